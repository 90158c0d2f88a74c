"""Branch-free elementary functions, and numbers kept as mantissa times exponential.

Calls to the C library cannot be vectorised, so these are polynomials, good to a few units in the
last place. Numbers below 1e-307 count as zero.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from .simd.expression import (
    ONE,
    ZERO,
    Expr,
    Number,
    as_expr,
    either,
    maximum,
    minimum,
    node,
    ordered,
    sqrt,
    where,
    with_partials,
)


def _economised(series: Sequence[float], end: float, terms: int) -> np.ndarray:
    """Shorten a power series for use between 0 and `end`, by way of Chebyshev's."""
    shorter = Polynomial(series).convert(kind=Chebyshev, domain=[0, end]).truncate(terms)
    return shorter.convert(kind=Polynomial).coef


# log 2 in two parts; multiples of the first are exact (Cody and Waite).
_LOG2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LOG2_LOW = 1.9082149292705877e-10
_EXPREL_SERIES = [1 / math.factorial(k + 1) for k in range(12)]
_LOG_SERIES = [2.0, *_economised([2 / (2 * k + 3) for k in range(14)], 0.0295, 7)]
_LEAST_TRUSTED = 1e-100
"""Beside a larger number, whatever underflowed on the way is negligible."""


def polynomial(x: Expr, coefficients: Sequence[Number]) -> Expr:
    """Evaluate a polynomial, constant term first, as two chains that the processor overlaps."""
    square, chains = x * x, [ZERO, ZERO]
    for power in reversed(range(len(coefficients))):
        chains[power % 2] = chains[power % 2] * square + coefficients[power]
    return chains[1] * x + chains[0]


def _reduced(x: Expr) -> tuple[Expr, Expr]:
    """Write e^x as 2^twos (1 + excess)."""
    bounded = minimum(maximum(x, -709.0), 709.7)  # The ends give the bits of 0 and of infinity.
    twos = node("rint", bounded * (1 / math.log(2)))
    rest = bounded - twos * _LOG2_HIGH - twos * _LOG2_LOW
    return twos, rest * polynomial(rest, _EXPREL_SERIES)


def exp(x: Number) -> Expr:
    """Give e^x."""
    x = as_expr(x)
    if x is ZERO:
        return ONE
    twos, excess = _reduced(x)
    value = (1 + excess) * node("power_of_two", twos)
    return with_partials(value, (x, value))


def _ordinary_log(x: Expr) -> Expr:
    """Give the logarithm of a number known to be positive and finite."""
    twos, mantissa = node("exponent", x), node("mantissa", x)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = polynomial(ratio * ratio, _LOG_SERIES)
    return with_partials(twos * math.log(2) + ratio * series, (x, 1 / x))


def log(x: Number) -> Expr:
    """Give the natural logarithm."""
    x = as_expr(x)
    if x.op == "constant":
        return as_expr(math.log(x.detail))
    value = where(x < 4e307, _ordinary_log(x), x * math.inf)
    value = where(x < 3e-308, where(x < 0, math.nan, -math.inf), value)
    return with_partials(value, (x, 1 / x))


def log1p(x: Expr) -> Expr:
    """Give log(1 + x), also for tiny x."""
    rounded = 1 + x
    correction = where(abs(x) < 0.5, (x - (rounded - 1)) / rounded, 0)
    return with_partials(log(rounded) + correction, (x, 1 / rounded))


def exprel(x: Expr) -> Expr:
    """Give (e^x - 1) / x, smoothly through 0."""
    small = abs(x) < 0.3
    away = where(small, 1, x)
    return where(small, polynomial(where(small, x, 0), _EXPREL_SERIES), (exp(away) - 1) / away)


def logrel(x: Expr) -> Expr:
    """Give log(1 + x) / x, smoothly through 0."""
    small = abs(x) < 0.01
    away = where(small, 1, x)
    series = polynomial(where(small, -x, 0), [1 / (k + 1) for k in range(9)])
    return where(small, series, log1p(away) / away)


def expm1(x: Expr) -> Expr:
    """Give e^x - 1, also for tiny x."""
    return with_partials(where(abs(x) < 0.34, _reduced(x)[1], exp(x) - 1), (x, exp(x)))


def log1mexp(x: Expr) -> Expr:
    """Give log(1 - e^x) for negative x."""
    value = where(x < -math.log(2), log1p(-exp(x)), log(-expm1(x)))
    return with_partials(value, (x, exp(x) / expm1(x)))


def softplus(x: Expr) -> Expr:
    """Give log(1 + e^x)."""
    return where(x < 0, 0, x) + log1p(exp(-abs(x)))


def asinh(x: Expr) -> Expr:
    """Give the inverse hyperbolic sine of a non-negative number."""
    return log1p(x + x * x / (1 + sqrt(1 + x * x)))


def power(base: Expr, exponent: Number) -> Expr:
    """Raise a non-negative base to a positive power; at base 0 all derivatives are 0."""
    positive = base > 0
    return where(positive, exp(exponent * log(where(positive, base, 1))), base * 1e-300)


@dataclass(frozen=True, eq=False)
class Scaled:
    """A number held as mantissa * exp(exponent).

    Densities far in the tails neither underflow nor lose digits, yet their formulas are written
    as plain sums and products, with a single logarithm at the end. Unlike a logarithm, a mantissa
    can be exactly 0 and still have a derivative.

    That safety costs an `exp` for each sum. So every operation also records a `shortcut`: the
    same number in ordinary arithmetic, as exact unless it underflows. Only what a formula finally
    uses is compiled.
    """

    mantissa: Expr
    exponent: Expr = ZERO
    shortcut: "Scaled | None" = None

    @classmethod
    def exp(cls, exponent: Expr) -> "Scaled":
        """Give e^exponent, without computing it."""
        return cls(ONE, exponent)

    @classmethod
    def where(cls, condition: Expr, a: "Scaled", b: "Scaled") -> "Scaled":
        """Choose between two numbers."""
        mantissa = where(condition, a.mantissa, b.mantissa)
        chosen = cls(mantissa, where(condition, a.exponent, b.exponent))
        return chosen.known_as(where(condition, a.plain(), b.plain()))

    def known_as(self, plain: Expr) -> "Scaled":
        """State the number itself, where that is to be had more cheaply than through `exp`."""
        return Scaled(self.mantissa, self.exponent, Scaled(plain))

    @property
    def quick(self) -> "Scaled":
        """The cheaper form."""
        return self.shortcut or self

    def value(self) -> Expr:
        """Give the number itself, which may underflow."""
        return self.mantissa * exp(self.exponent)

    def plain(self) -> Expr:
        """Give the number by its shortcut, in which any factor may underflow."""
        return self.quick.value()

    def log(self) -> Expr:
        """Give the logarithm."""
        return log(self.mantissa) + self.exponent

    def quick_log(self) -> Expr:
        """Give the logarithm by the shortcut, if that saves work, and by `log` where it fails."""
        mantissa, careful = self.quick.mantissa, self.log()
        quick = _ordinary_log(mantissa) + self.quick.exponent
        if len(ordered([quick])) > 0.9 * len(ordered([careful])):
            return careful
        return either((mantissa > _LEAST_TRUSTED) & (mantissa < math.inf), quick, careful)

    def one_minus_exp(self) -> "Scaled":
        """Give 1 - e^-x, for a non-negative x."""
        return (self * exprel(-self.value())).known_as(-expm1(-self.plain()))

    def __mul__(self, other: Any) -> "Scaled":
        other = _scaled(other)
        a, b = self.quick, other.quick
        shortcut = Scaled(a.mantissa * b.mantissa, a.exponent + b.exponent)
        return Scaled(self.mantissa * other.mantissa, self.exponent + other.exponent, shortcut)

    def __add__(self, other: Any) -> "Scaled":
        other = _scaled(other)
        return _sum(self, other).known_as(self.plain() + other.plain())

    def __sub__(self, other: "Scaled") -> "Scaled":
        return self + other * -1


def _sum(a: Scaled, b: Scaled) -> Scaled:
    if a.exponent is b.exponent:
        return Scaled(a.mantissa + b.mantissa, a.exponent)
    gap = b.exponent - a.exponent
    # A zero must not lead, or the other term could underflow beside it.
    leads = gap < 0
    if b.mantissa.op != "constant":
        leads = (abs(b.mantissa) <= 0) | leads
    if a.mantissa.op != "constant":
        leads = (abs(a.mantissa) > 0) & leads
    ratio = exp(minimum(where(leads, gap, -gap), 300))
    mantissa = where(leads, a.mantissa + b.mantissa * ratio, a.mantissa * ratio + b.mantissa)
    return Scaled(mantissa, where(leads, a.exponent, b.exponent))


def _scaled(value: Any) -> Scaled:
    return value if isinstance(value, Scaled) else Scaled(as_expr(value))
