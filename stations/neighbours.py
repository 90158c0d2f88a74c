"""Which stations speak for a target: the one search for neighbours."""

import heapq
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

_VOTERS, _BAND = 12, 0.4


class Neighbourhood:
    """Stations, ready to be searched by distance. Positions are arrays (point, axis)."""

    def __init__(self, positions: np.ndarray) -> None:
        self.positions = positions

    def __len__(self) -> int:
        return len(self.positions)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.positions)

    def nearest(self, targets: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Give the distances and indices (target, rank) of `count` stations, or of all if fewer."""
        return self._tree.query(targets, np.arange(1, min(count, len(self)) + 1))

    def gaps(self, targets: np.ndarray) -> np.ndarray:
        """Give each target's distance to its nearest station."""
        return self.nearest(targets, 1)[0][:, 0]

    def nearest_of_any(self, targets: np.ndarray, count: int) -> np.ndarray:
        """List the stations that are among the `count` nearest of some target."""
        return np.unique(self.nearest(targets, count)[1])

    def nearest_usable(self, targets: np.ndarray, count: int, usable: np.ndarray) -> np.ndarray:
        """List the nearest stations (time, target, rank) among those `usable` (time, station).

        Where there are fewer than `count`, -1 follows.
        """
        found = np.full((len(usable), len(targets), count), -1)
        known: dict[bytes, int] = {}
        for time, row in enumerate(usable):
            if (same := known.setdefault(row.tobytes(), time)) < time:
                found[time] = found[same]
            elif len(live := np.flatnonzero(row)):
                near = Neighbourhood(self.positions[live]).nearest(targets, count)[1]
                found[time, :, : near.shape[1]] = live[near]
        return found

    def weights(self, targets: np.ndarray, count: int = 4) -> tuple[np.ndarray, np.ndarray]:
        """Give each target's nearest stations, in the stations' order, and their weights.

        The weights fall with distance and reach 0 at the next station (Franke and Nielson), so
        that they are continuous in space. A target on a station takes that station alone.
        """
        distance, index = self._tree.query(targets, np.arange(1, count + 2))
        reach = np.where(np.isfinite(distance[:, -1:]), distance[:, -1:] * (1 + 1e-9), np.inf)
        distance, index = distance[:, :-1], np.minimum(index[:, :-1], len(self) - 1)
        weights = 1 / np.maximum(distance, 1e-100) - 1 / np.maximum(reach, 1e-99)
        order = np.argsort(index, axis=1)
        weights = np.take_along_axis(weights, order, axis=1)
        weights /= weights.sum(axis=1, keepdims=True)
        return np.take_along_axis(index, order, axis=1), weights

    def served(
        self, targets: np.ndarray, owner: np.ndarray, blended: bool
    ) -> list[tuple[int, np.ndarray, np.ndarray]]:
        """List districts, the indices of the targets that each serves, and its shares in them.

        `owner` is each station's district. A target belongs to that of its nearest station. If
        `blended`, other districts get shares that fall smoothly to 0 as their own nearest station
        gets farther than that one, so that maps have no seams.
        """
        distances, nearest = self.nearest(targets, _VOTERS if blended else 1)
        excess, district = distances - distances[:, :1], owner[nearest]
        shares = np.maximum(1 - excess / np.maximum(_BAND * excess[:, -1:], 1e-300), 0) ** 2
        for rank in range(1, shares.shape[1]):
            shares[(district[:, :rank] == district[:, [rank]]).any(axis=1), rank] = 0
        shares /= shares.sum(axis=1, keepdims=True)
        target, rank = np.nonzero(shares)
        order = np.argsort(district[target, rank], kind="stable")
        used, starts = np.unique(district[target, rank][order], return_index=True)
        parts = zip(used, np.split(order, starts[1:]), strict=False)
        return [(k, target[own], shares[target[own], rank[own]]) for k, own in parts]

    def count_within(self, distance: float) -> int:
        """Count the pairs of stations no farther apart than `distance`."""
        return (self._tree.count_neighbors(self._tree, distance) - len(self)) // 2

    def pairs_within(self, distance: float) -> np.ndarray:
        """List those pairs, as rows (i, j) with i < j."""
        return self._tree.query_pairs(distance, output_type="ndarray")

    def side_by_side(self) -> np.ndarray:
        """Order the stations so that neighbours in space are mostly neighbours in the list."""
        return np.asarray(self._tree.indices)

    def coarse_to_fine(self, gaps: np.ndarray | None = None) -> np.ndarray:
        """Order the points so that each is the farthest from those before it (max-min order).

        `gaps` are the distances to whatever is known already. Without them the most central
        point comes first.
        """
        positions, order = self.positions, []
        if gaps is None:
            centre = np.linalg.norm(positions - positions.mean(axis=0), axis=1).argmin()
            gaps = np.linalg.norm(positions - positions[centre], axis=1)
            gaps[centre] = np.inf
        gaps = np.array(gaps, float)
        waiting = list(zip((-gaps).tolist(), range(len(gaps)), strict=True))
        heapq.heapify(waiting)
        while waiting:
            queued, point = waiting[0]
            if (gap := gaps.item(point)) < -queued:  # Gaps only shrink, so it can queue again.
                heapq.heapreplace(waiting, (-gap, point))
                continue
            order.append(heapq.heappop(waiting)[1])
            if gap > 0:
                near = np.array(self._tree.query_ball_point(positions[point], gap))
                lags = positions[near] - positions[point]
                gaps[near] = np.minimum(gaps[near], np.sqrt((lags * lags).sum(axis=1)))
        return np.array(order, int)

    def predecessors(self, count: int, first: int = 0) -> np.ndarray:
        """Give the nearest earlier points (point, rank) of each from `first` on, padded with -1."""
        found, start = np.full((len(self) - first, count), -1), first
        while start < len(self):
            stop = min(start + min(start // 4 + count, 50_000), len(self))
            search, asked = Neighbourhood(self.positions[:stop]), 2 * count
            own = np.arange(start, stop)
            while len(own):
                near = search.nearest(self.positions[own], asked)[1]
                near[near >= own[:, None]] = -1
                order = np.argsort(near < 0, axis=1, kind="stable")[:, :count]
                found[own - first, : order.shape[1]] = np.take_along_axis(near, order, axis=1)
                own, asked = own[(near >= 0).sum(axis=1) < np.minimum(own, count)], 2 * asked
            start = stop
        return found


def districts(positions: np.ndarray, size: int) -> list[np.ndarray]:
    """Halve a network along its longer side until no part has more than `size` stations."""
    done, waiting = [], [np.arange(len(positions))]
    while waiting:
        part = waiting.pop()
        if len(part) <= size:
            done.append(part)
            continue
        along = positions[part, np.ptp(positions[part], axis=0).argmax()]
        waiting += np.array_split(part[np.argsort(along, kind="stable")], 2)
    return done
