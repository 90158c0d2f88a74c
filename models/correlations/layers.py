"""Sums and products of correlations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...likelihoods.bivariate.base import NON_NEGATIVE
from ...stations.errors import InputError
from ...stations.geometry import Lags
from ..parameters import Context, length_of, parameter, per_draw, register, require
from ..parameters.priors import prior
from .base import Correlation
from .isotropic import NUGGET, NUGGET_PRIOR, Isotropic, with_ones


@dataclass(frozen=True, eq=False, repr=False, init=False)
class _Layers(Correlation):
    parts: tuple[Any, ...] = ()
    nugget: Any = parameter(NUGGET, NUGGET_PRIOR)

    def __init__(self, *parts: Correlation, nugget: Any = None) -> None:
        vars(self).update(parts=parts, nugget=nugget)
        name = type(self).__name__
        if len(parts) < 2:
            raise InputError(f"{name} takes two or more correlations, as in {name}(a, b)")
        for part in parts:
            wanted = "a correlation function, a Sum or a Product"
            require(part, Isotropic | _Layers, f"a part of {name}", wanted)
        self.__post_init__()

    def _combined(self, lags: Lags) -> Any:
        raise NotImplementedError

    def at(self, lags: Lags) -> Any:
        if "nugget" not in self.domains:
            return self._combined(lags)
        same = lags.same_site & lags.same_time if self.follows_time() else lags.same_site
        return with_ones(self._combined(lags) * (1 - per_draw(self.nugget, lags.east.ndim)), same)

    def in_space(self) -> bool:
        return any(part.in_space() for part in self.parts)

    def as_layer(self) -> tuple[Self, bool]:
        parts, wishes = zip(*(part.as_layer() for part in self.parts), strict=True)
        layer = self.replaced(parts=parts)
        return (layer.without("nugget"), any(wishes)) if self.nugget is None else (layer, False)

    def resolved(self, variables: int) -> Self:
        layer, wished = self.as_layer()
        return layer.replaced(domains=self.domains) if wished else layer


@register("Sum")
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Sum(_Layers):
    """A weighted mean of correlations: the field is a sum of independent layers.

    Parameters
    ----------
    *parts : correlation functions, sums or products
        Their parameters are called `layer_0_range`, `layer_1_range` and so on. Beside a layer
        that follows time, one that does not is drawn afresh at each time.
    weights : numbers or priors, optional
        One for each layer; they are divided by their total. By default the first is 1.
    nugget : number or prior, optional
        The share of the variance that each record has to itself. It stands in for the nuggets
        that the layers leave out; if every layer states its own, the whole has none by default.

    Examples
    --------
    >>> gc.Sum(gc.Matern(), gc.Matern(on="elevation"))
    Sum(Matern(), Matern(on='elevation'))
    """

    weights: Any = parameter(NON_NEGATIVE, prior("LogNormal", mu=-0.5, sigma=1.5))
    prefixes = {"parts": "layer_"}

    def __init__(self, *parts: Correlation, weights: Any = None, nugget: Any = None) -> None:
        vars(self).update(weights=weights)
        super().__init__(*parts, nugget=nugget)
        if length_of(weights) not in ((), (len(parts),)):
            raise InputError(f"Sum has {len(parts)} layers, and {length_of(weights)[0]} weights")
        if all(np.isscalar(x) and x == 0 for x in self._each_weight()):
            raise InputError("the weights of Sum must not all be 0")

    def _each_weight(self) -> Any:
        """Only ratios matter, so one prior for all weights leaves the first at 1."""
        if np.isscalar(self.weights):
            return [self.weights] * len(self.parts)
        others = [self.weights] * (len(self.parts) - 1)
        return self.weights if length_of(self.weights) else [1.0, *others]

    def as_layer(self) -> tuple[Self, bool]:
        layer, wished = super().as_layer()
        return layer.replaced(weights=self._each_weight()), wished

    def labels(self, name: str, context: Context) -> tuple[str, Sequence] | None:
        count = len(self.parts)
        return (f"of_{count}_layers", range(count)) if name == "weights" else None

    def _combined(self, lags: Lags) -> Any:
        shares, total = self.weights / self.weights.sum(axis=-1, keepdims=True), 0.0
        for k, part in enumerate(self.parts):
            layer = part.at(lags) * per_draw(shares[..., k], lags.east.ndim)
            fresh = self.follows_time() and not part.follows_time()
            total = total + (layer * lags.same_time if fresh else layer)
        return total


@register("Product")
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Product(_Layers):
    """A product of correlations: two points are alike only if they are so in every factor.

    Parameters
    ----------
    *parts : correlation functions, sums or products
        Their parameters are called `factor_0_range`, `factor_1_range` and so on.
    nugget : number or prior, optional
        As for `Sum`.

    Examples
    --------
    >>> gc.Product(gc.Matern(), gc.PoweredExponential(smoothness=1, on="time"))
    Product(Matern(), PoweredExponential(on='time', smoothness=1))
    """

    prefixes = {"parts": "factor_"}

    def __init__(self, *parts: Correlation, nugget: Any = None) -> None:
        super().__init__(*parts, nugget=nugget)

    def _combined(self, lags: Lags) -> Any:
        return math.prod(part.at(lags) for part in self.parts)
