"""Predictive draws given the records, made in pieces whose size does not grow with the request."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...fields.base import Field, Records, Sampler
from ...fields.gaussian import MOST_EXACT
from ...stations.errors import gathered_reports
from ...stations.geometry import Points
from ..assembly.problem import Problem
from ..assembly.space_time import SpaceTime
from ..inputs.limits import check_conditioning
from ..inputs.targets import Query, Targets
from ..parameters import draw_count, some
from ..work import cores, in_threads, one_blas_thread, progress
from .completion import Completion
from .conditioning import MOST_GLOBAL, NEIGHBOURS, Conditioning, Group, eras

_PIECE = 2_000_000
"""Values in the arrays of one piece of work."""

_MATRICES = 50_000_000
"""Values in the stations' correlation matrices, over all the draws that are held at once."""

type Reducer = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""(draws (draw, time, target, variable), rows, target indices) -> (k, time, target, variable)."""

type Summariser = Callable[[Query, np.ndarray], np.ndarray]
"""(some targets, their indices) -> (k, time, target, variable)."""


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
    def _picks_neighbours(self) -> bool:
        return self.field(self.draws, self.rows).picks_neighbours

    def _conditioning(self, rows: np.ndarray) -> Conditioning:
        """Take the stations that have a record at or near some rows, or just one if none has."""
        network, near = self.problem.network, np.zeros(len(self.problem.network.times), bool)
        near[self.with_history(rows)] = True
        seen = network.reporting[maximum_filter1d(near, 2 * self.reach + 1)].any(axis=0)
        seen |= self.problem.learning is not None  # A silent station's correlations are known.
        stations = np.flatnonzero(seen) if seen.any() else np.arange(1)
        whole = len(stations) * len(network.variables) <= MOST_GLOBAL or self._picks_neighbours
        return Conditioning(stations, network.stations.positions[stations], whole)

    @cached_property
    def _eras(self) -> list[tuple[np.ndarray, Conditioning]]:
        """The rows asked for, in runs that are conditioned on the same stations."""
        rows = np.unique(self.rows)
        if (overall := self._conditioning(rows)).whole:
            return [(rows, overall)]
        runs = (rows[run] for run in eras(self.problem.network.reporting[rows]))
        return [(run, self._conditioning(run)) for run in runs]

    def with_history(self, rows: np.ndarray) -> np.ndarray:
        """Add the rows that a margin's recursion needs, from a start that no chunking moves."""
        wanted = np.zeros(len(self.problem.network.times), bool)
        warm_up = self.problem.margins.warm_up
        for row in rows:
            wanted[max(row // warm_up - 1, 0) * warm_up if warm_up else row : row + 1] = True
        return np.flatnonzero(wanted)

    @cached_property
    def reach(self) -> int:
        """How many steps before and after a time bear on it."""
        return SpaceTime(self.problem, self.draws).reach()

    def field(self, draws: dict, rows: np.ndarray) -> Field:
        return SpaceTime(self.problem, draws).field(self.problem.network.steps[rows])

    def _completion(self, draws: dict, sites: np.ndarray, key: int) -> Completion:
        seeds = np.random.SeedSequence([self.seed, key]).generate_state(
            len(self.problem.network.times)
        )
        return Completion(self.problem, draws, sites, seeds, self.reach)

    def records(self, draws: dict, rows: np.ndarray, sites: np.ndarray, key: int = 0) -> Records:
        return self._completion(draws, sites, key).records(rows, joint=False)

    def _values(
        self, scores: np.ndarray, draws: dict, query: Query, rows: np.ndarray
    ) -> np.ndarray:
        """Carry scores to the data's scale, keeping the rows asked for and any real records."""
        assert query.rows is not None
        values = self.problem.margins.values(scores, draws, query)[
            :, np.searchsorted(query.rows, rows)
        ]
        if query.targets.stations is None:
            return values
        seen = self.problem.network.values[np.ix_(rows, query.targets.stations)]
        return np.where(np.isnan(seen), values, seen)

    def query(self, targets: Targets, rows: np.ndarray, joint: bool) -> Query:
        network = self.problem.network
        return Query(targets, network.times[rows], network.steps[rows], self.seed, joint, rows)

    def _groups(self, conditioning: Conditioning, positions: np.ndarray) -> list[Group]:
        return conditioning.groups(positions)

    def _jobs(self, targets: Targets, rows: np.ndarray) -> Iterator[tuple[Group, np.ndarray]]:
        """Give groups of stations and targets, with the indices of the rows that they serve."""
        warm_up, order = self.problem.margins.warm_up, np.argsort(rows, kind="stable")
        per_site = draw_count(self.draws) * len(self.problem.network.variables)
        for era, conditioning in self._eras:
            times = order[np.isin(rows[order], era)]
            if len(times) == 0:
                continue
            # The rows of one block share the start of their history.
            blocks = rows[times] // warm_up if warm_up else 0 * times
            runs = np.split(times, np.flatnonzero(np.diff(blocks)) + 1)
            for group in self._groups(conditioning, targets.positions):
                for run in runs:
                    size = len(run) if warm_up else _PIECE // (per_site * len(group[0]))
                    yield from ((group, part) for part in _pieces(run, size))

    def _batches(self, columns: int) -> list[np.ndarray]:
        return _pieces(np.arange(draw_count(self.draws)), _MATRICES // columns**2)

    def _sampler(self, rows: np.ndarray, sites: np.ndarray) -> tuple[Sampler, int]:
        """Prepare to draw each target from its own law, and say how many to draw at a time."""
        count, variables = draw_count(self.draws), len(self.problem.network.variables)
        columns = NEIGHBOURS if self._picks_neighbours else len(sites) * variables
        batches = self._batches(columns)

        def prepared(key: int) -> Sampler:
            draws = some(self.draws, batches[key]) if len(batches) > 1 else self.draws
            return self.field(draws, rows).marginal(self.records(draws, rows, sites, key))

        def in_batches(points: Points) -> np.ndarray:
            return np.concatenate([prepared(key)(points) for key in range(len(batches))])

        if len(batches) > 1:  # Too many draws to hold; pieces this large repay factoring again.
            return in_batches, columns // variables
        return prepared(0), _PIECE // (count * max(len(rows), columns) * variables)

    def _summariser(
        self, sites: np.ndarray, rows: np.ndarray, reduce: Reducer
    ) -> tuple[Summariser, int]:
        """Prepare to summarise targets at some rows, and say how many to take at a time."""
        sample, at_once = self._sampler(self.with_history(rows), sites)

        def summarise(query: Query, index: np.ndarray) -> np.ndarray:
            scores = sample(self.problem.network.points_of(query.targets))
            return reduce(self._values(scores, self.draws, query, rows), rows, index)

        return summarise, at_once

    def _completer(
        self, sites: np.ndarray, rows: np.ndarray, reduce: Reducer
    ) -> tuple[Summariser, int]:
        """Do as `_summariser` for targets among the sites, whose completed records are draws."""

        def summarise(query: Query, index: np.ndarray) -> np.ndarray:
            assert query.targets.stations is not None and query.rows is not None
            completion = self._completion(self.draws, sites, 0)
            scores = completion.at_stations(query.targets.stations, query.rows, joint=False)
            return reduce(self._values(scores, self.draws, query, rows), rows, index)

        return summarise, len(sites)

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
        result = np.zeros((size, len(rows), len(targets), len(self.problem.network.variables)))
        if len(targets) == 0:
            return result
        jobs, threads = list(self._jobs(targets, rows)), threads or cores()
        inner = threads if len(jobs) < 2 * threads else 1

        def run(job: tuple[Group, np.ndarray]) -> list[tuple]:
            (sites, own, shares), times = job
            needed = self.with_history(rows[times])
            among = targets.stations is not None and np.isin(targets.stations[own], sites).all()
            prepare = self._completer if among and self.problem.completes else self._summariser
            summarise, at_once = prepare(sites, rows[times], reduce)

            def piece(part: np.ndarray) -> tuple | None:
                index, share = own[part], np.ones(len(part)) if shares is None else shares[part]
                found = summarise(self.query(targets[index], needed, joint=False), index)
                advance(int(len(times) * share.sum()))
                if shares is not None:  # Added up in the jobs' order, whatever the threads do.
                    return np.s_[:, times[:, None], index], found * share[:, None]
                result[:, times[:, None], index] = found
                return None

            return [x for x in in_threads(piece, _pieces(np.arange(len(own)), at_once), inner) if x]

        with (
            one_blas_thread(),
            gathered_reports(),
            progress("Predicting", len(rows) * len(targets), shown) as advance,
        ):
            for where, found in chain.from_iterable(in_threads(run, jobs, threads // inner)):
                result[where] += found
        return result

    def _near(self, targets: Targets) -> np.ndarray:
        return np.unique(np.concatenate([era.near(targets.positions) for _, era in self._eras]))

    @cached_property
    def _is_sequential(self) -> bool:
        """Whether joint draws given many stations need no matrix of them all."""
        problem = self.problem
        simple = problem.copula.elliptical and not problem.completes
        return simple and not problem.margins.levels().censored.any()

    def parts(self, targets: Targets) -> list[np.ndarray]:
        """Cut the draws into parts that `together` can hold at once."""
        variables, count = len(self.problem.network.variables), draw_count(self.draws)
        columns, points = len(self._near(targets)) * variables, len(targets) * variables
        factored = 0 if columns > MOST_EXACT and self._is_sequential else columns
        if not self._picks_neighbours:
            check_conditioning(factored)
        times = len(self.with_history(self.rows))
        per_draw = max(
            (factored + min(points, 1000) * bool(factored)) ** 2, times * (columns + points)
        )
        return _pieces(np.arange(count), min(4 * _PIECE // per_draw, -(-count // 4)))

    def together(self, targets: Targets, part: np.ndarray, key: int) -> np.ndarray:
        """Draw all targets under the `key`-th part of the draws: (draw, time, target, variable)."""
        draws, rows = some(self.draws, part), self.with_history(self.rows)
        if self.problem.completes and targets.stations is not None:
            sites = np.union1d(self._near(targets), targets.stations)
            scores = self._completion(draws, sites, key).at_stations(targets.stations, rows, True)
        else:
            records = self._completion(draws, self._near(targets), key).records(rows, joint=True)
            points = self.problem.network.points_of(targets)
            steps = self.problem.network.steps[rows]
            field = SpaceTime(self.problem, draws).field(steps, [self.seed, key, 4])
            scores = field.joint(records, points)
        query = self.query(targets, rows, joint=True).reseeded(key)
        return self._values(scores, draws, query, self.rows)

    def joint(self, targets: Targets, shown: bool = False) -> np.ndarray:
        """Draw all targets together: (draw, time, target, variable)."""
        variables, count = len(self.problem.network.variables), draw_count(self.draws)
        parts = self.parts(targets)
        result = np.empty((count, len(self.rows), len(targets), variables))

        def run(key: int) -> None:
            result[parts[key]] = self.together(targets, parts[key], key)
            advance(len(parts[key]))

        with one_blas_thread(), gathered_reports(), progress("Predicting", count, shown) as advance:
            list(in_threads(run, range(len(parts))))
        return result
