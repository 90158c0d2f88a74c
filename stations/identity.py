"""Which row of a table of sites the records' ids mean."""

import re
from collections.abc import Callable

import pandas as pd

from . import headings
from .errors import listing, warn


def _without_zeros(site: str) -> str:
    return re.sub(r"^0+(?=\d)|(?<=\d)\.0$", "", site)


def loosely(site: str) -> str:
    """Reduce an id to what survives a spreadsheet: no letter case, and no leading zeros."""
    return _without_zeros(site.casefold())


def _labels(column: pd.Series | pd.Index) -> pd.Index:
    texts = pd.Index(column).astype(str).str.strip()
    return (texts.str.removesuffix(".0") if column.dtype.kind == "f" else texts).fillna("")


def has_row_numbers(table: pd.DataFrame) -> bool:
    """Say whether a table's index only counts its rows, which may since have been sorted or cut."""
    unnamed = headings.plain_name(table.index.name or "") in headings.ROW_NUMBER
    return unnamed and table.index.dtype.kind in "iu" and "site" not in table


def id_columns(table: pd.DataFrame, spellings: tuple[str, ...] = headings.SITE) -> list[pd.Index]:
    """Give as text the columns that are headed as ids or names, the preferred first."""
    found = headings.matching([str(name) for name in table.columns], spellings)
    return [_labels(table.iloc[:, k]) for k in found]


def known_ids(table: pd.DataFrame) -> pd.Index:
    """Give every label by which records may name the sites of a table."""
    return _labels(table.index).append(id_columns(table)).unique().difference([""])


def indexed_like(table: pd.DataFrame, ids: pd.Index) -> pd.DataFrame:
    """Index a table of sites by whichever of its columns the records' ids are from."""
    if not isinstance(table, pd.DataFrame) or isinstance(table.index, pd.MultiIndex):
        return table
    numbered, wanted = has_row_numbers(table), {loosely(site) for site in ids}
    own = _labels(table.get("site", table.index))

    def found(labels: pd.Index) -> int:
        return len(wanted.intersection(map(loosely, labels)))

    if not numbered and found(own):
        return table
    # Records that are numbered as the rows are, from 0, may well have come from an array.
    by_row = numbered and found(own) == len(wanted)
    best = max(id_columns(table), key=found, default=own[:0])
    if found(best) == len(wanted) or (found(best) and not (by_row and len(wanted) == len(own))):
        return _indexed(table, best, wanted)
    for name, column in table.items():
        labels = _labels(column) if _may_label(name, column) else own
        if found(labels) == len(wanted) and not labels.equals(own):
            if by_row:
                warn(
                    f"the ids {listing(ids, 3)} could be row numbers of the table of sites or its "
                    f"column {name!r}, and were taken as the {'first' if '0' in ids else 'second'}"
                    "; to settle it, name the column of ids 'site'"
                )
            if not (by_row and "0" in ids):
                return _indexed(table, labels, wanted)
    return table.rename_axis("site") if numbered and found(own) else table


def _may_label(name: object, column: pd.Series) -> bool:
    measures = headings.axis_of(name) or headings.plain_name(name) in headings.ELEVATION
    return not measures and column.dtype.kind in "iufO" and column.dropna().is_unique


def _indexed(table: pd.DataFrame, labels: pd.Index, wanted: set[str]) -> pd.DataFrame:
    """Names that the records do not use may be blank or shared."""
    sound = (labels != "") & (~labels.duplicated(keep=False) | labels.map(loosely).isin(wanted))
    return table.drop(columns="site", errors="ignore").set_axis(labels.rename("site"))[sound]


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
