"""A covariate as it was given, as a table, a grid or a file, and reading windows of it."""

import os
import threading
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from . import calendars
from .cells import Cells
from .cf.layouts import station_arrays
from .errors import InputError, listing, naming
from .headings import axis_of
from .matching import Layers
from .rasters import chosen_layer, is_raster_path, open_raster, unpacked
from .sites import site_ids
from .times import checked_times, local_zone

MOST_HELD = 20_000_000
"""Values of a source that are read at a time. A smaller source is read once and kept."""


@dataclass(frozen=True, eq=False)
class Source:
    """A covariate as it was given: values by ([time,] row, column), which may be still on disk.

    A table is one row, with a column for each of its `ids`; with neither ids nor cells it is the
    same everywhere.
    """

    name: str
    values: xr.Variable
    layers: Layers | None
    order: np.ndarray
    cells: Cells | None = None
    ids: pd.Index | None = None

    @classmethod
    def of(cls, name: str, given: Any) -> "Source":
        """Check a table, an xarray object or a file."""
        if isinstance(given, Source):
            return given
        if isinstance(given, Real):
            return cls._listed(name, xr.DataArray(float(given)))
        if isinstance(given, str | os.PathLike):
            given = open_raster(given) if is_raster_path(given) else _csv(name, given)
        if isinstance(given, pd.DataFrame | pd.Series):
            return cls._listed(name, _from_table(name, given))
        if not isinstance(given, xr.DataArray | xr.Dataset | Cells):
            raise InputError(
                f"the covariate {name!r} must be a DataFrame (time by site), a DataArray on a "
                f"grid, or a raster file's path; got {type(given).__name__}"
            )
        if not isinstance(given, Cells) and len(set(given.dims) - {"time"}) < 2:
            return cls._listed(name, _from_stations(name, given))
        try:
            cells = Cells.of(given)
        except InputError as error:
            raise InputError(f"the covariate {name!r}: " + error.message) from None
        layer = chosen_layer(cells.data, name, cells.dims)
        return replace(cls._stacked(name, layer, cells.dims, cells.data), cells=cells)

    @classmethod
    def _listed(cls, name: str, array: xr.DataArray) -> "Source":
        ids = (
            site_ids(array["site"].values, f"the covariate {name!r}'s columns")
            if "site" in array.dims
            else None
        )
        source = cls._stacked(name, array, ("row", "site"), array)
        return replace(source, ids=ids)

    @classmethod
    def _stacked(cls, name: str, array: xr.DataArray, dims: tuple[str, str], whole: Any) -> Self:
        if extra := set(array.dims) - {"time", *dims}:
            raise InputError(
                f"the covariate {name!r} has the further dimension {listing(extra)}; select from "
                "it, or give it dates and the name 'time'"
            )
        if array.dtype.kind not in "biuf":
            raise InputError(f"the covariate {name!r} must be numeric, not {array.dtype}")
        values = array.variable.compute() if array.size <= MOST_HELD else array.variable
        if "time" not in array.coords and "time" not in array.dims:
            return cls(name, _on(values, dims), None, np.zeros(1, int))
        times, bounds, attrs = _times(name, array, whole)
        order = np.argsort(times)
        layers = Layers(name, times[order], None if bounds is None else bounds[:, order], attrs)
        return cls(name, _on(values, dims), layers, order)

    def assuming(self, crs: str | None) -> Self:
        """Give a grid that states no CRS this one."""
        return replace(self, cells=self.cells and self.cells.assuming(crs))

    def dated(self, times: np.ndarray) -> Self:
        """Take a source without times, of a covariate that has them, as that of the one time."""
        if self.layers or self.values.size == 1:
            return self
        if len(times) > 1:
            raise InputError(
                f"the covariate {self.name!r} changes with time at the stations, but has no times "
                f"at the targets, where {len(times):,} are asked for; give it a time dimension"
            )
        return replace(self, layers=Layers(self.name, times, None, self.values.attrs))

    def find(self, places: pd.DataFrame) -> np.ndarray:
        """Give the row and column of each place, (2, place); -1 where the source has none."""
        if self.cells is None:
            ids = places.index.astype(str)
            columns = np.zeros(len(ids), int) if self.ids is None else self.ids.get_indexer(ids)
            return np.array([np.minimum(columns, 0), columns])
        if (found := self.cells.find(places)) is None:
            raise InputError(
                f"the covariate {self.name!r} is on a grid in {listing(self.cells.dims[::-1])}, "
                f"the sites have {listing(filter(axis_of, places.columns))}, and no CRS links "
                + naming("them; state the CRS of the x and y with {crs}")
            )
        return found

    def read(self, layers: np.ndarray, at: np.ndarray) -> np.ndarray:
        """Give (layer, place), reading the window around the places, a few layers at a time."""
        result, inside = np.full((len(layers), at.shape[1]), np.nan), np.flatnonzero(at[0] >= 0)
        if not len(inside):
            return result
        low, high = at[:, inside].min(axis=1), at[:, inside].max(axis=1) + 1
        if np.prod(high - low) > MOST_HELD:
            side = np.argmax(high - low)
            lower = at[side] < (low[side] + high[side]) // 2
            for half in (lower, ~lower):
                result[:, half] = self.read(layers, at[:, half])
            return result
        (north, east), (rows, columns) = self.values.dims[-2:], at[:, inside] - low[:, None]
        window = self.values.isel({north: slice(low[0], high[0]), east: slice(low[1], high[1])})
        wanted, back = np.unique(self.order[layers], return_inverse=True)
        found, size = [], max(MOST_HELD // 4 // int(np.prod(high - low)), 1)
        for start in range(0, len(wanted), size):
            block = window.isel(time=_as_slice(wanted[start : start + size]), missing_dims="ignore")
            with _reading:
                held = block.values
            found.append(held.reshape(-1, *held.shape[-2:])[:, rows, columns])
        result[:, inside] = unpacked(np.concatenate(found), self.values)[back]
        return result


_reading = threading.Lock()


def _as_slice(index: np.ndarray) -> slice | np.ndarray:
    return slice(index[0], index[-1] + 1) if index[-1] - index[0] == len(index) - 1 else index


def _on(values: xr.Variable, dims: tuple[str, str]) -> xr.Variable:
    order = ("time",) * ("time" in values.dims) + dims
    return values.transpose(*order) if set(dims) <= set(values.dims) else values.set_dims(order)


def _csv(name: str, path: str | os.PathLike) -> pd.DataFrame:
    if not Path(path).is_file():
        raise InputError(f"there is no file {os.fspath(path)!r}")
    try:
        return pd.read_csv(path, index_col=0)
    except ValueError as error:
        raise InputError(
            f"{os.fspath(path)}: the covariate {name!r} must be netCDF, Zarr, GeoTIFF, or a CSV "
            f"table with a row for each time and a column for each site ({error})"
        ) from error


def _from_table(name: str, table: pd.DataFrame | pd.Series) -> xr.DataArray:
    if table.ndim == 2 and "time" in table.columns:
        table = table.set_index("time")
    try:
        values = table.to_numpy(float, na_value=np.nan)
    except (ValueError, TypeError) as error:
        raise InputError(f"the covariate {name!r} must be numeric: {error}") from None
    if table.ndim == 1 and table.index.dtype.kind != "M":
        return xr.DataArray(values, {"site": table.index.to_numpy()}, attrs=table.attrs)
    index, attrs = table.index, dict(table.attrs)
    if isinstance(index, pd.IntervalIndex | pd.PeriodIndex):
        index = index.left if isinstance(index, pd.IntervalIndex) else index.to_timestamp()
        attrs["time_stamp"] = "start"
    if zone := local_zone(index):
        attrs["time_zone"] = zone
    sites = {"site": table.columns.to_numpy()} if table.ndim == 2 else {}
    return xr.DataArray(values, {"time": checked_times(index), **sites}, attrs=attrs)


def _from_stations(name: str, given: xr.DataArray | xr.Dataset) -> xr.DataArray:
    if isinstance(given, xr.DataArray) and set(given.dims) <= {"time", "site"}:
        return given
    arrays = station_arrays(given)
    if name not in arrays and len(arrays) != 1:
        raise InputError(f"cannot tell which of {listing(arrays)} is the covariate {name!r}")
    return arrays[name] if name in arrays else arrays.popitem()[1]


def _times(name: str, array: xr.DataArray, whole: Any) -> tuple[np.ndarray, Any, dict]:
    """Give a source's times, their bounds if it states them, and its attributes."""
    stamps, attrs = array["time"], dict(array.attrs)
    index = array.get_index("time") if stamps.ndim else pd.Index(stamps.values[None])
    held = whole.variables if isinstance(whole, xr.Dataset) else {}
    names = stamps.attrs.get("bounds"), stamps.encoding.get("bounds"), "time_bnds", "time_bounds"
    edges = next((held[x].transpose(..., *stamps.dims).values for x in names if x in held), None)
    if isinstance(index, pd.IntervalIndex):
        index, edges = index.right, np.array([index.left, index.right])
    try:
        times = checked_times(index)
    except InputError as error:
        raise InputError(f"the covariate {name!r}: " + error.message) from None
    if edges is None or edges.size != 2 * len(times) or not calendars.is_dated(edges):
        return times, None, attrs
    return times, calendars.ordinary(edges.ravel()).reshape(2, -1), attrs
