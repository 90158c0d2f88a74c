"""The factor copula: recovery, the bias that margins cause, and prediction on real networks.

Usage: python benchmarks/factor.py [STUDY ...] [--data FOLDER] [--repeats N]

The studies are recovery, margins, latent, belgium and australia; by default all. FOLDER holds
australia_temperature_pressure/, with stations.csv and a table for each variable. Without it, that
study is left out.
"""

import argparse
import time
import warnings
from pathlib import Path
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

import geocopula as gc
from geocopula.likelihoods.factor import Pareto, Weibull

LOADINGS = {
    "upper_common": [1.1, 0.9],
    "lower_common": [0.7, 0.7],
    "upper_own": [0.9, 0],
    "lower_own": [1.1, 0],
}
SITES = pd.DataFrame(np.random.default_rng(0).random((17, 2)), columns=["x", "y"]).rename(str)
TIMES = 153


def exponential(length: float | None = None) -> gc.PoweredExponential:
    return gc.PoweredExponential(length, nugget=0, smoothness=1)


def true_lmc(variables: int) -> gc.LMC:
    own = [exponential(x) for x in (1.25, 1.0, 0.8)[:variables]]
    return gc.LMC(exponential(1 / 2.2), own, [0.5**0.5] * variables)


def free_values(loadings: dict[str, Any]) -> np.ndarray:
    """Lay the loadings that are not 0 end to end, as a summary lists them."""
    values = np.concatenate([np.ravel(loadings[name]) for name in LOADINGS if name in loadings])
    return values[values > 0]


def fitted(model: gc.Model, **options: Any) -> tuple[xr.DataTree, dict[str, float]]:
    """Sample, and say how well and how fast. The times include compilation."""
    wall, cpu = time.perf_counter(), time.process_time()
    idata = model.fit(random_seed=1, progressbar=False, **options)
    row = {"wall s": time.perf_counter() - wall, "CPU s": time.process_time() - cpu}
    names = [x.name for x in model.free_RVs if x.name != "factor_scores"]
    table = az.summary(idata, var_names=names, kind="diagnostics", round_to="none")
    loadings = table[table.index.str.startswith(("upper_", "lower_", "noise"))]
    for label, part in (("all", table), ("loadings", loadings)):
        row |= {f"R-hat, {label}": part["r_hat"].max(), f"ESS, {label}": part["ess_bulk"].min()}
    return idata, row | {"divergences": int(idata["sample_stats"]["diverging"].sum())}


def quick_fit(model: gc.Model) -> xr.DataTree:
    return model.fit("importance", random_seed=1, progressbar=False)


def beside_truth(idata: xr.DataTree, loadings: dict[str, Any]) -> pd.DataFrame:
    names = [name for name in LOADINGS if name in idata["posterior"]]
    table = az.summary(idata, var_names=names, ci_prob=0.95, round_to="none")
    table.insert(0, "true", free_values(loadings))
    return table.drop(columns=["mcse_mean", "mcse_sd"])


def show(title: str, table: Any) -> None:
    print(f"\n{title}\n{pd.DataFrame(table).round(3).to_string()}", flush=True)


def recovery(options: argparse.Namespace) -> None:
    """Fit the default model to exact uniforms of the size of the paper's application."""
    data = gc.FactorCopula(true_lmc(2), **LOADINGS).simulate(SITES, TIMES, random_seed=1)
    idata, row = fitted(gc.Model(data, gc.FactorCopula(), gc.margins.Uniform()))
    show("17 sites x 2 variables x 153 replicates", {"": row})
    show("Loadings", beside_truth(idata, LOADINGS))
    rival = quick_fit(gc.Model(data, gc.Gaussian(), gc.margins.Uniform()))
    show("LOO", az.compare({"factor": idata, "Gaussian": rival}))


def margins(options: argparse.Namespace) -> None:
    """Estimate the loadings from log-normal records, under several margins."""
    truth, kinds, shared = gc.FactorCopula(true_lmc(2), **LOADINGS), gc.margins, gc.Trend()
    choices = {
        "known": kinds.LogNormal(0, 0.3),
        "Ranks()": kinds.Ranks(),
        "Ranks(pooled=True)": kinds.Ranks(pooled=True),
        "right family, shared": kinds.LogNormal(shared, shared),
        "right family, BySite": kinds.LogNormal(),
        "SkewT, BySite": kinds.SkewT(),
        "wrong family (Normal)": kinds.Normal(),
    }
    copula = gc.FactorCopula(gc.LMC(exponential(), exponential()))
    errors: dict[str, list] = {name: [] for name in choices}
    for seed in range(options.repeats):
        data = np.exp(0.3 * ndtri(truth.simulate(SITES, TIMES, random_seed=seed)))
        for name, margin in choices.items():
            params = gc.Model(data, copula, margin).estimate().params
            errors[name].append(
                np.hstack([params[x] for x in LOADINGS]) / free_values(LOADINGS) - 1
            )
    table = pd.DataFrame(
        [np.median(x, axis=0) for x in errors.values()],
        index=list(errors),
        columns=["a1", "a2", "b1", "b2", "c1", "d1"],
    )
    table["mean bias"] = [np.mean(x) for x in errors.values()]
    table["its stderr"] = [pd.Series(np.mean(x, axis=1)).sem() for x in errors.values()]
    table["rms error"] = [np.sqrt(np.mean(np.square(x))) for x in errors.values()]
    show(f"Relative errors of the loadings over {options.repeats} data sets (medians first)", table)


def latent(options: argparse.Namespace) -> None:
    """Fit the models whose factors are sampled, on 8 sites and 60 replicates."""
    none = {"upper_own": 0, "lower_own": 0}
    one = {"upper_common": 1.5, "lower_common": 0.8}
    three = {"upper_common": [1.1, 0.9, 0.6], "lower_common": [0.7, 0.7, 1.0]}
    three |= {"upper_own": [0.9, 0.5, 0], "lower_own": [1.1, 0.5, 0]}
    noisy = {"upper_common": 2.0, "lower_common": 0, "noise": 1.0, "factors": Pareto(3)}
    known = exponential(0.5)
    cases = {
        "three variables": (true_lmc(3), three, {}),
        "Pareto": (known, one | none | {"factors": Pareto(3)}, {"factors": Pareto(3)}),
        "Weibull": (known, one | none | {"factors": Weibull(0.7)}, {"factors": Weibull(0.7)}),
        "Pareto noise": (known, noisy, noisy | {"upper_common": None, "noise": None}),
    }
    for name, (correlation, truth, given) in cases.items():
        data = gc.FactorCopula(correlation, **truth).simulate(SITES[:8], 60, random_seed=1)
        free = gc.LMC(exponential(), exponential()) if data.ndim == 3 else exponential()
        model = gc.Model(data, gc.FactorCopula(free, **given), gc.margins.Uniform())
        idata, row = fitted(model, chains=2, draws=500)
        show(name, {"": row})
        show("Loadings", beside_truth(idata, truth))


def held_out(title: str, data: xr.DataArray, margin: dict[str, Any]) -> None:
    """Score the factor copula beside cokriging: the Gaussian copula with normal margins."""
    model = gc.Model(data, gc.FactorCopula(), margin, calibrate=True)
    idata, row = fitted(model, draws=1500)
    show(title, {"": row})
    scores = {}
    fits = {"factor": (model, idata)}
    for name, calibrate in {"cokriging": False, "cokriging, calibrated": True}.items():
        rival = gc.Model(data, gc.Gaussian(), margin, calibrate=calibrate)
        fits[name] = rival, fitted(rival)[0]
    for name, fit in fits.items():
        found = gc.cross_validate(*fit, folds=7, draws=100, progressbar=False)
        scores[name] = gc.diagnostics.score_summary(found)
    show("Held-out stations, with 90% intervals", pd.concat(scores))


def belgium(options: argparse.Namespace) -> None:
    data = gc.load_example("belgium_hourly", ["temperature", "pressure"])
    daily = gc.BySite(harmonics=2, cycle="day")
    margin = {"temperature": gc.margins.Normal(daily), "pressure": gc.margins.Normal()}
    held_out("belgium_hourly", data, margin)


def australia(options: argparse.Namespace) -> None:
    if options.data is None:
        print("\naustralia needs --data")
        return
    folder = options.data / "australia_temperature_pressure"
    tables = {
        name: pd.read_csv(next(folder.glob(f"{name}.csv*")), index_col=0, parse_dates=True)
        for name in ("temperature", "pressure")
    }
    data = gc.observations(tables, pd.read_csv(folder / "stations.csv", index_col=0))
    margin = {
        "temperature": gc.margins.Normal(gc.BySite("lat", degree=2)),
        "pressure": gc.margins.Reflected(gc.margins.Normal()),
    }
    held_out(folder.name, data.sel(time=slice("2018-05-01", "2018-09-30")), margin)


def main() -> None:
    studies = {f.__name__: f for f in (recovery, margins, latent, belgium, australia)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(studies))
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    parser.add_argument("--repeats", type=int, default=10, help="data sets of the margins study")
    options = parser.parse_args()
    if unknown := set(options.studies) - set(studies):
        parser.error(f"there is no study {unknown.pop()!r}")
    warnings.filterwarnings("ignore", "rank.* bias", gc.GeocopulaWarning)
    for name in options.studies or studies:
        studies[name](options)


if __name__ == "__main__":
    main()
