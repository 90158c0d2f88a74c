"""Which pairs of sites a pairwise likelihood uses."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from scipy.spatial.distance import cdist, pdist

from .errors import InputError, argument, subject
from .neighbours import Neighbourhood

MOST_PAIRS = 50_000_000
_MOST_FOR_QUANTILE = 5_000


class PairRule(ABC):
    """A way of choosing pairs of sites."""

    @abstractmethod
    def candidates(self, positions: np.ndarray) -> np.ndarray:
        """Give index pairs (pair, 2), in any order and with repeats."""

    def _check_count(self, count: int) -> None:
        """Refuse, before they are listed, more pairs than memory holds."""
        if count > MOST_PAIRS:
            raise InputError(
                argument("pairs", text=f"pairs={self}")
                + f" gives {count:,} pairs of sites, over the limit of {MOST_PAIRS:,}; "
                "leave pairs out, or use " + argument("pairs", 8, text="Nearest(8)")
            )

    def select(self, positions: np.ndarray) -> np.ndarray:
        """Give each chosen pair once, as sorted rows (i, j) with i < j."""
        if len(positions) < 2:
            raise InputError("pairs need two or more sites")
        pairs = np.sort(self.candidates(positions), axis=1)
        pairs = np.unique(pairs[pairs[:, 0] < pairs[:, 1]], axis=0)
        if len(pairs) == 0:
            raise InputError(
                argument("pairs", text=f"pairs={self}") + f" leaves no pair of sites: "
                f"the closest two are {spacings(positions).min():.4g} apart"
            )
        return pairs


def spacings(positions: np.ndarray) -> np.ndarray:
    """Give each site's distance to its nearest neighbour."""
    return Neighbourhood(positions).nearest(positions, 2)[0][:, -1]


def spread_sample(positions: np.ndarray, most: int) -> np.ndarray:
    """Pick up to `most` sites from all over a network, whatever the order they are listed in."""
    return np.lexsort(positions.T)[:: -(-len(positions) // most)]


def _with_each_site(partners: np.ndarray) -> np.ndarray:
    sites = np.repeat(np.arange(len(partners)), partners.shape[1])
    return np.column_stack([sites, partners.ravel()])


@dataclass(frozen=True)
class AllPairs(PairRule):
    """Every pair."""

    def candidates(self, positions: np.ndarray) -> np.ndarray:
        self._check_count(len(positions) * (len(positions) - 1) // 2)
        return np.column_stack(np.triu_indices(len(positions), 1))

    def __str__(self) -> str:
        return "all"


@dataclass(frozen=True)
class Nearest(PairRule):
    """Pair each site with its `k` nearest neighbours.

    Parameters
    ----------
    k : int

    Examples
    --------
    >>> rain = gc.load_example("belgium_hourly", drop_faulty=True)
    >>> model = gc.Model(rain, gc.ChiSquare(), gc.margins.Rain(), pairs=gc.Nearest(3))
    """

    k: int

    def __post_init__(self) -> None:
        if not isinstance(self.k, Integral) or self.k < 1:
            raise InputError(f"Nearest needs a whole number k of at least 1, got {self.k!r}")

    def candidates(self, positions: np.ndarray) -> np.ndarray:
        count = min(self.k + 1, len(positions))
        self._check_count(len(positions) * (count - 1))
        return _with_each_site(Neighbourhood(positions).nearest(positions, count)[1])


@dataclass(frozen=True)
class Within(PairRule):
    """Keep the pairs no farther apart than a cut-off.

    Parameters
    ----------
    distance : float, optional
        The cut-off, in km for lon/lat and else in the unit of x and y.
    quantile : float, optional
        The cut-off as a quantile of all distances. Give one of the two.

    Examples
    --------
    >>> rain = gc.load_example("belgium_hourly", drop_faulty=True)
    >>> model = gc.Model(rain, gc.ChiSquare(), gc.margins.Rain(), pairs=gc.Within(80))
    """

    distance: float | None = None
    quantile: float | None = None

    def __post_init__(self) -> None:
        if (self.distance is None) == (self.quantile is None):
            raise InputError("Within needs either distance or quantile, and not both")
        if not isinstance(given := self.distance or self.quantile or 0, Real):
            raise InputError(f"Within needs a number, got {given!r}")
        if self.quantile is not None and not 0 < self.quantile <= 1:
            raise InputError(f"Within needs a quantile in (0, 1], got {self.quantile}")
        if self.distance is not None and not self.distance > 0:
            raise InputError(f"Within needs a positive distance, got {self.distance}")

    def candidates(self, positions: np.ndarray) -> np.ndarray:
        some = spread_sample(positions, _MOST_FOR_QUANTILE)
        cutoff = self.distance or float(np.quantile(pdist(positions[some]), self.quantile or 1))
        stations, reach = Neighbourhood(positions), cutoff * (1 + 1e-12)
        self._check_count(stations.count_within(reach))
        return stations.pairs_within(reach)


@dataclass(frozen=True)
class NearAndFar(PairRule):
    """The default: near pairs for the nugget and smoothness, and some far ones for the range."""

    def candidates(self, positions: np.ndarray) -> np.ndarray:
        if len(positions) <= 20:
            return AllPairs().candidates(positions)
        # Far partners come from a fixed number of sites spread over the network: a linear cost.
        pool = spread_sample(positions, 256)
        ranks = (len(pool) * np.array([0.25, 0.55])).astype(int)
        parts = np.array_split(positions, len(positions) // 10_000 + 1)
        far = pool[np.vstack([np.argsort(cdist(x, positions[pool]))[:, ranks] for x in parts])]
        return np.concatenate([Nearest(7).candidates(positions), _with_each_site(far)])

    def __str__(self) -> str:
        return "auto"


def pair_rule(pairs: "str | PairRule") -> PairRule:
    """Read a model's `pairs` argument."""
    if isinstance(pairs, PairRule):
        return pairs
    if isinstance(pairs, str) and pairs in ("all", "auto"):
        return AllPairs() if pairs == "all" else NearAndFar()
    raise InputError(
        subject("pairs") + f" must be 'auto', 'all', Nearest(k) or Within(...), got {pairs!r}"
    )
