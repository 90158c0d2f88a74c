"""Find the sites of an xarray object: their dimension, their ids and their coordinates."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from .. import headings
from ..errors import InputError, listing, naming
from ..headings import axis_of, plain_name
from .times import is_time

_SITE_DIMENSIONS = ("site", "station", "stations", "stationid", "id", "location", "gauge", "stn")
_AXIS_ATTRIBUTES = {
    "lon": {"longitude", "degreeseast", "degreeeast", "degreese", "degreee"},
    "lat": {"latitude", "degreesnorth", "degreenorth", "degreesn", "degreen"},
    "x": {"projectionxcoordinate"},
    "y": {"projectionycoordinate"},
}


@dataclass(frozen=True)
class Choice:
    """What the user has said about the variables of a dataset; `stem` names a lone station."""

    values: Collection[str] = ()
    time: str | None = None
    site: str | None = None
    axes: dict[str, str] = field(default_factory=dict)
    keep_flagged: bool = False
    stem: str = "0"


def require(data: xr.Dataset, name: str | None, option: str) -> None:
    """Refuse an option that names no variable."""
    if name is not None and name not in data.variables:
        raise InputError(
            naming(f"{{{option}}}", **{option: name})
            + f" is none of the variables {listing(data.variables, 50)}"
        )


def with_axes(data: xr.Dataset, named: dict[str, str]) -> xr.Dataset:
    """Give the coordinates their standard names, found by their attributes or else their names."""
    for axis, marks in _AXIS_ATTRIBUTES.items():
        require(data, named.get(axis), axis)
        found = [
            name
            for name, x in data.variables.items()
            if axis_of(name) == axis
            or marks & {plain_name(x.attrs.get(key)) for key in ("standard_name", "units")}
        ]
        if not found and axis in ("x", "y") and not {"lon", "lat"} & set(data.variables):
            found = [k for k, x in data.variables.items() if x.attrs.get("axis") == axis.upper()]
        # A station's nominal place has fewer values than its precise ones, or a cell's bounds.
        found.sort(key=lambda name: (data[name].size, name != axis))
        if name := named.get(axis, found[0] if found else None):
            others = [other for other in {*found, axis} - {name} if other in data.variables]
            data = data.drop_vars(others).rename({name: axis}).set_coords(axis)
    if not any(map(axis_of, data.variables)):
        above = {
            axis_of(key): x for key, x in data.attrs.items() if isinstance(x, np.number | float)
        }
        data = data.assign_coords({axis: x for axis, x in above.items() if axis})
    return data


def _id_name(data: xr.Dataset, choice: Choice, dims: tuple) -> Hashable | None:
    """Find the variable that labels the sites, other than an index that only numbers them."""
    names = [name for name, x in data.variables.items() if x.dims == dims and not is_time(x)]
    if choice.site or (by_role := [n for n in names if _has_id_role(data[n])]):
        return choice.site or by_role[0]
    if dims and dims[0] in data.indexes and dims[0] in names and not _counts_time(dims[0]):
        index = data.indexes[dims[0]]
        if not index.equals(pd.RangeIndex(len(index))):
            return dims[0]
    found = headings.matching([str(name) for name in names], headings.SITE)
    return next((names[k] for k in found if (names[k],) != dims), None)


def _counts_time(name: Hashable) -> bool:
    return plain_name(name) in (*headings.DATE, *headings.YEAR)


def _has_id_role(variable: xr.DataArray | xr.Variable) -> bool:
    return variable.attrs.get("cf_role") in ("timeseries_id", "station_id")


def _site_dimension(data: xr.Dataset) -> Hashable | None:
    """Find the dimension along which the sites lie, or None for a single station."""
    if "site" in data.dims:
        return "site"
    for x in data.variables.values():
        if "instance_dimension" in x.attrs and x.attrs["instance_dimension"] in data.dims:
            return x.attrs["instance_dimension"]
    for x in data.variables.values():
        if x.ndim == 1 and ("sample_dimension" in x.attrs or _has_id_role(x)):
            return x.dims[0]
    axes = [data[axis] for axis in _AXIS_ATTRIBUTES if axis in data.coords]
    placed = {dim for x in axes for dim in x.dims}
    if axes and len(placed) != 1 and all(x.size == 1 for x in axes):
        return None
    named = {dim for dim in placed or data.dims if plain_name(dim) in _SITE_DIMENSIONS}
    if not named and len(left := {x for x in placed or data.dims if not _counts_time(x)}) == 1:
        named = left if len(placed or data.dims) == 2 else named
    found = placed if len(placed) == 1 else named
    if len(found) == 1:
        return found.pop()
    if not axes and any(map(_has_id_role, data.variables.values())):
        return None
    raise InputError(
        f"cannot tell which of the dimensions {list(data.dims)} holds the sites; name it "
        "'site', or for a grid call .stack(site=('lat', 'lon'))"
    )


def with_site_dimension(data: xr.Dataset, choice: Choice) -> xr.Dataset:
    """Name the dimension of the sites `site`, with their ids as the variable `site` if stated."""
    data = _with_gathered_places(data)
    dimension = _site_dimension(data)
    if dimension is None:
        return _single_station(data, choice)
    name = _id_name(data, choice, (dimension,))
    ids = None if name is None else data[name].values
    data = data.drop_vars([name, "site"] if ids is not None else ["site"], errors="ignore")
    data = data.drop_vars([dimension], errors="ignore") if dimension == name else data
    data = data.swap_dims({dimension: "site"}) if dimension != "site" else data
    if dimension in data.variables and not _counts_time(dimension):
        data = data.drop_vars([dimension]) if data[dimension].dtype.kind in "iu" else data
    for axis in (axis for axis in _AXIS_ATTRIBUTES if axis in data.coords and data[axis].ndim > 1):
        others = [dim for dim in data[axis].dims if dim != "site"]
        if (data[axis].max(others) > data[axis].min(others)).any():
            raise InputError(f"{axis} changes with time; give each station one place")
        data.coords[axis] = data[axis].max(others)
    return data if ids is None else data.assign_coords(site=ids)


def _with_gathered_places(data: xr.Dataset) -> xr.Dataset:
    """Give their places to cells that are listed by their number in a grid."""
    for name, x in data.variables.items():
        dims = str(x.attrs.get("compress", "")).split()
        if dims and x.dims == (name,) and set(dims) <= set(data.dims):
            cells = np.unravel_index(x.values.astype(int), [data.sizes[dim] for dim in dims])
            return data.isel({d: xr.Variable(x.dims, k) for d, k in zip(dims, cells, strict=True)})
    return data


def _single_station(data: xr.Dataset, choice: Choice) -> xr.Dataset:
    times = {dim for x in data.variables.values() if is_time(x) for dim in x.dims}
    data = data.squeeze([dim for dim, size in data.sizes.items() if size == 1 and dim not in times])
    name = _id_name(data, choice, ())
    above = headings.matching(keys := [str(key) for key in data.attrs], headings.STATION)
    site = data[name].item() if name else data.attrs[keys[above[0]]] if above else choice.stem
    data = data.drop_vars([name] if name else [])
    lifted = {
        key: x.set_dims(("site", *x.dims))
        for key, x in data.variables.items()
        if (key in data.data_vars and x.ndim) or (not x.ndim and _describes_site(key, x))
    }
    lifted = {k: x for k, x in lifted.items() if not is_time(x)}
    return data.assign(lifted).assign_coords(site=[site])


def _describes_site(name: Hashable, variable: xr.Variable) -> bool:
    return not {"grid_mapping_name", "crs_wkt", "spatial_ref"} & {name, *variable.attrs}
