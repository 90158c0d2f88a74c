"""Compiles a formula and its partial derivatives once, and keeps the machine code on disk."""

import hashlib
import re
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import cfunc, types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic, overload
from pytensor.link.numba.cache import compile_numba_function_src

from ..caching import code_digest, folder_digest
from .codegen import LANES, Stages, code_generator
from .expression import Expr, as_expr, node, ordered, with_gradient

_DOUBLES = types.CPointer(types.float64)
_SIGNATURE = types.void(_DOUBLES, _DOUBLES, types.int64)


@cache
def trace(formula: Callable, arguments: int) -> tuple[list[Expr], list[Expr]]:
    """Give a formula's inputs and outputs as graph nodes."""
    inputs = [node("input", detail=index) for index in range(arguments)]
    result = formula(*inputs)
    return inputs, [as_expr(x) for x in (result if isinstance(result, tuple) else [result])]


@cache
def used_arguments(formula: Callable, arguments: int) -> tuple[bool, ...]:
    """Say which arguments the outputs depend on."""
    inputs, outputs = trace(formula, arguments)
    reached = set(ordered(outputs))
    return tuple(x in reached for x in inputs)


class Program:
    """A formula compiled for one way of passing its arguments.

    Parameters
    ----------
    formula : callable
    shared, rows : tuple of int
        Which arguments are one number for all elements, and which have one for each.
    wanted : tuple of int
        The arguments to differentiate by. After the formula's own outputs come their partial
        derivatives: all outputs for the first wanted argument, then for the second, and so on.
    arguments : int
    """

    def __init__(
        self,
        formula: Callable,
        arguments: int,
        shared: tuple[int, ...],
        rows: tuple[int, ...],
        wanted: tuple[int, ...],
    ) -> None:
        inputs, values = trace(formula, arguments)
        by_value = [with_gradient(value, [inputs[k] for k in wanted]) for value in values]
        outputs = [x for group in zip(*by_value, strict=True) for x in group]
        self.stages = Stages([inputs[k] for k in shared], [inputs[k] for k in rows], outputs)
        self.sizes = np.array([len(self.stages.hoisted), len(rows), len(values), len(wanted)])

    @cached_property
    def digest(self) -> str:
        """A name that changes whenever the machine code would."""
        stages = self.stages
        graph = _listing(stages.outputs, stages.shared, stages.rows)
        listing = folder_digest(Path(__file__).parent), LANES, graph
        return hashlib.sha256(repr(listing).encode()).hexdigest()[:32]

    def compile(self, cached: bool = True) -> Any:
        """Build the C-callable function. Only one built afresh can show its assembly."""
        generate = code_generator(self.stages)
        body = intrinsic(lambda context, constants, tile, blocks: (_SIGNATURE, generate))
        entry = compile_numba_function_src(
            "def entry(constants, tile, blocks): body(constants, tile, blocks)",
            "entry",
            {"body": body, "__name__": __name__},
            cache_key=f"geocopula_{self.digest}",
        )
        return cfunc(_SIGNATURE, cache=cached, error_model="numpy")(entry)

    def arithmetic(self) -> tuple[int, int]:
        """Count the scalar and the vector instructions on doubles in the assembly (x86 or ARM)."""
        assembly = self.compile(cached=False)._library.get_asm_str()
        lines = re.findall(
            r"^\tv?f?n?(?:m?add|m?sub|mul|div|sqrt|ml[as]).*", assembly, re.MULTILINE
        )
        kinds = r"^\t\w+sd\t|\sd\d+,", r"^\t\w+pd\t|\.2d"
        scalar, vector = (sum(bool(re.search(kind, line)) for line in lines) for kind in kinds)
        return scalar, vector

    @cached_property
    def address(self) -> Callable[[], int]:
        """A function that gives the code's address, in Python and in jitted code alike.

        Jitted callers link to it by name. They stay cacheable, and LLVM does not optimise the
        formula again inside every graph that uses it.
        """
        symbol = f"geocopula_{self.digest}"
        with global_compiler_lock:
            if symbol not in _loaded:
                _loaded[symbol] = self.compile()
                binding.add_symbol(symbol, _loaded[symbol].address)

        def address() -> int:
            return _loaded[symbol].address

        linked = _address_of(symbol)
        overload(address)(lambda: lambda: linked())
        return address


_loaded: dict[str, Any] = {}
program = cache(Program)


def _listing(outputs: Sequence[Expr], *inputs: Sequence[Expr]) -> list[object]:
    """Describe a graph by plain values that are the same in every process."""
    index = {x: k for k, x in enumerate(ordered(outputs))}
    nodes = [(x.op, [index[a] for a in x.args], _described(x)) for x in index]
    return [nodes, *([index.get(x) for x in group] for group in (outputs, *inputs))]


def _described(x: Expr) -> object:
    if x.op == "repeat":
        return _listing(x.detail.updates), x.detail.table
    if x.op == "call":
        return code_digest(x.detail[0])
    return None if x.op == "rule" else x.detail


def _address_of(symbol: str) -> Any:
    def generate(_: Any, builder: ir.IRBuilder, *__: Any) -> ir.Value:
        kind = ir.FunctionType(ir.VoidType(), [])
        function = cgutils.get_or_insert_function(builder.module, kind, symbol)
        return builder.ptrtoint(function, ir.IntType(64))

    return intrinsic(lambda context: (types.int64(), generate))


@intrinsic
def run(context: Any, address: Any, constants: Any, tile: Any, blocks: Any) -> Any:
    """Call the program at `address` on two contiguous arrays."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        data = [
            context.make_array(signature.args[k])(context, builder, args[k]).data for k in (1, 2)
        ]
        kind = ir.FunctionType(ir.VoidType(), [data[0].type, data[1].type, args[3].type])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), [*data, args[3]])
        return context.get_dummy_value()

    return types.void(types.int64, constants, tile, types.int64), generate
