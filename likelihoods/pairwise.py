"""The pairwise log-likelihood, with its table for dry and censored records.

Records with equal scores share a *level*, and whatever depends on one record is computed once a
level. Equal terms of a pair are merged, so that all its dry-dry times cost one evaluation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba import uint64
from scipy.special import ndtr, ndtri

from .bivariate import Bivariate
from .caching import kernel
from .interpolation import tabulated
from .kernel_op import Tensor
from .simd.expression import Expr
from .simd.ops import differentiable_values, map_vectors, sum_over_terms
from .simd.program import trace

CASES = ("pdf_formula", "du_formula", "cdf_formula")
"""The function that a term takes when none, one or both of its records are only upper bounds."""

MANY_LEVELS = 20_000
"""More than a table has nodes, and more than the processor's cache holds features of."""


class Terms(NamedTuple):
    """The terms of one case: link `k` has those from `starts[k]` to `starts[k + 1]`."""

    starts: Any
    levels: Any
    weights: Any


@kernel
def _collect(
    index: np.ndarray, censored: np.ndarray, links: np.ndarray, weights: np.ndarray, case: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    times = index.shape[1]
    starts, count = np.zeros(len(links) + 1, np.int64), 0
    levels, totals = np.empty((2, len(links) * times), np.uint32), np.empty(len(links) * times)
    size = 4
    while size < 2 * times:
        size *= 2
    seen = np.full(size, -1)  # A hash table of positions; those of earlier links count as empty.
    for link in range(len(links)):
        first, second, lag = index[links[link, 0]], index[links[link, 1]], links[link, 2]
        for time in range(lag, times):
            a, b, weight = first[time - lag], second[time], weights[lag, time]
            if a < 0 or b < 0 or weight == 0 or int(censored[a]) + int(censored[b]) != case:
                continue
            if case == 1 and censored[a]:
                a, b = b, a
            mixed = (uint64(a) << uint64(32) | uint64(b)) * uint64(0x9E3779B97F4A7C15)
            slot = np.int64(mixed >> uint64(40)) & (size - 1)
            while seen[slot] >= starts[link] and (
                levels[0, seen[slot]] != a or levels[1, seen[slot]] != b
            ):
                slot = (slot + 1) & (size - 1)
            if seen[slot] < starts[link]:
                seen[slot], levels[0, count], levels[1, count], totals[count] = count, a, b, 0.0
                count += 1
            totals[seen[slot]] += weight
        starts[link + 1] = count
    return starts, levels[:, :count].copy(), totals[:count].copy()


def collect_terms(
    index: np.ndarray, censored: np.ndarray, links: np.ndarray, weights: np.ndarray, cases: int
) -> list[Terms]:
    """List the terms of the first few `CASES`, for an exchangeable copula.

    Parameters
    ----------
    index : ndarray (time, column)
        Each record's level, or -1 where it is missing.
    censored : ndarray of bool (level,)
    links : ndarray (link, 3)
        Two columns, and by how many rows the first lags behind.
    weights : ndarray (lag, time)
        The weight of each row in the links of lag 0, in those of lag 1, and so on.
    cases : int
    """
    by_column = np.ascontiguousarray(index.T, np.int32)
    return [Terms(*_collect(by_column, censored, links, weights, case)) for case in range(cases)]


def parted_ties(terms: Terms, scores: np.ndarray, index: np.ndarray) -> tuple[Terms, np.ndarray]:
    """Move the two records of each tie apart, onto new levels that follow the given `scores`.

    A level stands for an interval, and two points in it lie a third of its width apart on average.
    """
    tied = terms.levels[0] == terms.levels[1]
    shared, place = np.unique(terms.levels[0, tied], return_inverse=True)
    widths = np.bincount(index[index >= 0])[shared] / np.sum(index >= 0)
    tails, sides = ndtr(-abs(scores[shared])), np.where(scores[shared] > 0, -1, 1)
    steps = np.minimum(widths / 6, tails / 2)
    levels = terms.levels.copy()
    levels[:, tied] = len(scores) + place + [[0], [len(shared)]]
    added = sides * ndtri([tails - steps, tails + steps])
    return terms._replace(levels=levels), np.append(scores, added)


def density_counts(terms: Sequence[Terms], levels: int) -> np.ndarray:
    """Count how often each level's marginal density enters the pairs' joint densities."""
    uses = [
        (case.levels[side], case.weights) for k, case in enumerate(terms) for side in range(2 - k)
    ]
    return sum((np.bincount(used, weights, levels) for used, weights in uses), np.zeros(levels))


@dataclass(frozen=True)
class _Features:
    outline: Bivariate

    def __call__(self, score: Expr, *parameters: Expr) -> tuple[Expr, ...]:
        return self.outline.with_parameters(iter(parameters)).features(score)


@dataclass(frozen=True)
class _Term:
    outline: Bivariate
    function: str
    count: int

    def __call__(self, *args: Expr) -> Expr:
        count = self.count
        family = self.outline.with_parameters(iter(args[2 * count :]))
        # A feature that repeats an earlier one is not read, nor differentiated by, a second time.
        features = trace(_Features(self.outline), 1 + len(args) - 2 * count)[1]
        a, b = ([args[side + features.index(x)] for x in features] for side in (0, count))
        return getattr(family, self.function)(tuple(a), tuple(b)).quick_log()


def level_features(copula: Bivariate, scores: Any, run: Any = map_vectors) -> Tensor:
    """Give a family's features (feature, level) of some scores."""
    return run(_Features(copula.outline()), scores, *copula.parameters())


def features_of_levels(copula: Bivariate, scores: Tensor, count: int) -> Tensor:
    """Give `level_features` of about `count` scores, by way of a table where that is quicker."""
    if copula.smooth_and_costly and count > MANY_LEVELS:
        return tabulated(lambda nodes: level_features(copula, nodes), scores)
    return level_features(copula, scores)


def pairwise_loglik(
    copula: Bivariate, scores: Tensor, terms: Sequence[Terms], levels: int = 0
) -> Tensor:
    """Sum the copula's log terms; its parameters are scalars, or vectors with a value a link."""
    outline, parameters = copula.outline(), copula.parameters()
    moving = differentiable_values(_Features(outline), scores, *parameters)
    features = features_of_levels(copula, scores, levels)
    sums = [
        sum_over_terms(_Term(outline, function, len(moving)), features, moving, parameters, case)
        for function, case in zip(CASES, terms, strict=False)
    ]
    return sum(sums[1:], sums[0])
