"""Sites' ids, coordinates and covariates, from a table of their own or beside the records."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .. import headings
from ..errors import listing, warn
from ..headings import plain_name
from .numbers import holds, is_blank, looks_like_number, number, read_numbers
from .roles import Roles
from .table import Cell, Table, distinct

_SEXAGESIMAL = re.compile(
    r"(?P<sign>[+-]?)(?P<degrees>\d{1,3}(?:[.,]\d+)?)"
    r"(?:[°º: ] ?(?P<minutes>[0-5]?\d(?:[.,]\d+)?)"
    r"(?:['′’: ] ?(?P<seconds>[0-5]?\d(?:[.,]\d+)?))?)? ?[°º'′’\"″”]* ?(?P<side>[NSEW]?)"
)
_RUN_TOGETHER = re.compile(r"^(\d{2,3})([0-5]\d)([0-5]\d)(?=[NSEW]$)")
_SIDE_FIRST = re.compile(r"^([NSEW]) ?(\d.*)")
_SIDE_WORDS = {
    **dict.fromkeys(("north", "nord", "norte"), "N"),
    **dict.fromkeys(("south", "sud", "süd", "sur", "sul"), "S"),
    **dict.fromkeys(("east", "est", "este", "ost"), "E"),
    **dict.fromkeys(("west", "ouest", "oeste", "ovest"), "W"),
}
SIDE = rf"(?:[NSEWO]|(?i:{'|'.join(_SIDE_WORDS)}))\b"
"""A hemisphere. The letter O is matched but never read: it is east in some languages only."""
_SPELLED_OUT = re.compile(rf" ?(?:deg(?:rees)?\b\.?|\b({'|'.join(_SIDE_WORDS)})\b)", re.IGNORECASE)
_SIDES = {"lon": "EW", "lat": "NS"}


def row_ids(table: Table, column: int) -> np.ndarray:
    """Give each row's site id."""
    ids = table.texts(column)
    for row in np.flatnonzero(ids == "")[:1].tolist():
        raise table.error(f"the site id in {table.names[column]!r} is empty", row)
    return ids


def numeric_columns(table: Table, columns: Sequence[int]) -> list[int]:
    """Keep the columns that are mostly numbers, and are not labels."""
    kept = []
    for column in columns:
        cells = [cell for cell in pd.unique(table.cells[:, column]) if not is_blank(cell)]
        is_label = plain_name(table.names[column]) in headings.SITE
        if not is_label and 2 * sum(map(looks_like_number, cells)) >= len(cells):
            kept.append(column)
    return kept


def site_rows(
    table: Table,
    roles: Roles,
    ids: np.ndarray,
    covariates: Sequence[int],
    decimal: str,
    missing: Sequence[str],
) -> pd.DataFrame:
    """Give the coordinates and covariates in each row, indexed by its site."""

    def numbers(column: int, codes: Sequence[str]) -> np.ndarray:
        return read_numbers(table, [column], decimal, _describer(table, ids), codes)[:, 0]

    columns = {
        table.names[column]: _coordinates(table, column, axis, ids, decimal, missing)
        for axis, column in roles.axes.items()
    }
    numeric = numeric_columns(table, covariates)
    for column in covariates:
        name = _covariate_name(table.names[column])
        if name and name not in columns:
            codes = [*missing, *_words(table, column)] if column in numeric else None
            columns[name] = table.texts(column) if codes is None else numbers(column, codes)
    return pd.DataFrame(columns, index=pd.Index(ids, name="site"))


def without_codes(sites: pd.DataFrame, missing: Sequence[str]) -> pd.DataFrame:
    """Blank the codes among the covariates of a table of sites that holds numbers already."""
    names = [name for name in sites.select_dtypes("number") if not headings.is_known(name)]
    sites = sites.copy()
    for name in names:
        sites[name] = sites[name].mask(holds(sites[name].to_numpy(float, na_value=np.nan), missing))
    return sites


def _describer(table: Table, ids: np.ndarray) -> Callable[[int, int], str]:
    return lambda row, column: f"{table.names[column]} of site {ids[row]!r}"


def _coordinates(
    table: Table, column: int, axis: str, ids: np.ndarray, decimal: str, missing: Sequence[str]
) -> np.ndarray:
    """Read an axis. A code such as -99 is also a longitude, so only larger ones apply."""
    missing = [code for code in missing if abs(number(code, ".") or 999) > 360]
    uniques, codes = distinct(table.cells[:, [column]])
    uniques = np.array([degrees(cell, axis) for cell in uniques], dtype=object)
    alone = replace(table, names=(table.names[column],), cells=uniques[codes])
    return read_numbers(alone, [0], decimal, _describer(alone, ids), missing, remedy="correct it")[
        :, 0
    ]


def degrees(cell: Cell, axis: str) -> Cell:
    """Read forms such as 4.5W, 4°30'W, 043000W and -04:30:00; leave other cells as they are."""
    if axis not in _SIDES or looks_like_number(cell):
        return cell
    sides = _SIDES[axis]
    text = _SIDE_FIRST.sub(r"\2\1", _SPELLED_OUT.sub(_initial, str(cell)))
    match = _SEXAGESIMAL.fullmatch(_RUN_TOGETHER.sub(r"\1:\2:\3", text))
    if not match or match["side"] not in sides or (match["sign"] and match["side"]):
        return cell
    parts = (match[part] or "0" for part in ("degrees", "minutes", "seconds"))
    size = sum(float(part.replace(",", ".")) / 60**power for power, part in enumerate(parts))
    return -size if match["sign"] == "-" or match["side"] == sides[1] else size


def _initial(word: re.Match) -> str:
    return _SIDE_WORDS[word[1].lower()] if word[1] else "°"


def _words(table: Table, column: int) -> list[str]:
    """Give the text among a covariate's numbers. It may never be used, so this is no error."""
    cells = pd.unique(table.cells[:, column])
    words = [cell for cell in cells if not is_blank(cell) and not looks_like_number(cell)]
    if words:
        warn(f"{table.source}: {listing(words)} in {table.names[column]!r} was read as missing")
    return words


def _covariate_name(name: str) -> str:
    if plain_name(name) in ("time", "site", "variable"):
        return ""
    return name.lower() if name.lower() in ("elevation", "name") else name
