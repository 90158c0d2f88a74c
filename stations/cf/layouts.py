"""Find the sites, times and variables in xarray objects that other programs laid out.

These are CF's layouts for stations and points: orthogonal or incomplete arrays, contiguous or
indexed ragged arrays, a single station, and scattered points. All but the first come down to a
site and a time for each record.
"""

from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from .. import headings
from ..alignment import bounded, overlong
from ..errors import InputError, naming, warn
from ..headings import plain_name
from ..times import look_like_times
from .attributes import stated
from .flags import flagged, qualifiers
from .gathering import gathered
from .sites import Choice, require, with_axes, with_site_dimension
from .times import is_time
from .values import decoded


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
    data = with_axes(decoded(data.reset_index(stacked)), choice.axes)
    for option, name in (("time", choice.time), ("site", choice.site)):
        require(data, name, option)
    data = _flat_profiles(_with_calendar_parts(with_site_dimension(data, choice), choice))
    choice = replace(choice, time=choice.time or _numbered_time(data))
    owners = _owners(data)
    names = _variables(data, owners, choice)
    chosen = [name for name in names if name in choice.values]
    own = {other for name in names for other in qualifiers(data, name)}
    chosen = chosen if len(chosen) == len(choice.values) > 0 else [n for n in names if n not in own]
    along = [
        name for name, x in data.data_vars.items() if x.dims == ("site",) and name not in names
    ]
    data = data.set_coords(along)
    return {name: _in_use(_series(data, name, owners, choice)) for name in chosen}


def _with_calendar_parts(data: xr.Dataset, choice: Choice) -> xr.Dataset:
    """Join variables of years, months, days and hours, in a file that has no other dates."""
    names = [str(name) for name in data.variables]
    parts = []
    for spellings in (headings.YEAR, headings.MONTH, headings.DAY, ("hour",), headings.MINUTE):
        if not (found := headings.matching(names, spellings)):
            break
        parts.append(data[names[found[0]]])
    dated = choice.time or any(map(is_time, data.variables.values()))
    if dated or len(parts) < 2 or len({x.dims for x in parts}) > 1:
        return data
    if not _dates_records(data, parts[0]):
        return data
    units = ("year", "month", "day", "hour", "minute")
    columns = {"day": 1} | {unit: x.values.ravel() for unit, x in zip(units, parts, strict=False)}
    dates = pd.to_datetime(pd.DataFrame(columns), errors="coerce").to_numpy()
    joined = xr.Variable(parts[0].dims, dates.reshape(parts[0].shape))
    return data.drop_vars([x.name for x in parts]).assign_coords(date=joined)


def _numbered_time(data: xr.Dataset) -> str | None:
    """Find times that are not CF's, such as years or 20240131, in a file that has no others."""
    if any(map(is_time, data.variables.values())):
        return None
    names = [str(name) for name in data.variables]
    for k in headings.matching(names, (*headings.DATE, *headings.OTHER_DATE, *headings.YEAR)):
        x = data[names[k]]
        distinct = "site" in x.dims or (x.ndim == 1 and x.to_series().is_unique)
        if distinct and _dates_records(data, x) and look_like_times(x.values.ravel()):
            return names[k]
    return None


def _dates_records(data: xr.Dataset, years: xr.DataArray) -> bool:
    """Along the sites, a year is a covariate, unless the sites are points that repeat."""
    keys = {k: data[k].values for k in ("site", "lon", "lat", "x", "y") if k in data.coords}
    return years.dims != ("site",) or bool(pd.DataFrame(keys).duplicated().any())


def _flat_profiles(data: xr.Dataset) -> xr.Dataset:
    """Give each record of a ragged array of profiles the time and station of its profile."""
    for name, x in data.variables.items():
        if (dim := x.attrs.get("sample_dimension")) and x.ndim == 1 and x.dims != ("site",):
            profiles = np.repeat(np.arange(x.size), np.nan_to_num(x.values).astype(int))
            data = data.drop_vars([name]).isel({dim: slice(len(profiles))})
            return data.isel({x.dims[0]: xr.Variable([dim], profiles)})
    return data


def _in_use(array: xr.DataArray) -> xr.DataArray:
    """Leave out the room that a file keeps for stations to come: no place and no records."""
    axes = [array[axis] for axis in ("lon", "lat", "x", "y") if axis in array.coords]
    placed = np.any([x.notnull().values for x in axes], axis=0)
    if not axes or placed.all():
        return array
    recorded = array.notnull().any([dim for dim in array.dims if dim != "site"]).values
    return array.isel(site=placed | recorded)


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


def _variables(data: xr.Dataset, owners: Collection[Hashable], choice: Choice) -> list[str]:
    """Name the variables with records: those that vary in time, or else those of a snapshot."""
    edges = {stated(x, "bounds") for x in data.variables.values()}
    found = {
        str(name): x
        for name, x in data.data_vars.items()
        if {"site", *owners} & set(x.dims)
        and not {"instance_dimension", "sample_dimension"} & set(x.attrs)
        and not (name in edges or name == choice.time or is_time(x.variable))
    }
    found = {name: x for name, x in found.items() if x.dims != ("site",)} or found
    found = {k: x for k, x in found.items() if k in choice.values or not _is_height(x)} or found
    return [name for name, x in found.items() if x.dtype.kind in "fiub"] or list(found)


def _is_height(array: xr.DataArray) -> bool:
    named = array.attrs.get("standard_name") in ("height", "altitude", "depth")
    return named or array.attrs.get("axis") == "Z" or "positive" in array.attrs


def _time_name(data: xr.Dataset, dims: Collection[Hashable], choice: Choice) -> Hashable | None:
    """Find a variable's times: a dimension's own, or an auxiliary coordinate."""
    ranks = {}
    for name, x in data.variables.items():
        said = x.attrs.get("standard_name") == "time" or x.attrs.get("axis") == "T"
        called = plain_name(name) in headings.DATE
        # A date for each station, such as that of its opening, is not the time of its records.
        spans = bool(set(x.dims) - {"site"}) or (len(dims) == 1 and (said or called))
        if set(x.dims) <= set(dims) and spans and (is_time(x) or name == choice.time):
            issued = x.attrs.get("standard_name") == "forecast_reference_time"
            ranks[name] = (name == choice.time, not issued, x.ndim, said, called, name in dims)
    return max(ranks, key=ranks.__getitem__, default=None)


def _series(
    data: xr.Dataset, name: str, owners: dict[Hashable, np.ndarray], choice: Choice
) -> xr.DataArray:
    array = data[name]
    if not choice.keep_flagged and (marks := flagged(data, name)) is not None:
        why = naming("flagged; {keep_flagged} keeps them", keep_flagged=True)
        array = _without(array, marks, why)
    time = _time_name(data, array.dims, choice)
    times = None if time is None else data[time].variable.to_base_variable()
    if times is not None and "time_zone" in times.attrs:
        array = array.assign_attrs(time_zone=times.attrs["time_zone"])
    if times is not None and (edges := stated(times, "bounds")) in data.variables:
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
    if not (is_time(edges) and set(times.dims) < set(edges.dims) and edges.size == 2 * times.size):
        return array, times
    pairs, values = edges.transpose(*times.dims, ...).values, times.values.copy()
    known = pd.notna(values) & pd.notna(pairs).all(axis=-1)
    long = np.zeros(times.shape, bool)
    long[known] = overlong(*pairs[known].T)
    single = known & ~long
    values[single], said = bounded(values[single], *pairs[single].T)
    values[long] = None
    array = _without(array, xr.Variable(times.dims, long), "each covers several time steps")
    return array.assign_attrs(said), times.copy(data=values)
