"""Matching a model's simulated records with the data they are compared to."""

import numpy as np
import xarray as xr

from ...stations.errors import InputError, listing


def alike(simulated: xr.DataArray, data: xr.DataArray, *dims: str) -> xr.DataArray:
    """Pick from simulated records the labels that the data have on `dims` and on `variable`."""
    for dim in (*dims, "variable"):
        if dim in simulated.dims and dim in data.coords:
            absent = np.setdiff1d(data[dim].values, simulated[dim].values)
            if absent.size:
                raise InputError(f"the simulated records lack the {dim} {listing(absent)}")
            simulated = simulated.sel({dim: data[dim].values})
    if simulated.sizes.get("variable", 1) != data.sizes.get("variable", 1):
        raise InputError("the data and the simulated records must have the same variables")
    return simulated
