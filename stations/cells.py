"""The geometry of a grid as users have it: its axes, its CRS, and which cell a place is in."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from . import crs as systems
from .axes import AXIS_ATTRS, Axis, check_axis, grid_dims, meaning, with_mesh
from .crs import DEGREES
from .geometry import unit_vectors
from .headings import axis_of
from .rasters import as_dataset, unpacked

MASK_MEANINGS = "unmapped mapped"
_METRES = {"m": 1.0, "metre": 1.0, "meter": 1.0, "km": 1e3, "kilometre": 1e3, "kilometer": 1e3}


@dataclass(frozen=True, eq=False)
class Cells:
    """A checked grid, whose values have not been read.

    Attributes
    ----------
    data : Dataset
        Any other spelling of lon, lat, x and y has been changed to these.
    dims : (north, east)
    axes : ("lon", "lat"), ("x", "y") or None
        What the coordinates of the dimensions are, if there are any.
    stated : str or None
        The CRS as it was stated. `crs` is the same in the unit of the axes.
    """

    data: xr.Dataset
    dims: tuple[str, str]
    axes: tuple[str, str] | None
    stated: str | None

    @classmethod
    def of(cls, raster: Any, crs: object = None) -> Self:
        """Check a Dataset, a DataArray or a file; `crs` is for one that states none."""
        if isinstance(raster, cls):
            return raster
        data = as_dataset(raster)
        stated, dims = systems.agreed(systems.stated_crs(data), crs), grid_dims(data)
        single = [d for d, size in data.sizes.items() if size == 1 and d not in (*dims, "time")]
        data = with_mesh(data.squeeze(single, drop=True), dims)
        if not set(dims) <= set(data.coords):
            return cls(data, dims, None, stated)
        names = tuple(axis_of(dim) or dim for dim in dims)
        axes, stated = meaning(data[dims[1]], stated)
        for dim, name, axis in zip(dims, names, axes[::-1], strict=True):
            check_axis(dim, axis, data[dim].values)
            usual = {"axis": "XY"[dim == dims[0]]} if name not in AXIS_ATTRS else AXIS_ATTRS[axis]
            attrs = usual | data[dim].attrs | (usual if axes == DEGREES else {})
            attrs.pop("bounds", None)  # Maps do not carry the variable that it names.
            data = data.rename({dim: name} if dim != name else {})
            data = data.assign_coords({name: (name, data[name].values, attrs)})
        return cls(data, names, axes, stated)  # type: ignore[arg-type]

    def assuming(self, crs: str | None) -> Self:
        """Give a grid that states no CRS that of the stations, if its axes can be in it."""
        fits = crs and not self.stated and not self.has_mesh and systems.axes_of(crs) == self.axes
        return replace(self, stated=crs) if fits else self

    def same_as(self, other: "Cells") -> bool:
        """Say whether two grids have the same cells in the same order."""
        names = [dim for dim in self.dims if dim in self.data.coords] + [*DEGREES] * self.by_mesh
        return (self.sizes, self.crs) == (other.sizes, other.crs) and all(
            x in other.data.coords and self.data[x].variable.equals(other.data[x].variable)
            for x in names
        )

    @property
    def masks(self) -> list[str]:
        """The variables that mark the cells to be mapped, as `grid` makes them."""
        held = self.data.variables.items()
        return [str(name) for name, x in held if x.attrs.get("flag_meanings") == MASK_MEANINGS]

    @property
    def sizes(self) -> dict[str, int]:
        """The numbers of rows and columns, by dimension."""
        return {dim: self.data.sizes[dim] for dim in self.dims}

    @property
    def has_mesh(self) -> bool:
        """Whether each cell's longitude and latitude are given beside the axes."""
        return all(name in self.data.coords and self.data[name].ndim == 2 for name in DEGREES)

    @cached_property
    def crs(self) -> str | None:
        """The CRS of the axes, in their own unit."""
        if not self.stated or not self.axes or not systems.parsed(self.stated).is_projected:
            return self.stated
        unit = str(self.data[self.dims[1]].attrs.get("units", "")).lower().removesuffix("s")
        height = systems.mapping_attributes(self.stated).get("perspective_point_height")
        metres = height if unit in ("rad", "radian") else _METRES.get(unit)
        return systems.with_unit(self.stated, metres) if metres else self.stated

    @cached_property
    def lines(self) -> tuple[Axis, Axis]:
        """The axes, east first. A lone row is as wide as the raster says, or else square."""
        values = [self.data[dim].values for dim in self.dims[::-1]]
        known = [np.abs(np.diff(x.astype(float))).min() for x in values if len(x) > 1]
        numbers = str(systems.stated_mapping(self.data).get("GeoTransform", "")).split()
        widths = (
            [abs(float(numbers[k])) for k in (1, 5)] if len(numbers) == 6 else 2 * (known or [0])
        )
        east = Axis.of(values[0], widths[0], self.axes == DEGREES)
        return east, Axis.of(values[1], widths[1], False)

    def cut(self, where: tuple[Any, ...]) -> Self:
        """Keep some rows and columns."""
        return replace(self, data=self.data.isel(dict(zip(self.dims, where, strict=False))))

    def split(self, parts: int) -> Self:
        """Give the bare grid whose cells are these, cut into `parts` along each side."""
        centres = [x.at((np.arange(len(x.order) * parts) + 0.5) / parts) for x in self.lines]
        axes = zip(self.dims[::-1], centres, strict=True)
        coords = {dim: (dim, values, self.data[dim].attrs) for dim, values in axes}
        return replace(self, data=xr.Dataset(coords=coords))

    def with_mask(self, marks: np.ndarray) -> Self:
        """Map only the marked cells, and of those only the ones that are mapped now."""
        name = (self.masks or ["mask"])[0]
        if self.masks:
            marks = marks & (self.flat(name).reshape(marks.shape) > 0)
        attrs = {"flag_values": np.array([0, 1], "int8"), "flag_meanings": MASK_MEANINGS}
        mask = xr.Variable(self.dims, marks, attrs | {"long_name": "cells to be mapped"})
        return replace(
            self, data=self.data.drop_vars(name, errors="ignore").assign_coords({name: mask})
        )

    def ground(self, index: np.ndarray) -> np.ndarray:
        """Give the sizes on the ground of the cells at (2, cell), all in one unit."""
        if self.by_mesh:
            down, along = self._slopes(index)
            return np.linalg.norm(np.cross(down, along), axis=-1)
        (left, right), (bottom, top) = (
            line.edges[np.argsort(line.order)[x] + np.array([[0], [1]])]
            for line, x in zip(self.lines, index[::-1], strict=True)
        )
        if not self.crs and self.axes != DEGREES:
            return (right - left) * (top - bottom)
        across, up = (left + right) / 2, (bottom + top) / 2
        sides = np.array([[right, left, across, across], [up, up, top, bottom]])
        degrees = (
            sides if self.axes == DEGREES else systems.transformed(sides, self.crs, systems.WGS84)
        )
        east, west, north, south = unit_vectors(degrees[0], np.clip(degrees[1], -90, 90))
        return np.linalg.norm(np.cross(east - west, north - south), axis=-1)

    def flat(self, name: str) -> np.ndarray:
        """Give a variable that has no time for each cell, row by row, unpacked."""
        variable = self.data[name].variable
        values = variable.set_dims(self.sizes).values.ravel()
        return unpacked(values, variable) if values.dtype.kind in "iuf" else values

    def table(self, columns: Any = None) -> pd.DataFrame:
        """List the cells row by row, with their places and all or some of their variables."""
        names = [
            str(name)
            for name, x in self.data.variables.items()
            if x.dims and {*x.dims} <= {*self.dims} and name not in self.dims
            if columns is None or name in (*columns, *DEGREES)
        ]
        places = dict(zip(self.axes or (), self.dims[::-1], strict=False))
        held = {name: self.flat(name) for name in names}
        table = pd.DataFrame({axis: self.flat(dim) for axis, dim in places.items()} | held)
        table.attrs = {"crs": self.crs} if self.crs and self.axes else {}
        return table.rename_axis("site")

    @property
    def by_mesh(self) -> bool:
        """Whether only the cells' longitudes and latitudes tie the grid to the earth."""
        return self.has_mesh and not (self.axes and self.crs)

    def find(self, places: pd.DataFrame) -> np.ndarray | None:
        """Give each place's row and column, (2, place), -1 outside; None if nothing links them."""
        if self.by_mesh and (degrees := systems.coordinates_in(places, DEGREES, None)) is not None:
            return self._nearest(*degrees)
        found = self.axes and systems.coordinates_in(places, self.axes, self.crs)
        if found is None:
            return None
        index = np.array([axis.find(x) for axis, x in zip(self.lines, found, strict=True)])[::-1]
        return np.where((index < 0).any(axis=0), -1, index)

    @cached_property
    def _mesh(self) -> tuple[np.ndarray, np.ndarray, KDTree]:
        vectors = unit_vectors(self.flat("lon"), self.flat("lat"))
        placed = np.flatnonzero(np.isfinite(vectors).all(axis=1))
        tree = KDTree(vectors[placed], balanced_tree=False)
        return vectors.reshape(*self.sizes.values(), 3), placed, tree

    def _slopes(self, near: np.ndarray) -> list[np.ndarray]:
        """Give the steps on the unit sphere to the next row and to the next column."""
        vectors = self._mesh[0]
        slopes = []
        for step in np.eye(2, dtype=int)[:, :, None]:
            last = np.array(vectors.shape[:2])[:, None] - 1
            after, before = np.minimum(near + step, last), np.maximum(near - step, 0)
            span = np.maximum((after - before).sum(axis=0), 1)[:, None]
            slopes.append(np.nan_to_num(vectors[*after] - vectors[*before]) / span)
        return slopes

    def mesh_position(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Give places as fractional rows and columns, from the nearest cell and its neighbours."""
        vectors, placed, tree = self._mesh
        wanted = unit_vectors(lon, lat)
        near = np.array(np.divmod(placed[tree.query(np.nan_to_num(wanted))[1]], vectors.shape[1]))
        slopes = self._slopes(near)
        gap = wanted - vectors[*near]
        shift = (np.linalg.pinv(np.stack(slopes, axis=-1)) @ gap[..., None])[..., 0].T
        # The far side of the globe projects onto the grid too.
        reach = (1 + np.abs(shift).sum(axis=0)) * 2 * np.linalg.norm(slopes, axis=-1).max(axis=0)
        return np.where(np.linalg.norm(gap, axis=1) <= reach, near + shift, np.nan)

    def _nearest(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        index = np.rint(np.nan_to_num(self.mesh_position(lon, lat), nan=-1)).astype(int)
        inside = (index >= 0) & (index < np.array([*self.sizes.values()])[:, None])
        return np.where(inside.all(axis=0), index, -1)

    def coords(self) -> dict[str, xr.Variable]:
        """Give the coordinates that put a map on this grid in its place."""
        names = [dim for dim in self.dims if dim in self.data.coords] + [*DEGREES] * self.has_mesh
        held = {name: self.data[name].variable.compute() for name in names}
        if not (attrs := self._mapping()):
            return held
        # CF's readers follow the name `crs` in the encoding, which a sum drops; rioxarray then
        # looks for its own default.
        return held | {x: xr.Variable((), np.int32(0), attrs) for x in ("crs", systems.COORDINATE)}

    def _mapping(self) -> dict[str, Any]:
        attrs = systems.stated_mapping(self.data)
        if crs := self.stated or (systems.WGS84 if self.axes == DEGREES else None):
            attrs = dict(systems.mapping_attributes(crs))
        # GDAL would trust a GeoTransform over the coordinates of a map that has since been cut,
        # so it is given only where the coordinates cannot show the cells' size.
        attrs.pop("GeoTransform", None)
        if attrs and self.axes and 1 in self.sizes.values() and self.lines[0].step:
            east, north = self.lines
            falling = north.order[0] > 0 or len(north.order) == 1
            top, down = (north.edges[-1], -north.step) if falling else (north.edges[0], north.step)
            attrs["GeoTransform"] = " ".join(map(str, (east.edges[0], east.step, 0, top, 0, down)))
        return attrs
