"""What pairs of stations with known correlations say of a Student copula's degrees of freedom."""

from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from .bivariate import Student
from .pairwise import CASES

_NODES = np.array([1.0, 2.0, 3.5, 6.0, 11.0, 25.0, 200.0])
_DEGREE = 5
_STRETCHES = np.array([0.8, 1.0, 1.2])
"""Factors on 1 - rho, over which the likelihood is maximised: rho comes from normal scores."""

_MOST_TERMS, _BLOCK = 8000, 5


def _place(df: Any) -> Any:
    return 3 / (df + 2)


class FreedomCurve:
    """A polynomial for the pairs' log-likelihood, widened by a sandwich over blocks of times.

    Parameters
    ----------
    scores, censored : ndarray (time, site)
    pairs : ndarray of int (pair, 2)
    rho : ndarray (pair,)
    """

    def __init__(
        self, scores: np.ndarray, censored: np.ndarray, pairs: np.ndarray, rho: np.ndarray
    ) -> None:
        times, pair = np.nonzero(~np.isnan(scores[:, pairs]).any(axis=-1))
        kept = np.random.default_rng(0).permutation(len(times))[:_MOST_TERMS]
        times, pair = times[kept, None], pair[kept]
        terms = _terms(scores[times, pairs[pair]], censored[times, pairs[pair]], rho[pair])
        totals = np.zeros((len(scores) // _BLOCK + 1, *terms.shape[1:]))
        np.add.at(totals, times[:, 0] // _BLOCK, terms)
        by_block = polynomial.polyfit(_place(_NODES), _profiled(totals).T, _DEGREE)
        self._coefficients = by_block.sum(axis=1) * _weight(by_block)
        self._coefficients[0] = 0

    def __call__(self, df: Any) -> Any:
        """Give the log-likelihood, up to a constant, for a number or a tensor."""
        total, x = 0.0, _place(df)
        for coefficient in self._coefficients[::-1]:
            total = total * x + float(coefficient)
        return total


def _terms(scores: np.ndarray, censored: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Give the log terms (term, node, stretch) of pairs of records (term, 2)."""
    scores = np.where(censored[:, :1], scores[:, ::-1], scores)  # An exact record comes first.
    stretched = np.clip(1 - (1 - rho[:, None, None]) * _STRETCHES, -0.99, 1 - 1e-9)
    terms = np.empty((len(rho), len(_NODES), len(_STRETCHES)))
    for case, function in enumerate(CASES):
        if (own := censored.sum(axis=1) == case).any():
            rows, inverse = np.unique(
                np.c_[scores, rho][own], return_index=True, return_inverse=True, axis=0
            )[1:]
            first, second = scores[own][rows].T[..., None, None]
            family = Student(stretched[own][rows], _NODES[:, None])
            terms[own] = family.of_scores(function, first, second)[inverse]
    return terms


def _profiled(totals: np.ndarray) -> np.ndarray:
    """Give each block's terms (block, node) at the best stretch, by a parabola through three."""
    low, middle, high = totals.sum(axis=0).T
    x = np.clip((high - low) / np.maximum(2 * (2 * middle - low - high), 1e-9), -2, 2)
    return np.sum(totals * np.stack([x * (x - 1) / 2, 1 - x * x, x * (x + 1) / 2], -1), axis=-1)


def _weight(by_block: np.ndarray) -> float:
    """Give the curvature over the score's variance, at the top."""
    whole, grid = by_block.sum(axis=1), np.linspace(0, 1, 401)
    top = grid[polynomial.polyval(grid, whole).argmax()]
    slopes = polynomial.polyval(top, polynomial.polyder(by_block))
    curvature = abs(polynomial.polyval(top, polynomial.polyder(whole, 2)))
    return float(min(1.0, curvature / max(len(slopes) * slopes.var(), 1e-300)))
