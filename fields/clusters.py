"""Moves of whole clusters of hidden values between branches or copies (Swendsen and Wang)."""

import math

import numpy as np

from ..likelihoods.caching import kernel
from .glide import quick_dot


@kernel
def any_of(count: int) -> int:
    """Draw a whole number below `count`."""
    return int(np.random.random() * count)


@kernel
def heads(log_odds: float) -> bool:
    """Toss a coin with these log odds."""
    return np.random.random() * (1 + math.exp(-log_odds)) < 1


@kernel
def _cluster_signs(
    precision: np.ndarray, offsets: np.ndarray, strength: float, gains: np.ndarray
) -> np.ndarray:
    """Flip clusters of offsets, whose energy is strength * offsets' Q offsets / 2.

    `gains` is the log odds that each site, taken alone, brings to a flip.
    """
    size = len(offsets)
    clusters, totals, signs = np.empty(size, np.int64), np.empty(size), np.empty(size)
    clock = np.random.exponential()
    for i in range(size):
        clusters[i], totals[i], own = i, 0.0, i
        for j in range(i - 1, -1, -1):  # Bonds are the events of one Poisson process.
            other = clusters[j]
            if other == own:
                continue
            rate = -strength * precision[i, j] * offsets[i] * offsets[j]
            clock -= rate + abs(rate)
            if clock < 0:
                for k in range(i + 1):
                    clusters[k] += (other - own) * (clusters[k] == own)
                clock, own = np.random.exponential(), other
    for i in range(size):
        totals[clusters[i]] += gains[i]
    for i in range(size):
        if clusters[i] == i:
            signs[i] = 1 - 2 * heads(totals[i])
    for i in range(size):
        signs[i] = signs[clusters[i]]
    return signs


@kernel
def flip_folds(
    values: np.ndarray, precision: np.ndarray, record: np.ndarray, censored: np.ndarray
) -> None:
    """Reflect clusters of sites about the middles of their intervals."""
    size = len(values)
    middles, offsets, gains = np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        middles[i] = (record[0, i] + record[1, i]) / 2
        offsets[i] = values[i] - middles[i]
    for i in range(size):
        tilt = 0.0 if censored[i] else record[2, i] * np.sign(offsets[i])
        gains[i] = 2 * offsets[i] * quick_dot(precision[i], middles) - tilt
    signs = _cluster_signs(precision, offsets, 1.0, gains)
    for i in range(size):
        values[i] = middles[i] + signs[i] * offsets[i]


@kernel
def swap_copies(state: np.ndarray, precision: np.ndarray) -> None:
    """Exchange two of the copies on clusters of sites."""
    first = any_of(len(state))
    second = (first + 1 + any_of(len(state) - 1)) % len(state)
    offsets, gains = np.empty(len(precision)), np.empty(len(precision))
    for i in range(len(offsets)):
        offsets[i], gains[i] = (state[first, i] - state[second, i]) / 2, 0.0
    signs = _cluster_signs(precision, offsets, 2.0, gains)
    for i in range(len(offsets)):
        if signs[i] < 0:
            state[first, i], state[second, i] = state[second, i], state[first, i]
