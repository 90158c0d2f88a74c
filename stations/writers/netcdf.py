"""netCDF that follows the CF conventions, version 1.8."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import calendars
from ..axes import AXIS_ATTRS
from ..crs import COORDINATE, PLANE, axes_of, mapping_attributes, parsed, stated_crs
from .layers import by_variable

_ABOUT: dict[str, dict[str, str]] = {
    **AXIS_ATTRS,
    "site": {"long_name": "site"},
    "period": {"long_name": "return period in years"},
    "quantile": {"long_name": "level of the quantile", "units": "1"},
    "draw": {"long_name": "predictive draw"},
}
_TIME_UNITS = {"days": calendars.DAY, "hours": calendars.HOUR, "seconds": calendars.SECOND}


def write_netcdf(path: Path, results: xr.Dataset) -> None:
    """Write results with the attributes and types that CF asks for."""
    results = results.drop_dims([dim for dim, size in results.sizes.items() if size == 0])
    if not {"site", "area"} & {*results.dims}:
        results = by_variable(results)
    names = {name: str(name).replace("/", "_") for name in results.variables if "/" in str(name)}
    results = _with_mapping(results.rename(names).drop_encoding())
    # CF lists coordinates with spaces between them.
    results = results.reset_coords(
        [x for x in results.coords if " " in str(x) and x not in results.dims]
    )
    described = {name: _described(str(name), x, results) for name, x in results.variables.items()}
    coords = {name: described.pop(name) for name in results.coords}
    attrs = {"title": ", ".join(map(str, described))} | _storable(results.attrs)
    attrs |= {"Conventions": "CF-1.8", "history": f"written by geocopula {version('geocopula')}"}
    if "site" in coords and coords["site"].ndim and "time" in coords and "draw" not in coords:
        dated = calendars.is_dated(results["time"].values)
        attrs |= {"featureType": "timeSeries"} if dated else {}
        coords["site"].attrs |= {"cf_role": "timeseries_id"} if dated else {}
    xr.Dataset(described, coords, attrs).to_netcdf(path, engine="h5netcdf")


def _with_mapping(results: xr.Dataset) -> xr.Dataset:
    """State the CRS as `crs`, for CF's readers, and under the name that rioxarray looks for."""
    if (crs := stated_crs(results)) is None:
        return results
    own = results[COORDINATE].attrs if COORDINATE in results.coords else {}
    mapping = xr.Variable((), np.int32(0), own | mapping_attributes(crs))
    results = results.drop_vars(["crs", COORDINATE], errors="ignore")
    if axes_of(crs) == PLANE:
        metres = parsed(crs).axis_info[0].unit_conversion_factor
        length = {"units": {1: "m", 1000: "km"}.get(metres, f"{metres:.12g} m")}  # type: ignore[call-overload]
        for name in {*PLANE} & {*results.coords} if parsed(crs).is_projected else ():
            results = results.assign_coords(
                {name: results[name].assign_attrs(length | results[name].attrs)}
            )
    return results.assign_coords({"crs": mapping, COORDINATE: mapping})


def _storable(attrs: dict) -> dict[str, Any]:
    kept = {str(key): x for key, x in attrs.items() if x is not None and not np.array_equal(x, "")}
    return {key: x if np.asarray(x).dtype.kind in "iuf" else str(x) for key, x in kept.items()}


def _described(name: str, variable: xr.Variable, results: xr.Dataset) -> xr.Variable:
    variable, is_data = variable.copy(deep=False), name in results.data_vars
    attrs = _ABOUT.get(name, {}) | _storable(variable.attrs)
    if name in PLANE and "units" not in attrs:  # With a standard name, the unit must be given.
        attrs.pop("standard_name", None)
    if "variable" in variable.dims and "units" in results.coords:
        attrs.pop("units", None)
    attrs = attrs if "standard_name" in attrs else {"long_name": name} | attrs
    for key in ("grid_mapping", "coordinates", "bounds", *["axis"] * (variable.dims != (name,))):
        attrs.pop(key, None)
    encoding: dict[str, Any] = {} if is_data else {"_FillValue": None}
    if is_data and "crs" in results.coords:
        attrs["grid_mapping"] = "crs"  # Not as encoding, or it would be read back as data.
    if variable.dtype.kind in "MO" and calendars.is_dated(variable.values):
        return _dates(variable, attrs | _about_time(results) if name == "time" else attrs)
    if variable.dtype.kind in "OUT":
        # A variable of strings may not be a dimension's coordinate, but one of characters may.
        variable = xr.Variable(
            variable.dims,
            np.where(variable.isnull(), "", variable.values.astype(object)).astype(str),
        )
        encoding["dtype"] = "S1"
    elif variable.dtype.kind in "iu" and (
        variable.dtype.kind == "u" or variable.dtype.itemsize > 4
    ):
        encoding["dtype"] = "int32" if abs(variable).max() < 2**31 else "float64"
    variable.attrs, variable.encoding = attrs, encoding
    return variable


def _about_time(results: xr.Dataset) -> dict[str, str]:
    zones = [x.attrs["time_zone"] for x in results.data_vars.values() if x.attrs.get("time_zone")]
    local = {"comment": f"local dates in the time zone {zones[0]}"} if zones else {}
    return {"standard_name": "time", "axis": "T"} | local


def _dates(variable: xr.Variable, attrs: dict[str, Any]) -> xr.Variable:
    """Count whole units in double precision: CF 1.8 has no 64-bit integers."""
    counts = calendars.milliseconds(variable.values)
    whole = (unit for unit, length in _TIME_UNITS.items() if not (counts % length).any())
    unit = next(whole, "seconds")
    attrs |= {
        "units": f"{unit} since 1970-01-01",
        "calendar": calendars.calendar_of(variable.values),
    }
    return xr.Variable(variable.dims, counts / _TIME_UNITS[unit], attrs, {"_FillValue": None})
