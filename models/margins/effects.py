"""A law's parameter as coefficients times terms: common to all sites, or each site's own."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...likelihoods.bivariate.base import POSITIVE, REAL
from ...stations.errors import InputError, listing
from ..inputs.targets import Targets
from ..parameters import Parameter, Values
from ..parameters.priors import Prior, scaled_prior
from .base import Series
from .variation import LINKS, BySite, Role, Trend, Variation, natural_link

_TIMES_FOR_BY_SITE = 10


def safe_name(text: str) -> str:
    """Turn a user's label into part of a parameter's name."""
    return re.sub(r"\W", "_", text)


@dataclass(frozen=True, eq=False)
class Effect:
    """A parameter that is linear, on its link's scale, in 1, the covariates and terms in time."""

    role: Role
    series: Series

    @cached_property
    def variation(self) -> Any:
        given = self.role.given
        if given is None and len(self.series.values) >= _TIMES_FOR_BY_SITE:
            return BySite()
        return given if isinstance(given, Variation) else Trend(intercept=given)

    @property
    def by_site(self) -> bool:
        return isinstance(self.variation, BySite)

    @cached_property
    def link(self) -> str:
        """Linear means linear, for a trend that asks for no other link, except for a chance."""
        natural = natural_link(self.role.domain)
        plain = natural == "log" and not self.by_site and self.variation.varies()
        return self.variation.link if plain else natural

    @property
    def name(self) -> str:
        return self.series.prefix + self.role.name

    def names(self, terms: list[str]) -> list[str]:
        """Name the intercept and the slopes of some terms."""
        return [self.name, *(f"{self.name}_{safe_name(term)}" for term in terms)]

    @property
    def terms(self) -> list[str]:
        return [*self.variation.covariates, *self.variation.time_names()]

    @property
    def site_names(self) -> list[str]:
        """The names of a site's own coefficients."""
        return self.names(self.variation.time_names())

    @cached_property
    def of_stations(self) -> np.ndarray:
        network = self.series.network
        return self.variation.of_sites(network.sites, network)

    @cached_property
    def of_times(self) -> np.ndarray:
        network = self.series.network
        return self.variation.of_times(network.times, network)

    def design(self, rows: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """Give the terms (record, term) of some records, without the constant."""
        return np.hstack([self.of_stations[sites], self.of_times[rows]])

    @cached_property
    def weak_prior(self) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard deviations of the coefficients; a fixed one has no spread."""
        value, spread = self.role.guess
        if self.link == "identity" and self.role.domain == POSITIVE:
            spread *= value
        sizes = np.r_[self.of_stations.std(axis=0), self.of_times.std(axis=0)]
        if (flat := sizes < 1e-12).any():
            terms = np.array(self.terms)[flat]
            raise InputError(
                f"{self.name} cannot follow {listing(terms)}, which does not vary in the data"
            )
        means = np.r_[LINKS[self.link].forward(value), np.zeros(len(sizes))]
        spreads = np.r_[spread, spread / 2 / sizes]
        for k, given in enumerate(self._given()):
            if isinstance(given, int | float | np.number):
                means[k], spreads[k] = given if k else LINKS[self.link].forward(float(given)), 0
        return means, spreads

    def _given(self) -> list[Any]:
        if self.by_site:
            return []
        slopes = self.variation.slopes or {}
        return [self.variation.intercept, *(slopes.get(term) for term in self.terms)]

    def parameters(self, estimates: np.ndarray) -> list[Parameter]:
        """List a trend's coefficients, to start from a first fit's `estimates`."""
        found, spreads = [], self.weak_prior[1]
        for k, (name, given) in enumerate(zip(self.names(self.terms), self._given(), strict=False)):
            default = (
                scaled_prior("Normal", mu=0, sigma=spreads[k]) if k else self._intercept_prior()
            )
            read = Parameter.read(name, given, REAL if k else self.role.domain, lambda p=default: p)  # type: ignore[misc]
            start = estimates[k] if k else LINKS[self.link].backward(estimates[0])
            found.append(replace(read, start=float(start), unit=spreads[k] / 30))
        return found

    def _intercept_prior(self) -> Prior:
        link = natural_link(self.role.domain)
        family = {"identity": "Normal", "log": "LogNormal", "logit": "LogitNormal"}[link]
        value, spread = self.role.guess
        return scaled_prior(family, mu=LINKS[link].forward(value), sigma=spread)

    def of_trend(self, draws: Values, targets: Targets, times: np.ndarray) -> np.ndarray:
        """Give a trend's values (draw, time or 1, target or 1)."""
        network, covariates = self.series.network, len(self.variation.covariates)
        intercept, *slopes = (draws[name] for name in self.names(self.terms))
        total = LINKS[self.link].forward(intercept)[:, None, None]
        if covariates:
            of_sites = self.variation.of_sites(targets.table, network)
            total = total + (np.transpose(slopes[:covariates]) @ of_sites.T)[:, None]
        if slopes[covariates:]:
            of_times = self.variation.of_times(times, network)
            total = total + (np.transpose(slopes[covariates:]) @ of_times.T)[..., None]
        if self.role.domain == POSITIVE and self.link == "identity" and (total <= 0).any():
            sites = targets.table.index[
                np.broadcast_to((total <= 0).any(axis=(0, 1)), len(targets))
            ]
            raise InputError(
                f"the linear trend makes {self.name} negative at sites {listing(sites)} in some "
                "draws; use Trend(..., link='log')"
            )
        return LINKS[self.link].backward(total)

    def of_sites(self, coefficients: list[np.ndarray], times: np.ndarray) -> np.ndarray:
        """Give values (draw, time or 1, site) from the sites' own coefficients (draw, site)."""
        total = coefficients[0][:, None]
        of_times = self.variation.of_times(times, self.series.network)
        for slope, term in zip(coefficients[1:], of_times.T, strict=True):
            total = total + slope[:, None] * term[:, None]
        return LINKS[self.link].backward(total)
