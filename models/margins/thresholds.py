"""Each site's threshold, how often records pass it, and how they cluster there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...stations.errors import InputError, argument
from ...stations.peaks import cluster_peaks, site_quantiles
from ..inputs.targets import Query
from ..parameters import Values
from .base import Series
from .effects import Effect
from .smoothing import Smoother
from .surface import Independent
from .variation import LINKS, Link, covariate_values

FEW_PEAKS = 5
"""A site with fewer borrows from the others."""

_ROOT = Link(np.sqrt, lambda x: np.maximum(x, 0) ** 2, np.sqrt, np.square)
"""Keeps a threshold of rain from falling below 0 between stations, and allows it to be 0."""


class Estimates(NamedTuple):
    """A value for each site, NaN if unknown, and its standard error on some link's scale."""

    values: np.ndarray
    errors: np.ndarray


class SiteValue:
    """A quantity that stations know from their own records, and other sites by a Gaussian process.

    If it is `certain`, the errors only help to tune that process, and are not drawn.
    """

    def __init__(
        self,
        series: Series,
        name: str,
        link: Link,
        found: Estimates,
        trend: Effect,
        *,
        certain: bool,
    ) -> None:
        network, known = series.network, ~np.isnan(found.values)
        self.name, self.link, self.trend = series.prefix + name, link, trend
        linear = link.forward(found.values)
        errors = np.maximum(found.errors[known], 1e-6 * np.abs(linear[known]).max() + 1e-12)
        self.smoother = Smoother(
            network.stations.positions,
            trend.of_stations,
            linear,
            Independent(errors**2),
            network.distance,
            pooled=False,
        )
        self.estimates = np.where(known, found.values, link.backward(self.smoother.mean))
        self.errors = None if certain else np.nan_to_num(found.errors * known)

    def draws(self, count: int, rng: np.random.Generator | None) -> np.ndarray:
        """Draw the stations' values (draw, site); without `rng`, repeat the estimates."""
        if rng is None or self.errors is None or count == 0:
            return np.tile(self.estimates, (count, 1))
        errors = rng.standard_normal((count, len(self.errors))) * self.errors
        return self.link.backward(self.smoother.draws(errors, rng))

    def at(self, draws: Values, query: Query) -> np.ndarray:
        """Give draws (draw, 1, target)."""
        values, targets = draws[self.name], query.targets
        if targets.stations is not None:
            return values[:, None, targets.stations]
        covariates = self.trend.of_places(targets.table)
        found = self.smoother.at(
            lambda sites: self.link.forward(values[:, sites]), covariates, query
        )
        return self.link.backward(found)[:, None]


@dataclass(frozen=True, eq=False)
class Exceedances:
    """Which records (time, site) are `over` their sites' `thresholds`, and which are `peaks`.

    Attributes
    ----------
    given : float, str or None
        The user's threshold, or its column. If None, it is the quantile in `fitted`.
    fitted : dict of SiteValue
        "rate", the chance that a record is over; perhaps "threshold" and "extremal_index".
    """

    series: Series
    given: float | str | None
    thresholds: np.ndarray
    over: np.ndarray
    peaks: np.ndarray
    fitted: dict[str, SiteValue]

    def threshold_at(self, draws: Values, query: Query) -> np.ndarray:
        """Give the targets' thresholds (draw or 1, 1, target)."""
        if self.given is None:
            return self.fitted["threshold"].at(draws, query)
        return _given(self.given, query.targets.table, self.series)[None, None]

    def rates(self, counts: np.ndarray) -> np.ndarray:
        """Give the stations' rates, with each time counted so often."""
        total = counts @ ~np.isnan(self.series.values)
        own = (self.peaks.sum(axis=0) >= FEW_PEAKS) & (total > 0)
        return np.where(own, _share(counts @ self.over, total), self.fitted["rate"].estimates)


def _share(part: np.ndarray, total: np.ndarray) -> np.ndarray:
    return np.clip(part, 0.5, np.maximum(total, 1) - 0.5) / np.maximum(total, 1)


def _given(threshold: float | str, table: pd.DataFrame, series: Series) -> np.ndarray:
    if isinstance(threshold, str):
        return covariate_values(table, [threshold], series.network)[:, 0]
    return np.full(len(table), float(threshold))


def _need_two_sites(enough: np.ndarray, series: Series, remedy: str) -> None:
    if enough.sum() < 2:
        raise InputError(
            f"GPD needs {FEW_PEAKS} peaks of {series.name} over the threshold at two or more "
            "sites; use a longer record, or lower " + remedy
        )


def _quantiles(series: Series, level: float, trend: Effect) -> SiteValue:
    values = series.values
    counts = np.sum(~np.isnan(values), axis=0)
    enough = counts * (1 - level) >= FEW_PEAKS - 1e-9
    _need_two_sites(enough, series, argument("level"))
    link = _ROOT if np.nanmin(values) >= 0 else LINKS["identity"]
    step = min(level, 1 - level) / 2
    low, middle, high = site_quantiles(values, [level - step, level, level + step])
    slope = (link.forward(high) - link.forward(low)) / (2 * step)
    errors = slope * np.sqrt(level * (1 - level) / np.maximum(counts, 1))
    found = Estimates(np.where(enough, middle, np.nan), errors)
    return SiteValue(series, "threshold", link, found, trend, certain=True)


def exceedances(
    series: Series, level: float, given: float | str | None, run: int, trend: Effect
) -> Exceedances:
    """Find the peaks over a `given` threshold, or else over each site's quantile at `level`."""
    values, network, fitted = series.values, series.network, {}
    if given is None:
        fitted["threshold"] = _quantiles(series, level, trend)
        thresholds = fitted["threshold"].estimates
    else:
        thresholds = _given(given, network.sites, series)
    over = values > thresholds
    peaks = cluster_peaks(values, over, network.steps, run)
    counts, clusters = np.sum(~np.isnan(values), axis=0), peaks.sum(axis=0)
    enough = clusters >= FEW_PEAKS
    _need_two_sites(enough, series, argument("level" if given is None else "threshold"))
    rates, spread = _share(over.sum(axis=0), counts), np.maximum(clusters, 1) ** -0.5
    # A long record that seldom passes the threshold says so, and must not borrow a higher rate.
    known = enough | (counts * np.median(rates[enough]) >= 2 * FEW_PEAKS)
    found = Estimates(np.where(known, rates, np.nan), spread / np.sqrt(1 - rates))
    fitted["rate"] = SiteValue(series, "rate", LINKS["logit"], found, trend, certain=False)
    if run:
        index = np.where(enough, clusters / np.maximum(over.sum(axis=0), 1), np.nan)
        found = Estimates(index, spread * np.sqrt(1 - index))
        fitted["extremal_index"] = SiteValue(
            series, "extremal_index", LINKS["log"], found, trend, certain=True
        )
    return Exceedances(series, given, thresholds, over, peaks, fitted)
