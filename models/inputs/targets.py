"""The places and times at which a model is asked for values."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...stations.cells import Cells
from ...stations.covariates import Recorded, Sampled
from ...stations.errors import InputError, listing
from ...stations.geometry import site_table
from ...stations.rasters import is_raster_path
from ...stations.sites import checked_sites


@dataclass(frozen=True)
class Targets:
    """Sites to predict at.

    Attributes
    ----------
    table : DataFrame
        Coordinates and covariates.
    positions : ndarray (target, 3)
    stations : ndarray of int, optional
        Where the targets are the stations themselves, which ones.
    series : dict
        The covariates that change with time.
    """

    table: pd.DataFrame
    positions: np.ndarray
    stations: np.ndarray | None = None
    series: Mapping[str, Recorded | Sampled] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, index: np.ndarray) -> "Targets":
        stations = None if self.stations is None else self.stations[index]
        series = {name: values[index] for name, values in self.series.items()}
        return Targets(self.table.iloc[index], self.positions[index], stations, series)

    def covariate(self, name: str, times: np.ndarray) -> np.ndarray:
        """Give a covariate as (time, target) if it changes with time, and else as (target,)."""
        if name in self.series:
            return self.series[name].at(np.asarray(times))
        if name not in self.table:
            raise InputError(
                f"the model needs the covariate {name!r}, but the sites have only "
                f"{listing([*self.table.columns, *self.series], 12)}"
            )
        if self.table[name].dtype.kind not in "biuf":
            raise InputError(
                f"the covariate {name!r} must be numeric; make a 0/1 column of each class"
            )
        return self.table[name].to_numpy(float)


@dataclass(frozen=True)
class Query:
    """What a margin needs, beside the scores, to give values.

    Attributes
    ----------
    times, steps : ndarray (time,)
        The times, and their places on the calendar.
    seed : int
    joint : bool
        Whether the margin's own uncertainty must be right jointly over the targets.
    rows : ndarray of int, optional
        The times' rows in the data, when predicting given the records.
    """

    targets: Targets
    times: np.ndarray
    steps: np.ndarray
    seed: int
    joint: bool
    rows: np.ndarray | None = None

    def reseeded(self, key: int) -> "Query":
        """Give the same query with independent randomness."""
        return replace(
            self, seed=int(np.random.SeedSequence([self.seed, key]).generate_state(1)[0])
        )


def is_grid(sites: Any) -> bool:
    """Say whether `sites` is a grid, as opposed to a list of places."""
    if isinstance(sites, xr.Dataset | xr.DataArray):
        return "site" not in {*sites.dims, *sites.coords}
    return isinstance(sites, Cells) or is_raster_path(sites)


def target_table(sites: Any, crs: object = None) -> pd.DataFrame:
    """List the targets of a table, a grid or some observations."""
    if is_grid(sites):
        return Cells.of(sites, crs).table()
    if isinstance(sites, xr.Dataset) and "site" in sites.dims:
        sites = site_table(sites.set_coords(list(sites.data_vars))["site"])
    if isinstance(sites, xr.DataArray) and "site" in sites.dims:
        sites = site_table(sites)
    if not isinstance(sites, pd.DataFrame):
        raise InputError(
            "sites must be a grid(...), or a DataFrame with a row for each target and the columns "
            f"'lon' and 'lat', or 'x' and 'y'; got {type(sites).__name__}"
        )
    return checked_sites(sites, crs)


def site_coords(table: pd.DataFrame) -> dict[str, Any]:
    """Turn a table of sites into xarray coordinates."""
    reserved = {"site", "time", "variable", "chain", "draw", "quantile", "threshold", "period"}
    results = {
        "mean",
        "sd",
        "quantiles",
        "exceedance",
        "observed",
        "crps",
        "pit",
        "covered",
        "brier",
    }
    columns = {
        str(k): ("site", v.to_numpy()) for k, v in table.items() if k not in reserved | results
    }
    return {"site": table.index.to_numpy(), **columns}
