"""The tail model Pr(min(Z1, Z2) > z) = c z^(-1/eta) of Ledford and Tawn, by Hill's estimator."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from . import arguments
from .exceedances import INSIDE_A_TIE
from .pairing import Measured, Pairing
from .ranks import Ranks

type LogScale = Callable[[np.ndarray], np.ndarray]

_LOG_SCALES: dict[str, LogScale] = {
    "pareto": lambda u: -np.log1p(-u),
    "frechet": lambda u: -np.log(-np.log(u)),
}


class _Fit(NamedTuple):
    measured: Measured
    eta: np.ndarray
    stderr: np.ndarray
    constant: np.ndarray


def _hill(ranks: Ranks, level: float, log_scale: LogScale) -> np.ndarray:
    """Give eta, the number of exceedances, the log threshold and the last level left out."""
    span = 2.0 * (ranks.count + 1)
    wanted = np.floor((1 - level) * ranks.count + 1e-7).astype(int).clip(0, ranks.count - 1)
    smaller = np.sort(ranks.doubled.min(axis=0), axis=1)
    cut = np.take_along_axis(smaller, -1 - wanted[:, None], axis=1)
    above = ranks.doubled > cut
    # On each side exceedances begin where a tie at the threshold ends, not at its average rank.
    edges = log_scale(2 * (ranks.count - above.sum(axis=2)) / span)
    pair, record = np.nonzero(above.all(axis=0))
    excess = log_scale(ranks.doubled[:, pair, record] / span[pair]) - edges[:, pair]
    count = np.bincount(pair, minlength=len(span))
    total = np.bincount(pair, excess.min(axis=0), minlength=len(span))
    return np.column_stack([total / count, count, edges.mean(axis=0), cut[:, 0] / span])


def _fit(pairing: Pairing, level: float, scale: str, clip: bool) -> _Fit:
    level = arguments.number("level", level, 0, 1)
    log_scale = _LOG_SCALES[arguments.choice("scale", scale, _LOG_SCALES)]
    measured = pairing.measure(lambda ranks: _hill(ranks, level, log_scale))
    estimate, exceedances, log_threshold, cut = measured.values.T
    missed = (cut < measured.dry_level) | (exceedances == 0)
    measured.report(missed, INSIDE_A_TIE)
    estimate = np.where(missed.any(axis=0), np.nan, estimate)
    estimate = np.minimum(estimate, 1) if clip else estimate
    constant = exceedances / measured.count * np.exp(log_threshold / estimate)
    return _Fit(measured, estimate, estimate / np.sqrt(exceedances), constant)


def eta(
    data: xr.DataArray,
    level: float = 0.95,
    *,
    scale: str = "pareto",
    clip: bool = True,
    max_distance: float | None = None,
) -> pd.DataFrame:
    """Estimate the coefficient of tail dependence: 1 if asymptotically dependent, 1/2 if unrelated.

    Parameters
    ----------
    data : observations
    level : float
        The threshold is this quantile of the smaller of a pair's two ranks.
    scale : {"pareto", "frechet"}
        Z = 1 / (1 - U), or -1 / log U, which overstates eta (0.54 for independent records).
    clip : bool
        Cap estimates at 1. Averages over asymptotically dependent pairs are then too low.
    max_distance : float, optional

    Returns
    -------
    DataFrame
        One row per pair, with `estimate`, `stderr` (for known margins) and the `constant` c.
    """
    fit = _fit(Pairing(data, max_distance), level, scale, clip)
    return fit.measured.table(estimate=fit.eta, stderr=fit.stderr, constant=fit.constant)


def extreme_variogram(
    data: xr.DataArray,
    level: float = 0.95,
    *,
    scale: str = "pareto",
    clip: bool = True,
    max_distance: float | None = None,
) -> pd.DataFrame:
    """Estimate 2 (1 - eta): 0 under asymptotic dependence, 1 under independence.

    The arguments are those of `eta`.

    Returns
    -------
    DataFrame
        One row per pair, with `estimate` and `stderr`.
    """
    fit = _fit(Pairing(data, max_distance), level, scale, clip)
    return fit.measured.table(estimate=2 * (1 - fit.eta), stderr=2 * fit.stderr)


def hill_extremogram(
    data: xr.DataArray,
    levels: ArrayLike,
    *,
    threshold: float = 0.95,
    scale: str = "pareto",
    max_distance: float | None = None,
) -> pd.DataFrame:
    """Extrapolate Pr(V > u | U > u) as c z^(1 - 1/eta), to levels where counts run out.

    Parameters
    ----------
    data : observations
    levels : float or list of float
        Values of u, none below `threshold`.
    threshold : float
        The `level` at which `eta` is fitted.
    scale : {"pareto", "frechet"}
    max_distance : float, optional

    Returns
    -------
    DataFrame
        One row per pair and `level`, with `estimate`.
    """
    threshold = arguments.number("threshold", threshold, 0, 1)
    levels = arguments.grid("levels", levels, threshold - 1e-12, 1)
    fit = _fit(Pairing(data, max_distance), threshold, scale, clip=True)
    decay = np.exp(np.outer(1 - 1 / fit.eta, _LOG_SCALES[scale](levels)))
    estimate = np.minimum(fit.constant[:, None] * decay, 1)
    return fit.measured.table({"level": levels}, estimate=estimate)
