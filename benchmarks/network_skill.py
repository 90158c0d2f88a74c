"""Score gap filling, prediction in terrain and rain totals against the usual methods.

    python benchmarks/network_skill.py FOLDER
    python benchmarks/network_skill.py FOLDER --jobs gaps --networks trentino --model mine.py:build

FOLDER has a folder for each network, with `stations.csv` and a table for each variable. A network
gives the 730 consecutive times (744 hours, 360 months) in which most stations are 95% complete,
and of those stations the 45 nearest to their middle. The jobs are:

    totals     totals.py, for ChiSquare() with Rain()
    gaps       a tenth of each temperature or wind record hidden in runs of five days (or of 24
               hours, or five months), against regression on the neighbours
    rain-gaps  the same for rain, against that regression on square roots
    terrain    temperature at every fourth station in turn, against kriging with height as drift

The model is `gc.suggest`'s, fitted by importance sampling to what is not hidden. `--model` names
another function from observations to a model. In Python, call `score(job, records(...), function)`.
"""

import argparse
import runpy
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from rain_skill import fullest_window, rain_folders
from rivals import crps, drift_kriging, neighbour_regression, positions

import geocopula as gc

TEMPERATURES = ("temperature", "tmax", "tmin")
WINDOWS = {"hourly": 744, "monthly": 360}
GAPS = {"hourly": 24}
MOST_STATIONS, FEWEST_STATIONS = 45, 8
LEAST_RELIEF = 30
"""The standard deviation of heights, in metres, below which a network is flat."""


def records(folder, variable):
    """Read a network's best-observed window, at its central stations that are nearly complete."""
    data = gc.read_observations(next(folder.glob(f"{variable}.csv*")), folder / "stations.csv")
    if folder.name == "belgium_hourly":  # It has blocked gauges, and outages of all stations.
        data = data.sel(site=gc.load_example(folder.name, drop_faulty=True)["site"].values)
    data = data.dropna("time", how="all")
    length = min(WINDOWS.get(folder.name.split("_")[-1], 730), data.sizes["time"])
    counts = np.cumsum(np.pad(data.notnull().values, [(1, 0), (0, 0)]), axis=0)
    shares = (counts[length:] - counts[:-length]) / length
    first = (shares * (shares >= 0.95)).sum(axis=1).argmax()
    data = data.isel(time=slice(first, first + length), site=shares[first] >= 0.95)
    places = positions(data)
    central = np.linalg.norm(places - np.median(places, axis=0), axis=1).argsort()[:MOST_STATIONS]
    return data.isel(site=np.sort(central)).assign_attrs(network=folder.name)


def predicted(build, train, sites, draws):
    """Fit a model, and give its draws (draw, time, site)."""
    model = build(train)
    idata = model.fit("importance", random_seed=1, progressbar=False) if model.free_RVs else None
    found = model.predict(idata, sites, draws=draws, random_seed=1, progressbar=False)
    return found.values.reshape(draws, *found.shape[2:])


def filled_gaps(data, build, draws, folds, power=1.0):
    """Give our draws, the rival's and the records, in runs that hide a tenth of each station."""
    length, rng = GAPS.get(data.attrs["network"].split("_")[-1], 5), np.random.default_rng(0)
    runs = np.arange(data.sizes["time"]) // length
    turns = rng.permuted(np.tile(np.arange(runs[-1] + 1), (data.sizes["site"], 1)), axis=1).T
    hidden = (turns[runs] < (runs[-1] + 1) / 10) & data.notnull().values
    train = data.where(~hidden)
    ours, rival = predicted(build, train, None, draws), neighbour_regression(train, power)
    yield ours[:, hidden], rival[:, hidden], data.values[hidden]


def filled_rain(data, build, draws, folds):
    """As `filled_gaps`, with the rival on square roots."""
    return filled_gaps(data, build, draws, folds, 0.5)


def held_stations(data, build, draws, folds):
    """Give our draws, the rival's and the records, for every fourth station in turn."""
    for fold in range(folds):
        held = np.arange(data.sizes["site"]) % 4 == fold
        train, test = data.isel(site=~held), data.isel(site=held)
        sites = test.isel(time=0, drop=True).to_dataframe("record").drop(columns="record")
        scored = test.notnull().values & (train.count("site").values > 4)[:, None]
        ours, rival = predicted(build, train, sites, draws), drift_kriging(train, test, "elevation")
        yield ours[:, scored], rival[:, scored], test.values[scored]


class Job(NamedTuple):
    """A test, the variables that it suits, the covariates it offers, and the ratio to reach."""

    trials: Callable
    variables: tuple[str, ...]
    covariates: list[str]
    target: float


JOBS = {
    "gaps": Job(filled_gaps, (*TEMPERATURES, "wind_speed"), [], 0.93),
    "rain-gaps": Job(filled_rain, ("precipitation",), [], 1.0),
    "terrain": Job(held_stations, TEMPERATURES, ["elevation"], 0.97),
}


def coverage(draws, observed):
    """Give the share of records in their 90% intervals, with ties such as zeros shared fairly."""
    below, ties = (draws < observed).sum(axis=0), (draws == observed).sum(axis=0)
    low, high = below / (len(draws) + 1), (below + ties + 1) / (len(draws) + 1)
    return np.mean((high.clip(0.05, 0.95) - low.clip(0.05, 0.95)) / (high - low))


def score(job, data, build=None, draws=200, folds=4):
    """Run one job on the result of `records`. `build` makes a model from observations."""
    task, started = JOBS[job], time.process_time()
    build = build or (lambda train: gc.suggest(train, covariates=task.covariates))
    trials = zip(*task.trials(data, build, draws, folds), strict=True)
    ours, rival, observed = (np.concatenate(x, axis=-1) for x in trials)
    own = crps(ours, observed).mean()
    return {
        "stations": data.sizes["site"],
        "crps": own,
        "over rival": own / crps(rival, observed, independent=False).mean(),
        "covered": coverage(ours, observed),
        "rival covered": coverage(rival, observed),
        "cpu seconds": time.process_time() - started,
    }


def suitable(folder, job, wanted):
    """Give the name and the records of each network and variable that a job suits."""
    for network in sorted(path.parent for path in folder.glob("*/stations.csv")):
        sites = pd.read_csv(network / "stations.csv")
        # Sets that come with a grid are short, or have not been screened.
        if any(network.glob("*.nc")) or any(network.glob("radar.*")):
            continue
        if job == "terrain" and not ("elevation" in sites and sites.elevation.std() > LEAST_RELIEF):
            continue
        for variable in JOBS[job].variables:
            name = f"{network.name} {variable}"
            if any(network.glob(f"{variable}.csv*")) and any(part in name for part in wanted):
                data = records(network, variable)
                if data.sizes["site"] >= FEWEST_STATIONS:
                    yield name, data


def job_rows(job, args, build):
    """Score every suitable network."""
    for name, data in suitable(args.folder, job, args.networks):
        yield name, score(job, data, build, args.draws, args.folds)


def total_rows(job, args, build):
    """Score the sums of every daily rain network."""
    import totals

    for folder in rain_folders(args.folder):
        if folder.name.endswith("daily") and any(part in folder.name for part in args.networks):
            rain = fullest_window(folder, 730)
            yield folder.name, totals.scores(rain, gc.margins.Rain(), args.folds, args.draws)


def show(job, rows):
    """Print each row as it comes, and then the table with its geometric means."""
    found = {}
    for name, row in rows:
        found[name] = row
        print(f"{job}, {name}:", ", ".join(f"{k} {x:.4g}" for k, x in row.items()), flush=True)
    if not found:
        print(f"{job}: no suitable network\n")
        return
    table = pd.DataFrame(found).T
    averaged = [name for name in table if "over" in name or "/" in name]  # Ratios and coverages.
    table.loc["geometric mean"] = np.exp(np.log(table[averaged].clip(lower=0.01)).mean())
    if job in JOBS:
        table.loc["target"] = pd.Series({"over rival": JOBS[job].target, "covered": 0.85})
    print(f"\n{job}\n{table.to_string(float_format='{:.3g}'.format, na_rep='')}\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--jobs", nargs="+", choices=["totals", *JOBS], default=["totals", *JOBS])
    parser.add_argument(
        "--networks", nargs="+", default=[""], help="parts of names like 'trentino_daily tmax'"
    )
    parser.add_argument("--model", metavar="FILE:FUNCTION", help="from observations to a model")
    parser.add_argument("--folds", type=int, choices=range(1, 5), default=4, help="of stations")
    parser.add_argument("--draws", type=int, default=200)
    args = parser.parse_args()
    warnings.simplefilter("ignore", gc.GeocopulaWarning)  # Real networks have suspect gauges.
    file, _, function = (args.model or "").rpartition(":")
    build = runpy.run_path(file)[function] if args.model else None
    for job in args.jobs:
        show(job, (job_rows if job in JOBS else total_rows)(job, args, build))


if __name__ == "__main__":
    main()
