"""Mills' ratio and its derivatives, from which every density of the factor copula is built.

J_k(x) is the integral over t > 0 of t^k exp(-x t - t^2 / 2), so J_0(x) = Phi(-x) / phi(x).
"""

import math
from typing import Any

import numpy as np
from scipy.special import erfcx

from ..caching import kernel

SQRT_TAU = math.sqrt(2 * math.pi)
LOG_SQRT_TAU = math.log(SQRT_TAU)
GAUSSIAN_BELOW = -8.5
"""Below this Phi(-x) rounds to 1."""

_RECURRENCE_ABOVE = 16.0
_KNOTS_PER_UNIT = 32
_TERMS = 10

inner_options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
"""For functions that only kernels call: leaving out Python's entry point shortens compilation."""

summing_options = inner_options | {"fastmath": {"contract", "reassoc"}}
"""Lets sums vectorise, and still honours NaN and infinity."""


def _taylor_table() -> np.ndarray:
    """Tabulate J_k / k!, running the recurrence in the direction in which it is stable."""
    x = np.arange(GAUSSIAN_BELOW, _RECURRENCE_ABOVE + 0.1, 1 / _KNOTS_PER_UNIT)
    ratios = [np.zeros_like(x)]
    for k in range(600, 0, -1):
        ratios.append(1 / (np.maximum(x, 1) + (k + 1) * ratios[-1]))
    terms = [np.ones_like(x), SQRT_TAU / 2 * erfcx(x / math.sqrt(2))]
    for k in range(1, _TERMS):
        terms.append(np.where(x < 1, (terms[-2] - x * terms[-1]) / k, terms[-1] * ratios[-k]))
    return np.column_stack(terms[1:])


_TAYLOR = _taylor_table()


@kernel(**inner_options, fastmath={"contract"}, forceinline=True)
def mills(x: float) -> tuple[float, float, float]:
    """Give J_0, J_1 and J_2; below `GAUSSIAN_BELOW`, divided by exp(x^2 / 2)."""
    if x < GAUSSIAN_BELOW:
        return SQRT_TAU, -x * SQRT_TAU, (1 + x * x) * SQRT_TAU
    if x < _RECURRENCE_ABOVE:
        knot = int((x - GAUSSIAN_BELOW) * _KNOTS_PER_UNIT + 0.5)
        offset = GAUSSIAN_BELOW + knot / _KNOTS_PER_UNIT - x
        value = slope = half_curvature = 0.0
        for k in range(_TERMS - 1, -1, -1):
            half_curvature = half_curvature * offset + slope
            slope = slope * offset + value
            value = value * offset + _TAYLOR[knot, k]
        return value, slope, 2 * half_curvature
    # Miller's backward recurrence on x^(k + 1) J_k / k!, which needs no division.
    inverse = 1 / x
    square = inverse * inverse
    zeroth = first = second = 1.0
    for k in range(12, 1, -1):
        zeroth, first, second = zeroth + k * square * first, zeroth, first
    scale = inverse / (zeroth + square * first)
    return zeroth * scale, first * scale * inverse, 2 * second * scale * square


@kernel(**inner_options)
def tilted_exponent(rate: float, z: float) -> float:
    """Give the exponent that turns `mills(rate - z)` into sqrt(2 pi) phi(z) J_k(rate - z)."""
    return rate * (rate / 2 - z) if rate - z < GAUSSIAN_BELOW else -z * z / 2


@kernel(**inner_options)
def log_normal_cdf(z: float) -> float:
    """Give log Phi(z), to full relative accuracy in both tails."""
    log_tail = math.log(mills(abs(z))[0]) - z * z / 2 - LOG_SQRT_TAU
    return log_tail if z < 0 else math.log1p(-math.exp(log_tail))
