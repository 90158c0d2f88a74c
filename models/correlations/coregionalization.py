"""The correlation of several variables: coregionalization, and the bivariate Matern model."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Variable
from scipy.special import gammaln

from ...likelihoods.bivariate.base import Domain
from ...stations.errors import InputError
from ...stations.geometry import Lags
from ..parameters import Context, length_of, parameter, per_draw, register, require
from ..parameters.priors import Prior, prior
from .base import Correlation
from .isotropic import Matern, PoweredExponential

VARIABLE_DIM = "variable_name"
"""A posterior's dimension over the variables. `az.summary` fails on one called "variable"."""

_HALF_DIMENSION = 1.5
"""Distances on the globe are chords, so a model has to be valid in three dimensions."""


class CrossCorrelation(Correlation):
    """A correlation of several variables."""

    def variable_count(self) -> int:
        """Count the variables that the arguments speak of: 1 if they do not say."""
        raise NotImplementedError


@register("LMC")
class LMC(CrossCorrelation):
    """Each variable is w Z0 + sqrt(1 - w^2) Z, from a common field Z0 and a field Z of its own.

    In a posterior the common field's parameters are `common_range` and so on, and those of the
    variables' own fields are `own_0_range`, `own_1_range` and so on, in the data's order.

    Parameters
    ----------
    common : correlation function, optional
    own : correlation function or one for each variable, optional
        A single one gives each variable separate parameters with the same priors.
    weights : numbers or priors, optional
        Each variable's w, in [-1, 1]. By default the first is positive, and all keep off the ends.

    Examples
    --------
    >>> field = gc.PoweredExponential(range=50, nugget=0, smoothness=1)
    >>> copula = gc.Gaussian(gc.LMC(common=field, own=field, weights=[0.8, -0.5]))
    >>> print(copula.dependence("kendall_tau", 10, variables=(0, 1)).round(2))
    -0.21
    """

    common: Any = None
    own: Any = None
    weights: Any = None
    domains = {"weights": Domain(-1, 1, "[]")}
    prefixes = {"common": "common_", "own": "own_"}

    def __post_init__(self) -> None:
        super().__post_init__()
        for part in (self.common, *(self.own if isinstance(self.own, Sequence) else [self.own])):
            require(part, Correlation | None, "a part of LMC", "a correlation function")
            if part and (part.learns or isinstance(part, CrossCorrelation)):
                raise InputError(f"a part of LMC must be a correlation function, got {part!r}")

    def variable_count(self) -> int:
        return max((1, *length_of(self.own), *length_of(self.weights)))

    def resolved(self, variables: int) -> Self:
        if variables == 1:
            raise InputError("LMC needs several variables; for one, pass a correlation function")
        own = self.own if isinstance(self.own, Sequence) else [self.own] * variables
        if len(own) != variables:
            raise InputError(f"own of LMC has {len(own)} correlations for {variables} variables")
        common, *parts = (
            (part or PoweredExponential()).resolved(1) for part in (self.common, *own)
        )
        return self.replaced(common=common, own=tuple(parts))

    def labels(self, name: str, context: Context) -> tuple[str, Sequence]:
        return VARIABLE_DIM, context.variables

    def default_prior(self, name: str, context: Context) -> Prior:
        # As a weight nears 1 the data stop informing that variable's own field. The funnel that
        # this leaves traps NUTS, unless the prior falls to 0 there.
        others = len(context.variables) - 1
        alpha, lower = [2] + [3] * others, [0] + [-1] * others
        return prior("ScaledBeta", alpha=alpha, beta=3, lower=lower, upper=1)

    def at(self, lags: Lags) -> Any:
        first, second = np.broadcast_arrays(lags.first_variable, lags.second_variable)
        shared = self.weights[..., first] * self.weights[..., second]
        total = shared * self.common.at(lags)
        for variable, own in enumerate(self.own):
            within = (first == variable) & (second == variable)
            if within.any():
                total = total + (1 - shared) * within * own.at(lags)
        return total


@register("BivariateMatern")
class BivariateMatern(CrossCorrelation):
    """Two variables whose correlations and cross-correlation are all Matern functions.

    This is the model of Gneiting, Kleiber and Schlather (2010). The cross-correlation has the mean
    of the two smoothnesses and a range between the two, which makes every choice valid.

    Parameters
    ----------
    own : Matern or one for each variable, optional
        In a posterior their parameters are `own_0_range` and so on. The nuggets are independent.
    coherence : number or prior, optional
        In [-1, 1]: the correlation of the two variables at one place, as a share of the largest
        that their ranges and smoothnesses allow. Where those are equal, the largest is 1.

    Examples
    --------
    >>> alike = gc.BivariateMatern(gc.Matern(50, 0, 0.5), coherence=-0.5)
    >>> print(gc.Gaussian(alike).dependence("kendall_tau", 0, variables=(0, 1)).round(3))
    -0.333
    """

    own: Any = None
    coherence: Any = parameter(
        Domain(-1, 1, "[]"), prior("ScaledBeta", alpha=2, beta=2, lower=-1, upper=1)
    )
    prefixes = {"own": "own_"}

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self._parts()) != 2:
            raise InputError(f"own of BivariateMatern takes two Materns, got {len(self.own)}")
        for part in self._parts():
            require(part, Matern, "own of BivariateMatern", "a Matern")
            if part.anisotropy or part.on:
                raise InputError("own of BivariateMatern takes neither anisotropy nor on")

    def _parts(self) -> tuple[Any, ...]:
        own = self.own if isinstance(self.own, Sequence) else [self.own] * 2
        return tuple(part or Matern() for part in own)

    def variable_count(self) -> int:
        return 2

    def resolved(self, variables: int) -> Self:
        if variables != 2:
            raise InputError(f"BivariateMatern is for two variables, not {variables}; use an LMC")
        return self.replaced(own=self._parts())

    def _across(self) -> tuple[Matern, Any]:
        """Give the cross-correlation's shape, and its largest valid height.

        The spectra are c (r^-2 + t^2)^-(s + d/2). With r^-2 the mean of the two, weighted by
        s + d/2, the cross-spectrum never exceeds their geometric mean if its c does not.
        """
        first, second = self.own
        powers = [part.smoothness + _HALF_DIMENSION for part in self.own]
        rate = (powers[0] / first.range**2 + powers[1] / second.range**2) / sum(powers)
        smoothness = (first.smoothness + second.smoothness) / 2
        across = first.replaced(range=rate**-0.5, smoothness=smoothness, nugget=0.0)
        room = (_log_level(first) + _log_level(second)) / 2 - _log_level(across)
        return across, np.e**room * ((1 - first.nugget) * (1 - second.nugget)) ** 0.5

    def at(self, lags: Lags) -> Any:
        first, second = np.broadcast_arrays(lags.first_variable, lags.second_variable)
        across, largest = self._across()
        total = per_draw(self.coherence * largest, lags.east.ndim) * across.at(lags)
        total = total * (first != second)
        for variable, own in enumerate(self.own):
            total = total + own.at(lags) * ((first == variable) & (second == variable))
        return total


def _log_level(part: Matern) -> Any:
    """Give the log of the constant in a Matern function's spectral density."""
    s, symbolic = part.smoothness, isinstance(part.smoothness + part.range, Variable)
    log, log_gamma = (pt.log, pt.gammaln) if symbolic else (np.log, gammaln)
    return log_gamma(s + _HALF_DIMENSION) - log_gamma(s) - 2 * s * log(part.range)
