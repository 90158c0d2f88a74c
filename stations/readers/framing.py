"""Find the table among a file's rows: under its titles, above its totals and footnotes."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .. import headings
from ..errors import InputError, argument, naming, warn
from .dates import looks_like_date
from .numbers import is_blank, looks_like_number
from .rows import Rows
from .table import Cell, Table, distinct

_ROWS_SEARCHED = 300
_TOTAL = re.compile(r"(grand )?totals?:?|(sum|summe|gesamt|totaal|mean|average):?", re.IGNORECASE)
_FOOTNOTE = re.compile(r"#|```|\D.*(: |\s\S+\s)")
_UNIT = re.compile(
    r"-*|[(\[].*[)\]]|(0[.,]0*1|1/10) ?[a-z°].*|units?|%|"
    r"°.*|deg.*|[mck]?m(/\w+)?|in(ch(es)?)?|ft|[hk]?pa|mbar|[cfk]|"
    r"knots|kts?|mph|[mµu]?g/\w+|ppm|utc|[ymdh:/. -]{4,}",
    re.IGNORECASE,
)


def is_datum(cell: Cell) -> bool:
    """Say whether a cell is a number or a date."""
    return looks_like_number(cell) or looks_like_date(cell)


def framed(rows: Rows, source: str, header: int | None, separator: str = "") -> Table:
    """Make a table of the rows under the header, whose line is found if it is not given."""
    start = _header_row(rows, source) if header is None else _row_at(rows, header, source)
    above, rows = rows.head(start), _without_side_notes(rows, start)
    top, top_line = rows[start], rows.lines[start]
    body = _without_remarks(rows.only(slice(start + 1, None)), top)
    units: tuple[Cell, ...] = ()
    if len(body) and all(_UNIT.fullmatch(str(cell)) for cell in body[0]):
        units, body = body[0], body.only(slice(1, None))
    body = _without_footer(body, source)
    if not len(body):
        raise InputError(f"{source} has no rows under its header on line {top_line}")
    _refuse_ragged(body, top, source)
    columns = [body.column(k) for k in range(body.widths.max())]
    names = [re.sub(r"^#\s+", "", str(cell)) for cell in top] + [""] * len(columns)
    used = [k for k, column in enumerate(columns) if names[k] or (column != "").any()]
    for k in used[1:]:
        if not names[k]:
            row = np.argmax(columns[k] != "")
            raise InputError(
                f"{source}, line {body.lines[row]}: {columns[k][row]!r} in column {k + 1} has no "
                f"heading on line {top_line}; give every column one, or if the header is on "
                + naming("another line, name it with {header}")
            )
    return Table(
        source,
        tuple(names[k] for k in used),
        np.stack([columns[k] for k in used]).T,
        body.lines,
        notes="\n".join(separator.join(map(str, row)) for row in above),
        units=tuple(str(units[k]).strip("-()[]") if k < len(units) else "" for k in used),
        separator=separator,
        above=tuple(above),
    )


def _without_side_notes(rows: Rows, start: int) -> Rows:
    """Cut off remarks that stand beside the table, past an empty column, under a `Title:`."""
    top = rows[start]
    beside = len(top) > 3 and top[-2] == "" and str(top[-1]).endswith(":")
    if beside and not rows.only(slice(start, None)).column(len(top) - 2).any():
        return replace(rows, widths=np.minimum(rows.widths, len(top) - 2))
    return rows


def _row_at(rows: Rows, line: int, source: str) -> int:
    if line not in rows.lines:
        raise InputError(
            f"{source}: "
            + argument("header", line)
            + " is not a line with text; lines count from 1"
        )
    return int(rows.lines.searchsorted(line))


def _filled(cells: tuple[Cell, ...]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def _is_record(cells: list[Cell]) -> bool:
    dates = [cell for cell in cells if looks_like_date(cell)]
    return (
        0 < len(dates) < len(cells)
        and any(looks_like_number(cell) for cell in cells if cell is not dates[0])
        and not any(map(headings.is_known, cells))
    )


def _states_place(cells: list[Cell]) -> bool:
    """Recognise a line such as `Latitude, 50.2`."""
    return any(headings.axis_of(key) and looks_like_number(x) for key, x in pairwise(cells))


def _past_place(filled: list[list[Cell]]) -> int:
    """Skip a small table of the station's own place that stands above the table of records."""
    heads = [k for k, cells in enumerate(filled[:40]) if not any(map(is_datum, cells))]
    placed = [k for k in heads if sum(map(bool, map(headings.axis_of, filled[k]))) > 1]
    for k in heads if placed else ():
        follows = placed[-1] + 1 < k < len(filled) - 1 and _is_record(filled[k + 1])
        if follows and any(map(headings.is_known, filled[k])):
            return k
    return 0


def _header_row(rows: Rows, source: str) -> int:
    """Pick the fullest row above the records, preferring one with familiar headings."""
    filled = [_filled(cells) for cells in rows.head(_ROWS_SEARCHED)]
    first = _past_place(filled)
    end = next((k for k in range(first, len(filled)) if _is_record(filled[k])), len(filled))
    if end == 0:
        raise InputError(
            f"{source} has no header above its first record; add a line that names the columns, "
            + naming("or if there is one give its number with {header}")
        )
    usual = np.median([len(cells) for cells in filled[len(filled) // 2 :]])
    wide = [k for k in range(first, end) if len(filled[k]) >= max(2, usual - 1)]
    wide = [k for k in wide if not _states_place(filled[k])] or wide
    width = max(np.median(rows.widths[len(filled) // 2 :]), rows.widths[min(end, len(rows) - 1)])
    known = {k: sum(map(headings.is_known, filled[k])) for k in wide}
    if familiar := [k for k in wide if known[k]]:
        return max(
            familiar,
            key=lambda k: (
                rows.widths[k] <= width + 2,  # Spaces cut prose into many cells.
                len(set(filled[k])),
                known[k],
                -sum(map(is_datum, filled[k])),
                not headings.matching([str(filled[k][0])], headings.SITE),
            ),
        )
    # An index column has no heading, and a title has no more than a cell or two.
    return max(wide or range(end), key=lambda k: min(len(set(rows[k])), len(filled[k]) + 1))


def _without_remarks(body: Rows, top: tuple[Cell, ...]) -> Rows:
    """Drop comments, and the headers that pasting files together leaves among the rows."""
    firsts, codes = distinct(body.column(0))
    suspect = np.array([cell == top[0] or str(cell)[:1] == "#" for cell in firsts], bool)[codes]
    kept = ~suspect
    for row in np.flatnonzero(suspect).tolist():
        kept[row] = body[row] != top and not _is_comment(body[row], top)
    return body.only(kept)


def _is_comment(cells: tuple[Cell, ...], top: tuple[Cell, ...]) -> bool:
    first = str(cells[0])
    return first.startswith("#") and (len(cells) == 1 < len(top) or first[1:2] in " #")


def _without_footer(body: Rows, source: str) -> Rows:
    while len(body):
        line, cells = body.lines[-1], _filled(body[-1])
        is_total = _TOTAL.fullmatch(str(cells[0])) and not any(map(looks_like_date, cells[1:2]))
        if is_total and all(looks_like_number(cell) or is_blank(cell) for cell in cells[1:]):
            warn(f"{source}, line {line}: left out the summary row {cells[0]!r}")
        elif len(cells) > 1 or not _FOOTNOTE.match(str(cells[0])) or looks_like_date(cells[0]):
            break
        body = body.only(slice(-1))
    return body


def _refuse_ragged(body: Rows, top: tuple[Cell, ...], source: str) -> None:
    """Require a cell for every heading; a trailing separator does no harm."""
    named = max(k for k, cell in enumerate(top) if cell != "") + 1
    usual = max(int(np.bincount(body.widths).argmax()), named)
    for row in np.flatnonzero(~np.isin(body.widths, [usual, len(top), named]))[:1].tolist():
        cells = body[row]
        raise InputError(
            f"{source}, line {body.lines[row]}: the row that starts with {cells[0]!r} has "
            f"{len(cells)} cells under {named} headings"
            + (f", and none for {top[len(cells)]!r}" if len(cells) < named else "")
            + naming("; is it cut short, or is {separator} or {header} needed?")
        )
