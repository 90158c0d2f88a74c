"""Each point's regression on its neighbours, for `LANES` sets at a time.

The matrices are too small for LAPACK to be quick. Instead each entry is a row of a workspace, with
one column for each set, so that every step of Cholesky's method is a vector instruction. For sets
of `size` members the rows are: the matrix, the reciprocals of its factor's diagonal, a spare
vector, and a row of ones.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types, uint64
from numba.core import cgutils
from numba.extending import intrinsic

from ..caching import kernel

LANES = 16

_inner = kernel(_nrt=False)
"""For what allocates nothing: counting references would cost more than its work."""


@intrinsic
def _eliminate(_: Any, work: Any, into: Any, a: Any, step: Any, b: Any, count: Any, by: Any) -> Any:
    """Set work[into] = (work[into] - the sum of work[a + k step] work[b + k]) work[by]."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        into, a, step, b, count, by = args[1:]
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        rows = builder.bitcast(data, ir.VectorType(ir.DoubleType(), LANES).as_pointer())

        def row(index: ir.Value) -> ir.Value:
            return builder.load(builder.gep(rows, [index]), align=8)

        total = cgutils.alloca_once_value(builder, row(into))
        with cgutils.for_range(builder, count) as loop:
            first = row(builder.add(a, builder.mul(loop.index, step)))
            product = builder.fmul(first, row(builder.add(b, loop.index)), flags=("contract",))
            builder.store(builder.fsub(builder.load(total), product, flags=("contract",)), total)
        result = builder.fmul(builder.load(total), row(by))
        builder.store(result, builder.gep(rows, [into]), align=8)
        return context.get_dummy_value()

    return types.void(work, *[types.int64] * 6), generate


@kernel
def workspace(size: int) -> np.ndarray:
    """Make room for sets of `size` members, starting on a cache line."""
    rows = size * (size + 2) + 1
    memory = np.zeros(rows * LANES + 8)
    skip = (-np.int64(memory.ctypes.data) // 8) % 8
    work = memory[skip : skip + rows * LANES].reshape(rows, LANES)
    work[-1] = 1.0
    return work


@_inner
def load(work: np.ndarray, lane: int, size: int, rho: np.ndarray, slots: np.ndarray) -> None:
    """Put a set's correlation matrix in a lane."""
    entry = uint64(0)
    for i in range(size):
        for at in range(uint64(i * size), uint64(i * size + i)):
            work[at, uint64(lane)] = rho[uint64(slots[entry])]
            entry += uint64(1)
        work[i * size + i, lane] = 1.0


@_inner
def leave_out(work: np.ndarray, lane: int, size: int, member: int) -> None:
    """Make a member independent of the others, so that it gets no weight."""
    for j in range(size):
        if j != member:
            work[max(member, j) * size + min(member, j), lane] = 0.0


@_inner
def _substitute_back(work: np.ndarray, size: int, vector: int) -> None:
    for j in range(size - 2, -1, -1):
        below, scale = (j + 1) * size + j, size * size + j
        _eliminate(work, vector + j, below, size, vector + j + 1, size - 2 - j, scale)


@_inner
def regress(work: np.ndarray, size: int) -> None:
    """Turn each matrix's last row into the neighbours' weights, followed by the variance left.

    These are NaN where the neighbours' own matrix is not definite.
    """
    for j in range(size):
        row, scale = j * size, size * size + j
        _eliminate(work, row + j, row, 1, row, j, len(work) - 1)
        for lane in range(LANES):
            work[uint64(scale), lane] = 1 / math.sqrt(work[uint64(row + j), lane])
        for i in range(j + 1, size):
            _eliminate(work, i * size + j, i * size, 1, row, j, scale)
    _substitute_back(work, size, (size - 1) * size)


@_inner
def solve_spare(work: np.ndarray, size: int) -> None:
    """After `regress`, multiply the spare vector by the inverse of the neighbours' matrix."""
    spare = size * (size + 1)
    for j in range(size - 1):
        _eliminate(work, spare + j, j * size, 1, spare, j, size * size + j)
    _substitute_back(work, size, spare)


@kernel
def regressions(rho: np.ndarray, members: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """Give each set's weights and then its variance (set, member), from the pairs' correlations."""
    size, found = members.shape[1], np.empty(members.shape)
    work = workspace(size)
    for first in range(0, len(members), LANES):
        lanes = min(LANES, len(members) - first)
        for lane in range(lanes):
            load(work, lane, size, rho, slots[first + lane])
            for j in range(size):
                if members[first + lane, j] < 0:
                    leave_out(work, lane, size, j)
        regress(work, size)
        for lane in range(lanes):
            for j in range(size):
                found[first + lane, j] = work[(size - 1) * size + j, lane]
    return found
