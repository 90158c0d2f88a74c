"""A polynomial in place of a log-likelihood that is too costly for thousands of evaluations.

So many records leave a posterior narrow, and the log-likelihood across it very smooth. A quartic
is fitted to its values and gradients. It is used only if it then predicts the exact values at fresh
draws from its own posterior, the most extreme among them.
"""

import math
import warnings
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, Self

import numpy as np
from scipy.linalg import lstsq

from ...stations.errors import GeocopulaWarning, warn
from ..parameters import Values
from ..work import in_threads, progress
from .calibration import Calibration
from .importance import importance_sample
from .loglik import Loglik

_DEGREE, _MOST_PARAMETERS = 4, 12
_ROUNDS, _TYPICAL, _EXTREME = 6, 14, 6
_TOLERANCE = 0.2
"""The largest standard deviation, over the posterior, of its errors in the log density. No mean
is then off by more than so many standard deviations, and a probability by half as much."""
_TAIL = 0.02


@dataclass(frozen=True, eq=False)
class Quartic:
    """A polynomial in z = (x - centre) @ whitener, which falls away beyond `radius`.

    Each row of `terms` lists the factors of a monomial, as places in (1, *z).
    """

    centre: np.ndarray
    whitener: np.ndarray
    radius: float
    terms: np.ndarray
    weights: np.ndarray

    @classmethod
    def through(cls, x: np.ndarray, heights: np.ndarray, slopes: np.ndarray) -> Self:
        """Fit heights (point,) and slopes (point, axis) by least squares, the highest best."""
        care = 1 / (1 + ((heights.max() - heights) / (x.shape[1] + 5)) ** 2)
        centre = np.average(x, axis=0, weights=care)
        root = np.linalg.cholesky(np.atleast_2d(np.cov(x.T, aweights=care)))
        terms = np.array(list(combinations_with_replacement(range(x.shape[1] + 1), _DEGREE)))
        z = (x - centre) @ (whitener := np.linalg.inv(root).T)
        rows = np.vstack([w * _monomials(terms, point) for w, point in zip(care, z, strict=True)])
        wanted = np.column_stack([heights - heights.max(), slopes @ root]) * care[:, None]
        weights = lstsq(rows, wanted.ravel(), lapack_driver="gelsy")[0]
        weights[0] += heights.max()
        return cls(centre, whitener, 1.5 * np.linalg.norm(z, axis=1).max(), terms, weights)

    def distances(self, x: np.ndarray) -> np.ndarray:
        """Give the lengths of the points' z."""
        return np.linalg.norm((x - self.centre) @ self.whitener, axis=-1)

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        z = (x - self.centre) @ self.whitener
        length = max(math.sqrt(z @ z), self.radius)
        found = _monomials(self.terms, z * (self.radius / length)) @ self.weights
        height, slope = found[0], found[1:]
        if (beyond := length - self.radius) > 0:
            outward = z / length
            across = (slope - outward * (outward @ slope)) * (self.radius / length)
            height, slope = height - 5 * beyond**2, across - 10 * beyond * outward
        return height, self.whitener @ slope


def _monomials(terms: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Give the monomials, and under them their derivatives by each z: (1 + axis, term)."""
    a, b, c, d = np.concatenate([[1.0], z])[terms.T]
    first, last, count = a * b, c * d, len(terms)
    others = np.concatenate([b * last, a * last, first * d, first * c])
    places = (terms.T * count + np.arange(count)).ravel()
    found = np.bincount(places, others, (len(z) + 1) * count).reshape(-1, count)
    found[0] = first * last
    return found


class Emulated(Loglik):
    """Stands for a log-likelihood near its peak.

    Attributes
    ----------
    error : float
        The standard deviation of its errors at fresh draws.
    """

    def __init__(self, exact: Loglik) -> None:
        super().__init__(exact.problem, exact.space)
        # A bounded parameter stays as it is: the likelihood is smooth up to a nugget of 0.
        positive = [(p.domain.low, p.domain.high) == (0, np.inf) for p in self.space.parameters]
        self._logged = np.repeat(positive, [p.size for p in self.space.parameters])
        self._exact, self.error = exact, math.inf
        self._known = np.empty((0, 2 * self.space.size + 1))

    def _coordinates(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the polynomial's variables, and the derivatives of the values by them."""
        stretch = np.where(self._logged, np.maximum(values, 1e-300), 1)
        return np.where(self._logged, np.log(stretch), values), stretch

    def measure(self, values: np.ndarray) -> np.ndarray:
        """Give the exact heights at some points, and keep them for the next `refit`."""
        found = []
        with progress("Learning the likelihood", len(values)) as advance:
            for height, slope in in_threads(self._exact, list(values)):
                found.append([height, *slope])
                advance(1)
        (x, stretch), table = self._coordinates(values), np.array(found)
        new = np.hstack([table[:, :1], table[:, 1:] * stretch, x])
        self._known = np.vstack([self._known, new[np.isfinite(new).all(axis=1)]])
        return table[:, 0]

    def refit(self) -> None:
        """Fit the polynomial to all that has been measured."""
        slopes, x = np.split(self._known[:, 1:], 2, axis=1)
        self._quartic = Quartic.through(x, self._known[:, 0], slopes)

    def passes(self, draws: np.ndarray) -> bool:
        """Compare it with the exact likelihood at some of its draws."""
        reach = self._quartic.distances(self._coordinates(draws)[0]) / self._quartic.radius
        # Errors are largest far out, so the tail is sampled by itself, up to its last draw.
        bulk, tail = np.split(np.argsort(reach), [int((1 - _TAIL) * len(draws))])
        picks = [
            np.linspace(0, len(x) - 1, n).astype(int)
            for x, n in ((bulk, _TYPICAL), (tail, _EXTREME))
        ]
        chosen = draws[np.r_[bulk[picks[0]], tail[picks[1]]]]
        errors = np.array([self(values)[0] for values in chosen])
        errors -= self.measure(chosen)
        errors -= errors[:_TYPICAL].mean()
        squares = np.mean(errors[:_TYPICAL] ** 2), np.mean(errors[_TYPICAL:] ** 2)
        self.error = math.sqrt((1 - _TAIL) * squares[0] + _TAIL * squares[1])
        return self.error < _TOLERANCE and reach.max() < 1

    def attrs(self) -> dict[str, float]:
        return {"emulation_error": self.error}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def terms(self, values: np.ndarray, arrays: Values | None = None) -> np.ndarray:
        return np.array([self(values)[0]])

    def __call__(
        self, values: np.ndarray, arrays: Values | None = None
    ) -> tuple[float, np.ndarray]:
        x, stretch = self._coordinates(values)
        height, slope = self._quartic(x)
        return height, slope / stretch


def emulated(exact: Loglik, calibration: Calibration) -> Emulated | None:
    """Give a stand-in that has passed its check, or warn that sampling will be slow."""
    size, rng = exact.space.size, np.random.default_rng(0)
    if size <= _MOST_PARAMETERS:
        stand_in, count = Emulated(exact), 2 * math.comb(size + _DEGREE, size) // (size + 1) + 4
        root = np.linalg.cholesky(np.linalg.inv(calibration.precision))
        points = calibration.mode + 1.3 * rng.standard_normal((count, size)) @ root.T
        stand_in.measure(exact.space(points).values)
        for _ in range(_ROUNDS):
            stand_in.refit()
            with warnings.catch_warnings(action="ignore", category=GeocopulaWarning):
                draws = importance_sample(stand_in, calibration, 2000, 1000, rng, False)[0]
            draws = np.unique(draws, axis=0)
            if len(draws) > _EXTREME / _TAIL and stand_in.passes(draws):
                return stand_in
    warn(
        f"no polynomial describes the likelihood of these {size} parameters well enough, so each "
        "draw needs the exact one, which is slow at so many sites. method='importance' needs the "
        "fewest evaluations; fixing a parameter, such as the smoothness, may also help"
    )
    return None
