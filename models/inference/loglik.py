"""The log-likelihood as a function of unconstrained coordinates."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from ...likelihoods.kernel_op import Tensor
from ...likelihoods.simd.ops import mark_as_data
from ...likelihoods.straight_line import straight_line
from ..assembly.problem import Problem
from ..parameters import Values, completed
from ..parameters.space import Space

type Surface = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""Gives a height and its gradient."""


class Loglik:
    """The log-likelihood at a vector of the free parameters' values, for any arrays."""

    def __init__(self, problem: Problem, space: Space) -> None:
        self.problem, self.space = problem, space

    def _compiled(self, build: Callable, differentiated: bool = False) -> Any:
        """Compile `build(vector, arrays)`. Kernels skip the derivatives by whatever is data."""
        vector = pt.vector("values", shape=(self.space.size,))
        vector = vector if differentiated else mark_as_data(vector)
        arrays = {
            name: mark_as_data(pt.tensor(name=name, dtype=x.dtype, shape=(None,) * x.ndim))
            for name, x in self.problem.arrays.items()
        }
        return straight_line([vector, *arrays.values()], build(vector, arrays))

    def _graph(self, vector: Tensor, arrays: Values) -> Tensor:
        return self.problem.loglik(self.space.split(vector), arrays)

    @cached_property
    def _terms(self) -> Any:
        return self._compiled(lambda vector, arrays: [self._graph(vector, arrays)])

    @cached_property
    def _with_gradient(self) -> Any:
        def build(vector: Tensor, arrays: Values) -> list[Tensor]:
            total = self._graph(vector, arrays).sum()
            return [total, pt.grad(total, vector, disconnected_inputs="ignore")]

        return self._compiled(build, differentiated=True)

    @cached_property
    def _records(self) -> Any:
        def build(vector: Tensor, arrays: Values) -> list[Tensor]:
            values = completed(self.problem.parameters, self.space.split(vector))
            scores, densities = self.problem.margins.graph(values, arrays)
            return [scores, 0 * scores if densities is None else densities]

        return self._compiled(build)

    def _run(self, function: Callable, values: np.ndarray, arrays: Values | None = None) -> Any:
        chosen = self.problem.arrays if arrays is None else arrays
        return function(np.array(values, float), *(chosen[k] for k in self.problem.arrays))

    def records(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the records' scores and log densities (time, column), as the likelihood has them."""
        scores, densities = self._run(self._records, values)
        return np.r_[scores, np.nan][self.problem.index], np.r_[densities, 0][self.problem.index]

    def terms(self, values: np.ndarray, arrays: Values | None = None) -> np.ndarray:
        """Give one term if pairwise, else one a replicate."""
        return np.array(self._run(self._terms, values, arrays)[0])

    def __getstate__(self) -> dict[str, Any]:
        return {"problem": self.problem, "space": self.space}

    def __call__(
        self, values: np.ndarray, arrays: Values | None = None
    ) -> tuple[float, np.ndarray]:
        """Give the sum and its gradient; -inf where either is not a number."""
        total, gradient = self._run(self._with_gradient, values, arrays)
        if not (np.isfinite(total) and np.isfinite(gradient).all()):
            return -np.inf, np.zeros(len(values))
        return float(total), np.array(gradient)

    def attrs(self) -> dict[str, float]:
        """Give what a posterior should record of it."""
        return {}

    def surface(self, space: Space) -> Surface:
        """Give the log posterior in a space's coordinates."""
        return surface_of(self, space)


def surface_of(loglik: Surface, space: Space) -> Surface:
    """Carry a log-likelihood of the values to a space's coordinates, and add the prior."""

    def height(point: np.ndarray) -> tuple[float, np.ndarray]:
        placed = space(point)
        total, gradient = loglik(placed.values[0])
        total = total + placed.logp[0]
        gradient = gradient * placed.slopes[0] + placed.gradient[0]
        return (total, gradient) if np.isfinite(total + gradient.sum()) else (-np.inf, 0 * point)

    return height
