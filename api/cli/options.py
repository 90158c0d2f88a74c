"""The flags that several commands share, and what they stand for."""

import argparse
from pathlib import Path
from typing import Any

import geocopula as gc

from ..stations.errors import InputError


def add_command(commands: Any, name: str, summary: str, *examples: str) -> argparse.ArgumentParser:
    """Add a command whose help ends with examples."""
    lines = "".join(f"\n  geocopula {name} {line}" for line in examples)
    return commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=lines and f"for example:{lines}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )


def _whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 0")
    return int(text)


def add_seed(parser: Any) -> None:
    parser.add_argument(
        "--seed", type=_whole_number, default=0, help="of the random numbers (default 0)"
    )


def add_fit_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", help="a file written by `geocopula fit`")
    add_seed(parser)


def add_prediction(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--time",
        action="append",
        help="a time of the data, a whole day, month or year, or FIRST..LAST; may be repeated "
        "(default all)",
    )
    parser.add_argument(
        "--thresholds",
        type=float,
        nargs="+",
        default=[],
        metavar="X",
        help="values whose chance of being exceeded is wanted; 0 is the chance of rain",
    )
    parser.add_argument("--draws", type=int, default=200, help="predictive draws (default 200)")


def add_targets(parser: argparse.ArgumentParser, default: str) -> None:
    targets = parser.add_mutually_exclusive_group()
    targets.add_argument(
        "--grid", type=int, metavar="N", help="a grid with N cells along its longer side"
    )
    targets.add_argument(
        "--cell-size",
        type=float,
        metavar="SIZE",
        help="a grid with cells of this size: in km for degrees, else in the unit of x and y",
    )
    targets.add_argument(
        "--targets",
        metavar="FILE",
        help="a table of sites, or a netCDF, Zarr or GeoTIFF grid, with any covariates (default "
        f"the first grid among --covariates, or {default})",
    )
    parser.add_argument("--mask", metavar="FILE", help="polygons to which the grid is cut")
    add_covariates(parser, "a new grid, or of targets")


def add_covariates(parser: argparse.ArgumentParser, placed: str) -> None:
    parser.add_argument(
        "--covariates",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=FILE",
        help="the model's covariates: rasters, or CSV with a column for each target",
    )
    parser.add_argument("--crs", help=f"of {placed} and covariates that state none, as EPSG:25832")


def add_quantiles(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--quantiles",
        type=float,
        nargs="+",
        default=[0.05, 0.5, 0.95],
        metavar="P",
        help="levels between 0 and 1 (default 0.05 0.5 0.95)",
    )


def refuse_overwriting(out: str, *inputs: str | None) -> None:
    """Refuse an output that cannot be written, or that is one of the inputs."""
    from ..stations.writing import check_writable

    target = check_writable(out)
    for name in filter(None, inputs):
        if target in (Path(name).resolve(), Path(name.partition("=")[2]).resolve()):
            raise InputError(f"the output {out!r} is also an input, and would be overwritten")


def ending(option: str, name: str, *allowed: str) -> str:
    """Give the ending of a file's name, which must be one of `allowed`."""
    if (suffix := Path(name).suffix.lower()) not in allowed:
        listed = " or ".join(filter(None, [", ".join(allowed[:-1]), allowed[-1]]))
        raise InputError(f"{option} must end in {listed}, got {name!r}")
    return suffix


def checked_suffix(args: argparse.Namespace, *allowed: str) -> str:
    """Give the ending of `--out`, which must be one of `allowed` and safe to write."""
    suffix = ending("--out", args.out, *allowed)
    named = (vars(args).get(name) for name in ("fit", "targets", "areas", "mask", "grid"))
    files = [name for name in named if isinstance(name, str)]
    refuse_overwriting(args.out, *files, *vars(args).get("covariates", ()))
    return suffix


def chosen_times(args: argparse.Namespace, model: "gc.Model") -> Any:
    """Give the times that `--time` names, or None for all."""
    import numpy as np

    from ..stations.timeline import TimeAxis

    if args.time is None:
        return None
    axis, rows = TimeAxis.of(model.data), []
    for text in args.time:
        first, dots, last = text.partition("..")
        span = slice(first or None, last or None) if dots else slice(text, text)
        rows.append(axis.locate(span))
    return axis.times[np.unique(np.concatenate(rows))]


def chosen_covariates(args: argparse.Namespace) -> dict[str, str]:
    """Give the files in `--covariates`, by name."""
    for text in args.covariates:
        if not all(text.partition("=")):
            raise InputError(f"--covariates needs NAME=FILE, as in radar=radar.nc; got {text!r}")
    return dict(text.split("=", 1) for text in args.covariates)


def chosen_targets(args: argparse.Namespace, model: "gc.Model", default: int | None) -> Any:
    """Give the sites or the grid that the flags name."""
    from ..stations.cells import Cells
    from ..stations.crs import stated_crs
    from ..stations.rasters import is_raster_path, open_raster

    name, sized = args.targets, args.grid is not None or args.cell_size is not None
    if name is None and not sized and (default or args.mask or Path(args.out).suffix == ".tif"):
        name = next(filter(is_raster_path, chosen_covariates(args).values()), None)
    if name is None:
        if not (sized or default or args.mask):
            return None
        cells = 100 if args.grid is None else args.grid
        return gc.grid(model.data, cells, cell_size=args.cell_size, mask=args.mask, crs=args.crs)
    if not is_raster_path(name):
        if args.mask:
            raise InputError(f"--mask cuts a grid, but {name} is a table of sites")
        return gc.read_sites(name, crs=args.crs)
    raster = open_raster(name)
    try:
        whole = Cells.of(raster, args.crs).assuming(stated_crs(model.data))
    except InputError as error:
        raise InputError(f"{name}: " + error.message) from None
    return gc.grid(whole, mask=args.mask) if args.mask else whole
