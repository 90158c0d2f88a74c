"""Covariates from tables and grids, taken at stations or targets and matched to the records."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .calendars import label
from .crs import stated_crs
from .errors import InputError, listing, warn
from .geometry import site_table
from .matching import Match, review_amounts, warn_if_shifted
from .quantities import quantity
from .sources import MOST_HELD, Source
from .timeline import TimeAxis


@dataclass(frozen=True, eq=False)
class Recorded:
    """A covariate (time, site) that is kept with the observations."""

    times: np.ndarray
    values: np.ndarray

    def __getitem__(self, index: Any) -> "Recorded":
        return Recorded(self.times, self.values[:, index])

    def at(self, times: np.ndarray) -> np.ndarray:
        """Give (time, site), NaN at times that are not the records'."""
        rows = np.minimum(np.searchsorted(self.times, times), len(self.times) - 1)
        return np.where((self.times[rows] == times)[:, None], self.values[rows], np.nan)


@dataclass(frozen=True, eq=False)
class Sampled:
    """A source at some places. Nothing is read until values are asked for."""

    source: Source
    cells: np.ndarray
    match: Match | None

    def __getitem__(self, index: Any) -> "Sampled":
        return Sampled(self.source, self.cells[:, index], self.match)

    def fixed(self, unit: str = "") -> np.ndarray:
        """Give (place,) of a source that has no time, in `unit` if that is of its kind."""
        values = self.source.read(np.zeros(1, int), self.cells)[0]
        own, wanted = quantity(self.source.values.attrs.get("units")), quantity(unit)
        if not own.kind or own.kind != wanted.kind:
            return values
        return (values * own.factor + own.offset - wanted.offset) / wanted.factor

    def at(self, times: np.ndarray) -> np.ndarray:
        """Give (time, place), NaN where the source has nothing."""
        assert self.match is not None
        rows = self.match.rows(np.asarray(times))
        result = np.full((len(rows), self.cells.shape[1]), np.nan)
        covered = np.flatnonzero(self.match.count[rows])
        size = max(MOST_HELD // 4 // max(self.match.count.max() * self.cells.shape[1], 1), 1)
        for part in np.split(covered, np.arange(size, len(covered), size)) if len(covered) else ():
            result[part] = self.match.combined(rows[part], self._reader())
        return result

    def _reader(self) -> Callable[[np.ndarray], np.ndarray]:
        def read(layers: np.ndarray) -> np.ndarray:
            values = self.source.read(layers, self.cells)
            if not (self.match and self.match.is_rain):
                return values
            # Rain below zero is rounding or, if it is large, a code for no data.
            return np.where(
                values * self.match.factors.max() < -0.05, np.nan, np.maximum(values, 0)
            )

        return read


def checked_covariates(covariates: Any) -> Mapping[str, Any]:
    """Check a `covariates` argument."""
    if covariates is None:
        return {}
    if not isinstance(covariates, Mapping) or not all(isinstance(x, str) for x in covariates):
        raise InputError(
            "covariates must be a dict of sources by name, such as {'radar': 'radar.nc'}; "
            f"got {type(covariates).__name__}"
        )
    return covariates


def matched(
    source: Source, axis: TimeAxis, unit: str, asked: np.ndarray | None = None
) -> Match | None:
    """Match a source to an axis; refuse it if it has none of the times, and warn of gaps."""
    if (layers := source.layers) is None:
        return None
    match = Match.of(layers, axis, unit, asked)
    times = axis.recorded.times if asked is None else asked
    lacking = times[match.count[match.rows(times)] == 0]
    span = " to ".join(dict.fromkeys(map(label, layers.times[[0, -1]])))
    if len(lacking) == len(times):
        raise InputError(
            f"the covariate {source.name!r} does not cover the time "
            f"{listing(map(label, times), 3)}; its layers are stamped {span}"
        )
    if len(lacking):
        warn(
            f"the covariate {source.name!r} lacks all or part of {len(lacking):,} of "
            f"{len(times):,} times, and is missing there: {listing(map(label, lacking), 3)}"
        )
    return match


def _at_stations(data: xr.DataArray, source: Source) -> xr.Variable:
    sites, axis, name = site_table(data), TimeAxis.of(data), source.name
    cells = source.find(sites)
    outside = sites.index[cells[1] < 0]
    where = "have no column in" if source.cells is None else "lie outside the grid of"
    if len(outside) == len(sites):
        hint = "ids" if source.cells is None else "CRS and the unit of their coordinates"
        raise InputError(f"all sites {where} the covariate {name!r}; check their {hint}")
    if len(outside):
        warn(f"sites {listing(outside)} {where} the covariate {name!r}, which is missing there")
    unit = "" if "variable" in data.dims else str(data.attrs.get("units", ""))
    sampled = Sampled(source, cells, matched(source, axis, unit))
    if sampled.match is None or source.layers is None:
        own = source.values.attrs.get("units")
        return xr.Variable("site", sampled.fixed(), {"units": own} if own else {})
    if sampled.match.is_amount:
        first = np.arange(min(len(source.order), max(MOST_HELD // 10 // len(sites), 100)))
        review_amounts(source.layers, source.read(first, cells))
    values = sampled.at(axis.times)
    if "variable" not in data.dims and axis.dated:
        warn_if_shifted(name, data.values, values, axis.steps)
    unit = sampled.match.unit
    return xr.Variable(("time", "site"), values, {"units": unit} if unit else {})


def with_covariates(data: xr.DataArray, covariates: Any) -> xr.DataArray:
    """Add covariates to observations, as coordinates on `site` or on (`time`, `site`)."""
    crs = stated_crs(data)
    for name, given in checked_covariates(covariates).items():
        if name in (*data.dims, "lon", "lat", "x", "y", "units", "spatial_ref"):
            raise InputError(f"the covariate {name!r} has a reserved name; rename it")
        data = data.assign_coords({name: _at_stations(data, Source.of(name, given).assuming(crs))})
    return data
