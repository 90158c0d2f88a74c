"""`geocopula validate`."""

import argparse
from typing import Any

import geocopula as gc

from .options import add_command, add_fit_file, add_prediction, checked_suffix, chosen_times

_LEGEND = """\
crps and rmse are errors in the records' unit, and brier that of a chance: lower is better.
coverage is the share of records inside their 90% intervals. It should be near 0.9, but dry
records raise it, so for rain read pit_coverage."""


def _length(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def add_to(commands: Any) -> argparse.ArgumentParser:
    """Add the command and its flags."""
    parser = add_command(
        commands,
        "validate",
        "score a fit on held-out stations or times",
        "fit.nc --thresholds 0",
        "fit.nc --gaps 5D",
        "fit.nc --period MS",
    )
    add_fit_file(parser)
    parser.add_argument(
        "--out", metavar="FILE", help="every record's scores, ending in .nc or .csv"
    )
    parser.add_argument(
        "--folds", type=int, default=10, help="groups of stations, held out in turn (default 10)"
    )
    parser.add_argument("--blocks", action="store_true", help="hold out whole regions")
    parser.add_argument(
        "--gaps",
        type=_length,
        metavar="LENGTH",
        help="hold out stretches of so many time steps, or such as 5D, in place of whole stations",
    )
    parser.add_argument(
        "--period",
        type=_length,
        metavar="LENGTH",
        help="score sums over so many time steps, over a period such as 30D or MS, or over all",
    )
    add_prediction(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    """Print held-out scores."""
    if args.out:
        checked_suffix(args, ".nc", ".csv")
    model, idata = gc.load(args.fit)
    options = {
        name: getattr(args, name)
        for name in ("folds", "blocks", "gaps", "period", "thresholds", "draws")
    }
    scores = gc.cross_validate(
        model, idata, times=chosen_times(args, model), random_seed=args.seed, **options
    )
    print(
        gc.diagnostics.score_summary(scores).to_string(float_format="{:.4g}".format),
        _LEGEND,
        sep="\n\n",
    )
    if args.out:
        gc.write(args.out, scores)
        print(f"Wrote {args.out}")
