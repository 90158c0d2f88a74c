"""Margins with an atom at zero."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import exprel, ndtr

from ...likelihoods.bivariate.base import POSITIVE
from ...likelihoods.margins import Intermittent
from ...stations.errors import InputError, argument
from ...stations.precision import exceeds
from ..inputs.network import Network
from ..inputs.targets import Query
from ..parameters import Values, register, require
from .base import Fitted, Margin, Series, ShiftedCurve
from .empirical import Ranked, interpolated
from .families import Family
from .parametric import fit_law
from .shifted import Shifted
from .totals import FEWEST_TIMES
from .variation import CHANCE, Guess, Role, check_variation


@register("margins.Rain")
class Rain(Margin):
    """Dry or wet: a dry record says only that the copula's value lies below some level.

    Parameters
    ----------
    wet : Exponential, Gamma or LogNormal, optional
        The law of a wet record's excess over the threshold. Left out, the law is that of the
        pooled records, continued by a generalised Pareto tail, and moved by each site's `climate`.
    threshold : float
        Records at or below it are dry, and dry predictions are 0.
    dry : number, prior, Trend or BySite, optional
        With `wet`, the chance of a dry record. Covariates act on its logit.
    climate : bool, str or list of str
        Without `wet`, each site is lastingly wetter or drier than the pooled law, and a predictive
        draw keeps that through time, which makes the intervals of totals honest. Name columns of
        the sites, such as "elevation", for it to follow. False gives all sites one law.

    Examples
    --------
    >>> gc.margins.Rain(threshold=0.1, climate="elevation")
    Rain(threshold=0.1, climate='elevation')
    """

    wet: Any = None
    threshold: float = 0
    dry: Any = None
    climate: Any = True
    saved_defaults = {"climate": False}

    def __post_init__(self) -> None:
        positive = isinstance(self.wet, Family) and self.wet.support == POSITIVE
        kind = Family if positive else type(None)
        require(self.wet, kind, "wet of Rain", "Exponential(), Gamma() or LogNormal()")
        if not isinstance(self.threshold, Real) or not 0 <= float(self.threshold) < np.inf:
            raise InputError(f"threshold of Rain must be a number >= 0, got {self.threshold!r}")
        check_variation(self.dry, CHANCE, "dry of Rain")
        if self.wet is None and self.dry is not None:
            raise InputError(
                "dry of Rain needs a family for the amounts too, such as "
                + argument("wet", text="wet=Gamma()")
            )
        if self.climate_covariates() and self.wet is not None:
            raise InputError(
                "with "
                + argument("wet")
                + ", the sites differ through its parameters; instead of "
                + argument("climate")
                + ", write "
                "for example Rain(Gamma(scale=BySite('elevation')))"
            )

    def climate_covariates(self) -> Sequence[str] | None:
        if isinstance(self.climate, bool | np.bool_):
            return () if self.climate else None
        names = [self.climate] if isinstance(self.climate, str) else self.climate
        if not isinstance(names, list | tuple) or not all(isinstance(x, str) for x in names):
            raise InputError(
                f"climate of Rain must be True, False or names of covariates, got {self.climate!r}"
            )
        return list(dict.fromkeys(names))

    def _pooled(self, series: Series, values: np.ndarray) -> Fitted:
        pooled, names = _Pooled(series, values, pooled=True), self.climate_covariates()
        if names is not None and np.any(~np.isnan(values), axis=1).sum() >= FEWEST_TIMES:
            return Shifted(pooled, names)
        if names:
            raise InputError(
                f"a climate needs {FEWEST_TIMES} or more times of {series.name}; with fewer, use "
                f"Guided(Rain(), {', '.join(map(repr, names))})"
            )
        return pooled

    def fitted_to(self, series: Series) -> Fitted:
        series.refuse(
            series.values < 0, "rain cannot be negative; if that codes a gap, make it NaN"
        )
        wet = exceeds(series.values, self.threshold)
        if wet.sum() < 3:
            raise InputError(f"{series.name} has under 3 records above {self.threshold:g} to fit")
        if (blurred := ~wet & (series.values > self.threshold)).any():
            series = replace(series, values=np.where(blurred, self.threshold, series.values))
        values = np.where(series.values <= self.threshold, 0.0, series.values)
        if self.wet is None:
            return self._pooled(series, values)
        chance = (np.sum(values == 0) + 0.5) / (np.sum(values >= 0) + 1)
        dry = Role("dry", self.dry, CHANCE, Guess(chance, 2.0))
        excess = values[wet] - self.threshold
        law = Intermittent(self.wet.law(excess), float(self.threshold))
        return fit_law(law, [dry, *self.wet.roles(excess)], series, self.threshold)

    def seasons(self, times: np.ndarray, network: Network) -> np.ndarray:
        raise InputError(
            "Autoregressive does not suit rain's zeros; use "
            + argument("serial", "ar1", text="serial=AR1() on the Model")
        )


class _Pooled(Ranked):
    def _dry_share(self) -> float:
        dry, total = self.distinct == 0, self.counts.sum()
        # A resample may lack dry or wet records, and their levels must stay inside (0, 1).
        return float(np.clip(self.counts[dry].sum(), 0.5 * dry.any(), total - 0.5) / max(total, 1))

    def _by_code(self) -> tuple[np.ndarray, np.ndarray]:
        wet, dry = self.distinct > 0, self._dry_share()
        u, top = (dry + (1 - dry) * wet * x for x in self.ranks(self.counts * wet))
        return self.bounded(u, top, max(dry, self.series.censor or 0))

    @cached_property
    def _amounts(self) -> np.ndarray:
        return np.repeat(self.distinct, (self.counts * (self.distinct > 0)).astype(int))

    @cached_property
    def _tail(self) -> tuple[float, float]:
        """Give the scale and shape of the excess over the largest record.

        They come from the top twentieth of the amounts by probability-weighted moments. The
        shape is held in [0, 0.3], where rain is unbounded and its variance finite.
        """
        amounts = self._amounts
        count = min(max(len(amounts) // 20, 20), len(amounts) - 1)
        excess = amounts[-count:] - amounts[-count - 1]
        mean, weighted = excess.mean(), np.mean(excess * np.linspace(1, 0, count))
        shape = float(np.clip(2 - mean / max(mean - 2 * weighted, 1e-300), 0, 0.3))
        return mean * (1 - shape) + shape * excess[-1], shape

    def values(self, scores: np.ndarray, draws: Values, query: Query) -> np.ndarray:
        return self._curve(scores)

    def shifted_curve(self, query: Query) -> ShiftedCurve:
        return ShiftedCurve(self._curve, np.zeros((1, 1)), np.zeros((1, 1)), np.ones((1, 1)))

    def least_wet(self) -> float:
        return float(self.distinct[self.distinct > 0][0])

    def _curve(self, scores: np.ndarray) -> np.ndarray:
        above = np.maximum(ndtr(-scores), 1e-300) / (1 - self._dry_share())
        amounts, (scale, shape) = self._amounts, self._tail
        values = np.where(above < 1, interpolated(amounts, 1 - above, len(amounts)), 0.0)
        beyond = above < 1 / (len(amounts) + 1)
        rarity = -np.log(above[beyond] * (len(amounts) + 1))
        values[beyond] += scale * rarity * exprel(shape * rarity)
        return values

    def notes(self) -> list[str]:
        return [f"{self.series.name}: {self._dry_share():.1%} dry, amounts pooled over the sites"]
