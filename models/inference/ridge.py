"""Coordinates in which a posterior that lies along a bent ridge is nearly a standard normal.

NUTS adapts to a linear map only. The two weights of an LMC trade off along a ridge, and the ranges
and smoothnesses follow it in a curve, with spreads that change on the way. So the ridge is traced
first, and the sampler moves along it and across it. This changes how well chains mix, not what they
draw from.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import null_space

from ..parameters.space import Space
from .loglik import Surface
from .mode_search import Peak, climb, curvature, definite, whitened

_KNEE = 1.5
"""How many times the knee's value the mode's is."""
_LEAST_PRECISION = 0.05
_LONGEST_STEP = 0.5
_JUMP = 12.0
"""A section so many of its widths from where it was expected belongs to another ridge."""
_MOST_STEPS = 14
_DEPTH = 7.0
"""The ridge is traced until its log density has fallen so far."""


class Chart(Protocol):
    """Other coordinates for a density."""

    def point(self, own: np.ndarray) -> np.ndarray:
        """Carry a point back to the old coordinates."""

    def surface(self, old: Surface) -> Surface:
        """Give the log density in these coordinates."""


@dataclass(frozen=True)
class Softened:
    """Coordinates that are logarithms only near a bound, and linear from `knee` upwards.

    The data fix sums of nuggets, or of loadings. In logarithms such a sum is a curve, with a wall
    on one side that throws trajectories off.
    """

    chosen: np.ndarray
    knee: np.ndarray

    @classmethod
    def around(cls, peak: Peak, chosen: np.ndarray) -> tuple[Self, Peak]:
        """Give the chart, and the peak's place and curvature in it."""
        own = np.log(np.expm1(_KNEE))
        slopes = np.where(chosen, -np.expm1(-_KNEE) / _KNEE, 1)
        moved = Peak(np.where(chosen, own, peak.point), peak.precision * np.outer(slopes, slopes))
        return cls(np.flatnonzero(chosen), peak.point[chosen] - np.log(_KNEE)), moved

    def point(self, own: np.ndarray) -> np.ndarray:
        point = own.copy()
        point[self.chosen] = self.knee + np.log(np.logaddexp(0, own[self.chosen]))
        return point

    def surface(self, old: Surface) -> Surface:
        @np.errstate(all="ignore")
        def height(own: np.ndarray) -> tuple[float, np.ndarray]:
            y, point = own[self.chosen], own.copy()
            soft = np.logaddexp(0, y)
            log_soft, share = np.log(soft), np.exp(y - soft)
            point[self.chosen], slopes = self.knee + log_soft, share / soft
            value, gradient = old(point)
            gradient = gradient.copy()
            gradient[self.chosen] = (gradient[self.chosen] - 1) * slopes + 1 - share
            value += (y - soft - log_soft).sum()
            return (value, gradient) if np.isfinite(value) else (-np.inf, np.zeros(len(own)))

        return height


class _Section(NamedTuple):
    """The normal approximation across the ridge at one place along it."""

    along: float
    peak: Peak
    log_mass: float


def _section(surface: Surface, basis: np.ndarray, along: float, guess: Peak) -> _Section | None:
    def across(z: np.ndarray) -> tuple[float, np.ndarray]:
        height, slope = surface(basis[:, 0] * along + basis[:, 1:] @ z)
        return height, slope @ basis[:, 1:]

    if not np.isfinite(across(guess.point)[0]):
        return None
    round_surface, root = whitened(across, guess)
    height, z = climb(round_surface, np.zeros(len(root)))
    if z @ z > _JUMP**2:
        return None
    point = guess.point + root @ z
    precision = definite(curvature(across, point)) + _LEAST_PRECISION * np.eye(len(point))
    return _Section(along, Peak(point, precision), height - np.linalg.slogdet(precision)[1] / 2)


def _traced(
    surface: Surface, basis: np.ndarray, first: _Section, step: np.ndarray
) -> list[_Section]:
    """Follow the ridge both ways from one section, with a first step along and across."""
    found = [first]
    for sign in (1, -1):
        last, drift, bend = first, sign * step[1:], 0.0
        for _ in range(_MOST_STEPS):
            guess = Peak(last.peak.point + drift + bend, last.peak.precision)
            if (new := _section(surface, basis, last.along + sign * step[0], guess)) is None:
                break
            moved = new.peak.point - last.peak.point
            last, drift, bend = new, moved, moved - drift
            found.append(new)
            if new.log_mass < max(x.log_mass for x in found) - _DEPTH:
                break
    return sorted(found, key=lambda x: x.along)


@dataclass(frozen=True)
class Ridge:
    """The points centre(t) + shape(t) (exp(log_widths(t)) z), for coordinates (t, z).

    `pieces` holds those three as a cubic spline, whose knots are the whole numbers from `low`.
    """

    low: int
    pieces: np.ndarray
    size: int

    @classmethod
    def through(cls, surface: Surface, peak: Peak, direction: np.ndarray) -> Self | None:
        """Trace the ridge on which the component along `direction` changes, if there is one."""
        direction = direction / np.linalg.norm(direction)
        basis = np.column_stack([direction, null_space(direction[None])])
        point, precision = peak.point @ basis, basis.T @ peak.precision @ basis
        first = _section(surface, basis, point[0], Peak(point[1:], precision[1:, 1:]))
        spread = np.linalg.inv(precision)[0]
        step = spread / spread[0] * min(spread[0] ** 0.5, _LONGEST_STEP)
        if first is None or len(sections := _traced(surface, basis, first, step)) < 3:
            return None
        rows = []
        for along, (centre, precision), _ in sections:
            root = np.linalg.cholesky(np.linalg.inv(precision))
            shape = basis[:, 1:] @ (root / np.diag(root))
            rows.append(np.r_[basis @ np.r_[along, centre], np.log(np.diag(root)), shape.ravel()])
        pieces = CubicSpline(range(len(rows)), rows, bc_type="natural").c.swapaxes(0, 1).copy()
        return cls(-len([x for x in sections if x.along < first.along]), pieces, len(direction))

    def _at(self, t: float) -> np.ndarray:
        """Give the spline and its slope, continued in a straight line beyond its ends."""
        inside = min(max(0.0, t - self.low), len(self.pieces))
        k = min(int(inside), len(self.pieces) - 1)
        x, beyond = inside - k, t - self.low - inside
        slopes = 3 * x * x, 2 * x, 1, 0
        values = x**3 + beyond * slopes[0], x * x + beyond * slopes[1], x + beyond, 1
        return np.array([values, slopes]) @ self.pieces[k]

    def _parts(self, t: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        both, n = self._at(t), self.size
        return both[:, :n], both[:, n : 2 * n - 1], both[:, 2 * n - 1 :].reshape(2, n, n - 1)

    def point(self, own: np.ndarray) -> np.ndarray:
        centre, log_widths, shape = self._parts(own[0])
        return centre[0] + shape[0] @ (np.exp(log_widths[0]) * own[1:])

    def surface(self, old: Surface) -> Surface:
        @np.errstate(all="ignore")
        def height(own: np.ndarray) -> tuple[float, np.ndarray]:
            centre, log_widths, shape = self._parts(own[0])
            widths = np.exp(log_widths[0])
            scaled = widths * own[1:]
            point, drift = centre + shape @ scaled
            value, slope = old(point)
            gradient, across = np.empty(self.size), slope @ shape[0]
            gradient[0] = slope @ drift + (across * scaled + 1) @ log_widths[1]
            gradient[1:] = across * widths
            value += log_widths[0].sum()
            return (value, gradient) if np.isfinite(value) else (-np.inf, np.zeros(self.size))

        return height


def straightened(surface: Surface, mode: Peak, space: Space, traded: str) -> list[Chart]:
    """Give the charts, outermost first, for a vector whose two elements trade off in size.

    In the last, the mode is near 0. The list is empty if no ridge can be followed.
    """
    sizes = [p.size for p in space.parameters]
    # Such a parameter may well be 0, where its logarithm has a long tail.
    touches = np.repeat(
        [p.domain.low == 0 and p.domain.ends[0] == "[" for p in space.parameters], sizes
    )
    narrow = np.diag(np.linalg.inv(mode.precision)) < 1
    softened, peak = Softened.around(mode, touches & narrow)
    direction, own = (
        np.zeros(space.size),
        np.repeat([p.name == traded for p in space.parameters], sizes),
    )
    direction[own] = np.copysign([1, 1], space(mode.point).values[0, own]) * [1, -1]
    ridge = Ridge.through(softened.surface(surface), peak, direction)
    return [softened, ridge] if ridge else []
