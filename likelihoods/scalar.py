"""Special functions that need branches or loops, compiled for one number at a time.

Each returns a tuple, as `simd.expression.call` expects.
"""

import math
from typing import Any

from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address
from scipy.special import cython_special

from .caching import kernel


def _from_scipy(name: str, arguments: int) -> Any:
    """Link to SciPy's double-precision C function by name, which keeps callers cacheable."""
    signature = f'"double ({"double, " * arguments}int'
    exported = next(
        key
        for key, capsule in cython_special.__pyx_capi__.items()
        if key.removeprefix("__pyx_fuse_").lstrip("0123456789_") == name
        and signature in repr(capsule)
    )
    symbol = f"geocopula_scipy_{name}"
    binding.add_symbol(symbol, get_cython_function_address(cython_special.__name__, exported))
    return types.ExternalFunction(symbol, types.float64(*[types.float64] * arguments, types.intc))


scipy_log_ndtr = _from_scipy("log_ndtr", 1)
scipy_betaln = _from_scipy("betaln", 2)
_ndtri_exp = _from_scipy("ndtri_exp", 1)
_psi = _from_scipy("psi", 1)
_kve = _from_scipy("kve", 2)
_gammainc = _from_scipy("gammainc", 2)
_gammaincc = _from_scipy("gammaincc", 2)
_gammaincinv = _from_scipy("gammaincinv", 2)
_gammainccinv = _from_scipy("gammainccinv", 2)

STEP = 1e-5
"""Relative step of the central differences by a shape parameter, good to about 1e-9."""


@kernel
def ndtri_exp(log_probability: float) -> tuple[float]:
    """Invert the logarithm of the normal CDF."""
    return (_ndtri_exp(log_probability, 0),)


@kernel
def log_gamma(x: float) -> tuple[float, float]:
    """Give log Gamma and its derivative."""
    return math.lgamma(x), _psi(x, 0)


@kernel
def arccos(x: float) -> tuple[float]:
    """Give the inverse cosine."""
    return (math.acos(x),)


@kernel
def matern(x: float, order: float) -> tuple[float]:
    """Give 2^(1 - order) x^order K_order(x) / Gamma(order)."""
    if x > 700:
        return (0.0,)
    if order in (0.5, 1.5, 2.5):
        return (math.exp(-x) * (1 + (x if order > 1 else 0) + (x * x / 3 if order > 2 else 0)),)
    bessel = _kve(order, x, 0)
    if math.isinf(bessel):  # At 0, or so near it for this order that the series is exact enough.
        return (math.exp(-x * x / (4 * (order - 1))) if order > 2 else 1.0,)
    log_scale = math.log(2) + order * math.log(x / 2) - x - math.lgamma(order)
    return (min(math.exp(log_scale + math.log(bessel)), 1.0),)


@kernel
def matern_slope(x: float, order: float) -> tuple[float]:
    """Differentiate `matern` by x, with 0 at x = 0."""
    if x == 0 or x > 700:
        return (0.0,)
    if order > 1:
        return (-x * matern(x, order - 1)[0] / (2 * (order - 1)),)
    log_scale = math.log(2) + order * math.log(x / 2) - x - math.lgamma(order)
    return (-math.exp(log_scale) * _kve(1 - order, x, 0),)


@kernel
def matern_by_order(x: float, order: float) -> tuple[float]:
    """Differentiate `matern` by its order."""
    step = STEP * order
    return ((matern(x, order + step)[0] - matern(x, order - step)[0]) / (2 * step),)


@kernel
def _gamma_log_tail(x: float, shape: float, upper: bool) -> float:
    tail = _gammaincc(shape, x, 0) if upper else _gammainc(shape, x, 0)
    if tail > 1e-290:
        return math.log(tail)
    # The series of either tail, which converge at once this far out.
    term = total = 1 / x if upper else 1 / shape
    for k in range(1, 60):
        term *= (shape - k) / x if upper else x / (shape + k)
        total += term
    return shape * math.log(x) - x - math.lgamma(shape) + math.log(total)


@kernel
def gamma_score(x: float, shape: float) -> tuple[float]:
    """Give the normal score of a standard gamma variable, from its smaller tail."""
    score = _ndtri_exp(_gamma_log_tail(x, shape, x > shape), 0)
    return (-score if x > shape else score,)


@kernel
def gamma_score_by_shape(x: float, shape: float) -> tuple[float]:
    """Differentiate `gamma_score` by the shape."""
    step = STEP * shape
    return ((gamma_score(x, shape + step)[0] - gamma_score(x, shape - step)[0]) / (2 * step),)


@kernel
def gamma_quantile(score: float, shape: float) -> tuple[float]:
    """Invert `gamma_score`."""
    tail = math.erfc(abs(score) / math.sqrt(2)) / 2
    return (_gammainccinv(shape, tail, 0) if score > 0 else _gammaincinv(shape, tail, 0),)


@kernel
def sine_and_cosine(x: float) -> tuple[float, float]:
    """Give both."""
    return math.sin(x), math.cos(x)
