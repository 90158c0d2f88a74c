"""Bivariate normal and Student probabilities by adaptive quadrature, accurate in any tail."""

import math
from collections.abc import Callable

import numpy as np
from numba import njit

from .caching import kernel
from .scalar import scipy_log_ndtr

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_DEPTH = 40
_LOG_2PI = math.log(2 * math.pi)


@kernel
def _merge(a: tuple[float, float], b: tuple[float, float]) -> tuple[float, float]:
    """Add two (log mass, mean of the companion)."""
    if a[0] < b[0]:
        a, b = b, a
    if b[0] == -math.inf:
        return a
    ratio = math.exp(b[0] - a[0])
    return a[0] + math.log1p(ratio), (a[1] + ratio * b[1]) / (1 + ratio)


@njit(inline="always")
def _panel(integrand: Callable, args: tuple, low: float, high: float) -> tuple[float, float]:
    top, mass, moment = -1e300, 0.0, 0.0
    for k in range(len(_NODES)):
        height, companion = integrand(low + (high - low) * (_NODES[k] + 1) / 2, args)
        if height > top:
            shrink = math.exp(top - height)
            top, mass, moment = height, mass * shrink, moment * shrink
        weight = _WEIGHTS[k] * math.exp(height - top)
        mass, moment = mass + weight, moment + weight * companion
    return top + math.log(mass * (high - low) / 2), moment / max(mass, 1e-300)


@njit(inline="always")
def _integrate(integrand: Callable, args: tuple) -> tuple[float, float]:
    """Integrate exp(height) over (0, 1), halving panels until the halves agree with the whole.

    The integrand gives (height, companion); the result is (log integral, mean companion).
    """
    waiting = np.empty((_DEPTH + 1, 3))
    waiting[0, 0], waiting[0, 1], waiting[0, 2] = 0.0, 1.0, math.inf
    total, size, count = (-math.inf, 0.0), -math.inf, 1
    for _ in range(2000):
        if count == 0:
            return total
        count -= 1
        low, high, whole = waiting[count, 0], waiting[count, 1], waiting[count, 2]
        middle = (low + high) / 2
        left, right = _panel(integrand, args, low, middle), _panel(integrand, args, middle, high)
        halves = _merge(left, right)
        size = max(size, halves[0])
        if not abs(math.exp(halves[0] - size) - math.exp(whole - size)) > 1e-11 or count >= _DEPTH:
            total = _merge(total, halves)
            continue
        # The heavier half goes on top, so that the other is judged against most of the mass.
        first, second = (count + 1, count) if left[0] > right[0] else (count, count + 1)
        waiting[first, 0], waiting[first, 1], waiting[first, 2] = low, middle, left[0]
        waiting[second, 0], waiting[second, 1], waiting[second, 2] = middle, high, right[0]
        count += 2
    return math.nan, math.nan


@kernel
def _log_normal_mass(low: float, high: float, half: float) -> float:
    middle = (low + high) / 2
    if half * (1 + abs(middle)) < 1e-3:
        bend = (middle**2 - 1) * half**2 / 6
        return math.log(2 * half * (1 + bend)) - (middle**2 + _LOG_2PI) / 2
    if middle > 0:
        low, high = -high, -low
    top = scipy_log_ndtr(high, 0)
    return top + math.log(-math.expm1(scipy_log_ndtr(low, 0) - top))


@kernel
def _box_integrand(position: float, args: tuple) -> tuple[float, float]:
    start, width, low, high, half, rho, spread = args
    z = start + width * position
    given = _log_normal_mass((low - rho * z) / spread, (high - rho * z) / spread, half / spread)
    return given - (z * z + _LOG_2PI) / 2, 0.0


@kernel
def log_normal_box(
    known: float,
    low: float,
    high: float,
    half: float,
    other_low: float,
    other_high: float,
    other_half: float,
    rho: float,
) -> tuple[float]:
    """Give the log probability of a rectangle, unless a quicker rule already has (`known`)."""
    if known <= 0:
        return (known,)
    if _log_normal_mass(other_low, other_high, other_half) < _log_normal_mass(low, high, half):
        low, high, half, other_low, other_high, other_half = (
            other_low, other_high, other_half, low, high, half,
        )  # fmt: skip
    start, stop = max(low, -math.hypot(min(high, 0), 10)), min(high, math.hypot(max(low, 0), 10))
    width = 2 * half if half < 1 else stop - start
    spread = math.sqrt((1 - rho) * (1 + rho))
    args = (low if half < 1 else start, width, other_low, other_high, other_half, rho, spread)
    return (_integrate(_box_integrand, args)[0] + math.log(width),)


@kernel
def _plackett_integrand(position: float, args: tuple) -> tuple[float, float]:
    x, y, end, df = args
    t = max(end - 2 * position / (1 - position), -150.0)
    growth = math.exp(2 * t)
    form = ((x * x + y * y) / 2 + ((x + y) ** 2 / growth + (x - y) ** 2 * growth) / 4) / df
    log_form = math.log1p(form)
    height = t - math.log((1 + growth) * (1 - position) ** 2 * math.pi / 2) - df / 2 * log_form
    return height, (form / (1 + form) - log_form) / 2


@kernel
def log_student_excess(x: float, y: float, rho: float, df: float) -> tuple[float, float]:
    """Give log(T2(x, y; rho) - T2(x, y; -1)) and its derivative by df.

    This is Plackett's identity for the Student law, integrated over atanh of the correlation.
    """
    return _integrate(_plackett_integrand, (x, y, math.atanh(rho), df))
