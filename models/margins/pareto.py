"""Peaks over a threshold: ranks below it, and a generalised Pareto tail above."""

import copy
from collections.abc import Sequence
from dataclasses import KW_ONLY
from functools import cached_property
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from ...likelihoods import normal
from ...likelihoods.bivariate.base import POSITIVE, REAL
from ...likelihoods.elementary import log
from ...likelihoods.kernel_op import Tensor
from ...likelihoods.margins import GeneralisedPareto
from ...likelihoods.simd.expression import Expr
from ...likelihoods.simd.ops import apply
from ...stations.errors import argument, listing
from ...stations.peaks import check_threshold, run_length, run_steps
from ..inputs.targets import Query
from ..parameters import Values, register
from .base import Fitted, Levels, Series, score_levels
from .body import Body
from .effects import Effect
from .families import Family
from .parametric import fit_law
from .periods import Extended
from .thresholds import FEW_PEAKS, Exceedances, exceedances
from .variation import Guess, Role
from .wrappers import Wrapped

_LEVEL = 0.95


@register("margins.GPD")
class GPD(Family):
    """Peaks over a threshold: each site's ranks below it, and a generalised Pareto tail above.

    A record passes threshold + x with the chance  rate (1 + shape x / scale)^(-1 / shape).  Give
    the model the whole record. Zeros of an amount such as rain count as dry.

    Parameters
    ----------
    level : float, optional
        Each site's threshold is its own quantile of this probability; 0.95 by default.
    scale, shape : number, prior, Trend or BySite, optional
        Left out, each is `BySite()`. A positive shape is a heavy tail, as SciPy's `c` is. Between
        stations, the threshold and its rate follow the covariates of `scale` too.
    threshold : float or str, optional
        In place of `level`: one value for all sites, or the column of the sites that has theirs.
    run : int or str
        Runs declustering: a cluster ends after so many steps, or so long a time such as "2D",
        without an exceedance. The tail is then fitted to the clusters' peaks, and a return
        period counts clusters. With 0, every exceedance counts.

    Examples
    --------
    >>> rain = gc.load_example("belgium_hourly", "precipitation", drop_faulty=True)
    >>> tail = gc.margins.GPD(threshold=0.1, shape=0.1, run="1h")
    >>> model = gc.Model(rain, gc.Gaussian(gc.PoweredExponential(50, 0.1, 1)), tail)
    >>> model.return_levels(None, periods=[1])["mean"].dims
    ('period', 'site')
    """

    level: float | None = None
    scale: Any = None
    shape: Any = None
    _: KW_ONLY
    threshold: float | str | None = None
    run: int | str = 0
    domains = {"scale": POSITIVE, "shape": REAL}
    law_class = GeneralisedPareto

    def __post_init__(self) -> None:
        super().__post_init__()
        check_threshold(self.level, self.threshold)
        run_length(self.run)

    def guesses(self, values: np.ndarray) -> list[Guess]:
        return [Guess(values.mean(), 1.0), Guess(0.0, 0.25)]

    def fitted_to(self, series: Series) -> Fitted:
        trend = Effect(Role("scale", self.scale, POSITIVE, Guess(1.0, 1.0)), series)
        run = run_steps(self.run, series.network.axis)
        found = exceedances(series, self.level or _LEVEL, self.threshold, run, trend)
        body, excesses = Body(series, found.thresholds), series.values - found.thresholds
        name, peaks = f"the excess of {series.name}", np.where(found.peaks, excesses, np.nan)
        own = _Peaks(peaks, series.network, name, series.prefix, None)
        return _Spliced(
            fit_law(GeneralisedPareto(), self.roles(peaks[found.peaks]), own), found, body
        )


class _Peaks(Series):
    """A series whose NaN are no gaps, and so need no stand-ins."""

    @cached_property
    def extended(self) -> Extended:
        return Extended(self.values, np.zeros(self.values.shape[1], bool))


def _spliced_score(tail_score: Expr, rate: Expr) -> Expr:
    return -normal.score(log(rate) + normal.log_cdf(-tail_score))


def _spliced(tail_scores: np.ndarray, rates: np.ndarray) -> np.ndarray:
    return -ndtri_exp(np.log(rates) + log_ndtr(-tail_scores))


class _Spliced(Wrapped):
    """The `inner` margin is that of the peaks' excesses."""

    stamp = "Spliced"

    def __init__(self, inner: Fitted, found: Exceedances, body: Body) -> None:
        super().__init__(inner)
        self.series, self.found, self.body = found.series, found, body
        columns: Sequence[str] = [found.given] if isinstance(found.given, str) else []
        self.covariates = list(dict.fromkeys([*inner.covariates, *columns]))
        self.rate = found.fitted["rate"]
        self.rates, self.counts = self.rate.estimates, body.counts
        self.sampled = any(parameter.prior is not None for parameter in self.parameters)

    def resampled(self, counts: np.ndarray) -> Self:
        other = copy.copy(self)
        vars(other).pop("_positions", None)
        other.inner = self.inner.resampled(counts)
        other.rates, other.counts = self.found.rates(counts), self.body.counted(counts)
        return other

    @cached_property
    def _positions(self) -> tuple[np.ndarray, np.ndarray]:
        return self.body.positions(self.counts, self.rates)

    def _known_levels(self, over: np.ndarray) -> Levels:
        """Group the records below the thresholds, and those `over`, under the first estimates."""
        (positions, censored), index = self._positions, self.body.code.copy()
        scores = ndtri(positions * (1 - self.rates[self.body.site]))
        rows, sites = np.flatnonzero(over.any(axis=1)), np.arange(over.shape[1])
        if len(rows):
            excesses = np.where(over[rows], self.series.values[rows] - self.found.thresholds, 1)
            tail = self.inner.scores_of(excesses, self.inner.first_estimates(), rows, sites)[0]
            index[over] = len(scores) + np.arange(over.sum())
            scores = np.r_[scores, _spliced(tail[over[rows]], self.rates[np.nonzero(over)[1]])]
        return score_levels(index, scores, np.r_[censored, np.zeros(over.sum(), bool)])

    def levels(self) -> Levels:
        """With sampled parameters the peaks come first, and only their scores move."""
        over, peaks = self.found.over, self.found.peaks
        if not self.sampled:
            return self._known_levels(over)
        tail, rest = self.inner.levels(), self._known_levels(over & ~peaks)
        rates = np.empty(len(tail.censored))
        rates[tail.index[peaks]] = self.rates[np.nonzero(peaks)[1]]
        index = np.where(rest.index < 0, tail.index, rest.index + len(rates))
        arrays = tail.arrays | {"rates": rates, "others": rest.arrays["scores"]}
        return Levels(index, np.r_[tail.censored, rest.censored], arrays)

    def graph(self, values: Values, arrays: Values) -> tuple[Tensor, Tensor | None]:
        if not self.sampled:
            return arrays["scores"], None
        tail, densities = self.inner.graph(values, arrays)
        scores = pt.concatenate([apply(_spliced_score, tail, arrays["rates"]), arrays["others"]])
        return scores, pt.concatenate([densities, pt.zeros_like(arrays["others"])])

    def _scores(
        self,
        values: np.ndarray,
        positions: np.ndarray,
        draws: Values,
        rows: np.ndarray,
        sites: np.ndarray,
    ) -> np.ndarray:
        excesses, rates = values - self.found.thresholds[sites], draws[self.rate.name][:, sites]
        scores = ndtri(positions * (1 - rates[:, None]))
        if len(high := np.flatnonzero((excesses > 0).any(axis=1))):
            over = excesses[high] > 0
            tail = self.inner.scores_of(np.where(over, excesses[high], 1), draws, rows[high], sites)
            scores[:, high] = np.where(over, _spliced(tail, rates[:, None]), scores[:, high])
        return np.where(np.isnan(values), np.nan, scores)

    def scores(
        self, draws: Values, rows: np.ndarray, sites: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        code, values = (x[np.ix_(rows, sites)] for x in (self.body.code, self.series.values))
        positions, censored = (x[code] for x in self._positions)
        return self._scores(values, positions, draws, rows, sites), censored & (code >= 0)

    def scores_of(
        self, values: np.ndarray, draws: Values, rows: np.ndarray, sites: np.ndarray
    ) -> np.ndarray:
        return self._scores(values, self.body.positions_of(values, sites), draws, rows, sites)

    def values(self, scores: np.ndarray, draws: Values, query: Query) -> np.ndarray:
        thresholds = self.found.threshold_at(draws, query.reseeded(101))
        rates = self.rate.at(draws, query.reseeded(102))
        rarity = log_ndtr(-scores) - np.log(rates)
        over, tail = rarity < 0, np.zeros(rarity.shape)
        tail[over] = -ndtri_exp(rarity[over])
        positions = np.minimum(ndtr(scores) / (1 - rates), 1)
        below = self.body.values(positions, thresholds, query.reseeded(103))
        return np.where(over, thresholds + self.inner.values(tail, draws, query), below)

    def extremal_index(self, draws: Values, query: Query) -> np.ndarray | float:
        if (index := self.found.fitted.get("extremal_index")) is None:
            return 1.0
        return np.minimum(index.at(draws, query.reseeded(104)), 1)

    def site_draws(self, count: int, rng: np.random.Generator | None) -> dict[str, np.ndarray]:
        own = {value.name: value.draws(count, rng) for value in self.found.fitted.values()}
        return self.inner.site_draws(count, rng) | own

    def notes(self) -> list[str]:
        found = self.found
        low, high = (f"{x:.4g}" for x in (found.thresholds.min(), found.thresholds.max()))
        return [
            f"{self.series.name}: {found.peaks.sum():,} peaks among {found.over.sum():,} records "
            f"over {f'thresholds of {low} to {high}' if low != high else low}; ranks below",
            *self.inner.notes(),
        ]

    def advice(self) -> list[str]:
        series, found, advice = self.series, self.found, []
        sites, present = series.network.sites.index, ~np.isnan(series.values).all(axis=0)
        if (few := present & (found.peaks.sum(axis=0) < FEW_PEAKS)).any():
            advice.append(
                f"sites {listing(sites[few])} have under {FEW_PEAKS} peaks of {series.name} over "
                "their threshold, so their tails are borrowed from the other stations"
            )
        if found.given is None and (dry := (found.thresholds == 0) & self.body.is_amount).any():
            advice.append(
                f"the threshold is 0 at sites {listing(sites[dry])}, which are so often dry that "
                "every wet record counts as extreme; raise " + argument("level") + " of GPD"
            )
        if series.censor is not None and np.median(self.rates) > 1.2 * (1 - series.censor):
            advice.append(
                argument("censor", series.censor)
                + " lies above the GPD's threshold, but records over that are never censored; "
                "raise the threshold to fit the dependence higher up"
            )
        return advice
