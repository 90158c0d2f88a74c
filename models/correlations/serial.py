"""Serial dependence of the latent Gaussian field."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ...fields.memory import Autoregression, Filter, Memory, MovingAverage
from ...likelihoods.bivariate.base import CORRELATION, Domain
from ...stations.errors import InputError, argument
from ...stations.geometry import Points
from ...stations.neighbours import Neighbourhood
from ..margins import BySite
from ..parameters import Component, Context, component, length_of, per_draw, register
from ..parameters.priors import Prior, prior


@component
class Serial(Component):
    """Links each record to the same site's record one step earlier."""

    beta: Any = None
    is_markov: ClassVar[bool] = False
    _filter: ClassVar[type[Filter]]

    def __post_init__(self) -> None:
        if not isinstance(self.beta, BySite):
            super().__post_init__()
        elif self.beta.arguments():
            raise InputError(
                argument("beta", text="beta=BySite()")
                + " takes no covariates and no seasonal cycle"
            )

    def resolved(self, variables: int) -> Self:
        by_site = isinstance(self.beta, BySite) or bool(length_of(self.beta))
        return self.replaced(
            beta=None if isinstance(self.beta, BySite) else self.beta, _by_site=by_site
        )

    def labels(self, name: str, context: Context) -> tuple[str, Sequence] | None:
        return ("site", context.sites) if vars(self)["_by_site"] else None

    def default_prior(self, name: str, context: Context) -> Prior:
        return prior("TruncatedNormal", mu=0.2, sigma=0.6, lower=-1, upper=1)

    def lag_one(self) -> Any:
        """Give the latent correlation of consecutive records."""
        raise NotImplementedError

    def over(self, steps: np.ndarray) -> np.ndarray:
        """Give the latent correlation (draw, ...) over so many steps, at the sites' mean."""
        rho = self.lag_one().reshape(len(self.beta), -1).mean(axis=1)
        return per_draw(rho, steps.ndim) ** steps * (self.is_markov | (steps < 2))

    def memory(self, steps: np.ndarray, stations: np.ndarray) -> Memory:
        """Give the filter that adds this dependence to a field."""
        return self._filter(steps, _BetaAt(self.beta, stations))


@dataclass(frozen=True)
class _BetaAt:
    beta: np.ndarray
    stations: np.ndarray

    def __call__(self, points: Points) -> np.ndarray:
        if self.beta.ndim == 1:
            return self.beta[:, None, None]
        index, weights = Neighbourhood(self.stations).weights(points.position)
        return np.sum(self.beta[:, index] * weights, axis=-1)[:, None]


@register("MA1")
class MA1(Serial):
    """A latent moving average e(t) + beta e(t - 1), whose lag-one correlation is at most 1/2.

    Parameters
    ----------
    beta : number, prior or BySite(), optional
        In [-1, 1]. `BySite()` samples one for each site; a target averages its neighbours'.

    Examples
    --------
    >>> heat = gc.load_example("belgium_hourly", "temperature").dropna("site", thresh=300)
    >>> model = gc.Model(heat, gc.Gaussian(gc.Spherical(900, 0.1)), serial=gc.MA1())
    >>> [x.name for x in model.free_RVs]
    ['beta']
    """

    domains = {"beta": Domain(-1, 1, "[]")}
    _filter = MovingAverage

    def lag_one(self) -> Any:
        return self.beta / (1 + self.beta**2)


@register("AR1")
class AR1(Serial):
    """A latent autoregression, whose correlation over k steps is beta^k.

    Parameters
    ----------
    beta : number, prior or BySite(), optional
        In (-1, 1), and otherwise as for `MA1`.

    Examples
    --------
    >>> heat = gc.load_example("belgium_hourly", "temperature").dropna("site", thresh=300)
    >>> model = gc.Model(heat, gc.Gaussian(gc.Spherical(900, 0.1)), serial=gc.AR1(0.9))
    >>> series = model.simulate(None, 2000, random_seed=1).isel(site=0).to_series()
    >>> print(round(series.autocorr(), 1))
    0.9
    """

    domains = {"beta": CORRELATION}
    is_markov = True
    _filter = Autoregression

    def lag_one(self) -> Any:
        return self.beta
