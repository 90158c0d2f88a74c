"""A Gaussian field in space and time, as a vector autoregression of its points."""

from functools import cached_property, reduce

import numpy as np
from scipy.linalg import solve_triangular

from ..stations.errors import InputError
from ..stations.geometry import Points
from .kriging import JITTER
from .smoother import walk

_WARM_UP = 30
_COLUMNS, _MOST_COLUMNS = 240, 6000
_HIGHEST_ORDER = 8


def affordable_order(points: int) -> int:
    """Choose how many earlier times a time depends on, where the memory has no order of its own."""
    return int(np.clip(_COLUMNS // points - 1, 2, _HIGHEST_ORDER))


def check_series(points: int, order: int) -> None:
    """Refuse an autoregression whose matrix would be too large."""
    if points * (order + 1) > _MOST_COLUMNS:
        raise InputError(
            f"a correlation that is Learned or follows time can be simulated at up to "
            f"{_MOST_COLUMNS // (order + 1):,} sites, and {points:,} were asked for; serial=AR1() "
            "gives a memory at any number"
        )


def window(points: Points, steps: range) -> Points:
    """Repeat the points at several times."""
    return reduce(Points.__add__, (points.later(step) for step in steps))


def depths(steps: np.ndarray, order: int) -> np.ndarray:
    """Count the consecutive steps before each, up to `order`."""
    rows = np.arange(len(steps))
    starts = np.where(np.diff(steps, prepend=steps[:1] - 2) == 1, 0, rows)
    return np.minimum(rows - np.maximum.accumulate(starts), order)


class Dynamics:
    """The law of each time given the `order` times before it.

    Parameters
    ----------
    matrices : ndarray (law, column, column)
        The covariance of the points at `order + 1` consecutive times, earliest first.
    order : int
    """

    def __init__(self, matrices: np.ndarray, order: int) -> None:
        self.order, self.size = order, matrices.shape[-1] // (order + 1)
        self._roots = np.linalg.cholesky(matrices + JITTER * np.eye(matrices.shape[-1]))
        alike = matrices[0, : self.size, : self.size].clip(1e-3)
        self._ways = np.vstack([np.ones_like(alike), alike, alike**4])

    @cached_property
    def _laws(self) -> np.ndarray:
        unit = np.eye(self._roots.shape[-1])
        return np.ascontiguousarray([solve_triangular(x, unit, lower=True).T for x in self._roots])

    @cached_property
    def _grams(self) -> np.ndarray:
        blocks = np.split(self._laws, self.order + 1, axis=-1)
        return np.stack([x @ x.mT for x in blocks], axis=1)

    def complete(
        self,
        values: np.ndarray,
        censored: np.ndarray,
        steps: np.ndarray,
        df: np.ndarray | float,
        seed: int,
        start: np.ndarray | None = None,
    ) -> np.ndarray:
        """Draw the gaps, and the values below their bounds, given all times.

        Parameters
        ----------
        values : ndarray (draw, time, point)
            NaN is a gap. The laws serve equal runs of the draws.
        censored : ndarray of bool (time, point)
        steps : ndarray of int (time,)
            The memory is lost where they jump.
        df : ndarray (draw,) or float
            Of the innovations, which share a Student scale at each time; inf if they are Gaussian.
        seed : int
        start : ndarray (time, point), optional
            An earlier result to go on from, without a warm-up.
        """
        values, depth = np.array(values, float, order="C"), depths(steps, self.order)
        times, sites = np.ascontiguousarray(np.nonzero(np.isnan(values[0])))
        if len(times) == 0 and not np.any(censored):
            return values
        first = np.searchsorted(times, times - depth[times])
        starts = np.r_[0, np.cumsum(np.arange(len(times)) - first + 1)]
        which = np.arange(len(values)) * len(self._laws) // len(values)
        state = np.nan_to_num(values[0] - 0.5 * censored) if start is None else start
        walk(
            (self._laws, self._grams, which, np.full(len(values), df, float), self._ways),
            (values, np.array(np.broadcast_to(censored, state.shape), order="C"), depth),
            (times, sites, first, starts),
            np.array(state, float, order="C"),
            (_WARM_UP if start is None else 0, int(seed)),
        )
        return values

    def simulate(self, steps: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw one series under each law: (law, time, point)."""
        size, laws = self.size, len(self._roots)
        values = rng.standard_normal((laws, len(steps), size))
        rules = [self._regression(k * size) for k in range(self.order + 1)]
        for time, depth in enumerate(depths(steps, self.order)):
            given = values[:, time - depth : time + 1].reshape(laws, -1, 1)
            values[:, time] = (rules[depth] @ given)[..., 0]
        return values

    def _regression(self, past: int) -> np.ndarray:
        """Give the matrix that takes `past` earlier values and white noise to a time's values."""
        rows = self._roots[:, past : past + self.size]
        weights = rows[..., :past] @ self._laws[:, :past, :past].mT
        return np.concatenate([weights, rows[..., past : past + self.size]], axis=-1)
