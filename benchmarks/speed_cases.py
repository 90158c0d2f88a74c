"""The data, models and stopwatch that the speed benchmarks share."""

import os
import resource
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr
from threadpoolctl import threadpool_limits

import geocopula as gc


def scattered(count: int, side: float) -> pd.DataFrame:
    """Place sites at random in a square."""
    positions = np.random.default_rng(count).uniform(0, side, (count, 2))
    return pd.DataFrame(positions, [f"s{k}" for k in range(count)], ["x", "y"])


@cache
def maxima(folder: Path | None) -> xr.DataArray:
    """Give the Swiss maxima, or as many simulated ones: 47 years at 79 sites."""
    if folder:
        own = folder / "swiss_rain_maxima"
        return gc.read_observations(own / "rain_max.csv", sites=own / "stations.csv")
    return gc.BrownResnick(range=35, smoothness=0.65).simulate(
        scattered(79, 100), 47, random_seed=1
    )


@cache
def rain(folder: Path | None) -> xr.DataArray:
    """Give Trentino's daily rain, or as much simulated, with as many dry days and gaps."""
    if folder:
        own = folder / "trentino_daily"
        return gc.read_observations(own / "precipitation.csv.gz", sites=own / "stations.csv")
    correlation = gc.PoweredExponential(range=500, nugget=0.05, smoothness=1)
    levels = gc.ChiSquare(correlation, 1.5).simulate(scattered(59, 100), 18262, random_seed=1)
    amounts = (-9 * np.log((1 - levels) / 0.33)).clip(0).round(1)
    starts = np.random.default_rng(1).uniform(0, 0.52 * 18262, 59)
    return amounts.where(np.arange(18262)[:, None] >= starts)


class Case(NamedTuple):
    """A row of the table, with the most that a gradient should cost, in `ndtr` elements."""

    copula: Any
    target: float
    wet_and_dry: bool = False

    def model(self, folder: Path | None) -> gc.Model:
        """Build the model on all pairs."""
        if not self.wet_and_dry:
            return gc.Model(maxima(folder), self.copula, pairs="all")
        # Calibrating 31 million terms takes minutes, and adds microseconds to a gradient.
        return gc.Model(rain(folder), self.copula, gc.margins.Rain(), pairs="all", calibrate=False)


CASES = {
    "Brown-Resnick": Case(gc.BrownResnick(), 0.9),
    "Schlather": Case(gc.Schlather(), 0.45),
    "extremal-t": Case(gc.ExtremalT(), 4),
    "Student": Case(gc.StudentT(), 1),
    "max-mixture": Case(gc.MaxMixture(gc.BrownResnick(), gc.Inverted(gc.BrownResnick())), 4),
    "chi-square rain": Case(gc.ChiSquare(), 1.2, wet_and_dry=True),
}

_NORMALS = np.random.default_rng(0).standard_normal(1_000_000)


def seconds(function: Callable[[], object]) -> float:
    """Give the CPU time of one call."""
    start = time.process_time()
    function()
    return time.process_time() - start


def cost(function: Callable[[], object], count: int, least: int = 5) -> dict[str, float]:
    """Give the least CPU time of a call for each of `count` terms, beside one `ndtr` element.

    The two are timed in turn for two seconds, so that both meet the same load.
    """
    function()
    own, unit, stop = [], [], time.process_time() + 2
    while len(own) < least or time.process_time() < stop:
        own += [seconds(function) / count for _ in range(2)]
        unit.append(seconds(lambda: ndtr(_NORMALS)) / len(_NORMALS))
    return {"ns": 1e9 * min(own), "ndtr ns": 1e9 * min(unit), "x ndtr": min(own) / min(unit)}


def _peak_bytes() -> int:
    """On Linux a child's `ru_maxrss` starts from its parent's, so the status file is read."""
    if (status := Path("/proc/self/status")).exists():
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _with_peak(function: Callable, *arguments: Any) -> dict[str, Any]:
    os.environ["GEOCOPULA_THREADS"] = "1"
    warnings.simplefilter("ignore", gc.GeocopulaWarning)
    with threadpool_limits(1):
        return function(*arguments) | {"peak GiB": _peak_bytes() / 2**30}


def apart(function: Callable, *arguments: Any) -> dict[str, Any]:
    """Measure a row in a process of its own, on one thread, and add that process's peak memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_with_peak, function, *arguments).result()
