"""Arrays for kernels, on huge pages where Linux offers them.

NumPy asks for such pages and Numba does not. Without them, touching a fresh array of some tens of
megabytes costs more than the arithmetic that fills it.
"""

import sys

import numpy as np
from numba import types

from .caching import kernel

_PAGE, _HUGE_PAGES, _LARGE = 4096, 14, 2**22

if sys.platform == "linux":
    _advise = types.ExternalFunction("madvise", types.intc(types.int64, types.int64, types.intc))
else:
    _advise = kernel(lambda start, length, advice: 0)


@kernel
def large_empty(rows: int, columns: int) -> np.ndarray:
    """Give a matrix that is not filled in."""
    matrix = np.empty((rows, columns))
    if matrix.nbytes > _LARGE:
        _advise(np.int64(matrix.ctypes.data) // _PAGE * _PAGE, matrix.nbytes, _HUGE_PAGES)
    return matrix


@kernel
def large_zeros(rows: int, columns: int) -> np.ndarray:
    """Give a matrix of zeros."""
    matrix = large_empty(rows, columns)
    for row in range(rows):
        for column in range(columns):
            matrix[row, column] = 0.0
    return matrix
