"""Fields that are a function of one or more latent Gaussian fields."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import chdtri, ndtr

from ..likelihoods import normal, student
from ..likelihoods.bivariate.folded import Folded
from ..likelihoods.pairwise import level_features
from ..likelihoods.simd.expression import Expr
from ..likelihoods.simd.ops import apply, on_arrays
from ..stations.geometry import Points
from .base import Field, LagFunction, Records, Sampler, square_root, stratified_normal
from .dynamics import Dynamics
from .gibbs import hidden_values
from .kriging import JITTER, Kriging
from .memory import Memory
from .mixtures import Mixture, Tables
from .sequential import extend, given_many

MOST_EXACT = 1000
"""Joint draws at, or given, more points than this are sequential, from nearest neighbours."""


@dataclass(frozen=True)
class GaussianField(Field):
    """A Gaussian field, and the base of those made from such fields.

    A subclass says how records bound the latent values, and how those give scores.
    """

    correlation: LagFunction
    memory: Memory | None
    has_branches: ClassVar[bool] = False
    """Whether several latent values give the same score."""
    shares_parameters = True

    def copy_count(self) -> int:
        """Count the independent latent fields; a record bounds the largest of them."""
        return 1

    def scale_df(self) -> Any:
        """Give the degrees of freedom of the Student scale that a time's values share."""
        return np.inf

    def pre_images(self, scores: np.ndarray) -> tuple[Any, np.ndarray, Any]:
        """Give the low and the high latent value behind scores, and the high one's log odds."""
        return -np.inf, scores, 0.0

    def to_scores(self, latent: np.ndarray) -> np.ndarray:
        """Turn latent values (copy, draw, time, point) into scores."""
        return latent[0]

    def new_scales(self, shape: tuple[int, ...], points: Points, rng: np.random.Generator) -> Any:
        """Draw the scales (draw, time, 1) of a simulation."""
        return 1.0

    def simulate(self, points: Points, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw `n` replicates, consecutive if the field has a memory: (draw, n, point)."""
        order, exact = _coarse_first(len(points))
        points = points[order]
        matrix = self.correlation(points[exact].cross(points[exact]))
        if self.memory is not None:
            matrix = self.memory.innovations(matrix, points[exact])
        root = square_root(matrix + JITTER * np.eye(matrix.shape[-1]))

        def noise() -> np.ndarray:
            white = rng.standard_normal((len(root), n, len(points)))
            head = white[..., exact] @ root.mT
            return self._continued(points, head, white[..., exact.stop :])

        latent = np.stack([self._coloured(noise, points) for _ in range(self.copy_count())])
        scales = self.new_scales((len(root), n, 1), points, rng)
        return self.to_scores(latent * scales)[..., np.argsort(order)]

    def series(
        self, dynamics: Dynamics, points: Points, steps: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw scores (draw, time, point) whose latent values follow `dynamics`."""
        latent = np.stack([dynamics.simulate(steps, rng) for _ in range(self.copy_count())])
        return self.to_scores(latent * self.new_scales((*latent.shape[1:3], 1), points, rng))

    def _coloured(self, noise: Any, points: Points) -> np.ndarray:
        return noise() if self.memory is None else self.memory.colour(noise, points)

    def _continued(self, points: Points, head: np.ndarray, noise: np.ndarray) -> np.ndarray:
        if noise.shape[-1] == 0:
            return head
        return np.concatenate([head, extend(self.correlation, points, head, noise)], axis=-1)

    def _bounds(self, scores: np.ndarray) -> np.ndarray:
        gaps = np.isnan(scores)
        bounds = np.stack(np.broadcast_arrays(*self.pre_images(np.where(gaps, 0, scores))))
        bounds[1, gaps] = np.nan
        return bounds

    def _hidden(self, records: Records, kriging: Kriging) -> tuple[np.ndarray, np.ndarray]:
        """Draw the latent copies behind the records, NaN at gaps, and the scales (draw, time)."""
        scores, runs = records.scores, len(kriging.matrix)
        if type(self) is GaussianField and not records.censored.any():
            return scores[None], np.ones(scores.shape[:2])
        repeats = 1 if scores.strides[0] else len(scores) // runs  # The same in every draw.
        own = scores[::repeats]
        bounds = self._bounds(_in_runs(own, runs)).reshape(3, *own.shape)
        df = np.broadcast_to(self.scale_df(), runs).astype(float)
        censored, seeds = np.ascontiguousarray(records.censored), records.seeds.astype(np.uint32)
        return hidden_values(
            kriging.matrix,
            kriging.precision,
            bounds,
            censored,
            df,
            self.copy_count(),
            seeds,
            repeats,
        )

    def completed(self, records: Records, fill: Callable) -> np.ndarray:
        """Give scores without gaps or bounds; `fill(latent, censored, df)` draws what is hidden.

        Which branch of a fold or which copy lies behind a record is drawn from its own time alone.
        """
        if self.has_branches:
            latent = self._hidden(records, Kriging(self.correlation, records.points))[0]
            return self.to_scores(np.stack([fill(x, False, np.inf) for x in latent]))
        filled = fill(self._bounds(records.scores)[1], records.censored, self.innovation_df())
        return self.to_scores(filled[None])

    def innovation_df(self) -> Any:
        """Give the degrees of freedom with which `completed` draws at the stations."""
        return self.scale_df()

    def _at_stations(self, records: Records) -> tuple[Kriging, list[np.ndarray], np.ndarray]:
        """Draw each latent copy at the stations, over the field's scale (draw, time, 1)."""
        kriging = Kriging(self.correlation, records.points)
        latent, scales = self._hidden(records, kriging)
        scales = scales[..., None]
        seeds = records.seeds.astype(np.int64)
        filled = [kriging.complete(x / scales, seeds + (k << 32)) for k, x in enumerate(latent)]
        return kriging, filled, scales

    def joint(self, records: Records, targets: Points) -> np.ndarray:
        """Draw the targets together, given the records: scores (draw, time, point)."""
        hidden = self.has_branches or self.memory is not None or records.censored.any()
        if len(records.points) > MOST_EXACT and not hidden:
            latent = replace(records, scores=self._bounds(records.scores)[1])
            df = np.broadcast_to(self.scale_df(), len(records.scores))
            return self.to_scores(given_many(self.correlation, latent, targets, df)[None])
        return self._joint_with_all(records, targets)

    def _joint_with_all(self, records: Records, targets: Points) -> np.ndarray:
        kriging, filled, scales = self._at_stations(records)
        order, exact = _coarse_first(len(targets))
        targets, stations = targets[order], len(records.points)
        rngs = [np.random.default_rng([seed, 2]) for seed in records.seeds]

        def white() -> np.ndarray:
            return np.stack([rng.standard_normal((len(scales), len(targets))) for rng in rngs], 1)

        latent = []
        for known in filled:
            noise = self._coloured(white, targets)
            head = np.concatenate(
                [known, kriging.joint(known, targets[exact], noise[..., exact])], -1
            )
            whole = self._continued(records.points + targets, head, noise[..., exact.stop :])
            latent.append(whole[..., stations:] * scales)
        return self.to_scores(np.stack(latent))[..., np.argsort(order)]

    def marginal(self, records: Records) -> Sampler:
        """Prepare to draw each target from its own conditional law."""
        kriging, filled, scales = self._at_stations(records)
        rngs = [np.random.default_rng([seed, 3]) for seed in records.seeds]
        noises = [
            np.stack([stratified_normal(len(scales), rng) for rng in rngs], 1) for _ in filled
        ]
        known, noise = np.stack(filled), np.stack(noises)[..., None]

        def sample(targets: Points) -> np.ndarray:
            mean, sd = kriging.marginal(known, targets)
            latent = _in_runs((mean + sd * noise) * scales, len(kriging.matrix))
            return self.to_scores(latent).reshape(mean.shape[1:])

        return sample

    @property
    def is_normal_mixture(self) -> bool:
        """Whether a score is a function of one latent value, so that there is a `mixture`."""
        return self.copy_count() == 1

    def mixture(self, records: Records) -> Mixture:
        """Prepare to summarise each target's conditional law without drawing from it."""
        kriging, (filled,), scales = self._at_stations(records)
        tables = Tables.of(len(kriging.matrix), self.pre_images, lambda x: self.to_scores(x[None]))
        return Mixture.of(kriging, tables, filled * scales, scales)


def _in_runs(values: np.ndarray, runs: int) -> np.ndarray:
    """List the draws (..., draw, time, point) that share their parameters as further times."""
    return values.reshape(*values.shape[:-3], runs, -1, values.shape[-1])


def _coarse_first(count: int) -> tuple[np.ndarray, slice]:
    """Order points so that the first, drawn exactly, are spread over the whole region."""
    if count <= MOST_EXACT:
        return np.arange(count), slice(0, count)
    return np.random.default_rng(0).permutation(count), slice(0, MOST_EXACT // 2)


@dataclass(frozen=True)
class StudentField(GaussianField):
    """A Gaussian field with a random scale for each replicate; `df` is (draw,)."""

    df: np.ndarray

    def scale_df(self) -> Any:
        return self.df

    def pre_images(self, scores: np.ndarray) -> tuple[Any, np.ndarray, Any]:
        return -np.inf, _by_draw(student.quantile, scores, self.df), 0.0

    def to_scores(self, latent: np.ndarray) -> np.ndarray:
        return _by_draw(student.score, latent[0], self.df)

    def new_scales(self, shape: tuple[int, ...], points: Points, rng: np.random.Generator) -> Any:
        df = self.df[:, None, None]
        if self.memory is None:
            return np.sqrt(df / rng.chisquare(df, shape))
        lasting = self.memory.colour(lambda: rng.standard_normal(shape), points[:1])
        return np.sqrt(df / chdtri(df, ndtr(lasting)))


@dataclass(frozen=True)
class RescaledField(GaussianField):
    """A Gaussian field whose covariance is inverse Wishart around the correlation.

    Given the records, its errors at new points have a Student scale (Le and Zidek, 1992).
    """

    strength: np.ndarray

    def scale_df(self) -> Any:
        return self.strength + 2

    def innovation_df(self) -> Any:
        return np.inf


@dataclass(frozen=True)
class RescaledStudentField(StudentField):
    """A Student field with such a covariance. One scale stands for the product of the two."""

    strength: np.ndarray

    def scale_df(self) -> Any:
        return 1 / (1 / self.df + 1 / (self.strength + 2))

    def innovation_df(self) -> Any:
        return self.df


def _by_draw(formula: Any, values: np.ndarray, parameter: np.ndarray) -> np.ndarray:
    return apply(formula, values, parameter[:, None, None])


@dataclass(frozen=True)
class FoldedField(GaussianField):
    """A falling and then rising function of a Gaussian field.

    `fold` is the pair copula, with parameters (draw, 1, 1); its correlation is not used.
    """

    fold: Folded
    has_branches = True

    def pre_images(self, scores: np.ndarray) -> tuple[Any, np.ndarray, Any]:
        features = level_features(
            self.fold, scores, lambda formula, *args: on_arrays(formula, args)
        )
        return features[0], features[1], features[4] - features[3]

    def to_scores(self, latent: np.ndarray) -> np.ndarray:
        return self.fold.fold(latent[0])


def _score_of_power(z: Expr, exponent: Expr) -> Expr:
    return normal.score(normal.log_cdf(z) * exponent)


@dataclass(frozen=True)
class MaxNormalField(GaussianField):
    """The largest of several independent Gaussian fields."""

    copies: int
    has_branches = True

    def copy_count(self) -> int:
        return self.copies

    def pre_images(self, scores: np.ndarray) -> tuple[Any, np.ndarray, Any]:
        return -np.inf, apply(_score_of_power, scores, 1 / self.copies), 0.0

    def to_scores(self, latent: np.ndarray) -> np.ndarray:
        return apply(_score_of_power, latent.max(axis=0), self.copies)
