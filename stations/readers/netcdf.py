"""Station time series in netCDF."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError, listing
from ..geometry import site_table
from ..layouts import station_arrays
from ..observations import labelled
from ..sites import axis_of
from .formats import parsed_as
from .numbers import number, scaled
from .options import Options
from .records import Records

_ENGINES = {b"\x89HDF": "h5netcdf", b"CDF\x01": "scipy", b"CDF\x02": "scipy"}


def is_netcdf(raw: bytes) -> bool:
    """Recognise netCDF, versions 3 and 4."""
    return raw[:4] in _ENGINES


def loaded(raw: bytes, path: Path) -> xr.Dataset:
    """Decode a netCDF file, with its fill values, scale factors and times."""
    with parsed_as("netCDF", path):
        return xr.load_dataset(io.BytesIO(raw), engine=_ENGINES[raw[:4]])


def netcdf_records(dataset: xr.Dataset, options: Options) -> Records:
    """Read the variables that are asked for, or the only one."""
    arrays: dict[str, xr.DataArray] = {}
    for name, array in station_arrays(dataset).items():
        if "variable" in array.dims:
            arrays |= {str(each): array.sel(variable=each) for each in array["variable"].values}
        else:
            arrays[name] = array
    wanted = options.value or tuple(arrays)
    if not set(wanted) <= set(arrays) or (len(wanted) != 1 and not options.value):
        raise InputError(f"name the variable with value=, from {listing(arrays, 50)}")
    values = {name: _frame(labelled(arrays[name]), options) for name in wanted}
    sites = site_table(arrays[wanted[0]]).set_axis(values[wanted[0]].columns)
    return Records(values, sites if any(map(axis_of, sites.columns)) else None)


def _frame(array: xr.DataArray, options: Options) -> pd.DataFrame:
    values = array.values
    for codes, meaning in ((options.trace, 0.0), (options.missing, np.nan)):
        numbers = np.array([number(code, ".") for code in codes], dtype=float)
        values = np.where(np.isin(values, [numbers, numbers.astype("float32")]), meaning, values)
    frame = array.copy(data=scaled(values, options.scale or 1.0)).to_pandas()
    frame.attrs = (
        {"units": array.attrs["units"]} if "units" in array.attrs and not options.scale else {}
    )
    return frame
