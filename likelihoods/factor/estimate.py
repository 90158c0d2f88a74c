"""The density by quadrature or by sampling, where it has no closed form."""

import numpy as np
from numpy.typing import ArrayLike

from ...stations.errors import InputError
from . import fourier
from .density import checked_tensors
from .evidence import Evidence
from .laws import EXPONENTIAL, Law
from .loadings import factor_vectors, with_noise
from .normal import normal_forms
from .quantile import quantiles

_SAMPLES_AT_ONCE = 2**14
_NODES_PER_SAMPLE = 2048


def estimate_logpdf(
    scores: ArrayLike,
    correlation: ArrayLike,
    loadings: ArrayLike,
    law: Law = EXPONENTIAL,
    *,
    samples: int = 2048,
    tolerance: float = 1e-4,
    random_seed: int | np.random.Generator | None = None,
) -> np.ndarray:
    """Estimate each replicate's log-density with the factors integrated out, as LOO needs it.

    Exponential factors are integrated by Fourier inversion, unless that takes over 2048 nodes for
    each of `samples`, as it does with five or more variables. All else is importance sampling,
    unbiased for the density itself, with an error that falls at least as the root of `samples`.
    There is no such estimate for a model with noise.

    Parameters
    ----------
    scores : array_like (replicate, point)
        Normal scores, variable-major. NaN is missing.
    correlation : array_like (point, point)
    loadings : array_like (4, variable)
    law : Exponential, Pareto or Weibull
    samples : int
        Draws of the factors for each replicate.
    tolerance : float
        About the error of the Fourier inversion; between 1e-14 and 0.01.
    random_seed : int or Generator, optional

    Returns
    -------
    ndarray (replicate,)
    """
    scores, correlation = np.array(scores, float), np.array(correlation, float)
    checked_tensors(scores, correlation, loadings)
    if samples < 16:
        raise InputError(f"samples must be at least 16; got {samples}")
    if not 1e-14 <= tolerance <= 0.01:
        raise InputError(f"tolerance must lie between 1e-14 and 0.01; got {tolerance}")
    table, rng = with_noise(loadings, law, None), np.random.default_rng(random_seed)
    values, log_margins, _ = quantiles(scores, table, law.mixing)
    log_normal, linear, quadratic, *_ = normal_forms(values, correlation, np.array(table.shape[1]))
    evidence = Evidence.whiten(linear, quadratic, factor_vectors(table[:4]))
    logs = np.full(len(scores), np.nan)
    if not law.heavy_tailed:
        logs = fourier.log_marginal(evidence, tolerance, _NODES_PER_SAMPLE * samples)
    if (left := np.isnan(logs)).any():
        logs[left] = _sampled(evidence[left], law, samples, rng)
    return log_normal - log_margins + np.sum(evidence.target**2, axis=1) / 2 + logs


def _sampled(evidence: Evidence, law: Law, samples: int, rng: np.random.Generator) -> np.ndarray:
    """Work in batches of replicates that have seen the same variables."""
    seen, group = np.unique(evidence.design.any(axis=1), axis=0, return_inverse=True)
    logs, size = np.empty(len(group)), max(_SAMPLES_AT_ONCE // samples, 1)
    for number in range(len(seen)):
        members = np.flatnonzero(group == number)
        for start in range(0, len(members), size):
            batch = members[start : start + size]
            logs[batch] = evidence[batch].log_marginal(law, samples, rng)
    return logs
