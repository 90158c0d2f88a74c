"""Conditioning sets, the pairs of points that they need, and the gaps in them."""

from typing import NamedTuple, Self

import numpy as np

from ...stations.neighbours import Neighbourhood
from ..caching import kernel


class Sets(NamedTuple):
    """Points with those that they are conditioned on.

    Attributes
    ----------
    members : ndarray of int32 (set, neighbours + 1)
        The neighbours, padded with -1, and last the point itself.
    slots : ndarray of int32 (set, entry)
        For each entry below the diagonal of a set's matrix, row by row, its place in `pairs`.
    pairs : ndarray of int32 (pair, 2)
        Sets overlap, and each pair is listed once.
    """

    members: np.ndarray
    slots: np.ndarray
    pairs: np.ndarray

    @classmethod
    def of(cls, members: np.ndarray) -> Self:
        """List the pairs of some sets."""
        members = np.ascontiguousarray(members, np.int32)
        flat = members.ravel()
        places = np.argsort(flat, kind="stable")[np.count_nonzero(flat < 0) :]
        slots, pairs, count = _numbered_pairs(members, places)
        return cls(members, slots, pairs[:count].copy())

    @classmethod
    def in_max_min_order(cls, positions: np.ndarray, neighbours: int) -> Self:
        """Give a set for every point. Near sets are listed together, as they share records."""
        search = Neighbourhood(positions)
        order = search.coarse_to_fine()
        near = Neighbourhood(positions[order]).predecessors(min(neighbours, len(order) - 1))
        members = np.column_stack([np.where(near < 0, -1, order[near]), order])
        return cls.of(members[np.argsort(order)[search.side_by_side()]])


@kernel
def _numbered_pairs(members: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Visit each point's `places` in the sets, and number its partners as they turn up."""
    size, points = members.shape[1], members.max() + 1
    slots = np.zeros((len(members), size * (size - 1) // 2), np.int32)
    pairs = np.empty((slots.size, 2), np.int32)  # Memory that is never touched costs nothing.
    met_by, number, count = np.full(points, -1, np.int32), np.empty(points, np.int32), 0
    for place in places:
        row, i = divmod(place, size)
        own = members[row, i]
        for j in range(size):
            other = members[row, j]
            if other <= own:
                continue
            if met_by[other] != own:
                met_by[other], number[other] = own, count
                pairs[count, 0], pairs[count, 1] = own, other
                count += 1
            slots[row, max(i, j) * (max(i, j) - 1) // 2 + min(i, j)] = number[other]
    return slots, pairs, count


class Groups(NamedTuple):
    """The records of each set's own point, grouped by which of its neighbours are missing.

    Group `k` is of the set `rows[k]`, at `times[starts[k]:starts[k + 1]]`.
    """

    rows: np.ndarray
    starts: np.ndarray
    times: np.ndarray

    @classmethod
    def of(cls, members: np.ndarray, missing: np.ndarray) -> Self:
        """Group by the gaps (time, point). Sums of random 64-bit keys tell patterns apart."""
        keys = np.random.default_rng(0).integers(2**64, size=members.shape[1], dtype=np.uint64)
        return cls(*_grouped(members, np.ascontiguousarray(missing.T), keys))


@kernel
def _grouped(members: np.ndarray, missing: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, ...]:
    length = missing.shape[1]
    most, size = len(members) * length, 4
    rows, starts = np.empty(most, np.int32), np.zeros(most + 1, np.int64)
    times, sums = np.empty(most, np.int32), np.empty(length, np.uint64)
    while size < 2 * length:
        size *= 2
    # A hash table of each pattern's latest time, from which `before` leads to its earlier ones.
    latest, before = np.empty(size, np.int64), np.empty(length, np.int64)
    groups = count = 0
    for row in range(len(members)):
        sums[:], latest[:] = 0, -1
        for j, member in enumerate(members[row]):
            for time in range(length if member >= 0 else 0):
                sums[time] += keys[j] * np.uint64(missing[member, time])
        for time in range(length - 1, -1, -1):
            if not missing[members[row, -1], time]:
                slot = np.int64(sums[time] >> np.uint64(32)) & (size - 1)
                while latest[slot] >= 0 and sums[latest[slot]] != sums[time]:
                    slot = (slot + 1) & (size - 1)
                before[time], latest[slot] = latest[slot], time
        for due in latest:  # type: ignore[assignment]
            if due >= 0:
                while due >= 0:
                    times[count], due, count = due, before[due], count + 1
                rows[groups], starts[groups + 1], groups = row, count, groups + 1
    return rows[:groups].copy(), starts[: groups + 1].copy(), times[:count].copy()
