"""Find the table among a file's rows: under its titles, above its totals and footnotes."""

import re

import numpy as np

from ..errors import InputError, warn
from . import headings
from .dates import looks_like_date
from .numbers import is_blank, looks_like_number
from .table import Cell, Row, Table

_ROWS_SEARCHED = 300
_TOTAL = re.compile(r"(grand )?totals?:?|(sum|summe|gesamt|totaal|mean|average):?", re.IGNORECASE)
_FOOTNOTE = re.compile(r"#|```|\D.*(: |\s\S+\s)")
_UNIT = re.compile(
    r"-*|[(\[].*[)\]]|units?|%|°.*|deg.*|[mck]?m(/\w+)?|in(ch(es)?)?|ft|[hk]?pa|mbar|[cfk]|"
    r"knots|kts?|mph|[mµu]?g/\w+|ppm|utc|[ymdh:/. -]{4,}",
    re.IGNORECASE,
)


def is_datum(cell: Cell) -> bool:
    """Say whether a cell is a number or a date."""
    return looks_like_number(cell) or looks_like_date(cell)


def framed(rows: list[Row], source: str, header: int | None, separator: str = "") -> Table:
    """Make a table of the rows under the header, whose line is found if it is not given."""
    rows = [row for row in rows if row[1].count("") < len(row[1])]
    start = _header_row(rows, source) if header is None else _row_at(rows, header, source)
    top = rows[start][1]
    body = [row for row in rows[start + 1 :] if row[1] != top and not _is_comment(row[1], top)]
    units: tuple[Cell, ...] = ()
    if body and all(_UNIT.fullmatch(str(cell)) for cell in body[0][1]):
        units = body.pop(0)[1]
    _drop_footer(body, source)
    if not body:
        raise InputError(f"{source} has no rows under its header on line {rows[start][0]}")
    cells = _rectangle(body, top, source)
    names = [re.sub(r"^#\s+", "", str(cell)) for cell in top] + [""] * cells.shape[1]
    used = [k for k in range(cells.shape[1]) if names[k] or (cells[:, k] != "").any()]
    for k in used[1:]:
        if not names[k]:
            row = np.argmax(cells[:, k] != "")
            raise InputError(
                f"{source}, line {body[row][0]}: {cells[row, k]!r} in column {k + 1} has no heading "
                f"on line {rows[start][0]}; if the header is on another line, name it with header="
            )
    return Table(
        source,
        tuple(names[k] for k in used),
        cells[:, used],
        np.array([line for line, _ in body]),
        notes="\n".join(separator.join(map(str, row)) for _, row in rows[:start]),
        units=tuple(str(units[k]).strip("-()[]") if k < len(units) else "" for k in used),
        separator=separator,
    )


def _row_at(rows: list[Row], line: int, source: str) -> int:
    for index, row in enumerate(rows):
        if row[0] == line:
            return index
    raise InputError(f"{source}: header={line!r} is not a line with text; lines count from 1")


def _filled(cells: tuple[Cell, ...]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def _is_record(cells: list[Cell]) -> bool:
    dates = [cell for cell in cells if looks_like_date(cell)]
    return (
        0 < len(dates) < len(cells)
        and any(looks_like_number(cell) for cell in cells if cell is not dates[0])
        and not any(map(headings.is_known, cells))
    )


def _header_row(rows: list[Row], source: str) -> int:
    """Pick the fullest row above the records, preferring one with familiar headings."""
    filled = [_filled(cells) for _, cells in rows[:_ROWS_SEARCHED]]
    end = next((k for k, cells in enumerate(filled) if _is_record(cells)), len(filled))
    if end == 0:
        raise InputError(f"{source} has no header; add a first line that names the columns")
    usual = np.median([len(cells) for cells in filled[len(filled) // 2 :]])
    wide = [k for k in range(end) if len(filled[k]) >= max(2, usual - 1)]
    known = {k: sum(map(headings.is_known, filled[k])) for k in wide}
    if familiar := [k for k in wide if known[k]]:
        return max(
            familiar,
            key=lambda k: (len(set(filled[k])), known[k], -sum(map(is_datum, filled[k]))),
        )
    # An index column has no heading, and a title has no more than a cell or two.
    return max(wide or range(end), key=lambda k: min(len(set(rows[k][1])), len(filled[k]) + 1))


def _is_comment(cells: tuple[Cell, ...], top: tuple[Cell, ...]) -> bool:
    first = cells[0]
    return str(first).startswith("#") and (len(cells) == 1 < len(top) or str(first)[1:2] in " #")


def _drop_footer(body: list[Row], source: str) -> None:
    while body:
        line, cells = body[-1][0], _filled(body[-1][1])
        is_total = _TOTAL.fullmatch(str(cells[0])) and not any(map(looks_like_date, cells[1:2]))
        if is_total and all(looks_like_number(cell) or is_blank(cell) for cell in cells[1:]):
            warn(f"{source}, line {line}: left out the summary row {cells[0]!r}")
        elif len(cells) > 1 or not _FOOTNOTE.match(str(cells[0])) or looks_like_date(cells[0]):
            return
        body.pop()


def _rectangle(body: list[Row], top: tuple[Cell, ...], source: str) -> np.ndarray:
    """Stack rows that have a cell for every heading; a trailing separator does no harm."""
    named = max(k for k, cell in enumerate(top) if cell != "") + 1
    widths = np.array([len(cells) for _, cells in body])
    usual = max(np.bincount(widths).argmax(), named)
    ragged = (widths != usual) & (widths != len(top)) & (widths != named)
    if ragged.any():
        line, cells = body[ragged.argmax()]
        raise InputError(
            f"{source}, line {line}: the row that starts with {cells[0]!r} has {len(cells)} cells "
            f"under {named} headings"
            + (f", and none for {top[len(cells)]!r}" if len(cells) < named else "")
            + "; is it cut short, or is separator= or header= needed?"
        )
    width = widths.max()
    return np.array([cells + ("",) * (width - len(cells)) for _, cells in body], dtype=object)
