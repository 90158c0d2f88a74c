"""Which stations a prediction is conditioned on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...stations.neighbours import districts, nearest_of_any

MOST_GLOBAL = 200
"""With more stations (times variables) than this, targets are conditioned on nearby ones."""

NEIGHBOURS = 24
_DISTRICT = 8


@dataclass(frozen=True, eq=False)
class Conditioning:
    """The stations that serve some times: all of them for every target if `whole`.

    Attributes
    ----------
    stations : ndarray of int
    positions : ndarray (station, 3)
        Of those stations.
    """

    stations: np.ndarray
    positions: np.ndarray
    whole: bool

    @cached_property
    def _districts(self) -> tuple[KDTree, np.ndarray, list[np.ndarray]]:
        """A tree of the stations, each one's district, and the stations that each district uses."""
        parts, owner = districts(self.positions, _DISTRICT), np.empty(len(self.stations), int)
        for k, part in enumerate(parts):
            owner[part] = k
        tree = KDTree(self.positions)
        near = tree.query(self.positions, min(NEIGHBOURS, len(self.stations)))[1]
        return tree, owner, [self.stations[np.unique(near[part])] for part in parts]

    def groups(self, targets: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Pair each set of stations with the indices of the target positions that it serves."""
        if self.whole:
            return [(self.stations, np.arange(len(targets)))]
        tree, owner, stations = self._districts
        district = owner[tree.query(targets)[1]]
        order = np.argsort(district, kind="stable")
        used, starts = np.unique(district[order], return_index=True)
        return [
            (stations[k], own) for k, own in zip(used, np.split(order, starts[1:]), strict=True)
        ]

    def near(self, targets: np.ndarray) -> np.ndarray:
        """Give one set of stations for all the target positions together."""
        if self.whole:
            return self.stations
        return self.stations[nearest_of_any(self.positions, targets, NEIGHBOURS)]


def eras(reporting: np.ndarray) -> list[np.ndarray]:
    """Cut times into runs such that, at each time, half of its run's stations report.

    Networks grow and shrink. Neighbours chosen once for a century would nearly all be silent in
    its first years, while stations a little farther away went unused.

    Parameters
    ----------
    reporting : ndarray of bool (time, station)
    """
    starts, union, fewest = [], np.zeros(reporting.shape[1], bool), np.inf
    for time, present in enumerate(reporting):
        if not present.any():
            continue
        union, fewest = union | present, min(fewest, present.sum())
        if 2 * fewest < union.sum():
            starts.append(time)
            union, fewest = present, present.sum()
    return np.split(np.arange(len(reporting)), starts)
