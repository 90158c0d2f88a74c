"""The likelihood-ratio test of a model against a larger one that contains it."""

from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from ...models.inference.likelihood_ratio import null_statistics
from ...models.inference.maximum_likelihood import estimate
from ...models.inputs.limits import check_count, generator
from ...models.inputs.resampling import lag_one_correlation
from ...models.model import Model, posterior_of
from ...models.parameters import require
from ...models.work import one_blas_thread, progress
from ...stations.errors import InputError, warn
from .comparison import obstacle_to

_ENOUGH = 10
"""Once so many simulated statistics exceed the observed one, more would not make it rare."""
_TIE = 0.02
"""Statistics are maxima found numerically, and a bound makes many of them 0."""


def likelihood_ratio(
    smaller: Model,
    larger: Model,
    simulations: int = 199,
    random_seed: Any = None,
    progressbar: bool = True,
) -> pd.Series:
    """Test whether a larger model fits better than a special case of it, beyond chance.

    The statistic is not chi-squared where the special case lies on a bound, as with a nugget or
    loadings of 0, nor with a pairwise likelihood or ranks. So the p-value is simulated: both models
    are fitted to data sets drawn from the smaller one, with the same gaps.

    Parameters
    ----------
    smaller, larger : Model
        Of the same records, with the same kind of likelihood, pairs and censoring.
    simulations : int
        The most data sets to draw; the least p-value is 1 / (simulations + 1). The test stops
        once 10 have exceeded the observed statistic (Besag and Clifford, 1991).
    random_seed : int or Generator, optional
    progressbar : bool

    Returns
    -------
    Series
        `statistic`, twice the gain in log-likelihood; the `added_parameters`; the `p_value`; and
        the number of `simulations` behind it.

    Examples
    --------
    >>> sites = pd.DataFrame({"x": [0, 1, 3, 4], "y": [0, 2, 0, 1]})
    >>> u = gc.Gaussian(gc.Spherical(20, 0.4)).simulate(sites, 200, random_seed=0)
    >>> without, noisy = (gc.Gaussian(gc.Spherical(20, nugget)) for nugget in (0, None))
    >>> models = [gc.Model(u, x, gc.margins.Uniform()) for x in (without, noisy)]
    >>> print(gc.likelihood_ratio(*models, simulations=19)["p_value"])
    0.05
    """
    _check(smaller, larger)
    check_count(simulations, "simulations", most=100_000)
    seeds = generator(random_seed).spawn(simulations)
    logliks = [posterior_of(model).loglik for model in (smaller, larger)]
    with one_blas_thread():
        null, other = map(estimate, logliks)
        if (statistic := 2 * (other.loglik - null.loglik)) < -1:
            warn(
                f"the larger model's log-likelihood is {-statistic / 2:.3g} below the smaller's: "
                "it does not contain it, or its search stopped at a lower peak"
            )
        _warn_of_memory(smaller, null.params)
        found: Any = null_statistics(logliks[0], logliks[1], null, seeds)
        above = done = 0
        with closing(found), progress("Simulating", simulations, progressbar) as advance:
            for simulated in found:
                # A fit that failed counts against the larger model.
                above, done = above + (not max(simulated, 0) < statistic - _TIE), done + 1
                advance(1)
                if above == _ENOUGH:
                    break
    return pd.Series(
        {
            "statistic": max(statistic, 0.0),
            "added_parameters": logliks[1].space.size - logliks[0].space.size,
            "p_value": above / done if above == _ENOUGH else (above + 1) / (done + 1),
            "simulations": done,
        },
        dtype=object,
    )


def _check(smaller: Model, larger: Model) -> None:
    for name, model in {"smaller": smaller, "larger": larger}.items():
        require(model, Model, name, "a Model")
    if not smaller.data.reset_coords(drop=True).equals(larger.data.reset_coords(drop=True)):
        raise InputError("smaller and larger are models of different records")
    first, second = posterior_of(smaller), posterior_of(larger)
    if obstacle := obstacle_to([first.problem, second.problem], "clic"):
        raise InputError(f"these models have no likelihood ratio: {obstacle}; use compare")
    if first.space.size >= second.space.size:
        raise InputError(
            f"larger must have more free parameters than smaller, and has {second.space.size} "
            f"against {first.space.size}; pass the special case first"
        )


def _warn_of_memory(model: Model, params: dict[str, Any]) -> None:
    posterior = posterior_of(model)
    if posterior.problem.links_times:
        return
    values = np.concatenate([np.empty(0), *map(np.ravel, params.values())])
    means = np.ma.masked_invalid(posterior.loglik.records(values)[0]).mean(axis=1).filled(np.nan)
    rho = lag_one_correlation(means, posterior.problem.network.steps)
    if abs(rho) > max(0.3, 3 / np.sqrt(len(means))):
        warn(
            f"the records are serially dependent (lag-one correlation {rho:.2f}) and the smaller "
            "model is not, so the p-value is too small; give both a memory, or thin the times"
        )
