"""Drawing from a model's posterior, by either method."""

from typing import Any

import pymc as pm
import xarray as xr

from ...likelihoods.ahead import compile_ahead
from ...likelihoods.caching import has_compiled
from ...stations.errors import InputError, argument, listing
from ..copulas.gaussian import GaussianBased
from ..inputs.limits import check_count, generator
from ..parameters.priors import INTERPRETED
from ..work import cores, one_blas_thread
from . import nuts
from .density import added, log_density
from .importance import MOST_EFFECTIVE_DRAWS, importance_sample
from .posterior import Posterior
from .results import add_log_likelihood, add_site_draws, as_idata, check_size, warn_unless_converged

_WARM_UP = "geocopula.fields.warm_up"


def fit(model: Any, posterior: Posterior, method: str, options: dict[str, Any]) -> xr.DataTree:
    """Sample by either method, then add the margins fitted first and the pointwise likelihood."""
    if method not in ("nuts", "importance"):
        raise InputError(f"method must be 'nuts' or 'importance', got {method!r}")
    if not posterior.problem.free:
        raise InputError(
            "every parameter is fixed or fitted already; pass idata=None to predict or krige"
        )
    if not options.get("return_inferencedata", True):
        raise InputError("fit returns a DataTree; for a MultiTrace, call pm.sample(model=model)")
    if has_compiled() and cores() > 1 and isinstance(posterior.problem.copula, GaussianBased):
        compile_ahead(_WARM_UP)  # The caches are cold, and a map is likely to come next.
    with one_blas_thread():
        idata = (
            nuts.sample(model, posterior, options)
            if method == "nuts"
            else _importance(model, posterior, **options)
        )
        if options.get("compute_convergence_checks", True):
            warn_unless_converged(idata, posterior)
        rng = generator(options.get("random_seed"))
        add_site_draws(idata, posterior, rng)
        # LOO assumes that the posterior is the likelihood's own, which a calibrated one is not.
        if posterior.problem.likelihood.pointwise and not posterior.problem.calibrated:
            add_log_likelihood(idata, posterior, bool(options.get("progressbar", True)))
    return idata


def _importance(
    model: Any,
    posterior: Posterior,
    draws: int = 1000,
    ess: int = 400,
    random_seed: Any = None,
    progressbar: bool = True,
    **others: Any,
) -> xr.DataTree:
    problem, space = posterior.problem, posterior.space
    if others:
        raise InputError(
            argument("method", "importance")
            + f" takes draws, ess, random_seed and progressbar, not {list(others)}"
        )
    if problem.latents:
        raise InputError(
            argument("method", "importance") + " cannot sample a FactorCopula's latent factors"
        )
    if new := added(space, model.free_RVs):
        raise InputError(
            argument("method", "importance")
            + f" cannot sample the variables that you added ({listing(new)}); "
            "use " + argument("method", "nuts", text="fit() with its default, NUTS")
        )
    for name, count in {"draws": draws, "ess": ess}.items():
        check_count(count, name)
    check_size(posterior, draws)
    if ess > MOST_EFFECTIVE_DRAWS:
        raise InputError(f"ess must be at most {MOST_EFFECTIVE_DRAWS:,}, got {ess:,}; use NUTS")
    rng, terms = generator(random_seed), added(space, [*model.observed_RVs, *model.potentials])
    whole = log_density(model, space) if terms else None
    loglik = posterior.loglik if terms else posterior.stand_in or posterior.loglik
    values, attrs = importance_sample(
        loglik, posterior.calibration, draws, ess, rng, progressbar, whole
    )
    attrs |= loglik.attrs()
    idata = as_idata(posterior, values[None], attrs | {"method": "importance"})
    if model.deterministics:
        samples = idata["posterior"].to_dataset()
        found = pm.compute_deterministics(
            samples, model=model, progressbar=False, compile_kwargs={"mode": INTERPRETED}
        )
        idata["posterior"] = samples.assign(found)
    return idata
