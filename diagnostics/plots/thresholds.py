"""Pictures for choosing the threshold of a generalised Pareto tail."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ...stations.errors import InputError, listing
from ...stations.observations import checked_observations
from ..estimators import thresholds
from . import canvas

_PANELS = {"mean_excess": "Mean excess", "shape": "Shape", "modified_scale": "Modified scale"}
_NAMED_LEVELS = (0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999)


def _one_site(ax: Axes, table: pd.DataFrame, name: str) -> None:
    x, y, error = table["threshold"], table[name], 1.96 * table[f"{name}_stderr"]
    ax.plot(x, y, "o-", color=canvas.BLUE, markersize=4, label="Estimate")
    ax.fill_between(x, y - error, y + error, color=canvas.BLUE, alpha=0.2, label="95% interval")


def _network(ax: Axes, table: pd.DataFrame, name: str, x: pd.Series) -> None:
    """Draw the sites' median and spread at each level, over the median threshold `x`."""
    spread = table.groupby("level")[name].quantile(np.array([0.1, 0.5, 0.9])).unstack()
    low, middle, high = spread.to_numpy().T
    ax.plot(x, middle, "o-", color=canvas.BLUE, markersize=4, label="Median of the sites")
    ax.fill_between(x, low, high, color=canvas.BLUE, alpha=0.2, label="80% of the sites")


def _name_levels(ax: Axes, x: pd.Series) -> None:
    """Mark some of the levels along the top, far enough apart to be read."""
    named = x[x.index.isin(_NAMED_LEVELS)] if len(x) > 5 else x
    shown: dict[Any, float] = {}
    for level, place in named.items():
        if place > max(shown.values(), default=-np.inf) + 0.11 * np.ptp(x):
            shown[level] = place
    top = ax.secondary_xaxis("top")
    top.set_ticks(list(shown.values()), [f"{level:g}" for level in shown])
    top.set_xlabel("Level")


def threshold_stability(
    data: xr.DataArray,
    site: str | None = None,
    *,
    levels: ArrayLike | None = None,
    run: int | str = 0,
    axes: np.ndarray | None = None,
) -> np.ndarray:
    """Plot the mean excess, the shape and the modified scale against the threshold.

    Choose the lowest level above which the first is straight and the others are flat. With few
    peaks, fitted shapes are too low, so expect them to sag at the far right.

    Parameters
    ----------
    data : observations of one variable
    site : str, optional
        One site, with its intervals. By default the whole network is summarised, at the levels
        at which nine in ten of the sites have enough peaks.
    levels, run
        As in `diagnostics.threshold_stability`.
    axes : three Axes, optional

    Returns
    -------
    ndarray of Axes
    """
    data = checked_observations(data)
    if site is not None and str(site) not in data["site"].values:
        raise InputError(f"site must be one of {listing(data['site'].values)}; got {site!r}")
    chosen = data if site is None else data.sel(site=[str(site)])
    levels = thresholds.LEVELS if levels is None else levels
    table = thresholds.threshold_stability(chosen, levels, run=run)
    counts = table.groupby("level")["site"].transform("size")
    table = table[counts >= 0.9 * counts.max()]
    x = table.groupby("level")["threshold"].median()
    if axes is None:
        axes = plt.subplots(1, 3, figsize=(12, 3.9), layout="constrained")[1]
    if np.shape(axes) != (3,):
        raise InputError(f"axes must be three Axes; got the shape {np.shape(axes)}")
    alone = chosen.sizes["site"] == 1
    where = f"Threshold at {chosen['site'].item()}" if alone else "Median threshold"
    for ax, (name, title) in zip(axes, _PANELS.items(), strict=True):
        if alone:
            _one_site(ax, table, name)
        else:
            _network(ax, table, name, x)
        ax.set_ylabel(title if name == "shape" else canvas.with_units(title, data))
        ax.set_xlabel(canvas.with_units(where, data))
        _name_levels(ax, x)
    canvas.legend(axes[0])
    return np.asarray(axes)
