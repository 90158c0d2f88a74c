"""Consecutive times grouped into periods, such as days or months."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np
import xarray as xr

from . import calendars
from .errors import InputError, argument
from .timeline import TimeAxis


@dataclass(frozen=True)
class Periods:
    """Some rising rows of a time axis, in groups.

    Attributes
    ----------
    numbers : ndarray of int (row,)
        Each row's period, counted from 0.
    labels : ndarray (period,)
        The date that pandas would give the period, or else its first time.
    lengths : ndarray (period,)
        How many records make the whole period.
    """

    numbers: np.ndarray
    labels: np.ndarray
    lengths: np.ndarray

    @classmethod
    def of(cls, axis: TimeAxis, rows: np.ndarray, length: Any, name: str = "period") -> Self:
        """Group by so many steps, by a frequency such as "1D", or "all"."""
        steps = axis.steps[rows] - axis.steps[rows[0]]
        if isinstance(length, str) and length == "all":
            length = int(steps[-1]) + 1
        if isinstance(length, Integral) and not isinstance(length, bool) and int(length) > 0:
            _, first, numbers = np.unique(steps // int(length), True, True)
            return cls(numbers, axis.times[rows[first]], np.full(len(first), int(length)))
        try:
            if isinstance(length, str) and axis.dated:
                return cls._by_calendar(axis, rows, length)
        except (ValueError, TypeError, ZeroDivisionError):
            pass
        raise InputError(
            argument(name, text=name)
            + " must be a number of time steps"
            + (", or a length of time such as '5D' or 'MS'" if axis.dated else "")
            + f"; got {length!r}"
        )

    @classmethod
    def _by_calendar(cls, axis: TimeAxis, rows: np.ndarray, frequency: str) -> Self:
        times = axis.covered(axis.times[rows])
        groups = xr.DataArray(rows, {"time": times}).resample(time=frequency).groups
        indices = {key: np.arange(len(rows))[group] for key, group in groups.items()}
        indices = {key: index for key, index in indices.items() if len(index)}
        first = np.array([index[0] for index in indices.values()])
        labels = np.array(list(indices), times.dtype)
        lengths = np.ones(len(labels))
        if axis.duration is not None:
            step = (
                axis.duration.total_seconds() * 1000 * axis.steps_in_force[rows[first]] / axis.step
            )
            # "ME" and "W" label a period by its end.
            lengths = _spans(labels, frequency, bool((labels > times[first]).any())) / step
        return cls(np.searchsorted(first, np.arange(len(rows)), "right") - 1, labels, lengths)

    @property
    def counts(self) -> np.ndarray:
        """How many of the rows each period has."""
        return np.bincount(self.numbers)


def _spans(labels: np.ndarray, frequency: str, at_end: bool) -> np.ndarray:
    """Give the periods' lengths in milliseconds."""
    options: dict[str, Any] = {"freq": frequency, "calendar": calendars.calendar_of(labels)}
    whole = xr.date_range(labels[0], labels[-1], **options)
    anchor = {"end": labels[-1]} if at_end else {"start": labels[0]}
    edges = calendars.milliseconds(
        xr.date_range(periods=len(whole) + 1, **anchor, **options).values
    )
    return np.diff(edges)[np.searchsorted(edges, calendars.milliseconds(labels)) - at_end]
