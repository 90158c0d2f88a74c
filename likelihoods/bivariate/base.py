"""What all bivariate copulas share: a family writes four formulas and gets the rest."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import reduce
from numbers import Integral
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Variable
from scipy.special import ndtr

from ...stations.errors import InputError
from .. import normal
from ..elementary import Scaled, log
from ..kernel_op import Tensor
from ..simd.expression import Expr, maximum, minimum, where
from ..simd.ops import apply

_FARTHEST_DRAW, _HALVINGS = 8.2, 44
"""Draws are normal scores within this reach, whose uniforms stay below 1, and good to 1e-12."""

type Features = tuple[Expr, ...]
"""What a family needs to know of one record. It is computed once a record, not once a pair."""


class Domain(NamedTuple):
    """The values that a parameter may take; `ends` is "[]", "()", "[)" or "(]"."""

    low: float
    high: float
    ends: str

    def holds(self, value: Any) -> Any:
        """Say whether values, or graph nodes, are inside."""
        above = value >= self.low if self.ends[0] == "[" else value > self.low
        return above & (value <= self.high if self.ends[1] == "]" else value < self.high)

    def check(self, value: Any, name: str) -> None:
        """Refuse numbers outside."""
        if not np.all(self.holds(np.asarray(value, float))):
            raise InputError(f"{name} must lie in {self}, got {value}")

    def __str__(self) -> str:
        return f"{self.ends[0]}{self.low:g}, {self.high:g}{self.ends[1]}"


REAL = Domain(-math.inf, math.inf, "()")
POSITIVE = Domain(0, math.inf, "()")
NON_NEGATIVE = Domain(0, math.inf, "[)")
CORRELATION = Domain(-1, 1, "()")
SHARE = Domain(0, 1, "[]")


@dataclass(frozen=True)
class Bivariate(ABC):
    """A bivariate copula. Parameters are numbers, arrays or tensors, and broadcast with u and v.

    A number outside its domain is refused; a tensor outside it gives -inf. The edges 0 and 1 of
    the unit square are read as 1e-150 from them, and a NaN in u or v gives NaN.
    """

    domains: ClassVar[dict[str, Domain]] = {}
    smooth_and_costly: ClassVar[bool] = False
    """Whether the `features` of very many records are better read off a table."""

    def __post_init__(self) -> None:
        for name, domain in self.domains.items():
            value = getattr(self, name)
            if value is not None and not isinstance(value, Variable | Expr):
                domain.check(value, f"{name} of {type(self).__name__}")

    def logcdf(self, u: Any, v: Any) -> Tensor:
        """Give log C(u, v)."""
        return self.tensor("cdf_formula", *_uniforms(u=u, v=v))

    def log_du(self, u: Any, v: Any) -> Tensor:
        """Give log dC/du, the log of Pr(V <= v | U = u)."""
        return self.tensor("du_formula", *_uniforms(u=u, v=v))

    def log_dv(self, u: Any, v: Any) -> Tensor:
        """Give log dC/dv, the log of Pr(U <= u | V = v)."""
        return self.swapped().tensor("du_formula", *_uniforms(v=v, u=u))

    def logpdf(self, u: Any, v: Any) -> Tensor:
        """Give the log density."""
        return self.tensor("pdf_formula", *_uniforms(u=u, v=v))

    def simulate(self, n: int, random_seed: Any = None) -> np.ndarray:
        """Draw `n` independent pairs, by inverting the law of V given U.

        The parameters must be numbers or arrays.

        Returns
        -------
        ndarray (n, *the parameters' shape, 2)

        Examples
        --------
        >>> pairs = gc.likelihoods.bivariate.Gumbel(2.0).simulate(5000, random_seed=1)
        >>> round(pd.DataFrame(pairs).corr("kendall").iloc[0, 1].item(), 1)
        0.5
        """
        if not isinstance(n, Integral) or isinstance(n, bool) or n < 1:
            raise InputError(f"n must be a whole number of at least 1, got {n!r}")
        if any(isinstance(x, Variable) for x in self.parameters()):
            raise InputError(f"simulate needs numbers for the parameters of {type(self).__name__}")
        shape = (n, *np.broadcast_shapes(*map(np.shape, self.parameters())))
        rng = np.random.default_rng(random_seed)
        first, wanted = rng.standard_normal(shape), -rng.standard_exponential(shape)
        second = np.zeros(shape)
        for halving in range(1, _HALVINGS):
            below = self.of_scores("du_formula", first, second) < wanted
            second += np.where(below, 1, -1) * _FARTHEST_DRAW / 2**halving
        return ndtr(np.stack([first, second], axis=-1))

    def features(self, z: Expr) -> Features:
        """Prepare a record from its normal score, using no parameter that depends on distance."""
        return (z,)

    @abstractmethod
    def cdf_formula(self, a: Features, b: Features) -> Scaled: ...

    @abstractmethod
    def du_formula(self, a: Features, b: Features) -> Scaled: ...

    @abstractmethod
    def pdf_formula(self, a: Features, b: Features) -> Scaled: ...

    def tails(self) -> tuple[Any, Any, Any]:
        """Give the lower and upper tail coefficients and the upper tail's eta, as arrays."""
        raise NotImplementedError

    def exact_tau(self) -> Any:
        """Give Kendall's tau where it has a closed form."""
        return None

    def swapped(self) -> Self:
        """Give the copula of (V, U)."""
        return self

    def parts(self) -> dict[str, Any]:
        named = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in named.items() if value is not None}

    def parameters(self) -> list[Any]:
        """List the parameters, those of nested copulas included."""
        found: list[Any] = []
        for name, value in self.parts().items():
            found += [value] if name in self.domains else value.parameters()
        return found

    def with_parameters(self, parameters: Iterator[Any]) -> Self:
        """Put other values, unchecked, in the places of `parameters`."""
        other = copy.copy(self)
        for name, value in self.parts().items():
            new = next(parameters) if name in self.domains else value.with_parameters(parameters)
            object.__setattr__(other, name, new)
        return other

    def outline(self) -> Self:
        """Give the family without its values, to key compiled formulas by."""
        return self.with_parameters(iter(range(len(self.parameters()))))

    def _valid(self) -> Expr:
        checks = [
            self.domains[name].holds(value) if name in self.domains else value._valid()
            for name, value in self.parts().items()
        ]
        return reduce(Expr.__and__, checks)

    def tensor(self, function: str, u: Any, v: Any) -> Tensor:
        return apply(_OfUniforms(self.outline(), function), u, v, *self.parameters())

    def of_scores(self, function: str, first: Any, second: Any) -> Any:
        """Give the log of a formula, named like "pdf_formula", at scores (arrays or tensors)."""
        return apply(_OfScores(self.outline(), function), first, second, *self.parameters())


def _uniforms(**named: Any) -> Iterator[Tensor]:
    for name, x in named.items():
        if not isinstance(x, Variable):
            x = np.asarray(x, float)
            if (outside := x[(x < 0) | (x > 1)]).size:
                raise InputError(f"{name} must lie in {SHARE}, got {outside[0]}")
            x = pt.constant(x)
        yield x


@dataclass(frozen=True)
class _OfScores:
    outline: Bivariate
    function: str

    def __call__(self, first: Expr, second: Expr, *parameters: Expr) -> Expr:
        family = self.outline.with_parameters(iter(parameters))
        features = family.features(first), family.swapped().features(second)
        return getattr(family, self.function)(*features).log()


@dataclass(frozen=True)
class _OfUniforms(_OfScores):
    def __call__(self, first: Expr, second: Expr, *parameters: Expr) -> Expr:
        value = super().__call__(*map(score_of_uniform, (first, second)), *parameters)
        return where(self.outline.with_parameters(iter(parameters))._valid(), value, -math.inf)


def score_of_uniform(u: Expr) -> Expr:
    """Give the normal score, with the edges read as 1e-150 from 0 and 1."""
    nearer = minimum(u, 1 - u)
    z = normal.score(log(where(nearer < 0, math.nan, maximum(nearer, 1e-150))))
    return where(1 - u < u, -z, z)
