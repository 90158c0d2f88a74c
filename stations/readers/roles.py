"""Which columns of a table give the time, the site and its place."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .. import headings
from ..calendars import ZONES
from ..errors import listing, naming
from ..headings import plain_name
from ..times import compact_dates, look_like_times
from .dates import MONTH_NUMBERS, has_short_year, looks_like_date
from .numbers import looks_like_number
from .options import Options
from .table import Table, distinct


@dataclass(frozen=True)
class Roles:
    """A table's columns by their job.

    Attributes
    ----------
    time : list of int
        One column; a date and a time of day; or year, month, day, hour and minute, as far as given.
    axes : dict of int by `lon`, `lat`, `x` and `y`
    others : list of int
        The columns with none of these jobs that the user did not ask to ignore.
    end : int, optional
        The end of each record's interval, where `time` is its start.
    """

    time: list[int]
    site: int | None
    axes: dict[str, int]
    others: list[int]
    end: int | None = None


def find_roles(table: Table, options: Options, site_ids: Collection[str] = ()) -> Roles:
    """Recognise the columns. A column named like a known site is that site's, even `X` or `ID`."""
    ignored = {table.find(name) for name in options.ignore}
    chosen = {table.find(name) for name in options.value}
    names = [
        "" if k in ignored or k in chosen or name in site_ids else name
        for k, name in enumerate(table.names)
    ]
    interval = [] if options.time else _interval_columns(table, names)
    time = [table.column(name, "time") for name in options.time] or interval[:1]
    time = time or _time_columns(table, names)
    sites = [k for k in headings.matching(names, headings.SITE) if k not in time]
    axes = _axis_columns(table, names)
    times_across = looks_like_date(table.names[-1]) and not table.names[-1].isdigit()
    if (axes or times_across) and not table.names[0] and 0 not in time:
        sites.append(0)
    free = [k for k, name in enumerate(names) if name and k not in {*sites, *axes.values()}]
    numbering = []
    if axes and not options.site:
        places = _keys(table, axes.values())
        time = time or _hidden_time(table, free, places)
        numbering = [k for k in sites if time and _numbers_rows(table, k, [*axes.values()], time)]
    sites = _naming_sites(table, [*sites, *free], site_ids) + sites
    sites = [k for k in sites if k not in numbering]
    site = table.column(options.site, "site") if options.site else next(iter(sites), None)
    if not time and site is not None:
        time = _hidden_time(table, [k for k in free if k != site], _keys(table, [site]))
    taken = {*time, *interval, site, *axes.values(), *ignored, *numbering}
    others = [k for k in range(len(names)) if k not in taken]
    return Roles(time, site, axes, others, interval[1] if interval else None)


def _numbers_rows(table: Table, column: int, axes: list[int], time: list[int]) -> bool:
    """Recognise an `id` that never repeats, though the places do from one time to the next."""
    if plain_name(table.names[column]) in headings.STATION:
        return False
    distinct_rows = all(
        _keys(table, x).max() + 1 == len(table.cells) for x in ([column], axes + time)
    )
    return distinct_rows and _repeats(_keys(table, axes))


def _naming_sites(table: Table, columns: list[int], site_ids: Collection[str]) -> list[int]:
    """Find the first column that starts with a known site, be its heading what it may."""
    for k in columns:
        cell = table.cells[0, k]
        headed = plain_name(table.names[k]) in headings.SITE
        if cell in site_ids and (headed or not looks_like_number(cell)):
            return [k]
    return []


def _keys(table: Table, columns: Iterable[int]) -> np.ndarray:
    """Number the distinct combinations of some columns' cells."""
    keys = np.zeros(len(table.cells), int)
    for column in columns:
        cells, codes = distinct(table.cells[:, column])
        keys = pd.factorize(keys * len(cells) + codes)[0]
    return keys


def _repeats(keys: np.ndarray) -> bool:
    return keys.max() + 1 <= 0.75 * len(keys)


def _hidden_time(table: Table, columns: list[int], sites: np.ndarray) -> list[int]:
    """Find the column, under an unfamiliar heading, that tells a site's rows apart."""
    if not _repeats(sites):
        return []
    heights = headings.matching(table.names, headings.ELEVATION)
    columns = [k for k in columns if k not in heights and not _is_of_site(table, k, sites)]
    certain = [k for k in columns if look_like_times(table.texts(k))]
    found = certain or [k for k in columns if _may_be_times(table, k, sites)]
    if found and len(certain) != 1:
        raise table.error(
            f"the sites repeat, so {listing(table.names[k] for k in found)} may hold times; "
            + naming("name their column with {time}, or for one snapshot drop it with {ignore}")
        )
    return certain


def _may_be_times(table: Table, column: int, sites: np.ndarray) -> bool:
    """Say whether a column tells each site's rows apart by labels that the sites share."""
    cells, codes = distinct(table.texts(column))
    if len(set(zip(sites, codes, strict=True))) <= 0.9 * len(sites):
        return False
    since_1970 = all(re.fullmatch(r"1\d{9}(\d{3})?", x) for x in cells)
    labels = all(re.search(r"\d", x) or plain_name(x) in MONTH_NUMBERS for x in cells)
    return since_1970 or (labels and (_repeats(codes) or sites.max() == 0))


def _is_of_site(table: Table, column: int, sites: np.ndarray) -> bool:
    return len(set(zip(sites, table.cells[:, column], strict=True))) == sites.max() + 1


def _interval_columns(table: Table, names: list[str]) -> list[int]:
    """Find a start and an end, unless another column gives the date."""
    dated = [k for k, name in enumerate(names) if name and looks_like_date(table.cells[0, k])]
    starts = [k for k in dated if headings.START.search(plain_name(names[k]))]
    ends = [k for k in dated if headings.END.search(plain_name(names[k])) and k not in starts]
    named = set(headings.matching(names, headings.DATE + headings.OTHER_DATE + headings.YEAR))
    return starts + ends if len(starts) == len(ends) == 1 and not named else []


def find_site_roles(table: Table, options: Options) -> Roles:
    """Recognise the columns of a table of sites, where a date is just another covariate."""
    ignored = {table.find(name) for name in options.ignore}
    names = ["" if k in ignored else name for k, name in enumerate(table.names)]
    axes = _axis_columns(table, names)
    if not axes:
        raise table.error(
            "sites need the columns 'lon' and 'lat', or 'x' and 'y'; "
            f"found {listing(table.names, 20)}. "
            + naming("Name others with {lon} and {lat}, or {x} and {y}")
        )
    sites = headings.matching(names, headings.SITE)
    codes = headings.matching(names, headings.CODES)
    # Two stations may share a name.
    sites.sort(key=lambda k: k not in codes and len(set(table.cells[:, k])) < len(table.cells))
    if 0 not in {*axes.values(), *ignored} and _holds_labels(table, 0):
        sites.append(0)
    site = table.column(options.site, "site") if options.site else next(iter(sites), None)
    taken = {site, *axes.values(), *ignored}
    return Roles([], site, axes, [k for k in range(len(names)) if k not in taken])


def _holds_labels(table: Table, column: int) -> bool:
    """Say whether a column under an unfamiliar heading can only be ids."""
    cells = table.cells[:, column]
    is_text = not any(map(looks_like_number, cells)) and len(set(cells)) == len(cells)
    return is_text or not table.names[column]


def _axis_columns(table: Table, names: list[str]) -> dict[str, int]:
    axes: dict[str, int] = {}
    for k, (name, axis) in enumerate(zip(names, headings.axes_of_headings(names), strict=True)):
        if axis and axes.setdefault(axis, k) != k:
            raise table.error(
                f"both {names[axes[axis]]!r} and {name!r} give {axis}; "
                + naming("drop one with {ignore}")
            )
    pairs = [pair for pair in headings.PAIRS if set(pair) <= set(axes)]
    return {axis: axes[axis] for pair in pairs for axis in pair}


def _time_columns(table: Table, names: list[str]) -> list[int]:
    dates, years, months, days, clocks, minutes = (
        headings.matching(names, spellings)
        for spellings in (
            headings.DATE,
            headings.YEAR,
            headings.MONTH,
            headings.DAY,
            headings.CLOCK,
            headings.MINUTE,
        )
    )
    if years and not months:
        # Alone, "mm" is more likely to be rain.
        months = [k for k in headings.matching(names, ["mm"]) if days or _holds_months(table, k)]
    dated = [k for k, name in enumerate(names) if name and _starts_with_date(table, k)]
    dates += [k for k in headings.matching(names, headings.OTHER_DATE) if k in dated]
    # An id or a coordinate of eight digits can look like a date.
    dated = [k for k in dated if k in dates + months + days or not str(table.cells[0, k]).isdigit()]
    preferred = [k for k in dates if k in dated] or dated
    if len(preferred) > 1 and not set(preferred) <= set(dates):
        raise table.error(
            f"the columns {listing(names[k] for k in preferred)} all hold dates; "
            + naming("pick one with {time}")
        )
    if not preferred and not dates:
        _refuse_partial_dates(table, names, years, months, days)
    if not preferred and years and (months or not dates):
        parts = [years, months, days, clocks, minutes, []]
        return [part[0] for part in parts[: parts.index([])]]
    short = [k for k, name in enumerate(names) if name and has_short_year(table.cells[0, k])]
    short = [k for k in short if k not in headings.matching(names, headings.SITE)]
    first = (preferred or dates or days or months or short)[:1]
    clocks = [k for k in clocks if k not in first + dated and table.cells[0, k] != "--:--"]
    if first and clocks and not any(":" in text for text in pd.unique(table.texts(first[0]))):
        first += clocks[:1] + minutes[:1]
    zones = [k for k in headings.matching(names, headings.ZONE) if table.cells[0, k] in ZONES]
    return first + zones[:1] if first else first


def _holds_months(table: Table, column: int) -> bool:
    return {cell.lstrip("0") for cell in table.texts(column)} == {str(k) for k in range(1, 13)}


def _starts_with_date(table: Table, column: int) -> bool:
    cell = str(table.cells[0, column])
    if cell.isdigit() and len(cell) in (6, 10, 12, 14):
        return not np.isnat(compact_dates(np.array([int(cell)]))[0])
    return looks_like_date(table.cells[0, column])


def _refuse_partial_dates(
    table: Table, names: list[str], years: list[int], months: list[int], days: list[int]
) -> None:
    days = days or headings.matching(names, headings.DAY_OF_YEAR)
    if days and years and not months:
        raise table.error(
            naming(
                "there is a year and a day but no month; for a day of the year set {time} and "
                "{date_format}",
                time=[names[years[0]], names[days[0]]],
                date_format="%Y %j",
            )
        )
    if years and months and plain_name(names[years[0]]) in headings.WATER_YEAR:
        raise table.error(
            f"{names[years[0]]!r} does not say in which calendar year each month lies; "
            + naming("add that year or the date as a column, and name it with {time}")
        )
    if days and months and not years:
        raise table.error(
            naming("there is a month and a day but no year; name the columns with {time}")
        )
