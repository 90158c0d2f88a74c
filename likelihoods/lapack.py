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
def inverse_of_block(matrix: np.ndarray, keep: np.ndarray) -> tuple[np.ndarray, float]:
    """Invert `matrix[keep, keep]` and give its log determinant: +inf unless it is definite."""
    size = len(keep)
    block = np.empty((size, size))
    if size == 0:
        return block, 0.0
    for i in range(size):
        for j in range(size):
            block[i, j] = matrix[keep[i], keep[j]]
    side, order = np.full(1, ord("L"), np.uint8), np.full(1, size, np.int32)
    failed = np.zeros(1, np.int32)
    _factor(side.ctypes, order.ctypes, block.ctypes, order.ctypes, failed.ctypes)
    log_det = 0.0
    for i in range(size):
        log_det += 2 * math.log(block[i, i])
    if failed[0] != 0 or not math.isfinite(log_det):
        return np.zeros((size, size)), math.inf
    _invert(side.ctypes, order.ctypes, block.ctypes, order.ctypes, failed.ctypes)
    for i in range(size):
        for j in range(i):
            block[i, j] = block[j, i]
    # Reading them here keeps both arrays alive through the calls above.
    return block, log_det + 0 * (side[0] + order[0] + failed[0])
