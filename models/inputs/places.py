"""The `sites`, `covariates` and `crs` of a request, as targets in the stations' coordinates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...stations.cells import Cells
from ...stations.covariates import Sampled, checked_covariates, matched
from ...stations.crs import DEGREES, PLANE, axes_of, checked_crs, crs_coordinate, stated_crs
from ...stations.errors import InputError, argument, listing, naming, warn
from ...stations.matching import Match, extended
from ...stations.neighbours import Neighbourhood
from ...stations.sources import Source
from .network import Network
from .targets import Targets, is_grid, site_coords, target_table

_MOST_REVIEWED = 2_000_000
_TIMES_REVIEWED = 3
_NAMELESS = {"Band1", "band_data", "value"}
"""What GDAL, rioxarray and this package call a raster that has no name."""


class Places:
    """Where values are wanted: at the stations, at a list of sites, or in the cells of a grid.

    A grid's cells are listed only when, and as far as, they are needed. Those that are masked or
    lack a covariate, as the sea does in an elevation model, are left out.

    Parameters
    ----------
    needed, optional : list of str
        The covariates that the model uses, and those of them that may have gaps.
    """

    def __init__(
        self,
        network: Network,
        sites: Any,
        needed: Sequence[str] = (),
        optional: Sequence[str] = (),
        covariates: Any = None,
        crs: object = None,
    ) -> None:
        self.network, self.needed, self.optional = network, list(needed), list(optional)
        self.at_stations, self.matches = sites is None, dict[str, Match | None]()
        self.cells = Cells.of(sites, crs).assuming(network.crs) if is_grid(sites) else None
        if self.cells is None:
            self.table = network.sites if sites is None else target_table(sites, crs)
        self.sizes = self.cells.sizes if self.cells else {"site": len(self.table)}
        self._given = checked_covariates(covariates)
        self.sources = self._sources(sites, self._given, checked_crs(crs))

    def __len__(self) -> int:
        return int(np.prod(list(self.sizes.values()), dtype=float))

    def _sources(self, sites: Any, given: Mapping, crs: str | None) -> dict[str, Source]:
        if unused := [x for x in given if x not in self.needed and not self.network.has(x)]:
            raise InputError(
                f"covariates names {listing(unused)}, but the model uses "
                f"{listing(self.needed) or 'no covariate'}"
            )
        own: dict[str, Any] = {}
        if self.cells:
            held = self.cells.data
            own = {x: self.cells for x in self.network.series if x in held.variables}
            lacking = [
                x for x in self.needed if x not in (*given, *held.variables, *DEGREES, *PLANE)
            ]
            if len(lacking) == len(held.data_vars) == 1 and {*held.data_vars} <= _NAMELESS:
                warn(f"taking {next(iter(held.data_vars))} as the covariate {lacking[0]!r}")
                own[lacking[0]] = self.cells
        elif isinstance(sites, xr.DataArray | xr.Dataset):
            held = sites if isinstance(sites, xr.Dataset) else sites.coords.to_dataset()
            own = {x: held[x] for x in self.network.series if x in held.variables}
        elif sites is not None:
            own = {x: self.table[x] for x in self.network.series if x in self.table}
        planar = [x for x in (crs, self.network.crs, self.cells and self.cells.stated) if x]
        usual = next((x for x in planar if axes_of(x) == PLANE), None)
        return {
            name: Source.of(name, source).assuming(usual)
            for name, source in {**own, **given}.items()
            if name in self.needed
        }

    def own_times(self) -> np.ndarray | None:
        """Give the times of the first covariate that has any."""
        return next((x.layers.times for x in self.sources.values() if x.layers), None)

    def prepare(self, times: np.ndarray | None = None, *, lenient: bool = False) -> None:
        """Match the covariates to the times asked for, and say what is missing or suspect.

        If `lenient`, optional covariates need not be given.
        """
        network = self.network
        asked = network.times if times is None else times
        axis = extended(network.axis, asked) if self.sources else network.axis
        for name, source in self.sources.items():
            if name in network.series:
                self.sources[name] = source = source.dated(asked)
            self.matches[name] = matched(source, axis, network.unit_of(name), asked)
        step = int(np.ceil(np.sqrt(len(self) / _MOST_REVIEWED)))
        where = (slice(None, None, step),) * 2 if self.cells and step > 1 else ()
        placed = self._corners() if self.cells else self._whole
        for name in self.needed:
            self._review(name, self._listed(where) if where else self._whole, asked, lenient)
        if not self.at_stations and not self._surrounds_stations():
            warn_if_misplaced(network, placed)

    def _surrounds_stations(self) -> bool:
        """Say whether the stations spread over the grid, which then cannot be misplaced."""
        index = self.cells.find(self.network.sites) if self.cells and len(self) > 4 else None
        return index is not None and index.min() >= 0 and np.ptp(index, axis=1).min() >= 2

    def _review(self, name: str, targets: Targets, times: np.ndarray, lenient: bool) -> None:
        network, series = self.network, targets.series.get(name)
        if name in network.series and name not in self.sources:
            known = self.at_stations and extended(network.axis, times) is network.axis
            if known or (lenient and name in self.optional):
                return
            raise InputError(self._lacking(name, targets))
        if isinstance(series, Sampled):  # A few times stand for all, which may be too many to read.
            some = np.unique(np.linspace(0, len(times) - 1, _TIMES_REVIEWED).astype(int))
            values = series.at(times[some])
            outside, covered = series.cells[1] < 0, ~np.isnan(values).all(axis=1)
            gaps = outside | np.isnan(values[covered]).any(axis=0)
        elif name in targets.table and targets.table[name].dtype.kind in "biuf":
            values = targets.covariate(name, times)
            gaps = outside = ~np.isfinite(values)
            if name not in (*network.frame.axes, *network.series):
                ids = None if self.cells else targets.table.index
                warn_if_extrapolating(name, network.covariate(name), values, ids)
        else:
            raise InputError(self._lacking(name, targets))
        if (gaps := gaps & self._unmasked(targets)).any():
            self._report_gaps(name, targets, gaps, lasting=bool(outside.any()))

    def _lacking(self, name: str, targets: Targets) -> str:
        how = argument("covariates", text=f"covariates={{{name!r}: ...}}")
        if name in self.network.series:
            return (
                f"the model needs the covariate {name!r} at the places and times asked for; pass "
                + naming("its grid or table with {covariates}")
            )
        if self.cells:
            return (
                f"the margin needs the covariate {name!r}, as a number for each cell of the grid: "
                "give it with "
                + how
                + " or "
                + argument("sites", text=f"grid.assign({name}=({self.cells.dims}, values))")
            )
        if name in targets.table:
            return f"the covariate {name!r} must be numeric; make a 0/1 column of each class"
        return (
            f"the margin needs the covariate {name!r}, but the sites have only "
            f"{listing(targets.table.columns, 12)}; add a column, or pass " + how
        )

    def _report_gaps(self, name: str, targets: Targets, gaps: np.ndarray, lasting: bool) -> None:
        count = round(gaps.mean() * len(self))
        where = f"{count:,} cells" if self.cells else f"sites {listing(targets.table.index[gaps])}"
        if name in self.optional:
            warn(f"the covariate {name!r} is missing at {where}, where the gauges alone count")
        elif not lasting:
            warn(f"the covariate {name!r} has gaps at {where}, which are left NaN at those times")
        elif self.cells is None or (gaps.all() and name in self._given):
            raise InputError(f"the covariate {name!r} is missing at {where}")
        else:
            warn(f"the covariate {name!r} is missing at {where}, which are left NaN")

    def _corners(self) -> Targets:
        assert self.cells is not None
        table = self.cells.cut(([0, -1], [0, -1])).table([])
        corners = self.network.targets(table.set_axis([f"corner {k + 1}" for k in range(4)]))
        return corners[np.isfinite(corners.positions).all(axis=1)]

    @cached_property
    def _whole(self) -> Targets:
        if self.cells:
            return self._listed((slice(None),) * 2)
        network = self.network
        bare = network.stations if self.at_stations else network.targets(self.table)
        return self._covered(bare, self.table, None)

    def _listed(self, where: tuple[Any, ...]) -> Targets:
        assert self.cells is not None
        lines = [np.arange(n)[part] for n, part in zip(self.sizes.values(), where, strict=True)]
        table = self.cells.cut(where).table([*self.needed, *self.cells.masks])
        index = np.reshape(np.meshgrid(*lines, indexing="ij"), (2, -1))
        return self._covered(self.network.targets(table), table, index)

    def _covered(self, targets: Targets, given: pd.DataFrame, index: Any) -> Targets:
        """Add the covariates, which are looked up at the places as they were `given`."""
        fixed, series = {}, dict(targets.series)
        both = targets.table[list(self.network.frame.axes)].assign(**given)
        both.attrs = given.attrs or targets.table.attrs
        for name, source in self.sources.items():
            same = self.cells and source.cells and self.cells.same_as(source.cells)
            sampled = Sampled(source, index if same else source.find(both), self.matches.get(name))
            if source.layers is None:
                fixed[name] = sampled.fixed(self.network.unit_of(name))
                series.pop(name, None)
            else:
                series[name] = sampled
        absent = [x for x in self.optional if x in self.network.series and x not in series]
        table = targets.table.assign(**dict.fromkeys(absent, np.nan) | fixed)
        return replace(targets, table=table, series=series)

    def usable(self, targets: Targets) -> np.ndarray:
        """Mark the targets that can have a value."""
        required = [x for x in self.needed if x not in (*self.optional, *targets.series)]
        known = np.c_[targets.positions, targets.table[required].to_numpy(float)]
        return np.isfinite(known).all(axis=1) & self._unmasked(targets)

    def _unmasked(self, targets: Targets) -> np.ndarray:
        return targets.table[self.cells.masks if self.cells else []].to_numpy(bool).all(axis=1)

    def block(self, where: tuple[slice, ...] = ()) -> tuple[Targets, np.ndarray]:
        """Give the usable targets of all or a block of the places, and mark which they are."""
        if self.cells is None:
            targets = self._whole[np.arange(len(self))[where]] if where else self._whole
        else:
            targets = self._listed(where) if where else self._whole
        usable = self.usable(targets)
        return targets if usable.all() else targets[usable], usable

    def coords(self) -> dict[str, Any]:
        """Label the places as they are laid out, on a grid or along `site`."""
        return self.cells.coords() if self.cells else self.listed_coords()

    def listed_coords(self) -> dict[str, Any]:
        """Label the places along `site`, a grid's cells row by row."""
        table = self.cells.table() if self.cells else self.table
        crs = stated_crs(table)
        if crs is None and self.network.crs and {*axes_of(self.network.crs)} <= {*table}:
            crs = self.network.crs
        return site_coords(table) | crs_coordinate(crs)


def warn_if_misplaced(network: Network, targets: Targets) -> None:
    """Warn of targets that are far from the network, or that seem to be in another unit."""
    if not len(targets):
        return
    gaps = Neighbourhood(network.stations.positions).gaps(targets.positions)
    if (far := gaps > network.width).any():
        place = targets.table[list(network.frame.axes)].iloc[gaps.argmax()]
        warn(
            f"targets {listing(targets.table.index[far], 3)} lie far outside the network: "
            f"{', '.join(f'{axis} {x:.8g}' for axis, x in place.items())} is {gaps.max():.4g} "
            f"{network.frame.unit} from the nearest station, and the network is only "
            f"{network.width:.4g} across. Check the coordinates' order and unit"
        )
    elif not network.frame.spherical:
        # Near the origin, kilometres mistaken for metres fall inside the network, in one dot.
        scaled = 1000 * targets.table[["x", "y"]].to_numpy(float)
        reach = np.linalg.norm(scaled - network.frame.centre, axis=1).max()
        if reach < network.width < 10 * np.linalg.norm(np.ptp(scaled, axis=0)):
            warn(
                f"the targets all lie within {np.abs(scaled).max() / 1000:.4g} of the origin, in a "
                f"network {network.width:.4g} across; are they in km and the stations in metres?"
            )


def warn_if_extrapolating(
    name: str, at_stations: np.ndarray, values: np.ndarray, ids: pd.Index | None
) -> None:
    """Warn of a covariate that is far beyond the stations': in another unit, or a no-data code."""
    low, high = np.nanmin(at_stations), np.nanmax(at_stations)
    beyond = np.nan_to_num(np.maximum(low - values, values - high), posinf=0)
    if (wild := beyond > 2 * (high - low)).any():
        where = f"{wild.sum():,} cells" if ids is None else f"targets {listing(ids[wild], 3)}"
        warn(
            f"the covariate {name!r} runs from {low:g} to {high:g} at the stations, but "
            f"reaches {values[beyond.argmax()]:g} at {where}. Check its unit, and make codes for "
            "missing values NaN"
        )
