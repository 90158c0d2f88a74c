"""Arithmetic on dates, the same for NumPy's datetimes and for cftime's model calendars."""

import re
from typing import Any

import cftime
import numpy as np
import pandas as pd

SECOND, HOUR, DAY = 1000, 3_600_000, 86_400_000
"""Dates are counted in milliseconds since 1970 of their own calendar."""

# Hours ahead of UTC. Where several countries share an abbreviation, it is North America's.
ZONES = {
    **dict.fromkeys(("Z", "UTC", "UT", "GMT", "TU", "WET"), 0.0),
    **dict.fromkeys(("CET", "MEZ", "BST", "WEST"), 1.0),
    **dict.fromkeys(("CEST", "MESZ", "EET", "SAST"), 2.0),
    **{"EEST": 3, "MSK": 3, "AWST": 8, "JST": 9, "KST": 9, "ACST": 9.5, "ACDT": 10.5},
    **{"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3, "HST": -10},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AKST": -9, "AKDT": -8},
}
_EPOCH = "milliseconds since 1970-01-01"
_YEAR_DAYS = {"noleap": 365, "all_leap": 366, "360_day": 360, "julian": 365.25}
_ISO = re.compile(r"(\d{4,})(?:-?(\d\d)(?:-?(\d\d)(?:[T ](\d\d)(?::(\d\d)(?::(\d\d))?)?)?)?)?")
_NANOSECOND_REACH = 9.2e12


def calendar_of(times: np.ndarray) -> str | None:
    """Give CF's name of the calendar, or None for years and replicate numbers."""
    if times.dtype.kind == "M":
        return "proleptic_gregorian"
    first = times.flat[0] if times.size else None
    return first.calendar if isinstance(first, cftime.datetime) else None


def date_of(parts: list[int], calendar: Any) -> np.ndarray:
    """Give one cftime date from its year, month, day and so on, as far as they are given."""
    year, month, day, hour, minute, second = parts + [1970, 1, 1, 0, 0, 0][len(parts) :]
    date = cftime.datetime(year, month, day, hour, minute, second, calendar=calendar)
    return np.array([date], object)


def sample(calendar: str) -> np.ndarray:
    """Give a cftime date of a calendar, to stand as `like`."""
    return date_of([], calendar)


def is_dated(times: np.ndarray) -> bool:
    """Say whether times are dates, as opposed to years or replicate numbers."""
    return calendar_of(times) is not None


def year_length(like: np.ndarray) -> float:
    """Give the milliseconds in a mean year of the calendar of some dates."""
    return _YEAR_DAYS.get(str(calendar_of(like)), 365.2425) * DAY


def milliseconds(times: np.ndarray) -> np.ndarray:
    """Count the milliseconds since 1970."""
    if times.dtype.kind == "M":
        return times.astype("datetime64[ms]").astype("int64")
    if not times.size:
        return np.zeros(times.shape, "int64")
    return np.rint(cftime.date2num(times, _EPOCH, calendar_of(times))).astype("int64")


def dates_at(counts: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Undo `milliseconds`, in the calendar of `like`, and its precision where that reaches."""
    counts = np.asarray(counts, "int64")
    if like.dtype.kind != "M":
        return np.asarray(cftime.num2date(counts, _EPOCH, str(calendar_of(like))), object)
    dates = counts.astype("datetime64[ms]")
    fits = like.dtype == "datetime64[ns]" and np.abs(counts).max(initial=0) < _NANOSECOND_REACH
    return dates.astype(like.dtype) if fits or like.dtype == "datetime64[s]" else dates


def months(times: np.ndarray) -> np.ndarray:
    """Count the months since January 1970."""
    if times.dtype.kind == "M":
        return times.astype("datetime64[M]").astype("int64")
    return np.array([12 * (time.year - 1970) + time.month - 1 for time in times], "int64")


def month_starts(counts: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Give the `milliseconds` at which months, counted as by `months`, begin."""
    counts = np.asarray(counts, "int64")
    if like.dtype.kind == "M":
        return milliseconds(counts.astype("datetime64[M]"))
    distinct, codes = np.unique(counts, return_inverse=True)
    calendar = calendar_of(like)
    firsts = [cftime.datetime(1970 + k // 12, k % 12 + 1, 1, calendar=calendar) for k in distinct]
    return milliseconds(np.array(firsts, object))[codes]


def ordinary(times: np.ndarray) -> np.ndarray:
    """Give cftime dates as datetime64 where they are of the everyday calendar."""
    calendar = calendar_of(times)
    if calendar == "proleptic_gregorian" or (calendar == "standard" and times.min().year > 1582):
        return milliseconds(times).astype("datetime64[ms]")
    return times


def period_of(text: str, like: np.ndarray) -> tuple[int, int] | None:
    """Give the first and last millisecond of an ISO year, month or day, or twice a moment's.

    The result is None for other spellings. A date that the calendar lacks is a ValueError.
    """
    if not (match := _ISO.fullmatch(re.sub(r"^(\d{4})(\d\d)(\d\d)", r"\1-\2-\3", text))):
        return None
    parts = [int(part) for part in match.groups() if part]
    first = int(milliseconds(date_of(parts, calendar_of(like)))[0])
    if len(parts) > 2:
        return first, first if len(parts) > 3 else first + DAY - 1
    following = 12 * (parts[0] - 1970) + (parts[1] if len(parts) == 2 else 12)
    return first, int(month_starts(np.array([following]), like)[0]) - 1


def zone_at(ahead: float) -> dict[str, str]:
    """Give the attribute `time_zone` of clocks so many milliseconds ahead of UTC, unless none."""
    hours, minutes = divmod(abs(round(ahead / 60_000)), 60)
    return {"time_zone": f"{'+-'[int(ahead < 0)]}{hours:02}:{minutes:02}"} if ahead else {}


def label(time: Any) -> str:
    """Write a time for a message, without a midnight that says nothing."""
    if isinstance(time, np.datetime64):
        time = pd.Timestamp(time)
    elif not isinstance(time, cftime.datetime):
        return str(time)
    return str(time).removesuffix(" 00:00:00")
