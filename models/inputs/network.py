"""Observations as the plain arrays that models compute with."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial.distance import pdist

from ...stations.errors import InputError
from ...stations.geometry import Frame, Points, site_table
from ...stations.pairs import Nearest, spread_sample
from ...stations.timeline import TimeAxis
from .targets import Targets


@dataclass(frozen=True, eq=False)
class Network:
    """Checked observations. A *column* is a variable at a site, variable-major."""

    data: xr.DataArray
    frame: Frame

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
        return Targets(self.sites, self.frame.positions(self.sites), np.arange(len(self.sites)))

    @cached_property
    def variables(self) -> list[str]:
        if "variable" in self.data.dims:
            return [str(name) for name in self.data["variable"].values]
        return [str(self.data.name or "records")]

    @cached_property
    def points(self) -> Points:
        return Points.at(self.stations.positions, len(self.variables))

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
        """Place a table of targets in the network's frame."""
        if not set(self.frame.axes) <= set(table.columns):
            first, second = self.frame.axes
            raise InputError(
                f"the stations are placed by {first!r} and {second!r}, so the targets must be "
                f"too; they have {list(table.columns)}"
            )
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
