"""What the attributes of the CF conventions say about values and times.

Each step takes variables that xarray has decoded, and also those that it has not.
"""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from . import calendars
from .calendars import DAY, HOUR, SECOND
from .errors import InputError, listing, naming, warn
from .precision import as_written
from .times import by_local_day, rounded

_TIME_UNITS = re.compile(
    r"\s*(?P<unit>[a-z]+?)s? +(?:since|after|from) +(?P<date>-?\d+(?:-\d+){0,2})"
    r"(?:[T ]+(?P<clock>\d\d?(?::\d\d?){0,2})(?:\.\d*)?)?"
    r" *(?:Z|UTC|GMT)? *(?:(?P<sign>[+-]?)(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?\s*",
    re.IGNORECASE,
)
_LENGTHS = {
    **dict.fromkeys(("day", "d"), DAY),
    **dict.fromkeys(("hour", "hr", "h"), HOUR),
    **dict.fromkeys(("minute", "min"), 60 * SECOND),
    **dict.fromkeys(("second", "sec", "s"), SECOND),
    **{"week": 7 * DAY, "millisecond": 1, "microsecond": 1e-3, "nanosecond": 1e-6},
}
_MONTHS = {"month": 1, "year": 12}
# What netCDF leaves in cells that were never written. Bytes have no such value.
_NEVER_WRITTEN = {
    **{"i2": -32767, "i4": -2147483647, "i8": -9223372036854775806, "u2": 65535},
    **{"u4": 4294967295, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36},
}
_BAD = re.compile(
    r"(?<!no_)(?<!not_)(bad|fail|suspect|suspicious|erro|invalid|missing|doubt|dubious|question"
    r"|reject|wrong|spike|out_?of_|outside|nonfunctional|unreliable|inconsistent|(?<!de)fault|poor)"
)
_SOUND = re.compile(
    r"good|pass|valid|^ok|correct|accept|approved|^no_|^not_|unchecked|checked|verified|measured"
    r"|observed|original|nominal|raw|trace|^none|unknown"
)


def stated(variable: Any, key: str) -> Any:
    """Give an attribute, which decoding may have moved to the encoding."""
    return variable.attrs.get(key, variable.encoding.get(key))


def decoded(dataset: xr.Dataset) -> xr.Dataset:
    """Unpack values, blank those that are fill or out of range, and read text and times."""
    dataset = xr.decode_cf(dataset.copy(), decode_times=False, decode_timedelta=False)
    changed = {name: _values(variable) for name, variable in dataset.variables.items()}
    for name, variable in list(changed.items()):
        if (edges := stated(variable, "bounds")) in changed and variable.dtype.kind in "fiu":
            inherited = {k: x for k in ("units", "calendar") if (x := variable.attrs.get(k))}
            changed[edges].attrs = inherited | changed[edges].attrs
        changed[name] = variable
    changed = {name: _times(str(name), variable) for name, variable in changed.items()}
    coords = {name: changed.pop(name) for name in dataset.coords}
    return xr.Dataset(changed, coords, dataset.attrs)


def _with(variable: xr.Variable, values: np.ndarray) -> xr.Variable:
    return xr.Variable(variable.dims, values, dict(variable.attrs), dict(variable.encoding))


def _values(variable: xr.Variable) -> xr.Variable:
    if isinstance(variable, xr.IndexVariable) and variable.dtype.kind not in "fiuSO":
        return variable
    values = variable.values
    if values.dtype.kind in "SO" and values.size and isinstance(values.flat[0], bytes):
        values = np.vectorize(_text, [object])(values)
    elif values.dtype.kind in "fiu":
        values = _unpacked(values, variable)
    return _with(variable, values)


def _text(cell: object) -> object:
    if not isinstance(cell, bytes):
        return cell
    try:
        return cell.decode().strip("\0 ")
    except UnicodeDecodeError:
        return cell.decode("latin-1").strip("\0 ")


def _unpacked(values: np.ndarray, variable: xr.Variable) -> np.ndarray:
    """Blank what the stored numbers rule out, and take the packing's error out of the rest."""
    encoding, attrs = variable.encoding, variable.attrs
    scale, offset = (
        np.ravel(encoding.get(key, plain))[0]
        for key, plain in (("scale_factor", 1), ("add_offset", 0))
    )
    stored_as = np.dtype(encoding.get("dtype", values.dtype))
    packed = (scale, offset) != (1, 0) and stored_as.kind in "iu"
    stored = np.rint((values.astype(float) - offset) / scale) if packed else values
    out = np.zeros(values.shape, bool)
    if "_FillValue" not in encoding and "dtype" in encoding:
        out |= stored == _NEVER_WRITTEN.get(stored_as.str[1:], np.nan)
    low, high = np.ravel(
        attrs.get("valid_range", [attrs.get("valid_min"), attrs.get("valid_max")])
    )[[0, -1]]
    for limit, beyond in ((low, np.less), (high, np.greater)):
        if isinstance(limit, int | float | np.number):
            # CF wants limits in the packed type; many files give them as floats, unpacked.
            whole = packed and isinstance(limit, int | np.integer)
            slack = 0 if whole else 1e-6 * abs(float(limit)) * (values.dtype.kind == "f")
            out |= beyond(
                stored if whole else values, limit + (slack if beyond is np.greater else -slack)
            )
    # Values that were changed since they were read no longer sit on the packing's steps.
    if packed and not (np.abs(stored * scale + offset - values) > 0.01 * abs(scale)).any():
        scale, offset = as_written(np.array([scale, offset], float))
        values = stored * scale + offset
        decimals = [k for k in range(8) if (round(scale, k), round(offset, k)) == (scale, offset)]
        values = values.round(decimals[0]) if decimals else values
    return np.where(out, np.nan, values) if out.any() else values


def is_time(variable: xr.Variable) -> bool:
    """Say whether a variable holds dates, some of which may be missing."""
    if variable.dtype != object:
        return variable.dtype.kind == "M"
    values = variable.values.ravel()
    return calendars.is_dated(values[pd.notna(values)][:1])


def _times(name: str, variable: xr.Variable) -> xr.Variable:
    """Read counts since a date, without the error of their floats and on their local days."""
    units = _TIME_UNITS.fullmatch(str(stated(variable, "units")))
    counted = variable.dtype.kind in "fiu" and "units" in variable.attrs
    if (
        not units
        or not (counted or is_time(variable))
        or isinstance(variable.dtype, pd.DatetimeTZDtype)
    ):
        return variable
    known = pd.notna(variable.values)
    if not known.any():
        return variable
    found = variable.values[known]
    hours, minutes = (int(units[part] or 0) for part in ("hours", "minutes"))
    ahead = (-1 if units["sign"] == "-" else 1) * (hours * HOUR + minutes * 60 * SECOND)
    try:
        origin = _origin(units, str(stated(variable, "calendar") or "standard").lower())
        local = (
            _counted(found, units["unit"].lower(), origin) if counted else _shifted(found, ahead)
        )
    except (ValueError, KeyError, OverflowError) as error:
        if not counted:
            return variable
        raise InputError(f"cannot read {name!r} as times in {units[0]!r} ({error})") from None
    stored_as = np.dtype(variable.encoding.get("dtype", variable.dtype))
    if stored_as.kind == "f":
        reach = np.abs(calendars.milliseconds(local) - calendars.milliseconds(origin)).max()
        local = rounded(local, reach * float(np.finfo(stored_as).eps) / 2)
    elif not counted and not ahead:
        return variable
    utc = _shifted(local, -ahead)
    daily = local.dtype.kind == "M" and by_local_day(local, utc)
    values = np.full(variable.shape, None, local.dtype)
    values[known] = local if daily else utc
    attrs = {k: x for k, x in variable.attrs.items() if k not in ("units", "calendar")}
    return xr.Variable(variable.dims, values, attrs | {"bounds": stated(variable, "bounds")})


def _origin(units: re.Match, calendar: str) -> np.ndarray:
    date = [int(part) for part in re.findall(r"^-?\d+|\d+", units["date"])]
    clock = [int(part) for part in re.findall(r"\d+", units["clock"] or "")]
    return calendars.date_of(date + [1] * (3 - len(date)) + clock, calendar)


def _shifted(times: np.ndarray, milliseconds: int) -> np.ndarray:
    if not milliseconds:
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


def flagged(dataset: xr.Dataset, name: str) -> xr.DataArray | None:
    """Mark the records of a variable that its ancillary flags call bad, if it has such flags."""
    marks = None
    for other in qualifiers(dataset, name):
        flags = dataset[other]
        if "flag_meanings" not in flags.attrs or not set(flags.dims) <= set(dataset[name].dims):
            continue
        unread = []
        for meaning, holds in _meanings(flags).items():
            if is_bad(meaning):
                marks = holds if marks is None else marks | holds
            elif holds.any() and not _SOUND.search(meaning.lower()):
                unread.append(meaning)
        if unread:
            warn(
                f"records of {name} that {other} flags as {listing(unread)} were kept; blank them "
                + naming("if they are bad, or set {keep_flagged}", keep_flagged=True)
            )
    return marks


def is_bad(meaning: str) -> bool:
    """Say whether a flag, in words, rules its record out."""
    return bool(_BAD.search(meaning.lower().replace(" ", "_")))


def qualifiers(dataset: xr.Dataset, name: str) -> list[str]:
    """Name the variables that describe the quality of another."""
    named = str(stated(dataset[name], "ancillary_variables") or "").split()
    return [other for other in named if other in dataset.variables and other != name]


def _meanings(flags: xr.DataArray) -> dict[str, xr.DataArray]:
    """Mark where each meaning holds, by values, by bits, or by values within bits."""
    meanings = str(flags.attrs["flag_meanings"]).split()
    codes, masks = (
        _listed(flags.attrs.get(key), len(meanings)) for key in ("flag_values", "flag_masks")
    )
    if codes is None and masks is None:
        return dict.fromkeys(meanings, flags.notnull())
    if flags.dtype.kind not in "fiu":
        return {
            x: flags.astype(str) == str(code)
            for x, code in zip(meanings, codes or (), strict=False)
        }
    whole, found = flags.fillna(0).astype("int64"), {}
    for k, meaning in enumerate(meanings):
        bits = whole if masks is None else whole & int(masks[k])
        found[meaning] = flags.notnull() & (bits != 0 if codes is None else bits == int(codes[k]))
    return found


def _listed(attribute: Any, count: int) -> list | None:
    if isinstance(attribute, str):
        attribute = re.findall(r"-?\d+(?=b?\b)|\w+", re.sub(r"(?<=\d)b\b", "", attribute))
    return None if attribute is None or np.size(attribute) != count else list(np.ravel(attribute))
