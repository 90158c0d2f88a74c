"""A law's parameter as coefficients times terms: common to all sites, or each site's own."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...likelihoods.bivariate.base import POSITIVE, REAL
from ...stations.errors import InputError, argument, listing
from ..inputs.targets import Targets
from ..parameters import Parameter, Values
from ..parameters.priors import Prior, scaled_prior
from .base import Series
from .variation import LINKS, BySite, Role, Trend, Variation, covariate_values, natural_link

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

    @property
    def pooled(self) -> bool:
        """Whether each site has a value of its own that leans on its neighbours'."""
        return self.by_site and self.variation.pooled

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

    @cached_property
    def _fixed(self) -> list[str]:
        return [x for x in self.variation.covariates if x not in self._changing]

    @cached_property
    def _changing(self) -> list[str]:
        return [x for x in self.variation.covariates if x in self.series.network.series]

    @property
    def terms(self) -> list[str]:
        """The covariates of the sites, and then the terms that change with time."""
        return [*self._fixed, *self._changing, *self.variation.time_names()]

    @property
    def site_names(self) -> list[str]:
        """The names of a site's own coefficients."""
        return self.names(self.terms[len(self._fixed) :])

    def of_places(self, table: pd.DataFrame) -> np.ndarray:
        """Give the sites' covariates less their means over the stations: (site, covariate)."""
        network = self.series.network
        own, wanted = (covariate_values(x, self._fixed, network) for x in (network.sites, table))
        return wanted - own.mean(axis=0)

    @cached_property
    def of_stations(self) -> np.ndarray:
        return self.of_places(self.series.network.sites)

    @cached_property
    def _centres(self) -> list[float]:
        """The means of the covariates that change with time."""
        series, found = self.series, []
        for name in self._changing:
            values = series.network.covariate(name)
            series.refuse(
                ~np.isnan(series.values) & ~np.isfinite(values),
                f"the covariate {name!r} is missing there; fill it, drop those records, or use "
                "margins.Guided, which allows gaps",
            )
            found.append(float(values[~np.isnan(series.values)].mean()))
        return found

    def _in_time(self, targets: Targets, times: np.ndarray) -> list[np.ndarray]:
        """Give each term that changes with time, as (time or 1, target or 1)."""
        own = zip(self._changing, self._centres, strict=True)
        return [
            *(np.atleast_2d(targets.covariate(name, times)) - centre for name, centre in own),
            *self.variation.of_times(times, self.series.network).T[..., None],
        ]

    @cached_property
    def of_times(self) -> np.ndarray:
        """The terms that change with time at the stations: (site or 1, time, term)."""
        network = self.series.network
        terms = np.broadcast_arrays(*self._in_time(network.stations, network.times))
        if not terms:
            return np.empty((1, len(network.times), 0))
        return np.nan_to_num(np.stack(terms).T, posinf=0, neginf=0)

    def design(self, rows: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """Give the terms (record, term) of some records, without the constant."""
        return np.hstack([self.of_stations[sites], self.of_times[sites % len(self.of_times), rows]])

    @cached_property
    def weak_prior(self) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard deviations of the coefficients; a fixed one has no spread."""
        value, spread = self.role.guess
        if self.link == "identity" and self.role.domain == POSITIVE:
            spread *= value
        sizes = np.r_[self.of_stations.std(axis=0), self.of_times.std(axis=(0, 1))]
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
        intercept, *slopes = (draws[name][:, None, None] for name in self.names(self.terms))
        terms = [*self.of_places(targets.table).T, *self._in_time(targets, times)]
        total = LINKS[self.link].forward(intercept)
        for slope, term in zip(slopes, terms, strict=True):
            total = total + slope * term
        if self.role.domain == POSITIVE and self.link == "identity" and (total <= 0).any():
            sites = targets.table.index[
                np.broadcast_to((total <= 0).any(axis=(0, 1)), len(targets))
            ]
            raise InputError(
                f"the linear trend makes {self.name} negative at sites {listing(sites)} in some "
                "draws; use " + argument("link", "log", text="Trend(..., link='log')")
            )
        return LINKS[self.link].backward(total)

    def of_sites(
        self, coefficients: list[np.ndarray], targets: Targets, times: np.ndarray
    ) -> np.ndarray:
        """Give values (draw, time or 1, site) from the sites' own coefficients (draw, site)."""
        total = coefficients[0][:, None]
        for slope, term in zip(coefficients[1:], self._in_time(targets, times), strict=True):
            total = total + slope[:, None] * term
        return LINKS[self.link].backward(total)
