"""The columns of quality flags beside a variable, and the records that they rule out."""

import re

import numpy as np
import pandas as pd

from .. import headings
from ..cf import is_bad
from ..errors import listing, warn
from ..headings import plain_name
from .agencies import has, period_columns
from .table import Table


def is_flag(table: Table, column: int) -> bool:
    """Say whether a column qualifies another, by its heading or as `QRR` does `RR`."""
    name = table.names[column]
    return headings.is_flag(name) or (name[:1] == "Q" and len(name) > 2 and name[1:] in table.names)


def flagged(table: Table, column: int) -> np.ndarray:
    """Mark the rows that failed the agency's checks, or are only presumed to be zero."""
    name = table.names[column]
    if (has(table, "souid") or has(table, "staid")) and (k := table.find(f"Q_{name}")) is not None:
        return table.texts(k) != "0"
    if has(table, "numposte") and (k := table.find(f"Q{name}")) is not None:
        return table.texts(k) == "2"  # Météo-France's "doubtful".
    if has(table, "element", "datavalue", "qflag", "mflag"):
        measurement, quality = headings.matching(table.names, ("mflag", "qflag"))[:2]
        return (table.texts(measurement) == "P") | (table.texts(quality) != "")
    if (k := table.find(f"{name}_ATTRIBUTES")) is not None:
        cells = pd.Series(table.texts(k))
        if cells.str.contains(",").any():
            return cells.str.match(r"P,|[^,]?,[A-Z],").to_numpy(bool)
        if has(table, "station", "date") and (has(table, "frshtt") or name.upper() == "PRCP"):
            return cells.isin(["H", "I"]).to_numpy()  # GSOD's "incomplete" and "no report".
    marks = np.zeros(len(table.cells), bool)
    if has(table, "stationsid", "messdatum") or period_columns(table):
        return marks  # These flags only say how far the checks have come.
    unread = []
    for k in _flags_of(table, column):
        cells = table.texts(k)
        bad = np.isin(cells, [cell for cell in pd.unique(cells) if is_bad(cell)])
        marks |= bad
        if len(set(cells[~bad & (table.cells[:, column] != "")])) > 1:
            unread.append(table.names[k])
    if unread:
        warn(f"{table.source}: the flags in {listing(unread)} were not applied to {name}")
    return marks


def _flags_of(table: Table, column: int) -> list[int]:
    """Find the flags that name a column, or that name none and so may be for all."""
    flags = [k for k in range(len(table.names)) if k != column and is_flag(table, k)]
    plain = {k: plain_name(name) for k, name in enumerate(table.names) if k not in flags}

    def owner(flag: int) -> int:
        rest = re.sub(r"flags?|quality|attributes|qc", "", plain_name(table.names[flag]))
        named = (k for k, name in plain.items() if name and rest in (name, f"q{name}"))
        return next(named, column)

    return [k for k in flags if owner(k) == column]
