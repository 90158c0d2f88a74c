"""Many arrays behind one shared variable.

Data held outside a graph let its compiled code serve other data too. But nutpie spends about a
second on each shared variable in every process, so they are packed into one.
"""

from collections.abc import Callable, Mapping

import numpy as np
import pytensor

from .kernel_op import KernelOp, Tensor
from .simd.ops import mark_as_data

_HEADER = 4
"""Words for each array: where it starts, where it stops, and up to two lengths."""


class _Unpack(KernelOp):
    """(buffer, slot) -> a view of one array."""

    __props__ = ("dtype", "rank")
    input_types = (("int64", 1), ("int64", 0))
    view_map = {0: [0]}

    def __init__(self, dtype: str, rank: int) -> None:
        self.dtype, self.rank = dtype, rank
        self.output_types = ((dtype, rank),)

    def connection_pattern(self, node: object) -> list[list[bool]]:
        return [[False], [False]]

    def kernel(self) -> Callable:
        kind = np.dtype(self.dtype).type

        def vector(buffer: np.ndarray, slot: np.ndarray) -> tuple[np.ndarray]:
            at = _HEADER * slot.item()
            return (buffer[buffer[at] : buffer[at + 1]].view(kind)[: buffer[at + 2]],)

        def matrix(buffer: np.ndarray, slot: np.ndarray) -> tuple[np.ndarray]:
            at = _HEADER * slot.item()
            rows, columns = buffer[at + 2], buffer[at + 3]
            flat = buffer[buffer[at] : buffer[at + 1]].view(kind)
            return (flat[: rows * columns].reshape(rows, columns),)

        return vector if self.rank == 1 else matrix


def packed(arrays: Mapping[str, np.ndarray]) -> dict[str, Tensor]:
    """Give each vector or matrix as a tensor that nobody differentiates by."""
    words = np.cumsum([_HEADER * len(arrays), *(-(-x.nbytes // 8) for x in arrays.values())])
    buffer = np.zeros(words[-1], np.int64)
    for slot, array in enumerate(arrays.values()):
        start, stop = words[slot : slot + 2]
        buffer[_HEADER * slot :][: 2 + array.ndim] = start, stop, *array.shape
        buffer[start:stop].view(array.dtype)[: array.size] = array.ravel()
    shared = mark_as_data(pytensor.shared(buffer, borrow=True))
    return {
        name: _Unpack(array.dtype.name, array.ndim)(shared, slot)
        for slot, (name, array) in enumerate(arrays.items())
    }


class Scalars:
    """Numbers that are added one at a time, behind one shared vector."""

    def __init__(self) -> None:
        self.vector = pytensor.shared(np.empty(0), name="prior_constants")

    def __call__(self, value: float) -> Tensor:
        self.vector.set_value(np.append(self.vector.get_value(), value))
        return self.vector[len(self.vector.get_value()) - 1]
