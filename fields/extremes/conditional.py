"""Conditional simulation from nearby stations: cutting up the work, and feeding the kernels."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ...stations.errors import InputError, report
from ...stations.geometry import Points
from ...stations.neighbours import Neighbourhood
from ..base import Records
from .cells import Cells, in_sequence
from .farther import add_farther_stations
from .law import SITES, STATIONS
from .mixture import LARGEST_SCORE, draw_cells
from .part import Part
from .storms import PROCESS

_VALUES_AT_ONCE = 2**17
_CELLS_AT_ONCE = 2**12
_SCORES_COPIED_AT_ONCE = 2**24

_BLUR = 0.2
"""Each draw stretches each station's distances by up to exp(+-blur) when it picks the nearest.

The draws then change their stations at different places, so that a map has no steps.
"""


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
    """A max-mixture of one or two processes, given records.

    A target is drawn exactly given `neighbours` stations, and corrected for up to `nearby` in all.
    """

    def __init__(
        self, parts: Sequence[Part], neighbours: int, nearby: int, records: Records
    ) -> None:
        if neighbours not in range(1, STATIONS + 1):
            raise InputError(f"neighbours must be from 1 to {STATIONS}; got {neighbours!r}")
        self.parts, self.records = parts, _compact(records)
        self.neighbours, self.nearby = neighbours, nearby
        self.searched = max(nearby, 2 * STATIONS)
        self.usable = _informative(self.records)
        maps = [np.zeros((1, 2, 2)) if p.to_discs is None else p.to_discs for p in parts]
        origin = records.points[:1]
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

        self.at_once = max(1, min(_VALUES_AT_ONCE // self.draws, _CELLS_AT_ONCE))

    def marginal(self, targets: Points) -> np.ndarray:
        """Draw each target given its own nearest stations."""
        times, known = self.usable.shape
        points, stations = (
            self.records.points + targets,
            Neighbourhood(self.records.points.position),
        )
        blur = np.random.default_rng(0).uniform(-_BLUR, _BLUR, (self.draws, known))
        out, stretch = np.empty((self.draws, times, len(targets))), np.exp(blur)
        order = Neighbourhood(targets.position).side_by_side()
        width = max(1, min(len(targets), self.at_once))
        length, reduced = max(1, self.at_once // width), 0
        for start, first in product(range(0, times, length), range(0, len(targets), width)):
            when, where = slice(start, start + length), order[first : first + width]
            found = stations.nearest_usable(
                targets.position[where], self.searched + 1, self.usable[when]
            )
            cells = Cells.among(points, known + where, found, self.searched)
            drawn, count = self._draw(self._during(when), points, cells, stretch, 0)
            out[:, when, where], reduced = (
                drawn.reshape(self.draws, -1, len(where)),
                reduced + count,
            )
        _report(reduced, out.size)
        return out

    def joint(self, targets: Points) -> np.ndarray:
        """Draw the targets in sequence, each given the nearest stations and earlier targets."""
        out = np.empty((self.draws, len(self.usable), len(targets)))
        if not len(targets):
            return out
        gaps = Neighbourhood(self.records.points.position).gaps(targets.position)
        order = Neighbourhood(targets.position).coarse_to_fine(gaps)
        points, reduced = self.records.points + targets[order], 0
        length = max(1, min(_SCORES_COPIED_AT_ONCE // (self.draws * len(points)), self.at_once))
        for start in range(0, len(self.usable), length):
            when = slice(start, start + length)
            out[:, when, order], count = self._draw_in_order(when, points)
            reduced += count
        _report(reduced, out.size)
        return out

    def _during(self, when: slice) -> Records:
        """Give the records of some times, with scores for every draw."""
        whole = self.records
        scores = np.broadcast_to(whole.scores[:, when], (self.draws, *self.usable[when].shape))
        return Records(whole.points, scores, whole.censored[when], whole.seeds[when])

    def _draw_in_order(self, when: slice, points: Points) -> tuple[np.ndarray, int]:
        """Do as `_draw` does, but make each target a station once it is drawn."""
        given, known = self._during(when), len(self.records.points)
        padding = ((0, 0), (0, len(points) - known))
        scores = np.pad(np.asarray(given.scores, float), ((0, 0), *padding))
        records = Records(points, scores, np.pad(given.censored, padding), given.seeds)
        sequence = in_sequence(points, self.usable[when], self._later_twins(points), self.searched)
        reduced, unstretched = 0, np.ones((1, len(points)))
        for step, cells in enumerate(sequence):
            scores[..., known + step], count = self._draw(records, points, cells, unstretched, step)
            reduced += count
        return scores[..., known:], reduced

    def _later_twins(self, points: Points) -> np.ndarray:
        """Give each point's next twin among the targets; both would only crowd out others."""
        first, second = Neighbourhood(points.position).pairs_within(0).T
        found = np.full(len(points), len(points))
        if len(first):
            same = self._twins(points[first], points[second]).all(axis=0)
            same &= second >= len(self.records.points)
            np.minimum.at(found, first[same], second[same])
        return found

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
        self, records: Records, points: Points, cells: Cells, stretch: np.ndarray, step: int
    ) -> tuple[np.ndarray, int]:
        """Draw scores (draw, cell), and count those that had to drop a neighbour."""
        out, ceiling = self._copy_twins(records, points, cells)
        reduced = 0
        for count in range(self.neighbours, -1, -1):
            pending = np.isnan(out)
            index = np.flatnonzero(pending.any(axis=0))
            if not len(index):
                break
            if count == self.neighbours - 1:
                reduced = int(pending.sum())
            own, pending = cells.some(index), pending[:, index]
            drawn = self._run(records, points, own, own.chosen(count, stretch), pending, step)
            out[:, index] = np.where(pending, drawn, out[:, index])
        return np.minimum(out, ceiling), reduced

    def _copy_twins(
        self, records: Records, points: Points, given: Cells
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the values (else NaN) and bounds of cells that are a station, to the last digit."""
        time, target = given.time, given.target
        values = np.full((self.draws, len(time)), np.nan)
        bounds = np.full_like(values, np.inf)
        for slot in reversed(range(STATIONS)):
            station, cells = given.near[:, slot], np.flatnonzero(given.distance[:, slot] == 0)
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
        cells: Cells,
        chosen: np.ndarray,
        wanted: np.ndarray,
        step: int,
    ) -> np.ndarray:
        """Draw the `wanted` scores (draw, cell) given the `chosen` slots; NaN where that fails."""
        chosen = np.broadcast_to(chosen, (self.draws, *chosen.shape[1:])).copy()
        scores = records.scores[:, cells.time[:, None], cells.near]
        scores = np.ascontiguousarray(scores.clip(-LARGEST_SCORE, LARGEST_SCORE), float)
        exact = np.ascontiguousarray(~records.censored[cells.time[:, None], cells.near])
        lags, pairs = cells.pairs(points)
        tables = self._stack([part.evaluate(lags) for part in self.parts], len(lags.east))
        xy = np.ascontiguousarray(points.position[cells.slots(), :2], float)
        order, group = cells.grouped(chosen)
        order[~np.take_along_axis(wanted, order, axis=1)] = -1
        out, layout = np.full(wanted.shape, np.nan), (order, group, chosen, pairs, xy)
        observed = (scores, exact, records.seeds[cells.time].astype(np.int64))
        draw_cells(self._workspace(), (*self.parameters, tables), layout, observed, step, out)
        if self.nearby:
            correlation = sum(
                share[:, None] * part.score_correlation(table, lags)
                for part, share, table in zip(self.parts, self.parameters[0], tables, strict=True)
            )
            weighted = (chosen, pairs, np.ascontiguousarray(cells.weight))
            add_farther_stations(correlation, weighted, observed[:2], out)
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
