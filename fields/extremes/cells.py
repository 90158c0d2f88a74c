"""Which records serve each cell, which is one target at one time."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from ...stations.geometry import Lags, Points
from ...stations.neighbours import Neighbourhood
from .law import STATIONS

_RIVALS = 8
"""So many of the nearest stations compete for the exact conditioning."""

_FADING = 0.25
"""The outer share of the search radius, over which a station's weight falls to 0."""

_triangle = cache(np.tril_indices)


class Cells(NamedTuple):
    """Cells with the points near them. A cell's *slots* are those points, and last its target.

    Attributes
    ----------
    time, target : ndarray of int (cell,)
    near : ndarray of int (cell, slot)
        Nearest first, and padded with -1.
    distance, weight : ndarray (cell, slot)
    """

    time: np.ndarray
    target: np.ndarray
    near: np.ndarray
    distance: np.ndarray
    weight: np.ndarray

    @classmethod
    def among(cls, points: Points, targets: np.ndarray, found: np.ndarray, count: int) -> Self:
        """Keep the `count` nearest of the points `found` (time, target, candidate), -1 being none.

        The next candidate sets the radius at which weights reach 0, so they are continuous.
        """
        time, target = np.divmod(np.arange(found[..., 0].size), len(targets))
        target, near = targets[target], found.reshape(len(time), -1)
        distance = np.linalg.norm(points.position[near] - points.position[target, None], axis=-1)
        distance[near < 0] = np.inf
        order = np.argsort(distance, axis=1, kind="stable")[:, : count + 1]
        near, distance = (np.take_along_axis(x, order, axis=1) for x in (near, distance))
        slots = max(min(count, (near >= 0).sum(axis=1).max()), STATIONS)
        radius = np.clip(distance[:, -1:], 1e-300, 1e300)
        weight = np.clip(1 - distance[:, :slots] / radius, 0, _FADING) / _FADING
        return cls(time, target, near[:, :slots], distance[:, :slots], weight)

    def some(self, index: np.ndarray) -> Self:
        """Keep some of the cells."""
        return type(self)(*(values[index] for values in self))

    def slots(self) -> np.ndarray:
        """Give the point (cell, slot) in each slot; the target fills the empty ones too."""
        target = self.target[:, None]
        return np.hstack([np.where(self.near < 0, target, self.near), target])

    def pairs(self, points: Points) -> tuple[Lags, np.ndarray]:
        """Give the distinct pairs of points, and the index (cell, slot, slot) of each."""
        slots = self.slots()
        first, second = _triangle(slots.shape[1])
        ends = np.sort([slots[:, first], slots[:, second]], axis=0)
        distinct, inverse = np.unique(ends[0] * len(points) + ends[1], return_inverse=True)
        index = np.empty((*slots.shape, slots.shape[1]), np.int32)
        index[:, first, second] = index[:, second, first] = inverse.reshape(len(slots), -1)
        return points[distinct // len(points)].lags(points[distinct % len(points)]), index

    def chosen(self, count: int, stretch: np.ndarray) -> np.ndarray:
        """Choose the slots (draw, cell, 3) to condition on exactly; the last slot stands for none.

        They are the `count` nearest, once distances are multiplied by `stretch` (draw, point).
        They come in order of index, so that cells with the same stations can share their work.
        """
        near, cell = self.near[:, :_RIVALS], np.arange(len(self.near))[:, None]
        apart = self.distance[:, :_RIVALS] * stretch[:, near]
        slots = np.argsort(apart, axis=-1, kind="stable")[..., :STATIONS]
        stations = np.where(np.arange(STATIONS) < count, near[cell, slots], -1)
        slots = np.where(stations < 0, self.near.shape[1], slots)
        return np.take_along_axis(slots, np.argsort(-stations, axis=-1), axis=-1)

    def grouped(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Order the cells (draw, cell) so that those of one time and stations follow each other.

        Also give each a number, which only such cells share.
        """
        if (self.target == self.target[0]).all():  # Then no two cells share their time.
            return tuple(np.tile(np.arange(len(self.time)), (2, len(chosen), 1)))
        stations = np.pad(self.near + 1, ((0, 0), (0, 1)))
        numbers = np.unique(np.r_[0, stations.ravel()], return_inverse=True)[1][1:]
        each = numbers.reshape(stations.shape)[np.arange(len(stations))[:, None], chosen]
        time = np.unique(self.time, return_inverse=True)[1]
        sizes = (time.max() + 1, *[numbers.max() + 1] * STATIONS)
        group = np.ravel_multi_index((time, *np.moveaxis(each, -1, 0)), sizes)
        return np.ascontiguousarray(np.argsort(group, axis=1)), np.ascontiguousarray(group)


def in_sequence(
    points: Points, usable: np.ndarray, replaced: np.ndarray, count: int
) -> Iterator[Cells]:
    """Give each target's cells in turn, among the stations and the targets before it.

    `points` are the stations, `usable` (time, station), and then the targets. A point gives way
    to its twin `replaced` (point,), if that is drawn already.
    """
    known = usable.shape[1]
    stations, targets = Neighbourhood(points.position[:known]), points.position[known:]
    earlier = Neighbourhood(targets).predecessors(count + 1)
    earlier[earlier >= 0] += known
    patterns, pattern = np.unique(usable, axis=0, return_inverse=True)
    width = max(1, 2**18 // len(patterns))
    for first in range(0, len(targets), width):
        near = stations.nearest_usable(targets[first : first + width], count + 1, patterns)
        for step, own in enumerate(near.transpose(1, 0, 2), first):
            found = np.hstack([own[pattern], np.tile(earlier[step], (len(usable), 1))])
            found[replaced[found] < known + step] = -1
            yield Cells.among(points, np.array([known + step]), found[:, None], count)
