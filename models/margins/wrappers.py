"""Margins that change another: a reflection, and an autoregression on the data's scale."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...likelihoods.kernel_op import Tensor
from ...stations.errors import InputError, argument, listing
from ..inputs.limits import MOST_VALUES, check_count
from ..inputs.network import Network
from ..inputs.targets import Query
from ..parameters import Values, register, require
from ..parameters.priors import number_text
from .base import Fitted, Levels, Margin, Series
from .empirical import Ranks

_SCATTERED = np.arange(34) * (5**0.5 - 1) / 2 % 1
"""Shares of the record that fall into step with no cycle."""


class Wrapped(Fitted):
    """Hands everything on to an inner margin."""

    stamp = ""
    """Its name in the fingerprints of saved posteriors, so never change it."""

    def __init__(self, inner: Fitted) -> None:
        self.inner, self.series = inner, inner.series
        self.parameters, self.covariates = inner.parameters, inner.covariates
        self.optional_covariates, self.warm_up = inner.optional_covariates, inner.warm_up

    def levels(self) -> Levels:
        return self.inner.levels()

    def graph(self, values: Values, arrays: Values) -> tuple[Tensor, Tensor | None]:
        return self.inner.graph(values, arrays)

    def resampled(self, counts: np.ndarray) -> Self:
        other = copy.copy(self)
        other.inner = self.inner.resampled(counts)
        return other

    def scores_of(
        self, values: np.ndarray, draws: Values, rows: np.ndarray, sites: np.ndarray
    ) -> np.ndarray:
        raise NotImplementedError  # Only an autoregression asks, and it wraps no wrapper.

    def site_draws(self, count: int, rng: np.random.Generator | None) -> dict[str, np.ndarray]:
        return self.inner.site_draws(count, rng)

    def notes(self) -> list[str]:
        return self.inner.notes()

    def advice(self) -> list[str]:
        return self.inner.advice()

    def highest_level(self) -> float:
        return self.inner.highest_level()

    def extremal_index(self, draws: Values, query: Query) -> np.ndarray | float:
        return self.inner.extremal_index(draws, query)

    def keeps_climates(self) -> bool:
        return self.inner.keeps_climates()

    def changes_with_time(self) -> bool:
        return self.inner.changes_with_time()

    def family(self) -> str:
        return self.stamp + self.inner.family()

    def is_ranked(self) -> bool:
        return self.inner.is_ranked()


@register("margins.Reflected")
class Reflected(Margin):
    """Show the copula 1 - u in place of u, for a variable that falls when the others rise.

    The margin's parameters and all predictions stay on the variable's own scale.

    Parameters
    ----------
    margin : a margin without dry records, optional
        `Ranks()` by default.

    Examples
    --------
    Humidity falls as temperature rises:

    >>> normal = gc.margins.Normal()
    >>> margin = {"temperature": normal, "humidity": gc.margins.Reflected(normal)}
    """

    margin: Margin = Ranks()

    def __post_init__(self) -> None:
        require(self.margin, Margin, "the argument of Reflected", "a margin")

    def fitted_to(self, series: Series) -> Fitted:
        inner = self.margin.fitted_to(series)
        if inner.sign < 0:
            raise InputError("Reflected twice is no reflection; use the inner margin")
        if inner.levels().censored.any():
            raise InputError(f"Reflected cannot take the dry or censored records of {series.name}")
        return _Mirror(inner)


class _Mirror(Wrapped):
    stamp = "_Mirror"
    sign = -1

    def graph(self, values: Values, arrays: Values) -> tuple[Tensor, Tensor | None]:
        scores, densities = self.inner.graph(values, arrays)
        return -scores, densities

    def scores(
        self, draws: Values, rows: np.ndarray, sites: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        scores, censored = self.inner.scores(draws, rows, sites)
        return -scores, censored

    def values(self, scores: np.ndarray, draws: Values, query: Query) -> np.ndarray:
        return self.inner.values(-scores, draws, query)


@register("margins.Autoregressive")
class Autoregressive(Margin):
    """A record is a weighted sum of the site's earlier anomalies, plus an error.

    Anomalies are taken from the network's mean, with the seasons and trend of the errors' location.
    The weights are common to all sites. They are fitted first by least squares and then held
    fixed. The copula joins the errors, and takes those of different times as independent.

    Parameters
    ----------
    errors : a margin without dry records
        Its location takes the trends, seasons and covariates.
    lags : int

    Examples
    --------
    >>> margin = gc.margins.Autoregressive(gc.margins.Normal(gc.BySite(harmonics=2)), lags=3)
    """

    errors: Margin
    lags: int = 1

    def __post_init__(self) -> None:
        require(self.errors, Margin, "errors of Autoregressive", "a margin")
        check_count(self.lags, "lags")
        if isinstance(self.errors, Reflected | Autoregressive):
            raise InputError(
                f"errors cannot be {self.errors!r}; write Reflected(Autoregressive(...))"
            )

    def fitted_to(self, series: Series) -> Fitted:
        if series.censor is not None:
            raise InputError("Autoregressive margins cannot be censored")
        check_count(self.lags, "lags, for so many records,", 1, MOST_VALUES // series.values.size)
        network, curve = series.network, _Curve.fit(series, self.errors)
        earlier = _lagged(series.values - curve(network.times), network.steps, self.lags)
        weights = _least_squares(series, earlier, curve.terms(network.times))
        errors = replace(series, values=series.values - earlier @ weights)
        inner = self.errors.fitted_to(errors)
        if changing := [name for name in inner.covariates if name in network.series]:
            raise InputError(
                f"Autoregressive cannot follow {listing(changing)}, which changes with time; use "
                + argument("serial", "ar1", text="serial=AR1() on the Model")
            )
        return _Recursion(inner, series, weights, curve)


@dataclass(frozen=True, eq=False)
class _Curve:
    """The whole network's mean against time, in the terms that the errors' location has."""

    errors: Margin
    network: Network
    coefficients: np.ndarray

    @classmethod
    def fit(cls, series: Series, errors: Margin) -> Self:
        curve = cls(errors, series.network, np.empty(0))
        present = ~np.isnan(series.values)
        terms = curve.terms(series.network.times)[np.nonzero(present)[0]]
        return replace(curve, coefficients=np.linalg.lstsq(terms, series.values[present])[0])

    def terms(self, times: np.ndarray) -> np.ndarray:
        return np.insert(self.errors.seasons(times, self.network), 0, 1, axis=1)

    def __call__(self, times: np.ndarray) -> np.ndarray:
        return (self.terms(times) @ self.coefficients)[:, None]


def _lagged(values: np.ndarray, steps: np.ndarray, lags: int) -> np.ndarray:
    """Give each record's predecessors (time, site, lag), NaN where the calendar has none."""
    wanted = steps[:, None] - 1 - np.arange(lags)
    rows = np.searchsorted(steps, wanted)
    return np.where((steps[rows] == wanted)[..., None], values[rows], np.nan).transpose(0, 2, 1)


def _least_squares(series: Series, earlier: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Regress records on their predecessors, with each site's own level and seasons taken out."""
    table = np.concatenate([earlier, series.values[..., None]], axis=-1)
    parts = []
    for own in table.transpose(1, 0, 2):
        whole = ~np.isnan(own).any(axis=1)
        if whole.sum() > terms.shape[1]:
            parts.append(own[whole] - terms[whole] @ np.linalg.lstsq(terms[whole], own[whole])[0])
    lags = earlier.shape[-1]
    if sum(map(len, parts)) < 10 * lags:
        raise InputError(
            f"{series.name} has too few runs of {lags + 1} consecutive records for "
            + argument("lags", lags)
        )
    stacked = np.concatenate(parts)
    weights = np.linalg.lstsq(stacked[:, :-1], stacked[:, -1])[0]
    if _slowest_decay(weights) >= 1:
        raise InputError(
            f"the autoregression of {series.name} is not stationary; difference it first"
        )
    return weights


def _slowest_decay(weights: np.ndarray) -> float:
    return float(np.abs(np.roots(np.r_[1, -weights])).max(initial=0))


class _Recursion(Wrapped):
    stamp = "_Recursion"

    def __init__(self, inner: Fitted, series: Series, weights: np.ndarray, curve: _Curve) -> None:
        super().__init__(inner)
        self.series, self.weights, self.curve = series, weights, curve
        decay = max(_slowest_decay(weights), 1e-3)
        self.warm_up = len(weights) + int(min(np.log(1e-4) / np.log(decay), 2000))

    def _forecasts(
        self, errors: np.ndarray, level: np.ndarray, steps: np.ndarray, known: np.ndarray
    ) -> np.ndarray:
        """Give what earlier values add to each (draw, time, site). All are taken from the curve.

        `known` records override the recursion. Before its start, and at times that the calendar
        skips, the errors are at their `level`.
        """
        forecasts = np.empty(errors.shape)
        earlier = [level / (1 - self.weights.sum())] * len(self.weights)

        def forecast() -> np.ndarray:
            return np.asarray(sum(w * x for w, x in zip(self.weights, earlier, strict=True)))

        for time, gap in enumerate(np.diff(steps, prepend=steps[0])):
            for _ in range(min(gap - 1, self.warm_up)):
                earlier = [level + forecast(), *earlier[:-1]]
            forecasts[:, time] = forecast()
            fresh = forecasts[:, time] + errors[:, time]
            earlier = [np.where(np.isnan(known[time]), fresh, known[time]), *earlier[:-1]]
        return forecasts

    def _level(self, draws: Values, query: Query, count: int) -> np.ndarray:
        """Give how far each target's median error lies above the curve: (draw, target)."""
        network = self.series.network
        rows = (_SCATTERED * len(network.times)).astype(int)
        times = network.times[rows if self.inner.changes_with_time() else rows[:1]]
        query = replace(query, times=times, steps=network.steps[rows[: len(times)]], rows=None)
        medians = self.inner.values(np.zeros((count, len(times), len(query.targets))), draws, query)
        return np.mean(medians - self.curve(times), axis=1)

    @cached_property
    def _errors(self) -> np.ndarray:
        """Give every record an error, with forecasts standing in for missing predecessors."""
        network, values = self.series.network, self.series.values
        draws = self.first_estimates()
        query = Query(network.stations, network.times, network.steps, 0, False)
        level, known = self._level(draws, query, 1), values - self.curve(network.times)
        errors = np.broadcast_to(level[:, None], (1, *values.shape))
        return values - self._forecasts(errors, level, network.steps, known)[0]

    def scores(
        self, draws: Values, rows: np.ndarray, sites: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        scores = self.inner.scores_of(self._errors[np.ix_(rows, sites)], draws, rows, sites)
        return scores, np.zeros(scores.shape[1:], bool)

    def values(self, scores: np.ndarray, draws: Values, query: Query) -> np.ndarray:
        known = np.full(scores.shape[1:], np.nan)
        if query.rows is not None and query.targets.stations is not None:
            known = self.series.values[np.ix_(query.rows, query.targets.stations)]
        errors, curve = self.inner.values(scores, draws, query), self.curve(query.times)
        level = self._level(draws, query, len(scores))
        forecasts = self._forecasts(errors - curve, level, query.steps, known - curve)
        return np.where(np.isnan(known), errors + forecasts, known)

    def notes(self) -> list[str]:
        weights = f"{self.series.prefix}weights = {number_text(self.weights)}, fitted first"
        return [weights, *self.inner.notes()]

    def highest_level(self) -> float:
        return 0.0
