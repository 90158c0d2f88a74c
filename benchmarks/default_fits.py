"""Convergence and wall time of default NUTS fits, once compiled.

    python benchmarks/default_fits.py [--data FOLDER]

FOLDER has networks laid out as for `rain_skill.py`. Each gives up to 50 gauges and 730 times.
"""

import argparse
import logging
import time
import warnings
from pathlib import Path

import arviz as az
import pandas as pd
from rain_skill import fullest_window, rain_folders

import geocopula as gc

SIC97 = Path(__file__).parents[1] / "case_studies" / "data" / "sic97" / "samples.csv"


def cases(folder):
    """Yield each case's name, data, copula and margin."""
    rain = gc.load_example("belgium_hourly")
    rain = rain.drop_sel(site=rain.attrs["blocked"].split(","))
    yield "belgium_hourly", rain, gc.ChiSquare(), gc.margins.Rain()
    for network in rain_folders(folder) if folder else []:
        if network.name != "belgium_hourly":
            rain = fullest_window(network, 730).isel(site=slice(50))
            yield network.name, rain, gc.ChiSquare(), gc.margins.Rain()
    gauges = pd.read_csv(SIC97, index_col="site").query("rainfall > 0").sample(200, random_state=0)
    snapshot = gc.observations(gauges["rainfall"], gauges[["x", "y"]])
    yield "sic97, Gaussian", snapshot, gc.Gaussian(), gc.margins.Gamma()
    yield "sic97, chi-square", snapshot, gc.ChiSquare(), gc.margins.Gamma()


def measure(data, copula, margin):
    """Time a fit from building the model on, after a short one has compiled its graph."""
    gc.Model(data, copula, margin).fit(draws=5, tune=20, chains=1, progressbar=False)
    started = time.perf_counter()
    model = gc.Model(data, copula, margin)
    idata = model.fit(random_seed=1, progressbar=False)
    seconds, summary = time.perf_counter() - started, az.summary(idata, round_to="none")
    return {
        "sites x times": f"{data.sizes['site']} x {data.sizes['time']}",
        "seconds": round(seconds),
        "worst R-hat": round(float(summary["r_hat"].max()), 3),
        "least ESS": round(summary["ess_bulk"].min()),
        "divergences": int(idata.sample_stats["diverging"].sum()),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path)
    warnings.simplefilter("ignore", gc.GeocopulaWarning)  # Real networks have suspect gauges.
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    for name, *case in cases(parser.parse_args().data):
        print(name, measure(*case), flush=True)


if __name__ == "__main__":
    main()
