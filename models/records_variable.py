"""The records as a PyMC random variable: its log density is the model's likelihood."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.logprob.abstract import _logprob
from pytensor.graph import Apply, Constant, Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from ..likelihoods.kernel_op import Tensor
from ..likelihoods.packing import packed
from ..stations.errors import InputError
from .assembly.new_records import simulated
from .inference.calibration import adjusted
from .inference.posterior import Posterior


class _Simulate(Op):
    """(values, seed) -> records. It runs in Python, also inside a Numba graph."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior = posterior

    def make_node(self, values: Tensor, seed: Tensor) -> Apply:
        shape = self.posterior.problem.network.data.shape
        return Apply(self, [values, seed], [pt.tensor(dtype="float64", shape=shape)])

    def infer_shape(self, *arguments: Any) -> list[tuple[int, ...]]:
        return [self.posterior.problem.network.data.shape]

    def draw(self, values: np.ndarray, seed: np.ndarray) -> np.ndarray:
        problem, rng = self.posterior.problem, np.random.default_rng(int(seed))
        network, draw = problem.network, problem.point(self.posterior.space.split(np.array(values)))
        records = simulated(problem, draw, network.stations, network.times, network.steps, rng)
        return np.ascontiguousarray(records.reshape(network.data.shape))

    def perform(self, node: Apply, inputs: list, outputs: list) -> None:
        outputs[0][0] = self.draw(*inputs)


@register_funcify_and_cache_key(_Simulate)
def _to_numba(op: _Simulate, node: Apply, **_: Any) -> tuple[Callable, None]:
    kind, draw = numba.types.Array(numba.float64, node.outputs[0].ndim, "C"), op.draw

    @numba.njit
    def simulate(values: np.ndarray, seed: np.ndarray) -> np.ndarray:
        with numba.objmode(records=kind):
            records = draw(values, seed)
        return records  # noqa: RET504  (objmode needs the assignment)

    return simulate, None


class RecordsRV(SymbolicRandomVariable):
    """A function of the vector of all sampled values."""

    _print_name = ("Copula", "\\operatorname{Copula}")
    posterior: Posterior


def records_variable(posterior: Posterior, values: Tensor) -> Tensor:
    """Make the random variable: an event for each replicate, unless pairwise or calibrated.

    Those are one event, so that `pm.compute_log_likelihood` gives LOO no terms to misread.
    """
    rng, inner = pytensor.shared(np.random.default_rng()), values.type()
    inner_rng = rng.type()
    next_rng, seed = pt.random.integers(0, 2**62, rng=inner_rng, return_next_rng=True)
    problem = posterior.problem
    whole = problem.likelihood.name == "pairwise" or problem.calibrated
    event = "tsv"[not whole : problem.network.data.ndim]
    op = RecordsRV(
        inputs=[inner_rng, inner],
        outputs=[next_rng, _Simulate(posterior)(inner, seed)],
        extended_signature=f"[rng],(k)->[rng],({','.join(event)})",
    )
    op.posterior = posterior
    return op(rng, values)


@_logprob.register(RecordsRV)
def _log_density(
    op: RecordsRV, observed: list[Tensor], rng: Tensor, values: Tensor, **_: Any
) -> Tensor:
    posterior, problem = op.posterior, op.posterior.problem
    data = problem.network.data.values
    if not (
        isinstance(observed[0], Constant) and np.array_equal(observed[0].data, data, equal_nan=True)
    ):
        raise InputError(
            "a Model's density is that of its own data; build a new Model for other records"
        )
    free = posterior.space.split(values)
    if not problem.calibrated:
        return problem.loglik(free, packed(problem.arrays))
    arrays = packed(problem.arrays | posterior.calibration.arrays())
    moved, tilt = adjusted(posterior.space.forward(free), arrays, pt.tanh)
    terms = problem.loglik(posterior.space.backward(moved), arrays)
    return terms.sum() + tilt
