"""Copulas of f(Z), with Z Gaussian and f falling and then rising (Rainville's thesis).

A record has two pre-images under f. Its features are the interval between them, and for each
the log of its probability over its normal density.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from .. import normal
from ..elementary import Scaled, asinh, exp, log, power
from ..normal import Interval
from ..simd.expression import Expr, maximum, minimum, newton, where
from ..simd.ops import apply
from .base import CORRELATION, NON_NEGATIVE, POSITIVE, Bivariate, Features
from .elliptical import Gaussian


def _mismatch(interval: Interval, z: Expr) -> Expr:
    """Compare an interval's probability with Phi(z), on the log scale of the smaller side."""
    outside = normal.cdf(interval.low) + normal.cdf(-interval.high)
    return Scaled.where(z < 0, interval.mass(), outside).log() - normal.tail(z).log()


def _score(interval: Interval) -> Expr:
    outside = normal.cdf(interval.low) + normal.cdf(-interval.high)
    return normal.score_of_tails(interval.mass().log(), outside.log())


@dataclass(frozen=True)
class _Fold:
    outline: "Folded"

    def __call__(self, latent: Expr, *parameters: Expr) -> Expr:
        return _score(self.outline.with_parameters(iter(parameters))._level_set(latent))


def _branches(record: Features) -> list[tuple[Expr, Scaled]]:
    return [(record[0], Scaled.exp(record[3])), (record[1], Scaled.exp(record[4]))]


@dataclass(frozen=True)
class Folded(Bivariate):
    """The one kernel of the family; a member supplies the pre-images."""

    rho: Any
    smooth_and_costly = True

    @abstractmethod
    def features(self, z: Expr) -> Features: ...

    @abstractmethod
    def _level_set(self, latent: Expr) -> Interval:
        """Give the interval on which f is below its value at `latent`."""

    def fold(self, latent: np.ndarray) -> np.ndarray:
        """Give the normal score of f(latent)."""
        return apply(_Fold(self.outline()), latent, *self.parameters())

    def cdf_formula(self, a: Features, b: Features) -> Scaled:
        return normal.box(Interval(*a[:3]), Interval(*b[:3]), self.rho)

    def du_formula(self, a: Features, b: Features) -> Scaled:
        low, high = (
            Interval(*b[:3]).given(x, self.rho).mass() * normal.pdf(x) * weight
            for x, weight in _branches(a)
        )
        return low + high

    def pdf_formula(self, a: Features, b: Features) -> Scaled:
        terms = [
            Scaled.exp(normal.pair_pdf(x, y, self.rho).exponent) * first * second
            for x, first in _branches(a)
            for y, second in _branches(b)
        ]
        height = 1 / normal.spread(self.rho) / (2 * math.pi)
        return ((terms[0] + terms[1]) + (terms[2] + terms[3])) * height

    def tails(self) -> tuple[Any, Any, Any]:
        return 0, 0, (1 + np.abs(self.rho)) / 2


@dataclass(frozen=True)
class ChiSquare(Folded):
    """The copula of (Z + a)^2, which tends to the Gaussian as a grows.

    Parameters
    ----------
    rho : correlation of Z, in (-1, 1)
    noncentrality : a, at least 0
    noncentrality_v : optional
        Another a for the second argument, which makes the copula asymmetric.
    """

    noncentrality: Any
    noncentrality_v: Any = None
    domains = {"rho": CORRELATION, "noncentrality": NON_NEGATIVE, "noncentrality_v": NON_NEGATIVE}

    def features(self, z: Expr) -> Features:
        a = self.noncentrality

        def interval(radius: Expr) -> Interval:
            return Interval(-radius - a, radius - a, radius)

        # Two lower bounds of the radius: that of a Gaussian copula, and that of a narrow interval.
        slope = maximum(a, 1e-8)
        narrow = exp(minimum(normal.log_cdf(z) - normal.pdf(a).log(), 300)) * slope / 2
        start = maximum(a + z, asinh(narrow) / slope)
        found = interval(newton(lambda radius: _mismatch(interval(radius), z), start, 6))
        weight = -(normal.pdf(found.low) + normal.pdf(found.high)).log()
        return (*found, weight, weight)

    def _level_set(self, latent: Expr) -> Interval:
        radius = abs(latent + self.noncentrality)
        return Interval(-radius - self.noncentrality, radius - self.noncentrality, radius)

    def swapped(self) -> Self:
        if self.noncentrality_v is None:
            return self
        return replace(self, noncentrality=self.noncentrality_v, noncentrality_v=self.noncentrality)

    def exact_tau(self) -> Any:
        x, y = (np.sqrt(2) * side.noncentrality for side in (self, self.swapped()))
        both = np.exp(Gaussian(self.rho).of_scores("cdf_formula", x, y))
        return Gaussian(self.rho).exact_tau() * (4 * both - 2 * ndtr(x) - 2 * ndtr(y) + 1)


@dataclass(frozen=True)
class VTransform(Folded):
    """The copula of Z^k for positive Z and -Z for negative Z.

    Parameters
    ----------
    rho : correlation of Z, in (-1, 1)
    power : k, positive; 1 gives the centred chi-square copula
    """

    power: Any
    domains = {"rho": CORRELATION, "power": POSITIVE}

    def features(self, z: Expr) -> Features:
        # The unknown is the end that moves the probability most; the other is a power of it.
        steep = self.power >= 1
        exponent = where(steep, self.power, 1 / self.power)

        def interval(end: Expr) -> Interval:
            other = exp(minimum(exponent * log(end), 100))
            return Interval(-where(steep, other, end), where(steep, end, other), (end + other) / 2)

        ends_at_one = 0.4752  # The score at which the interval is (-1, 1).
        small = minimum(math.sqrt(2 * math.pi) * normal.cdf(z).plain(), 1)
        start = where(z < ends_at_one, small, maximum(z, 1))
        end = newton(lambda end: _mismatch(interval(end), z), start, 8)
        found = interval(end)
        log_stretch = where(steep, 1 - exponent, exponent - 1) * log(end) - log(self.power)
        total = normal.pdf(found.high) * Scaled.exp(log_stretch) + normal.pdf(found.low)
        return (*found, -total.log(), log_stretch - total.log())

    def _level_set(self, latent: Expr) -> Interval:
        other = minimum(power(abs(latent), where(latent < 0, 1 / self.power, self.power)), 1e50)
        low, high = where(latent < 0, latent, -other), where(latent < 0, other, latent)
        return Interval(low, high, (high - low) / 2)
