"""Find the sites, times and variables in pandas and GeoPandas objects."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from . import headings
from .calendars import label
from .crs import DEGREES, PLANE, crs_coordinate, stated_crs
from .errors import InputError, listing, warn
from .geometry import axis_names, site_table
from .headings import axis_of, plain_name
from .identity import has_row_numbers
from .sites import is_geo_table, labelled_sites, site_ids
from .times import checked_times, local_zone, look_like_times

_KEPT_ATTRS = ("units", "time_stamp", "time_zone", "numbered")


def table_arrays(values: Any) -> dict[str, xr.DataArray]:
    """Split a table into variables with the dimensions `time` and `site`."""
    if not isinstance(values, pd.DataFrame | pd.Series):
        raise InputError(
            "values must be a DataFrame (rows are times, columns are sites), a Series indexed by "
            f"site, an xarray object, or a dict of them; got {type(values).__name__}"
        )
    if values.index.nlevels == 2 and all(values.index.names):
        rows = (values if values.ndim == 2 else values.rename(values.name or "value")).reset_index()
        if found := _from_long(rows, [name for name in values.index.names if _is_time(rows, name)]):
            return found
    if values.ndim == 2 and values.size and values.columns.is_unique:
        rows = values.reset_index() if _is_dated_index(values) else values
        if found := _from_long(rows, _time_columns(rows)):
            return found
    array = _from_points(values) if is_geo_table(values) else _from_wide(values)
    return {str(array.name): array}


def _is_dated_index(table: pd.DataFrame) -> bool:
    return table.index.dtype.kind == "M" and table.index.has_duplicates and "index" not in table


def _is_time(table: pd.DataFrame, name: Hashable) -> bool:
    return plain_name(name) in headings.DATE or look_like_times(table[name].head(5000).to_numpy())


def _time_columns(table: pd.DataFrame) -> list[Hashable]:
    """Give the columns of times, if the table says which site or place each row is."""
    if not (is_geo_table(table) or any(map(_places_rows, table.columns))):
        return []
    found = [name for name in table.columns if not _places_rows(name) and _is_time(table, name)]
    dates = [name for name in found if plain_name(name) in headings.DATE]
    return dates or [name for name in found if headings.is_known(name)] or found


def _places_rows(name: Hashable) -> bool:
    return isinstance(name, str) and bool(axis_of(name) or plain_name(name) in headings.SITE)


def _site_keys(table: pd.DataFrame, times: list[str]) -> list[str]:
    """Give the columns that tell sites apart: an id that repeats, or the place, or any text."""
    names = [name for name in table.columns if name not in times]
    ids = [names[k] for k in headings.matching(names, headings.SITE)]
    axes = [name for name in names if name in (*DEGREES, *PLANE)]
    texts = [name for name in names if table[name].dtype.kind == "O"]
    choices = (*([name] for name in ids), axes if len(axes) > 1 else texts[:1])
    return next((keys for keys in choices if keys and table.duplicated(keys).any()), [])


def _from_long(rows: pd.DataFrame, found: list[Hashable]) -> dict[str, xr.DataArray]:
    """Read a row per site and time, or give nothing if the table is of another kind."""
    if not (times := [str(name) for name in found]):
        return {}
    table = labelled_sites(rows.rename(columns={"site": "site id"}).reset_index(drop=True))
    if not (keys := _site_keys(table, times)):
        return {}
    time, groups = times[0], table.groupby(keys, sort=False, dropna=False)
    numeric = table[keys[0]].dtype.kind == "f" and not is_geo_table(rows)
    if numeric and table[time].is_unique and groups.ngroups > 1:
        return {}  # A wide table, whose sites are called "x" and "y", or "gauge".
    if len(times) > 1:
        raise InputError(f"the columns {listing(times)} all hold times; join them or keep one")
    ids = table[keys[0]] if len(keys) == 1 else groups.ngroup()
    cells = table.set_axis(pd.MultiIndex.from_arrays([table[time], ids])).drop(columns=time)
    for when, site in cells.index[cells.index.duplicated()][:1]:
        raise InputError(f"site {str(site)!r} has two rows at time {label(when)}")
    fixed = [name for name in cells if groups[name].nunique(dropna=False).max() == 1]
    for axis in {*DEGREES, *PLANE}.intersection(cells).difference(fixed):
        raise InputError(f"{axis} changes with time; give each station one place")
    own = table.loc[~table.duplicated(keys), [x for x in fixed if [x] != keys]]
    coords = {name: ("site", column.to_numpy()) for name, column in own.items()}
    return {
        name: _from_wide(column.unstack().reindex(columns=ids.unique()))
        .rename(name)
        .assign_coords(coords | crs_coordinate(stated_crs(table)))
        for name, column in _variables(cells.drop(columns=fixed)).items()
    }


def _variables(varying: pd.DataFrame) -> pd.DataFrame:
    """Keep the columns that hold numbers, and are neither labels, times nor flags."""
    flags = [name for name in varying if headings.is_flag(name) and varying[name].nunique() < 20]
    if flags:
        warn(f"the flags in {listing(flags)} were not applied; blank the records that are bad")
    others = varying.drop(columns=flags).select_dtypes(exclude=["datetime", "datetimetz"])
    numeric = others.apply(pd.to_numeric, errors="coerce").notna().any()
    return others[[name for name in others if numeric[name] and not headings.is_known(name)]]


def _from_wide(values: pd.DataFrame | pd.Series) -> xr.DataArray:
    name = values.attrs.get("name", "value")
    attrs = {key: values.attrs[key] for key in _KEPT_ATTRS if key in values.attrs}
    if values.ndim == 1:
        # A row taken from a table is named by its time, a column by its variable.
        dated = isinstance(values.name, pd.Timestamp | int | np.integer)
        name = name if dated or values.name is None else values.name
        table = values.to_frame(values.name if dated else 0).T
    else:
        table = _by_time(values)
    if table.size == 0:
        raise InputError(f"values is empty: it has shape {values.shape}")
    if table.columns.dtype.kind == "M":
        raise InputError("the columns of values are times; they must be sites, so pass values.T")
    index, present = table.index, table.notna().to_numpy()
    if isinstance(index, pd.IntervalIndex) and index.left.dtype.kind == "M":
        index, attrs["time_stamp"] = index.left, "start"
    if zone := local_zone(index, present):
        attrs["time_zone"] = zone
    ids = site_ids(table.columns, "the values").to_numpy(object)
    coords = {"time": checked_times(index, present), "site": ids}
    return xr.DataArray(table.to_numpy(), coords, ("time", "site"), name=str(name), attrs=attrs)


def _by_time(table: pd.DataFrame) -> pd.DataFrame:
    """Index a table by its column of times, as `pd.read_csv` leaves one beside row numbers."""
    if "time" in table.columns:
        return table.set_index("time")
    first = table.columns[:1]
    if len(first) and has_row_numbers(table) and table.columns.is_unique:
        headed = plain_name(first[0]) in (*headings.DATE, *headings.OTHER_DATE, *headings.YEAR)
        is_text = table[first[0]].dtype.kind in "OM"
        if (headed or is_text) and _is_time(table, first[0]):
            return table.set_index(first[0])
    return table


def _from_points(values: pd.DataFrame) -> xr.DataArray:
    table = labelled_sites(values)
    axes = [name for name in table.columns if axis_of(name)]
    records = table.drop(columns=axes)
    if any(not headings.is_known(name) for name in records.columns):
        records = records[[name for name in records.columns if not headings.is_known(name)]]
    if records.shape[1] != 1 and not all(name[:1].isdigit() for name in records.columns):
        raise InputError(
            f"cannot tell which of the columns {listing(records.columns)} holds the values; "
            "pass observations(table[column], sites=table)"
        )
    array = _from_wide(records.iloc[:, 0] if records.shape[1] == 1 else records.T)
    places = {axis: ("site", table[axis].to_numpy()) for axis in axes}
    return array.assign_coords(places | crs_coordinate(stated_crs(table)))


def refuse_false_snapshot(data: xr.DataArray) -> None:
    """Refuse one time of many sites that are really a few, each with a column of its times."""
    if data.sizes["time"] > 1:
        return
    sites = site_table(data)
    axes = list(axis_names(sites))
    repeats = sites.duplicated(axes).mean()
    for name in sites.columns.difference([*axes, data.name]) if repeats else ():
        apart = sites.duplicated([*axes, name]).mean() < repeats
        other = plain_name(name) in (*headings.SITE, *headings.ELEVATION)
        if apart and not other and _is_time(sites, name):
            message = (
                f"places repeat and {name!r} looks like their times, so this may be no snapshot. "
                "Pass one table with the columns of places, times and values, or drop "
                f"{name!r} if it is no time"
            )
            if repeats >= 0.25:
                raise InputError(message)
            warn(message)
