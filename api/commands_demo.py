"""`geocopula demo`."""

import argparse
from pathlib import Path

from .commands_fit import fitted
from .models.copulas import ChiSquare
from .models.margins import Rain
from .models.model import Model
from .outputs import write_picture
from .stations.examples import load_example
from .stations.grids import grid

_HOUR = "2022-09-05 20:00"


def demo(args: argparse.Namespace) -> None:
    """Fit the Belgian rain, and map one wet hour."""
    folder = Path(args.out)
    folder.mkdir(parents=True, exist_ok=True)
    rain = load_example("belgium_hourly")
    blocked = rain.attrs["blocked"].split(",")
    print(
        f"Hourly rain in Belgium, September 2022. Data: {rain.attrs['credit']}.\n"
        f"Leaving out {', '.join(blocked)}: these gauges were probably blocked. They total under "
        "5 mm where the median gauge has 37 mm, and their false zeros would read as patchy rain.\n"
        "The first run compiles its kernels, which takes a minute or so.\n",
        flush=True,
    )
    rain = rain.drop_sel(site=blocked)
    model = Model(rain, ChiSquare(), margin=Rain())
    idata = fitted(model, random_seed=1)
    maps = model.krige(
        idata, grid(rain, 120), times=[_HOUR], thresholds=[0], draws=1000, random_seed=1
    )
    write_picture(folder / "rain.png", maps, rain)
    print(
        f"Wrote {folder / 'rain.png'}: expected rain, chance of rain and uncertainty at {_HOUR} UTC"
    )
