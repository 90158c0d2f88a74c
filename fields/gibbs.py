"""Gibbs sampling of the Gaussian values hidden behind dry records, folds and maxima.

Each time has one chain, which walks through the posterior draws: a draw starts from the state of
the one before. Single-site updates alone stick under strong correlation, so every draw also gets
cluster flips (Swendsen and Wang) and moves along whole directions, and in a smooth field all
the hidden values move at once (`glide`).
"""

import math

import numpy as np

from ..likelihoods.caching import kernel
from ..likelihoods.lapack import factor_and_inverse, inverse_of_block
from ..likelihoods.scalar import scipy_log_ndtr
from ..stations.errors import report
from .clusters import any_of, flip_folds, heads, swap_copies
from .glide import glide, quick_dot

_WARM_UP = 19
_ROUNDS = 2
_SWEEPS = 2
_LINES = 3
_SMOOTH = 16.0
"""A precision above this, at a site with a hidden value, calls for `glide`."""

_inner = kernel(_nrt=False)
"""For what allocates nothing: counting references would cost more than its work."""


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


@_inner
def _sweep(
    state: np.ndarray,
    precision: np.ndarray,
    scale: float,
    record: np.ndarray,
    censored: np.ndarray,
    means: np.ndarray,
) -> None:
    """Update each site in turn. An exact record is `high`, or `low` where that is finite."""
    copies = len(state)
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
            state[0, i] = high if heads(log_odds) else low
            continue
        for k in range(copies):
            state[k, i] = high if k == holder else truncated_normal(means[k], sd, low, high)


@_inner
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
        curvature, slope = curvature + pull * way[i], slope + pull * values[i]
    if curvature > 1e-12:
        step = truncated_normal(-slope / curvature, scale / math.sqrt(curvature), low, high)
        for i in range(len(way)):
            values[i] += step * way[i]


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
    means = np.empty(len(state))
    for _ in range(_SWEEPS):
        _sweep(state, precision, scale, record, censored, means)
    if size == 0:
        return scale
    way = np.empty(size)
    for k in range(len(state)):
        for line in range(_LINES):
            centre = any_of(size)
            for i in range(size):
                free = censored[i] or (len(state) > 1 and state[k, i] < record[1, i])
                shape = ways[centre, i]
                way[i] = (shape if line > 0 else 1.0) * (shape if line > 1 else 1.0) * free
            _slide(state[k], precision, scale, record, way)
    if len(state) > 1:
        swap_copies(state, precision)
    elif record[0, 0] > -math.inf:
        flip_folds(state[0], precision, record, censored)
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
def _law_of_free(
    state: np.ndarray, copy: int, own: np.ndarray, record: np.ndarray, censored: np.ndarray
) -> tuple:
    """Prepare `glide` for the values of one copy that lie between their bounds."""
    free, count = np.empty(len(own), np.int64), 0
    for i in range(len(own)):
        if censored[i] or (len(state) > 1 and state[copy, i] < record[1, i]):
            free[count], count = i, count + 1
    factor, covariance, log_det = factor_and_inverse(own, free[:count])
    return free[: count if log_det < math.inf else 0], covariance, factor


@kernel
def _chain(laws: tuple, records: np.ndarray, censored: np.ndarray, seed: int, out: tuple) -> int:
    """Walk through the draws of one time, and count the glides that failed."""
    (ways, precisions, df, smooth), (latent, scales) = laws, out
    copies, draws, size = latent.shape
    np.random.seed(seed)
    state, failed, scale = np.empty((copies, size)), 0, 1.0
    for k in range(copies):
        for i in range(size):
            state[k, i] = records[0, 1, i]
    run, law = draws // len(precisions), (np.empty(0, np.int64), np.empty((0, 0)), np.empty((0, 0)))
    for turn in range(-_WARM_UP, draws):
        draw = max(turn, 0)
        own, record = precisions[draw // run], records[draw * len(records) // draws]
        _carry(state, records[max(draw - 1, 0) * len(records) // draws], record)
        for _ in range(1 if draw % run else _ROUNDS):  # Less while the correlation stays the same.
            scale = _round(state, own, df[draw // run], record, censored, ways)
        for k in range(copies):
            if smooth[draw // run]:
                if copies > 1 or turn == -_WARM_UP or (turn > 0 and turn % run == 0):
                    law = _law_of_free(state, k, own, record, censored)
                failed += not glide(state[k], own, scale, record, law) and turn >= 0
            for i in range(size):
                latent[k, draw, i] = state[k, i]
        scales[draw] = scale
    return failed


def _of_present(precision: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Give the precisions (draw, site, site) with the other sites integrated out."""
    if present.all():
        return np.ascontiguousarray(precision)
    own, gaps = np.flatnonzero(present), np.flatnonzero(~present)
    rows = precision[:, gaps]
    bridge, kept = rows.take(own, axis=2), precision.take(own, axis=1).take(own, axis=2)
    kept -= bridge.mT @ (np.linalg.inv(rows.take(gaps, axis=2)) @ bridge)
    return kept


def hidden_values(
    matrix: np.ndarray,
    precision: np.ndarray,
    records: np.ndarray,
    censored: np.ndarray,
    df: np.ndarray,
    copies: int,
    seeds: np.ndarray,
    repeats: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the latent values (copy, draw, time, point), NaN at gaps, and scales (draw, time).

    Parameters
    ----------
    matrix, precision : ndarray (draw, point, point)
        Each may serve a run of several draws of the records.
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
    repeats : int
        How many successive results each draw of the records gives.
    """
    _, draws, times, points = records.shape
    latent = np.full((copies, draws * repeats, times, points), np.nan)
    scales, failed, pattern = np.ones((draws * repeats, times)), 0, None
    gaps, df = np.isnan(records[1, 0]), np.array(df, float)
    for time in np.lexsort(gaps.T):  # Times with the same gaps share their matrices.
        present = ~gaps[time]
        if pattern is None or not np.array_equal(present, pattern):
            pattern, own = present, _of_present(precision, present)
            ways, stiffness = matrix[0][np.ix_(present, present)], np.einsum("dii->di", own)
        bound = censored[time, present]
        smooth = (stiffness[:, bound | (copies > 1)] > _SMOOTH).any(axis=1)
        out = np.empty((copies, draws * repeats, len(bound))), np.empty(draws * repeats)
        record = np.ascontiguousarray(records[:, :, time][..., present].swapaxes(0, 1))
        laws = np.ascontiguousarray(ways), own, df, smooth
        failed += _chain(laws, record, bound, int(seeds[time]), out)
        latent[:, :, time, present], scales[:, time] = out
    report(
        "draws of the values behind dry or censored records could hardly move, so they repeat one "
        "another and the predictions are too sure. The records are all but impossible under so "
        "smooth a field: try a nugget or a rougher correlation",
        failed,
        copies * scales.size,
    )
    return latent, scales
