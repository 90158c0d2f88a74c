"""The scale mixture of Huser and Wadsworth (2019)."""

from typing import Any

import numpy as np

from ...fields.base import Field
from ...fields.memory import Memory
from ...fields.scale_mixture import ScaleMixtureField
from ...likelihoods import bivariate
from ...likelihoods.bivariate.scale_mixture import MIXING
from ...likelihoods.kernel_op import Tensor
from ...likelihoods.pairwise import level_features
from ...likelihoods.scale_mixture import EVALUATIONS, scale_mixture_logpdf
from ...stations.geometry import Lags
from ..parameters import parameter, per_draw, register
from ..parameters.priors import prior
from .base import Correlated, Replicates
from .gaussian import elliptical_cost


@register("ScaleMixture")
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
    [0.0, 0.72]
    """

    correlation: Any = None
    mixing: Any = parameter(MIXING, prior("Beta", alpha=1, beta=1))
    can_spike = True

    def pair_copula(self, lags: Lags) -> bivariate.Bivariate:
        """Give the copula of two sites."""
        return bivariate.ScaleMixture(self.rho(lags), per_draw(self.mixing, lags.east.ndim))

    def field(self, memory: Memory | None = None) -> Field:
        """Give the field, which is conditioned on all stations."""
        return ScaleMixtureField(self.correlation.at, self.mixing)

    def full_cost(self, missing: np.ndarray) -> float | None:
        """Count the operations of the Gaussian densities at all nodes of the integral."""
        return 3 * elliptical_cost(missing) + EVALUATIONS * missing.size * missing.shape[1]

    def full_loglik(self, matrix: Tensor, records: Replicates) -> Tensor:
        """Integrate each replicate's Gaussian density over the shared exponential."""
        features = level_features(bivariate.ScaleMixture(0.0, self.mixing), records.scores)
        values, unshifted, margins = (records.spread(features[k], 0.0) for k in range(3))
        joint = scale_mixture_logpdf(matrix, values, unshifted, records.missing, self.mixing)
        return joint - margins.sum(axis=1)
