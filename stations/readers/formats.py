"""Each kind of file as a table: delimited text, xlsx, Parquet and GHCN-Daily."""

import csv
import datetime
import io
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, argument, listing, naming
from ..precision import as_written
from . import ghcn, gslib
from .files import check_size, decoded
from .framing import framed, is_datum
from .options import Options
from .rows import Rows
from .table import Cell, Table, normalised, tidy

# Commas and spaces also occur inside cells, so they come last.
_SEPARATORS = "\t;|, "
_LINES_SAMPLED = 200


def read_table(raw: bytes, path: Path, options: Options) -> Table:
    """Read a file's table, telling its format from its content."""
    if raw.startswith(b"PK\x03\x04"):
        return _workbook_table(raw, path, options)
    if raw.startswith(b"PAR1"):
        return _parquet_table(raw, path, options)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file; save it as plain xlsx or CSV")
    text = decoded(raw, path, options.encoding)
    return (
        ghcn.table(text, str(path))
        or gslib.table(text, str(path))
        or _text_table(text, path, options)
    )


@contextmanager
def parsed_as(kind: str, path: Path) -> Iterator[None]:
    """Report a library's failure on a damaged file, which may be an exception of any type."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"cannot read {path} as {kind}: {error}") from error


def _text_table(text: str, path: Path, options: Options) -> Table:
    lines = normalised(text).rstrip("\x1a").split("\n")
    declared = re.match(r'"?sep=(.)', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    separator = options.separator or (declared[1] if declared else _separator(lines))
    rows = Rows.of(_split(lines, separator, path))
    return framed(rows, str(path), options.header, separator)


def _split(lines: list[str], separator: str, path: Path) -> Iterator[tuple[int, Iterator[str]]]:
    reader = _reader(lines, separator)
    # Besides saving time, the cache makes the repeats of an id or a date one object in memory.
    stripped = cache(str.strip)
    line = 1
    try:
        for cells in reader:
            yield line, map(stripped, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}: a quotation mark is misplaced, or this is no table ({error})"
        ) from None


def _reader(lines: list[str], separator: str) -> Any:
    padding = "" if separator == "\t" else " \t".replace(separator.strip(), "")
    ended = (line.strip(padding) + "\n" for line in lines)
    return csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)


def _separator(lines: list[str]) -> str:
    """Choose the separator that cuts many lines into numbers and dates."""
    sample = [line for line in lines[:_LINES_SAMPLED] if line.strip()]
    scores = dict.fromkeys(_SEPARATORS, 0.0)
    for separator in _SEPARATORS:
        for line in sample:
            with suppress(csv.Error):
                cells = next(_reader([line], separator))
                if len(cells) > 1 and any(is_datum(cell.strip()) for cell in cells):
                    # Titles are full of spaces, so spaces win only where little else does.
                    scores[separator] += 0.02 if separator == " " else 1
    best = max(scores.values())
    commonest = max(",;\t|", key="".join(sample[:1]).count)
    return next((each for each, score in scores.items() if score > best / 2), commonest)


def _cell(value: object) -> Cell:
    if isinstance(value, float) and not math.isnan(value):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else float(value)
    if value is None or pd.isna(value) is True:
        return ""
    if isinstance(value, datetime.timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return tidy(str(value))


def _workbook_table(raw: bytes, path: Path, options: Options) -> Table:
    # Imported here because it takes longer to load than most files take to read.
    import openpyxl

    with parsed_as("xlsx", path), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        results, formulas = (
            openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only)
            for data_only in (True, False)
        )
        names = [sheet.title for sheet in results.worksheets]
        if options.sheet is not None and options.sheet not in names:
            raise InputError(
                f"{path}: " + argument("sheet", options.sheet) + f" is none of {listing(names, 20)}"
            )
        sheets = {
            name: _sheet_rows(results[name], formulas[name], path, options)
            for name in (names if options.sheet is None else [options.sheet])
        }
    with_data = [name for name, rows in sheets.items() if _holds_data(rows)] or list(sheets)[:1]
    if len(with_data) > 1:
        raise InputError(
            f"{path} has data on sheets {listing(with_data, 20)}; "
            + naming("pick one with {sheet}")
        )
    return framed(sheets[with_data[0]], f"{path}, sheet {with_data[0]!r}", options.header)


def _sheet_rows(results: Any, formulas: Any, path: Path, options: Options) -> Rows:
    # Some programs declare a smaller extent than the sheet has.
    results.reset_dimensions()
    formulas.reset_dimensions()
    rows, width = {}, 0
    for line, (shown, typed) in enumerate(zip(results.rows, formulas.rows, strict=True), 1):
        if shown:
            # One stray cell far to the right widens every row.
            rows[line], width = tuple(map(_result, shown, typed)), max(width, len(shown))
            check_size(8 * len(rows) * width, path, options)
    return Rows.of((line, row + ("",) * (width - len(row))) for line, row in rows.items())


def _result(shown: Any, typed: Any) -> Cell:
    """Give a cell's value. A formula that was never calculated must not pass for a gap."""
    uncalculated = shown.value is None and typed.data_type == "f" and shown.data_type != "str"
    return _cell(typed.value if uncalculated else shown.value)


def _holds_data(rows: Rows) -> bool:
    return any(sum(map(is_datum, cells)) > 1 for cells in rows.head(_LINES_SAMPLED))


def _parquet_table(raw: bytes, path: Path, options: Options) -> Table:
    from pyarrow import parquet

    with parsed_as("Parquet", path):
        about = parquet.read_metadata(io.BytesIO(raw))
        stored = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        check_size(max(stored, 8 * about.num_rows * about.num_columns), path, options)
        frame = pd.read_parquet(io.BytesIO(raw))
        if frame.index.names != [None]:
            frame = frame.reset_index()
        elif not frame.index.equals(pd.RangeIndex(len(frame))):
            frame = frame.reset_index(names="")
        columns = [_column_cells(column) for _, column in frame.items()]
    if frame.empty:
        raise InputError(f"{path} has no rows")
    names = tuple(tidy(str(name)) for name in frame.columns)
    return Table(str(path), names, np.stack(columns).T, np.arange(1, len(frame) + 1))


def _column_cells(column: pd.Series) -> np.ndarray:
    codes, uniques = pd.factorize(column, use_na_sentinel=False)
    if str(column.dtype).lower() == "float32":
        uniques = as_written(uniques.to_numpy(float, na_value=np.nan))
    return np.array([_cell(value) for value in uniques.tolist()], dtype=object)[codes]
