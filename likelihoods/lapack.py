"""The inverse of a positive definite matrix, by SciPy's LAPACK, inside cacheable kernels."""

import math
from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from .caching import kernel


def _routine(name: str) -> Any:
    symbol = f"geocopula_lapack_{name}"
    binding.add_symbol(symbol, get_cython_function_address("scipy.linalg.cython_lapack", name))
    return types.ExternalFunction(symbol, types.void(*[types.voidptr] * 5))


_factor, _invert = _routine("dpotrf"), _routine("dpotri")


@kernel
def factor_and_inverse(
    matrix: np.ndarray, keep: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Give the Cholesky factor of `matrix[keep, keep]`, its inverse and its log determinant.

    Only the factor's lower triangle is set. Unless the block is definite, the determinant is +inf.
    """
    size = len(keep)
    block, factor = np.empty((size, size)), np.empty((size, size))
    if size == 0:
        return factor, block, 0.0
    for i in range(size):
        for j in range(size):
            block[i, j] = matrix[keep[i], keep[j]]
    side, order, failed = np.empty(1, np.uint8), np.empty(1, np.int32), np.empty(1, np.int32)
    side[0], order[0] = ord("L"), size
    _factor(side.ctypes, order.ctypes, block.ctypes, order.ctypes, failed.ctypes)
    log_det = 0.0
    for i in range(size):
        log_det += 2 * math.log(block[i, i])
        for j in range(i + 1):
            factor[i, j] = block[j, i]
    if failed[0] != 0 or not math.isfinite(log_det):
        for i in range(size):
            for j in range(size):
                block[i, j] = 0.0
        return factor, block, math.inf
    _invert(side.ctypes, order.ctypes, block.ctypes, order.ctypes, failed.ctypes)
    for i in range(size):
        for j in range(i):
            block[i, j] = block[j, i]
    # Reading them here keeps both arrays alive through the calls above.
    return factor, block, log_det + 0 * (side[0] + order[0] + failed[0])


@kernel
def inverse_of_block(matrix: np.ndarray, keep: np.ndarray) -> tuple[np.ndarray, float]:
    """Invert `matrix[keep, keep]` and give its log determinant: +inf unless it is definite."""
    _, inverse, log_det = factor_and_inverse(matrix, keep)
    return inverse, log_det
