"""Vecchia's quadratic forms and log determinants, as an Op with its gradient.

With w the weights of a point's neighbours, v = (-w, 1) and K the set's matrix, the point's residual
is r = v'x and its variance d = v'Kv. It adds r^2 / d to the form and log d to the determinant.
A change in K moves d by v' dK v, and r by -u' dK v, where u solves the neighbours' system for x.
"""

import math
from collections.abc import Callable

import numpy as np
from numba import uint64
from pytensor.gradient import DisconnectedType

from ..caching import kernel
from ..kernel_op import KernelOp, leading_cotangents
from ..large_arrays import large_zeros
from .regressions import LANES, leave_out, load, regress, solve_spare, workspace

_VECTOR, _MATRIX = ("float64", 1), ("float64", 2)
_LAYOUT = (("bool", 2), ("int32", 2), ("int32", 2), ("int32", 1), ("int64", 1), ("int32", 1))
"""The gaps (time, point), the sets' members and slots, and the groups' rows, starts and times."""

_inner = kernel(_nrt=False, fastmath={"reassoc", "contract"})


@_inner
def _regress_groups(work: np.ndarray, rho: np.ndarray, layout: tuple, first: int) -> int:
    """Solve the groups from `first` on, and give how many lanes they fill."""
    missing, members, slots, rows, starts, times = layout
    size, lanes = members.shape[1], min(LANES, len(rows) - first)
    for lane in range(lanes):
        row, time = rows[first + lane], times[starts[first + lane]]
        load(work, lane, size, rho, slots[row])
        for j in range(size - 1):
            if members[row, j] < 0 or missing[time, members[row, j]]:
                leave_out(work, lane, size, j)
    regress(work, size)
    return lanes


@_inner
def _read(work: np.ndarray, lane: int, members: np.ndarray, v: np.ndarray, at: np.ndarray) -> float:
    """Fill in a lane's v and the columns of its records, and give its variance."""
    size = len(v)
    for j in range(size):
        v[j], at[j] = -work[(size - 1) * size + j, lane], max(members[j], 0)
    variance, v[-1] = -v[-1], 1.0
    return variance


@_inner
def _residual(values: np.ndarray, time: int, v: np.ndarray, at: np.ndarray) -> float:
    total = 0.0
    for j in range(len(v)):
        total += v[j] * values[at[j], uint64(time)]
    return total


@kernel
def _forms(rho, values, missing, members, slots, rows, starts, times):  # type: ignore[no-untyped-def]
    layout, size = (missing, members, slots, rows, starts, times), members.shape[1]
    forms, log_dets, series = np.zeros(len(values)), np.zeros(len(values)), values.T.copy()
    work, v, at = workspace(size), np.empty(size), np.empty(size, np.uint32)
    for first in range(0, len(rows), LANES):
        for lane in range(_regress_groups(work, rho, layout, first)):
            variance = _read(work, lane, members[rows[first + lane]], v, at)
            log_variance = math.log(variance) if variance > 0 else math.inf
            for k in range(starts[first + lane], starts[first + lane + 1]):
                log_dets[times[k]] += log_variance
                if variance > 0:
                    forms[times[k]] += _residual(series, times[k], v, at) ** 2 / variance
    return forms, log_dets


@_inner
def _spread(by_rho: np.ndarray, slots: np.ndarray, g: np.ndarray, v: np.ndarray) -> None:
    entry = uint64(0)
    for i in range(len(v)):
        for j in range(i):
            by_rho[uint64(slots[entry])] += g[i] * v[j] + g[j] * v[i]
            entry += uint64(1)


@kernel
def _pulled(by_form, by_log_det, rho, values, missing, members, slots, rows, starts, times):  # type: ignore[no-untyped-def]
    layout, size = (missing, members, slots, rows, starts, times), members.shape[1]
    series, spare = values.T.copy(), size * (size + 1)
    by_rho, by_series = large_zeros(1, len(rho))[0], large_zeros(*series.shape)
    work, v, at = workspace(size), np.empty(size), np.empty(size, np.uint32)
    by_variance, g = np.empty(LANES), np.empty(size)
    for first in range(0, len(rows), LANES):
        lanes = _regress_groups(work, rho, layout, first)
        for lane in range(lanes):
            own = members[rows[first + lane]]
            variance = _read(work, lane, own, v, at)
            by_variance[lane], g[:] = 0.0, 0.0
            for k in range(starts[first + lane], starts[first + lane + 1]):
                time = uint64(times[k])
                scaled = _residual(series, time, v, at) / variance
                by_variance[lane] += by_log_det[time] / variance - by_form[time] * scaled * scaled
                by_residual = 2 * by_form[time] * scaled
                for j in range(size):
                    g[j] += by_residual * series[at[j], time]
                    by_series[at[j], time] += by_residual * v[j]
            for j in range(size):
                work[spare + j, lane] = g[j] if own[j] >= 0 else 0.0
        solve_spare(work, size)
        for lane in range(lanes):
            _read(work, lane, members[rows[first + lane]], v, at)
            for j in range(size):
                g[j] = by_variance[lane] * v[j] - (work[spare + j, lane] if j < size - 1 else 0.0)
            _spread(by_rho, slots[rows[first + lane]], g, v)
    return by_rho, by_series.T.copy()


class _Pullback(KernelOp):
    input_types = (_VECTOR, _VECTOR, _VECTOR, _MATRIX, *_LAYOUT)
    output_types = (_VECTOR, _MATRIX)

    def kernel(self) -> Callable:
        return _pulled


class VecchiaForms(KernelOp):
    """(rho, x, missing, members, slots, *groups) -> each row's x' R^-1 x and log det R.

    R is the matrix that the sets imply for a row's records, rho has a value for each of the sets'
    pairs, and x is 0 at gaps. The determinant is +inf unless every set's matrix is definite.
    """

    input_types = (_VECTOR, _MATRIX, *_LAYOUT)
    output_types = (_VECTOR, _VECTOR)

    def kernel(self) -> Callable:
        return _forms

    def connection_pattern(self, node: object) -> list[list[bool]]:
        return [[k < 2] * 2 for k in range(len(self.input_types))]

    def pullback(self, inputs: list, outputs: list, cotangents: list) -> list:
        pulled = _Pullback()(*leading_cotangents(2, outputs, cotangents), *inputs)
        return [*pulled, *(DisconnectedType()() for _ in _LAYOUT)]
