"""`geocopula demo`."""

import argparse
from pathlib import Path
from typing import Any

import geocopula as gc

from .fit import fitted
from .options import add_command

_HOUR = "2022-09-05 20:00"


def add_to(commands: Any) -> argparse.ArgumentParser:
    """Add the command and its flags."""
    parser = add_command(commands, "demo", "fit the bundled Belgian rain and map one wet hour")
    parser.add_argument(
        "--out", default="out", metavar="DIR", help="where the picture goes (default out)"
    )
    return parser


def run(args: argparse.Namespace) -> None:
    """Fit the Belgian rain, and map one wet hour."""
    from .outputs import write_picture

    folder = Path(args.out)
    folder.mkdir(parents=True, exist_ok=True)
    rain = gc.load_example("belgium_hourly", drop_faulty=True)
    print(
        f"Hourly rain in Belgium, September 2022. Data: {rain.attrs['credit']}.\n"
        "Eight of the 28 gauges were probably blocked and are left out: their false zeros would "
        "read as patchy rain.\n",
        flush=True,
    )
    model = gc.Model(rain, gc.ChiSquare(), margin=gc.margins.Rain())
    idata = fitted(model, random_seed=1)
    maps = model.krige(
        idata, gc.grid(rain, 120), times=[_HOUR], thresholds=[0], draws=1000, random_seed=1
    )
    write_picture(folder / "rain.png", maps, rain)
    print(
        f"Wrote {folder / 'rain.png'}: expected rain, chance of rain and uncertainty at {_HOUR} UTC"
    )
