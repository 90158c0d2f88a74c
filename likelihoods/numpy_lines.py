"""The NumPy expression for each common PyTensor Op, as `straight_line` writes it."""

from functools import singledispatch
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from pytensor import scalar as ps
from pytensor.graph import Apply, Op
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.basic import Alloc, Join, MakeVector, ScalarFromTensor, Split, TensorFromScalar
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.math import Sum
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape
from pytensor.tensor.subtensor import (
    AdvancedIncSubtensor,
    AdvancedSubtensor,
    IncSubtensor,
    Subtensor,
    indices_from_subtensor,
)
from pytensor.tensor.utils import import_func_from_string

from .kernel_op import Tensor


class Script(Protocol):
    """The function that is being written, with the values that are `known` by name."""

    known: dict[str, Any]

    def hold(self, value: Any) -> str:
        """Give a name by which the lines can use an object."""


@singledispatch
def line(op: Op, node: Apply, args: list[str], script: Script) -> str | None:
    """Give an expression for a node's results, or None if there is no quick one."""
    return None


_COMPARISONS = {ps.LT: "<", ps.GT: ">", ps.LE: "<=", ps.GE: ">=", ps.EQ: "==", ps.NEQ: "!="}
_LOGIC = {ps.AND: "&", ps.OR: "|"}
_ARITHMETIC = {ps.Add: "+", ps.Sub: "-", ps.Mul: "*", ps.TrueDiv: "/", ps.Pow: "**"}


@line.register
def _elementwise(op: Elemwise, node: Apply, args: list[str], script: Script) -> str | None:
    kind, out = type(op.scalar_op), node.outputs[0]
    dtypes = [x.dtype for x in node.inputs]
    if symbol := _COMPARISONS.get(kind) or (set(dtypes) == {"bool"} and _LOGIC.get(kind)):
        return f" {symbol} ".join(args)
    if kind is ps.Identity:
        return args[0]
    if kind is ps.Second:
        if not out.ndim:
            return args[1]
        if out.type.broadcastable == node.inputs[0].type.broadcastable:
            shape = _shape_of(node.inputs[0], args[0])
            return f"{script.hold(_full)}({shape}, {args[1]}, '{out.dtype}')"
    if out.dtype != "float64":
        return None
    if kind is ps.Switch:
        return _choice(node, args, script)
    if kind is ps.Cast:
        return f"{args[0]}.astype(float)"
    # NumPy and PyTensor agree on the precision once a double takes part.
    if "float64" not in dtypes[:2]:
        return None
    if kind in _ARITHMETIC:
        return _arithmetic(kind, node, args, script)
    if kind is ps.Softplus:
        return f"np.logaddexp(0, {args[0]})"
    if kind is ps.Neg:
        return f"-{args[0]}"
    name, count, _ = getattr(op.scalar_op, "nfunc_spec", None) or (None, None, None)
    if count == len(args) and len(node.outputs) == 1:
        return f"{script.hold(import_func_from_string(name))}({', '.join(args)})"
    return None


def _is_like_result(x: Tensor, node: Apply) -> bool:
    out = node.outputs[0]
    return (x.dtype, x.type.broadcastable) == (out.dtype, out.type.broadcastable)


def _arithmetic(kind: type, node: Apply, args: list[str], script: Script) -> str:
    """Leave out the zeros and ones that differentiation strews."""

    def is_all(name: str, value: float) -> bool:
        return name in script.known and bool(np.all(script.known[name] == value))

    if kind is ps.Mul and not node.outputs[0].ndim and any(is_all(x, 0) for x in args):
        return script.hold(np.float64(0))
    if len(args) == 2:
        for k in (0, 1) if kind in (ps.Add, ps.Mul) else (0,):
            neutral = kind not in (ps.Add, ps.Sub)
            if is_all(args[1 - k], neutral) and _is_like_result(node.inputs[k], node):
                return args[k]
    return f" {_ARITHMETIC[kind]} ".join(args)


def _choice(node: Apply, args: list[str], script: Script) -> str:
    branches = [
        name if x.dtype == "float64" else f"{name}.astype(float)"
        for name, x in zip(args[1:], node.inputs[1:], strict=True)
    ]
    if len(sides := np.unique(np.logical_not(script.known.get(args[0], [0, 1])))) == 1:
        side = int(sides[0])
        if node.inputs[1 + side].type.broadcastable == node.outputs[0].type.broadcastable:
            return branches[side]
    if node.outputs[0].ndim:
        return f"np.where({args[0]}, {', '.join(branches)})"
    return f"{branches[0]} if {args[0]} else {branches[1]}"


def _full(shape: Any, value: Any, dtype: str) -> np.ndarray:
    """Do what `np.full` does, in a third of its time."""
    result = np.empty(shape, dtype)
    result[...] = value
    return result


def _shape_of(x: Tensor, name: str) -> str:
    return f"{name}.shape" if None in x.type.shape else repr(x.type.shape)


@line.register(SpecifyShape)
@line.register(ScalarFromTensor)
@line.register(TensorFromScalar)
def _unchanged(op: Op, node: Apply, args: list[str], script: Script) -> str:
    return args[0]


@line.register
def _check(op: CheckAndRaise, node: Apply, args: list[str], script: Script) -> str | None:
    return args[0] if all(script.known.get(x, False) for x in args[1:]) else None


@line.register
def _shape(op: Shape, node: Apply, args: list[str], script: Script) -> str:
    return f"np.array({_shape_of(node.inputs[0], args[0])}, np.int64)"


@line.register
def _length(op: Shape_i, node: Apply, args: list[str], script: Script) -> str:
    return f"np.int64({_shape_of(node.inputs[0], args[0])}[{op.i}])"


@line.register
def _shuffle(op: DimShuffle, node: Apply, args: list[str], script: Script) -> str | None:
    kept = [x for x in op.new_order if x != "x"]
    text = args[0]
    if op.drop:
        index = ("0" if axis in op.drop else ":" for axis in range(node.inputs[0].ndim))
        text += f"[{', '.join(index)}]"
    if kept != sorted(kept):
        text += f".transpose({np.argsort(np.argsort(kept)).tolist()})"
    if "x" in op.new_order:
        text += f"[{', '.join('None' if x == 'x' else ':' for x in op.new_order)}]"
    return text


@line.register
def _sum(op: Sum, node: Apply, args: list[str], script: Script) -> str | None:
    if node.inputs[0].dtype != "float64":
        return None
    return f"np.add.reduce({args[0]}, {op.axis})" if node.inputs[0].ndim else args[0]


@line.register
def _vector(op: MakeVector, node: Apply, args: list[str], script: Script) -> str:
    return f"np.array([{', '.join(args)}], '{op.dtype}')"


@line.register
def _reshape(op: Reshape, node: Apply, args: list[str], script: Script) -> str:
    return f"{args[0]}.reshape({args[1]})" + "[()]" * (op.ndim == 0)


@line.register
def _filled(op: Alloc, node: Apply, args: list[str], script: Script) -> str:
    if not node.outputs[0].ndim:
        return args[0]
    return f"{script.hold(_full)}([{', '.join(args[1:])}], {args[0]}, '{node.outputs[0].dtype}')"


@line.register
def _join(op: Join, node: Apply, args: list[str], script: Script) -> str:
    return f"np.concatenate([{', '.join(args)}], {op.axis}, dtype='{node.outputs[0].dtype}')"


@line.register
def _split(op: Split, node: Apply, args: list[str], script: Script) -> str | None:
    if args[1] not in script.known:
        return None
    ends = np.cumsum([0, *script.known[args[1]]])
    return ", ".join(f"{args[0]}[{':, ' * op.axis}{a}:{b}]" for a, b in pairwise(ends))


@line.register
def _taken(op: AdvancedSubtensor, node: Apply, args: list[str], script: Script) -> str | None:
    return f"{args[0]}[{args[1]}]" if op.idx_list == (0,) and node.outputs[0].ndim else None


@line.register
def _added_at(op: AdvancedIncSubtensor, node: Apply, args: list[str], script: Script) -> str | None:
    whole, part, index, *_ = node.inputs
    plain = op.idx_list == (0,) and not (op.set_instead_of_inc or op.ignore_duplicates)
    vectors = all(x.type.broadcastable == (False,) for x in (whole, part, index))
    if not (plain and vectors and whole.dtype == "float64" and index.dtype == "int64"):
        return None
    if np.min(script.known.get(args[2], -1), initial=0) < 0:
        return None
    return f"{args[0]} + np.bincount({args[2]}, {args[1]}, len({args[0]}))"


def _index(op: Subtensor | IncSubtensor, args: list[str]) -> str:
    def text(entry: Any) -> str:
        if isinstance(entry, slice):
            return ":".join(x or "" for x in (entry.start, entry.stop, entry.step))
        return entry

    return ", ".join(map(text, indices_from_subtensor(args, op.idx_list))) or "()"


@line.register
def _part(op: Subtensor, node: Apply, args: list[str], script: Script) -> str:
    return f"{args[0]}[{_index(op, args[1:])}]"


def _with_part(whole: np.ndarray, index: Any, part: Any, replace: bool) -> np.ndarray:
    result = whole.copy()
    result[index] = part if replace else result[index] + part
    return result


@line.register
def _changed_part(op: IncSubtensor, node: Apply, args: list[str], script: Script) -> str | None:
    index = f"np.s_[{_index(op, args[2:])}]"
    arguments = f"{args[0]}, {index}, {args[1]}, {op.set_instead_of_inc}"
    return f"{script.hold(_with_part)}({arguments})" if node.outputs[0].ndim else None
