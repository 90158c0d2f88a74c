"""A radar or satellite field beside the map that merges it with the gauges."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

from ...stations.covariates import Sampled, matched
from ...stations.crs import stated_crs
from ...stations.errors import InputError
from ...stations.matching import extended
from ...stations.sources import Source
from ...stations.timeline import TimeAxis
from . import canvas, painting
from .gauges import Gauges, add_key
from .layers import heading, places_of, select_layer


def radar_maps(
    maps: xr.Dataset,
    radar: Any,
    stations: xr.DataArray | None = None,
    time: Any = None,
    *,
    outlines: Any = None,
    variable: str | None = None,
    axes: Any = None,
) -> np.ndarray:
    """Map the radar, the merged field on the same colour scale, and its uncertainty.

    Parameters
    ----------
    maps : Dataset
        From `krige`.
    radar : DataArray or raster file
        As for `covariates`. It is shown in the maps' cells, time step and unit.
    stations, time, outlines, variable, axes
        As for `rain_maps`.

    Returns
    -------
    ndarray of Axes

    Examples
    --------
    >>> rain = gc.load_example("emilia_romagna_radar", drop_faulty=True)
    >>> radar = gc.load_example("emilia_romagna_radar", "radar")
    >>> copula = gc.Gaussian(gc.PoweredExponential(20, 0.3, 1))
    >>> model = gc.Model(rain, copula, gc.margins.Guided(gc.margins.Rain(), "radar"))
    >>> cells = radar.isel(lat=slice(60, 80), lon=slice(100, 130))
    >>> maps = model.krige(None, cells, times=["2022-09-17 09:00"], draws=20)
    >>> [ax.get_title("left") for ax in gc.plots.radar_maps(maps, radar, rain)]
    ['Radar', 'Merged with the gauges', 'Uncertainty']
    """
    if not isinstance(maps, xr.Dataset):
        raise InputError(f"maps must be a Dataset from krige; got {type(maps).__name__}")
    mean, sd = (select_layer(maps, what, variable, time=time) for what in ("mean", "sd"))
    guide = _guide(radar, mean, maps, stations)
    gauges = None if stations is None else Gauges(stations, mean, time, variable)
    axes = _axes(mean) if axes is None else axes
    if np.shape(axes) != (3,):
        raise InputError(f"axes must be a list of three Axes; got the shape {np.shape(axes)}")
    rain = gauges.is_rain if gauges else bool(guide.min() >= 0)
    shared = painting.colours(xr.concat([mean, guide], "source"), gauges, rain=rain)
    named = getattr(radar, "name", None)
    panels = (
        (
            guide,
            shared,
            named[:1].upper() + named[1:] if isinstance(named, str) else "Radar",
            "As given",
        ),
        (mean, shared, "Merged with the gauges", "Mean"),
        (sd, painting.colours(sd, gauges, rain=rain), "Uncertainty", "Std. dev."),
    )
    for ax, (layer, scale, title, label) in zip(axes, panels, strict=True):
        painted = painting.paint(ax, layer, scale)
        painting.colour_bar(ax, painted, layer, canvas.with_units(label, layer))
        painting.draw_outlines(ax, layer, outlines, stations)
        ax.set_title(canvas.plain(title), loc="left", fontweight="bold", color=canvas.INK)
        if gauges:
            gauges.draw(ax, layer, scale)
    axes[0].set_title(heading(mean), loc="right", fontsize="medium", color=canvas.GREY)
    if gauges:
        add_key(axes[0])
    return np.asarray(axes)


def _guide(radar: Any, mean: xr.DataArray, maps: xr.Dataset, stations: Any) -> xr.DataArray:
    """Take the radar at the places and the time of one map."""
    source = Source.of("radar", radar).assuming(stated_crs(mean))
    cells, unit = source.find(places_of(mean)), str(mean.attrs.get("units", ""))
    if source.layers is None:
        values = Sampled(source, cells, None).fixed(unit)
    elif "time" not in mean.coords:
        raise InputError("the maps have no time, but the radar has; select or add up its times too")
    else:
        times = mean["time"].values[None]
        axis = (
            TimeAxis(np.unique(maps["time"].values)) if stations is None else TimeAxis.of(stations)
        )
        values = Sampled(source, cells, matched(source, extended(axis, times), unit, times)).at(
            times
        )
    return mean.copy(data=values.reshape(mean.shape))


def _axes(layer: xr.DataArray) -> list:
    """Lay out three maps: wide ones above one another, and others side by side."""
    left, bottom, bar, title = 0.8, 0.5, 1.0, 0.42
    stacked = painting.shape(layer) < 0.65
    width, height = painting.map_size(layer, 6.4 if stacked else 4.2)
    steps = [
        (0, (2 - k) * (height + title)) if stacked else (k * (width + bar), 0) for k in range(3)
    ]
    far = np.max(steps, axis=0)
    size = (left + far[0] + width + bar, bottom + far[1] + height + title)
    figure = plt.figure(figsize=size)
    axes = [
        figure.add_axes(painting.box(size, left + x, bottom + y, width, height)) for x, y in steps
    ]
    for ax in axes[:2] if stacked else axes[1:]:
        (ax.xaxis if stacked else ax.yaxis).set_visible(False)
    return axes
