"""Kernels that draw the gaps and the dry records of a vector autoregression, given the rest.

A law is the transposed inverse Cholesky factor of `order + 1` consecutive times. Its block of
columns k turns the last k + 1 times into white *innovations*, so it also serves the first times of
a run, whose `depth`, the number of times before them, is less than the order.
"""

import math

import numpy as np

from ..likelihoods.caching import kernel
from .gibbs import truncated_normal
from .glide import quick_dot

_ROUNDS = 2


@kernel(fastmath={"contract"})
def _add(total: np.ndarray, factor: float, values: np.ndarray) -> None:
    for k in range(len(total)):
        total[k] += factor * values[k]


@kernel
def _reach(depth: np.ndarray, time: int) -> int:
    """Count the innovations that the values of a time enter."""
    count = 1
    while time + count < len(depth) and depth[time + count] >= count:
        count += 1
    return count


@kernel
def _effect(law: np.ndarray, size: int, depth: int, lag: int, site: int) -> np.ndarray:
    """Give what a unit at a site adds to the innovations `lag` times later."""
    return law[(depth - lag) * size + site, depth * size : (depth + 1) * size]


@kernel
def _innovate(law: np.ndarray, depth: np.ndarray, state: np.ndarray, white: np.ndarray) -> None:
    size = state.shape[1]
    for time in range(len(state)):
        for site in range(size):
            white[time, site] = 0.0
        for lag in range(depth[time] + 1):
            for site in range(size):
                effect = _effect(law, size, depth[time], lag, site)
                _add(white[time], state[time - lag, site], effect)


@kernel
def _factor_gaps(grams: np.ndarray, series: tuple, gaps: tuple, factor: np.ndarray) -> None:
    """Factor the gaps' precision. Row a holds the columns from `first[a]` to a."""
    (depth, weights, state, _), (times, sites, first, starts) = series, gaps
    size = state.shape[1]
    for a in range(len(times)):
        row, reach = factor[starts[a] : starts[a + 1]], _reach(depth, times[a])
        for b in range(first[a], a + 1):
            total = 0.0
            for time in range(times[a], times[a] + reach):
                k = depth[time]
                if time - times[b] <= k:
                    i, j = (k - time + times[a]) * size, (k - time + times[b]) * size
                    total += weights[time] * grams[k, i + sites[a], j + sites[b]]
            other = factor[starts[b] + first[a] - first[b] : starts[b + 1]]
            total -= quick_dot(row[: b - first[a]], other)
            row[b - first[a]] = total / other[-1] if b < a else math.sqrt(max(total, 1e-12))


@kernel
def _draw_gaps(law: np.ndarray, series: tuple, gaps: tuple, factor: np.ndarray) -> None:
    """Draw all the gaps together, exactly."""
    (depth, weights, state, white), (times, sites, first, starts) = series, gaps
    size, steps = state.shape[1], np.empty(len(times))
    for a in range(len(times)):
        row, pull = factor[starts[a] : starts[a + 1]], 0.0
        for time in range(times[a], times[a] + _reach(depth, times[a])):
            effect = _effect(law, size, depth[time], time - times[a], sites[a])
            pull -= weights[time] * quick_dot(effect, white[time])
        steps[a] = (pull - quick_dot(steps[first[a] : a], row)) / row[-1]
    for a in range(len(times)):
        steps[a] += np.random.standard_normal()
    for a in range(len(times) - 1, -1, -1):
        row = factor[starts[a] : starts[a + 1]]
        steps[a] /= row[-1]
        _add(steps[first[a] : a], -steps[a], row)
        state[times[a], sites[a]] += steps[a]
        for time in range(times[a], times[a] + _reach(depth, times[a])):
            _add(white[time], steps[a], _effect(law, size, depth[time], time - times[a], sites[a]))


@kernel
def _step(series: tuple, time: int, image: np.ndarray, low: float, high: float) -> float:
    """Draw how far to go in a direction whose effect on the innovations is `image`."""
    _, weights, _, white = series
    curvature, slope = 1e-300, 0.0
    for lag in range(len(image)):
        curvature += weights[time + lag] * quick_dot(image[lag], image[lag])
        slope += weights[time + lag] * quick_dot(image[lag], white[time + lag])
    step = truncated_normal(-slope / curvature, 1 / math.sqrt(curvature), low, high)
    for lag in range(len(image)):
        _add(white[time + lag], step, image[lag])
    return step


@kernel
def _draw_bounded(
    law: np.ndarray, series: tuple, tops: np.ndarray, censored: np.ndarray, ways: np.ndarray
) -> None:
    """Move each censored value, and then a time's hidden values together, along one of `ways`."""
    depth, _, state, _ = series
    size = state.shape[1]
    single, common = np.empty((len(law) // size, size)), np.empty((len(law) // size, size))
    for time in range(len(state)):
        way, reach, room = ways[int(np.random.random() * len(ways))], _reach(depth, time), math.inf
        for lag in range(reach):
            for site in range(size):
                common[lag, site] = 0.0
        for site in range(size):
            if not (censored[time, site] or math.isnan(tops[time, site])):
                continue
            for lag in range(reach):
                effect = _effect(law, size, depth[time + lag], lag, site)
                for k in range(size):
                    single[lag, k] = effect[k]
                _add(common[lag], way[site], effect)
            if censored[time, site]:
                free = tops[time, site] - state[time, site]
                step = _step(series, time, single[:reach], -math.inf, free)
                state[time, site] += step
                room = min(room, (free - step) / way[site])
        if room < math.inf:
            step = _step(series, time, common[:reach], -math.inf, room)
            for site in range(size):
                if censored[time, site] or math.isnan(tops[time, site]):
                    state[time, site] += step * way[site]


@kernel
def walk(laws: tuple, records: tuple, gaps: tuple, state: np.ndarray, effort: tuple) -> None:
    """Replace the gaps and the bounds in each draw's records by draws, in one Markov chain.

    Parameters
    ----------
    laws
        The laws, their Gram matrices by depth, the law and the degrees of freedom of each draw,
        and positive directions (way, site).
    records
        The values (draw, time, site), where they are only upper bounds, and each time's depth.
    gaps
        Their times and sites, and the layout of `_factor_gaps`.
    state : ndarray (time, site)
        To start from, for the first draw.
    effort
        The rounds before the first draw, and the seed.
    """
    (whiteners, grams, which, df, ways), (values, censored, depth) = laws, records
    np.random.seed(effort[1])
    weights, white, factor = np.ones(len(state)), np.empty(state.shape), np.empty(gaps[3][-1])
    series, bounded = (depth, weights, state, white), np.any(censored)
    for draw in range(len(values)):
        law, tops, heavy = whiteners[which[draw]], values[draw], df[draw] < math.inf
        for time in range(len(state)):
            for site in range(state.shape[1]):
                if not math.isnan(tops[time, site]):
                    below = state[time, site] if censored[time, site] else math.inf
                    state[time, site] = min(below, tops[time, site])
        _innovate(law, depth, state, white)
        rounds = (_ROUNDS if bounded else 1) + (
            effort[0] if draw == 0 and (bounded or heavy) else 0
        )
        for turn in range(rounds):
            if heavy or (turn == 0 and (draw == 0 or which[draw] != which[draw - 1])):
                _factor_gaps(grams[which[draw]], series, gaps, factor)
            if bounded:
                _draw_bounded(law, series, tops, censored, ways)
            _draw_gaps(law, series, gaps, factor)
            for time in range(len(state) if heavy else 0):
                form = quick_dot(white[time], white[time])
                weights[time] = np.random.chisquare(df[draw] + state.shape[1]) / (df[draw] + form)
        for time in range(len(state)):
            for site in range(state.shape[1]):
                tops[time, site] = state[time, site]
