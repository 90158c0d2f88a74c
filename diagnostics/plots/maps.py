"""Maps of predictions in true proportions, with the stations on them."""

from typing import Any, Literal

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, PowerNorm
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from ...stations import timeline
from ...stations.errors import InputError
from . import canvas
from .gauges import Gauges
from .layers import axis_names, select_layer

# Each runs one way in lightness, so it reads without colour vision, and in grey.
_RAIN = LinearSegmentedColormap.from_list(
    "rain", ["#FBFAF2", "#D7EFC4", "#7FCDBB", "#2DA3C2", "#225EA8", "#0B1D58"]
)
_COLOURS = {
    "sd": LinearSegmentedColormap.from_list(
        "spread", ["#FDFAF2", "#FDDFA0", "#F79A4B", "#C94A38", "#5E1733"]
    ),
    "exceedance": LinearSegmentedColormap.from_list(
        "chance", ["#FAFAFC", "#C6D6EA", "#8C96C6", "#7F4FA5", "#3F0A5C"]
    ),
}
_LABELS = {"mean": "Mean", "sd": "Standard deviation"}


def _stretch(layer: xr.DataArray) -> float:
    """Give the length on the ground of a unit northwards over that of a unit eastwards."""
    if axis_names(layer)[0] == "x":
        return 1.0
    return 1 / np.cos(np.radians(float(layer["lat"].min() + layer["lat"].max()) / 2))


def _label(layer: xr.DataArray) -> str:
    if layer.name == "exceedance" and "threshold" in layer.coords:
        return f"Chance of more than {layer['threshold'].item():g}"
    label = _LABELS.get(str(layer.name), str(layer.name or "Value"))
    if layer.name == "quantiles" and "quantile" in layer.coords:
        label = f"{100 * layer['quantile'].item():g}% quantile"
    if "period" in layer.coords:
        label += f" of the return level for period {layer['period'].item():g}"
    return label


def _colours(layer: xr.DataArray, gauges: Gauges | None) -> dict[str, Any]:
    """Choose one colour scale for the layer and the stations' records."""
    name = str(layer.name)
    if name == "exceedance":
        return {"cmap": _COLOURS[name], "norm": Normalize(0, 1)}
    readings = gauges.readings(layer) if gauges else None
    values = np.append(layer.values, [] if readings is None else readings)
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    if gauges and gauges.is_rain and low >= 0 and "period" not in layer.coords:
        # On a linear scale one downpour would wash out all the light rain.
        return {"cmap": _COLOURS.get(name, _RAIN), "norm": PowerNorm(0.6, 0, high or 1)}
    return {"cmap": _COLOURS.get(name, "viridis"), "norm": Normalize(low, high)}


def _degrees(positive: str, negative: str) -> FuncFormatter:
    def text(value: float, _: int) -> str:
        value = round(180 - (180 - value) % 360, 6)
        return f"{abs(value):g}°{'' if value == 0 else positive if value > 0 else negative}"

    return FuncFormatter(text)


def _draw(
    ax: Axes, layer: xr.DataArray, gauges: Gauges | None, colours: dict[str, Any]
) -> ScalarMappable:
    east, north = axis_names(layer)
    painted: ScalarMappable
    if layer.ndim == 1:
        painted = ax.scatter(layer[east], layer[north], 30, layer.values, marker="s", **colours)
    else:
        values = layer.transpose(north, east).values
        painted = ax.pcolormesh(layer[east], layer[north], values, rasterized=True, **colours)
    if gauges:
        limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()} if layer.ndim == 2 else {}
        gauges.draw(ax, layer, colours)
        ax.set(**limits)
    ax.set_aspect(_stretch(layer))
    for axis, name, letters in ((ax.xaxis, east, "EW"), (ax.yaxis, north, "NS")):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        if east == "lon":
            axis.set_major_formatter(_degrees(*letters))
        else:
            axis.set_label_text(name)
    ax.tick_params(labelsize="small", colors="#555555", length=2)
    ax.spines[:].set(visible=True, color="#999999", linewidth=0.6)
    return painted


def _colour_bar(
    ax: Axes,
    painted: ScalarMappable,
    layer: xr.DataArray,
    label: str,
    side: Literal["right", "bottom"],
) -> None:
    """Attach a bar that follows the map's own size, which its aspect decides."""
    size = 0.06 / _shape(layer) ** 0.7
    gap = size * (2 if axis_names(layer)[0] == "lon" else 3.2)
    box = (1.03, 0, 0.035, 1) if side == "right" else (0, -gap - size * 0.6, 1, size * 0.6)
    bar = ax.figure.colorbar(painted, cax=ax.inset_axes(box), location=side, label=label)
    if layer.name == "exceedance":
        bar.formatter = PercentFormatter(1)
    bar.ax.tick_params(labelsize="small", length=2)
    bar.ax.spines[:].set_visible(False)


def _shape(layer: xr.DataArray) -> float:
    """Give the map's height over its width, within what a page can hold."""
    width, height = (np.ptp(layer[name].values) or 1.0 for name in axis_names(layer))
    return float(np.clip(height * _stretch(layer) / width, 0.25, 1.6))


def field_map(
    maps: xr.Dataset | xr.DataArray,
    what: str = "mean",
    *,
    time: Any = None,
    quantile: float | None = None,
    threshold: float | None = None,
    period: float | None = None,
    variable: str | None = None,
    stations: xr.DataArray | None = None,
    cmap: Any = None,
    norm: Normalize | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map one layer of a prediction.

    Parameters
    ----------
    maps : Dataset or DataArray
        From `krige` or `return_levels`, or any array on such a grid or at such sites.
    what : {"mean", "sd", "quantiles", "exceedance"}
        The layer of a Dataset.
    time, quantile, threshold, period, variable : optional
        Each is needed where the layer has several.
    stations : observations, optional
        Their records at that time share the colour scale; on a map of exceedance they are 0 or
        100%. Maps of `sd` and of return levels show only where they are.
    cmap, norm : optional
        Matplotlib's, in place of the defaults; one `norm` makes several maps comparable.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    at = {"time": time, "quantile": quantile, "threshold": threshold, "period": period}
    layer = select_layer(maps, what, variable, **at)
    gauges = None if stations is None else Gauges(stations, layer, time)
    chosen = {key: value for key, value in (("cmap", cmap), ("norm", norm)) if value is not None}
    ax = canvas.axes(ax, (7, 1 + 5.2 * _shape(layer)))
    painted = _draw(ax, layer, gauges, _colours(layer, gauges) | chosen)
    _colour_bar(
        ax, painted, layer, canvas.with_units(_label(layer), _units_of(layer, maps)), "right"
    )
    parts = [layer[dim].values[()] for dim in ("variable", "time") if dim in layer.coords]
    ax.set_title(canvas.plain(", ".join(map(timeline.label, parts))), loc="left")
    if gauges:
        _station_legend(ax, ax)
    return ax


def _units_of(layer: xr.DataArray, maps: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """A chance has no units, but its threshold has those of the mean."""
    if layer.name != "exceedance" or "units" in layer.coords:
        return layer
    return maps["mean"] if "mean" in getattr(maps, "data_vars", ()) else xr.DataArray(0)


def _station_legend(ax: Axes, source: Axes) -> None:
    """Explain the markers of `source` above the right corner of `ax`."""
    ax.legend(
        *source.get_legend_handles_labels(),
        ncols=3,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0,
        frameon=False,
        fontsize="small",
        handletextpad=0.1,
        columnspacing=0.8,
    )


def rain_maps(
    maps: xr.Dataset,
    stations: xr.DataArray | None = None,
    time: Any = None,
    *,
    variable: str | None = None,
    axes: Any = None,
) -> np.ndarray:
    """Map the expected rain, the chance of rain and the uncertainty, side by side.

    Parameters
    ----------
    maps : Dataset
        From `krige`, with 0 among its `thresholds`.
    stations : observations, optional
    time, variable : optional
        Each is needed where the maps have several.
    axes : three Axes, optional

    Returns
    -------
    ndarray of Axes
    """
    if not isinstance(maps, xr.Dataset) or 0 not in np.atleast_1d(maps.coords.get("threshold", 1)):
        raise InputError("the chance of rain needs maps from krige(..., thresholds=[0])")
    mean, sd = (select_layer(maps, what, variable, time=time) for what in ("mean", "sd"))
    chance = select_layer(maps, "exceedance", variable, time=time, threshold=0)
    gauges = None if stations is None else Gauges(stations, mean, time)
    own_figure = axes is None
    if own_figure:
        size = (13, 1.55 + 4 * _shape(mean))
        axes = plt.subplots(1, 3, figsize=size, layout="constrained")[1]
    if np.shape(axes) != (3,):
        raise InputError(f"axes must be three Axes in a row; got the shape {np.shape(axes)}")
    panels = (
        (mean, "Expected rain", canvas.with_units("Mean", mean)),
        (chance, "Chance of rain", "Probability"),
        (sd, "Uncertainty", canvas.with_units("Standard deviation", sd)),
    )
    for ax, (layer, title, label) in zip(axes, panels, strict=True):
        colours = _colours(layer, gauges) | {"cmap": _COLOURS.get(str(layer.name), _RAIN)}
        _colour_bar(ax, _draw(ax, layer, gauges, colours), layer, label, "bottom")
        ax.set_title(title, loc="left", fontweight="bold", color=canvas.INK)
    if own_figure:
        _caption(axes, mean, with_legend=gauges is not None)
    return np.asarray(axes)


def _caption(axes: np.ndarray, layer: xr.DataArray, *, with_legend: bool) -> None:
    for ax in axes[1:]:
        ax.tick_params(labelleft=False)
        ax.set_ylabel("")
    if "time" in layer.coords:
        moment = timeline.label(layer["time"].values[()])
        moment = moment.removesuffix(":00") if moment.count(":") == 2 else moment
        axes[0].set_title(moment, loc="right", fontsize="medium", color="#555555")
    if with_legend:
        _station_legend(axes[2], axes[0])
