"""Find the sites, times and variables in xarray objects that other programs laid out.

These are CF's layouts for stations and points: orthogonal or incomplete arrays, contiguous or
indexed ragged arrays, a single station, and scattered points. All but the first come down to a
site and a time for each record.
"""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from . import cf, headings
from .alignment import bounded, overlong
from .errors import InputError, listing, naming, warn
from .gathering import gathered
from .headings import axis_of, plain_name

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


def station_arrays(
    data: xr.DataArray | xr.Dataset, choice: Choice | None = None
) -> dict[str, xr.DataArray]:
    """Split an xarray object into variables whose dimensions are named `site` and `time`."""
    choice = choice or Choice()
    if isinstance(data, xr.DataArray):
        if "site" in data.coords and data["site"].ndim == 0:
            return {str(data.name or "value"): data}
        data = data.to_dataset(name=data.name or "value")
    stacked = [dim for dim in data.dims if dim in data.indexes and data.indexes[dim].nlevels > 1]
    data = _with_axes(cf.decoded(data.reset_index(stacked)), choice.axes)
    for option, name in (("time", choice.time), ("site", choice.site)):
        _require(data, name, option)
    data = _with_site_dimension(data, choice)
    owners = _owners(data)
    names = _variables(data, owners)
    chosen = [name for name in names if name in choice.values]
    own = {other for name in names for other in cf.qualifiers(data, name)}
    chosen = chosen if len(chosen) == len(choice.values) > 0 else [n for n in names if n not in own]
    along = [
        name for name, x in data.data_vars.items() if x.dims == ("site",) and name not in names
    ]
    data = data.set_coords(along)
    return {name: _series(data, name, owners, choice) for name in chosen}


def _require(data: xr.Dataset, name: str | None, option: str) -> None:
    if name is not None and name not in data.variables:
        raise InputError(
            naming(f"{{{option}}}", **{option: name})
            + f" is none of the variables {listing(data.variables, 50)}"
        )


def _with_axes(data: xr.Dataset, named: dict[str, str]) -> xr.Dataset:
    """Give the coordinates their standard names, found by their attributes or else their names."""
    for axis, marks in _AXIS_ATTRIBUTES.items():
        _require(data, named.get(axis), axis)
        found = [
            name
            for name, x in data.variables.items()
            if axis_of(name) == axis
            or marks & {plain_name(x.attrs.get(key)) for key in ("standard_name", "units")}
        ]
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
    names = [name for name, x in data.variables.items() if x.dims == dims]
    if choice.site or (by_role := [n for n in names if _has_id_role(data[n])]):
        return choice.site or by_role[0]
    if dims and dims[0] in data.indexes:
        index = data.indexes[dims[0]]
        if not index.equals(pd.RangeIndex(len(index))):
            return dims[0]
    found = headings.matching([str(name) for name in names], headings.SITE)
    return next((names[k] for k in found if (names[k],) != dims), None)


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
    found = placed if len(placed) == 1 else named
    if len(found) == 1:
        return found.pop()
    if not axes and any(map(_has_id_role, data.variables.values())):
        return None
    raise InputError(
        f"cannot tell which of the dimensions {list(data.dims)} holds the sites; name it "
        "'site', or for a grid call .stack(site=('lat', 'lon'))"
    )


def _with_site_dimension(data: xr.Dataset, choice: Choice) -> xr.Dataset:
    """Name the dimension of the sites `site`, with their ids as the variable `site` if stated."""
    dimension = _site_dimension(data)
    if dimension is None:
        return _single_station(data, choice)
    name = _id_name(data, choice, (dimension,))
    ids = None if name is None else data[name].values
    data = data.drop_vars([name, "site"] if ids is not None else ["site"], errors="ignore")
    data = data.drop_vars([dimension], errors="ignore") if dimension == name else data
    data = data.swap_dims({dimension: "site"}) if dimension != "site" else data
    if dimension in data.variables and not cf.is_time(data[dimension].variable):
        data = data.drop_vars([dimension]) if data[dimension].dtype.kind in "iu" else data
    for axis in (axis for axis in _AXIS_ATTRIBUTES if axis in data.coords and data[axis].ndim > 1):
        others = [dim for dim in data[axis].dims if dim != "site"]
        if (data[axis].max(others) > data[axis].min(others)).any():
            raise InputError(f"{axis} changes with time; give each station one place")
        data.coords[axis] = data[axis].max(others)
    return data if ids is None else data.assign_coords(site=ids)


def _single_station(data: xr.Dataset, choice: Choice) -> xr.Dataset:
    times = {dim for x in data.variables.values() if cf.is_time(x) for dim in x.dims}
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
    lifted = {k: x for k, x in lifted.items() if not cf.is_time(x)}
    return data.assign(lifted).assign_coords(site=[site])


def _describes_site(name: Hashable, variable: xr.Variable) -> bool:
    return not {"grid_mapping_name", "crs_wkt", "spatial_ref"} & {name, *variable.attrs}


def _owners(data: xr.Dataset) -> dict[Hashable, np.ndarray]:
    """Give the site of each record of a ragged array, by its dimension; -1 where there is none."""
    owners = {}
    for name, x in data.variables.items():
        numbers = np.nan_to_num(x.values, nan=-1) if x.dtype.kind in "fiu" else None
        if numbers is not None and "instance_dimension" in x.attrs and x.ndim == 1:
            if numbers.max(initial=0) >= data.sizes["site"]:
                raise InputError(
                    f"the ragged array's {name!r} names station {numbers.max():g}, but there are "
                    f"{data.sizes['site']}, counted from 0"
                )
            owners[x.dims[0]] = numbers.astype(int)
        elif numbers is not None and x.dims == ("site",) and "sample_dimension" in x.attrs:
            dim, counts = x.attrs["sample_dimension"], numbers.clip(0).astype(int)
            if (spare := data.sizes.get(dim, 0) - counts.sum()) < 0:
                raise InputError(
                    f"the ragged array's {name!r} counts {counts.sum()} records, but {dim!r} has "
                    f"{data.sizes.get(dim, 0)}"
                )
            owners[dim] = np.repeat(np.r_[np.arange(len(counts)), -1], np.r_[counts, spare])
    return owners


def _variables(data: xr.Dataset, owners: Collection[Hashable]) -> list[str]:
    """Name the variables with records: those that vary in time, or else those of a snapshot."""
    edges = {cf.stated(x, "bounds") for x in data.variables.values()}
    found = {
        str(name): x
        for name, x in data.data_vars.items()
        if {"site", *owners} & set(x.dims)
        and not {"instance_dimension", "sample_dimension"} & set(x.attrs)
        and not (name in edges or cf.is_time(x.variable))
    }
    found = {name: x for name, x in found.items() if x.dims != ("site",)} or found
    return [name for name, x in found.items() if x.dtype.kind in "fiub"] or list(found)


def _time_name(data: xr.Dataset, dims: Collection[Hashable], choice: Choice) -> Hashable | None:
    """Find a variable's times: a dimension's own, or an auxiliary coordinate."""
    ranks = {}
    for name, x in data.variables.items():
        said = x.attrs.get("standard_name") == "time" or x.attrs.get("axis") == "T"
        called = plain_name(name) in headings.DATE
        # A date for each station, such as that of its opening, is not the time of its records.
        spans = bool(set(x.dims) - {"site"}) or (len(dims) == 1 and (said or called))
        if set(x.dims) <= set(dims) and spans and (cf.is_time(x) or name == choice.time):
            issued = x.attrs.get("standard_name") == "forecast_reference_time"
            ranks[name] = (name == choice.time, not issued, x.ndim, said, called, name in dims)
    return max(ranks, key=ranks.__getitem__, default=None)


def _series(
    data: xr.Dataset, name: str, owners: dict[Hashable, np.ndarray], choice: Choice
) -> xr.DataArray:
    array = data[name]
    if not choice.keep_flagged and (marks := cf.flagged(data, name)) is not None:
        why = naming("flagged; {keep_flagged} keeps them", keep_flagged=True)
        array = _without(array, marks, why)
    time = _time_name(data, array.dims, choice)
    times = None if time is None else data[time].variable.to_base_variable()
    if times is not None and (edges := cf.stated(times, "bounds")) in data.variables:
        array, times = _by_bounds(array, times, data[edges].variable)
    kept = {"site", "variable", *(("time",) if times is None else times.dims), *owners}
    others = [dim for dim in array.dims if dim not in kept]
    lone = [dim for dim in others if array.sizes[dim] == 1]
    array = array.squeeze(lone if times is not None or len(lone) < len(others) else lone[1:], True)
    ragged = next((dim for dim in array.dims if dim in owners), None)
    if times is not None and (ragged or "site" in times.dims):
        owner = xr.Variable([ragged or "site"], owners.get(ragged, np.arange(data.sizes["site"])))
        sites = xr.Dataset(coords={k: x for k, x in data.coords.items() if x.dims == ("site",)})
        return gathered(array, times, owner, sites.drop_vars([time], errors="ignore"), choice.stem)
    if ragged:
        raise InputError(
            f"the ragged array {name!r} has no times; " + naming("name them with {time}")
        )
    if times is None:
        others = [dim for dim in array.dims if dim not in ("site", "variable")]
        if len(others) == 1 and others != ["time"]:
            return array.drop_vars("time", errors="ignore").rename({others[0]: "time"})
        return array
    array = array.drop_vars([time, "time", *times.dims], errors="ignore")
    if times.ndim == 1 and times.dims != ("time",):
        array = array.rename({times.dims[0]: "time"})
    array = array.assign_coords(time=xr.Variable(("time",) * times.ndim, times.data))
    return array.isel(time=array["time"].notnull().values) if times.ndim else array


def _without(array: xr.DataArray, marks: xr.DataArray | xr.Variable, reason: str) -> xr.DataArray:
    if count := int((array.notnull() & marks).sum()):
        warn(f"left out {count} records of {array.name}: " + reason)
    return array.copy(data=array.where(~marks).transpose(*array.dims).values)


def _by_bounds(
    array: xr.DataArray, times: xr.Variable, edges: xr.Variable
) -> tuple[xr.DataArray, xr.Variable]:
    """Label records by the intervals that the file states, and blank totals over several."""
    if not (
        cf.is_time(edges) and set(times.dims) < set(edges.dims) and edges.size == 2 * times.size
    ):
        return array, times
    pairs, values = edges.transpose(*times.dims, ...).values, times.values.copy()
    known = pd.notna(values) & pd.notna(pairs).all(axis=-1)
    long = np.zeros(times.shape, bool)
    long[known] = overlong(*pairs[known].T)
    single = known & ~long
    values[single], stamp = bounded(values[single], *pairs[single].T)
    values[long] = None
    array = _without(array, xr.Variable(times.dims, long), "each covers several time steps")
    return array.assign_attrs({"time_stamp": stamp} if stamp else {}), times.copy(data=values)
