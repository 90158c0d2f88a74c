"""`geocopula simulate`."""

import argparse
from typing import Any

import geocopula as gc

from .options import (
    add_command,
    add_fit_file,
    add_targets,
    checked_suffix,
    chosen_covariates,
    chosen_targets,
)


def add_to(commands: Any) -> argparse.ArgumentParser:
    """Add the command and its flags."""
    parser = add_command(
        commands, "simulate", "generate new records from a fit", "fit.nc -n 3650 --out records.csv"
    )
    add_fit_file(parser)
    parser.add_argument("--out", required=True, metavar="FILE", help="ending in .nc, .csv or .tif")
    parser.add_argument("-n", type=int, required=True, help="how many times")
    add_targets(parser, "the stations")
    return parser


def run(args: argparse.Namespace) -> None:
    """Write new records."""
    from ..models.inputs.targets import is_grid
    from ..stations.cells import Cells
    from .outputs import write_records

    checked_suffix(args, ".nc", ".csv", ".tif")
    model, idata = gc.load(args.fit)
    sites = chosen_targets(args, model, None)
    records = model.simulate(
        idata, args.n, sites, args.seed, covariates=chosen_covariates(args), crs=args.crs
    )
    write_records(args.out, records, Cells.of(sites) if is_grid(sites) else None)
    print(f"Wrote {args.out}")
