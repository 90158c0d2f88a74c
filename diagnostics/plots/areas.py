"""A catchment's series with its band."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...stations.calendars import label
from ...stations.errors import InputError, listing
from ...stations.timeline import TimeAxis
from . import canvas

_MOST_AREAS = 7
_MOST_MARKED = 40


def areal_series(
    draws: xr.DataArray,
    area: Any = None,
    *,
    prob: float = 0.9,
    cumulative: bool = False,
    variable: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each area's median through time, in a band.

    Parameters
    ----------
    draws : DataArray
        From `Model.areal`.
    area : optional
        The name of one area, or a list; by default all, up to seven.
    prob : float
        The chance that the band holds.
    cumulative : bool
        Add up each draw through time, so that the band is that of the total so far.
    variable : str, optional
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from shapely import box
    >>> heat = gc.load_example("belgium_hourly", "temperature").isel(time=slice(24))
    >>> model = gc.Model(heat, gc.Gaussian(gc.PoweredExponential(300, 0.02, 1)))
    >>> draws = model.areal(None, {"Ghent": box(3.6, 50.95, 3.85, 51.15)}, draws=20)
    >>> gc.plots.areal_series(draws).get_ylabel()
    'Areal mean of temperature (degC)'
    """
    draws = _chosen(canvas.one_variable(_checked(draws), variable), area).sortby("time")
    values = draws.transpose("area", ..., "time").values
    values = values.reshape(len(values), -1, values.shape[-1])
    values = values.cumsum(axis=-1) if cumulative else values
    bands = np.quantile(values, canvas.central_levels(prob), axis=1).swapaxes(0, 1)
    ax, names = canvas.axes(ax, (7.6, 4)), [canvas.plain(x) for x in draws["area"].values]
    if draws.sizes["time"] == 1:
        _draw_intervals(ax, bands[..., 0], names)
    else:
        _draw_series(ax, bands, names, draws["time"].values)
    text = f"{'cumulative ' * cumulative}{draws.attrs.get('long_name', draws.name or 'value')}"
    text = text[0].upper() + text[1:]
    ax.set_ylabel(
        canvas.plain(text) if draws.attrs.get("units") == "1" else canvas.with_units(text, draws)
    )
    ax.set_title(f"Median and {100 * prob:g}% interval", loc="left")
    return ax


def _checked(draws: Any) -> xr.DataArray:
    if not isinstance(draws, xr.DataArray) or not {"draw", "time", "area"} <= {*draws.coords}:
        raise InputError("draws must be a result of model.areal, with draws, times and areas")
    return draws.expand_dims([dim for dim in ("time", "area") if dim not in draws.dims])


def _chosen(draws: xr.DataArray, area: Any) -> xr.DataArray:
    names = draws["area"].values.tolist()
    wanted = names if area is None else area if isinstance(area, list | tuple) else [area]
    if unknown := [name for name in wanted if name not in names]:
        raise InputError(f"there is no area {listing(unknown)}; choose from {listing(names)}")
    if area is None and len(names) > _MOST_AREAS and draws.sizes["time"] > 1:
        raise InputError(f"choose up to {_MOST_AREAS} areas of {listing(names)}")
    return draws.sel(area=list(wanted))


def _draw_intervals(ax: Axes, bands: np.ndarray, names: list[str]) -> None:
    low, middle, high = bands.T
    places = np.arange(len(names))
    ax.errorbar(
        places, middle, [middle - low, high - middle], fmt="o", color=canvas.BLUE, capsize=4
    )
    ax.set_xticks(places, names, rotation=90 * (len(names) > _MOST_AREAS))
    ax.set_xlim(-0.5, len(names) - 0.5)


def _draw_series(ax: Axes, bands: np.ndarray, names: list[str], times: np.ndarray) -> None:
    axis = TimeAxis(times)
    places = axis.steps if times.dtype.kind == "O" else times
    # The line breaks where times are absent.
    breaks = np.flatnonzero(np.diff(axis.steps) > 1) + 1
    x, bands = np.insert(places, breaks, places[breaks]), np.insert(bands, breaks, np.nan, -1)
    size = 4 * (len(times) <= _MOST_MARKED)
    for name, (low, middle, high), style in zip(
        names, bands, canvas.styles(len(names)), strict=True
    ):
        ax.fill_between(x, low, high, color=style["color"], alpha=0.25, linewidth=0)
        ax.plot(x, middle, label=name, markersize=size, linewidth=1.4, **style)
    if times.dtype.kind == "M":
        ax.xaxis.set_major_locator(locator := AutoDateLocator())
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    elif times.dtype.kind == "O":  # Matplotlib knows no model calendars.
        dates = dict(zip(places, map(label, times), strict=True))
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda step, _: dates.get(step, "")))
    canvas.legend(ax)
