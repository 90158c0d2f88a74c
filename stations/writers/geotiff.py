"""GeoTIFF: north up, with a CRS, nodata, and a named band for each layer and time."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..axes import Axis, grid_dims
from ..calendars import is_dated, label
from ..cells import Cells
from ..crs import DEGREES, WGS84, parsed, transformed, with_unit
from ..errors import InputError, naming, warn
from ..extras import needed
from .layers import by_level, by_variable

_MOST_BANDS = 65_535
_UNEVEN = 0.02
"""The share of a cell by which a centre may lie off an even spacing; float32 axes do."""

_ONE_FILE = {"GDAL_PAM_ENABLED": "NO"}
"""Or GDAL puts what the format cannot hold into a second file, which is soon lost."""

_OPTIONS = {
    "driver": "GTiff",
    "compress": "deflate",
    "predictor": 3,
    "interleave": "band",
    "bigtiff": "if_safer",
}
_USE_NETCDF = "write netCDF (.nc), or map on gc.grid(...)"


def _refuse_lists(places: Any) -> None:
    if isinstance(places, pd.DataFrame) or {"site", "area"} & {*places.dims}:
        raise InputError(
            "a GeoTIFF holds maps on a grid; write values at sites or areas as .csv or .nc"
        )


def check_grid(places: Any) -> None:
    """Refuse targets that a GeoTIFF cannot hold, before they are mapped."""
    _refuse_lists(places)
    with warnings.catch_warnings(action="ignore"):
        _placement(Cells.of(places))


def write_geotiff(path: Path, results: xr.Dataset) -> None:
    """Write maps in single precision. Lazy ones are computed a chunk of times at a time."""
    rasterio = needed("rasterio", "writing GeoTIFF")
    _refuse_lists(results)
    dims, cells = grid_dims(results), Cells.of(results)
    layers = by_level(by_variable(results))
    layers = layers[[name for name, x in layers.items() if {*dims} <= {*x.dims}]]
    bands = [(name, at) for name, x in layers.items() for at in _places(x, dims)]
    if not 0 < len(bands) <= _MOST_BANDS:
        raise InputError(
            f"a GeoTIFF holds 1 to {_MOST_BANDS:,} bands, and these maps have {len(bands):,}; "
            "choose fewer times, or write netCDF"
        )
    crs, corner, (rows, columns) = _placement(cells)
    profile = {"width": len(columns), "height": len(rows), "count": len(bands), "dtype": "float32"}
    place = {"crs": crs, "transform": rasterio.Affine(*corner), "nodata": np.nan}
    with (
        rasterio.Env(**_ONE_FILE),
        rasterio.open(path, "w", **profile, **place, **_OPTIONS) as file,
    ):
        file.update_tags(**{key: str(x) for key, x in results.attrs.items() if key == "source"})
        for number, layer in _computed(layers, bands):
            values = layer.transpose(*dims).values[np.ix_(rows, columns)]
            file.write(values.astype("float32"), number)
            file.set_band_description(number, _band_name(layer))
            file.set_band_unit(number, str(layer.attrs.get("units", "")))


def _places(layer: xr.DataArray, dims: tuple[str, str]) -> list[dict[Any, int]]:
    others = {dim: size for dim, size in layer.sizes.items() if dim not in dims}
    return [dict(zip(others, index, strict=True)) for index in np.ndindex(*others.values())]


def _computed(layers: xr.Dataset, bands: list) -> Iterator[tuple[int, xr.DataArray]]:
    """Give each band with its number. The layers of a lazy map share their work."""
    sizes = layers.unify_chunks().chunksizes.get("time") or [layers.sizes.get("time", 1)]
    for start, stop in zip(np.cumsum(sizes) - sizes, np.cumsum(sizes), strict=True):
        part = layers.isel(time=slice(start, stop), missing_dims="ignore").compute()
        for number, (name, at) in enumerate(bands, 1):
            if start <= (row := at.get("time", 0)) < stop:
                yield number, part[name].isel(at | {"time": row - start}, missing_dims="ignore")


def _band_name(layer: xr.DataArray) -> str:
    """Name a band so that the time, if it is a date, comes last and can be read back."""
    words = [str(layer.name)]
    for name in ("quantile", "threshold", "period", "chain", "draw", "band", "time"):
        if name in layer.coords and (value := layer[name].values).ndim == 0:
            text = label(value[()]).removesuffix(".0")
            words.append(text.replace(" ", "T") if is_dated(value) else f"{name}={text}")
    return " ".join(words)


def _placement(cells: Cells) -> tuple[str | None, tuple[float, ...], tuple[np.ndarray, np.ndarray]]:
    """Give the CRS, the affine transform, and the order of rows and of columns."""
    if cells.by_mesh or cells.axes is None:
        raise InputError(
            "only its cells' longitudes and latitudes place this grid, and a GeoTIFF needs even "
            + naming("axes in a CRS; state that with {crs} when mapping, ")
            + _USE_NETCDF
        )
    east, north = cells.lines
    (left, width), (bottom, height) = _spacing(east, cells.dims[1]), _spacing(north, cells.dims[0])
    columns, top = east.order, bottom + height * len(north.order)
    crs = cells.stated or (WGS84 if cells.axes == DEGREES else None)
    if east.wraps and np.isclose(np.ptp(east.edges), 360, atol=width / 10):
        western = int(np.sum(east.centres >= 180))
        columns, left = np.roll(columns, western), left - western * width
    elif east.wraps:
        left -= 360 * np.round(east.centres.mean() / 360)
    corner = np.array([width, 0, left, 0, -height, top])
    if crs is None:
        warn(
            "the grid states no CRS, so a GIS cannot place the GeoTIFF; "
            + naming("give the observations one with {crs}")
        )
    elif cells.crs not in (None, crs):  # The axes are in km, and the CRS is in metres.
        own, wanted = (parsed(x).axis_info[0].unit_conversion_factor for x in (cells.crs, crs))
        corner *= own / wanted
    if crs:
        _check_crs(crs, corner)
    return crs, tuple(corner.tolist()), (north.order[::-1], columns)


def _spacing(line: Axis, name: str) -> tuple[float, float]:
    """Give an even axis's low edge and its step."""
    count = len(line.centres)
    step = np.ptp(line.centres) / (count - 1) if count > 1 else line.step
    errors = np.abs(line.centres - line.centres[0] - step * np.arange(count))
    if not step or errors.max() > _UNEVEN * step:
        raise InputError(
            f"the grid's {name} is not evenly spaced, as a GeoTIFF needs; {_USE_NETCDF}"
        )
    return float(line.centres[0] - step / 2), float(step)


def _check_crs(crs: str, corner: np.ndarray) -> None:
    """Refuse a CRS that does not come back from a trial file, such as a rotated pole."""
    rasterio, trial = needed("rasterio", "writing GeoTIFF"), crs
    if parsed(crs).is_projected:  # Reading other units makes GDAL print a needless complaint.
        trial = with_unit(crs, 1.0)
    place = transformed(corner[[2, 5]], crs, trial)
    profile = {"width": 1, "height": 1, "count": 1, "dtype": "uint8", "crs": trial}
    with rasterio.Env(**_ONE_FILE), rasterio.MemoryFile() as memory:
        memory.open("GTiff", transform=rasterio.Affine(*corner), **profile).close()
        with memory.open() as file:
            stored = file.crs and file.crs.to_wkt()
    if not stored or np.abs(transformed(place, trial, stored) - place).max() > corner[0] / 10:
        raise InputError(f"GeoTIFF cannot hold the CRS {parsed(crs).name!r}; {_USE_NETCDF}")
