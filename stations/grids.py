"""Regular grids of targets."""

from numbers import Integral

import numpy as np
import pandas as pd
import xarray as xr

from .errors import InputError
from .geometry import Frame, site_table
from .sites import checked_sites

_AXIS_ATTRS = {
    "lon": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
    "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "x": {"standard_name": "projection_x_coordinate", "axis": "X"},
    "y": {"standard_name": "projection_y_coordinate", "axis": "Y"},
}


def grid(data: xr.DataArray | pd.DataFrame, n: int = 100, *, padding: float = 0.05) -> xr.Dataset:
    """Lay a grid over a network, with cells that are square on the ground.

    Parameters
    ----------
    data : DataArray or DataFrame
        Observations, or a table of sites.
    n : int
        Cells along the longer side.
    padding : float
        The border around the sites, as a share of the longer side.

    Returns
    -------
    Dataset
        The cell centres, as coordinates `lon` and `lat` or `x` and `y`. Covariates that a margin
        needs go in as variables: ``grid.assign(elevation=(("lat", "lon"), heights))``.
    """
    if not isinstance(n, Integral) or n < 2:
        raise InputError(f"a grid needs a whole number n of at least 2 cells, got {n!r}")
    if padding < 0:
        raise InputError(f"padding must not be negative, got {padding}")
    sites = site_table(data) if isinstance(data, xr.DataArray) else checked_sites(data)
    frame = Frame.around(sites)
    corners = sites[list(frame.axes)].to_numpy(float, copy=True)
    stretch = np.ones(2)
    if frame.spherical:
        stretch[0] = np.cos(np.radians(frame.centre[1]))
        if np.ptp(corners[:, 0]) > 180:  # The network may straddle the edge of its longitudes.
            corners[:, 0] = frame.centre[0] + (corners[:, 0] - frame.centre[0] + 180) % 360 - 180
    sides = np.ptp(corners, axis=0) * stretch
    if sides.max() == 0:
        raise InputError("a grid needs sites at two or more different places")
    sides += 2 * padding * sides.max()
    cell = sides.max() / n
    counts = np.maximum(np.ceil(sides / cell - 1e-9), 2)
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    axes = {
        name: centre + (np.arange(count) - (count - 1) / 2) * cell / factor
        for name, centre, count, factor in zip(frame.axes, middle, counts, stretch, strict=True)
    }
    if frame.spherical:
        axes["lat"] = axes["lat"][np.abs(axes["lat"]) <= 90]
        axes["lon"] -= 360 * np.round(axes["lon"].mean() / 360) * (np.abs(axes["lon"]).max() > 360)
    return xr.Dataset(coords={name: (name, axes[name], _AXIS_ATTRS[name]) for name in axes})


def grid_dims(cells: xr.Dataset) -> tuple[str, str]:
    """Name a grid's dimensions, north first."""
    for dims in (("lat", "lon"), ("y", "x")):
        if set(dims) <= set(cells.dims) & set(cells.coords):
            return dims
    raise InputError(
        f"a grid needs the coordinates lon and lat, or x and y; found {list(cells.dims)}"
    )


def cell_table(cells: xr.Dataset) -> pd.DataFrame:
    """List a grid's cells, row by row, with their covariates."""
    dims = grid_dims(cells)
    sizes = {dim: cells.sizes[dim] for dim in dims}
    return pd.DataFrame(
        {
            str(name): variable.set_dims(sizes).values.ravel()
            for name, variable in cells.variables.items()
            if variable.dims and set(variable.dims) <= set(dims)
        }
    )
