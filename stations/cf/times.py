"""Times as netCDF files count them."""

import re
import warnings
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from .. import calendars
from ..calendars import DAY, HOUR, SECOND, ZONES
from ..errors import InputError
from ..times import by_local_day, rounded
from .attributes import stated

_TIME_UNITS = re.compile(
    r"\s*(?P<unit>[a-z_]+?)s? +(?:since|after|from) +(?P<date>-?\d+(?:[-/]\d+){0,2})"
    r"(?:[T_ ]+(?P<clock>\d\d?(?::\d\d?){0,2})(?:\.\d*)?)?"
    rf" *(?P<zone>{'|'.join(ZONES)})? *(?:(?P<sign>[+-]?)(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?\s*",
    re.IGNORECASE,
)
_LENGTHS = {
    **dict.fromkeys(("day", "d"), DAY),
    **dict.fromkeys(("hour", "hr", "h"), HOUR),
    **dict.fromkeys(("minute", "min"), 60 * SECOND),
    **dict.fromkeys(("second", "sec", "s"), SECOND),
    **{"week": 7 * DAY, "millisecond": 1, "microsecond": 1e-3, "nanosecond": 1e-6},
}
_MONTHS = {"month": 1, "year": 12, "yr": 12, "common_year": 12}
_ABSOLUTE = "day as %Y%m%d.%f"
"""CDO writes the date itself, with the time of day as its fraction."""
_CALENDARS = {"utc": "standard", "tai": "standard", "no_leap": "noleap", "360": "360_day"}


def with_times(variables: dict[Hashable, xr.Variable]) -> dict[Hashable, xr.Variable]:
    """Turn counts of time into dates, in the variables and in their bounds."""
    for name, x in variables.items():
        named = (stated(x, "bounds"), f"{name}_bnds", f"{name}_bounds")
        if edges := next((other for other in named if other in variables), None):
            x.attrs["bounds"] = edges
            own = {k: x.attrs[k] for k in ("units", "calendar") if k in x.attrs}
            variables[edges].attrs = own | variables[edges].attrs
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*not supported by CF")  # Julian days count from BC.
        return {name: _times(str(name), x) for name, x in variables.items()}


def is_time(variable: xr.Variable) -> bool:
    """Say whether a variable holds dates, some of which may be missing."""
    if variable.dtype != object:
        return variable.dtype.kind == "M"
    values = variable.values.ravel()
    return calendars.is_dated(values[pd.notna(values)][:1])


def _times(name: str, variable: xr.Variable) -> xr.Variable:
    """Read counts since a date, without the error of their floats and on their local days."""
    text = str(stated(variable, "units"))
    counted = variable.dtype.kind in "fiu" and "units" in variable.attrs
    if not (counted or is_time(variable)) or not re.search(
        " (since|after|from|as) +[-%0-9]", text, re.I
    ):
        return variable
    known = pd.notna(variable.values)
    if not known.any():
        return variable
    try:
        found, zone = _dates(variable.values[known], text, variable)
    except (ValueError, KeyError, OverflowError) as error:
        if not counted:
            return variable
        raise InputError(f"cannot read {name!r} as times in {text!r} ({error})") from None
    values = np.full(variable.shape, None, found.dtype)
    values[known] = found
    attrs = {k: x for k, x in variable.attrs.items() if k not in ("units", "calendar")}
    return xr.Variable(variable.dims, values, attrs | zone)


def _dates(found: np.ndarray, text: str, variable: xr.Variable) -> tuple[np.ndarray, dict]:
    """Read counts, or dates that xarray has put in UTC; local days come with their zone."""
    calendar = str(stated(variable, "calendar") or "standard").lower()
    calendar = _CALENDARS.get(calendar, calendar)
    if text == _ABSOLUTE:
        days = [calendars.date_of(_parts(f"{day:08.0f}"), calendar) for day in np.floor(found)]
        minutes = np.rint(found % 1 * 1440)
        return _shifted(calendars.ordinary(np.concatenate(days)), minutes * 60 * SECOND), {}
    if not (units := _TIME_UNITS.fullmatch(text)):
        raise ValueError("they should look like 'days since 2000-01-31 06:00'")
    offset = int(units["hours"] or 0) + int(units["minutes"] or 0) / 60
    zone = ZONES[(units["zone"] or "Z").upper()]
    ahead = HOUR * (zone - offset if units["sign"] == "-" else zone + offset)
    date, clock = _parts(units["date"]), [int(x) for x in re.findall(r"\d+", units["clock"] or "")]
    origin = calendars.date_of(date + [1] * (3 - len(date)) + clock, calendar)
    counted = found.dtype.kind in "fiu"
    local = _counted(found, units["unit"].lower(), origin) if counted else _shifted(found, ahead)
    stored_as = np.dtype(variable.encoding.get("dtype", variable.dtype))
    if stored_as.kind == "f":
        reach = np.abs(calendars.milliseconds(local) - calendars.milliseconds(origin)).max()
        local = rounded(local, reach * float(np.finfo(stored_as).eps) / 2)
    utc = _shifted(local, -ahead)
    daily = local.dtype.kind == "M" and by_local_day(local, utc)
    return (local, calendars.zone_at(ahead)) if daily else (utc, {})


def _parts(date: str) -> list[int]:
    date = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", date)
    return [int(part) for part in re.findall(r"^-?\d+|\d+", date)]


def _shifted(times: np.ndarray, milliseconds: float | np.ndarray) -> np.ndarray:
    if not np.any(milliseconds):
        return times
    return calendars.dates_at(calendars.milliseconds(times) + milliseconds, times)


def _counted(counts: np.ndarray, unit: str, origin: np.ndarray) -> np.ndarray:
    start, counts = calendars.milliseconds(origin)[0], counts.astype(float)
    if unit in _MONTHS:  # CF's month is a twelfth of a year, but files mean the calendar's.
        first = calendars.months(origin)
        into = min(start - calendars.month_starts(first, origin)[0], 27 * DAY)
        months = first + np.floor(counts * _MONTHS[unit] + 1e-3)
        moments = calendars.month_starts(months, origin) + into
    else:
        moments = start + np.rint(counts * _LENGTHS[unit])
    if np.abs(moments).max() > 1e16:
        raise ValueError(f"{counts[np.abs(moments).argmax()]:g} is too far from that date")
    earliest = calendars.dates_at(np.array([moments.min()]), origin)
    return calendars.dates_at(moments, calendars.ordinary(earliest))
