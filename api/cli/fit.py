"""`geocopula fit`."""

import argparse
import sys
from typing import Any

import geocopula as gc

from ..stations.errors import InputError, warn
from .options import add_command, add_seed, refuse_overwriting
from .reading import add_reading_options, input_files, read
from .wording import flag
from .zoo import add_model_options, build_model, model_flags


def add_to(commands: Any) -> argparse.ArgumentParser:
    """Add the command and its flags."""
    parser = add_command(
        commands,
        "fit",
        "fit a model, and save it with its posterior",
        "rain.csv --sites stations.csv --out fit.nc",
        "tmax.csv --sites stations.csv --suggest --covariates elevation --out fit.nc",
        "maxima.csv --sites stations.csv --copula brown-resnick --margin gev --out fit.nc",
    )
    parser.add_argument("--out", required=True, metavar="FILE", help="the netCDF file to write")
    add_model_options(parser)
    add_sampling_options(parser, "nuts").add_argument(
        "--draws", type=int, default=1000, help="for each chain; nuts runs four (default 1000)"
    )
    add_reading_options(parser)
    return parser


def add_sampling_options(parser: argparse.ArgumentParser, method: str) -> Any:
    """Add the flags that choose how a model is fitted, and give their group."""
    group = parser.add_argument_group("sampling")
    group.add_argument(
        "--method",
        choices=["nuts", "importance"],
        default=method,
        help=f"importance is the quicker (default {method})",
    )
    add_seed(group)
    return group


def saved_fit(args: argparse.Namespace) -> tuple["gc.Model", Any] | None:
    """Load DATA if it is a fit in place of records."""
    from ..models.saving.files import is_saved_fit

    if len(args.data) > 1 or not is_saved_fit(args.data[0]):
        return None
    others = [flag(name) for name in ("suggest", "sites", "covariates") if getattr(args, name)]
    if given := model_flags(args) + others:
        raise InputError(f"{args.data[0]} holds a fitted model; leave out {', '.join(given)}")
    return gc.load(args.data[0])


def quiet_fit(args: argparse.Namespace, model: "gc.Model") -> Any:
    """Fit a model that is only a step on the way."""
    if not model.free_RVs:
        return None
    print("Fitting. The first run of a model also compiles it.", file=sys.stderr)
    if args.method == "nuts":
        return fitted(model, random_seed=args.seed)
    return model.fit("importance", random_seed=args.seed, progressbar=sys.stderr.isatty())


def fitted(model: "gc.Model", **options: Any) -> Any:
    """Fit a model, and print it with a summary of its posterior."""
    import arviz as az

    idata = model.fit(progressbar=sys.stderr.isatty(), **options)
    if idata["posterior"].sizes["draw"] < options.get("draws", 1000):
        raise KeyboardInterrupt  # The sampler swallows it, and returns what it has.
    by_chains = options.get("method") != "importance"
    names = [variable.name for variable in model.free_RVs if variable.name != "factor_scores"]
    table = az.summary(idata, var_names=names, kind="all" if by_chains else "stats")
    print(f"{model}\n\n{table}\n")
    if by_chains and not (
        table["r_hat"].astype(float).max() <= 1.01 and table["ess_bulk"].astype(float).min() > 400
    ):
        warn(
            "the chains may not have converged (r_hat over 1.01 or ess_bulk under 400); "
            "raise --draws, or fix a parameter with --fix"
        )
    return idata


def run(args: argparse.Namespace) -> None:
    """Fit a model to a file, and save it."""
    refuse_overwriting(args.out, *input_files(args))
    if args.draws < 1:
        raise InputError(f"--draws must be at least 1, got {args.draws}")
    model = build_model(args, read(args))
    if model.free_RVs:
        print("Fitting. The first run of a model also compiles it.", file=sys.stderr)
        idata = fitted(model, method=args.method, draws=args.draws, random_seed=args.seed)
    else:
        print(f"{model}\n")
        idata = None
    gc.save(args.out, model, idata)
    print(f"Wrote {args.out}")
