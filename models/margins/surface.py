"""A quantity that is known with errors at the stations, as a smooth surface around a trend."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dtrtri
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import expit

from ...fields.gaussian import GaussianField
from ...stations.geometry import Lags, Points
from ...stations.neighbours import Neighbourhood, districts
from ...stations.pairs import spread_sample

MOST_EXACT = 300
"""With more stations than this, a target is kriged from those around it."""

_NEIGHBOURS, _DISTRICT, _PATCHES, _PATCH = 40, 16, 4, 100


@dataclass(frozen=True)
class Independent:
    """The errors of the stations' estimates. A subclass may correlate them."""

    variances: np.ndarray

    def __call__(self, some: np.ndarray) -> np.ndarray:
        """Give the covariance of some stations' errors."""
        return np.diag(self.variances[some])


@dataclass(frozen=True)
class Process:
    """A Gaussian process with an exponential covariance; `nugget` is a share of the variance."""

    variance: float
    range: float
    nugget: float

    @classmethod
    def tuned(
        cls,
        positions: np.ndarray,
        basis: np.ndarray,
        data: np.ndarray,
        errors: Independent,
        distance: float,
        typical: float,
    ) -> "Process":
        """Find the posterior mode, under wide priors around a `typical` variance and `distance`."""
        samples = [
            (cdist(positions[k], positions[k]), basis[k] @ basis[k].T + errors(k), data[k])
            for k in _tuning_samples(positions)
        ]

        def unpacked(x: np.ndarray) -> "Process":
            return cls(typical * np.exp(x[0]), distance / 2 * np.exp(x[1]), expit(x[2] - 1.5))

        def cost(x: np.ndarray) -> float:
            total, process = x @ x / (2 * 1.3**2), unpacked(x)
            for apart, fixed, values in samples:
                root = np.linalg.cholesky(fixed + process.among(apart))
                white = solve_triangular(root, values, lower=True)
                total += np.log(np.diag(root)).sum() + white @ white / 2
            return total

        return unpacked(minimize(cost, np.zeros(3), method="L-BFGS-B", bounds=[(-6, 6)] * 3).x)

    def smooth(self, apart: np.ndarray) -> np.ndarray:
        """Give the covariance of different sites."""
        return self.variance * (1 - self.nugget) * np.exp(-apart / self.range)

    def among(self, apart: np.ndarray) -> np.ndarray:
        """Give the covariance matrix of some sites."""
        return self.smooth(apart) + self.variance * self.nugget * np.eye(len(apart))

    def simulate(
        self, positions: np.ndarray, draws: int, rng: np.random.Generator, distinct: bool = False
    ) -> np.ndarray:
        """Draw (draw, position). Sites at one place share their nugget, unless `distinct`."""
        if distinct:
            smooth = Process(self.variance * (1 - self.nugget), self.range, 0.0)
            own = rng.normal(0, np.sqrt(self.variance * self.nugget), (draws, len(positions)))
            return smooth.simulate(positions, draws, rng) + own

        def correlation(lags: Lags) -> np.ndarray:
            same = lags.distance < 1e-9 * self.range
            return (self.smooth(lags.distance) / self.variance + self.nugget * same)[None]

        field = GaussianField(correlation, None).simulate(Points.at(positions), draws, rng)[0]
        return np.sqrt(self.variance) * field


def _tuning_samples(positions: np.ndarray) -> list[np.ndarray]:
    """Of a large network take a thin sample for the range, and whole patches for the nugget."""
    if len(positions) <= MOST_EXACT:
        return [np.arange(len(positions))]
    centres = positions[spread_sample(positions, 2 * _PATCHES)[1::2]]
    patches = Neighbourhood(positions).nearest(centres, _PATCH)[1]
    return [spread_sample(positions, 2 * _PATCH), *patches]


class Weights(NamedTuple):
    """How some `targets` are kriged from the stations `near`.

    `left` is the variance that the stations leave, and `lever` (target, term) carries the
    trend's coefficients to the targets. Near a border, several groups have `shares` in a target.
    """

    near: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    left: np.ndarray
    lever: np.ndarray
    shares: np.ndarray


def _target_count(groups: list[Weights]) -> int:
    return max((group.targets.max(initial=-1) for group in groups), default=-1) + 1


@dataclass(frozen=True, eq=False)
class Surface:
    """Kriging of a process plus a trend, whose coefficients have standard normal priors.

    It is exact up to `MOST_EXACT` stations. Beyond that the trend comes from a sample of the
    stations and the rest from those nearby, so the cost is linear in stations and in targets.

    Attributes
    ----------
    positions, basis : ndarray (station, 3) and (station, term)
    """

    process: Process
    positions: np.ndarray
    basis: np.ndarray
    errors: Independent

    def _whitener(self, some: np.ndarray) -> np.ndarray:
        apart = cdist(self.positions[some], self.positions[some])
        return dtrtri(np.linalg.cholesky(self.process.among(apart) + self.errors(some)), lower=1)[0]

    @cached_property
    def _whitener_of_all(self) -> np.ndarray:
        return self._whitener(np.arange(len(self.positions)))

    @cached_property
    def _trend(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The stations that fix the trend, their weights in it, and a root of its covariance."""
        some = spread_sample(self.positions, MOST_EXACT)
        whitener = self._whitener(some)
        white = whitener @ self.basis[some]
        covariance = np.linalg.inv(white.T @ white + np.eye(white.shape[1]))
        return some, whitener.T @ white @ covariance, np.linalg.cholesky(covariance)

    @cached_property
    def _districts(self) -> tuple[Neighbourhood, np.ndarray, list[np.ndarray]]:
        """A search, each station's district, and the stations that each one uses."""
        search, count = Neighbourhood(self.positions), len(self.positions)
        owner, sets = np.zeros(count, int), [np.arange(count)]
        if count > MOST_EXACT:
            near, sets = search.nearest(self.positions, _NEIGHBOURS)[1], []
            for k, part in enumerate(districts(self.positions, _DISTRICT)):
                owner[part] = k
                sets.append(np.unique(near[part]))
        return search, owner, sets

    def weights(
        self, positions: np.ndarray, basis: np.ndarray, same: np.ndarray | None = None
    ) -> Iterator[Weights]:
        """Krige targets in groups. A target shares the nugget of the station that it is on.

        `same` says instead which station each target is, with -1 for none.
        """
        (search, owner, systems), process = self._districts, self.process
        served = [(0, np.arange(len(positions)), np.ones(len(positions)))]
        if len(systems) > 1:
            served = search.served(positions, owner, blended=same is None)
        for k, own, shares in served:
            near = systems[k]
            whitener = self._whitener(near) if len(systems) > 1 else self._whitener_of_all
            apart = cdist(self.positions[near], positions[own])
            on_top = apart < 1e-9 * process.range if same is None else near[:, None] == same[own]
            towards = process.smooth(apart)
            if on_top.any():
                towards += process.variance * process.nugget * on_top / on_top.sum(axis=0).clip(1)
            loadings = whitener @ towards
            weights = whitener.T @ loadings
            left = process.variance - np.einsum("st,st->t", loadings, loadings)
            lever = basis[own] - weights.T @ self.basis[near]
            yield Weights(near, own, weights, left, lever, shares)

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """Estimate the trend (..., term) from values (..., station)."""
        some, weights, _ = self._trend
        return values[..., some] @ weights

    def means(self, values: np.ndarray, groups: list[Weights]) -> np.ndarray:
        """Carry values (..., station) to the targets (..., target)."""
        return self.means_of(lambda some: values[..., some], groups)

    def means_of(
        self, read: Callable[[np.ndarray], np.ndarray], groups: list[Weights]
    ) -> np.ndarray:
        """Do as `means`, reading the values (..., station) of only the stations that are needed."""
        some, weights, _ = self._trend
        used = np.unique(np.concatenate([some, *(group.near for group in groups)]))
        values = read(used)
        trend = values[..., np.searchsorted(used, some)] @ weights
        means = np.zeros((*values.shape[:-1], _target_count(groups)))
        for near, targets, own, _, lever, shares in groups:
            local = values[..., np.searchsorted(used, near)] @ own
            means[..., targets] += (local + trend @ lever.T) * shares
        return means

    def deviations(self, groups: list[Weights]) -> np.ndarray:
        """Give the standard deviation of each target's error."""
        variances = np.zeros(_target_count(groups))
        for group in groups:
            of_trend = np.sum((group.lever @ self._trend[2]) ** 2, axis=1)
            variances[group.targets] += (group.left + of_trend) * group.shares
        return np.sqrt(variances.clip(0))

    def departures(
        self,
        positions: np.ndarray,
        basis: np.ndarray,
        groups: list[Weights],
        draws: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Draw the targets' errors together (draw, target), where the stations' are independent.

        They are an unconditional field, less what the stations would predict of it.
        """
        used = np.unique(np.concatenate([self._trend[0], *(group.near for group in groups)]))
        field = self.process.simulate(np.vstack([self.positions[used], positions]), draws, rng)
        field += (
            rng.standard_normal((draws, basis.shape[1])) @ np.vstack([self.basis[used], basis]).T
        )
        seen, sd = np.zeros((draws, len(self.positions))), np.sqrt(self.errors.variances[used])
        seen[:, used] = field[:, : len(used)] + sd * rng.standard_normal((draws, len(used)))
        return field[:, len(used) :] - self.means(seen, groups)
