"""Measures that count joint exceedances: chi, chi-bar and extremograms.

Ranks and ties let only certain shares of a record exceed a level. The formulas use the shares
that do, so identical series give exactly 1, and independent ones are not biased by rounding.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from . import arguments
from .pairing import Measured, Pairing, over_lags
from .ranks import Ranks

INSIDE_A_TIE = (
    "a level lies among the zeros or other tied records of {}, or beyond all of them, so those "
    "pairs are NaN at that level"
)


class _Shares(NamedTuple):
    """The shares (pair, level) of records above the level at the first site, the second, both."""

    measured: Measured
    first: np.ndarray
    second: np.ndarray
    both: np.ndarray

    @property
    def neither(self) -> np.ndarray:
        share = 1 - self.first - self.second + self.both
        return np.where(share < 1e-12, 0, share)


def _count(ranks: Ranks, levels: np.ndarray) -> np.ndarray:
    counts = []
    for level in levels.T:
        first, second = ranks.above(level[:, None])
        counts.append([marks.sum(axis=1) for marks in (first, second, first & second)])
    return np.transpose(np.array(counts) / ranks.count)


def _shares(pairing: Pairing, first: np.ndarray, second: np.ndarray) -> _Shares:
    levels = np.stack([first, second])
    measured = pairing.measure(lambda ranks: _count(ranks, levels))
    shares = measured.values.transpose(1, 0, 2)
    wanted, reached = levels[:, None], 1 - shares[:2]
    slack = np.minimum(wanted, 1 - wanted) / 2 + 1 / np.maximum(measured.count, 1)[:, None]
    missed = (
        (wanted < measured.dry_level[..., None])
        | (np.abs(reached - wanted) > slack)
        | (reached == 0)
        | (reached == 1)
    )
    measured.report(missed.any(axis=2), INSIDE_A_TIE)
    return _Shares(measured, *np.where(missed.any(axis=0), np.nan, shares))


def _log_or_nan(share: np.ndarray, measured: Measured, what: str) -> np.ndarray:
    never = (share == 0).any(axis=1)
    measured.report(
        np.stack([never, never]),
        f"some pairs of {{}} are never both {what} the level, so they are NaN, and an average "
        "over the others is too high",
    )
    return np.log(np.where(share > 0, share, np.nan))


def chi(
    data: xr.DataArray, levels: ArrayLike = 0.95, *, max_distance: float | None = None
) -> pd.DataFrame:
    """Estimate chi(u) = 2 - log C(u, u) / log u.

    It is 2 - theta at every level for a max-stable pair, and falls to 0 with the level under
    asymptotic independence. `extremogram` gives the other form, Pr(V > u | U > u).

    Parameters
    ----------
    data : observations
    levels : float or list of float
        Values of u in (0, 1).
    max_distance : float, optional

    Returns
    -------
    DataFrame
        One row per pair and `level`, with `estimate`.
    """
    levels = arguments.grid("levels", levels, 0, 1)
    shares = _shares(Pairing(data, max_distance), levels, levels)
    log_level = (np.log1p(-shares.first) + np.log1p(-shares.second)) / 2
    estimate = 2 - _log_or_nan(shares.neither, shares.measured, "below") / log_level
    return shares.measured.table({"level": levels}, estimate=estimate)


def chi_bar(
    data: xr.DataArray, levels: ArrayLike = 0.95, *, max_distance: float | None = None
) -> pd.DataFrame:
    """Estimate chi-bar(u) = 2 log(1 - u) / log Pr(U > u, V > u) - 1.

    It rises to 1 with the level under asymptotic dependence, and otherwise tends to 2 eta - 1.

    Parameters
    ----------
    data : observations
    levels : float or list of float
        Values of u in (0, 1).
    max_distance : float, optional

    Returns
    -------
    DataFrame
        One row per pair and `level`, with `estimate`, NaN without a joint exceedance.
    """
    levels = arguments.grid("levels", levels, 0, 1)
    shares = _shares(Pairing(data, max_distance), levels, levels)
    log_both = _log_or_nan(shares.both, shares.measured, "above")
    estimate = np.log(shares.first * shares.second) / log_both - 1
    return shares.measured.table({"level": levels}, estimate=estimate)


def extremogram(
    data: xr.DataArray,
    levels: ArrayLike | None = None,
    *,
    tail: str = "upper",
    lags: ArrayLike | None = None,
    max_distance: float | None = None,
) -> pd.DataFrame:
    """Estimate Pr(V > u | U > u), or Pr(V <= u | U <= u) for the lower tail.

    Parameters
    ----------
    data : observations
    levels : float or list of float, optional
        Values of u in (0, 1); by default 0.95 for the upper tail and 0.05 for the lower.
    tail : {"upper", "lower"}
    lags : int or list of int, optional
        As in `kendall_tau`.
    max_distance : float, optional

    Returns
    -------
    DataFrame
        One row per pair and `level`, with `estimate`.
    """
    upper = arguments.choice("tail", tail, ("upper", "lower")) == "upper"
    default = 0.95 if upper else 0.05
    grid = arguments.grid("levels", default if levels is None else levels, 0, 1)

    def estimator(pairing: Pairing) -> pd.DataFrame:
        shares = _shares(pairing, grid, grid)
        above = (shares.first + shares.second) / 2
        estimate = shares.both / above if upper else shares.neither / (1 - above)
        return shares.measured.table({"level": grid}, estimate=estimate)

    return over_lags(estimator, data, max_distance, lags)


def cross_extremogram(
    data: xr.DataArray,
    level_a: float = 0.95,
    level_b: float = 0.95,
    *,
    max_distance: float | None = None,
) -> pd.DataFrame:
    """Estimate the chance that series b exceeds `level_b` when series a exceeds `level_a`.

    Parameters
    ----------
    data : observations, usually of several variables
    level_a, level_b : float
        Levels in (0, 1).
    max_distance : float, optional

    Returns
    -------
    DataFrame
        One row per ordered pair, with `estimate`: two variables give all four blocks.
    """
    first = np.array([arguments.number("level_a", level_a, 0, 1)])
    second = np.array([arguments.number("level_b", level_b, 0, 1)])
    shares = _shares(Pairing(data, max_distance, ordered=True), first, second)
    return shares.measured.table(estimate=shares.both / shares.first)
