"""Kendall's tau and Spearman's rho, between sites and over time lags."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...likelihoods.caching import kernel
from .pairing import Pairing, over_lags
from .ranks import Ranks


@kernel
def _count_up_to(tree: np.ndarray, rank: int) -> int:
    total = 0
    while rank > 0:
        total += tree[rank]
        rank &= rank - 1
    return total


@kernel
def _tau_b(first: np.ndarray, second: np.ndarray) -> float:
    """Sweep up the first ranks, keeping the second ranks seen in a Fenwick tree: n log n."""
    count = len(first)
    # Records of one first rank form a linked list, which stands in for a sort.
    head, following = np.zeros(count + 1, np.int32), np.empty(count + 1, np.int32)
    for record in range(count):
        following[record + 1] = head[first[record] // 2]
        head[first[record] // 2] = record + 1
    tree, seen_at = np.zeros(count + 1, np.int32), np.zeros(count + 1, np.int32)
    score = seen = untied_first = untied_second = 0
    for group in range(1, count + 1):
        link = head[group]
        while link:
            rank = second[link - 1] // 2
            score += 2 * _count_up_to(tree, rank - 1) + seen_at[rank] - seen
            untied_first += seen
            link = following[link]
        link = head[group]
        while link:
            rank = second[link - 1] // 2
            untied_second += seen - seen_at[rank]
            seen_at[rank] += 1
            seen += 1
            while rank <= count:
                tree[rank] += 1
                rank += rank & -rank
            link = following[link]
    return score / np.sqrt(float(untied_first) * untied_second)


@kernel
def _taus(doubled: np.ndarray, count: np.ndarray) -> np.ndarray:
    taus = np.empty(len(count))
    for pair in range(len(count)):
        taus[pair] = _tau_b(doubled[0, pair, : count[pair]], doubled[1, pair, : count[pair]])
    return taus


def rank_correlation(ranks: Ranks) -> np.ndarray:
    """Correlate average ranks. Doubled, they have the mean n + 1 whatever the ties."""
    first, second = ranks.doubled.astype(float)
    centre = ranks.count * (ranks.count + 1.0) ** 2
    cross, *squares = (
        np.einsum("pt,pt->p", x, y) - centre
        for x, y in ((first, second), (first, first), (second, second))
    )
    return cross / np.sqrt(squares[0] * squares[1])


def _table(statistic: Callable[[Ranks], np.ndarray], pairing: Pairing) -> pd.DataFrame:
    measured = pairing.measure(statistic)
    measured.report_ties(
        "their rank correlations are not the copula's; compare them with those of simulated records"
    )
    return measured.table(estimate=measured.values)


def kendall_tau(
    data: xr.DataArray, *, lags: ArrayLike | None = None, max_distance: float | None = None
) -> pd.DataFrame:
    """Estimate Kendall's tau, as tau-b where there are ties.

    Parameters
    ----------
    data : observations
    lags : int or list of int, optional
        Read `site_b` this many time steps after `site_a`, minding gaps in the calendar. A
        positive lag has both orders of each pair, and each site with itself.
    max_distance : float, optional
        Leave out pairs that are further apart; 0, with positive lags, gives autocorrelations.

    Returns
    -------
    DataFrame
        One row per pair (and `lag`), with `estimate`.

    Examples
    --------
    >>> heat = gc.load_example("belgium_hourly", "temperature")
    >>> pairs = gc.diagnostics.kendall_tau(heat, max_distance=20)
    >>> print(pairs["estimate"].mean().round(1))
    0.8
    """
    estimator = partial(_table, lambda ranks: _taus(ranks.doubled, ranks.count))
    return over_lags(estimator, data, max_distance, lags)


def spearman_rho(
    data: xr.DataArray, *, lags: ArrayLike | None = None, max_distance: float | None = None
) -> pd.DataFrame:
    """Estimate Spearman's rho, the correlation of average ranks.

    The arguments and the result are those of `kendall_tau`.
    """
    return over_lags(partial(_table, rank_correlation), data, max_distance, lags)
