"""Score the default rain model against ordinary and square-root kriging at held-out gauges.

    python benchmarks/rain_skill.py FOLDER

FOLDER has a folder for each network, with `stations.csv` and `precipitation.csv[.gz]`, a row per
time and a column per gauge. Each network gives the 365 consecutive times (744 if hourly) that have
most records. Gauges with under half of them are left out, and every fourth of the rest is held out.
The Belgian network's eight faulty gauges are left out too.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from rivals import crps, kriging_draws

import geocopula as gc

TARGETS = {"crps / ordinary": 0.88, "crps / square-root": 0.98, "brier / square-root": 0.80}


def rain_folders(folder):
    """List the daily and hourly networks that have rain."""
    found = sorted([*folder.glob("*_daily"), *folder.glob("*_hourly")])
    return [network for network in found if any(network.glob("precipitation.csv*"))]


def fullest_window(folder, length):
    """Read a network's best-observed times, at the gauges that cover half of them."""
    rain = gc.read_observations(next(folder.glob("precipitation.csv*")), folder / "stations.csv")
    if folder.name == "belgium_hourly":  # Its blocked gauges would score as patchy rain.
        rain = rain.sel(site=gc.load_example(folder.name, drop_faulty=True)["site"].values)
    length = min(length, rain.sizes["time"])
    end = int(rain.count("site").rolling(time=length).sum().argmax("time")) + 1
    rain = rain.isel(time=slice(end - length, end))
    return rain.isel(site=rain.count("time").values >= length / 2)


def copula_draws(train, test, method):
    """Predict the held-out gauges: (draw, time, site)."""
    model = gc.Model(train, gc.ChiSquare(), margin=gc.margins.Rain())
    idata = model.fit(method, random_seed=1, progressbar=False)
    sites = test.isel(time=0, drop=True).to_dataframe("rain").drop(columns="rain")
    draws = model.predict(idata, sites, random_seed=1, progressbar=False)
    return draws.values.reshape(-1, *test.shape)


def scores(rain, method):
    """Give the copula's scores over its rivals', at the records that all can predict."""
    held = np.arange(rain.sizes["site"]) % 4 == 0
    train, test = rain.isel(site=~held), rain.isel(site=held)
    scored = test.notnull().values & (train.count("site").values > 2)[:, None]
    observed = test.values[scored]
    ours = copula_draws(train, test, method)[:, scored]
    ordinary, root = (kriging_draws(train, test, power)[:, scored] for power in (1, 0.5))

    def brier(draws):
        # Kriging's drizzle counts as dry where a gauge would round it to zero.
        wet = draws > rain.where(rain > 0).min().item() / 2
        return np.mean((wet.mean(axis=0) - (observed > 0)) ** 2)

    score = crps(ours, observed).mean()
    return {
        "gauges": rain.sizes["site"],
        "crps / ordinary": score / crps(ordinary, observed, independent=False).mean(),
        "crps / square-root": score / crps(root, observed, independent=False).mean(),
        "brier / square-root": brier(ours) / brier(root),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--method", choices=["nuts", "importance"], default="importance")
    args = parser.parse_args()
    warnings.simplefilter("ignore", gc.GeocopulaWarning)  # Real networks have suspect gauges.
    rows = {}
    for folder in rain_folders(args.folder):
        rain = fullest_window(folder, 744 if folder.name.endswith("hourly") else 365)
        rows[folder.name] = scores(rain, args.method)
        print("scored", folder.name, flush=True)
    if not rows:
        parser.error(f"{args.folder} has no *_daily or *_hourly folder with precipitation.csv")
    table = pd.DataFrame(rows).T
    table.loc["geometric mean"] = np.exp(np.log(table[list(TARGETS)]).mean())
    table.loc["target"] = pd.Series(TARGETS)
    print(table.to_string(float_format="{:.3g}".format, na_rep=""))


if __name__ == "__main__":
    main()
