"""Check the intervals of rain totals at held-out gauges, and the daily score beside them.

    python benchmarks/totals.py FOLDER [--margins rain ranks ...] [--folds 4]

FOLDER is as for rain_skill.py. Each daily network gives the 730 consecutive days that have most
records. A fold holds out every fourth gauge, and the copula is ChiSquare(). Totals are over the
days that a gauge has, in runs of 30 days with at least 25 records and over the whole record.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from rain_skill import fullest_window, rain_folders
from rivals import crps, kriging_draws

import geocopula as gc

MARGINS = {
    "rain": gc.margins.Rain(),
    "one-law": gc.margins.Rain(climate=False),
    "gamma": gc.margins.Rain(gc.margins.Gamma()),
    "ranks": gc.margins.Ranks(),
    "plain-ranks": gc.margins.Ranks(climate=False),
}
RUN, FULL_ENOUGH = 30, 25


def covered(draws, observed):
    """Say which values are inside their 90% intervals."""
    low, high = np.quantile(draws, [0.05, 0.95], axis=0, method="weibull")
    return (low <= observed) & (observed <= high)


def by_run(values):
    """Sum (..., time, site) over whole runs of days."""
    runs = values.shape[-2] // RUN
    return values[..., : runs * RUN, :].reshape(*values.shape[:-2], runs, RUN, -1).sum(axis=-2)


def fold(rain, held, margin, draws):
    """Give the held-out runs and records that are covered, and the two mean daily scores."""
    train, test = rain.isel(site=~held), rain.isel(site=held)
    model = gc.Model(train, gc.ChiSquare(), margin)
    idata = model.fit("importance", ess=50, random_seed=1, progressbar=False)
    sites = test.isel(time=0, drop=True).to_dataframe("rain").drop(columns="rain")
    ours = model.predict(idata, sites, draws=draws, random_seed=1, progressbar=False)
    scored = test.notnull().values & (train.count("site").values > 2)[:, None]
    ours, observed = ours.values.reshape(-1, *test.shape) * scored, test.fillna(0).values * scored
    rival = kriging_draws(train, test, 0.5)[:, scored]
    return (
        covered(by_run(ours), by_run(observed))[by_run(scored) >= FULL_ENOUGH],
        covered(ours.sum(axis=1), observed.sum(axis=0)),
        crps(ours[:, scored], observed[scored]),
        crps(rival, observed[scored], independent=False),
    )


def scores(rain, margin, folds, draws):
    """Pool the folds of one network."""
    found = [
        fold(rain, np.arange(rain.sizes["site"]) % 4 == k, margin, draws) for k in range(folds)
    ]
    runs, whole, ours, rival = map(np.concatenate, zip(*found, strict=True))
    return {
        "held out": len(whole),
        "30 days covered": runs.mean(),
        "record covered": whole.mean(),
        "crps / square-root": ours.mean() / rival.mean(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--margins", nargs="+", choices=MARGINS, default=["rain", "one-law"])
    parser.add_argument("--networks", nargs="+", default=[""], help="parts of their names")
    parser.add_argument("--folds", type=int, choices=range(1, 5), default=4)
    parser.add_argument("--days", type=int, default=730)
    parser.add_argument("--draws", type=int, default=200)
    args = parser.parse_args()
    warnings.simplefilter("ignore", gc.GeocopulaWarning)  # Real networks have suspect gauges.
    folders = [x for x in rain_folders(args.folder) if x.name.endswith("daily")]
    folders = [x for x in folders if any(part in x.name for part in args.networks)]
    if not folders:
        parser.error(f"{args.folder} has no such *_daily folder with precipitation.csv")
    networks = {folder.name: fullest_window(folder, args.days) for folder in folders}
    for name in args.margins:
        rows = {k: scores(x, MARGINS[name], args.folds, args.draws) for k, x in networks.items()}
        table = pd.DataFrame(rows).T
        table.loc["geometric mean"] = np.exp(np.log(table.iloc[:, 1:].clip(lower=0.01)).mean())
        print(MARGINS[name], table.to_string(float_format="{:.3f}".format, na_rep=""), sep="\n")


if __name__ == "__main__":
    main()
