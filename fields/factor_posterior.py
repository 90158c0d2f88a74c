"""Draws of a replicate's factors given its records, one for each draw of the parameters."""

import math
from typing import NamedTuple

import numpy as np

from ..likelihoods.caching import kernel
from ..likelihoods.factor.evidence import Evidence
from ..likelihoods.factor.laws import Law, Pareto
from ..likelihoods.factor.mills import inner_options

_MOST_PROPOSALS = 200_000
_CANDIDATES_PER_VARIABLE = 128
_SWEEPS = 150


class Replicate(NamedTuple):
    """The observed W (draw, point), the precision of their Z, and each point's variable."""

    values: np.ndarray
    precision: np.ndarray
    variable: np.ndarray

    def evidence(self, vectors: np.ndarray) -> Evidence:
        """Give the likelihood of the factors, if there is no noise."""
        indicator = np.eye(vectors.shape[2])[self.variable]
        weights = self.precision @ indicator
        linear = (self.values[:, None] @ weights)[:, 0]
        return Evidence.whiten(linear, indicator.T @ weights, vectors)


def draw_factors(
    replicate: Replicate, vectors: np.ndarray, noise: np.ndarray, law: Law, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the factors (draw, factor), and what noise with these loadings adds to each point."""
    if isinstance(law, Pareto) and noise.any():
        return _with_noise(replicate, vectors, noise, law, rng)
    evidence = replicate.evidence(vectors)
    factors = _resample(evidence, law, rng) if law.heavy_tailed else _exact(evidence, law, rng)
    return factors, np.zeros(noise.shape)


def _exact(evidence: Evidence, law: Law, rng: np.random.Generator) -> np.ndarray:
    tilted, rates, _ = evidence.tilt()
    factors, failed = _reject(tilted.target, tilted.design, _MOST_PROPOSALS, rng)
    if failed.any():
        factors[failed] = _resample(tilted[failed], law, rng)
    return factors / rates


@kernel
def _reject(
    target: np.ndarray, design: np.ndarray, most: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Propose from the prior, and accept with the likelihood, which is at most 1."""
    draws, count, variables = design.shape
    factors, failed = np.empty((draws, count)), np.ones(draws, np.bool_)
    for draw in range(draws):
        for _ in range(most):
            for k in range(count):
                factors[draw, k] = rng.standard_exponential()
            square = 0.0
            for i in range(variables):
                misfit = target[draw, i]
                for k in range(count):
                    misfit -= factors[draw, k] * design[draw, k, i]
                square += misfit * misfit
            if square < 2 * rng.standard_exponential():
                failed[draw] = False
                break
    return factors, failed


def _resample(evidence: Evidence, law: Law, rng: np.random.Generator) -> np.ndarray:
    """Pick one of several candidates by its weight, through the Gumbel maximum."""
    samples = _CANDIDATES_PER_VARIABLE * evidence.target.shape[1]
    factors, log_weights = evidence.importance_sample(law, samples, rng)
    chosen = np.argmax(log_weights + rng.gumbel(size=log_weights.shape), axis=1)
    return factors[np.arange(len(factors)), chosen]


def _with_noise(
    replicate: Replicate,
    vectors: np.ndarray,
    noise: np.ndarray,
    law: Pareto,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Run a chain from the factors that explain each variable's least record, which is robust."""
    values, floor = replicate.values, replicate.values.copy()
    for variable in np.unique(replicate.variable):
        columns = replicate.variable == variable
        floor[:, columns] = values[:, columns].min(axis=1, keepdims=True) + 1
    start = replicate._replace(values=np.minimum(values, floor))
    factors = _resample(start.evidence(vectors), law, rng)
    count, at_points = factors.shape[1], vectors[..., replicate.variable]
    inverse = np.divide(1, noise, out=np.zeros(noise.shape), where=noise > 0)
    state = np.concatenate([factors, (values - start.values) * inverse], axis=1)
    design = np.concatenate([at_points, noise[:, None] * np.eye(noise.shape[1])], axis=1)
    weighted = design @ replicate.precision
    slope = (weighted @ (values[:, None] - state[:, None] @ design).mT)[..., 0]
    # Along a ridge the noise makes up for a change in one factor, so Z stays as it is.
    ridges = np.tile(np.eye(count, state.shape[1]), (len(state), 1, 1))
    ridges[..., count:] = -at_points * inverse[:, None]
    curvature = weighted @ design.mT
    slope = np.ascontiguousarray(slope)
    _run_chains(state, slope, curvature, ridges, ridges @ curvature, float(law.shape), rng)
    return state[:, :count], state[:, count:] * noise


@kernel(**inner_options)
def _update_one(
    state: np.ndarray,
    slope: np.ndarray,
    curvature: np.ndarray,
    k: int,
    shape: float,
    rng: np.random.Generator,
) -> None:
    """Propose from the prior and accept by the likelihood; then the other way round."""
    value, square = state[k], curvature[k]
    step = math.expm1(rng.standard_exponential() / shape) - value
    if step * (step * square / 2 - slope[k]) < rng.standard_exponential():
        value += step
    if square > 0:
        proposal = state[k] + slope[k] / square + rng.standard_normal() / math.sqrt(square)
        ratio = (1 + proposal) / (1 + value)
        if proposal > 0 and (shape + 1) * math.log(ratio) < rng.standard_exponential():
            value = proposal
    step, state[k] = value - state[k], value
    for j in range(len(state) if step else 0):
        slope[j] -= step * curvature[j]


@kernel(**inner_options)
def _update_ridge(
    state: np.ndarray,
    slope: np.ndarray,
    ridge: np.ndarray,
    bend: np.ndarray,
    shape: float,
    rng: np.random.Generator,
) -> None:
    """Take a random-walk step, of a length between 0.01 and 30."""
    step, loss = rng.standard_normal() * math.exp(8 * rng.random() - 4.6), 0.0
    for j in range(len(state)):
        change = step * ridge[j]
        if state[j] + change < 0:
            return
        if change:
            loss += change * (step * bend[j] / 2 - slope[j])
            loss += (shape + 1) * math.log1p(change / (1 + state[j]))
    if loss < rng.standard_exponential():
        for j in range(len(state)):
            state[j] += step * ridge[j]
            slope[j] -= step * bend[j]


@kernel
def _run_chains(
    state: np.ndarray,
    slope: np.ndarray,
    curvature: np.ndarray,
    ridges: np.ndarray,
    bends: np.ndarray,
    shape: float,
    rng: np.random.Generator,
) -> None:
    """Advance `state` in place; `slope` is the gradient of its Gaussian log-likelihood."""
    for draw in range(len(state)):
        here, pull = state[draw], slope[draw]
        for _ in range(_SWEEPS):
            for k in range(len(here)):
                _update_one(here, pull, curvature[draw, k], k, shape, rng)
            for k in range(ridges.shape[1]):
                _update_ridge(here, pull, ridges[draw, k], bends[draw, k], shape, rng)
