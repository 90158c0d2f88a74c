"""`geocopula fit`."""

import argparse
import sys
from pathlib import Path
from typing import Any

import arviz as az

from .commands_check import read
from .models.model import Model
from .models.storage import save
from .stations.errors import InputError, warn
from .stations.writing import check_writable
from .zoo import build_model


def refuse_overwriting(out: str, *inputs: str | None) -> None:
    """Refuse an output that cannot be written, or that is one of the inputs."""
    target = check_writable(out)
    for name in filter(None, inputs):
        if target in (Path(name).resolve(), Path(name.partition("=")[2]).resolve()):
            raise InputError(f"--out {out!r} is also an input, and would be overwritten")


def fitted(model: Model, **options: Any) -> Any:
    """Fit a model, and print it with a summary of its posterior."""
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


def fit(args: argparse.Namespace) -> None:
    """Fit a model to a file, and save it."""
    refuse_overwriting(args.out, *args.data, args.sites)
    if args.draws < 1:
        raise InputError(f"--draws must be at least 1, got {args.draws}")
    model = build_model(args, read(args))
    if model.free_RVs:
        print("Fitting. The first run of a model also compiles it.", file=sys.stderr)
        idata = fitted(model, method=args.method, draws=args.draws, random_seed=args.seed)
    else:
        print(f"{model}\n")
        idata = None
    save(args.out, model, idata)
    print(f"Wrote {args.out}")
