"""The beta distribution on any interval, which PyMC lacks."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import BoundedContinuous, bounded_cont_transform
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.distributions.transforms import _default_transform
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from ...likelihoods.kernel_op import Tensor


class ScaledBetaRV(pm.SymbolicRandomVariable):
    name = "scaled_beta"
    extended_signature = "[rng],[size],(),(),(),()->[rng],()"
    _print_name = ("ScaledBeta", "\\operatorname{ScaledBeta}")

    @classmethod
    def rv_op(cls, *arguments: Tensor, size: Any = None, rng: Any = None) -> Tensor:
        alpha, beta, lower, upper = parameters = list(map(pt.as_tensor, arguments))
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*parameters, ndims_params=cls.ndims_params)
        next_rng, share = pt.random.beta(alpha, beta, size=size, rng=rng, return_next_rng=True)
        inputs = [rng, size, *parameters]
        return cls(inputs=inputs, outputs=[next_rng, lower + (upper - lower) * share])(*inputs)


class ScaledBeta(BoundedContinuous):
    """The law of lower + (upper - lower) B, where B is Beta(alpha, beta)."""

    rv_type, rv_op = ScaledBetaRV, ScaledBetaRV.rv_op
    bound_args_indices = (4, 5)

    @classmethod
    def dist(cls, alpha: Any, beta: Any, lower: Any, upper: Any, **options: Any) -> Tensor:
        given = (alpha, beta, lower, upper)
        return super().dist([pt.as_tensor(x, dtype="float64") for x in given], **options)

    # PyMC registers these two as plain functions.

    def support_point(rv: Tensor, size: Tensor, *parameters: Tensor) -> Tensor:
        alpha, beta, lower, upper = parameters
        return pt.full_like(rv, lower + (upper - lower) * alpha / (alpha + beta))

    def logp(value: Tensor, *parameters: Tensor) -> Tensor:
        alpha, beta, lower, upper = parameters
        share = (value - lower) / (upper - lower)
        return pm.logp(pm.Beta.dist(alpha, beta), share) - pt.log(upper - lower)


@_default_transform.register(ScaledBeta)
def _transform(op: ScaledBetaRV, rv: Tensor) -> Any:
    return bounded_cont_transform(op, rv, ScaledBeta.bound_args_indices)
