"""Results laid out over the places that were asked for, with their labels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..assembly.problem import Problem
from ..inputs.places import Places
from ..inputs.targets import Targets
from .maps import Summary


@dataclass(frozen=True, eq=False)
class Layout:
    """Lays values out along `site` or on a grid. Cells that can have no value are left NaN."""

    problem: Problem
    places: Places

    @property
    def sizes(self) -> dict[str, int]:
        """The numbers of places, by dimension."""
        return self.places.sizes

    def listed(
        self, compute: Callable[[Targets], np.ndarray], where: tuple[slice, ...] = ()
    ) -> np.ndarray:
        """Give `compute(targets)`, an array (..., target, variable), for all places or a block."""
        targets, usable = self.places.block(where)
        known = compute(targets)
        if usable.all():
            return known
        values = np.full((*known.shape[:-2], len(usable), known.shape[-1]), np.nan, known.dtype)
        values[..., usable, :] = known
        return values

    def filled(
        self, compute: Callable[[Targets], np.ndarray], where: tuple[slice, ...] = ()
    ) -> np.ndarray:
        """Do as `listed`, with the targets of a grid in rows and columns."""
        values, parts = self.listed(compute, where), where or (slice(None),) * len(self.sizes)
        shape = [len(range(n)[part]) for n, part in zip(self.sizes.values(), parts, strict=True)]
        return values.reshape(*values.shape[:-2], *shape, values.shape[-1])

    def along_sites(self, values: np.ndarray, first: Mapping[str, Any]) -> xr.DataArray:
        """Label values (*first, site, variable)."""
        coords = {**first, **self.places.listed_coords()}
        return self.problem.network.labelled(values, (*first, "site"), coords)

    def dataset(self, stacked: Any, summary: Summary, first: Mapping[str, Any]) -> xr.Dataset:
        """Label summaries (k, first dimension, *places, variable)."""
        network, split = self.problem.network, 2 + len(summary.quantiles)
        dims, coords = (*first, *self.sizes), {**first, **self.places.coords()}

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
        for array in maps.data_vars.values() if "crs" in maps.coords else ():
            array.encoding |= {"grid_mapping": "crs", "_FillValue": np.nan}  # rioxarray's nodata
        return maps
