"""The time axis: its step, which records are consecutive, and what season it is."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from . import calendars
from .calendars import DAY, HOUR, SECOND, is_dated, label
from .errors import InputError, naming, warn

_RUN = 12
"""So many equal gaps in a row are a step in force, and not records lost by chance."""
_SHORTEST_OFF_SEASON = 25


def usual(gaps: np.ndarray) -> float:
    """Give the most common gap, and the shortest of equally common ones."""
    sizes, counts = np.unique(gaps, return_counts=True)
    return float(sizes[counts.argmax()])


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """What the times of observations mean.

    Attributes
    ----------
    times : ndarray
        Sorted and distinct: datetime64, cftime dates, or whole numbers.
    has_records : ndarray of bool, optional
        Whether any site has a record at each time.
    zone : str, optional
        The zone whose local days the dates are.
    stamp : {"start", "middle", "end"}, optional
        Where each time lies in the interval that its record covers, if the file said so.
    """

    times: np.ndarray
    has_records: np.ndarray | None = None
    zone: str | None = None
    stamp: str | None = None

    @classmethod
    def of(cls, data: xr.DataArray) -> Self:
        """Give the axis of observations."""
        present = data.notnull().any([dim for dim in data.dims if dim != "time"]).values
        zone, stamp = data.attrs.get("time_zone"), data.attrs.get("time_stamp")
        return cls(data["time"].values, present, zone, stamp)

    def __len__(self) -> int:
        return len(self.times)

    @property
    def calendar(self) -> str | None:
        """CF's name of the calendar, or None where the times are numbers."""
        return calendars.calendar_of(self.times)

    @property
    def dated(self) -> bool:
        """Whether the times are dates, as opposed to years or replicate numbers."""
        return self.calendar is not None

    @cached_property
    def recorded(self) -> Self:
        """The axis without the rows that hold no record."""
        if self.has_records is None or self.has_records.all() or not self.has_records.any():
            return self
        return replace(self, times=self.times[self.has_records], has_records=None)

    @cached_property
    def _moments(self) -> np.ndarray:
        return calendars.milliseconds(self.times) if self.dated else self.times

    @cached_property
    def by_month(self) -> bool:
        """Whether the step is counted in months, whose lengths differ."""
        if not self.dated or len(self) < 2 or np.diff(self._moments).min() < 28 * DAY:
            return False
        # Four-weekly records have equal gaps, and now and then two of them in one month.
        return bool(np.diff(calendars.months(self.times)).min() >= 1)

    @cached_property
    def _ticks(self) -> np.ndarray:
        return (calendars.months(self.times) if self.by_month else self._moments).astype(float)

    @cached_property
    def step(self) -> float:
        """The most common gap: in months if `by_month`, else in milliseconds or plain numbers."""
        if len(self) < 2:
            return 1.0
        gaps = np.diff(self._ticks)
        step = usual(gaps)
        # An observer who comes at about seven leaves few gaps of exactly a day.
        loose = self.dated and not self.by_month and np.mean(gaps == step) < 0.5
        return float(DAY) if loose and np.mean(np.abs(gaps - DAY) < DAY / 4) > 0.7 else step

    @cached_property
    def share_of_day(self) -> float:
        """The share of a day's steps at which records are ever taken, as at 7, 14 and 21 h."""
        if not self.dated or self._length >= DAY or np.ptp(self._moments) < 7 * DAY:
            return 1.0
        return min(len(np.unique(self._moments % DAY // self.step)) * self.step / DAY, 1.0)

    @property
    def duration(self) -> pd.Timedelta | None:
        """The step as a length of time, a mean one for months; None without a series of dates."""
        return pd.Timedelta(self._length, "ms") if self.dated and len(self) > 1 else None

    @property
    def _length(self) -> float:
        return self.step * (calendars.year_length(self.times) / 12 if self.by_month else 1)

    def describe(self, step: float | None = None) -> str:
        """Write the step, or another gap in its unit, as `3 hours` or `1 month`."""
        step = self.step if step is None else step
        if not self.dated:
            return f"{step:g}"
        lengths = {"day": DAY, "hour": HOUR, "minute": 60 * SECOND, "second": SECOND}
        lengths = {"year": 12, "month": 1} if self.by_month else lengths
        unit = next((unit for unit, length in lengths.items() if step % length == 0), "second")
        return f"{step / lengths[unit]:g} {unit}{'' if step == lengths[unit] else 's'}"

    @cached_property
    def steps(self) -> np.ndarray:
        """Each row's position in whole steps: consecutive rows differ by 1."""
        gaps = np.maximum(np.rint(np.diff(self._ticks) / self.step), 1)
        return np.r_[0, np.cumsum(gaps)].astype(int)[: len(self)]

    def position(self, times: np.ndarray) -> np.ndarray:
        """Give any times in steps since the first row; the axis's own times get `steps`."""
        times = np.asarray(times)
        count = calendars.months if self.by_month else calendars.milliseconds
        ticks = (count(times) if self.dated else times).astype(float)
        outside = ticks - np.clip(ticks, self._ticks[0], self._ticks[-1])
        return np.interp(ticks, self._ticks, self.steps) + outside / self.step

    @cached_property
    def steps_in_force(self) -> np.ndarray:
        """The step at each row, in the unit of `step`, for a record whose step changes."""
        gaps = np.diff(self._ticks)
        starts = np.flatnonzero(np.diff(gaps, prepend=np.nan) != 0)
        lengths = np.diff(starts, append=len(gaps))
        steady = np.repeat(lengths >= _RUN, lengths)
        known = pd.Series(np.r_[np.where(steady, gaps, np.nan), np.nan])
        return np.fmin(known.ffill(), known.bfill()).fillna(self.step).to_numpy()

    @cached_property
    def change_of_step(self) -> str | None:
        """Say where the step of the records first changes, if it does."""
        axis = self.recorded
        force = axis.steps_in_force
        for row in np.flatnonzero(np.abs(np.diff(np.log(force))) > 0.2)[:1]:
            return (
                f"the time step changes from {axis.describe(force[row])} to "
                f"{axis.describe(force[row + 1])} at {label(axis.times[row + 1])}"
            )
        return None

    def following(self, n: int) -> np.ndarray:
        """Give the `n` times after the last, at the usual step."""
        if len(self) < 2:
            return np.repeat(self.times, n)
        ahead = (self._ticks[-1] + np.arange(1, n + 1) * self.step).astype("int64")
        if not self.dated:
            return ahead.astype(self.times.dtype)
        if self.by_month:
            last = self.times[-12:]
            into = (self._moments[-12:] - self._month_starts(calendars.months(last))).max()
            last_day = self._month_starts(ahead + 1) - DAY
            ahead = np.minimum(self._month_starts(ahead) + into, last_day + into % DAY)
        return calendars.dates_at(ahead, self.times)

    def _month_starts(self, months: np.ndarray) -> np.ndarray:
        return calendars.month_starts(months, self.times)

    def _or_own(self, times: np.ndarray | None) -> np.ndarray:
        return self.times if times is None else np.asarray(times)

    def years(self, times: np.ndarray | None = None) -> np.ndarray:
        """Give dates as decimal years; other times stay the numbers they are."""
        times = self._or_own(times)
        if not self.dated:
            return times.astype(float)
        return 1970 + calendars.milliseconds(times) / calendars.year_length(self.times)

    def phase(self, cycle: str = "year", times: np.ndarray | None = None) -> np.ndarray:
        """Give the elapsed share of the year or of the day, the same for the same date or hour."""
        times = self._or_own(times)
        if not self.dated:
            raise InputError(f"a seasonal cycle needs dates as times, not numbers like {times[0]}")
        moments, months = calendars.milliseconds(times), calendars.months(times)
        if cycle == "day":
            return moments % DAY / DAY
        return (months % 12 + (moments - self._month_starts(months)) // DAY / 31) / 12

    def covered(self, times: np.ndarray | None = None) -> np.ndarray:
        """Give dates within what the records cover: the hour up to midnight is the old day's."""
        times = self._or_own(times)
        if self.stamp != "end":
            return times
        return calendars.dates_at(calendars.milliseconds(times) - SECOND, times)

    def intervals(self, stamp: str = "start") -> tuple[np.ndarray, np.ndarray]:
        """Give the start and the end of what each record covers, in UTC if the zone is known.

        `stamp` is assumed where the file did not say. Months run from their first day.
        """
        if not self.dated or len(self) < 2:
            raise InputError("it takes a series of dates to know which interval a record covers")
        force = self.steps_in_force
        starts = self._ticks - force * {"start": 0, "middle": 0.5, "end": 1}[self.stamp or stamp]
        edges = [starts, starts + force]
        if self.by_month:
            edges = [self._month_starts(self._ticks + ahead) for ahead in (0, force)]
        first, last = (self._in_utc(calendars.dates_at(edge, self.times)) for edge in edges)
        return first, last

    def _in_utc(self, times: np.ndarray) -> np.ndarray:
        if not self.zone or times.dtype.kind != "M":
            return times
        summer = np.ones(len(times), bool)
        local = pd.Index(times).tz_localize(self.zone, summer, "shift_forward")
        return local.tz_convert(None).to_numpy()

    def per_year(self) -> float:
        """Count the records that make a year, in the season and the hours that have any.

        Times that are not dates are taken as years. Lost records do not lower the count.
        """
        axis = self.recorded
        if not self.dated:
            if self.times.min() < 10_000:
                return 1.0
            raise InputError(_ask_rate(f"times like {self.times[0]} are neither dates nor years"))
        if self.change_of_step:
            raise InputError(_ask_rate(self.change_of_step))
        of_year, of_span = self._season() if len(axis) > 1 else (1.0, 1.0)
        # Absent rows may be lost records or events picked on purpose, and the rates differ.
        if len(axis) < 2 or len(self) < 0.95 * of_span * (self.steps[-1] + 1):
            raise InputError(_ask_rate("the times do not fill the calendar"))
        rate = float(of_year * axis.steps[-1] / np.ptp(axis.years()))
        expected = rate * np.ptp(self.years()) if of_year == 1 else of_span * axis.steps[-1]
        if len(axis) < 0.75 * expected:
            warn(
                f"only {len(axis) / expected:.0%} of the times have a record. The others were "
                f"taken as lost, which gives {rate:.4g} records a year; if they were left out on "
                + naming("purpose, set {per_year}")
            )
        return rate

    def _season(self) -> tuple[float, float]:
        """Give the share of a year, and of the rows' span, in which records are ever taken."""
        axis = self.recorded
        unit, count = (1, calendars.months) if axis.by_month else (DAY, calendars.milliseconds)
        first, last = count(self.times[[0, -1]]) // unit
        grid, taken = np.arange(first, last + 1), axis._ticks // unit
        since = grid - taken[np.maximum(taken.searchsorted(grid, "right") - 1, 0)]
        covered = (since >= 0) & (since < max(axis.step / unit, 1))
        slots = grid % 12 if axis.by_month else self._day_of_year(grid)
        passes, seen = np.bincount(slots), np.bincount(slots, covered) > 0
        # A hole that the record passes only once cannot be told from an outage.
        off = _long_runs(~seen, 1 if axis.by_month else _SHORTEST_OFF_SEASON) & (passes > 0)
        off &= off.any() and np.median(passes[off]) >= 2
        whole = 12 if axis.by_month else calendars.year_length(self.times) / DAY
        of_year = np.count_nonzero(passes[~off]) / whole if off.any() else 1.0
        hours = axis.share_of_day if DAY % axis.step == 0 else 1.0
        return of_year * hours, float(np.mean(~off[slots])) * hours

    def _day_of_year(self, days: np.ndarray) -> np.ndarray:
        """Number days alike in every year, as if each month had 31."""
        dates = calendars.dates_at(days * DAY, self.times)
        return np.rint(self.phase("year", dates) * 372).astype(int)

    def locate(self, wanted: Any) -> np.ndarray:
        """Find the rows of one time, several, a slice as in pandas, or None for all."""
        if wanted is None:
            return np.arange(len(self))
        if isinstance(wanted, slice):
            return self._within(wanted)
        asked = np.asarray(wanted).ravel()
        if asked.size == 0:
            raise InputError("times is empty; leave it out to get every time")
        rows = np.full(len(asked), -1)
        if asked.dtype.kind == self.times.dtype.kind == "M":
            rows = pd.Index(self._moments).get_indexer(calendars.milliseconds(asked))
        for k in np.flatnonzero(rows < 0):
            first, last = self._period(asked[k])
            start, stop = self._rows_between(first, last)
            # A day stands for its one reading, at 09:00 perhaps.
            if stop == start or (stop > start + 1 and self._moments[start] != first):
                raise self._absent(f"the time {label(asked[k])} is not")
            rows[k] = start
        return rows

    def _rows_between(self, first: float, last: float) -> tuple[int, int]:
        return int(self._moments.searchsorted(first)), int(
            self._moments.searchsorted(last, "right")
        )

    def _within(self, span: slice) -> np.ndarray:
        first = self._moments[0] if span.start is None else self._period(span.start)[0]
        last = self._moments[-1] if span.stop is None else self._period(span.stop)[1]
        rows = np.arange(*self._rows_between(first, last))[:: span.step]
        if len(rows):
            return rows
        if span.start == span.stop:
            raise self._absent(f"the time {label(span.start)} is not")
        raise self._absent(f"no time from {span.start} to {span.stop} is")

    def _absent(self, what: str) -> InputError:
        first, last = label(self.times[0]), label(self.times[-1])
        return InputError(f"{what} in the data, which run from {first} to {last}")

    @cached_property
    def _daily(self) -> bool:
        return len(self) > 1 and self._length >= DAY

    def _period(self, time: Any) -> tuple[float, float]:
        """Give the first and last moment that a user's time stands for."""
        text = str(time).strip()
        try:
            if not self.dated:
                return float(text), float(text)
            first, last = calendars.period_of(text, self.times) or self._moment(text)
        except ValueError:
            raise InputError(
                f"cannot read the time {text!r}; the data's times look like {label(self.times[0])}"
            ) from None
        # Midnight names its day, whatever the hour at which daily records are read.
        return first, first + DAY - 1 if self._daily and first == last and not first % DAY else last

    def _moment(self, text: str) -> tuple[int, int]:
        moment = pd.to_datetime(text, format="ISO8601")
        if moment is pd.NaT:
            raise ValueError(text)
        clocks = [moment]
        if moment.tzinfo:
            clocks = [moment.tz_convert(self.zone or "UTC"), moment]
        counts = []
        for clock in clocks[: 1 + self._daily]:
            whole = calendars.period_of(f"{clock.tz_localize(None).floor('s')}", self.times)
            counts.append((whole or (0,))[0] + clock.microsecond // 1000)
        # Daily records are labelled by local time, which may be that of the time asked for.
        found = next((count for count in counts if count in self._moments), None)
        if found is None:
            found = counts[-1] if counts[-1] % DAY == 0 else counts[0]
        return found, found


def _ask_rate(reason: str) -> str:
    return reason + naming(
        ", so say how many records make a year: {per_year}, such as 92 for the days of June to "
        "August"
    )


def _long_runs(marks: np.ndarray, shortest: float) -> np.ndarray:
    """Keep the marks that are in long runs, round the circle."""
    run = np.cumsum(~marks) % max(np.count_nonzero(~marks), 1)
    return marks & (np.bincount(run, marks)[run] >= shortest)


def locate(times: np.ndarray, wanted: object) -> np.ndarray:
    """Do what `TimeAxis.locate` does among times in any order, such as those of a map."""
    order = np.argsort(times)
    return order[TimeAxis(times[order]).locate(wanted)]


__all__ = ["TimeAxis", "is_dated", "label", "locate", "usual"]
