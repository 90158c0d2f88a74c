"""Pooling noisy site-wise estimates by a Gaussian process around a linear trend."""

from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import expit

from ...fields.base import square_root, stratified_normal
from ...fields.gaussian import GaussianField
from ...stations.geometry import Lags, Points

_MOST_FOR_TUNING = 300


class Smoother:
    """One coefficient's field: a trend, an exponential process and a nugget.

    The process's variance, range and nugget are set to their posterior mode, and the trend's
    slopes are integrated out under a wide prior.

    Parameters
    ----------
    positions, covariates : ndarray (site, 3) and (site, covariate)
    estimates : ndarray (site,)
        NaN where a site has too few records.
    errors : ndarray (site, site)
        The covariance of the estimates' errors.
    distance : float
        A typical distance between sites.
    """

    def __init__(
        self,
        positions: np.ndarray,
        covariates: np.ndarray,
        estimates: np.ndarray,
        errors: np.ndarray,
        distance: float,
    ) -> None:
        self.positions, self.known = positions, np.flatnonzero(~np.isnan(estimates))
        self.errors = errors[np.ix_(self.known, self.known)]
        self.centre = estimates[self.known].mean()
        self.data = estimates[self.known] - self.centre
        self._sizes = (
            np.r_[1, covariates.std(axis=0)]
            / 5
            / np.sqrt(self.data.var() + np.diag(self.errors).mean())
        )
        self.basis = self._basis(covariates)
        self.variance, self.range, self.nugget = self._tuned(distance)
        covariance = self._among_stations()
        system = covariance[np.ix_(self.known, self.known)] + self.errors
        self.gain = cho_solve(cho_factor(system), covariance[self.known]).T
        self.mean = self.centre + self.gain @ self.data
        self.errors = np.empty(0)  # Only the gain is needed from here on.

    def _basis(self, covariates: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(len(covariates)), covariates]) / self._sizes

    def _tuned(self, distance: float) -> tuple[float, float, float]:
        some = np.arange(len(self.known))[:: -(-len(self.known) // _MOST_FOR_TUNING)]
        sites, data = self.known[some], self.data[some]
        apart, basis = cdist(self.positions[sites], self.positions[sites]), self.basis[sites]
        fixed = basis @ basis.T + self.errors[np.ix_(some, some)]
        residual = data - basis @ np.linalg.lstsq(basis, data)[0]
        typical = max(residual.var(), np.diag(self.errors).mean() / 4)

        def unpacked(x: np.ndarray) -> tuple[float, float, float]:
            return typical * np.exp(x[0]), distance / 2 * np.exp(x[1]), expit(x[2] - 1.5)

        def cost(x: np.ndarray) -> float:
            variance, length, nugget = unpacked(x)
            own = (1 - nugget) * np.exp(-apart / length) + nugget * np.eye(len(apart))
            root = np.linalg.cholesky(fixed + variance * own)
            white = solve_triangular(root, data, lower=True)
            return np.log(np.diag(root)).sum() + white @ white / 2 + x @ x / (2 * 1.3**2)

        return unpacked(minimize(cost, np.zeros(3), method="L-BFGS-B", bounds=[(-6, 6)] * 3).x)

    def _process(self, apart: np.ndarray) -> np.ndarray:
        return self.variance * (1 - self.nugget) * np.exp(-apart / self.range)

    def _among_stations(self) -> np.ndarray:
        process = self._process(cdist(self.positions, self.positions))
        return (
            process + self.basis @ self.basis.T + self.variance * self.nugget * np.eye(len(process))
        )

    @cached_property
    def _root(self) -> np.ndarray:
        return square_root(self._among_stations())

    def draws(self, errors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw the stations' values (draw, site), given draws of the estimates' errors."""
        field = rng.standard_normal(errors.shape) @ self._root.T
        return self.mean + field - (field + errors)[:, self.known] @ self.gain.T

    def _towards(self, positions: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """Give the covariance (station, target); a target on a station shares its nugget."""
        apart = cdist(self.positions, positions)
        on_top = (apart < 1e-9 * self.range).astype(float)
        shared = self.variance * self.nugget * on_top / np.maximum(on_top.sum(axis=0), 1)
        return self._process(apart) + self.basis @ basis.T + shared

    def at(
        self,
        values: np.ndarray,
        positions: np.ndarray,
        covariates: np.ndarray,
        seed: int,
        joint: bool,
    ) -> np.ndarray:
        """Draw targets (draw, target), given draws of the stations' values."""
        rng, basis = np.random.default_rng(seed), self._basis(covariates)
        loadings = solve_triangular(self._root, self._towards(positions, basis), lower=True)
        if not joint:
            left = self.variance + np.sum(basis**2, axis=1) - np.sum(loadings**2, axis=0)
            noise = np.outer(stratified_normal(len(values), rng), np.sqrt(np.maximum(left, 0)))
        else:  # An unconditional field, less what the stations would predict of it.
            field = self._unconditional(positions, basis, len(values), rng)
            values, noise = values - field[:, : len(self.basis)], field[:, len(self.basis) :]
        white = solve_triangular(self._root, (values - self.centre).T, lower=True)
        return self.centre + white.T @ loadings + noise

    def _unconditional(
        self, positions: np.ndarray, basis: np.ndarray, draws: int, rng: np.random.Generator
    ) -> np.ndarray:
        def correlation(lags: Lags) -> np.ndarray:
            same = lags.distance < 1e-9 * self.range
            return (self._process(lags.distance) / self.variance + self.nugget * same)[None]

        points = Points.at(np.vstack([self.positions, positions]))
        process = GaussianField(correlation, None).simulate(points, draws, rng)[0]
        trend = rng.standard_normal((draws, basis.shape[1])) @ np.vstack([self.basis, basis]).T
        return np.sqrt(self.variance) * process + trend
