"""Drawing from a model's posterior, and adding what the sampler does not give."""

from typing import Any

import arviz as az
import numpy as np
import pymc as pm
import xarray as xr

from ...stations.errors import InputError
from ..assembly.fingerprint import stamps
from ..inputs.limits import check_count, generator
from ..work import cores, one_blas_thread, progress
from .importance import importance_sample
from .posterior import Posterior

OBSERVED = "records"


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
    with one_blas_thread():
        idata = (
            _nuts(model, posterior, options)
            if method == "nuts"
            else _importance(posterior, **options)
        )
        rng = generator(options.get("random_seed"))
        _add_site_draws(idata, posterior, rng)
        if posterior.problem.likelihood.name == "full":
            _add_log_likelihood(idata, posterior, bool(options.get("progressbar", True)))
    return idata


def _check_back_end(options: dict[str, Any]) -> None:
    asked = (options.get("compile_kwargs") or {}) | options
    usable = {"nuts_sampler": ("nutpie", "pymc"), "backend": ("numba", "c")}
    wrong = [name for name, fine in usable.items() if asked.get(name) not in (None, *fine)]
    wrong += ["mode"] * (asked.get("mode") in ("JAX", "PYTORCH", "MLX"))
    if wrong:
        raise InputError(
            f"{wrong[0]}={asked[wrong[0]]!r} cannot run geocopula's Numba kernels; "
            "leave it out, or use nuts_sampler='nutpie' or 'pymc' with backend='numba'"
        )


def _nuts(model: Any, posterior: Posterior, options: dict[str, Any]) -> xr.DataTree:
    _check_back_end(options)
    problem = posterior.problem
    defaults = {"chains": 4, "cores": min(cores(), options.get("chains") or 4)}
    # A small calibrated posterior is close to normal, and chains start at its mode.
    easy = problem.calibrated and posterior.space.size <= 10
    defaults |= (
        {"tune": 250, "target_accept": 0.88} if easy else {"tune": 400, "target_accept": 0.9}
    )
    defaults |= {"initvals": _initial_values(posterior)}
    defaults |= problem.copula.sampler_options()
    # Until the first adaptation trajectories are long, and a cap on their depth saves that work.
    nuts = {"adaptation": "diag"} if problem.latents else {"adaptation": "low_rank", "maxdepth": 7}
    nuts |= defaults.pop("nuts", {}) | options.get("nuts", {})
    if "step" in options or "target_accept" in nuts:
        del defaults["target_accept"]
    chosen = defaults | options
    if (
        options.get("nuts_sampler") != "pymc"
        and options.get("backend") != "c"
        and "step" not in options
    ):
        # The posterior lies along ridges, and jitter would throw the chains off them.
        compile_kwargs = {"jitter_rvs": set(), **(options.get("compile_kwargs") or {})}
        chosen |= {"nuts": nuts, "compile_kwargs": compile_kwargs}
    return pm.sample(model=model, **chosen)


def _initial_values(posterior: Posterior) -> dict[str, np.ndarray]:
    """Start just off the mode: nutpie refuses a gradient of zero."""
    space, signs = posterior.space, (-1.0) ** np.arange(posterior.space.size)
    if posterior.problem.latents:
        point = space.start + 0.05 * signs
    else:
        calibration = posterior.calibration
        point = calibration.mode + 0.3 * signs / np.sqrt(np.diag(calibration.precision).clip(1))
    return space.split(space(point).values[0])


def _importance(
    posterior: Posterior,
    draws: int = 1000,
    ess: int = 400,
    random_seed: Any = None,
    progressbar: bool = True,
    **others: Any,
) -> xr.DataTree:
    problem = posterior.problem
    if others:
        raise InputError(
            f"method='importance' takes draws, ess, random_seed and progressbar, not {list(others)}"
        )
    if problem.latents:
        raise InputError("method='importance' cannot sample a FactorCopula's latent factors")
    check_count(draws, "draws")
    check_count(ess, "ess")
    rng = generator(random_seed)
    values, attrs = importance_sample(
        posterior.loglik, posterior.calibration, draws, ess, rng, progressbar
    )
    coords = {dim: list(labels) for p in problem.free for dim, labels in p.coords.items()}
    dims = {p.name: list(p.coords) for p in problem.free}
    idata = az.from_dict(
        {"posterior": posterior.space.split(values[None])}, coords=coords, dims=dims
    )
    idata["posterior"].attrs.update(attrs, method="importance")
    idata["observed_data"] = problem.network.data.reset_coords(drop=True).to_dataset(name=OBSERVED)
    held = posterior.space.constants.vector
    constants = {held.name: (f"{held.name}_dim_0", held.get_value())}
    idata["constant_data"] = xr.Dataset({**stamps(problem), **constants})
    return idata


def _add_site_draws(idata: xr.DataTree, posterior: Posterior, rng: np.random.Generator) -> None:
    problem, samples = posterior.problem, idata["posterior"].to_dataset()
    shape = samples.sizes["chain"], samples.sizes["draw"], -1
    drawn = problem.margins.site_draws(shape[0] * shape[1], rng)
    if drawn:
        added = {name: (("chain", "draw", "site"), x.reshape(shape)) for name, x in drawn.items()}
        idata["posterior"] = samples.assign(added).assign_coords(
            site=problem.network.data["site"].values
        )


def _add_log_likelihood(idata: xr.DataTree, posterior: Posterior, shown: bool) -> None:
    problem, samples = posterior.problem, idata["posterior"].to_dataset()
    if any(p.name not in samples for p in posterior.space.parameters):
        return
    shape = samples.sizes["chain"], samples.sizes["draw"], -1
    parts = [samples[p.name].values.reshape(shape) for p in posterior.space.parameters]
    values = np.concatenate(parts, axis=-1).reshape(shape[0] * shape[1], -1)
    terms = []
    with progress("Scoring replicates", len(values), shown) as advance:
        for vector in values:
            if (own := posterior.pointwise(vector)) is None:
                return
            terms.append(own)
            advance(1)
    coords = {"chain": samples["chain"], "draw": samples["draw"], "time": problem.network.times}
    idata["log_likelihood"] = xr.Dataset(
        {OBSERVED: (tuple(coords), np.reshape(terms, shape))}, coords
    )
