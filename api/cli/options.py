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
        "--targets",
        metavar="FILE",
        help=f"a table of sites, or a netCDF grid, with any covariates (default {default})",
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
    refuse_overwriting(args.out, args.fit, vars(args).get("targets"))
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


def chosen_targets(args: argparse.Namespace, model: "gc.Model", default: int | None) -> Any:
    """Give the sites or the grid that `--targets` or `--grid` names."""
    if args.targets is None:
        cells = default if args.grid is None else args.grid
        return None if cells is None else gc.grid(model.data, cells)
    from ..stations.cells import Cells
    from ..stations.rasters import is_raster_path, open_raster

    if not is_raster_path(args.targets):
        return gc.read_sites(args.targets)
    raster = open_raster(args.targets)
    try:
        return Cells.of(raster)
    except InputError as error:
        raise InputError(f"{args.targets}: " + error.message) from None
