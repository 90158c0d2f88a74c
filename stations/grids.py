"""Regular grids of targets."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .areas import Areas
from .axes import AXIS_ATTRS
from .cells import Cells
from .crs import axes_of, checked_crs, coordinates_in, crs_coordinate, stated_crs
from .errors import InputError, naming
from .geometry import EARTH_RADIUS_KM, Frame, axis_names, site_table
from .rasters import is_raster_path
from .shapes import Shapes
from .sites import checked_sites

MOST_A_SIDE = 100_000
_KM_A_DEGREE = np.radians(EARTH_RADIUS_KM)


def grid(
    data: Any,
    n: int = 100,
    *,
    padding: float = 0.05,
    cell_size: float | None = None,
    mask: Any = None,
    crs: Any = None,
) -> xr.Dataset:
    """Lay a grid over a network or a region, with cells that are square on the ground.

    Parameters
    ----------
    data : DataArray, DataFrame or raster
        Observations, or a table of sites. A raster, or its path, keeps its own cells and is cut
        to `mask`.
    n : int
        Cells along the longer side.
    padding : float
        The border around the sites or the mask, as a share of the longer side.
    cell_size : float, optional
        In place of `n`: in km on a grid in degrees, and otherwise in the unit of `x` and `y`,
        where the cells' edges then lie on its multiples.
    mask : GeoDataFrame, vector file or shapely polygon, optional
        The grid spans these polygons, and maps are NaN in the cells that they do not touch.
        Without a CRS they are in the sites' coordinates.
    crs : optional
        The grid's CRS, such as `"EPSG:25832"`; by default the sites'.

    Returns
    -------
    Dataset
        The cell centres, as coordinates `lon` and `lat` or `x` and `y`.

    Examples
    --------
    >>> rain = gc.load_example("belgium_hourly")
    >>> cells = gc.grid(rain, cell_size=5000, crs="EPSG:31370")
    >>> cells["x"].values[:3]
    array([32500., 37500., 42500.])
    """
    _check(n, padding, cell_size)
    listed = isinstance(data, xr.DataArray) and "site" in data.dims
    if not listed and (isinstance(data, xr.DataArray | xr.Dataset | Cells) or is_raster_path(data)):
        if mask is None or cell_size is not None:
            raise InputError(
                "a raster keeps its own cells, and can only be cut to a mask; for other cells, "
                "pass the observations"
            )
        return _cut(Cells.of(data, crs), mask)
    sites = checked_sites(site_table(data) if listed else data)
    system = checked_crs(crs) or stated_crs(sites)
    axes = axes_of(system) if crs is not None and system else axis_names(sites)
    system = system if system and axes_of(system) == axes else None
    shapes = None if mask is None else Shapes.of(mask, sites).polygons().to(axes, system)
    if (corners := coordinates_in(shapes.outline() if shapes else sites, axes, system)) is None:
        raise InputError(
            "the sites' x and y state no CRS, so they cannot be placed in the grid's; "
            + naming("give the observations theirs with {crs}")
        )
    centres = _centres(pd.DataFrame(corners.T, columns=list(axes)), n, padding, cell_size)
    coords = {name: (name, centres[name], AXIS_ATTRS[name]) for name in axes}
    cells = xr.Dataset(coords=coords | crs_coordinate(system))
    if shapes is None:
        return cells
    return cells.assign_coords(
        mask=Areas.of_shapes(shapes, Cells.of(cells), False).masked().data["mask"]
    )


def _cut(cells: Cells, mask: Any) -> xr.Dataset:
    """Give the window of a raster around polygons, with its variables."""
    corner = cells.cut(([0], [0])).table([])
    areas = Areas.of_shapes(Shapes.of(mask, corner).polygons(), cells, may_thin=False)
    low, high = areas.index.min(axis=1), areas.index.max(axis=1) + 1
    # A row more on each side keeps the size of the cells known.
    window = areas.masked().cut(tuple(map(slice, np.maximum(low - 1, 0), high + 1)))
    return window.data.assign_coords(crs_coordinate(cells.stated))


def _check(n: Any, padding: Any, cell_size: Any) -> None:
    if not isinstance(n, Integral) or not 2 <= int(n) <= MOST_A_SIDE:
        raise InputError(
            f"a grid needs a whole number n of at least 2 and at most {MOST_A_SIDE:,} cells along "
            f"its longer side, got {n!r}"
        )
    if not isinstance(padding, Real) or not 0 <= float(padding) < np.inf:
        raise InputError(f"padding must be a number that is not negative, got {padding!r}")
    if cell_size is not None and not (
        isinstance(cell_size, Real) and 0 < float(cell_size) < np.inf
    ):
        raise InputError(f"cell_size must be a positive number, got {cell_size!r}")


def _centres(
    sites: pd.DataFrame, n: int, padding: float, size: float | None
) -> dict[str, np.ndarray]:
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
    cell = sides.max() / n if size is None else size / (_KM_A_DEGREE if frame.spherical else 1)
    counts = np.maximum(np.ceil(sides / cell - 1e-9), 2)
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    if size is not None and not frame.spherical:
        low, high = (
            np.floor((middle - sides / 2) / cell + 1e-9),
            np.ceil((middle + sides / 2) / cell - 1e-9),
        )
        counts = np.maximum(high - low, 2)
        middle = (low + counts / 2) * cell
    if counts.max() > MOST_A_SIDE:
        raise InputError(
            f"cells of {size:g} {frame.unit} give {counts.max():,.0f} along a side, over the limit "
            f"of {MOST_A_SIDE:,}; check the unit of cell_size"
        )
    axes = {
        name: centre + (np.arange(count) - (count - 1) / 2) * cell / factor
        for name, centre, count, factor in zip(frame.axes, middle, counts, stretch, strict=True)
    }
    if frame.spherical:
        axes["lat"] = axes["lat"][np.abs(axes["lat"]) <= 90]
        axes["lon"] -= 360 * np.round(axes["lon"].mean() / 360) * (np.abs(axes["lon"]).max() > 360)
    return axes
