"""Runs a PyTensor graph as straight-line Python, without compiling it.

The work of a likelihood is done in kernels that are compiled already. Compiling the graph around
them takes up to a minute for each new model, and PyTensor's interpreter spends several times as
long on a node as NumPy does. Here each node becomes one line, and what depends on no input is
computed once. The function keeps no state, so threads can share it.
"""

import re
import threading
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import singledispatch
from itertools import pairwise
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor import scalar as ps
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.mode import Mode
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import Apply, FunctionGraph, Op
from pytensor.graph.op import HasInnerGraph
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.basic import Alloc, Join, MakeVector, ScalarFromTensor, Split, TensorFromScalar
from pytensor.tensor.blockwise import Blockwise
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

from .kernel_op import KernelOp, Tensor

type Hold = Callable[[Any], str]
"""Gives a name by which the generated lines can use an object."""

_REQUIRED = Mode(linker="py", optimizer=None)
"""Its rewrites replace the Ops that cannot run as they are."""


def straight_line(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Callable[..., list]:
    """Make a function from arrays to a list of arrays, which the caller must not change.

    Shared variables keep their present values. Floating-point warnings are off.
    """
    graph = FunctionGraph(outputs=list(outputs), clone=True, copy_inputs=False)
    _REQUIRED.optimizer.rewrite(graph)
    return _written_out(inputs, graph)


def _written_out(inputs: Sequence[Tensor], graph: Any) -> Callable[..., list]:
    script = _Script(inputs)
    with np.errstate(all="ignore"):
        for node in graph.toposort():
            script.add(node)
    return script.function(graph.outputs)


class _Script:
    """The lines so far. A tensor of no dimensions is held as a NumPy scalar, which is quicker."""

    def __init__(self, inputs: Sequence[Tensor]) -> None:
        self.known: dict[str, Any] = {"np": np}
        self.names = {x: f"x{k}" for k, x in enumerate(inputs)}
        self.arguments = list(self.names.values())
        self.lines: list[tuple[list[str], str]] = []
        self.done: dict[Any, Any] = {}

    def hold(self, value: Any) -> str:
        if isinstance(value, np.ndarray) and not value.ndim:
            value = value[()]
        # Equal numbers share a name, so that equal expressions are found.
        key = (value.dtype, value.tobytes()) if isinstance(value, np.generic) else id(value)
        name = self.done.setdefault(key, f"c{len(self.known)}")
        self.known[name] = value
        return name

    def name(self, x: Tensor) -> str:
        if x not in self.names:
            shared = isinstance(x, SharedVariable)
            self.names[x] = self.hold(x.get_value(borrow=True) if shared else x.data)
        return self.names[x]

    def add(self, node: Apply) -> None:
        args = [self.name(x) for x in node.inputs]
        key = node.op, *args
        if key not in self.done:
            self.done[key] = self._results(node, args)
        self.names.update(zip(node.outputs, self.done[key], strict=True))

    def _results(self, node: Apply, args: list[str]) -> list[str]:
        text = _line(node.op, node, args, self) or _performed(node, args, self.hold)
        if text.isidentifier():
            return [text]
        if all(x in self.known for x in _names_in(text)):
            value = eval(text, self.known)
            return [self.hold(x) for x in (value if len(node.outputs) > 1 else [value])]
        names = [f"v{len(self.lines)}_{k}" for k in range(len(node.outputs))]
        self.lines.append((names, text))
        return names

    def function(self, outputs: Sequence[Tensor]) -> Callable[..., list]:
        results = [self.name(x) for x in outputs]
        needed, body = set(results), [f"return [{', '.join(results)}]"]
        for names, text in reversed(self.lines):
            if not needed.isdisjoint(names):
                # Large arrays are let go after their last use.
                if last := sorted(_names_in(text) - needed - self.known.keys()):
                    body.append(f"del {', '.join(last)}")
                body.append(f"{', '.join(names)} = {text}")
                needed |= _names_in(text)
        source = "\n    ".join([f"def run({', '.join(self.arguments)}):", *reversed(body)])
        scope: dict = {name: self.known[name] for name in needed & self.known.keys()} | {"np": np}
        exec(compile(source, "<straight-line graph>", "exec"), scope)
        return np.errstate(all="ignore")(scope["run"])


def _names_in(text: str) -> set[str]:
    return set(re.findall(r"\b[cvx]\d[\d_]*", text))


def _unboxed(node: Apply, call: str) -> str:
    """Turn a call that gives a sequence of arrays into the node's results."""
    if len(node.outputs) == 1:
        return f"{call}[0]" + "[()]" * _is_scalar(node.outputs[0])
    return call


def _is_scalar(x: Tensor) -> bool:
    return isinstance(x.type, pt.TensorType) and x.type.ndim == 0


def _boxed(node: Apply, args: list[str]) -> str:
    pairs = zip(args, node.inputs, strict=True)
    return ", ".join(f"np.asarray({name})" if _is_scalar(x) else name for name, x in pairs)


def _performed(node: Apply, args: list[str], hold: Hold) -> str:
    """Fall back on the Op's own Python method."""
    node = Apply(node.op, [x.type() for x in node.inputs], [x.type() for x in node.outputs])
    if isinstance(node.op, Blockwise) and not node.op.batch_ndim(node):
        node = node.op.core_op.make_node(*node.inputs)
    node.op.prepare_node(node, None, None, "py")
    # An inner graph keeps its results in place.
    lock = threading.Lock() if isinstance(node.op, HasInnerGraph | Blockwise) else nullcontext()

    def perform(*inputs: Any) -> list:
        storage = [[None] for _ in node.outputs]
        with lock:
            node.op.perform(node, list(inputs), storage)
        return [cell[0] for cell in storage]

    return _unboxed(node, f"{hold(perform)}({_boxed(node, args)})")


@singledispatch
def _line(op: Op, node: Apply, args: list[str], script: _Script) -> str | None:
    """Give an expression for a node's results, or None if there is no quick one."""
    return None


@_line.register
def _kernel(op: KernelOp, node: Apply, args: list[str], script: _Script) -> str:
    return _unboxed(node, f"{script.hold(op.kernel())}({_boxed(node, args)})")


@_line.register
def _inner(op: OpFromGraph, node: Apply, args: list[str], script: _Script) -> str:
    inner = _written_out(op.fgraph.inputs, op.fgraph)
    return f"{script.hold(inner)}({', '.join(args)})" + "[0]" * (len(node.outputs) == 1)


_COMPARISONS = {ps.LT: "<", ps.GT: ">", ps.LE: "<=", ps.GE: ">=", ps.EQ: "==", ps.NEQ: "!="}
_LOGIC = {ps.AND: "&", ps.OR: "|"}
_ARITHMETIC = {ps.Add: "+", ps.Sub: "-", ps.Mul: "*", ps.TrueDiv: "/", ps.Pow: "**"}


@_line.register
def _elementwise(op: Elemwise, node: Apply, args: list[str], script: _Script) -> str | None:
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


def _arithmetic(kind: type, node: Apply, args: list[str], script: _Script) -> str:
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


def _choice(node: Apply, args: list[str], script: _Script) -> str:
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


@_line.register(SpecifyShape)
@_line.register(ScalarFromTensor)
@_line.register(TensorFromScalar)
def _unchanged(op: Op, node: Apply, args: list[str], script: _Script) -> str:
    return args[0]


@_line.register
def _check(op: CheckAndRaise, node: Apply, args: list[str], script: _Script) -> str | None:
    return args[0] if all(script.known.get(x, False) for x in args[1:]) else None


@_line.register
def _shape(op: Shape, node: Apply, args: list[str], script: _Script) -> str:
    return f"np.array({_shape_of(node.inputs[0], args[0])}, np.int64)"


@_line.register
def _length(op: Shape_i, node: Apply, args: list[str], script: _Script) -> str:
    return f"np.int64({_shape_of(node.inputs[0], args[0])}[{op.i}])"


@_line.register
def _shuffle(op: DimShuffle, node: Apply, args: list[str], script: _Script) -> str | None:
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


@_line.register
def _sum(op: Sum, node: Apply, args: list[str], script: _Script) -> str | None:
    if node.inputs[0].dtype != "float64":
        return None
    return f"np.add.reduce({args[0]}, {op.axis})" if node.inputs[0].ndim else args[0]


@_line.register
def _vector(op: MakeVector, node: Apply, args: list[str], script: _Script) -> str:
    return f"np.array([{', '.join(args)}], '{op.dtype}')"


@_line.register
def _reshape(op: Reshape, node: Apply, args: list[str], script: _Script) -> str:
    return f"{args[0]}.reshape({args[1]})" + "[()]" * (op.ndim == 0)


@_line.register
def _filled(op: Alloc, node: Apply, args: list[str], script: _Script) -> str:
    if not node.outputs[0].ndim:
        return args[0]
    return f"{script.hold(_full)}([{', '.join(args[1:])}], {args[0]}, '{node.outputs[0].dtype}')"


@_line.register
def _join(op: Join, node: Apply, args: list[str], script: _Script) -> str:
    return f"np.concatenate([{', '.join(args)}], {op.axis}, dtype='{node.outputs[0].dtype}')"


@_line.register
def _split(op: Split, node: Apply, args: list[str], script: _Script) -> str | None:
    if args[1] not in script.known:
        return None
    ends = np.cumsum([0, *script.known[args[1]]])
    return ", ".join(f"{args[0]}[{':, ' * op.axis}{a}:{b}]" for a, b in pairwise(ends))


@_line.register
def _taken(op: AdvancedSubtensor, node: Apply, args: list[str], script: _Script) -> str | None:
    return f"{args[0]}[{args[1]}]" if op.idx_list == (0,) and node.outputs[0].ndim else None


@_line.register
def _added_at(
    op: AdvancedIncSubtensor, node: Apply, args: list[str], script: _Script
) -> str | None:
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


@_line.register
def _part(op: Subtensor, node: Apply, args: list[str], script: _Script) -> str:
    return f"{args[0]}[{_index(op, args[1:])}]"


def _with_part(whole: np.ndarray, index: Any, part: Any, replace: bool) -> np.ndarray:
    result = whole.copy()
    result[index] = part if replace else result[index] + part
    return result


@_line.register
def _changed_part(op: IncSubtensor, node: Apply, args: list[str], script: _Script) -> str | None:
    index = f"np.s_[{_index(op, args[2:])}]"
    arguments = f"{args[0]}, {index}, {args[1]}, {op.set_instead_of_inc}"
    return f"{script.hold(_with_part)}({arguments})" if node.outputs[0].ndim else None
