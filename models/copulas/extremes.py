"""Max-stable processes, their inversions and their mixtures (Abu-Awwad and others)."""

import math
from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from ...fields import extremes
from ...fields.base import Field
from ...fields.memory import Memory
from ...likelihoods import bivariate, distance
from ...likelihoods.bivariate.base import NON_NEGATIVE, POSITIVE, SHARE
from ...stations.geometry import Lags
from ..correlations.isotropic import (
    SMOOTHNESS_UP_TO_TWO,
    UP_TO_TWO,
    Anisotropy,
    at_lags,
    check_anisotropy,
    range_prior,
)
from ..parameters import Context, per_draw, register, require
from ..parameters.priors import Prior, prior, scaled_prior
from .base import Copula, Correlated
from .gaussian import Gaussian


class MaxStable(Copula):
    """A max-stable process: the limit of site-wise maxima."""


class _LogGaussian(MaxStable):
    """A process whose pairs are Husler-Reiss."""

    anisotropy: Anisotropy | None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_anisotropy(self.anisotropy)

    def _shape(self) -> tuple[Any, Any, Any]:
        """Give the semivariogram's range, nugget and smoothness."""
        raise NotImplementedError

    def _semivariogram(self, lags: Lags) -> Any:
        gamma = at_lags(distance.semivariogram, lags, self.anisotropy, *self._shape())
        return gamma * ~lags.same_site if np.any(lags.same_site) else gamma

    def pair_copula(self, lags: Lags) -> bivariate.Bivariate:
        gamma = self._semivariogram(lags)
        is_number = isinstance(gamma, np.ndarray | float)
        return bivariate.HuslerReiss(np.maximum(gamma, 1e-30) if is_number else gamma)


@register("BrownResnick")
class BrownResnick(_LogGaussian):
    """The Brown-Resnick process, with semivariogram nugget + (distance / range)^smoothness.

    Parameters
    ----------
    range : number or prior, optional
    smoothness : number or prior, optional
        In (0, 2].
    nugget : number, prior or None
        On the semivariogram's scale. None gives it a default prior.
    anisotropy : Anisotropy, optional

    Examples
    --------
    >>> copula = gc.BrownResnick(range=50, smoothness=1)
    >>> copula.dependence("extremal_coefficient", [10, 50, 500]).round(2)
    array([1.25, 1.52, 1.97])
    """

    range: Any = None
    smoothness: Any = None
    nugget: Any = 0
    _: KW_ONLY
    anisotropy: Anisotropy | None = None
    domains = {"range": POSITIVE, "smoothness": UP_TO_TWO, "nugget": NON_NEGATIVE}

    def default_prior(self, name: str, context: Context) -> Prior:
        others = {"range": range_prior(context), "smoothness": SMOOTHNESS_UP_TO_TWO}
        return others.get(name, prior("Gamma", alpha=1.2, beta=4))

    def _shape(self) -> tuple[Any, Any, Any]:
        return self.range, self.nugget, self.smoothness

    def field(self, memory: Memory | None = None) -> Field:
        return extremes.BrownResnickField(self._semivariogram)


@register("Smith")
class Smith(_LogGaussian):
    """Smith's process of Gaussian-shaped storms.

    Parameters
    ----------
    range : number or prior, optional
        The storms' standard deviation: their covariance is range^2 I.
    anisotropy : Anisotropy, optional

    Examples
    --------
    >>> gc.Smith(range=50).dependence("extremal_coefficient", [10, 50, 500]).round(2)
    array([1.08, 1.38, 2.  ])
    """

    range: Any = None
    _: KW_ONLY
    anisotropy: Anisotropy | None = None
    domains = {"range": POSITIVE}

    def default_prior(self, name: str, context: Context) -> Prior:
        return range_prior(context)

    def _shape(self) -> tuple[Any, Any, Any]:
        return math.sqrt(2) * self.range, 0.0, 2.0

    def field(self, memory: Memory | None = None) -> Field:
        return extremes.SmithField(self._semivariogram)

    def doubt_about_prediction(self) -> str | None:
        return (
            "Smith's storms are too smooth for real records, so its intervals are too narrow: "
            "those of 90% covered about 75% of held-out rain maxima; predict with BrownResnick, "
            "ExtremalT or ScaleMixture"
        )


@register("Schlather")
class Schlather(Correlated, MaxStable):
    """Schlather's extremal Gaussian process, which never reaches independence.

    Parameters
    ----------
    correlation : correlation function, optional

    Examples
    --------
    >>> field = gc.PoweredExponential(range=50, nugget=0, smoothness=1)
    >>> gc.Schlather(field).dependence("extremal_coefficient", [10, 500]).round(2)
    array([1.3 , 1.71])
    """

    correlation: Any = None

    def pair_copula(self, lags: Lags) -> bivariate.Bivariate:
        return bivariate.Schlather(self.rho(lags))

    def field(self, memory: Memory | None = None) -> Field:
        return extremes.ExtremalTField(self.correlation.at, np.ones(self.draw_count()))


@register("ExtremalT")
class ExtremalT(Correlated, MaxStable):
    """The extremal-t process.

    Parameters
    ----------
    correlation : correlation function, optional
    df : number or prior, optional
        1 gives Schlather's process; many, with a long range, approach Brown-Resnick.

    Examples
    --------
    >>> field = gc.PoweredExponential(range=50, nugget=0, smoothness=1)
    >>> gc.ExtremalT(field, df=4).dependence("extremal_coefficient", [10, 500]).round(2)
    array([1.49, 1.92])
    """

    correlation: Any = None
    df: Any = None
    domains = {"df": POSITIVE}

    def default_prior(self, name: str, context: Context) -> Prior:
        return prior("LogNormal", mu=1.2, sigma=0.8)

    def pair_copula(self, lags: Lags) -> bivariate.Bivariate:
        return bivariate.ExtremalT(self.rho(lags), per_draw(self.df, lags.east.ndim))

    def field(self, memory: Memory | None = None) -> Field:
        return extremes.ExtremalTField(self.correlation.at, self.df)


@register("TEG")
class TEG(Correlated, MaxStable):
    """The truncated extremal Gaussian process: Schlather's storms, each cut to a disc.

    Parameters
    ----------
    correlation : correlation function, optional
        Its anisotropy turns the discs into ellipses too.
    radius : number or prior, optional
        Sites more than two radii apart are independent.

    Examples
    --------
    >>> field = gc.PoweredExponential(range=50, nugget=0, smoothness=1)
    >>> gc.TEG(field, radius=40).dependence("extremal_coefficient", [10, 80]).round(2)
    array([1.41, 2.  ])
    """

    correlation: Any = None
    radius: Any = None
    domains = {"radius": POSITIVE}
    search_starts = 3

    def default_prior(self, name: str, context: Context) -> Prior:
        return scaled_prior("LogNormal", mu=math.log(context.distance), sigma=1)

    def pair_copula(self, lags: Lags) -> bivariate.Bivariate:
        overlap = at_lags(distance.disc_overlap, lags, self.correlation.anisotropy, self.radius)
        return bivariate.TEG(self.rho(lags), overlap)

    def field(self, memory: Memory | None = None) -> Field:
        shape, stretch = self.correlation.anisotropy, None
        if shape is not None:
            sine, cosine = np.sin(np.radians(shape.angle)), np.cos(np.radians(shape.angle))
            rows = [[sine, cosine], [cosine / shape.ratio, -sine / shape.ratio]]
            stretch = np.moveaxis(np.array(rows), -1, 0)
        return extremes.TEGField(self.correlation.at, self.radius, stretch)


_MAX_STABLE = "Smith, BrownResnick, Schlather, ExtremalT or TEG"


@register("Inverted")
class Inverted(Copula):
    """A max-stable process turned upside down: its extremes become independent at high levels.

    Parameters
    ----------
    max_stable : Smith, BrownResnick, Schlather, ExtremalT or TEG

    Examples
    --------
    >>> copula = gc.Inverted(gc.BrownResnick(range=50, smoothness=1))
    >>> print(copula.dependence("chi", 50), copula.dependence("eta", 50).round(2))
    0.0 0.66
    """

    max_stable: MaxStable
    search_starts = 2

    def __post_init__(self) -> None:
        require(self.max_stable, MaxStable, "the argument of Inverted", _MAX_STABLE)

    def pair_copula(self, lags: Lags) -> bivariate.Bivariate:
        return bivariate.Inverted(self.max_stable.pair_copula(lags))  # type: ignore[arg-type]

    def field(self, memory: Memory | None = None) -> Field:
        return extremes.InvertedField(self.max_stable.field())

    def doubt_about_prediction(self) -> str | None:
        return self.max_stable.doubt_about_prediction()


@register("MaxMixture")
class MaxMixture(Copula):
    """The process max(a X, (1 - a) Y), with X asymptotically dependent and Y not.

    The parts' parameters take the prefixes `dependent_` and `independent_`.

    Parameters
    ----------
    dependent : Smith, BrownResnick, Schlather, ExtremalT or TEG
    independent : Inverted or Gaussian
    mixing : number or prior, optional
        a, from 0 to 1.

    Examples
    --------
    >>> storms = gc.BrownResnick(range=50, smoothness=1)
    >>> copula = gc.MaxMixture(storms, gc.Inverted(storms), mixing=0.5)
    >>> print(storms.dependence("chi", 50).round(2), copula.dependence("chi", 50).round(2))
    0.48 0.24
    """

    dependent: MaxStable
    independent: Inverted | Gaussian
    mixing: Any = None
    domains = {"mixing": SHARE}
    prefixes = {"dependent": "dependent_", "independent": "independent_"}
    search_starts = 4
    can_spike = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.dependent, MaxStable, "dependent of MaxMixture", _MAX_STABLE)
        wanted = "Inverted(...) or Gaussian(...)"
        require(self.independent, Inverted | Gaussian, "independent of MaxMixture", wanted)

    def default_prior(self, name: str, context: Context) -> Prior:
        return prior("Beta", alpha=1, beta=1)

    def pair_copula(self, lags: Lags) -> bivariate.Bivariate:
        first, second = self.dependent.pair_copula(lags), self.independent.pair_copula(lags)
        return bivariate.MaxMixture(first, second, per_draw(self.mixing, lags.east.ndim))  # type: ignore[arg-type]

    def field(self, memory: Memory | None = None) -> Field:
        parts = self.dependent.field(), self.independent.field()
        return extremes.MaxMixtureField(*parts, self.mixing)
