"""Branch-free elementary functions, and numbers kept as mantissa times exponential.

Calls to the C library cannot be vectorised, so these are polynomials, good to a few units in the
last place. Numbers below 1e-307 count as zero.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .simd.expression import (
    ONE,
    ZERO,
    Expr,
    Number,
    as_expr,
    maximum,
    minimum,
    node,
    sqrt,
    where,
    with_partials,
)

# log 2 in two parts; multiples of the first are exact (Cody and Waite).
_LOG2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LOG2_LOW = 1.9082149292705877e-10
_EXPREL_SERIES = [1 / math.factorial(k + 1) for k in range(12)]


def polynomial(x: Expr, coefficients: Sequence[Number]) -> Expr:
    """Evaluate a polynomial, constant term first, as two chains that the processor overlaps."""
    square, chains = x * x, [ZERO, ZERO]
    for power in reversed(range(len(coefficients))):
        chains[power % 2] = chains[power % 2] * square + coefficients[power]
    return chains[1] * x + chains[0]


def exp(x: Number) -> Expr:
    """Give e^x."""
    x = as_expr(x)
    if x is ZERO:
        return ONE
    bounded = minimum(maximum(x, -709.0), 709.7)  # The ends give the bits of 0 and of infinity.
    twos = node("rint", bounded * (1 / math.log(2)))
    rest = bounded - twos * _LOG2_HIGH - twos * _LOG2_LOW
    value = (1 + rest * polynomial(rest, _EXPREL_SERIES)) * node("power_of_two", twos)
    return with_partials(value, (x, value))


def log(x: Number) -> Expr:
    """Give the natural logarithm."""
    x = as_expr(x)
    if x.op == "constant":
        return as_expr(math.log(x.detail))
    twos = node("nearest_exponent", x)
    mantissa = x * node("power_of_two", -twos)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = polynomial(ratio * ratio, [2 / (2 * k + 1) for k in range(10)])
    value = where(x < 4e307, twos * math.log(2) + ratio * series, x * math.inf)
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
    return with_partials(where(abs(x) < 0.3, x * exprel(x), exp(x) - 1), (x, exp(x)))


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

    `plain` is the number itself, where that is known more cheaply than through `exp`.
    """

    mantissa: Expr
    exponent: Expr = ZERO
    plain: Expr | None = None

    @classmethod
    def exp(cls, exponent: Expr) -> "Scaled":
        """Give e^exponent, without computing it."""
        return cls(ONE, exponent)

    @classmethod
    def where(cls, condition: Expr, a: "Scaled", b: "Scaled") -> "Scaled":
        """Choose between two numbers."""
        return cls(
            where(condition, a.mantissa, b.mantissa), where(condition, a.exponent, b.exponent)
        )

    def value(self) -> Expr:
        """Give the number itself, which may underflow."""
        return self.mantissa * exp(self.exponent) if self.plain is None else self.plain

    def log(self) -> Expr:
        """Give the logarithm."""
        return log(self.mantissa) + self.exponent

    def __mul__(self, other: Any) -> "Scaled":
        other = _scaled(other)
        return Scaled(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __add__(self, other: Any) -> "Scaled":
        a, b = self, _scaled(other)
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

    def __sub__(self, other: "Scaled") -> "Scaled":
        return self + Scaled(-other.mantissa, other.exponent)


def _scaled(value: Any) -> Scaled:
    return value if isinstance(value, Scaled) else Scaled(as_expr(value))
