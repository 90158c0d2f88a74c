"""Inversion and max-mixture, written once over the families."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...stations.errors import InputError
from .. import normal
from ..elementary import Scaled, exp, expm1, exprel, log
from ..simd.expression import Expr
from .base import SHARE, Bivariate, Features
from .max_stable import MaxStable


def _require_max_stable(copula: object, role: str) -> None:
    if not isinstance(copula, MaxStable):
        raise InputError(f"{role} must be a max-stable copula, got {type(copula).__name__}")


@dataclass(frozen=True)
class Inverted(Bivariate):
    """The copula of (1 - U, 1 - V), for (U, V) max-stable: its extremes become independent.

    Parameters
    ----------
    base : a max-stable bivariate copula
    """

    base: MaxStable

    def __post_init__(self) -> None:
        _require_max_stable(self.base, "the base of Inverted")

    def features(self, z: Expr) -> Features:
        return (*self.base.features(-z), normal.cdf(z).plain())

    def cdf_formula(self, a: Features, b: Features) -> Scaled:
        # uv + (1 - u)(1 - v)(e^shortfall - 1) has no cancellation, unlike u + v - 1 + C.
        shortfall = self.base.shortfall(a, b)
        u, v = a[2], b[2]
        total = Scaled.exp(log(u) + log(v))
        total += Scaled(shortfall * exprel(-shortfall), shortfall - a[0] - b[0])
        return total.known_as(u * v + (1 - u) * (1 - v) * expm1(shortfall))

    def du_formula(self, a: Features, b: Features) -> Scaled:
        p, q = self.base.slopes(a, b)
        gap = q.first * b[0] - p.rest * a[0]  # l - x, which is never negative
        gap = Scaled(abs(gap.mantissa), gap.exponent).known_as(abs(gap.plain()))
        return p.rest + p.first * gap.one_minus_exp()

    def pdf_formula(self, a: Features, b: Features) -> Scaled:
        return self.base.pdf_formula(a, b)

    def tails(self) -> tuple[Any, Any, Any]:
        lower = self.base.tails()[1]
        return lower, 0, 1 / (2 - lower)

    def exact_tau(self) -> Any:
        return self.base.exact_tau()


@dataclass(frozen=True)
class MaxMixture(Bivariate):
    """The copula of max(a X, (1 - a) Y): C_X(u^a, v^a) C_Y(u^(1 - a), v^(1 - a)).

    Parameters
    ----------
    dependent : a max-stable bivariate copula, that of X
    independent : the copula of Y, usually `Inverted` or `Gaussian`
    mixing : a, in [0, 1]
    """

    dependent: MaxStable
    independent: Bivariate
    mixing: Any
    domains = {"mixing": SHARE}

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_max_stable(self.dependent, "the dependent part of MaxMixture")
        if self.independent.swapped() is not self.independent:
            raise InputError("the independent part of MaxMixture must be exchangeable")

    def features(self, z: Expr) -> Features:
        own = self.dependent.features(z)
        # The offset keeps u^(1 - a) below 1 at a = 1, and is far below rounding elsewhere.
        log_level = -(1 - self.mixing + 1e-40) * own[0]
        return (*own, exp(log_level), *self.independent.features(normal.score(log_level)))

    def _first_cdf(self, a: Features, b: Features) -> Scaled:
        return Scaled.exp(self.mixing * self.dependent.cdf_formula(a, b).log())

    def _second_weight(self, a: Features) -> Scaled:
        return Scaled(1 - self.mixing, (self.mixing - 1) * a[0]).known_as((1 - self.mixing) * a[2])

    def cdf_formula(self, a: Features, b: Features) -> Scaled:
        return self._first_cdf(a, b) * self.independent.cdf_formula(a[3:], b[3:])

    def du_formula(self, a: Features, b: Features) -> Scaled:
        first = self.dependent.slope(a, b).first * self.mixing
        total = first * self.independent.cdf_formula(a[3:], b[3:])
        total += self._second_weight(a) * self.independent.du_formula(a[3:], b[3:])
        return total * self._first_cdf(a, b) * Scaled.exp(a[0])

    def pdf_formula(self, a: Features, b: Features) -> Scaled:
        p, q = self.dependent.slopes(a, b)
        second, c, d = self.independent, a[3:], b[3:]
        at_a, at_b = self._second_weight(a), self._second_weight(b)
        total = (p.first * q.first * self.mixing + p.mixed) * second.cdf_formula(c, d)
        total += p.first * at_b * second.du_formula(d, c) + q.first * at_a * second.du_formula(c, d)
        total = total * self.mixing + at_a * at_b * second.pdf_formula(c, d)
        return total * self._first_cdf(a, b) * Scaled.exp(a[0] + b[0])

    def tails(self) -> tuple[Any, Any, Any]:
        _, upper, eta = self.dependent.tails()
        lower, second_upper, second_eta = self.independent.tails()
        return (
            np.where(self.mixing > 0, 0, lower),
            self.mixing * upper + (1 - self.mixing) * second_upper,
            np.maximum(np.where(self.mixing > 0, eta, 0), np.where(self.mixing < 1, second_eta, 0)),
        )
