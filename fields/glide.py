"""Exact Hamiltonian moves of a Gaussian vector between bounds (Pakman and Paninski, 2014).

In a smooth field each value is all but fixed by its neighbours, so single-site updates crawl. Here
all the free values swing together along an ellipse for a quarter turn, and bounce off their bounds.
"""

import math

import numpy as np

from ..likelihoods.caching import kernel

_MOST_BOUNCES = 20_000


@kernel(_nrt=False, fastmath={"reassoc", "contract"})
def quick_dot(a: np.ndarray, b: np.ndarray) -> float:
    """Give the inner product, without the overhead of a call to BLAS."""
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@kernel(inline="always")
def _pace(offset: float, speed: float, wall: float) -> float:
    """Give cot(t / 2) for the time t at which offset cos t + speed sin t first rises to a wall."""
    square = speed * speed + (offset - wall) * (offset + wall)
    root = abs(speed) + math.sqrt(max(square, 0.0))
    # Two forms of one root: the first cancels for a value that has just left the wall.
    top, bottom = (root, wall - offset) if speed > 0 else (-wall - offset, root)
    return top / max(bottom, 1e-14) if square > 0 else 0.0


@kernel
def _swing(covariance: np.ndarray, path: np.ndarray) -> bool:
    """Follow `path`: offsets from the mean, speeds, low and high walls, and a spare row."""
    offsets, speeds, lows, highs, paces = path[0], path[1], path[2], path[3], path[4]
    left = 1.0  # The tangent of half the angle still to go.
    for _ in range(_MOST_BOUNCES):
        for i in range(len(offsets)):
            rising = _pace(offsets[i], speeds[i], highs[i])
            paces[i] = max(rising, _pace(-offsets[i], -speeds[i], -lows[i]))
        wall, pace = -1, 1 / left
        for i in range(len(offsets)):
            if paces[i] > pace:
                wall, pace = i, paces[i]
        step = 1 / pace
        cosine, sine = (1 - step * step) / (1 + step * step), 2 * step / (1 + step * step)
        for i in range(len(offsets)):
            offset, speed = offsets[i], speeds[i]
            offsets[i], speeds[i] = cosine * offset + sine * speed, cosine * speed - sine * offset
        if wall < 0:
            return True
        left, push = (left - step) / (1 + left * step), 2 * speeds[wall] / covariance[wall, wall]
        for i in range(len(offsets)):
            speeds[i] -= push * covariance[wall, i]
    return False


@kernel
def glide(
    values: np.ndarray, precision: np.ndarray, scale: float, record: np.ndarray, law: tuple
) -> bool:
    """Move the free values, or leave them and say False if they bounce without end.

    `law` holds their indices, their covariance given the others, and the lower Cholesky factor of
    its inverse. `record` has the low and the high bounds as its first rows.
    """
    free, covariance, factor = law
    size = len(free)
    path = np.empty((7, size))
    pulls, kicks, noise = path[4], path[5], path[6]
    for i in range(size):
        noise[i] = scale * np.random.standard_normal()
        kicks[i] = quick_dot(factor[i, : i + 1], noise[: i + 1])
        pulls[i] = quick_dot(precision[free[i]], values)
    means = noise
    for i in range(size):
        path[0, i], path[1, i] = quick_dot(covariance[i], pulls), quick_dot(covariance[i], kicks)
        means[i] = values[free[i]] - path[0, i]
        path[2, i] = max(record[0, free[i]] - means[i], -1e100)
        path[3, i] = min(record[1, free[i]] - means[i], 1e100)
    if not _swing(covariance, path):
        return False
    for i in range(size):  # Rounding may have left a value just past its bound.
        values[free[i]] = min(max(means[i] + path[0, i], record[0, free[i]]), record[1, free[i]])
    return True
