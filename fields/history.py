"""The stations' own correlations, from records with gaps and dry times.

Stochastic EM completes the scores: it draws what is hidden under the correlations of the last
round, shrunk toward a rough function of distance, and then measures them again.
"""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ..stations.neighbours import Neighbourhood, districts
from .dynamics import Dynamics, depths

_SETTLING, _LONGEST_LAG = 16, 100
_MOST_KEPT, _KEPT_VALUES = 14, 10_000_000
_DISTRICT, _HALO = 64, 8
_LEAST_STRENGTH, _LAG_STRENGTH = 20, 10


class History:
    """A few completed versions of the stations' scores.

    Parameters
    ----------
    scores : ndarray (time, site)
        NaN is missing.
    censored : ndarray of bool (time, site)
        Where the score is only an upper bound.
    steps : ndarray of int (time,)
    positions : ndarray (site, 3)
    order : int
        How many earlier times are set beside each.

    Attributes
    ----------
    count : int
        The number of windows of `order + 1` consecutive times with records.
    """

    def __init__(
        self,
        scores: np.ndarray,
        censored: np.ndarray,
        steps: np.ndarray,
        positions: np.ndarray,
        order: int,
    ) -> None:
        seen = ~np.isnan(scores).all(axis=1)
        self._scores, self._censored, self._steps = scores[seen], censored[seen], steps[seen]
        self._positions, self.order = positions, order
        self._ends = np.flatnonzero(depths(self._steps, order) == order)
        self.count = len(self._ends)
        self._versions = self._completed()

    def scatter(self, sites: np.ndarray) -> np.ndarray:
        """Give the sum of z z' over the windows, for some sites at each time, earliest first."""
        total = sum(self._products(x[:, sites].astype(float)) for x in self._versions)
        return np.asarray(total) / len(self._versions)

    def _differences(self) -> np.ndarray:
        """Give each station's scores less its nearest neighbour's: (time, site)."""
        first, second = Neighbourhood(self._positions).nearest(self._positions, 2)[1].T
        return self._versions[-1][:, first] - self._versions[-1][:, second]

    @cached_property
    def lasting_share(self) -> float:
        """The share of near stations' squared differences that is the same at all times."""
        differences = self._differences()
        lasting = np.sum(differences.mean(axis=0) ** 2)
        return float(lasting / max(np.sum(differences**2) / len(differences), 1e-30))

    @cached_property
    def worth(self) -> float:
        """What a time says of the correlations, beside an independent time (Bartlett's formula)."""
        differences = self._differences()[:, :: len(self._positions) // 100 + 1].astype(float)
        count, centred = len(differences), differences - differences.mean(axis=0)
        sums = np.fft.irfft(abs(np.fft.rfft(centred, 2 * count, axis=0)) ** 2, axis=0)
        rho = sums[1 : min(count // 8, _LONGEST_LAG) + 1] / sums[0].clip(1e-30)
        return float(1 / max(1 + 2 * np.sum(np.mean(rho**2, axis=1) - 1 / count), 1))

    def _products(self, values: np.ndarray) -> np.ndarray:
        stack = np.hstack([values[self._ends + lag] for lag in range(-self.order, 1)])
        return stack.T @ stack

    def _completed(self) -> list[np.ndarray]:
        if not (np.isnan(self._scores) | self._censored).any():
            return [self._scores]
        state = self._scores - 0.7 * self._censored
        state = np.where(np.isnan(state), np.nanmean(state, axis=1, keepdims=True), state)
        search, kept = Neighbourhood(self._positions), []
        groups = [
            (own, np.setdiff1d(search.nearest_of_any(self._positions[own], _HALO), own))
            for own in districts(self._positions, _DISTRICT)
        ]
        for turn in range(-_SETTLING, int(np.clip(_KEPT_VALUES // state.size, 2, _MOST_KEPT))):
            for k, (own, halo) in enumerate(groups):
                seed = (turn + _SETTLING) * len(groups) + k
                state[:, own] = self._redrawn(state, own, halo, seed)
            kept += [state.astype(np.float32)] * (turn >= 0)
        return kept

    def _redrawn(
        self, state: np.ndarray, own: np.ndarray, halo: np.ndarray, seed: int
    ) -> np.ndarray:
        """Draw what is hidden at some sites again, given those around them."""
        sites = np.r_[own, halo]
        scatter = self._products(state[:, sites])
        rough = _rough_model(scatter / self.count, self._positions[sites])[None]
        strength = np.array([max(len(sites), _LEAST_STRENGTH)])
        noise = 1 / np.diag(np.linalg.inv(rough[0]))
        ridge = _LAG_STRENGTH * strength * noise.mean()
        matrix = learned_matrix(rough, scatter, self.order, strength, ridge, self.count)
        values = np.hstack([self._scores[:, own], state[:, halo]])
        censored = np.hstack([self._censored[:, own], np.zeros((len(state), len(halo)), bool)])
        drawn = Dynamics(matrix, self.order).complete(
            values[None], censored, self._steps, np.inf, seed, state[:, sites]
        )
        return drawn[0, :, : len(own)]


def learned_matrix(
    model: np.ndarray,
    scatter: np.ndarray,
    order: int,
    strength: np.ndarray,
    lag_strength: np.ndarray,
    count: float,
) -> np.ndarray:
    """Give a window's covariance (draw, column, column), given the scatter of `count` windows.

    It comes from the posterior means of one time's matrix and, for a window of two times, of the
    second's regression on the first and of what that leaves.
    """
    scale, total = strength[:, None, None] * model + scatter, strength[:, None, None] + count
    if order == 0:
        return scale / total
    size = len(scatter) // 2
    past, now, beta = slice(size), slice(size, None), model[:, :1, size : size + 1]
    first, extra = scale[:, past, past], lag_strength[:, None, None] * np.eye(size)
    cross = scale[:, past, now] + beta * extra
    weights = np.linalg.solve(first + extra, cross)
    left, carried = scale[:, now, now] + beta**2 * extra - cross.mT @ weights, first @ weights
    # The second time is given the first's matrix, so that a simulated series keeps its margins.
    roots = np.linalg.cholesky([first, weights.mT @ carried + left])
    carried = (roots[0] @ np.linalg.solve(roots[1], carried.mT)).mT
    return np.block([[first, carried], [carried.mT, first]]) / total


def as_correlation(covariance: np.ndarray) -> np.ndarray:
    """Scale (a stack of) covariance matrices to unit variances."""
    sd = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    return covariance / (sd[..., None] * sd[..., None, :])


def _rough_model(covariance: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Fit an exponential with a nugget, times an autoregression, to a window's covariance."""
    size, apart = len(positions), cdist(positions, positions)
    matrix = as_correlation(covariance + 1e-6 * np.eye(len(covariance)))
    pairs = np.triu_indices(size, 1)
    seen, distance = matrix[pairs], apart[pairs]
    weights = 1 / (1.01 - seen) ** 2
    ranges = max(distance.mean(), 1e-9) * np.geomspace(0.03, 100, 24)
    shapes = np.exp(-distance / ranges[:, None])
    sills = np.clip(shapes @ (weights * seen) / (shapes**2 @ weights + 1e-300), 0, 0.995)
    best = np.argmin((sills[:, None] * shapes - seen) ** 2 @ weights)
    in_space = np.where(np.eye(size), 1, sills[best] * np.exp(-apart / ranges[best]))
    if len(matrix) == size:
        return in_space
    before, after = (np.trace(np.linalg.solve(in_space, x)) for x in np.hsplit(matrix[:size], 2))
    beta = np.clip(after / before, -0.98, 0.98)
    return np.kron([[1, beta], [beta, 1]], in_space)
