"""Normal and Student probabilities in up to three dimensions. An infinite `df` means normal."""

import math

import numpy as np

from .stream import kernel


def _unit_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


_PANEL_NODES, _PANEL_WEIGHTS = _unit_rule(10)
_PATH_NODES, _PATH_WEIGHTS = _unit_rule(24)
_CERTAIN = 1e12
_ALMOST_ONE = 1 - 1e-15


@kernel
def normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2))


@kernel
def rate_of_score(score: float) -> float:
    """Give -log Phi(score), the reciprocal of the unit Frechet value."""
    tail = normal_cdf(-abs(score))
    return -math.log1p(-tail) if score > 0 else -math.log(tail)


@kernel
def score_of_rate(rate: float) -> float:
    """Invert `rate_of_score`: Abramowitz and Stegun 26.2.23, then two steps of Halley's method."""
    upper = rate < math.log(2)
    tail = max(-math.expm1(-rate) if upper else math.exp(-rate), 1e-300)
    t = math.sqrt(-2 * math.log(tail))
    x = (2.515517 + t * (0.802853 + t * 0.010328)) / (
        1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    ) - t
    for _ in range(2):
        step = (normal_cdf(x) - tail) * math.sqrt(2 * math.pi) * math.exp(x * x / 2)
        x -= step / (1 + x * step / 2)
    return -x if upper else x


@kernel
def _incomplete_beta(a: float, b: float, x: float, rest: float) -> float:
    """Give I_x(a, b), with rest = 1 - x, by its continued fraction (DLMF 8.17.22)."""
    before, ratio = 1.0, 1 / (1 - (a + b) * x / (a + 1))
    fraction = ratio
    for m in range(1, 500):
        even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        for term in (even, odd):
            ratio, before = 1 / (1 + term * ratio), 1 + term / before
            fraction *= ratio * before
        if abs(ratio * before - 1) < 1e-15:
            break
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return math.exp(a * math.log(x) + b * math.log(rest) - log_beta) * fraction / a


@kernel
def cdf(x: float, df: float) -> float:
    if df == math.inf:
        return normal_cdf(x)
    square = min(x * x, 1e300)
    inside, outside = square / (df + square), df / (df + square)
    if outside < (df + 2) / (df + 5):
        tail = 0.5 * _incomplete_beta(df / 2, 0.5, outside, inside)
    else:
        tail = 0.5 - 0.5 * _incomplete_beta(0.5, df / 2, inside, outside)
    return 1 - tail if x > 0 else tail


@kernel
def log_pdf(x: float, df: float) -> float:
    if df == math.inf:
        return -0.5 * (x * x + math.log(2 * math.pi))
    constant = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - 0.5 * math.log(df * math.pi)
    return constant - (df + 1) / 2 * math.log1p(x * x / df)


@kernel
def _owen_t(h: float, slope: float, df: float) -> float:
    """Give Owen's T function, generalised to Student's radial law.

    With the slope written as sinh(t) the integrand is smooth on panels of unit length.
    """
    end = min(math.asinh(abs(slope)), 36.0)
    panels = int(end) + 1
    width, total = end / panels, 0.0
    for panel in range(panels):
        before = total
        for node in range(len(_PANEL_NODES)):
            growth = math.exp((panel + _PANEL_NODES[node]) * width)
            cosh = (growth + 1 / growth) / 2
            square = (h * cosh) ** 2
            exponent = square if df == math.inf else df * math.log1p(square / df)
            total += _PANEL_WEIGHTS[node] * math.exp(-exponent / 2) / cosh
        if total - before <= 1e-14 * total:
            break
    return math.copysign(total * width / (2 * math.pi), slope)


@kernel
def bivariate_cdf(h: float, k: float, rho: float, df: float) -> float:
    """Give Pr(X < h, Y < k) to about 1e-13, by the decomposition of Owen (1956)."""
    first, second = cdf(h, df), cdf(k, df)
    most = min(first, second)
    if not (abs(h) < _CERTAIN and abs(k) < _CERTAIN):
        return most
    h, k = (h if h != 0 else 1e-100), (k if k != 0 else 1e-100)
    rho = min(max(rho, -_ALMOST_ONE), _ALMOST_ONE)
    root = math.sqrt((1 - rho) * (1 + rho))
    total = (first + second - ((h < 0) != (k < 0))) / 2
    total -= _owen_t(h, (k - rho * h) / (h * root), df) + _owen_t(k, (h - rho * k) / (k * root), df)
    return min(max(total, 0.0), most)


@kernel
def _plackett_slope(a: float, b: float, c: float, ab: float, ac: float, bc: float) -> float:
    """Differentiate the trivariate normal CDF at (a, b, c) in the correlation `ab`."""
    free = (1 - ab) * (1 + ab)
    density = math.exp(-((a - ab * b) ** 2 / free + b * b) / 2) / (2 * math.pi * math.sqrt(free))
    mean = ((ac - ab * bc) * a + (bc - ab * ac) * b) / free
    variance = 1 - bc * bc - (ac - ab * bc) ** 2 / free
    return density * normal_cdf((c - mean) / math.sqrt(max(variance, 1e-30)))


@kernel
def trivariate_normal_cdf(a: float, b: float, c: float, ab: float, ac: float, bc: float) -> float:
    """Give Pr(A < a, B < b, C < c) by switching on A's correlations (Plackett 1954)."""
    for _ in range(2):  # The strongest correlation is best left out of the integral.
        if abs(bc) < max(abs(ab), abs(ac)):
            a, b, c, ab, ac, bc = b, c, a, bc, ab, ac
    total = normal_cdf(a) * bivariate_cdf(b, c, bc, math.inf)
    for node in range(len(_PATH_NODES)):
        s = _PATH_NODES[node]
        t = 1 - s**4  # Crowds the nodes where strong correlations make the integrand steep.
        slope = ab * _plackett_slope(a, b, c, t * ab, t * ac, bc)
        slope += ac * _plackett_slope(a, c, b, t * ac, t * ab, bc)
        total += _PATH_WEIGHTS[node] * 4 * s**3 * slope
    return max(total, 0.0)
