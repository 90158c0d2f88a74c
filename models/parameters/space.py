"""The free parameters as one unconstrained vector, with their prior."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point

from ...likelihoods.kernel_op import Tensor
from ...likelihoods.packing import Scalars
from ...likelihoods.straight_line import straight_line
from .priors import Affine, evaluated, transform_of
from .rule import Parameter, Values

_STEP = 1e-4


class Placed(NamedTuple):
    """At points (point, size): the values, their slopes, and the log prior with its gradient."""

    values: np.ndarray
    slopes: np.ndarray
    logp: np.ndarray
    gradient: np.ndarray


def _flat(parameter: Parameter) -> Tensor:
    """Give a distribution on the parameter's whole domain, for its transform alone."""
    low, high, _ = parameter.domain
    if math.isfinite(high):
        return pm.Uniform.dist(low, high, shape=parameter.shape)
    return (pm.HalfNormal if math.isfinite(low) else pm.Normal).dist(shape=parameter.shape)


def _affine(parameter: Parameter, hold: Scalars) -> Affine:
    """PyMC lets a transform read a shared variable only if the prior's graph has it already."""
    numbers = parameter.start or 0.0, parameter.unit
    return Affine(*map(hold, numbers) if parameter.prior and parameter.prior.scaled else numbers)


class Space:
    """The sampler's coordinates. With `flat`, there is no prior and only the domains bound them."""

    def __init__(self, parameters: Sequence[Parameter], flat: bool = False) -> None:
        self.parameters, self.flat = list(parameters), flat
        self.constants = hold = Scalars()
        self.dists = [
            _flat(p) if flat or p.prior is None else p.prior.dist(p.shape, hold) for p in parameters
        ]
        self.transforms = [
            transform_of(dist) or _affine(p, hold)
            for p, dist in zip(parameters, self.dists, strict=True)
        ]
        self.size = sum(p.size for p in parameters)

    def split(self, vector: Any) -> dict[str, Any]:
        """Name the parts of an array or tensor whose last axis runs over all elements."""
        parts, start = {}, 0
        for p in self.parameters:
            part = vector[..., start : start + p.size] if p.shape else vector[..., start]
            if len(p.shape) > 1:
                part = part.reshape((*tuple(vector.shape)[:-1], *p.shape))
            parts[p.name], start = part, start + p.size
        return parts

    def _each(self, method: str, parts: Values) -> list[Tensor]:
        return [
            getattr(transform, method)(parts[p.name], *dist.owner.inputs)
            for p, dist, transform in zip(self.parameters, self.dists, self.transforms, strict=True)
        ]

    def forward(self, values: Values) -> Tensor:
        """Carry named tensors to the unconstrained vector."""
        return joined(self._each("forward", values))

    def backward(self, vector: Tensor) -> dict[str, Tensor]:
        """Carry unconstrained coordinates to named tensors."""
        names = (p.name for p in self.parameters)
        return dict(zip(names, self._each("backward", self.split(vector)), strict=True))

    def unconstrained(self, values: np.ndarray) -> np.ndarray:
        """Carry values, along the last axis, to unconstrained coordinates."""
        parts = self._each("forward", self.split(pt.constant(values)))
        with np.errstate(all="ignore"):
            return np.concatenate(
                [x.reshape(*values.shape[:-1], -1) for x in evaluated(parts)], axis=-1
            )

    @cached_property
    def start(self) -> np.ndarray:
        """The first estimates where the prior allows them, and else the prior's centre."""
        centres = np.concatenate(
            [x.ravel() for x in evaluated(list(map(support_point, self.dists)))]
        )
        wished = np.concatenate(
            [np.full(p.size, np.nan if p.start is None else p.start) for p in self.parameters]
        )
        start = self.unconstrained(wished)
        return np.where(np.isfinite(start), start, self.unconstrained(centres))

    @cached_property
    def _function(self) -> Any:
        """Points -> each element's value and its term of the log prior."""
        points = pt.matrix("points")
        values = list(self.backward(points).values())
        if self.flat:
            terms = [x.zeros_like() for x in values]
        else:
            jacobians = self._each("log_jac_det", self.split(points))
            terms = [
                pm.logp(d, x) + j for d, x, j in zip(self.dists, values, jacobians, strict=True)
            ]
        return straight_line([points], [*values, *terms])

    def __call__(self, points: np.ndarray) -> Placed:
        # Every element has its own transform and prior, so one shift differences them all.
        # That is several times cheaper to build and to run than a gradient graph.
        points = np.atleast_2d(points)
        with np.errstate(all="ignore"):
            parts = self._function(np.vstack([points, points + _STEP, points - _STEP]))
            at, above, below = np.concatenate([x.reshape(3, len(points), -1) for x in parts], -1)
            values, terms = np.hsplit(at, 2)
            slopes, gradient = np.hsplit((above - below) / (2 * _STEP), 2)
            return Placed(values, slopes, terms.sum(axis=1), gradient)


def joined(tensors: Sequence[Tensor]) -> Tensor:
    """Lay tensors end to end in one vector."""
    if all(x.ndim == 0 for x in tensors):
        return pt.stack(list(tensors)) if tensors else pt.constant(np.empty(0))
    return pt.concatenate([x.ravel() for x in tensors])
