"""What every spatial copula offers, with or without a model."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pytensor.tensor as pt
import xarray as xr
from scipy.special import ndtr

from ...fields.base import Field
from ...fields.memory import Memory
from ...likelihoods.bivariate import Bivariate
from ...likelihoods.elliptical import QuadraticForms
from ...likelihoods.kernel_op import Tensor
from ...stations.errors import InputError, argument, listing, warn
from ...stations.geometry import Frame, Lags, Points, site_columns
from ...stations.observations import checked_observations
from ...stations.pairs import PairRule, pair_rule
from ..correlations import Correlation, PoweredExponential
from ..correlations.coregionalization import LMC, CrossCorrelation
from ..inputs.limits import check_count, check_draws
from ..inputs.targets import site_coords, target_table
from ..parameters import Component, Context, Parameter, Values, completed, require
from . import density
from .measures import PairMeasures, effective_range, lags_along, measured


class Replicates(NamedTuple):
    """The records of a full likelihood.

    `spread(values, filler)` lays a value for each level out as (time, column), gaps filled.
    `forms(matrix, values, missing)` gives each row's quadratic form and log determinant.
    """

    scores: Tensor
    spread: Callable[[Tensor, float], Tensor]
    missing: Tensor
    values: Values
    forms: Callable = QuadraticForms()


class Copula(Component):
    """A spatial copula. A family gives its pairs and its field; the rest follows."""

    has_pairs: ClassVar[bool] = True
    has_memory: ClassVar[bool] = False
    elliptical: ClassVar[bool] = False
    """Whether `full_loglik` reads its matrix through `forms` alone, as Vecchia's needs."""
    spans_time: ClassVar[bool] = False
    """Whether its correlation may follow time."""
    search_starts: ClassVar[int] = 1
    """From how many points to search for the mode."""
    can_spike: ClassVar[bool] = False
    """Whether a part can collapse onto u = v, where tied records give it an endless likelihood."""

    def pair_copula(self, lags: Lags) -> Bivariate:
        """Give the bivariate copula of paired points."""
        raise NotImplementedError

    def field(self, memory: Memory | None = None) -> Field:
        """Give the random field that simulates and predicts, for the draws that are bound."""
        raise NotImplementedError

    def full_cost(self, missing: np.ndarray) -> float | None:
        """Count the operations of the full likelihood; None if there is none for these gaps."""
        return None

    def full_loglik(self, matrix: Tensor, records: Replicates) -> Tensor:
        """Give each replicate's log density, from the correlation of all its points."""
        raise NotImplementedError

    def latents(self, times: np.ndarray, columns: int) -> list[Parameter]:
        """List the latent variables that the full likelihood needs sampled."""
        return []

    def doubt_about_prediction(self) -> str | None:
        """Say why this family's predictions are not to be trusted, if that is so."""
        return None

    def sampler_options(self) -> dict[str, Any]:
        """Give this family's own defaults for `pm.sample`."""
        return {}

    def scores(self, points: Points, n: int, rng: np.random.Generator) -> np.ndarray:
        """Simulate normal scores (draw, time, point) under the draws that are bound."""
        return self.field().simulate(points, n, rng)

    def learns(self) -> bool:
        """Say whether the stations have correlations of their own."""
        return False

    def measures(self, lags: Lags) -> PairMeasures:
        """Give the measures of dependence of paired points."""
        return PairMeasures(self.pair_copula(lags))

    def variable_count(self) -> int:
        """Count the variables that the arguments speak of."""
        return 1

    def resolved(self, variables: int) -> Self:
        if variables > 1:
            raise InputError(
                f"{type(self).__name__} is for one variable; for {variables} at once, "
                "use Gaussian, StudentT or FactorCopula with an LMC"
            )
        return super().resolved(variables)

    def _fixed(self, variables: int, draws: int | None = None) -> Self:
        """Bind the copula to its own numbers."""
        copula = self.resolved(variables)
        parameters = copula.parameters(Context([str(k) for k in range(variables)]))
        if free := [p.name for p in parameters if p.prior is not None]:
            raise InputError(
                f"{self!r} has free parameters ({listing(free, 9)}); give numbers for them, "
                "or fit a Model and use its methods"
            )
        return copula.bound(completed(parameters, {}, draws))

    def _points(self, table: Any, variables: int) -> Points:
        columns = site_columns(table, self.follows())
        return Points.at(Frame.around(table).positions(table), variables, 0, columns)

    def pair(
        self, distance: Any, *, bearing: float | None = None, variables: tuple[int, int] = (0, 0)
    ) -> Bivariate:
        """Give the bivariate copula of two different sites.

        Parameters
        ----------
        distance : float or array
        bearing : float, optional
            In degrees clockwise from north; needed with anisotropy.
        variables : pair of int
            The variable at each site.
        """
        copula = self._fixed(self.variable_count())
        return copula.pair_copula(lags_along(copula, distance, bearing, variables))

    def logp(
        self, u: Any, sites: Any, *, pairs: str | PairRule | None = None, **latents: Any
    ) -> Tensor:
        """Give the log density as a tensor, for a PyMC model of your own.

        Every parameter must be a number or a tensor, such as a variable of that model.

        Parameters
        ----------
        u : array or tensor (time, site[, variable])
            The records on the uniform scale; NaN is missing.
        sites : DataFrame or observations
            A row for each column of `u`.
        pairs : "auto", "all", Nearest or Within, optional
            Ask for a pairwise likelihood. Without it the density is the full one wherever the
            family has one. A pairwise one is not calibrated, and warns so.
        **latents
            `factor_scores`, standard normal (time, factor), if a `FactorCopula` asks for them.

        Returns
        -------
        tensor (time,)
            One term for each replicate. Pass it to `pm.Potential`.

        Examples
        --------
        >>> sites = pd.DataFrame({"x": [0, 1], "y": [0, 0]})
        >>> copula = gc.Gaussian(gc.PoweredExponential(range=2, nugget=0, smoothness=1))
        >>> copula.logp([[0.5, 0.5], [0.1, np.nan]], sites).type.ndim
        1
        """
        if self.follows_time():
            raise InputError(
                "logp takes replicates as independent, which rules out " + argument("on", "time")
            )
        if self.learns():
            raise InputError("logp cannot take Learned, which needs a Model's records")
        table, shape = target_table(sites), getattr(getattr(u, "type", u), "shape", None)
        shape = np.shape(u) if shape is None else shape
        variables = (shape[2] or self.variable_count()) if len(shape) == 3 else 1
        u, points = density.checked_uniforms(u, len(table)), self._points(table, variables)
        copula = self.resolved(variables)
        copula = copula.bound(
            density.given_values(copula, Context(list(map(str, range(variables)))))
        )
        if pairs is None and copula.full_cost(np.zeros((1, len(points)), bool)) is not None:
            return copula._full_terms(u, points, latents)
        if variables > 1 or not copula.has_pairs:
            raise InputError(f"logp of {self!r} is always the full density; leave out pairs")
        warn(
            f"logp of {type(self).__name__} is a pairwise likelihood and is not calibrated, so a "
            "posterior from it is too narrow; a Model calibrates it"
        )
        chosen = pair_rule(pairs or "auto").select(points.position)
        return density.pairwise_terms(copula, u, points, chosen)

    def _full_terms(self, u: Tensor, points: Points, latents: Values) -> Tensor:
        wanted = {p.name: p.shape[1] for p in self.latents(np.arange(1), len(points))}
        if set(wanted) != set(latents):
            needs = [f"{k}=, standard normal of shape (time, {n})" for k, n in wanted.items()]
            raise InputError(f"logp of this copula takes {', '.join(needs) or 'no latents'}")
        u, missing = density.gaps_as_flags(u)

        def spread(values: Tensor, filler: float) -> Tensor:
            return pt.where(missing, filler, values.reshape(u.shape))

        matrix = pt.as_tensor_variable(self.rho(points.cross(points)))  # type: ignore[attr-defined]
        records = Replicates(density.normal_scores(u), spread, missing, latents)
        return self.full_loglik(matrix, records)

    def dependence(
        self,
        measure: str,
        distance: Any,
        *,
        level: float | None = None,
        bearing: float | None = None,
        variables: tuple[int, int] = (0, 0),
    ) -> np.ndarray:
        """Give a measure of dependence at some distances; see `Model.dependence`."""
        copula = self._fixed(self.variable_count(), draws=1)
        lags = lags_along(copula, np.ravel(distance), bearing, variables)
        return measured(copula.measures(lags), measure, level).reshape(np.shape(distance))[()]

    def effective_range(self, tau: float = 0.2, *, bearing: float | None = None) -> float:
        """Give the distance at which Kendall's tau falls to `tau`; see `Model.effective_range`."""
        copula = self._fixed(self.variable_count(), draws=1)
        return float(effective_range(copula, tau, bearing, (0, 0), 1)[0])

    def simulate(
        self,
        sites: Any,
        n: int,
        random_seed: Any = None,
        *,
        variables: Sequence[str] | None = None,
    ) -> xr.DataArray:
        """Draw replicates with uniform margins. All parameters must be numbers.

        They are independent, unless the correlation follows time.

        Parameters
        ----------
        sites : DataFrame or grid
        n : int
        random_seed : int or Generator, optional
        variables : list of str, optional
            Names for the variables; by default "0", "1" and so on.

        Returns
        -------
        DataArray (time, site[, variable])
            Observations, ready for a `Model` with `margins.Uniform()`.
        """
        check_count(n, "n")
        names = list(variables or map(str, range(self.variable_count())))
        table = target_table(sites)
        check_draws(n * len(names), len(table), "simulate")
        points = self._points(table, len(names))
        scores = self._fixed(len(names), draws=1).scores(
            points, n, np.random.default_rng(random_seed)
        )
        values = ndtr(scores).clip(1e-300, 1 - 2**-53).reshape(n, len(names), -1).transpose(0, 2, 1)
        coords = {"time": np.arange(n), **site_coords(table), "variable": names}
        data = xr.DataArray(values, coords, ("time", "site", "variable"), name="u")
        return checked_observations(data if len(names) > 1 else data.squeeze("variable", drop=True))


class Correlated(Copula):
    """A copula built on a Gaussian field with a `correlation`."""

    correlation: Any
    multivariate: ClassVar[bool] = False
    can_learn: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        name = f"correlation of {type(self).__name__}"
        require(self.correlation, Correlation | None, name, "a correlation function like Matern()")
        if isinstance(self.correlation, CrossCorrelation) and not self.multivariate:
            raise InputError(
                f"{type(self.correlation).__name__} serves Gaussian, StudentT and FactorCopula, "
                f"not {type(self).__name__}"
            )
        if self.learns() and not self.can_learn:
            raise InputError(f"Learned serves Gaussian and StudentT, not {type(self).__name__}")
        if self.follows_time() and not self.spans_time:
            raise InputError(
                argument("on", "time")
                + " serves Gaussian, StudentT, ChiSquare, VTransform and MaxNormal, not "
                f"{type(self).__name__}"
            )
        if self.correlation and not self.correlation.in_space():
            raise InputError(
                f"{self.correlation!r} would make all sites alike; put it in a Product or a Sum "
                "with a correlation in distance"
            )

    def learns(self) -> bool:
        return bool(self.correlation and self.correlation.learns)

    def variable_count(self) -> int:
        several = isinstance(self.correlation, CrossCorrelation)
        return self.correlation.variable_count() if several else 1

    def resolved(self, variables: int) -> Self:
        if variables == 1 or not self.multivariate:
            own = self.replaced(correlation=self.correlation or PoweredExponential())
            return Copula.resolved(own, variables)  # type: ignore[return-value]
        name = f"with {variables} variables, the correlation"
        wanted = "an LMC(common, own, weights) or a BivariateMatern"
        require(self.correlation, CrossCorrelation | None, name, wanted)
        return self.replaced(correlation=(self.correlation or LMC()).resolved(variables))

    def rho(self, lags: Lags) -> Any:
        """Give the correlation of pairs. As a number it stays below 1, so that distance 0 works."""
        rho = self.correlation.at(lags)
        return np.minimum(rho, 1 - 1e-15) if isinstance(rho, np.ndarray | float) else rho
