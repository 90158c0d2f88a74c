"""How much of a record's normal score its guides explain."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.special import log_ndtr, ndtri, ndtri_exp

from ...stations.errors import InputError
from ..inputs.targets import Query
from ..parameters import Values
from .base import Fitted, Series
from .totals import neighbour_matrix

_MOST_RECORDS = 60_000
_ROUNDS = 8
_FARTHEST = 6.0
_LEAST_SCALE = 0.02


def _continued(x: np.ndarray, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate, and go on beyond the ends along the slope of the outer third of the knots."""
    found, k = np.interp(x, knots, values), max(len(knots) // 3, 1)
    if len(knots) > 1:
        found += np.minimum(x - knots[0], 0) * (values[k] - values[0]) / (knots[k] - knots[0])
        slope = (values[-1] - values[-1 - k]) / (knots[-1] - knots[-1 - k])
        found += np.maximum(x - knots[-1], 0) * slope
    return found


class Guide:
    """Turns a covariate's values into the terms of a regression, whatever their unit and bias.

    For records with a bound, such as rain, the term is the guide's own normal score among its
    values at the stations. Otherwise the guide is matched to the records' quantiles and scored by
    their margin, which takes the same seasons and site means out of both. A guide that is often
    zero has a second term that says whether it is.
    """

    def __init__(self, name: str, values: np.ndarray, series: Series, bounded: bool) -> None:
        self.name, self.varies, self.bounded = name, values.ndim == 2, bounded
        values = np.broadcast_to(values, series.values.shape)
        both = np.isfinite(values + series.values)
        own, records = values[both], series.values[both]
        self.missing = 1 - both.sum() / np.sum(~np.isnan(series.values))
        distinct, counts = np.unique(own, return_counts=True)
        if len(distinct) < 2:
            raise InputError(f"the guide {name!r} is {own[0]:g} at every record, so cannot guide")
        self.floor = distinct[0] if counts[0] > 0.05 * len(own) and len(distinct) > 2 else None
        self.names = [name, *([f"[{name} > {self.floor:g}]"] if self.floor is not None else [])]
        levels = (np.cumsum(counts) - counts / 2) / len(own)
        wanted = np.searchsorted(ndtri(levels), np.linspace(-4.5, 4.5, 37)).clip(
            max=len(levels) - 1
        )
        kept = np.unique(np.r_[0, 1, wanted])
        self.logged = bounded and distinct[0] >= 0  # Amounts go on in proportion, not in steps.
        self.unit = distinct[distinct > 0][0] if self.logged else 1.0
        self.knots, levels = self._stretched(distinct[kept]), levels[kept]
        falls = np.corrcoef(own, records + 1e-300 * own)[0, 1] < 0 if not bounded else False
        self.matches = ndtri(levels) if bounded else np.quantile(records, abs(falls - levels))

    def _stretched(self, values: np.ndarray) -> np.ndarray:
        return np.log1p(np.maximum(values, 0) / self.unit) if self.logged else values

    def terms(self, margin: Fitted, draws: Values, query: Query) -> list[np.ndarray]:
        """Give the terms (draw or 1, time or 1, target), NaN where the guide is missing."""
        values = np.atleast_2d(query.targets.covariate(self.name, query.times))
        values = np.where(np.isfinite(values), values, np.nan)
        matched = _continued(self._stretched(values), self.knots, self.matches)
        scores = matched[None] if self.bounded else margin.scores_at(matched, draws, query)
        found = [np.where(np.isnan(values), np.nan, scores.clip(-_FARTHEST, _FARTHEST))]
        if self.floor is not None:
            found.append(np.where(np.isnan(values), np.nan, values > self.floor)[None])
        return found


class Line(NamedTuple):
    """A score is `intercept` + terms @ `slopes`, plus `scale` times a standard normal."""

    intercept: float
    slopes: np.ndarray
    scale: float


def _censored_normal(
    scores: np.ndarray, bounds: np.ndarray, means: np.ndarray, log_scale: float
) -> tuple[float, np.ndarray, float]:
    """Give minus the log-likelihood, and its derivatives by the means and by the log scale."""
    w = (scores - means) * np.exp(-log_scale)
    exact, below = w[~bounds], log_ndtr(w[bounds])
    pull = w.copy()
    pull[bounds] = -np.exp(-(w[bounds] ** 2) / 2 - below) / np.sqrt(2 * np.pi)
    cost = exact @ exact / 2 + len(exact) * log_scale - below.sum()
    return cost, -pull * np.exp(-log_scale), len(exact) - pull @ w


def _regression(
    scores: np.ndarray,
    bounds: np.ndarray,
    terms: np.ndarray,
    around: tuple[np.ndarray, np.ndarray],
    start: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Regress scores on terms (record, term), and on averages of the neighbours' residuals.

    `around` has those averages of the scores (average, record) and of the terms. The result is
    (intercept, log scale, *slopes, *the averages' weights), with the fitted means. Slopes have
    standard normal priors.
    """
    split = 2 + terms.shape[1]

    def fitted(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residuals = around[0] - around[1] @ x[2:split]
        return x[0] + terms @ x[2:split] + x[split:] @ residuals, residuals

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        means, residuals = fitted(x)
        total, by_mean, by_scale = _censored_normal(scores, bounds, means, x[1])
        by_slopes = by_mean @ terms - x[split:] @ (by_mean @ around[1])
        gradient = np.r_[by_mean.sum(), by_scale, by_slopes, residuals @ by_mean]
        return (total + x[2:] @ x[2:] / 2) / len(scores), (gradient + np.r_[0, 0, x[2:]]) / len(
            scores
        )

    limits = [(None, None), (np.log(_LEAST_SCALE), 1.0), *[(None, None)] * (len(start) - 2)]
    best = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=limits).x
    return best, fitted(best)[0]


def _plain(scores: np.ndarray, bounds: np.ndarray, terms: np.ndarray) -> np.ndarray:
    alone = np.empty((0, len(scores))), np.empty((0, *terms.shape))
    return _regression(scores, bounds, terms, alone, np.zeros(2 + terms.shape[1]))[0]


@dataclass(frozen=True)
class _Averages:
    """Averages over each record's nearest few, and over its nearest dozen, reporting neighbours."""

    present: np.ndarray
    matrices: list[csr_array]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Give (average, record) for the values of the records that are present."""
        table = np.zeros(self.present.shape)
        table[self.present] = values
        found = [(table @ x.T) / (self.present @ x.T).clip(1e-9) for x in self.matrices]
        return np.array([x[self.present] for x in found])


def _local_slopes(
    scores: np.ndarray, bounds: np.ndarray, terms: np.ndarray, averages: _Averages, x: np.ndarray
) -> np.ndarray:
    """Fit the slopes that best predict a record given its neighbours', starting from plain ones.

    A satellite may tell wet days from dry ones and yet not where it rained. The gauges know the
    first already, so only the second may earn a slope. Dry neighbours are drawn below their
    bounds (stochastic EM).
    """
    rng, count = np.random.default_rng(0), terms.shape[1]
    means, x, found = x[0] + terms @ x[2:], np.r_[x, 0.3, 0.3], []
    around = np.stack([averages(term) for term in terms.T], axis=-1)
    for _ in range(_ROUNDS if bounds.any() else 3):
        chance = log_ndtr((scores - means) / np.exp(x[1])) + np.log1p(-rng.random(len(scores)))
        filled = np.where(bounds, means + np.exp(x[1]) * ndtri_exp(chance), scores)
        x, means = _regression(scores, bounds, terms, (averages(filled), around), x)
        found.append(x[2 : 2 + count])
    return np.mean(found[len(found) // 2 :], axis=0)


def guide_line(
    series: Series, scores: np.ndarray, bounds: np.ndarray, terms: np.ndarray, key: Any
) -> Line:
    """Fit scores (time, site), some only upper `bounds`, to terms (time, site, term)."""
    present = ~np.isnan(scores + terms.sum(axis=-1))
    rows, sites = np.flatnonzero(present.any(axis=1)), np.flatnonzero(present.any(axis=0))
    stride = -(-present.sum() // _MOST_RECORDS)
    rows = np.sort(np.random.default_rng(0).permutation(rows)[::stride])
    present = present[np.ix_(rows, sites)]
    scores, bounds, terms = (x[np.ix_(rows, sites)][present] for x in (scores, bounds, terms))

    def best_slopes() -> np.ndarray:
        plain, positions = _plain(scores, bounds, terms), series.network.stations.positions
        if len(sites) <= 3:
            return plain[2:]
        matrices = [neighbour_matrix(positions[sites], count) for count in (3, 12)]
        return _local_slopes(scores, bounds, terms, _Averages(present, matrices), plain)

    slopes = series.tuned(("slopes", key, terms.shape[1]), best_slopes)
    intercept, log_scale = _plain(scores - terms @ slopes, bounds, terms[:, :0])
    return Line(intercept, slopes, np.exp(log_scale))
