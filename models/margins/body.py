"""The records at or below their sites' thresholds, which count by their ranks."""

import numpy as np

from ...stations.errors import InputError, argument
from ..inputs.targets import Query
from .base import Series, numbered
from .donors import Donors

_FEW_RECORDS = 10


class Body:
    """Each site's distribution up to its threshold. A *position* is a probability within it.

    Attributes
    ----------
    code : ndarray of int (time, site)
        Which distinct pair of site and value a record is; -1 if it is missing or over.
    site, value, counts : ndarray (code,)
    """

    def __init__(self, series: Series, thresholds: np.ndarray) -> None:
        self.series, self.thresholds = series, thresholds
        values, below = series.values, series.values <= thresholds
        keys, self.code = numbered(below, np.nonzero(below)[1] + 1j * values[below])
        self.site, self.value = keys.real.astype(int), keys.imag
        self.counts = self.counted(np.ones(len(values)))
        self.sizes = below.sum(axis=0)
        if self.sizes.max() < _FEW_RECORDS:
            raise InputError(
                f"almost all of {series.name} is over the threshold; GPD needs the whole record, "
                "not only its peaks, and a " + argument("threshold") + " near its top"
            )
        self.is_amount = bool(np.nanmin(values) >= 0 and thresholds.min() >= 0)
        usable = np.flatnonzero(self.sizes >= _FEW_RECORDS)
        self.donors = Donors(usable, series.network.stations.positions[usable], [], lasting=False)
        self.ordered = np.repeat(self.value, self.counts.astype(int))

    def counted(self, times: np.ndarray) -> np.ndarray:
        """Count the records of each code, with each time counted so often."""
        rows, sites = np.nonzero(self.code >= 0)
        return np.bincount(self.code[rows, sites], times[rows], len(self.site))

    def positions(self, counts: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each code's position, and whether that is only an upper bound.

        Zeros of an amount, and records up to the level of censoring, share one bound a site.
        """
        sizes = np.bincount(self.site, counts, len(rates))
        highest = np.cumsum(counts) - (np.cumsum(sizes) - sizes)[self.site]
        size = np.maximum(sizes, 1)[self.site]
        low, top = (highest - counts) / size, np.maximum(highest, 0.5) / size
        censored = (self.value == 0) & self.is_amount
        if self.series.censor is not None:
            censored |= low * (1 - rates[self.site]) <= self.series.censor
        bounds = np.zeros(len(rates))
        np.maximum.at(bounds, self.site[censored], top[censored])
        middle = np.clip((low + top) / 2, 0.5 / size, 1 - 0.5 / size)
        return np.where(censored, bounds[self.site], middle), censored

    def positions_of(self, values: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """Place other values (time, site) among the records of some stations."""
        found, starts = np.empty(values.shape), np.cumsum(self.sizes) - self.sizes
        for column, site in enumerate(sites):
            own = self.ordered[starts[site] : starts[site] + self.sizes[site]]
            twice = own.searchsorted(values[:, column]) + own.searchsorted(
                values[:, column], "right"
            )
            found[:, column] = np.maximum(twice, 1) / (2 * max(len(own), 1))
        return found

    def values(self, positions: np.ndarray, thresholds: np.ndarray, query: Query) -> np.ndarray:
        """Read values off a near station's records, moved so that they end at `thresholds`."""
        donor = self.donors.draw(len(positions), query)[0][:, None]
        sizes, starts = self.sizes[donor], (np.cumsum(self.sizes) - self.sizes)[donor]
        found = self.ordered[starts + np.minimum((positions * sizes).astype(int), sizes - 1)]
        if not self.is_amount:
            return found + (thresholds - self.thresholds[donor])
        return found * (thresholds / np.where(self.thresholds > 0, self.thresholds, 1)[donor])
