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
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.mode import Mode
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import Apply, FunctionGraph
from pytensor.graph.op import HasInnerGraph
from pytensor.tensor.blockwise import Blockwise

from .kernel_op import KernelOp, Tensor
from .numpy_lines import line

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
        text = line(node.op, node, args, self) or _performed(node, args, self.hold)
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


@line.register
def _kernel(op: KernelOp, node: Apply, args: list[str], script: _Script) -> str:
    return _unboxed(node, f"{script.hold(op.kernel())}({_boxed(node, args)})")


@line.register
def _inner(op: OpFromGraph, node: Apply, args: list[str], script: _Script) -> str:
    inner = _written_out(op.fgraph.inputs, op.fgraph)
    return f"{script.hold(inner)}({', '.join(args)})" + "[0]" * (len(node.outputs) == 1)
