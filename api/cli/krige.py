"""`geocopula krige`."""

import argparse
from typing import Any

import geocopula as gc

from ..stations.errors import InputError
from .options import (
    add_command,
    add_fit_file,
    add_prediction,
    add_targets,
    checked_suffix,
    chosen_targets,
    chosen_times,
)
from .zoo import is_rain


def add_to(commands: Any) -> argparse.ArgumentParser:
    """Add the command and its flags."""
    parser = add_command(
        commands,
        "krige",
        "map a fit's predictions",
        "fit.nc --time 2016-07-09 --out map.png",
        "fit.nc --time 2016-07 --grid 200 --thresholds 0 20 --out maps.nc",
        "fit.nc --targets wells.csv --out wells-rain.csv",
    )
    add_fit_file(parser)
    parser.add_argument("--out", required=True, metavar="FILE", help="ending in .nc, .csv or .png")
    add_targets(parser, "--grid 100")
    add_prediction(parser)
    parser.add_argument(
        "--quantiles",
        type=float,
        nargs="+",
        default=[0.05, 0.5, 0.95],
        metavar="P",
        help="levels between 0 and 1 (default 0.05 0.5 0.95)",
    )
    return parser


def run(args: argparse.Namespace) -> None:
    """Write maps."""
    from .outputs import write_picture, write_table_or_netcdf

    picture = checked_suffix(args, ".nc", ".csv", ".png") == ".png"
    model, idata = gc.load(args.fit)
    times = chosen_times(args, model)
    if picture and len(chosen := model.data["time"].values if times is None else times) > 1:
        raise InputError(f"a picture shows one time; choose it, as in --time '{_example(chosen)}'")
    maps = model.krige(
        idata,
        chosen_targets(args, model, 100),
        times=times,
        quantiles=args.quantiles,
        thresholds=args.thresholds or ([0] if picture and is_rain(model.data) else []),
        draws=args.draws,
        random_seed=args.seed,
    )
    if picture:
        write_picture(args.out, maps, model.data)
    else:
        write_table_or_netcdf(args.out, maps)
    print(f"Wrote {args.out}")


def _example(times: Any) -> str:
    """Write a time in full: a date alone stands for all the times of its day."""
    from ..stations.timeline import label

    return max(map(label, times[:2]), key=len)
