"""Score gauges merged with radar or a satellite at held-out gauges, beside the usual methods.

    python benchmarks/radar_skill.py FOLDER [--sets germany ...] [--folds 4] [--alone]

FOLDER has a folder for each set, with stations.csv, precipitation.csv, and a table of each
guide's values at the gauges. A fold holds out every fourth gauge. The model is `gc.suggest`'s,
fitted by importance sampling. Scores are the model's CRPS over the rival's. wradlib's adjustment
gives one value, so there the model's median is scored too, by the mean absolute error.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from rivals import LEVELS, crps, drift_kriging, positions

import geocopula as gc

SETS = {
    "germany_radar": ["radar"],
    "emilia_romagna_radar": ["radar"],
    "gothenburg_radar": ["radar"],
    "valparaiso_satellite": ["chirps", "persiann"],
}


def read(folder, guides):
    """Read the gauges, with the guides' values at them."""
    tables = {x: pd.read_csv(folder / f"{x}.csv", index_col=0, parse_dates=True) for x in guides}
    return gc.read_observations(
        folder / "precipitation.csv", folder / "stations.csv", covariates=tables
    )


def folds(rain, count=4):
    """Give the records to fit and those to predict."""
    for k in range(count):
        held = np.arange(rain.sizes["site"]) % 4 == k
        yield rain.isel(site=~held), rain.isel(site=held)


def quantiles(model, test):
    """Fit a model, and map other gauges at even levels: (level, time, site)."""
    idata = model.fit("importance", ess=100, random_seed=1, progressbar=False)
    maps = model.krige(idata, test, quantiles=LEVELS, random_seed=1, progressbar=False)
    return maps["quantiles"].values


def adjusted(train, test, guide):
    """Give wradlib's additive adjustment (time, site), with its default settings."""
    from wradlib.adjust import AdjustAdd

    here = positions(train)
    adjust = AdjustAdd(here, np.vstack([here, positions(test)]), nnear_raws=1)
    grids = np.hstack([train[guide], test[guide]])
    with np.errstate(all="ignore"):  # It also interpolates to the gauges themselves.
        return np.array([adjust(*x)[len(here) :] for x in zip(train.values, grids, strict=True)])


def errors(train, test, guides, alone):
    """Give each method's error at each record that all of them predict."""
    ours = quantiles(gc.suggest(train, covariates=guides), test)
    observed, (low, median, high) = test.values, np.quantile(ours, [0.05, 0.5, 0.95], axis=0)
    table = {
        "ours": crps(ours, observed, False),
        "square-root kriging": crps(drift_kriging(train, test, None, 0.5), observed, False),
        "drift kriging": crps(drift_kriging(train, test, guides[0], 0.5), observed, False),
        "median": abs(median - observed),
        "wradlib": abs(adjusted(train, test, guides[0]) - observed),
        "covered": (low <= observed) & (observed <= high),
    }
    if alone:
        table["gauges alone"] = crps(quantiles(gc.suggest(train), test), observed, False)
    return pd.DataFrame({name: x.ravel() for name, x in table.items()}).dropna()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sets", nargs="+", default=[""], help="parts of their names")
    parser.add_argument("--folds", type=int, choices=range(1, 5), default=4)
    parser.add_argument("--alone", action="store_true", help="also fit a model without guides")
    args = parser.parse_args()
    warnings.simplefilter("ignore", gc.GeocopulaWarning)  # Real networks have suspect gauges.
    rows = {}
    for name, guides in SETS.items():
        if (args.folder / name).exists() and any(part in name for part in args.sets):
            rain = read(args.folder / name, guides)
            means = pd.concat(
                errors(*x, guides, args.alone) for x in folds(rain, args.folds)
            ).mean()
            rows[name] = {
                **means["ours"] / means.filter(regex="kriging|alone"),
                "wradlib": means["median"] / means["wradlib"],
                "covered": means["covered"],
            }
            print(name, *(f"{k}: {x:.3f}" for k, x in rows[name].items()), sep="  ", flush=True)
    if not rows:
        parser.error(f"{args.folder} has none of {', '.join(SETS)}")


if __name__ == "__main__":
    main()
