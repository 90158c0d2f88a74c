"""Station time series and points in netCDF."""

import io
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..cf.layouts import station_arrays
from ..cf.sites import Choice
from ..crs import stated_crs
from ..errors import InputError, argument, listing, naming, warn
from ..geometry import site_table
from ..headings import axis_of
from ..observations import labelled
from .files import check_size
from .formats import parsed_as
from .frames import Records
from .legends import split_unit
from .numbers import holds, scaled
from .options import Options
from .places import without_codes

_ENGINES = {b"\x89HDF": "h5netcdf", b"CDF\x01": "scipy", b"CDF\x02": "scipy", b"CDF\x05": "netcdf4"}


def is_netcdf(raw: bytes) -> bool:
    """Recognise netCDF, versions 3 and 4."""
    return raw[:4] in _ENGINES


def loaded(raw: bytes, path: Path, options: Options) -> xr.Dataset:
    """Read a netCDF file's variables as they are stored, from all its groups."""
    engine = _ENGINES[raw[:4]]
    if engine == "netcdf4" and not find_spec("netCDF4"):
        raise InputError(f"{path} is netCDF of the kind CDF-5; to read it, pip install netCDF4")
    with parsed_as("netCDF", path):
        merged = xr.Dataset()
        for name in _groups(raw, path, options) if engine == "h5netcdf" else [None]:
            source = raw if engine == "netcdf4" else io.BytesIO(raw)
            group = xr.load_dataset(source, engine=engine, group=name, decode_cf=False)
            if twice := set(group.variables) & set(merged.variables):
                raise InputError(
                    f"{path} has {listing(sorted(map(str, twice)))} in several groups; open one "
                    f"with xr.open_dataset(path, group={name!r}) and pass it to observations"
                )
            merged = merged.merge(group).assign_attrs(group.attrs | merged.attrs)
        return merged


def _groups(raw: bytes, path: Path, options: Options) -> list[str | None]:
    """List a file's groups, unless its values exceed the limit or are kept in other files."""
    import h5py

    with h5py.File(io.BytesIO(raw)) as file:
        links: dict[str, object] = {}
        file.visititems_links(links.__setitem__)
        items = {name: file[name] for name, x in links.items() if isinstance(x, h5py.HardLink)}
        arrays = {name: x for name, x in items.items() if isinstance(x, h5py.Dataset)}
        outside = [name for name, x in links.items() if isinstance(x, h5py.ExternalLink)]
        if outside := outside + [name for name, x in arrays.items() if x.external or x.is_virtual]:
            raise InputError(f"{path} keeps {listing(outside)} in other files, which are not read")
        check_size(sum(x.nbytes for x in arrays.values()), path, options)
        return [None, *(name for name, x in items.items() if isinstance(x, h5py.Group))]


def netcdf_records(dataset: xr.Dataset, stem: str, options: Options) -> Records:
    """Read the variables that are asked for, or the only one."""
    if len(options.time) > 1:
        raise InputError(naming("{time} names one variable of a netCDF file"))
    stored = {str(name): x for name, x in dataset.variables.items()}
    kept = dataset.drop_vars([name for name in options.ignore if name in stored])
    time = next(iter(options.time), None)
    choice = Choice(options.value, time, options.site, options.axes, options.keep_flagged, stem)
    arrays: dict[str, xr.DataArray] = {}
    for name, array in station_arrays(_as_meant(kept, options), choice).items():
        if "variable" in array.dims:
            arrays |= {str(each): array.sel(variable=each) for each in array["variable"].values}
        else:
            arrays[name] = array
    wanted = options.value or tuple(arrays)
    if not set(wanted) <= set(arrays) or (len(wanted) != 1 and not options.value):
        raise InputError(naming("name the variable with {value}, from ") + listing(arrays, 50))
    values = {name: _frame(labelled(arrays[name]), stored.get(name), options) for name in wanted}
    sites = site_table(arrays[wanted[0]]).set_axis(values[wanted[0]].columns)
    sites = without_codes(sites, options.missing)
    sites.attrs["crs"] = sites.attrs.get("crs") or stated_crs(kept)
    placed = any(map(axis_of, sites.columns))
    unnamed = "site" not in arrays[wanted[0]].coords or list(sites.index) == [stem]
    return Records(values, sites if placed else None, headings=(*stored,), unnamed=unnamed)


def _as_meant(dataset: xr.Dataset, options: Options) -> xr.Dataset:
    """Apply the user's codes to the stored numbers, for which they are usually meant."""
    dataset = dataset.copy()
    for name, x in dataset.data_vars.items():
        if {"scale_factor", "add_offset"} & set(x.attrs) and not axis_of(name):
            own = np.ravel(x.attrs.get("_FillValue", x.attrs.get("missing_value", [])))
            lost, traces = holds(x.values, options.missing), holds(x.values, options.trace)
            if lost.any() and not len(own):
                own = x.attrs["_FillValue"] = x.values[lost][:1]
            zero = np.rint(-x.attrs.get("add_offset", 0) / x.attrs.get("scale_factor", 1))
            x.values = np.where(traces, zero, x.values).astype(x.dtype)
            x.values[lost] = own[:1] if lost.any() else 0
    return dataset


def _frame(array: xr.DataArray, stored: xr.Variable | None, options: Options) -> pd.DataFrame:
    values = array.values
    for codes, meaning in ((options.trace, 0.0), (options.missing, np.nan)):
        values = np.where(holds(values, codes), meaning, values)
    attrs = {} if stored is None else stored.attrs
    own, offset = (
        float(str(np.ravel(attrs.get(*x))[0])) for x in (("scale_factor", 1), ("add_offset", 0))
    )
    kept = {key: x for key, x in array.attrs.items() if key in ("units", "time_stamp", "time_zone")}
    if options.scale is not None and options.scale != own:
        if offset or not np.isclose(np.log10(abs(own)), np.rint(np.log10(abs(own)))):
            warn(
                argument("scale", options.scale) + f" replaces the factor {own:g} with which "
                f"{array.name} is packed; to change its unit, multiply the result instead"
            )
        counts = values if own == 1 and not offset else ((values - offset) / own).round(6)
        values = scaled(counts, options.scale) + offset
        kept.pop("units", None)
    elif (tenths := split_unit(str(kept.get("units"))))[0]:
        values, kept["units"] = scaled(values, tenths[0]), tenths[1]
    frame = pd.DataFrame(values, array["time"].values, array["site"].values)
    frame.attrs = kept
    return frame
