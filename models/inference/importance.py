"""A quick posterior: draws around the mode, Pareto-smoothed and resampled."""

from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Self

import numpy as np
from arviz_stats.base import array_stats
from scipy.spatial.distance import cdist
from scipy.special import expit, log_expit, logit, logsumexp, softmax
from scipy.stats import multivariate_t

from ...stations.errors import InputError, argument, warn
from ..work import in_threads, progress
from .calibration import Calibration, adjusted
from .loglik import Loglik, Surface
from .mode_search import climb, definite, polish

MOST_EFFECTIVE_DRAWS = 20_000
"""Every batch is weighed against all proposals so far, so the work grows with its square."""

_BATCH = 300
_MOST_BATCHES = 20
_ADAPTATIONS = 4
_PARTS = 25
_NEIGHBOURS = 50


def _log_posterior(loglik: Loglik, calibration: Calibration, points: np.ndarray) -> np.ndarray:
    moved, tilt = adjusted(points, calibration.arrays())
    parts = np.array_split(loglik.space(moved).values, _PARTS)
    found = in_threads(lambda part: [loglik.terms(values).sum() for values in part], parts)
    heights = np.concatenate(list(found))
    total = loglik.space(points).logp + heights + tilt
    return np.where(np.isfinite(total), total, -np.inf)


def _heights(surface: Surface, points: np.ndarray) -> np.ndarray:
    parts = np.array_split(points, _PARTS)
    return np.concatenate(list(in_threads(lambda part: [surface(x)[0] for x in part], parts)))


@cache
def _psis_sign() -> float:
    """Find out whether ArviZ takes log weights or their negatives, which it does not document."""
    probe = np.linspace(-1, 1, 100)
    smoothed = array_stats.psislw(probe)[0]
    return float(np.sign(smoothed[-1] - smoothed[0]))


def pareto_smoothed(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Give weights that sum to 1 with their largest smoothed, and the shape of their tail."""
    smoothed, k_hat = array_stats.psislw(_psis_sign() * log_weights)
    return softmax(smoothed), float(k_hat)


def _resampled(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Choose draws by weight. Copies stay together, so that ArviZ's ESS counts them as one."""
    order = rng.permutation(len(weights))
    levels = (np.arange(count) + rng.random()) / count
    return order[np.searchsorted(np.cumsum(weights[order])[:-1], levels)]


def _effective(weights: np.ndarray) -> float:
    return float(1 / np.sum(weights**2))


@dataclass(frozen=True)
class _Proposal:
    """A Student law, on the sampler's coordinates but with those in `squashed` taken to (0, 1).

    A ridge that runs into a bound, as at a nugget of 0, is straight on that scale. In the sampler's
    coordinates it has an elbow, and a Student law there misses the tail beyond it.
    """

    law: Any
    squashed: np.ndarray

    @classmethod
    def at_mode(cls, calibration: Calibration, squashed: np.ndarray) -> Self:
        centre = np.where(squashed, expit(calibration.mode), calibration.mode)
        slopes = np.where(squashed, centre * (1 - centre), 1)
        shape = np.linalg.inv(calibration.precision) * np.outer(slopes, slopes)
        return cls(multivariate_t(centre, shape, df=5), squashed)

    def _own(self, points: np.ndarray) -> np.ndarray:
        return np.where(self.squashed, expit(points), points)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws past a bound would have no weight, and are left out."""
        own = self.law.rvs(count, random_state=rng).reshape(count, -1)
        points = np.where(self.squashed, logit(own), own)
        return points[np.isfinite(points).all(axis=1)]

    def logpdf(self, points: np.ndarray) -> np.ndarray:
        slopes = log_expit(points) + log_expit(-points)
        return self.law.logpdf(self._own(points)) + slopes @ self.squashed

    def refitted(self, points: np.ndarray, weights: np.ndarray) -> Self:
        """Match the weighted moments, leaning on the old law while few draws count."""
        own, old = self._own(points), self.law
        trust = _effective(weights) / (_effective(weights) + 2 * points.shape[1])
        mean = weights @ own
        covariance = (own - mean).T * weights @ (own - mean)
        centre = old.loc + trust * (mean - old.loc)
        shape = old.shape + trust * (covariance - old.shape)
        return replace(self, law=multivariate_t(centre, shape, df=7))

    def around_heaviest(self, points: np.ndarray, weights: np.ndarray) -> Self:
        """Cover the place that most lacks draws, shaped like the good draws near it."""
        own, shape = self._own(points), self.law.shape
        centre = own[weights.argmax()]
        apart = cdist(own, centre[None], "mahalanobis", VI=np.linalg.inv(shape))[:, 0]
        near = np.argsort(apart)[: max(_NEIGHBOURS, 5 * len(centre))]
        offsets, shares = own[near] - centre, weights[near] + 1 / len(points)
        local = offsets.T * shares @ offsets / shares.sum()
        return replace(self, law=multivariate_t(centre, local + shape / 10, df=5))


def importance_sample(
    loglik: Loglik,
    calibration: Calibration,
    draws: int,
    ess: float,
    rng: np.random.Generator,
    shown: bool,
    whole: Surface | None = None,
) -> tuple[np.ndarray, dict[str, float]]:
    """Give resampled values (draw, element), with k-hat and the effective number of draws.

    Each batch is drawn from two Student proposals fitted to those before, and from a third at the
    heaviest draw (Raftery and Bao, 2010). All are weighted against the mixture of the proposals
    (adaptive multiple importance sampling). `whole` is the log posterior of a model to which terms
    have been added.
    """
    log_posterior = partial(_log_posterior, loglik, calibration)
    if whole is not None:
        mode, precision, _ = polish(whole, climb(whole, calibration.mode)[1])
        calibration = replace(calibration, mode=mode, precision=definite(precision))
        log_posterior = partial(_heights, whole)
    size = len(calibration.mode)
    bounded = np.concatenate(
        [[np.isfinite(p.domain.high)] * p.size for p in loglik.space.parameters]
    )
    proposals = [_Proposal.at_mode(calibration, x) for x in (bounded, *np.zeros((2, size), bool))]
    points, heights, reached = np.empty((0, size)), np.empty(0), 0
    with progress("Weighting draws", int(ess), shown) as advance:
        for batch in range(max(_MOST_BATCHES, int(10 * ess / _BATCH))):
            new = np.vstack([x.draw(_BATCH // 3, rng) for x in proposals[-3:]])
            points = np.vstack([points, new])
            heights = np.r_[heights, log_posterior(new)]
            if np.isneginf(heights).all():
                raise InputError("the posterior has no density at any draw around its mode")
            densities = [proposal.logpdf(points) for proposal in proposals]
            log_weights = np.maximum(heights - heights.max() - logsumexp(densities, axis=0), -700)
            weights, k_hat = pareto_smoothed(log_weights)
            advance(int(_effective(weights)) - reached)
            reached = int(_effective(weights))
            # Nearly equal weights have no tail, and their k-hat is noise.
            if reliable := reached >= ess and (k_hat <= 0.7 or reached > len(points) / 2):
                break
            wide = proposals[-3:-1]
            if batch < _ADAPTATIONS:
                wide = [x.refitted(points, weights) for x in wide]
            proposals += [*wide, wide[1].around_heaviest(points, softmax(log_weights))]
    if not reliable:
        warn(
            f"importance sampling is unreliable here (k-hat {k_hat:.2f}, {reached} effective "
            "draws); use " + argument("method", "nuts", text="fit() with its default, NUTS")
        )
    chosen = _resampled(weights, draws, rng)
    attrs = {"pareto_k": k_hat, "effective_draws": reached}
    return loglik.space(points[chosen]).values, attrs
