"""The columns of quality flags beside a variable, and the records that they rule out."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .. import headings
from ..codes import is_bad, is_sound
from ..errors import listing, naming, warn
from ..headings import plain_name
from .agencies import from_dwd, has, period_columns
from .table import Table

# The headings that a service's files have, those of its flags, and the flags of bad records.
_SERVICES = (
    (("souid",), "q{}", "[^0].*|"),  # ECA&D: anything but valid.
    (("staid",), "q{}", "[^0].*|"),
    (("numposte",), "q{}", "2"),  # Météo-France: doubtful.
    (("element", "datavalue"), "mflag", "P"),  # GHCN-Daily: presumed zero, or a failed check.
    (("element", "datavalue"), "qflag", ".+"),
    ((), "{}attributes", "(P,|[^,]?,[A-Z],).*|[HI]"),  # The same; GSOD: incomplete, no report.
    (("climateid",), "{}flag", "[ACFLM]"),  # ECCC: accumulated, uncertain or missing.
    (("representativtdygn",), "kvalitet", "R"),  # SMHI: red.
)
_QUALIFIER = re.compile(r"flags?|quality|attributes|status|q[ac]")


def is_flag(table: Table, column: int) -> bool:
    """Say whether a column qualifies another, by its heading or as `QRR` does `RR`."""
    name = table.names[column]
    named = headings.is_flag(name) or (
        name[:1] == "Q" and len(name) > 2 and name[1:] in table.names
    )
    # Q is also discharge.
    return named and not any(
        re.fullmatch(r"\d+[.,]\d*[1-9]", str(x)) for x in table.cells[:999, column]
    )


def owners(table: Table) -> dict[int, int | None]:
    """Give each column of flags the column that it names, or None if it may be for all."""
    flags = dict.fromkeys(k for k in range(len(table.names)) if is_flag(table, k))
    plain = {plain_name(x): k for k, x in enumerate(table.names) if k not in flags and x}

    def owner(flag: int) -> int | None:
        rest = _QUALIFIER.sub("", plain_name(table.names[flag]))
        names = (rest, rest.removeprefix("q"), rest.removesuffix("q"))
        return next((plain[name] for name in names if name in plain), None)

    return {k: owner(k) for k in flags}


def flagged(table: Table, column: int, present: np.ndarray) -> np.ndarray:
    """Mark the rows that failed the agency's checks, or are only presumed to be zero."""
    name, names = table.names[column], [plain_name(name) for name in table.names]
    known = [
        pd.Series(table.texts(names.index(flags))).str.fullmatch(bad).to_numpy(bool)
        for signature, pattern, bad in _SERVICES
        if (flags := pattern.format(plain_name(name))) in names and has(table, *signature)
    ]
    # The flags of DWD and the Bureau of Meteorology only say how far the checks have come.
    if known or from_dwd(table) or period_columns(table):
        return np.any([np.zeros_like(present), *known], axis=0)
    own = {k: column for k, x in owners(table).items() if k != column and x in (None, column)}
    return flagged_sites(table, [column], own, present[:, None])[:, 0]


def flagged_sites(
    table: Table, columns: Sequence[int], owned: dict[int, int], present: np.ndarray
) -> np.ndarray:
    """Apply the flags that are words to columns of records, and warn of those that are codes."""
    marks, unread = np.zeros_like(present), {}
    position = {column: k for k, column in enumerate(columns)}
    for flags, k in ((x, position[owner]) for x, owner in owned.items() if owner in position):
        cells = pd.Series(table.texts(flags))
        held = set(cells[present[:, k]])
        marks[:, k] |= cells.isin(list(filter(is_bad, held))).to_numpy()
        if len(held) > 1 and any(x and not is_bad(x) and not is_sound(x) for x in held):
            unread[table.names[flags]] = table.names[columns[k]]
    if unread:
        warn(
            f"{table.source}: the flags in {listing(unread)} were not applied to "
            f"{listing(dict.fromkeys(unread.values()))}; blank the records that are bad, or "
            + naming("set {keep_flagged}", keep_flagged=True)
        )
    return marks
