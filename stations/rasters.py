"""Opening rasters without reading them, and turning stored numbers into values."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .calendars import is_dated
from .crs import COORDINATE, WGS84, crs_coordinate, stated_crs, transformed
from .errors import InputError, listing
from .extras import needed

RASTER_SUFFIXES = (".nc", ".nc4", ".cdf", ".zarr", ".tif", ".tiff", ".asc")
_GDAL_DRIVERS = {".asc": "AAIGrid"}
_MISSING = ("_FillValue", "missing_value", "nodata", "nodatavals")
_UNDETECTED = ("undetect", "_Undetect")
_FACTORS, _OFFSETS = ("scale_factor", "gain"), ("add_offset", "offset")
_LIMITS = ("valid_range", "valid_min", "valid_max")
_PACKING = {*_MISSING, *_UNDETECTED, *_FACTORS, *_OFFSETS, *_LIMITS}


def is_raster_path(source: object) -> bool:
    """Say whether something names a raster file, by its ending."""
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in RASTER_SUFFIXES


def open_raster(path: str | os.PathLike) -> xr.Dataset:
    """Open netCDF, Zarr, GeoTIFF or an ESRI ASCII grid; values are read when they are needed."""
    name, file = os.fspath(path), Path(path).expanduser().absolute()
    if not file.exists():
        raise InputError(f"there is no file {name!r}")
    try:
        return _opened(file)
    except (InputError, PermissionError):
        raise
    except Exception as error:  # Each library reports damage in its own way.
        raise InputError(
            f"{name}: it is damaged, or no netCDF, Zarr or GeoTIFF file ({error})"
        ) from error


def _opened(file: Path) -> xr.Dataset:
    options: dict[str, Any] = {"decode_timedelta": False, "cache": False}
    if file.is_dir():
        needed("zarr", "reading Zarr", "dask")
        return xr.open_dataset(file, engine="zarr", consolidated=False, **options)
    with file.open("rb") as stream:
        engine = {b"\x89HD": "h5netcdf", b"CDF": "scipy"}.get(stream.read(3))
    if engine or file.suffix.lower().startswith(".nc"):
        return xr.open_dataset(file, engine=engine or "h5netcdf", **options)
    # The driver is named because others, such as VRT, follow links to further files.
    driver = _GDAL_DRIVERS.get(file.suffix.lower(), "GTiff")
    bands = needed("rioxarray", "reading GeoTIFF").open_rasterio(file, driver=driver, cache=False)
    return _dated_bands(bands).to_dataset(name="Band1")


def _dated_bands(bands: xr.DataArray) -> xr.DataArray:
    """Take bands whose descriptions end in ISO dates as times, and others as named layers."""
    names = np.atleast_1d(bands.attrs.pop("long_name", "")).tolist()
    if len(names) != bands.sizes["band"] or not all(names):
        return bands
    stamps = [str(name).rpartition(" ")[2] for name in names]
    try:
        if all(stamp[4:5] == "-" for stamp in stamps) and len(set(stamps)) == len(stamps):
            return bands.rename(band="time").assign_coords(time=np.array(stamps, "datetime64[ns]"))
    except ValueError:
        pass
    return bands.assign_coords(band=names)


def as_dataset(raster: Any) -> xr.Dataset:
    """Give a path, a DataArray or a Dataset as a Dataset."""
    if isinstance(raster, str | os.PathLike):
        raster = open_raster(raster)
    if isinstance(raster, xr.DataArray):
        name = "value" if raster.name is None or raster.name in raster.coords else raster.name
        raster = _with_file_context(raster.to_dataset(name=name), raster.encoding.get("source"))
    return _with_time(_turned(raster))


def _turned(data: xr.Dataset) -> xr.Dataset:
    """Give degrees to a raster that is turned against its CRS, which rioxarray places by xc, yc."""
    if not {"xc", "yc"} <= {*data.coords} or data["xc"].ndim != 2 or "lon" in data.variables:
        return data
    if {*data["xc"].dims} & {*data.indexes} or not (crs := stated_crs(data)):
        return data
    lon, lat = transformed([data["xc"], data["yc"]], crs, WGS84)
    return data.assign_coords(lon=(data["xc"].dims, lon), lat=(data["xc"].dims, lat))


def _with_time(data: xr.Dataset) -> xr.Dataset:
    """Give the name `time` to the dates at which the layers are valid."""
    dated = [key for key, x in data.coords.items() if x.ndim <= 1 and is_dated(x.values)]
    name = next((key for key in ("valid_time", "time", *dated) if key in dated), "time")
    if name == "time":
        return data
    dims = data[name].dims
    data = data.swap_dims({dims[0]: name}) if dims and dims != (name,) else data
    return data.drop_vars("time", errors="ignore").rename({name: "time"})


def _with_file_context(data: xr.Dataset, source: str | None) -> xr.Dataset:
    """Fetch the CRS and the time bounds that a variable left behind in its file's Dataset."""
    bounds = data["time"].attrs.get("bounds") if "time" in data.coords else None
    if not source or not Path(source).exists() or (stated_crs(data) and not bounds):
        return data
    try:
        whole = open_raster(source)
        own = whole.sel({dim: data[dim].values for dim in data.indexes if dim != "time"})
        if bounds in own.variables:
            data = data.assign_coords({bounds: own[bounds].sel(time=data["time"]).variable.load()})
    except (InputError, KeyError, ValueError):  # The variable has been changed since it was read.
        return data
    return data if stated_crs(data) else data.assign_coords(crs_coordinate(stated_crs(whole)))


def chosen_layer(data: xr.Dataset, name: str, dims: tuple[str, ...]) -> xr.DataArray:
    """Take the variable or band called `name`, or else the only one that lies on `dims`."""
    layers = [key for key, x in data.data_vars.items() if set(dims) <= set(x.dims)]
    layers = [key for key in layers if key not in ("lon", "lat", COORDINATE)]
    if name not in data.variables and len(layers) != 1:
        raise InputError(
            f"cannot tell which variable is the covariate {name!r}; the raster holds "
            f"{listing(layers, 12) or 'none'}. Select one, as in dataset[variable]"
        )
    layer = data[name if name in data.variables else layers[0]]
    if "band" in layer.indexes and name in layer.indexes["band"]:
        layer = layer.sel(band=name, drop=True)
    return layer


def _first(attrs: Mapping, keys: tuple[str, ...], default: float) -> float:
    return float(next((np.ravel(attrs[key])[0] for key in keys if key in attrs), default))


def unpacked(values: np.ndarray, layer: xr.DataArray | xr.Variable) -> np.ndarray:
    """Apply what is left in a layer's attributes: codes, valid range, scale and offset.

    A code for "nothing detected" is 0. Codes are stored numbers, so where xarray has already
    scaled the values, the codes are scaled likewise.
    """
    attrs, result = layer.attrs, values.astype(float)
    if not _PACKING & set(attrs):
        return result
    step, shift = _first(layer.encoding, _FACTORS, 1), _first(layer.encoding, _OFFSETS, 0)
    stored = values if (step, shift) == (1, 0) else np.rint((result - shift) / step)

    def coded(keys: tuple[str, ...]) -> np.ndarray:
        codes = np.array([x for key in keys for x in np.ravel(attrs.get(key, ()))], float)
        with np.errstate(over="ignore"):
            return np.isin(
                stored, codes.astype(stored.dtype) if stored.dtype.kind == "f" else codes
            )

    low, high = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
    # Files often give the range of the unpacked values, and then as floats.
    checked = stored if np.asarray(high if low is None else low).dtype.kind in "iu" else None
    result = result * _first(attrs, _FACTORS, 1) + _first(attrs, _OFFSETS, 0)
    checked = result if checked is None else checked
    invalid = (checked < (-np.inf if low is None else low)) | (
        checked > (np.inf if high is None else high)
    )
    return np.where(
        coded(_MISSING), np.nan, np.where(coded(_UNDETECTED), 0, np.where(invalid, np.nan, result))
    )
