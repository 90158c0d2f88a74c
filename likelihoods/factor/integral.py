"""K = E exp(s'V - V'PV / 2): exponential factors integrated out, for one or two variables.

For two, partial fractions of V's moment generating function turn K into a signed sum over pairs
of factors, each a `quadrant` integral.
"""

import math

import numpy as np

from ...stations.errors import InputError
from ..caching import kernel
from .loadings import NEGLIGIBLE
from .margin import D_PDF, LAW_SIZE, PDF, SLOPE, exponential_law
from .mills import LOG_SQRT_TAU, inner_options
from .quadrant import quadrant

TOO_MANY_VARIABLES = (
    "the factor copula's density is exact for one or two variables only; for more, sample the "
    "factors with latent_logpdf, or use estimate_logpdf"
)

# A result is a vector: log K, then its derivatives in s (2), P (2 x 2) and the loadings (4 x 2).
_BY_S, _BY_P, _BY_LOADING, _SIZE = 1, 3, 7, 15
_ROWS = np.array([0, 1, 2, 3, 2, 3])
_SIGNS = np.array([[1.0, 1], [-1, -1], [1, 0], [-1, 0], [0, 1], [0, -1]])
_STENCIL = np.array([[1, 0.75], [-1, 0.75], [2, -0.3], [-2, -0.3], [3, 0.05], [-3, 0.05]])


@kernel(**inner_options)
def _one_variable(s: float, p: float, loadings: np.ndarray, i: int, result: np.ndarray) -> None:
    """Use the margin's density: K = f(y) / phi(y), with y and the loadings rescaled by P."""
    root, scaled, law = math.sqrt(p), np.zeros(5), np.empty(LAW_SIZE)
    y = s / root
    side = 1.0 if y <= 0 else -1.0
    for k in range(4):
        scaled[k] = root * loadings[k, i]
    exponential_law(side * y, side, scaled, law)
    mean = (y + side * law[SLOPE]) / root
    result[0], result[_BY_S + i] = law[PDF] + y * y / 2 + LOG_SQRT_TAU, mean
    by_scale = -s * mean
    for k in range(4):
        result[_BY_LOADING + 2 * k + i] = root * law[D_PDF + k]
        by_scale += scaled[k] * law[D_PDF + k]
    result[_BY_P + 3 * i] = by_scale / (2 * p)


@kernel(**inner_options)
def _cross(x: np.ndarray, j: int, k: int) -> float:
    return x[j, 0] * x[k, 1] - x[j, 1] * x[k, 0]


@kernel(**inner_options)
def _fill_weight(x: np.ndarray, j: int, k: int, weight: np.ndarray) -> None:
    """Give a pair's weight, then its derivatives in the six vectors, by the product rule."""
    weight[0] = 1.0
    for m in range(6):
        if m in (j, k) or (x[m, 0] == 0 and x[m, 1] == 0):
            continue
        area = _cross(x, j, k) + _cross(x, k, m) + _cross(x, m, j)
        ratio, scale = _cross(x, j, k) / area, weight[0] / area
        for column in range(13):
            weight[column] *= ratio
        for i in range(2):
            other, turn = 1 - i, scale * (1 - 2 * i)
            weight[1 + 2 * j + i] += turn * (x[k, other] - ratio * (x[k, other] - x[m, other]))
            weight[1 + 2 * k + i] -= turn * (x[j, other] + ratio * (x[m, other] - x[j, other]))
            weight[1 + 2 * m + i] -= turn * ratio * (x[j, other] - x[k, other])


@kernel(**inner_options)
def _expand(
    loadings: np.ndarray, nudge: float, frequency: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Give the nudged factor vectors, their pairs and weights, and the sum of absolute weights."""
    x, pairs, weights = np.zeros((6, 2)), np.empty((15, 2), np.int64), np.zeros((15, 13))
    for k in range(6):
        for i in range(2):
            if loadings[_ROWS[k], i] >= NEGLIGIBLE:
                stretch = 1 + nudge * math.cos(frequency * (k + 1))
                x[k, i] = _SIGNS[k, i] * loadings[_ROWS[k], i] * stretch
    count, size = 0, 0.0
    for j in range(6):
        for k in range(j + 1, 6):
            if x[j, 0] * x[k, 1] != 0 or x[j, 1] * x[k, 0] != 0:
                pairs[count, 0], pairs[count, 1] = j, k
                _fill_weight(x, j, k, weights[count])
                size += abs(weights[count, 0])
                count += 1
    if count == 0:
        # A lone common factor, paired with the other one's zero vector.
        pairs[0, 0], pairs[0, 1], weights[0, 0], count = 0, 1, 1.0, 1
    return x, pairs[:count], weights, size if math.isfinite(size) else math.inf


@kernel(**inner_options)
def _safest_frequency(loadings: np.ndarray) -> float:
    """Choose how to nudge the vectors apart; 0 if no three lie near enough a line to need it."""
    best, least = 0.0, math.inf
    if _expand(loadings, 0.0, 0.0)[3] > 1000:
        for frequency in range(1, 6):
            worst = 0.0
            for point in range(6):
                size = _expand(loadings, 0.005 * _STENCIL[point, 0], float(frequency))[3]
                worst = max(worst, size)
            if worst <= least:
                best, least = float(frequency), worst
    return best


@kernel(**inner_options)
def _two_variables(
    s: np.ndarray, p: np.ndarray, x: np.ndarray, pairs: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Sum over the pairs: log K, and its derivatives in s, P and the six vectors."""
    total, px, shift = np.zeros(_BY_LOADING + 12), np.empty((6, 2)), -math.inf
    for k in range(6):
        for i in range(2):
            px[k, i] = p[i, 0] * x[k, 0] + p[i, 1] * x[k, 1]
    for pair in range(len(pairs)):
        j, k = pairs[pair, 0], pairs[pair, 1]
        log_term, mj, mk, mjj, mjk, mkk = quadrant(
            x[j, 0] * s[0] + x[j, 1] * s[1] - 1,
            x[k, 0] * s[0] + x[k, 1] * s[1] - 1,
            x[j, 0] * px[j, 0] + x[j, 1] * px[j, 1],
            x[j, 0] * px[k, 0] + x[j, 1] * px[k, 1],
            x[k, 0] * px[k, 0] + x[k, 1] * px[k, 1],
        )
        if log_term > shift:
            rescale, shift = math.exp(shift - log_term), log_term
            for column in range(len(total)):
                total[column] *= rescale
        term = math.exp(log_term - shift)
        share = weights[pair, 0] * term
        total[0] += share
        for column in range(12):
            total[_BY_LOADING + column] += term * weights[pair, 1 + column]
        for i in range(2):
            total[_BY_S + i] += share * (x[j, i] * mj + x[k, i] * mk)
            total[_BY_LOADING + 2 * j + i] += share * (s[i] * mj - px[j, i] * mjj - px[k, i] * mjk)
            total[_BY_LOADING + 2 * k + i] += share * (s[i] * mk - px[j, i] * mjk - px[k, i] * mkk)
            with_j, with_k = x[j, i] * mjj + x[k, i] * mjk, x[j, i] * mjk + x[k, i] * mkk
            for m in range(2):
                total[_BY_P + 2 * i + m] -= share * (with_j * x[j, m] + with_k * x[k, m]) / 2
    for column in range(1, len(total)):
        total[column] /= total[0]
    total[0] = shift + math.log(total[0])
    return total


@kernel(**inner_options)
def _integrate(s: np.ndarray, p: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """Give a result for each replicate, interpolating across removable singularities."""
    results, both = np.zeros((len(s), _SIZE)), np.zeros(len(s), np.bool_)
    loaded = np.zeros(2, np.bool_)
    for i in range(s.shape[1]):
        for k in range(4):
            loaded[i] |= loadings[k, i] >= NEGLIGIBLE
    for t in range(len(s)):
        first, second = loaded[0] and p[t, 0, 0] > 0, loaded[1] and p[t, 1, 1] > 0
        both[t] = first and second
        if first != second:
            i = 0 if first else 1
            _one_variable(s[t, i], p[t, i, i], loadings, i, results[t])
    if not (loaded[0] and loaded[1]):
        return results
    frequency = _safest_frequency(loadings)
    for point in range(6 if frequency else 1):
        nudge, share = (0.005 * _STENCIL[point, 0], _STENCIL[point, 1]) if frequency else (0.0, 1.0)
        x, pairs, weights, _ = _expand(loadings, nudge, frequency)
        for t in range(len(s)):
            if not both[t]:
                continue
            total = _two_variables(s[t], p[t], x, pairs, weights)
            for column in range(_BY_LOADING):
                results[t, column] += share * total[column]
            for k in range(6):
                for i in range(2):
                    if x[k, i] != 0:
                        slope = total[_BY_LOADING + 2 * k + i] * x[k, i] / loadings[_ROWS[k], i]
                        results[t, _BY_LOADING + 2 * _ROWS[k] + i] += share * slope
    return results


@kernel
def log_integral(
    linear: np.ndarray, quadratic: np.ndarray, loadings: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Give each replicate's log K and its derivatives in s, P and the loadings.

    Where rounding swamps the sum, which takes s'P^-1 s of about 1e8, log K is -inf.
    """
    replicates, variables = linear.shape
    if variables > 2:
        raise InputError(TOO_MANY_VARIABLES)
    if loadings.shape[0] != 4:
        raise InputError("loadings must have the shape (4, variable)")
    results = _integrate(linear.copy(), quadratic.copy(), loadings.copy())
    values, by_linear = np.empty(replicates), np.zeros((replicates, variables))
    by_quadratic = np.zeros((replicates, variables, variables))
    by_loading = np.zeros((replicates, 4, variables))
    for t in range(replicates):
        finite = math.isfinite(results[t, 0])
        values[t] = results[t, 0] if finite else -math.inf
        for i in range(variables if finite else 0):
            by_linear[t, i] = results[t, _BY_S + i]
            for m in range(variables):
                by_quadratic[t, i, m] = results[t, _BY_P + 2 * i + m]
            for k in range(4):
                by_loading[t, k, i] = results[t, _BY_LOADING + 2 * k + i]
    return values, by_linear, by_quadratic, by_loading


@kernel
def log_integral_pullback(
    by_linear: np.ndarray, by_quadratic: np.ndarray, by_loading: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weigh the replicates' derivatives by the cotangent of log K."""
    linear, quadratic = np.empty(by_linear.shape), np.empty(by_quadratic.shape)
    variables = linear.shape[1]
    loadings = np.zeros((4, variables))
    for t in range(len(linear)):
        for i in range(variables):
            linear[t, i] = weights[t] * by_linear[t, i]
            for m in range(variables):
                quadratic[t, i, m] = weights[t] * by_quadratic[t, i, m]
            for k in range(4):
                loadings[k, i] += weights[t] * by_loading[t, k, i]
    return linear, quadratic, loadings
