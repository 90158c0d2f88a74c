"""The search for the peak of a likelihood or a posterior."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ...stations.errors import InputError, argument, listing, warn
from ..parameters.space import Space
from .loglik import Surface

_STEP = 1e-4
_MOST_PEAKS = 4
_NEGLIGIBLE = 6.0
"""How far the log of a peak's mass may fall short of the largest."""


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


class Peak(NamedTuple):
    """A local maximum of a density, with the negative Hessian of its logarithm."""

    point: np.ndarray
    precision: np.ndarray


def whitened(surface: Surface, peak: Peak) -> tuple[Surface, np.ndarray]:
    """Give a surface in z, for the points peak + root z, and that root. Climbs are quick there."""
    root = np.linalg.cholesky(definite(np.linalg.inv(peak.precision)))

    def height(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = surface(peak.point + root @ z)
        return value, slope @ root

    return height, root


def peaks_around(surface: Surface, known: Peak, rng: np.random.Generator) -> list[Peak]:
    """Climb from points far around a peak, and list the peaks found that hold some of the mass.

    Layers that can stand in for each other give a posterior several.
    """
    size, (round_surface, root) = len(known.point), whitened(surface, known)
    offsets = 3 * rng.standard_normal((np.clip(size // 2 - 1, 0, 4) * (size > 4), size))
    starts = np.vstack([np.zeros(size), offsets, -offsets])
    tops = [climb(round_surface, z) for z in starts if np.isfinite(round_surface(z)[0])]
    found: list[tuple[float, Peak]] = []
    for height, z in sorted(tops, key=lambda top: -top[0]):
        point = known.point + root @ z
        if all((point - x.point) @ x.precision @ (point - x.point) > 1 for _, x in found):
            precision = known.precision if z @ z < 1e-2 else definite(curvature(surface, point))
            found.append((height - np.linalg.slogdet(precision)[1] / 2, Peak(point, precision)))
    found.sort(key=lambda entry: -entry[0])
    return [x for mass, x in found[:_MOST_PEAKS] if mass > found[0][0] - _NEGLIGIBLE] or [known]


def search(surface: Surface, space: Space, starts: int) -> np.ndarray:
    """Climb from the best few of some points around the start, and keep the highest peak."""
    spread = np.concatenate([np.full(p.size, p.start is None) for p in space.parameters])
    offsets = np.random.default_rng(0).standard_normal((8 * starts, space.size)) * spread
    candidates = space.start + np.insert(offsets, 0, 0, axis=0)
    heights = np.array([surface(x)[0] for x in candidates])
    if not np.isfinite(heights).any():
        raise InputError(
            "the records are impossible under this model at every starting point: look for sites "
            "at one place with "
            + argument("nugget", 0)
            + ", or for records outside a margin's support"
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
    return [
        x for x in start if x.endswith(("range", "radius")) and np.any(found[x] > 1e6 * start[x])
    ]
