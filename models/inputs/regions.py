"""The `areas` of a request: which cells stand for them, and with what weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ...stations.areas import Areas, sizes_in_cells
from ...stations.cells import Cells
from ...stations.errors import InputError, listing, naming, warn
from ...stations.grids import grid as grid_around
from ...stations.shapes import Shapes
from .network import Network
from .targets import is_grid

_CELLS_IN_ALL = 400
_CELLS_IN_EACH = 16
_LONGEST_AXIS = 1_000_000


def chosen_areas(
    network: Network, given: Any, grid: Any, grids: Sequence[Cells], most: int, crs: object
) -> Areas:
    """Lay areas on their own raster, on `grid`, on the finest of `grids`, or on a new grid."""
    if is_grid(given):
        if grid is not None:
            raise InputError(naming("a raster of areas is its own grid, so leave out {grid}"))
        return Areas.of_labels(Cells.of(given, crs).assuming(network.crs))
    shapes = Shapes.of(given, network.sites, crs).polygons()
    if shapes.names.has_duplicates:
        raise InputError(
            f"several areas are named {listing(shapes.names[shapes.names.duplicated()].unique())}; "
            "give each its own index, or join them with dissolve()"
        )
    if grid is not None:
        if not is_grid(grid):
            raise InputError(f"grid must be a grid or a raster file; got {type(grid).__name__}")
        return Areas.of_shapes(shapes, Cells.of(grid).assuming(network.crs))
    if grids:
        cells, fewest = max(grids, key=lambda x: sizes_in_cells(shapes, x).sum()), 0
    else:
        outline = shapes.to(network.frame.axes, network.crs).outline()
        cells, fewest = Cells.of(grid_around(outline, 8, padding=0)), _CELLS_IN_ALL
    return Areas.of_shapes(shapes, _fine_enough(cells, sizes_in_cells(shapes, cells), fewest, most))


def _fine_enough(cells: Cells, sizes: np.ndarray, fewest: int, most: int) -> Cells:
    """Split cells that are too large: the field at a centre varies more than its cell's mean."""
    if cells.by_mesh or not sizes.all():
        return cells
    wanted = np.ceil(np.sqrt(max(fewest / sizes.sum(), _CELLS_IN_EACH / sizes.min())) - 1e-6)
    allowed = min(np.sqrt(most / 2 / sizes.sum()), _LONGEST_AXIS / max(cells.sizes.values()))
    return cells.split(parts) if (parts := int(min(wanted, allowed))) > 1 else cells


@dataclass(frozen=True, eq=False)
class Regions:
    """For each area, its targets and their weights, and the share of it that they cover."""

    names: pd.Index
    members: list[np.ndarray]
    weights: list[np.ndarray]
    coverage: np.ndarray

    @classmethod
    def of(cls, areas: Areas, ground: Sequence[np.ndarray], usable: np.ndarray) -> Self:
        """Keep the `usable` cells of the areas' grid; `ground` holds their sizes, area by area."""
        numbers, shape = np.cumsum(usable) - 1, tuple(areas.cells.sizes.values())
        members, weights, coverage = [], [], []
        for cover, sizes in zip(areas.covers, ground, strict=True):
            flat = np.ravel_multi_index(tuple(cover.index), shape)
            kept = usable[flat]
            members.append(numbers[flat[kept]])
            weights.append((cover.shares * sizes)[kept])
            whole = np.nansum(cover.shares * sizes) or 1.0
            coverage.append(weights[-1].sum() / whole * cover.shares.sum() / cover.size)
        regions = cls(areas.names, members, weights, np.minimum(np.round(coverage, 5), 1))
        regions._review()
        return regions

    def _review(self) -> None:
        cause = "outside the grid, or in cells that are masked or lack a covariate"
        if not self.coverage.any():
            raise InputError(f"the areas {listing(self.names, 3)} lie {cause}")
        if (partial := self.coverage < 0.99).any():
            warn(
                f"up to {1 - self.coverage.min():.0%} of the areas {listing(self.names[partial])} "
                f"lies {cause}; the results are of the rest, whose share is `coverage`"
            )
