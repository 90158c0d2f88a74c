"""Sites' ids, coordinates and covariates, from a table of their own or beside the records."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import listing, warn
from ..sites import plain_name
from . import headings
from .numbers import is_blank, looks_like_number, read_numbers
from .roles import Roles
from .table import Cell, Table, distinct

_SEXAGESIMAL = re.compile(
    r"(?P<sign>[+-]?)(?P<degrees>\d{1,3}(?:[.,]\d+)?)"
    r"(?:[°º: ] ?(?P<minutes>[0-5]?\d(?:[.,]\d+)?)"
    r"(?:['′’: ] ?(?P<seconds>[0-5]?\d(?:[.,]\d+)?))?)?[°º'′’\"″”]* ?(?P<side>[NSEW]?)"
)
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
        table.names[column]: _coordinates(table, column, axis, ids, decimal)
        for axis, column in roles.axes.items()
    }
    numeric = numeric_columns(table, covariates)
    for column in covariates:
        name = _covariate_name(table.names[column])
        if name and name not in columns:
            codes = [*missing, *_words(table, column)] if column in numeric else None
            columns[name] = table.texts(column) if codes is None else numbers(column, codes)
    return pd.DataFrame(columns, index=pd.Index(ids, name="site"))


def _describer(table: Table, ids: np.ndarray) -> Callable[[int, int], str]:
    return lambda row, column: f"{table.names[column]} of site {ids[row]!r}"


def _coordinates(table: Table, column: int, axis: str, ids: np.ndarray, decimal: str) -> np.ndarray:
    """Read an axis. A code such as -99 is also a longitude, so codes do not apply."""
    uniques, codes = distinct(table.cells[:, [column]])
    if axis in _SIDES:
        uniques = np.array([_degrees(cell, _SIDES[axis]) for cell in uniques], dtype=object)
    alone = replace(table, names=(table.names[column],), cells=uniques[codes])
    return read_numbers(alone, [0], decimal, _describer(alone, ids), remedy="correct it")[:, 0]


def _degrees(cell: Cell, sides: str) -> Cell:
    """Read forms such as 4.5W, 4°30'W and -04:30:00, and leave other cells as they are."""
    match = None if looks_like_number(cell) else _SEXAGESIMAL.fullmatch(str(cell))
    if not match or match["side"] not in sides or (match["sign"] and match["side"]):
        return cell
    parts = (match[part] or "0" for part in ("degrees", "minutes", "seconds"))
    size = sum(float(part.replace(",", ".")) / 60**power for power, part in enumerate(parts))
    return -size if match["sign"] == "-" or match["side"] == sides[1] else size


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


def _without_zeros(site: str) -> str:
    return re.sub(r"^0+(?=\d)|(?<=\d)\.0$", "", site)


def matched_ids(ids: pd.Index, known: pd.Index) -> pd.Index:
    """Spell ids as the table of sites does, where only letter case or leading zeros differ."""
    respelt = _respelt(ids, known, str.casefold)
    padded = _respelt(respelt, known, _without_zeros)
    changed = padded != respelt
    if changed.any():
        warn(
            f"sites {listing(ids[changed])} were taken for {listing(padded[changed])} of the table "
            "of sites; a spreadsheet may have dropped leading zeros"
        )
    return padded


def _respelt(ids: pd.Index, known: pd.Index, key: Callable[[str], str]) -> pd.Index:
    if ids.isin(known).all():
        return ids
    own, theirs = ids.map(key), known.map(key)
    single = ~theirs.duplicated(keep=False)
    spelling = dict(zip(theirs[single], known[single], strict=True))
    unclear = ids.isin(known) | own.duplicated(keep=False)
    return ids.where(unclear, [spelling.get(k, site) for k, site in zip(own, ids, strict=True)])


def indexed_like(sites: pd.DataFrame, ids: pd.Index) -> pd.DataFrame:
    """Index the sites by their names or codes, if those are what the records use."""
    if not ids.isin(sites.index).any():
        for column in headings.matching(list(sites.columns), headings.SITE):
            labels = sites.iloc[:, column].astype(str)
            if ids.isin(labels).all():
                return sites.set_axis(pd.Index(labels, name="site"))[labels.isin(ids).to_numpy()]
    return sites
