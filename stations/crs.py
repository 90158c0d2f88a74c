"""Coordinate reference systems: finding the one that an input states, and moving between them.

A CRS is held as WKT text, and None means that none is stated. A table keeps its own in
`attrs["crs"]`, an xarray object in a scalar coordinate. Coordinates always come east first.
"""

import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from .errors import InputError, argument

COORDINATE = "spatial_ref"
"""The name under which rioxarray finds a CRS, even after arithmetic."""

DEGREES, PLANE = ("lon", "lat"), ("x", "y")
WGS84 = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
)
_ATTRIBUTES = (
    *("crs_wkt", "spatial_ref", "crs", "proj_string", "proj4_string", "proj4string", "proj4"),
    *("proj4_params", "proj4text", "projdef", "projection", "pyproj_srs", "srs", "epsg_code"),
    "epsg",
)
_MAPPING_KEYS = {"grid_mapping_name", *_ATTRIBUTES}


@lru_cache(64)
def parsed(crs: str) -> CRS:
    """Give pyproj's object for a CRS."""
    return CRS.from_user_input(crs)


def checked_crs(crs: object) -> str | None:
    """Read a `crs` argument: an EPSG code, a PROJ string, WKT, or another library's CRS."""
    if crs is None:
        return None
    return _wkt(crs.to_wkt() if hasattr(crs, "to_wkt") else str(crs))


@lru_cache(64)
def _wkt(crs: str) -> str:
    try:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # "+init=epsg:"
            found = CRS.from_user_input(crs)
            found = found.to_2d() if len(found.axis_info) > 2 else found
    except ProjError:
        found = None
    if found is None or not (found.is_geographic or found.is_projected):
        raise InputError(
            "crs must be a geographic or projected CRS, such as 'EPSG:25832' or a PROJ string; "
            f"got {crs[:200]!r}"
        )
    return found.to_wkt()


def _from_attributes(attrs: Mapping) -> str | None:
    for key, value in attrs.items():
        # A bare word, such as projection="Mercator", would match some CRS's name by chance.
        if str(key).lower() in _ATTRIBUTES and any(x.isdigit() or x == "=" for x in str(value)):
            try:
                return checked_crs(value)
            except InputError:
                continue
    if "grid_mapping_name" not in attrs:
        return None
    try:
        return CRS.from_cf({k: x for k, x in attrs.items() if k not in _ATTRIBUTES}).to_wkt()
    except (ProjError, KeyError, ValueError) as error:
        raise InputError(
            f"the grid mapping {attrs['grid_mapping_name']!r} is incomplete ({error}); "
            "state the CRS with " + argument("crs")
        ) from None


def stated_mapping(data: xr.Dataset | xr.DataArray) -> dict[str, Any]:
    """Give the attributes of the CF grid mapping that comes with an xarray object, if any."""
    arrays = list(data.data_vars.values()) if isinstance(data, xr.Dataset) else [data]
    held = data.variables if isinstance(data, xr.Dataset) else data.coords
    named = [x.encoding.get("grid_mapping") or x.attrs.get("grid_mapping") for x in arrays]
    for name in (*named, COORDINATE, *held):
        if name in held and held[name].size == 1 and _MAPPING_KEYS & set(held[name].attrs):
            return dict(held[name].attrs)
    return {}


def stated_crs(data: object) -> str | None:
    """Find the CRS that a table, a GeoDataFrame or an xarray object states."""
    if isinstance(data, xr.Dataset | xr.DataArray):
        arrays = data.data_vars.values() if isinstance(data, xr.Dataset) else ()
        places = (stated_mapping(data), *(x.attrs for x in arrays), data.attrs)
        return next(filter(None, map(_from_attributes, places)), None)
    own = data.crs if hasattr(type(data), "crs") else None  # type: ignore[attr-defined]
    return checked_crs(own or getattr(data, "attrs", {}).get("crs"))


@lru_cache(64)
def axes_of(crs: str) -> tuple[str, str]:
    """Say whether a CRS's coordinates are true longitudes and latitudes; rotated ones are not."""
    found = parsed(crs)
    found = found.source_crs if found.is_bound and found.source_crs else found
    if not found.is_geographic or found.is_derived:
        return PLANE
    from_greenwich = not (found.prime_meridian and found.prime_meridian.longitude)
    in_degrees = np.isclose(found.axis_info[0].unit_conversion_factor, np.radians(1))
    return DEGREES if from_greenwich and in_degrees else PLANE


@lru_cache(64)
def with_unit(crs: str, metres: float) -> str:
    """Give the same projection with another unit of length on its axes."""
    if np.isclose(parsed(crs).axis_info[0].unit_conversion_factor, metres, rtol=1e-5):
        return crs
    whole = parsed(crs).to_json_dict()
    projected = whole.get("source_crs", whole)
    projected.pop("id", None)
    projected["name"] += f" in units of {metres:g} m"
    for axis in projected["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": f"{metres:g} m", "conversion_factor": metres}
    return CRS.from_json_dict(whole).to_wkt()


@lru_cache(64)
def _transformer(source: str, target: str) -> Transformer | None:
    if parsed(source).equals(parsed(target), ignore_axis_order=True):
        return None
    return Transformer.from_crs(parsed(source), parsed(target), always_xy=True)


def transformed(places: Any, source: str | None, target: str | None) -> np.ndarray:
    """Move coordinates (2, ...) between two CRSs, if both are stated; NaN is off the earth."""
    places = np.array(places, float)
    if source and target and (transformer := _transformer(source, target)):
        places = np.array(transformer.transform(*places))
    return np.where(np.isfinite(places), places, np.nan)


def coordinates_in(
    table: pd.DataFrame, axes: tuple[str, str], crs: str | None
) -> np.ndarray | None:
    """Give a table's places in other axes and CRS, (2, row); None if nothing links the two.

    Longitudes and latitudes without a CRS are WGS 84. An `x` and `y` without one are taken to be
    those asked for, unless longitudes and latitudes say where the rows are.
    """
    own = table.attrs.get("crs")
    systems = {pair: own if own and axes_of(own) == pair else None for pair in (DEGREES, PLANE)}
    held = {pair: table[list(pair)].to_numpy(float).T for pair in systems if {*pair} <= {*table}}
    crs = crs if crs and axes_of(crs) == axes else None
    if axes == DEGREES and DEGREES not in held and PLANE in held and systems[PLANE]:
        return transformed(held[PLANE], systems[PLANE], crs or WGS84)
    if axes == PLANE and crs and DEGREES in held and not (PLANE in held and systems[PLANE]):
        return transformed(held[DEGREES], systems[DEGREES] or WGS84, crs)
    return transformed(held[axes], systems[axes], crs) if axes in held else None


@lru_cache(64)
def mapping_attributes(crs: str) -> dict[str, Any]:
    """Describe a CRS as CF's grid mapping does."""
    with warnings.catch_warnings(action="ignore"):  # The WKT holds whatever CF's terms lose.
        attrs = parsed(crs).to_cf()
    if attrs.get("grid_mapping_name") == "polar_stereographic":  # CF requires it; pyproj omits it.
        pole = np.copysign(90.0, attrs.get("standard_parallel", 1))
        attrs.setdefault("latitude_of_projection_origin", pole)
    return attrs


def crs_coordinate(crs: str | None) -> dict[str, xr.Variable]:
    """Give the scalar coordinate that states a CRS, or nothing."""
    return {COORDINATE: xr.Variable((), np.int32(0), mapping_attributes(crs))} if crs else {}


def agreed(stated: str | None, given: object) -> str | None:
    """Give an input's own CRS or else that of the argument `crs`; they must not differ."""
    crs = checked_crs(given)
    if stated and crs and _transformer(stated, crs):
        raise InputError(
            argument("crs") + f" is {parsed(crs).name!r}, but the input states the CRS "
            f"{parsed(stated).name!r}; leave it out, or correct the input"
        )
    return stated or crs


def with_crs(table: pd.DataFrame, crs: str | None) -> pd.DataFrame:
    """State the CRS of a table of sites, and give it the columns that this CRS is about.

    Rotated degrees become true ones, since distances are measured from longitude and latitude.
    """
    held = [pair for pair in (PLANE, DEGREES) if {*pair} <= {*table}]
    if crs is None or not held:
        return table
    given = [pd.to_numeric(table[axis], errors="coerce") for axis in held[0]]
    if axes_of(crs) == DEGREES:
        table = table if DEGREES in held else table.rename(columns={"x": "lon", "y": "lat"})
    elif parsed(crs).is_geographic:
        lon, lat = transformed(given, crs, WGS84)
        table, crs = table.assign(lon=lon, lat=lat), crs if PLANE in held else WGS84
    elif PLANE not in held:
        x, y = transformed(given, WGS84, crs)
        table = table.assign(x=x, y=y)
    table = table.copy(deep=False)
    table.attrs = table.attrs | {"crs": crs}
    return table
