"""The full density of a folded Gaussian field: a sum over the 2^d choices of pre-image."""

import math
from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType

from .caching import kernel
from .kernel_op import KernelOp, Tensor, leading_cotangents
from .lapack import inverse_of_block

MOST_SITES = 12
_LOG_2PI = math.log(2 * math.pi)


@kernel
def _binary_moments(field: np.ndarray, coupling: np.ndarray) -> tuple[float, np.ndarray]:
    """Give log Z and E[b b'] of the law exp(field'b - b' coupling b / 2) / Z on {0, 1}^d."""
    size = len(field)
    table = np.zeros(1 << size)
    for j in range(size):  # The choices with bit j set, built by doubling from those without.
        half = 1 << j
        table[half] = field[j] - coupling[j, j] / 2
        for k in range(j):
            for n in range(1 << k):
                table[half + (1 << k) + n] = table[half + n] - coupling[j, k]
        for n in range(half):
            table[half + n] += table[n]
    top = table.max()
    for n in range(len(table)):
        table[n] = math.exp(table[n] - top) if table[n] - top > -45 else 0.0
    for j in range(size):  # Each entry becomes the sum over the choices that include its bits.
        for start in range(0, len(table), 2 << j):
            for n in range(start, start + (1 << j)):
                table[n] += table[n + (1 << j)]
    moments = np.empty((size, size))
    for j in range(size):
        for k in range(size):
            moments[j, k] = table[1 << j | 1 << k] / table[0]
    return top + math.log(table[0]), moments


@kernel
def _replicate(precision: np.ndarray, features: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """Give the log sum without its constants, and its gradients by the features and by R."""
    size = len(precision)
    high, jump = features[1].copy(), features[0] - features[1]
    pull, jumps = precision @ high, np.outer(jump, jump)
    log_sum, moments = _binary_moments(features[2] - features[3] - jump * pull, jumps * precision)
    low_share = np.diag(moments).copy()
    shift = precision @ (jump * low_share)
    by_feature = np.empty((4, size))
    for j in range(size):
        by_low = -pull[j] * low_share[j] - np.sum(precision[j] * jump * moments[j])
        by_feature[0, j], by_feature[1, j] = by_low, -pull[j] - shift[j] - by_low
        by_feature[2, j], by_feature[3, j] = low_share[j], 1 - low_share[j]
    spread = precision @ (jumps * (moments - np.outer(low_share, low_share))) @ precision
    by_matrix = (np.outer(pull + shift, pull + shift) + spread - precision) / 2
    return log_sum + features[3].sum() - high @ pull / 2, by_feature, by_matrix


@kernel
def _branch_sum(
    matrix: np.ndarray, features: np.ndarray, missing: np.ndarray
) -> tuple[np.ndarray, ...]:
    times, sites = missing.shape
    values, by_feature = np.zeros(times), np.zeros(features.shape)
    by_matrix = np.zeros((times, sites, sites))
    for time in range(times):
        present = np.flatnonzero(~missing[time])
        if len(present) == 0:
            continue
        precision, log_det = inverse_of_block(matrix, present)
        own = np.empty((4, len(present)))
        for j, site in enumerate(present):
            for row in range(4):
                own[row, j] = features[row, time, site]
        value, slopes, block = _replicate(precision, own)
        values[time] = value - (log_det + len(present) * _LOG_2PI) / 2
        for j, site in enumerate(present):
            for row in range(4):
                by_feature[row, time, site] = slopes[row, j]
            for k, other in enumerate(present):
                by_matrix[time, site, other] = block[j, k]
    return values, by_matrix, by_feature


class BranchSum(KernelOp):
    """(R, features, missing) -> each replicate's log copula density.

    The features (4, time, site) are the low and the high pre-image, then for each the log of
    its probability over its normal density.
    """

    input_types = (("float64", 2), ("float64", 3), ("bool", 2))
    output_types = (("float64", 1), ("float64", 3), ("float64", 3))

    def kernel(self) -> Callable:
        return _branch_sum

    def connection_pattern(self, node: object) -> list[list[bool]]:
        return [[True] * 3, [True] * 3, [False] * 3]

    def pullback(self, inputs: list, outputs: list, cotangents: list) -> list[Tensor]:
        (weight,) = leading_cotangents(1, outputs, cotangents)
        by_matrix = pt.sum(weight[:, None, None] * outputs[1], axis=0)
        return [by_matrix, weight[None, :, None] * outputs[2], DisconnectedType()()]
