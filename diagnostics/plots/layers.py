"""Selecting one value per place from a prediction."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...stations import timeline
from ...stations.cells import Cells
from ...stations.crs import COORDINATE, DEGREES, crs_coordinate, stated_crs
from ...stations.errors import InputError, listing
from ...stations.rasters import unpacked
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
    listed = "site" in layer.dims
    layer = layer if listed else _on_plain_axes(layer)
    if layer.ndim != 2 - listed:
        raise InputError(f"a map has one value per place; select from the dims {layer.dims}")
    layer = layer.compute()
    if not np.isfinite(layer).any():
        raise InputError("the map has no finite value")
    return layer


def _on_plain_axes(layer: xr.DataArray) -> xr.DataArray:
    """Keep one pair of coordinates, rising from the south-west, and the CRS that they are in."""
    cells = Cells.of(layer)
    (grid,) = cells.data.data_vars.values()
    grid = grid.transpose(..., *cells.dims).rename(layer.name)
    grid = grid.copy(data=unpacked(grid.values, grid))
    unused = [*cells.dims] if cells.by_mesh else [*DEGREES] * cells.has_mesh
    grid = grid.drop_vars([*unused, "crs", COORDINATE], errors="ignore")
    if not cells.by_mesh and cells.axes:
        for dim, name, line in zip(cells.dims[::-1], cells.axes, cells.lines, strict=True):
            grid = grid.isel({dim: line.order}).assign_coords(
                {dim: (dim, line.centres, grid[dim].attrs)}
            )
            grid = grid.rename({dim: name}) if dim != name else grid
    own = {
        name: x
        for name, x in layer.coords.items()
        if x.ndim == 0 and name not in ("crs", COORDINATE)
    }
    return grid.assign_coords(own | crs_coordinate(None if cells.by_mesh else cells.crs))


def places_of(layer: xr.DataArray) -> pd.DataFrame:
    """List the places of a selected layer's values."""
    axes = {
        name: layer[name].variable.set_dims(layer.sizes).values.ravel()
        for name in axis_names(layer)
    }
    table = pd.DataFrame(axes)
    table.attrs = {"crs": stated_crs(layer)}
    return table


def heading(layer: xr.DataArray) -> str:
    """Name the layer's variable, and its period or its time without seconds that say nothing."""
    parts: list[Any] = [layer[x].values[()] for x in ("variable", "time") if x in layer.coords]
    if "time" in layer.coords and timeline.label(parts[-1]) == "0":
        parts.pop()  # A snapshot's time is only a placeholder.
    if "period" in layer.coords:
        parts.append(f"{layer['period'].item():g}-year return level")
    text = canvas.plain(", ".join(map(timeline.label, parts)))
    return text.removesuffix(":00") if text.count(":") == 2 else text


def axis_names(values: xr.DataArray) -> tuple[str, str]:
    """Name the coordinates that run east and north."""
    for names in (("lon", "lat"), ("x", "y")):
        if set(names) <= set(values.coords):
            return names
    raise InputError(f"a map needs lon and lat, or x and y; found {listing(values.coords)}")
