"""Stations drawn on a map."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from ...stations.crs import coordinates_in, stated_crs
from ...stations.errors import InputError
from ...stations.geometry import site_table
from ...stations.observations import checked_observations
from . import canvas
from .layers import axis_names, pick

# A variable with no value below 0, and this share of zeros, is drawn as rain.
_DRY_SHARE = 0.1
_MOST_AMOUNTS = 12
# In inches: where an amount's centre may lie from its gauge, and the room it needs around that.
_OFFSETS = np.array([[0.19, 0], [-0.19, 0], [0, 0.13], [0, -0.13]])
_ROOM = np.array([0.17, 0.11])
_MARKERS: dict[str, dict[str, Any]] = {
    "Station": {"marker": "o", "color": "#7FCDBB"},
    "Wet gauge": {"marker": "o", "color": "#2DA3C2"},
    "Dry gauge": {"marker": "D", "color": "white"},
    "No record": {"marker": "X", "color": "#BBBBBB"},
}


def _halo(width: float) -> list[withStroke]:
    """Edge a dark mark with white, so that it shows on both ends of a colour scale."""
    return [withStroke(linewidth=width, foreground="white", alpha=0.85)]


def _inches(ax: Axes) -> np.ndarray:
    return np.multiply(ax.get_position().size, ax.figure.bbox.size) / ax.figure.dpi


def _clear(spots: np.ndarray, taken: np.ndarray, room: np.ndarray) -> np.ndarray:
    return (np.abs(spots[:, None] - taken) > room).any(axis=2).all(axis=1)


def _within(values: np.ndarray, centres: np.ndarray) -> np.ndarray:
    low, high = np.nanmin(centres), np.nanmax(centres)
    half = (high - low) / max(len(centres) - 1, 1) / 2
    return (values >= low - half) & (values <= high + half)


class Gauges:
    """The stations on a map, and what they recorded at its time."""

    def __init__(
        self,
        stations: xr.DataArray,
        layer: xr.DataArray,
        time: Any,
        variable: str | None,
        *,
        rain: bool = False,
    ) -> None:
        variable = layer["variable"].item() if "variable" in layer.coords else variable
        data = canvas.one_variable(checked_observations(stations), variable)
        east, north = axis_names(layer)
        if (places := coordinates_in(site_table(data), (east, north), stated_crs(layer))) is None:
            raise InputError(f"the map is in {east} and {north}, which the stations lack")
        self.x, self.y = places
        if east == "lon":
            centre = float(layer["lon"].median())
            self.x = centre + (self.x - centre + 180) % 360 - 180
        self.is_rain = rain or bool(
            data.min() == 0 and (data == 0).sum() > _DRY_SHARE * data.count()
        )
        time = layer["time"].values[()] if "time" in layer.coords else time
        dated = time is not None or (data.sizes["time"] == 1 and "period" not in layer.coords)
        self.values = pick(data, "time", time).values if dated else None
        if layer.ndim == 2:  # Stations off the map must not set its colours or the markers' size.
            shown = _within(self.x, layer[east].values) & _within(self.y, layer[north].values)
            self.x, self.y = self.x[shown], self.y[shown]
            self.values = None if self.values is None else self.values[shown]

    def readings(self, layer: xr.DataArray) -> np.ndarray | None:
        """Give the records on the layer's own scale, if they have a place on it."""
        if self.values is None or layer.name in ("sd", "conditional_exceedance"):
            return None
        if layer.name == "exceedance" and "threshold" in layer.coords:
            return (self.values > layer["threshold"].item()).astype(float)
        return self.values

    def draw(self, ax: Axes, layer: xr.DataArray, colours: dict[str, Any]) -> None:
        """Mark recording, dry and missing gauges differently."""
        size = float(np.clip(90 * _inches(ax).prod() / max(len(self.x), 1), 5, 48))
        values = np.ones(len(self.x)) if self.values is None else self.values
        missing, dry = np.isnan(values), (values == 0) & self.is_rain
        reporting, readings = ~missing & ~dry, self.readings(layer)
        filled = {"s": size / 3, "color": canvas.INK}
        if readings is not None:
            filled = {"s": size, "c": readings[reporting], **colours}
        line = np.sqrt(size) / 9
        rim = {
            "edgecolors": canvas.INK,
            "linewidths": line,
            "path_effects": _halo(line + min(1.3, size / 20)),
        }
        for chosen, label, style in (
            (missing, "No record", _MARKERS["No record"] | {"s": size * 0.6}),
            (dry, "Dry gauge", _MARKERS["Dry gauge"] | {"s": size * 0.4}),
            (reporting, "Wet gauge" if dry.any() else "Station", filled),
        ):
            if chosen.any():
                ax.scatter(self.x[chosen], self.y[chosen], label=label, zorder=3, **style, **rim)

    def write_amounts(self, ax: Axes) -> None:
        """Write the largest records beside their gauges, wherever there is room."""
        if self.values is None:
            return
        size = _inches(ax)
        places = ax.transLimits.transform(np.column_stack([self.x, self.y])) * size
        written = np.empty((0, 2))
        for gauge in np.argsort(-self.values)[: np.sum(self.values > 0)]:
            spots = places[gauge] + _OFFSETS
            free = ((spots > _ROOM) & (spots < size - _ROOM)).all(axis=1)
            free &= _clear(spots, places, _ROOM) & _clear(spots, written, 2 * _ROOM)
            if free.any() and len(written) < _MOST_AMOUNTS:
                written = np.vstack([written, spots[free.argmax()]])
                ax.annotate(
                    f"{float(f'{self.values[gauge]:.3g}'):g}",
                    (self.x[gauge], self.y[gauge]),
                    xytext=tuple(72 * _OFFSETS[free.argmax()]),
                    textcoords="offset points",
                    ha="center",
                    va="center_baseline",
                    fontsize=8,
                    color=canvas.INK,
                    path_effects=_halo(2),
                )


def add_key(ax: Axes, *, filled: bool = True) -> None:
    """Explain the stations' markers, at a size that can be read however many there are."""
    drawn = ax.get_legend_handles_labels()[1]
    dot = {"marker": "o", "color": canvas.INK}
    markers = _MARKERS if filled else _MARKERS | {"Station": dot, "Wet gauge": dot}
    handles = [
        Line2D([], [], ls="none", ms=5.5, mec=canvas.INK, mew=0.7, label=label, **style)
        for label, style in markers.items()
        if label in drawn
    ]
    look = {"fontsize": "small", "framealpha": 0.85, "edgecolor": "none", "handletextpad": 0.1}
    if handles:
        ax.legend(handles=handles, loc="best", **look)
