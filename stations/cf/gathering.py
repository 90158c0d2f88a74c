"""From records that each have their own time and site to a table by time and site."""

import numpy as np
import pandas as pd
import xarray as xr

from ..alignment import check_spread
from ..calendars import label
from ..errors import InputError, listing, warn

_AXES = ("lon", "lat", "x", "y")


def gathered(
    array: xr.DataArray, times: xr.Variable, owner: xr.Variable, sites: xr.Dataset, stem: str
) -> xr.DataArray:
    """Lay out by time and site the records that each have a time and a site of their own."""
    if extra := [dim for dim in array.dims if dim not in (*times.dims, *owner.dims)]:
        raise InputError(f"{array.name} also varies along {listing(extra)}; select one level of it")
    values = array.values.ravel()
    when, who = (
        x.set_dims(array.sizes).transpose(*array.dims).values.ravel() for x in (times, owner)
    )
    if array.dims == ("site",):
        who, sites = _stations_of_points(sites, when, stem)
    used = pd.notna(when) & (who >= 0)
    if lost := np.count_nonzero(~used & pd.notna(values)):
        warn(f"left out {lost} records of {array.name} that have no time or no station")
    count = sites.sizes.get("site", who.max() + 1)
    rows, stamps = pd.factorize(when[used], sort=True)
    check_spread(len(stamps), count, len(values))
    cells, grid = (rows, who[used]), np.full((len(stamps), count), np.nan)
    present = pd.notna(values[used])
    cells = tuple(index[present] for index in cells)
    grid[cells] = values[used][present]
    for k in np.flatnonzero(grid[cells] != values[used][present])[:1]:
        site = sites["site"].values[cells[1][k]] if "site" in sites.coords else cells[1][k]
        raise InputError(
            f"site {str(site)!r} has two values of {array.name} at time "
            f"{label(stamps[cells[0][k]])}"
        )
    scalars = {k: x for k, x in array.coords.items() if x.ndim == 0}
    coords = {**scalars, **sites.coords, "time": stamps}
    return xr.DataArray(grid, coords, ("time", "site"), array.name, array.attrs)


def _stations_of_points(
    points: xr.Dataset, times: np.ndarray, stem: str
) -> tuple[np.ndarray, xr.Dataset]:
    """Take points with the same id, or else the same place, as one station."""
    keys = [k for k in ("site", *_AXES) if k in points.coords]
    if not keys:
        raise InputError("the points have neither ids nor coordinates")
    table = pd.DataFrame({key: points[key].values for key in keys})
    if "site" not in keys:  # Samples that share a place and a time stay apart.
        table["repeat"] = table.groupby([*keys, times], dropna=False).cumcount()
    who = table.groupby(list(table), sort=False, dropna=False).ngroup().to_numpy()
    first = np.unique(who, return_index=True)[1]
    fixed = [k for k, x in points.coords.items() if k in keys or x.equals(x[first[who]])]
    sites = points.drop_vars(set(points.coords) - set(fixed)).isel(site=first)
    if "site" not in keys and len(first) == 1:
        sites = sites.assign_coords(site=[stem])
    return who, sites
