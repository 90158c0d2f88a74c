"""Splitting results into plainly named layers, for formats that have no further dimensions."""

import numpy as np
import xarray as xr

_LEVELS = ("quantile", "threshold")


def exact(number: float) -> str:
    """Write a number with as few digits as tell it from every other."""
    short = f"{number:g}"
    return short if float(short) == number else np.format_float_positional(number, trim="-")


def by_level(results: xr.Dataset) -> xr.Dataset:
    """Give each quantile and threshold a layer of its own."""
    layers = {}
    for name, array in results.data_vars.items():
        if (dim := next((dim for dim in _LEVELS if dim in array.dims), None)) is None:
            layers[name] = array
            continue
        stem = dim if name == f"{dim}s" else name
        for k, level in enumerate(array[dim].values):
            layers[f"{stem}_{exact(level)}"] = array.isel({dim: k}, drop=True)
    return xr.Dataset(layers, attrs=results.attrs)


def by_variable(results: xr.Dataset) -> xr.Dataset:
    """Give each variable layers of its own: GIS programs cannot label bands with text."""
    if "variable" not in results.dims:
        return results
    layers = {}
    for variable in results["variable"].values:
        own = results.sel(variable=variable)
        unit = own["units"].item() if "units" in own.coords else ""
        for name, layer in own.drop_vars(["variable", "units"], errors="ignore").items():
            attrs = layer.attrs | {"long_name": f"{name} of {variable}"}
            if attrs.get("units") != "1":
                attrs = {k: x for k, x in (attrs | {"units": unit}).items() if x}
            layers[f"{variable}_{name}"] = layer.drop_attrs(deep=False).assign_attrs(attrs)
    return xr.Dataset(layers, attrs=results.attrs)
