"""Writes a graph out as LLVM vector instructions, for Numba to compile.

The vectors are explicit, so no loop depends on the optimiser's willingness to vectorise it.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target

from .expression import Expr, Loop, dependants, ordered

TILE = 272
"""Elements in a row of the scratch tile: all rows together stay in the first-level cache.

With a power of two, they would compete for the same few cache sets.
"""

LANES = 16 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 8
"""At least two registers' worth, so that one hides the latency of the other."""

_SHORT, _RUN, _FREE = 400, 20, ("rule", "neg")
_DOUBLE, _LONG, _INT = ir.DoubleType(), ir.IntType(64), ir.IntType(32)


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
        return dependants(self.outputs, self.rows)

    @cached_property
    def trusted(self) -> Expr | None:
        """The condition on which the quick way gives every output, if there is such a way."""
        conditions = {x.args[0] if x.op == "either" else None for x in self.outputs}
        return conditions.pop() if len(conditions) == 1 and conditions <= self.varying else None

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

    def emit(self, outputs: Sequence[Expr]) -> None:
        for x in ordered(outputs, lambda x: () if x in self.values else x.args):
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
            case "select" | "either":
                return b.select(self._as_mask(args[0]), *args[1:])
            case "rule":
                return args[0]
            case "power_of_two":  # Adding 2^52 leaves the biased exponent in the low bits.
                biased = b.bitcast(b.fadd(args[0], self.constant(2.0**52 + 1023)), self.whole)
                return b.bitcast(b.shl(biased, self.constant(52, self.whole)), self.real)
            case "exponent" | "mantissa":
                return self._split(*args)[x.op == "mantissa"]
            case "result":
                return args[0][x.detail]
            case "call":
                return self._call_by_lane(x.detail[0], x.detail[1], args)
            case "repeat":
                return self._repeat(x.detail, x.args, args)
        raise NotImplementedError(x.op)

    def _repeat(self, loop: Loop, nodes: Sequence[Expr], args: Sequence) -> list[ir.Value]:
        b, count = self.builder, len(loop.updates)
        slots = [cgutils.alloca_once_value(b, value) for value in args[:count]]
        kind = ir.ArrayType(_DOUBLE, len(loop.table))
        columns = [
            cgutils.alloca_once_value(b, kind(list(x))) for x in zip(*loop.table, strict=True)
        ]
        with cgutils.for_range(b, _LONG(len(loop.table))) as turn:
            body = _Writer(self.context, b, self.width)
            row = [self.splat(b.load(b.gep(x, [_LONG(0), turn.index]))) for x in columns]
            body.values |= zip(nodes, args, strict=True)
            body.values |= zip(loop.variables, [*map(b.load, slots), *row], strict=True)
            body.emit(loop.updates)
            for x, slot in zip(loop.updates, slots, strict=True):
                b.store(body.values[x], slot)
        return [b.load(slot) for slot in slots]

    def _split(self, x: ir.Value) -> tuple[ir.Value, ir.Value]:
        """Write a positive x as 2^exponent mantissa, with the mantissa within sqrt(2) of 1."""
        b = self.builder

        def bits(value: float) -> ir.Constant:
            return self.constant(int(np.float64(value).view(np.int64)), self.whole)

        moved = b.add(b.bitcast(x, self.whole), b.sub(bits(1.0), bits(0.5**0.5)))
        fraction = b.and_(moved, self.constant(2**52 - 1, self.whole))
        # AVX2 cannot convert 64-bit integers, so the exponent is put in the low bits of 2^52.
        biased = b.or_(b.lshr(moved, self.constant(52, self.whole)), bits(2.0**52))
        return (
            b.fsub(b.bitcast(biased, self.real), self.constant(2.0**52 + 1023)),
            b.bitcast(b.add(fraction, bits(0.5**0.5)), self.real),
        )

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
    writer.emit(stages.hoisted)
    for x, slot in zip(stages.hoisted, slots, strict=True):
        writer.store(x, slot)


class _Pass:
    """Writes the loops that compute some outputs over a tile, one loop for each of `_runs`."""

    def __init__(self, stages: Stages, context: Any, builder: ir.IRBuilder, args: Sequence) -> None:
        self.stages, self.context, self.builder = stages, context, builder
        self.constants, self.tile, self.blocks = args
        self.failures = cgutils.alloca_once_value(builder, ir.IntType(LANES)(0))

    def write(self, outputs: Sequence[Expr], trusted: Expr | None = None) -> ir.Value:
        """Store the outputs, and give whether `trusted` was false for any element."""
        stages, b = self.stages, self.builder
        rows = (b.gep(self.tile, [_LONG(k * TILE)]) for k in itertools.count())
        homes = {x: next(rows) for x in stages.rows}
        results = [(x, next(rows)) for x in outputs]
        runs = _runs(stages, [*outputs] if trusted is None else [*outputs, trusted])
        last_use = {a: k for k, run in enumerate(runs) for x in run for a in x.args}
        lent: dict[Expr, ir.Value] = {}
        spare: list[ir.Value] = []
        for index, run in enumerate(runs):
            read = {a: homes[a] for x in run for a in (x, *x.args) if a in homes}
            written = [(x, row) for x, row in results if x in run]
            homes |= dict(written)
            spare += [lent.pop(x) for x in list(lent) if last_use[x] <= index]
            for x in run:
                if last_use.get(x, 0) > index and x not in homes:
                    homes[x] = lent[x] = spare.pop() if spare else self._new_row()
                    written.append((x, homes[x]))
            self._loop(run, read, written, trusted)
        return cgutils.is_not_null(b, b.load(self.failures))

    def _new_row(self) -> ir.Value:
        row = cgutils.alloca_once(self.builder, _DOUBLE, TILE)
        row.align = 64
        return row

    def _loop(self, run: list[Expr], read: dict, written: list, trusted: Expr | None) -> None:
        b, writer = self.builder, _Writer(self.context, self.builder, LANES)
        for k, x in enumerate(self.stages.hoisted):
            writer.values[x] = writer.splat(b.load(b.gep(self.constants, [_LONG(k)])))
        with cgutils.for_range(b, self.blocks) as loop:
            offset = [b.mul(loop.index, _LONG(LANES))]
            for x, row in read.items():
                writer.load(x, b.gep(row, offset))
            writer.emit(run)
            for x, row in written:
                writer.store(x, b.gep(row, offset))
            if trusted in run:
                failed = b.not_(b.bitcast(writer.values[trusted], ir.IntType(LANES)))
                b.store(b.or_(b.load(self.failures), failed), self.failures)


def _runs(stages: Stages, outputs: Sequence[Expr]) -> list[list[Expr]]:
    """Cut a short formula's operations into runs.

    A short formula is mostly one chain, each step waiting for the last. The processor overlaps
    many turns of a short loop, but not of a long one. A long formula has chains enough.
    """
    work = [x for x in ordered(outputs) if x in stages.varying and x not in stages.rows]
    runs: list[list[Expr]] = [[]]
    short = len(work) <= _SHORT and all(x.op not in ("call", "repeat") for x in work)
    for x in work:
        size = sum(y.op not in _FREE for y in runs[-1]) if short else 0
        if size >= _RUN and x.op not in (*_FREE, "add", "select"):  # These fuse with the last.
            runs.append([])
        runs[-1].append(x)
    runs[-1] += [x for x in dict.fromkeys(outputs) if x not in work]
    return runs


def code_generator(stages: Stages) -> Callable:
    """Give the body of a Numba intrinsic `(constants, tile, blocks)`.

    With 0 blocks it fills `constants` from the shared inputs at its head. Otherwise it reads
    `blocks * LANES` elements of the tile's first rows, and writes the outputs to the next ones.
    """

    def generate(context: Any, builder: ir.IRBuilder, _: Any, args: Sequence[ir.Value]) -> Any:
        constants, _, blocks = args
        with builder.if_then(builder.icmp_signed("==", blocks, _LONG(0))):
            _prologue(stages, _Writer(context, builder, 1), constants)
        needed, outputs, loops = (
            cgutils.true_bit,
            stages.outputs,
            _Pass(stages, context, builder, args),
        )
        if stages.trusted is not None:
            needed = loops.write([x.args[1] for x in outputs], stages.trusted)
            outputs = [x.args[2] for x in outputs]
        with builder.if_then(needed):
            loops.write(outputs)
        return context.get_dummy_value()

    return generate
