"""How much the likelihood's score varies from one data set to another."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..assembly.new_records import replicated
from ..inputs.resampling import block_length, resample_counts
from ..parameters import Values
from ..work import in_threads, progress
from .loglik import Loglik

FEW_TIMES = 20
"""With fewer times than this, data sets are simulated instead of resampled. So they are if half
as many hold nearly all the records."""

_MOST_BLOCKS = 400


class Variability:
    """Scores of other data sets, at one vector of the free parameters' values."""

    def __init__(self, loglik: Loglik, values: np.ndarray) -> None:
        self.loglik, self.problem, self.values = loglik, loglik.problem, values
        self.draw = self.problem.point(loglik.space.split(values))
        network = self.problem.network
        counts = np.isfinite(network.values).reshape(len(network.times), -1).sum(axis=1)
        self.rows = np.flatnonzero(counts)
        # Only records that share a time say anything of their dependence.
        partners = (counts[self.rows] - 1.0).clip(0)
        self.times = int(np.count_nonzero(partners))
        few_matter = partners.sum() ** 2 < FEW_TIMES / 2 * (partners @ partners)
        self.simulates, self.block = (
            self.times < FEW_TIMES or few_matter or bool(self.problem.learning),
            0,
        )
        if not self.simulates:
            scores = loglik.records(values)[0][self.rows]
            self.block = block_length(scores, network.steps[self.rows])
        if (
            self.problem.links_times and not self.simulates
        ):  # Its terms tie consecutive times together.
            self.block = max(self.block, min(4, self.times // 8))

    def _scores(self, arrays: Callable[[int], Values], keys: Sequence[int]) -> np.ndarray:
        found = []
        with progress("Calibrating", len(keys)) as advance:
            for total, gradient in in_threads(
                lambda key: self.loglik(self.values, arrays(key)), keys
            ):
                found += [gradient] if np.isfinite(total) else []
                advance(1)
        return np.array(found).reshape(-1, len(self.values))

    def _resample(self, key: int) -> Values:
        problem, rng = self.problem, np.random.default_rng([2718, key])
        if problem.learning:
            copula: Any = problem.bound(self.draw)[0]
            return problem.arrays | problem.learning.simulated(copula.correlation, rng)
        if self.simulates:
            network = problem.with_values(replicated(problem, self.draw, rng)[0])
            return problem.arrays_for(problem.margins.refitted(problem.spec.margin, network))
        counts = np.zeros(len(problem.network.times))
        counts[self.rows] = resample_counts(len(self.rows), self.block, rng)
        return problem.arrays_for(problem.margins.resampled(counts), counts)

    def with_margins_refitted(self, count: int) -> np.ndarray:
        """Give the score's covariance over resamples, each with its own margins."""
        return np.atleast_2d(np.cov(self._scores(self._resample, range(count)).T))

    def with_margins_known(self) -> np.ndarray:
        """Give the sum over blocks of times of their scores' outer products."""
        if self.simulates:
            return self.with_margins_refitted(200)
        length = max(self.block, -(-len(self.rows) // _MOST_BLOCKS))
        block = np.full(len(self.problem.network.times), -1)
        block[self.rows] = np.arange(len(self.rows)) // length
        levels, likelihood = self.problem.margins.levels(), self.problem.likelihood
        scores = self._scores(
            lambda k: likelihood.arrays(levels, 1.0 * (block == k)), range(block.max() + 1)
        )
        scores -= scores.mean(axis=0)
        return scores.T @ scores
