"""Regular grids of targets."""

from numbers import Integral, Real

import numpy as np
import pandas as pd
import xarray as xr

from .errors import InputError
from .geometry import Frame, site_table
from .sites import axis_of, checked_sites

MOST_A_SIDE = 100_000

_AXIS_ATTRS = {
    "lon": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
    "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "x": {"standard_name": "projection_x_coordinate", "axis": "X"},
    "y": {"standard_name": "projection_y_coordinate", "axis": "Y"},
}
_WGS84 = {
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]',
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
    return xr.Dataset(coords={name: (name, axes[name], _AXIS_ATTRS[name]) for name in axes})


def grid_dims(cells: xr.Dataset | xr.DataArray) -> tuple[str, str]:
    """Name a grid's dimensions, north first, in whatever spelling it has them."""
    spelled = {axis_of(dim): str(dim) for dim in cells.dims if dim in cells.coords}
    for north, east in (("lat", "lon"), ("y", "x")):
        if north in spelled and east in spelled:
            return spelled[north], spelled[east]
    raise InputError(
        f"a grid needs the coordinates lon and lat, or x and y; found {list(cells.dims)}"
    )


def checked_grid(cells: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """Validate any raster of targets, and give its axes their standard names and attributes."""
    dims = grid_dims(cells)
    if isinstance(cells, xr.DataArray):
        cells = cells.to_dataset(name=cells.name or "value")
    single = [dim for dim, size in cells.sizes.items() if size == 1 and dim not in dims]
    cells = cells.squeeze(single, drop=True)
    for dim in dims:
        name, values = str(axis_of(dim)), cells[dim].values
        limit = {"lat": 90, "lon": 360}.get(name, np.finfo(float).max)
        if values.dtype.kind not in "iuf" or len(values) == 0:
            raise InputError(f"the grid's {dim} must be one or more numbers, got {values!r}")
        if (wrong := ~(np.abs(values.astype(float)) <= limit)).any():
            raise InputError(
                f"the grid has {dim} {values[wrong][0]:g}, which is no place; check for gaps, "
                "for swapped lon and lat, and that projected coordinates are named x and y"
            )
        attrs = _AXIS_ATTRS[name] | cells[dim].attrs
        attrs.pop("bounds", None)  # Maps do not carry the variable that it names.
        cells = cells.rename({dim: name} if dim != name else {})
        cells = cells.assign_coords({name: (name, values, attrs)})
    return cells


def grid_mapping(cells: xr.Dataset) -> dict[str, xr.DataArray]:
    """Give the CF coordinate `crs`: a checked grid's own, or else WGS 84 for lon and lat."""
    own = (x.attrs for x in cells.variables.values() if x.ndim == 0)
    stated = (attrs for attrs in own if {"grid_mapping_name", "crs_wkt"} & set(attrs))
    found = next(stated, _WGS84 if "lon" in cells.dims else {})
    # GDAL would trust a GeoTransform over the coordinates of a grid that has since been cut.
    attrs = {name: value for name, value in found.items() if name != "GeoTransform"}
    return {"crs": xr.DataArray(np.int32(0), attrs=attrs)} if attrs else {}


def cell_table(cells: xr.Dataset | xr.DataArray) -> pd.DataFrame:
    """List a grid's cells, row by row, with their covariates."""
    cells = checked_grid(cells)
    sizes = {dim: cells.sizes[dim] for dim in grid_dims(cells)}
    return pd.DataFrame(
        {
            str(name): variable.set_dims(sizes).values.ravel()
            for name, variable in cells.variables.items()
            if variable.dims and set(variable.dims) <= set(sizes)
        }
    )
