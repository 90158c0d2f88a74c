"""The calendar behind a time index: which records are consecutive, and what season it is."""

import numpy as np
import pandas as pd

from .errors import InputError

_SHORTEST_MONTH = np.timedelta64(28, "D")


def is_dated(times: np.ndarray) -> bool:
    """Say whether times are dates, as opposed to years or replicate numbers."""
    return np.issubdtype(times.dtype, np.datetime64)


def _by_month(times: np.ndarray) -> bool:
    months = np.diff(times.astype("datetime64[M]"))
    # Four-weekly records have equal gaps, and now and then two of them in one month.
    return np.diff(times).min() >= _SHORTEST_MONTH and months.astype(int).min() >= 1


def _ticks(times: np.ndarray) -> np.ndarray:
    if not is_dated(times):
        return times.astype(float)
    return times.astype("datetime64[M]" if _by_month(times) else "datetime64[ms]").astype(float)


def _usual(gaps: np.ndarray) -> float:
    sizes, counts = np.unique(gaps, return_counts=True)
    return sizes[counts.argmax()]


def steps(times: np.ndarray) -> np.ndarray:
    """Give each sorted time's position on the record's calendar: consecutive ones differ by 1.

    The step is the most common gap, counted in months for monthly and yearly dates.
    """
    if len(times) < 2:
        return np.zeros(len(times), int)
    gaps = np.diff(_ticks(np.asarray(times)))
    return np.r_[0, np.cumsum(np.maximum(np.rint(gaps / _usual(gaps)), 1))].astype(int)


def continued(times: np.ndarray, n: int) -> np.ndarray:
    """Give the `n` times that follow a record, at its usual step."""
    if len(times) < 2:
        return np.repeat(times, n)
    ahead = np.arange(1, n + 1) * _usual(np.diff(_ticks(times)))
    if not is_dated(times):
        return (times[-1] + ahead).astype(times.dtype)
    if not _by_month(times):
        return times[-1].astype("datetime64[ms]") + ahead.astype("timedelta64[ms]")
    month = times[-1].astype("datetime64[M]")
    months = month + ahead.astype("timedelta64[M]")
    last_day = (months + np.timedelta64(1, "M")).astype("datetime64[ms]") - np.timedelta64(1, "D")
    into_month = (times - times.astype("datetime64[M]"))[-12:].max().astype("timedelta64[ms]")
    return np.minimum(
        months.astype("datetime64[ms]") + into_month, last_day + into_month % np.timedelta64(1, "D")
    )


def years(times: np.ndarray) -> np.ndarray:
    """Give dates as decimal years; other times stay the numbers they are."""
    if not is_dated(times):
        return times.astype(float)
    return 1970 + times.astype("datetime64[s]").astype(float) / (365.2425 * 86400)


def cycle_phase(times: np.ndarray, cycle: str) -> np.ndarray:
    """Give the elapsed share of the year or of the day, the same for the same date or hour."""
    if not is_dated(times):
        raise InputError(f"a seasonal cycle needs dates as times, not numbers like {times[0]}")
    if cycle == "day":
        return (times - times.astype("datetime64[D]")) / np.timedelta64(1, "D")
    months = times.astype("datetime64[M]")
    day = (times.astype("datetime64[D]") - months).astype(int)
    return (months.astype(int) % 12 + day / 31) / 12


def label(time: object) -> str:
    """Write a time for a message, without a midnight that says nothing."""
    if isinstance(time, np.datetime64):
        return str(pd.Timestamp(time)).removesuffix(" 00:00:00")
    return str(time)


def locate(times: np.ndarray, wanted: object) -> np.ndarray:
    """Find the rows of the wanted times: one, several, a slice as in pandas, or None for all."""
    if wanted is None:
        return np.arange(len(times))
    if isinstance(wanted, slice):
        return _within(times, wanted)
    asked = np.asarray(wanted).ravel()
    if asked.size == 0:
        raise InputError("times is empty; leave it out to get every time")
    rows = pd.Index(times).get_indexer([_as_time(time, times) for time in asked])
    for k in np.flatnonzero(rows < 0):  # A day stands for its one reading, at 09:00 perhaps.
        if len(within := _within(times, slice(asked[k], asked[k]))) == 1:
            rows[k] = within[0]
    if (rows < 0).any():
        raise InputError(
            f"the time {label(asked[rows < 0][0])} is not in the data, "
            f"which run from {label(times[0])} to {label(times[-1])}"
        )
    return rows


def _within(times: np.ndarray, span: slice) -> np.ndarray:
    ends = [None if end is None else _as_time(end, times) for end in (span.start, span.stop)]
    if is_dated(times) and isinstance(span.stop, str) and len(span.stop) <= len("2024-01-31"):
        ends[1] = str(span.stop)  # As text, a day, month or year is included to its end.
    rows = np.arange(len(times))[pd.Index(times).slice_indexer(*ends, span.step)]
    if len(rows) == 0:
        asked = f"no time from {span.start} to {span.stop} is"
        if span.start == span.stop:
            asked = f"the time {label(span.start)} is not"
        raise InputError(
            f"{asked} in the data, which run from {label(times[0])} to {label(times[-1])}"
        )
    return rows


def _as_time(time: object, times: np.ndarray) -> object:
    try:
        if not is_dated(times):
            return float(str(time))
        moment = pd.to_datetime(str(time), format="ISO8601")
        return moment.tz_convert(None) if moment.tzinfo else moment
    except ValueError:
        raise InputError(
            f"cannot read the time {str(time)!r}; the data's times look like {label(times[0])}"
        ) from None
