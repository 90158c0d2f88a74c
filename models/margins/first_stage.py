"""The fit of a parametric margin that comes before the copula's."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...likelihoods.margins import Law
from ...stations.errors import InputError
from ..inputs.resampling import block_length
from ..inputs.targets import Query
from .base import Series
from .effects import Effect
from .regression import Regression, Solution
from .smoothing import Correlated, Smoother


@dataclass(frozen=True)
class SiteFit:
    """The smoothed site-wise coefficients, in the order of the effects' `site_names`.

    What is smoothed are the sums `mixing` @ coefficients. `influence` (time, site, sum) is what
    each time adds to their raw estimates. Summed over blocks of `block` times, it gives their
    errors' covariance between sites.
    """

    smoothers: list[Smoother]
    mixing: np.ndarray
    influence: np.ndarray
    block: int

    def _unmixed(self, sums: Iterable[np.ndarray]) -> list[np.ndarray]:
        return list(np.tensordot(np.linalg.inv(self.mixing), list(sums), 1))

    def means(self, counts: np.ndarray | None = None) -> list[np.ndarray]:
        """Give the estimates, or those of a resample to first order."""
        if counts is None:
            return self._unmixed(smoother.mean for smoother in self.smoothers)
        shifts = zip(self.smoothers, np.tensordot(counts - 1, self.influence, 1).T, strict=True)
        return self._unmixed(s.mean + s.gain(x) for s, x in shifts)

    def draws(self, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Draw all coefficients together: (draw, site) for each."""
        blocks = _by_block(self.influence, self.block)
        errors = np.tensordot(rng.standard_normal((count, len(blocks))), blocks, 1)
        return self._unmixed(s.draws(errors[..., k], rng) for k, s in enumerate(self.smoothers))

    def at(self, read: Callable, covariates: list[np.ndarray], query: Query) -> list[np.ndarray]:
        """Carry draws of the stations' coefficients, which `read(sites)` lists, to the targets."""

        def sums(k: int, sites: np.ndarray) -> np.ndarray:
            return np.tensordot(self.mixing[k], read(sites), 1)

        return self._unmixed(
            smoother.at(partial(sums, k), covariates[k], query.reseeded(k))
            for k, smoother in enumerate(self.smoothers)
        )


def _mixing(effects: list[Effect], information: np.ndarray) -> np.ndarray:
    """Add to each coefficient so much of the later ones that the sums' errors are uncorrelated.

    Smoothing two coefficients that trade off, like location and skew, each by itself would spoil
    their sum, which the records know best. So location comes first, and then scale.
    """
    ranks = [{"loc": 0, "scale": 1}.get(e.role.name, 2) for e in effects for _ in e.site_names]
    pooled = [e.pooled for e in effects for _ in e.site_names]
    order = np.ix_(*[[k for k in np.argsort(ranks, kind="stable") if pooled[k]]] * 2)
    root, mixing = np.linalg.cholesky(information[order]), np.eye(len(information))
    mixing[order] = (root / np.diag(root)).T
    return mixing


def _by_block(influence: np.ndarray, length: int) -> np.ndarray:
    blocks = np.add.reduceat(influence, np.arange(0, len(influence), length))
    return blocks * np.sqrt(len(blocks) / max(len(blocks) - 1, 1))


class FirstStage:
    """Maximum likelihood under weak priors, as if all records were independent.

    Attributes
    ----------
    trends : list of ndarray
        Each effect's coefficients as a trend.
    sites : SiteFit or None
    """

    def __init__(self, law: Law, effects: list[Effect], values: np.ndarray, censored: np.ndarray):
        self._law, self._effects, self._values, self._censored = law, effects, values, censored
        self._links = tuple(effect.link for effect in effects)
        self._present = np.nonzero(~np.isnan(values))
        self.trends = [effect.weak_prior[0].copy() for effect in effects]
        self._make_feasible(effects[0].series)
        self._fit_trends({})
        self.sites = self._fit_sites() if any(effect.by_site for effect in effects) else None

    def _trend_regression(self, held: dict[int, np.ndarray]) -> Regression:
        offsets, designs = [], []
        for k, effect in enumerate(self._effects):
            design = np.insert(effect.design(*self._present), 0, 1, axis=1)
            means, spreads = effect.weak_prior
            offsets.append(held[k].T[self._present] if k in held else design @ means)
            designs.append(design[None] * spreads * (k not in held))
        values, censored = (x[self._present][None] for x in (self._values, self._censored))
        return Regression(self._law, self._links, values, censored, offsets, designs)

    def _standardised(self) -> np.ndarray:
        priors = (effect.weak_prior for effect in self._effects)
        parts = [
            (x - m) / np.where(s > 0, s, 1) for x, (m, s) in zip(self.trends, priors, strict=True)
        ]
        return np.concatenate(parts)[None]

    def _make_feasible(self, series: Series) -> None:
        """Widen the law until it holds every record, which a fixed GEV shape can make necessary."""
        regression = self._trend_regression({})
        scale = next((k for k, e in enumerate(self._effects) if e.role.name == "scale"), -1)
        effect, outside = self._effects[scale], np.zeros(self._values.shape, bool)
        for _ in range(30):
            densities = regression.terms(regression.linear(self._standardised()))[0, 0]
            outside[self._present] = ~np.isfinite(densities)
            if not outside.any() or scale < 0 or effect.weak_prior[1][0] == 0:
                break
            self.trends[scale][0] += np.log(2) if effect.link == "log" else self.trends[scale][0]
        series.refuse(outside, "it is impossible under the margin's fixed parameters")

    def _fit_trends(self, held: dict[int, np.ndarray]) -> None:
        regression = self._trend_regression(held)
        solved = regression.split(regression.solve(self._standardised()).coefficients)
        for k, effect in enumerate(self._effects):
            if k not in held:
                self.trends[k] = effect.weak_prior[0] + effect.weak_prior[1] * solved[k][0]

    def _site_regression(self) -> Regression:
        """Let each site depart from the trends, in its level and its terms in time."""
        offsets, designs = [], []
        for effect, trend in zip(self._effects, self.trends, strict=True):
            covariates = effect.of_stations.shape[1]
            of_sites, of_times = trend[1 : 1 + covariates], trend[1 + covariates :]
            offsets.append(
                trend[0] + (effect.of_stations @ of_sites)[:, None] + effect.of_times @ of_times
            )
            design = np.insert(effect.of_times, 0, 1, axis=2) * _own_spreads(effect)
            designs.append(design if effect.by_site else design[:1, :, :0])
        return Regression(
            self._law, self._links, self._values.T, self._censored.T, offsets, designs
        )

    def _fit_sites(self) -> SiteFit:
        own = [k for k, effect in enumerate(self._effects) if effect.by_site]
        shared = any(e.weak_prior[1].any() for e in self._effects if not e.by_site)
        regression = self._site_regression()
        solution = regression.solve(
            np.zeros((self._values.shape[1], sum(x.shape[2] for x in regression.designs)))
        )
        for _ in range(4 if shared else 0):
            linear = regression.linear(solution.coefficients)
            self._fit_trends({k: linear[k] for k in own})
            regression = replace(regression, offsets=self._site_regression().offsets)
            solution = regression.solve(solution.coefficients)
        return self._smoothed(own, solution)

    def _smoothed(self, own: list[int], solution: Solution) -> SiteFit:
        effects, present = [self._effects[k] for k in own], ~np.isnan(self._values)
        network, counts = effects[0].series.network, present.sum(axis=0)
        spreads = np.concatenate([_own_spreads(effect) for effect in effects])
        enough = counts >= 2 * len(spreads) + 1
        if enough.sum() < 2:
            raise InputError(
                f"BySite needs {2 * len(spreads) + 1} records of {effects[0].series.name} at two "
                "or more sites; with fewer, use Trend()"
            )
        inverse = np.linalg.inv(solution.information)
        mixing = _mixing(
            effects, solution.information[enough].mean(axis=0) / np.outer(spreads, spreads)
        )
        to_sums = (mixing * spreads).T
        centred = solution.scores - solution.scores.sum(axis=1, keepdims=True) * (
            present.T[..., None] / np.maximum(counts, 1)[:, None, None]
        )
        influence = (centred @ inverse @ to_sums).transpose(1, 0, 2)
        block = block_length(
            influence[..., 0] * counts / np.where(present, 1, np.nan), network.steps
        )
        blocks, positions = _by_block(influence, block), network.stations.positions
        centres = np.hstack([self._centres(k) for k in own])
        estimates = centres @ mixing.T + solution.coefficients @ to_sums
        estimates[~enough] = np.nan
        nominal = np.sum(inverse @ to_sums * to_sums, axis=1)
        smoothers, seen = [], np.ascontiguousarray(present.T[enough])
        for k, effect in enumerate(e for e in effects for _ in e.site_names):
            # Pooled over sites: a variance that follows a site's own estimate would bias the mean.
            typical = np.median((np.sum(blocks[..., k] ** 2, axis=0) * counts)[enough])
            variances = np.maximum(typical / counts.clip(1), nominal[:, k] / 2)[enough]
            errors = Correlated.fitted(variances, positions[enough], seen, blocks[:, enough, k])
            known = positions, effect.of_stations, estimates[:, k], errors
            smoothers.append(Smoother(*known, network.distance, effect.pooled))
        return SiteFit(smoothers, mixing, influence, block)

    def _centres(self, k: int) -> np.ndarray:
        """Give the sites' own coefficients (site, coefficient) as effect k's trend has them."""
        of_stations, trend = self._effects[k].of_stations, self.trends[k]
        covariates = of_stations.shape[1]
        centres = np.tile(np.r_[trend[0], trend[1 + covariates :]], (len(of_stations), 1))
        centres[:, 0] += of_stations @ trend[1 : 1 + covariates]
        return centres


def _own_spreads(effect: Effect) -> np.ndarray:
    """Give the priors' spreads about the trend; without pooling they only keep estimates finite."""
    spreads = effect.weak_prior[1] * (1 if effect.pooled else 3)
    return np.r_[spreads[0], spreads[1 + effect.of_stations.shape[1] :]]
