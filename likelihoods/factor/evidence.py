"""What a replicate says about its factors E: the likelihood exp(-|y - A E|^2 / 2)."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
from scipy.special import logsumexp, ndtri
from scipy.stats import qmc

from .laws import Law

_MOST_PIVOT_SETS = 128
_PRIOR_SHARE = 0.25
_NEWTON_STEPS = 200


@dataclass(frozen=True)
class Evidence:
    """A batch of likelihoods for the factors, whitened.

    Attributes
    ----------
    target : ndarray (batch, variable)
        y.
    design : ndarray (batch, factor, variable)
        The transpose of A.
    """

    target: np.ndarray
    design: np.ndarray

    @classmethod
    def whiten(cls, linear: np.ndarray, quadratic: np.ndarray, vectors: np.ndarray) -> "Evidence":
        """Start from exp(s'V - V'PV / 2), where V is the factors times their `vectors`."""
        unseen = np.diagonal(quadratic, axis1=1, axis2=2) <= 0
        root = np.linalg.cholesky(quadratic + unseen[:, None] * np.eye(linear.shape[1]))
        target = np.linalg.solve(root, linear[..., None])[..., 0]
        return cls(target, (vectors * ~unseen[:, None]) @ root)

    def __getitem__(self, index: np.ndarray | slice) -> "Evidence":
        return Evidence(self.target[index], self.design[index])

    def tilt(self) -> tuple["Evidence", np.ndarray, np.ndarray]:
        """Move exponential factors' prior under the likelihood, by changing their rates.

        Gives the evidence about the factors times their rates, the rates, and the log of the
        factor by which the marginal likelihood exceeds the new one. Any tilt that keeps the rates
        positive is exact; damped Newton steps do so, on the way to the saddle point.
        """
        tilt, identity = np.zeros_like(self.target), np.eye(self.target.shape[1])
        for _ in range(_NEWTON_STEPS):
            scaled = self.design / (1 - self.design @ tilt[..., None])
            gradient = tilt - self.target + scaled.sum(axis=1)
            step = np.linalg.solve(identity + scaled.mT @ scaled, gradient[..., None])[..., 0]
            distance = np.sqrt(np.abs(np.sum(gradient * step, axis=1, keepdims=True)))
            if distance.max() < 0.05:
                break
            tilt -= step / (1 + distance)
        rates = 1 - (self.design @ tilt[..., None])[..., 0]
        log_factor = np.sum(tilt * (tilt / 2 - self.target), axis=1) - np.log(rates).sum(axis=1)
        return Evidence(self.target - tilt, self.design / rates[..., None]), rates, log_factor

    def log_likelihood(self, factors: np.ndarray) -> np.ndarray:
        """Evaluate at factors (batch, sample, factor)."""
        misfit = self.target[:, None] - factors @ self.design
        return -np.einsum("bsv,bsv->bs", misfit, misfit) / 2

    def importance_sample(
        self, law: Law, samples: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw factors (batch, sample, factor), with log weights whose mean is the evidence.

        Some samples come from the prior. In the others, a set of pivot factors is solved for so
        as to fit the records, which finds each way of explaining an extreme. Weighing against
        the mixture of all these proposals (Veach and Guibas, 1995) keeps the weights bounded.
        """
        batch, count, variables = self.design.shape
        # Evenly spread points, shifted at random, are each uniform but average far better.
        points = _even_points(samples, variables + count) + rng.random(
            (batch, 1, variables + count)
        )
        points = np.maximum(points - (points >= 1), 2.0**-53)
        factors = law.from_exponential(-np.log(points[..., variables:]))
        reduced = self._reduced()
        pivots, volumes = reduced._pivot_sets(samples // 2)
        if not pivots.size:
            return factors, self.log_likelihood(factors)
        each = int((1 - _PRIOR_SHARE) * samples) // len(pivots)
        reduced._solve_pivots(factors, pivots, each, points)
        log_prior = law.logpdf(np.maximum(factors, 1e-300))
        members = (pivots[..., None] == np.arange(count)).any(axis=1)
        log_ratios = np.log(volumes * each)[:, None] - log_prior @ members.T
        peak = log_ratios.max(axis=2)
        log_solved = peak + np.log(np.exp(log_ratios - peak[..., None]).sum(axis=2))
        log_solved += reduced.log_likelihood(factors) - pivots.shape[1] * np.log(2 * np.pi) / 2
        log_mixture = np.logaddexp(np.log(samples - each * len(pivots)), log_solved)
        log_weights = self.log_likelihood(factors) - log_mixture + np.log(samples)
        return factors, np.where((factors >= 0).all(axis=2), log_weights, -np.inf)

    def log_marginal(self, law: Law, samples: int, rng: np.random.Generator) -> np.ndarray:
        """Give the log of an unbiased estimate of the likelihood's mean under the prior."""
        evidence, log_factor = (self, 0.0) if law.heavy_tailed else self.tilt()[::2]
        log_weights = evidence.importance_sample(law, samples, rng)[1]
        return log_factor + logsumexp(log_weights, axis=1) - np.log(samples)

    def _reduced(self) -> "Evidence":
        """Keep the directions in which the factors can move every member of the batch."""
        _, sizes, axes = np.linalg.svd(self.design, full_matrices=False)
        kept = axes[:, (sizes > 1e-3).all(axis=0)].mT
        return Evidence((self.target[:, None] @ kept)[:, 0], self.design @ kept)

    def _pivot_sets(self, most: int) -> tuple[np.ndarray, np.ndarray]:
        """List sets of factors that span those directions, and their volumes (batch, set)."""
        sets = _subsets(*self.design.shape[1:])
        volumes = np.abs(np.linalg.det(self.design[:, sets]))
        shares = (volumes / volumes.max(axis=1, keepdims=True)).min(axis=0)
        best = np.argsort(-shares, kind="stable")[: min(most, _MOST_PIVOT_SETS)]
        best = best[shares[best] > 1e-6]
        return sets[best], volumes[:, best]

    def _solve_pivots(
        self, factors: np.ndarray, pivots: np.ndarray, each: int, points: np.ndarray
    ) -> None:
        for number, pivot in enumerate(pivots):
            own = slice(number * each, (number + 1) * each)
            block = factors[:, own]
            block[..., pivot] = 0.0
            misfit = self.target[:, None] - block @ self.design
            misfit += ndtri(points[:, own, : len(pivot)])
            block[..., pivot] = misfit @ np.linalg.inv(self.design[:, pivot])


@cache
def _even_points(count: int, dimensions: int) -> np.ndarray:
    return qmc.Sobol(dimensions, rng=0).random_base2((count - 1).bit_length())[:count]


@cache
def _subsets(count: int, size: int) -> np.ndarray:
    return np.array(list(combinations(range(count), size)), int)
