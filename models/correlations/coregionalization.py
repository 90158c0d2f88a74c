"""The correlation of several variables: a linear model of coregionalization."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ...likelihoods.bivariate.base import Domain
from ...stations.errors import InputError
from ...stations.geometry import Lags
from ..parameters import Context, length_of, register, require
from ..parameters.priors import Prior, prior
from .base import Correlation
from .isotropic import PoweredExponential

VARIABLE_DIM = "variable_name"
"""A posterior's dimension over the variables. `az.summary` fails on one called "variable"."""


@register("LMC")
class LMC(Correlation):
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

    def variable_count(self) -> int:
        """Count the variables that the arguments speak of: 1 if they do not say."""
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
