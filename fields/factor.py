"""The factor copula's field: a Gaussian field plus factors that are constant in space."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..likelihoods.factor.laws import EXPONENTIAL, Law
from ..likelihoods.factor.loadings import factor_vectors, with_noise
from ..likelihoods.factor.score_map import ScoreMap
from ..stations.errors import InputError
from ..stations.geometry import Lags, Points
from .base import Field, LagFunction, Records, Sampler, square_root, stratified_normal
from .factor_posterior import Replicate, draw_factors
from .kriging import Kriging

# Streams of a time's seed; `Kriging` uses 1 for the gaps.
_FACTORS, _TARGETS = 2, 3


class FactorField(Field):
    """The field of the factor copula, for any number of variables.

    Conditional draws are exact for exponential factors, by rejection sampling. The exception is
    a draw that 200,000 proposals fail to make, which takes many variables or an extreme record.
    That one, and all draws for Pareto and Weibull factors, come from importance resampling. With
    noise, a Markov chain of fixed length follows. Both are approximations.

    Parameters
    ----------
    correlation : LagFunction
        That of the Gaussian part.
    loadings : array_like (draw, 4, variable)
        Upper common, lower common, upper own and lower own.
    law : Exponential, Pareto or Weibull
    noise : array_like (draw, variable), optional
        The loading of an upper Pareto factor that each point has to itself.
    """

    def __init__(
        self,
        correlation: LagFunction,
        loadings: ArrayLike,
        law: Law = EXPONENTIAL,
        noise: ArrayLike | None = None,
    ) -> None:
        self.correlation, self.law = correlation, law
        self._table = with_noise(loadings, law, noise)
        if self._table.ndim != 3:
            raise InputError(f"loadings must be (draw, 4, variable); got {np.shape(loadings)}")
        self._vectors, self._noise = factor_vectors(self._table[:, :4]), self._table[:, 4]

    def simulate(self, points: Points, n: int, rng: np.random.Generator) -> np.ndarray:
        self._check(points)
        draws, count, _ = self._vectors.shape
        root = square_root(self.correlation(points.cross(points)))
        values = rng.standard_normal((draws, n, len(points))) @ root.mT
        values += (self._prior((draws, n, count), rng) @ self._vectors)[..., points.variable]
        if self._noise.any():
            values += self._prior(values.shape, rng) * self._noise[:, None, points.variable]
        return self._to_scores(values, points)

    def joint(self, records: Records, targets: Points) -> np.ndarray:
        self._check(targets)
        kriging, latent, shifts, noise = self._condition(records)
        normal, fresh = np.empty((2, *latent.shape[:2], len(targets)))
        for time, seed in enumerate(records.seeds):
            rng = np.random.default_rng([seed, _TARGETS])
            normal[:, time] = rng.standard_normal(normal[:, time].shape)
            fresh[:, time] = self._prior(fresh[:, time].shape, rng)
        values = kriging.joint(latent, targets, normal) + shifts[..., targets.variable]
        return self._to_scores(values + self._noise_at(targets, fresh, records, noise), targets)

    def marginal(self, records: Records) -> Sampler:
        kriging, latent, shifts, noise = self._condition(records)
        normal, fresh = np.empty((2, *latent.shape[:2], 1))
        for time, seed in enumerate(records.seeds):
            rng = np.random.default_rng([seed, _TARGETS])
            normal[:, time, 0] = stratified_normal(len(latent), rng)
            fresh[:, time, 0] = self._prior((len(latent),), rng)

        def sample(targets: Points) -> np.ndarray:
            self._check(targets)
            mean, deviation = kriging.marginal(latent, targets)
            values = mean + deviation * normal + shifts[..., targets.variable]
            return self._to_scores(values + self._noise_at(targets, fresh, records, noise), targets)

        return sample

    @cached_property
    def _margins(self) -> list[list[ScoreMap]]:
        """Each draw's and variable's margin, made once for loadings that repeat."""
        columns = self._table.mT
        distinct, index = np.unique(columns.reshape(-1, 5), axis=0, return_inverse=True)
        maps = [ScoreMap(loadings, self.law) for loadings in distinct]
        return [[maps[k] for k in row] for row in index.reshape(columns.shape[:2])]

    def _correlation_by_draw(self, lags: Lags) -> np.ndarray:
        """Repeat a fixed correlation, or all draws would fill a gap from one random number."""
        values = self.correlation(lags)
        return np.broadcast_to(values, (len(self._table), *values.shape[1:]))

    def _prior(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        return self.law.from_exponential(rng.standard_exponential(shape))

    def _check(self, points: Points) -> None:
        variables = self._table.shape[2]
        if (points.variable >= variables).any():
            raise InputError(
                f"the loadings cover {variables} variables; got {points.variable.max() + 1}"
            )

    def _to_scores(self, values: np.ndarray, points: Points) -> np.ndarray:
        return self._convert(ScoreMap.scores, values, points)

    def _convert(self, method: Callable, array: np.ndarray, points: Points) -> np.ndarray:
        result = np.empty(array.shape)
        for source, converted, margins in zip(array, result, self._margins, strict=True):
            for variable, margin in enumerate(margins):
                columns = points.variable == variable
                converted[:, columns] = method(margin, source[:, columns])
        return result

    def _condition(self, records: Records) -> tuple[Kriging, np.ndarray, np.ndarray, np.ndarray]:
        """Split the records into Z with its gaps filled, each variable's shift, and noise."""
        if records.censored.any():
            raise InputError("the factor copula cannot be conditioned on censored or dry records")
        points = records.points
        self._check(points)
        scores = np.broadcast_to(records.scores, (len(self._table), *records.scores.shape[1:]))
        values = self._convert(ScoreMap.values, scores, points)
        if np.isinf(scores).any() or not np.isfinite(values[~np.isnan(scores)]).all():
            raise InputError("a record lies too far in the tail of its margin to condition on")
        kriging = Kriging(self._correlation_by_draw, points)
        shifts = np.empty((*values.shape[:2], self._table.shape[2]))
        noise = np.full(values.shape, np.nan)
        patterns, group = np.unique(~np.isnan(values[0]), axis=0, return_inverse=True)
        for number, seen in enumerate(patterns):
            precision, variable = _precision_of(kriging, seen), points.variable[seen]
            for time in np.flatnonzero(group == number):
                rng = np.random.default_rng([records.seeds[time], _FACTORS])
                observed = Replicate(values[:, time, seen], precision, variable)
                factors, noise[:, time, seen] = draw_factors(
                    observed, self._vectors, self._noise[:, variable], self.law, rng
                )
                shifts[:, time] = (factors[:, None] @ self._vectors)[:, 0]
        latent = values - shifts[..., points.variable] - noise
        return kriging, kriging.complete(latent, records.seeds), shifts, noise

    def _noise_at(
        self, targets: Points, fresh: np.ndarray, records: Records, known: np.ndarray
    ) -> np.ndarray | float:
        """Scale fresh noise, but keep that of a record where the target is that very record."""
        if not self._noise.any():
            return 0.0
        noise, points = fresh * self._noise[:, None, targets.variable], records.points
        same = (points.site[:, None] == targets.site) & (
            points.variable[:, None] == targets.variable
        )
        record, target = np.nonzero(same)
        kept = known[..., record]
        noise[..., target] = np.where(np.isnan(kept), noise[..., target], kept)
        return noise


def _precision_of(kriging: Kriging, seen: np.ndarray) -> np.ndarray:
    """Invert the correlation of the observed points, as a Schur complement of the gaps."""
    rows, gaps = kriging.precision[:, seen], kriging.precision[:, ~seen]
    return rows[..., seen] - rows[..., ~seen] @ np.linalg.solve(gaps[..., ~seen], gaps[..., seen])
