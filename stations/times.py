"""From the labels that users give their records to times: dates, or whole numbers such as years."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from zoneinfo import available_timezones

import cftime
import numpy as np
import pandas as pd

from . import calendars
from .calendars import DAY, HOUR, SECOND, label
from .errors import InputError, listing

_ISO_DATE = r"\d{4}-\d\d(-\d\d([T ].*)?)?"
_OFFSET = r"(?<=\d:\d\d)(?:\.\d+)? ?(?:Z|[+-]\d\d(?::?\d\d)?)$"
# A word such as WY or Winter, one year or two, and a footnote's mark.
_YEARS = re.compile(
    r"^(?:(?i:[whf]y|[xy]|winter|season|water year|hydro\w*) ?|[*(\[~])?(\d{4})"
    r"(?: ?[-/–_] ?(\d{4}|\d\d?)|\.0*)?[)\]]?"
    r"(?: ?(?:[*†‡#+?!^§¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜ]+|[A-Za-z]|\d?\)|\([^)]{1,12}\)|\[[^]]{1,12}\]))?$"
)
_DAY_AND_CLOCK = r"^(\d{4})[-/.]?(\d\d?)[-/.]?(\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d))?)?$"
_COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_NANOSECOND_YEARS = range(1678, 2262)
_zone_names = cache(available_timezones)
_NEAT = (DAY, HOUR, *(minutes * 60 * SECOND for minutes in (30, 15, 10, 5, 1)), SECOND)


def written_years(texts: Iterable[str]) -> np.ndarray | None:
    """Read labels that are all years: `1995*`, `WY1995`, or a water year `1994-95` by its end."""
    if not all(map(_YEARS.match, texts := list(texts))):
        return None
    parts = pd.Series(texts, dtype=object).str.extract(_YEARS)
    if parts[1].isna().any() != parts[1].isna().all():
        return None
    first = parts[0].to_numpy("int64")
    if parts[1].isna().all():
        return first
    second = parts[1].to_numpy("int64")
    follows = second == (first + 1) % 10 ** parts[1].str.len().to_numpy("int64")
    # On its own, 2001-02 is February.
    return first + 1 if follows.all() and (np.ptp(first) > 0 or second[0] > 12) else None


def days_of_360(texts: Iterable[str]) -> np.ndarray | None:
    """Read the dates of a climate model whose months all have 30 days, February too."""
    parts = pd.Series(list(texts), dtype=object).str.extract(_DAY_AND_CLOCK).astype(float)
    year, month, day, hour, minute, second = parts.fillna(dict.fromkeys((3, 4, 5), 0)).values.T
    if not ((month >= 1) & (month <= 12) & (day >= 1) & (day <= 30)).all():
        return None
    days = (year - 1970) * 360 + (month - 1) * 30 + day - 1
    # One 30 February is more likely a slip, unless the record also passes over a 31st.
    long_months = days[(day == 30) & np.isin(month, (1, 3, 5, 7, 8, 10, 12))]
    if not ((month == 2) & (day == 30)).any() or not np.isin(long_months + 1, days).any():
        return None
    moments = days * DAY + hour * HOUR + (minute * 60 + second) * SECOND
    return calendars.dates_at(moments, calendars.sample("360_day"))


def compact_dates(numbers: np.ndarray) -> np.ndarray:
    """Read numbers such as 20240131 or 2024013124 as dates, with NaT for those that are none."""
    digits = pd.Index(numbers).astype(str)
    length = len(digits[0])
    if length not in _COMPACT:
        return np.full(len(digits), np.datetime64("NaT", "s"))
    at_24 = np.asarray(digits.str.fullmatch(r"\d{8}240*"))
    early = digits.where(~at_24, digits.str[:8].str.ljust(length, "0"))
    times = pd.to_datetime(early, format=_COMPACT[length], errors="coerce")
    # Six digits may as well be a day with a two-digit year.
    years = range(1701, 2262) if length == 6 else range(1000, 3000)
    plausible = (digits.str.len() == length) & times.year.isin(years)
    return times.where(plausible).to_numpy() + at_24.astype("timedelta64[D]")


def numbers_as_dates(numbers: np.ndarray) -> np.ndarray:
    """Read times such as 20240131 as dates, and leave other whole numbers as they are."""
    dates = compact_dates(numbers)
    bad = np.isnat(dates)
    if bad.mean() > 0.5:
        return numbers
    if bad.any() and (model := days_of_360(numbers.astype(str))) is not None:
        return model
    if bad.any() and numbers.min() >= 10**7:
        raise InputError(
            f"the times look like dates such as {numbers[~bad][0]}, but {listing(numbers[bad], 3)} "
            "are none; correct or drop those rows"
        )
    return numbers if bad.any() else checked_times(dates)


def look_like_times(labels: np.ndarray) -> bool:
    """Say whether some labels are all dates or years, whatever their heading."""
    known = pd.unique(labels[pd.notna(labels)])[:500]
    if labels.dtype.kind == "M" or not len(known):
        return labels.dtype.kind == "M"
    texts = pd.Index(known).astype(str).str.removesuffix(".0")
    if (years := written_years(texts)) is not None:
        return bool(years.min() >= 1600 and years.max() <= 2300)
    if texts.str.fullmatch(r"\d{6,14}").all():
        return bool(np.isnat(compact_dates(texts.astype("int64").to_numpy())).mean() < 0.1)
    return bool(texts.str.fullmatch(rf"{_ISO_DATE}|\d\d?[-/.]\d\d?[-/.]\d{{4}}( .*)?").all())


def rounded(times: np.ndarray, tolerance: float) -> np.ndarray:
    """Undo the error, of up to `tolerance` milliseconds, of dates that were stored as floats."""
    moments = calendars.milliseconds(times)
    shortest = np.diff(np.unique(moments)).min(initial=2 * DAY)
    for unit in _NEAT:
        neat = (moments + unit // 2) // unit * unit
        if np.abs(neat - moments).max() <= tolerance + 1 and unit <= shortest + 2 * tolerance + 2:
            return calendars.dates_at(neat, times)
    return times


def by_local_day(local: np.ndarray, utc: np.ndarray, owners: np.ndarray | None = None) -> bool:
    """Say whether times with a zone are daily or rarer, and so belong to their local days.

    `owners` gives the site of each time, where they are of several.
    """
    days = local.astype("datetime64[D]")
    if (utc == days).all():
        return False
    owners = np.zeros(len(local), int) if owners is None else pd.factorize(owners)[0]
    order = np.lexsort((local, owners))
    gaps = np.diff(calendars.milliseconds(local[order]))[np.diff(owners[order]) == 0]
    gaps = gaps[gaps > 0]
    if not len(gaps):
        return bool((local == days).all())
    return bool(np.mean(gaps >= DAY - HOUR) >= 0.9)


def _parsed(index: pd.Index) -> pd.Index:
    """Read labels that have only one meaning: whole numbers, years and ISO dates."""
    if index.dtype.kind == "f" and (index.to_numpy() % 1 == 0).all():
        return index.astype("int64")
    text = index.astype(str).str.strip()
    if text.str.fullmatch(r"-?\d+(\.0*)?").all():
        return pd.Index(pd.to_numeric(text)).astype("int64")
    if (years := written_years(text)) is not None:
        return pd.Index(years)
    times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    bad = times.isna() | ~text.str.fullmatch(_ISO_DATE)
    if bad.any() and (model := days_of_360(text)) is not None:
        return pd.Index(model)
    if bad.any():
        raise InputError(
            f"times must be datetimes, ISO dates or whole numbers; got {listing(text[bad], 3)}. "
            "Rows are times and columns are sites. Convert other dates with "
            "pd.to_datetime(..., format=...), or number the rows with reset_index(drop=True)"
        )
    clocks = pd.Series(text, dtype=object).str.replace(_OFFSET, "", regex=True)
    local, utc = pd.to_datetime(clocks, format="ISO8601", utc=True).dt, times.tz_convert(None)
    wall = local.tz_convert(None).to_numpy()
    return pd.Index(wall) if (clocks != text).any() and by_local_day(wall, utc.to_numpy()) else utc


def local_zone(index: pd.Index, present: np.ndarray | None = None) -> str | None:
    """Give the zone of an index if its records, marked by (time, site), go by local days."""
    if getattr(index, "tz", None) is None:
        return None
    rows, owners = (np.arange(len(index)), None) if present is None else np.nonzero(present)
    local, utc = index.tz_localize(None).to_numpy(), index.tz_convert(None).to_numpy()
    if not len(rows) or not by_local_day(local[rows], utc[rows], owners):
        return None
    # Only a name from the zone database, or an offset, can be read back.
    name = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None)
    return name or re.sub(r"(\d\d)$", r":\1", index[0].strftime("%z"))


def sound_attrs(attrs: Mapping) -> dict:
    """Drop a `time_zone` or `time_stamp` that is not one of ours, as other programs write them."""
    kept = {
        k: x for k, x in attrs.items() if k != "time_stamp" or str(x) in ("start", "middle", "end")
    }
    zone = str(kept.get("time_zone", "UTC"))
    if not re.fullmatch(r"UTC|[+-][01]\d:[0-5]\d", zone) and zone not in _zone_names():
        del kept["time_zone"]
    return kept


def checked_times(labels: Iterable[object], present: np.ndarray | None = None) -> np.ndarray:
    """Give distinct times as int64, datetime64, or cftime dates of a model calendar.

    Times with a zone become local time if the records are daily or rarer, and else UTC.
    """
    if isinstance(labels, pd.MultiIndex):
        raise InputError("times need one level, not a MultiIndex; unstack the sites into columns")
    index = pd.Index(labels)
    if index.hasnans:
        raise InputError(f"the time at position {np.argmax(index.isna())} is missing")
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if len(index) and isinstance(index[0], cftime.datetime):
        index = pd.Index(_of_one_calendar(index.to_numpy()))
    elif index.dtype.kind not in "iuM":
        index = _parsed(index)
    if index.dtype.kind == "M":
        if index.tz:
            index = (
                index.tz_localize(None) if local_zone(index, present) else index.tz_convert(None)
            )
        fits = index.min().year in _NANOSECOND_YEARS and index.max().year in _NANOSECOND_YEARS
        times = index.as_unit("ns" if fits else "s").to_numpy()
    else:
        times = index.to_numpy("int64" if index.dtype.kind in "iu" else object)
    if not index.is_unique:
        repeated = map(label, np.unique(times[index.duplicated()]))
        raise InputError(f"the times {listing(repeated)} occur more than once")
    return times


def _of_one_calendar(dates: np.ndarray) -> np.ndarray:
    names = {getattr(date, "calendar", type(date).__name__) for date in dates}
    if len(names) > 1:
        raise InputError(
            f"the times mix the calendars {listing(sorted(names))}; convert them to one"
        )
    return calendars.ordinary(dates)


def kind_of(times: np.ndarray) -> str:
    """Name what times are, so that only those of one kind are joined."""
    calendar = calendars.calendar_of(times)
    return (
        "numbers" if not calendar else "dates" if times.dtype.kind == "M" else f"{calendar} dates"
    )
