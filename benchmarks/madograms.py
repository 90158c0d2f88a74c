"""CPU time of the estimators on all 89,676 pairs of 424 sites over 100 years.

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
from geocopula.stations.errors import GeocopulaWarning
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


def main() -> None:
    warnings.simplefilter("ignore", GeocopulaWarning)
    data = records()
    times, sites = data.shape
    pairs = sites * (sites - 1) // 2
    normals = np.random.default_rng(0).normal(size=1_000_000)
    each = cpu_seconds(partial(ndtr, normals)) / normals.size
    print(f"{pairs:,} pairs, {times} times; ndtr takes {each * 1e9:.1f} ns")
    for name, estimator in ESTIMATORS.items():
        seconds = cpu_seconds(partial(estimator, data))
        print(f"{name:30}{seconds:6.2f} s{seconds / (each * pairs * times):6.1f} x ndtr")


if __name__ == "__main__":
    main()
