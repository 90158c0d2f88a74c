"""Find the sites, times and variables in xarray objects that other programs laid out."""

import xarray as xr

from .errors import InputError
from .sites import axis_of, plain_name

_SITE_NAMES = ("site", "station", "stations", "stationid", "id", "location", "gauge", "stn")
_RAGGED = {"sample_dimension", "instance_dimension"}


def _site_dimension(data: xr.Dataset) -> str:
    if "site" in data.dims:
        return "site"
    placed = {dim for name in data.variables if axis_of(name) for dim in data[name].dims}
    found = placed or {dim for dim in data.dims if plain_name(dim) in _SITE_NAMES}
    if len(found) != 1:
        raise InputError(
            f"cannot tell which of the dimensions {list(data.dims)} holds the sites; name it "
            "'site', or for a grid call .stack(site=('lat', 'lon'))"
        )
    return str(found.pop())


def _with_site_ids(data: xr.Dataset) -> xr.Dataset:
    """Label the sites by CF's `timeseries_id` where there is one, and number stacked cells."""
    if "site" in data.indexes and data.indexes["site"].nlevels > 1:
        return data.reset_index("site")
    for name, variable in data.variables.items():
        if variable.attrs.get("cf_role") == "timeseries_id" and variable.dims == ("site",):
            return data.drop_vars([name]).assign_coords(site=variable.values)
    return data


def station_arrays(data: xr.DataArray | xr.Dataset) -> dict[str, xr.DataArray]:
    """Split an xarray object into variables whose dimensions are named `site` and `time`."""
    if isinstance(data, xr.DataArray):
        if "site" in data.coords and data["site"].ndim == 0:
            return {str(data.name or "value"): data}
        data = data.to_dataset(name=data.name or "value")
    if any(_RAGGED & set(variable.attrs) for variable in data.variables.values()):
        raise InputError("the records are a CF ragged array; lay them out by time and station")
    dimension = _site_dimension(data)
    data = _with_site_ids(data if dimension == "site" else data.rename({dimension: "site"}))
    data = data.set_coords([name for name in data.data_vars if axis_of(name)])
    at_sites = [name for name, array in data.data_vars.items() if "site" in array.dims]
    series = [name for name in at_sites if data[name].ndim > 1]
    if series:
        data = data.set_coords([name for name in at_sites if name not in series])
    return {str(name): _with_time(data[name]) for name in series or at_sites}


def _with_time(array: xr.DataArray) -> xr.DataArray:
    others = [dim for dim in array.dims if dim not in ("site", "variable")]
    if len(others) == 1 and others != ["time"]:
        return array.drop_vars("time", errors="ignore").rename({others[0]: "time"})
    return array
