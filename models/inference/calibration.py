"""Making a composite likelihood as uncertain as its data warrant.

A linear map about the mode gives each direction the variance of the sandwich estimator. Tempering
the likelihood first would keep more of its skew, but bends ridges until NUTS mixes badly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import eigh

from ..parameters import Values
from ..parameters.space import Space
from .loglik import Loglik, Surface
from .mode_search import definite, polish, search
from .score_variance import Variability

_TILT_LIMIT = 3.0
_SCORE_KURTOSIS = 9.0
"""Taken as typical. A variance from n such scores is noisy, and allowing for that, as Student's
law does, widens it by about 1 + kurtosis / n."""


@dataclass(frozen=True)
class Calibration:
    """The posterior is prior(t) + loglik(mode + matrix (t - mode)) + a tilt.

    Attributes
    ----------
    mode : ndarray
        In the sampler's coordinates.
    precision : ndarray
        The negative Hessian of the adjusted log posterior.
    tilt : ndarray
        Lets an informative prior pull as hard as it should against the widened likelihood.
    block : int
        The length of the resampled blocks of times; 0 if data sets were simulated.
    resamples : int
        0 where the likelihood is left as it is.
    """

    mode: np.ndarray
    precision: np.ndarray
    matrix: np.ndarray
    tilt: np.ndarray
    block: int = 0
    resamples: int = 0

    def arrays(self) -> dict[str, np.ndarray]:
        """Give what `adjusted` reads."""
        # The tilt levels off far out, where it could outgrow the prior's tails.
        limit = (
            _TILT_LIMIT * np.sqrt(self.tilt @ np.linalg.solve(self.precision, self.tilt)) + 1e-12
        )
        linear = np.vstack([self.matrix, self.tilt / limit])
        offset = np.r_[self.mode, 0] - linear @ self.mode
        return {"linear": linear, "offset": offset, "limit": np.array([limit])}

    def surface(self, loglik: Loglik) -> Surface:
        """Give the adjusted log posterior, with its gradient."""
        arrays = self.arrays()

        def height(point: np.ndarray) -> tuple[float, np.ndarray]:
            moved, tilt = adjusted(point, arrays)
            placed = loglik.space(np.array([point, moved]))
            total, gradient = loglik(placed.values[1])
            total += placed.logp[0] + tilt
            levelling = 1 - (tilt / arrays["limit"][0]) ** 2
            slope = (gradient * placed.slopes[1]) @ self.matrix + placed.gradient[0]
            slope += levelling * self.tilt
            return (total, slope) if np.isfinite(total + slope.sum()) else (-np.inf, 0 * point)

        return height

    def __str__(self) -> str:
        source = "simulated data sets"
        if self.block:
            source = (
                f"resamples of {'times' if self.block == 1 else f'blocks of {self.block} times'}"
            )
        return f"calibrated on {self.resamples} {source}"


def adjusted(points: Any, arrays: Values, tanh: Callable = np.tanh) -> tuple[Any, Any]:
    """Give where to evaluate the likelihood, and the tilt, for arrays or for tensors."""
    moved = arrays["offset"] + (points[..., None, :] * arrays["linear"]).sum(axis=-1)
    return moved[..., :-1], arrays["limit"][0] * tanh(moved[..., -1])


def _prior_curvature(space: Space, point: np.ndarray) -> np.ndarray:
    steps = 1e-4 * np.eye(len(point))
    bends = (space(point - steps).gradient - space(point + steps).gradient).diagonal() / 2e-4
    return np.diag(bends.clip(1e-6))


def _score_covariance(loglik: Loglik, point: np.ndarray, count: int) -> tuple[np.ndarray, int]:
    placed = loglik.space(point)
    variability = Variability(loglik, placed.values[0])
    covariance = variability.with_margins_refitted(count)
    if variability.block:
        covariance *= 1 + _SCORE_KURTOSIS * variability.block / variability.times
    return covariance * placed.slopes.T * placed.slopes, variability.block


def calibrate(loglik: Loglik) -> Calibration:
    """Find the posterior mode, and adjust the likelihood about it if the model asks for that."""
    problem, space = loglik.problem, loglik.space
    surface = loglik.surface(space)
    mode, total, _ = polish(surface, search(surface, space, problem.copula.search_starts))
    total = definite(total)
    if not problem.calibrated:
        return Calibration(mode, total, np.eye(len(mode)), 0 * mode)
    terms = sum(x.size for name, x in problem.arrays.items() if name.startswith("weights"))
    count = max(200 if terms < 1e6 else 60, 3 * space.size)
    covariance, block = _score_covariance(loglik, mode, count)
    prior = _prior_curvature(space, mode)
    ratios, vectors = eigh(covariance + prior, total)
    # No direction may end up sharper than under the unadjusted likelihood.
    matrix = vectors * np.maximum(ratios, 1) ** -0.5 @ (vectors.T @ total)
    gradient = -space(mode).gradient[0]
    precision = definite(matrix.T @ (total - prior) @ matrix + prior)
    return Calibration(mode, precision, matrix, gradient @ (matrix @ matrix - matrix), block, count)
