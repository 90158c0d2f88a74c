"""How dependence decays with a lag: the formulas behind correlations and semivariograms.

A decay is a formula of the squared distance in ranges, and of its own parameters. Squares keep
the gradient finite at distance 0.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from . import scalar
from .elementary import exp, log1p, power
from .simd.expression import Expr, call, sqrt, where, with_partials


@dataclass(frozen=True)
class AtLag:
    """The formula (east, north, up, ratio, angle, range, *parameters) -> decay."""

    decay: Callable[..., Expr]

    def __call__(self, east: Expr, north: Expr, up: Expr, *rest: Expr) -> Expr:
        ratio, angle, scale, *parameters = rest
        radians = angle * (math.pi / 180)
        sine, cosine = call(scalar.sine_and_cosine, radians, outputs=2)
        sine, cosine = (
            with_partials(sine, (radians, cosine)),
            with_partials(cosine, (radians, -sine)),
        )
        along, across = east * sine + north * cosine, (east * cosine - north * sine) / ratio
        return self.decay(
            (along * along + across * across + up * up) / (scale * scale), *parameters
        )


def root(square: Expr) -> Expr:
    """Give a square root whose gradient at 0 is 0."""
    return where(square > 0, sqrt(where(square > 0, square, 1)), 0)


def powered_exponential(square: Expr, smoothness: Expr) -> Expr:
    """Give exp(-x^smoothness)."""
    return exp(-power(square, smoothness / 2))


def rational_quadratic(square: Expr, smoothness: Expr) -> Expr:
    """Give (1 + x^2)^-smoothness."""
    return exp(-smoothness * log1p(square))


def matern(square: Expr, smoothness: Expr) -> Expr:
    """Give the Matern function of order `smoothness`."""
    x = root(square)
    value, slope, by_order = (
        call(function, x, smoothness)[0]
        for function in (scalar.matern, scalar.matern_slope, scalar.matern_by_order)
    )
    return with_partials(value, (x, slope), (smoothness, by_order))


def spherical(square: Expr) -> Expr:
    """Give (1 - 3 x / 2 + x^3 / 2), and 0 beyond x = 1."""
    x = root(where(square < 1, square, 1))
    return (1 - x) * (1 - x) * (1 + x / 2)


def semivariogram(square: Expr, nugget: Expr, smoothness: Expr) -> Expr:
    """Give nugget + x^smoothness."""
    return nugget + power(square, smoothness / 2)


def disc_overlap(square: Expr) -> Expr:
    """Give the share of a disc of radius 1 that another covers, x away."""
    half = root(square) / 2
    t = where(half < 1, half, 1)
    chord = root((1 - t) * (1 + t))
    value = (call(scalar.arccos, t)[0] - t * chord) * (2 / math.pi)
    return with_partials(value, (t, chord * (-4 / math.pi)))
