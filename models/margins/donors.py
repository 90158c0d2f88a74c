"""Which station's ranked records serve as the margin of a site that has none."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from ...fields.base import stratified_normal
from ...stations.neighbours import Neighbourhood
from ..inputs.targets import Query
from .surface import Process

_MOST_CHECKED = 500


@dataclass(frozen=True, eq=False)
class Donors:
    """The stations with enough records to lend them.

    A site is often wetter or warmer than all four of its neighbours, so borrowing their records
    alone makes totals too sure. If `lasting`, each draw also shifts the borrowed scores, by as
    much as it takes to explain each station's mean from the others'.

    Attributes
    ----------
    stations : ndarray of int
    positions : ndarray (donor, 3)
    records : list of ndarray
        Each donor's, sorted.
    """

    stations: np.ndarray
    positions: np.ndarray
    records: list[np.ndarray]
    lasting: bool

    @cached_property
    def _search(self) -> Neighbourhood:
        return Neighbourhood(self.positions)

    @cached_property
    def _spacing(self) -> float:
        return float(np.median(self._search.nearest(self.positions, 2)[0][:, -1])) or 1.0

    def _reach(self, gaps: np.ndarray) -> np.ndarray:
        """Give how a shift's variance grows with the distance to the nearest station."""
        return -np.expm1(-2 * gaps / self._spacing)

    @cached_property
    def variance(self) -> float:
        """The variance of the shift, far from any station."""
        if not self.lasting or len(self.stations) < 3:
            return 0.0
        means = np.array([x.mean() for x in self.records])
        # What a unit shift of the scores adds to the mean, by Stein's identity.
        rates = np.array(
            [x @ ndtri((np.arange(len(x)) + 0.5) / len(x)) / len(x) for x in self.records]
        )
        sites, found = np.arange(len(means))[:: -(-len(means) // _MOST_CHECKED)], []
        for site, near in zip(
            sites, self._search.nearest(self.positions[sites], 6)[1], strict=True
        ):
            others, place = near[near != site], self.positions[[site]]
            search = Neighbourhood(self.positions[others])
            index, weights = (x[0] for x in search.weights(place))
            own, rate = means[others[index]], max(weights @ rates[others[index]] ** 2, 1e-300)
            centre = weights @ own
            error, spread = (means[site] - centre) ** 2, weights @ (own - centre) ** 2
            found.append((error / rate, spread / rate, self._reach(search.gaps(place))[0]))
        errors, spreads, reaches = np.transpose(found)
        errors, spreads = (np.minimum(x, 25 * np.median(errors)) for x in (errors, spreads))
        chance = 1 / np.median([len(x) for x in self.records])
        return float(np.clip((np.mean(errors - spreads) - chance) / max(reaches.mean(), 0.1), 0, 1))

    def draw(self, draws: int, query: Query) -> tuple[np.ndarray, np.ndarray]:
        """Give each target's donor and shift (draw, target), for all times."""
        targets, rng = query.targets, np.random.default_rng(query.seed)
        chance = ((rng.permutation(draws) + rng.random()) / draws)[:, None]
        shifts = np.zeros((draws, len(targets)))
        if self.variance:
            white = stratified_normal(draws, rng)[:, None]
            if query.joint:  # Targets far apart must not be wet or dry together.
                fields = Process(1.0, self._spacing, 0.0).simulate(
                    targets.positions, 2 * draws, rng
                )
                chance, white = ndtr(fields[:draws]), fields[draws:]
            reach = self._reach(self._search.gaps(targets.positions))
            shifts = white * np.sqrt(self.variance * reach)
        index, weights = self._search.weights(targets.positions)
        chosen = np.sum(chance[..., None] > np.cumsum(weights, axis=1)[:, :-1], axis=-1)
        donors = self.stations[index[np.arange(len(index)), chosen]]
        if targets.stations is not None:
            donors = np.where(np.isin(targets.stations, self.stations), targets.stations, donors)
        return donors, shifts
