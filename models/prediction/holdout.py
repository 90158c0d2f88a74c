"""Predicting records that have been hidden from the margins and the conditioning."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..assembly.problem import Problem
from ..inference.importance import importance_sample
from ..inference.loglik import surface_of
from ..inference.mode_search import climb
from ..inference.posterior import Posterior
from ..parameters import completed
from ..parameters.space import Space
from .posterior_draws import select_draws
from .predictor import Predictor


def without(problem: Problem, held: np.ndarray) -> Problem:
    """Make the same model with the records `held` (time, site) missing."""
    values = problem.network.values.copy()
    values[held] = np.nan
    return Problem(
        problem.with_values(values), replace(problem.spec, likelihood=problem.likelihood.name)
    )


def _recentred(
    whole: Posterior, fold: Problem, draws: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Move the draws of the sampled margin parameters to where the fold alone has their mode.

    The copula's parameters stay at their posterior medians meanwhile, and every spread is kept.
    """
    own = [p for p in fold.margins.parameters if p.prior is not None]
    if not own or fold.latents:  # Latent factors leave no mode; the first fit stands in.
        return {p.name: np.full(len(draws[p.name]), p.start) for p in own}
    space, free = Space(own), [draws[p.name][..., np.isnan(p.fixed)] for p in fold.free]
    values = np.hstack([x.reshape(len(x), -1) for x in free])
    others = np.median(values[:, : -space.size], axis=0)  # The margins' come last.
    same_graph = fold.arrays.keys() == whole.problem.arrays.keys()
    loglik = (whole if same_graph else Posterior(fold)).loglik

    def of_margins(part: np.ndarray) -> tuple[float, np.ndarray]:
        total, gradient = loglik(np.r_[others, part], fold.arrays)
        return total, gradient[len(others) :]

    points = space.unconstrained(values[:, len(others) :])
    mode = climb(surface_of(of_margins, space), space.start)[1]
    return space.split(space(points + mode - np.median(points, axis=0)).values)


def fold_predictor(
    whole: Posterior,
    idata: Any,
    held: np.ndarray,
    rows: np.ndarray,
    count: int,
    refit: bool,
    seed: int,
) -> Predictor:
    """Give a predictor that has not seen the records `held` (time, site)."""
    fold, rng = without(whole.problem, held), np.random.default_rng(seed)
    if refit and fold.free:
        posterior = Posterior(fold)
        values = importance_sample(
            posterior.loglik, posterior.calibration, count, count, rng, False
        )[0]
        draws = completed(fold.parameters, posterior.space.split(values), count)
    else:
        draws = select_draws(whole.problem, idata, count, rng)[0]
        draws |= _recentred(whole, fold, draws)
    return Predictor(fold, draws | fold.margins.site_draws(count, rng), rows, seed)
