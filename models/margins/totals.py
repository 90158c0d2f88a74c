"""Each station's lasting shift, estimated from its total and its neighbours'."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...stations.neighbours import Neighbourhood

FEWEST_TIMES = 10
"""With fewer times, what lasts cannot be told from the weather."""

_NEIGHBOURS = 12
_STEP = 0.02
_NODES = np.arange(-9, 9, _STEP)
_FARTHEST = 2.5


def neighbour_matrix(positions: np.ndarray, count: int = _NEIGHBOURS) -> csr_array:
    """Weigh each site's nearest other sites, the nearer the more: (site, site)."""
    sites, count = len(positions), min(count, len(positions) - 1)
    near = Neighbourhood(positions).nearest(positions, count + 1)[1]
    others = np.argsort(near == np.arange(sites)[:, None], axis=1, kind="stable")[:, :count]
    near, weights = np.take_along_axis(near, others, axis=1), 1 / (1 + np.arange(count))
    starts = np.arange(sites + 1) * count
    return csr_array((np.tile(weights / weights.sum(), sites), near.ravel(), starts), (sites,) * 2)


def sites_differ(scores: np.ndarray, positions: np.ndarray) -> bool:
    """Say whether most sites' scores (time, site) stay clearly above or below their neighbours'."""
    present, near = ~np.isnan(scores), neighbour_matrix(positions).T
    if len(scores) < FEWEST_TIMES:
        return False
    weights = np.where(present @ near > 0, present @ near, np.nan)
    gaps = np.ma.masked_invalid(scores - np.nan_to_num(scores) @ near / weights)
    ratios = abs(gaps.mean(axis=0)) / gaps.std(axis=0) * np.sqrt(gaps.count(axis=0))
    return bool(np.ma.median(ratios) > 2)  # By chance it is 0.67.


class Estimates(NamedTuple):
    """The stations' own shifts and their variances, and what each time adds to the shifts."""

    shifts: np.ndarray
    variances: np.ndarray
    influence: np.ndarray


@dataclass(frozen=True)
class Totals:
    """Finds the shifts at which the sites' expected totals are those that they recorded.

    A site is compared with its neighbours at the times that they share (the normal-ratio method),
    so one that recorded only wet years is not taken for a wet site.

    Attributes
    ----------
    amount : function
        Rises with a normal score, and is never negative.
    amounts : ndarray (time, site)
        Its values at the records, NaN where missing.
    means : ndarray that broadcasts to (time, site)
        What the scores are expected to be without a shift.
    """

    amount: Callable[[np.ndarray], np.ndarray]
    amounts: np.ndarray
    means: np.ndarray
    positions: np.ndarray

    @cached_property
    def _near(self) -> csr_array:
        return neighbour_matrix(self.positions)

    @cached_property
    def _at_nodes(self) -> np.ndarray:
        return self.amount(_NODES)

    def _expectation(self, scale: float) -> Callable[[np.ndarray], np.ndarray]:
        reach = int(5 * scale / _STEP) + 1
        weights = np.exp(-((np.arange(-reach, reach + 1) * _STEP / scale) ** 2) / 2)
        padded = np.pad(self._at_nodes, reach, "edge")
        table = np.convolve(padded, weights / weights.sum(), "valid")
        table = np.log(table.clip(1e-12 * table.max()))
        return lambda means: np.exp(np.interp(means, _NODES, table))

    def _weather(self, amounts: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """Give the neighbours' amounts over their expected ones; the network's if none reports."""
        seen, due = (
            (self._near @ x.T).T + 0.01 * x.mean(axis=1, keepdims=True) for x in (amounts, expected)
        )
        return np.divide(seen, due, out=np.zeros(due.shape), where=due > 0)

    def estimates(self, scale: float) -> Estimates:
        """Solve for the shifts, where a score has this standard deviation about its mean."""
        present, expectation = ~np.isnan(self.amounts), self._expectation(scale)
        amounts, means = np.nan_to_num(self.amounts), np.nan_to_num(self.means)
        period = present.any(axis=1, keepdims=True) & ~np.isnan(self.means)
        shifts = np.zeros(present.shape[1])
        pad = amounts.sum() / max(np.count_nonzero(amounts), 1) / 2 + 1e-100  # For dry sites.
        for _ in range(6):
            throughout = period * expectation(means + shifts)
            expected = present * throughout
            weather = self._weather(amounts, expected)
            overall = (throughout * weather).sum(axis=0) / throughout.sum(axis=0).clip(1e-300)
            due = expected * weather / overall.clip(1e-12)
            rate = (present * expectation(means + shifts + 0.01)).sum(axis=0) + 1e-300
            rate = (np.log(rate / (expected.sum(axis=0) + 1e-300)) / 0.01).clip(1e-3)
            step = np.log((amounts.sum(axis=0) + pad) / (due.sum(axis=0) + pad)) / rate
            shifts = (shifts + step.clip(-1, 1)).clip(-_FARTHEST, _FARTHEST)
        totals = due.sum(axis=0) + pad
        variances = _dispersion(amounts, due) / (totals * rate**2)
        usual = expected * amounts.sum(axis=0) / expected.sum(axis=0).clip(1e-300)
        unknown = np.where(present.any(axis=0), 0, np.nan)
        return Estimates(shifts + unknown, variances, (amounts - usual) / (totals * rate))


def _dispersion(amounts: np.ndarray, due: np.ndarray) -> float:
    """Give the variance of a site's total about what its neighbours imply, for each unit of it.

    Sums over runs of times allow for errors that last a while.
    """
    starts = np.arange(0, len(due), int(len(due) ** (1 / 3)))
    seen, owed = (np.add.reduceat(x, starts) for x in (amounts, due))
    usable = (np.count_nonzero(owed, axis=0) > 2) & seen.any(axis=0)
    if not usable.any():  # One shower says nothing of the climate.
        return float(amounts.sum())
    seen, owed = seen[:, usable], owed[:, usable]
    shares = owed / owed.sum(axis=0)
    squares = np.sum((seen - shares * seen.sum(axis=0)) ** 2, axis=0)
    typical = np.median(squares / seen.sum(axis=0) / (1 - np.sum(shares**2, axis=0)).clip(0.05))
    return max(float(typical), 1e-9 * float(amounts.max()))
