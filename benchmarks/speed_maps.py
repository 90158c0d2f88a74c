"""Rain maps from 51 gauges: their cost beside PyKrige, and their error beside many joint draws."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from speed_cases import apart, cost, rain

import geocopula as gc

OPTIONS = {"thresholds": [0, 5], "random_seed": 1, "progressbar": False}
ROWS = (1, 100, 1000), (1, 316, 1000), (60, 100, 100), (60, 316, 100)
"""Maps, cells a side, and the most that a cell and time should cost."""


@cache
def _fitted(folder: Path | None) -> tuple[xr.DataArray, xr.DataTree]:
    """Fit the last three years at the 51 gauges that have the most records in them."""
    data = rain(folder).isel(time=slice(-1095, None))
    data = data.isel(site=np.sort(np.argsort(-data.count("time").values, kind="stable")[:51]))
    return data, _model(data).fit("importance", random_seed=1, progressbar=False)


def _model(data: xr.DataArray) -> gc.Model:
    return gc.Model(data, gc.ChiSquare(), gc.margins.Rain())


def _days(data: xr.DataArray, count: int) -> np.ndarray:
    """Take consecutive days, or for a single map the one on which half of the gauges are wet."""
    days = data[600:660]
    wet = (days > 0).mean("site").values
    return days["time"].values[[abs(wet - 0.5).argmin()] if count == 1 else slice(count)]


def _timed(data: xr.DataArray, idata: xr.DataTree, count: int, side: int) -> dict[str, Any]:
    model, grid, days = _model(data), gc.grid(data, side), _days(data, count)
    cells = int(np.prod(list(grid.sizes.values())))
    found = cost(lambda: model.krige(idata, grid, times=days, **OPTIONS), cells * count, least=2)
    return {"maps": count, "cells": cells, "x ndtr": found["x ndtr"], "ndtr ns": found["ndtr ns"]}


def _pykrige(data: xr.DataArray, side: int) -> float:
    """Time its mean and variance for one day; further days cost as much again."""
    from pykrige import OrdinaryKriging

    day, grid = data.sel(time=_days(data, 1)[0]).dropna("site"), gc.grid(data, side)
    x, y = ("lon", "lat") if "lon" in grid.dims else ("x", "y")
    variogram = {"sill": 1.0, "range": float(np.ptp(day[x].values)), "nugget": 0.1}

    def run() -> None:
        kriging = OrdinaryKriging(day[x], day[y], day.values, "exponential", variogram)
        kriging.execute("grid", grid[x].values, grid[y].values)

    return cost(run, grid[x].size * grid[y].size)["x ndtr"]


def maps(folder: Path | None) -> Iterator[dict[str, Any]]:
    """Rain maps (mean, sd, three quantiles, two chances), for each cell and time."""
    data, idata = _fitted(folder)
    theirs = {side: _pykrige(data, side) for side in {row[1] for row in ROWS}}
    for count, side, target in ROWS:
        row = apart(_timed, data, idata, count, side)
        yield row | {"target": target, "PyKrige (mean, variance)": theirs[side]}


def map_errors(folder: Path | None) -> Iterator[dict[str, Any]]:
    """The same 60 maps at 130 cells, against 4,000 draws of predict, with their own error."""
    data, idata = _fitted(folder)
    model, grid, days = _model(data), gc.grid(data, 12), _days(data, 60)
    joint = model.predict(idata, grid, times=days, draws=4000, random_seed=2, progressbar=False)
    draws = joint.values.reshape(-1, *joint.shape[2:])
    mean, sd = draws.mean(axis=0), draws.std(axis=0)
    chances = np.array([(draws > x).mean(axis=0) for x in OPTIONS["thresholds"]])
    for method in ("quick", "draws"):
        found = model.krige(idata, grid, times=days, method=method, **OPTIONS)
        # Where almost no draw is wet, the draws do not know the sd.
        errors = (found["mean"].values.reshape(mean.shape) - mean) / sd.clip(0.01)
        yield {
            "method": method,
            "mean, rms in sds": np.sqrt(np.mean(errors**2)),
            "largest in a chance": abs(
                found["exceedance"].values.reshape(chances.shape) - chances
            ).max(),
            "target": 0.06,
        }
