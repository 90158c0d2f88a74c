"""`geocopula krige`, `validate` and `simulate`."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .commands_fit import refuse_overwriting
from .diagnostics.scores import score_summary
from .diagnostics.validation import cross_validate
from .models.model import Model
from .models.storage import load
from .models.targets import is_grid
from .outputs import write_picture, write_records, write_table_or_netcdf
from .stations.errors import InputError, warn
from .stations.grids import checked_grid, grid
from .stations.readers import read_sites
from .stations.timeline import label, locate
from .zoo import is_rain

_LEGEND = """\
crps and rmse are errors in the records' unit, and brier that of a chance: lower is better.
coverage is the share of records inside their 90% intervals. It should be near 0.9, but dry
records raise it, so for rain read pit_coverage."""


def _suffix(args: argparse.Namespace, *allowed: str) -> str:
    suffix = Path(args.out).suffix.lower()
    if suffix not in allowed:
        raise InputError(
            f"--out must end in {', '.join(allowed[:-1])} or {allowed[-1]}, got {args.out!r}"
        )
    refuse_overwriting(args.out, args.fit, vars(args).get("targets"))
    return suffix


def _times(args: argparse.Namespace, model: Model) -> np.ndarray | None:
    if args.time is None:
        return None
    times, rows = model.data["time"].values, []
    for text in args.time:
        first, dots, last = text.partition("..")
        span = slice(first or None, last or None) if dots else slice(text, text)
        rows.append(locate(times, span))
    return times[np.unique(np.concatenate(rows))]


def _grid_file(name: str, covariates: list[str]) -> xr.Dataset:
    if not Path(name).is_file():
        raise InputError(f"there is no file {name!r}")
    try:
        cells = checked_grid(xr.load_dataset(Path(name).absolute()))
    except (ValueError, OSError) as error:
        cause = error if isinstance(error, InputError) else "it is damaged, or no netCDF file"
        raise InputError(f"{name}: {cause}") from error
    absent = [covariate for covariate in covariates if covariate not in cells.variables]
    if len(absent) == 1 and "Band1" in cells and "Band2" not in cells:  # As GDAL names a raster.
        warn(f"{name}: taking Band1 as the covariate {absent[0]!r}")
        return cells.rename(Band1=absent[0])
    return cells


def _targets(args: argparse.Namespace, model: Model, default: int | None) -> Any:
    if args.targets is None:
        cells = default if args.grid is None else args.grid
        return None if cells is None else grid(model.data, cells)
    if Path(args.targets).suffix.lower() != ".nc":
        return read_sites(args.targets)
    return _grid_file(args.targets, model._problem.margins.covariates)


def krige(args: argparse.Namespace) -> None:
    """Write maps."""
    picture = _suffix(args, ".nc", ".csv", ".png") == ".png"
    model, idata = load(args.fit)
    times = _times(args, model)
    if picture and len(chosen := model.data["time"].values if times is None else times) > 1:
        raise InputError(f"a picture shows one time; choose it, as in --time '{_example(chosen)}'")
    maps = model.krige(
        idata,
        _targets(args, model, 100),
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


def _example(times: np.ndarray) -> str:
    """Write a time in full: a date alone stands for all the times of its day."""
    return max(map(label, times[:2]), key=len)


def validate(args: argparse.Namespace) -> None:
    """Print held-out scores."""
    if args.out:
        _suffix(args, ".nc", ".csv")
    model, idata = load(args.fit)
    options = {name: getattr(args, name) for name in ("folds", "blocks", "thresholds", "draws")}
    scores = cross_validate(
        model, idata, times=_times(args, model), random_seed=args.seed, **options
    )
    print(score_summary(scores).to_string(float_format="{:.4g}".format), _LEGEND, sep="\n\n")
    if args.out:
        write_table_or_netcdf(args.out, scores)
        print(f"Wrote {args.out}")


def simulate(args: argparse.Namespace) -> None:
    """Write new records."""
    _suffix(args, ".nc", ".csv")
    model, idata = load(args.fit)
    sites = _targets(args, model, None)
    records = model.simulate(idata, args.n, sites, args.seed)
    write_records(args.out, records, sites if is_grid(sites) else None)
    print(f"Wrote {args.out}")
