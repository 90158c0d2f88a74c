"""The normal law in one and two dimensions, as formulas that keep their digits in the tails."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.special import erfcx

from . import quadrature, scalar
from .elementary import Scaled, exp, expm1, log, log1p, polynomial
from .simd.expression import (
    ONE,
    ZERO,
    Expr,
    as_expr,
    call,
    maximum,
    repeat,
    sqrt,
    where,
    with_partials,
)

LOG_ROOT_2PI = math.log(2 * math.pi) / 2
_PEAK = as_expr(1 / math.sqrt(2 * math.pi))
_PIVOT = 5.0


def _flattened_tail(t: Any) -> Any:
    """The Mills ratio times (x + pivot), which is nearly flat in t = (x - pivot) / (x + pivot)."""
    x = _PIVOT * (1 + t) / (1 - t)
    return erfcx(x / math.sqrt(2)) * math.sqrt(math.pi / 2) * (x + _PIVOT)


_TAIL_SERIES = chebyshev.cheb2poly(chebyshev.chebinterpolate(_flattened_tail, 18)).tolist()


def _mills_ratio(x: Expr) -> Expr:
    """Give Phi(-x) / phi(x) for x >= 0, to 2e-14."""
    inverse = 1 / (x + _PIVOT)
    value = inverse * polynomial(1 - 2 * _PIVOT * inverse, _TAIL_SERIES)
    return with_partials(value, (x, x * value - 1))


def symmetric_cdf(x: Expr, tail: Scaled) -> tuple[Scaled, Scaled]:
    """Give the CDF and its complement of a symmetric law, from the tail beyond |x|."""
    large = Scaled(1 - tail.plain())
    return Scaled.where(x < 0, tail, large), Scaled.where(x < 0, large, tail)


def pdf(x: Expr) -> Scaled:
    """Give the standard normal density."""
    return Scaled(_PEAK, -0.5 * (x * x))


def tail(x: Expr) -> Scaled:
    """Give Phi(-|x|)."""
    return pdf(x) * _mills_ratio(abs(x))


def cdf_and_sf(x: Expr, density: Expr | None = None) -> tuple[Scaled, Scaled]:
    """Give Phi(x) and 1 - Phi(x). Their shortcuts use the `density` at x, if it is at hand."""
    slope = pdf(x).value() if density is None else density
    below, above = symmetric_cdf(x, tail(x).known_as(slope * _mills_ratio(abs(x))))
    return (
        below.known_as(with_partials(below.plain(), (x, slope))),
        above.known_as(with_partials(above.plain(), (x, -slope))),
    )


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

    def widened(self, half: Expr) -> "Interval":
        """Give the range, stretched about its middle to at least this half width."""
        if self.low is _FAR_BELOW:
            return self
        middle, narrow = (self.low + self.high) / 2, self.half < half
        low, high = where(narrow, middle - half, self.low), where(narrow, middle + half, self.high)
        return Interval(low, high, maximum(self.half, half))

    def rise(self) -> Scaled:
        """Give the density at the high end less that at the low end."""
        if self.low is _FAR_BELOW:
            return pdf(self.high)
        total = self.low + self.high
        drop = expm1(-abs(total) * self.half)
        return pdf(where(total < 0, self.high, self.low)) * where(total < 0, -drop, drop)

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

    def add_node(*args: Expr) -> list[Expr]:
        *totals, position, weight = args
        root = exp(end * ((position + 1) / 2))
        growth = root * root
        secant = weight * root / (1 + growth)
        for k, (x, y) in enumerate(corners):
            form = (x + y) * (x + y) / -8 / growth + (x - y) * (x - y) / -8 * growth
            totals[k] += secant * exp(form + (x * x + y * y) / -4)
        return totals

    totals = repeat(add_node, [ZERO] * len(corners), np.transpose(legendre.leggauss(32)))
    return [total * end / (2 * math.pi) for total in totals]


def box(first: Interval, second: Interval, rho: Expr) -> Scaled:
    """Give the probability that a correlated pair lies in two intervals.

    A fixed rule, which vectorises, serves wherever it keeps ten digits; adaptive quadrature takes
    over elsewhere.
    """
    corners = [(x, y, sign * other) for x, sign in first.ends() for y, other in second.ends()]
    estimate = size = first.mass().plain() * second.mass().plain()
    shares = _plackett([corner[:2] for corner in corners], rho)
    for (_, _, sign), share in zip(corners, shares, strict=True):
        estimate, size = estimate + sign * share, size + abs(share)
    trusted = (estimate > maximum(1e-3 * size, 1e-7)) & (abs(rho) < 0.999)
    known = where(trusted, -abs(log(estimate)), ONE)
    (value,) = call(quadrature.log_normal_box, known, *first, *second, rho)
    return Scaled.exp(with_partials(value, *_box_partials(first, second, rho, value)))


def _box_partials(first: Interval, second: Interval, rho: Expr, log_mass: Expr) -> Iterator[tuple]:
    """Differentiate the log probability of a box.

    The two ends of a very narrow interval pull almost equally hard, and their difference would be
    all rounding. It is taken on a wider interval about the same middle.
    """
    least = 1e-5 * spread(rho)
    for side, (own, other) in enumerate(((first, second), (second, first))):
        wide = own.widened(least)
        inverse = Scaled.exp(-log_mass if wide is own else log(own.half / wide.half) - log_mass)
        edges = [(other.given(end, rho), pdf(end) * inverse * sign) for end, sign in wide.ends()]
        pulls = [(given.mass() * height).value() for given, height in edges]
        if wide is own:
            yield own.high, pulls[0]
        else:
            narrow, shift = own.half < least, (pulls[0] + pulls[1]) / 2
            yield own.high, where(narrow, shift, pulls[0])
            yield own.low, where(narrow, shift, pulls[1])
            yield own.half, where(narrow, 1 / own.half, 0)
        if side == 0:
            yield rho, sum((given.rise() * height).value() for given, height in edges) / spread(rho)
