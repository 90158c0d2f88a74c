"""What the tests for faults share.

A test weighs each record for or against its fault, roughly as a log-likelihood ratio, and reports
the stretches in which the weights add up to enough *evidence*.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from .expected import Comparison


class Finding(NamedTuple):
    """A suspect stretch of one station's rows, from `first` to `last`.

    `size` is a lag in steps, a factor or a difference, as the reason has it.
    """

    site: int
    first: int
    last: int
    reason: str
    evidence: float
    size: float = np.nan

    @property
    def rows(self) -> slice:
        return slice(self.first, self.last + 1)


@dataclass(frozen=True)
class Search[C: Comparison]:
    """A comparison, the records that no finding has claimed yet, and what to look for."""

    records: C
    open: np.ndarray
    enough: float
    lags: tuple[int, ...]

    def only_open(self, values: np.ndarray) -> np.ndarray:
        """Blank the values (time, site) of the records that are claimed or missing."""
        return np.where(self.open, values, np.nan)


def stretches(weights: np.ndarray, enough: float) -> Iterator[tuple[int, int, int, float]]:
    """Give the site, first row, last row and sum of each best stretch of weights (time, site)."""
    for site, column in enumerate(np.nan_to_num(weights).T):
        sums, spans = np.r_[0, np.cumsum(column)], [(0, len(column) + 1)]
        while spans:
            low, high = spans.pop()
            part = sums[low:high]
            gain = part - np.minimum.accumulate(part)
            if gain[end := int(gain.argmax())] >= enough:
                start = end - int(part[end::-1].argmin())
                yield site, low + start, low + end - 1, float(gain[end])
                spans += [(low, low + start + 1), (low + end, high)]


def run_around(holds: np.ndarray, first: int, last: int) -> tuple[int, int]:
    """Widen a stretch over the rows on either side at which something holds."""
    before, after = np.flatnonzero(~holds[:first]), np.flatnonzero(~holds[last + 1 :])
    return before[-1] + 1 if len(before) else 0, last + after[0] if len(after) else len(holds) - 1


def lasting(departures: np.ndarray, least: float, repeats: float, enough: float) -> Iterator[tuple]:
    """Find stretches whose departures from zero, in standard deviations, average over `least`."""
    for sign in (1, -1):
        weights = np.clip(sign * departures - least, -1.5, 1.5) / repeats
        yield from stretches(weights, enough)


def surprise(errors: np.ndarray) -> np.ndarray:
    """Give minus the log of the chance of so large an error, under a law with heavy tails."""
    return -np.log(stdtr(8, -abs(errors)) + 1e-300)


def mistiming(site: int, first: int, last: int, evidence: float, lag: int) -> Finding:
    """Name a stretch that belongs `lag` steps earlier."""
    return Finding(site, first, last, "late" if lag > 0 else "early", evidence, abs(lag))


def _single_records(search: Search, weights: np.ndarray) -> Iterator[Finding]:
    """Report records site by site, and check their decimal points."""
    records, factors = search.records, np.array([10, 100, 0.1, 0.01])
    for site, row in np.argwhere(search.enough - 2 <= search.only_open(weights).T):
        expected, spread = records.expected[row, site], records.spread[row, site]
        misfits = abs(records.scaled(records.values[row, site] / factors) - expected) / spread
        evidence = weights[row, site]
        if misfits.min() < 2 and abs(expected) > spread:
            yield Finding(site, row, row, "decimal slip", evidence + 2, factors[misfits.argmin()])
        elif evidence >= search.enough:
            yield Finding(site, row, row, "outlier", evidence)


def singled_out(search: Search, weights: np.ndarray) -> list[Finding]:
    """Report records by their weights (time, site). A run of them is no slip of the pen."""
    found: list[Finding] = []
    for new in _single_records(search, weights):
        if found and (found[-1].site, found[-1].last + 1) == (new.site, new.first):
            run = found.pop()
            new = Finding(new.site, run.first, new.last, "outlier", run.evidence + new.evidence)
        found.append(new)
    return found
