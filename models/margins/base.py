"""What every margin offers, before and after it has seen the records."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...likelihoods.kernel_op import Tensor
from ...likelihoods.pairwise import MANY_LEVELS
from ...stations.errors import InputError, listing
from ...stations.timeline import label
from ..inputs.network import Network
from ..inputs.targets import Query
from ..parameters import Described, Parameter, Values, completed
from .periods import Extended, extended


@dataclass(frozen=True, eq=False)
class Series:
    """One variable's records (time, site), with the prefix of its parameters' names.

    `settings` keeps what is slow to tune, and is shared with records simulated from these.
    """

    values: np.ndarray
    network: Network
    name: str
    prefix: str
    censor: float | None
    settings: dict[Any, Any] = field(default_factory=dict)

    def tuned[T](self, key: Any, tune: Callable[[], T]) -> T:
        """Give a setting, tuned the first time that it is asked for."""
        if key not in self.settings:
            self.settings[key] = tune()
        return self.settings[key]

    @cached_property
    def extended(self) -> Extended:
        """The records with stand-ins for some gaps, for estimating each site's own margin."""
        return extended(self.values, self.network.stations.positions)

    def corrections(self) -> list[str]:
        """Name the sites whose margins were brought to the network's whole period."""
        moved = np.any(np.isnan(self.values) & ~np.isnan(self.extended.values), axis=0)
        sites = listing(self.network.sites.index[moved], 3)
        return [f"{self.name} at {sites}: brought to the whole period"] if moved.any() else []

    def doubts(self) -> list[str]:
        """Name the sites whose periods are too unlike the others' to correct their margins."""
        if not (doubtful := self.extended.doubtful).any():
            return []
        return [
            f"the records of {self.name} at sites {listing(self.network.sites.index[doubtful])} "
            "cover a period very unlike the other stations', or share too few times with them, so "
            "their gaps may be filled with a bias that the intervals do not show; drop these "
            "sites, or keep to a period that the stations share"
        ]

    def refuse(self, wrong: np.ndarray, problem: str) -> None:
        """Raise an error that names the first wrong record, if there is one."""
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            more = f" and {wrong.sum() - 1} more" if wrong.sum() > 1 else ""
            raise InputError(
                f"{self.name} is {self.values[row, column]:g} at site "
                f"{self.network.sites.index[column]!r}, time {label(self.network.times[row])}"
                f"{more}: " + problem
            )


class Levels(NamedTuple):
    """Records grouped so that those of a level have the same score under any parameters.

    Attributes
    ----------
    index : ndarray of int (time, site)
        -1 is missing.
    censored : ndarray of bool (level,)
        Where the score is only an upper bound.
    arrays : dict
        What `Fitted.graph` computes the levels' scores from.
    """

    index: np.ndarray  # type: ignore[assignment]
    censored: np.ndarray
    arrays: dict[str, np.ndarray]


def score_levels(index: np.ndarray, scores: np.ndarray, censored: np.ndarray) -> Levels:
    """Merge the levels whose known scores are equal."""
    merged, inverse = np.unique(scores + 1j * censored, return_inverse=True)
    index = np.r_[inverse, -1][index]
    if len(merged) > MANY_LEVELS:  # Site by site, so that a pair's records are read in order.
        place = np.zeros(len(merged) + 1, int)
        place[index.T.ravel()] = np.arange(index.size)
        order = np.argsort(place[:-1], kind="stable")
        place[order], place[-1] = np.arange(len(order)), -1
        merged, index = merged[order], place[index]
    return Levels(index, merged.imag > 0, {"scores": merged.real.copy()})


def numbered(present: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the present records by their keys: the sorted keys, and an index with -1 for gaps."""
    index = np.full(present.shape, -1, np.int32)
    distinct, index[present] = np.unique(keys, return_inverse=True)
    return distinct, index


class ShiftedCurve(NamedTuple):
    """A law of the form  curve(shift + scale * score),  which quick maps can tabulate.

    `curve` rises, and is the same everywhere. The shift is normal, with this `mean` and `sd`. The
    arrays broadcast to (time, target).
    """

    curve: Callable[[np.ndarray], np.ndarray]
    mean: np.ndarray
    sd: np.ndarray
    scale: np.ndarray


class Fitted(ABC):
    """A margin that has seen a series.

    Attributes
    ----------
    parameters : list of Parameter
        Those that are fixed, or sampled together with the copula's.
    covariates : list of str
        Those that it uses at targets.
    optional_covariates : list of str
        Those among them that may be missing.
    warm_up : int
        How many earlier steps `values` needs.
    sign : int
        -1 if scores fall as values rise.
    """

    series: Series
    parameters: Sequence[Parameter] = ()
    covariates: Sequence[str] = ()
    optional_covariates: Sequence[str] = ()
    warm_up = 0
    sign = 1

    @abstractmethod
    def levels(self) -> Levels:
        """Group the records."""

    def graph(self, values: Values, arrays: Values) -> tuple[Tensor, Tensor | None]:
        """Give the levels' scores, and their log densities if those depend on sampled values."""
        return arrays["scores"], None

    def resampled(self, counts: np.ndarray) -> "Fitted":
        """Estimate the margin again, with each time counted so often."""
        return self

    @abstractmethod
    def scores(
        self, draws: Values, rows: np.ndarray, sites: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give some records' scores (draw or 1, time, site), and which are only upper bounds."""

    @abstractmethod
    def scores_of(
        self, values: np.ndarray, draws: Values, rows: np.ndarray, sites: np.ndarray
    ) -> np.ndarray:
        """Score other values (time, site) at the stations, as if they were exact records."""

    @abstractmethod
    def values(self, scores: np.ndarray, draws: Values, query: Query) -> np.ndarray:
        """Carry scores (draw, time, target) to the data's scale."""

    def scores_at(self, values: np.ndarray, draws: Values, query: Query) -> np.ndarray:
        """Invert `values`: score some (time or 1, target) at any targets."""
        raise InputError(f"the margin of {self.series.name} cannot be guided")

    def shifted_curve(self, query: Query) -> ShiftedCurve | None:
        """Give the law at some targets in this simple form, if it has it."""
        return None

    def least_wet(self) -> float:
        """Give the value below which a record of rain counts as 0; 0 for other variables."""
        return 0.0

    def query(self, rows: np.ndarray, sites: np.ndarray) -> Query:
        """Ask about some of the stations and times."""
        network = self.series.network
        return Query(network.stations[sites], network.times[rows], network.steps[rows], 0, False)

    def first_estimates(self) -> dict[str, np.ndarray]:
        """Give one draw, with each parameter as it was estimated before the copula."""
        starts = {p.name: np.array([p.start]) for p in self.parameters if p.prior is not None}
        return completed(self.parameters, starts | self.site_draws(1, None), 1)

    def site_draws(self, count: int, rng: np.random.Generator | None) -> dict[str, np.ndarray]:
        """Draw the parameters that were fitted first (draw, site); without `rng`, repeat them."""
        return {}

    def notes(self) -> list[str]:
        """Describe what was fitted first, a line for each parameter."""
        return []

    def advice(self) -> list[str]:
        """Say what suggests that this margin does not suit the records."""
        return []

    def highest_level(self) -> float:
        """Give the probability beyond which the margin knows no quantiles."""
        return 1.0

    def extremal_index(self, draws: Values, query: Query) -> np.ndarray | float:
        """Give the share (draw, 1, target) of the extreme records that are separate events."""
        return 1.0

    def keeps_climates(self) -> bool:
        """Say whether a site may lastingly differ from its neighbours, beyond any covariates."""
        return False

    def changes_with_time(self) -> bool:
        """Say whether the law has seasons or a trend."""
        return False

    def family(self) -> str:
        """Name the law, where its parameters are in a posterior."""
        return ""

    def is_ranked(self) -> bool:
        """Say whether the scores come from ranks."""
        return False


class Margin(Described, ABC):
    """The law of a single record."""

    @abstractmethod
    def fitted_to(self, series: Series) -> Fitted:
        """Estimate what is fitted before the copula, from the records of one variable."""

    def climate_covariates(self) -> Sequence[str] | None:
        """Name what the sites' lasting shifts follow; None if it is to have no such shifts."""
        return ()

    def seasons(self, times: np.ndarray, network: Network) -> np.ndarray:
        """Give the functions of time (time, function) that the records' level follows."""
        return np.empty((len(times), 0))
