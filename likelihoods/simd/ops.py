"""Formulas as PyTensor Ops, and as functions of NumPy arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Constant, Variable
from pytensor.graph.traversal import graph_inputs

from ..kernel_op import KernelOp, Tensor, leading_cotangents
from .expression import Expr, ordered
from .loops import PAIR, SHARED, contract, map_rows, stacked, sum_terms
from .program import Program, program, trace, used_arguments

_VECTOR, _MATRIX = ("float64", 1), ("float64", 2)


def mark_as_data(variable: Tensor) -> Tensor:
    """Promise that nobody differentiates by this variable, which spares computing partials."""
    variable.tag.is_data = True
    return variable


def _is_data(tensor: Tensor) -> bool:
    roots = graph_inputs([tensor])
    return all(isinstance(root, Constant) or hasattr(root.tag, "is_data") for root in roots)


def _vector(scalars: Sequence[Tensor]) -> Tensor:
    return pt.stack(list(scalars)) if scalars else pt.constant(np.empty(0))


class _ProgramOp(KernelOp):
    """An Op whose first output is the value, and whose others are its derivatives."""

    __props__: tuple[str, ...] = ("formula", "arguments", "shared", "rows", "wanted")

    def __init__(self, formula: Callable, arguments: int, *groups: Sequence[int]) -> None:
        self.formula, self.arguments = formula, arguments
        self.shared, self.rows, self.wanted = map(tuple, groups)

    @property
    def program(self) -> Program:
        return program(self.formula, self.arguments, self.shared, self.rows, self.wanted)

    def version(self) -> int:
        return int(self.program.digest[:15], 16) ^ super().version()

    def pullback(self, inputs: list, outputs: list, cotangents: list) -> list:
        return self.pull(inputs, outputs, *leading_cotangents(1, outputs, cotangents))

    def pull(self, inputs: list, outputs: list, cotangent: Tensor) -> list:
        raise NotImplementedError

    def __str__(self) -> str:
        return f"{type(self).__name__}{{{getattr(self.formula, '__name__', self.formula)}}}"


class Contract(KernelOp):
    """Multiply a `Map`'s partial derivatives by a cotangent."""

    input_types = (_MATRIX, _MATRIX)
    output_types = (_MATRIX, _VECTOR)

    def kernel(self) -> Callable:
        return contract


class Map(_ProgramOp):
    """Apply a formula to each element: (shared, *rows) -> (values, partials)."""

    output_types = (_MATRIX, _MATRIX)

    @property
    def input_types(self) -> Sequence[tuple[str, int]]:  # type: ignore[override]
        return [_VECTOR] * (1 + len(self.rows))

    def kernel(self) -> Callable:
        address, sizes = self.program.address, self.program.sizes

        def map_formula(shared: np.ndarray, *rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            matrix = stacked(rows)
            results = map_rows(
                address(),
                sizes,
                shared.copy().reshape(1, len(shared)),
                matrix.reshape(len(matrix), 1, matrix.shape[1]),
            )
            flat = results.reshape(len(results), matrix.shape[1])
            return flat[: sizes[2]], flat[sizes[2] :]

        return map_formula

    def pull(self, inputs: list, outputs: list, cotangent: Tensor) -> list:
        pulled, totals = Contract()(outputs[1], cotangent)
        slot = {argument: k for k, argument in enumerate(self.wanted)}
        by_shared = _vector([totals[slot[k]] if k in slot else np.float64(0) for k in self.shared])
        by_row = [
            pulled[slot[k]] if k in slot else row.zeros_like()
            for k, row in zip(self.rows, inputs[1:], strict=True)
        ]
        return [by_shared, *by_row]


class SumTerms(_ProgramOp):
    """Sum a formula of (first record's features, second's, parameters) over pairs of records.

    Inputs are (shared, features, starts, levels, weights, *links), as `loops.sum_terms` has them.
    """

    __props__ = (*_ProgramOp.__props__, "features")
    output_types = (_VECTOR, _VECTOR, _MATRIX, _MATRIX)

    def __init__(self, formula: Callable, arguments: int, *groups: Sequence[int], features: int):
        super().__init__(formula, arguments, *groups)
        self.features = features
        self.links = [k for k in self.rows if k >= 2 * features]
        terms = [("int64", 1), ("uint32", 2), _VECTOR]
        self.input_types = [_VECTOR, _MATRIX, *terms, *[_VECTOR] * len(self.links)]

    def _places(self, arguments: Sequence[int]) -> np.ndarray:
        places = {k: divmod(k, self.features) for k in range(2 * self.features)}
        places |= {k: (PAIR, row) for row, k in enumerate(self.links)}
        places |= {k: (SHARED, row) for row, k in enumerate(self.shared)}
        return np.array([places[k] for k in arguments], np.int64).reshape(-1, 2)

    def kernel(self) -> Callable:
        address, sizes = self.program.address, self.program.sizes
        sources, targets = self._places(self.rows), self._places(self.wanted)

        def sum_pairs(shared, features, starts, levels, weights, *links):  # type: ignore[no-untyped-def]
            return sum_terms(
                address(),
                sizes,
                sources,
                targets,
                shared,
                features,
                stacked(links),
                starts,
                levels,
                weights,
            )

        return sum_pairs

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[k not in (2, 3, 4)] * 4 for k in range(len(node.inputs))]

    def pull(self, inputs: list, outputs: list, cotangent: Tensor) -> list:
        by_shared, by_feature, by_link = (cotangent[0] * x for x in outputs[1:])
        terms = [DisconnectedType()() for _ in range(3)]
        return [by_shared, by_feature, *terms, *(by_link[k] for k in range(len(self.links)))]


def _tensors(args: Sequence[Any]) -> list[Tensor]:
    floats = (x if isinstance(x, Variable) else np.asarray(x, float) for x in args)
    return [pt.as_tensor_variable(x).astype("float64") for x in floats]


def map_vectors(formula: Callable, *args: Any) -> Tensor:
    """Apply a formula to scalars and equally long vectors: a matrix (value, element)."""
    tensors = _tensors(args)
    used = [k for k, is_used in enumerate(used_arguments(formula, len(args))) if is_used]
    shared, rows = ([k for k in used if tensors[k].ndim == rank] for rank in (0, 1))
    wanted = [k for k in used if not _is_data(tensors[k])]
    op = Map(formula, len(args), shared, rows, wanted)
    return op(_vector([tensors[k] for k in shared]), *(tensors[k] for k in rows))[0]


def differentiable_values(formula: Callable, *args: Any) -> list[bool]:
    """Say which of a formula's values depend on more than data."""
    inputs, values = trace(formula, len(args))
    moving = {x for x, tensor in zip(inputs, _tensors(args), strict=True) if not _is_data(tensor)}
    return [not moving.isdisjoint(ordered([value])) for value in values]


def sum_over_terms(
    formula: Callable,
    features: Tensor,
    moving: Sequence[bool],
    parameters: Sequence[Any],
    terms: Sequence[Any],
) -> Tensor:
    """Sum a formula over terms, with scalar or per-pair parameters.

    `moving` says for each of a record's features whether it needs a derivative.
    """
    count = len(moving)
    tensors = dict(enumerate(_tensors(parameters), 2 * count))
    arguments = 2 * count + len(tensors)
    used = [k for k, is_used in enumerate(used_arguments(formula, arguments)) if is_used]
    shared = [k for k in used if k in tensors and tensors[k].ndim == 0]
    rows = [k for k in used if k not in shared]
    wanted = [k for k in used if (not _is_data(tensors[k]) if k in tensors else moving[k % count])]
    op = SumTerms(formula, arguments, shared, rows, wanted, features=count)
    links = (tensors[k] for k in op.links)
    return op(_vector([tensors[k] for k in shared]), features, *terms, *links)[0][0]


def _on_tensors(formula: Callable, args: Sequence[Any]) -> list[Tensor]:
    tensors = _tensors(args)
    arrays = [k for k, x in enumerate(tensors) if x.ndim]
    broadcast = [tensors[k] for k in arrays]
    # Refuse known shapes that do not broadcast: once flat, they might be equally long.
    np.broadcast_shapes(*([1 if n is None else n for n in x.type.shape] for x in broadcast))
    if len({x.type.broadcastable for x in broadcast}) > 1:
        broadcast = list(pt.broadcast_arrays(*broadcast))
    for k, x in zip(arrays, broadcast, strict=True):
        tensors[k] = x.ravel()
    values = map_vectors(formula, *tensors)
    rows = [values[k] for k in range(len(trace(formula, len(args))[1]))]
    if not arrays:
        return [row[0] for row in rows]
    like, used = broadcast[0], used_arguments(formula, len(args))
    if not any(used[k] for k in arrays):
        return [pt.full_like(like, row[0]) for row in rows]
    shaped = rows if like.ndim == 1 else [row.reshape(like.shape) for row in rows]
    return [pt.specify_shape(row, like.type.shape) for row in shaped]


def on_arrays(formula: Callable, args: Sequence[Any], wanted: tuple[int, ...] = ()) -> np.ndarray:
    """Apply a formula to arrays that broadcast: its values, then the `wanted` partials, stacked.

    An argument that varies along the first axis alone, as a posterior draw does, is not expanded.
    """
    arrays = [np.asarray(x, float) for x in args]
    shape = np.broadcast_shapes(*(x.shape for x in arrays))
    padded = shape if len(shape) > 1 and np.prod(shape[1:]) >= 16 else (1, *shape)
    arrays = [x.reshape((1,) * (len(padded) - x.ndim) + x.shape) for x in arrays]
    used = [k for k, is_used in enumerate(used_arguments(formula, len(args))) if is_used]
    shared = tuple(k for k in used if arrays[k].size == len(arrays[k]))
    rows = tuple(k for k in used if k not in shared)
    by_group = np.empty((padded[0], len(shared)))
    for slot, k in enumerate(shared):
        by_group[:, slot] = arrays[k].ravel()
    matrix = np.empty((len(rows), max((len(arrays[k]) for k in rows), default=1), *padded[1:]))
    for slot, k in enumerate(rows):
        matrix[slot] = arrays[k]
    compiled = program(formula, len(args), shared, rows, wanted)
    flat = matrix.reshape(*matrix.shape[:2], int(np.prod(padded[1:])))
    results = map_rows(compiled.address(), compiled.sizes, by_group, flat)
    return results.reshape(len(results), *shape)


def apply(formula: Callable, *args: Any) -> Any:
    """Apply a formula to graph nodes, tensors or arrays, and get the same kind back."""
    if any(isinstance(x, Expr) for x in args):
        return formula(*args)
    symbolic = any(isinstance(x, Variable) for x in args)
    results = _on_tensors(formula, args) if symbolic else on_arrays(formula, args)
    return results[0] if len(results) == 1 else tuple(results)
