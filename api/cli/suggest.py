"""`geocopula suggest`."""

import argparse
from typing import Any

import geocopula as gc

from .options import add_command
from .reading import add_reading_options, covariate_names, read


def add_to(commands: Any) -> argparse.ArgumentParser:
    """Add the command and its flags."""
    parser = add_command(
        commands,
        "suggest",
        "show a model that suits the records, with its reasons and its code",
        "tmax.csv --sites stations.csv --covariates elevation",
    )
    add_reading_options(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    """Print the model that `fit --suggest` and `fill` would take."""
    print(gc.suggest(read(args), covariates=covariate_names(args)))
    print("\nTo fit it, give `geocopula fit` the same arguments, with --suggest and --out.")
