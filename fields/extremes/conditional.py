"""Conditional simulation from the nearest stations: choosing them, and feeding the kernel."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from ...stations.errors import InputError, report
from ...stations.geometry import Points
from ..base import Records
from .law import SITES, STATIONS
from .mixture import FIRST, LARGEST_SCORE, SECOND, draw_cells
from .part import Part
from .storms import PROCESS
from .stream import kernel

_VALUES_AT_ONCE = 2**19
_SCORES_COPIED_AT_ONCE = 2**24


@kernel
def _nearest(stations: np.ndarray, usable: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """List the usable stations (time, target, rank), nearest first and padded with -1."""
    found = np.empty((len(usable), len(targets), STATIONS), np.int64)
    best = np.empty(STATIONS)
    for time in range(len(usable)):
        for target in range(len(targets)):
            row = found[time, target]
            for rank in range(STATIONS):
                row[rank], best[rank] = -1, math.inf
            for station in range(len(stations)):
                square = 0.0
                for axis in range(3):
                    square += (stations[station, axis] - targets[target, axis]) ** 2
                if usable[time, station] and square < best[-1]:
                    rank = STATIONS - 1
                    while rank > 0 and square < best[rank - 1]:
                        row[rank], best[rank] = row[rank - 1], best[rank - 1]
                        rank -= 1
                    row[rank], best[rank] = station, square
    return found


def _coarse_to_fine(stations: Points, targets: Points) -> list[int]:
    """Order the targets so that each is the farthest from the stations and those before it."""
    gaps = KDTree(stations.position).query(targets.position)[0]
    order = []
    for _ in range(len(targets)):
        order.append(int(np.argmax(gaps)))
        distances = np.linalg.norm(targets.position - targets.position[order[-1]], axis=1)
        gaps = np.minimum(gaps, distances)
        gaps[order[-1]] = -1
    return order


def _informative(records: Records) -> np.ndarray:
    """Mark the records (time, point) that are neither missing nor bounded by infinity."""
    lowest = records.scores.min(axis=0)
    return np.ascontiguousarray(~np.isnan(lowest) & ~(records.censored & (lowest == np.inf)))


def _compact(records: Records) -> Records:
    """Keep one copy of scores that are broadcast along the draws, as pickle would write all."""
    return replace(records, scores=records.scores[:1]) if not records.scores.strides[0] else records


def _report(reduced: int, total: int) -> None:
    report(
        "conditional draws used fewer neighbours, because the records of the nearest stations are "
        "all but impossible together under the model, or too extreme to sample from; if these are "
        "many, try a nugget or a rougher model",
        reduced,
        total,
    )


class Conditioned:
    """A max-mixture of one or two processes, given records."""

    def __init__(self, parts: Sequence[Part], neighbours: int, records: Records) -> None:
        if neighbours not in range(1, STATIONS + 1):
            raise InputError(f"neighbours must be from 1 to {STATIONS}; got {neighbours!r}")
        self.parts, self.neighbours, self.records = parts, neighbours, _compact(records)
        self.usable = _informative(self.records)
        maps = [np.zeros((1, 2, 2)) if p.to_discs is None else p.to_discs for p in parts]
        origin = Points.at(np.zeros((1, 3)))
        (self.draws,) = np.broadcast_shapes(
            len(records.scores),
            *(len(part.evaluate(origin.lags(origin))) for part in parts),
            *(np.shape(values) for part in parts for values in (part.share, part.df)),
            *map(len, maps),
        )
        self.parameters = (
            self._stack([part.share for part in parts]),
            self._stack([part.df for part in parts]),
            self._stack(maps, 2, 2),
        )

    def marginal(self, targets: Points) -> np.ndarray:
        """Draw each target given its own nearest stations."""
        times = len(self.usable)
        out = np.empty((self.draws, times, len(targets)))
        width = max(1, min(len(targets), _VALUES_AT_ONCE // self.draws))
        length = max(1, _VALUES_AT_ONCE // (self.draws * width))
        reduced = 0
        for start, first in product(range(0, times, length), range(0, len(targets), width)):
            when, where = slice(start, start + length), slice(first, first + width)
            records = self._during(when)
            out[:, when, where], count = self._draw(records, self.usable[when], targets[where], 0)
            reduced += count
        _report(reduced, out.size)
        return out

    def joint(self, targets: Points) -> np.ndarray:
        """Draw the targets in sequence, each given the nearest stations and earlier targets."""
        order = _coarse_to_fine(self.records.points, targets)
        out = np.empty((self.draws, len(self.usable), len(targets)))
        per_time = self.draws * (len(self.records.points) + len(targets))
        length = max(1, _SCORES_COPIED_AT_ONCE // per_time)
        reduced = 0
        for start in range(0, len(self.usable), length):
            when = slice(start, start + length)
            out[:, when], count = self._draw_in_order(when, targets, order)
            reduced += count
        _report(reduced, out.size)
        return out

    def _during(self, when: slice) -> Records:
        """Give the records of some times, with scores for every draw."""
        whole = self.records
        scores = np.broadcast_to(whole.scores[:, when], (self.draws, *self.usable[when].shape))
        return Records(whole.points, scores, whole.censored[when], whole.seeds[when])

    def _draw_in_order(
        self, when: slice, targets: Points, order: list[int]
    ) -> tuple[np.ndarray, int]:
        """Do as `_draw` does, but make each target a station once it is drawn."""
        given, padding = self._during(when), ((0, 0), (0, len(targets)))
        known, usable = len(given.points), np.pad(self.usable[when], padding)
        records = Records(
            given.points + targets,
            np.pad(np.asarray(given.scores, float), ((0, 0), *padding)),
            np.pad(given.censored, padding),
            given.seeds,
        )
        reduced = 0
        for step, index in enumerate(order):
            target = targets[index : index + 1]
            drawn, count = self._draw(records, usable, target, step)
            records.scores[..., known + index] = drawn[..., 0]
            reduced += count
            # The target stands in for its twins, which would only crowd out other neighbours.
            on_top = np.flatnonzero((records.points.position == target.position).all(axis=1))
            if len(on_top) > 1:
                twins = self._twins(records.points[on_top], targets[np.full(len(on_top), index)])
                usable[:, on_top[twins.all(axis=0)]] = False
            usable[:, known + index] = True
        return records.scores[..., known:], reduced

    def _stack(self, arrays: Sequence[np.ndarray | float], *shape: int) -> np.ndarray:
        """Give one array (part, draw, *shape)."""
        stacked = np.empty((len(arrays), self.draws, *shape))
        for index, values in enumerate(arrays):
            stacked[index] = values
        return stacked

    def _twins(self, first: Points, second: Points) -> np.ndarray:
        """Mark the coincident pairs (draw, pair) that no nugget tells apart."""
        same = np.ones((self.draws, len(first)), bool)
        for part, share in zip(self.parts, self.parameters[0], strict=True):
            same &= (part.evaluate(first.lags(second)) == part.complete) | (share == 0)[:, None]
        return same

    def _draw(
        self, records: Records, usable: np.ndarray, targets: Points, step: int
    ) -> tuple[np.ndarray, int]:
        """Draw scores (draw, time, target), and count those that had to drop a neighbour."""
        points = records.points + targets
        positions = np.ascontiguousarray(points.position, float)
        known = len(records.points)
        near = _nearest(positions[:known], usable, positions[known:]).reshape(-1, STATIONS)
        time, target = np.divmod(np.arange(len(near)), len(targets))
        target += known
        out, ceiling = self._copy_twins(records, points, time, target, near)
        reduced = 0
        for count in range(self.neighbours, -1, -1):
            pending = np.isnan(out)
            cells = np.flatnonzero(pending.any(axis=0))
            if not len(cells):
                break
            if count == self.neighbours - 1:
                reduced = int(pending.sum())
            near[:, count:] = -1
            # In order of index, so that targets with the same stations can share their work.
            stations = np.sort(near[cells], axis=1)[:, ::-1]
            order = np.lexsort((*stations.T, time[cells]))
            cells = cells[order]
            sites = np.column_stack([stations[order], target[cells]])
            out[:, cells] = self._run(records, points, time[cells], sites, step, out[:, cells])
        return np.minimum(out, ceiling).reshape(self.draws, len(usable), len(targets)), reduced

    def _copy_twins(
        self,
        records: Records,
        points: Points,
        time: np.ndarray,
        target: np.ndarray,
        near: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the values (else NaN) and bounds of cells that are a station, to the last digit."""
        values = np.full((self.draws, len(time)), np.nan)
        bounds = np.full_like(values, np.inf)
        for station in near.T[::-1]:
            on_top = (points.position[station] == points.position[target]).all(axis=1)
            cells = np.flatnonzero(on_top & (station >= 0))
            if len(cells):
                same = self._twins(points[station[cells]], points[target[cells]])
                scores = records.scores[:, time[cells], station[cells]]
                scores = np.nan_to_num(scores, posinf=LARGEST_SCORE, neginf=-LARGEST_SCORE)
                censored = records.censored[time[cells], station[cells]]
                values[:, cells] = np.where(same & ~censored, scores, values[:, cells])
                bounds[:, cells] = np.where(same & censored, scores, bounds[:, cells])
        return values, np.where(np.isnan(values), bounds, np.inf)

    def _run(
        self,
        records: Records,
        points: Points,
        time: np.ndarray,
        sites: np.ndarray,
        step: int,
        out: np.ndarray,
    ) -> np.ndarray:
        """Fill the NaN of `out` (draw, cell), given each cell's stations and target in `sites`."""
        stations = sites[:, :STATIONS]
        present = stations >= 0
        cell, rank = np.nonzero(present)
        scores, exact = np.zeros((self.draws, *stations.shape)), np.zeros_like(present)
        scores[:, cell, rank] = records.scores[:, time[cell], stations[cell, rank]]
        exact[cell, rank] = ~records.censored[time[cell], stations[cell, rank]]
        bits = 1 << np.arange(STATIONS)
        observed = (
            scores.clip(-LARGEST_SCORE, LARGEST_SCORE, out=scores),
            present @ bits,
            exact @ bits,
            records.seeds[time].astype(np.int64),
        )
        changes = np.diff(np.column_stack([time, stations]), axis=0, prepend=-1).any(axis=1)
        sites = np.where(sites < 0, sites[:, -1:], sites)
        codes = sites[:, FIRST] * len(points) + sites[:, SECOND]
        distinct, pairs = np.unique(codes, return_inverse=True)
        lags = points[distinct // len(points)].lags(points[distinct % len(points)])
        tables = self._stack([part.evaluate(lags) for part in self.parts], len(distinct))
        layout = (
            np.cumsum(changes),
            np.ascontiguousarray(pairs.reshape(codes.shape)),
            np.ascontiguousarray(points.position[sites, :2], float),
        )
        out = np.ascontiguousarray(out)
        draw_cells(self._workspace(), (*self.parameters, tables), layout, observed, step, out)
        return out

    def _workspace(self) -> np.ndarray:
        """Make the kernel's scratch space, anew for each call so that threads do not share it."""
        space = np.zeros(2, PROCESS)
        for index, part in enumerate(self.parts):
            space["kind"][index] = part.kind
            space["inverted"][index] = part.inverted
            space["discs"][index] = part.to_discs is not None
            space["dependence"][index] = part.complete * np.eye(SITES)
        return space
