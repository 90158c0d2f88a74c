"""Polygons as users have them, and moving them into other coordinates."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from .crs import DEGREES, PLANE, agreed, axes_of, coordinates_in, stated_crs
from .errors import InputError, listing, naming
from .extras import needed
from .geometry import axis_names

_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".zip", ".fgb", ".kml")
_NAME_COLUMNS = ("area", "name", "id")
_PIECES = 64
"""An edge is cut into pieces of this share of its shape, so that it may bend with the CRS."""


def _shapely() -> Any:
    return needed("shapely", "working with polygons")


@dataclass(frozen=True, eq=False)
class Shapes:
    """Named shapely geometries, in `axes` ("lon" and "lat", or "x" and "y") of a CRS."""

    names: pd.Index
    geometries: np.ndarray
    axes: tuple[str, str]
    crs: str | None

    @classmethod
    def of(cls, given: Any, sites: pd.DataFrame, crs: object = None) -> Self:
        """Read a GeoDataFrame, a vector file, a geometry, or a list or dict of geometries.

        Shapes that state no CRS are in `crs`, or else in the coordinates of `sites`.
        """
        in_file = isinstance(given, str | os.PathLike)
        table = _read(given) if in_file else given
        names, geometries = _listed(table)
        stated, own = stated_crs(table), sites.attrs.get("crs")
        limits = np.nan_to_num(np.abs(_shapely().total_bounds(geometries)))
        in_degrees = bool((limits <= [360, 90, 360, 90]).all())
        # GeoJSON reads as WGS 84 whatever its numbers are.
        unplaced = not in_degrees or not (own or crs or "lon" in sites)
        if in_file and str(given).lower().endswith("json") and stated and unplaced:
            stated = stated if axes_of(stated) == PLANE else None
        if stated := agreed(stated, crs):
            return cls(names, geometries, axes_of(stated), stated)
        axes = axis_names(sites) if in_degrees or "x" not in sites else PLANE
        if axes == DEGREES and not in_degrees:
            raise InputError(
                "the stations are placed in degrees, but the shapes' coordinates reach "
                + f"{limits.max():.6g}; "
                + naming("state their CRS with {crs}")
            )
        return cls(names, geometries, axes, own if own and axes_of(own) == axes else None)

    def polygons(self) -> Self:
        """Keep what has an area, with self-intersections repaired; refuse a shape without any."""
        shapely, kept = _shapely(), []
        for geometry in self.geometries:
            parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(geometry)))
            kept.append(shapely.multipolygons(parts[shapely.area(parts) > 0]))
        if (empty := ~(shapely.area(kept) > 0)).any():
            raise InputError(
                f"the areas {listing(self.names[empty])} are not polygons; for points, use predict"
            )
        return replace(self, geometries=np.array(kept))

    def moved(self, move: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Give the geometries with `move` applied to each one's vertices, (2, vertex)."""
        shapely = _shapely()
        sizes = np.ptp(shapely.bounds(self.geometries).reshape(-1, 2, 2), axis=1).max(axis=1)
        fine = shapely.segmentize(self.geometries, np.where(sizes > 0, sizes, 1) / _PIECES)
        return np.array([shapely.transform(x, lambda xy: move(xy.T).T) for x in fine])

    def to(self, axes: tuple[str, str], crs: str | None, whose: str = "the stations") -> Self:
        """Give the shapes in other coordinates."""

        def move(vertices: np.ndarray) -> np.ndarray:
            table = pd.DataFrame(dict(zip(self.axes, vertices, strict=True)))
            table.attrs = {"crs": self.crs}
            if (found := coordinates_in(table, axes, crs)) is None:
                raise InputError(
                    f"the shapes are in {listing(self.axes)}, {whose} in {listing(axes)}, "
                    + naming("and no CRS links them; state that of the x and y with {crs}")
                )
            if not np.isfinite(found).all():
                raise InputError(f"the shapes cannot be placed in the CRS of {whose}; check theirs")
            if axes == DEGREES != self.axes and found.size:  # Do not tear one at the date line.
                found[0] = found[0, 0] + (found[0] - found[0, 0] + 180) % 360 - 180
            return found

        return replace(self, geometries=self.moved(move), axes=axes, crs=crs)

    def outline(self) -> pd.DataFrame:
        """Give a table of places that span the shapes."""
        shapely = _shapely()
        corners = shapely.get_coordinates(shapely.convex_hull(shapely.get_parts(self.geometries)))
        table = pd.DataFrame(corners, columns=list(self.axes))
        table.attrs = {"crs": self.crs} if self.crs else {}
        return table

    def lines(self) -> list[np.ndarray]:
        """Give the polygons' rings and any lines, each as (vertex, 2)."""
        shapely = _shapely()
        parts = shapely.get_parts(shapely.get_parts(self.geometries))
        open_lines = parts[shapely.get_dimensions(parts) == 1]
        return [shapely.get_coordinates(x) for x in (*shapely.get_rings(parts), *open_lines)]


def _read(path: str | os.PathLike) -> Any:
    name, file = os.fspath(path), Path(path).expanduser().absolute()
    if not file.is_file():
        raise InputError(f"there is no file {name!r}")
    if file.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{name}: a file of shapes ends in one of {listing(_SUFFIXES, 9)}")
    geopandas = needed("geopandas", "reading polygons")
    try:
        return geopandas.read_file(file)
    except Exception as error:  # Each of GDAL's drivers reports damage in its own way.
        raise InputError(f"{name}: it is damaged, or holds no shapes ({error})") from error


def _listed(given: Any) -> tuple[pd.Index, np.ndarray]:
    shapely = _shapely()
    if isinstance(given, pd.DataFrame) and hasattr(given, "geometry"):
        given = pd.Series(np.asarray(given.geometry), _names(given))
    elif isinstance(given, shapely.Geometry):
        given = [given]
    held = isinstance(given, pd.Series | Mapping | list | tuple | np.ndarray)
    series = pd.Series(given, dtype=object) if held else pd.Series([given], dtype=object)
    if not len(series):
        raise InputError("there are no shapes: the table or file is empty")
    if not shapely.is_geometry(series.to_numpy()).any():
        raise InputError(
            "shapes must be a GeoDataFrame, a vector file's path, or shapely geometries; "
            f"got {type(given).__name__}"
        )
    if (absent := ~shapely.is_geometry(series.to_numpy())).any():
        raise InputError(f"the shapes {listing(series.index[absent])} have no geometry")
    return series.index.to_flat_index(), series.to_numpy()


def _names(table: pd.DataFrame) -> pd.Index:
    """Take the index, unless it only counts rows and a column names them."""
    if table.index.name is None and table.index.dtype.kind == "i":
        columns = {str(name).lower(): column for name, column in table.items()}
        for column in (columns[name] for name in _NAME_COLUMNS if name in columns):
            named = column.dtype.kind == "O" or str(column.name).lower() == "id"
            if named and column.is_unique and column.notna().all():
                return pd.Index(column)
    return table.index
