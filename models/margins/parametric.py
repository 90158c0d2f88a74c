"""A parametric margin that has seen its records."""

import copy
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt
from scipy.special import ndtri

from ...likelihoods.kernel_op import Tensor
from ...likelihoods.margins import Law
from ...likelihoods.simd.expression import Expr
from ...likelihoods.simd.ops import apply, map_vectors
from ..inputs.targets import Query
from ..parameters import Values, completed
from .base import Fitted, Levels, Series, numbered, score_levels
from .effects import Effect
from .first_stage import FirstStage
from .variation import LINKS, Role


def fit_law(law: Law, roles: list[Role], series: Series, threshold: float = -np.inf) -> Fitted:
    """Fit a law to a series, whose records up to `threshold` are dry."""
    effects = [Effect(role, series) for role in roles]
    values = series.extended.values if _extends(effects) else series.values
    dry = values <= threshold
    values, censored = np.where(dry, 0, values), np.zeros(dry.shape, bool)
    if series.censor is not None:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Empty sites.
            thresholds = np.nanquantile(values, series.censor, axis=0 if len(values) > 1 else None)
        censored = values <= thresholds
        values = np.where(censored, thresholds, values)
    usable = ~_stuck(np.where(censored | dry, np.nan, values))
    stage = FirstStage(law, effects, np.where(usable, values, np.nan), censored & usable)
    gaps = np.isnan(series.values)
    return _Parametric(
        law, effects, stage, np.where(gaps, np.nan, values), (censored | dry) & ~gaps
    )


def _extends(effects: list[Effect]) -> bool:
    """Say whether gaps get stand-ins. A covariate that changes with time does their job."""
    return any(e.pooled for e in effects) and all(len(e.of_times) == 1 for e in effects)


def _stuck(exact: np.ndarray) -> np.ndarray:
    """Mark the sites whose exact records are one repeated value: their own scale would be 0."""
    stuck = (np.fmax.reduce(exact) == np.fmin.reduce(exact)) & (np.isfinite(exact).sum(axis=0) > 2)
    return stuck & ~stuck.all()


@dataclass(frozen=True)
class _Scored:
    """(x, intercept, rest, intercept, rest, ...) -> the score and the log density of x."""

    law: Law
    links: tuple[str | None, ...]

    def __call__(self, x: Expr, *parts: Expr) -> tuple[Expr, Expr]:
        parameters = [
            LINKS[k].backward_formula(LINKS[k].forward_formula(first) + rest) if k else first
            for k, first, rest in zip(self.links, parts[::2], parts[1::2], strict=True)
        ]
        return self.law.score_and_logpdf(x, *parameters)


class _Parametric(Fitted):
    def __init__(
        self,
        law: Law,
        effects: list[Effect],
        stage: FirstStage,
        values: np.ndarray,
        bounds: np.ndarray,
    ) -> None:
        self.law, self.effects, self.records, self.bounds = law, effects, values, bounds
        self.series, self.site_fit = effects[0].series, stage.sites
        self.parameters = [
            parameter
            for effect, estimates in zip(effects, stage.trends, strict=True)
            for parameter in effect.parameters(estimates)
        ]
        self.covariates = list({name: 0 for e in effects for name in e.variation.covariates})
        self.site_names = [name for e in effects if e.by_site for name in e.site_names]
        self.own = dict(
            zip(self.site_names, stage.sites.means() if stage.sites else [], strict=True)
        )
        self.joint = any(parameter.prior is not None for parameter in self.parameters)

    def resampled(self, counts: np.ndarray) -> Self:
        if self.site_fit is None:
            return self
        self._grouped  # noqa: B018  (computed once, for all copies)
        other = copy.copy(self)
        other.own = dict(zip(self.site_names, self.site_fit.means(counts), strict=True))
        return other

    @cached_property
    def _grouped(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give each record's level, and the row and site of one record of each level."""
        present = ~np.isnan(self.records)
        rows, sites = np.nonzero(present)
        season = np.arange(len(present))
        if all(len(effect.of_times) == 1 for effect in self.effects):
            terms = np.hstack([effect.of_times[0] for effect in self.effects])
            season = np.unique(terms, axis=0, return_inverse=True)[1].ravel()
        kind = (season[rows] * present.shape[1] + sites) * 2 + self.bounds[present]
        distinct, index = numbered(present, kind + 1j * self.records[present])
        example = np.empty(len(distinct), int)
        example[index[present]] = np.arange(len(rows))
        return index, rows[example], sites[example]

    def _own_values(self, effect: Effect, rows: np.ndarray, sites: np.ndarray) -> np.ndarray:
        coefficients = [self.own[name][None] for name in effect.site_names]
        network = self.series.network
        values = effect.of_sites(coefficients, network.stations, network.times)[0]
        return values[rows if len(values) > 1 else 0, sites]

    def levels(self) -> Levels:
        index, rows, sites = self._grouped
        values, censored = self.records[rows, sites], self.bounds[rows, sites]
        if not self.joint:
            draws = completed(self.parameters, self.site_draws(1, None), 1)
            everything = (np.arange(n) for n in index.shape)
            parameters = (
                np.broadcast_to(x[0], index.shape) for x in self._at_records(draws, *everything)
            )
            scores = self._scores(values, [x[rows, sites] for x in parameters])
            return score_levels(index, scores, censored)
        arrays = {"values": values, "exact": ~censored}
        for effect in self.effects:
            if effect.by_site:
                arrays[effect.role.name] = self._own_values(effect, rows, sites)
            elif effect.terms:
                arrays[effect.role.name] = effect.design(rows, sites)
        return Levels(index, censored, arrays)

    def graph(self, values: Values, arrays: Values) -> tuple[Tensor, Tensor | None]:
        if not self.joint:
            return arrays["scores"], None
        parts: list[Any] = []
        for effect in self.effects:
            if effect.by_site:
                parts += [arrays[effect.role.name], 0.0]
                continue
            intercept, *slopes = (values[name] for name in effect.names(effect.terms))
            parts += [intercept, arrays[effect.role.name] @ pt.stack(slopes) if slopes else 0.0]
        links = tuple(e.link if e.terms and not e.by_site else None for e in self.effects)
        both = map_vectors(_Scored(self.law, links), arrays["values"], *parts)
        return both[0], pt.where(arrays["exact"], both[1], 0.0)

    def _scores(self, values: np.ndarray, parameters: list) -> np.ndarray:
        """Score records. Pooling can leave one outside a GEV's support: it becomes the extreme."""
        scores, densities = apply(self.law.formula("score_and_logpdf"), values, *parameters)
        extreme = ndtri(0.5 / max(int(np.count_nonzero(~np.isnan(self.records))), 2))
        stray = ~np.isfinite(densities) & (np.abs(scores) > -extreme)
        return np.where(stray, -extreme * np.sign(scores), scores)

    def _at_records(self, draws: Values, rows: np.ndarray, sites: np.ndarray) -> list[np.ndarray]:
        return self._at(draws, self.query(rows, sites))

    def scores(
        self, draws: Values, rows: np.ndarray, sites: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        values, bounds = (x[np.ix_(rows, sites)] for x in (self.records, self.bounds))
        return self.scores_of(values, draws, rows, sites), bounds

    def scores_of(
        self, values: np.ndarray, draws: Values, rows: np.ndarray, sites: np.ndarray
    ) -> np.ndarray:
        return self.scores_at(values, draws, self.query(rows, sites))

    def scores_at(self, values: np.ndarray, draws: Values, query: Query) -> np.ndarray:
        scores = self._scores(np.nan_to_num(values, nan=1), self._at(draws, query))
        return np.where(np.isnan(values), np.nan, scores)

    def values(self, scores: np.ndarray, draws: Values, query: Query) -> np.ndarray:
        parameters = self._at(draws, query)
        if not any(np.isnan(x).any() for x in parameters):
            return self.law.values(scores, *parameters)
        values = self.law.values(scores, *(np.nan_to_num(x, nan=0.5) for x in parameters))
        return np.where(np.isnan(sum(parameters)), np.nan, values)  # A covariate has a gap.

    def _at(self, draws: Values, query: Query) -> list[np.ndarray]:
        own = dict(zip(self.site_names, self._coefficients(draws, query), strict=True))
        return [
            effect.of_sites([own[name] for name in effect.site_names], query.targets, query.times)
            if effect.by_site
            else effect.of_trend(draws, query.targets, query.times)
            for effect in self.effects
        ]

    def _coefficients(self, draws: Values, query: Query) -> list[np.ndarray]:
        """Give the targets' own coefficients, on their links' scales."""
        targets, effects = query.targets, [e for e in self.effects if e.by_site]

        def at_stations(sites: Any) -> list[np.ndarray]:
            return [
                LINKS[effect.link if name == effect.name else "identity"].forward(
                    draws[name][:, sites]
                )
                for effect in effects
                for name in effect.site_names
            ]

        if self.site_fit is None or targets.stations is not None:
            return at_stations(targets.stations)
        of_sites = {e: e.of_places(targets.table) for e in effects}
        covariates = [of_sites[effect] for effect in effects for _ in effect.site_names]
        return self.site_fit.at(at_stations, covariates, query)

    def site_draws(self, count: int, rng: np.random.Generator | None) -> dict[str, np.ndarray]:
        if self.site_fit is None or rng is None:
            draws = {name: np.tile(values, (count, 1)) for name, values in self.own.items()}
        else:
            draws = dict(zip(self.site_names, self.site_fit.draws(count, rng), strict=True))
        for effect in self.effects:
            if effect.by_site:
                draws[effect.name] = LINKS[effect.link].backward(draws[effect.name])
        return draws

    def advice(self) -> list[str]:
        return self.series.doubts() if _extends(self.effects) else []

    def keeps_climates(self) -> bool:
        return self.site_fit is not None

    def changes_with_time(self) -> bool:
        return any(effect.of_times.size for effect in self.effects)

    def family(self) -> str:
        laws = [law.stamp for law in (self.law, getattr(self.law, "wet", self.law))]
        return " ".join([*laws, *(effect.link for effect in self.effects)])

    def notes(self) -> list[str]:
        own = [f"{e.name}[site]: {e.variation!r}, fitted first" for e in self.effects if e.by_site]
        return own + (self.series.corrections() if _extends(self.effects) else [])
