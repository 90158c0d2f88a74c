"""The station that a file describes above its table: its id, its name and its place."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .. import headings
from ..errors import warn
from ..headings import axis_of, plain_name
from ..identity import loosely
from .numbers import looks_like_number, number
from .places import SIDE, degrees
from .table import Cell, Table

_PAIR = re.compile(r"([^\W\d][^:=;,]*?)\s*[:=]\s*([^;]*?)\s*(?=;|,\s|$|\s[^\W\d][\w.]*\s*[:=])")
_IN_PROSE = re.compile(
    rf"\b((?i:lat|lon|long|latitude|longitude))\.? +([+-]?\d+\.\d+(?: ?°? ?{SIDE})?)(?![\d°'])"
)
_TRAILING_UNIT = re.compile(r"(?<=\d) ?(m|km|ft|deg(rees)?)\.?$")


@dataclass(frozen=True)
class Station:
    """What a file says of its one station: labels, the best first, and numbers by heading."""

    labels: tuple[str, ...]
    place: dict[str, object]

    def id_among(self, known: Collection[str], stem: str) -> str:
        """Choose the label that the table of sites uses, or else the file's own best one."""
        spelled = set(map(loosely, known))
        listed = [x for x in (stem, *self.labels) if loosely(x) in spelled]
        within = [x for x in re.split(r"[_ .-]", stem) if loosely(x) in spelled]
        return (*listed, *self.labels, *(within if len(within) == 1 else ()), stem)[0]

    def sites(self, site: str) -> pd.DataFrame | None:
        """Give the table of this one site, if the file places it."""
        return pd.DataFrame(self.place, pd.Index([site], name="site")) if self.place else None


def stated_station(table: Table, missing: Collection[str] = ()) -> Station:
    """Read lines such as `Latitude: 50.2`, or a row of headings over a row of values."""
    entries = [entry for k in range(len(table.above)) for entry in _entries(table, k)]
    entries = [(key, value) for key, value in entries if value != "" and not _is_place(key, value)]
    keys = [key for key, _ in entries]
    labels = [str(entries[k][1]) for k in headings.matching(keys, (*headings.STATION, "id"))]
    place: dict[str, object] = {}
    found = [(k, axis) for k, axis in enumerate(headings.axes_of_headings(keys)) if axis]
    found += [(k, "elevation") for k in headings.matching(keys, headings.ELEVATION)]
    named: dict[str, str] = {}
    for k, axis in found:
        if (value := _number(entries[k][1], axis)) is not None:
            heading = named.setdefault(axis, axis if axis == "elevation" else keys[k])
            if place.setdefault(heading, value) != value and axis != "elevation":
                # Several stations are described, so none of this is the table's own.
                return Station((), {})
    if place.get("elevation") in [number(code, ".") for code in missing]:
        place["elevation"] = np.nan
    placed = any({*pair} <= {*named} for pair in headings.PAIRS)
    return Station(tuple(dict.fromkeys(labels)), place if placed else {})


def _is_place(key: str, value: Cell) -> bool:
    return plain_name(key) == "location" and bool(re.search(r"\d", str(value)))


def _entries(table: Table, k: int) -> list[tuple[str, Cell]]:
    cells = [cell.lstrip("#% ") if isinstance(cell, str) else cell for cell in table.above[k]]
    filled = _rejoined([cell for cell in cells if cell != ""], table.separator)
    if _heads_a_row(table, k):
        return list(zip(map(str, cells), _last_row(table, k), strict=False))
    # A comma that separates the cells also cuts a line of prose.
    line = {" ": " ", ",": ", "}.get(table.separator, ";").join(map(str, filled))
    line = re.sub(r"([:=]) ?[,;]", r"\1", line)
    pairs = zip(filled[::2], filled[1::2], strict=False)
    adjacent = [(str(key), x) for key, x in pairs if ":" not in str(key)[:-1]]
    return (
        _PAIR.findall(line) + _IN_PROSE.findall(line)
        if table.separator == " "
        else [*adjacent, *_PAIR.findall(line), *_IN_PROSE.findall(line)]
    )


def _rejoined(cells: list[Cell], separator: str) -> list[Cell]:
    """Give back to a number the decimals or the hemisphere that the separator has cut off."""
    joined = cells[:1]
    for cell in cells[1:]:
        last = str(joined[-1])
        if separator == "," and re.search(r"[:=] ?[+-]?\d+$", last) and str(cell)[:1].isdigit():
            joined[-1] = f"{last}.{cell}"
        elif re.search(r"[\d°'\"]$", last) and re.fullmatch(SIDE, str(cell)):
            joined[-1] = f"{last} {cell}"
        else:
            joined.append(cell)
    return joined


def _heads_a_row(table: Table, k: int) -> bool:
    row, below = table.above[k], table.above[k + 1 : k + 2]
    if not below or len(below[0]) != len(row) or any(map(looks_like_number, row)):
        return False
    return sum(map(headings.is_known, row)) >= 2 and not any(map(_is_heading, below[0]))


def _is_heading(cell: Cell) -> bool:
    return headings.is_known(cell) or plain_name(cell) in headings.ELEVATION


def _last_row(table: Table, k: int) -> tuple[Cell, ...]:
    """Give the values under a row of headings. A station that has moved has several rows."""
    axes = [j for j, cell in enumerate(table.above[k]) if axis_of(cell)]
    last = k + 1
    for row in table.above[k + 2 :] if axes else ():
        if len(row) != len(table.above[k]) or not all(looks_like_number(row[j]) for j in axes):
            break
        last += 1
    if len({tuple(row[j] for j in axes) for row in table.above[k + 1 : last + 1]}) > 1:
        warn(f"{table.source} gives several places above its table; the last was taken")
    return table.above[last]


def _number(cell: Cell, axis: str) -> float | None:
    cell = degrees(_TRAILING_UNIT.sub("", str(cell)), axis)
    as_point = number(cell, ".") if "," not in str(cell) else None
    return number(cell, ",") if as_point is None else as_point
