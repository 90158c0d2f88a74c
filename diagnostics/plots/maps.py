"""Maps of predictions in true proportions, with the stations on them."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from ...stations.errors import InputError
from . import canvas, painting
from .gauges import Gauges, add_key
from .layers import axis_names, heading, select_layer

_LABELS = {
    "mean": "Mean",
    "sd": "Standard deviation",
    "conditional_exceedance": "Chance of exceeding too",
}


def _label(layer: xr.DataArray, maps: xr.Dataset | xr.DataArray) -> str:
    if layer.name == "exceedance" and "threshold" in layer.coords:
        threshold = canvas.amount(layer["threshold"].item(), _units_of(layer, maps))
        return f"Chance of more than {threshold}"
    label = _LABELS.get(str(layer.name), str(layer.name or "Value"))
    if layer.name == "quantiles" and "quantile" in layer.coords:
        label = f"{100 * layer['quantile'].item():g}% quantile"
    return canvas.with_units(label, layer)


def _units_of(chance: xr.DataArray, maps: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """A chance has no units, but its threshold has those of the mean."""
    if "units" in chance.coords:
        return chance
    return maps["mean"] if "mean" in getattr(maps, "data_vars", ()) else xr.DataArray(0)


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
    outlines: Any = None,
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
    outlines : GeoDataFrame, vector file or shapely geometries, optional
        Catchments, borders or rivers to draw. Without a CRS they are in the stations' coordinates.
    cmap, norm : optional
        Matplotlib's, in place of the defaults; one `norm` makes several maps comparable.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> rain = gc.load_example("belgium_hourly", drop_faulty=True)
    >>> model = gc.Model(rain, gc.Gaussian(gc.Matern(200, 0.1, 0.5)), gc.margins.Rain())
    >>> maps = model.krige(None, gc.grid(rain, 20), times=["2022-09-05 20:00"], thresholds=[2])
    >>> ax = gc.plots.field_map(maps, "exceedance", stations=rain)
    """
    at = {"time": time, "quantile": quantile, "threshold": threshold, "period": period}
    layer = select_layer(maps, what, variable, **at)
    gauges = None if stations is None else Gauges(stations, layer, time, variable)
    rain = gauges is not None and gauges.is_rain and "period" not in layer.coords
    chosen = {key: value for key, value in (("cmap", cmap), ("norm", norm)) if value is not None}
    scale = painting.colours(layer, gauges, rain=rain) | chosen
    if ax is None:
        width, height = painting.map_size(layer, 6)
        size = (width + 1.9, height + 1)
        ax = plt.figure(figsize=size).add_axes(painting.box(size, 0.85, 0.55, width, height))
    painting.colour_bar(ax, painting.paint(ax, layer, scale), layer, _label(layer, maps))
    painting.draw_outlines(ax, layer, outlines, stations)
    ax.set_title(heading(layer), loc="left")
    if gauges:
        gauges.draw(ax, layer, scale)
        add_key(ax, filled=gauges.readings(layer) is not None)
    return ax


def _rain_axes(layer: xr.DataArray) -> list[Axes]:
    """Lay out a large map, and beside it two small ones that are together as high."""
    left, bottom, bar, title = 0.8, 0.5, 0.95, 0.42
    width, height = painting.map_size(layer, 7.2)
    low = (height - title) / 2
    narrow, beside = low * width / height, left + width + bar
    size = (beside + narrow + bar, bottom + height + title)
    figure = plt.figure(figsize=size)
    axes = [figure.add_axes(painting.box(size, left, bottom, width, height))]
    for base in (bottom + low + title, bottom):
        axes.append(figure.add_axes(painting.box(size, beside, base, narrow, low)))
        axes[-1].xaxis.set_visible(False)
        axes[-1].yaxis.set_visible(False)
    return axes


def _draw_isohyets(ax: Axes, mean: xr.DataArray, top: float) -> None:
    levels = [level for level in painting.round_amounts(top) if mean.min() < level < mean.max()]
    if mean.ndim == 2 and min(mean.shape) > 1 and levels:
        east, north = axis_names(mean)
        lines: dict[str, Any] = {"colors": "#0B1D58", "alpha": 0.25, "linewidths": 0.5}
        ax.contour(mean[east], mean[north], mean, levels, **lines)


def rain_maps(
    maps: xr.Dataset,
    stations: xr.DataArray | None = None,
    time: Any = None,
    *,
    outlines: Any = None,
    variable: str | None = None,
    axes: Any = None,
) -> np.ndarray:
    """Map the expected rain, the chance of rain and the uncertainty.

    Colours are blended between the grid's points, and amounts are on a square-root scale.

    Parameters
    ----------
    maps : Dataset
        From `krige`, with 0 among its `thresholds`.
    stations : observations, optional
        The gauges, filled with the colour of what they recorded.
    time, variable : optional
        Each is needed where the maps have several.
    outlines : optional
        As for `field_map`.
    axes : three Axes, optional

    Returns
    -------
    ndarray of Axes

    Examples
    --------
    >>> rain = gc.load_example("belgium_hourly", drop_faulty=True)
    >>> model = gc.Model(rain, gc.Gaussian(gc.Matern(200, 0.1, 0.5)), gc.margins.Rain())
    >>> maps = model.krige(None, gc.grid(rain, 20), times=["2022-09-05 20:00"], thresholds=[0])
    >>> gc.plots.rain_maps(maps, rain)[0].figure.savefig("rain.png")
    """
    if not isinstance(maps, xr.Dataset) or 0 not in np.atleast_1d(maps.coords.get("threshold", 1)):
        raise InputError("the chance of rain needs maps from krige(..., thresholds=[0])")
    mean, sd = (select_layer(maps, what, variable, time=time) for what in ("mean", "sd"))
    chance = select_layer(maps, "exceedance", variable, time=time, threshold=0)
    gauges = None if stations is None else Gauges(stations, mean, time, variable, rain=True)
    axes = _rain_axes(mean) if axes is None else axes
    if np.shape(axes) != (3,):
        raise InputError(f"axes must be a list of three Axes; got the shape {np.shape(axes)}")
    panels = (
        (mean, "Expected rain", canvas.with_units("Mean", mean)),
        (chance, "Chance of rain", "Probability"),
        (sd, "Uncertainty", canvas.with_units("Std. dev.", sd)),
    )
    for ax, (layer, title, label) in zip(axes, panels, strict=True):
        scale = painting.colours(layer, gauges, rain=True)
        painting.colour_bar(ax, painting.paint(ax, layer, scale, smooth=True), layer, label)
        painting.draw_outlines(ax, layer, outlines, stations)
        ax.set_title(title, loc="left", fontweight="bold", color=canvas.INK)
        if gauges:
            gauges.draw(ax, layer, scale)
        if layer is mean:
            _draw_isohyets(ax, mean, scale["norm"].vmax)
    axes[0].set_title(heading(mean), loc="right", fontsize="medium", color=canvas.GREY)
    if gauges:
        gauges.write_amounts(axes[0])
        add_key(axes[0])
    return np.asarray(axes)
