"""Full Gaussian and Student log densities, with missing records integrated out.

The correlation matrix is inverted once. A replicate with m gaps then needs only the m x m block
of that inverse, which is quick while gaps are few.
"""

import math
from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType

from .caching import kernel
from .kernel_op import KernelOp, Tensor, leading_cotangents
from .lapack import inverse_of_block

_VECTOR, _MATRIX, _MASK = ("float64", 1), ("float64", 2), ("bool", 2)


@kernel
def _same_as_before(missing: np.ndarray, time: int) -> bool:
    for k in range(missing.shape[1]):
        if time == 0 or missing[time, k] != missing[time - 1, k]:
            return False
    return True


@kernel
def _forms(matrix: np.ndarray, values: np.ndarray, missing: np.ndarray) -> tuple[np.ndarray, ...]:
    precision, whole = inverse_of_block(matrix, np.arange(len(matrix)))
    solved = values.copy() @ precision
    forms, log_dets = np.zeros(len(values)), np.full(len(values), whole)
    gaps, block, part = np.arange(0), np.empty((0, 0)), 0.0
    for time in range(len(values)):
        if not _same_as_before(missing, time):
            gaps = np.flatnonzero(missing[time])
            block, part = inverse_of_block(precision, gaps)
        row, shifts = solved[time], np.zeros(len(gaps))
        for i in range(len(gaps)):
            for j in range(len(gaps)):
                shifts[i] += block[i, j] * row[gaps[j]]
        for i in range(len(gaps)):
            for k in range(len(row)):
                row[k] -= shifts[i] * precision[gaps[i], k]
        for k in range(len(row)):
            forms[time] += row[k] * values[time, k]
        log_dets[time] += part
    return forms, log_dets, solved, precision


@kernel
def _by_matrix(
    precision: np.ndarray,
    solved: np.ndarray,
    missing: np.ndarray,
    by_form: np.ndarray,
    by_log_det: np.ndarray,
) -> tuple[np.ndarray]:
    precision, weighted = precision.copy(), solved.copy()
    lost, any_gap = np.zeros(precision.shape), False
    gaps, block = np.arange(0), np.empty((0, 0))
    for time in range(len(solved)):
        if not _same_as_before(missing, time):
            gaps = np.flatnonzero(missing[time])
            block = inverse_of_block(precision, gaps)[0]
        for i in range(len(gaps)):
            any_gap = True
            for j in range(len(gaps)):
                lost[gaps[i], gaps[j]] += by_log_det[time] * block[i, j]
        for k in range(len(precision)):
            weighted[time, k] *= by_form[time]
    total = by_log_det.sum() * precision - weighted.T @ solved.copy()
    return (total - precision @ lost @ precision if any_gap else total,)


class _ByMatrix(KernelOp):
    input_types = (_MATRIX, _MATRIX, _MASK, _VECTOR, _VECTOR)
    output_types = (_MATRIX,)

    def kernel(self) -> Callable:
        return _by_matrix


class QuadraticForms(KernelOp):
    """(R, x, missing) -> each row's x' R^-1 x and log det R over its records; x is 0 at gaps."""

    input_types = (_MATRIX, _MATRIX, _MASK)
    output_types = (_VECTOR, _VECTOR, _MATRIX, _MATRIX)

    def kernel(self) -> Callable:
        return _forms

    def connection_pattern(self, node: object) -> list[list[bool]]:
        return [[True] * 4, [True] * 4, [False] * 4]

    def pullback(self, inputs: list, outputs: list, cotangents: list) -> list:
        by_form, by_log_det = leading_cotangents(2, outputs, cotangents)
        solved, precision = outputs[2:]
        by_matrix = _ByMatrix()(precision, solved, inputs[2], by_form, by_log_det)
        return [by_matrix, 2 * by_form[:, None] * solved, DisconnectedType()()]


_DENSE = QuadraticForms()


def gaussian_logpdf(
    matrix: Tensor, scores: Tensor, missing: Tensor, by: Callable = _DENSE
) -> Tensor:
    """Give the Gaussian copula's log density for each row of scores; `by` gives the forms."""
    forms, log_dets = by(matrix, scores, missing)[:2]
    return (pt.sum(scores * scores, axis=1) - forms - log_dets) / 2


def student_logpdf(
    matrix: Tensor, values: Tensor, missing: Tensor, df: Tensor, by: Callable = _DENSE
) -> Tensor:
    """Give the multivariate Student log density for each row of values."""
    forms, log_dets = by(matrix, values, missing)[:2]
    count = pt.sum(~missing, axis=1)
    constant = pt.gammaln((df + count) / 2) - pt.gammaln(df / 2) - count / 2 * pt.log(df * math.pi)
    return constant - log_dets / 2 - (df + count) / 2 * pt.log1p(forms / df)
