"""Graphs of arithmetic on doubles, and their reverse-mode derivatives."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

type Number = Any
"""An `Expr` or a float."""

_known: dict[tuple, "Expr"] = {}


class Expr:
    """One operation. Equal operations are the same object, so nothing is computed twice."""

    __slots__ = ("args", "detail", "op")
    __array_ufunc__ = None

    def __init__(self, op: str, args: tuple["Expr", ...], detail: Any) -> None:
        self.op, self.args, self.detail = op, args, detail

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch on a value; use where()")

    def __add__(self, other: Number) -> "Expr":
        other = as_expr(other)
        if other is ZERO or self is ZERO:
            return self if other is ZERO else other
        return node("add", self, other)

    def __sub__(self, other: Number) -> "Expr":
        return self + -as_expr(other)

    def __mul__(self, other: Number) -> "Expr":
        other = as_expr(other)
        if other is ZERO or self is ZERO:
            return ZERO
        if other is ONE or self is ONE:
            return self if other is ONE else other
        return node("mul", self, other)

    def __truediv__(self, other: Number) -> "Expr":
        # Division is slow, and the derivative can use the same reciprocal.
        other = as_expr(other)
        return self * (1 / other.detail if other.op == "constant" else node("reciprocal", other))

    def __neg__(self) -> "Expr":
        if self.op == "constant":
            return as_expr(-self.detail)
        return self.args[0] if self.op == "neg" else node("neg", self)

    def __abs__(self) -> "Expr":
        return with_partials(node("fabs", self), (self, where(self < 0, -1, 1)))

    def __lt__(self, other: Number) -> "Expr":
        return node("<", self, other)

    def __gt__(self, other: Number) -> "Expr":
        return node("<", other, self)

    def __le__(self, other: Number) -> "Expr":
        return node("<=", self, other)

    def __ge__(self, other: Number) -> "Expr":
        return node("<=", other, self)

    def __and__(self, other: "Expr") -> "Expr":
        return node("and", self, other)

    def __or__(self, other: "Expr") -> "Expr":
        return node("or", self, other)

    def __rsub__(self, other: float) -> "Expr":
        return as_expr(other) - self

    def __rtruediv__(self, other: float) -> "Expr":
        return as_expr(other) / self

    def __pow__(self, exponent: Number) -> "Expr":
        from ..elementary import power  # It is itself written in formulas.

        if isinstance(exponent, Expr) or exponent % 1 or not 0 < abs(exponent) <= 16:
            return power(self, exponent)
        product = self if abs(exponent) == 1 else self * self ** (abs(exponent) - 1)
        return product if exponent > 0 else 1 / product

    def __rpow__(self, base: float) -> "Expr":
        return as_expr(base) ** self

    __radd__ = __add__
    __rmul__ = __mul__


def node(op: str, *args: Number, detail: Any = None) -> Expr:
    """Give the one graph node for this operation."""
    operands = tuple(map(as_expr, args))
    return _known.setdefault((op, operands, detail), Expr(op, operands, detail))


def as_expr(value: Number) -> Expr:
    """Lift a number into the graph."""
    if isinstance(value, Expr):
        return value
    value = float(value) + 0.0
    return _known.setdefault(("constant", repr(value)), Expr("constant", (), value))


ZERO, ONE = as_expr(0), as_expr(1)


def where(condition: Expr, if_true: Number, if_false: Number) -> Expr:
    """Choose between two values. Both are computed, so both need finite derivatives."""
    if_true, if_false = as_expr(if_true), as_expr(if_false)
    return if_true if if_true is if_false else node("select", condition, if_true, if_false)


def either(trusted: Expr, quick: Expr, careful: Expr) -> Expr:
    """Choose between two ways to one value, as the last step of a formula.

    Unlike with `where`, `careful` is computed only for tiles in which some element needs it.
    """
    return node("either", trusted, quick, careful)


def minimum(a: Number, b: Number) -> Expr:
    """Give the smaller; a NaN in `a` is kept."""
    return where(as_expr(b) < a, b, a)


def maximum(a: Number, b: Number) -> Expr:
    """Give the larger; a NaN in `a` is kept."""
    return where(as_expr(a) < b, b, a)


def sqrt(x: Number) -> Expr:
    """Give the square root."""
    root = node("sqrt", x)
    return with_partials(root, (x, 0.5 / root))


def with_partials(value: Number, *partials: tuple[Number, Number]) -> Expr:
    """State a value's derivatives as (argument, partial) pairs; with none it is held constant."""
    stated = tuple((as_expr(argument), as_expr(partial)) for argument, partial in partials)
    return node("rule", value, detail=stated)


def call(function: Callable, *args: Number, outputs: int = 1) -> list[Expr]:
    """Call a jitted scalar function that returns a tuple of floats, one lane at a time.

    It is for what cannot be written without branches, and has no derivatives until
    `with_partials` states them.
    """
    results = node("call", *args, detail=(function, outputs))
    return [node("result", results, detail=index) for index in range(outputs)]


def ordered(
    outputs: Iterable[Expr], parents: Callable[[Expr], Sequence[Expr]] = lambda x: x.args
) -> list[Expr]:
    """List what the outputs depend on, every node after its arguments."""
    done: dict[Expr, None] = {}
    stack = list(outputs)[::-1]
    while stack:
        waiting = [] if stack[-1] in done else [x for x in parents(stack[-1]) if x not in done]
        if waiting:
            stack.extend(waiting[::-1])
        else:
            done[stack.pop()] = None
    return list(done)


def dependants(outputs: Iterable[Expr], inputs: Iterable[Expr]) -> set[Expr]:
    """Give the inputs, and the nodes between them and the outputs."""
    found = set(inputs)
    for x in ordered(outputs):
        if any(argument in found for argument in x.args):
            found.add(x)
    return found


def _differentiable_args(x: Expr) -> Sequence[Expr]:
    if x.op == "rule":
        return [argument for argument, _ in x.detail]
    if x.op in ("select", "either"):
        return x.args[1:]
    return x.args if x.op in ("add", "mul", "neg", "reciprocal") else ()


def _pull(x: Expr, adjoint: Expr) -> Sequence[Expr]:
    """Give the adjoint's share for each of `_differentiable_args`."""
    match x.op:
        case "add":
            return adjoint, adjoint
        case "mul":
            return adjoint * x.args[1], adjoint * x.args[0]
        case "neg":
            return (-adjoint,)
        case "reciprocal":
            return (-(adjoint * x * x),)
        case "select" | "either":
            return where(x.args[0], adjoint, 0), where(x.args[0], 0, adjoint)
    return [adjoint * partial for _, partial in x.detail]


def gradient(output: Expr, inputs: Sequence[Expr]) -> list[Expr]:
    """Differentiate one output with respect to several nodes, in one backward sweep."""
    wanted = set(inputs)
    order = ordered([output], lambda x: () if x in wanted else _differentiable_args(x))
    live = set(wanted)
    for x in order:
        if any(argument in live for argument in _differentiable_args(x)):
            live.add(x)
    adjoints = {output: ONE}
    for x in reversed(order):
        if x in live and x not in wanted:
            for argument, share in zip(_differentiable_args(x), _pull(x, adjoints[x]), strict=True):
                adjoints[argument] = adjoints.get(argument, ZERO) + share
    return [adjoints.get(x, ZERO) for x in inputs]


def with_gradient(value: Expr, inputs: Sequence[Expr]) -> list[Expr]:
    """Give a value and then its derivatives, keeping the two ways of an `either` apart."""
    if value.op != "either":
        return [value, *gradient(value, inputs)]
    quick, careful = (with_gradient(way, inputs) for way in value.args[1:])
    trusted = value.args[0] & (abs(sum(quick, ZERO)) < math.inf)
    return [either(trusted, *ways) for ways in zip(quick, careful, strict=True)]


class Loop(NamedTuple):
    """The body of `repeat`: its `variables` are the state and then a row of the `table`."""

    variables: tuple[Expr, ...]
    updates: tuple[Expr, ...]
    table: tuple[tuple[float, ...], ...]


def repeat(step: Callable, state: Sequence[Number], table: Iterable[Iterable[float]]) -> list[Expr]:
    """Replace the state by `step(*state, *row)` for each row of a table.

    Unlike a Python loop it is compiled once, not once a turn. The results have no derivatives,
    and `step` cannot itself use `repeat`.
    """
    rows = tuple(tuple(map(float, row)) for row in table)
    variables = tuple(node("variable", detail=k) for k in range(len(state) + len(rows[0])))
    updates = tuple(map(as_expr, step(*variables)))
    inside = dependants(updates, variables)
    read = [a for x in ordered(updates) if x in inside for a in x.args] + list(updates)
    captured = dict.fromkeys(x for x in read if x not in inside)
    results = node("repeat", *state, *captured, detail=Loop(variables, updates, rows))
    return [node("result", results, detail=index) for index in range(len(state))]


def newton(residual: Callable[[Expr], Expr], start: Expr, steps: int) -> Expr:
    """Solve residual(x) = 0 by a fixed number of steps.

    Only the last step is differentiated, which is the implicit function theorem.
    """

    def step(guess: Expr) -> list[Expr]:
        error = residual(guess)
        return [guess - error / with_partials(gradient(error, [guess])[0])]

    return step(*repeat(step, [start], [()] * (steps - 1)))[0]
