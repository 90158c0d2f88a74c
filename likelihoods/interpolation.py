"""A smooth function of one number, read off a table where it is needed millions of times.

The table is computed afresh for each value of the parameters, and gradients flow through it.
Cubics through four nodes are good to about ten digits at the spacings used.
"""

import math
from collections.abc import Callable

import numpy as np
from numba import uint64
from pytensor.gradient import DisconnectedType

from .caching import kernel
from .kernel_op import KernelOp, Tensor
from .large_arrays import large_empty, large_zeros

_VECTOR, _MATRIX = ("float64", 1), ("float64", 2)
_SPACING = 1 / 256
_MOST_NODES = 2**17


@kernel
def even_nodes(x: np.ndarray) -> tuple[np.ndarray]:
    """Cover the finite values of x, with room for a cubic at both ends."""
    low, high = 0.0, 0.0
    for value in x:
        if abs(value) < math.inf:
            low, high = min(low, value), max(high, value)
    step = max(_SPACING, (high - low) / _MOST_NODES)
    first = math.floor(low / step) - 2
    return ((first + np.arange(math.ceil(high / step) + 4 - first)) * step,)


@kernel(inline="always")
def _place(x: float, first: float, density: float, count: int) -> tuple[int, float]:
    """Give the first of the four nodes around x, and how far x lies beyond the second."""
    place = (x - first) * density
    node = min(int(place), count - 3) if 1 <= place < count else 1
    return uint64(node - 1), place - node if abs(x) < math.inf else math.nan


@kernel(inline="always")
def _weights(t: float) -> tuple[float, float, float, float]:
    inner, outer = t * (t - 1) * (1 / 6), (t + 1) * (t - 2) * 0.5
    return inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1)


@kernel(fastmath={"contract"})
def interpolate(table: np.ndarray, nodes: np.ndarray, x: np.ndarray) -> tuple[np.ndarray]:
    """Read functions (function, node) at x: (function, element), NaN where x is not finite."""
    found, count = large_empty(len(table), len(x)), len(nodes)
    first, density = nodes[0], (count - 1) / (nodes[-1] - nodes[0])
    one, two, three = uint64(1), uint64(2), uint64(3)
    for k in range(len(x)):
        at, t = _place(x[k], first, density, count)
        a, b, c, d = _weights(t)
        for f in range(len(table)):
            near = a * table[f, at] + b * table[f, at + one]
            found[f, k] = near + c * table[f, at + two] + d * table[f, at + three]
    return (found,)


@kernel(fastmath={"contract"})
def _by_table(cotangent: np.ndarray, nodes: np.ndarray, x: np.ndarray) -> tuple[np.ndarray]:
    pulled, count = large_zeros(len(cotangent), len(nodes)), len(nodes)
    first, density = nodes[0], (count - 1) / (nodes[-1] - nodes[0])
    for k in range(len(x)):
        at, t = _place(x[k], first, density, count)
        weights = _weights(t)
        for f in range(len(cotangent)):
            share = cotangent[f, k]
            for j in range(4):
                pulled[f, at + uint64(j)] += weights[j] * share
    return (pulled,)


@kernel(fastmath={"contract"})
def _by_place(
    cotangent: np.ndarray, table: np.ndarray, nodes: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray]:
    pulled, count = np.empty(len(x)), len(nodes)
    first, density = nodes[0], (count - 1) / (nodes[-1] - nodes[0])
    for k in range(len(x)):
        at, t = _place(x[k], first, density, count)
        square, total = t * t / 2, 0.0
        slopes = t - square - 1 / 3, 3 * square - 2 * t - 0.5, 1 + t - 3 * square, square - 1 / 6
        for f in range(len(table)):
            slope = 0.0
            for j in range(4):
                slope += slopes[j] * table[f, at + uint64(j)]
            total += slope * cotangent[f, k]
        pulled[k] = total * density
    return (pulled,)


class EvenNodes(KernelOp):
    """x -> nodes that cover it. The result of `Interpolate` does not depend on where they lie."""

    input_types = output_types = (_VECTOR,)

    def kernel(self) -> Callable:
        return even_nodes

    def connection_pattern(self, node: object) -> list[list[bool]]:
        return [[False]]

    def pullback(self, inputs: list, outputs: list, cotangents: list) -> list:
        return [DisconnectedType()()]


class _ByTable(KernelOp):
    input_types, output_types = (_MATRIX, _VECTOR, _VECTOR), (_MATRIX,)

    def kernel(self) -> Callable:
        return _by_table


class _ByPlace(KernelOp):
    input_types, output_types = (_MATRIX, _MATRIX, _VECTOR, _VECTOR), (_VECTOR,)

    def kernel(self) -> Callable:
        return _by_place


class Interpolate(KernelOp):
    """(table, nodes, x) -> `interpolate`."""

    input_types, output_types = (_MATRIX, _VECTOR, _VECTOR), (_MATRIX,)

    def kernel(self) -> Callable:
        return interpolate

    def connection_pattern(self, node: object) -> list[list[bool]]:
        return [[True], [False], [True]]

    def pullback(self, inputs: list, outputs: list, cotangents: list) -> list:
        by_table = _ByTable()(cotangents[0], *inputs[1:])
        return [by_table, DisconnectedType()(), _ByPlace()(cotangents[0], *inputs)]


def tabulated(functions: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    """Give `functions(x)`, a matrix (function, element), by way of a table."""
    nodes = EvenNodes()(x)
    return Interpolate()(functions(nodes), nodes, x)
