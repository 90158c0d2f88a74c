"""Univariate laws, as formulas between a value and its normal score.

Every score comes from the smaller tail, so that far records keep their digits. Outside the
support a score is infinite and the log density is -inf.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from . import normal, scalar, student
from .elementary import Scaled, exp, exprel, log, log1p, logrel
from .simd.expression import Expr, call, maximum, minimum, sqrt, where, with_partials
from .simd.ops import apply

FARTHEST_SCORE = 37.0
"""Beyond this, a tail probability underflows."""


@dataclass(frozen=True)
class Law(ABC):
    """A family of laws. Its methods are formulas; `formula` makes them ready for `apply`."""

    stamp: ClassVar[str]
    """Its name in the fingerprints of saved posteriors, so never change it."""

    @abstractmethod
    def score(self, x: Expr, *parameters: Any) -> Expr:
        """Give Phi^-1(F(x))."""

    @abstractmethod
    def logpdf(self, x: Expr, *parameters: Any) -> Expr:
        """Give the log density."""

    def quantile(self, z: Expr, *parameters: Any) -> Expr:
        """Invert `score`. A law without such a formula overrides `values`."""
        raise NotImplementedError

    def values(self, z: np.ndarray, *parameters: Any) -> np.ndarray:
        """Invert `score`, on arrays."""
        return apply(self.formula("quantile"), z, *parameters)

    def log_cdf(self, x: Expr, *parameters: Any) -> Expr:
        """Give log F(x)."""
        return normal.log_cdf(self.score_and_logpdf(x, *parameters)[0])

    def score_and_logpdf(self, x: Expr, *parameters: Any) -> tuple[Expr, Expr]:
        """Give both, with the score kept finite for the copula's sake."""
        score = minimum(maximum(self.score(x, *parameters), -FARTHEST_SCORE), FARTHEST_SCORE)
        return score, self.logpdf(x, *parameters)

    def formula(self, name: str) -> "_Method":
        """Give a method in a form that equal laws share, so that it is compiled once."""
        return _Method(self, name)


@dataclass(frozen=True)
class _Method:
    law: Law
    name: str

    def __call__(self, *args: Expr) -> Any:
        return getattr(self.law, self.name)(*args)


def _score_of_hazard(hazard: Expr, log_hazard: Expr) -> Expr:
    """Give the score at which the upper tail is exp(-hazard)."""
    return normal.score_of_tails(log_hazard + log(exprel(-minimum(hazard, 1))), -hazard)


def _positive(x: Expr) -> Expr:
    return where(x > 0, x, 1)


class Normal(Law):
    """Parameters: loc, scale."""

    stamp = "Normal"

    def score(self, x: Expr, *parameters: Expr) -> Expr:
        return (x - parameters[0]) / parameters[1]

    def logpdf(self, x: Expr, *parameters: Expr) -> Expr:
        return normal.pdf(self.score(x, *parameters)).log() - log(parameters[1])

    def quantile(self, z: Expr, *parameters: Expr) -> Expr:
        return parameters[0] + parameters[1] * z


class LogNormal(Normal):
    """Parameters: loc and scale of the logarithm."""

    stamp = "LogNormal"

    def score(self, x: Expr, *parameters: Expr) -> Expr:
        return where(x > 0, Normal().score(log(_positive(x)), *parameters), -math.inf)

    def logpdf(self, x: Expr, *parameters: Expr) -> Expr:
        logarithm = log(_positive(x))
        return where(x > 0, Normal().logpdf(logarithm, *parameters) - logarithm, -math.inf)

    def quantile(self, z: Expr, *parameters: Expr) -> Expr:
        return exp(super().quantile(z, *parameters))


class Exponential(Law):
    """Parameters: scale."""

    stamp = "Exponential"

    def score(self, x: Expr, *parameters: Expr) -> Expr:
        hazard = _positive(x) / parameters[0]
        return where(x > 0, _score_of_hazard(hazard, log(hazard)), -math.inf)

    def logpdf(self, x: Expr, *parameters: Expr) -> Expr:
        return where(x < 0, -math.inf, -x / parameters[0] - log(parameters[0]))

    def quantile(self, z: Expr, *parameters: Expr) -> Expr:
        return -parameters[0] * normal.log_cdf(-z)


class Gamma(Law):
    """Parameters: shape, scale."""

    stamp = "Gamma"

    def score(self, x: Expr, *parameters: Expr) -> Expr:
        shape, scale = parameters
        y = _positive(x) / scale
        (z,) = call(scalar.gamma_score, y, shape)
        by_y = exp(self._standard_logpdf(y, shape) - normal.pdf(z).log())
        by_shape = call(scalar.gamma_score_by_shape, y, shape)[0]
        return where(x > 0, with_partials(z, (y, by_y), (shape, by_shape)), -math.inf)

    def _standard_logpdf(self, y: Expr, shape: Expr) -> Expr:
        return (shape - 1) * log(y) - y - student.log_gamma(shape)

    def logpdf(self, x: Expr, *parameters: Expr) -> Expr:
        shape, scale = parameters
        inside = self._standard_logpdf(_positive(x) / scale, shape) - log(scale)
        return where(x > 0, inside, -math.inf)

    def quantile(self, z: Expr, *parameters: Expr) -> Expr:
        return parameters[1] * call(scalar.gamma_quantile, z, parameters[0])[0]


class GEV(Law):
    """Parameters: loc, scale, shape. A positive shape is a heavy upper tail."""

    stamp = "GEV"

    def _gumbel(self, x: Expr, loc: Expr, scale: Expr, shape: Expr) -> tuple[Expr, Expr]:
        """Say whether x is inside the support, and carry it to the standard Gumbel scale."""
        inside = shape * (x - loc) / scale > -1
        y = where(inside, (x - loc) / scale, 0)
        return inside, maximum(y * logrel(shape * y), -600)

    def score(self, x: Expr, *parameters: Expr) -> Expr:
        inside, t = self._gumbel(x, *parameters)
        beyond = where(parameters[2] < 0, math.inf, -math.inf)
        return where(inside, -_score_of_hazard(exp(-t), -t), beyond)

    def logpdf(self, x: Expr, *parameters: Expr) -> Expr:
        inside, t = self._gumbel(x, *parameters)
        return where(inside, -(1 + parameters[2]) * t - exp(-t) - log(parameters[1]), -math.inf)

    def quantile(self, z: Expr, *parameters: Expr) -> Expr:
        loc, scale, shape = parameters
        t = -log(-normal.log_cdf(z))
        return loc + scale * t * exprel(shape * t)


class GeneralisedPareto(Law):
    """The law of an excess over a threshold. Parameters: scale, shape."""

    stamp = "GeneralisedPareto"

    def _hazard(self, x: Expr, scale: Expr, shape: Expr) -> tuple[Expr, Expr]:
        """Say whether x is inside the support, and carry it to the unit exponential scale."""
        inside = (x > 0) & (shape * x / scale > -1)
        y = where(inside, x / scale, 0.0)
        return inside, where(inside, y * logrel(shape * y), 1)

    def score(self, x: Expr, *parameters: Expr) -> Expr:
        inside, t = self._hazard(x, *parameters)
        return where(inside, _score_of_hazard(t, log(t)), where(x > 0, math.inf, -math.inf))

    def logpdf(self, x: Expr, *parameters: Expr) -> Expr:
        inside, t = self._hazard(x, *parameters)
        return where(inside, -(1 + parameters[1]) * t - log(parameters[0]), -math.inf)

    def quantile(self, z: Expr, *parameters: Expr) -> Expr:
        t = -normal.log_cdf(-z)
        return parameters[0] * t * exprel(parameters[1] * t)


_GRID = np.linspace(-2.9, 2.9, 56)
_OFFSETS = np.exp(2.6 * np.sinh(_GRID))
_WIDTHS = _OFFSETS * 2.6 * np.cosh(_GRID) * (_GRID[1] - _GRID[0])


def _light_tail(y: Expr, skew: Expr, df: Expr) -> Scaled:
    """Give Pr(Y < -|y|) for skew >= 0: Student's analogue of Owen's T, from skew to infinity.

    The rule is double-exponential, on the integrand's own scale.
    """
    spread = 1 + skew * skew
    bend = y * y / (df + y * y * spread)
    unit = with_partials(1 / (1 / sqrt(spread) + df * bend * skew + sqrt(df * bend)))
    total: Any = 0
    for offset, width in zip(_OFFSETS, _WIDTHS, strict=True):
        growth = unit * offset * (unit * offset + 2 * skew)
        total += width * exp(-df / 2 * log(1 + bend * growth)) / (spread + growth)
    return Scaled(total * unit / math.pi, -df / 2 * log1p(y * y * spread / df))


@dataclass(frozen=True)
class SkewT(Law):
    """Azzalini and Capitanio's skew-t. Parameters: loc, scale, skew, df.

    `common_df` promises one df for many records, so that Student's tail is worth tabulating.
    """

    stamp = "SkewT"
    common_df: bool = False

    def _tail(self, x: Expr, df: Expr) -> Scaled:
        return (student.tail if self.common_df else student.untabulated_tail)(x, df)

    def score(self, x: Expr, *parameters: Expr) -> Expr:
        loc, scale, skew, df = parameters
        y = (x - loc) / scale
        inward = where(y < 0, skew, -skew)
        light = _light_tail(y, abs(inward), df)
        z = normal.score(Scaled.where(inward < 0, self._tail(y, df) * 2 - light, light).log())
        return where(y < 0, z, -z)

    def logpdf(self, x: Expr, *parameters: Expr) -> Expr:
        loc, scale, skew, df = parameters
        y = (x - loc) / scale
        tilt = skew * y * sqrt((df + 1) / (df + y * y))
        weight = normal.symmetric_cdf(tilt, self._tail(tilt, df + 1))[0]
        return (student.pdf(y, df) * weight * (2 / scale)).log()

    def values(self, z: np.ndarray, *parameters: Any) -> np.ndarray:
        loc, scale, skew, df = parameters
        # Newton's method on asinh(y), where the score is nearly straight.
        share = skew / np.sqrt(1 + skew * skew)
        angle = np.arcsinh(0.8 * share + z * np.sqrt(1 - 0.64 * share**2))
        for _ in range(60):
            y = np.sinh(angle)
            score, logpdf = apply(self.formula("score_and_logpdf"), y, 0.0, 1.0, skew, df)
            slope = np.exp(logpdf + score * score / 2 + normal.LOG_ROOT_2PI) * np.cosh(angle)
            step = (z - score) / slope
            angle = angle + np.clip(step, -0.5 - np.abs(angle), 0.5 + np.abs(angle))
            if not np.any(np.abs(step) > 1e-6):
                break
        return loc + scale * np.sinh(angle)


@dataclass(frozen=True)
class Intermittent(Law):
    """Dry at or below a threshold, else threshold plus a wet law. Parameters: dry, *the law's.

    A dry record's score is that of the chance of being dry, and its "density" is that chance.
    """

    stamp = "Intermittent"
    wet: Law
    threshold: float

    def _excess(self, x: Expr) -> Expr:
        return _positive(x - self.threshold)

    def score(self, x: Expr, *parameters: Expr) -> Expr:
        dry, *rest = parameters
        below, above = normal.cdf_and_sf(self.wet.score(self._excess(x), *rest))
        wet = x > self.threshold
        return normal.score_of_tails(
            log(dry + (1 - dry) * where(wet, below.value(), 0)),
            log1p(-dry) + where(wet, above.log(), 0),
        )

    def logpdf(self, x: Expr, *parameters: Expr) -> Expr:
        dry, *rest = parameters
        wet = log1p(-dry) + self.wet.logpdf(self._excess(x), *rest)
        return where(x > self.threshold, wet, log(dry))

    def quantile(self, z: Expr, *parameters: Expr) -> Expr:
        dry, *rest = parameters
        log_above = normal.log_cdf(-z) - log1p(-dry)
        amount = self.wet.quantile(-normal.score(where(log_above < 0, log_above, -1)), *rest)
        return where(log_above < 0, self.threshold + amount, 0)

    def values(self, z: np.ndarray, *parameters: Any) -> np.ndarray:
        if type(self.wet).quantile is not Law.quantile:
            return super().values(z, *parameters)
        log_above = log_ndtr(-z) - np.log1p(-parameters[0])
        amounts = self.wet.values(
            -ndtri_exp(np.where(log_above < 0, log_above, -1)), *parameters[1:]
        )
        return np.where(log_above >= 0, 0, self.threshold + amounts)
