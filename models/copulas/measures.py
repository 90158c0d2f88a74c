"""Measures of dependence against distance, for any copula and any draws of its parameters."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ...likelihoods import bivariate
from ...stations.errors import InputError, listing, subject
from ...stations.geometry import Lags
from ..correlations.isotropic import Anisotropy
from ..parameters import Component

MEASURES = (
    "kendall_tau",
    "spearman_rho",
    "lower_tail",
    "upper_tail",
    "chi",
    "chi_bar",
    "eta",
    "extremal_coefficient",
)


@dataclass(frozen=True)
class PairMeasures:
    """The measures of a bivariate copula; those without a level are limits."""

    copula: Any

    def kendall_tau(self) -> Any:
        return bivariate.kendall_tau(self.copula)

    def spearman_rho(self) -> Any:
        return bivariate.spearman_rho(self.copula)

    def lower_tail(self) -> Any:
        return bivariate.tail_coefficients(self.copula)[0]

    def upper_tail(self) -> Any:
        return bivariate.tail_coefficients(self.copula)[1]

    def chi(self) -> Any:
        return self.upper_tail()

    def eta(self) -> Any:
        return self.copula.tails()[2] + np.zeros_like(self.upper_tail())

    def chi_bar(self) -> Any:
        return 2 * self.eta() - 1

    def extremal_coefficient(self) -> Any:
        return 2 - self.upper_tail()

    def pickands(self, weight: Any) -> Any:
        if not hasattr(self.copula, "pickands"):
            raise InputError("a Pickands function needs a max-stable copula or a FactorCopula")
        return self.copula.pickands(weight)

    def cdf(self, first: Any, second: Any) -> Any:
        """Give the copula at two normal scores."""
        return np.exp(self.copula.of_scores("cdf_formula", first, second))

    def both_exceed(self, first: Any, second: Any) -> Any:
        """Give the chance that two normal scores are both exceeded."""
        return np.maximum(ndtr(-first) + ndtr(-second) - (1 - self.cdf(first, second)), 0)


def check_level(level: float) -> None:
    """Refuse a level at which double precision cannot hold a joint tail."""
    if not (isinstance(level, Real) and 1e-7 <= level <= 1 - 1e-7):
        raise InputError(
            subject("level")
            + f" must lie between 0 and 1, at least 1e-7 from either; got {level!r}"
        )


def _at_level(pair: PairMeasures, measure: str, level: float) -> np.ndarray:
    check_level(level)
    z = ndtri(level)
    if measure == "lower_tail":
        return pair.cdf(z, z) / level
    if measure in ("extremal_coefficient", "chi"):
        theta = np.log(pair.cdf(z, z)) / np.log(level)
        return 2 - theta if measure == "chi" else theta
    if measure == "upper_tail":
        return pair.both_exceed(z, z) / (1 - level)
    if measure in ("eta", "chi_bar"):
        eta = np.log1p(-level) / np.log(pair.both_exceed(z, z))
        return eta if measure == "eta" else 2 * eta - 1
    raise InputError(f"{measure} takes no level")


def measured(pair: PairMeasures, measure: str, level: float | None) -> np.ndarray:
    """Give a measure by its name, at a level or in the limit."""
    if measure not in MEASURES:
        raise InputError(f"measure must be one of {listing(MEASURES, 9)}; got {measure!r}")
    return np.asarray(
        getattr(pair, measure)() if level is None else _at_level(pair, measure, level)
    )


def _is_anisotropic(part: Component) -> bool:
    children = (child for *_, child, _ in part.children(""))
    return isinstance(part, Anisotropy) or any(map(_is_anisotropic, children))


def lags_along(
    copula: Component, distance: Any, bearing: float | None, variables: tuple[int, int]
) -> Lags:
    """Give the lags of two different sites at some distances."""
    distance = np.asarray(distance, float)
    if not np.all(np.isfinite(distance) & (distance >= 0)):
        raise InputError(f"distance must be finite and not negative, got {distance}")
    if bearing is None and _is_anisotropic(copula):
        raise InputError("an anisotropic copula needs a bearing, in degrees clockwise from north")
    if bearing is not None and not (isinstance(bearing, Real) and np.isfinite(bearing)):
        raise InputError(f"bearing must be a number of degrees, got {bearing!r}")
    angle = np.radians(bearing or 0)
    first, second = (np.full((1,) * distance.ndim, k) for k in variables)
    east, north = distance * np.sin(angle), distance * np.cos(angle)
    return Lags(east, north, np.zeros_like(distance), np.array(False), first, second)


def effective_range(
    copula: Any, tau: float, bearing: float | None, variables: tuple[int, int], draws: int
) -> np.ndarray:
    """Find where Kendall's tau falls to `tau`: 0 if it starts lower, inf if it never does."""
    if not (isinstance(tau, Real) and 0 < tau < 1):
        raise InputError(f"tau must lie in (0, 1), got {tau!r}")
    found = np.empty(draws)
    for draw in range(draws):
        one, low, high = copula.drawn(draw), -30.0, 30.0
        for _ in range(5):  # Each pass narrows the bracket of the log distance sixteenfold.
            grid = np.linspace(low, high, 17)
            lags = lags_along(one, np.exp(grid), bearing, variables)
            taus = one.measures(lags).kendall_tau()[0]
            first = int(np.argmax(np.r_[taus, 0] < tau))
            if first in (0, len(grid)):
                found[draw] = np.inf if first else 0
                break
            low, high = grid[first - 1], grid[first]
            found[draw] = np.exp(np.interp(tau, taus[[first, first - 1]], [high, low]))
    return found
