"""The stations' own correlations."""

from typing import Any

import numpy as np
from scipy.stats import invwishart

from ...fields.history import as_correlation
from ...fields.kriging import JITTER
from ...likelihoods.bivariate.base import NON_NEGATIVE, POSITIVE
from ...stations.geometry import Lags
from ..parameters import Context, Parameter, parameter, register, require
from ..parameters.priors import prior
from .base import Correlation
from .isotropic import Isotropic, PoweredExponential
from .layers import Product, Sum


@register("Learned")
class Learned(Correlation):
    """The stations' own correlations, shrunk toward a correlation function.

    Two stations in one valley are more alike than their distance says, and their records show it.
    This fills gaps better. Between the stations the function serves alone. It is for `Gaussian`
    and `StudentT`, with margins that are fitted first, such as `Ranks`, `Rain` or `BySite` ones.
    With `serial=` or `on="time"` it also learns how each station follows the others' last records.

    Parameters
    ----------
    correlation : correlation function, Sum or Product, optional
        What the stations' correlations are expected to be; `PoweredExponential()` by default.
    strength : number or prior, optional
        How many times of records the function is worth. Near 0 the records alone count.
    lag_strength : number or prior, optional
        With a memory, a ridge penalty that draws each time's regression on the time before
        toward the model's own lag-one correlation. If `strength` is a number, it is 0 by default.

    Examples
    --------
    >>> gc.StudentT(gc.Learned(gc.Matern()))
    StudentT(correlation=Learned(correlation=Matern()))
    """

    correlation: Any = None
    strength: Any = parameter(POSITIVE, prior("LogNormal", mu=4, sigma=2))
    lag_strength: Any = parameter(NON_NEGATIVE, prior("LogNormal", mu=3.5, sigma=2))
    learns = True

    def __post_init__(self) -> None:
        super().__post_init__()
        wanted = "a correlation function, a Sum or a Product"
        require(
            self.correlation, Isotropic | Sum | Product | None, "correlation of Learned", wanted
        )

    def resolved(self, variables: int) -> "Learned":
        return self.replaced(correlation=(self.correlation or PoweredExponential()).resolved(1))

    def parameters(self, context: Context, prefix: str = "") -> list[Parameter]:
        unused = self.lag_strength is None and (
            np.isscalar(self.strength) or not context.has_memory
        )
        return Correlation.parameters(
            self.replaced(lag_strength=0) if unused else self, context, prefix
        )

    def in_space(self) -> bool:
        return self.correlation is None or self.correlation.in_space()

    def network_of(self, matrices: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        laws = zip(self.strength, matrices + JITTER * np.eye(matrices.shape[-1]), strict=True)
        drawn = [invwishart.rvs(nu + len(x) + 1, nu * x, random_state=rng) for nu, x in laws]
        return as_correlation(np.reshape(drawn, matrices.shape))

    def at(self, lags: Lags) -> Any:
        return self.correlation.at(lags)
