"""Averages of a table of pairs over classes of distance and direction."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...stations.errors import InputError, listing
from . import arguments

KEYS = ("variable_a", "variable_b", "part", "lag", "level", "weight", "power", "direction")


def _classes(distance: np.ndarray, bins: ArrayLike) -> np.ndarray:
    """Number the classes from 1, with 0 for distance 0 and -1 outside the edges."""
    if np.ndim(bins) == 0:
        shares = np.linspace(0, 1, arguments.count("bins", np.asarray(bins).item()) + 1)
        apart = distance[distance > 0]
        inner = np.quantile(apart, shares[1:-1], method="lower") if apart.size else []
        # On a regular grid, equal distances differ by rounding and must stay together.
        edges = np.concatenate([[0], np.unique(inner) * (1 + 1e-9), [np.inf]])
    else:
        edges = arguments.grid("bins", bins, 0, np.inf, closed=True)
        if len(edges) < 2 or (np.diff(edges) < 0).any():
            raise InputError(f"bins must be a count, or rising edges; got {listing(edges)}")
    classes = np.searchsorted(edges, distance).clip(1) * (distance > 0)
    return np.where((distance >= edges[0]) & (distance <= edges[-1]), classes, -1)


def sectors(bearing: pd.Series, directions: int) -> pd.Series:
    """Round bearings, modulo 180 degrees, to the middle of their sector."""
    width = 180 / arguments.count("directions", directions)
    return np.ceil(bearing / width - 0.5) % directions * width


def bin_by_distance(
    table: pd.DataFrame, bins: ArrayLike = 10, *, directions: int | None = None
) -> pd.DataFrame:
    """Average any estimator's table over classes of distance.

    Parameters
    ----------
    table : DataFrame
        From an estimator. Its variables, lags, levels and weights are kept apart.
    bins : int or list of float
        A number of classes with about equally many pairs, or their edges. A class includes its
        upper edge, and pairs at distance 0 form a class of their own.
    directions : int, optional
        Also split into this many sectors, the first centred on north-south. `direction` is a
        sector's middle, in degrees clockwise from north. Pairs at distance 0 are left out.

    Returns
    -------
    DataFrame
        `bin` numbers the classes. `distance` and `estimate` are means, weighted by the pairs'
        `records`, over the `pairs` that have an estimate; `spread` is their standard deviation.
        Pairs share their weather, so that is no basis for a standard error: `stderr` is kept
        only for a class of one pair.

    Examples
    --------
    >>> heat = gc.load_example("belgium_hourly", "temperature")
    >>> classes = gc.diagnostics.bin_by_distance(gc.diagnostics.kendall_tau(heat), bins=3)
    >>> classes["estimate"].is_monotonic_decreasing
    True
    """
    absent = [name for name in ("distance", "estimate", "records") if name not in table]
    if absent:
        raise InputError(f"table must come from an estimator; it lacks {listing(absent)}")
    table = table.assign(bin=_classes(table["distance"].to_numpy(), bins)).reset_index(drop=True)
    if directions is not None:
        table["direction"] = sectors(table["bearing"], directions)
    table = table[(table["bin"] >= 0) & table["estimate"].notna()]
    keys = [key for key in KEYS if key in table] + ["bin"]
    groups = [table[key] for key in keys]
    values = table[[name for name in ("distance", "estimate", "gaussian") if name in table]]
    weights = values.notna().mul(table["records"], axis=0)
    binned = (values * weights).groupby(groups).sum() / weights.groupby(groups).sum()
    estimates = table["estimate"].groupby(groups)
    if "stderr" in table:
        binned["stderr"] = table["stderr"].groupby(groups).first().where(estimates.size() == 1)
    return binned.assign(spread=estimates.std(), pairs=estimates.size()).reset_index()
