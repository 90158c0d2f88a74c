"""Summaries of predictive draws, laid out as labelled maps, at once or lazily."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...stations.errors import InputError, warn
from ...stations.grids import checked_grid, grid_dims, grid_mapping
from ..assembly.problem import Problem
from ..inputs.targets import Targets, is_grid, site_coords, target_table
from ..margins.variation import covariate_values
from .request import warn_if_extrapolating, warn_if_misplaced


def numbers(values: Any, name: str) -> np.ndarray:
    """Read one number or several."""
    try:
        found = np.atleast_1d(np.asarray(values, float))
    except (TypeError, ValueError):
        found = np.array([np.nan])
    if found.ndim != 1 or not np.isfinite(found).all():
        raise InputError(f"{name} must be a list of finite numbers, got {values!r}")
    return found


@dataclass(frozen=True)
class Summary:
    """Reduces draws to their mean, standard deviation, quantiles and chances of exceedance."""

    quantiles: np.ndarray
    thresholds: np.ndarray

    @classmethod
    def of(cls, quantiles: Any, thresholds: Any) -> "Summary":
        """Check a user's levels and thresholds."""
        quantiles, thresholds = (() if x is None else x for x in (quantiles, thresholds))
        levels = numbers(quantiles, "quantiles")
        if np.any((levels <= 0) | (levels >= 1)):
            raise InputError(f"quantiles must lie between 0 and 1, like 0.95; got {levels}")
        return cls(pd.unique(levels), pd.unique(numbers(thresholds, "thresholds")))

    @property
    def size(self) -> int:
        return 2 + len(self.quantiles) + len(self.thresholds)

    def __call__(self, draws: np.ndarray, *_: np.ndarray) -> np.ndarray:
        ordered, count = np.moveaxis(draws, 0, -1).copy(), len(draws)
        ordered.sort(axis=-1)
        # Draws are stratified, so the k-th stands for the level (k + 1/2) / count.
        positions = np.clip(self.quantiles * count - 0.5, 0, count - 1)
        ends = [(ordered[..., int(x)], ordered[..., int(np.ceil(x))], x % 1) for x in positions]
        quantiles = [low + share * (high - low) for low, high, share in ends]
        chances = [np.count_nonzero(ordered > x, axis=-1) / count for x in self.thresholds]
        return np.stack([ordered.mean(axis=-1), ordered.std(axis=-1, ddof=1), *quantiles, *chances])


def checked_targets(problem: Problem, sites: Any) -> Targets:
    """Read a `sites` argument whose every target must have an answer."""
    network, covariates = problem.network, problem.margins.covariates
    if sites is None:
        return network.stations
    targets = network.targets(target_table(sites))
    covariate_values(targets.table, covariates, network)
    for name in covariates:
        warn_if_extrapolating(network, name, targets.table[name])
    return targets


def _review_grid(problem: Problem, grid: xr.Dataset) -> None:
    """Check a grid without listing its cells."""
    dims, network = grid_dims(grid), problem.network
    corners = target_table(grid.isel({dim: [0, -1] for dim in dims}))
    corners.index = pd.Index([f"corner {k + 1}" for k in range(4)])
    warn_if_misplaced(network, network.targets(corners))
    for name in problem.margins.covariates:
        if name not in corners or corners[name].dtype.kind not in "biuf":
            raise InputError(
                f"the margin needs the covariate {name!r}, as a number for each cell of the grid: "
                f"grid.assign({name}=({dims}, values))"
            )
        values = grid[name].values
        if gaps := np.count_nonzero(~np.isfinite(values)):
            warn(f"the covariate {name!r} is missing at {gaps:,} cells, which are left NaN")
        warn_if_extrapolating(network, name, values)


class Layout:
    """The targets of a map: a list of sites, or the cells of a grid.

    Cells that lack a covariate, as the sea does in an elevation model, are left NaN.
    """

    def __init__(self, problem: Problem, sites: Any) -> None:
        self.problem, self.grid = problem, checked_grid(sites) if is_grid(sites) else None
        if self.grid is None:
            self.targets = checked_targets(problem, sites)
            self.coords = site_coords(self.targets.table)
            self.sizes = {"site": len(self.targets)}
            warn_if_misplaced(problem.network, self.targets)
            return
        _review_grid(problem, self.grid)
        self.sizes = {dim: self.grid.sizes[dim] for dim in grid_dims(self.grid)}
        self.coords = {dim: self.grid[dim].variable for dim in self.sizes}
        self.projection = grid_mapping(self.grid)
        self.grid = self.grid[[*self.sizes, *set(problem.margins.covariates) - set(self.sizes)]]

    def filled(
        self, compute: Callable[[Targets], np.ndarray], where: tuple[slice, ...] = ()
    ) -> np.ndarray:
        """Lay out `compute(targets)`, an array (k, time, target, variable), over all or a block."""
        if self.grid is None:
            return compute(self.targets[np.arange(len(self.targets))[where]])
        block = self.grid.isel(dict(zip(self.sizes, where, strict=False)))
        table = target_table(block)
        usable = np.isfinite(table[self.problem.margins.covariates].to_numpy(float)).all(axis=1)
        values = compute(self.problem.network.targets(table[usable]))
        if not usable.all():
            known = values
            values = np.full((*known.shape[:2], len(table), known.shape[-1]), np.nan)
            values[:, :, usable] = known
        return values.reshape(*values.shape[:2], *(block.sizes[dim] for dim in self.sizes), -1)

    def dataset(self, stacked: Any, summary: Summary, first: Mapping[str, Any]) -> xr.Dataset:
        """Label summaries (k, first dimension, *targets, variable)."""
        network, split = self.problem.network, 2 + len(summary.quantiles)
        dims, coords = (*first, *self.sizes), {**first, **self.coords}

        def labelled(values: Any, text: str, **extra: np.ndarray) -> xr.DataArray:
            # xarray would compute every chunk behind an empty Dask array just to write it.
            values = values if values.size else np.empty(values.shape)
            array = network.labelled(values, (*extra, *dims), coords | extra)
            return array.assign_attrs(long_name=f"{text} of {network.data.name or 'the records'}")

        maps = xr.Dataset(
            {
                "mean": labelled(stacked[0], "mean"),
                "sd": labelled(stacked[1], "standard deviation"),
                "quantiles": labelled(stacked[2:split], "quantiles", quantile=summary.quantiles),
                "exceedance": labelled(
                    stacked[split:], "chance of exceedance", threshold=summary.thresholds
                ),
            },
            attrs={"Conventions": "CF-1.8", "source": f"geocopula, {self.problem.spec.copula!r}"},
        )
        maps["exceedance"].attrs["units"] = "1"
        if self.grid is not None and self.projection:
            maps = maps.assign_coords(self.projection)
            for array in maps.data_vars.values():
                array.encoding["grid_mapping"] = "crs"
        return maps
