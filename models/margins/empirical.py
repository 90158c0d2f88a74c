"""Margins that assume no family."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from ...stations.errors import argument
from ..inputs.targets import Query
from ..parameters import Values, register, require
from .base import Fitted, Levels, Margin, Series, numbered, score_levels
from .donors import Donors

_FEW_RECORDS = 10


class Known(Fitted):
    """A margin whose scores depend on no sampled parameter.

    A record's `code` says which distinct value it has; `_by_code` scores those.
    """

    code: np.ndarray

    def _by_code(self) -> tuple[np.ndarray, np.ndarray]:
        raise NotImplementedError

    @cached_property
    def _scored(self) -> tuple[np.ndarray, np.ndarray]:
        return self._by_code()

    def levels(self) -> Levels:
        return score_levels(self.code, *self._by_code())

    def scores(
        self, draws: Values, rows: np.ndarray, sites: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        code, (scores, censored) = self.code[np.ix_(rows, sites)], self._scored
        return np.where(code < 0, np.nan, scores[code])[None], censored[code] & (code >= 0)


@register("margins.Uniform")
class Uniform(Margin):
    """For data that are on the copula's scale already, strictly between 0 and 1.

    Examples
    --------
    >>> copula = gc.Gaussian(gc.Spherical(range=50, nugget=0.1))
    >>> u = copula.simulate(pd.DataFrame({"x": [0, 10, 30], "y": [0, 20, 5]}), 100, random_seed=1)
    >>> model = gc.Model(u, gc.Gaussian(gc.Spherical()), gc.margins.Uniform())
    """

    def fitted_to(self, series: Series) -> Fitted:
        outside = (series.values <= 0) | (series.values >= 1)
        series.refuse(
            outside,
            "Uniform() needs values strictly between 0 and 1; try "
            + argument("margin", "ranks", text="Ranks()"),
        )
        return _Identity(series)


class _Identity(Known):
    def __init__(self, series: Series) -> None:
        self.series, present = series, ~np.isnan(series.values)
        self.distinct, self.code = numbered(present, series.values[present])

    def _by_code(self) -> tuple[np.ndarray, np.ndarray]:
        censor = self.series.censor or 0
        return ndtri(np.maximum(self.distinct, censor)), self.distinct <= censor

    def scores_of(
        self, values: np.ndarray, draws: Values, rows: np.ndarray, sites: np.ndarray
    ) -> np.ndarray:
        return ndtri(values)[None]

    def values(self, scores: np.ndarray, draws: Values, query: Query) -> np.ndarray:
        return ndtr(scores).clip(1e-300, 1 - 2**-53)


class Ranked(Known):
    """Average ranks within groups of records: each site's, or all together.

    `values` may hold stand-ins where the series has gaps. They count in the ranks, and no more.
    """

    def __init__(self, series: Series, values: np.ndarray, pooled: bool) -> None:
        self.series, self.pooled, present = series, pooled, ~np.isnan(values)
        groups = 0 if pooled else np.nonzero(present)[1]
        keys, self._counted = numbered(present, groups + 1j * values[present])
        self.code = np.where(np.isnan(series.values), -1, self._counted)
        self.group, self.distinct = keys.real.astype(int), keys.imag
        self.counts = np.bincount(self._counted[present]).astype(float)

    def resampled(self, counts: np.ndarray) -> Self:
        other, present = copy.copy(self), self._counted >= 0
        vars(other).pop("_scored", None)
        weights = np.broadcast_to(counts[:, None], present.shape)[present]
        other.counts = np.bincount(self._counted[present], weights, len(self.counts))
        return other

    def ranks(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each distinct value's average and highest rank, over its group's size plus 1."""
        sizes = np.bincount(self.group, counts)
        highest = np.cumsum(counts) - (np.cumsum(sizes) - sizes)[self.group]
        scale = sizes[self.group] + 1
        return (highest - (counts - 1) / 2) / scale, highest / scale

    def bounded(
        self, u: np.ndarray, top: np.ndarray, floor: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Replace the levels up to `floor` by a bound, which ties that straddle it push up."""
        censored, bounds = u <= floor, np.full(self.group.max() + 1, float(floor))
        np.maximum.at(bounds, self.group[censored], top[censored])
        return ndtri(np.where(censored, bounds[self.group], u)), censored

    def _by_code(self) -> tuple[np.ndarray, np.ndarray]:
        return self.bounded(*self.ranks(self.counts), self.series.censor or 0)

    def scores_of(
        self, values: np.ndarray, draws: Values, rows: np.ndarray, sites: np.ndarray
    ) -> np.ndarray:
        scores = np.full(values.shape, np.nan)
        for column, site in enumerate(sites):
            own = self.group == (0 if self.pooled else site)
            if own.any():
                known = self.distinct[own], self._scored[0][own]
                scores[:, column] = np.interp(values[:, column], *known)
        return scores[None]

    def is_ranked(self) -> bool:
        return True


def interpolated(
    ordered: np.ndarray, u: np.ndarray, size: np.ndarray | int, start: np.ndarray | int = 0
) -> np.ndarray:
    """Read quantiles off `size` sorted values from `start` on; they stay within the extremes."""
    position = np.clip(u * (size + 1) - 1, 0, size - 1)
    below = position.astype(int)
    low, high = ordered[start + below], ordered[start + np.minimum(below + 1, size - 1)]
    return low + (position - below) * (high - low)


@register("margins.Ranks")
class Ranks(Margin):
    """Average rank / (n + 1), which is the default.

    A target borrows the record of one of its four nearest stations, chosen anew in each draw with
    more weight on the nearer. Predictions never leave the range of those records.

    Parameters
    ----------
    pooled : bool, optional
        Rank all sites' records together, as one margin that they share. By default each site is
        ranked alone, unless the data are a single snapshot.
    climate : bool
        Whether a target may be lastingly higher or lower than the stations that it borrows from,
        as the stations are among themselves. Without this, intervals of totals are too narrow.

    Examples
    --------
    >>> heat = gc.load_example("belgium_hourly", "temperature")
    >>> heat = heat.dropna("site", thresh=300)  # stations with most of the hours
    >>> model = gc.Model(heat, gc.Gaussian(), gc.margins.Ranks(), serial=gc.AR1())
    """

    pooled: bool | None = None
    climate: bool = True
    saved_defaults = {"climate": False}

    def __post_init__(self) -> None:
        require(self.climate, bool | np.bool_, "climate of Ranks", "True or False")

    def climate_covariates(self) -> Sequence[str] | None:
        return () if self.climate else None

    def fitted_to(self, series: Series) -> Fitted:
        pooled = len(series.values) == 1 if self.pooled is None else self.pooled
        return _Ranks(series, pooled, self.climate)


class _Ranks(Ranked):
    def __init__(self, series: Series, pooled: bool, lasting: bool) -> None:
        super().__init__(series, series.values if pooled else series.extended.values, pooled)
        self.lasting = lasting

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        counts = self.counts.astype(int)
        return np.repeat(self.distinct, counts), np.bincount(np.repeat(self.group, counts))

    @cached_property
    def _donors(self) -> Donors:
        ordered, sizes = self._sorted
        usable = np.flatnonzero(sizes >= min(_FEW_RECORDS, sizes.max()))
        records, positions = (
            np.split(ordered, np.cumsum(sizes)),
            self.series.network.stations.positions,
        )
        return Donors(usable, positions[usable], [records[k] for k in usable], self.lasting)

    def _borrowed(self, draws: int, query: Query) -> tuple[np.ndarray, np.ndarray]:
        """Give the group whose records serve each (draw, 1, target), and the scores' shift."""
        if self.pooled:
            return np.zeros((1, 1, 1), int), np.zeros((1, 1, 1))
        donors, shifts = self._donors.draw(draws, query)
        return donors[:, None], shifts[:, None]

    def values(self, scores: np.ndarray, draws: Values, query: Query) -> np.ndarray:
        (ordered, sizes), (donor, shift) = self._sorted, self._borrowed(len(scores), query)
        starts = np.cumsum(sizes) - sizes
        return interpolated(ordered, ndtr(scores + shift), sizes[donor], starts[donor])

    def scores_at(self, values: np.ndarray, draws: Values, query: Query) -> np.ndarray:
        stations = query.targets.stations
        own = stations is not None and np.isin(stations, self._donors.stations).all()
        count = 1 if own else max(map(len, draws.values()), default=1)
        donor, shift = self._borrowed(count, query)
        donor, values = np.broadcast_arrays(donor, values)
        scores, ranks = (
            np.empty(values.shape),
            ndtri(self.ranks(self.counts)[0].clip(1e-9, 1 - 1e-9)),
        )
        for group in np.unique(donor[:, 0]):
            where, known = donor == group, self.group == group
            scores[where] = np.interp(values[where], self.distinct[known], ranks[known])
        return scores - shift

    def notes(self) -> list[str]:
        return [] if self.pooled else self.series.corrections()

    def keeps_climates(self) -> bool:
        return not self.pooled

    def highest_level(self) -> float:
        sizes = self._sorted[1]
        return float(1 - 1 / (np.median(sizes[sizes > 0]) + 1))

    def advice(self) -> list[str]:
        found: list[str] = []
        name, sizes = self.series.name, self._sorted[1]
        lowest = self.counts[self.distinct == self.distinct.min()].sum() / self.counts.sum()
        if lowest > 0.1 and sizes.max() > _FEW_RECORDS and self.series.censor is None:
            found.append(
                f"{lowest:.0%} of {name} is {self.distinct.min():g}, and Ranks() takes those ties "
                "as exact values, which distorts the dependence; use "
                + argument("margin", "rain", text="margins.Rain()")
                + " or "
                + argument("censor")
            )
        if not self.pooled and np.median(sizes) < _FEW_RECORDS:
            found.append(
                f"most sites have under {_FEW_RECORDS} records of {name}, too few to rank each "
                "site alone; use "
                + argument("margin", "pooled-ranks", text="margins.Ranks(pooled=True)")
                + " or a parametric margin"
            )
        return found if self.pooled else found + self.series.doubts()
