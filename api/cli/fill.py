"""`geocopula fill`."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

import geocopula as gc

from ..stations.errors import InputError
from .fit import add_sampling_options, quiet_fit, saved_fit
from .options import add_command, ending, refuse_overwriting
from .reading import add_reading_options, input_files, read
from .screen import read_report
from .zoo import add_model_options, build_model, model_flags

if TYPE_CHECKING:
    import xarray as xr


def add_to(commands: Any) -> argparse.ArgumentParser:
    """Add the command and its flags."""
    parser = add_command(
        commands,
        "fill",
        "fill the gaps in the records, with intervals; the model is --suggest unless described",
        "tmax.csv --sites stations.csv --out filled.csv",
        "rain.csv --sites stations.csv --mask report.csv --out filled.nc",
        "fit.nc --level 0.8 --out filled.csv",
    )
    parser.add_argument("--out", required=True, metavar="FILE", help="ending in .csv or .nc")
    parser.add_argument(
        "--mask",
        metavar="FILE",
        help="also replace the records in this table of site, start and end, as `screen` writes it",
    )
    parser.add_argument("--level", type=float, default=0.9, help="of the intervals (default 0.9)")
    add_model_options(parser)
    add_sampling_options(parser, "importance").add_argument(
        "--draws", type=int, default=200, help="predictive draws (default 200)"
    )
    add_reading_options(parser)
    return parser


def _fit(args: argparse.Namespace) -> tuple["gc.Model", Any, "xr.DataArray"]:
    """Give the model, its posterior, and the records as they were before any masking."""
    if fit := saved_fit(args):
        if args.mask:
            raise InputError("--mask needs the file of records, as a fit has learned their faults")
        return *fit, fit[0].data
    data = recorded = read(args)
    if args.mask:
        report = read_report(args.mask)
        try:
            data = gc.mask_suspect(recorded, report)
        except InputError as error:
            raise InputError(f"{args.mask}: " + error.message) from None
    args.suggest = args.suggest or not model_flags(args)
    model = build_model(args, data)
    print(f"{model}\n", flush=True)
    return model, quiet_fit(args, model), recorded


def _filled(model: "gc.Model", idata: Any, args: argparse.Namespace) -> "xr.Dataset":
    """Give the records with their gaps' means, medians and intervals, and mark the gaps."""
    import xarray as xr

    data, tail = model.data, (1 - args.level) / 2
    gaps = data.isnull()
    times = data["time"].values[gaps.any([x for x in data.dims if x != "time"])]
    layers = dict.fromkeys(("value", "median", "lower", "upper"), data)
    if len(times):
        found = model.krige(
            idata,
            times=times,
            quantiles=[0.5, tail, 1 - tail],
            draws=args.draws,
            random_seed=args.seed,
            progressbar=sys.stderr.isatty(),
        ).reindex(time=data["time"])
        for name, guess in zip(layers, [found["mean"], *found["quantiles"]], strict=True):
            layers[name] = data.where(~gaps, guess.transpose(*data.dims).values)
    meanings = {
        "value": "record, or predictive mean where filled",
        "median": "record, or predictive median where filled",
        "lower": f"lower end of the central {args.level:.0%} interval",
        "upper": f"upper end of the central {args.level:.0%} interval",
    }
    layers = {name: x.assign_attrs(long_name=meanings[name]) for name, x in layers.items()}
    marks = gaps.astype("int8").drop_attrs(deep=False)
    marks.attrs = {"long_name": "1 where the value is estimated, and 0 where it is a record"}
    return xr.Dataset({"value": layers.pop("value"), "filled": marks, **layers})


def _summary(data: "xr.DataArray", recorded: "xr.DataArray") -> str:
    from ..stations.timeline import TimeAxis

    axis, gaps = TimeAxis.of(data), int(data.isnull().sum())
    masked, absent = int(recorded.count() - data.count()), axis.steps[-1] + 1 - len(axis)
    return "".join(
        [
            f"Filled {gaps:,} of {data.size:,} values ({gaps / data.size:.1%})",
            f", of which {masked:,} replace masked records." if masked else ".",
            f" {absent:,} time steps have no row in the input, and get none." if absent else "",
        ]
    )


def run(args: argparse.Namespace) -> None:
    """Write the records with their gaps filled."""
    table = ending("--out", args.out, ".csv", ".nc") == ".csv"
    refuse_overwriting(args.out, *input_files(args), args.mask)
    if not 0 < args.level < 1:
        raise InputError(f"--level must lie between 0 and 1, such as 0.9; got {args.level:g}")
    if args.draws < 2:
        raise InputError(f"--draws must be at least 2, got {args.draws}")
    model, idata, recorded = _fit(args)
    results = _filled(model, idata, args)
    if args.mask:
        results["recorded"] = recorded.assign_attrs(long_name="record before masking")
    gc.write(args.out, results.reset_coords(drop=True) if table else results)
    print(f"{_summary(model.data, recorded)}\nWrote {args.out}")
