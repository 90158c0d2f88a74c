"""A table's records by time and site, whichever way the table is laid out."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from .. import headings
from ..alignment import check_spread
from ..calendars import label
from ..errors import listing, naming, warn
from ..headings import plain_name
from ..times import written_years
from . import agencies, flags, legends
from .dates import looks_like_date, read_times
from .frames import FLAGGED, Records, frame_of, refuse_repeats, without
from .numbers import decimal_mark, holds_numbers, read_numbers, scaled
from .options import Options
from .places import row_ids, site_rows
from .preamble import Station, stated_station
from .roles import Roles, find_roles
from .table import Table
from .timing import row_times
from .wide import heads_places, wide_records


def table_records(table: Table, stem: str, options: Options, known: pd.Index) -> Records:
    """Read a table. `stem` names what it leaves unnamed, and `known` are the sites on record."""
    roles = find_roles(table, options, set(known))
    if roles.site == 0 and not roles.time and heads_places(table.cells[0, 0]):
        # "Station" heads the row of ids here, and rows of coordinates follow it.
        roles = replace(roles, time=[0], site=None)
    by_rows = roles.site is not None or bool(roles.axes)
    station = Station((), {})
    if roles.site is None:
        station = stated_station(table, options.missing + legends.missing_codes(table))
    lone = station.id_among(known, stem)
    dated = [k for k in roles.others if _is_time_heading(table.names[k])]
    if by_rows and dated and not roles.time and not options.value:
        return _times_across(table, roles, dated, stem, options, known)
    if not by_rows and not roles.time:
        if table.names[0] in known or len(table.names) < 2:
            raise table.error(
                f"found no column of times or sites among {listing(table.names)}; "
                + naming("name it with {time} or {site}, or set {separator} or {header}")
            )
        roles = replace(roles, time=[0], others=[k for k in roles.others if k])
    of_sites = {site.casefold() for site in known} & {name.casefold() for name in table.names}
    of_one = (station.place or lone in known) and not of_sites
    if by_rows or options.value or (of_one and not heads_places(table.cells[0, roles.time[0]])):
        records = _long(table, roles, lone, options, known)
        if records.sites is None and not by_rows:
            return replace(records, sites=station.sites(lone), unnamed=not station.labels)
        return replace(records, unnamed=roles.site is None and not station.labels)
    return wide_records(table, roles, stem, options, known)


def _is_time_heading(name: str) -> bool:
    if looks_like_date(name) or not re.search(r"\d{4}", name):
        return looks_like_date(name)
    years = written_years([name])
    return bool(
        re.fullmatch(r"\d{4}[-/]\d\d?[*a-z]?", name)
        or (years is not None and 1600 <= years[0] < 2200)
    )


def _times_across(
    table: Table, roles: Roles, columns: list[int], stem: str, options: Options, known: pd.Index
) -> Records:
    """A row per site and a column per time."""
    others = [k for k in roles.others if k not in columns]
    if odd := [table.names[k] for k in others if re.match(r"\d+[-/.]\d", table.names[k])]:
        raise table.error(f"the headings {listing(odd)} are not valid dates")
    names = np.array([table.names[k] for k in columns], dtype=object)
    times, zone = read_times(names, options, lambda message, _: table.error(message))
    decimal = decimal_mark(table, [*columns, *roles.axes.values()], options.decimal)
    ids = _ids(table, roles, stem, dated=False)
    refuse_repeats(table, pd.Index(ids), lambda row: f"site {ids[row]!r}")
    values = read_numbers(
        table,
        columns,
        decimal,
        lambda row, k: f"site {ids[row]!r} at time {table.names[k]}",
        options.missing + legends.missing_codes(table),
        options.trace,
    )
    if options.scale is None:
        legends.warn_of_stated_tenths(table, stem)
    frame = frame_of(scaled(values.T, options.scale or 1.0), times, ids, **zone)
    sites = _own_sites(table, roles, ids, others, decimal, options, known)
    return Records({stem: frame}, sites, named_by_file=True)


def _ids(table: Table, roles: Roles, stem: str, dated: bool) -> np.ndarray:
    """Give each row's site. Without ids, places are numbered from 0, or the file is one site."""
    if roles.site is not None:
        return row_ids(table, roles.site)
    if not roles.axes:
        return np.full(len(table.cells), stem, dtype=object)
    places = pd.MultiIndex.from_arrays([table.texts(k) for k in roles.axes.values()])
    numbers = pd.factorize(places)[0] if dated else np.arange(len(places))
    return (
        numbers.astype(str).astype(object)
        if numbers.any() or not dated
        else np.full(len(numbers), stem, dtype=object)
    )


def _long(table: Table, roles: Roles, stem: str, options: Options, known: pd.Index) -> Records:
    """A row per site and time, or per site for a snapshot."""
    times, said = np.zeros(len(table.cells), int), dict[str, str]()
    if roles.time:
        table, times, said = row_times(table, roles, options, _ids(table, roles, stem, True))
    variables = _variables(table, roles, options)
    columns = sorted({column for column, _ in variables.values()})
    decimal = decimal_mark(table, [*columns, *roles.axes.values()], options.decimal)
    ids = _ids(table, roles, stem, dated=bool(roles.time))
    values = {
        name: _pivoted(table.rows(rows), column, name, ids[rows], times[rows], decimal, options)
        for name, (column, rows) in variables.items()
    }
    for frame in values.values():
        frame.attrs.update(said)
    others = [k for k in roles.others if k not in columns and not flags.is_flag(table, k)]
    return Records(values, _own_sites(table, roles, ids, others, decimal, options, known))


def _variables(table: Table, roles: Roles, options: Options) -> dict[str, tuple[int, np.ndarray]]:
    """Give the column and the rows of each variable that is asked for, or of the only one."""
    names = [name if k in roles.others else "" for k, name in enumerate(table.names)]
    elements = headings.matching(names, headings.ELEMENT)
    plain = headings.matching(names, headings.VALUE + headings.OTHER_VALUE)
    every_row = np.ones(len(table.cells), bool)
    if elements and plain:
        return _elements(table, elements[0], plain[0], options)
    if options.value:
        columns = [table.column(name, "value") for name in options.value]
    else:
        columns = plain or [k for k in roles.others if _may_hold_values(table, k)]
        if len(columns) != 1:
            choices = [table.names[k] for k in columns] or table.names
            raise table.error(
                naming("name the column of values with {value}, from ") + listing(choices, 50)
            )
    return {table.names[k]: (k, every_row) for k in columns}


def _elements(
    table: Table, element: int, column: int, options: Options
) -> dict[str, tuple[int, np.ndarray]]:
    """Pick variables from a table that names one in each row."""
    kinds = table.texts(element)
    spelling = {kind.casefold(): kind for kind in pd.unique(kinds)}
    wanted = [name.casefold() for name in options.value] or list(spelling)
    if not set(wanted) <= set(spelling) or (len(wanted) > 1 and not options.value):
        raise table.error(
            naming("name the variable with {value}, from ") + listing(spelling.values(), 50)
        )
    if "prcp" in wanted and "mdpr" in spelling:
        warn(f"{table.source}: PRCP leaves out the totals over several days, which are in MDPR")
    return {spelling[name]: (column, kinds == spelling[name]) for name in wanted}


def _may_hold_values(table: Table, column: int) -> bool:
    name = table.names[column]
    describes = plain_name(name) in (*headings.ELEVATION, "souid", "", *headings.DAY_OF_YEAR)
    qualifies = flags.is_flag(table, column) or column in agencies.period_columns(table)
    known = headings.is_known(name) and plain_name(name) not in headings.OTHER_DATE
    return not (describes or qualifies or known) and holds_numbers(table, column)


def _pivoted(
    table: Table,
    column: int,
    name: str,
    ids: np.ndarray,
    times: np.ndarray,
    decimal: str,
    options: Options,
) -> pd.DataFrame:
    dated = times.dtype.kind != "i" or times.any()

    def describe(row: int, _: int = 0) -> str:
        when = f" at time {label(times[row])}" if dated else ""
        return f"{name} of site {ids[row]!r}{when}"

    (rows, all_times), (sites, all_ids) = pd.factorize(times), pd.factorize(ids)
    check_spread(len(all_times), len(all_ids), len(ids))
    advice = "" if dated else naming("; if the rows have times, name their column with {time}")
    refuse_repeats(table, pd.Index(rows * len(all_ids) + sites), describe, advice)
    own = agencies.convention(table, column, name)
    if own.scale is None and options.scale is None and agencies.usually_in_tenths(table):
        raise table.error(
            f"such files give {name} in tenths, but this one has no legend; "
            + naming("set {scale}")
        )
    missing, trace = own.missing + options.missing, own.trace + options.trace
    values = read_numbers(table, [column], decimal, describe, missing, trace)[:, 0]
    if own.scale is None and options.scale is None:
        agencies.warn_of_tenths(table, name, own.units, values)
    if not options.keep_flagged:
        marks = flags.flagged(table, column, ~np.isnan(values))
        values = without(table, values, marks, FLAGGED, describe)
    marks = agencies.accumulated(table, ids, times)
    values = without(table, values, marks, "part of a total over several days", describe)
    grid = np.full((len(all_times), len(all_ids)), np.nan)
    grid[rows, sites] = scaled(values, options.scale or own.scale or 1.0)
    return frame_of(
        grid, all_times, all_ids, units=own.units if options.scale in (None, own.scale) else ""
    )


def _own_sites(
    table: Table,
    roles: Roles,
    ids: np.ndarray,
    others: list[int],
    decimal: str,
    options: Options,
    known: pd.Index,
) -> pd.DataFrame | None:
    """Give the sites that the table places, with the columns that never change at a site."""
    if len(known):
        return None
    if not roles.axes:
        return agencies.sites_in_notes(table)
    _, first, inverse = np.unique(pd.factorize(ids)[0], return_index=True, return_inverse=True)
    places = site_rows(table, roles, ids, [], decimal, options.missing)
    usual = places.groupby(level=0, sort=False).first()
    moved = (places.notna() & (places != usual.loc[ids])).any(axis=1).to_numpy()
    if moved.any():
        row = int(moved.argmax())
        raise table.error(
            f"site {ids[row]!r} is at {places.iloc[row].tolist()}, but was at "
            f"{usual.loc[ids[row]].tolist()}; "
            + naming("give one place for each site with {sites}"),
            row,
        )
    fixed = [k for k in others if (table.cells[:, k] == table.cells[first[inverse], k]).all()]
    missing = options.missing + agencies.covariate_codes(table)
    sites = site_rows(table.rows(first), roles, ids[first], fixed, decimal, missing)
    sites[usual.columns] = usual
    return sites
