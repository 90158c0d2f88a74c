"""Observations: values at sites and times, in the one form that everything else takes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .alignment import on_shared_times
from .calendars import label
from .cf.layouts import station_arrays
from .checks import code_findings
from .covariates import with_covariates
from .crs import COORDINATE, agreed, crs_coordinate, stated_crs
from .errors import InputError, listing, warn
from .geometry import site_table
from .headings import axis_of
from .identity import has_row_numbers, indexed_like
from .precision import as_written
from .sites import checked_sites, joined_sites, labelled_sites, site_ids
from .tables import refuse_false_snapshot, table_arrays
from .times import checked_times, kind_of, local_zone, numbers_as_dates, sound_attrs

_DIMS = ("time", "site", "variable")


def observations(
    values: Any,
    sites: pd.DataFrame | None = None,
    *,
    covariates: Mapping[str, Any] | None = None,
    crs: Any = None,
) -> xr.DataArray:
    """Join records and the places where they were taken.

    Parameters
    ----------
    values : DataFrame, Series, DataArray, Dataset, point GeoDataFrame, or a dict by variable
        In a DataFrame rows are times and columns are sites. A Series, indexed by site, is one
        snapshot. A GeoDataFrame has a row per site, and one column of values or one per time.
        Either may instead have a row per site and time, with a column of times.
        NaN is missing. Times are datetimes, cftime dates, days written like 20240131, or years and
        other whole numbers. With a time zone, daily records keep their local date and shorter
        ones are converted to UTC. Variables are aligned on all their times and sites.
    sites : DataFrame or point GeoDataFrame, optional
        Indexed by site, with columns `lon` and `lat`, or `x` and `y`. Other columns become
        coordinates along `site`; rows that `values` does not mention are left out. Not needed
        where `values` holds the coordinates.
    covariates : dict, optional
        By name: a DataFrame (time by site), a DataArray on a grid with or without time, or the path
        of a netCDF, Zarr or GeoTIFF file. Each site takes the value of its cell, matched to the
        records' times and unit. They become coordinates on `site`, or on `time` and `site`.
    crs : optional
        The CRS of the sites' `x` and `y`, such as `"EPSG:25832"`, unless they state one.

    Returns
    -------
    DataArray
        Float64 with dims `(time, site)`, or `(time, site, variable)` for a dict or a Dataset of
        several variables. Times are sorted. Site ids are text, in the order of `values`.

    Examples
    --------
    >>> sites = pd.DataFrame({"lon": [4.3, 3.7], "lat": [50.8, 51.1]}, ["Brussels", "Ghent"])
    >>> days = pd.date_range("2024-05-01", periods=3)
    >>> values = pd.DataFrame({"Brussels": [0, 4.2, None], "Ghent": [0, 1.3, 0.4]}, days)
    >>> dict(gc.observations(values, sites).sizes)
    {'time': 3, 'site': 2}
    """
    by_variable = isinstance(values, Mapping) and not isinstance(values, xr.Dataset)
    arrays = _named_arrays(values) if by_variable else _arrays(values)
    if not arrays:
        raise InputError("values holds no variable")
    clean = {name: _dated(labelled(array)) for name, array in arrays.items()}
    data = _stacked(clean) if by_variable or len(clean) > 1 else clean.popitem()[1]
    if sites is None:
        sites = _own_sites(arrays)
        crs = crs if stated_crs(sites) else agreed(stated_crs(values), crs)
    elif _is_column_of(values, sites):
        sites = sites.rename_axis("site")
    data = _with_series(_located(on_shared_times(data), sites, crs), arrays)
    refuse_false_snapshot(data)
    for message in code_findings(data):
        warn(message)
    return with_covariates(data, covariates)


def checked_observations(data: object) -> xr.DataArray:
    """Validate a DataArray of observations, and put it in the form that `observations` gives.

    It may have been transposed, reordered, or cut down to one time, site or variable.
    """
    if not isinstance(data, xr.DataArray):
        raise InputError(
            f"data must be a DataArray from observations(values, sites) or read_observations; "
            f"got {type(data).__name__}"
        )
    return _with_series(_located(labelled(data), _own_sites({"": data})), {"": data})


def _is_column_of(values: Any, sites: Any) -> bool:
    """Recognise `observations(table[name], table)`, where row numbers do say which is which."""
    if not (isinstance(values, pd.Series) and isinstance(sites, pd.DataFrame)):
        return False
    return values.name in sites and values.index.isin(sites.index).all() and has_row_numbers(sites)


def _with_series(data: xr.DataArray, arrays: dict[str, xr.DataArray]) -> xr.DataArray:
    """Keep the covariates that came with the records, and the units of those that have no time."""
    for array in map(_with_all_dims, arrays.values()):
        for name, own in array.coords.items():
            if own.dims == ("site",) and name in data.coords and "units" in own.attrs:
                data[name].attrs["units"] = own.attrs["units"]
            elif {*own.dims} == {*_DIMS[:2]} and own.dtype.kind in "biuf" and not axis_of(name):
                series = labelled(own).reindex(time=data["time"], site=data["site"])
                data = data.assign_coords({name: series.variable})
    return data


def _dated(data: xr.DataArray) -> xr.DataArray:
    """Read times such as 20240131 as dates, unless a reader was told that they are numbers."""
    times = data["time"].values
    if data.attrs.pop("numbered", False) or times.dtype.kind != "i":
        return data
    return data.assign_coords(time=numbers_as_dates(times))


def _arrays(values: Any) -> dict[str, xr.DataArray]:
    if isinstance(values, xr.DataArray | xr.Dataset):
        return station_arrays(values)
    return table_arrays(values)


def _named_arrays(values: Mapping) -> dict[str, xr.DataArray]:
    arrays = {}
    for name, value in values.items():
        found = list(_arrays(value).values())
        if len(found) != 1 or "variable" in found[0].dims:
            raise InputError(f"values[{name!r}] must hold exactly one variable")
        arrays[str(name)] = found[0]
    return arrays


def _ids(labels: Any) -> np.ndarray:
    return site_ids(labels, "the values").to_numpy(object)


def _with_all_dims(data: xr.DataArray) -> xr.DataArray:
    """Undo what selecting one variable, site or time did."""
    if "variable" in data.coords and "variable" not in data.dims:
        data = data.rename(str(data["variable"].item())).drop_vars("variable")
        if "units" in data.coords:
            data = data.assign_attrs(units=data["units"].item()).drop_vars("units")
    if "site" in data.coords and data["site"].ndim == 0:
        own = {
            name: c.variable.set_dims((*c.dims, "site"))
            for name, c in data.coords.items()
            if {*c.dims} <= {"time"} and name not in (*_DIMS, COORDINATE)
        }
        data = data.expand_dims("site").assign_coords(own)
    if "site" not in data.dims or not set(data.dims) <= set(_DIMS):
        raise InputError(
            f"observations have the dimensions (time, site) or (time, site, variable), "
            f"not {data.dims}; rename or select the others"
        )
    if data.size == 0:
        raise InputError(f"the observations are empty: their sizes are {dict(data.sizes)}")
    if "time" not in data.dims:
        data = data.expand_dims("time")
    return data.transpose(*_DIMS, missing_dims="ignore")


def labelled(data: xr.DataArray) -> xr.DataArray:
    """Give finite floats or NaN, by sorted times and text ids, without the sites' coordinates."""
    data = _with_all_dims(data)
    index, attrs = data.get_index("time"), sound_attrs(data.attrs)
    present = data.notnull().values.reshape(len(index), -1)
    if zone := local_zone(index, present):
        attrs["time_zone"] = zone
    coords: dict[str, Any] = {
        "time": checked_times(index, present),
        "site": _ids(_decoded(data["site"].values)),
    }
    if "variable" in data.dims:
        coords["variable"] = np.array([str(x) for x in data["variable"].values], object)
        if len(set(coords["variable"])) < data.sizes["variable"]:
            raise InputError(f"the variables {listing(coords['variable'])} must be distinct")
        if "units" in data.coords and data["units"].dims == ("variable",):
            coords["units"] = ("variable", data["units"].values)
    bare = xr.DataArray(data.values, coords, data.dims, str(data.name or "value"), attrs)
    return bare.copy(data=_floats(bare)).isel(time=np.argsort(coords["time"]))


def _decoded(labels: np.ndarray) -> np.ndarray:
    return np.char.decode(labels, "utf-8") if labels.dtype.kind == "S" else labels


def _floats(data: xr.DataArray) -> np.ndarray:
    cells = data.values
    if cells.dtype.kind in "fiub":
        values = as_written(cells)
        bad = np.isinf(values)
    else:
        text = pd.Series(cells.ravel(), dtype=object).astype(str)
        values = pd.to_numeric(text, errors="coerce").to_numpy(float).reshape(cells.shape)
        values, bad = as_written(values), ~np.isfinite(values) & pd.notna(cells)
    if bad.any():
        first = tuple(np.argwhere(bad)[0])
        raise InputError(
            f"site {data['site'].values[first[1]]!r} has the value {str(cells[first])!r} at time "
            f"{label(data['time'].values[first[0]])}; values must be finite numbers, or NaN "
            f"where missing ({bad.sum()} are neither)"
        )
    return values


def _stacked(arrays: dict[str, xr.DataArray]) -> xr.DataArray:
    kinds = sorted({kind_of(array["time"].values) for array in arrays.values()})
    if len(kinds) > 1:
        raise InputError(
            f"the variables {listing(arrays)} mix {' and '.join(kinds)} as their times"
        )
    times = np.unique(np.concatenate([array["time"].values for array in arrays.values()]))
    ids = pd.unique(np.concatenate([array["site"].values for array in arrays.values()]))
    values = np.stack([a.reindex(time=times, site=ids).values for a in arrays.values()], axis=-1)
    coords = {"time": times, "site": ids, "variable": np.array(list(arrays), object)}
    data = xr.DataArray(values, coords, _DIMS, name="_".join(arrays))
    for key in ("time_zone", "time_stamp"):
        if len(said := {a.attrs[key] for a in arrays.values() if key in a.attrs}) == 1:
            data.attrs[key] = said.pop()
    units = [str(array.attrs.get("units", "")) for array in arrays.values()]
    if any(units):
        data.coords["units"] = ("variable", np.array(units, object))
    if all(units):
        data.attrs["units"] = ", ".join(units)
    return data


def _own_sites(arrays: dict[str, xr.DataArray]) -> pd.DataFrame:
    whole = [_with_all_dims(array) for array in arrays.values()]
    table = joined_sites([site_table(a).set_axis(_ids(_decoded(a["site"].values))) for a in whole])
    if not any(map(axis_of, table.columns)):
        raise InputError(
            "the sites have no coordinates; pass sites, with 'lon' and 'lat', or 'x' and 'y'"
        )
    for array in whole:
        table.attrs["crs"] = agreed(stated_crs(array), table.attrs.get("crs"))
    return table


def _located(data: xr.DataArray, sites: Any, crs: object = None) -> xr.DataArray:
    ids = data.get_index("site")
    table = labelled_sites(indexed_like(sites, ids), crs)
    absent = ids[~ids.isin(table.index)]
    if len(absent):
        raise InputError(
            f"sites {listing(absent)} have values but are not in the table of sites, whose ids are "
            f"{listing(table.index)}. Ids are compared as text, letter case and leading zeros "
            "included"
        )
    table = checked_sites(table.loc[ids])
    taken = [name for name in table.columns if name in data.coords or name in _DIMS]
    if taken:
        raise InputError(f"the column {listing(taken)} of sites has a reserved name; rename it")
    columns = {name: ("site", c.to_numpy()) for name, c in table.items()}
    return data.assign_coords(columns | crs_coordinate(stated_crs(table)))
