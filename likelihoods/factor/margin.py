"""The law of one W = Z + V at one point, with its derivatives.

Both kernels describe the lower tail of `side` * W, so that either tail keeps its accuracy. They
fill a vector with log F, log f, d log f / dz, and the derivatives of log F and log f in the five
loadings (upper common, lower common, upper own, lower own, noise).
"""

import math

import numpy as np

from ..caching import kernel
from .laws import KNOTS_PER_STEP
from .loadings import NEGLIGIBLE
from .mills import (
    GAUSSIAN_BELOW,
    LOG_SQRT_TAU,
    SQRT_TAU,
    inner_options,
    mills,
    summing_options,
    tilted_exponent,
)

CDF, PDF, SLOPE, D_CDF, D_PDF, LAW_SIZE = 0, 1, 2, 3, 8, 13

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_LARGEST_LOG_RATE = 10.0
"""Exponentials with a larger rate are too small to matter beside Z, and count as 0."""


@kernel(**inner_options)
def _tilted(rate: float, z: float, shift: float) -> tuple[float, float, float]:
    """Give phi(z) J_k(rate - z) for k = 0, 1, 2, in units of exp(shift) / sqrt(2 pi)."""
    scale = math.exp(tilted_exponent(rate, z) - shift)
    zeroth, first, second = mills(rate - z)
    return scale * zeroth, scale * first, scale * second


@kernel(**inner_options)
def _smoothed(a: float, z: float, shift: float) -> tuple[float, float, float]:
    """Give G = Phi(z) - Pr(Z + a E < z), and its derivatives in a and z."""
    if a == 0:
        return 0.0, 0.0, 0.0
    zeroth, first, _ = _tilted(1 / a, z, shift)
    return zeroth, first / (a * a), first - z * zeroth


@kernel(**inner_options)
def _close_density(a: float, c: float, z: float, shift: float) -> tuple[float, float, float, float]:
    """Give the density of Z + a E + c E' and its derivatives in a, c and z, where a is near c."""
    value = by_a = by_c = 0.0
    for k in range(len(_NODES)):
        t, weight = (1 + _NODES[k]) / 2, _WEIGHTS[k] / (2 * a * c)
        _, first, second = _tilted(t / a + (1 - t) / c, z, shift)
        value += weight * first
        by_a += weight * second * t
        by_c += weight * second * (1 - t)
    return value, (by_a / a - value) / a, (by_c / c - value) / c, by_a + by_c - z * value


@kernel(**inner_options)
def _ranked(loadings: np.ndarray, common: int) -> tuple[int, int, float, float]:
    """Give the places and values of the larger and the smaller loading of one sign."""
    large = common if loadings[common] >= loadings[common + 2] else common + 2
    small = 2 * common + 2 - large
    a, c = loadings[large], loadings[small]
    return large, small, a * (a >= NEGLIGIBLE), c * (c >= NEGLIGIBLE)


@kernel(**inner_options)
def _add_half(
    z: float, sign: float, loadings: np.ndarray, common: int, shift: float, law: np.ndarray
) -> None:
    """Add the part of the law in which the factors of one sign outlast the others.

    By lack of memory what is left of V is then a E + c E' (with chance `both`) or c E' (with
    chance c * `one`), so no term cancels another, even at tied loadings.
    """
    at_a, at_c, a, c = _ranked(loadings, common)
    at_b, at_d, b, d = _ranked(loadings, 1 - common)
    if a == 0:
        return
    ga, ga_a, ga_z = _smoothed(a, z, shift)
    gc, gc_c, gc_z = _smoothed(c, z, shift)
    if c > 0 and gc >= 0.9 * ga:
        pair, pair_a, pair_c, pair_z = _close_density(a, c, z, shift)
    else:
        pair, pair_z = (ga - gc) / (a - c), (ga_z - gc_z) / (a - c)
        pair_a, pair_c = (ga_a - pair) / (a - c), (pair - gc_c) / (a - c)
    both = a * a / ((a + b) * (a + d))
    both_b, both_d = -both / (a + b), -both / (a + d)
    both_a = -(b * both_b + d * both_d) / a
    one = one_a = one_b = one_c = one_d = 0.0
    if c > 0:
        scale = 1 / ((c + d) * (a + b))
        one = scale * (b * c / (b + c) + a * d / (a + d))
        one_a = scale * (d / (a + d)) ** 2 - one / (a + b)
        one_b = scale * (c / (b + c)) ** 2 - one / (a + b)
        one_c = scale * (b / (b + c)) ** 2 - one / (c + d)
        one_d = scale * (a / (a + d)) ** 2 - one / (c + d)
    beyond = ga + c * pair
    law[CDF] -= sign * (both * beyond + one * c * gc)
    law[PDF] += both * pair + one * gc
    law[SLOPE] += sign * (both * pair_z + one * gc_z)
    for at, by_both, by_one in (
        (at_a, both_a, one_a),
        (at_b, both_b, one_b),
        (at_c, 0.0, one_c),
        (at_d, both_d, one_d),
    ):
        law[D_CDF + at] -= sign * (by_both * beyond + by_one * c * gc)
        law[D_PDF + at] += by_both * pair + by_one * gc
    law[D_CDF + at_a] -= sign * both * (ga_a + c * pair_a)
    law[D_PDF + at_a] += both * pair_a
    law[D_CDF + at_c] -= sign * (both * (pair + c * pair_c) + one * (gc + c * gc_c))
    law[D_PDF + at_c] += both * pair_c + one * gc_c


@kernel(**inner_options)
def _take_logs(law: np.ndarray, loadings: np.ndarray, log_unit: float) -> None:
    law[SLOPE] /= law[PDF]
    for k in range(5):
        free = loadings[k] >= NEGLIGIBLE
        law[D_CDF + k] = law[D_CDF + k] / law[CDF] if free else 0.0
        law[D_PDF + k] = law[D_PDF + k] / law[PDF] if free else 0.0
    law[CDF] = math.log(law[CDF]) + log_unit
    law[PDF] = math.log(law[PDF]) + log_unit


@kernel(**inner_options)
def exponential_law(z: float, side: float, loadings: np.ndarray, law: np.ndarray) -> None:
    """Evaluate the closed form for exponential factors."""
    rising = 0 if side > 0 else 1
    up, down = _ranked(loadings, rising)[2], _ranked(loadings, 1 - rising)[2]
    shift = 0.0 if z > 0 else tilted_exponent(1 / down, -z)
    for k in range(LAW_SIZE):
        law[k] = 0.0
    law[CDF] = _tilted(0.0, z, shift)[0]
    if up == 0 and down == 0:
        law[PDF] = math.exp(-z * z / 2 - shift)
        law[SLOPE] = -z * law[PDF]
    _add_half(z, 1.0, loadings, rising, shift, law)
    _add_half(-z, -1.0, loadings, 1 - rising, shift, law)
    _take_logs(law, loadings, shift - LOG_SQRT_TAU)


@kernel(**inner_options)
def _factor_mixtures(loadings: np.ndarray, mixing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Write each loaded factor as a mixture of exponentials, by the trapezoid rule in log rate.

    Gives rows of signed rates, weights and the weights' derivatives, and where each factor
    starts in them. The rates lie on fixed, interleaved lattices, so no two ever tie.
    """
    parts = np.empty((3, 5 * (len(mixing) // KNOTS_PER_STEP + 2)))
    starts = np.zeros(6, np.int64)
    count = 0
    for k in range(5):
        if len(mixing) and loadings[k] >= NEGLIGIBLE:
            spacing = mixing[1, 0] - mixing[0, 0]
            step, log_loading = KNOTS_PER_STEP * spacing, math.log(loadings[k])
            first = math.ceil((mixing[0, 0] - log_loading) / step) + (k // 2) / 3
            for node in range(len(mixing) // KNOTS_PER_STEP - 1):
                log_rate = (first + node) * step
                if log_rate > _LARGEST_LOG_RATE:
                    break
                cubic = mixing[int((log_rate + log_loading - mixing[0, 0]) / spacing)]
                t = log_rate + log_loading - cubic[0]
                weight = step * math.exp(((cubic[1] * t + cubic[2]) * t + cubic[3]) * t + cubic[4])
                slope = (3 * cubic[1] * t + 2 * cubic[2]) * t + cubic[3]
                parts[0, count] = (1 - 2 * (k % 2)) * math.exp(log_rate)
                parts[1, count] = weight
                parts[2, count] = weight * slope / loadings[k]
                count += 1
        starts[k + 1] = count
    return parts, starts


@kernel(**summing_options)
def mixture_terms(loadings: np.ndarray, mixing: np.ndarray) -> np.ndarray:
    """Write V as a signed mixture of exponentials, by partial fractions of its transform.

    Each row holds a signed rate, its weight and the weight's derivatives in the five loadings.
    What the weights lack of 1 is an atom at 0.
    """
    parts, starts = _factor_mixtures(loadings, mixing)
    terms = np.zeros((starts[5], 7))
    for k in range(5):
        for i in range(starts[k], starts[k + 1]):
            rate, term = parts[0, i], terms[i]
            term[0], term[1], term[2 + k] = rate, parts[1, i], parts[2, i]
            for other in range(5):
                if other == k:
                    continue
                transform, slope = 1.0, 0.0
                for j in range(np.uint64(starts[other]), np.uint64(starts[other + 1])):
                    pole = rate / (parts[0, j] - rate)
                    transform += parts[1, j] * pole
                    slope += parts[2, j] * pole
                change = term[1] * slope
                for column in range(1, 7):
                    term[column] *= transform
                term[2 + other] = change
    return terms


@kernel(**inner_options)
def mixture_law(
    z: float, side: float, loadings: np.ndarray, terms: np.ndarray, law: np.ndarray
) -> None:
    """Evaluate the law of Z plus the mixture that `mixture_terms` gives."""
    normal = math.exp(-z * z / 2)
    for k in range(LAW_SIZE):
        law[k] = 0.0
    cdf, pdf, slope = _tilted(0.0, z, 0.0)[0], normal, -z * normal
    for i in range(len(terms)):
        rate, sign = abs(terms[i, 0]), math.copysign(1.0, side * terms[i, 0])
        x = rate - sign * z
        if x < GAUSSIAN_BELOW:
            moved = SQRT_TAU * math.exp(rate * (x - rate / 2))
        else:
            moved = normal * mills(x)[0]
        to_cdf, to_pdf = -sign * moved, rate * moved - normal
        cdf += terms[i, 1] * to_cdf
        pdf += terms[i, 1] * to_pdf
        slope += terms[i, 1] * (z * normal - sign * rate * to_pdf)
        for k in range(5):
            law[D_CDF + k] += terms[i, 2 + k] * to_cdf
            law[D_PDF + k] += terms[i, 2 + k] * to_pdf
    law[CDF], law[PDF], law[SLOPE] = cdf, pdf, slope
    _take_logs(law, loadings, -LOG_SQRT_TAU)


@kernel(**inner_options)
def evaluate(
    z: float, side: float, loadings: np.ndarray, terms: np.ndarray, heavy: bool, law: np.ndarray
) -> None:
    """Evaluate the law of either kind of factor."""
    if heavy:
        mixture_law(z, side, loadings, terms, law)
    else:
        exponential_law(z, side, loadings, law)
