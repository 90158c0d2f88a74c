"""Gaussian draws at very many points: each in turn, given its nearest predecessors (Vecchia)."""

from collections.abc import Iterator

import numpy as np

from ..likelihoods.caching import kernel
from ..likelihoods.vecchia.regressions import regressions
from ..stations.geometry import Points
from ..stations.neighbours import Neighbourhood
from .base import LagFunction, Records
from .kriging import JITTER

NEIGHBOURS = 30
_BELOW = np.tril_indices(NEIGHBOURS + 1, -1)


@kernel
def _advance(values: np.ndarray, start: int, near: np.ndarray, weights: np.ndarray) -> None:
    for draw in range(len(values)):
        for row in values[draw]:
            for k in range(len(near)):
                for j in range(near.shape[1]):
                    row[start + k] += weights[draw, k, j] * row[near[k, j]]


def _regressions(
    correlation: LagFunction, points: Points, first: int, draws: int
) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
    """Give runs of the points from `first` on, their neighbours, weights and sds (draw, ...)."""
    nearest = Neighbourhood(points.position).predecessors(NEIGHBOURS, first)
    size = int(np.clip(2_000_000 // (draws * len(_BELOW[0])), 16, 512))
    for start in range(first, len(points), size):
        near = nearest[start - first : start - first + size]
        members = np.column_stack([near, start + np.arange(len(near))]).astype(np.int32)
        one, other = (points[members[:, k].ravel()] for k in _BELOW)
        rho = correlation(one.lags(other)) * (1 - JITTER)
        slots = np.arange(rho.shape[1], dtype=np.int32).reshape(len(near), -1)
        found = np.array([regressions(x, members, slots) for x in rho])
        sds = np.sqrt(np.maximum(found[..., -1], 0))
        yield np.s_[start : start + len(near)], near, found[..., :-1].copy(), sds[:, None]


def extend(
    correlation: LagFunction, points: Points, known: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """Continue the values `known` (draw, time, point) of the first points to all the others."""
    first, values = known.shape[-1], np.concatenate([known, noise], axis=-1)
    for own, near, weights, sds in _regressions(correlation, points, first, len(values)):
        values[..., own] *= sds
        _advance(values, own.start, near, weights)
    return values[..., first:]


def _forms(correlation: LagFunction, points: Points, values: np.ndarray) -> np.ndarray:
    """Give x' R^-1 x for each draw and time."""
    total = np.zeros(values.shape[:2])
    for own, near, weights, sds in _regressions(correlation, points, 0, len(values)):
        errors = values[..., own] - np.einsum("dtpn,dpn->dtp", values[..., near], weights)
        total += np.sum((errors / sds) ** 2, axis=-1)
    return total


def _twins(stations: Points, targets: Points) -> np.ndarray:
    """Give the station that each target is, or -1."""
    both = stations + targets
    places = np.full((both.site.max() + 1, both.variable.max() + 1), -1)
    places[stations.site, stations.variable] = np.arange(len(stations))
    return places[targets.site, targets.variable]


def given_many(
    correlation: LagFunction, records: Records, targets: Points, df: np.ndarray
) -> np.ndarray:
    """Draw latent values (draw, time, target) at a cost linear in stations and targets.

    `records` hold exact latent values. A finite `df` (draw,) gives each time a Student scale.
    """
    found, rng = np.empty((*records.scores.shape[:2], len(targets))), np.random.default_rng(0)
    # In a random order the first points are spread over the region, and fix its large scales.
    stations, order = rng.permutation(len(records.points)), rng.permutation(len(targets))
    patterns, which = np.unique(np.isnan(records.scores[0]), axis=0, return_inverse=True)
    for k, gaps in enumerate(patterns):
        times, present = np.flatnonzero(which == k), stations[~gaps[stations]]
        points, known = records.points[present], records.scores[:, times[:, None], present]
        twins = _twins(points, targets)
        new, old = order[twins[order] < 0], np.flatnonzero(twins >= 0)
        rngs = [np.random.default_rng([seed, 2]) for seed in records.seeds[times]]
        noise = np.stack([x.standard_normal((len(known), len(new))) for x in rngs], axis=1)
        if np.isfinite(df).all():
            chi = np.stack([x.chisquare(df + len(present)) for x in rngs], axis=1)
            noise *= np.sqrt((df[:, None] + _forms(correlation, points, known)) / chi)[..., None]
        found[:, times[:, None], new] = extend(correlation, points + targets[new], known, noise)
        found[:, times[:, None], old] = known[..., twins[old]]
    return found
