"""The joint law of two entries of W at different sites, for one draw of the loadings."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import factorial, ndtr, ndtri
from scipy.stats import qmc

from .laws import Law
from .loadings import factor_vectors
from .quantile import VALUE, log_tails, solve_scores

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_MOST_FREQUENCIES = 1000
_POWERS = np.arange(48)
_KENDALL_POINTS = 2**12


@dataclass(frozen=True)
class Pair:
    """Two entries of W. The methods take flat arrays, and `r` is the correlation of their Z.

    Attributes
    ----------
    vectors : ndarray (factor, 2)
        The signed loadings of the factors that reach either entry.
    margins : ndarray (2, 5)
        Each entry's loadings.
    law : Law
    """

    vectors: np.ndarray
    margins: np.ndarray
    law: Law

    @classmethod
    def of(cls, table: np.ndarray, variables: list[int], law: Law) -> "Pair":
        """Pick two variables from loadings (5, variable), noise included."""
        vectors = np.vstack([factor_vectors(table[:4])[:, variables], np.diag(table[4, variables])])
        return cls(vectors[vectors.any(axis=1)], np.array(table.T[variables], order="C"), law)

    def spearman(self, r: np.ndarray) -> np.ndarray:
        """Give Spearman's rho, by Fourier inversion and a power series in r where possible."""
        step = 0.2 / max(np.abs(self.vectors).max(initial=0), 1.0)
        if self.law.heavy_tailed or 6.5 / step > _MOST_FREQUENCIES:
            return np.array([self._sampled_spearman(value) for value in r])
        s, t = _frequencies(step, 6.5)
        kernel = self._transform(s[:, None], t) * self._transform(-s, 0)[:, None]
        kernel = (kernel * self._transform(0, -t)).real
        left, right = (np.exp(-x * x) * x ** (_POWERS[:, None] - 1.0) for x in (s, t))
        series = np.sum((left @ kernel) * right, axis=1) / factorial(_POWERS)
        return np.clip(-6 * (step / np.pi) ** 2 * polynomial.polyval(-r, series), -1, 1)

    def kendall(self, r: np.ndarray) -> np.ndarray:
        """Give Kendall's tau, from the signs of the differences of two replicates."""
        if self.law.heavy_tailed:
            return np.array([self._sampled_kendall(value) for value in r])
        # Two exponentials differ by sqrt(2 G) N, with G exponential. Given G, all is normal.
        scales = -np.log(_sobol()[:_KENDALL_POINTS, : len(self.vectors)])
        first, second = self.vectors.T
        shared = scales @ (first * second)
        spread = np.sqrt((1 + scales @ first**2) * (1 + scales @ second**2))
        angles = [np.arcsin(np.clip((value + shared) / spread, -1, 1)).mean() for value in r]
        return 2 / np.pi * np.array(angles)

    def cdf(self, u: np.ndarray, v: np.ndarray, r: np.ndarray) -> np.ndarray:
        """Give the copula."""
        x, y = (
            solve_scores(ndtri(level), margin, self.law.mixing)[:, VALUE]
            for level, margin in zip((u, v), self.margins, strict=True)
        )
        shared = (self.vectors[:, 0] == self.vectors[:, 1]).all()
        result = np.empty(len(r))
        for value in np.unique(r):
            at = r == value
            method = self._shared_cdf if shared and value > -0.9 else self._fourier_cdf
            result[at] = method(x[at], y[at], value)
        # The bounds meet on the edges of the square, where the quantiles are not finite.
        return np.clip(result, np.maximum(u + v - 1, 0), np.minimum(u, v))

    def _transform(self, s: np.ndarray | float, t: np.ndarray | float) -> np.ndarray:
        """The characteristic function of what exponential factors add to the two entries."""
        product = np.ones(np.broadcast(s, t).shape, complex)
        for first, second in self.vectors:
            product *= 1 - 1j * first * s - 1j * second * t
        return 1 / product

    def _shared_cdf(self, x: np.ndarray, y: np.ndarray, r: float) -> np.ndarray:
        """Integrate over half the difference of the two Z, on each side of the kink."""
        apart, together = np.sqrt(np.maximum([(1 - r) / 2, (1 + r) / 2], 1e-22))
        total, loadings = np.zeros(len(x)), self.margins[0] / together
        for own, other in ((x, y), (y, x)):
            half = (9 - np.clip((own - other) / (2 * apart), -9, 9))[:, None] / 2
            nodes = 9 - half * (1 + _NODES)
            values = ((own[:, None] - apart * nodes) / together).ravel()
            logs = log_tails(values, 1.0, loadings, self.law.mixing).reshape(nodes.shape)
            total += (half * np.exp(logs - nodes**2 / 2)) @ _WEIGHTS
        return total / np.sqrt(2 * np.pi)

    def _fourier_cdf(self, x: np.ndarray, y: np.ndarray, r: float) -> np.ndarray:
        """Invert the characteristic function by the midpoint rule, if its grid is affordable."""
        span = np.abs([x, y]).max() + 30 * np.abs(self.vectors).max(initial=0) + 8
        step, reach = 2 * np.pi / span, 7 / np.sqrt(max(1 - r * r, 1e-12))
        if self.law.heavy_tailed or reach / step > _MOST_FREQUENCIES:
            return np.array([self._sampled_cdf(a, b, r) for a, b in zip(x, y, strict=True)])
        s, t = _frequencies(step, reach)
        gaussian = np.exp(-(s[:, None] ** 2 + t**2) / 2 - r * np.outer(s, t))
        left, right = np.exp(-1j * np.outer(x, s)) / s, np.exp(-1j * np.outer(y, t)) / t
        signs = np.sum((left @ (gaussian * self._transform(s[:, None], t))) * right, axis=1).real
        first = (left @ (np.exp(-s * s / 2) * self._transform(s, 0))).imag
        second = (right @ (np.exp(-t * t / 2) * self._transform(0, t))).imag / 2
        return (1 - 2 * step / np.pi * (first + second) - 2 * (step / np.pi) ** 2 * signs) / 4

    @cached_property
    def _sampled_shifts(self) -> np.ndarray:
        exponentials = -np.log(_sobol()[:, 2 : 2 + len(self.vectors)])
        return (self.law.from_exponential(exponentials) @ self.vectors).T

    def _sampled_cdf(self, x: float, y: float, r: float) -> float:
        """Sample the smaller of two opposite corners, so that small chances keep their digits."""
        u, v = (
            np.exp(log_tails(np.array([value]), 1.0, margin, self.law.mixing)[0])
            for value, margin in zip((x, y), self.margins, strict=True)
        )
        side = 1 if u + v < 1 else -1
        first, second = side * (np.array([[x], [y]]) - self._sampled_shifts)
        below = ndtr(first)
        z = ndtri(np.maximum(below * _sobol()[:, 0], 1e-300))
        corner = np.mean(below * ndtr((second - r * z) / np.sqrt(max(1 - r * r, 1e-24))))
        # The margins are known, and their sampling errors are much like the corner's.
        known, sampled = (
            u * v if side > 0 else (1 - u) * (1 - v),
            below.mean() * ndtr(second).mean(),
        )
        return corner * np.sqrt(known / max(sampled, 1e-300)) + max(u + v - 1, 0)

    def _sampled_kendall(self, r: float) -> float:
        """Integrate exactly over the part of the second Z that the first does not explain."""
        first, second = self._sampled_differences
        z, rest = ndtri(_sobol()[:, 0]), np.sqrt(max(1 - r * r, 1e-24))
        return np.mean(np.sign(first + z) * (2 * ndtr((second + r * z) / rest) - 1))

    @cached_property
    def _sampled_differences(self) -> np.ndarray:
        others = self.law.from_exponential(-np.log(_sobol()[:, 10 : 10 + len(self.vectors)]))
        return (self._sampled_shifts - (others @ self.vectors).T) / np.sqrt(2)

    def _sampled_spearman(self, r: float) -> float:
        z, other = ndtri(_sobol()[:, :2]).T
        values = self._sampled_shifts + [z, r * z + np.sqrt(1 - r * r) * other]
        return np.corrcoef(values.argsort().argsort())[0, 1]


def _frequencies(step: float, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the midpoints of half the plane; the other half is its complex conjugate."""
    half = np.arange(step / 2, reach, step)
    return half, np.concatenate([-half[::-1], half])


@cache
def _sobol() -> np.ndarray:
    """Fixed points for two normal values and two sets of eight factors, inside the cube."""
    return qmc.Sobol(18, bits=30, rng=0).random_base2(16) + 2.0**-31
