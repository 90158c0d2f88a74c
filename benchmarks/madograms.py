"""CPU time of the estimators on all 89,676 pairs of 424 sites over 100 years, and their accuracy.

Usage: python benchmarks/madograms.py [FOLDER]

FOLDER holds stations.csv and summer_max.csv of the USHCN temperature extremes. Without it, records
of the same size are simulated, with as many gaps and rounded likewise. Times are also given as a
ratio to scipy.special.ndtr on as many values, which carries over between machines.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from geocopula import diagnostics
from geocopula.fields import extremes
from geocopula.stations.errors import GeocopulaWarning
from geocopula.stations.geometry import Points
from geocopula.stations.observations import observations

ESTIMATORS = {
    "f_madogram": diagnostics.f_madogram,
    "extremal_coefficient": diagnostics.extremal_coefficient,
    "lambda_madogram, 9 weights": partial(
        diagnostics.lambda_madogram, weights=np.arange(1, 10) / 10
    ),
    "f_lambda_madogram, 3 powers": partial(diagnostics.f_lambda_madogram, powers=[1, 1.5, 3]),
    "chi": diagnostics.chi,
    "eta": diagnostics.eta,
    "kendall_tau": diagnostics.kendall_tau,
    "tail_weighted": diagnostics.tail_weighted,
}
PAIR = np.array([[0.0, 0], [1, 0]])
STORMS = extremes.BrownResnickField(lambda lags: lags.distance[None] / 2)
SCHLATHER = extremes.ExtremalTField(lambda lags: 0.6 ** lags.distance[None], [1.0])


def records() -> xr.DataArray:
    if len(sys.argv) > 1:
        folder = Path(sys.argv[1])
        sites = pd.read_csv(folder / "stations.csv", index_col="site", dtype={"site": str})
        return observations(pd.read_csv(folder / "summer_max.csv", index_col="time"), sites)
    rng = np.random.default_rng(0)
    values = np.round(rng.gumbel(95, 2, (100, 1)) + rng.normal(0, 2, (100, 424)))
    values[rng.random(values.shape) < 0.003] = np.nan
    sites = pd.DataFrame(rng.uniform(0, 3000, (424, 2)), columns=["x", "y"])
    return observations(pd.DataFrame(values), sites)


def cpu_seconds(job: Callable[[], object]) -> float:
    """The least of four runs, the first of which may compile."""
    times = []
    for _ in range(4):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def speed() -> None:
    data = records()
    times, sites = data.shape
    pairs = sites * (sites - 1) // 2
    normals = np.random.default_rng(0).normal(size=1_000_000)
    each = cpu_seconds(partial(ndtr, normals)) / normals.size
    print(f"{pairs:,} pairs, {times} times; ndtr takes {each * 1e9:.1f} ns")
    for name, estimator in ESTIMATORS.items():
        seconds = cpu_seconds(partial(estimator, data))
        print(f"{name:30}{seconds:6.2f} s{seconds / (each * pairs * times):6.1f} x ndtr")


def simulate(field, places: np.ndarray, n: int, seed: int = 0) -> np.ndarray:
    points = Points.at(np.column_stack([places, np.zeros(len(places))]))
    return field.simulate(points, n, np.random.default_rng(seed))[0]


def at(values: np.ndarray, places: np.ndarray) -> xr.DataArray:
    return observations(pd.DataFrame(values), pd.DataFrame(places, columns=["x", "y"]))


def kinds() -> None:
    print("\ntau, chi(0.9), chi(0.99), eta, upper tail-weighted less Gaussian; 200,000 records")
    storms = simulate(STORMS, PAIR, 200_000)
    normal = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.75], [0.75, 1]], 200_000)
    for name, values in {"Brown-Resnick": storms, "Gaussian": normal, "inverted": -storms}.items():
        data = at(values, PAIR)
        found = [
            diagnostics.kendall_tau(data).estimate,
            diagnostics.chi(data, [0.9, 0.99]).estimate,
            diagnostics.eta(data).estimate,
            diagnostics.tail_weighted(data).eval("estimate - gaussian"),
        ]
        print(f"{name:15}", np.concatenate(found).round(2))


def error_bars(samples: int = 800) -> None:
    print(f"\nmean stderr over the spread of {samples} lambda-madograms, weights 0.1, 0.3, 0.5")
    apart = np.tile(PAIR, (samples, 1)) + np.repeat(3 * np.arange(samples), 2)[:, None]
    for name, field in {"Brown-Resnick": STORMS, "Schlather": SCHLATHER}.items():
        for times in (50, 500):
            data = at(simulate(field, PAIR, times * samples).reshape(times, -1), apart)
            table = diagnostics.lambda_madogram(data, [0.1, 0.3, 0.5], max_distance=2)
            rows = table.groupby("weight")
            print(f"{name:15}{times:4}", (rows.stderr.mean() / rows.estimate.std()).values.round(2))


def discs(radius: float, reach: float) -> extremes.TEGField:
    return extremes.TEGField(lambda lags: np.exp(-lags.distance[None] / reach), [radius])


def criterion() -> None:
    print("\nweights chosen by DC in 10 simulations of 50 sites and 2000 records")
    for mixing in (0.25, 0.5, 0.75):
        inverted = extremes.InvertedField(discs(0.9, 0.7))
        field = extremes.MaxMixtureField(discs(0.2, 0.1), inverted, [mixing])
        chosen = []
        for seed in range(10):
            places = np.random.default_rng(seed).uniform(0, 2, (50, 2))
            data = at(simulate(field, places, 2000, seed), places)
            curve = diagnostics.decision_criterion(data, [0, 0.25, 0.5, 0.75, 1])
            chosen.append(curve.mixing[curve.criterion.idxmin()])
        print(f"true {mixing:4}", np.sort(chosen))


if __name__ == "__main__":
    warnings.simplefilter("ignore", GeocopulaWarning)
    for study in (speed, kinds, error_bars, criterion):
        study()
