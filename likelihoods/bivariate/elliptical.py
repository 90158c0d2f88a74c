"""The Gaussian and Student copulas, and that of the maximum of Gaussian copies."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtr

from .. import normal, student
from ..elementary import Scaled, log
from ..normal import Interval
from ..simd.expression import Expr
from .base import CORRELATION, POSITIVE, Bivariate, Domain, Features


@dataclass(frozen=True)
class Gaussian(Bivariate):
    """The Gaussian copula.

    Parameters
    ----------
    rho : correlation, in (-1, 1)
    """

    rho: Any
    domains = {"rho": CORRELATION}

    def cdf_formula(self, a: Features, b: Features) -> Scaled:
        return normal.box(Interval.below(a[0]), Interval.below(b[0]), self.rho)

    def du_formula(self, a: Features, b: Features) -> Scaled:
        return Interval.below(b[0]).given(a[0], self.rho).mass()

    def pdf_formula(self, a: Features, b: Features) -> Scaled:
        log_scale = -log((1 - self.rho) * (1 + self.rho)) / 2
        residual = (b[0] - self.rho * a[0]) / normal.spread(self.rho)
        return Scaled.exp(log_scale + (b[0] * b[0] - residual * residual) / 2)

    def tails(self) -> tuple[Any, Any, Any]:
        return 0, 0, (1 + self.rho) / 2

    def exact_tau(self) -> Any:
        return 2 / np.pi * np.arcsin(self.rho)


@dataclass(frozen=True)
class Student(Bivariate):
    """The Student copula.

    Parameters
    ----------
    rho : correlation, in (-1, 1)
    df : degrees of freedom, positive
    """

    rho: Any
    df: Any
    domains = {"rho": CORRELATION, "df": POSITIVE}
    smooth_and_costly = True

    def features(self, z: Expr) -> Features:
        value = student.quantile(z, self.df)
        return value, student.pdf(value, self.df).log()

    def cdf_formula(self, a: Features, b: Features) -> Scaled:
        return student.orthant(a[0], b[0], self.rho, self.df)

    def du_formula(self, a: Features, b: Features) -> Scaled:
        return student.cdf_and_sf(student.given(b[0], a[0], self.rho, self.df), self.df + 1)[0]

    def pdf_formula(self, a: Features, b: Features) -> Scaled:
        return student.pair_pdf(a[0], b[0], self.rho, self.df) * Scaled.exp(-a[1] - b[1])

    def tails(self) -> tuple[Any, Any, Any]:
        tail = 2 * stdtr(self.df + 1, -np.sqrt((self.df + 1) * (1 - self.rho) / (1 + self.rho)))
        return tail, tail, 1

    def exact_tau(self) -> Any:
        return Gaussian(self.rho).exact_tau()


@dataclass(frozen=True)
class MaxNormal(Bivariate):
    """The copula of the maximum of independent Gaussian pairs: C_N(u^(1/K), v^(1/K))^K.

    Parameters
    ----------
    rho : correlation, in (-1, 1)
    copies : K, at least 1
    """

    rho: Any
    copies: Any
    domains = {"rho": CORRELATION, "copies": Domain(1, math.inf, "[)")}

    def features(self, z: Expr) -> Features:
        log_root = normal.log_cdf(z) / self.copies
        return normal.score(log_root), log_root * (1 - self.copies)

    def _power(self, a: Features, b: Features, less: int) -> Scaled:
        return Scaled.exp((self.copies - less) * Gaussian(self.rho).cdf_formula(a, b).log())

    def cdf_formula(self, a: Features, b: Features) -> Scaled:
        return self._power(a, b, 0)

    def du_formula(self, a: Features, b: Features) -> Scaled:
        return self._power(a, b, 1) * Gaussian(self.rho).du_formula(a, b) * Scaled.exp(a[1])

    def pdf_formula(self, a: Features, b: Features) -> Scaled:
        one = Gaussian(self.rho)
        apart = one.du_formula(a, b) * one.du_formula(b, a) * (self.copies - 1)
        together = one.cdf_formula(a, b) * one.pdf_formula(a, b)
        return (apart + together) * self._power(a, b, 2) * Scaled(1 / self.copies, a[1] + b[1])

    def tails(self) -> tuple[Any, Any, Any]:
        return 0, 0, (1 + np.where(self.copies > 1, np.maximum(self.rho, 0), self.rho)) / 2
