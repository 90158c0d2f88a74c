"""The Gaussian conditional law at targets, for a stack of correlation models."""

import numpy as np

from ..stations.geometry import Points
from .base import LagFunction, square_root

JITTER = 1e-10
"""Added to the diagonal, so that smooth fields without a nugget can still be factored."""


class Kriging:
    """Simple kriging of a standard Gaussian field from fixed points.

    Gaps are drawn first (`complete`), so that one set of weights serves every time.

    Attributes
    ----------
    matrix, precision : ndarray (draw, point, point)
        The correlation among the points, and its inverse.
    """

    def __init__(self, correlation: LagFunction, points: Points) -> None:
        self.correlation = correlation
        self.points = points
        self.matrix = correlation(points.cross(points)) + JITTER * np.eye(len(points))
        self._whitener = np.linalg.inv(np.linalg.cholesky(self.matrix))
        self.precision = self._whitener.mT @ self._whitener

    def complete(self, latent: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        """Replace the NaN in (draw, time, point) by draws from their conditional law."""
        gaps = np.isnan(latent[0])
        filled = np.where(gaps, 0.0, latent)
        for time in np.flatnonzero(gaps.any(axis=1)):
            missing = np.flatnonzero(gaps[time])
            rows = self.precision[:, missing]
            block = rows[:, :, missing]
            noise = np.random.default_rng([seeds[time], 1]).standard_normal((*block.shape[:2], 1))
            pull = np.linalg.cholesky(block) @ noise - rows @ filled[:, time, :, None]
            filled[:, time, missing] = np.linalg.solve(block, pull)[..., 0]
        return filled

    def _mean_and_loadings(self, latent: np.ndarray, targets: Points) -> tuple[np.ndarray, ...]:
        loadings = self._whitener @ self.correlation(self.points.cross(targets))
        return (latent @ self._whitener.mT) @ loadings, loadings

    def marginal(self, latent: np.ndarray, targets: Points) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean (draw, time, target) and the standard deviation (draw, 1, target)."""
        mean, loadings = self._mean_and_loadings(latent, targets)
        variance = 1 - np.einsum("dst,dst->dt", loadings, loadings)
        return mean, np.sqrt(np.maximum(variance, 0))[:, None]

    def joint(self, latent: np.ndarray, targets: Points, noise: np.ndarray) -> np.ndarray:
        """Draw the targets together, from independent normal `noise` (draw, time, target)."""
        mean, loadings = self._mean_and_loadings(latent, targets)
        covariance = self.correlation(targets.cross(targets)) - loadings.mT @ loadings
        return mean + noise @ square_root(covariance + JITTER * np.eye(len(targets))).mT
