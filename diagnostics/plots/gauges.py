"""Stations drawn on a map."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...stations.errors import InputError
from ...stations.observations import checked_observations
from . import canvas
from .layers import axis_names, pick


class Gauges:
    """The stations on a map, and what they recorded at its time."""

    def __init__(self, stations: xr.DataArray, layer: xr.DataArray, time: Any) -> None:
        variable = layer["variable"].item() if "variable" in layer.coords else None
        self.data = data = canvas.one_variable(checked_observations(stations), variable)
        east, north = axis_names(layer)
        if not {east, north} <= set(data.coords):
            raise InputError(f"the map is in {east} and {north}, which the stations lack")
        self.x, self.y = data[east].values, data[north].values
        if east == "lon":
            centre = float(layer["lon"].median())
            self.x = centre + (self.x - centre + 180) % 360 - 180
        self.is_rain = bool(data.min() == 0 and (data == 0).sum() > 1)
        time = layer["time"].values[()] if "time" in layer.coords else time
        dated = time is not None or (data.sizes["time"] == 1 and "period" not in layer.coords)
        self.values = pick(data, "time", time).values if dated else None

    def readings(self, layer: xr.DataArray) -> np.ndarray | None:
        """Give the records on the layer's own scale, if they have a place on it."""
        if self.values is None or layer.name == "sd":
            return None
        if layer.name == "exceedance" and "threshold" in layer.coords:
            return (self.values > layer["threshold"].item()).astype(float)
        return self.values

    def draw(self, ax: Axes, layer: xr.DataArray, colours: dict[str, Any]) -> None:
        """Mark recording, dry and missing gauges differently."""
        size = float(np.clip(2500 / len(self.x), 9, 42))
        values = np.ones(len(self.x)) if self.values is None else self.values
        missing, dry = np.isnan(values), (values == 0) & self.is_rain
        reporting, readings = ~missing & ~dry, self.readings(layer)
        filled = {"s": size / 3, "color": canvas.INK}
        if readings is not None:
            filled = {"s": size, "c": readings[reporting], **colours}
        rim = {"edgecolors": "white", "linewidths": 0.9}
        if readings is not None:
            # A dark ring around the white rim shows on both ends of the colour scale.
            ax.scatter(self.x[reporting], self.y[reporting], size * 1.55, canvas.INK, linewidths=0)
        hollow = {"s": size / 2, "marker": "D", "color": "white", "edgecolors": canvas.INK}
        for chosen, label, style in (
            (reporting, "Wet gauge" if dry.any() else "Station", filled | rim),
            (dry, "Dry gauge", hollow | {"linewidths": 0.8}),
            (missing, "No record", {"s": size / 2, "marker": "X", "color": canvas.GREY} | rim),
        ):
            if chosen.any():
                ax.scatter(self.x[chosen], self.y[chosen], label=label, zorder=3, **style)
