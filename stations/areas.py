"""Areas as weighted cells of a grid."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .cells import Cells
from .crs import DEGREES
from .errors import InputError, listing, naming
from .extras import needed
from .rasters import chosen_layer
from .shapes import Shapes

_MOST_LISTED = 10_000_000
"""Cells under all areas together. A finer grid is thinned before they are listed."""

_FEWEST_KEPT = 64
_SLIVER = 1e-6


@dataclass(frozen=True, eq=False)
class Cover:
    """The cells (2, cell) that one area touches, the share of each, and its whole size in cells."""

    index: np.ndarray
    shares: np.ndarray
    size: float

    def thinned(self, most: float) -> "Cover":
        """Keep every k-th row and column, where those stand for all."""
        if (stride := int(np.ceil(np.sqrt(len(self.shares) / most)))) <= 1:
            return self
        offsets = self.index - self.index.min(axis=1, keepdims=True)
        kept = (offsets % stride == stride // 2).all(axis=0)
        if kept.sum() < len(kept) / stride**2 / 2:  # A narrow strip can slip between the rows.
            kept = np.arange(len(kept)) % stride**2 == 0
        scale = self.shares.sum() / self.shares[kept].sum()
        return Cover(self.index[:, kept], self.shares[kept] * scale, self.size)


@dataclass(frozen=True, eq=False)
class Areas:
    """Named areas on a grid; `sampled` if only some of their cells stand for them."""

    names: pd.Index
    cells: Cells
    covers: list[Cover]
    sampled: bool = False

    @classmethod
    def of_shapes(cls, shapes: Shapes, cells: Cells, may_thin: bool = True) -> Self:
        """Find the share of each cell that each polygon covers."""
        if may_thin and (
            stride := int(np.sqrt(sizes_in_cells(shapes, cells).sum() / _MOST_LISTED))
        ):
            cells = cells.cut((slice(None, None, stride + 1),) * 2)
        covers = [_covered(x, cells) for x in _in_cells(shapes, cells)]
        if not any(len(cover.shares) for cover in covers):
            raise InputError(
                f"the areas {listing(shapes.names, 3)} lie outside the grid; "
                + naming("check their coordinates, or state their CRS with {crs}")
            )
        return cls(shapes.names, cells, covers)

    @classmethod
    def of_labels(cls, cells: Cells) -> Self:
        """Take each whole number of a raster as an area. Without nodata, 0 is none."""
        if cells.data.sizes.get("time") == 1:
            cells = replace(cells, data=cells.data.isel(time=0, drop=True))
        name = (
            cells.masks[0]
            if cells.masks
            else str(chosen_layer(cells.data, "areas", cells.dims).name)
        )
        if {*cells.data[name].dims} != {*cells.dims}:
            raise InputError(f"a raster of areas has one layer, but has {cells.data[name].dims}")
        if (stride := int(np.sqrt(cells.data[name].size / _MOST_LISTED / 4))) > 0:
            cells = cells.cut((slice(None, None, stride + 1),) * 2)
        labels = cells.flat(name)
        if labels.dtype.kind not in "biuf" or (labels.astype(float) % 1 > 0).any():
            raise InputError(
                "a raster of areas holds whole numbers as labels; to take all cells that have a "
                "value as one area, pass raster.notnull()"
            )
        known = np.isfinite(labels)
        inside = np.flatnonzero(labels != 0 if known.all() else known)
        if not len(inside):
            raise InputError("the raster of areas labels no cell")
        inside = inside[np.argsort(labels[inside], kind="stable")]
        names, starts = np.unique(labels[inside].astype("int64"), return_index=True)
        covers = [
            Cover(np.array(np.divmod(x, cells.sizes[cells.dims[1]])), np.ones(len(x)), len(x))
            for x in np.split(inside, starts[1:])
        ]
        return cls(pd.Index(names), replace(cells, data=cells.data.drop_vars(name)), covers)

    def __len__(self) -> int:
        return len(self.covers)

    @property
    def index(self) -> np.ndarray:
        """The rows and columns (2, cell) of the areas' cells, one area after another."""
        return np.concatenate([cover.index for cover in self.covers], axis=1)

    def thinned(self, most: int) -> Self:
        """Sample the largest areas regularly, so that about `most` cells are left."""
        if len(np.unique(self.index, axis=1).T) <= most:
            return self
        sizes = np.sort([len(cover.shares) for cover in self.covers])
        room = (most - np.cumsum(sizes) + sizes) / np.arange(len(sizes), 0, -1)
        each = max(room[np.argmax(room < sizes)], _FEWEST_KEPT)
        covers = [cover.thinned(each) for cover in self.covers]
        return replace(self, covers=covers, sampled=bool(sizes[-1] > each))

    def window(self) -> Self:
        """Cut the grid to the rows and columns in use, and mask its other cells."""
        rows, columns = map(np.unique, self.index)
        covers = [
            replace(
                x, index=np.array([rows.searchsorted(x.index[0]), columns.searchsorted(x.index[1])])
            )
            for x in self.covers
        ]
        cut = replace(self, cells=self.cells.cut((rows, columns)), covers=covers)
        return replace(cut, cells=cut.masked())

    def masked(self) -> Cells:
        """Give the grid with a mask on the cells that no area touches."""
        marks = np.zeros([*self.cells.sizes.values()], bool)
        marks[*self.index] = True
        return self.cells.with_mask(marks)


def _in_cells(shapes: Shapes, cells: Cells) -> np.ndarray:
    """Give shapes in a plane where each cell is a unit square, along the rising axes."""
    if cells.by_mesh:
        placed = shapes.to(DEGREES, None, "the grid")
        return placed.moved(lambda x: np.nan_to_num(cells.mesh_position(*x), nan=-1)[::-1] + 0.5)
    if cells.axes is None or not all(line.step for line in cells.lines):
        raise InputError("the grid's coordinates do not show the size of its cells")
    placed = shapes.to(cells.axes, cells.crs, "the grid")
    return placed.moved(
        lambda xy: np.array([line.position(x) for line, x in zip(cells.lines, xy, strict=True)])
    )


def sizes_in_cells(shapes: Shapes, cells: Cells) -> np.ndarray:
    """Give the shapes' areas, with a cell as the unit."""
    return needed("shapely", "working with polygons").area(_in_cells(shapes, cells))


def _covered(geometry: Any, cells: Cells) -> Cover:
    shapely = needed("shapely", "working with polygons")
    shape = np.array([*cells.sizes.values()])
    east, north = (None, None) if cells.by_mesh else cells.lines
    turn = 360 / east.step if east and east.wraps else 0
    pieces = [
        _shares(shapely.transform(part, lambda xy, shift=shift: xy + np.array([shift, 0])), shape)
        for part in shapely.get_parts(geometry)
        for shift in {-turn, 0, turn}
    ]
    flat, back = np.unique(np.concatenate([x[0] for x in pieces]), return_inverse=True)
    shares = np.bincount(back, np.concatenate([x[1] for x in pieces]))
    kept = shares > _SLIVER * shares.max(initial=0)
    rows, columns = np.divmod(flat[kept], shape[1])
    index = [north.order[rows], east.order[columns]] if east and north else [rows, columns]
    return Cover(np.array(index), shares[kept].astype(float), geometry.area)


def _shares(polygon: Any, shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the flat indices of the unit squares that a polygon touches, and the share of each."""
    left, bottom = np.maximum(np.floor(polygon.bounds[:2]), 0).astype(int).tolist()
    right, top = np.minimum(np.ceil(polygon.bounds[2:]), shape[::-1]).astype(int).tolist()
    if left >= right or bottom >= top:
        return np.zeros(0, int), np.zeros(0)
    exact_extract = needed("exactextract", "weighing cells by polygons").exact_extract
    source = needed("exactextract.raster", "weighing cells by polygons").NumPyRasterSource
    window = source(np.zeros((top - bottom, right - left), "uint8"), left, bottom, right, top)
    feature = {"type": "Feature", "properties": {}, "geometry": polygon.__geo_interface__}
    found = exact_extract(window, [feature], ["cell_id", "coverage"])[0]["properties"]
    down, across = np.divmod(np.asarray(found["cell_id"], int), right - left)
    return (top - 1 - down) * shape[1] + left + across, np.asarray(found["coverage"], float)
