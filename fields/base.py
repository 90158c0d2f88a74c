"""What every random field offers.

Fields take and give *normal scores*, Phi^-1(u): one number that keeps both tails of a uniform
value. A field holds several draws of its parameters at once, along the first axis of everything.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..stations.geometry import Lags, Points

type LagFunction = Callable[[Lags], np.ndarray]
"""A correlation or semivariogram, nugget and anisotropy included: (draw, *the lags' shape)."""

type Sampler = Callable[[Points], np.ndarray]
"""Gives scores (draw, time, point) at targets."""


@dataclass(frozen=True)
class Records:
    """The observations that a field is conditioned on.

    Attributes
    ----------
    points : Points
    scores : ndarray (draw, time, point)
        NaN is missing, in the same places in every draw. May be a read-only broadcast view.
    censored : ndarray of bool (time, point)
        Where the score is only an upper bound: a dry or a censored record.
    seeds : ndarray of uint32 (time,)
        All randomness of a time comes from its seed, so that results do not depend on how times
        and targets are shared among threads or workers.
    """

    points: Points
    scores: np.ndarray
    censored: np.ndarray
    seeds: np.ndarray

    def at(self, index: np.ndarray) -> "Records":
        """Keep some of the points."""
        return Records(
            self.points[index], self.scores[..., index], self.censored[:, index], self.seeds
        )


class Field(ABC):
    """A random field with standard normal margins, under several draws of its parameters."""

    picks_neighbours = False
    """Whether the field itself conditions on nearby stations only, at any size of network."""

    shares_parameters = False
    """Whether `marginal` takes records with a run of several draws for each of its own."""

    @abstractmethod
    def simulate(self, points: Points, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw `n` independent replicates: scores (draw, n, point)."""

    @abstractmethod
    def joint(self, records: Records, targets: Points) -> np.ndarray:
        """Draw the targets together, given the records: scores (draw, time, point)."""

    @abstractmethod
    def marginal(self, records: Records) -> Sampler:
        """Prepare to draw each target from its own conditional law, at a cost linear in targets.

        A target's draws do not depend on which other targets are asked for. Targets share their
        random numbers, which keeps maps smooth. The sampler may be called from several threads.
        """


def stratified_normal(draws: int, rng: np.random.Generator) -> np.ndarray:
    """Shuffle one value from each of `draws` equally likely slices of the standard normal.

    The two outermost are stretched to give a sample variance of exactly 1.
    """
    if draws < 3:
        return rng.standard_normal(draws)
    values = ndtri((np.arange(draws) + 0.5) / draws)
    values[-1] = np.sqrt((draws - 1 - np.sum(values[1:-1] ** 2)) / 2)
    values[0] = -values[-1]
    return rng.permutation(values)


def square_root(covariance: np.ndarray) -> np.ndarray:
    """Factor (a stack of) covariance matrices as L L', singular ones included."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
