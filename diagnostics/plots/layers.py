"""Selecting one value per place from a prediction."""

from typing import Any

import numpy as np
import xarray as xr

from ...stations import timeline
from ...stations.errors import InputError, listing
from ..estimators import arguments
from . import canvas


def pick(values: xr.DataArray, dim: str, wanted: Any) -> xr.DataArray:
    """Select one label of `dim`, which may go unnamed if it is the only one."""
    if dim not in values.coords:
        if wanted is not None and dim != "time":
            raise InputError(f"{dim}={wanted!r} was given, but this map has no {dim}")
        return values
    labels = np.atleast_1d(values[dim].values)
    if dim == "time" and wanted is not None:
        found = timeline.locate(labels, wanted)
    elif wanted is not None:
        found = np.flatnonzero(np.isclose(labels, arguments.number(dim, wanted, -np.inf, np.inf)))
    else:
        found = np.arange(len(labels))
    if len(found) != 1:
        raise InputError(f"choose one {dim} of {listing(map(timeline.label, labels))}")
    return values.isel({dim: found[0]}) if dim in values.dims else values


def select_layer(
    maps: xr.Dataset | xr.DataArray, what: str, variable: str | None, **at: Any
) -> xr.DataArray:
    """Select the layer `what`, at the labels in `at`, and compute it."""
    if isinstance(maps, xr.Dataset):
        maps = maps[arguments.choice("what", what, [str(name) for name in maps.data_vars])]
    if not isinstance(maps, xr.DataArray):
        raise InputError(f"maps must be a Dataset or a DataArray; got {type(maps).__name__}")
    layer = canvas.one_variable(maps, variable)
    for dim, wanted in at.items():
        layer = pick(layer, dim, wanted)
    if set(layer.dims) not in ({"site"}, set(axis_names(layer))):
        raise InputError(f"a map has one value per place; select from the dims {layer.dims}")
    layer = layer.compute()
    if not np.isfinite(layer).any():
        raise InputError("the map has no finite value")
    return layer


def axis_names(values: xr.DataArray) -> tuple[str, str]:
    """Name the coordinates that run east and north."""
    for names in (("lon", "lat"), ("x", "y")):
        if set(names) <= set(values.coords):
            return names
    raise InputError(f"a map needs lon and lat, or x and y; found {listing(values.coords)}")
