"""The places and times at which a model is asked for values."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...stations.errors import InputError
from ...stations.geometry import site_table
from ...stations.grids import cell_table, grid_dims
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
    """

    table: pd.DataFrame
    positions: np.ndarray
    stations: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, index: np.ndarray) -> "Targets":
        stations = None if self.stations is None else self.stations[index]
        return Targets(self.table.iloc[index], self.positions[index], stations)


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
    return isinstance(sites, xr.Dataset | xr.DataArray) and "site" not in {
        *sites.dims,
        *sites.coords,
    }


def target_count(sites: Any) -> int:
    """Count targets without listing a grid's cells."""
    if is_grid(sites):
        return int(np.prod([sites.sizes[dim] for dim in grid_dims(sites)], dtype=float))
    return len(target_table(sites))


def target_table(sites: Any) -> pd.DataFrame:
    """List the targets of a table, a grid or some observations."""
    if is_grid(sites):
        return cell_table(sites).rename_axis("site")
    if isinstance(sites, xr.Dataset) and "site" in sites.dims:
        sites = site_table(sites.set_coords(list(sites.data_vars))["site"])
    if isinstance(sites, xr.DataArray) and "site" in sites.dims:
        sites = site_table(sites)
    if not isinstance(sites, pd.DataFrame):
        raise InputError(
            "sites must be a grid(...), or a DataFrame with a row for each target and the columns "
            f"'lon' and 'lat', or 'x' and 'y'; got {type(sites).__name__}"
        )
    return checked_sites(sites)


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
