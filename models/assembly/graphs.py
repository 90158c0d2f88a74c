"""Likelihoods, each as arrays made from the records and a graph that reads them.

Keeping the arrays out of the graph lets one compiled graph serve resamples and other data.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt

from ...likelihoods.elliptical import QuadraticForms
from ...likelihoods.kernel_op import Tensor
from ...likelihoods.pairwise import (
    MANY_LEVELS,
    Terms,
    collect_terms,
    density_counts,
    pairwise_loglik,
    parted_ties,
)
from ...stations.geometry import Lags
from ...stations.neighbours import Neighbourhood
from ...stations.pairs import Nearest, PairRule
from ..copulas.base import Copula, Replicates
from ..correlations.serial import Serial
from ..inputs.limits import check_terms
from ..inputs.network import Network
from ..margins.base import Levels
from ..parameters import Values

_KNOWN_SCORES = "margin0_scores"
"""The array of a single variable whose margin has no sampled parameter."""

_OWN_LAGS = (1, 2, 4, 8)


class Likelihood(ABC):
    """A way of scoring records under a copula."""

    name: str
    lags: Lags
    needs_calibration = False
    pointwise = False
    """Whether a posterior is given each replicate's log density."""
    costly = False
    """Whether samplers should try a polynomial in its place."""

    def arrays(self, levels: Levels, counts: np.ndarray) -> dict[str, np.ndarray]:
        """Give the graph's inputs for some records, with each time counted so often."""
        lags = {name: getattr(self.lags, name) for name in ("east", "north", "up")}
        return {**levels.arrays, **lags, **self._own_arrays(levels, counts)}

    def lags_in(self, arrays: Values) -> Lags:
        return self.lags._replace(east=arrays["east"], north=arrays["north"], up=arrays["up"])

    @abstractmethod
    def _own_arrays(self, levels: Levels, counts: np.ndarray) -> dict[str, np.ndarray]: ...

    @abstractmethod
    def graph(
        self, parts: tuple[Copula, Serial | None], margins: tuple, values: Values, arrays: Values
    ) -> Tensor:
        """Give the log-likelihood's terms, from bound parts and levels' scores and densities."""


class Pairwise(Likelihood):
    """The sum over chosen pairs of sites, and over each site's consecutive records."""

    name = "pairwise"
    needs_calibration = True

    def __init__(
        self, network: Network, rule: PairRule, copula: Copula, serial: bool, levels: Levels
    ) -> None:
        self.part_ties, self.levels = copula.can_spike, len(levels.censored)
        sites, variables = len(network.sites), len(network.variables)
        self.rule, self.pairs = rule, rule.select(network.stations.positions)
        check_terms(len(self.pairs) * variables**2, len(network.times))
        if self.levels > MANY_LEVELS:  # Near pairs in turn find their records in the cache.
            place = np.argsort(Neighbourhood(network.stations.positions).side_by_side())
            self.pairs = self.pairs[np.argsort(place[self.pairs].min(axis=1), kind="stable")]
        own = np.repeat(np.arange(sites), 2).reshape(-1, 2)
        columns = np.concatenate(
            [
                (np.concatenate([self.pairs, own]) if a < b else self.pairs)
                + np.array([a, b]) * sites
                for a in range(variables)
                for b in range(variables)
            ]
        )
        self.links = np.insert(columns, 2, 0, axis=1)
        if copula.follows_time():
            self.links = np.vstack([self.links, _links_in_time(network)])
        first, second, steps = self.links.T
        self.lags = network.points[first].lags(network.points[second].later(steps))
        self.columns, self.cases = sites * variables, 3 if levels.censored.any() else 1
        if serial:
            each = np.arange(self.columns)
            self.links = np.vstack([self.links, np.column_stack([each, each, np.ones_like(each)])])
        lags = np.arange(self.links[:, 2].max(initial=1) + 1)
        self.follows = np.array([network.steps - np.roll(network.steps, k) == k for k in lags])

    def _own_arrays(self, levels: Levels, counts: np.ndarray) -> dict[str, np.ndarray]:
        weights = counts * self.follows
        terms = collect_terms(levels.index, levels.censored, self.links, weights, self.cases)
        arrays = {}
        if self.part_ties and (scores := levels.arrays.get(_KNOWN_SCORES)) is not None:
            terms[0], arrays[_KNOWN_SCORES] = parted_ties(terms[0], scores, levels.index)
        arrays |= {
            f"{k}{case}": v for case, own in enumerate(terms) for k, v in own._asdict().items()
        }
        if any(name.endswith("_values") for name in levels.arrays):
            arrays["uses"] = density_counts(terms, len(levels.censored))
        return arrays

    def graph(
        self, parts: tuple[Any, Serial | None], margins: tuple, values: Values, arrays: Values
    ) -> Tensor:
        (copula, serial), (scores, densities) = parts, margins
        if serial is None:
            pair = copula.pair_copula(self.lags_in(arrays))
        else:
            by_site = pt.atleast_1d(pt.as_tensor_variable(serial.lag_one()))
            in_time = by_site[np.arange(self.columns) % by_site.type.shape[0]]
            pair = copula.pair_at(pt.concatenate([copula.rho(self.lags_in(arrays)), in_time]))
        terms = [
            Terms(*(arrays[f"{k}{case}"] for k in Terms._fields)) for case in range(self.cases)
        ]
        total = pairwise_loglik(pair, scores, terms, self.levels)
        return total if densities is None else total + pt.sum(densities * arrays["uses"])

    def __str__(self) -> str:
        return f"pairwise over {len(self.pairs):,} pairs of sites (pairs={self.rule})"


def _links_in_time(network: Network) -> np.ndarray:
    """Link each site to its own later records, and to its nearest neighbours' next ones."""
    own = np.repeat(np.arange(len(network.sites)), 2).reshape(-1, 2)
    near = Nearest(2).select(network.stations.positions)
    links = [(own, lag) for lag in _OWN_LAGS] + [(near, 1)]
    return np.vstack([np.insert(pairs, 2, lag, axis=1) for pairs, lag in links])


class Full(Likelihood):
    """The joint density of each replicate."""

    name = "full"
    pointwise = True

    def __init__(self, network: Network) -> None:
        first, second = np.triu_indices(len(network.points), 1)
        self.lags = network.points[first].lags(network.points[second])
        self.square = np.full((len(network.points),) * 2, len(first))
        self.square[first, second] = self.square[second, first] = np.arange(len(first))

    def _own_arrays(self, levels: Levels, counts: np.ndarray) -> dict[str, np.ndarray]:
        missing = levels.index < 0
        index = np.where(missing, len(levels.censored), levels.index).astype(np.int64)
        return {"index": index, **self._layout(missing), "counts": counts}

    def _layout(self, missing: np.ndarray) -> dict[str, np.ndarray]:
        return {"missing": missing, "square": self.square}

    def _forms(self, arrays: Values) -> Callable:
        return QuadraticForms()

    def matrix(self, copula: Any, arrays: Values) -> Tensor:
        """Give the correlation of all columns."""
        return _gathered(copula.rho(self.lags_in(arrays)), 1.0, arrays["square"])

    def graph(
        self, parts: tuple[Copula, Serial | None], margins: tuple, values: Values, arrays: Values
    ) -> Tensor:
        def spread(by_level: Tensor, filler: float) -> Tensor:
            return _gathered(by_level, filler, arrays["index"])

        copula, (scores, densities) = parts[0], margins
        records = Replicates(scores, spread, arrays["missing"], values, self._forms(arrays))
        terms = copula.full_loglik(self.matrix(copula, arrays), records)
        if densities is not None:
            terms = terms + spread(densities, 0.0).sum(axis=1)
        return terms * arrays["counts"]

    def __str__(self) -> str:
        return "full"


def _gathered(values: Tensor, last: float, index: Tensor) -> Tensor:
    """Index a vector, with one more value after its end. Flat indices compile to a plain loop."""
    return pt.concatenate([values, np.array([last])])[index.ravel()].reshape(index.shape)
