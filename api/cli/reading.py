"""The options with which every command reads its data."""

import argparse
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .wording import flag, in_flags

if TYPE_CHECKING:
    import xarray as xr

# Each is an option of `read_observations`, by the same name.
_OPTIONS: dict[str, dict[str, Any]] = {
    "value": {
        "action": "append",
        "metavar": "COLUMN",
        "help": "the column or variable to read; repeat it for several",
    },
    "time": {
        "action": "append",
        "metavar": "COLUMN",
        "help": "the column of times; repeat it for date and hour, or year, month and day",
    },
    "site": {"metavar": "COLUMN", "help": "the column of site ids"},
    **{
        axis: {"metavar": "COLUMN", "help": f"the column of {meaning}, in --sites if that is given"}
        for axis, meaning in zip(
            ("lon", "lat", "x", "y"),
            ("longitudes", "latitudes", "eastings", "northings"),
            strict=True,
        )
    },
    "ignore": {
        "action": "append",
        "metavar": "NAME",
        "help": "a column or site to leave out; may be repeated",
    },
    "missing": {
        "action": "append",
        "metavar": "CODE",
        "help": "a code for a missing record, such as -9999; may be repeated",
    },
    "trace": {
        "action": "append",
        "metavar": "MARK",
        "help": "a mark for a trace of rain, such as T, read as 0; may be repeated",
    },
    "scale": {"type": float, "metavar": "FACTOR", "help": "multiply the values: 0.1 for tenths"},
    "units": {"help": "the unit after scaling, for labels"},
    "keep_flagged": {
        "action": "store_true",
        "help": "keep records that the agency flags as suspect",
    },
    "dayfirst": {
        "action": argparse.BooleanOptionalAction,
        "help": "whether 01/02/2024 is in February",
    },
    "date_format": {
        "metavar": "PATTERN",
        "help": "such as %%d/%%m/%%y; or excel, excel1904, unix or number",
    },
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "the decimal mark, . or ,"},
    "separator": {
        "type": lambda text: "\t" if text in ("tab", r"\t") else text,
        "metavar": "CHARACTER",
        "help": "what separates cells, such as ';' or tab",
    },
    "encoding": {"help": "the code page of files that are not Unicode, such as cp1251"},
    "header": {"type": int, "metavar": "LINE", "help": "the line of the column names, from 1"},
    "sheet": {"help": "the name of a workbook's sheet"},
    "crs": {"metavar": "CODE", "help": "the coordinate system of x and y, such as EPSG:28992"},
    "max_bytes": {"type": float, "metavar": "BYTES", "help": "the most that a file may unpack to"},
}
_SITE_FILE_OPTIONS = ("site", "ignore", "decimal", "separator", "header", "sheet")


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add the data file, `--sites`, and a flag for each option of `read_observations`."""
    parser.add_argument(
        "data",
        nargs="+",
        help="the records: CSV or other text, xlsx, Parquet, netCDF or .dly. Several files are "
        "joined; NAME=FILE makes each a variable",
    )
    parser.add_argument(
        "--sites",
        metavar="FILE",
        help="the stations' ids with lon and lat, or x and y, unless DATA has them",
    )
    parser.add_argument(
        "--covariates",
        nargs="+",
        default=[],
        metavar="NAME",
        help="what the model follows: a column of the sites such as elevation, or NAME=FILE for a "
        "raster, a radar grid or a table of times and sites",
    )
    group = parser.add_argument_group("reading", "Needed only where a message asks for them.")
    for name, settings in _OPTIONS.items():
        group.add_argument(flag(name), **settings)
    for name in _SITE_FILE_OPTIONS:
        described = {"help": f"{flag(name)} for the file of --sites"}
        settings = {"metavar": name.upper(), **_OPTIONS[name], **described}
        group.add_argument(flag(f"sites_{name}"), **settings)


def read(args: argparse.Namespace) -> "xr.DataArray":
    """Read the data that the arguments name. Messages name flags, not Python keywords."""
    data, notes = read_with_notes(args)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return data


def _files(arguments: list[str]) -> str | list[str] | dict[str, list[str]]:
    if not all("=" in argument and not Path(argument).exists() for argument in arguments):
        return arguments if len(arguments) > 1 else arguments[0]
    by_variable: dict[str, list[str]] = {}
    for name, _, file in (argument.partition("=") for argument in arguments):
        by_variable.setdefault(name, []).append(file)
    return by_variable


def covariate_names(args: argparse.Namespace) -> list[str]:
    """List the names in `--covariates`."""
    return [text.partition("=")[0] for text in args.covariates]


def input_files(args: argparse.Namespace) -> list[str | None]:
    """List what the reading options may name as files."""
    return [*args.data, args.sites, *args.covariates]


def _covariates(args: argparse.Namespace, sites: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Give each covariate's source. A table is written like the records' file."""
    from ..stations.rasters import is_raster_path
    from ..stations.readers import read_observations

    alike = {name: x for name, x in options.items() if name not in ("value", "scale", "units")}
    return {
        name: file if is_raster_path(file) else read_observations(file, sites, **alike)
        for name, _, file in (text.partition("=") for text in args.covariates)
        if file
    }


def read_with_notes(args: argparse.Namespace) -> tuple["xr.DataArray", list[Warning]]:
    from ..stations.errors import InputError
    from ..stations.readers import read_observations
    from ..stations.readers.read import read_sites

    options = {name: getattr(args, name) for name in _OPTIONS}
    if options["value"] and len(options["value"]) == 1:
        options["value"] = options["value"][0]
    site_options = {name: getattr(args, f"sites_{name}") for name in _SITE_FILE_OPTIONS}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        sites, prefix = args.sites, "sites_"
        try:
            if sites:
                shared = {axis: options.pop(axis) for axis in ("lon", "lat", "x", "y")}
                shared |= {name: options[name] for name in ("encoding", "missing", "max_bytes")}
                sites = read_sites(sites, **shared, **site_options)
            prefix = ""
            covariates = _covariates(args, sites, options) or None
            data = read_observations(_files(args.data), sites, covariates=covariates, **options)
        except InputError as error:
            raise InputError(in_flags(error, vars(args), prefix)) from None
    return data, [note.category(in_flags(note.message, vars(args))) for note in caught]
