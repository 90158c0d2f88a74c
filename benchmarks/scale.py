"""CPU time and peak memory of fitting and kriging daily rain, at one size and at a tenth of it.

Usage: python benchmarks/scale.py [--sites 2000] [--days 1000] [--cells 1000] [--only fit|krige]

The records are simulated from a chi-square copula: 60% dry, rounded to 0.1 mm, 2% missing. Each
row is measured in a process of its own, after a tiny run that compiles the kernels. The fit is
Model, the calibration and fit(method="importance"). Exits with 1 if a row takes 4 GB, or ten times
the work over 13 times the time.
"""

import argparse
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import xarray as xr

import geocopula as gc

TRUTH = {"range": 150.0, "nugget": 0.05, "smoothness": 1.0, "noncentrality": 1.0}
MOST_GB, MOST_RATIO = 4, 13


def rain_model(sites: int, days: int) -> "gc.Model":
    """Gauges 15 km apart on average, however many there are."""
    rng = np.random.default_rng(0)
    places = pd.DataFrame(rng.uniform(0, 15 * sites**0.5, (sites, 2)), columns=["x", "y"])
    *correlation, noncentrality = TRUTH.values()
    u = gc.ChiSquare(gc.PoweredExponential(*correlation), noncentrality).simulate(places, days, rng)
    rain = np.round(-6 * np.log(np.minimum((1 - u) / 0.4, 1)), 1) + 0.0
    rain = rain.where(rng.random(rain.shape) > 0.02).rename("rain")
    return gc.Model(rain, gc.ChiSquare(), margin=gc.margins.Rain())


def fitting(sites: int, days: int) -> Callable[[], str]:
    data = rain_model(sites, days).data

    def job() -> str:
        model = gc.Model(data, gc.ChiSquare(), margin=gc.margins.Rain())
        posterior = model.fit(method="importance", random_seed=0, progressbar=False)["posterior"]
        return ", ".join(
            f"{name} {posterior[name].mean():.3g} ({posterior[name].std():.1g})" for name in TRUTH
        )

    return job


def kriging(sites: int, days: int, cells: int) -> Callable[[], str]:
    model, rng = rain_model(sites, days), np.random.default_rng(0)
    # Draws scattered about the truth cost what a posterior's do, and spare a second fit.
    draws = {k: (("chain", "draw"), v * rng.normal(1, 0.02, (1, 200))) for k, v in TRUTH.items()}
    day = int(abs((model.data > 0).mean("site") - 0.4).argmin("time"))
    side = np.linspace(0, 15 * sites**0.5, cells)

    def job() -> str:
        maps = model.krige(
            xr.Dataset(draws),
            xr.Dataset(coords={"x": side, "y": side}),
            times=[day],
            thresholds=[0],
            random_seed=0,
            progressbar=False,
        )
        wet = (model.data.sel(time=day).dropna("site") > 0).mean()
        return f"chance of rain {maps['exceedance'].mean():.2f}, wet gauges {wet:.2f}"

    return job


def measured(prepare: Callable, *sizes: int) -> tuple[float, float, str]:
    """Give CPU seconds, the process's peak GB, and what came out."""
    with warnings.catch_warnings(action="ignore", category=gc.GeocopulaWarning):
        prepare(*(25, 40, 5)[: len(sizes)])()
    job, start = prepare(*sizes), time.process_time()
    result = job()
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return time.process_time() - start, peak, result


def row(title: str, prepare: Callable, *sizes: int) -> tuple[float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        seconds, peak, result = process.submit(measured, prepare, *sizes).result()
    print(f"{title:<44}{seconds:8.1f}{peak:7.2f}  {result}", flush=True)
    return seconds, peak


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in (("sites", 2000), ("days", 1000), ("cells", 1000)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--only", choices=["fit", "krige"])
    args = parser.parse_args()
    sites, days, side, small_side = args.sites, args.days, args.cells, round(args.cells / 10**0.5)

    def fit(n: int) -> tuple[float, float]:
        return row(f"fit {n:,} sites x {days:,} days", fitting, n, days)

    def krige(n: int, cells: int) -> tuple[float, float]:
        return row(f"krige {n:,} sites onto {cells:,} x {cells:,} cells", kriging, n, days, cells)

    print(f"{'':<44}{'CPU s':>8}{'GB':>7}")
    steps = {}
    if args.only != "krige":
        steps["fit, ten times the sites"] = fit(sites // 10), fit(sites)
    if args.only != "fit":
        coarse = side // 10
        steps["krige, ten times the sites"] = krige(sites // 10, coarse), krige(sites, coarse)
        steps["krige, ten times the cells"] = krige(sites, small_side), krige(sites, side)
    for title, (small, large) in steps.items():
        print(f"{title}: {large[0] / small[0]:.1f} times the time")
    return int(
        any(b[0] > MOST_RATIO * a[0] or max(a[1], b[1]) > MOST_GB for a, b in steps.values())
    )


if __name__ == "__main__":
    sys.exit(main())
