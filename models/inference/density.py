"""The log density of a PyMC model as a plain function, with whatever a user has added to it."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.utils import ParameterValueError

from ...likelihoods.straight_line import straight_line
from ..parameters.space import Space, joined
from .loglik import Surface

OBSERVED = "records"


def added(space: Space, variables: list[Any]) -> list[str]:
    """Name those of a model's variables that were added inside `with model:`."""
    ours = {p.name for p in space.parameters} | {OBSERVED}
    return [x.name for x in variables if x.name not in ours]


def all_added(model: Any, space: Space) -> list[str]:
    """Name the variables, potentials and deterministics that were added to a model."""
    return added(space, [*model.basic_RVs, *model.potentials, *model.deterministics])


def log_density(model: Any, space: Space) -> Surface:
    """Give the log posterior in the sampler's coordinates, if those are all that it has."""
    total = model.logp()
    gradient = joined(pt.grad(total, model.value_vars, disconnected_inputs="ignore"))
    function = straight_line(model.value_vars, [total, gradient])
    ends = np.cumsum([p.size for p in space.parameters])
    places = [
        (slice(end - p.size, end) if p.shape else end - 1, p.shape)
        for p, end in zip(space.parameters, ends.tolist(), strict=True)
    ]

    def height(point: np.ndarray) -> tuple[float, np.ndarray]:
        parts = [point[at].reshape(shape) if shape else point[at] for at, shape in places]
        try:
            value, slope = function(*parts)
        except ParameterValueError:
            return -np.inf, 0 * point
        return (float(value), slope) if np.isfinite(value + slope.sum()) else (-np.inf, 0 * point)

    return height
