"""Observations as the plain arrays that models compute with."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial.distance import pdist

from ...stations.covariates import Recorded
from ...stations.crs import PLANE, axes_of, coordinates_in
from ...stations.errors import InputError, argument, naming
from ...stations.geometry import Frame, Points, site_columns, site_table
from ...stations.pairs import Nearest, spread_sample
from ...stations.timeline import TimeAxis
from .targets import Targets


@dataclass(frozen=True, eq=False)
class Network:
    """Checked observations. A *column* is a variable at a site, variable-major.

    `follows` names the columns of the sites that its points carry, for the correlation.
    """

    data: xr.DataArray
    frame: Frame
    follows: tuple[str, ...] = ()

    @cached_property
    def times(self) -> np.ndarray:
        return self.data["time"].values

    @cached_property
    def axis(self) -> TimeAxis:
        return TimeAxis.of(self.data)

    @property
    def steps(self) -> np.ndarray:
        return self.axis.steps

    @cached_property
    def sites(self) -> pd.DataFrame:
        return site_table(self.data)

    @cached_property
    def stations(self) -> Targets:
        series = {name: Recorded(self.times, self.data[name].values) for name in self.series}
        positions = self.frame.positions(self.sites)
        return Targets(self.sites, positions, np.arange(len(self.sites)), series)

    @property
    def crs(self) -> str | None:
        """The CRS that the stations state."""
        return self.sites.attrs.get("crs")

    @cached_property
    def series(self) -> list[str]:
        """The covariates that change with time."""
        return [str(name) for name, x in self.data.coords.items() if x.dims == ("time", "site")]

    def has(self, name: str) -> bool:
        """Say whether the stations have a covariate."""
        return name in self.series or name in self.sites

    def covariate(self, name: str) -> np.ndarray:
        """Give a covariate as (time, site) if it changes with time, and else as (site,)."""
        return self.stations.covariate(name, self.times)

    def unit_of(self, name: str) -> str:
        """Give the unit that a covariate is to have at targets: as at the stations, if known."""
        of_records = name in self.series and "variable" not in self.data.dims
        own = self.data[name].attrs.get("units") if self.has(name) else None
        return str(own or (self.data.attrs.get("units", "") if of_records else ""))

    @cached_property
    def variables(self) -> list[str]:
        if "variable" in self.data.dims:
            return [str(name) for name in self.data["variable"].values]
        return [str(self.data.name or "records")]

    @cached_property
    def points(self) -> Points:
        return self.points_of(self.stations)

    def points_of(self, targets: Targets) -> Points:
        """Give every variable at each target. Only a station has a station's number."""
        count, variables = len(self.sites), len(self.variables)
        columns = site_columns(targets.table, self.follows)
        points = Points.at(targets.positions, variables, count, columns)
        if targets.stations is None:
            return points
        return replace(points, site=np.tile(targets.stations, variables))

    @cached_property
    def one_step_longer(self) -> "Network":
        """The same network, with a time without records after its last."""
        times = np.concatenate([self.times, self.axis.following(1)])
        return replace(self, data=self.data.reindex(time=times))

    def spread(self, name: str) -> float:
        """Give the typical difference of a column between two sites."""
        if (spread := float(np.std(self.points.along(name)))) == 0:
            raise InputError(
                argument("on", name) + ": it is the same at all sites, so it cannot part them"
            )
        return spread

    @cached_property
    def values(self) -> np.ndarray:
        """The records as (time, site, variable)."""
        return self.data.values.reshape(len(self.times), len(self.sites), -1)

    @cached_property
    def reporting(self) -> np.ndarray:
        """Where there is a record of any variable: (time, site)."""
        return ~np.isnan(self.values).all(axis=2)

    @cached_property
    def width(self) -> float:
        """The diagonal of the box around the sites."""
        return float(np.linalg.norm(np.ptp(self.stations.positions, axis=0)))

    @cached_property
    def distance(self) -> float:
        """The median distance between sites."""
        positions = self.stations.positions
        distances = pdist(positions[spread_sample(positions, 1000)])
        return float(np.median(distances[distances > 0])) if distances.any() else 1.0

    def targets(self, table: pd.DataFrame) -> Targets:
        """Place a table of targets in the network's frame, with its coordinates in their CRS."""
        if self.crs and axes_of(self.crs) == PLANE and not table.attrs.get("crs"):
            table = table.copy(deep=False)
            table.attrs = {"crs": self.crs} if "lon" not in table else {}
        placed: dict[str, np.ndarray] = {}
        for axes in (self.frame.axes, PLANE) if "x" in self.sites else (self.frame.axes,):
            if (found := coordinates_in(table, axes, self.crs)) is not None:
                placed |= dict(zip(axes, found, strict=True))
        if not set(self.frame.axes) <= set(placed):
            first, second = self.frame.axes
            raise InputError(
                f"the stations are placed by {first!r} and {second!r}, so the targets must be "
                f"too; they have {list(table.columns)}. "
                + naming("Or state the CRS of x and y with {crs}, and they are converted")
            )
        table = table.assign(**placed)
        table.attrs = dict(self.sites.attrs)
        return Targets(table, self.frame.positions(table))

    def direction(self) -> float:
        """Find the bearing in [0, 180) along which near sites differ least."""
        values = self.values[self.reporting.sum(axis=1) > 1, :, 0]
        values = values[:: len(values) // 200 + 1]
        ranks = pd.Series(values.ravel()).rank(pct=True).to_numpy().reshape(values.shape)
        first, second = Nearest(12).select(self.stations.positions).T
        gaps = np.ma.masked_invalid(abs(ranks[:, first] - ranks[:, second])).mean(axis=0)
        lags = self.points[first].lags(self.points[second])
        keep = ~np.ma.getmaskarray(gaps) & (lags.distance > 0)
        turn, length = 2 * np.arctan2(lags.east, lags.north)[keep], lags.distance[keep]
        design = np.column_stack([np.cos(turn), np.sin(turn), np.log(length), np.ones(len(turn))])
        cosine, sine = np.linalg.lstsq(design, gaps.data[keep])[0][:2]
        return float(np.degrees(np.arctan2(-sine, -cosine)) / 2 % 180)

    def labelled(self, values: np.ndarray, dims: tuple[str, ...], coords: dict) -> xr.DataArray:
        """Label an array whose last axis is the variable; drop that axis if the data have none."""
        units = {
            k: v for k, v in self.data.attrs.items() if k in ("units", "time_zone", "time_stamp")
        }
        if "variable" not in self.data.dims:
            return xr.DataArray(values[..., 0], coords, dims, self.data.name, units)
        own = {k: v for k, v in self.data.coords.items() if v.dims == ("variable",)}
        return xr.DataArray(values, coords | own, (*dims, "variable"), self.data.name, units)
