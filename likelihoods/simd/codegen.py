"""Writes a graph out as LLVM vector instructions, for Numba to compile.

The vectors are explicit, so no loop depends on the optimiser's willingness to vectorise it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target

from .expression import Expr, ordered

TILE = 256
"""Elements in a row of the scratch tile: all rows together stay in the first-level cache."""

LANES = 16 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 8
"""At least two registers' worth, so that one hides the latency of the other."""

_DOUBLE, _LONG, _INT = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_HALF_ROOT_BITS = int(np.sqrt(0.5).view(np.int64))


@dataclass(frozen=True)
class Stages:
    """A graph split into what is the same for all elements and what is not."""

    shared: Sequence[Expr]
    rows: Sequence[Expr]
    outputs: Sequence[Expr]

    @cached_property
    def nodes(self) -> list[Expr]:
        """Every node, after its arguments."""
        return ordered(self.outputs)

    @cached_property
    def varying(self) -> set[Expr]:
        """The nodes that depend on a row."""
        found = set(self.rows)
        for x in self.nodes:
            if any(argument in found for argument in x.args):
                found.add(x)
        return found

    @cached_property
    def hoisted(self) -> list[Expr]:
        """The values computed once, which the loop reads: the shared inputs come first."""
        read = [a for x in self.nodes if x in self.varying for a in x.args] + list(self.outputs)
        fixed = [x for x in read if x not in self.varying and x.op != "constant"]
        return list(dict.fromkeys([*self.shared, *fixed]))


class _Writer:
    """Emits nodes on vectors of one width."""

    def __init__(self, context: Any, builder: ir.IRBuilder, width: int) -> None:
        self.context, self.builder, self.width = context, builder, width
        self.real, self.whole = ir.VectorType(_DOUBLE, width), ir.VectorType(_LONG, width)
        self.values: dict[Expr, Any] = {}

    def emit(self, nodes: Sequence[Expr]) -> None:
        for x in nodes:
            if x not in self.values:
                self.values[x] = self._instruction(x, *(self.values[a] for a in x.args))

    def constant(self, value: float, kind: ir.VectorType | None = None) -> ir.Constant:
        return ir.Constant(kind or self.real, [value] * self.width)

    def splat(self, scalar: ir.Value) -> ir.Value:
        first = self.builder.insert_element(self.constant(0.0), scalar, _INT(0))
        mask = self.constant(0, ir.VectorType(_INT, self.width))
        return self.builder.shuffle_vector(first, first, mask)

    def _instruction(self, x: Expr, *args: Any) -> Any:
        b = self.builder
        match x.op:
            case "constant":
                return self.constant(x.detail)
            case "add" | "mul" | "neg":
                return getattr(b, f"f{x.op}")(*args, flags=("contract",))
            case "reciprocal":
                return b.fdiv(self.constant(1.0), *args)
            case "sqrt" | "fabs" | "rint":
                kind = ir.FunctionType(self.real, [self.real])
                name = f"llvm.{x.op}.v{self.width}f64"
                return b.call(cgutils.get_or_insert_function(b.module, kind, name), args)
            case "<" | "<=":
                return b.fcmp_ordered(x.op, *args)
            case "and" | "or":
                return getattr(b, f"{x.op}_")(*map(self._as_mask, args))
            case "select":
                return b.select(self._as_mask(args[0]), *args[1:])
            case "rule":
                return args[0]
            case "power_of_two":  # Adding 2^52 leaves the biased exponent in the low bits.
                biased = b.bitcast(b.fadd(args[0], self.constant(2.0**52 + 1023)), self.whole)
                return b.bitcast(b.shl(biased, self.constant(52, self.whole)), self.real)
            case "nearest_exponent":
                bits = b.bitcast(args[0], self.whole)
                bits = b.sub(bits, self.constant(_HALF_ROOT_BITS, self.whole))
                return b.sitofp(b.ashr(bits, self.constant(52, self.whole)), self.real)
            case "result":
                return args[0][x.detail]
            case "call":
                return self._call_by_lane(*x.detail, args)
        raise NotImplementedError(x.op)

    def _as_real(self, value: ir.Value) -> ir.Value:
        return value if value.type == self.real else self.builder.uitofp(value, self.real)

    def _as_mask(self, value: ir.Value) -> ir.Value:
        if value.type != self.real:
            return value
        return self.builder.fcmp_ordered("!=", value, self.constant(0.0))

    def _call_by_lane(
        self, function: Any, outputs: int, args: Sequence[ir.Value]
    ) -> list[ir.Value]:
        b, kind = self.builder, types.Dispatcher(function)
        signature = kind.get_call_type(
            self.context.typing_context, (types.float64,) * len(args), {}
        )
        scalar_call = self.context.get_function(kind, signature)
        slots = [cgutils.alloca_once(b, self.real) for _ in range(outputs)]
        with cgutils.for_range(b, _LONG(self.width)) as lane:
            results = scalar_call(b, [b.extract_element(a, lane.index) for a in args])
            for index, slot in enumerate(slots):
                cell = b.gep(b.bitcast(slot, _DOUBLE.as_pointer()), [lane.index])
                b.store(b.extract_value(results, index), cell)
        return [b.load(slot) for slot in slots]

    def store(self, x: Expr, address: ir.Value) -> None:
        pointer = self.builder.bitcast(address, self.real.as_pointer())
        self.builder.store(self._as_real(self.values[x]), pointer, align=8)

    def load(self, x: Expr, address: ir.Value) -> None:
        self.values[x] = self.builder.load(
            self.builder.bitcast(address, self.real.as_pointer()), align=8
        )


def _prologue(stages: Stages, writer: _Writer, constants: ir.Value) -> None:
    slots = [writer.builder.gep(constants, [_LONG(k)]) for k in range(len(stages.hoisted))]
    for x, slot in zip(stages.shared, slots, strict=False):
        writer.load(x, slot)
    writer.emit(ordered(stages.hoisted))
    for x, slot in zip(stages.hoisted, slots, strict=True):
        writer.store(x, slot)


def _block(stages: Stages, writer: _Writer, constants: ir.Value, start: ir.Value) -> None:
    b = writer.builder
    for k, x in enumerate(stages.hoisted):
        writer.values[x] = writer.splat(b.load(b.gep(constants, [_LONG(k)])))
    for k, x in enumerate(stages.rows):
        writer.load(x, b.gep(start, [_LONG(k * TILE)]))
    writer.emit([x for x in stages.nodes if x in stages.varying or x.op == "constant"])
    for k, x in enumerate(stages.outputs, len(stages.rows)):
        writer.store(x, b.gep(start, [_LONG(k * TILE)]))


def code_generator(stages: Stages) -> Callable:
    """Give the body of a Numba intrinsic `(constants, tile, blocks)`.

    With 0 blocks it fills `constants` from the shared inputs at its head. Otherwise it reads
    `blocks * LANES` elements of the tile's first rows, and writes the outputs to the next ones.
    """

    def generate(context: Any, builder: ir.IRBuilder, _: Any, args: Sequence[ir.Value]) -> Any:
        constants, tile, blocks = args
        with builder.if_then(builder.icmp_signed("==", blocks, _LONG(0))):
            _prologue(stages, _Writer(context, builder, 1), constants)
        with cgutils.for_range(builder, blocks) as loop:
            start = builder.gep(tile, [builder.mul(loop.index, _LONG(LANES))])
            _block(stages, _Writer(context, builder, LANES), constants, start)
        return context.get_dummy_value()

    return generate
