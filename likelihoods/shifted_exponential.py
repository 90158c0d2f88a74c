"""The margin of the scale mixture: Y = S + V, a unit exponential V after an exponential shift S.

The shift's rate is (1 - mixing) / mixing. V is the image of a standard normal, its score.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import ndtri_exp

from . import normal
from .elementary import exp, expm1, exprel, log, logrel, polynomial
from .simd.expression import Expr, maximum, minimum, newton, sqrt, where, with_partials

LEAST_MIXING = 1e-7
"""Less counts as this much, which keeps the shift's rate finite."""

_OFFSET = 6.0


def _flattened_score(w: np.ndarray) -> np.ndarray:
    """Give w Phi^-1(p) / (2p - 1), which is nearly flat in w = (offset - log 4p(1 - p))^(-1/2)."""
    rarity = w**-2 - _OFFSET
    centred = np.sqrt(-np.expm1(-rarity))
    return -ndtri_exp(-rarity - np.log(2 + 2 * centred)) * w / centred


_SCORE_FIT = Chebyshev.interpolate(_flattened_score, 19, [0.02, _OFFSET**-0.5])
_SCORE_SERIES = Chebyshev(_SCORE_FIT.coef).convert(kind=Polynomial).coef.tolist()


def score_of_both(v: Expr, below: Expr) -> Expr:
    """Give the normal score of a unit exponential v, whose CDF is `below`, to about 1e-8.

    Unlike `normal.score` it has no branches, so the loop over nodes vectorises.
    """
    root = sqrt(v - log(4 * below) + _OFFSET)
    start, stretch = _SCORE_FIT.mapparms()
    z = (2 * below - 1) * root * polynomial(start + stretch / root, _SCORE_SERIES)
    return with_partials(z, (v, exp(z * z / 2 - v + normal.LOG_ROOT_2PI)))


def score_of_exponential(v: Expr) -> Expr:
    """Give the normal score of a unit exponential."""
    return score_of_both(v, -expm1(-v))


def exponential_of_score(t: Expr) -> tuple[Expr, Expr, Expr]:
    """Give -log(1 - Phi(t)), Phi(t) and the hazard at t."""
    tail = normal.tail(t)
    small = tail.value()
    base = where(t < 0, 1 - small, tail.mantissa)
    v = where(t < 0, small - (1 - base), -tail.exponent) - log(base)
    hazard = where(t < 0, normal.pdf(t).value(), normal.pdf(t).mantissa) / base
    return with_partials(v, (t, hazard)), where(t < 0, small, 1 - small), hazard


def _hazard(y: Expr, slow: Expr, lead: Expr) -> Expr:
    """Give -log Pr(Y > y) as a sum of positive terms, for rates `slow` and `slow + lead`."""
    q = lead * y
    w = slow * y * exprel(-q)
    near_q, near_w = minimum(q, 0.01), minimum(w, 0.01)
    by_q = near_q * polynomial(-near_q, [1 / math.factorial(k + 2) for k in range(7)])
    by_w = near_w * polynomial(-near_w, [1 / (k + 2) for k in range(8)])
    first = where(q < 0.01, by_q, 1 - exprel(-q))
    return slow * y * first + w * where(w < 0.01, by_w, 1 - logrel(w))


def shift_rate(mixing: Expr) -> Expr:
    """Give the rate of the exponential shift."""
    return 1 / maximum(mixing, LEAST_MIXING) - 1


def _rates(mixing: Expr) -> tuple[Expr, Expr]:
    """Give the smaller of the two exponentials' rates, and how far the other is above it."""
    rate = shift_rate(mixing)
    return where(rate < 1, rate, 1), where(rate < 1, 1 - rate, rate - 1)


def score_of_value(y: Expr, mixing: Expr) -> Expr:
    """Give the normal score of a value of the process."""
    return -normal.score(-_hazard(maximum(y, 1e-140), *_rates(mixing)))


def value_of_score(z: Expr, mixing: Expr) -> Expr:
    """Invert `score_of_value`. The hazard is nearly a power of y, so Newton's steps are in logs."""
    slow, lead = _rates(mixing)
    wanted = maximum(-normal.log_cdf(-z), 1e-250)
    start = log(wanted / slow + sqrt(2 * wanted / slow / (slow + lead)))
    return exp(newton(lambda x: log(_hazard(exp(x), slow, lead) / wanted), start, 5))


def log_density(y: Expr, mixing: Expr) -> Expr:
    """Give the log density of a value of the process."""
    slow, lead = _rates(mixing)
    return log(shift_rate(mixing) * y * exprel(-lead * y)) - slow * y
