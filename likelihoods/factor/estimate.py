"""A Monte Carlo estimate of the density, where there is no exact one."""

import numpy as np
from numpy.typing import ArrayLike

from ...stations.errors import InputError
from .density import checked_tensors
from .evidence import Evidence
from .laws import EXPONENTIAL, Law
from .loadings import factor_vectors, with_noise
from .normal import normal_forms
from .quantile import quantiles

_SAMPLES_AT_ONCE = 2**14


def estimate_logpdf(
    scores: ArrayLike,
    correlation: ArrayLike,
    loadings: ArrayLike,
    law: Law = EXPONENTIAL,
    *,
    samples: int = 2048,
    random_seed: int | np.random.Generator | None = None,
) -> np.ndarray:
    """Estimate each replicate's log-density with the factors integrated out, as LOO needs it.

    This is importance sampling, unbiased for the density itself. The error of its logarithm is
    typically 0.05 to 0.1 for three variables, several times that for the worst replicate, and
    falls as the square root of `samples`. There is no such estimate for a model with noise.

    Parameters
    ----------
    scores : array_like (replicate, point)
        Normal scores, variable-major. NaN is missing.
    correlation : array_like (point, point)
    loadings : array_like (4, variable)
    law : Exponential, Pareto or Weibull
    samples : int
        Draws of the factors for each replicate.
    random_seed : int or Generator, optional

    Returns
    -------
    ndarray (replicate,)
    """
    scores, correlation = np.array(scores, float), np.array(correlation, float)
    checked_tensors(scores, correlation, loadings)
    if samples < 16:
        raise InputError(f"samples must be at least 16; got {samples}")
    table, rng = with_noise(loadings, law, None), np.random.default_rng(random_seed)
    values, log_margins, _ = quantiles(scores, table, law.mixing)
    log_normal, linear, quadratic, *_ = normal_forms(values, correlation, np.array(table.shape[1]))
    evidence = Evidence.whiten(linear, quadratic, factor_vectors(table[:4]))
    result = log_normal - log_margins + np.sum(evidence.target**2, axis=1) / 2
    seen, group = np.unique(evidence.design.any(axis=1), axis=0, return_inverse=True)
    size = max(_SAMPLES_AT_ONCE // samples, 1)
    for number in range(len(seen)):
        members = np.flatnonzero(group == number)
        for start in range(0, len(members), size):
            batch = members[start : start + size]
            result[batch] += evidence[batch].log_marginal(law, samples, rng)
    return result
