"""The laws from which importance sampling draws, fitted to its weighted draws so far."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit, log_expit, logit, logsumexp, softmax
from scipy.stats import multivariate_t

from .mode_search import Peak

_BATCH = 300
_NEIGHBOURS = 50
_MOST_PARTS = 4
_EM_STEPS = 6


def effective(weights: np.ndarray) -> float:
    """Count the equally weighted draws that would say as much as these, whose weights sum to 1."""
    return float(1 / np.sum(weights**2))


def _flattened(log_weights: np.ndarray, least: float) -> np.ndarray:
    """Temper weights until enough draws count to fit a law to."""
    for power in 0.85 ** np.arange(60):
        if effective(weights := softmax(power * log_weights)) >= least:
            break
    return weights


class _Student:
    """SciPy's Student law on axes of equal spread: it takes a nugget of 1e-5 for a singularity."""

    def __init__(self, loc: np.ndarray, shape: np.ndarray, df: float) -> None:
        self.loc, self.shape, self._units = loc, shape, np.sqrt(np.diag(shape))
        self._standard = multivariate_t(None, shape / np.outer(self._units, self._units), df)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return multivariate_t.rvs(self.loc, self.shape, self._standard.df, count, rng).reshape(
            count, -1
        )

    def logpdf(self, points: np.ndarray) -> np.ndarray:
        return self._standard.logpdf((points - self.loc) / self._units) - np.log(self._units).sum()


@dataclass(frozen=True)
class Proposal:
    """A Student law, on the sampler's coordinates but with those in `squashed` taken to (0, 1).

    A ridge that runs into a bound, as at a nugget of 0, is straight on that scale. In the sampler's
    coordinates it has an elbow, and a Student law there misses the tail beyond it.
    """

    law: _Student
    squashed: np.ndarray

    @classmethod
    def at_peak(cls, peak: Peak, squashed: np.ndarray) -> Self:
        """Widen the tails of the normal approximation."""
        centre = np.where(squashed, expit(peak.point), peak.point)
        slopes = np.where(squashed, centre * (1 - centre), 1)
        shape = np.linalg.inv(peak.precision) * np.outer(slopes, slopes)
        return cls(_Student(centre, shape, 5), squashed)

    def _own(self, points: np.ndarray) -> np.ndarray:
        return np.where(self.squashed, expit(points), points)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws past a bound would have no weight, and are left out."""
        own = self.law.draw(count, rng)
        points = np.where(self.squashed, logit(own), own)
        return points[np.isfinite(points).all(axis=1)]

    def logpdf(self, points: np.ndarray) -> np.ndarray:
        """Give the log density in the sampler's coordinates."""
        slopes = log_expit(points) + log_expit(-points)
        return self.law.logpdf(self._own(points)) + slopes @ self.squashed

    def refitted(self, points: np.ndarray, weights: np.ndarray) -> Self:
        """Match the weighted moments, leaning on the old law while few draws count."""
        own, old = self._own(points), self.law
        trust = effective(weights) / (effective(weights) + points.shape[1] / 2)
        mean = weights @ own
        covariance = (own - mean).T * weights @ (own - mean)
        centre = old.loc + trust * (mean - old.loc)
        shape = old.shape + trust * (covariance - old.shape)
        return replace(self, law=_Student(centre, shape, 6 + len(centre)))

    def parted(
        self, points: np.ndarray, weights: np.ndarray, rng: np.random.Generator
    ) -> list[tuple[float, Self]]:
        """Fit a mixture by EM, with each part's share. It follows ridges that bend or fork."""
        count = int(np.clip(effective(weights) / (3 * points.shape[1]), 2, _MOST_PARTS))
        kept = np.argsort(-weights)[: int(8 * effective(weights))]  # The others count for little.
        points, weights = points[kept], weights[kept] / weights[kept].sum()
        seeds = self._own(points[rng.choice(len(points), count, p=weights)])
        laws = (_Student(x, self.law.shape, 7) for x in seeds)
        parts = [(1 / count, replace(self, law=law)) for law in laws]
        for _ in range(_EM_STEPS):
            fits = np.array([np.log(share) + part.logpdf(points) for share, part in parts])
            masses = softmax(fits, axis=0) * weights + 1e-300
            parts = [(x.sum(), self._local(points, x / x.sum())) for x in masses]
        return parts

    def _local(self, points: np.ndarray, weights: np.ndarray) -> Self:
        start = _Student(weights @ self._own(points), self.law.shape * 0.7, 1)
        return replace(self, law=start).refitted(points, weights)

    def around_heaviest(self, points: np.ndarray, weights: np.ndarray) -> Self:
        """Cover the place that most lacks draws, shaped like the good draws near it."""
        own, shape = self._own(points), self.law.shape
        centre = own[weights.argmax()]
        apart = cdist(own, centre[None], "mahalanobis", VI=np.linalg.inv(shape))[:, 0]
        near = np.argsort(apart)[: max(_NEIGHBOURS, 5 * len(centre))]
        offsets, shares = own[near] - centre, weights[near] + 1 / len(points)
        local = offsets.T * shares @ offsets / shares.sum()
        return replace(self, law=_Student(centre, local + shape / 10, 5))


type Batch = list[tuple[int, Proposal]]
"""How many draws to take from each proposal."""


def log_mixture(batch: Batch, points: np.ndarray) -> np.ndarray:
    """Give the log of the number of draws that a batch is expected to put near each point."""
    return logsumexp([np.log(count) + x.logpdf(points) for count, x in batch], axis=0)


class Plan:
    """Chooses each batch. Every peak keeps two proposals of its own, one of them squashed."""

    def __init__(self, peaks: list[Peak], bounded: np.ndarray) -> None:
        self.hills = [[Proposal.at_peak(x, k) for k in (bounded, bounded & False)] for x in peaks]
        self.turn = 0

    def first(self) -> Batch:
        """Draw around every peak."""
        return [(_BATCH // 2, proposal) for hill in self.hills for proposal in hill]

    def next(self, points: np.ndarray, log_weights: np.ndarray, rng: np.random.Generator) -> Batch:
        """Refit the proposals to the draws on their own hills, and share a batch among them."""
        self.turn += 1
        near = np.array([log_mixture([(1, x) for x in hill], points) for hill in self.hills])
        owned = log_weights + near - logsumexp(near, axis=0)
        # A hill that has had few draws may hide more mass than it has shown.
        masses = softmax(logsumexp(owned, axis=1) / 2)
        shares = [
            (5 / 6 * mass * share, proposal)
            for k, mass in enumerate(masses)
            for share, proposal in self._on_hill(k, points, owned[k], rng)
        ]
        # The heaviest draw shows where proposals are lacking (Raftery and Bao, 2010).
        home = self.hills[near[:, log_weights.argmax()].argmax()][1]
        shares.append((1 / 6, home.around_heaviest(points, softmax(log_weights))))
        size = max(_BATCH, len(points) // 8)
        return [(count, x) for share, x in shares if (count := round(size * share))]

    def _on_hill(
        self, k: int, points: np.ndarray, log_weights: np.ndarray, rng: np.random.Generator
    ) -> list[tuple[float, Proposal]]:
        weights = _flattened(log_weights, 3 * points.shape[1])
        self.hills[k] = [x.refitted(points, weights) for x in self.hills[k]]
        whole, parted = self.hills[k][:: 1 if self.turn % 2 else -1]
        if self.turn == 1:
            return [(0.5, whole), (0.5, parted)]
        return [(0.2, whole), *((0.8 * s, x) for s, x in parted.parted(points, weights, rng))]
