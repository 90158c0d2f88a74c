"""Each site's lasting shift: how much wetter or warmer it is than its margin says, all the time."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ...fields.base import stratified_normal
from ...stations.errors import InputError, listing
from ..inputs.targets import Query, Targets
from .base import Series
from .surface import Independent, Process, Surface, Weights
from .totals import Estimates, Totals, neighbour_matrix
from .variation import covariate_values

_ODD = 3.5
"""A station so many standard deviations from its neighbours does not speak for its area."""


def _oddities(shifts: np.ndarray, variances: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Give the variance of its own that explains a station far from its neighbours, or else 0.

    A blocked gauge then keeps its shift, and neither dries nor blurs the map around it.
    """
    if len(shifts) < 6:
        return np.zeros(len(shifts))
    near = neighbour_matrix(positions, 7).indices.reshape(len(shifts), -1)
    gaps = shifts - np.median(shifts[near], axis=1)
    usual = np.maximum((np.median(np.abs(gaps)) / 0.6745) ** 2, variances)
    return np.maximum(gaps**2 - _ODD**2 * usual, 0)


class Climate:
    """The shifts as a Gaussian process around a linear trend in some covariates.

    Attributes
    ----------
    shifts : ndarray (site,)
        The stations' smoothed shifts.
    """

    def __init__(
        self, series: Series, covariates: Sequence[str], found: Estimates, key: Any
    ) -> None:
        self.network = network = series.network
        self.covariates = covariates
        self.known = known = np.flatnonzero(~np.isnan(found.shifts))
        self.data, self.influence = found.shifts[known], found.influence[:, known]
        columns = covariate_values(network.sites, covariates, network)
        if (flat := columns.std(axis=0) < 1e-12).any():
            raise InputError(
                f"the climate cannot follow {listing(np.array(covariates)[flat])}, which does not "
                "vary between the sites"
            )
        self._centres, self._sizes = columns.mean(axis=0), 3 * columns.std(axis=0)
        positions, basis = network.stations.positions[known], self._basis(network.stations)[known]
        residuals = self.data - basis @ np.linalg.lstsq(basis, self.data)[0]
        own = _oddities(residuals, found.variances[known], positions)
        errors = Independent(found.variances[known] + own)
        self._kept = own / errors.variances
        typical = max(residuals[own == 0].var(), np.median(found.variances[known]) / 4)
        process = series.tuned(
            ("climate", key),
            lambda: Process.tuned(positions, basis, self.data, errors, network.distance, typical),
        )
        self.surface = Surface(process, positions, basis, errors)
        self._at_stations = self._weights(network.stations)
        self.shifts = self._smoothed(self.data)

    @classmethod
    def fitted(
        cls, totals: Totals, series: Series, covariates: Sequence[str], spread: float, key: Any
    ) -> tuple[Self, float]:
        """Split the scores' standard deviation into the shifts and a scale for what is left."""

        def left(shifts: np.ndarray) -> float:
            mean = np.average(shifts, weights=counts)
            share = np.average((shifts - mean) ** 2, weights=counts) / spread**2
            return spread * float(np.sqrt(max(1 - share, 0.02)))

        counts, scale = np.sum(~np.isnan(totals.amounts), axis=0), spread
        for _ in range(3):
            found = totals.estimates(scale)
            scale = left(np.nan_to_num(found.shifts))
        climate = cls(series, covariates, found, key)
        return climate, left(climate.shifts)

    def _basis(self, targets: Targets) -> np.ndarray:
        columns = covariate_values(targets.table, self.covariates, self.network)
        return np.insert((columns - self._centres) / self._sizes, 0, 1, axis=1)

    def _weights(self, targets: Targets) -> list[Weights]:
        same = None
        if targets.stations is not None:
            same = np.full(len(self.network.sites), -1)
            same[self.known] = np.arange(len(self.known))
            same = same[targets.stations]
        return list(self.surface.weights(targets.positions, self._basis(targets), same))

    def _smoothed(self, data: np.ndarray) -> np.ndarray:
        shifts = self.surface.means(data, self._at_stations)
        shifts[self.known] += self._kept * (data - shifts[self.known])
        return shifts

    def resampled(self, counts: np.ndarray) -> Self:
        """Estimate the shifts again, to first order. The margin takes what is common to all."""
        other, change = copy.copy(self), (counts - 1) @ self.influence
        other.shifts = self._smoothed(self.data + change - change.mean())
        return other

    def _means(self, targets: Targets, groups: list[Weights]) -> np.ndarray:
        if targets.stations is not None:
            return self.shifts[targets.stations]
        return self.surface.means(self.data, groups)

    def moments(self, targets: Targets) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean and the standard deviation of each target's shift."""
        groups = self._weights(targets)
        return self._means(targets, groups), self.surface.deviations(groups)

    def draws(self, count: int, query: Query) -> np.ndarray:
        """Draw one shift for all times (draw, target)."""
        targets, rng = query.targets, np.random.default_rng([query.seed, 13])
        groups = self._weights(targets)
        if query.joint:
            errors = self.surface.departures(
                targets.positions, self._basis(targets), groups, count, rng
            )
        else:
            errors = np.outer(stratified_normal(count, rng), self.surface.deviations(groups))
        return self._means(targets, groups) + errors

    def __str__(self) -> str:
        process, slopes = self.surface.process, self.surface.coefficients(self.data)[1:]
        trend = zip(self.covariates, slopes / self._sizes, strict=True)
        return (
            f"sd {self.shifts[self.known].std():.2g}, range {process.range:.3g}, "
            f"nugget {process.nugget:.2g}" + "".join(f", {x:.2g} per {k}" for k, x in trend)
        )
