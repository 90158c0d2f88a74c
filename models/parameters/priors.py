"""Priors, held as a family and its arguments so that they can be printed and saved."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform
from pymc.distributions.truncated import TruncatedRV
from pymc.logprob.abstract import MeasurableOp
from pymc.logprob.transforms import Transform
from pymc.logprob.utils import ParameterValueError
from pymc.printing import str_for_dist
from pytensor.compile.mode import Mode
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from ...likelihoods.bivariate.base import Domain
from ...likelihoods.kernel_op import Tensor
from ...likelihoods.straight_line import straight_line
from ...stations.errors import InputError
from .scaled_beta import ScaledBeta

INTERPRETED = Mode(linker="py", optimizer=None)
"""For graphs that run a few hundred times, where compiling would cost more than it saves."""


def _named(*names: str) -> Callable[..., dict[str, Any]]:
    return lambda *values: dict(zip(names, values, strict=True))


# From the parameters that PyMC stores to the arguments of `.dist()`.
_FAMILIES: dict[str, Callable[..., dict[str, Any]]] = {
    "Normal": _named("mu", "sigma"),
    "LogNormal": _named("mu", "sigma"),
    "TruncatedNormal": _named("mu", "sigma", "lower", "upper"),
    "LogitNormal": _named("mu", "sigma"),
    "HalfNormal": lambda _, sigma: {"sigma": sigma},
    "Uniform": _named("lower", "upper"),
    "Triangular": _named("lower", "c", "upper"),
    "Beta": _named("alpha", "beta"),
    "Kumaraswamy": _named("a", "b"),
    "Exponential": _named("scale"),
    "Gamma": lambda alpha, scale: {"alpha": alpha, "beta": 1 / scale},
    "InverseGamma": _named("alpha", "beta"),
    "Weibull": _named("alpha", "beta"),
    "Pareto": _named("alpha", "m"),
    "StudentT": _named("nu", "mu", "sigma"),
    "HalfStudentT": _named("nu", "sigma"),
    "Cauchy": _named("alpha", "beta"),
    "HalfCauchy": _named("beta"),
    "Laplace": _named("mu", "b"),
    "Logistic": _named("mu", "s"),
    "ScaledBeta": _named("alpha", "beta", "lower", "upper"),
}
FAMILIES = tuple(_FAMILIES)


def _class_of(family: str) -> Any:
    return ScaledBeta if family == "ScaledBeta" else getattr(pm, family)


def _is_of(op: Any, family: str) -> bool:
    # PyMC makes a new class, named after the family, for each LogitNormal.
    kind = getattr(_class_of(family), "rv_type", None)
    return type(op) is kind if kind else type(op).__name__ == family


def evaluated(tensors: Sequence[Tensor]) -> list[np.ndarray]:
    """Compute tensors that have no inputs."""
    return list(map(np.array, straight_line([], list(map(pt.as_tensor_variable, tensors)))()))


def _random_among(tensors: list[Tensor]) -> list[Tensor]:
    return [x for x in ancestors(tensors) if x.owner and isinstance(x.owner.op, MeasurableOp)]


def stands_alone(value: Tensor) -> bool:
    """Say whether a tensor is a `.dist()` that involves no variable of a model."""
    is_random = isinstance(getattr(value.owner, "op", None), MeasurableOp)
    return is_random and not any(x.name for x in _random_among([value]))


def check_distribution(value: Tensor, name: str) -> None:
    """Refuse a tensor that is not a stand-alone, continuous, univariate `.dist()`."""
    op = getattr(value.owner, "op", None)
    if not isinstance(op, MeasurableOp) or op.ndim_supp or not value.dtype.startswith("float"):
        raise InputError(f"{name} must be a number or a continuous, univariate pm.X.dist()")
    random = _random_among([value])
    if any(x.name for x in random):
        raise InputError(
            f"the prior of {name} is, or depends on, a variable of another model; "
            "write pm.Gamma.dist(2, 1), not pm.Gamma('name', 2, 1)"
        )
    try:
        density, centre = (
            pm.logp(value, point := value.type(), warn_rvs=False),
            support_point(value),
        )
    except NotImplementedError:
        raise InputError(f"the prior of {name} has no density that PyMC can work out") from None
    if len(random) > 1 and _random_among([density]):
        raise InputError(
            f"the prior of {name} has a random argument; give it numbers, or write a hierarchical "
            "model with copula.logp"
        )
    try:
        with np.errstate(all="ignore"):
            found = evaluated([centre, graph_replace(density, {point: centre}, strict=False)])
    except ParameterValueError:
        found = [np.array(np.nan)]
    if any(np.isnan(x).any() for x in found):
        raise InputError(f"the prior of {name}, {Prior.of(value)}, has impossible arguments")


@dataclass(frozen=True, eq=False)
class Prior:
    """A PyMC family with its arguments, optionally cut to `bounds`.

    `other` holds a distribution outside the table: it can be sampled but not saved. `scaled`
    marks a default whose arguments come from the data.
    """

    family: str
    arguments: dict[str, Any] = field(default_factory=dict)
    bounds: tuple[float, float] | None = None
    other: Tensor | None = None
    scaled: bool = False

    @classmethod
    def of(cls, dist: Tensor) -> "Prior":
        """Read a user's `.dist()`."""
        node, bounds = dist.owner, None
        if isinstance(node.op, TruncatedRV):
            *inputs, low, high = node.inputs
            node, ends = node.op.base_rv_op.make_node(*inputs), evaluated([low, high])
            if any(len(np.unique(end)) > 1 for end in ends):
                return cls("Truncated with several bounds", other=dist)
            bounds = float(ends[0].flat[0]), float(ends[1].flat[0])
        for family, read in _FAMILIES.items():
            if _is_of(node.op, family):
                values = (np.squeeze(x).astype(float) for x in evaluated(node.op.dist_params(node)))
                return cls(family, {k: v.tolist() for k, v in read(*values).items()}, bounds)
        return cls(type(node.op).__name__.removesuffix("RV"), other=dist)

    def dist(self, shape: tuple[int, ...] = (), hold: Callable[[float], Any] = float) -> Tensor:
        """Make a new random variable; `hold` can keep scaled arguments out of the graph."""
        if self.other is not None:
            dist = change_dist_size(self.other, shape)
        else:
            finite = {k: v for k, v in self.arguments.items() if not np.all(np.isinf(v))}
            arguments = {k: hold(v) if self.scaled else np.array(v) for k, v in finite.items()}
            dist = _class_of(self.family).dist(**arguments, shape=shape)
        if self.bounds is None:
            return dist
        low, high = (x if math.isfinite(x) else None for x in self.bounds)
        return pm.Truncated.dist(dist, lower=low, upper=high, shape=shape)

    def bulk(self) -> tuple[float, float]:
        """Give the rough ends of the middle 80%; NaN for a scaled default or outside the table."""
        if self.scaled or self.other is not None:
            return math.nan, math.nan
        draws = pm.draw(replace(self, bounds=None).dist((200,)), random_seed=0, mode=INTERPRETED)
        low, high = np.quantile(draws.clip(*self.bounds) if self.bounds else draws, [0.1, 0.9])
        return low, high

    def within(self, domain: Domain, shape: tuple[int, ...], name: str) -> "Prior":
        """Cut off what lies outside a parameter's domain."""
        dist = self.dist(shape)
        transform, ends = transform_of(dist), [np.full(shape, end) for end in (-700.0, 700.0)]
        if transform is None:
            low, high = -math.inf, math.inf
        else:
            found = evaluated(
                [transform.backward(pt.constant(x), *dist.owner.inputs) for x in ends]
            )
            low, high = (
                x * math.inf if abs(x) > 1e300 else x for x in (np.min(found), np.max(found))
            )
        if domain.low <= low and high <= domain.high:
            return self
        bounds = float(max(low, domain.low)), float(min(high, domain.high))
        cut = Prior(self.family, self.arguments, bounds, self.other)
        try:
            if bounds[0] < bounds[1]:
                pm.logp(cut.dist(shape), np.zeros(shape))
                return cut
        except (NotImplementedError, ValueError):
            pass
        raise InputError(f"{name} lies in {domain}; choose a prior on that range, not {self}")

    def __str__(self) -> str:
        arguments = ", ".join(f"{k}={number_text(v)}" for k, v in self.arguments.items())
        cut = f" cut to ({self.bounds[0]:g}, {self.bounds[1]:g})" if self.bounds else ""
        if self.other is None:
            return f"{self.family}({arguments}){cut}"
        return str_for_dist(self.other) + cut


def prior(family: str, **arguments: Any) -> Prior:
    """Write a default prior."""
    return Prior(family, {k: np.asarray(v, float).tolist() for k, v in arguments.items()})


def scaled_prior(family: str, **arguments: float) -> Prior:
    """Write a default prior that depends on the data."""
    return Prior(family, {k: float(v) for k, v in arguments.items()}, scaled=True)


def number_text(value: Any) -> str:
    """Write a number, or several, briefly."""
    if np.ndim(value):
        return f"[{', '.join(map(number_text, value))}]"
    return f"{value:.4g}"


def transform_of(dist: Tensor) -> Transform | None:
    """Give PyMC's map from a distribution's support to the real line."""
    return _default_transform(dist.owner.op, dist)


class Affine(Transform):
    """Puts an unbounded parameter in units in which a sampler's first steps make sense."""

    name = "affine"
    ndim_supp = 0

    def __init__(self, centre: Tensor, unit: Tensor) -> None:
        self.centre, self.unit = centre, unit

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return (value - self.centre) / self.unit

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.centre + self.unit * value

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.full_like(value, pt.log(self.unit))
