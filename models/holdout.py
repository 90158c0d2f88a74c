"""Predicting stations whose records have been hidden from the margins and the conditioning."""

from dataclasses import replace
from typing import Any

import numpy as np

from .draws import select_draws
from .importance import importance_sample
from .objective import climb
from .parameters import completed
from .posterior import Posterior
from .prediction import Predictor
from .problem import Problem


def without(problem: Problem, sites: np.ndarray) -> Problem:
    """Make the same model with some stations' records missing."""
    values = problem.network.values.copy()
    values[:, sites] = np.nan
    return Problem(
        problem.with_values(values), replace(problem.spec, likelihood=problem.likelihood.name)
    )


def _recentred(fold: Problem, draws: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Move the draws of the sampled margin parameters to where the fold alone has their mode.

    The copula's parameters stay at their posterior medians meanwhile, and every spread is kept.
    """
    own = {p.name for p in fold.margins.parameters if p.prior is not None}
    if not own:
        return {}
    if fold.latents:  # There is no mode; the fit that takes records as independent stands in.
        return {p.name: np.full(len(draws[p.name]), p.start) for p in fold.free if p.name in own}
    posterior = Posterior(fold)
    space, surface = posterior.space, posterior.loglik.surface(posterior.space)
    moving = np.concatenate([np.full(p.size, p.name in own) for p in fold.free])
    free = [draws[p.name][:, np.isnan(p.fixed)].reshape(-1, p.size) for p in fold.free]
    points = space.unconstrained(np.hstack(free))
    centre = np.median(points, axis=0)

    def of_margins(part: np.ndarray) -> tuple[float, np.ndarray]:
        point = centre.copy()
        point[moving] = part
        height, gradient = surface(point)
        return height, gradient[moving]

    points[:, moving] += climb(of_margins, space.start[moving])[1] - centre[moving]
    return {name: x for name, x in space.split(space(points).values).items() if name in own}


def fold_predictor(
    problem: Problem,
    idata: Any,
    held: np.ndarray,
    rows: np.ndarray,
    count: int,
    refit: bool,
    seed: int,
) -> Predictor:
    """Give a predictor that has not seen the stations `held`."""
    fold, rng = without(problem, held), np.random.default_rng(seed)
    if refit and fold.free:
        posterior = Posterior(fold)
        values = importance_sample(
            posterior.loglik, posterior.calibration, count, count, rng, False
        )[0]
        draws = completed(fold.parameters, posterior.space.split(values), count)
    else:
        draws = select_draws(problem, idata, count, rng)[0]
        draws |= _recentred(fold, draws)
    return Predictor(fold, draws | fold.margins.site_draws(count, rng), rows, seed)
