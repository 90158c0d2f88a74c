"""Which columns of a table give the time, the site and its place."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import listing
from ..sites import axis_of
from . import headings
from .dates import MONTH_NUMBERS, has_short_year, looks_like_date, read_times
from .numbers import looks_like_number
from .options import Options
from .table import Table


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
    """

    time: list[int]
    site: int | None
    axes: dict[str, int]
    others: list[int]


def find_roles(table: Table, options: Options, site_ids: Collection[str] = ()) -> Roles:
    """Recognise the columns. A column named like a known site is that site's, even `X` or `ID`."""
    ignored = {table.find(name) for name in options.ignore}
    chosen = {table.find(name) for name in options.value}
    names = [
        "" if k in ignored or k in chosen or name in site_ids else name
        for k, name in enumerate(table.names)
    ]
    time = [table.column(name, "time") for name in options.time] or _time_columns(table, names)
    sites = [k for k in headings.matching(names, headings.SITE) if k not in time]
    site = table.column(options.site, "site") if options.site else next(iter(sites), None)
    axes = _axis_columns(table, names)
    times_across = looks_like_date(table.names[-1]) and not table.names[-1].isdigit()
    if site is None and (axes or times_across) and not table.names[0] and 0 not in time:
        site = 0
    taken = {*time, site, *axes.values(), *ignored}
    return Roles(time, site, axes, [k for k in range(len(names)) if k not in taken])


def find_site_roles(table: Table, options: Options) -> Roles:
    """Recognise the columns of a table of sites, where a date is just another covariate."""
    ignored = {table.find(name) for name in options.ignore}
    names = ["" if k in ignored else name for k, name in enumerate(table.names)]
    axes = _axis_columns(table, names)
    if not axes:
        raise table.error(
            f"sites need the columns 'lon' and 'lat', or 'x' and 'y'; "
            f"found {listing(table.names, 20)}"
        )
    sites = headings.matching(names, headings.SITE)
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
    for k, name in enumerate(names):
        if (axis := axis_of(name)) and axes.setdefault(axis, k) != k:
            raise table.error(
                f"both {names[axes[axis]]!r} and {name!r} give {axis}; drop one with ignore="
            )
    pairs = [pair for pair in (("lon", "lat"), ("x", "y")) if set(pair) <= set(axes)]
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
    if years and days and not months:
        # Alone, "mm" is more likely to be rain.
        months = headings.matching(names, ["mm"])
    dated = [k for k, name in enumerate(names) if name and looks_like_date(table.cells[0, k])]
    # An id or a coordinate of eight digits can look like a date.
    dated = [k for k in dated if k in dates + months + days or not table.cells[0, k].isdigit()]
    preferred = [k for k in dates if k in dated] or dated
    if len(preferred) > 1 and not set(preferred) <= set(dates):
        raise table.error(
            f"the columns {listing(names[k] for k in preferred)} all hold dates; "
            "pick one with time="
        )
    if not preferred and not dates:
        _refuse_partial_dates(table, names, years, months, days)
    if not preferred and years and (months or not dates):
        parts = [years, months, days, clocks, minutes, []]
        return [part[0] for part in parts[: parts.index([])]]
    short = [k for k, name in enumerate(names) if name and has_short_year(table.cells[0, k])]
    short = [k for k in short if k not in headings.matching(names, headings.SITE)]
    first = (preferred or dates or days or months or short)[:1]
    clocks = [k for k in clocks if k not in first and k not in dated]
    if first and clocks and not any(":" in text for text in pd.unique(table.texts(first[0]))):
        return first + clocks[:1] + minutes[:1]
    return first


def _refuse_partial_dates(
    table: Table, names: list[str], years: list[int], months: list[int], days: list[int]
) -> None:
    days = days or headings.matching(names, headings.DAY_OF_YEAR)
    if days and years and not months:
        raise table.error(
            f"there is a year and a day but no month; for a day of the year set "
            f"time={[names[years[0]], names[days[0]]]} and date_format='%Y %j'"
        )
    if days and months and not years:
        raise table.error("there is a month and a day but no year; name the columns with time=")


def row_times(table: Table, columns: list[int], options: Options) -> np.ndarray:
    """Give each row's time."""
    parts = [pd.Series(table.texts(k), dtype=object) for k in columns]
    if len(parts) > 1 and not options.date_format:
        if not looks_like_date(parts[0][0]):
            month = parts[1].map(lambda text: str(MONTH_NUMBERS.get(text.lower(), text)))
            date = parts[0] + "-" + month + ("-" + parts[2] if len(parts) > 2 else "")
            parts = [date, *parts[3:]]
        if len(parts) > 1:
            parts = [parts[0].str.removesuffix(" 00:00:00"), _clock(*parts[1:3])]
    texts = parts[0].str.cat(parts[1:], sep=" ") if len(parts) > 1 else parts[0]
    return read_times(texts.to_numpy(object), options, table.error)


def _clock(hour: pd.Series, minute: pd.Series | None = None) -> pd.Series:
    """Write hours such as 7, 0730 or 07:30 with a colon."""
    if minute is not None:
        return hour + ":" + minute.str.zfill(2)
    if not hour.str.isdigit().all():
        return hour
    if hour.str.len().max() <= 2:
        return hour + ":00"
    return hour.str.zfill(4).str.replace(r"(\d\d)$", r":\1", regex=True)
