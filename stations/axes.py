"""A grid's axes: which they are, whatever their names, and where their cells lie."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from . import crs as systems
from .crs import DEGREES, PLANE
from .errors import InputError
from .headings import axis_of
from .rasters import unpacked

AXIS_ATTRS = {
    "lon": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
    "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "x": {"standard_name": "projection_x_coordinate", "axis": "X"},
    "y": {"standard_name": "projection_y_coordinate", "axis": "Y"},
}
_MARKS = {
    **dict.fromkeys(("longitude", "degrees_east", "degree_east", "xlong", "nav_lon"), "lon"),
    **dict.fromkeys(("latitude", "degrees_north", "degree_north", "xlat", "nav_lat"), "lat"),
    **dict.fromkeys(("projection_x_coordinate", "grid_longitude", "rlon", "x"), "x"),
    **dict.fromkeys(("projection_y_coordinate", "grid_latitude", "rlat", "y"), "y"),
}


def _role(name: object, variable: xr.Variable) -> str | None:
    """Say which coordinate a variable holds, by its name or else by CF's attributes."""
    marks = name, *(variable.attrs.get(key) for key in ("standard_name", "units", "axis"))
    return axis_of(name) or next(filter(None, (_MARKS.get(str(x).lower()) for x in marks)), None)


def grid_dims(cells: xr.Dataset | xr.DataArray) -> tuple[str, str]:
    """Name a grid's dimensions, north first, in whatever spelling it has them."""
    held = cells.variables if isinstance(cells, xr.Dataset) else cells.coords.variables
    spelled = {_role(dim, held[dim]): str(dim) for dim in cells.dims if dim in held}
    for east, north in (DEGREES, PLANE):
        if north in spelled and east in spelled:
            return spelled[north], spelled[east]
    mesh = {_role(name, x): x.dims for name, x in held.items() if x.ndim}
    dims = dict.fromkeys((*mesh.get("lat", ()), *mesh.get("lon", ())))
    if {*DEGREES} <= {*mesh} and len(dims) >= 2:
        return tuple(map(str, dims))[-2:]  # type: ignore[return-value]
    raise InputError(
        f"a grid needs the coordinates lon and lat, or x and y; found {list(cells.dims)}"
    )


def check_axis(dim: str, name: str, values: np.ndarray) -> None:
    """Refuse coordinates that are no places."""
    limit = {"lat": 90, "lon": 360}.get(name, np.finfo(float).max)
    if values.dtype.kind not in "iuf" or len(values) == 0:
        raise InputError(f"the grid's {dim} must be one or more numbers, got {values!r}")
    if (wrong := ~(np.abs(values.astype(float)) <= limit)).any():
        raise InputError(
            f"the grid has {dim} {values[wrong][0]:g}, which is no place; check for gaps, "
            "for swapped lon and lat, and that projected coordinates are named x and y"
        )


@dataclass(frozen=True)
class Axis:
    """The cells along one axis, in rising order; longitudes go the short way round."""

    order: np.ndarray
    edges: np.ndarray
    centres: np.ndarray
    wraps: bool

    @classmethod
    def of(cls, values: np.ndarray, lone_width: float, wraps: bool) -> Self:
        """Put edges midway between the centres."""
        values = np.unwrap(values.astype(float), period=360) if wraps else values.astype(float)
        order = np.argsort(values, kind="stable")
        centres = values[order]
        half = np.diff(centres) / 2 if len(centres) > 1 else np.array([lone_width / 2])
        edges = np.r_[centres[0] - half[0], centres[:-1] + half[: len(centres) - 1]]
        return cls(order, np.r_[edges, centres[-1] + half[-1]], centres, wraps)

    def find(self, values: np.ndarray) -> np.ndarray:
        """Give the index, in the grid's own order, of each value's cell; -1 is outside."""
        if self.wraps:
            values = self.edges[0] + (values - self.edges[0]) % 360
        index = np.clip(np.searchsorted(self.edges, values, "right") - 1, 0, len(self.order) - 1)
        inside = (values >= self.edges[0]) & (values <= self.edges[-1])
        return np.where(inside, self.order[index], -1)

    def position(self, values: np.ndarray) -> np.ndarray:
        """Count cells from the low edge, in fractions, and on beyond the ends."""
        beyond = values - np.clip(values, self.edges[0], self.edges[-1])
        return np.interp(values, self.edges, np.arange(len(self.edges))) + beyond / self.step

    def at(self, positions: np.ndarray) -> np.ndarray:
        """Undo `position`, within the ends."""
        return np.interp(positions, np.arange(len(self.edges)), self.edges)

    @property
    def step(self) -> float:
        """The mean width of a cell."""
        return float(np.ptp(self.edges) / len(self.order))


def meaning(east: xr.DataArray, stated: str | None) -> tuple[tuple[str, str], str | None]:
    """Say what a grid's axes are, and keep a stated CRS only if it can be theirs."""
    named_degrees = _role(east.name, east.variable) == "lon"
    if stated is None:
        marked = "degree" in str(east.attrs.get("units")) and east.name == "x"
        rotated = east.attrs.get("standard_name") == "grid_longitude"
        return DEGREES if (named_degrees or marked) and not rotated else PLANE, None
    if named_degrees and systems.parsed(stated).is_projected:  # Left over from before regridding.
        return DEGREES, None
    return systems.axes_of(stated), stated


def with_mesh(data: xr.Dataset, dims: tuple[str, str]) -> xr.Dataset:
    """Make longitudes and latitudes that lie on the dimensions 2-D coordinates `lon` and `lat`."""
    found = {
        _role(name, x): name
        for name, x in data.variables.items()
        if name not in dims and {*x.dims} & {*dims}
    }
    if not {*DEGREES} <= {*found} or {*DEGREES} & {axis_of(dim) for dim in dims}:
        return data
    sizes, mesh = {dim: data.sizes[dim] for dim in dims}, {}
    for axis in DEGREES:
        own = data[found[axis]].variable
        own = own.isel({dim: 0 for dim in own.dims if dim not in dims})  # WRF repeats them in time.
        attrs = {key: AXIS_ATTRS[axis][key] for key in ("standard_name", "units")}
        mesh[axis] = xr.Variable(dims, unpacked(own.set_dims(sizes).values, own), attrs)
    return data.drop_vars([found[axis] for axis in DEGREES]).assign_coords(mesh)
