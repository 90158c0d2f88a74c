"""Tables of stations or targets: their ids, coordinates and covariates."""

import re
from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_dtype, is_numeric_dtype

from .crs import DEGREES, PLANE, agreed, axes_of, stated_crs, with_crs
from .errors import InputError, argument, listing
from .geometry import axis_names
from .headings import CODES, axes_of_headings, axis_of, with_axes
from .identity import has_row_numbers, id_columns

_NEGATIVE = {
    "lon": re.compile(r"\b(w|west(liche)?|oeste|ouest|ovest)\b|longitud\w* ?\(°? ?o\)"),
    "lat": re.compile(r"(?<!')(?<!m\W)\b(s|south|s[uü]d(liche)?|sur|sul)\b"),
}
_OTHER_WAY = re.compile(r"\b(e|east|n|north)\b")
_LENGTH_UNIT = re.compile(r"(?<![a-z])(k?m|ft)\W*$", re.IGNORECASE)


def _refuse_mixed_units(headings: list[str]) -> None:
    stated = [_LENGTH_UNIT.search(name) for name in headings]
    if len({unit[1].lower() for unit in stated if unit}) > 1:
        raise InputError(f"the columns {listing(headings)} must have the same unit")


def _east_and_north(column: pd.Series, axis: str) -> pd.Series:
    """Turn degrees under a heading such as `Longitude (W)` round, unless they have the sign."""
    heading = str(column.name).lower().replace("_", " ")
    if not _NEGATIVE[axis].search(heading) or _OTHER_WAY.search(heading):
        return column
    degrees = pd.to_numeric(column, errors="coerce")
    return -degrees if (degrees > 0).any() else column


def site_ids(labels: Iterable[object], where: str) -> pd.Index:
    """Turn labels into distinct text ids."""
    if isinstance(labels, pd.MultiIndex):
        raise InputError(f"{where} need one level of site ids, not a MultiIndex")
    index = pd.Index(labels)
    if index.hasnans:
        raise InputError(f"{where} have no site id at position {np.argmax(index.isna())}")
    if index.dtype.kind == "f" and (index.to_numpy() % 1 == 0).all():
        index = index.astype("int64")
    ids = index.astype(str).str.strip().rename("site")
    known_distinct = index.dtype.kind in "iu" and index.is_unique
    if not known_distinct and not ids.is_unique:
        raise InputError(f"{where} repeat the site ids {listing(ids[ids.duplicated()].unique())}")
    return ids


def is_geo_table(table: object) -> bool:
    """Recognise a GeoDataFrame without importing geopandas."""
    return hasattr(type(table), "geometry") and hasattr(type(table), "crs")


def _from_points(table: Any) -> pd.DataFrame:
    """Replace a GeoDataFrame's geometry, and any coordinates it supersedes, with two columns."""
    points = table.geometry
    others = (points.geom_type != "Point").to_numpy()
    if others.any():
        raise InputError(
            f"the geometry of sites {listing(table.index[others])} is not a point; "
            "use their centroids"
        )
    first, second = axes_of(crs) if (crs := stated_crs(table)) else PLANE
    kept = [name for name in table.columns if name != points.name and not axis_of(name)]
    return pd.DataFrame(table[kept]).assign(
        **{first: points.x.to_numpy(), second: points.y.to_numpy()}
    )


def labelled_sites(sites: object, crs: object = None) -> pd.DataFrame:
    """Give a plain table indexed by text ids, with its axes under their standard names.

    Its CRS, or else `crs`, is in `attrs["crs"]`.
    """
    if not isinstance(sites, pd.DataFrame):
        raise InputError(
            "sites must be a DataFrame with the columns 'lon' and 'lat', or 'x' and 'y'; "
            f"got {type(sites).__name__}"
        )
    table = _from_points(sites) if is_geo_table(sites) else sites
    if "site" in table.columns:
        table = table.set_index("site")
    elif has_row_numbers(table):
        distinct = (x for x in id_columns(table, CODES) if x.is_unique and "" not in x)
        table = table.set_axis(next(distinct, table.index))
    names = [str(name) for name in table.columns]
    axes = axes_of_headings(names)
    columns = pd.Index(
        [
            axis if axis and axis not in names else name
            for name, axis in zip(names, axes, strict=True)
        ]
    )
    if not columns.is_unique:
        raise InputError(
            f"sites have more than one column for {listing(columns[columns.duplicated()])}"
        )
    headed = dict(zip(columns, range(len(names)), strict=True))
    _refuse_mixed_units([names[headed[axis]] for axis in ("x", "y") if axis in headed])
    degrees = {
        axis: _east_and_north(table.iloc[:, headed[axis]], axis).to_numpy()
        for axis in ("lon", "lat")
        if axis in headed
    }
    table = table.set_axis(columns, axis=1).set_axis(site_ids(table.index, "sites"))
    return with_crs(table.assign(**degrees), agreed(stated_crs(sites), crs))


def renamed_axes(table: pd.DataFrame, named: dict[str, str]) -> pd.DataFrame:
    """Head the columns that the user named as coordinates by their axes."""
    for axis, name in named.items():
        if name not in table.columns:
            raise InputError(argument(axis, name) + f" is none of {listing(table.columns, 50)}")
    chosen = {table.columns.get_loc(name): axis for axis, name in named.items()}
    return table.set_axis(with_axes(list(table.columns), chosen), axis=1) if named else table


def joined_sites(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Join tables of sites, whose coordinates must agree where they overlap."""
    table = pd.concat(tables)
    table.attrs["crs"] = reduce(agreed, map(stated_crs, tables))
    if table.index.is_unique:
        return table
    by_site = table.groupby(level=0, sort=False)
    axes = [name for name in table.columns if axis_of(name)]
    places = table[axes].apply(pd.to_numeric, errors="coerce").groupby(level=0, sort=False)
    # Files of different years round the same degrees differently.
    slack = [1e-3 * (axis in DEGREES) for axis in axes]
    moved = (places.max() - places.min() > slack).any(axis=1)
    if moved.any():
        raise InputError(f"sites {listing(moved.index[moved])} are given more than one place")
    return with_crs(by_site.first(), table.attrs["crs"])


def _coordinates(column: pd.Series) -> np.ndarray:
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    bad = ~np.isfinite(values)
    if bad.any():
        raise InputError(
            f"{column.name} must be a finite number, but is {listing(column[bad], 1)} "
            f"at sites {listing(column.index[bad])}"
        )
    return values


def _check_degrees(table: pd.DataFrame) -> None:
    swappable = (table["lon"].abs() <= 90).all() and (table["lat"].abs() <= 360).all()
    hint = (
        "lon and lat are probably swapped"
        if swappable
        else "name projected coordinates 'x' and 'y', and check that lon and lat are not swapped"
    )
    for axis, limit in (("lat", 90), ("lon", 360)):
        beyond = table[axis][table[axis].abs() > limit]
        if len(beyond):
            raise InputError(
                f"{axis} must be between -{limit} and {limit} degrees, but is {beyond.iloc[0]:g} "
                f"at site {beyond.index[0]!r}: {hint}"
            )


def _covariate(column: pd.Series) -> np.ndarray:
    """Give a column as an array that netCDF can store: numbers, dates or text."""
    column = column.infer_objects()
    if is_numeric_dtype(column) and column.hasnans:
        return column.to_numpy(float, na_value=np.nan)
    if is_numeric_dtype(column) or is_datetime64_dtype(column):
        return column.to_numpy()
    return column.astype(str).where(column.notna(), "").to_numpy(object)


def checked_sites(sites: object, crs: object = None) -> pd.DataFrame:
    """Validate a table of stations or targets.

    Parameters
    ----------
    sites : DataFrame or point GeoDataFrame
        With columns `lon` and `lat`, or `x` and `y`, in any letter case or spelled out. The ids
        are its `site` column, else its index; a column such as `station_id` wins over row numbers.
        Longitudes may run from -180 to 180 or from 0 to 360, and may cross the date line.
    crs : optional
        The CRS of a table that states none.

    Returns
    -------
    DataFrame
        A new table indexed by distinct text ids, with finite float64 coordinates.
    """
    table = labelled_sites(sites, crs)
    if len(table) == 0:
        raise InputError("sites has no rows")
    axes = axis_names(table)
    columns = {
        name: _coordinates(column) if name in axes else _covariate(column)
        for name, column in table.items()
    }
    table = with_crs(pd.DataFrame(columns, index=table.index), stated_crs(table))
    if axes == DEGREES:
        _check_degrees(table)
    return table
