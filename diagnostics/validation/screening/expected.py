"""What each station should have read, to judge by its neighbours at the same time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import nnls

NEIGHBOURS = 8
_CANDIDATES = 40
_LEAST_CORRELATION = 0.3
"""A station that is less alike than this says too little to accuse another."""

_NUGGET = 0.03
"""Added to the model's, so that no single neighbour is believed entirely."""


@dataclass(frozen=True)
class Neighbours:
    """Summaries (time, site) of the nearby records; NaN where fewer than two report.

    Attributes
    ----------
    mean, scatter, wet
        The weighted mean, variance and share above zero.
    low, high
        The least and the largest.
    doubt
        The kriging variance, on the copula's normal scale.
    """

    mean: np.ndarray
    scatter: np.ndarray
    wet: np.ndarray
    low: np.ndarray
    high: np.ndarray
    doubt: np.ndarray


def _weights(correlation: np.ndarray, site: int, near: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give ordinary kriging's weights for sets of stations (set, place), where -1 is no station.

    Negative weights are dropped: they would turn a neighbour's fault into its opposite.
    """
    used, eye = near >= 0, np.eye(near.shape[1])
    matrix = correlation[near[:, :, None], near[:, None]] * (used[:, :, None] & used[:, None])
    matrix = matrix * (1 - eye) + (1 + _NUGGET) * eye
    links = correlation[site, near] * used
    simple, level = np.linalg.solve(matrix, np.stack([links, used], -1)).transpose(2, 0, 1)
    lacking = (1 - simple.sum(axis=1)) / level.sum(axis=1)
    weights = np.maximum(simple + lacking[:, None] * level, 0)
    return weights / weights.sum(axis=1, keepdims=True), 1 - (simple * links).sum(axis=1)


def consult(values: np.ndarray, correlation: np.ndarray, wary: bool = False) -> Neighbours:
    """Summarise, for each record (time, site), the most alike stations that report then.

    If `wary`, the least and the largest of them count only as much as the next.
    """
    found = np.full((6, *values.shape), np.nan)
    for site, alike in enumerate(correlation):
        order = np.argsort(-alike, kind="stable")
        order = order[(order != site) & (alike[order] >= _LEAST_CORRELATION)][:_CANDIDATES]
        silent = np.isnan(values[:, order])
        rows = np.flatnonzero((~silent).sum(axis=1) >= 2)
        if len(rows) == 0:
            continue
        first = np.argsort(silent[rows], axis=1, kind="stable")[:, :NEIGHBOURS]
        near = np.where(np.take_along_axis(silent[rows], first, 1), -1, order[first])
        changes = np.r_[True, (near[1:] != near[:-1]).any(axis=1)]
        weights, doubt = (
            x[np.cumsum(changes) - 1] for x in _weights(correlation, site, near[changes])
        )
        seen = np.where(near < 0, np.nan, values[rows[:, None], near])
        ranked, count, each = np.sort(seen), (near >= 0).sum(axis=1), np.arange(len(rows))
        if wary:
            inner = (count > 2).astype(int)
            seen = seen.clip(ranked[each, inner, None], ranked[each, count - 1 - inner, None])
        seen = np.nan_to_num(seen)
        mean = (weights * seen).sum(axis=1)
        scatter, wet = ((weights * x).sum(axis=1) for x in ((seen - mean[:, None]) ** 2, seen > 0))
        found[:, rows, site] = mean, scatter, wet, ranked[:, 0], ranked[each, count - 1], doubt
    return Neighbours(*found)


def medians(values: np.ndarray, otherwise: float = np.nan) -> np.ndarray:
    """Give each column's median, with a stand-in for the empty ones."""
    columns = (column[np.isfinite(column)] for column in values.T)
    return np.array([np.median(x) if len(x) else otherwise for x in columns])


def _spread(errors: np.ndarray, terms: list[np.ndarray], floor: float) -> np.ndarray:
    """Fit the errors' standard deviation as the root of a sum of terms, times a site's factor."""
    design, seen = np.stack(terms, -1), np.isfinite(errors)
    if not seen.any():
        return np.full(errors.shape, np.nan)
    sample = np.flatnonzero(seen)[:: seen.sum() // 50_000 + 1]
    rows, squares = design.reshape(errors.size, -1)[sample], errors.ravel()[sample] ** 2
    variance = np.full(len(sample), 2.2 * np.median(squares) + floor**2)
    for _ in range(4):  # Errors beyond three standard deviations count as three.
        slopes = nnls(rows / variance[:, None], np.minimum(squares / variance, 9))[0]
        variance = rows @ slopes + floor**2
    pooled = design @ slopes + floor**2
    # A station with few records keeps near the network's spread.
    own = (np.nansum(np.minimum(errors**2 / pooled, 16), axis=0) + 20) / (seen.sum(axis=0) + 20)
    return np.sqrt(np.maximum(pooled * own, floor**2))


@dataclass(frozen=True, eq=False)
class Comparison:
    """One variable's records (time, site) beside what the trusted ones at other stations imply.

    Attributes
    ----------
    values, trusted : ndarray (time, site)
    correlation : ndarray (site, site)
    steps : ndarray of int (time,)
    cycles : ndarray (time, wave)
        Daily and yearly waves, in which a station may differ from its neighbours.
    wary : bool
        Whether the trusted records may still hold gross faults.
    """

    values: np.ndarray
    trusted: np.ndarray
    correlation: np.ndarray
    steps: np.ndarray
    cycles: np.ndarray
    wary: bool = False

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """Carry values to the scale on which they are compared."""
        return values

    def unscaled(self, values: np.ndarray) -> np.ndarray:
        """Carry values back to the records' unit."""
        return values

    @cached_property
    def resolution(self) -> float:
        """The step in which a typical station's records are written."""
        gaps = np.diff(np.sort(self.values, axis=0), axis=0)
        # A hundredth of their spread stands in where records are not rounded.
        finest = np.nanstd(self.values.clip(*np.nanquantile(self.values, [0.001, 0.999]))) / 100
        least = np.where(gaps > 1e-6 * np.nanmax(abs(self.values)), gaps, np.inf).min(axis=0)
        return float(max(medians(least[:, None], 1)[0], finest))

    @cached_property
    def _sound(self) -> np.ndarray:
        return np.where(self.trusted, self.scaled(self.values), np.nan)

    @cached_property
    def _levels(self) -> np.ndarray:
        """Each station's usual difference from the network, whichever times it covers."""
        levels = medians(self._sound, np.nanmedian(self.values))
        for _ in range(2):
            common = np.ma.median(np.ma.masked_invalid(self._sound - levels), axis=1).filled(0)
            levels = medians(self._sound - common[:, None], np.median(levels))
        return levels

    @cached_property
    def near(self) -> Neighbours:
        return consult(self._sound - self._levels, self.correlation, self.wary)

    @cached_property
    def expected(self) -> np.ndarray:
        """The neighbours' mean, adjusted to each station by a robust regression."""
        expected = self.near.mean + self._levels
        for site, (mean, own) in enumerate(zip(self.near.mean.T, self._sound.T, strict=True)):
            design = np.column_stack([np.ones(len(own)), mean, self.cycles])
            seen = np.isfinite(own + mean)
            if seen.sum() < 10 * design.shape[1]:
                continue
            for _ in range(5):
                errors = abs(own - expected[:, site])[seen]
                weights = 1 / np.hypot(errors, np.median(errors) + self.resolution)
                slopes = np.linalg.lstsq(design[seen] * weights[:, None], own[seen] * weights)[0]
                expected[:, site] = design @ slopes
        return expected

    @cached_property
    def spread(self) -> np.ndarray:
        """The standard deviation of a sound record about what is expected."""
        terms = [self.near.doubt, self.near.scatter, np.ones(self.values.shape)]
        return _spread(self._sound - self.expected, terms, self.resolution / 2)

    @cached_property
    def errors(self) -> np.ndarray:
        """Each record's distance from what is expected, in standard deviations."""
        return (self.scaled(self.values) - self.expected) / self.spread

    @cached_property
    def repeats(self) -> float:
        """The number of consecutive errors that are worth one independent one."""
        errors = np.where(self.trusted, self.errors, np.nan).clip(-3, 3)
        errors = errors - medians(errors, 0)
        products = errors * self.shifted(errors, 1)
        alike = np.nansum(products, axis=0) / (np.nansum(errors**2 + 0 * products, axis=0) + 1e-9)
        typical = np.clip(np.median(alike), 0, 0.9)
        return float((1 + typical) / (1 - typical))

    @property
    def dry(self) -> np.ndarray:
        """Where a record says only that nothing fell."""
        return np.zeros(self.values.shape, bool)

    def shifted(self, values: np.ndarray, lag: int) -> np.ndarray:
        """Give the values of `lag` steps earlier; NaN where there is no such time."""
        rows = np.searchsorted(self.steps, self.steps - lag).clip(max=len(self.steps) - 1)
        return np.where((self.steps[rows] == self.steps - lag)[:, None], values[rows], np.nan)


class RainComparison(Comparison):
    """Rain is compared as square roots, and is less certain the more there is of it."""

    def scaled(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(values)

    def unscaled(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(values, 0) ** 2

    @property
    def dry(self) -> np.ndarray:
        return self.values == 0

    @cached_property
    def amounts(self) -> np.ndarray:
        """The wet records, sorted."""
        return np.sort(self.values[self.values > 0])

    @cached_property
    def near(self) -> Neighbours:
        return consult(self._sound, self.correlation, self.wary)

    @cached_property
    def expected(self) -> np.ndarray:
        """The neighbours' mean, times a station's usual ratio to it as far as terrain explains."""
        wet = np.nansum(self._sound * self.near.mean, axis=0) + self.resolution
        around = np.nansum(0 * self._sound + self.near.mean**2, axis=0) + self.resolution
        return self.near.mean * np.clip(wet / around, 0.7, 1.4)

    @cached_property
    def spread(self) -> np.ndarray:
        near = self.near
        errors = np.where((near.mean > 0) | (self._sound > 0), self._sound - self.expected, np.nan)
        terms = [near.doubt, near.doubt * near.mean, near.mean**2, near.scatter]
        return _spread(errors, terms, np.sqrt(self.resolution) / 2)
