"""`geocopula validate`."""

import argparse
from typing import Any

import geocopula as gc

from .options import add_command, add_fit_file, add_prediction, checked_suffix, chosen_times

_LEGEND = """\
crps and rmse are errors in the records' unit, and brier that of a chance: lower is better.
coverage is the share of records inside their 90% intervals. It should be near 0.9, but dry
records raise it, so for rain read pit_coverage."""


def add_to(commands: Any) -> argparse.ArgumentParser:
    """Add the command and its flags."""
    parser = add_command(
        commands, "validate", "score a fit at held-out stations", "fit.nc --thresholds 0"
    )
    add_fit_file(parser)
    parser.add_argument(
        "--out", metavar="FILE", help="every record's scores, ending in .nc or .csv"
    )
    parser.add_argument(
        "--folds", type=int, default=10, help="groups of stations, held out in turn (default 10)"
    )
    parser.add_argument("--blocks", action="store_true", help="hold out whole regions")
    add_prediction(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    """Print held-out scores."""
    from .outputs import write_table_or_netcdf

    if args.out:
        checked_suffix(args, ".nc", ".csv")
    model, idata = gc.load(args.fit)
    options = {name: getattr(args, name) for name in ("folds", "blocks", "thresholds", "draws")}
    scores = gc.cross_validate(
        model, idata, times=chosen_times(args, model), random_seed=args.seed, **options
    )
    print(
        gc.diagnostics.score_summary(scores).to_string(float_format="{:.4g}".format),
        _LEGEND,
        sep="\n\n",
    )
    if args.out:
        write_table_or_netcdf(args.out, scores)
        print(f"Wrote {args.out}")
