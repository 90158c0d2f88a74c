"""Predictive draws given the records, made in pieces whose size does not grow with the request."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..fields.base import Field, Records
from ..stations.errors import gathered_reports
from ..stations.geometry import Points
from ..stations.neighbours import districts, nearest_of_any
from .draws import some
from .problem import Problem
from .simulation import draw_count
from .targets import Request, Targets
from .work import cores, in_threads, one_blas_thread, progress

MOST_GLOBAL = 200
"""With more stations (times variables) than this, targets are conditioned on nearby ones."""

_NEIGHBOURS = 24
_DISTRICT = 8
_PIECE = 2_000_000
"""Values in the arrays of one piece of work."""

type Reducer = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""(draws (draw, time, target, variable), rows, target indices) -> (k, time, target, variable)."""


def _pieces(items: np.ndarray, size: int) -> list[np.ndarray]:
    return np.split(items, np.arange(max(size, 1), len(items), max(size, 1)))


@dataclass(frozen=True, eq=False)
class Predictor:
    """A model with draws of its parameters, the rows asked for, and a seed.

    Randomness is tied to a time's row in the data. Results therefore depend neither on the
    number of threads nor on how targets and times are cut into chunks.
    """

    problem: Problem
    draws: dict[str, np.ndarray]
    rows: np.ndarray
    seed: int

    @cached_property
    def _stations(self) -> np.ndarray:
        """The stations that have a record in the rows asked for, or just one if none has."""
        seen = ~np.isnan(self.problem.network.values[self._with_history(self.rows)])
        return np.flatnonzero(seen.any(axis=(0, 2))) if seen.any() else np.arange(1)

    def _with_history(self, rows: np.ndarray) -> np.ndarray:
        wanted = np.zeros(len(self.problem.network.times), bool)
        for row in rows:
            wanted[max(row - self.problem.margins.warm_up, 0) : row + 1] = True
        return np.flatnonzero(wanted)

    def _field(self, draws: dict, rows: np.ndarray) -> Field:
        network, (copula, serial) = self.problem.network, self.problem.bound(draws)
        memory = serial._memory(network.steps[rows], network.stations.positions) if serial else None
        return copula._field(memory)

    def _records(self, draws: dict, rows: np.ndarray, sites: np.ndarray, key: int = 0) -> Records:
        network = self.problem.network
        scores, censored = self.problem.margins.scores(draws, rows, sites)
        columns = (sites + len(network.sites) * np.arange(len(network.variables))[:, None]).ravel()
        seeds = np.random.SeedSequence([self.seed, key]).generate_state(len(network.times))[rows]
        scores = np.broadcast_to(scores, (draw_count(draws), *censored.shape))
        return Records(network.points[columns], scores, censored, seeds)

    def _points(self, targets: Targets) -> Points:
        network = self.problem.network
        points = Points.at(targets.positions, len(network.variables), len(network.sites))
        if targets.stations is None:
            return points
        return Points(
            points.position, np.tile(targets.stations, len(network.variables)), points.variable
        )

    def _values(
        self, scores: np.ndarray, draws: dict, request: Request, rows: np.ndarray
    ) -> np.ndarray:
        """Carry scores to the data's scale, keeping the rows asked for and any real records."""
        assert request.rows is not None
        values = self.problem.margins.values(scores, draws, request)[
            :, np.searchsorted(request.rows, rows)
        ]
        if request.targets.stations is None:
            return values
        seen = self.problem.network.values[np.ix_(rows, request.targets.stations)]
        return np.where(np.isnan(seen), values, seen)

    def _request(self, targets: Targets, rows: np.ndarray, joint: bool) -> Request:
        network = self.problem.network
        return Request(targets, network.times[rows], network.steps[rows], self.seed, joint, rows)

    @cached_property
    def _is_global(self) -> bool:
        columns = len(self._stations) * len(self.problem.network.variables)
        return columns <= MOST_GLOBAL or self._field(self.draws, self.rows).picks_neighbours

    @cached_property
    def _districts(self) -> tuple[KDTree, np.ndarray, list[np.ndarray]]:
        """A tree of the stations, each one's district, and the stations that each district uses."""
        positions = self.problem.network.stations.positions[self._stations]
        parts, owner = districts(positions, _DISTRICT), np.empty(len(positions), int)
        for k, part in enumerate(parts):
            owner[part] = k
        tree = KDTree(positions)
        near = tree.query(positions, min(_NEIGHBOURS, len(positions)))[1]
        return tree, owner, [self._stations[np.unique(near[part])] for part in parts]

    def _groups(self, targets: Targets) -> list[tuple[np.ndarray, np.ndarray]]:
        """Pair each set of conditioning stations with the targets that it serves."""
        if self._is_global:
            return [(self._stations, np.arange(len(targets)))]
        tree, owner, stations = self._districts
        district = owner[tree.query(targets.positions)[1]]
        order = np.argsort(district, kind="stable")
        used, starts = np.unique(district[order], return_index=True)
        return [
            (stations[k], own) for k, own in zip(used, np.split(order, starts[1:]), strict=True)
        ]

    def summaries(
        self,
        targets: Targets,
        rows: np.ndarray,
        reduce: Reducer,
        size: int,
        threads: int = 0,
        shown: bool = False,
    ) -> np.ndarray:
        """Reduce each target's own draws to `size` numbers: (size, time, target, variable)."""
        variables, count, threads = (
            len(self.problem.network.variables),
            draw_count(self.draws),
            threads or cores(),
        )
        result = np.empty((size, len(rows), len(targets), variables))
        jobs = [
            (sites, own, times)
            for sites, own in self._groups(targets)
            for times in _pieces(
                np.argsort(rows, kind="stable"), _PIECE // (count * len(sites) * variables)
            )
        ]
        inner = threads if len(jobs) < 2 * threads else 1

        def run(job: tuple[np.ndarray, np.ndarray, np.ndarray]) -> None:
            sites, own, times = job
            needed = self._with_history(rows[times])
            field = self._field(self.draws, needed)
            sample = field.marginal(self._records(self.draws, needed, sites))

            def piece(index: np.ndarray) -> None:
                request = self._request(targets[index], needed, joint=False)
                values = self._values(
                    sample(self._points(request.targets)), self.draws, request, rows[times]
                )
                result[:, times[:, None], index] = reduce(values, rows[times], index)
                advance(len(times) * len(index))

            width = max(
                len(needed), _NEIGHBOURS if field.picks_neighbours else len(sites) * variables
            )
            list(in_threads(piece, _pieces(own, _PIECE // (count * width * variables)), inner))

        with (
            one_blas_thread(),
            gathered_reports(),
            progress("Predicting", len(rows) * len(targets), shown) as advance,
        ):
            list(in_threads(run, jobs, threads // inner))
        return result

    def joint(self, targets: Targets, shown: bool = False) -> np.ndarray:
        """Draw all targets together: (draw, time, target, variable)."""
        network, sites = self.problem.network, self._stations
        if not self._is_global:
            sites = sites[
                nearest_of_any(network.stations.positions[sites], targets.positions, _NEIGHBOURS)
            ]
        rows, points, count = (
            self._with_history(self.rows),
            self._points(targets),
            draw_count(self.draws),
        )
        columns = len(sites) * len(network.variables)
        per_draw = max((columns + min(len(points), 1000)) ** 2, len(rows) * (columns + len(points)))
        parts = _pieces(np.arange(count), min(4 * _PIECE // per_draw, -(-count // 4)))
        result = np.empty((count, len(self.rows), len(targets), len(network.variables)))

        def run(key: int) -> None:
            draws = some(self.draws, parts[key])
            scores = self._field(draws, rows).joint(self._records(draws, rows, sites, key), points)
            request = self._request(targets, rows, joint=True).reseeded(key)
            result[parts[key]] = self._values(scores, draws, request, self.rows)
            advance(len(parts[key]))

        with one_blas_thread(), gathered_reports(), progress("Predicting", count, shown) as advance:
            list(in_threads(run, range(len(parts))))
        return result
