"""The integral of exp(h'e - e'He / 2) over e > 0 in two dimensions, and its moments.

Its closed form multiplies a huge exponential by a tiny bivariate normal probability. Here the
second coordinate is integrated exactly and the first by Gauss-Legendre rules placed around the
mode of the log-concave integrand, which also works when H is singular.
"""

import math

import numpy as np

from ..caching import kernel
from .mills import GAUSSIAN_BELOW, inner_options, mills

type Integrand = tuple[float, float, float, float]
"""(h, H, k, x0) of exp(h e - H e^2 / 2) J_0(x0 + k e)."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
_DROP = 36.0
_STEPS = 100


@kernel(**inner_options, forceinline=True)
def _exponent(integrand: Integrand, e: float, x: float) -> float:
    return e * (integrand[0] - integrand[1] * e / 2) + (x * x / 2 if x < GAUSSIAN_BELOW else 0.0)


@kernel(**inner_options)
def _profile(integrand: Integrand, e: float) -> tuple[float, float, float]:
    """Give the log of the integrand and its first two derivatives."""
    linear, square, k, origin = integrand
    x = origin + k * e
    zeroth, first, second = mills(x)
    mean = first / zeroth
    curvature = min(k * k * (second / zeroth - mean * mean) - square, -1e-12 * square)
    return _exponent(integrand, e, x) + math.log(zeroth), linear - square * e - k * mean, curvature


@kernel(**inner_options)
def _edge(integrand: Integrand, mode: float, peak: float, e: float) -> float:
    """Find where the integrand has fallen to about exp(-36) of its peak, on the side of `e`."""
    for _ in range(_STEPS):
        value, slope, _curvature = _profile(integrand, e)
        if abs(peak - value - _DROP - 1) <= 3:
            break
        if slope * (e - mode) < 0:
            e = max(e + (peak - _DROP - value) / slope, 0.0)
        else:
            e = max(2 * e - mode, 0.0)
    return e


@kernel(**inner_options)
def _support(integrand: Integrand) -> tuple[float, float, float, float]:
    """Give the range to integrate over, as (low, mode, high), and the log of the peak."""
    at_zero, slope, curvature = _profile(integrand, 0.0)
    mode, peak, low, high = 0.0, at_zero, 0.0, math.inf
    for _ in range(_STEPS if slope > 0 else 0):
        if slope * slope < -1e-3 * curvature:
            break
        low, high = (mode, high) if slope > 0 else (low, mode)
        mode -= slope / curvature
        if not low < mode < high:
            mode = (low + high) / 2
        peak, slope, curvature = _profile(integrand, mode)
    reach = 2 * _DROP / (abs(slope) + math.sqrt(slope * slope - 2 * _DROP * curvature))
    low = _edge(integrand, mode, peak, max(mode - reach, 0.0)) if peak - at_zero > 40 else 0.0
    return low, mode, _edge(integrand, mode, peak, mode + reach), peak


@kernel(**inner_options, fastmath={"contract"})
def quadrant(
    h1: float, h2: float, h11: float, h12: float, h22: float
) -> tuple[float, float, float, float, float, float]:
    """Give the log of the integral, and the means of e1, e2, e1^2, e1 e2 and e2^2 under it."""
    swap = h11 > h22
    if swap:
        h1, h2, h11, h22 = h2, h1, h22, h11
    root = math.sqrt(h22)
    k, origin = h12 / root, -h2 / root
    integrand = (h1, h11, k, origin)
    start, mode, end, peak = _support(integrand)
    mass = m1 = m2 = m11 = m12 = m22 = 0.0
    while start < end:
        # J_0 turns from Gaussian to algebraic between -7 and 0.
        stop = end
        for cut in (mode, -origin / k, (-7 - origin) / k):
            if start < cut < stop:
                stop = cut
        half = (stop - start) / 2
        for node in range(len(_NODES)):
            e = start + half * (1 + _NODES[node])
            x = origin + k * e
            weight = half * _WEIGHTS[node] * math.exp(_exponent(integrand, e, x) - peak)
            zeroth, first, second = mills(x)
            mass += weight * zeroth
            m1 += weight * zeroth * e
            m11 += weight * zeroth * e * e
            m2 += weight * first
            m12 += weight * first * e
            m22 += weight * second
        start = stop
    m1, m11, m2, m22 = m1 / mass, m11 / mass, m2 / (mass * root), m22 / (mass * h22)
    if swap:
        m1, m2, m11, m22 = m2, m1, m22, m11
    return peak + math.log(mass / root), m1, m2, m11, m12 / (mass * root), m22
