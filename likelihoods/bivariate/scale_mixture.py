"""Pairs of the scale mixture of Huser and Wadsworth (2019).

The process is Y = S + V. V is a Gaussian field Z on unit exponential margins, and the shift S is
exponential with rate (1 - mixing) / mixing, one for all sites. Given S a pair is Gaussian, so every
term is an integral over S. It is taken over t, the Z of the smaller record, in which the
integrands are close to normal densities; b is then the Z of the larger record.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import log_ndtr

from .. import normal
from ..elementary import Scaled, exp, expm1, log, log1p
from ..shifted_exponential import (
    exponential_of_score,
    log_density,
    score_of_both,
    score_of_exponential,
    shift_rate,
    value_of_score,
)
from ..simd.expression import (
    ZERO,
    Expr,
    gradient,
    maximum,
    minimum,
    repeat,
    sqrt,
    where,
    with_partials,
)
from .base import CORRELATION, Bivariate, Domain, Features

MIXING = Domain(0, 1, "[)")


class Rule(NamedTuple):
    """So many Gauss-Legendre nodes, placed where the integrand is within exp(-depth) of its top."""

    nodes: int
    depth: float


_QUICK = Rule(16, 10.5)
"""For densities, of which a likelihood has very many."""

_FINE = Rule(64, 26.0)
"""For the CDF, whose complement the measures of tail dependence need."""


class _Pair(NamedTuple):
    """Two records, a `gap` apart, and the upper end of their integral: t = `top`, V = `height`."""

    rho: Expr
    rate: Expr
    gap: Expr
    top: Expr
    height: Expr

    def node(self, t: Expr) -> tuple[Expr, Expr]:
        """Give the smaller record's V and the larger one's Z."""
        v, below, _ = exponential_of_score(t)
        return v, score_of_both(v + self.gap, below - (1 - below) * expm1(-self.gap))

    def given(self, z: Expr, other: Expr) -> Expr:
        """Standardise one Z by its law given the other."""
        return (z - self.rho * other) / normal.spread(self.rho)

    def end_by_shift(self, depth: Expr) -> Expr:
        """Give the t below which a quickly decaying shift has no weight."""
        lowest = self.height - depth / maximum(self.rate - 1, 1e-9)
        return score_of_exponential(maximum(lowest, 1e-280))

    def end_by_correlation(self, b: Expr, depth: Expr) -> Expr:
        """Give a t below which it is too far under the larger record's Z, which is `b` at the top.

        t - rho b(t) is concave, so its tangent at the top and both its asymptotes give bounds.
        """
        spread, rho, residual = normal.spread(self.rho), self.rho, self.given(self.top, b)
        least = -spread * sqrt(_shortfall(residual) * 2 + 2 * depth)
        slope = minimum(exponential_of_score(self.top)[2] / exponential_of_score(b)[2], 1)
        tangent = self.top - (spread * residual - least) / (1 - maximum(rho, 0) * slope)
        asymptote = maximum(rho * score_of_exponential(self.gap) + least, least / (1 - rho))
        return where(rho > 0, maximum(tangent, asymptote), tangent)

    def slack(self, rule: Rule) -> Expr:
        """Add to a rule's depth what a slowly decaying shift can make up."""
        return rule.depth + maximum(1 - self.rate, 0) * self.height


def _shortfall(z: Expr) -> Expr:
    """Give about -log Phi(z)."""
    return minimum(z, 0) * minimum(z, 0) / 2


def _integral(
    integrand: Callable[..., Scaled],
    pair: _Pair,
    low: Expr,
    exponent: Expr,
    rule: Rule,
    extra: Sequence[Expr] = (),
) -> Scaled:
    """Integrate `integrand(pair, t, *extra)` from `low` to the top, where it is near e^exponent.

    The derivatives are those of the sum itself, moving nodes included, as samplers need.
    """
    length = maximum(pair.top - low, 1e-12)
    inputs = [with_partials(x, (ZERO, k)) for k, x in enumerate((length, *pair, *extra))]
    own, exponent = _Pair(*inputs[1:6]), with_partials(exponent)
    even = 1 / (1 + inputs[0] * inputs[0] * 0.004)  # A long range has its detail near the top.

    def add_node(*state: Expr) -> list[Expr]:
        *totals, x, weight = state
        bend = (1 - even) * x * x
        value = integrand(own, own.top - inputs[0] * x * (even + bend), *inputs[6:])
        term = value.mantissa * exp(minimum(value.exponent - exponent, 600))
        term *= weight * inputs[0] * (even + 3 * bend)
        return [a + b for a, b in zip(totals, (term, *gradient(term, inputs)), strict=True)]

    nodes, weights = legendre.leggauss(rule.nodes)
    table = np.column_stack([(nodes + 1) / 2, weights / 2])
    total, *partials = repeat(add_node, [ZERO] * (1 + len(inputs)), table)
    moving = zip((length, *pair, *extra), partials, strict=True)
    return Scaled(with_partials(total, *moving), exponent)


@dataclass(frozen=True)
class ScaleMixture(Bivariate):
    """The copula of mixing E + (1 - mixing) V, with E one unit exponential for both sites.

    V is a Gaussian pair on unit exponential margins. Densities and partial derivatives are good to
    about 1e-4, relative, and at worst 1e-2. The density has a cusp along u = v.

    Parameters
    ----------
    rho : the Gaussian pair's correlation, in (-1, 1)
    mixing : in [0, 1); 0 is the Gaussian copula, and above 1/2 extremes stay dependent
    """

    rho: Any
    mixing: Any
    domains = {"rho": CORRELATION, "mixing": MIXING}

    def features(self, z: Expr) -> Features:
        """Give Y, the Z that it would have without a shift, and Y's log density."""
        y = value_of_score(z, self.mixing)
        return y, -normal.score(-y), log_density(y, self.mixing)

    def _placed(self, a: Features, b: Features, rule: Rule) -> tuple[_Pair, Expr]:
        """Set up the integral, and give the log of the shift's density at its upper end."""
        rate, first = shift_rate(self.mixing), a[0] < b[0]
        least, gap = where(first, a[0], b[0]), abs(a[0] - b[0])
        gap = where(gap < 1e-14 * least, with_partials(1e-40 * least), gap)  # The cusp's tip.
        reach = self.rho * self.rho / ((1 - self.rho) * (1 + self.rho)) * gap
        height = minimum(least, (rule.depth + 3) / maximum(1 - rate, 1e-9) + reach)
        top = where(height < least, score_of_exponential(height), where(first, a[1], b[1]))
        return _Pair(self.rho, rate, gap, top, height), log(rate) - rate * (least - height)

    def pdf_formula(self, a: Features, b: Features) -> Scaled:
        def integrand(pair: _Pair, t: Expr) -> Scaled:
            v, other = pair.node(t)
            return normal.pdf(pair.given(t, other)) * Scaled.exp(
                (pair.rate - 1) * (v - pair.height)
            )

        pair, weight = self._placed(a, b, _QUICK)
        other = pair.node(pair.top)[1]
        residual = pair.given(pair.top, other)
        low = maximum(
            pair.end_by_correlation(other, pair.slack(_QUICK)),
            pair.end_by_shift(_QUICK.depth + _shortfall(-residual)),
        )
        total = _integral(integrand, pair, low, -_shortfall(residual), _QUICK)
        margins = pair.height + pair.gap + a[2] + b[2]
        return total * Scaled(1 / normal.spread(self.rho), weight - margins)

    def du_formula(self, a: Features, b: Features) -> Scaled:
        smaller = a[0] < b[0]

        def bound(pair: _Pair, t: Expr, other: Expr) -> Expr:
            return pair.given(where(smaller, other, t), where(smaller, t, other))

        def integrand(pair: _Pair, t: Expr) -> Scaled:
            v, other = pair.node(t)
            shift = Scaled.exp(pair.rate * (v - pair.height))
            return normal.pdf(t) * normal.cdf(bound(pair, t, other)) * shift

        pair, weight = self._placed(a, b, _QUICK)
        other = pair.node(pair.top)[1]
        lack = _shortfall(bound(pair, pair.top, other))
        depth = _QUICK.depth + where(smaller, lack, 0)
        low = maximum(-sqrt(2 * (_shortfall(pair.top) + depth)), pair.end_by_shift(depth))
        near = pair.end_by_correlation(other, pair.slack(_QUICK))
        low = where(smaller, low, maximum(low, near))
        total = _integral(integrand, pair, low, -pair.top * pair.top / 2 - lack, _QUICK)
        return total * Scaled.exp(weight - where(smaller, 0, pair.gap) - a[2])

    def cdf_formula(self, a: Features, b: Features) -> Scaled:
        """Integrate by parts, which leaves the two partial derivatives of the Gaussian CDF.

        High up, the result is the CDF without a shift less a small integral. Low down, where that
        would cancel, both are under one integral sign.
        """
        pair, weight = self._placed(a, b, _FINE)
        least = minimum(a[0], b[0])
        is_low = (pair.rate * least < 1) & (least <= pair.height)

        def integrand(pair: _Pair, t: Expr) -> Scaled:
            v, other = pair.node(t)
            both = normal.cdf(pair.given(other, t))
            both += normal.cdf(pair.given(t, other)) * Scaled.exp(-pair.gap)
            rise = pair.rate * (v - pair.height)
            shift = Scaled(where(is_low, -expm1(rise), 1), where(is_low, 0, rise))
            return normal.pdf(t) * both * shift

        lack = _shortfall(pair.given(pair.node(pair.top)[1], pair.top))
        depth = _FINE.depth + where(self.rho < 0, 0, lack)
        low = maximum(-sqrt(2 * (_shortfall(pair.top) + depth)), pair.end_by_shift(depth))
        total = _integral(integrand, pair, low, -pair.top * pair.top / 2 - lack, _FINE)
        unshifted = normal.box(normal.Interval.below(a[1]), normal.Interval.below(b[1]), self.rho)
        share = exp(minimum(total.log() + weight - log(pair.rate) - unshifted.log(), -1e-300))
        return Scaled.exp(
            where(is_low, total.log(), unshifted.log() + log1p(-where(is_low, 0, share)))
        )

    def tails(self) -> tuple[Any, Any, Any]:
        rho, mixing = np.broadcast_arrays(self.rho, self.mixing)
        eta = np.clip(mixing / (1 - mixing), (1 + rho) / 2, 1)
        # chi is E min(exp(rate V1), exp(rate V2)) over E exp(rate V), for a rate below 1.
        rate = 1 / np.maximum(mixing, 0.5) - 1
        tilt, steps = np.sqrt((1 - rho) / (1 + rho)), np.arange(-3, 9, 0.04)
        total = np.zeros(rho.shape)
        for t, width in zip(np.sinh(steps), 0.04 * np.cosh(steps), strict=True):
            total += width * np.exp(log_ndtr(-tilt * t) - rate * log_ndtr(-t) - t * t / 2)
        return 0, (1 - rate) * total * math.sqrt(2 / math.pi), eta
