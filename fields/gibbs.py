"""Gibbs sampling of the Gaussian values hidden behind dry records, folds and maxima.

Each time has one chain, which walks through the posterior draws: a draw starts from the state of
the one before. Single-site updates alone stick under strong correlation, so every draw also gets
cluster flips (Swendsen and Wang) and moves along whole directions.
"""

import math

import numpy as np

from ..likelihoods.caching import kernel
from ..likelihoods.lapack import inverse_of_block
from ..likelihoods.scalar import scipy_log_ndtr

_FIRST_ROUNDS = 40
_ROUNDS = 2
_SWEEPS = 2
_LINES = 3


@kernel
def _standard_between(low: float, high: float) -> float:
    """Draw a truncated standard normal, by rejection from a normal, uniform or exponential."""
    sign = 1.0
    if low + high < 0:
        low, high, sign = -high, -low, -1.0
    if not low < high:
        return sign * low
    nearest = max(low, 0.0)
    rate = (low + math.sqrt(low * low + 4)) / 2 if low > 0 else 0.0
    narrow = (high - low) * (1 + nearest) < 1.5
    while True:
        if narrow:
            x = low + (high - low) * np.random.random()
            accepted = 2 * np.random.exponential() > x * x - nearest * nearest
        elif low > 0:
            x = low + np.random.exponential() / rate
            accepted = x < high and 2 * np.random.exponential() > (x - rate) ** 2
        else:
            x = np.random.standard_normal()
            accepted = low < x < high
        if accepted:
            return sign * x


@kernel
def truncated_normal(mean: float, sd: float, low: float, high: float) -> float:
    """Draw a normal value between two bounds."""
    return mean + sd * _standard_between((low - mean) / sd, (high - mean) / sd)


@kernel(fastmath={"reassoc", "contract"})
def quick_dot(a: np.ndarray, b: np.ndarray) -> float:
    """Give the inner product, without the overhead of a call to BLAS."""
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@kernel
def _heads(log_odds: float) -> bool:
    return np.random.random() * (1 + math.exp(-log_odds)) < 1


@kernel
def _sweep(
    state: np.ndarray, precision: np.ndarray, scale: float, record: np.ndarray, censored: np.ndarray
) -> None:
    """Update each site in turn. An exact record is `high`, or `low` where that is finite."""
    copies = len(state)
    means = np.empty(copies)
    for i in range(len(precision)):
        low, high, tilt = record[0, i], record[1, i], record[2, i]
        if copies == 1 and not censored[i] and low == -math.inf:
            continue
        sd = scale / math.sqrt(precision[i, i])
        holder, best = -1, -math.inf
        for k in range(copies):
            means[k] = state[k, i] - quick_dot(precision[i], state[k]) / precision[i, i]
            if copies > 1 and not censored[i]:  # The Gumbel trick picks who holds the maximum.
                x = (high - means[k]) / sd
                key = -x * x / 2 - scipy_log_ndtr(x, 0) - math.log(np.random.exponential())
                if key > best:
                    holder, best = k, key
        if copies == 1 and not censored[i]:
            log_odds = tilt + (high - low) * (means[0] - (high + low) / 2) / (sd * sd)
            state[0, i] = high if _heads(log_odds) else low
            continue
        for k in range(copies):
            state[k, i] = high if k == holder else truncated_normal(means[k], sd, low, high)


@kernel
def _slide(
    values: np.ndarray, precision: np.ndarray, scale: float, record: np.ndarray, way: np.ndarray
) -> None:
    """Move the values along a direction, as far as their bounds and their law allow."""
    low, high, curvature, slope = -math.inf, math.inf, 0.0, 0.0
    for i in range(len(way)):
        if way[i] != 0:
            a, b = (record[0, i] - values[i]) / way[i], (record[1, i] - values[i]) / way[i]
            low, high = max(low, min(a, b)), min(high, max(a, b))
            pull = quick_dot(precision[i], way)
            curvature += pull * way[i]
            slope += way[i] * quick_dot(precision[i], values)
    if curvature > 1e-12:
        step = truncated_normal(-slope / curvature, scale / math.sqrt(curvature), low, high)
        for i in range(len(way)):
            values[i] += step * way[i]


@kernel
def _root_of(parents: np.ndarray, i: int) -> int:
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


@kernel
def _cluster_signs(
    precision: np.ndarray, offsets: np.ndarray, strength: float, gains: np.ndarray
) -> np.ndarray:
    """Flip clusters of offsets, whose energy is strength * offsets' Q offsets / 2.

    `gains` is the log odds that each site, taken alone, brings to a flip.
    """
    size = len(offsets)
    parents, clock = np.arange(size), np.random.exponential()
    for i in range(size):
        for j in range(i):  # Bonds are the events of one Poisson process.
            clock -= max(-2 * strength * precision[i, j] * offsets[i] * offsets[j], 0.0)
            if clock < 0:
                parents[_root_of(parents, i)] = _root_of(parents, j)
                clock = np.random.exponential()
    totals, signs = np.zeros(size), np.ones(size)
    for i in range(size):
        totals[_root_of(parents, i)] += gains[i]
    for i in range(size):
        if parents[i] == i and _heads(totals[i]):
            signs[i] = -1
    for i in range(size):
        signs[i] = signs[_root_of(parents, i)]
    return signs


@kernel
def _flip_folds(
    values: np.ndarray, precision: np.ndarray, record: np.ndarray, censored: np.ndarray
) -> None:
    """Reflect clusters of sites about the middles of their intervals."""
    size = len(values)
    middles, offsets, gains = np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        middles[i] = (record[0, i] + record[1, i]) / 2
        offsets[i] = values[i] - middles[i]
    for i in range(size):
        tilt = 0.0 if censored[i] else record[2, i] * np.sign(offsets[i])
        gains[i] = 2 * offsets[i] * quick_dot(precision[i], middles) - tilt
    signs = _cluster_signs(precision, offsets, 1.0, gains)
    for i in range(size):
        values[i] = middles[i] + signs[i] * offsets[i]


@kernel
def _swap_copies(state: np.ndarray, precision: np.ndarray) -> None:
    """Exchange two of the copies on clusters of sites."""
    first = np.random.randint(len(state))
    second = (first + 1 + np.random.randint(len(state) - 1)) % len(state)
    offsets = (state[first] - state[second]) / 2
    signs = _cluster_signs(precision, offsets, 2.0, np.zeros(len(offsets)))
    for i in range(len(offsets)):
        if signs[i] < 0:
            state[first, i], state[second, i] = state[second, i], state[first, i]


@kernel
def _round(
    state: np.ndarray,
    precision: np.ndarray,
    df: float,
    record: np.ndarray,
    censored: np.ndarray,
    ways: np.ndarray,
) -> float:
    """Make every kind of move once, and give the field's scale."""
    size, scale = len(precision), 1.0
    if df < math.inf:
        form = 0.0
        for i in range(size):
            form += state[0, i] * quick_dot(precision[i], state[0])
        scale = math.sqrt((df + form) / np.random.chisquare(df + size))
    for _ in range(_SWEEPS):
        _sweep(state, precision, scale, record, censored)
    if size == 0:
        return scale
    way = np.empty(size)
    for k in range(len(state)):
        for line in range(_LINES):
            centre = np.random.randint(size)
            for i in range(size):
                free = censored[i] or (len(state) > 1 and state[k, i] < record[1, i])
                way[i] = (ways[centre, i] ** line if line else 1.0) if free else 0.0
            _slide(state[k], precision, scale, record, way)
    if len(state) > 1:
        _swap_copies(state, precision)
    elif record[0, 0] > -math.inf:
        _flip_folds(state[0], precision, record, censored)
    return scale


@kernel
def precision_without(precision: np.ndarray, present: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Give the precision of the present sites, with the others integrated out."""
    size = len(present)
    result, bridge = np.empty((size, size)), np.empty((len(gaps), size))
    for j in range(size):
        for i in range(size):
            result[j, i] = precision[present[j], present[i]]
        for i in range(len(gaps)):
            bridge[i, j] = precision[gaps[i], present[j]]
    return result - bridge.T @ (inverse_of_block(precision, gaps)[0] @ bridge)


@kernel
def _carry(state: np.ndarray, old: np.ndarray, new: np.ndarray) -> None:
    """Put a state into another draw's bounds, at the same place within them."""
    for k in range(len(state)):
        for i in range(state.shape[1]):
            depth = old[1, i] - state[k, i]
            if new[0, i] > -math.inf:
                depth *= (new[1, i] - new[0, i]) / max(old[1, i] - old[0, i], 1e-300)
            state[k, i] = new[1, i] - depth


@kernel
def hidden_values(
    matrix: np.ndarray,
    precision: np.ndarray,
    records: np.ndarray,
    censored: np.ndarray,
    df: np.ndarray,
    copies: int,
    seeds: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the latent values (copy, draw, time, point), NaN at gaps, and scales (draw, time).

    Parameters
    ----------
    matrix, precision : ndarray (draw, point, point)
    records : ndarray (3, draw, time, point)
        The low and the high pre-image, and the log odds of the high one. A field that is not
        folded has -inf for the low one. NaN in the high one is a gap.
    censored : ndarray of bool (time, point)
        Where the value lies anywhere between the pre-images.
    df : ndarray (draw,)
        Of a Student field; inf for a Gaussian one.
    copies : int
        The records are of the maximum of this many fields.
    seeds : ndarray (time,)
    """
    _, draws, times, points = records.shape
    latent, scales = np.full((copies, draws, times, points), np.nan), np.ones((draws, times))
    for time in range(times):
        np.random.seed(seeds[time])
        present = np.flatnonzero(~np.isnan(records[1, 0, time]))
        gaps, size = np.flatnonzero(np.isnan(records[1, 0, time])), len(present)
        state, bound = np.empty((copies, size)), censored[time][present]
        ways, record = np.empty((size, size)), np.empty((3, size))
        for j in range(size):
            for i in range(size):
                ways[j, i] = matrix[0, present[j], present[i]]
        for draw in range(draws):
            old, record = record, np.empty((3, size))
            for row in range(3):
                for i in range(size):
                    record[row, i] = records[row, draw, time, present[i]]
            if draw == 0:
                for k in range(copies):
                    for i in range(size):
                        state[k, i] = record[1, i]
            else:
                _carry(state, old, record)
            own = precision[draw]
            if len(gaps):
                own = precision_without(own, present, gaps) if size else np.empty((0, 0))
            for _ in range(_ROUNDS if draw else _FIRST_ROUNDS):
                scales[draw, time] = _round(state, own, df[draw], record, bound, ways)
            for k in range(copies):
                for i in range(size):
                    latent[k, draw, time, present[i]] = state[k, i]
    return latent, scales
