"""Gaussian draws at very many points: each in turn, given its nearest predecessors (Vecchia)."""

import numpy as np

from ..likelihoods.caching import kernel
from ..stations.geometry import Points
from ..stations.neighbours import Neighbourhood
from .base import LagFunction
from .kriging import JITTER

NEIGHBOURS = 30


@kernel
def _advance(values: np.ndarray, start: int, near: np.ndarray, weights: np.ndarray) -> None:
    for draw in range(len(values)):
        for row in values[draw]:
            for k in range(len(near)):
                for j in range(near.shape[1]):
                    row[start + k] += weights[draw, k, j] * row[near[k, j]]


def extend(
    correlation: LagFunction, points: Points, known: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """Continue the values `known` (draw, time, point) of the first points to all the others."""
    first, values = known.shape[-1], np.concatenate([known, noise], axis=-1)
    nearest = Neighbourhood(points.position).predecessors(NEIGHBOURS, first)
    size = max(1, 4_000_000 // (len(values) * NEIGHBOURS**2))
    for start in range(first, len(points), size):
        near = nearest[start - first : start - first + size]
        own = np.arange(start, start + len(near))
        among = correlation(points[near[:, :, None]].lags(points[near[:, None, :]]))
        towards = correlation(points[near].lags(points[own[:, None]]))
        weights = np.linalg.solve(among + JITTER * np.eye(NEIGHBOURS), towards[..., None])[..., 0]
        values[..., own] *= np.sqrt(np.maximum(1 - np.sum(weights * towards, axis=-1), 0))[:, None]
        _advance(values, start, near, weights)
    return values[..., first:]
