"""A quick posterior: draws around its peaks, Pareto-smoothed and resampled."""

from functools import cache, partial

import numpy as np
from arviz_stats.base import array_stats
from scipy.special import softmax

from ...stations.errors import InputError, argument, warn
from ..work import in_threads, progress
from .calibration import Calibration, adjusted
from .loglik import Loglik, Surface
from .mode_search import Peak, peaks_around
from .proposals import Batch, Plan, effective, log_mixture

MOST_EFFECTIVE_DRAWS = 20_000

_MOST_DRAWS_FOR_ONE = 25
_LEAST_EFFORT = 6000
"""Sampling gives up after so many draws for each effective one asked for, but not before this."""
_PARTS = 25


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

    Each batch is drawn from proposals fitted to those before. All draws are weighted against the
    mixture of all proposals (adaptive multiple importance sampling). `whole` is the log posterior
    of a model to which terms have been added.
    """
    space = loglik.space
    log_posterior = partial(_log_posterior, loglik, calibration)
    if whole is not None:
        log_posterior = partial(_heights, whole)
    mode = Peak(calibration.mode, calibration.precision)
    bounded = np.concatenate([[np.isfinite(p.domain.high)] * p.size for p in space.parameters])
    plan = Plan(peaks_around(whole or calibration.surface(loglik), mode, rng), bounded)
    batch, weighted, reached = plan.first(), _Weighted(space.size), 0
    with progress("Weighting draws", int(ess), shown) as advance:
        while True:
            new = np.vstack([proposal.draw(count, rng) for count, proposal in batch])
            log_weights = weighted.add(batch, new, log_posterior(new))
            weights, k_hat = pareto_smoothed(log_weights)
            advance(int(effective(weights)) - reached)
            reached = int(effective(weights))
            # Nearly equal weights have no tail, and their k-hat is noise.
            reliable = reached >= ess and (k_hat <= 0.7 or reached > len(weights) / 2)
            if reliable or weighted.tried() > max(_LEAST_EFFORT, _MOST_DRAWS_FOR_ONE * ess):
                break
            batch = plan.next(weighted.points, log_weights, rng)
    if not reliable:
        warn(
            f"importance sampling is unreliable here (k-hat {k_hat:.2f}, {reached} effective "
            "draws); use " + argument("method", "nuts", text="fit() with its default, NUTS")
        )
    chosen = weighted.points[_resampled(weights, draws, rng)]
    attrs = {"pareto_k": k_hat, "effective_draws": reached, "weighted_draws": len(weights)}
    return space(chosen).values, attrs


class _Weighted:
    """The draws so far, with their log posterior and their log density under all proposals."""

    def __init__(self, size: int) -> None:
        self.points, self.heights, self.densities = np.empty((0, size)), np.empty(0), np.empty(0)
        self.batches: Batch = []

    def tried(self) -> int:
        return sum(count for count, _ in self.batches)

    def add(self, batch: Batch, new: np.ndarray, heights: np.ndarray) -> np.ndarray:
        """Take a batch's draws in, and give the log weights of all draws."""
        self.batches += batch
        if len(self.points):
            self.densities = np.logaddexp(self.densities, log_mixture(batch, self.points))
        self.densities = np.r_[self.densities, log_mixture(self.batches, new)]
        self.points, self.heights = np.vstack([self.points, new]), np.r_[self.heights, heights]
        if np.isneginf(self.heights).all():
            raise InputError("the posterior has no density at any draw around its mode")
        ratios = self.heights - self.densities
        return np.maximum(ratios - ratios.max(), -700)
