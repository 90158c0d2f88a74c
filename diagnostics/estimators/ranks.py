"""Ranks of two series within the times that both have.

Ranks taken over each site's own record are not uniform on the overlap: a site that also covers a
wet decade looks dry beside its neighbour, and the pair less dependent than it is.
"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from ...likelihoods.caching import kernel

# A lowest value shared by this many records is an atom, such as dry days, and not rounding.
_DRY_SHARE = 0.2
_DRY_RECORDS = 5


@dataclass(frozen=True)
class Ranks:
    """A batch of pairs. A leading axis of length 2 runs over the two sides of a pair.

    Attributes
    ----------
    doubled : ndarray of int (2, pair, time)
        Twice the average rank, a whole number. The common records come first, then zeros.
    count : ndarray of int (pair,)
        The number of common records.
    dry : ndarray of int (2, pair)
        The number of records in an atom at the lowest value, or 0 without one.
    ties : ndarray (2, pair)
        The sum of (t^3 - t) / (n^3 - n) over the other ties, of sizes t: the share of the ranks'
        variance that they remove.
    constant : ndarray of bool (2, pair)
    """

    doubled: np.ndarray
    count: np.ndarray
    dry: np.ndarray
    ties: np.ndarray
    constant: np.ndarray

    @property
    def dry_level(self) -> np.ndarray:
        """The level of each side below which the order of its records is unknown."""
        return self.dry / (self.count + 1)

    def above(self, level: float | np.ndarray) -> np.ndarray:
        """Mark records whose rank / (n + 1) exceeds `level`, which broadcasts to (2, pair)."""
        limit = np.floor(2 * (self.count + 1) * level + 1e-7).astype(np.int32)
        return self.doubled > limit[..., None]


def order_codes(series: np.ndarray) -> np.ndarray:
    """Number the distinct values in each row from 1 upwards; 0 is missing."""
    dense = rankdata(series, method="dense", axis=1, nan_policy="omit")
    return np.ascontiguousarray(np.nan_to_num(dense), dtype=np.int32)


@kernel
def _rank_side(
    own: np.ndarray, other: np.ndarray, tally: np.ndarray, doubled: np.ndarray
) -> tuple[int, int, float]:
    """Rank by counting, in linear time; give n, the size of the lowest tie and the others' sum."""
    tally[:] = 0
    count = 0
    for time in range(len(own)):
        if own[time] > 0 and other[time] > 0:
            doubled[count] = own[time]
            tally[own[time]] += 1
            count += 1
    below, lowest, cubes = 0, 0, 0.0
    for code in range(1, len(tally)):
        size = tally[code]
        if below == 0:
            lowest = size
        elif size > 1:
            cubes += (size - 1.0) * size * (size + 1.0)
        tally[code] = 2 * below + size + 1
        below += size
    for record in range(count):
        doubled[record] = tally[doubled[record]]
    return count, lowest, cubes


@kernel
def _rank_pairs(
    codes: np.ndarray, distinct: int, members: np.ndarray, doubled: np.ndarray, summary: np.ndarray
) -> None:
    tally = np.empty(distinct + 1, np.int32)
    for pair in range(members.shape[1]):
        for side in range(2):
            own = codes[side, members[side, pair]]
            other = codes[1 - side, members[1 - side, pair]]
            count, lowest, cubes = _rank_side(own, other, tally, doubled[side, pair])
            summary[0, side, pair] = count
            summary[1, side, pair] = lowest
            summary[2, side, pair] = cubes


def rank_pairs(codes: np.ndarray, distinct: int, members: np.ndarray) -> Ranks:
    """Rank pairs (2, pair) of the rows of `codes` (2, series, time), which go up to `distinct`."""
    doubled = np.zeros((*members.shape, codes.shape[-1]), np.int32)
    summary = np.empty((3, *members.shape))
    _rank_pairs(codes, distinct, np.ascontiguousarray(members), doubled, summary)
    count, lowest, cubes = summary
    is_dry = (lowest > _DRY_SHARE * count) & (lowest >= _DRY_RECORDS)
    cubes += np.where(is_dry, 0, lowest**3 - lowest)
    return Ranks(
        doubled,
        count[0].astype(np.int64),
        np.where(is_dry, lowest, 0).astype(np.int64),
        cubes / np.maximum(count**3 - count, 1),
        lowest == count,
    )
