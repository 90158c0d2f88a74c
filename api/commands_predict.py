"""`geocopula krige`, `validate` and `simulate`."""

import argparse
from pathlib import Path
from typing import Any

import xarray as xr

from .commands_fit import refuse_overwriting
from .diagnostics.scores import score_summary
from .diagnostics.validation import cross_validate
from .models.model import Model
from .models.storage import load
from .outputs import write_picture, write_records, write_table_or_netcdf
from .stations.errors import InputError
from .stations.grids import grid
from .stations.readers import read_sites


def _suffix(args: argparse.Namespace, *allowed: str) -> str:
    suffix = Path(args.out).suffix.lower()
    if suffix not in allowed:
        raise InputError(f"--out must end in {' or '.join(allowed)}, got {args.out!r}")
    refuse_overwriting(args.out, args.fit, vars(args).get("targets"))
    return suffix


def _targets(args: argparse.Namespace, model: Model, default: int | None) -> Any:
    if args.targets is None:
        cells = default if args.grid is None else args.grid
        return None if cells is None else grid(model.data, cells)
    if Path(args.targets).suffix.lower() != ".nc":
        return read_sites(args.targets)
    if not Path(args.targets).is_file():
        raise InputError(f"there is no file {args.targets!r}")
    cells = xr.load_dataset(Path(args.targets).absolute())
    return cells.rename(
        {k: v for k, v in {"longitude": "lon", "latitude": "lat"}.items() if k in cells.dims}
    )


def krige(args: argparse.Namespace) -> None:
    """Write maps."""
    picture = _suffix(args, ".nc", ".csv", ".png") == ".png"
    model, idata = load(args.fit)
    if picture and len(args.time or model.data["time"]) > 1:
        raise InputError("a picture shows one time; choose it with --time")
    thresholds = args.thresholds or ([0] if picture and model.data.min() == 0 else [])
    maps = model.krige(
        idata,
        _targets(args, model, 100),
        times=args.time,
        quantiles=args.quantiles,
        thresholds=thresholds,
        draws=args.draws,
        random_seed=args.seed,
    )
    if picture:
        write_picture(args.out, maps, model.data)
    else:
        write_table_or_netcdf(args.out, maps)
    print(f"Wrote {args.out}")


def validate(args: argparse.Namespace) -> None:
    """Print held-out scores."""
    if args.out:
        _suffix(args, ".nc", ".csv")
    options = {name: getattr(args, name) for name in ("folds", "blocks", "thresholds", "draws")}
    scores = cross_validate(*load(args.fit), times=args.time, random_seed=args.seed, **options)
    print(score_summary(scores).to_string(float_format="{:.4g}".format))
    if args.out:
        write_table_or_netcdf(args.out, scores)
        print(f"Wrote {args.out}")


def simulate(args: argparse.Namespace) -> None:
    """Write new records."""
    _suffix(args, ".nc", ".csv")
    model, idata = load(args.fit)
    write_records(args.out, model.simulate(idata, args.n, _targets(args, model, None), args.seed))
    print(f"Wrote {args.out}")
