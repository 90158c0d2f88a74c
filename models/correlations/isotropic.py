"""Correlation functions of distance, and geometric anisotropy."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import numpy as np

from ...likelihoods import distance
from ...likelihoods.bivariate.base import POSITIVE, REAL, Domain
from ...likelihoods.simd.ops import apply
from ...stations.geometry import Lags
from ..parameters import Component, Context, component, per_draw, require
from ..parameters.priors import Prior, prior, scaled_prior

NUGGET = Domain(0, 1, "[]")
UP_TO_TWO = Domain(0, 2, "(]")
SMOOTHNESS_UP_TO_TWO = prior("TruncatedNormal", mu=1, sigma=0.5, lower=0, upper=2)


def range_prior(context: Context) -> Prior:
    """Centre a length on the median distance between sites, within a factor of 20."""
    return scaled_prior("LogNormal", mu=math.log(context.distance), sigma=1.5)


@component
class Anisotropy(Component):
    """Geometric anisotropy: dependence has elliptical contours.

    Parameters
    ----------
    ratio : number or prior, optional
        The range across the main axis over the range along it. By default it is below 1.
    angle : number or prior, optional
        The bearing of the main axis, in degrees clockwise from north (from the y axis).
    """

    ratio: Any = None
    angle: Any = None
    domains = {"ratio": POSITIVE, "angle": REAL}

    def default_prior(self, name: str, context: Context) -> Prior:
        if name == "ratio":
            return prior("Beta", alpha=2, beta=1.5)
        # Any half turn holds every axis; this one has its seam where the data expect it least.
        middle = round(context.direction())
        return scaled_prior("Uniform", lower=middle - 90, upper=middle + 90)


def at_lags(decay: Callable, lags: Lags, anisotropy: Anisotropy | None, *parameters: Any) -> Any:
    """Evaluate a decay; the first parameter is the length that distances are divided by."""
    shape = (1.0, 0.0) if anisotropy is None else (anisotropy.ratio, anisotropy.angle)
    values = (per_draw(x, lags.east.ndim) for x in (*shape, *parameters))
    return apply(distance.AtLag(decay), lags.east, lags.north, lags.up, *values)


def check_anisotropy(anisotropy: object) -> None:
    """Refuse anything but an `Anisotropy` or None."""
    require(anisotropy, Anisotropy | None, "anisotropy", "an Anisotropy(ratio, angle)")


class Correlation(Component):
    """The correlation of a latent Gaussian field."""

    def at(self, lags: Lags) -> Any:
        """Give the bound correlation at some lags: a tensor, or an array (draw, *lags)."""
        raise NotImplementedError


@component
class Stationary(Correlation):
    """A correlation of 1 for a site with itself, else (1 - nugget) g(distance / range)."""

    range: Any = None
    nugget: Any = None
    _: KW_ONLY
    anisotropy: Anisotropy | None = None
    _decay: ClassVar[Callable]

    def __post_init__(self) -> None:
        super().__post_init__()
        check_anisotropy(self.anisotropy)

    def default_prior(self, name: str, context: Context) -> Prior:
        return range_prior(context) if name == "range" else prior("Beta", alpha=1.2, beta=5)

    def at(self, lags: Lags) -> Any:
        parameters = (getattr(self, name) for name in self.domains)
        rho = at_lags(type(self)._decay, lags, self.anisotropy, *parameters)
        return rho * ~lags.same_site + lags.same_site if np.any(lags.same_site) else rho


@component
class _Shaped(Stationary):
    smoothness: Any = None
    _smoothness_prior: ClassVar[Prior]

    def default_prior(self, name: str, context: Context) -> Prior:
        return (
            self._smoothness_prior if name == "smoothness" else super().default_prior(name, context)
        )


class PoweredExponential(_Shaped):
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
    """

    domains = {"range": POSITIVE, "nugget": NUGGET, "smoothness": UP_TO_TWO}
    _decay = distance.powered_exponential
    _smoothness_prior = SMOOTHNESS_UP_TO_TWO


class Matern(_Shaped):
    """The correlation (1 - nugget) 2^(1 - s) x^s K_s(x) / Gamma(s), with x = distance / range.

    Parameters
    ----------
    range, nugget, anisotropy
        As for `PoweredExponential`. No factor sqrt(2 s) multiplies x.
    smoothness : number or prior, optional
        s; 1/2 is the exponential. The values 1/2, 3/2 and 5/2 are much the quickest.
    """

    domains = {"range": POSITIVE, "nugget": NUGGET, "smoothness": POSITIVE}
    _decay = distance.matern
    _smoothness_prior = prior("LogNormal", mu=-0.3, sigma=0.6)


class RationalQuadratic(_Shaped):
    """The correlation (1 - nugget) (1 + (distance / range)^2)^-smoothness.

    Parameters
    ----------
    range, nugget, anisotropy
        As for `PoweredExponential`.
    smoothness : number or prior, optional
        Positive. The smaller it is, the farther the correlation reaches.
    """

    domains = {"range": POSITIVE, "nugget": NUGGET, "smoothness": POSITIVE}
    _decay = distance.rational_quadratic
    _smoothness_prior = prior("LogNormal", mu=-0.7, sigma=1)


class Spherical(Stationary):
    """The correlation (1 - nugget) (1 - 3 x / 2 + x^3 / 2), with x = distance / range, up to 1.

    Parameters
    ----------
    range, nugget, anisotropy
        As for `PoweredExponential`. Beyond the range the correlation is 0.
    """

    domains = {"range": POSITIVE, "nugget": NUGGET}
    _decay = distance.spherical
