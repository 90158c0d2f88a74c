"""The normal law in one and two dimensions, as formulas that keep their digits in the tails."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.special import erfcx

from . import quadrature, scalar
from .elementary import Scaled, exp, log, log1p, polynomial
from .simd.expression import ONE, ZERO, Expr, as_expr, call, maximum, sqrt, where, with_partials

LOG_ROOT_2PI = math.log(2 * math.pi) / 2
_PEAK = as_expr(1 / math.sqrt(2 * math.pi))
_PIVOT = 5.0


def _flattened_tail(t: np.ndarray) -> np.ndarray:
    """Phi(-x) exp(x^2 / 2) (x + pivot), which is nearly flat in t = (x - pivot) / (x + pivot)."""
    x = _PIVOT * (1 + t) / (1 - t)
    return erfcx(x / math.sqrt(2)) / 2 * (x + _PIVOT)


_TAIL_SERIES = chebyshev.cheb2poly(chebyshev.chebinterpolate(_flattened_tail, 21))


def _scaled_tail(x: Expr) -> Expr:
    """Give Phi(-x) exp(x^2 / 2) for x >= 0."""
    inverse = 1 / (x + _PIVOT)
    value = inverse * polynomial(1 - 2 * _PIVOT * inverse, _TAIL_SERIES)
    return with_partials(value, (x, x * value - _PEAK))


def symmetric_cdf(x: Expr, tail: Scaled) -> tuple[Scaled, Scaled]:
    """Give the CDF and its complement of a symmetric law, from the tail beyond |x|."""
    small = tail.value()
    large, negative = Scaled(1 - small), x < 0
    below, above = Scaled.where(negative, tail, large), Scaled.where(negative, large, tail)
    return (
        Scaled(below.mantissa, below.exponent, where(negative, small, 1 - small)),
        Scaled(above.mantissa, above.exponent, where(negative, 1 - small, small)),
    )


def pdf(x: Expr) -> Scaled:
    """Give the standard normal density."""
    return Scaled(_PEAK, -0.5 * (x * x))


def tail(x: Expr) -> Scaled:
    """Give Phi(-|x|)."""
    return Scaled(_scaled_tail(abs(x)), pdf(x).exponent)


def cdf_and_sf(x: Expr) -> tuple[Scaled, Scaled]:
    """Give Phi(x) and 1 - Phi(x)."""
    return symmetric_cdf(x, tail(x))


def cdf(x: Expr) -> Scaled:
    """Give Phi(x)."""
    return cdf_and_sf(x)[0]


def log_cdf(x: Expr) -> Expr:
    """Give log Phi(x), with relative accuracy also where it is nearly 0."""
    return where(x < 0, tail(x).log(), log1p(-tail(x).value()))


def score(log_probability: Expr) -> Expr:
    """Invert `log_cdf`."""
    (z,) = call(scalar.ndtri_exp, log_probability)
    return with_partials(z, (log_probability, exp(log_probability + z * z / 2 + LOG_ROOT_2PI)))


def score_of_tails(log_below: Expr, log_above: Expr) -> Expr:
    """Give the normal score from the smaller of two complementary probabilities."""
    lower = log_below < log_above
    z = score(where(lower, log_below, log_above))
    return where(lower, z, -z)


class Interval(NamedTuple):
    """A range of a standard normal. `half` is its half width, exact even when that is tiny."""

    low: Expr
    high: Expr
    half: Expr

    @classmethod
    def below(cls, high: Expr) -> "Interval":
        """Everything below `high`."""
        return cls(_FAR_BELOW, high, as_expr(1e3))

    def given(self, other: Expr, rho: Expr) -> "Interval":
        """Standardise the range by the law of the variable given a correlated one."""
        scale = 1 / spread(rho)
        if self.low is _FAR_BELOW:
            return Interval.below((self.high - rho * other) * scale)
        low, high = ((end - rho * other) * scale for end in self[:2])
        return Interval(low, high, self.half * scale)

    def ends(self) -> list[tuple[Expr, int]]:
        """Give the finite ends, with the sign that each takes in a difference of CDFs."""
        return [(self.high, 1)] + ([] if self.low is _FAR_BELOW else [(self.low, -1)])

    def mass(self) -> Scaled:
        """Give the probability."""
        if self.low is _FAR_BELOW:
            return cdf(self.high)
        middle = (self.low + self.high) / 2
        flip = middle > 0
        wide = cdf(where(flip, -self.low, self.high)) - tail(where(flip, self.high, self.low))
        narrow = self.half * (1 + abs(middle)) < 1e-3
        half = where(narrow, self.half, 0)
        series = pdf(middle) * (2 * half * (1 + (middle * middle - 1) * half * half / 6))
        return Scaled.where(narrow, series, wide)


_FAR_BELOW = as_expr(-1e3)


def spread(rho: Expr) -> Expr:
    """Give sqrt(1 - rho^2)."""
    return sqrt((1 - rho) * (1 + rho))


def pair_pdf(x: Expr, y: Expr, rho: Expr) -> Scaled:
    """Give the bivariate density."""
    scale = 1 / spread(rho)
    residual = (y - rho * x) * scale
    return Scaled(scale * (1 / (2 * math.pi)), -0.5 * (x * x + residual * residual))


def _plackett(corners: list[tuple[Expr, Expr]], rho: Expr) -> list[Expr]:
    """Integrate each corner's density over the correlation from 0, on the scale t = atanh."""
    end = (log1p(rho) - log1p(-rho)) / 2
    totals = [ZERO] * len(corners)
    for position, weight in zip(*legendre.leggauss(32), strict=True):
        root = exp(end * ((position + 1) / 2))
        growth = root * root
        secant = weight * root / (1 + growth)
        for k, (x, y) in enumerate(corners):
            form = (x + y) * (x + y) / -8 / growth + (x - y) * (x - y) / -8 * growth
            totals[k] += secant * exp(form + (x * x + y * y) / -4)
    return [total * end / (2 * math.pi) for total in totals]


def box(first: Interval, second: Interval, rho: Expr) -> Scaled:
    """Give the probability that a correlated pair lies in two intervals.

    A fixed rule, which vectorises, serves wherever it keeps ten digits; adaptive quadrature takes
    over elsewhere.
    """
    corners = [(x, y, sign * other) for x, sign in first.ends() for y, other in second.ends()]
    estimate = size = first.mass().value() * second.mass().value()
    shares = _plackett([corner[:2] for corner in corners], rho)
    for (_, _, sign), share in zip(corners, shares, strict=True):
        estimate, size = estimate + sign * share, size + abs(share)
    trusted = (estimate > maximum(1e-3 * size, 1e-7)) & (abs(rho) < 0.999)
    known = where(trusted, -abs(log(estimate)), ONE)
    (value,) = call(quadrature.log_normal_box, known, *first, *second, rho)
    inverse = Scaled.exp(-value)
    partials = [
        (end, sign * (pdf(end) * other.given(end, rho).mass() * inverse).value())
        for own, other in ((first, second), (second, first))
        for end, sign in own.ends()
    ]
    partials += [(rho, sign * (pair_pdf(x, y, rho) * inverse).value()) for x, y, sign in corners]
    return Scaled.exp(with_partials(value, *partials))
