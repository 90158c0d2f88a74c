"""The scale mixture of Huser and Wadsworth (2019)."""

from typing import Any

from ...fields.base import Field
from ...fields.memory import Memory
from ...fields.scale_mixture import ScaleMixtureField
from ...likelihoods import bivariate
from ...likelihoods.bivariate.scale_mixture import MIXING
from ...stations.geometry import Lags
from ..parameters import Context, component, per_draw
from ..parameters.priors import Prior, prior
from .base import Correlated


@component
class ScaleMixture(Correlated):
    """A Gaussian field with heavier joint tails, whose extremes may or may not stay dependent.

    It is the copula of mixing E + (1 - mixing) V. V is a Gaussian field on unit exponential
    margins, and E is one unit exponential for all sites, new in each replicate. Extremes are
    asymptotically dependent exactly when `mixing` is above 1/2, and then at every distance.

    Parameters
    ----------
    correlation : correlation function, optional
        That of the Gaussian field.
    mixing : number or prior, optional
        In [0, 1); 0 is the Gaussian copula. The default prior is uniform, which gives each kind
        of tail the chance 1/2.

    Examples
    --------
    >>> field = gc.PoweredExponential(range=30, smoothness=1, nugget=0)
    >>> [gc.ScaleMixture(field, x).dependence("chi", 20).round(2).item() for x in (0.35, 0.65)]
    [0.0, 0.0]
    """

    correlation: Any = None
    mixing: Any = None
    domains = {"mixing": MIXING}
    can_spike = True

    def default_prior(self, name: str, context: Context) -> Prior:
        """Give `mixing` a uniform prior."""
        return prior("Beta", alpha=1, beta=1)

    def pair_copula(self, lags: Lags) -> bivariate.Bivariate:
        """Give the copula of two sites."""
        return bivariate.ScaleMixture(self.rho(lags), per_draw(self.mixing, lags.east.ndim))

    def field(self, memory: Memory | None = None) -> Field:
        """Give the field, which is conditioned on all stations."""
        return ScaleMixtureField(self.correlation.at, self.mixing)
