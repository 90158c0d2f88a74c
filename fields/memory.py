"""Serial dependence of a latent Gaussian field: filters that colour noise along time."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..stations.errors import report
from ..stations.geometry import Points

_RUN = 200


@dataclass(frozen=True)
class Memory(ABC):
    """A filter that keeps unit variance.

    Attributes
    ----------
    steps : ndarray of int (time,)
        The times' places on the calendar, increasing.
    """

    steps: np.ndarray

    @abstractmethod
    def colour(self, noise: Callable[[], np.ndarray], points: Points) -> np.ndarray:
        """Filter white noise (draw, time, point); each call of `noise` gives a new lot."""

    def innovations(self, matrix: np.ndarray, points: Points) -> np.ndarray:
        """Give the correlation that white noise needs for the filtered field to have `matrix`."""
        return matrix


@dataclass(frozen=True)
class Stationary(Memory):
    """One `autocorrelation`, a function of the steps 0, 1, 2 and so on, at every point.

    Each run of times is drawn given the run before it.
    """

    autocorrelation: Callable[[np.ndarray], np.ndarray]

    def colour(self, noise: Callable[[], np.ndarray], points: Points) -> np.ndarray:
        values, longest = noise(), min(np.ptp(self.steps), 8 * _RUN)
        rho = np.append(self.autocorrelation(np.arange(longest + 1)), 0)
        for start in range(0, len(self.steps), _RUN):
            rows = slice(max(start - _RUN, 0), start + _RUN)
            apart = abs(self.steps[rows, None] - self.steps[rows]).clip(max=longest + 1)
            root = np.linalg.cholesky(rho[apart] + 1e-9 * np.eye(len(apart)))
            past = start - rows.start
            root[past:, :past] = root[past:, :past] @ np.linalg.inv(root[:past, :past])
            values[:, start : rows.stop] = root[past:] @ values[:, rows]
        return values


@dataclass(frozen=True)
class Lasting(Memory):
    """A `share` of the noise is the same at all times, and the rest has the `inner` memory.

    That share comes from `seed`, so it is also the same in separate runs of times.
    """

    inner: Memory | None
    share: float
    seed: Any

    def colour(self, noise: Callable[[], np.ndarray], points: Points) -> np.ndarray:
        rest = self.inner.colour(noise, points) if self.inner else noise()
        lasting = np.random.default_rng(self.seed).standard_normal((len(rest), 1, len(points)))
        return np.sqrt(self.share) * lasting + np.sqrt(1 - self.share) * rest


@dataclass(frozen=True)
class Filter(Memory):
    """A filter of one step, whose `beta` gives the coefficient at points: (draw, 1, point)."""

    beta: Callable[[Points], np.ndarray]

    @abstractmethod
    def _kept(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Give the share of two sites' correlation that survives filters with these betas."""

    def innovations(self, matrix: np.ndarray, points: Points) -> np.ndarray:
        """Give the correlation that the noise needs.

        Unlike filters weaken the correlation of two sites, so with per-site betas there may be no
        such noise. Its negative eigenvalues are then dropped, and the error is reported.
        """
        beta = self.beta(points)
        kept = self._kept(beta, beta.mT)
        values, vectors = np.linalg.eigh(noise := matrix / kept)
        if values.min() < -1e-8:
            noise = (vectors * np.maximum(values, 0)[:, None]) @ vectors.mT
            sd = np.sqrt(np.einsum("dss->ds", noise))[:, None]
            noise /= sd * sd.mT
        _report_errors(np.abs(noise * kept - matrix).max(axis=(1, 2)))
        return noise


def _report_errors(errors: np.ndarray) -> None:
    """Count draws in two fixed classes, so that the reports of many draws add up to one each."""
    for low, high, size in ((0.01, 0.1, "0.01 to 0.1"), (0.1, np.inf, "more than 0.1")):
        report(
            "draws have per-site betas too unlike for their spatial correlation: the simulated "
            f"field's correlation is off by {size} at the worst pair. One common beta is exact",
            int(np.sum((errors > low) & (errors <= high))),
            len(errors),
        )


class MovingAverage(Filter):
    """e(t) + beta e(t - 1), rescaled."""

    def colour(self, noise: Callable[[], np.ndarray], points: Points) -> np.ndarray:
        now, before, beta = noise(), noise(), self.beta(points)
        follows = np.flatnonzero(np.diff(self.steps) == 1)
        before[:, follows + 1] = now[:, follows]
        return (now + beta * before) / np.sqrt(1 + beta**2)

    def _kept(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return (1 + first * second) / np.sqrt((1 + first**2) * (1 + second**2))


class Autoregression(Filter):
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
