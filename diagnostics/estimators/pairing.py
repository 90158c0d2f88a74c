"""All pairs of series in a set of observations, and the tidy tables made from them."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...stations.errors import InputError, argument, listing, warn
from ...stations.geometry import Frame, site_table
from ...stations.observations import checked_observations
from ...stations.timeline import TimeAxis
from . import arguments
from .ranks import Ranks, order_codes, rank_pairs

FEWEST_RECORDS = 3
_RECORDS_PER_BATCH = 200_000
# Ties that remove this share of the ranks' variance move an extremal coefficient by about 0.04.
_HEAVY_TIES = 0.03


class Pairing:
    """The pairs of series, each a variable at a site, that an estimator runs over.

    At a `lag`, the second series of a pair is read that many time steps after the first. Pairs
    are then ordered, and a series is also paired with itself.
    """

    def __init__(
        self,
        data: xr.DataArray,
        max_distance: float | None = None,
        *,
        lag: int = 0,
        ordered: bool = False,
    ) -> None:
        self.data = checked_observations(data)
        times = self.data.sizes["time"]
        if times < FEWEST_RECORDS:
            raise InputError(
                f"a pair's dependence is estimated over time, from at least {FEWEST_RECORDS} "
                f"records; the data have {times}"
            )
        self.lag = lag
        self.series = self.data.transpose(..., "site", "time").values.reshape(-1, times)
        members = np.indices((len(self.series),) * 2).reshape(2, -1)
        if not lag:
            members = members[:, (np.not_equal if ordered else np.less)(*members)]
        self.members = self._near(members, max_distance)

    def _offsets(self, members: np.ndarray) -> np.ndarray:
        sites = site_table(self.data)
        first, second = Frame.around(sites).positions(sites)[members % len(sites)]
        return second - first

    def _near(self, members: np.ndarray, max_distance: float | None) -> np.ndarray:
        if not members.size:
            raise InputError("the data hold a single series, so there is no pair of sites")
        if max_distance is None:
            return members
        limit = arguments.number("max_distance", max_distance, 0, np.inf, closed=True)
        distance = np.linalg.norm(self._offsets(members), axis=1)
        if distance.min() > limit:
            raise InputError(
                "no pair lies within "
                + argument("max_distance", limit, text=f"max_distance={limit:g}")
                + f"; the closest is {distance.min():g}"
            )
        return members[:, distance <= limit]

    def names(self, series: np.ndarray) -> str:
        """List series for a message, each once."""
        variable, site = np.divmod(np.unique(series), self.data.sizes["site"])
        sites = self.data["site"].values[site]
        if "variable" not in self.data.dims:
            return listing(sites)
        variables = self.data["variable"].values[variable]
        return listing(f"{v} at {s}" for v, s in zip(variables, sites, strict=True))

    def labels(self) -> pd.DataFrame:
        """Say which pair each row is, and how its second site lies from its first."""
        variable, site = np.divmod(self.members, self.data.sizes["site"])
        columns = {
            f"{dim}_{side}": self.data.get_index(dim).take(index)
            for dim, indices in (("site", site), ("variable", variable))
            if dim in self.data.dims
            for side, index in zip("ab", indices, strict=True)
        }
        offsets = self._offsets(self.members)
        distance = np.linalg.norm(offsets, axis=1)
        bearing = np.degrees(np.arctan2(offsets[:, 0], offsets[:, 1])) % 360
        return pd.DataFrame(
            columns | {"distance": distance, "bearing": np.where(distance > 0, bearing, np.nan)}
        )

    def batches(self) -> Iterator[np.ndarray]:
        """Split the pairs, so that a batch's records stay in the processor's cache."""
        size = max(1, _RECORDS_PER_BATCH // self.series.shape[1])
        for start in range(0, self.members.shape[1], size):
            yield self.members[:, start : start + size]

    def _aligned_codes(self) -> np.ndarray:
        codes = order_codes(self.series)
        if not self.lag:
            return np.stack([codes, codes])
        step = TimeAxis(self.data["time"].values).steps
        _, earlier, later = np.intersect1d(step + self.lag, step, return_indices=True)
        if len(earlier) < FEWEST_RECORDS:
            raise InputError(f"only {len(earlier)} records have another at lag {self.lag}")
        return np.ascontiguousarray(np.stack([codes[:, earlier], codes[:, later]]))

    def measure(self, statistic: Callable[[Ranks], np.ndarray]) -> "Measured":
        """Run a statistic, which gives an array (pair, ...), over all pairs."""
        codes = self._aligned_codes()
        distinct = int(codes.max())
        parts = []
        for members in self.batches():
            ranks = rank_pairs(codes, distinct, members)
            with np.errstate(divide="ignore", invalid="ignore"):
                values = statistic(ranks).T
            parts.append((values, ranks.count, ranks.dry_level, ranks.ties, ranks.constant))
        values, count, dry_level, ties, constant = (
            np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)
        )
        usable = count >= FEWEST_RECORDS
        if (constant & usable).any():
            warn(
                f"the records of {self.names(self.members[constant & usable])} do not vary over "
                "the times shared with another site, so those pairs are NaN"
            )
        usable &= ~constant.any(axis=0)
        return Measured(self, np.where(usable, values, np.nan).T, count, dry_level, ties, usable)


@dataclass(frozen=True)
class Measured:
    """A statistic's `values` (pair, ...), and what ranking found; see `Ranks`."""

    pairing: Pairing
    values: np.ndarray
    count: np.ndarray
    dry_level: np.ndarray
    ties: np.ndarray
    usable: np.ndarray

    def report(self, sides: np.ndarray, message: str) -> None:
        """Warn of the series marked in `sides` (2, pair); they fill the {} of the message."""
        series = self.pairing.members[sides & self.usable]
        if series.size:
            warn(message.format(self.pairing.names(series)))

    def report_ties(self, consequence: str, *, censored: bool = False) -> None:
        """Warn of heavy ties; an estimator that is `censored` has dealt with the dry records."""
        dry = (self.dry_level > 0) & (not censored)
        self.report(
            dry | (self.ties > _HEAVY_TIES),
            f"many records of {{}} are tied, as zeros or by rounding, so {consequence}",
        )

    def table(self, by: dict[str, ArrayLike] | None = None, **columns: np.ndarray) -> pd.DataFrame:
        """Give a row to each pair and each value in `by`; columns are (pair,) or (pair, value)."""
        pairs = len(self.count)
        repeats = max((np.size(values) for values in (by or {}).values()), default=1)
        table = self.pairing.labels().take(np.repeat(np.arange(pairs), repeats))
        for name, values in (by or {}).items():
            table[name] = np.tile(values, pairs)
        for name, values in (columns | {"records": self.count}).items():
            table[name] = np.broadcast_to(values.reshape(pairs, -1), (pairs, repeats)).ravel()
        return table.reset_index(drop=True)


def over_lags(
    estimator: Callable[[Pairing], pd.DataFrame],
    data: xr.DataArray,
    max_distance: float | None,
    lags: ArrayLike | None,
) -> pd.DataFrame:
    """Run an estimator on simultaneous records, or at each time lag with a `lag` column."""
    if lags is None:
        return estimator(Pairing(data, max_distance))
    lags = arguments.grid("lags", lags, 0, 2**31, closed=True)
    if (lags % 1).any():
        raise InputError(f"lags count whole time steps; got {listing(lags[lags % 1 > 0])}")
    tables = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        for lag in lags.astype(int):
            table = estimator(Pairing(data, max_distance, lag=lag))
            table.insert(table.columns.get_loc("bearing") + 1, "lag", lag)
            tables.append(table)
    # Every lag meets the same ties.
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        warn(message)
    return pd.concat(tables, ignore_index=True)
