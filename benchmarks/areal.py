"""Check the intervals of areal means against radar fields, and time a year over 1,000 cells.

    python benchmarks/areal.py FOLDER [--only coverage|speed] [--networks 3]

FOLDER holds gothenburg_radar, whose fields are added up to hours and taken as the truth. Each
network is 40 random cells of them as gauges. The boxes tile the grid, and a box's hour is wet if
its true mean is at least 0.1 mm. The speed is that of simulated daily rain at 50 gauges.
"""

import argparse
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from shapely import box

import geocopula as gc

GAUGES, WET, SIDES = 40, 0.1, (6, 12)


def hourly_truth(folder):
    radar = xr.load_dataset(folder / "gothenburg_radar/radar.nc")["radar"]
    hours = radar.resample(time="1h", closed="right", label="right").sum(min_count=4)
    return hours.reset_coords(drop=True).drop_encoding().dropna("time")


def boxes(truth):
    """Give square boxes of cells as polygons, and their true means (time, box)."""
    shapes, means = {}, []
    for side in SIDES:
        for row, column in np.ndindex(truth.sizes["y"] // side, truth.sizes["x"] // side):
            part = truth[:, row * side : (row + 1) * side, column * side : (column + 1) * side]
            x, y = part["x"].values, part["y"].values
            shapes[f"{2 * side} km {row},{column}"] = box(x[0] - 1, y[-1] - 1, x[-1] + 1, y[0] + 1)
            means.append(part.mean(("y", "x")).values)
    return shapes, np.transpose(means)


def network(truth, seed):
    cells = truth.stack(site=("y", "x"))
    chosen = cells[:, np.random.default_rng(seed).choice(cells.sizes["site"], GAUGES, False)]
    sites = pd.DataFrame({"x": chosen["x"].values, "y": chosen["y"].values})
    return gc.observations(pd.DataFrame(chosen.values, truth["time"].values), sites)


def coverage(folder, networks, draws):
    truth, rows = hourly_truth(folder), []
    shapes, means = boxes(truth)
    hours = (means >= WET).any(axis=1)
    for seed in range(networks):
        model = gc.suggest(network(truth, seed))
        idata = model.fit("importance", random_seed=seed, progressbar=False)
        options = {"times": truth["time"].values[hours], "draws": draws, "random_seed": seed}
        drawn = model.areal(idata, shapes, progressbar=False, **options).values
        low, high = np.quantile(drawn, [0.05, 0.95], axis=(0, 1), method="weibull")
        cases = {"wet": means[hours] >= WET, "below": means[hours] < low}
        cases["above"] = means[hours] > high
        sizes = np.tile([name.split(" km")[0] for name in shapes], hours.sum())
        rows.append(
            pd.DataFrame({k: x.ravel() for k, x in cases.items()}).assign(km=sizes, network=seed)
        )
    wet = pd.concat(rows).query("wet").eval("covered = ~(below | above)")
    for by in (["km", "network"], "km"):
        groups = wet.groupby(by)
        table = groups[["covered", "below", "above"]].mean().assign(cases=groups.size())
        print(table.round(3), end="\n\n")


def speed():
    rng = np.random.default_rng(0)
    sites = pd.DataFrame(rng.uniform(0, 100, (50, 2)), columns=["x", "y"])
    uniform = gc.ChiSquare(gc.PoweredExponential(120, 0.05, 1), 1).simulate(sites, 1461, 0)
    rain = np.maximum(-5 * np.log((1 - uniform.values) / 0.45), 0).round(1)
    data = gc.observations(pd.DataFrame(rain, pd.date_range("2001", periods=1461)), sites)
    model = gc.Model(data, gc.ChiSquare(), gc.margins.Rain())
    idata = model.fit("importance", random_seed=0, progressbar=False)
    cells = xr.DataArray(np.ones((25, 40)), {"y": np.arange(25.0) + 40, "x": np.arange(40.0) + 30})

    def run(times, draws):
        model.areal(idata, cells, times=times, period="MS", draws=draws, progressbar=False)

    run(slice("2001-01", "2001-01"), 4)  # Compiles the kernels.
    wall, cpu = time.perf_counter(), time.process_time()
    run(slice("2001", "2001"), 200)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"1,000 cells, 365 days, 200 draws: {wall:.1f} s, or {cpu:.1f} CPU seconds")
    for last in (2001, 2004):
        tracemalloc.start()
        run(slice("2001", str(last)), 4)
        print(
            f"peak memory, {last - 2000} years: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
        )
        tracemalloc.stop()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=["coverage", "speed"])
    parser.add_argument("--networks", type=int, default=3)
    parser.add_argument("--draws", type=int, default=100)
    args = parser.parse_args()
    warnings.simplefilter("ignore", gc.GeocopulaWarning)
    if args.only != "speed":
        coverage(args.folder, args.networks, args.draws)
    if args.only != "coverage":
        speed()
