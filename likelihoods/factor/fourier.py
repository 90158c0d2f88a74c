"""The evidence of exponential factors for any number of variables, by Fourier inversion.

The mean of exp(-|y - A E|^2 / 2) over the factors is that of exp(-i t'y) / prod(1 - i t'A) over a
standard normal t. After `Evidence.tilt` this hardly oscillates, and the midpoint rule's error
falls exponentially with its step. The nodes multiply with each variable.
"""

import math

import numpy as np

from ..caching import kernel
from .evidence import Evidence


def log_marginal(evidence: Evidence, tolerance: float, most_nodes: int) -> np.ndarray:
    """Give the log of the evidence, or NaN where the tolerance would take too many nodes."""
    tilted, _, log_factor = evidence.tilt()
    axes = np.linalg.eigh(tilted.design.mT @ tilted.design)[1]
    target, design = (tilted.target[:, None] @ axes)[:, 0], tilted.design @ axes
    depth = -math.log(tolerance)
    reach = math.sqrt(2 * depth)
    # The rule adds copies of the density of N + A E, a period apart along each axis.
    spread = np.sqrt(1 + np.sum(design**2, axis=1))
    periods = np.maximum(reach * spread, spread + depth * np.abs(design).max(axis=1, initial=0))
    steps = 2 * np.pi / periods
    counts = np.ceil(reach / steps)
    affordable = np.prod(2 * counts, axis=1) / 2 <= most_nodes
    means = np.full(len(target), np.nan)
    parts = (np.ascontiguousarray(x[affordable]) for x in (target, design, steps, counts))
    means[affordable] = _means(*parts, reach)
    return log_factor + np.log(np.where(means > 0, means, np.nan))


@kernel(fastmath={"contract", "reassoc"})
def _means(
    targets: np.ndarray, designs: np.ndarray, steps: np.ndarray, counts: np.ndarray, reach: float
) -> np.ndarray:
    """Sum along lines parallel to the last axis. Half of each line will do, by symmetry."""
    means, last = np.zeros(len(targets)), targets.shape[1] - 1
    for batch in range(len(targets)):
        y, design, step, count = targets[batch], designs[batch], steps[batch], counts[batch]
        size, lines, volume = int(count[last]), 1, 2 * step[last] / math.sqrt(2 * math.pi)
        for axis in range(last):
            lines *= 2 * int(count[axis])
            volume *= step[axis] / math.sqrt(2 * math.pi)
        work, node = np.empty((5, size)), np.empty(last)
        along, cosines, sines, real, imaginary = work[0], work[1], work[2], work[3], work[4]
        for i in range(size):
            along[i] = t = (i + 0.5) * step[last]
            cosines[i] = math.exp(t * t / 2) * math.cos(t * y[last])
            sines[i] = math.exp(t * t / 2) * math.sin(t * y[last])
        for line in range(lines):
            square, phase, rest = 0.0, 0.0, line
            for axis in range(last):
                rest, place = divmod(rest, 2 * int(count[axis]))
                node[axis] = (place + 0.5 - count[axis]) * step[axis]
                square += node[axis] ** 2
                phase += node[axis] * y[axis]
            if square > reach**2:
                continue
            # `real` and `imaginary` build up the reciprocal of the integrand.
            cosine, sine = math.cos(phase), math.sin(phase)
            for i in range(size):
                real[i] = cosine * cosines[i] - sine * sines[i]
                imaginary[i] = sine * cosines[i] + cosine * sines[i]
            for k in range(len(design)):
                offset, slope = 0.0, design[k, last]
                for axis in range(last):
                    offset += node[axis] * design[k, axis]
                for i in range(size):
                    x, a, b = offset + slope * along[i], real[i], imaginary[i]
                    real[i], imaginary[i] = a + x * b, b - x * a
            total = 0.0
            for i in range(size):
                total += real[i] / (real[i] * real[i] + imaginary[i] * imaginary[i])
            means[batch] += volume * math.exp(-square / 2) * total
    return means
