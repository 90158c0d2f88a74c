"""The laws that the factors can follow."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from types import ModuleType
from typing import ClassVar

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit, gammaincinv, gammaln, logsumexp

from ...stations.errors import InputError
from ..kernel_op import Tensor

KNOTS_PER_STEP = 8
"""Knots of a mixing table for each step of the trapezoid rule over it."""

_DEEPEST_TAIL = 53.0
"""Minus the log of the smallest tail probability that a mixing table resolves: a score of 10."""


class Law(ABC):
    """The law of a factor. It starts at 0, since a shift does not change the copula."""

    heavy_tailed: ClassVar[bool]

    @abstractmethod
    def from_exponential(self, values: Tensor, xp: ModuleType = np) -> Tensor:
        """Turn standard exponential values into factors, in NumPy or in `pytensor.tensor`."""

    @abstractmethod
    def logpdf(self, factors: np.ndarray) -> np.ndarray:
        """Give the log-density of positive factors."""

    def tail_shares(self, ratios: np.ndarray) -> np.ndarray:
        """Weigh how often each factor causes an extreme, from its loading over the largest."""
        return 1.0 * (ratios == 1)

    @property
    @abstractmethod
    def tail_power(self) -> float:
        """The power of x that -log Pr(E > x) grows like."""

    @property
    @abstractmethod
    def mixing(self) -> np.ndarray:
        """The log-density of log Y, where a factor is Exp(1) / Y; no rows if Y is 1.

        Each row holds a knot and the coefficients of a cubic from there, highest power first.
        """


@dataclass(frozen=True)
class Exponential(Law):
    """Factors with Pr(E > x) = exp(-x), which give a Husler-Reiss limit and an exact density."""

    heavy_tailed = False
    tail_power = 1.0

    def from_exponential(self, values: Tensor, xp: ModuleType = np) -> Tensor:
        return values

    def logpdf(self, factors: np.ndarray) -> np.ndarray:
        return -factors

    @property
    def mixing(self) -> np.ndarray:
        return np.empty((0, 5))


@dataclass(frozen=True)
class Pareto(Law):
    """Factors with Pr(E > x) = (1 + x)^-shape, which give a Marshall-Olkin limit.

    The margin is computed numerically, to about 1e-5 in a normal score between -10 and 10.

    Parameters
    ----------
    shape : float
        Between 1 and 50. Smaller is heavier.
    """

    shape: float
    heavy_tailed = True
    tail_power = 0.0

    def __post_init__(self) -> None:
        _check_shape(self, 1, 50)

    def from_exponential(self, values: Tensor, xp: ModuleType = np) -> Tensor:
        return xp.expm1(values / self.shape)

    def logpdf(self, factors: np.ndarray) -> np.ndarray:
        return np.log(self.shape) - (self.shape + 1) * np.log1p(factors)

    def tail_shares(self, ratios: np.ndarray) -> np.ndarray:
        return ratios**self.shape

    @cached_property
    def mixing(self) -> np.ndarray:
        k = self.shape
        knots = np.arange(
            np.log(gammaincinv(k, 1e-9)) - _DEEPEST_TAIL / k,
            np.log(k + 10 * np.sqrt(k) + 30),
            min(0.4, 0.6 / np.sqrt(k)) / KNOTS_PER_STEP,
        )
        return _cubic_table(knots, k * knots - np.exp(knots) - gammaln(k))


@dataclass(frozen=True)
class Weibull(Law):
    """Factors with Pr(E > x) = exp(-x^shape): tail dependence is then all or nothing.

    The margin is computed numerically, to about 1e-5 in a normal score between -6 and 6, and
    1e-3 out to 10.

    Parameters
    ----------
    shape : float
        Between 0.2 and 0.9. Smaller is heavier; 1 would be `Exponential`.
    """

    shape: float
    heavy_tailed = True

    def __post_init__(self) -> None:
        _check_shape(self, 0.2, 0.9)

    @property
    def tail_power(self) -> float:
        return self.shape

    def from_exponential(self, values: Tensor, xp: ModuleType = np) -> Tensor:
        return values ** (1 / self.shape)

    def logpdf(self, factors: np.ndarray) -> np.ndarray:
        return np.log(self.shape) + (self.shape - 1) * np.log(factors) - factors**self.shape

    @cached_property
    def mixing(self) -> np.ndarray:
        # Y is positive stable: Zolotarev's integral over an angle, taken on its logit scale.
        k, rest = self.shape, 1 - self.shape
        power = k / rest
        lowest = np.log(k) - np.log(_DEEPEST_TAIL + 30 / rest) / power
        knots = np.arange(lowest, 18, min(0.35, 0.25 / np.sqrt(power)) / KNOTS_PER_STEP)
        logit, step = np.linspace(-25, 25, int(200 / rest), retstep=True)
        angle, remainder = np.pi * expit(logit), np.pi * expit(-logit)
        sine = np.sin(np.minimum(angle, remainder))
        log_kernel = power * np.log(np.sin(k * angle) / sine) + np.log(np.sin(rest * angle) / sine)
        exponent = log_kernel - power * knots[:, None]
        weights = power * step * angle * remainder / np.pi**2
        return _cubic_table(knots, logsumexp(exponent - np.exp(exponent), b=weights, axis=1))


EXPONENTIAL = Exponential()


def _check_shape(law: Pareto | Weibull, least: float, most: float) -> None:
    if not (isinstance(law.shape, Real) and least <= float(law.shape) <= most):
        raise InputError(
            f"the shape of {type(law).__name__} factors must be a number between {least} and "
            f"{most}; got {law.shape!r}"
        )


def _cubic_table(knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.column_stack([knots[:-1], CubicSpline(knots, values).c.T]))
