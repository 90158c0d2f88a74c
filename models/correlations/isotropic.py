"""Correlation functions of distance, of a covariate or of time, and geometric anisotropy."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, Self

import numpy as np

from ...likelihoods import distance
from ...likelihoods.bivariate.base import POSITIVE, REAL, Domain
from ...likelihoods.simd.expression import Expr
from ...likelihoods.simd.ops import apply
from ...stations.errors import InputError, argument
from ...stations.geometry import Lags
from ..parameters import (
    Component,
    Context,
    Parameter,
    component,
    parameter,
    per_draw,
    register,
    require,
)
from ..parameters.priors import Prior, prior, scaled_prior
from .base import Correlation

NUGGET = Domain(0, 1, "[]")
NUGGET_PRIOR = prior("Beta", alpha=1.2, beta=5)
UP_TO_TWO = Domain(0, 2, "(]")
SMOOTHNESS_UP_TO_TWO = prior("TruncatedNormal", mu=1, sigma=0.5, lower=0, upper=2)


def range_prior(context: Context) -> Prior:
    """Centre a length on the median distance between sites, within a factor of 20."""
    return scaled_prior("LogNormal", mu=math.log(context.distance), sigma=1.5)


def _angle_prior(context: Context) -> Prior:
    # Any half turn holds every axis; this one has its seam where the data expect it least.
    middle = round(context.direction())
    return scaled_prior("Uniform", lower=middle - 90, upper=middle + 90)


@register("Anisotropy")
class Anisotropy(Component):
    """Geometric anisotropy: dependence has elliptical contours.

    Parameters
    ----------
    ratio : number or prior, optional
        The range across the main axis over the range along it. By default it is below 1.
    angle : number or prior, optional
        The bearing of the main axis, in degrees clockwise from north (from the y axis).

    Examples
    --------
    Bands that run from west to east:

    >>> bands = gc.Anisotropy(ratio=0.25, angle=90)
    >>> copula = gc.Gaussian(gc.PoweredExponential(50, 0, 1, anisotropy=bands))
    >>> print(*(copula.dependence("kendall_tau", 20, bearing=x).round(2) for x in (90, 0)))
    0.47 0.13
    """

    ratio: Any = parameter(POSITIVE, prior("Beta", alpha=2, beta=1.5))
    angle: Any = parameter(REAL, _angle_prior)


def at_lags(decay: Callable, lags: Lags, anisotropy: Anisotropy | None, *parameters: Any) -> Any:
    """Evaluate a decay; the first parameter is the length that distances are divided by."""
    shape = (1.0, 0.0) if anisotropy is None else (anisotropy.ratio, anisotropy.angle)
    values = (per_draw(x, lags.east.ndim) for x in (*shape, *parameters))
    return apply(distance.AtLag(decay), lags.east, lags.north, lags.up, *values)


def check_anisotropy(anisotropy: object) -> None:
    """Refuse anything but an `Anisotropy` or None."""
    require(anisotropy, Anisotropy | None, "anisotropy", "an Anisotropy(ratio, angle)")


def with_ones(rho: Any, where: np.ndarray) -> Any:
    """Set a correlation, an array or a tensor, to 1 in some places."""
    return rho * ~where + where if np.any(where) else rho


@dataclass(frozen=True)
class _Decay:
    """The formula (square, nugget, *the other parameters) of a class, keyed by its settings."""

    kind: type
    names: tuple[str, ...]
    settings: tuple[tuple[str, Any], ...]

    def __call__(self, square: Expr, nugget: Expr, *values: Expr) -> Expr:
        part: Isotropic = object.__new__(self.kind)
        vars(part).update(self.settings, **dict(zip(self.names, values, strict=True)))
        return (1 - nugget) * part.decay_of_square(square)


@component
class Isotropic(Correlation):
    """The base of correlations (1 - nugget) decay(distance / range); a subclass writes `decay`.

    Parameters
    ----------
    range, nugget, anisotropy, on
        As for `PoweredExponential`.
    """

    range: Any = parameter(POSITIVE, range_prior)
    nugget: Any = parameter(NUGGET, NUGGET_PRIOR)
    _: KW_ONLY
    anisotropy: Anisotropy | None = None
    on: str | None = None

    def decay(self, x: Expr) -> Expr:
        """Give the correlation at x ranges, from 1 at 0, with the functions of `gc.extend`."""
        raise NotImplementedError(f"{type(self).__name__} needs a method decay(self, x)")

    def decay_of_square(self, square: Expr) -> Expr:
        """Give `decay` at the root of x^2. Write this instead where it saves taking the root."""
        return self.decay(distance.root(square))

    def __post_init__(self) -> None:
        super().__post_init__()
        check_anisotropy(self.anisotropy)
        require(self.on, str | None, "on", 'the name of a column of the sites, or "time"')
        if self.on and self.anisotropy:
            raise InputError(
                "anisotropy is for distance, and cannot go with " + argument("on", self.on)
            )

    def follows(self) -> list[str]:
        return [self.on] if self.on else []

    def in_space(self) -> bool:
        return self.on != "time"

    def as_layer(self) -> tuple[Self, bool]:
        return (self.without("nugget"), True) if self.nugget is None else (self, False)

    def default_prior(self, name: str, context: Context) -> Prior:
        if name == "range" and self.on == "time":
            return prior("LogNormal", mu=0.7, sigma=1.3)
        if name == "range" and self.on:
            context = replace(context, distance=context.spread(self.on))
        return super().default_prior(name, context)

    def parameters(self, context: Context, prefix: str = "") -> list[Parameter]:
        return [replace(p, on=self.on) for p in super().parameters(context, prefix)]

    def at(self, lags: Lags) -> Any:
        common = {x.name for x in fields(Isotropic)}
        names = tuple(name for name in self.domains if name not in common)
        others = (x.name for x in fields(self) if x.name not in {*common, *names})
        decay = _Decay(type(self), names, tuple((name, getattr(self, name)) for name in others))
        nugget = self.nugget if "nugget" in self.domains else 0.0
        same = lags.same_time if self.on == "time" else lags.same_site
        if self.on:
            nothing = 0 * lags.east
            lags = lags._replace(east=nothing + lags.along(self.on), north=nothing, up=nothing)
        shapes = (getattr(self, name) for name in names)
        return with_ones(at_lags(decay, lags, self.anisotropy, self.range, nugget, *shapes), same)


@register("PoweredExponential")
class PoweredExponential(Isotropic):
    """The correlation (1 - nugget) exp(-(distance / range)^smoothness), and the default.

    Parameters
    ----------
    range : number or prior, optional
        In km for lon/lat, else in the unit of x and y.
    nugget : number or prior, optional
        The share of the variance that no two sites have in common, however close.
    smoothness : number or prior, optional
        In (0, 2]; 1 is the exponential.
    anisotropy : Anisotropy, optional
    on : str, optional
        Measure the distance in a column of the sites, such as "elevation", or with "time" in
        time steps. Such a correlation is most useful inside a `Sum` or a `Product`.

    Examples
    --------
    >>> tau = gc.Gaussian(gc.PoweredExponential(50, 0.1, 1)).dependence("kendall_tau", 20)
    >>> print(tau.round(2))
    0.41
    """

    smoothness: Any = parameter(UP_TO_TWO, SMOOTHNESS_UP_TO_TWO)

    def decay_of_square(self, square: Expr) -> Expr:
        return distance.powered_exponential(square, self.smoothness)


@register("Matern")
class Matern(Isotropic):
    """The correlation (1 - nugget) 2^(1 - s) x^s K_s(x) / Gamma(s), with x = distance / range.

    Parameters
    ----------
    range, nugget, anisotropy, on
        As for `PoweredExponential`. No factor sqrt(2 s) multiplies x.
    smoothness : number or prior, optional
        s; 1/2 is the exponential. The values 1/2, 3/2 and 5/2 are much the quickest.

    Examples
    --------
    >>> copula = gc.Gaussian(gc.Matern(range=50, nugget=0.1, smoothness=1.5))
    >>> copula.dependence("kendall_tau", [10, 100]).round(2)
    array([0.69, 0.24])
    """

    smoothness: Any = parameter(POSITIVE, prior("LogNormal", mu=-0.3, sigma=0.6))

    def decay_of_square(self, square: Expr) -> Expr:
        return distance.matern(square, self.smoothness)


@register("RationalQuadratic")
class RationalQuadratic(Isotropic):
    """The correlation (1 - nugget) (1 + (distance / range)^2)^-smoothness.

    Parameters
    ----------
    range, nugget, anisotropy, on
        As for `PoweredExponential`.
    smoothness : number or prior, optional
        Positive. The smaller it is, the farther the correlation reaches.

    Examples
    --------
    >>> copula = gc.Gaussian(gc.RationalQuadratic(range=50, nugget=0, smoothness=1))
    >>> copula.dependence("kendall_tau", [10, 100]).round(2)
    array([0.82, 0.13])
    """

    smoothness: Any = parameter(POSITIVE, prior("LogNormal", mu=-0.7, sigma=1))

    def decay_of_square(self, square: Expr) -> Expr:
        return distance.rational_quadratic(square, self.smoothness)


@register("Spherical")
class Spherical(Isotropic):
    """The correlation (1 - nugget) (1 - 3 x / 2 + x^3 / 2), with x = distance / range, up to 1.

    Parameters
    ----------
    range, nugget, anisotropy, on
        As for `PoweredExponential`. Beyond the range the correlation is 0.

    Examples
    --------
    >>> copula = gc.Gaussian(gc.Spherical(range=50, nugget=0))
    >>> copula.dependence("kendall_tau", [10, 100]).round(2)
    array([0.5, 0. ])
    """

    def decay_of_square(self, square: Expr) -> Expr:
        return distance.spherical(square)
