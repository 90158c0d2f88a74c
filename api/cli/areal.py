"""`geocopula areal`."""

import argparse
from typing import Any

import geocopula as gc

from .options import (
    add_command,
    add_covariates,
    add_fit_file,
    add_prediction,
    add_quantiles,
    checked_suffix,
    chosen_covariates,
    chosen_times,
)


def add_to(commands: Any) -> argparse.ArgumentParser:
    """Add the command and its flags."""
    parser = add_command(
        commands,
        "areal",
        "give means over catchments or other areas, with intervals",
        "fit.nc catchments.gpkg --period 1D --out totals.csv",
        "fit.nc basin.geojson --covariates radar=radar.nc --out series.png",
        "fit.nc basin.shp --how share --threshold 10 --out share.csv",
    )
    add_fit_file(parser)
    parser.add_argument("areas", help="a file of polygons, or a raster of labels")
    parser.add_argument(
        "--out",
        required=True,
        metavar="FILE",
        help="ending in .csv for summaries, .nc for those and the draws, or .png",
    )
    parser.add_argument(
        "--period",
        type=lambda text: int(text) if text.isdecimal() else text,
        help="add up over a length of time such as 1D or MS, a number of steps, or all",
    )
    parser.add_argument(
        "--over-time", choices=["sum", "mean"], default="sum", help="of a period (default sum)"
    )
    parser.add_argument(
        "--how",
        choices=["mean", "max", "min", "share"],
        default="mean",
        help="over each area's cells (default mean)",
    )
    parser.add_argument(
        "--threshold", type=float, metavar="X", help="--how share is of the cells above X"
    )
    parser.add_argument("--grid", metavar="FILE", help="a raster whose cells are to be drawn")
    parser.add_argument(
        "--max-cells", type=int, default=5000, metavar="N", help="to be drawn (default 5000)"
    )
    add_covariates(parser, "areas")
    add_prediction(parser)
    add_quantiles(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    """Write the areas' series."""
    from ..models.inputs.limits import check_count
    from ..models.prediction.maps import Summary
    from .outputs import summarised, write_series

    suffix = checked_suffix(args, ".csv", ".nc", ".png")
    summary = Summary.of(args.quantiles, args.thresholds)
    check_count(args.draws, "draws", 2)
    model, idata = gc.load(args.fit)
    names = ("period", "over_time", "how", "threshold", "grid", "max_cells", "crs", "draws")
    draws = model.areal(
        idata,
        args.areas,
        times=chosen_times(args, model),
        covariates=chosen_covariates(args),
        random_seed=args.seed,
        **{name: getattr(args, name) for name in names},
    )
    if suffix == ".png":
        write_series(args.out, draws)
    else:
        table = summarised(draws, summary)
        gc.write(args.out, table if suffix == ".csv" else table.assign(draws=draws))
    print(f"Wrote {args.out}")
