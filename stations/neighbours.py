"""Which stations speak for a target."""

import numpy as np
from scipy.spatial import KDTree


def neighbour_weights(
    stations: np.ndarray, targets: np.ndarray, count: int = 4
) -> tuple[np.ndarray, np.ndarray]:
    """Give each target's nearest stations, in the stations' order, and their weights.

    The weights fall with distance and reach 0 at the next station (Franke and Nielson), so that
    they are continuous in space. A target on a station takes that station alone.
    """
    distance, index = KDTree(stations).query(targets, np.arange(1, count + 2))
    reach = np.where(np.isfinite(distance[:, -1:]), distance[:, -1:] * (1 + 1e-9), np.inf)
    distance, index = distance[:, :-1], np.minimum(index[:, :-1], len(stations) - 1)
    weights = 1 / np.maximum(distance, 1e-100) - 1 / np.maximum(reach, 1e-99)
    order = np.argsort(index, axis=1)
    weights = np.take_along_axis(weights, order, axis=1)
    return np.take_along_axis(index, order, axis=1), weights / weights.sum(axis=1, keepdims=True)


def nearest_of_any(stations: np.ndarray, targets: np.ndarray, count: int) -> np.ndarray:
    """List the stations that are among the `count` nearest of some target."""
    return np.unique(KDTree(stations).query(targets, min(count, len(stations)))[1])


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
