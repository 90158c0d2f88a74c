"""The likelihood of a scatter matrix whose covariance is inverse Wishart around a model's.

With p series, T replicates and m = strength + p + 1 (Le and Zidek, 1992), it is

    log Gamma_p((m + T) / 2) - log Gamma_p(m / 2)
        + m / 2 log|strength R| - (m + T) / 2 log|strength R + S| - T p / 2 log(pi).
"""

import math
from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType

from .caching import kernel
from .kernel_op import KernelOp, Tensor, leading_cotangents
from .lapack import inverse_of_block


@kernel
def _log_dets(entries: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, ...]:
    log_dets, inverses = np.empty(len(sizes)), entries.copy()
    owners, start = np.empty(len(entries), np.int64), 0
    for k, size in enumerate(sizes):
        block = inverses[start : start + size * size].reshape((size, size))
        inverse, log_dets[k] = inverse_of_block(block, np.arange(size))
        for i in range(size):
            for j in range(size):
                block[i, j], owners[start + i * size + j] = inverse[i, j], k
        start += size * size
    return log_dets, inverses, owners


class LogDets(KernelOp):
    """(symmetric matrices laid end to end, their sizes) -> their log determinants."""

    input_types = (("float64", 1), ("int64", 1))
    output_types = (("float64", 1), ("float64", 1), ("int64", 1))

    def kernel(self) -> Callable:
        return _log_dets

    def connection_pattern(self, node: object) -> list[list[bool]]:
        return [[True, True, False], [False] * 3]

    def pullback(self, inputs: list, outputs: list, cotangents: list) -> list:
        (by_log_det,) = leading_cotangents(1, outputs, cotangents)
        return [by_log_det[outputs[2]] * outputs[1], DisconnectedType()()]


def wishart_loglik(
    scale: Tensor, scatter: Tensor, strength: Tensor, count: float, series: list[int], order: int
) -> Tensor:
    """Add up the likelihoods of several groups of series, whose matrices are laid end to end.

    `scale` is strength R. With an `order` of 1 a group has the matrix of two consecutive times and
    then that of the first, and the likelihood is the second time's given the first.
    """
    size, each = np.repeat(series, order + 1), len(series)
    sizes, sign = (
        size * np.tile([order + 1, 1][: order + 1], each),
        np.tile([1.0, -1.0][: order + 1], each),
    )
    prior, posterior = (LogDets()(x, sizes)[0] for x in (scale, scale + scatter))
    freedom = strength + (size * (sign > 0) + 1.0)
    log_dets = sign * (freedom * prior - (freedom + count) * posterior)
    halves = (strength + np.concatenate([2.0 + np.arange(n) for n in series])) / 2
    gammas = pt.gammaln(halves + count / 2) - pt.gammaln(halves)
    return gammas.sum() + log_dets.sum() / 2 - count * sum(series) / 2 * math.log(math.pi)
