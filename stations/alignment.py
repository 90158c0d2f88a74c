"""Put records at the times that they mean: by their stated intervals, and across reading hours."""

import numpy as np
import xarray as xr

from . import calendars
from .calendars import DAY, label
from .errors import InputError, listing, naming, warn
from .timeline import usual

_MOST_CELLS = 50_000_000
_MONTH, _YEAR = 28 * DAY, 365 * DAY


def bounded(
    stamps: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, dict[str, str]]:
    """Label records by the intervals that they cover.

    Returns
    -------
    times : ndarray
        For a day or longer, the stamps if they lie in the day or period covered, else its start.
        Shorter records keep their stamps.
    attrs : dict
        `time_stamp`, where those times lie in their intervals, and `time_zone`, the offset at which
        the intervals begin at midnight; each if there is one.
    """
    at, first, last = map(calendars.milliseconds, (stamps, starts, ends))
    first, last = np.minimum(first, last), np.maximum(first, last)
    length = np.quantile(last - first, 0.05, method="lower")
    places = {"start": first, "middle": (first + last) // 2, "end": last} if length else {}
    stamp = next((name for name, place in places.items() if (at == place).all()), "")
    said = {"time_stamp": stamp} if stamp else {}
    if length < 0.9 * DAY:
        return stamps, said
    # A day from 23:00 UTC is the next date's, and one from 09:00 its own.
    day = (first + DAY // 2 - 1) // DAY * DAY
    inside = at // DAY * DAY == day if length < 1.1 * DAY else (at >= day) & (at < last)
    ahead = np.unique(day - first)
    if inside.all() and stamp != "end" and (stamp or len(ahead) > 1 or not ahead[0]):
        return stamps, said
    said = {"time_stamp": "start", **calendars.zone_at(ahead[0])} if len(ahead) == 1 else {}
    return calendars.dates_at(day, stamps), said


def overlong(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Mark the few records that cover several usual intervals, such as a weekend's total."""
    pairs = np.stack([calendars.milliseconds(starts), calendars.milliseconds(ends)], axis=1)
    intervals, codes = np.unique(pairs, axis=0, return_inverse=True)
    lengths = np.abs(np.diff(intervals)[:, 0])
    typical = np.quantile(lengths[codes], 0.5, method="lower")
    long = (lengths > 1.5 * typical) & (typical > 0)
    # Many long records in a row are a change of step, which the time axis reports.
    in_a_row = np.count_nonzero(long[1:] & long[:-1]) > 0.75 * np.count_nonzero(long)
    return (long & (not in_a_row))[codes.ravel()]


def check_spread(times: int, sites: int, records: int) -> None:
    """Refuse records that would leave a vast table by time and site almost empty."""
    if times * sites > max(_MOST_CELLS, 100 * records):
        raise InputError(
            f"{records:,} records at {sites:,} places and {times:,} times make too large a table; "
            + naming("if they are one snapshot, leave out their times with {ignore}")
        )


def on_shared_times(data: xr.DataArray) -> xr.DataArray:
    """Join the rows of sites that are read at the same step, but at different times within it."""
    times = data["time"].values
    present = data.notnull().values.reshape(len(times), -1)
    if not calendars.is_dated(times) or len(times) < 4 or present.all():
        return data
    moments = calendars.milliseconds(times)
    columns, rows = np.nonzero(present.T)
    same_site = np.diff(columns) == 0
    if not same_site.any():
        return data
    gaps = np.diff(moments[rows])[same_site]
    slots = _slots(times, moments, rows, _YEAR if np.median(gaps) > 0.8 * _YEAR else usual(gaps))
    clash = (np.diff(slots[rows]) == 0) & same_site
    shared = np.unique(slots[rows])
    if clash.any() or len(shared) == len(np.unique(rows)):
        return data
    values = np.full((len(shared), present.shape[1]), np.nan)
    values[shared.searchsorted(slots[rows]), columns] = data.values.reshape(present.shape)[
        rows, columns
    ]
    joined = calendars.dates_at(shared, times)
    _announce(data, rows, columns, slots)
    kept = data.isel(time=slice(len(shared))).assign_coords(time=joined)
    return kept.copy(data=values.reshape(kept.shape))


def _slots(times: np.ndarray, moments: np.ndarray, rows: np.ndarray, step: float) -> np.ndarray:
    """Give the year, month, day or nearest whole step that each time stands for."""
    if step == _YEAR:
        return calendars.month_starts(calendars.months(times) // 12 * 12, times)
    if _MONTH <= step <= 31 * DAY:
        return calendars.month_starts(calendars.months(times), times)
    if step >= 0.9 * DAY:
        return moments // DAY * DAY
    length = int(step)
    phases = np.unique(moments[rows] % length)
    # Cut where no site is read, so that readings at :50 and :05 fall together.
    cut = phases[np.argmax(np.diff(phases, prepend=phases[-1] - length))]
    return (
        (moments - cut) // length * length
        + cut
        + (int(usual(moments[rows] % length)) - cut) % length
    )


def _announce(data: xr.DataArray, rows: np.ndarray, columns: np.ndarray, slots: np.ndarray) -> None:
    distinct, counts = np.unique(slots[np.unique(rows)], return_counts=True)
    example = np.flatnonzero(slots[rows] == distinct[counts.argmax()])
    example = example[np.unique(rows[example], return_index=True)[1]]
    times, ids = data["time"].values, np.repeat(data["site"].values, data.sizes.get("variable", 1))
    read = [f"{ids[columns[k]]} at {label(times[rows[k]])}" for k in example]
    shared = calendars.dates_at(distinct[[counts.argmax()]], times)[0]
    warn(
        f"the sites are read at different times, such as {listing(read, 3)}. These were taken as "
        f"one time, {label(shared)}, and so on throughout; if their periods differ too much for "
        "that, shift or leave out those sites"
    )
