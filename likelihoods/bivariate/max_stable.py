"""Max-stable copulas, C = exp(-l(x, y)) with x = -log u and y = -log v.

A family supplies the derivatives of l. As l is homogeneous, l = x dl/dx + y dl/dy.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri_exp

from .. import normal, student
from ..elementary import Scaled, exp, exprel, log, logrel, softplus
from ..simd.expression import Expr, sqrt, where, with_partials
from .base import CORRELATION, POSITIVE, SHARE, Bivariate, Domain, Features


class Slope(NamedTuple):
    """dl/dx, its complement 1 - dl/dx (never found by subtraction), and -d2l/dxdy."""

    first: Scaled
    rest: Scaled
    mixed: Scaled


@dataclass(frozen=True)
class MaxStable(Bivariate):
    """An exchangeable max-stable copula. A record's features are x and log x."""

    @abstractmethod
    def slope(self, a: Features, b: Features) -> Slope: ...

    def slopes(self, a: Features, b: Features) -> tuple[Slope, Slope]:
        """Give the derivatives by x and by y."""
        return self.slope(a, b), self.slope(b, a)

    def features(self, z: Expr) -> Features:
        x = -normal.log_cdf(z)
        return x, log(x)

    def shortfall(self, a: Features, b: Features) -> Expr:
        """Give x + y - l, which is 0 under independence."""
        p, q = self.slopes(a, b)
        return a[0] * p.rest.plain() + b[0] * q.rest.plain()

    def cdf_formula(self, a: Features, b: Features) -> Scaled:
        return Scaled.exp(self.shortfall(a, b) - a[0] - b[0])

    def du_formula(self, a: Features, b: Features) -> Scaled:
        return self.slope(a, b).first * Scaled.exp(self.shortfall(a, b) - b[0])

    def pdf_formula(self, a: Features, b: Features) -> Scaled:
        p, q = self.slopes(a, b)
        return (p.first * q.first + p.mixed) * Scaled.exp(self.shortfall(a, b))

    def pickands(self, weight: Any) -> Any:
        """Give A(weight) = l(1 - weight, weight), as an array."""
        scores = (ndtri_exp(-np.maximum(x, 1e-100)) for x in (1 - weight, weight))
        return -self.of_scores("cdf_formula", *scores)

    def tails(self) -> tuple[Any, Any, Any]:
        upper = 2 - 2 * self.pickands(0.5)
        upper = np.where(upper > 1e-14, upper, 0)
        return 0, upper, np.where(upper > 0, 1, 0.5)


@dataclass(frozen=True)
class HuslerReiss(MaxStable):
    """The Husler-Reiss copula: the pairs of Brown-Resnick and Smith processes.

    Parameters
    ----------
    gamma : the semivariogram between the two sites, positive
    """

    gamma: Any
    domains = {"gamma": POSITIVE}

    def slope(self, a: Features, b: Features) -> Slope:
        return self.slopes(a, b)[0]

    def _limits(self, a: Features, b: Features) -> tuple[Expr, Expr, Expr]:
        """Give sqrt(2 gamma), and the arguments of Phi in dl/dx and in dl/dy."""
        width, gaps = sqrt(2 * self.gamma), (a[1] - b[1], b[1] - a[1])
        w, v = (width / 2 + gap / width for gap in gaps)
        return (
            width,
            with_partials(w, (gaps[0], 1 / width), (width, v / width)),
            with_partials(v, (gaps[1], 1 / width), (width, w / width)),
        )

    def shortfall(self, a: Features, b: Features) -> Expr:
        # Most terms of its derivatives cancel, since x phi(w) = y phi(v).
        (width, w, _), (p, q) = self._limits(a, b), self.slopes(a, b)
        by_width = -a[0] * normal.pdf(w).value()
        partials = (a[0], p.rest.plain()), (b[0], q.rest.plain()), (width, by_width)
        return with_partials(super().shortfall(a, b), *partials)

    def slopes(self, a: Features, b: Features) -> tuple[Slope, Slope]:
        width, w, v = self._limits(a, b)
        common = normal.pdf(w).value() / b[0]  # It equals phi(v) / x, which spares an exp.
        mixed = (normal.pdf(w) * Scaled(1 / width, -b[1])).known_as(common / width)
        at_w, at_v = normal.cdf_and_sf(w), normal.cdf_and_sf(v, common * a[0])
        return Slope(*at_w, mixed), Slope(*at_v, mixed)

    def tails(self) -> tuple[Any, Any, Any]:
        return 0, super().tails()[1], 1


@dataclass(frozen=True)
class Gumbel(MaxStable):
    """The Gumbel, or logistic, copula: l = (x^theta + y^theta)^(1/theta).

    Parameters
    ----------
    theta : at least 1, which is independence
    """

    theta: Any
    domains = {"theta": Domain(1, math.inf, "[)")}

    def slope(self, a: Features, b: Features) -> Slope:
        odds, rate = self.theta * (b[1] - a[1]), 1 - 1 / self.theta
        own, other = softplus(odds), softplus(-odds)
        tiny = Scaled(logrel(exp(-abs(odds))), odds)  # softplus(odds), without underflow
        rest = Scaled.where(odds < 0, tiny, Scaled(own)) * (rate * exprel(-rate * own))
        mixed = Scaled(self.theta - 1, -rate * (own + other) - a[1] - own / self.theta)
        return Slope(Scaled.exp(-rate * own), rest, mixed)

    def exact_tau(self) -> Any:
        return 1 - 1 / self.theta


@dataclass(frozen=True)
class Schlather(MaxStable):
    """The copula of Schlather's extremal Gaussian process.

    Parameters
    ----------
    rho : correlation, in (-1, 1)
    """

    rho: Any
    domains = {"rho": CORRELATION}

    def _root(self, x: Expr, y: Expr) -> Expr:
        """Give 2 l - x - y."""
        return sqrt((x - y) * (x - y) + 2 * (1 - self.rho) * (x * y))

    def slope(self, a: Features, b: Features) -> Slope:
        x, y = a[0], b[0]
        root = self._root(x, y)
        half_spread = (1 - self.rho) * (1 + self.rho) / 2
        lead = x - self.rho * y
        small = half_spread * y * y / root / (root + abs(lead))
        first, rest = where(lead < 0, small, 1 - small), where(lead < 0, 1 - small, small)
        mixed = half_spread * (x / root) * (y / root) / root
        return Slope(Scaled(first), Scaled(rest), Scaled(mixed))

    def pdf_formula(self, a: Features, b: Features) -> Scaled:
        # Multiplied out, the general formula has only positive terms, and a third of the work.
        x, y, rho = a[0], b[0], with_partials(self.rho)
        root = Schlather(rho)._root(x, y)
        fall = x * y / root  # Of the root, as rho grows.
        share, level, factor = fall / root, (x + y) / root, 1 + 2 / root
        total = 1 + level + (1 + rho) * share * factor
        rise = share * (factor + level + (1 + rho) * share * (3 * factor - 1))
        total, root = (
            with_partials(f, (f, 1), (self.rho, d)) for f, d in ((total, rise), (root, -fall))
        )
        return Scaled((1 - self.rho) / 4 * total, (x + y - root) / 2)


@dataclass(frozen=True)
class TEG(MaxStable):
    """The truncated extremal Gaussian copula: Schlather's storms, cut to a random set.

    Parameters
    ----------
    rho : correlation, in (-1, 1)
    overlap : the share of one site's storms that reach the other, in [0, 1]
    """

    rho: Any
    overlap: Any
    domains = {"rho": CORRELATION, "overlap": SHARE}

    def slope(self, a: Features, b: Features) -> Slope:
        first, rest, mixed = (part * self.overlap for part in Schlather(self.rho).slope(a, b))
        return Slope(first + (1 - self.overlap), rest, mixed)


@dataclass(frozen=True)
class ExtremalT(MaxStable):
    """The extremal-t copula; one degree of freedom gives Schlather's.

    Parameters
    ----------
    rho : correlation, in (-1, 1)
    df : degrees of freedom, positive
    """

    rho: Any
    df: Any
    domains = {"rho": CORRELATION, "df": POSITIVE}

    def slope(self, a: Features, b: Features) -> Slope:
        scale, log_ratio = sqrt(self.df + 1) / normal.spread(self.rho), (a[1] - b[1]) / self.df
        w = scale * (exp(log_ratio) - self.rho)
        mixed = student.pdf(w, self.df + 1) * Scaled(scale / self.df, log_ratio - b[1])
        return Slope(*student.cdf_and_sf(w, self.df + 1), mixed)

    def tails(self) -> tuple[Any, Any, Any]:
        return 0, super().tails()[1], 1
