"""Regular grids of targets."""

from numbers import Integral, Real

import numpy as np
import pandas as pd
import xarray as xr

from .cells import AXIS_ATTRS
from .errors import InputError
from .geometry import Frame, site_table
from .sites import checked_sites

MOST_A_SIDE = 100_000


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
    if not isinstance(n, Integral) or not 2 <= int(n) <= MOST_A_SIDE:
        raise InputError(
            f"a grid needs a whole number n of at least 2 and at most {MOST_A_SIDE:,} cells along "
            f"its longer side, got {n!r}"
        )
    if not isinstance(padding, Real) or not 0 <= float(padding) < np.inf:
        raise InputError(f"padding must be a number that is not negative, got {padding!r}")
    listed = isinstance(data, xr.DataArray) and "site" in data.dims
    sites = checked_sites(site_table(data) if listed else data)  # type: ignore[arg-type]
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
    return xr.Dataset(coords={name: (name, axes[name], AXIS_ATTRS[name]) for name in axes})
