"""Numbers as people write them, and the codes that stand in their place."""

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import argument, naming, warn
from ..headings import axis_of
from .table import Cell, Table, distinct

_CELLS_SAMPLED = 100_000
_BLANKS = frozenset(("", "na", "n/a", "#n/a", "nan", "<na>", "null", "none"))
_PLAIN = str.maketrans("−．，－＋\xa0\u202f\u2009'’", "-.,-+     ")
_OTHER_MARK = {".": ",", ",": "."}
# Python's \d takes in the digits of every script, and Arrow's only those of ASCII.
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other} ]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?"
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


def numbers(cells: np.ndarray, decimal: str) -> np.ndarray:
    """Do what `number` does for many cells at once, with NaN for those that are no number."""
    stored = np.array([not isinstance(cell, str) for cell in cells], dtype=bool)
    text = pa.array(cells, pa.large_string(), mask=stored)
    fits = pc.match_substring_regex(text, f"^{_SPELLINGS[decimal].pattern}$")
    digits = pc.if_else(fits, text, None)
    for old, new in ((_OTHER_MARK[decimal], ""), (" ", ""), (",", ".")):
        digits = pc.replace_substring(digits, old, new)
    values = digits.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    values[stored] = cells[stored]
    unusual = pc.match_substring_regex(text, r"[^ -&(-~]").fill_null(False)
    for index in np.flatnonzero(unusual):
        value = number(cells[index], decimal)
        values[index] = math.nan if value is None else value
    return values


def looks_like_number(cell: Cell) -> bool:
    """Say whether a cell is a number with either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_blank(cell: Cell) -> bool:
    """Say whether a cell is empty, or says that it is in a way that can mean nothing else."""
    return str(cell).casefold() in _BLANKS


def holds_numbers(table: Table, column: int) -> bool:
    """Say whether any cell of a column is a number."""
    return any(map(looks_like_number, pd.unique(table.cells[:, column])))


def decimal_mark(table: Table, columns: Sequence[int], given: str | None) -> str:
    """Tell the decimal mark from the cells that can be read in only one way."""
    start = table.rows(slice(_CELLS_SAMPLED // len(columns) + 1))
    shown = given or _shown_mark(start, columns) or _shown_mark(table, columns)
    return shown or _undisputed_point(table, columns)


def _shown_mark(table: Table, columns: Sequence[int]) -> str | None:
    cells = table.cells[:, columns]
    uniques, codes = distinct(cells)
    point, comma = (numbers(uniques, mark)[codes] for mark in ".,")
    # No one has a latitude of 52 435.
    degrees = np.array([axis_of(table.names[k]) in ("lon", "lat") for k in columns], dtype=bool)
    as_point, as_comma = (~np.isnan(v) & ~(degrees & (np.abs(v) > 360)) for v in (point, comma))
    only_point, only_comma = as_point & ~as_comma, as_comma & ~as_point
    if not (only_point | only_comma).any():
        return None
    mark = "." if only_point.sum() >= only_comma.sum() else ","
    own, other = (point, comma) if mark == "." else (comma, point)
    grouped = as_point & as_comma & (np.abs(own) > np.abs(other))
    for row, k in np.argwhere(grouped & ~(only_point | only_comma).any(axis=0))[:1]:
        warn(
            f"{table.source}, line {table.lines[row]}: {cells[row, k]!r} in "
            f"{table.names[columns[k]]!r} was read as {own[row, k]:g}, since other columns have "
            f"the decimal mark {mark!r}"
        )
    return mark


def _undisputed_point(table: Table, columns: Sequence[int]) -> str:
    """Take a point for the mark where no cell shows it, unless that could change a number."""
    cells = table.cells[:, columns]
    uniques, codes = distinct(cells)
    point, comma = (numbers(uniques, mark) for mark in ".,")
    doubtful = (point < comma) | (point > comma)
    if table.separator in (",", " "):
        # A point in such a file is a decimal point.
        doubtful &= np.abs(point) > np.abs(comma)
    for row, k in np.argwhere(doubtful[codes])[:1]:
        raise table.error(
            f"{cells[row, k]!r} is {point[codes[row, k]]:g} with "
            + argument("decimal", ".")
            + f" and {comma[codes[row, k]]:g} with "
            + argument("decimal", ",")
            + "; say which",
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
    remedy: str = "correct it, or declare it with {missing} or, for a trace, {trace}",
) -> np.ndarray:
    """Read columns as floats, with NaN for missing codes and 0 for traces.

    `describe(row, column)` says whose cell it is, should one be no finite number.
    """
    meanings = _meanings(trace, 0.0) | _meanings(missing, math.nan)

    def meaning(cell: Cell) -> float:
        for key in (str(cell).casefold(), number(cell, _OTHER_MARK[decimal])):
            if key in meanings:
                return meanings[key]
        return math.nan if is_blank(cell) else math.inf

    uniques, codes = distinct(table.cells[:, columns])
    written = numbers(uniques, decimal)
    values = written.copy()
    for code in filter(looks_like_number, meanings):
        values[written == code] = meanings[code]
    values[np.isnan(written)] = [meaning(cell) for cell in uniques[np.isnan(written)]]
    values = values[codes]
    if np.isinf(values).any():
        row, k = np.argwhere(np.isinf(values))[0]
        cell = str(table.cells[row, columns[k]])
        advice = (
            f"the file's decimal mark is {decimal!r}; " + naming("if not, set {decimal}")
            if number(cell, _OTHER_MARK[decimal]) is not None and number(cell, decimal) is None
            else naming(remedy, missing=cell, trace=cell)
        )
        raise table.error(
            f"{describe(row, columns[k])} is {cell!r}, which is not a finite number; " + advice, row
        )
    return values


def holds(values: np.ndarray, codes: Iterable[str]) -> np.ndarray:
    """Mark the numbers that are codes, in double or in single precision."""
    meant = np.array([number(code, ".") for code in codes], dtype=float)
    return np.isin(values, [meant, meant.astype("float32")])


def scaled(values: np.ndarray, scale: float) -> np.ndarray:
    """Multiply by a scale; tenths are divided by 10, so that 3 becomes 0.3 to the last bit."""
    return values / (1 / scale) if (1 / scale).is_integer() else values * scale
