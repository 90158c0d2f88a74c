"""Plant faults in real networks, and count those that `gc.screen` finds.

    python benchmarks/screening.py FOLDER [--trials 10] [--real]

FOLDER and the records are as for network_skill.py. A trial plants each fault once, at stations and
times drawn at random. A fault is found if a finding at its station covers half of it or more, and
named if that finding gives the right reason. The correlation is fitted to the first trial's faulty
records. "Others flagged" is the share of all other records in any finding, real faults included.
With --real, two whole networks are screened as they are, and checked against what else is known.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from network_skill import suitable

import geocopula as gc


def _stretch(series, length, rng):
    start = rng.integers(len(series) - length)
    return slice(start, start + length)


def dry_weeks(series, rng):
    rows = _stretch(series, 70, rng)
    series[rows] *= 0
    return rows


def a_day_late(series, rng):
    series[1:] = series[:-1].copy()
    return slice(1, len(series))


def times_ten(low, high):
    """Multiply one of the records that lie between two quantiles of those above zero."""

    def plant(series, rng):
        least, most = np.quantile(series[series > 0], [low, high])
        row = rng.choice(np.flatnonzero((series >= least) & (series <= most)))
        series[row] *= 10
        return slice(row, row + 1)

    return plant


def four_day_sum(series, rng):
    """Put the rain of four wet days into the last of them."""
    runs = np.lib.stride_tricks.sliding_window_view(series, 4)
    least = np.nan_to_num(np.sort(runs)[:, 1])  # So that three of the days have rain.
    start = rng.choice(np.argsort(np.where(np.isnan(runs).any(axis=1), 0, least))[-20:])
    series[start : start + 4] = 0, 0, 0, runs[start].sum()
    return slice(start, start + 4)


def tripled(series, rng):
    series[len(series) // 2 :] *= 3
    return slice(len(series) // 2, len(series))


def stuck(series, rng):
    rows = _stretch(series, 14, rng)
    series[rows] = np.nanmedian(series[rows])
    return rows


def raised(series, rng):
    rows = _stretch(series, 120, rng)
    series[rows] += np.nanstd(series) / 2
    return rows


FAULTS = {
    "rain-gaps": {
        "ten dry weeks": (dry_weeks, "blocked"),
        "a day late": (a_day_late, "late"),
        "heavy x10": (times_ten(0.75, 1), "decimal slip"),
        "moderate x10": (times_ten(0.5, 0.75), "decimal slip"),
        "4-day sum": (four_day_sum, "accumulated"),
        "tripled": (tripled, "level shift"),
    },
    "gaps": {
        "stuck 14 days": (stuck, "stuck"),
        "a day late": (a_day_late, "late"),
        "x10": (times_ten(0.25, 1), "decimal slip"),
        "half an sd up": (raised, "level shift"),
    },
}


def planted(data, faults, rng):
    """Give faulty records, and each fault's station and rows."""
    values = data.values.copy()
    sites = rng.choice(data.sizes["site"], len(faults), replace=False)
    rows = [plant(values[:, k], rng) for k, (plant, _) in zip(sites, faults.values(), strict=True)]
    return data.copy(data=values), list(zip(sites, rows, strict=True))


def marks(data, report):
    return (gc.mask_suspect(data, report).isnull() & data.notnull()).values


def estimated(data, margin):
    best = gc.Model(data, gc.Gaussian(), margin).estimate().params
    return gc.Gaussian(gc.PoweredExponential(**{k: float(x) for k, x in best.items()}))


def screened(folder, fitted):
    """Give a whole network's rain before and after masking, with a fit to some of its times."""
    rain = gc.read_observations(folder / "precipitation.csv.gz", folder / "stations.csv")
    margin = gc.margins.Rain(climate=False)
    copula = estimated(rain.isel(time=fitted).dropna("site", how="all"), margin)
    report = gc.screen(gc.Model(rain, copula, margin), None)
    kept = gc.mask_suspect(rain, report)
    print(f"\n{folder.name}: {1 - float(kept.count() / rain.count()):.1%} flagged")
    print(report.groupby("reason")["records"].agg(findings="size", records="sum"))
    return rain, kept


def real_faults(folder):
    australia, amsterdam = folder / "southeast_australia_daily", folder / "amsterdam_private_gauges"
    kept = screened(australia, slice(365))[1]
    known = pd.read_csv(australia / "suspect_values.csv")
    found = sum(bool(kept.sel(site=x.site, time=x.time).isnull()) for x in known.itertuples())
    print(f"found {found} of {len(known)} known gross errors")
    radar = pd.read_csv(amsterdam / "radar.csv.gz", index_col=0, parse_dates=True)
    for name, rain in zip(("before", "after"), screened(amsterdam, slice(2000, 3000)), strict=True):
        table = rain.to_pandas()
        error, poor = np.nanmean((table - radar) ** 2) ** 0.5, (table.corrwith(radar) < 0.5).sum()
        print(f"{name}: {error:.2f} mm from radar, and {poor} gauges correlate with it under 0.5")


def trials(data, faults, count):
    """Give, for each trial, whether each fault was found and named, and the share of others."""
    rng, copula = np.random.default_rng(0), None
    margin = gc.margins.Rain() if "tripled" in faults else gc.margins.Ranks()
    for _ in range(count):
        faulty, places = planted(data, faults, rng)
        if copula is None:
            copula = estimated(faulty, margin)
        report = gc.screen(gc.Model(faulty, copula, margin), None)
        flagged, others, row = marks(faulty, report), faulty.notnull().values, {}
        for (name, (_, reason)), place in zip(faults.items(), places, strict=True):
            named = marks(faulty, report[report["reason"] == reason])
            row["found", name] = flagged[place[::-1]].mean() >= 0.5
            row["named", name] = named[place[::-1]].mean() >= 0.5
            others[place[::-1]] = False
        yield row | {("found", "others flagged"): flagged[others].mean()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--networks", nargs="+", default=["daily precipitation", "tmin", "irish"])
    parser.add_argument("--trials", type=int, default=10)
    parser.add_argument("--real", action="store_true", help="plant nothing")
    args = parser.parse_args()
    warnings.simplefilter("ignore", gc.GeocopulaWarning)  # The faults are meant to be there.
    if args.real:
        real_faults(args.folder)
        return
    for job, faults in FAULTS.items():
        rows = {
            name: pd.DataFrame(trials(data, faults, args.trials)).mean()
            for name, data in suitable(args.folder, job, args.networks)
            if "monthly" not in name
        }
        if rows:
            table = pd.DataFrame(rows).T
            table.loc["mean"] = table.mean()
            table.columns = pd.MultiIndex.from_tuples(table.columns)
            for kind in ("found", "named"):
                print(kind, table[kind].to_string(float_format="{:.3f}".format), "", sep="\n")


if __name__ == "__main__":
    main()
