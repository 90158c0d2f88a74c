"""Pooling noisy site-wise estimates by a Gaussian process around a linear trend."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.distance import cdist, pdist

from ...fields.base import stratified_normal
from ...stations.pairs import spread_sample
from ..inputs.targets import Query
from .surface import Independent, Process, Surface

_MOST_COMPARED = 200


@dataclass(frozen=True)
class Correlated(Independent):
    """Errors that near sites share, as far as they recorded the same weather.

    Attributes
    ----------
    positions : ndarray (site, 3)
    present : ndarray of bool (site, time)
    height, rate : float
        The correlation is height * exp(-rate * distance), times the share of common times.
    """

    positions: np.ndarray
    present: np.ndarray
    height: float
    rate: float

    @classmethod
    def fitted(
        cls, variances: np.ndarray, positions: np.ndarray, present: np.ndarray, blocks: np.ndarray
    ) -> Self:
        """Smooth the singular correlation of `blocks` (block, site) against distance."""
        some = np.arange(len(positions))[:: -(-len(positions) // _MOST_COMPARED)]
        unit = blocks[:, some] / np.linalg.norm(blocks[:, some], axis=0).clip(1e-300)
        pairs, apart = np.triu_indices(len(some), 1), pdist(positions[some])
        width = pdist(positions[spread_sample(positions, 1000)]).max() or 1.0
        raw, overlap = (unit.T @ unit)[pairs], _overlap(present[some])[pairs]
        height, rate = least_squares(
            lambda p: p[0] * np.exp(-p[1] * apart / width) * overlap - raw,
            [0.5, 1],
            bounds=([0, 0], [0.99, 100]),
        ).x
        return cls(variances, positions, present, height, rate / width)

    def __call__(self, some: np.ndarray) -> np.ndarray:
        apart, sd = cdist(self.positions[some], self.positions[some]), self.variances[some] ** 0.5
        correlation = self.height * np.exp(-self.rate * apart) * _overlap(self.present[some])
        np.fill_diagonal(correlation, 1)
        return np.outer(sd, sd) * correlation


def _overlap(present: np.ndarray) -> np.ndarray:
    counts, marks = present.sum(axis=1), present.astype(np.float32)
    return marks @ marks.T / np.sqrt(np.outer(counts, counts).clip(1))


class Smoother:
    """One coefficient's field: a trend, an exponential process and a nugget.

    The process's variance, range and nugget are set to their posterior mode, and the trend's
    slopes are integrated out under a wide prior.

    Parameters
    ----------
    positions, covariates : ndarray (site, 3) and (site, covariate)
    estimates : ndarray (site,)
        NaN where a site has too few records.
    errors : Independent
        Of the estimates that there are.
    distance : float
        A typical distance between sites.
    pooled : bool
        If not, sites keep their estimates, and the field serves only those that have none.
    """

    def __init__(
        self,
        positions: np.ndarray,
        covariates: np.ndarray,
        estimates: np.ndarray,
        errors: Independent,
        distance: float,
        pooled: bool = True,
    ) -> None:
        self.positions, self.pooled = positions, pooled
        self.known = known = np.flatnonzero(~np.isnan(estimates))
        self.centre = estimates[known].mean()
        self.data = estimates[known] - self.centre
        spread = np.sqrt(self.data.var() + errors.variances.mean())
        self._sizes = np.r_[1, covariates.std(axis=0)] / 5 / spread
        self.basis = self._basis(covariates)
        basis = self.basis[known]
        residuals = self.data - basis @ np.linalg.lstsq(basis, self.data)[0]
        typical = max(residuals.var(), errors.variances.mean() / 4)
        self.process = Process.tuned(positions[known], basis, self.data, errors, distance, typical)
        self._noisy = Surface(self.process, positions[known], basis, errors)
        same = np.full(len(positions), -1)
        same[known] = np.arange(len(known))
        self._groups = list(self._noisy.weights(positions, self.basis, same))
        self.mean = self.centre + self.gain(estimates - self.centre)

    def _basis(self, covariates: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(len(covariates)), covariates]) / self._sizes

    def gain(self, changes: np.ndarray) -> np.ndarray:
        """Give what changes in the estimates (..., site) do to the smoothed values."""
        found = self._noisy.means(changes[..., self.known], self._groups)
        if not self.pooled:
            found[..., self.known] = changes[..., self.known]
        return found

    def draws(self, errors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw the stations' values (draw, site), given draws of the estimates' errors."""
        field = self.process.simulate(self.positions, len(errors), rng, distinct=True)
        field += rng.standard_normal((len(errors), self.basis.shape[1])) @ self.basis.T
        return self.mean + field - self.gain(field + errors)

    @cached_property
    def _exact(self) -> Surface:
        none = Independent(np.zeros(len(self.positions)))
        return Surface(self.process, self.positions, self.basis, none)

    def at(self, read: Callable, covariates: np.ndarray, query: Query) -> np.ndarray:
        """Draw targets (draw, target), given `read(sites)`: draws of some stations' values."""
        rng, basis = np.random.default_rng(query.seed), self._basis(covariates)
        positions, surface = query.targets.positions, self._exact
        groups = list(surface.weights(positions, basis))
        means = surface.means_of(lambda sites: read(sites) - self.centre, groups)
        if query.joint:
            errors = surface.departures(positions, basis, groups, len(means), rng)
        else:
            errors = np.outer(stratified_normal(len(means), rng), surface.deviations(groups))
        return self.centre + means + errors
