"""The log-likelihood as a function of unconstrained coordinates, and the search for its peak."""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from scipy.optimize import minimize

from ..likelihoods.kernel_op import Tensor
from ..likelihoods.simd.ops import mark_as_data
from ..stations.errors import InputError, listing, warn
from .parameters import Values, completed
from .problem import Problem
from .space import Space

type Surface = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""Gives a height and its gradient."""

_STEP = 1e-4
_lending = threading.Lock()


@node_rewriter([pt.second])
def _fill_at_once(_: Any, node: Any) -> list | None:
    """Broadcast with NumPy: the interpreter would fill a sum's gradient element by element."""
    like, value = node.inputs
    return [pt.alloc(value, *like.shape)] if like.type.shape == node.out.type.shape else None


_MODE = Mode(linker="py", optimizer=in2out(_fill_at_once))


class Loglik:
    """The log-likelihood at a vector of the free parameters' values, for any arrays."""

    def __init__(self, problem: Problem, space: Space) -> None:
        self.problem, self.space = problem, space
        self._idle: dict[str, list] = {}

    def _compiled(self, build: Callable, differentiated: bool = False) -> Any:
        """Compile `build(vector, arrays)`. Kernels skip the derivatives by whatever is data."""
        vector = pt.vector("values", shape=(self.space.size,))
        vector = vector if differentiated else mark_as_data(vector)
        arrays = {
            name: mark_as_data(pt.tensor(name=name, dtype=x.dtype, shape=(None,) * x.ndim))
            for name, x in self.problem.arrays.items()
        }
        options = {"mode": _MODE, "on_unused_input": "ignore", "trust_input": True}
        return pytensor.function([vector, *arrays.values()], build(vector, arrays), **options)

    def _graph(self, vector: Tensor, arrays: Values) -> Tensor:
        return self.problem.loglik(self.space.split(vector), arrays)

    @cached_property
    def _terms(self) -> Any:
        return self._compiled(self._graph)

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

    def _run(self, name: str, values: np.ndarray, arrays: Values | None) -> Any:
        chosen = self.problem.arrays if arrays is None else arrays
        # A PyTensor function keeps its results in place, so each thread borrows its own copy.
        with _lending:
            idle = self._idle.setdefault(name, [])
            function = idle.pop() if idle else getattr(self, name).copy()
        with np.errstate(all="ignore"):
            results = function(np.array(values, float), *(chosen[k] for k in self.problem.arrays))
        idle.append(function)
        return results

    def records(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the records' scores and log densities (time, column), as the likelihood has them."""
        scores, densities = self._run("_records", values, None)
        return np.r_[scores, np.nan][self.problem.index], np.r_[densities, 0][self.problem.index]

    def terms(self, values: np.ndarray) -> np.ndarray:
        """Give one term if pairwise, else one a replicate."""
        return np.array(self._run("_terms", values, None))

    def __getstate__(self) -> dict[str, Any]:
        return {"problem": self.problem, "space": self.space, "_idle": {}}

    def __call__(
        self, values: np.ndarray, arrays: Values | None = None
    ) -> tuple[float, np.ndarray]:
        """Give the sum and its gradient; -inf where either is not a number."""
        total, gradient = self._run("_with_gradient", values, arrays)
        if not (np.isfinite(total) and np.isfinite(gradient).all()):
            return -np.inf, np.zeros(len(values))
        return float(total), np.array(gradient)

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


def curvature(surface: Surface, point: np.ndarray) -> np.ndarray:
    """Give the negative Hessian, by differencing gradients."""
    rows = []
    for step in _STEP * np.eye(len(point)):
        sides = [(sign, *surface(point + sign * step)) for sign in (1, -1)]
        usable = [(sign, slope) for sign, height, slope in sides if np.isfinite(height)]
        if len(usable) == 1:  # At the edge of a GEV's support.
            usable.append((0, surface(point)[1]))
        (a, first), (b, second) = usable or ((1, 0 * point), (0, 0 * point))
        rows.append((second - first) / ((a - b) * _STEP))
    return (np.array(rows) + np.array(rows).T) / 2


def definite(matrix: np.ndarray) -> np.ndarray:
    """Make a symmetric matrix positive definite, whatever the scales of its rows."""
    scale = np.sqrt(np.abs(np.diag(matrix))).clip(1e-8)
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    return (vectors * np.abs(values).clip(1e-10)) @ vectors.T * np.outer(scale, scale)


def climb(surface: Surface, start: np.ndarray) -> tuple[float, np.ndarray]:
    """Go uphill by a quasi-Newton method."""
    first, gradient = surface(start)
    scale = max(np.abs(gradient).max(), 1.0)

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        height, slope = surface(point)
        # The line search cannot back away from an infinity, but does from a wall.
        return ((first - height) / scale if np.isfinite(height) else 10.0), -slope / scale

    options = {"maxcor": 30, "maxfun": 500, "ftol": 1e-5 / scale, "gtol": 1e-4 / scale}
    found = minimize(cost, start, jac=True, method="L-BFGS-B", options=options)
    return first - found.fun * scale, found.x


def polish(surface: Surface, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Finish by Newton's method: the peak, its negative Hessian, and the height still to gain."""
    height, gradient = surface(point)
    for _ in range(25 if len(point) < 50 else 3):
        matrix = curvature(surface, point)
        step = np.linalg.solve(definite(matrix), gradient)
        if (gain := step @ gradient / 2) < 1e-4:
            break
        step /= max(np.abs(step).max() / 3, 1)
        trials = ((x, *surface(x)) for x in (point + step / 2**k for k in range(20)))
        better = next((trial for trial in trials if trial[1] > height), None)
        if better is None:
            break
        point, height, gradient = better
    return point, matrix, float(gain)


def search(surface: Surface, space: Space, starts: int) -> np.ndarray:
    """Climb from the best few of some points around the start, and keep the highest peak."""
    spread = np.concatenate([np.full(p.size, p.start is None) for p in space.parameters])
    offsets = np.random.default_rng(0).standard_normal((8 * starts, space.size)) * spread
    candidates = space.start + np.insert(offsets, 0, 0, axis=0)
    heights = np.array([surface(x)[0] for x in candidates])
    if not np.isfinite(heights).any():
        raise InputError(
            "the records are impossible under this model at every starting point: look for sites "
            "at one place with nugget=0, or for records outside a margin's support"
        )
    best = [k for k in np.argsort(-heights)[:starts] if np.isfinite(heights[k])]
    peaks = [climb(surface, candidates[k]) for k in best]
    point = max(peaks, key=lambda peak: (not _runaways(space, peak[1]), peak[0]))[1]
    if lost := _runaways(space, point):
        warn(
            f"{listing(lost)} grew a millionfold in the search for the mode, so the fit cannot be "
            "trusted. Look for copied or coarsely rounded records, or fix that parameter"
        )
    return point


def _runaways(space: Space, point: np.ndarray) -> list[str]:
    """Name the lengths that have grown without bound, towards complete dependence."""
    start, found = (space.split(x) for x in space(np.array([space.start, point])).values)
    return [x for x in start if x.endswith("range") and np.any(found[x] > 1e6 * start[x])]
