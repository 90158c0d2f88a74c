"""Fitting a law's coefficients as if records were independent, for many groups at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...likelihoods.margins import Law
from ...likelihoods.simd.expression import Expr
from ...likelihoods.simd.ops import on_arrays
from .variation import LINKS


@dataclass(frozen=True)
class _OnLinks:
    law: Law
    method: str
    links: tuple[str, ...]

    def __call__(self, x: Expr, *linear: Expr) -> Expr:
        parameters = (LINKS[k].backward_formula(v) for k, v in zip(self.links, linear, strict=True))
        return getattr(self.law, self.method)(x, *parameters)


class Solution(NamedTuple):
    """Coefficients (group, q), their negative Hessians, and the scores (group, record, q)."""

    coefficients: np.ndarray
    information: np.ndarray
    scores: np.ndarray


@dataclass(frozen=True)
class Regression:
    """Parameter k is offsets[k] + designs[k] @ its coefficients, whose prior is standard normal.

    Attributes
    ----------
    values, censored : ndarray (group, record)
    offsets : list of ndarray that broadcast to (group, record)
    designs : list of ndarray (group or 1, record, coefficient)
    """

    law: Law
    links: tuple[str, ...]
    values: np.ndarray
    censored: np.ndarray
    offsets: list[np.ndarray]
    designs: list[np.ndarray]

    def split(self, coefficients: np.ndarray) -> list[np.ndarray]:
        """Share the coefficients (group, q) out among the parameters."""
        return np.split(coefficients, np.cumsum([x.shape[2] for x in self.designs])[:-1], axis=1)

    def linear(self, coefficients: np.ndarray) -> list[np.ndarray]:
        """Give each parameter on its link's scale (group, record)."""
        parts = zip(self.offsets, self.designs, self.split(coefficients), strict=True)
        return [offset + (design @ own[..., None])[..., 0] for offset, design, own in parts]

    def terms(self, linear: list[np.ndarray]) -> np.ndarray:
        """Give each record's log density, and its derivative by each parameter."""
        terms = np.zeros((1 + len(linear), *self.values.shape))
        present = ~np.isnan(self.values)
        for method, chosen in (("logpdf", present & ~self.censored), ("log_cdf", self.censored)):
            if chosen.any():
                arguments = [x[chosen] for x in (self.values, *linear)]
                formula, wanted = _OnLinks(self.law, method, self.links), range(1, len(arguments))
                terms[:, chosen] = on_arrays(formula, arguments, tuple(wanted))
        return terms

    def _objective(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        terms = self.terms(self.linear(coefficients))
        total = terms[0].sum(axis=1) - np.sum(coefficients**2, axis=1) / 2
        return np.where(np.isfinite(terms).all(axis=(0, 2)), total, -np.inf), terms[1:]

    def _information(self, coefficients: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Difference the slopes, and make the result positive definite."""
        linear, rows = self.linear(coefficients), []
        for k, design in enumerate(self.designs):
            if not design.any():
                rows.append(np.zeros((len(coefficients), design.shape[2], coefficients.shape[1])))
                continue
            step = 1e-7 * np.abs(design).max()
            moved = self.terms([x + step * (j == k) for j, x in enumerate(linear)])[1:]
            bends = np.nan_to_num((slopes - moved) / step, posinf=0, neginf=0)
            blocks = [
                (design.mT * b[:, None]) @ x for b, x in zip(bends, self.designs, strict=True)
            ]
            rows.append(np.concatenate(blocks, axis=2))
        matrix = np.concatenate(rows, axis=1)
        values, vectors = np.linalg.eigh((matrix + matrix.mT) / 2)
        return (vectors * (1 + np.abs(values))[:, None]) @ vectors.mT

    def solve(self, start: np.ndarray) -> Solution:
        """Climb from a feasible start by Newton's method, halving each group's step on its own."""
        coefficients = start.copy()
        height, slopes = self._objective(coefficients)
        for _ in range(60):
            information = self._information(coefficients, slopes)
            gradient = np.hstack(
                [(s[:, None] @ x)[:, 0] for s, x in zip(slopes, self.designs, strict=True)]
            )
            step = np.linalg.solve(information, (gradient - coefficients)[..., None])[..., 0]
            waiting = np.sum(step * (gradient - coefficients), axis=1) > 1e-4
            moved = False
            for halving in range(20):
                if not waiting.any():
                    break
                trial = coefficients + waiting[:, None] * step / 2**halving
                trial_height, trial_slopes = self._objective(trial)
                better = waiting & (trial_height > height)
                coefficients[better], height[better] = trial[better], trial_height[better]
                slopes[:, better] = trial_slopes[:, better]
                waiting, moved = waiting & ~better, moved or bool(better.any())
            if not moved:
                break
        scores = [s[..., None] * x for s, x in zip(slopes, self.designs, strict=True)]
        return Solution(coefficients, information, np.concatenate(scores, axis=2))
