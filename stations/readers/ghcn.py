"""The fixed-width files of NOAA's GHCN-Daily: `.dly` records and the list of stations."""

import calendar
import re

import numpy as np

from ..errors import InputError
from .table import Table

_MONTH_LINE = re.compile(r"(\w{11})(\d{4})(0[1-9]|1[0-2])([A-Z0-9*]{4})((?:[ \d-]{4}\d...){31})")
_STATION_LINE = re.compile(r"([A-Z]{2}\w{9}) ([ \d.-]{8}) ([ \d.-]{9}) ([ \d.-]{6}) .. (.{30}).*")
_MONTH_START = re.compile(r"\w{11}\d{6}[A-Z0-9*]{4}[ \d-]{4}\d")
_LINE_LENGTH = 269
_NO_ELEVATION = "-999.9"


def table(text: str, source: str) -> Table | None:
    """Read either kind of file, or give None if the text is neither."""
    if _MONTH_START.match(text):
        names: tuple[str, ...] = ("ID", "DATE", "ELEMENT", "DATA_VALUE", "M_FLAG", "Q_FLAG")
        rows = [
            (line, day)
            for line, month in _lines(_MONTH_LINE, text, source)
            for day in _days(*month)
        ]
    elif _STATION_LINE.match(text[:_LINE_LENGTH].partition("\n")[0].ljust(_LINE_LENGTH)):
        names = ("id", "lat", "lon", "elevation", "name")
        rows = [
            (line, tuple(cell.strip().replace(_NO_ELEVATION, "") for cell in cells))
            for line, cells in _lines(_STATION_LINE, text, source)
        ]
    else:
        return None
    lines, cells = zip(*rows, strict=True)
    return Table(source, names, np.array(cells, dtype=object), np.array(lines), separator=",")


def _lines(pattern: re.Pattern, text: str, source: str) -> list[tuple[int, tuple[str, ...]]]:
    found = []
    for number, line in enumerate(text.split("\n"), 1):
        # Editors strip the blank flags that end a line.
        if match := pattern.fullmatch(line.rstrip().ljust(_LINE_LENGTH)):
            found.append((number, match.groups()))
        elif line.strip():
            raise InputError(
                f"{source}, line {number}: the GHCN-Daily line of site {line[:11]!r} is cut short "
                "or damaged"
            )
    return found


def _days(site: str, year: str, month: str, element: str, fields: str) -> list[tuple[str, ...]]:
    length = calendar.monthrange(int(year), int(month))[1]
    days = (fields[8 * day : 8 * day + 8] for day in range(length))
    return [
        (site, f"{year}-{month}-{day:02}", element, field[:5].strip(), field[5], field[6].strip())
        for day, field in enumerate(days, 1)
    ]
