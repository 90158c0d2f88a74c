"""What looks wrong in the times at which a network is read."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from . import calendars
from .calendars import DAY, HOUR, label
from .errors import listing, naming
from .timeline import TimeAxis

_STEADY_RUN = 24


def time_findings(data: xr.DataArray) -> list[str]:
    """Describe what looks wrong in the times of observations."""
    axis, ids = TimeAxis.of(data), data["site"].values
    messages = list(_local_midnights(axis.recorded, data))
    if change := axis.change_of_step:
        messages.append(
            f"{change}; records of different lengths do not share a distribution, so bring them "
            "to one step or model the periods apart"
        )
    names = data["variable"].values if "variable" in data.dims else [data.name or "value"]
    recorded = data.notnull().transpose("time", "site", ...).values.reshape(len(axis), len(ids), -1)
    for name, present in zip(map(str, names), np.moveaxis(recorded, 2, 0), strict=True):
        lonely = list(_lonely_records(name, present, ids))
        messages += lonely or _slower_sites(name, present, ids, axis.times)
    return messages


def _local_midnights(axis: TimeAxis, data: xr.DataArray) -> Iterator[str]:
    """Notice days that begin at local midnight east of Greenwich, but were written in UTC."""
    local = axis.zone not in (None, "UTC", "+00:00")
    if not axis.dated or local or len(axis) < 3 or "lon" not in data.coords:
        return
    moments = calendars.milliseconds(axis.times)
    if np.diff(moments).min() < DAY - HOUR or (moments % (HOUR // 2)).any():
        return
    ahead = -moments % DAY / HOUR
    # Clocks run from an hour behind the sun to over two hours ahead of it.
    beyond_sun = ahead - np.median((data["lon"].values + 180) % 360 - 180) / 15
    if ((ahead > 0) & (ahead < 14) & (beyond_sun > -1) & (beyond_sun < 2.6)).all():
        yield (
            f"times like {label(axis.times[0])} look like local midnight written in UTC, so each "
            "record may be dated a day early; if so, give the times their zone, as in "
            "values.tz_localize('UTC').tz_convert('Europe/Berlin')"
        )


def _slower_sites(
    name: str, present: np.ndarray, ids: np.ndarray, times: np.ndarray
) -> Iterator[str]:
    """Find sites that keep a longer step than the rest, such as daily gauges among hourly ones."""
    taken = present.any(axis=1)
    if not calendars.is_dated(times) or present[taken].all():
        return
    axis = TimeAxis(times[taken])
    columns, rows = np.nonzero(present[taken].T)
    gaps = np.where(np.diff(columns) == 0, np.diff(rows), 0)
    starts = np.flatnonzero(np.diff(gaps, prepend=-1))
    runs = starts[(np.diff(starts, append=len(gaps)) >= _STEADY_RUN) & (gaps[starts] > 1)]
    for first in runs[:1]:
        row, step = rows[first], axis.steps_in_force[rows[first]]
        yield (
            f"{name} at sites {listing(ids[np.unique(columns[runs])])} has a longer step than "
            f"elsewhere: {axis.describe(gaps[first] * step)} from {label(axis.times[row])} at the "
            f"first, against {axis.describe(step)}. If these are totals or means over that longer "
            "step, bring all sites to it"
        )


def _lonely_records(name: str, present: np.ndarray, ids: np.ndarray) -> Iterator[str]:
    """Find sites that no chain of shared times links to the rest."""
    counts, live = present.sum(axis=1), present.any(axis=0)
    if min(present.shape) > 1 and counts.max() == 1:
        yield f"{name} is never recorded at two sites at the same time; " + naming(
            "if the records are one snapshot, leave out their column of dates with {ignore}"
        )
        return
    linked = present[counts.argmax()]
    while (live & ~linked).any():
        wider = present[present[:, linked].any(axis=1)].any(axis=0)
        if (wider == linked).all():
            yield (
                f"{name} at sites {listing(ids[live & ~linked])} is never recorded at the "
                f"same time as at {listing(ids[linked], 3)}, so neither informs the other; check "
                "their reading hours and time zones"
            )
            return
        linked = wider
