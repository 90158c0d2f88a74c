"""The latent field of a model over several times, for some draws of its parameters."""

from typing import Any

import numpy as np

from ...fields.base import Records
from ...fields.dynamics import Dynamics, affordable_order, check_series, window
from ...fields.history import as_correlation
from ...fields.memory import Lasting, Memory, Stationary
from ...stations.geometry import Lags, Points
from ...stations.neighbours import Neighbourhood
from ..inputs.targets import Targets
from ..parameters import Values, draw_count, some
from .problem import Problem

_LONGEST_REACH, _FORGOTTEN = 60, 0.03
_NEAR = 40
_LAW_VALUES, _FEWEST_LAWS = 4_000_000, 4


class SpaceTime:
    """Joins the copula's correlation, the serial dependence and what was learned."""

    def __init__(self, problem: Problem, draws: Values) -> None:
        self.problem, self.draws = problem, draws
        bound: Any = problem.bound(draws)
        self.copula, self.serial = bound

    def correlation(self, lags: Lags) -> np.ndarray:
        """Give the latent correlation (draw, ...) of paired points, at any times."""
        rho = self.copula.correlation.at(lags)
        if self.serial is None:
            return rho
        return rho * self.serial.over(np.broadcast_to(abs(lags.along("time")), rho.shape[1:]))

    def field(self, steps: np.ndarray, seed: Any = None) -> Any:
        """Give the field, with a memory over these steps if the model has one.

        With a `seed`, a target's error lasts as much as learned stations' differences do.
        """
        memory: Memory | None = None
        if self.serial:
            memory = self.serial.memory(steps, self.problem.network.stations.positions)
        elif self.copula.follows_time():
            memory = Stationary(steps, self._local_memory)
        learning = self.problem.learning
        if seed is not None and learning and learning.history.lasting_share > _FORGOTTEN:
            memory = Lasting(steps, memory, learning.history.lasting_share, seed)
        return self.copula.field(memory)

    def _local_memory(self, lags: np.ndarray) -> np.ndarray:
        """Give the autocorrelation of near stations' differences, as of kriging's errors."""
        network = self.problem.network
        own = np.arange(len(network.sites))[:: len(network.sites) // 20 + 1]
        positions = network.stations.positions
        other = Neighbourhood(positions).nearest(positions[own], 2)[1]
        here, there = (network.points[x[:, None] + 0 * lags] for x in other.T)
        middle = self._thinned(_FEWEST_LAWS)
        same, apart = (middle.correlation(here.lags(x.later(lags))) for x in (here, there))
        covariance = (same - apart).mean(axis=(0, 1))
        return covariance / covariance[0]

    def reach(self) -> int:
        """Count the steps over which a record still says something of another."""
        if not self.problem.links_times:
            return 0
        lags = np.arange(_LONGEST_REACH + 1)
        point = self.problem.network.points[np.zeros_like(lags)]
        rho = abs(self.correlation(point.lags(point.later(lags)))).mean(axis=0)
        return int(min(np.flatnonzero(rho > _FORGOTTEN)[-1] + 4, _LONGEST_REACH))

    def order(self, points: int) -> int:
        """Give the order of the autoregression that stands for the memory."""
        if not self.problem.links_times:
            return 0
        exact = self.problem.copula.learns() or (self.serial and self.serial.is_markov)
        return 1 if exact else affordable_order(points)

    def _thinned(self, count: int) -> "SpaceTime":
        """Keep the middle draw of each of `count` equal runs, or all the draws if fewer."""
        total = draw_count(self.draws)
        picks = ((np.arange(min(count, total)) + 0.5) * total / min(count, total)).astype(int)
        return SpaceTime(self.problem, some(self.draws, picks))

    def simulate(self, targets: Targets, steps: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw scores (draw, time, point) that do not depend on the records."""
        points = self.problem.network.points_of(targets)
        if not (self.copula.follows_time() or self.problem.learning):
            return self.field(steps).simulate(points, len(steps), rng)
        each = (
            SpaceTime(self.problem, some(self.draws, [k])) for k in range(draw_count(self.draws))
        )
        return np.concatenate([one._series(targets, steps, rng) for one in each])

    def _series(self, targets: Targets, steps: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Simulate under one draw. What was learned reaches new sites through the stations."""
        network = self.problem.network
        points = network.points_of(targets)
        if not self.problem.learning or targets.stations is not None:
            matrices, order = self._matrices(points, targets.stations)
            dynamics = Dynamics(as_correlation(matrices), order)
            return self.field(steps).series(dynamics, points, steps, rng)
        near = Neighbourhood(network.stations.positions).nearest_of_any(targets.positions, _NEAR)
        scores, seeds = (
            self._series(network.stations[near], steps, rng),
            rng.integers(2**32, size=len(steps)),
        )
        records = Records(network.points[near], scores, np.zeros(scores.shape[1:], bool), seeds)
        return self.field(steps, seeds[0]).joint(records, points)

    def dynamics(self, points: Points, stations: np.ndarray | None) -> Dynamics:
        """Give the law of some points over time; `stations` numbers them, if they are stations."""
        return Dynamics(*self._matrices(points, stations))

    def _matrices(self, points: Points, stations: np.ndarray | None) -> tuple[np.ndarray, int]:
        order = self.order(len(points))
        check_series(len(points), order)
        columns = window(points, range(order + 1))
        few = self._thinned(max(_LAW_VALUES // (len(columns) ** 2 * (order + 2)), _FEWEST_LAWS))
        matrices = few.correlation(columns.cross(columns))
        if self.problem.learning and stations is not None:
            matrices = self.problem.learning.matrices(matrices, few.copula.correlation, stations)
        return matrices, order
