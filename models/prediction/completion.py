"""The records that a prediction is conditioned on, completed from other times and stations.

A field looks at one time. Where a model has a memory, or has learned the stations' correlations,
the gaps and the values behind dry records are drawn here first, and the field is given the result.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...fields.base import Records
from ...fields.dynamics import Dynamics, window
from ...stations.geometry import Points
from ..assembly.problem import Problem
from ..assembly.space_time import SpaceTime
from ..parameters import Values, draw_count

_SHORTEST_BLOCK = 8
_WINDOW_COLUMNS, _WIDEST = 120, 4


@dataclass(frozen=True, eq=False)
class Completion:
    """Some stations' records under some draws.

    Attributes
    ----------
    sites : ndarray of int
    seeds : ndarray of uint32
        One for each row of the data.
    reach : int
        How many steps on either side of a time are looked at.
    """

    problem: Problem
    draws: Values
    sites: np.ndarray
    seeds: np.ndarray
    reach: int

    @cached_property
    def points(self) -> Points:
        """Every variable at the sites."""
        return self.problem.network.points_of(self.problem.network.stations[self.sites])

    def observed(self, rows: np.ndarray) -> Records:
        """Give the records as they are."""
        scores, censored = self.problem.margins.scores(self.draws, rows, self.sites)
        scores = np.broadcast_to(scores, (draw_count(self.draws), *censored.shape))
        return Records(self.points, scores, censored, self.seeds[rows])

    def records(self, rows: np.ndarray, joint: bool) -> Records:
        """Give what the field is to be conditioned on at some rows, in rising order."""
        if not self.problem.completes:
            return self.observed(rows)
        # Unless the correlation is a product of space and time, other times also help a target.
        width = int(np.clip(_WINDOW_COLUMNS // len(self.sites) // 2, 1, _WIDEST))
        lags = range(-width, width + 1) if self.problem.copula.follows_time() else range(1)
        scores = self._scores(rows, joint, lags)
        exact = np.zeros(scores.shape[1:], bool)
        return Records(window(self.points, lags), scores, exact, self.seeds[rows])

    def at_stations(self, stations: np.ndarray, rows: np.ndarray, joint: bool) -> np.ndarray:
        """Draw the complete scores (draw, row, point) at some of the sites."""
        variables = np.arange(len(self.problem.network.variables))[:, None]
        columns = np.searchsorted(self.sites, stations) + len(self.sites) * variables
        return self._scores(rows, joint)[..., columns.ravel()]

    def _scores(self, rows: np.ndarray, joint: bool, lags: range = range(1)) -> np.ndarray:
        """Draw the complete scores (draw, row, lag and site).

        They hang together over all the rows if `joint`. Otherwise they do so within fixed blocks,
        so that a row's draws do not depend on which other rows are asked for.
        """
        steps, size = self.problem.network.steps, max(4 * self.reach, _SHORTEST_BLOCK)
        cuts = np.diff(steps[rows]) > max(self.reach, 1) if joint else np.diff(rows // size)
        parts = []
        for run in np.split(rows, np.flatnonzero(cuts) + 1):
            start = run[0] // size * size
            span = run if joint else np.arange(start, min(start + size, len(steps)))
            calendar, scores = self._around(span, lags)
            places = np.searchsorted(calendar, steps[run, None] + np.array(lags))
            parts.append(scores[:, places].reshape(len(scores), len(run), -1))
        return np.concatenate(parts, axis=1)

    @cached_property
    def _model(self) -> SpaceTime:
        return SpaceTime(self.problem, self.draws)

    @cached_property
    def _dynamics(self) -> Dynamics:
        return self._model.dynamics(self.points, self.sites)

    def _around(self, span: np.ndarray, lags: range) -> tuple[np.ndarray, np.ndarray]:
        """Give the steps in and around some rows, and the complete scores at them."""
        steps = self.problem.network.steps
        low, high = steps[span[0]] - self.reach, steps[span[-1]] + self.reach
        rows = np.arange(np.searchsorted(steps, low), np.searchsorted(steps, high, "right"))
        calendar = _bridged(np.union1d(steps[rows], steps[span, None] + np.array(lags)), self.reach)
        records, places = self.observed(rows), np.searchsorted(calendar, steps[rows])
        hidden = records.censored.any() or np.isnan(records.scores[0]).any()
        if not hidden and len(calendar) == len(rows):
            return calendar, records.scores
        seeds = iter(
            np.random.SeedSequence(int(records.seeds[0]) + int(span[0])).generate_state(99)
        )

        def fill(latent: np.ndarray, censored: np.ndarray, df: Any) -> np.ndarray:
            values = np.full((len(latent), len(calendar), len(self.points)), np.nan)
            bounded = np.zeros(values.shape[1:], bool)
            values[:, places], bounded[places] = latent, censored
            return self._dynamics.complete(values, bounded, calendar, df, next(seeds))

        field: Any = self._model.copula.field()
        return calendar, field.completed(replace(records, seeds=~records.seeds), fill)


def _bridged(steps: np.ndarray, reach: int) -> np.ndarray:
    """Put back the steps that the calendar skips, where the memory lasts across them."""
    jumps = np.flatnonzero((np.diff(steps) > 1) & (np.diff(steps) <= reach))
    return np.unique(np.concatenate([steps, *(np.arange(*steps[k : k + 2]) for k in jumps)]))
