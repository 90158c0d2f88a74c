"""A spatial copula's log density as a tensor, for a PyMC model of one's own."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Variable

from ...likelihoods.bivariate.base import score_of_uniform
from ...likelihoods.kernel_op import Tensor
from ...likelihoods.simd.ops import apply
from ...stations.errors import InputError, listing
from ...stations.geometry import Points
from ..parameters import Component, Context, length_of


def given_values(part: Component, context: Context, prefix: str = "") -> dict[str, Any]:
    """Collect the numbers and tensors that a part and those inside it were given."""
    values: dict[str, Any] = {}
    for *_, child, inner in part.children(prefix):
        values |= given_values(child, context, inner)
    for name in part.domains:
        given, along = getattr(part, name), part.labels(name, context)
        shape = (len(along[1]),) if along else ()
        items = list(given) if isinstance(given, list | tuple) else [given]
        if any(x is None for x in items):
            raise InputError(
                f"logp needs a number or a tensor for {prefix + name} of {type(part).__name__}"
            )
        if length_of(given) not in (shape, (), (0,) * len(shape)):
            wanted = f"one value for each of {listing(along[1])}" if along else "one value"
            raise InputError(f"{prefix + name} needs {wanted}; call logp once for each group")
        library = pt if any(isinstance(x, Variable) for x in items) else np
        value = library.stack(items) if isinstance(given, list | tuple) else given
        values[prefix + name] = library.broadcast_to(value * 1.0, shape)
    return values


def checked_uniforms(u: Any, sites: int) -> Tensor:
    """Lay (time, site[, variable]) out as (time, column), and check what can be seen of it."""
    if not isinstance(u, Variable):
        u = np.asarray(u, float)
        if (outside := u[(u < 0) | (u > 1)]).size:
            raise InputError(f"u must lie in [0, 1], or be NaN for missing; got {outside[0]}")
    u = pt.as_tensor_variable(u)
    if u.ndim not in (2, 3) or u.type.shape[1] not in (None, sites):
        raise InputError(f"u must be (time, site) for {sites} sites, and is {u.type.shape}")
    u = pt.specify_shape(u, (None, sites, None)[: u.ndim])
    return u if u.ndim == 2 else u.transpose(0, 2, 1).reshape((u.shape[0], -1))


def gaps_as_flags(u: Tensor) -> tuple[Tensor, Tensor]:
    """Give the uniforms with 1/2 in their gaps, which keeps gradients finite, and the gaps."""
    missing = pt.isnan(u)
    return pt.where(missing, 0.5, u), missing


def normal_scores(u: Tensor) -> Tensor:
    """Give the normal scores of uniforms, in one vector."""
    return apply(score_of_uniform, u.ravel())


def pairwise_terms(copula: Any, u: Tensor, points: Points, pairs: np.ndarray) -> Tensor:
    """Sum the log densities of some pairs of sites, at each time."""
    (u, missing), (first, second) = gaps_as_flags(u), pairs.T
    terms = copula.pair_copula(points[first].lags(points[second])).logpdf(u[:, first], u[:, second])
    return pt.where(missing[:, first] | missing[:, second], 0.0, terms).sum(axis=1)
