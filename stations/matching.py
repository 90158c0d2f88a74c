"""Matching the layers of a covariate to the records' times and unit."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from . import calendars
from .calendars import DAY, HOUR, label
from .errors import InputError, warn
from .quantities import Quantity, quantity
from .timeline import TimeAxis
from .times import kind_of

_RAIN_WORDS = re.compile(r"precip|rain|^tp\b", re.IGNORECASE)


class Layers(NamedTuple):
    """What a source says of its layers: their rising times, bounds (2, layer) and attributes."""

    name: str
    times: np.ndarray
    bounds: np.ndarray | None
    attrs: Mapping[str, Any]

    @property
    def method(self) -> str:
        """CF's cell method over time, such as "sum", or ""."""
        found = re.search(r"time: *(\w+)", str(self.attrs.get("cell_methods", "")))
        return found[1] if found else ""

    def spans(self) -> np.ndarray | None:
        """Give the layers' starts and ends in milliseconds, if they can be known."""
        if self.bounds is not None:
            return calendars.milliseconds(self.bounds.ravel()).reshape(2, -1)
        axis = TimeAxis(self.times, None, *map(self.attrs.get, ("time_zone", "time_stamp")))
        return spans(axis)

    @property
    def stated(self) -> bool:
        """Whether the source says which interval each layer covers."""
        return self.bounds is not None or "time_stamp" in self.attrs


def spans(axis: TimeAxis) -> np.ndarray | None:
    """Give the intervals that records cover, (2, time), in milliseconds; None for a single time.

    Unless the file says otherwise, a date stands for its day, and an hour ends its interval.
    """
    if not axis.dated or len(axis) < 2:
        return None
    dates = not (calendars.milliseconds(axis.times) % DAY).any()
    return np.array(
        [calendars.milliseconds(x) for x in axis.intervals("start" if dates else "end")]
    )


def _duration(milliseconds: float) -> str:
    unit, size = next(x for x in (("d", DAY), ("h", HOUR), ("min", HOUR / 60), ("s", 1000))
                      if milliseconds >= x[1] or x[0] == "s")  # fmt: skip
    return f"{milliseconds / size:.4g} {unit}"


@dataclass(frozen=True)
class Match:
    """For each time, the run of layers that makes its value, and how they are put together.

    Attributes
    ----------
    times : ndarray
        Rising.
    first, count : ndarray of int (time,)
        The count is 0 where the source does not cover the time.
    weights : ndarray (layer,)
    factors : ndarray (time,)
    """

    times: np.ndarray
    first: np.ndarray
    count: np.ndarray
    weights: np.ndarray
    factors: np.ndarray
    offset: float
    unit: str
    is_rain: bool
    is_amount: bool

    @classmethod
    def of(cls, layers: Layers, axis: TimeAxis, unit: str, asked: np.ndarray | None = None) -> Self:
        """Match layers to all times of `axis`, in `unit` where that is of the layers' kind.

        `asked` are the times of a prediction, for which a user may have picked some layers.
        """
        about = " ".join(str(layers.attrs.get(x, "")) for x in ("standard_name", "long_name"))
        named_rain = bool(_RAIN_WORDS.search(f"{layers.name} {about}"))
        own_unit, wanted = str(layers.attrs.get("units", "")), quantity(unit, named_rain)
        own = quantity(own_unit, named_rain or (wanted.is_rain and own_unit == "m"))
        if own.kind == "reflectivity" and (wanted.is_rain or not unit):
            raise InputError(
                f"the covariate {layers.name!r} is a reflectivity in {own_unit}; convert it to "
                "rain first, for instance (10 ** (dbz / 10) / 200) ** (1 / 1.6), with units 'mm/h'"
            )
        pairing = _Pairing(layers, axis, asked)
        adds = own.kind == "depth" or (not own.kind and layers.method == "sum")
        first, count = pairing.runs(at_stamp=bool(own.kind) and not own.is_rain)
        if count.max() > 1 and not own.kind and not layers.method:
            raise InputError(
                f"the covariate {layers.name!r} has a step of {pairing.steps[0]} and the records "
                f"one of {pairing.steps[1]}, and its unit {own_unit!r} does not say whether its "
                "layers add up. Set attrs['units'], such as 'mm' or 'mm/h', or "
                "attrs['cell_methods'] to 'time: sum' or 'time: mean'"
            )
        lengths = pairing.layer_lengths()
        usual = np.median(lengths)
        lengths = lengths / usual
        totals = np.r_[0, np.cumsum(lengths)]
        means = 1 / np.where(count > 0, totals[first + count] - totals[first], 1)
        weights, factors = (
            (np.ones(len(lengths)), np.ones(len(first))) if adds else (lengths, means)
        )
        scale, offset, unit = _conversion(own, own_unit, wanted, unit, pairing.hours(usual / means))
        return cls(
            axis.times, first, count, weights, factors * scale, offset, unit, own.is_rain, adds
        )

    def rows(self, times: np.ndarray) -> np.ndarray:
        """Find some of the matched times."""
        rows = np.minimum(np.searchsorted(self.times, times), len(self.times) - 1)
        if (self.times[rows] != times).any():
            raise ValueError(f"a covariate was not matched to the time {label(times[0])}")
        return rows

    def combined(self, rows: np.ndarray, read: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Give (row, place) from `read(layers)`, for rows that are covered. Gaps stay gaps."""
        count = self.count[rows]
        starts = np.cumsum(count) - count
        layers = np.repeat(self.first[rows] - starts, count) + np.arange(count.sum())
        sums = np.add.reduceat(read(layers) * self.weights[layers, None], starts)
        return sums * self.factors[rows, None] + self.offset


def _conversion(
    own: Quantity, own_unit: str, wanted: Quantity, unit: str, hours: np.ndarray | None
) -> tuple[Any, float, str]:
    """Give the factor and offset that take values to the wanted unit, and the unit they end in."""
    if own.is_rain and not wanted.is_rain:
        wanted, unit = Quantity("depth"), "mm"
    if own.kind and own.kind == wanted.kind:
        return own.factor / wanted.factor, (own.offset - wanted.offset) / wanted.factor, unit
    if own.is_rain and hours is not None:
        return own.factor / wanted.factor * hours ** (1 if own.kind == "rate" else -1), 0.0, unit
    return 1.0, 0.0, own_unit


class _Pairing:
    """Which layers fall in which records' intervals."""

    def __init__(self, layers: Layers, axis: TimeAxis, asked: np.ndarray | None) -> None:
        self.layers, self.axis = layers, axis
        self.lone = len(axis) == len(layers.times) == 1 and not axis.dated
        if kind_of(layers.times) != kind_of(axis.times) and not self.lone:
            raise InputError(
                f"the times of the covariate {layers.name!r} are {kind_of(layers.times)}, like "
                f"{label(layers.times[0])}, but the records' are {kind_of(axis.times)}, like "
                f"{label(axis.times[0])}"
            )
        self.records = spans(axis)
        self.own = layers.spans() if axis.dated else None
        if self.own is not None and self.records is not None and self._picked(asked):
            self.own = None

    def _picked(self, asked: np.ndarray | None) -> bool:
        """Say whether the layers seem to be a few of a series, so that their gaps are no step."""
        if asked is None or self.layers.bounds is not None or self._ratio() < 1.2:
            return False
        gaps = np.diff(calendars.milliseconds(self.layers.times))
        uneven = np.unique(gaps, return_counts=True)[1].max() <= len(gaps) / 2
        return bool(uneven) or np.array_equal(np.unique(asked), self.layers.times)

    def _lengths(self) -> list[float]:
        return [float(np.median(x[1] - x[0])) for x in (self.own, self.records) if x is not None]

    def _ratio(self) -> float:
        own, records = self._lengths()
        return own / records

    @property
    def steps(self) -> list[str]:
        """The steps of the layers and of the records, in words."""
        return [_duration(x) for x in self._lengths()]

    def layer_lengths(self) -> np.ndarray:
        """Give the layers' lengths in milliseconds, or ones."""
        return np.ones(len(self.layers.times)) if self.own is None else np.diff(self.own, axis=0)[0]

    def hours(self, covered: np.ndarray) -> np.ndarray | None:
        """Give the records' lengths in hours; or else those that their layers cover."""
        if self.records is not None:
            return np.diff(self.records, axis=0)[0] / HOUR
        return None if self.own is None else covered / HOUR

    def runs(self, at_stamp: bool) -> tuple[np.ndarray, np.ndarray]:
        """Give each record's first layer and their number. A state is read at the record's time."""
        if self.own is None or self.records is None:
            if self.own is not None and not at_stamp and not self.layers.stated:
                warn(
                    f"a single time does not show how long the records are, so the covariate "
                    f"{self.layers.name!r} is its layer of {self.steps[0]} at that time; if the "
                    "records are longer, add up its layers first"
                )
            return self._by_label()
        if (self.own[0, 1:] < self.own[1, :-1]).any() and self.layers.bounds is not None:
            raise running_totals(self.layers.name, "its time bounds overlap")
        ratio, length = self._ratio(), self._lengths()[1]
        if ratio > 1.2:
            raise InputError(
                f"the covariate {self.layers.name!r} has a step of {self.steps[0]}, which is "
                f"longer than the records' {self.steps[1]}; bring the records to its step, or "
                "interpolate it in time"
            )
        unstated = not (self.layers.stated or self.axis.stamp)
        same_step = ratio > 0.85 and not self.axis.change_of_step
        if unstated and (same_step or (at_stamp and length < DAY)):
            return self._by_label()
        return self._by_overlap() if same_step and length >= DAY else self._by_interval()

    def _by_label(self) -> tuple[np.ndarray, np.ndarray]:
        if self.lone:
            return np.zeros(1, int), np.ones(1, int)
        own, wanted = self.layers.times, self.axis.times
        if self.axis.dated:
            length = min(self._lengths(), default=0)
            count = calendars.months if length >= 28 * DAY else calendars.milliseconds
            own, wanted = (
                count(x) // (DAY if DAY <= length < 28 * DAY else 1) for x in (own, wanted)
            )
        first = np.minimum(np.searchsorted(own, wanted), len(own) - 1)
        return first, (own[first] == wanted).astype(int)

    def _by_overlap(self) -> tuple[np.ndarray, np.ndarray]:
        """Days that begin at different hours are paired with the day they share most of."""
        assert self.own is not None and self.records is not None
        middle = self.records.mean(axis=0)
        first = np.minimum(np.searchsorted(self.own[1], middle), self.own.shape[1] - 1)
        return first, ((self.own[0, first] <= middle) & (middle <= self.own[1, first])).astype(int)

    def _by_interval(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.own is not None and self.records is not None
        first = np.searchsorted(self.own[1], self.records[0], "right")
        stop = np.maximum(np.searchsorted(self.own[0], self.records[1]), first)
        last = self.own.shape[1] - 1
        straddles = (stop > first) & (
            (self.own[0, np.minimum(first, last)] < self.records[0])
            | (self.own[1, stop - 1] > self.records[1])
        )
        if straddles.sum() > 0.5 * np.sum(stop > first):
            raise InputError(
                f"the layers of the covariate {self.layers.name!r}, of {self.steps[0]} each, do "
                f"not fit into the records' intervals of {self.steps[1]}: one straddles an end of "
                f"the record at {label(self.axis.times[straddles][0])}. Resample it to their times"
            )
        totals = np.r_[0, np.cumsum(self.layer_lengths())]
        whole = (totals[stop] - totals[first] == np.diff(self.records, axis=0)[0]) & ~straddles
        return np.minimum(first, last), np.where(whole, stop - first, 0)


def extended(axis: TimeAxis, times: np.ndarray) -> TimeAxis:
    """Give an axis that also holds some other times."""
    own = axis.times
    if own.dtype.kind == "M" and own.dtype != times.dtype:  # Nanoseconds end in the year 2262.
        own, times = (x.astype("datetime64[ms]") for x in (own, times))
    if np.isin(times, own).all():
        return axis
    return replace(axis, times=np.union1d(own, times), has_records=None)


def running_totals(name: str, evidence: str) -> InputError:
    """Word the refusal of amounts that have been accumulated over several steps."""
    return InputError(
        f"the covariate {name!r} seems to hold running totals: {evidence}. Give the amount of each "
        "step: the difference from the layer before, or the layer itself where the total restarts. "
        "If they are such amounts, set attrs['cell_methods'] = 'time: sum'"
    )


def review_amounts(layers: Layers, values: np.ndarray) -> None:
    """Refuse amounts (layer, place) that only ever fall at one time of day, as ERA5-Land's do."""
    if not calendars.is_dated(layers.times) or layers.method == "sum" or len(values) < 3:
        return
    clock = calendars.milliseconds(layers.times[1 : len(values)]) % DAY
    change = np.diff(values, axis=0) / max(np.nanmax(np.abs(values), initial=0), 1e-30)
    falls, rises = (change < -1e-3).any(axis=1), (change > 1e-3).any(axis=1)
    restarts, growing = np.unique(clock[falls]), np.sum(rises & ~falls)
    if len(restarts) != 1 or len(np.unique(clock)) < 2:
        return
    # A short series is evidence only if it restarts just after midnight, and stays wet.
    after_midnight = restarts[0] == np.diff(np.sort(clock)).min() and growing == np.sum(~falls)
    if (growing >= 8 and falls.sum() >= 2) or after_midnight:
        hour, minute = divmod(restarts[0] // 60_000, 60)
        raise running_totals(layers.name, f"it only ever falls at {hour:02d}:{minute:02d}")


def warn_if_shifted(name: str, records: np.ndarray, values: np.ndarray, steps: np.ndarray) -> None:
    """Warn if records (time, site) agree clearly better with the covariate one step away."""
    middle = np.flatnonzero((np.diff(steps)[:-1] == 1) & (np.diff(steps)[1:] == 1)) + 1
    middle = middle[: max(2_000_000 // records.shape[1], 10)]
    series = np.array([records[middle], *(values[middle + shift] for shift in (0, -1, 1))])
    known = series[:, np.isfinite(series).all(axis=0)]
    if known.shape[1] < 100 or len(middle) < 3 or not known.std(axis=1).all():
        return
    now, *others = np.corrcoef(np.sqrt(known) if known.min() >= 0 else known)[0, 1:]
    if max(others) > max(abs(now) + 0.05, 0.3, 1 - 0.8 * (1 - now)):
        direction = "later" if others[0] > others[1] else "earlier"
        warn(
            f"the covariate {name!r} agrees better with the records when it is moved one step "
            f"{direction} (correlation {max(others):.2f} against {now:.2f}). One of them may be "
            "stamped at the start of its interval, or in another time zone; shift its times, or "
            "set its attrs['time_stamp'] to 'start' or 'end'"
        )
