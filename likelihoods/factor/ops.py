"""The factor copula's kernels as PyTensor Ops. They have first derivatives only."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from pytensor.gradient import DisconnectedType, grad_undefined

from ..caching import kernel
from ..kernel_op import KernelOp, Tensor, leading_cotangents
from .integral import log_integral, log_integral_pullback
from .mills import LOG_SQRT_TAU, log_normal_cdf
from .normal import normal_forms, normal_forms_pullback
from .quantile import quantiles, quantiles_pullback

type Tensors = Sequence[Tensor]

_VECTOR, _MATRIX, _STACK = (("float64", rank) for rank in (1, 2, 3))
_MASK = ("bool", 2)


class Quantiles(KernelOp):
    """(scores, loadings, mixing table) -> W, and the sum of its marginal log-densities."""

    input_types = (_MATRIX, _MATRIX, _MATRIX)
    output_types = (_MATRIX, _VECTOR, _STACK)

    def kernel(self) -> Callable:
        return quantiles

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        pulled = QuantilesPullback()(
            inputs[1], outputs[2], *leading_cotangents(2, outputs, cotangents)
        )
        return [*pulled, grad_undefined(self, 2, inputs[2])]


class QuantilesPullback(KernelOp):
    input_types = (_MATRIX, _STACK, _MATRIX, _VECTOR)
    output_types = (_MATRIX, _MATRIX)

    def kernel(self) -> Callable:
        return quantiles_pullback


class NormalForms(KernelOp):
    """(values, correlation, number of variables) -> the normal log-density, s and P."""

    input_types = (_MATRIX, _MATRIX, ("int64", 0))
    output_types = (_VECTOR, _MATRIX, _STACK, _STACK, _MATRIX, _MASK)

    def kernel(self) -> Callable:
        return normal_forms

    def connection_pattern(self, node: object) -> list[list[bool]]:
        return [[True] * 5 + [False]] * 2 + [[False] * 6]

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        pulled = NormalFormsPullback()(*outputs[3:], *leading_cotangents(3, outputs, cotangents))
        return [*pulled, DisconnectedType()()]


class NormalFormsPullback(KernelOp):
    input_types = (_STACK, _MATRIX, _MASK, _VECTOR, _MATRIX, _STACK)
    output_types = (_MATRIX, _MATRIX)

    def kernel(self) -> Callable:
        return normal_forms_pullback


class LogIntegral(KernelOp):
    """(s, P, loadings) -> log K."""

    input_types = (_MATRIX, _STACK, _MATRIX)
    output_types = (_VECTOR, _MATRIX, _STACK, _STACK)

    def kernel(self) -> Callable:
        return log_integral

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        return LogIntegralPullback()(*outputs[1:], *leading_cotangents(1, outputs, cotangents))


class LogIntegralPullback(KernelOp):
    input_types = (_MATRIX, _STACK, _STACK, _VECTOR)
    output_types = (_MATRIX, _STACK, _MATRIX)

    def kernel(self) -> Callable:
        return log_integral_pullback


@kernel
def _to_exponential(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, slopes = np.empty(scores.shape), np.empty(scores.shape)
    for t in range(scores.shape[0]):
        for k in range(scores.shape[1]):
            values[t, k] = -log_normal_cdf(-scores[t, k])
            slopes[t, k] = math.exp(values[t, k] - scores[t, k] ** 2 / 2 - LOG_SQRT_TAU)
    return values, slopes


class ToExponential(KernelOp):
    """Standard normal values -> standard exponential ones."""

    input_types = (_MATRIX,)
    output_types = (_MATRIX, _MATRIX)

    def kernel(self) -> Callable:
        return _to_exponential

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        return [leading_cotangents(1, outputs, cotangents)[0] * outputs[1]]
