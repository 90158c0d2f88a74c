"""The scale mixture of Huser and Wadsworth (2019): Y = S + V, given records at all stations.

V is a Gaussian field on unit exponential margins, and S one exponential shift for each time. Given
the shift, the records fix or bound the Gaussian field, and prediction is kriging. The shift and
the values hidden behind dry or censored records come from one Markov chain for each time, which
walks through the posterior draws as that of `gibbs` does.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..likelihoods import normal
from ..likelihoods.caching import kernel
from ..likelihoods.scalar import ndtri_exp, scipy_log_ndtr
from ..likelihoods.shifted_exponential import LEAST_MIXING, score_of_value, value_of_score
from ..likelihoods.simd.expression import Expr
from ..likelihoods.simd.ops import apply
from ..stations.geometry import Points
from .base import Field, LagFunction, Records, Sampler
from .gaussian import GaussianField
from .gibbs import precision_without, quick_dot, truncated_normal
from .kriging import Kriging

_FIRST_ROUNDS = 30
_ROUNDS = 2
_LARGEST_SCORE = 20.0


@kernel
def _place(t: float, values: np.ndarray, unshifted: np.ndarray) -> float:
    """Find the shift at which the smallest value has the Gaussian value t, and all values' own."""
    least, height = values.min(), -scipy_log_ndtr(-t, 0)
    for i in range(len(values)):
        if i > 0 and values[i] == values[i - 1]:  # Dry records mostly share their bound.
            unshifted[i] = unshifted[i - 1]
        else:
            unshifted[i] = -ndtri_exp(-(values[i] - least + height))[0]
    return least - height


@kernel
def _log_density(t: float, chain: tuple, follow: bool, z: np.ndarray, bounds: np.ndarray) -> float:
    """Give the log density of t, and fill in the Gaussian values `z` and their `bounds`.

    Hidden values keep their depth below their bounds if they `follow`, and else stay as they are.
    """
    values, censored, precision, rate, old_z, old_bounds = chain
    shift = _place(t, values, bounds)
    total = -(rate + 1) * shift - t * t / 2
    for i in range(len(values)):
        if not censored[i]:
            z[i] = bounds[i]
            total += shift + z[i] * z[i] / 2
        else:
            z[i] = bounds[i] - (old_bounds[i] - old_z[i]) if follow else old_z[i]
            if z[i] > bounds[i]:
                return -math.inf
    for i in range(len(values)):
        total -= z[i] * quick_dot(precision[i], z) / 2
    return total


@kernel
def _slice(t: float, top: float, chain: tuple, follow: bool) -> float:
    """Update t by slice sampling (Neal, 2003), shrinking from its whole range."""
    z, bounds = np.empty_like(chain[4]), np.empty_like(chain[4])
    level = _log_density(t, chain, follow, z, bounds) - np.random.exponential()
    low, high = min(top, 0.0) - 9, top
    for _ in range(60):
        trial = low + (high - low) * np.random.random()
        if _log_density(trial, chain, follow, z, bounds) > level:
            for i in range(len(z)):
                chain[4][i], chain[5][i] = z[i], bounds[i]
            return trial
        low, high = (trial, high) if trial < t else (low, trial)
    return t


@kernel
def _move_hidden(chain: tuple) -> None:
    """Draw each hidden value given the others, and then move them all up or down together."""
    _, censored, precision, _, z, bounds = chain
    hidden = np.flatnonzero(censored)
    for _ in range(2):
        for i in hidden:
            mean = z[i] - quick_dot(precision[i], z) / precision[i, i]
            z[i] = truncated_normal(mean, precision[i, i] ** -0.5, -math.inf, bounds[i])
    curvature, slope, room = 0.0, 0.0, math.inf
    for i in hidden:
        slope, room = slope + quick_dot(precision[i], z), min(room, bounds[i] - z[i])
        for j in hidden:
            curvature += precision[i, j]
    step = truncated_normal(-slope / curvature, curvature**-0.5, -math.inf, room)
    for i in hidden:
        z[i] = min(z[i] + step, bounds[i])


@kernel
def _advance(share: float, chain: tuple, rounds: int) -> float:
    """Carry a state to one draw's values and run on. `share` is V's of the smallest value."""
    values, censored, _, _, z, bounds = chain
    least, depths = values.min(), bounds - z
    top = -ndtri_exp(-least)[0]
    t = max(-ndtri_exp(-share * least)[0], min(top, 0.0) - 9)
    _place(t, values, bounds)
    for i in range(len(z)):
        z[i] = bounds[i] - depths[i]
    for _ in range(rounds):
        t = _slice(t, top, chain, np.bool_(True))
        if censored.any():  # Each way of holding the hidden values mixes where the other sticks.
            _move_hidden(chain)
            t = _slice(t, top, chain, np.bool_(False))
    return min(-scipy_log_ndtr(-t, 0) / least, 1.0)


@kernel
def _draw_shifts(
    precision: np.ndarray,
    records: np.ndarray,
    censored: np.ndarray,
    rates: np.ndarray,
    seeds: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the Gaussian values (draw, time, point), NaN at gaps, and the shifts (draw, time)."""
    draws, times, _ = records.shape
    latent, shifts = np.full(records.shape, np.nan), np.empty((draws, times))
    for time in range(times):
        np.random.seed(seeds[time])
        absent = np.isnan(records[0, time])
        present, gaps = np.flatnonzero(~absent), np.flatnonzero(absent)
        z, bounds, share = np.zeros(len(present)), np.zeros(len(present)), 0.5
        for draw in range(draws):
            if len(present) == 0:
                shifts[draw, time] = np.random.exponential() / rates[draw]
                continue
            own = (
                precision_without(precision[draw], present, gaps) if len(gaps) else precision[draw]
            )
            values = records[draw, time][present]
            chain = (values, censored[time][present], own, rates[draw], z, bounds)
            share = _advance(share, chain, _ROUNDS if draw else _FIRST_ROUNDS)
            shifts[draw, time] = (1 - share) * values.min()
            for i in range(len(present)):
                latent[draw, time, present[i]] = z[i]
    return latent, shifts


def _shifted_score(z: Expr, shift: Expr, mixing: Expr) -> Expr:
    return score_of_value(shift - normal.log_cdf(-z), mixing)


@dataclass(frozen=True)
class ScaleMixtureField(Field):
    """The field mixing E + (1 - mixing) V; `mixing` is (draw,)."""

    correlation: LagFunction
    mixing: np.ndarray

    @property
    def _gaussian(self) -> GaussianField:
        return GaussianField(self.correlation, None)

    @property
    def _rates(self) -> np.ndarray:
        return 1 / np.maximum(self.mixing, LEAST_MIXING) - 1

    def _scores(self, latent: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        return apply(_shifted_score, latent, shifts[..., None], self.mixing[:, None, None])

    def _unshifted(self, records: Records) -> tuple[Records, np.ndarray]:
        """Draw the records of the Gaussian field, which are all exact, and the shifts."""
        scores = np.clip(records.scores, -_LARGEST_SCORE, _LARGEST_SCORE)
        values = apply(value_of_score, np.nan_to_num(scores), self.mixing[:, None, None])
        latent, shifts = _draw_shifts(
            Kriging(self.correlation, records.points).precision,
            np.where(np.isnan(scores), np.nan, values),
            np.ascontiguousarray(records.censored),
            self._rates,
            records.seeds.astype(np.uint32),
        )
        return replace(records, scores=latent, censored=np.zeros_like(records.censored)), shifts

    def simulate(self, points: Points, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw `n` independent replicates: scores (draw, n, point)."""
        latent = self._gaussian.simulate(points, n, rng)
        return self._scores(latent, rng.exponential(1 / self._rates[:, None], latent.shape[:2]))

    def joint(self, records: Records, targets: Points) -> np.ndarray:
        """Draw the targets together, given the records: scores (draw, time, point)."""
        unshifted, shifts = self._unshifted(records)
        return self._scores(self._gaussian.joint(unshifted, targets), shifts)

    def marginal(self, records: Records) -> Sampler:
        """Prepare to draw each target from its own conditional law."""
        unshifted, shifts = self._unshifted(records)
        sample = self._gaussian.marginal(unshifted)
        return lambda targets: self._scores(sample(targets), shifts)
