"""Positions and distances, on a plane or on the globe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from .crs import stated_crs
from .errors import InputError, argument, listing

EARTH_RADIUS_KM = 6371.0


def site_table(data: xr.DataArray) -> pd.DataFrame:
    """Give the coordinates and covariates of the observations' sites, indexed by site."""
    columns = {
        str(name): coordinate.values
        for name, coordinate in data.coords.items()
        if coordinate.dims == ("site",) and name != "site"
    }
    table = pd.DataFrame(columns, index=pd.Index(data["site"].values, name="site"))
    table.attrs = {"crs": crs} if (crs := stated_crs(data)) else {}
    return table


def site_columns(table: pd.DataFrame, names: Sequence[str]) -> dict[str, np.ndarray]:
    """Read the columns that a correlation follows; "time" is none of the sites'."""
    columns = {}
    for name in (name for name in names if name != "time"):
        if name not in table or table[name].dtype.kind not in "biuf":
            raise InputError(
                argument("on", name)
                + " needs a column of numbers with that name for the sites, which "
                f"have {listing(table.columns, 9)}"
            )
        columns[name] = table[name].to_numpy(float)
        if (gaps := ~np.isfinite(columns[name])).any():
            raise InputError(
                argument("on", name) + f": it is missing at sites {listing(table.index[gaps])}"
            )
    return columns


def axis_names(sites: pd.DataFrame) -> tuple[str, str]:
    """Name the columns that place the sites; `lon` and `lat` win where both pairs are given."""
    for names in (("lon", "lat"), ("x", "y")):
        if set(names) <= set(sites.columns):
            return names
    raise InputError(
        f"sites need the columns 'lon' and 'lat', or 'x' and 'y'; found {list(sites.columns)}"
    )


def unit_vectors(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Give the directions of places from the earth's centre: (..., 3)."""
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


@dataclass(frozen=True)
class Frame:
    """Cartesian axes (east, north, up) whose origin is the centre of a network.

    Straight lines in this frame are chords of the globe, the only distance on which every
    correlation function stays positive definite. On a plane, up is always 0.
    """

    axes: tuple[str, str]
    centre: tuple[float, float]

    @classmethod
    def around(cls, sites: pd.DataFrame) -> Self:
        """Centre a frame on the sites."""
        axes = axis_names(sites)
        first, second = sites[list(axes)].to_numpy(float).T
        if axes[0] == "x":
            return cls(axes, (first.mean(), second.mean()))
        x, y, z = unit_vectors(first, second).mean(axis=0)
        return cls(axes, (np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))))

    @property
    def spherical(self) -> bool:
        """Whether sites are given by longitude and latitude."""
        return self.axes[0] == "lon"

    @property
    def unit(self) -> str:
        """The unit of distance, in words."""
        return "km" if self.spherical else "units of x and y"

    def positions(self, sites: pd.DataFrame) -> np.ndarray:
        """Place sites in the frame: an array (site, 3)."""
        first, second = sites[list(self.axes)].to_numpy(float).T
        lon, lat = self.centre
        if not self.spherical:
            return np.stack([first - lon, second - lat, np.zeros(len(first))], axis=-1)
        basis = unit_vectors(np.array([lon + 90, lon, lon]), np.array([0, lat + 90, lat]))
        return EARTH_RADIUS_KM * (
            np.einsum("si,ai->sa", unit_vectors(first, second), basis) - [0, 0, 1]
        )


class Lags(NamedTuple):
    """What separates pairs of points. The arrays broadcast against each other."""

    east: np.ndarray
    north: np.ndarray
    up: np.ndarray
    same_site: np.ndarray
    first_variable: np.ndarray
    second_variable: np.ndarray
    first: "Points | None" = None
    second: "Points | None" = None

    def along(self, name: str) -> np.ndarray:
        """Give the differences in a covariate or in "time": 0 where the points do not say."""
        if self.first is None or self.second is None:
            return np.zeros(())
        return self.second.along(name) - self.first.along(name)

    @property
    def same_time(self) -> np.ndarray:
        """Whether the two points of each pair are at one time."""
        return self.along("time") == 0

    @property
    def distance(self) -> np.ndarray:
        """The length of each lag."""
        return np.sqrt(self.east**2 + self.north**2 + self.up**2)


@dataclass(frozen=True)
class Points:
    """Where a field has its values: one entry for each site and variable, variable-major.

    Attributes
    ----------
    position : ndarray (point, 3)
        East, north and up, in a `Frame`.
    site : ndarray of int
        Points with the same number share their nugget. A target has a number of its own, even
        on top of a station.
    variable : ndarray of int
    covariates : dict of ndarray
        The columns that the correlation follows. "time" counts steps from the time at hand, and
        is 0 if absent.
    """

    position: np.ndarray
    site: np.ndarray
    variable: np.ndarray
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def at(
        cls,
        positions: np.ndarray,
        variables: int = 1,
        first_site: int = 0,
        covariates: Mapping[str, np.ndarray] = {},
    ) -> Self:
        """Put every variable at each position, numbering the sites from `first_site`."""
        count = len(positions)
        return cls(
            np.tile(positions, (variables, 1)),
            np.tile(first_site + np.arange(count), variables),
            np.repeat(np.arange(variables), count),
            {name: np.tile(values, variables) for name, values in covariates.items()},
        )

    def __len__(self) -> int:
        return len(self.site)

    def __getitem__(self, index: Any) -> "Points":
        covariates = {name: values[index] for name, values in self.covariates.items()}
        return Points(self.position[index], self.site[index], self.variable[index], covariates)

    def along(self, name: str) -> np.ndarray:
        """Give a covariate, or the "time"."""
        if name == "time" and name not in self.covariates:
            return np.zeros(self.site.shape)
        return self.covariates[name]

    def later(self, steps: Any) -> "Points":
        """Give the same points some steps later."""
        return replace(self, covariates={**self.covariates, "time": self.along("time") + steps})

    def __add__(self, other: "Points") -> "Points":
        return Points(
            np.concatenate([self.position, other.position]),
            np.concatenate([self.site, other.site]),
            np.concatenate([self.variable, other.variable]),
            {
                name: np.concatenate([self.along(name), other.along(name)])
                for name in {**self.covariates, **other.covariates}
            },
        )

    def lags(self, other: "Points") -> Lags:
        """Pair each point with the one at the same index of `other`."""
        east, north, up = (other.position[..., k] - self.position[..., k] for k in range(3))
        return Lags(
            east, north, up, self.site == other.site, self.variable, other.variable, self, other
        )

    def cross(self, other: "Points") -> Lags:
        """Pair every point (rows) with every point of `other` (columns)."""
        return self[:, None].lags(other)
