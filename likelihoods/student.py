"""Student's t law as formulas that are differentiable in the degrees of freedom."""

import math

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.polynomial import chebyshev

from . import normal, quadrature, scalar
from .caching import kernel
from .elementary import Scaled, asinh, exp, expm1, log, log1p, polynomial
from .scalar import STEP, scipy_betaln
from .simd.expression import Expr, call, newton, sqrt, where, with_partials

_TERMS = 24
_BOTH_SERIES = 2 * _TERMS
_PIVOT = 5.0
_NODES = chebyshev.chebpts1(_TERMS)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, _TERMS - 1 - k)) for k in range(_TERMS)]
).T.copy()


@kernel
def _beta_fraction(a: float, b: float, x: float) -> float:
    """Evaluate the continued fraction of the incomplete beta function (DLMF 8.17.22)."""
    c, d = 1.0, 1 / (1 - (a + b) * x / (a + 1))
    value = d
    for k in range(2, 20000):
        m = k // 2
        top = m * (b - m) if k % 2 == 0 else -(a + m) * (a + b + m)
        term = top * x / ((a + k - 1) * (a + k))
        c, d = 1 + term / c, 1 / (1 + term * d)
        value *= c * d
        if k % 2 == 1 and not abs(c * d - 1) > 4e-16:
            break
    return value


@kernel
def _tail_factor(sine: float, df: float) -> float:
    """Give Pr(T > t) (1 + t^2 / df)^(df / 2), where sine = t / sqrt(df + t^2)."""
    scale, square = sine * math.exp(-scipy_betaln(df / 2, 0.5, 0)), sine * sine
    if square > 3 / (df + 5):
        return scale * _beta_fraction(df / 2, 0.5, 1 - square) / df
    centre = scale * _beta_fraction(0.5, df / 2, square)
    return math.exp(-df / 2 * math.log1p(-square)) / 2 - centre


@kernel
def _tail_factor_and_slope(sine: float, df: float) -> tuple[float, float]:
    change = _tail_factor(sine, df * (1 + STEP)) - _tail_factor(sine, df * (1 - STEP))
    return _tail_factor(sine, df), change / (2 * STEP * df)


@kernel
def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    product = np.zeros(_TERMS)
    for i in range(_TERMS):
        for j in range(_TERMS):
            product[i] += matrix[i, j] * vector[j]
    return product


@kernel
def _tail_series(df: float) -> np.ndarray:
    """Fit `_tail_factor` times (sine + pivot), as `tail` evaluates it."""
    pivot, values = _PIVOT / math.sqrt(df), np.empty(_TERMS)
    for k in range(_TERMS):
        share = (_NODES[k] + 1) / 2
        sine = pivot * share / (1 + pivot - share)
        values[k] = _tail_factor(sine, df) * (sine + pivot)
    return _times(_TO_POWERS, _times(_TO_CHEBYSHEV, values))


@kernel
def _tail_table(df: float) -> tuple[float, ...]:
    """Give the series, then its derivative by df."""
    series, table = _tail_series(df), np.empty(_BOTH_SERIES)
    above, below = _tail_series(df * (1 + 1e-4)), _tail_series(df * (1 - 1e-4))
    for k in range(_TERMS):
        table[k], table[_TERMS + k] = series[k], (above[k] - below[k]) / (2e-4 * df)
    return to_fixed_tuple(table, _BOTH_SERIES)


def log_gamma(x: Expr) -> Expr:
    """Give log Gamma."""
    value, slope = call(scalar.log_gamma, x, outputs=2)
    return with_partials(value, (x, slope))


def pdf(x: Expr, df: Expr) -> Scaled:
    """Give the density."""
    constant = log_gamma((df + 1) / 2) - log_gamma(df / 2) - log(df * math.pi) / 2
    return Scaled.exp(constant - (df + 1) / 2 * log1p(x * x / df))


def _tabulated_factor(size: Expr, df: Expr) -> Expr:
    table = call(_tail_table, df, outputs=_BOTH_SERIES)
    series, pivot = table[:_TERMS], _PIVOT / sqrt(df)
    sine = size / sqrt(df + size * size)
    position = 2 * (1 + pivot) * sine / (sine + pivot) - 1
    slope = polynomial(position, [k * series[k] for k in range(1, _TERMS)])
    by_df = polynomial(position, table[_TERMS:])
    value = with_partials(polynomial(position, series), (position, slope), (df, by_df))
    return value / (sine + pivot)


def tail(x: Expr, df: Expr) -> Scaled:
    """Give Pr(T > |x|) from a polynomial fitted once for each df, good to 1e-12."""
    return Scaled(_tabulated_factor(abs(x), df), -df / 2 * log1p(x * x / df))


def untabulated_tail(x: Expr, df: Expr) -> Scaled:
    """Give Pr(T > |x|) directly, which is quicker where df changes from record to record."""
    size = abs(x)
    sine = size / sqrt(df + x * x)
    factor, by_df = call(_tail_factor_and_slope, sine, df, outputs=2)
    constant = exp(log_gamma((df + 1) / 2) - log_gamma(df / 2)) / math.sqrt(math.pi)
    by_sine = (df * sine * factor - constant) * (1 + x * x / df)
    factor = with_partials(factor, (sine, by_sine), (df, by_df))
    return Scaled(factor, -df / 2 * log1p(x * x / df))


def cdf_and_sf(x: Expr, df: Expr) -> tuple[Scaled, Scaled]:
    """Give the CDF and its complement."""
    return normal.symmetric_cdf(x, tail(x, df))


def score(x: Expr, df: Expr) -> Expr:
    """Give the normal score of a Student value."""
    z = normal.score(tail(x, df).log())
    return where(x < 0, z, -z)


def quantile(z: Expr, df: Expr) -> Expr:
    """Invert `score`.

    On the scale asinh(t / sqrt(df)) the law is log-concave, so Newton's method cannot fail.
    """

    def value(angle: Expr) -> Expr:
        return sqrt(df) * (expm1(angle) - expm1(-angle)) / 2

    def residual(angle: Expr) -> Expr:
        return cdf_and_sf(value(angle), df)[1].log() - normal.tail(z).log()

    size = value(newton(residual, asinh(sqrt(expm1(z * z / df))), 5))
    return where(z < 0, -size, size)


def pair_pdf(x: Expr, y: Expr, rho: Expr, df: Expr, *, density: bool = True) -> Scaled:
    """Give the bivariate density, or else the derivative of the bivariate CDF by rho."""
    variance, residual = (1 - rho) * (1 + rho), y - rho * x
    power = -df / 2 - (1 if density else 0)
    decay = power * log1p((x * x + residual * residual / variance) / df)
    return Scaled.exp(decay - log(variance) / 2 - math.log(2 * math.pi))


def given(y: Expr, x: Expr, rho: Expr, df: Expr) -> Expr:
    """Standardise y by its law given x, which is Student with df + 1 degrees of freedom."""
    return (y - rho * x) * sqrt((df + 1) / (df + x * x)) / normal.spread(rho)


def orthant(x: Expr, y: Expr, rho: Expr, df: Expr) -> Scaled:
    """Give the bivariate CDF."""
    excess, excess_by_df = call(quadrature.log_student_excess, x, y, rho, df, outputs=2)
    fixed_x, fixed_y = with_partials(x), with_partials(y)
    overlap = cdf_and_sf(fixed_x, df)[0].plain() - cdf_and_sf(fixed_y, df)[1].plain()
    floor = where((x + y > 0) & (overlap > 0), overlap, 0)
    by_df = (Scaled.exp(with_partials(excess, (df, excess_by_df))) + floor).log()
    inverse = Scaled.exp(-by_df)
    partials = [
        (a, (pdf(a, df) * cdf_and_sf(given(b, a, rho, df), df + 1)[0] * inverse).value())
        for a, b in ((x, y), (y, x))
    ]
    by_rho = (pair_pdf(x, y, rho, df, density=False) * inverse).value()
    return Scaled.exp(with_partials(by_df, (by_df, 1), (rho, by_rho), *partials))
