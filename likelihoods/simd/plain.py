"""Evaluates a formula with plain NumPy: slow, easy to step through, and the compiled code's oracle.

It shares the graph with the compiled code, and nothing that comes after: no tiles, no hoisting,
no vector instructions and no tricks with bits.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .expression import Expr, Loop, ordered, with_gradient
from .program import trace


def _exponent(x: np.ndarray) -> np.ndarray:
    fraction, twos = np.frexp(x)
    return twos - (fraction < 0.5**0.5).astype(float)


_OPERATIONS: dict[str, Callable] = {
    "add": np.add,
    "mul": np.multiply,
    "neg": np.negative,
    "reciprocal": np.reciprocal,
    "sqrt": np.sqrt,
    "fabs": np.abs,
    "rint": np.rint,
    "<": np.less,
    "<=": np.less_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "select": np.where,
    "either": np.where,
    "rule": lambda value: value,
    "power_of_two": lambda twos: np.where(twos < -1022, 0, np.exp2(twos)),
    "exponent": _exponent,
    "mantissa": lambda x: x / np.exp2(_exponent(x)),
}


def _repeated(loop: Loop, operands: dict[Expr, Any], state: Sequence) -> Sequence:
    for row in loop.table:
        turn = dict(zip(loop.variables, [*state, *row], strict=True))
        state = _values(loop.updates, operands | turn)
    return state


def _value(x: Expr, args: list) -> Any:
    match x.op:
        case "constant":
            return np.float64(x.detail)
        case "result":
            return args[0][x.detail]
        case "repeat":
            operands = dict(zip(x.args, args, strict=True))
            return _repeated(x.detail, operands, args[: len(x.detail.updates)])
        case "call":
            columns = np.broadcast_arrays(*args)
            results = [x.detail[0](*row) for row in zip(*map(np.ravel, columns), strict=True)]
            return np.transpose(results).reshape(x.detail[1], *columns[0].shape)
    return np.asarray(_OPERATIONS[x.op](*args), float)


def _values(outputs: Sequence[Expr], known: dict[Expr, Any]) -> list:
    for x in ordered(outputs, lambda x: () if x in known else x.args):
        if x not in known:
            known[x] = _value(x, [known[argument] for argument in x.args])
    return [known[x] for x in outputs]


def evaluate(formula: Callable, args: Sequence[Any], wanted: Sequence[int] = ()) -> np.ndarray:
    """Give a formula's values and then its `wanted` partials, stacked as `on_arrays` does."""
    inputs, values = trace(formula, len(args))
    arrays = np.broadcast_arrays(*(np.asarray(x, float) for x in args))
    by_value = [with_gradient(value, [inputs[k] for k in wanted]) for value in values]
    outputs = [x for group in zip(*by_value, strict=True) for x in group]
    with np.errstate(all="ignore"):  # Both sides of a `where` are computed.
        found = _values(outputs, dict(zip(inputs, arrays, strict=True)))
    return np.array([np.broadcast_to(x, arrays[0].shape) for x in found])
