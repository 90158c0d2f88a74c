"""A table with a row for each time and a column for each site."""

import numpy as np
import pandas as pd

from .. import headings
from ..calendars import label
from ..errors import listing, naming, warn
from ..headings import axis_of, plain_name
from . import flags, legends
from .frames import FLAGGED, Records, frame_of, refuse_repeats, without
from .numbers import decimal_mark, holds_numbers, is_blank, read_numbers, scaled
from .options import Options
from .places import without_codes
from .roles import Roles
from .table import Cell, Table
from .timing import row_times

_WIDE_ADVICE = naming("; remove one, or name the columns of sites and times with {site} and {time}")


def wide_records(
    table: Table, roles: Roles, stem: str, options: Options, known: pd.Index
) -> Records:
    """Read a row per time and a column per site, perhaps under rows of coordinates."""
    owned = {k: x for k, x in flags.owners(table).items() if x and table.names[k] not in known}
    columns = _site_columns(table, [k for k in roles.others if k not in owned], known)
    ids, heading_unit = _without_common_unit([table.names[k] for k in columns], known)
    if (repeated := pd.Index(ids).duplicated()).any():
        raise table.error(f"more than one column is named {listing(np.array(ids)[repeated])}")
    decimal = decimal_mark(table, columns, options.decimal)
    sites, table = _leading_places(table, roles.time[0], columns, ids, decimal)
    missing = options.missing + legends.missing_codes(table)
    sites = None if sites is None else without_codes(sites, missing)
    table, times, said = row_times(table, roles, options)
    refuse_repeats(
        table, pd.Index(times), lambda row: f"the time {label(times[row])}", _WIDE_ADVICE
    )

    def cell(row: int, column: int) -> str:
        return f"site {table.names[column]!r} at time {label(times[row])}"

    values = read_numbers(table, columns, decimal, cell, missing, options.trace)
    units = {table.units[k] for k in columns} if any(table.units) else {heading_unit}
    if len(units - {""}) > 1:
        raise table.error(f"the sites have different units, {listing(sorted(units - {''}))}")
    scale, unit = legends.split_unit(max(units))
    if options.scale is None and scale is None:
        legends.warn_of_stated_tenths(table, stem, unit)
    if owned and not options.keep_flagged:
        marks = flags.flagged_sites(table, columns, owned, ~np.isnan(values))
        values = without(table, values, marks, FLAGGED, lambda row, k: cell(row, columns[k]))
    unit = unit if options.scale in (None, scale) else ""
    frame = frame_of(scaled(values, options.scale or scale or 1.0), times, ids, units=unit, **said)
    return Records({stem: frame}, sites, named_by_file=True)


def _leading_places(
    table: Table, label_column: int, columns: list[int], ids: list[str], decimal: str
) -> tuple[pd.DataFrame | None, Table]:
    """Split off the rows of coordinates that may stand above the records."""
    labels = [str(cell) for cell in table.cells[:8, label_column]]
    count = next((row for row, text in enumerate(labels) if not heads_places(text)), 0)
    if not count:
        return None, table
    places = read_numbers(
        table.rows(slice(count)),
        columns,
        decimal,
        lambda row, k: f"{labels[row]} of site {table.names[k]!r}",
        remedy="correct it",
    )
    names = [text if axis_of(text) else plain_name(text) for text in labels[:count]]
    # The heading of the times may have a row of its own.
    first = count + (headings.is_known(labels[count]) and len(labels) > count + 1)
    return pd.DataFrame(places.T, ids, names), table.rows(slice(first, None))


def _without_common_unit(names: list[str], known: pd.Index) -> tuple[list[str], str]:
    """Split headings such as `Uccle (mm)` into the ids on record and the unit."""
    units = set(map(headings.unit_in, names))
    bare = [name.rpartition(headings.unit_in(name) or name)[0][:-1].strip() for name in names]
    return (bare, units.pop()) if len(units) == 1 and set(bare) <= set(known) else (names, "")


def _site_columns(table: Table, columns: list[int], known: pd.Index) -> list[int]:
    """Leave out columns of remarks: those with no number, under a heading that is no known site."""
    folded = {site.casefold() for site in known}
    remarks = [
        k
        for k in columns
        if table.names[k].casefold() not in folded
        and not holds_numbers(table, k)
        and not all(map(is_blank, table.cells[:, k]))
    ]
    if remarks:
        warn(f"{table.source}: left out the text in {listing(table.names[k] for k in remarks)}")
    # A table that pandas or R wrote may begin with its row numbers.
    kept = [k for k in columns if k not in remarks and table.names[k]]
    if not kept:
        raise table.error(
            f"the columns {listing(table.names)} hold no site's numbers, "
            + naming("outside any in {ignore}")
        )
    return kept


def heads_places(cell: Cell) -> bool:
    """Say whether a cell heads a row of coordinates or heights."""
    return axis_of(cell) is not None or plain_name(cell) in headings.ELEVATION
