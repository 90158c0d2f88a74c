"""The model: a `pm.Model` that also fits, predicts, kriges and simulates."""

from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from ..stations.geometry import Frame, site_table
from ..stations.observations import checked_observations
from ..stations.pairs import PairRule
from .assembly.fingerprint import stamps
from .assembly.problem import Problem, Specification
from .copulas import Copula
from .correlations.serial import Serial
from .inference import sampling
from .inference.density import OBSERVED
from .inference.maximum_likelihood import Estimate, estimate, warn_of
from .inference.posterior import Posterior
from .inputs.network import Network
from .margins import Margin, Ranks
from .parameters.priors import Prior
from .parameters.space import joined
from .prediction.summaries import Summaries
from .prediction.verbs import Predictive
from .printing import describe
from .records_variable import records_variable
from .review import review
from .work import one_blas_thread


class Model(Predictive, Summaries, pm.Model):
    """A spatial copula with its margins, as a PyMC model.

    `pm.sample`, prior and posterior predictive sampling and `pm.find_MAP` work on it as on any
    other. Its observed variable is `records`. Print it to see every prior in force.

    Parameters
    ----------
    data : DataArray
        From `observations` or `read_observations`.
    copula : a copula of the zoo
    margin : a margin, or a dict of them by variable
        `margins.Ranks()` by default.
    pairs : "auto", "all", Nearest or Within
        The pairs of a pairwise likelihood. "auto" takes all up to 20 sites, and beyond that each
        site's seven nearest and two distant ones.
    censor : float, optional
        A level in (0, 1); records below it count only as being below it.
    serial : MA1 or AR1, optional
    likelihood : {"auto", "full", "pairwise", "vecchia"}
        "auto" is full where that exists and is quick, unless `pairs` is given. "vecchia" is for
        `Gaussian` and `StudentT` at many sites, and "auto" takes it there unless the times depend
        on one another. With it, `pairs=Nearest(k)` sets the number of neighbours.
    calibrate : "auto" or bool
        Whether to widen the posterior to the data's real information; "auto" does so for a
        pairwise likelihood. It is done once, from a fixed seed, when first needed.

    Examples
    --------
    >>> rain = gc.load_example("belgium_hourly", drop_faulty=True)
    >>> model = gc.Model(rain, gc.ChiSquare(gc.Matern(smoothness=0.5)), gc.margins.Rain())
    >>> [x.name for x in model.free_RVs]
    ['range', 'nugget', 'noncentrality']
    """

    def __init__(
        self,
        data: xr.DataArray,
        copula: Copula,
        margin: Margin | Mapping[str, Margin] | None = None,
        *,
        pairs: str | PairRule = "auto",
        censor: float | None = None,
        serial: Serial | None = None,
        likelihood: str = "auto",
        calibrate: bool | str = "auto",
    ) -> None:
        margin = Ranks() if margin is None else margin
        pairs = "auto" if pairs is None else pairs
        self._build(
            data, Specification(copula, margin, pairs, censor, serial, likelihood, calibrate), {}
        )
        review(self._posterior)

    def _build(self, data: xr.DataArray, spec: Specification, priors: Mapping[str, Prior]) -> None:
        pm.Model.__init__(self, model=None)
        data = checked_observations(data).copy(deep=True)
        data.values.flags.writeable = False
        with one_blas_thread():
            self._problem = Problem(Network(data, Frame.around(site_table(data))), spec, priors)
        self._posterior = Posterior(self._problem)
        space = self._posterior.space
        self.add_coords({dim: data[dim].values for dim in data.dims})
        variables = []
        for parameter, dist, transform in zip(
            space.parameters, space.dists, space.transforms, strict=True
        ):
            self.add_coords(
                {k: list(v) for k, v in parameter.coords.items() if k not in self.coords}
            )
            dims = tuple(parameter.coords) or None
            variables.append(
                self.register_rv(dist, parameter.name, dims=dims, default_transform=transform)
            )
        records = records_variable(self._posterior, joined(variables))
        self.register_rv(records, OBSERVED, observed=pt.constant(data.values), dims=data.dims)
        for name, value in stamps(self._problem).items():
            pm.Data(name, value, model=self)
        # Unless it is named data, predictive sampling warns that the priors may have changed.
        self.register_data_var(space.constants.vector)
        # PyMC's own printouts would hide this class's in a notebook.
        del self._repr_latex_

    @property
    def data(self) -> xr.DataArray:
        """The observations, read-only."""
        return self._problem.network.data

    @property
    def copula(self) -> Copula:
        """The copula, as it was given."""
        return self._problem.spec.copula

    @property
    def margin(self) -> Margin | Mapping[str, Margin]:
        """The margin, as it was given."""
        return self._problem.spec.margin

    @property
    def likelihood(self) -> str:
        """The likelihood in use: "full", "pairwise" or "vecchia"."""
        return self._problem.likelihood.name

    def fit(self, method: str = "nuts", **sample_kwargs: Any) -> xr.DataTree:
        """Draw from the posterior.

        Parameters
        ----------
        method : {"nuts", "importance"}
            "importance" is a quick look that compiles no graph: draws around the mode,
            Pareto-smoothed and resampled. It warns when they cannot be trusted.
        **sample_kwargs
            For "nuts", those of `pm.sample`; the default is four chains, started at the mode.
            For "importance": `draws`, `ess` (the effective draws to reach, 400), `random_seed`
            and `progressbar`. Its `pareto_k` and `effective_draws` are the posterior's attributes.

        Returns
        -------
        DataTree
            With draws of the `BySite` margins, and for a full likelihood its `log_likelihood`.

        Examples
        --------
        >>> rain = gc.load_example("belgium_hourly", drop_faulty=True)
        >>> model = gc.Model(rain, gc.ChiSquare(), gc.margins.Rain())
        >>> idata = model.fit("importance", random_seed=1)
        >>> bool(idata.posterior["nugget"].mean() < 0.3)
        True
        """
        return sampling.fit(self, self._posterior, method, sample_kwargs)

    def estimate(self) -> Estimate:
        """Maximise the likelihood, without priors and without calibration.

        It warns of a parameter that is at its bound, or that the records do not determine.

        Returns
        -------
        Estimate
            With `params`, sandwich `stderr`, `loglik`, `clic` and `doubts`.

        Examples
        --------
        >>> rain = gc.load_example("belgium_hourly", drop_faulty=True)
        >>> model = gc.Model(rain, gc.Gaussian(gc.Matern(smoothness=0.5)), gc.margins.Rain())
        >>> list(model.estimate().params)
        ['range', 'nugget']
        """
        with one_blas_thread():
            found = estimate(self._posterior.loglik)
        warn_of(found.doubts)
        return found

    def __repr__(self) -> str:
        return describe(self._posterior)


def posterior_of(model: Model) -> Posterior:
    """Give what a model computes with, which is no part of its public surface."""
    return model._posterior


def restored(data: xr.DataArray, spec: Specification, priors: Mapping[str, Prior]) -> Model:
    """Build a model with the priors that it was saved with, and without warnings."""
    model = Model.__new__(Model)
    model._build(data, spec, priors)
    return model
