"""Observations as arrays and a JSON description, with every label and covariate exact."""

import re
from typing import Any

import numpy as np
import xarray as xr

from ...stations import calendars

_DTYPE = re.compile(r"object|bool|(u?int|float)\d+|(datetime|timedelta)64(\[\w+\])?")
_ZONE = re.compile(r"(?!dateutil/)[\w+:-]+(/[\w+-]+)*")
"""A name or an offset. Pandas would take some other texts for the path of a file."""


def records_to(data: xr.DataArray) -> tuple[xr.Dataset, dict[str, Any]]:
    """Describe vectors in JSON, which holds any label; keep the CRS and series as arrays."""
    arrays = {"records": (data.dims, data.values)}
    about: dict[str, Any] = {"name": data.name, "attrs": data.attrs, "coords": {}, "arrays": {}}
    for name, x in data.coords.items():
        if x.ndim == 1:
            about["coords"][name] = {"dims": x.dims, "attrs": x.attrs, **_vector_to(x.values)}
        else:
            # A user's name need not be one that netCDF allows.
            arrays[key := f"coordinate_{len(arrays)}"] = x.dims, x.values
            about["arrays"][name] = {"variable": key, "attrs": x.attrs}
    return xr.Dataset(arrays), about


def records_from(group: xr.Dataset, about: dict[str, Any]) -> xr.DataArray:
    """Read what `records_to` wrote."""
    coords = {k: (x["dims"], _vector_from(x), x.get("attrs")) for k, x in about["coords"].items()}
    for name, x in about.get("arrays", {}).items():
        coords[name] = group[x["variable"]].dims, group[x["variable"]].values, x["attrs"]
    if (zone := about["attrs"].get("time_zone")) and not _ZONE.fullmatch(zone):
        raise ValueError(f"it names the unknown time zone {zone!r}")
    records = group["records"]
    return xr.DataArray(records.values, coords, records.dims, about["name"], about["attrs"])


def _vector_to(array: np.ndarray) -> dict[str, Any]:
    if array.dtype.kind in "mM":
        return {"dtype": str(array.dtype), "values": array.astype(np.int64).tolist()}
    if calendar := calendars.calendar_of(array):
        return {"calendar": calendar, "values": calendars.milliseconds(array).tolist()}
    plain = [x if x is None or isinstance(x, str | int | float) else str(x) for x in array.tolist()]
    return {"dtype": str(array.dtype) if array.dtype.kind in "biuf" else "object", "values": plain}


def _vector_from(stored: dict[str, Any]) -> np.ndarray:
    if "calendar" in stored:
        return calendars.dates_at(stored["values"], calendars.sample(stored["calendar"]))
    if not _DTYPE.fullmatch(stored["dtype"]):
        raise ValueError(f"it names the unknown dtype {stored['dtype']!r}")
    return np.array(stored["values"], stored["dtype"])
