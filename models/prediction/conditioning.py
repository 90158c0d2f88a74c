"""Which stations a prediction is conditioned on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...stations.neighbours import Neighbourhood, districts

MOST_GLOBAL = 200
"""With more stations (times variables) than this, targets are conditioned on nearby ones."""

NEIGHBOURS = 24
_DISTRICT, _BLENDED_DISTRICT = 8, 32
_BLENDED_NEIGHBOURS = 32
_THINNING, _FAR, _PROBED = 8, 6, 64

type Group = tuple[np.ndarray, np.ndarray, np.ndarray | None]
"""Stations, the indices of the targets that they serve, and their shares in them unless whole."""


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
    def _search(self) -> Neighbourhood:
        return Neighbourhood(self.positions)

    def _cut(self, size: int) -> tuple[list[np.ndarray], np.ndarray]:
        """Give the districts, and each station's."""
        parts, owner = districts(self.positions, size), np.empty(len(self.stations), int)
        for k, part in enumerate(parts):
            owner[part] = k
        return parts, owner

    @cached_property
    def _small(self) -> tuple[list[np.ndarray], np.ndarray]:
        return self._cut(_DISTRICT)

    @cached_property
    def _large(self) -> tuple[list[np.ndarray], np.ndarray]:
        return self._cut(_BLENDED_DISTRICT)

    @cached_property
    def _samples(self) -> list[tuple[np.ndarray, Neighbourhood]]:
        """Ever thinner samples of the stations, each spread evenly over them."""
        found, some = [], self._search.side_by_side()
        while len(some := some[_THINNING // 2 :: _THINNING]) > 4 * _FAR:
            found.append((some, Neighbourhood(self.positions[some])))
        return found

    def _around(self, part: np.ndarray) -> np.ndarray:
        """Give the neighbours of a district's stations, and of places in any hole that it borders.

        Such places are found by mirroring ever farther stations in the district's centre.
        """
        own = self.positions[part]
        centre, near = own.mean(axis=0), self._search.nearest_of_any(own, _BLENDED_NEIGHBOURS)
        far = [some[x.nearest(centre[None], _FAR)[1][0]] for some, x in self._samples]
        probes = 2 * centre - self.positions[np.concatenate([part[:1], *far])]
        distances, found = self._search.nearest(probes, _PROBED)
        in_hole = distances[:, 0] > distances[:, -1] / 2
        return self.stations[np.union1d(near, found[in_hole & np.isin(found[:, 0], near)])]

    def groups(self, targets: np.ndarray) -> list[Group]:
        """Serve each target position by the district of its nearest station."""
        if self.whole:
            return [(self.stations, np.arange(len(targets)), None)]
        parts, owner = self._small
        served = self._search.served(targets, owner, blended=False)
        return [(self.near(self.positions[parts[k]]), own, None) for k, own, _ in served]

    def blends(self, targets: np.ndarray) -> list[Group]:
        """Share the targets near a border between its districts, so that maps have no seam."""
        if self.whole:
            return self.groups(targets)
        parts, owner = self._large
        served = self._search.served(targets, owner, blended=True)
        return [(self._around(parts[k]), own, shares) for k, own, shares in served]

    def near(self, targets: np.ndarray) -> np.ndarray:
        """Give one set of stations for all the target positions together."""
        if self.whole:
            return self.stations
        return self.stations[self._search.nearest_of_any(targets, NEIGHBOURS)]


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
