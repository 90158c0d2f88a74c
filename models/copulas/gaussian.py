"""Copulas of functions of Gaussian fields (Rainville's thesis)."""

from numbers import Integral
from typing import Any

import numpy as np
import pytensor.tensor as pt

from ...fields.base import Field
from ...fields.dynamics import Dynamics, affordable_order, check_series, window
from ...fields.gaussian import (
    FoldedField,
    GaussianField,
    MaxNormalField,
    RescaledField,
    RescaledStudentField,
    StudentField,
)
from ...fields.memory import Memory
from ...likelihoods import bivariate
from ...likelihoods.bivariate.base import NON_NEGATIVE, POSITIVE
from ...likelihoods.branches import MOST_SITES, BranchSum
from ...likelihoods.elliptical import gaussian_logpdf, student_logpdf
from ...likelihoods.kernel_op import Tensor
from ...likelihoods.pairwise import level_features
from ...stations.errors import InputError
from ...stations.geometry import Lags, Points
from ..parameters import parameter, per_draw, register
from ..parameters.priors import prior
from .base import Correlated, Replicates


class GaussianBased(Correlated):
    """A copula whose pairs depend on the lag through the latent correlation alone."""

    has_memory = True
    spans_time = True

    def pair_at(self, rho: Any, ndim: int = 0) -> Any:
        """Give the pair copula at a correlation that has `ndim` dimensions after the draws."""
        raise NotImplementedError

    def pair_copula(self, lags: Lags) -> bivariate.Bivariate:
        return self.pair_at(self.rho(lags), lags.east.ndim)

    def scores(self, points: Points, n: int, rng: np.random.Generator) -> np.ndarray:
        if not (self.follows_time() or self.learns()):
            return super().scores(points, n, rng)
        order = affordable_order(len(points)) if self.follows_time() else 0
        check_series(len(points), order)
        columns = window(points, range(order + 1))
        matrices = self.correlation.network_of(self.correlation(columns, columns), rng)
        field: Any = self.field()
        return field.series(Dynamics(matrices, order), points, np.arange(n), rng)


def elliptical_cost(missing: np.ndarray) -> float:
    """Count the operations of `QuadraticForms`."""
    times, columns = missing.shape
    gaps = missing.sum(axis=1)
    changes = np.r_[True, (missing[1:] != missing[:-1]).any(axis=1)]
    return columns**3 + times * columns**2 + 4.0 * np.sum(gaps[changes] ** 3.0)


@register("Gaussian")
class Gaussian(GaussianBased):
    """The Gaussian copula. With normal margins, prediction is simple kriging.

    Parameters
    ----------
    correlation : correlation function or LMC, optional

    Examples
    --------
    >>> field = gc.PoweredExponential(range=50, nugget=0, smoothness=1)
    >>> gc.Gaussian(field).dependence("kendall_tau", [10, 50]).round(2)
    array([0.61, 0.24])
    """

    correlation: Any = None
    multivariate = elliptical = can_learn = True

    def pair_at(self, rho: Any, ndim: int = 0) -> Any:
        return bivariate.Gaussian(rho)

    def field(self, memory: Memory | None = None) -> Field:
        if self.learns():
            return RescaledField(self.correlation.at, memory, self.correlation.strength)
        return GaussianField(self.correlation.at, memory)

    def full_cost(self, missing: np.ndarray) -> float | None:
        return elliptical_cost(missing)

    def full_loglik(self, matrix: Tensor, records: Replicates) -> Tensor:
        scores = records.spread(records.scores, 0.0)
        return gaussian_logpdf(matrix, scores, records.missing, records.forms)


@register("StudentT")
class StudentT(GaussianBased):
    """The Student copula: a Gaussian field whose scale changes from replicate to replicate.

    Parameters
    ----------
    correlation : correlation function or LMC, optional
    df : number or prior, optional
        Degrees of freedom. The fewer, the stronger both tails' dependence.

    Examples
    --------
    Even far apart, two sites share some of their extremes:

    >>> field = gc.PoweredExponential(range=50, nugget=0, smoothness=1)
    >>> gc.StudentT(field, df=4).dependence("upper_tail", [10, 500]).round(2)
    array([0.51, 0.08])
    """

    correlation: Any = None
    df: Any = parameter(POSITIVE, prior("Gamma", alpha=2, beta=0.1))
    multivariate = elliptical = can_learn = True

    def pair_at(self, rho: Any, ndim: int = 0) -> Any:
        return bivariate.Student(rho, per_draw(self.df, ndim))

    def field(self, memory: Memory | None = None) -> Field:
        if self.learns():
            strength = self.correlation.strength
            return RescaledStudentField(self.correlation.at, memory, self.df, strength)
        return StudentField(self.correlation.at, memory, self.df)

    def full_cost(self, missing: np.ndarray) -> float | None:
        return elliptical_cost(missing)

    def full_loglik(self, matrix: Tensor, records: Replicates) -> Tensor:
        features = level_features(self.pair_at(0.0), records.scores)
        values, margins = (records.spread(features[k], 0.0) for k in range(2))
        joint = student_logpdf(matrix, values, records.missing, self.df, records.forms)
        return joint - margins.sum(axis=1)


class _Folded(GaussianBased):
    def field(self, memory: Memory | None = None) -> Field:
        return FoldedField(self.correlation.at, memory, self.pair_at(0.0, 2))

    def full_cost(self, missing: np.ndarray) -> float | None:
        present = np.sum(~missing, axis=1)
        return float(np.sum(100 * (2.0**present + 300))) if missing.shape[1] <= MOST_SITES else None

    def full_loglik(self, matrix: Tensor, records: Replicates) -> Tensor:
        features = level_features(self.pair_at(0.0), records.scores)
        spread = pt.stack([records.spread(features[k], 0.0) for k in (0, 1, 3, 4)])
        return BranchSum()(matrix, spread, records.missing)[0]


@register("ChiSquare")
class ChiSquare(_Folded):
    """The copula of (Z + a)^2, whose high values cluster more than its low ones.

    Parameters
    ----------
    correlation : correlation function, optional
        That of Z.
    noncentrality : number or prior, optional
        The shift a. At 0 the asymmetry is greatest; beyond about 3 the copula is Gaussian.

    Examples
    --------
    Where one site is in its top or bottom tenth, how often is another 10 km away?

    >>> field = gc.PoweredExponential(range=50, nugget=0, smoothness=1)
    >>> copula = gc.ChiSquare(field, noncentrality=0.5)
    >>> for tail, level in [("upper_tail", 0.9), ("lower_tail", 0.1)]:
    ...     print(tail, copula.dependence(tail, 10, level=level).round(1))
    upper_tail 0.6
    lower_tail 0.2
    """

    correlation: Any = None
    noncentrality: Any = parameter(NON_NEGATIVE, prior("Gamma", alpha=2, beta=1.5))

    def pair_at(self, rho: Any, ndim: int = 0) -> Any:
        return bivariate.ChiSquare(rho, per_draw(self.noncentrality, ndim))


@register("VTransform")
class VTransform(_Folded):
    """The copula of Z^power where Z is positive, and of -Z where it is negative.

    Parameters
    ----------
    correlation : correlation function, optional
        That of Z.
    power : number or prior, optional
        1 gives the centred chi-square copula.

    Examples
    --------
    >>> field = gc.PoweredExponential(range=50, nugget=0, smoothness=1)
    >>> gc.VTransform(field, power=2).dependence("kendall_tau", [10, 50]).round(2)
    array([0.37, 0.06])
    """

    correlation: Any = None
    power: Any = parameter(POSITIVE, prior("LogNormal", mu=0.3, sigma=0.6))

    def pair_at(self, rho: Any, ndim: int = 0) -> Any:
        return bivariate.VTransform(rho, per_draw(self.power, ndim))


@register("MaxNormal")
class MaxNormal(GaussianBased):
    """The copula of the largest of several independent Gaussian fields.

    Parameters
    ----------
    correlation : correlation function, optional
    copies : int
        How many fields. It is fixed.

    Examples
    --------
    >>> field = gc.PoweredExponential(range=50, nugget=0, smoothness=1)
    >>> gc.MaxNormal(field, copies=3).dependence("kendall_tau", [10, 50]).round(2)
    array([0.53, 0.17])
    """

    correlation: Any = None
    copies: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.copies, Integral) or self.copies < 1:
            raise InputError(f"copies must be a whole number of at least 1, got {self.copies!r}")

    def pair_at(self, rho: Any, ndim: int = 0) -> Any:
        return bivariate.MaxNormal(rho, float(self.copies))

    def field(self, memory: Memory | None = None) -> Field:
        return MaxNormalField(self.correlation.at, memory, int(self.copies))
