"""The No-U-Turn sampler on a model's posterior."""

import time
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc
from pymc.progress_bar import NutpieProgressBarManager
from pymc.util import get_random_generator

from ...likelihoods.straight_line import straight_line
from ...stations.errors import InputError, argument
from ..correlations import LMC
from ..inputs.limits import check_count, generator
from ..parameters.space import joined
from ..work import cores
from .density import all_added, log_density
from .loglik import Surface
from .mode_search import Peak, peaks_around
from .posterior import Posterior
from .results import as_idata, check_size
from .ridge import Chart, straightened

_DIRECT = {"draws", "tune", "chains", "cores", "random_seed", "progressbar", "target_accept"}
_DIRECT |= {"nuts", "compute_convergence_checks"}
"""The options that need nothing of `pm.sample`."""
_MOST_STRAIGHTENED = 60


def sample(model: Any, posterior: Posterior, options: dict[str, Any]) -> xr.DataTree:
    """Sample with the options of `pm.sample`, which is left out where it would only compile."""
    _check_back_end(options)
    options = {name: x for name, x in options.items() if x is not None}
    for name, least in {"draws": 0, "tune": 0, "chains": 1, "cores": 1}.items():
        check_count(options.get(name, least), name, least)
    check_size(posterior, options.get("draws", 1000) * options.get("chains", 4))
    space = posterior.space
    if options.keys() <= _DIRECT and not all_added(model, space):
        stand_in = posterior.stand_in
        density = stand_in.surface(space) if stand_in else log_density(model, space)
        charts = _charts(posterior, density)
        chosen = _with_defaults(posterior, options, bool(charts))
        return _directly(_target(posterior, density, charts), posterior, **chosen)
    chosen = _with_defaults(posterior, options, False)
    chosen.setdefault("initvals", space.split(space(_start(posterior)).values[0]))
    if _is_for_nutpie(options):
        # The posterior lies along ridges, and jitter would throw the chains off them.
        chosen["compile_kwargs"] = {"jitter_rvs": set(), **options.get("compile_kwargs", {})}
    return pm.sample(model=model, **chosen)


def _check_back_end(options: dict[str, Any]) -> None:
    asked = (options.get("compile_kwargs") or {}) | options
    usable = {"nuts_sampler": ("nutpie", "pymc"), "backend": ("numba", "c")}
    wrong = [name for name, fine in usable.items() if asked.get(name) not in (None, *fine)]
    wrong += ["mode"] * (asked.get("mode") in ("JAX", "PYTORCH", "MLX"))
    if wrong:
        raise InputError(
            argument(wrong[0], asked[wrong[0]]) + " cannot run geocopula's Numba kernels; "
            "leave it out, or use nuts_sampler='nutpie' or 'pymc' with backend='numba'"
        )


def _is_for_nutpie(options: dict[str, Any]) -> bool:
    others = options.get("nuts_sampler") == "pymc", options.get("backend") == "c", "step" in options
    return not any(others)


def _with_defaults(posterior: Posterior, options: dict[str, Any], straight: bool) -> dict[str, Any]:
    problem = posterior.problem
    defaults: dict[str, Any] = {"chains": 4, "cores": min(cores(), options.get("chains", 4))}
    # A small calibrated posterior is close to normal, and chains start at its mode.
    easy = problem.calibrated and posterior.space.size <= 10
    defaults |= (
        {"tune": 250, "target_accept": 0.88} if easy else {"tune": 400, "target_accept": 0.9}
    )
    defaults |= problem.copula.sampler_options()
    # Until the first adaptation trajectories are long, and a cap on their depth saves that work.
    nuts = {"adaptation": "diag"} if problem.latents else {"adaptation": "low_rank", "maxdepth": 7}
    if straight:  # There is little left to adapt.
        defaults |= {"tune": 150, "target_accept": 0.88, "nuts": {"adaptation": "diag"}}
    nuts |= defaults.pop("nuts", {}) | options.get("nuts", {})
    if "step" in options or "target_accept" in nuts:
        del defaults["target_accept"]
    return defaults | options | ({"nuts": nuts} if _is_for_nutpie(options) else {})


def _start(posterior: Posterior) -> np.ndarray:
    """Start just off the mode: nutpie refuses a gradient of zero."""
    space, signs = posterior.space, (-1.0) ** np.arange(posterior.space.size)
    if posterior.problem.latents:
        return space.start + 0.05 * signs
    calibration = posterior.calibration
    return calibration.mode + 0.3 * signs / np.sqrt(np.diag(calibration.precision).clip(1))


def _charts(posterior: Posterior, density: Surface) -> list[Chart]:
    """Straighten the ridge of an LMC of two variables. Three or more identify their weights."""
    problem, space = posterior.problem, posterior.space
    is_lmc = isinstance(getattr(problem.copula, "correlation", None), LMC)
    traded = any(p.name == "weights" and p.size == p.fixed.size == 2 for p in space.parameters)
    if problem.latents or not (is_lmc and traded) or space.size > _MOST_STRAIGHTENED:
        return []
    mode = Peak(posterior.calibration.mode, posterior.calibration.precision)
    return straightened(
        density, peaks_around(density, mode, np.random.default_rng(0))[0], space, "weights"
    )


def _target(posterior: Posterior, density: Surface, charts: list[Chart]) -> Any:
    """Describe the posterior to nutpie, with all the parameters' values as one vector."""
    space, point = posterior.space, pt.vector(shape=(posterior.space.size,))
    start = 0.7 * (-1.0) ** np.arange(space.size) if charts else _start(posterior)
    backward = straight_line([point], [joined(list(space.backward(point).values()))])
    for chart in charts:
        density = chart.surface(density)

    def values(own: np.ndarray) -> dict[str, np.ndarray]:
        for chart in reversed(charts):
            own = chart.point(own)
        return {"values": backward(own)[0]}

    density(start)  # Compiles any kernel that is still missing, before the chains need it.
    return from_pyfunc(
        space.size,
        lambda: density,
        lambda *_: values,
        [np.dtype(float)],
        [(space.size,)],
        ["values"],
        make_initial_point_fn=lambda _: start.copy(),
    )


def _directly(
    target: Any,
    posterior: Posterior,
    *,
    tune: int,
    chains: int,
    cores: int,
    nuts: dict[str, Any],
    draws: int = 1000,
    random_seed: Any = None,
    progressbar: Any = True,
    target_accept: float | None = None,
    compute_convergence_checks: bool = True,
) -> xr.DataTree:
    settings: dict[str, Any] = {"target_accept": target_accept} | nuts
    if target_accept is not None and "target_accept" in nuts:
        raise InputError("target_accept is given twice: on its own, and in nuts")
    if not 0 < settings["target_accept"] < 1:
        raise InputError(f"target_accept must lie in (0, 1), got {settings['target_accept']!r}")
    if "max_treedepth" in settings:
        settings["maxdepth"] = settings.pop("max_treedepth")
    generator(random_seed)
    seed = get_random_generator(random_seed).spawn(1)[0].integers(2**30)  # As pm.sample has it.
    tune, began = max(tune, 1), time.perf_counter()
    with NutpieProgressBarManager(chains, draws, progressbar) as bars:
        trace = nutpie.sample(
            target,
            draws=draws,
            tune=tune,
            chains=chains,
            cores=cores,
            seed=int(seed),
            save_warmup=False,
            progress_bar=False,
            progress_callback=bars.update,
            **settings,
        )
    attrs = {"inference_library": "nutpie", "inference_library_version": nutpie.__version__}
    attrs |= {"sampling_time": time.perf_counter() - began, "tuning_steps": tune}
    attrs |= (posterior.stand_in or posterior.loglik).attrs()
    idata = as_idata(posterior, trace["posterior"]["values"].values, attrs)
    idata["sample_stats"] = trace["sample_stats"]
    return idata
