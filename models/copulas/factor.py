"""The factor copula of Krupskii and Genton."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt
from scipy.special import ndtr

from ...fields.base import Field
from ...fields.factor import FactorField
from ...fields.memory import Memory
from ...likelihoods import factor
from ...likelihoods.bivariate import Bivariate
from ...likelihoods.bivariate.base import NON_NEGATIVE, REAL
from ...likelihoods.kernel_op import Tensor
from ...stations.errors import InputError, argument
from ...stations.geometry import Lags
from ..correlations.coregionalization import VARIABLE_DIM
from ..parameters import Context, Parameter, length_of, register, require
from ..parameters.priors import Prior, prior
from .base import Correlated, Replicates
from .gaussian import elliptical_cost
from .measures import PairMeasures

_LOADINGS = ("upper_common", "lower_common", "upper_own", "lower_own")


@register("FactorCopula")
class FactorCopula(Correlated):
    """The copula of Z + a E1 - b E2 + c E3 - d E4, for one variable or several.

    Z is a Gaussian field. The factors E are the same at all sites and new in each replicate; all
    variables share E1 and E2, and each has an E3 and an E4 of its own. So each variable has its
    own upper and lower tail dependence. The factors only ever make variables move together: wrap
    the margin of a negatively related one in `margins.Reflected`.

    Each loading is a number, a prior, or a list of those with one entry for each variable.

    Parameters
    ----------
    correlation : correlation function or LMC, optional
    upper_common, lower_common : optional
        a and b.
    upper_own, lower_own : optional
        c and d. Left out, they are 0 for the last variable, which identifies the model: the
        paper's restricted model. Give 0 for both to get common factors only.
    factors : Exponential, Pareto or Weibull from `geocopula.likelihoods.factor`
        The law of the factors.
    noise : optional
        The loading of a Pareto factor that each record has to itself; needs Pareto factors.
        None gives it a default prior.

    Examples
    --------
    >>> field = gc.PoweredExponential(range=50, nugget=0, smoothness=1)
    >>> copula = gc.FactorCopula(field, upper_common=1, lower_common=0)
    >>> print(*(copula.dependence(x, 50).round(2) for x in ("upper_tail", "lower_tail")))
    0.57 0.0
    """

    correlation: Any = None
    upper_common: Any = None
    lower_common: Any = None
    upper_own: Any = None
    lower_own: Any = None
    _: KW_ONLY
    factors: factor.Law = factor.Exponential()
    noise: Any = 0
    domains = dict.fromkeys((*_LOADINGS, "noise"), NON_NEGATIVE)
    multivariate = True
    has_pairs = False
    search_starts = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.factors, factor.Law, "factors", "Exponential(), Pareto(shape) or Weibull(shape)"
        )
        if _may_be_positive(self.noise, 1).any() and not isinstance(self.factors, factor.Pareto):
            raise InputError(
                "noise of FactorCopula needs " + argument("factors", text="factors=Pareto(shape)")
            )

    def variable_count(self) -> int:
        lengths = (n for name in self.domains for n in length_of(getattr(self, name)))
        return max((super().variable_count(), *lengths))

    def resolved(self, variables: int) -> Self:
        identified = [None] * (variables - 1) + [0.0]
        own = {k: identified for k in _LOADINGS[2:] if getattr(self, k) is None}
        copula = super().resolved(variables).replaced(**own)
        active = [_may_be_positive(getattr(copula, name), variables) for name in self.domains]
        if not active[4].any():  # Then noise is no parameter, and is not printed.
            copula = copula.replaced(noise=0, domains=dict.fromkeys(_LOADINGS, NON_NEGATIVE))
        return copula.replaced(_active=active[:4])

    def labels(self, name: str, context: Context) -> tuple[str, Sequence]:
        return VARIABLE_DIM, context.variables

    def default_prior(self, name: str, context: Context) -> Prior:
        return prior("Gamma", alpha=2, beta=2.5)

    def _loadings(self) -> np.ndarray:
        return np.stack([getattr(self, name) for name in _LOADINGS], axis=-2)

    def _noise(self) -> Any:
        return self.noise if "noise" in self.domains else None

    def latents(self, times: np.ndarray, columns: int) -> list[Parameter]:
        active = np.array(vars(self)["_active"])
        if active.shape[1] <= 2 and not self.factors.heavy_tailed:
            return []
        count = factor.latent_count(active, columns * ("noise" in self.domains))
        coords: dict[str, Any] = {"time": times, "factor": range(count)}
        normal = prior("Normal", mu=0, sigma=1)
        return [Parameter("factor_scores", REAL, np.array(np.nan), normal, coords)]

    def sampler_options(self) -> dict[str, Any]:
        # Until the mass matrix is learnt, deeper trees would take more work than all later draws.
        return {"tune": 300, "target_accept": 0.85, "nuts": {"maxdepth": 6}}

    def full_cost(self, missing: np.ndarray) -> float | None:
        return elliptical_cost(missing)

    def full_loglik(self, matrix: Tensor, records: Replicates) -> Tensor:
        scores = records.spread(records.scores, np.nan)
        loadings = pt.stack([pt.as_tensor_variable(getattr(self, name)) for name in _LOADINGS])
        latent = records.values.get("factor_scores")
        if latent is None:
            return factor.score_logpdf(scores, matrix, loadings)
        active = vars(self)["_active"]
        return factor.latent_logpdf(
            scores, matrix, loadings, latent, self.factors, self._noise(), active=active
        )

    def integrated(self, scores: np.ndarray, matrix: np.ndarray) -> np.ndarray | None:
        """Estimate one draw's log densities without the latent factors, where that is possible."""
        if self._noise() is not None:
            return None
        loadings = self._loadings()[0]
        return factor.estimate_logpdf(
            scores, matrix, loadings, self.factors, samples=256, tolerance=1e-3, random_seed=0
        )

    def pair_copula(self, lags: Lags) -> Bivariate:
        if self.factors.heavy_tailed:
            raise InputError(
                "pairs have no exact density with "
                + argument("factors", self.factors)
                + "; use dependence()"
            )
        return factor.FactorPair(self.rho(lags), self._loadings(), _variables_of(lags))

    def measures(self, lags: Lags) -> PairMeasures:
        return _FactorMeasures(self, lags)

    def field(self, memory: Memory | None = None) -> Field:
        return FactorField(self.correlation.at, self._loadings(), self.factors, self._noise())


def _variables_of(lags: Lags) -> tuple[int, int]:
    return lags.first_variable.item(), lags.second_variable.item()


def _may_be_positive(given: Any, variables: int) -> np.ndarray:
    items = given if isinstance(given, list | tuple | np.ndarray) else [given] * variables
    return np.array([not (np.isscalar(x) and x == 0) for x in items])


@dataclass(frozen=True)
class _FactorMeasures(PairMeasures):
    copula: FactorCopula
    lags: Lags

    def _call(self, function: Any, *first: Any, **options: Any) -> np.ndarray:
        copula, lags = self.copula, self.lags
        arguments = *first, copula.rho(lags), copula._loadings(), _variables_of(lags)
        return function(*arguments, law=copula.factors, noise=copula._noise(), **options)

    def kendall_tau(self) -> Any:
        return self._call(factor.kendall)

    def spearman_rho(self) -> Any:
        return self._call(factor.spearman)

    def lower_tail(self) -> Any:
        return self._call(factor.tail_coefficient, tail="lower")

    def upper_tail(self) -> Any:
        return self._call(factor.tail_coefficient)

    def eta(self) -> Any:
        return self._call(factor.eta)

    def pickands(self, weight: Any) -> Any:
        return self._call(factor.stable_tail_dependence, 1 - weight, weight)

    def cdf(self, first: Any, second: Any) -> Any:
        u, v, variables = ndtr(first), ndtr(second), _variables_of(self.lags)
        # A record shares even its noise with itself.
        itself = self.lags.same_site & (variables[0] == variables[1])
        return np.where(itself, np.minimum(u, v), self._call(factor.pair_cdf, u, v))
