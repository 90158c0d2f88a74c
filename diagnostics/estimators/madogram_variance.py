"""The asymptotic variance of a madogram of ranks, for any extreme-value copula.

This is Boulin's theorem on the lambda-madogram, extended to any two exponents.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_legendre

from ...stations.errors import InputError
from . import arguments

type Pickands = Callable[[np.ndarray], np.ndarray]

_NODES, _WEIGHTS = roots_legendre(96)


def _slope(pickands: Pickands, weight: float) -> np.ndarray:
    step = 2e-4 * min(weight, 1 - weight)
    return pickands(weight + step * np.array([-2, -1, 1, 2])) @ [1, -8, 8, -1] / (12 * step)


def _integral(
    pickands: Pickands, ends: tuple[float, float], first: ArrayLike, second: ArrayLike
) -> np.ndarray:
    """Integrate [A(s) + (1 - s) first + s second]^-2, split where A may bend sharply."""
    low, high = ends
    edges = np.array([low, np.clip(0.5, low, high), high])
    half = np.diff(edges)[:, None] / 2
    s = (edges[:-1, None] + half * (1 + _NODES)).ravel()
    line = np.multiply.outer(first, 1 - s) + np.multiply.outer(second, s)
    return (pickands(s) + line) ** -2.0 @ (half * _WEIGHTS).ravel()


def variance(pickands: Pickands, first: float, second: float) -> np.ndarray:
    """Give the limit of T Var for mean |U^first - V^second| / 2."""
    if first == 0 or second == 0:
        return np.zeros(())
    lam, k = first / (first + second), first * second / (first + second)
    a, slope = pickands(np.array([lam]))[0], _slope(pickands, lam)
    kappa, zeta = a - lam * slope, a + (1 - lam) * slope
    f = (k / (a + k)) ** 2
    d1, d2 = 2 * (a + k) - (1 - lam), 2 * (a + k) - lam
    e1, e2 = a / (1 - lam) - 1 + first, a / lam - 1 + second
    left = first * second * _integral(pickands, (0, lam), e1, second)
    right = first * second * _integral(pickands, (lam, 1), first, e2)
    whole = first * second * _integral(pickands, (0, 1), e1, e2)
    total = (
        f * (a / (a + 2 * k) + kappa**2 * (1 - lam) / d1 + zeta**2 * lam / d2)
        - 2 * kappa * (f * (1 - lam - a - k) / d1 + left)
        - 2 * zeta * (f * (lam - a - k) / d2 + right)
        + 2 * kappa * zeta * (whole - f)
    )
    # Under strong dependence the terms cancel to rounding error.
    return np.maximum(total, 0)


def lambda_madogram_variance(pickands: Pickands, weights: ArrayLike) -> np.ndarray:
    """Give the limit of T Var(lambda-madogram) for T independent records with rank margins.

    Parameters
    ----------
    pickands : callable
        A continuously differentiable Pickands function A(t), t = log v / log uv, that takes and
        returns arrays.
    weights : float or array
        Values of lambda in [0, 1].

    Returns
    -------
    ndarray
        One variance for each weight. The endpoint correction does not change it.
    """
    weights = arguments.numbers("weights", weights, 0, 1, closed=True)

    def checked(t: np.ndarray) -> np.ndarray:
        values = np.broadcast_to(np.asarray(pickands(t), dtype=float), t.shape)
        if not np.all((values >= np.maximum(t, 1 - t) - 1e-9) & (values <= 1 + 1e-9)):
            raise InputError("pickands must give values between max(t, 1 - t) and 1")
        return values

    return np.reshape([variance(checked, w, 1 - w) for w in weights.ravel()], weights.shape)
