"""How a margin's parameter varies over space and time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ...likelihoods.bivariate.base import POSITIVE, REAL, Domain
from ...likelihoods.elementary import exp, log
from ...stations.errors import InputError, argument, listing
from ..inputs.limits import MOST_DEGREE, MOST_HARMONICS, check_count
from ..inputs.network import Network
from ..parameters import Described, check_argument, register, require

CHANCE = Domain(0, 1, "()")


class Link(NamedTuple):
    """A scale on which a parameter is linear: to it and back, for arrays and then for formulas."""

    forward: Callable
    backward: Callable
    forward_formula: Callable
    backward_formula: Callable


LINKS = {
    "identity": Link(np.positive, np.positive, lambda x: x, lambda x: x),
    "log": Link(np.log, np.exp, log, exp),
    "logit": Link(logit, expit, lambda p: log(p / (1 - p)), lambda x: 1 / (1 + exp(-x))),
}


def natural_link(domain: Domain) -> str:
    """Name the link that maps a domain onto the real line."""
    return {REAL: "identity", POSITIVE: "log"}.get(domain, "logit")


class Guess(NamedTuple):
    """A rough value, and the standard deviation of a weak prior on the natural link's scale."""

    value: float
    spread: float


class Role(NamedTuple):
    """One parameter of a law, with what the user said of it."""

    name: str
    given: Any
    domain: Domain
    guess: Guess


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Variation(Described):
    """Linear terms in the sites' covariates and in time."""

    covariates: tuple[str, ...] = ()
    harmonics: int = 0
    cycle: str = "year"
    degree: int = 0

    def _set(self, covariates: tuple[str, ...], **options: Any) -> None:
        vars(self).update(covariates=covariates, **options)
        if not all(isinstance(x, str) for x in covariates) or len(set(covariates)) < len(
            covariates
        ):
            raise InputError(f"covariates must be distinct names of columns, got {covariates!r}")
        check_count(self.harmonics, "harmonics", 0, MOST_HARMONICS)
        check_count(self.degree, "degree", 0, MOST_DEGREE)
        if self.cycle not in ("year", "day"):
            raise InputError(f"cycle must be 'year' or 'day', got {self.cycle!r}")

    def varies(self) -> bool:
        """Say whether the parameter may differ between records."""
        return True

    def time_names(self) -> list[str]:
        """Name the terms in time."""
        waves = [f"{wave}{k + 1}" for k in range(self.harmonics) for wave in ("cos", "sin")]
        return waves + [f"time{k + 1 if k else ''}" for k in range(self.degree)]

    def of_times(self, times: np.ndarray, network: Network) -> np.ndarray:
        """Give the functions of time, in the order of `time_names`: (time, function)."""
        columns = [np.empty((len(times), 0))]
        if self.harmonics:
            angle = (
                2
                * np.pi
                * np.outer(network.axis.phase(self.cycle, times), 1 + np.arange(self.harmonics))
            )
            columns.append(np.stack([np.cos(angle), np.sin(angle)], -1).reshape(len(times), -1))
        if self.degree:
            elapsed = network.axis.years(times) - network.axis.years().mean()
            columns.append(elapsed[:, None] ** (1 + np.arange(self.degree)))
        return np.hstack(columns)


def covariate_values(table: pd.DataFrame, names: Any, network: Network) -> np.ndarray:
    """Read numeric covariates, with longitudes taken the short way round from the network."""
    values = np.empty((len(table), len(names)))
    for k, name in enumerate(names):
        if name not in table:
            raise InputError(
                f"the margin needs the covariate {name!r}, but the sites have only "
                f"{listing(table.columns, 12)}"
            )
        if table[name].dtype.kind not in "biuf":
            raise InputError(
                f"the covariate {name!r} must be numeric; make a 0/1 column of each class"
            )
        values[:, k] = table[name].to_numpy(float)
        if (lacking := ~np.isfinite(values[:, k])).any():
            raise InputError(
                f"the covariate {name!r} is missing at sites {listing(table.index[lacking])}"
            )
        if name == "lon" and network.frame.spherical:
            values[:, k] = (values[:, k] - network.frame.centre[0] + 180) % 360
    return values


@register("margins.Trend")
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Trend(Variation):
    """A parameter that is linear in covariates, sampled together with the copula's.

    In a posterior, `margin_loc` is the value at the stations' mean covariates, `margin_loc_x` the
    slope per unit of `x`, and `margin_loc_cos1`, `margin_loc_sin1` and `margin_loc_time` the
    terms in time. `Trend()` is one value for all sites.

    Parameters
    ----------
    *covariates : str
        Numeric columns of the sites, or covariates of the observations that change with time.
    harmonics : int
        Pairs of cosine and sine over the `cycle`.
    cycle : {"year", "day"}
    degree : int
        Of a polynomial in time, counted in years from the middle of the record.
    link : {"identity", "log"}
        "log" makes the terms multiply a positive parameter, which then stays positive anywhere.
    intercept : number or prior, optional
    slopes : dict, optional
        Numbers or priors by the term's name, such as `{"elevation": -0.0065}`.

    Examples
    --------
    >>> heat = gc.load_example("belgium_hourly", "temperature")
    >>> margin = gc.margins.Normal(loc=gc.Trend(harmonics=1, cycle="day"), scale=4)
    >>> model = gc.Model(heat, gc.Gaussian(gc.Spherical(900, 0.1)), margin, serial=gc.AR1(0.9))
    >>> [x.name for x in model.free_RVs]
    ['margin_loc', 'margin_loc_cos1', 'margin_loc_sin1']
    """

    link: str = "identity"
    intercept: Any = None
    slopes: Any = None

    def __init__(
        self,
        *covariates: str,
        harmonics: int = 0,
        cycle: str = "year",
        degree: int = 0,
        link: str = "identity",
        intercept: Any = None,
        slopes: dict[str, Any] | None = None,
    ) -> None:
        options = {"link": link, "intercept": intercept, "slopes": slopes}
        self._set(covariates, harmonics=harmonics, cycle=cycle, degree=degree, **options)
        if link not in ("identity", "log"):
            raise InputError(f"link must be 'identity' or 'log', got {link!r}")
        check_argument(intercept, REAL, "intercept of Trend")
        terms = [*covariates, *self.time_names()]
        for name, slope in (slopes or {}).items():
            if name not in terms:
                raise InputError(
                    f"slopes names {name!r}, but the Trend's terms are {listing(terms, 12)}"
                )
            check_argument(slope, REAL, f"the slope of {name}")

    def varies(self) -> bool:
        return bool(self.covariates or self.time_names())


@register("margins.BySite")
@dataclass(frozen=True, eq=False, repr=False, init=False)
class BySite(Variation):
    """A parameter with its own value at each site, pooled by a Gaussian process around a trend.

    It is fitted before the copula, on the log scale if it is positive. Each site also gets its
    own terms in time, and its own slopes on covariates that change with time, pooled in the
    same way.

    Parameters
    ----------
    *covariates, harmonics, cycle, degree
        As for `Trend`.
    pooled : bool
        With False each station keeps the estimate from its own records. The Gaussian process
        then serves only other places.

    Examples
    --------
    Each station has its own mean and annual cycle, which follow its height:

    >>> margin = gc.margins.Normal(loc=gc.BySite("elevation", harmonics=2))
    """

    pooled: bool = True

    def __init__(
        self,
        *covariates: str,
        harmonics: int = 0,
        cycle: str = "year",
        degree: int = 0,
        pooled: bool = True,
    ) -> None:
        self._set(covariates, harmonics=harmonics, cycle=cycle, degree=degree, pooled=pooled)
        require(pooled, bool | np.bool_, "pooled of BySite", "True or False")


def check_variation(value: Any, domain: Domain, name: str) -> None:
    """Refuse what cannot be a margin's parameter."""
    if isinstance(value, Trend):
        check_argument(value.intercept, domain, name)
        if value.link == "log" and domain != POSITIVE:
            raise InputError(
                argument("link", "log") + f" is for positive parameters, which {name} is not"
            )
    elif not isinstance(value, BySite):
        check_argument(value, domain, name)
