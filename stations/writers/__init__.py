"""Results as files that other programs open: GeoTIFF, CF netCDF and CSV."""

import os
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..errors import InputError, listing
from ..writing import replacing
from .geotiff import write_geotiff
from .netcdf import write_netcdf
from .tables import write_csv, write_table

_WRITERS = {".tif": write_geotiff, ".tiff": write_geotiff, ".nc": write_netcdf, ".csv": write_csv}


def write(path: str | os.PathLike, results: Any) -> None:
    """Write maps, areal totals, scores or records as GeoTIFF, CF netCDF or CSV.

    An interrupted write leaves any earlier file whole. To keep a fit, use `save`.

    Parameters
    ----------
    path : str or Path
        Its ending chooses the format. A `.tif` is north up, in the grid's CRS, with NaN as nodata
        and a named band for each layer and time. In a `.csv` each quantile and threshold has a
        column, and text that a spreadsheet would run as a formula gets an apostrophe before it.
    results : Dataset or DataArray
        For CSV also a DataFrame.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> radar = gc.load_example("emilia_romagna_radar", "radar")
    >>> with TemporaryDirectory() as folder:
    ...     gc.write(f"{folder}/total.tif", radar.sum("time"))
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"write(path, results) takes the path first, not a {type(path).__name__}")
    if (suffix := Path(path).suffix.lower()) not in _WRITERS:
        raise InputError(f"the path must end in one of {listing(_WRITERS)}; got {str(path)!r}")
    if isinstance(results, xr.DataArray):
        name = results.name if results.name and results.name not in results.coords else "value"
        results = results.to_dataset(name=name)
    is_table = isinstance(results, pd.DataFrame) and suffix == ".csv"
    if not is_table and not isinstance(results, xr.Dataset):
        raise InputError(
            f"results must be a Dataset or a DataArray, or for CSV a DataFrame; got "
            f"{type(results).__name__}"
        )
    with replacing(path) as draft:
        (write_table if is_table else _WRITERS[suffix])(draft, results)
