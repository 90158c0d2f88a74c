"""The base of every Op: a thin PyTensor wrapper around a Numba kernel."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba import njit
from numba.extending import is_jitted
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import register_funcify_default_op_cache_key

from .caching import code_digest

type Tensor = Any
"""A PyTensor variable."""


class KernelOp(Op):
    """An Op computed by `kernel()`, a jitted function from arrays to a tuple of new arrays.

    Subclasses declare the dtype and rank of each input and output, and a `pullback`. Inputs may
    reach the kernel read-only or with any strides.
    """

    __props__: tuple[str, ...] = ()
    input_types: Sequence[tuple[str, int]]
    output_types: Sequence[tuple[str, int]]

    def kernel(self) -> Callable[..., tuple[np.ndarray, ...]]:
        """Give the jitted function, or a plain one that Numba can compile as it is."""
        raise NotImplementedError

    def version(self) -> int:
        """Identify the kernel's code in PyTensor's compilation cache."""
        return code_digest(_to_numba, self.kernel())

    def make_node(self, *inputs: Tensor) -> Apply:
        tensors = []
        for value, (dtype, rank) in zip(inputs, self.input_types, strict=True):
            tensor = pt.as_tensor_variable(value).astype(dtype)
            if tensor.ndim != rank:
                raise TypeError(f"{self} expected {rank} dimensions, got {tensor.ndim}")
            tensors.append(tensor)
        outputs = [
            pt.tensor(dtype=dtype, shape=(None,) * rank) for dtype, rank in self.output_types
        ]
        return Apply(self, tensors, outputs)

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list]) -> None:
        for storage, value in zip(outputs, self.kernel()(*inputs), strict=True):
            storage[0] = value


def leading_cotangents(
    count: int, outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
) -> list[Tensor]:
    """Give the first outputs' cotangents; an Op's other outputs only serve its pullback."""
    unused = [isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents]
    if not all(unused[count:]):
        raise NotImplementedError("no second derivatives: difference the gradient instead")
    return [pt.zeros_like(outputs[k]) if unused[k] else cotangents[k] for k in range(count)]


def _to_numba(op: KernelOp, **_: Any) -> tuple[Callable, int]:
    kernel = op.kernel()
    if not is_jitted(kernel):
        kernel = njit(kernel, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    if len(op.output_types) > 1:
        return kernel, op.version()

    @njit
    def only_output(*inputs: np.ndarray) -> np.ndarray:
        return kernel(*inputs)[0]

    return only_output, op.version()


register_funcify_default_op_cache_key(KernelOp)(_to_numba)
