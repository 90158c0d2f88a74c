"""The two public readers."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..checks import site_code_findings
from ..covariates import with_covariates
from ..crs import agreed, stated_crs
from ..errors import InputError, argument, listing, warn
from ..identity import known_ids
from ..observations import observations
from ..sites import checked_sites, labelled_sites, renamed_axes
from .agencies import covariate_codes
from .files import content
from .formats import read_table
from .frames import Records, refuse_repeats
from .joining import joined_files, named_by_place, with_sites_of
from .netcdf import is_netcdf, loaded, netcdf_records
from .numbers import decimal_mark
from .options import Options, as_texts, named_axes
from .pairing import paired
from .places import numeric_columns, row_ids, site_rows, without_codes
from .records import table_records
from .roles import find_site_roles

type File = str | os.PathLike[str]
type Files = File | Sequence[File]
type Names = str | Sequence[str] | None
type Codes = str | float | Sequence[str | float] | None

SITE_FILE_HINT = " (an option of read_sites, whose result can be passed as sites)"
_SHARED_OPTIONS = ("encoding", "missing", "axes", "max_bytes")
_PACKED = (".gz", ".bz2", ".xz", ".zip")


def read_observations(
    path: Files | Mapping[str, Files],
    sites: File | pd.DataFrame | None = None,
    *,
    value: Names = None,
    time: Names = None,
    site: str | None = None,
    lon: str | None = None,
    lat: str | None = None,
    x: str | None = None,
    y: str | None = None,
    ignore: Names = None,
    missing: Codes = None,
    trace: Codes = None,
    scale: float | None = None,
    units: str | None = None,
    keep_flagged: bool = False,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
    covariates: Mapping[str, Any] | None = None,
    crs: Any = None,
    max_bytes: int | None = None,
) -> xr.DataArray:
    """Read observations from delimited text, xlsx, Parquet, netCDF, GSLIB or GHCN-Daily `.dly`.

    A table may be wide (a column per site, or per time), long (a row per site and time) or a
    snapshot (a row per site). Its layout and spelling are detected; where it could mean two
    things, the error names the option that settles it.

    Parameters
    ----------
    path : path, list of paths, or dict of either by variable
        The files of a list, such as one per station or per year, are joined.
    sites : path or DataFrame, optional
        The table of stations, unless the coordinates are in `path`. To set other options than
        `encoding` and `missing` for it, pass the result of `read_sites`.
    value : str or list of str, optional
        The column or variable to read, where there are several. A list gives a `variable`
        dimension.
    time : str or list of str, optional
        The column of times; or date and hour; or year, month, day, hour and minute.
    site : str, optional
        The column of site ids.
    lon, lat, x, y : str, optional
        The columns of coordinates, in the file of `sites` if that is given.
    ignore : str or list of str, optional
        Columns or sites to leave out.
    missing : number, str or list, optional
        Codes for a missing record, besides an empty cell, NA, N/A, NaN, None and null.
    trace : number, str or list, optional
        Marks for a trace of rain, which is read as 0.
    scale : float, optional
        Multiplies the values, in place of any factor that the file states: 0.1 for tenths.
    units : str, optional
        The unit after scaling, for labels.
    keep_flagged : bool
        Keep the records that the file flags as suspect.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February.
    date_format : str, optional
        A `strptime` pattern; `"excel"`, `"excel1904"` or `"unix"` for counts of days or seconds;
        or `"number"` for plain integers.
    decimal : {".", ","}, optional
    separator : str, optional
    encoding : str, optional
        The code page of files that are not UTF-8 or UTF-16, such as `"cp1251"`.
    header : int, optional
        The line of the column names, counted from 1.
    sheet : str, optional
        The name of a workbook's sheet.
    covariates, crs : optional
        As for `observations`.
    max_bytes : int, optional
        The most that a file may unpack to: by default 250 MB, or 100 times its own size if more.

    Returns
    -------
    DataArray
        As from `observations`.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("rain.csv").write_text("date;a;b\\n2024-05-01;0;0,4\\n2024-05-02;4,2;-9\\n")
    >>> _ = Path("sites.csv").write_text("id,lon,lat\\na,4.3,50.8\\nb,3.7,51.1\\n")
    >>> gc.read_observations("rain.csv", sites="sites.csv", missing=-9).values
    array([[0. , 0.4],
           [4.2, nan]])
    """
    options = Options(
        value=as_texts(value),
        time=as_texts(time),
        site=site,
        ignore=as_texts(ignore),
        missing=as_texts(missing),
        trace=as_texts(trace),
        scale=scale,
        keep_flagged=keep_flagged,
        dayfirst=dayfirst,
        date_format=date_format,
        decimal=decimal,
        separator=separator,
        encoding=encoding,
        header=header,
        sheet=sheet,
        axes=named_axes(lon=lon, lat=lat, x=x, y=y),
        max_bytes=max_bytes,
    )
    stations = _stations(sites, options)
    known = pd.Index([], dtype=str) if stations is None else known_ids(stations)
    options = options if stations is None else replace(options, axes={})
    by_variable = isinstance(path, Mapping)
    records = (
        _by_variable(path, options, known)
        if isinstance(path, Mapping)
        else _joined(path, options, known)
    )
    with _naming(path):
        values, stations = paired(records, stations, options)
    with _naming(sites if isinstance(sites, str | os.PathLike) else path):
        used = [site for frame in values.values() for site in frame.columns]
        stations = checked_sites(
            stations[stations.index.isin(used)], agreed(stated_crs(sites), crs)
        )
    with _naming(path):
        for name, frame in values.items():
            frame.attrs["numbered"] = date_format == "number"
            frame.attrs.update({"name": name} | ({"units": units} if units else {}))
        stacked = by_variable or np.array(value).ndim > 0
        data = observations(values if stacked else values.popitem()[1], stations)
    return with_covariates(data, covariates)


def read_sites(
    path: File,
    *,
    site: str | None = None,
    lon: str | None = None,
    lat: str | None = None,
    x: str | None = None,
    y: str | None = None,
    ignore: Names = None,
    missing: Codes = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
    crs: Any = None,
    max_bytes: int | None = None,
) -> pd.DataFrame:
    """Read a table of stations or targets, with columns `lon` and `lat`, or `x` and `y`.

    The options are those of `read_observations`.

    Returns
    -------
    DataFrame
        Indexed by text ids, which count from 0 if the file has none. Other columns are covariates.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("sites.csv").write_text("id,Longitude,Latitude\\n007,4.3,50.8\\n012,3.7,51.1\\n")
    >>> gc.read_sites("sites.csv")["lon"].to_dict()
    {'007': 4.3, '012': 3.7}
    """
    options = Options(
        site=site,
        ignore=as_texts(ignore),
        missing=as_texts(missing),
        decimal=decimal,
        separator=separator,
        encoding=encoding,
        header=header,
        sheet=sheet,
        axes=named_axes(lon=lon, lat=lat, x=x, y=y),
        max_bytes=max_bytes,
    )
    table = _site_file(_path(path), options)
    with _naming(path):
        table = checked_sites(table, crs)
    for message in site_code_findings(table):
        warn(f"{path}: " + message)
    return table


@contextmanager
def _naming(path: object) -> Iterator[None]:
    """Add the file's name to errors from code that never saw the file."""
    try:
        yield
    except InputError as error:
        name = path if isinstance(path, str | os.PathLike) else "the files"
        raise InputError(f"{name}: " + error.message) from None


def _path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"expected the path of a file, got {type(path).__name__}; "
            "for data in memory use observations(values, sites)"
        )
    return Path(os.path.expanduser(path))


def _site_file(path: Path, options: Options) -> pd.DataFrame:
    table = read_table(content(path, options), path, options).with_axes(options.axes)
    roles = find_site_roles(table, options)
    numeric = [*roles.axes.values(), *numeric_columns(table, roles.others)]
    decimal = decimal_mark(table, numeric, options.decimal)
    numbered = np.arange(len(table.cells)).astype(str).astype(object)
    ids = numbered if roles.site is None else row_ids(table, roles.site)
    refuse_repeats(table, pd.Index(ids), lambda row: f"site {ids[row]!r}")
    missing = options.missing + covariate_codes(table)
    sites = site_rows(table, roles, ids, roles.others, decimal, missing)
    with _naming(path):
        sites = labelled_sites(sites)
    # R and pandas write their row numbers under an empty heading.
    counted = any(list(ids) == [str(k + start) for k in range(len(ids))] for start in (0, 1))
    if counted and (roles.site is None or not table.names[roles.site]):
        return sites.set_axis(ids.astype(int))
    return sites


def _stations(sites: File | pd.DataFrame | None, options: Options) -> pd.DataFrame | None:
    if sites is None:
        return None
    if isinstance(sites, pd.DataFrame):
        return without_codes(renamed_axes(sites, options.axes), options.missing)
    if not isinstance(sites, str | os.PathLike):
        return labelled_sites(sites)  # Which says what a table of sites must be.
    shared = {name: getattr(options, name) for name in _SHARED_OPTIONS}
    try:
        return _site_file(_path(sites), Options(**shared))
    except InputError as error:
        if set(error.arguments) <= set(_SHARED_OPTIONS) | {"lon", "lat", "x", "y"}:
            raise
        raise InputError(error.message + SITE_FILE_HINT) from None


def _file_records(path: Path, options: Options, known: pd.Index) -> Records:
    raw = content(path, options)
    stem = Path(path.stem).stem if path.suffix.lower() in _PACKED else path.stem
    if is_netcdf(raw):
        dataset = loaded(raw, path, options)
        with _naming(path):
            return netcdf_records(dataset, stem, options)
    table = read_table(raw, path, options).with_axes(options.axes)
    return replace(table_records(table, stem, options, known), headings=table.names)


def _joined(files: Files, options: Options, known: pd.Index) -> Records:
    paths = [_path(file) for file in (files if isinstance(files, list | tuple) else [files])]
    if not paths:
        raise InputError("the list of files is empty")
    return joined_files([_file_records(path, options, known) for path in paths], paths)


def _by_variable(paths: Mapping[str, Files], options: Options, known: pd.Index) -> Records:
    if len(options.value) not in (0, 1, len(paths)):
        raise InputError(
            argument("value", text="value")
            + f" must name one column, or one for each of {listing(paths)}"
        )
    parts = {}
    for index, (name, files) in enumerate(paths.items()):
        value = options.value[index : index + 1] if len(options.value) > 1 else options.value
        parts[str(name)] = _joined(files, replace(options, value=value), known)
    placed = named_by_place(list(parts.values()))
    values = {name: next(iter(x.values.values())) for name, x in zip(parts, placed, strict=True)}
    return with_sites_of(values, placed)
