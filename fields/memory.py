"""Serial dependence of a latent Gaussian field: filters that colour noise along time."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..stations.errors import warn
from ..stations.geometry import Points


@dataclass(frozen=True)
class Memory(ABC):
    """A filter that keeps unit variance.

    Attributes
    ----------
    steps : ndarray of int (time,)
        The times' places on the calendar, increasing.
    beta : callable
        Gives the coefficient at points: (draw, 1, point).
    """

    steps: np.ndarray
    beta: Callable[[Points], np.ndarray]

    @abstractmethod
    def colour(self, noise: Callable[[], np.ndarray], points: Points) -> np.ndarray:
        """Filter white noise (draw, time, point); each call of `noise` gives a new lot."""

    @abstractmethod
    def _kept(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Give the share of two sites' correlation that survives filters with these betas."""

    def innovations(self, matrix: np.ndarray, points: Points) -> np.ndarray:
        """Give the correlation that white noise needs for the filtered field to have `matrix`."""
        beta = self.beta(points)
        wanted = matrix / self._kept(beta, beta.mT)
        values, vectors = np.linalg.eigh(wanted)
        if values.min() > -1e-8:
            return wanted
        valid = (vectors * np.maximum(values, 0)[:, None]) @ vectors.mT
        sd = np.sqrt(np.einsum("dss->ds", valid))[:, None]
        valid /= sd * sd.mT
        warn(
            "no field has both these per-site betas and this spatial correlation; the nearest "
            f"valid one is simulated, whose correlations differ by up to "
            f"{np.abs(valid - wanted).max():.2g}. One common beta is always valid"
        )
        return valid


class MovingAverage(Memory):
    """e(t) + beta e(t - 1), rescaled."""

    def colour(self, noise: Callable[[], np.ndarray], points: Points) -> np.ndarray:
        now, before, beta = noise(), noise(), self.beta(points)
        follows = np.flatnonzero(np.diff(self.steps) == 1)
        before[:, follows + 1] = now[:, follows]
        return (now + beta * before) / np.sqrt(1 + beta**2)

    def _kept(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return (1 + first * second) / np.sqrt((1 + first**2) * (1 + second**2))


class Autoregression(Memory):
    """beta z(t - 1) + e(t), rescaled."""

    def colour(self, noise: Callable[[], np.ndarray], points: Points) -> np.ndarray:
        values, beta = noise(), self.beta(points)[:, 0]
        for time, gap in enumerate(np.diff(self.steps), 1):
            carried = beta**gap
            values[:, time] *= np.sqrt(1 - carried**2)
            values[:, time] += carried * values[:, time - 1]
        return values

    def _kept(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.sqrt((1 - first**2) * (1 - second**2)) / (1 - first * second)
