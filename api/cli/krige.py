"""`geocopula krige`."""

import argparse
from typing import Any

import geocopula as gc

from ..stations.errors import InputError
from .options import (
    add_command,
    add_fit_file,
    add_prediction,
    add_quantiles,
    add_targets,
    checked_suffix,
    chosen_covariates,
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
        "fit.nc --covariates radar=radar.nc --mask basin.geojson --out maps.tif",
        "fit.nc --targets wells.csv --out wells-rain.csv",
    )
    add_fit_file(parser)
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="ending in .tif, .nc, .csv or .png"
    )
    add_targets(parser, "--grid 100")
    add_prediction(parser)
    add_quantiles(parser)
    parser.add_argument("--outlines", metavar="FILE", help="polygons or lines for a picture")
    return parser


def run(args: argparse.Namespace) -> None:
    """Write maps."""
    from ..stations.writers.geotiff import check_grid
    from .outputs import write_picture

    suffix = checked_suffix(args, ".tif", ".tiff", ".nc", ".csv", ".png")
    picture = suffix == ".png"
    model, idata = gc.load(args.fit)
    times = chosen_times(args, model)
    if picture and len(chosen := model.data["time"].values if times is None else times) > 1:
        raise InputError(f"a picture shows one time; choose it, as in --time '{_example(chosen)}'")
    covariates, targets = chosen_covariates(args), chosen_targets(args, model, 100)
    if suffix.startswith(".tif"):  # Before the long work.
        check_grid(targets)
    maps = model.krige(
        idata,
        targets,
        times=times,
        quantiles=args.quantiles,
        thresholds=args.thresholds or ([0] if picture and is_rain(model.data) else []),
        draws=args.draws,
        random_seed=args.seed,
        covariates=covariates,
        crs=args.crs,
    )
    if picture:
        guide = None if args.thresholds else _guide(covariates, model.data)
        write_picture(args.out, maps, model.data, args.outlines or args.mask, guide)
    else:
        gc.write(args.out, maps)
    print(f"Wrote {args.out}")


def _guide(covariates: dict[str, str], data: Any) -> Any:
    """Give the first covariate that changes with time and is in the records' unit, if any is."""
    from ..stations.sources import Source

    for name, file in covariates.items():
        units = {data[name].attrs.get("units"), data.attrs.get("units")} - {None}
        if "time" in data[name].dims and len(units) < 2 and "variable" not in data.dims:
            return Source.of(name, file)
    return None


def _example(times: Any) -> str:
    """Write a time in full: a date alone stands for all the times of its day."""
    from ..stations.timeline import label

    return max(map(label, times[:2]), key=len)
