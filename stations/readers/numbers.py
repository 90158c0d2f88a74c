"""Numbers as people write them, and the codes that stand in their place."""

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..sites import axis_of
from .table import Cell, Table, distinct

_BLANKS = frozenset(("", "na", "n/a", "#n/a", "nan", "<na>", "null", "none"))
_PLAIN = str.maketrans("−．，－＋\xa0\u202f\u2009'’", "-.,-+     ")
_OTHER_MARK = {".": ",", ",": "."}
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?((\d+|(?!0)\d{{1,3}}([{other} ]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}


def number(cell: Cell, decimal: str) -> float | None:
    """Read a cell that has this decimal mark, and perhaps marks between thousands."""
    if not isinstance(cell, str):
        return cell
    text = cell.translate(_PLAIN)
    if not _SPELLINGS[decimal].fullmatch(text):
        return None
    return float(text.replace(_OTHER_MARK[decimal], "").replace(" ", "").replace(",", "."))


def looks_like_number(cell: Cell) -> bool:
    """Say whether a cell is a number with either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_blank(cell: Cell) -> bool:
    """Say whether a cell is empty, or says that it is in a way that can mean nothing else."""
    return str(cell).casefold() in _BLANKS


def holds_numbers(table: Table, column: int) -> bool:
    """Say whether any cell of a column is a number."""
    return any(map(looks_like_number, table.cells[:, column]))


def decimal_mark(table: Table, columns: Sequence[int], given: str | None) -> str:
    """Tell the decimal mark from the cells that can be read in only one way."""
    if given:
        return given
    cells = table.cells[:, columns]
    uniques, codes = distinct(cells)
    point, comma = (
        np.array([number(cell, mark) for cell in uniques], dtype=float)[codes] for mark in ".,"
    )
    # No one has a latitude of 52 435.
    degrees = np.array([axis_of(table.names[k]) in ("lon", "lat") for k in columns], dtype=bool)
    as_point, as_comma = (~np.isnan(v) & ~(degrees & (np.abs(v) > 360)) for v in (point, comma))
    only_point, only_comma = (as_point & ~as_comma).sum(), (as_comma & ~as_point).sum()
    if only_point or only_comma:
        return "." if only_point >= only_comma else ","
    doubtful = as_point & (point != comma)
    if table.separator in (",", " "):
        # A point in such a file is a decimal point, unless other cells have shown otherwise.
        doubtful &= np.array(["," in str(cell) for cell in uniques], dtype=bool)[codes]
    if doubtful.any():
        row, column = np.argwhere(doubtful)[0]
        raise table.error(
            f"{cells[row, column]!r} is {point[row, column]:g} with decimal='.' and "
            f"{comma[row, column]:g} with decimal=','; say which",
            row,
        )
    return "."


def _meanings(codes: Iterable[str], meaning: float) -> dict[Cell, float]:
    """Key codes by their number where they have one, so that -9999 also matches -9999.0."""
    as_numbers = {code: number(code.replace(",", "."), ".") for code in codes}
    return {code.casefold() if n is None else n: meaning for code, n in as_numbers.items()}


def read_numbers(
    table: Table,
    columns: Sequence[int],
    decimal: str,
    describe: Callable[[int, int], str],
    missing: Iterable[str] = (),
    trace: Iterable[str] = (),
) -> np.ndarray:
    """Read columns as floats, with NaN for missing codes and 0 for traces.

    `describe(row, column)` says whose cell it is, should one be no finite number.
    """
    meanings = _meanings(trace, 0.0) | _meanings(missing, math.nan)

    def read(cell: Cell) -> float:
        value = number(cell, decimal)
        for key in (
            value,
            str(cell).casefold(),
            number(cell, _OTHER_MARK[decimal]) if value is None else None,
        ):
            if key in meanings:
                return meanings[key]
        if value is None:
            return math.nan if is_blank(cell) else math.inf
        return value

    uniques, codes = distinct(table.cells[:, columns])
    values = np.array([read(cell) for cell in uniques], dtype=float)[codes]
    if np.isinf(values).any():
        row, k = np.argwhere(np.isinf(values))[0]
        cell = str(table.cells[row, columns[k]])
        advice = (
            f"the file's decimal mark is {decimal!r}; if not, set decimal="
            if number(cell, _OTHER_MARK[decimal]) is not None and number(cell, decimal) is None
            else f"correct it, or declare it with missing={cell!r} or, for a trace, trace={cell!r}"
        )
        raise table.error(
            f"{describe(row, columns[k])} is {cell!r}, which is not a finite number; {advice}", row
        )
    return values


def scaled(values: np.ndarray, scale: float) -> np.ndarray:
    """Multiply by a scale; tenths are divided by 10, so that 3 becomes 0.3 to the last bit."""
    return values / (1 / scale) if (1 / scale).is_integer() else values * scale
