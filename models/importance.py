"""A quick posterior: draws around the mode, Pareto-smoothed and resampled."""

from typing import Any

import numpy as np
from arviz_stats.base import array_stats
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_t

from ..stations.errors import warn
from .calibration import Calibration, adjusted
from .objective import Loglik
from .work import in_threads, progress

_BATCH = 300
_MOST_BATCHES = 20
_ADAPTATIONS = 4
_PARTS = 25


def _log_posterior(loglik: Loglik, calibration: Calibration, points: np.ndarray) -> np.ndarray:
    moved, power, tilt = adjusted(points, calibration.arrays())
    parts = np.array_split(loglik.space(moved).values, _PARTS)
    found = in_threads(lambda part: [loglik.terms(values).sum() for values in part], parts)
    heights = np.concatenate(list(found))
    total = loglik.space(points).logp + power * heights + tilt
    return np.where(np.isfinite(total), total, -np.inf)


def _effective(weights: np.ndarray) -> float:
    return float(1 / np.sum(weights**2))


def _refitted(points: np.ndarray, log_weights: np.ndarray, old: Any) -> Any:
    """Match the weighted moments, leaning on the old proposal while few draws count."""
    weights = softmax(log_weights)
    trust = _effective(weights) / (_effective(weights) + 2 * points.shape[1])
    mean = weights @ points
    covariance = (points - mean).T * weights @ (points - mean)
    return multivariate_t(
        old.loc + trust * (mean - old.loc), old.shape + trust * (covariance - old.shape), df=7
    )


def importance_sample(
    loglik: Loglik,
    calibration: Calibration,
    draws: int,
    ess: float,
    rng: np.random.Generator,
    shown: bool,
) -> tuple[np.ndarray, dict[str, float]]:
    """Give resampled values (draw, element), with k-hat and the effective number of draws.

    Each batch is drawn from a Student proposal fitted to those before, and all are weighted
    against the mixture of the proposals (adaptive multiple importance sampling).
    """
    size = len(calibration.mode)
    proposals = [multivariate_t(calibration.mode, np.linalg.inv(calibration.precision), df=5)]
    points, heights, reached = np.empty((0, size)), np.empty(0), 0
    with progress("Weighting draws", int(ess), shown) as advance:
        for batch in range(max(_MOST_BATCHES, int(10 * ess / _BATCH))):
            new = proposals[-1].rvs(_BATCH, random_state=rng).reshape(-1, size)
            points = np.vstack([points, new])
            heights = np.r_[heights, _log_posterior(loglik, calibration, new)]
            densities = [proposal.logpdf(points) for proposal in proposals]
            log_weights = np.maximum(heights - heights.max() - logsumexp(densities, axis=0), -700)
            smoothed, k_hat = array_stats.psislw(-log_weights)
            weights = softmax(smoothed)
            advance(int(_effective(weights)) - reached)
            reached = int(_effective(weights))
            # Nearly equal weights have no tail, and their k-hat is noise.
            if reliable := reached >= ess and (k_hat <= 0.7 or reached > len(points) / 2):
                break
            proposals.append(
                _refitted(points, smoothed, proposals[-1])
                if batch < _ADAPTATIONS
                else proposals[-1]
            )
    if not reliable:
        warn(
            f"importance sampling is unreliable here (k-hat {k_hat:.2f}, {reached} effective "
            "draws); use fit() with its default, NUTS"
        )
    chosen = np.searchsorted(
        np.cumsum(weights)[:-1], (rng.permutation(draws) + rng.random()) / draws
    )
    attrs = {"pareto_k": float(k_hat), "effective_draws": reached}
    return loglik.space(points[chosen]).values, attrs
