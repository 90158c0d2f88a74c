"""The Gaussian conditional law at targets, for a stack of correlation models."""

import numpy as np
from scipy.linalg.lapack import dtrtri

from ..stations.geometry import Points
from .base import LagFunction, square_root

JITTER = 1e-10
"""Added to the diagonal, so that smooth fields without a nugget can still be factored."""


class Kriging:
    """Simple kriging of a standard Gaussian field from fixed points.

    Gaps are drawn first (`complete`), so that one set of weights serves every time. A draw of
    the correlation may serve a run of several draws of the latent values.

    Attributes
    ----------
    matrix, precision : ndarray (draw, point, point)
        The correlation among the points, and its inverse.
    """

    def __init__(self, correlation: LagFunction, points: Points) -> None:
        self.correlation = correlation
        self.points = points
        self.matrix = correlation(points.cross(points)) + JITTER * np.eye(len(points))
        self._whitener = np.array([dtrtri(x.T)[0].T for x in np.linalg.cholesky(self.matrix)])
        self.precision = self._whitener.mT @ self._whitener

    def _runs(self, values: np.ndarray) -> np.ndarray:
        """Put all the rows (..., draw, time, point) that one correlation serves in one matrix."""
        return values.reshape(*values.shape[:-3], len(self.matrix), -1, values.shape[-1])

    def complete(self, latent: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        """Replace the NaN in (draw, time, point) by draws from their conditional law."""
        gaps = np.isnan(latent[0])
        filled = np.where(gaps, 0.0, latent)
        for time in np.flatnonzero(gaps.any(axis=1)):
            missing = np.flatnonzero(gaps[time])
            rows = self.precision[:, missing]
            block = rows[:, :, missing]
            rng, known = np.random.default_rng([seeds[time], 1]), self._runs(filled[:, [time]]).mT
            noise = rng.standard_normal((*block.shape[:2], known.shape[-1]))
            pull = np.linalg.cholesky(block) @ noise - rows @ known
            filled[:, time, missing] = np.linalg.solve(block, pull).mT.reshape(len(latent), -1)
        return filled

    def whitened(self, latent: np.ndarray) -> np.ndarray:
        """Turn values (draw, time, point) into independent ones."""
        return (self._runs(latent) @ self._whitener.mT).reshape(latent.shape)

    def loadings(self, targets: Points) -> np.ndarray:
        """Give the weights (draw, point, target) of those independent values."""
        return self._whitener @ self.correlation(self.points.cross(targets))

    def _mean_and_loadings(self, latent: np.ndarray, targets: Points) -> tuple[np.ndarray, ...]:
        loadings = self.loadings(targets)
        mean = self._runs(self.whitened(latent)) @ loadings
        return mean.reshape(*latent.shape[:-1], len(targets)), loadings

    def marginal(self, latent: np.ndarray, targets: Points) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean (draw, time, target) and the standard deviation (draw, 1, target)."""
        mean, loadings = self._mean_and_loadings(latent, targets)
        variance = 1 - np.einsum("dst,dst->dt", loadings, loadings)
        sd = np.sqrt(np.maximum(variance, 0))
        return mean, np.repeat(sd, latent.shape[-3] // len(sd), axis=0)[:, None]

    def joint(self, latent: np.ndarray, targets: Points, noise: np.ndarray) -> np.ndarray:
        """Draw the targets together, from independent normal `noise` (draw, time, target)."""
        mean, loadings = self._mean_and_loadings(latent, targets)
        covariance = self.correlation(targets.cross(targets)) - loadings.mT @ loadings
        return mean + noise @ square_root(covariance + JITTER * np.eye(len(targets))).mT
