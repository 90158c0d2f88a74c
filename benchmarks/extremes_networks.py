"""The extreme-value models on real networks: optima, convergence, held-out gauges and peaks.

Usage: python benchmarks/extremes_networks.py --data DIR [optima] [convergence] [held-out] [peaks]

DIR holds swiss_rain_maxima and dutch_gust_maxima (`rainfall` and `wind` of the R package
SpatialExtremes), colorado_daily (`COprcp` of evgam) and southeast_australia_daily (`prcp_aus` of
cubble), each with a stations.csv and a wide table, the last with a suspect_values.csv (time, site).
Their licences keep them out of this repository.
"""

import argparse
import json
import time
from itertools import product
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr
from rivals import crps, kriging_draws

import geocopula as gc

REFERENCE = Path(__file__).parents[1] / "tests" / "reference" / "swiss_maxstable.json"
MIXTURE = gc.MaxMixture(gc.BrownResnick(), gc.Inverted(gc.BrownResnick()))
COPULAS = {
    "scale mixture": gc.ScaleMixture(),
    "Gaussian": gc.Gaussian(),
    "Brown-Resnick": gc.BrownResnick(),
    "Schlather": gc.Schlather(),
    "extremal-t": gc.ExtremalT(),
    "TEG": gc.TEG(),
    "Smith": gc.Smith(),
    "inverted Brown-Resnick": gc.Inverted(gc.BrownResnick()),
    "inverted extremal-t": gc.Inverted(gc.ExtremalT()),
    "Brown-Resnick + its inverse": MIXTURE,
    "Brown-Resnick + Gaussian": gc.MaxMixture(gc.BrownResnick(), gc.Gaussian()),
}
PLANAR_GEV = gc.margins.GEV(gc.Trend("x", "y"), gc.Trend("x", "y"), gc.Trend())


def read(folder, table):
    return gc.read_observations(next(folder.glob(f"{table}.csv*")), sites=folder / "stations.csv")


def east_coast(folder):
    """Give 40 stations east of 150 E, evenly spread from north to south, less gross errors."""
    rain = read(folder, "precipitation").copy()
    for when, site in pd.read_csv(folder / "suspect_values.csv")[["time", "site"]].to_numpy():
        rain.loc[when, site] = np.nan
    rain = rain.isel(site=(rain["lon"] > 150).values).sortby("lat")
    return rain.isel(site=np.linspace(0, rain.sizes["site"] - 1, 40).round().astype(int))


def optima(folder):
    """Set `estimate()` beside the refined optima of SpatialExtremes."""
    swiss = read(folder / "swiss_rain_maxima", "rain_max")
    reference, smooth = json.loads(REFERENCE.read_text()), gc.PoweredExponential(nugget=0)
    ranked = {
        "smith_isotropic": gc.Smith(),
        "smith_anisotropic": gc.Smith(anisotropy=gc.Anisotropy()),
        "schlather": gc.Schlather(smooth),
        "brown_resnick": gc.BrownResnick(),
        "extremal_t": gc.ExtremalT(smooth),
    }
    fits = [
        (name, copula, None, reference["rank_margin_fits"][name]["loglik_copula"])
        for name, copula in ranked.items()
    ]
    best = reference["gev_margin_fit"]["brown_resnick"]["loglik_data_scale"]
    for name, copula, margin, optimum in [*fits, ("with GEV", gc.BrownResnick(), PLANAR_GEV, best)]:
        start = time.process_time()
        found = gc.Model(swiss, copula, margin, pairs="all").estimate().loglik
        seconds = time.process_time() - start
        yield {"fit": name, "loglik": found, "short by": optimum - found, "CPU s": seconds}


def convergence(folder):
    """Fit with every default. A fit of one draw compiles first; the timed one calibrates anew."""
    swiss = read(folder / "swiss_rain_maxima", "rain_max")
    dutch = read(folder / "dutch_gust_maxima", "gust_max")
    coast = east_coast(folder / "southeast_australia_daily")
    cases = {
        "Swiss, Brown-Resnick": (swiss, gc.BrownResnick(), {}),
        "Dutch, Brown-Resnick": (dutch, gc.BrownResnick(), {}),
        "coast, mixture": (coast, MIXTURE, {"censor": 0.9}),
    }
    for name, (data, copula, options) in cases.items():
        start = time.process_time()
        model = gc.Model(data, copula, **options)
        model.fit(chains=1, tune=10, draws=1, progressbar=False, compute_convergence_checks=False)
        first, clock = time.process_time(), time.perf_counter()
        idata = gc.Model(data, copula, **options).fit(random_seed=1, progressbar=False)
        seconds, wall = time.process_time() - first, time.perf_counter() - clock
        table = az.summary(idata, kind="diagnostics", round_to="none")
        yield {
            "fit": name,
            "R-hat": table["r_hat"].max(),
            "ESS": int(table[["ess_bulk", "ess_tail"]].min(axis=None)),
            "divergences": int(idata.sample_stats["diverging"].sum()),
            "warm-up CPU s": first - start,
            "CPU s": seconds,
            "wall s": wall,
        }


def kriged(data, fold):
    """Give square-root kriging's CRPS and coverage (time, site) over the same folds."""
    draws = np.empty((200, *data.shape))
    for held in (fold == k for k in np.unique(fold)):
        draws[..., held] = kriging_draws(data.isel(site=~held), data.isel(site=held), power=0.5)
    low, high = np.quantile(draws, [0.05, 0.95], axis=0, method="hazen")
    covered = (low <= data.values) & (data.values <= high)
    return crps(draws, data.values, independent=False), covered


def skill(name, data, scores, rival):
    """Set a model's CRPS over the rival's: in all, and in the third of years of each kind."""
    score, covered = scores
    low, _, high = np.array_split(np.argsort(data.values.mean(axis=1)), 3)
    ratios = {"ratio": slice(None), "driest years": low, "wettest years": high}
    found = {title: score[x].mean() / rival[x].mean() for title, x in ratios.items()}
    covers = {"coverage": covered.mean(), "driest": covered[low].mean()}
    return {"model": name, "CRPS": score.mean(), **found, **covers, "wettest": covered[high].mean()}


def held_out(folder, copulas=COPULAS):
    """Predict each fifth of the Swiss gauges from the others, refitting copula and margins."""
    swiss, rival = read(folder / "swiss_rain_maxima", "rain_max"), None
    for name, copula in copulas.items():
        model = gc.Model(swiss, copula, gc.margins.GEV())
        scores = gc.cross_validate(model, None, folds=5, refit=True, progressbar=False)
        if rival is None:
            rival = kriged(swiss, scores["fold"].values)
            yield skill("square-root kriging", swiss, rival, rival[0])
        yield skill(name, swiss, (scores["crps"].values, scores["covered"].values), rival[0])


def peaks(folder, periods=(1, 10, 30), run=2):
    """Count the storms that passed the return levels, at fitted and at held-out Colorado gauges."""
    rain = read(folder / "colorado_daily", "precipitation")
    margin = gc.margins.GPD(0.97, gc.BySite("elevation"), run=run)
    copula = gc.BrownResnick(30, 1)  # Return levels do not depend on it.
    sites = rain["site"].to_dataframe().drop(columns="site")

    def levels(data, targets=None):
        model = gc.Model(data, copula, margin)
        found = model.return_levels(None, targets, periods, quantiles=[0.5], random_seed=1)
        return found["quantiles"].squeeze("quantile", drop=True)

    fold = np.arange(len(sites)) % 5
    parts = [levels(rain.isel(site=fold != k), sites[fold == k]) for k in range(5)]
    cases = {"fitted": levels(rain), "held out": xr.concat(parts, "site").sel(site=sites.index)}
    years = int(rain.count()) / 214  # April to October.
    for name, period in product(cases, periods):
        bounds = rain.assign_coords(bound=("site", cases[name].sel(period=period).values))
        storms = int(gc.decluster(bounds, "bound", run=run).count())
        yield {"gauges": name, "period": period, "storms": storms, "expected": years / period}


def main():
    studies = {"optima": optima, "convergence": convergence, "held-out": held_out, "peaks": peaks}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, metavar="DIR")
    parser.add_argument("studies", nargs="*", choices=list(studies))
    arguments = parser.parse_args()
    for name in arguments.studies or studies:
        table = pd.DataFrame(studies[name](arguments.data))
        print(table.to_string(index=False, float_format="{:.3f}".format), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
