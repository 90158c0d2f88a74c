"""The kernels of `mixtures`: from latent means to the summaries of each target and time."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types, uint64
from numba.extending import intrinsic

from ..likelihoods.caching import kernel

NODES = 32
"""A target's distribution function is worked out at so many even scores, or at half as many."""

_HALF = NODES // 2

TILE = 64
"""Targets are taken so many at a time. One size for all makes each one's rounding its own."""

FARTHEST, SQUEEZE = 8.0, 4.0
_REACH = 4.2
_NARROW = 0.1
"""Draws are not merged if their common variance is less than this share of their spread's."""

_ERFC = (0.0000430638, 0.0002765672, 0.0001520143, 0.0092705272, 0.0422820123, 0.0705230784, 1.0)
"""erfc(x) is this polynomial to the power -16, within 3e-7 (Abramowitz and Stegun, 7.1.28)."""

_inner = kernel(_nrt=False, fastmath={"contract", "arcp"})


@intrinsic
def _add_normal(_: Any, cdf: Any, ends: Any, start: Any, mean: Any, rate: Any, weight: Any) -> Any:
    """Add weight Phi(sqrt(2) rate (ends[start + k] - mean)) to cdf[k], for `_HALF` nodes k."""
    vector = ir.VectorType(ir.FloatType(), _HALF)

    def generate(context: Any, b: ir.IRBuilder, signature: Any, args: Any) -> Any:
        def spread(value: ir.Value) -> ir.Value:
            first = b.insert_element(vector(None), value, ir.IntType(32)(0))
            return b.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _HALF)(None))

        def constant(value: float) -> ir.Value:
            return vector([float(np.float32(value))] * _HALF)

        cdf, ends = (context.make_array(signature.args[k])(context, b, args[k]) for k in (0, 1))
        total, own = (
            b.bitcast(x, vector.as_pointer()) for x in (cdf.data, b.gep(ends.data, [args[2]]))
        )
        mean, rate, weight = map(spread, args[3:])
        x, fused = b.fmul(b.fsub(b.load(own, align=4), mean), rate), ("contract",)
        below = b.fcmp_ordered("<", x, constant(0))
        size, power = b.select(below, b.fneg(x), x), constant(_ERFC[0])
        # Beyond this the power would overflow, and its reciprocal be a slow subnormal number.
        size = b.select(b.fcmp_ordered("<", size, constant(6)), size, constant(6))
        for term in _ERFC[1:]:
            power = b.fadd(b.fmul(power, size, flags=fused), constant(term), flags=fused)
        for _ in range(4):
            power = b.fmul(power, power)
        tail = b.fdiv(b.fmul(weight, constant(0.5)), power)
        share = b.select(below, tail, b.fsub(weight, tail))
        b.store(b.fadd(b.load(total, align=4), share), total, align=4)
        return context.get_dummy_value()

    return types.void(cdf, ends, types.int64, *[types.float32] * 3), generate


@_inner
def _halve(means: np.ndarray, fold: np.float32, sums: np.ndarray) -> None:
    """Split each target's latent means (draw, target) at the fold, or else at their average.

    The rows of `sums` become the least, the greatest and the dividing mean, then the count, sum
    and sum of squares of the offsets below it, and the same above it.
    """
    zero, one, width = np.float32(0), np.float32(1), means.shape[1]
    for c in range(width):
        sums[0, c], sums[1, c] = means[0, c], means[0, c]
    for row in range(2, 9):
        for c in range(width):
            sums[row, c] = zero
    least, most, middle = sums[0], sums[1], sums[2]
    for j in range(len(means)):
        for c in range(width):
            x = means[j, c]
            least[c], most[c], middle[c] = min(least[c], x), max(most[c], x), middle[c] + x
    for c in range(width):
        middle[c] = fold if least[c] < fold < most[c] else middle[c] / np.float32(len(means))
    for side in range(2):
        count, total, square = sums[3 + 3 * side], sums[4 + 3 * side], sums[5 + 3 * side]
        for j in range(len(means)):
            for c in range(width):
                x = means[j, c] - middle[c]
                share = one if (x > zero) == (side == 1) else zero
                count[c] += share
                total[c] += share * x
                square[c] += share * x * x


@kernel(inline="always")
def _score(scores: np.ndarray, k: int, latent: float) -> float:
    """Look up the score of a latent value, in a table that `SQUEEZE` makes finite."""
    place = (latent / (SQUEEZE + abs(latent)) + 1) * (scores.shape[1] / 2)
    return scores[k, uint64(min(place, scores.shape[1] - 1))]


@_inner
def _span(
    sums: np.ndarray, c: int, variances: np.ndarray, folds: np.ndarray, scores: np.ndarray
) -> tuple:
    """Give the lowest and the highest score that a target is at all likely to have."""
    low, high = math.inf, -math.inf
    for k in range(len(sums)):
        reach = _REACH * math.sqrt(variances[k])
        first, last = sums[k, 0, c] - reach, sums[k, 1, c] + reach
        a, b = _score(scores, k, first), _score(scores, k, last)
        low, high = min(low, a, b), max(high, a, b)
        if first < folds[k] < last:  # Scores fall without end there, but their chances fall too.
            low = min(low, -_REACH, high - 2)
    return low, high


@kernel(inline="always")
def _add_part(cdf: np.ndarray, ends: np.ndarray, start: int, stride: int, part: tuple) -> None:
    """Add a normal law's chances of lying between each score's low and high latent value."""
    mean, variance, weight = part
    rate = np.float32(1) / np.sqrt(np.float32(2 * variance))
    for node in range(0, len(cdf), _HALF):
        _add_normal(cdf[node:], ends, start + node + stride, mean, rate, weight)
        if (ends[uint64(start + node)] - mean) * rate > -3.3:
            _add_normal(cdf[node:], ends, start + node, mean, rate, -weight)


@_inner
def _mix(cdf: np.ndarray, tile: tuple, c: int, ends: np.ndarray, start: int) -> None:
    """Set the distribution function of a target's score, from the node `start` on."""
    means, sums, variances = tile
    groups, draws = means.shape[:2]
    stride, each = len(ends) // (2 * groups), 1 / (groups * draws)
    for node in range(len(cdf)):
        cdf[node] = 0
    for k in range(groups):
        own, middle, variance = start + 2 * k * stride, sums[k, 2, c], variances[k]
        for side in range(2):
            count = sums[k, 3 + 3 * side, c]
            if count == 0:
                continue
            offset = sums[k, 4 + 3 * side, c] / count
            spread = max(sums[k, 5 + 3 * side, c] / count - offset * offset, 0)
            if variance > _NARROW * spread:
                _add_part(
                    cdf, ends, own, stride, (middle + offset, variance + spread, count * each)
                )
                continue
            for j in range(draws):
                if (means[k, j, c] > middle) == (side == 1):
                    _add_part(cdf, ends, own, stride, (means[k, j, c], variance, each))


@_inner
def _blur(cdf: np.ndarray, variance: float) -> None:
    """Add normal noise, whose variance is in squared steps, by diffusion."""
    passes = math.ceil(2 * variance)
    for _ in range(passes):
        before, rate = cdf[0], np.float32(variance / (2 * passes))
        for node in range(1, len(cdf) - 1):
            here = cdf[node]
            cdf[node] = here + rate * ((before - here) + (cdf[node + 1] - here))
            before = here


@_inner
def _bend(cdf: np.ndarray, node: int) -> float:
    """Give half the second derivative between a node and the next."""
    node = min(max(node, 1), len(cdf) - 3)
    return (cdf[node + 2] - cdf[node + 1] - cdf[node] + cdf[node - 1]) / 4


@_inner
def _below(cdf: np.ndarray, place: float) -> float:
    if not 0 <= place < len(cdf) - 1:
        return 0.0 if place < 0 else 1.0
    node = int(place)
    t = place - node
    found = cdf[node] + t * (cdf[node + 1] - cdf[node] + (t - 1) * _bend(cdf, node))
    return min(max(found, cdf[node], 0.0), cdf[node + 1], 1.0)


@_inner
def _place_of(cdf: np.ndarray, level: float) -> float:
    node = -1
    for k in range(len(cdf) - 1):
        node += cdf[k] < level
    if node < 0:
        return 0.0
    rise = max(cdf[node + 1] - cdf[node], 1e-9)
    t, bend = min((level - cdf[node]) / rise, 1.0), min(max(_bend(cdf, node) / rise, -1.0), 1.0)
    # The root of t + bend t (t - 1) = the linear answer, in a form that holds at bend = 0.
    return node + 2 * t / max(1 - bend + math.sqrt(max((1 - bend) ** 2 + 4 * bend * t, 0)), 1e-9)


@kernel(inline="always")
def _value(curve: np.ndarray, place: float) -> float:
    return curve[uint64(min(max(place, 0.0), len(curve) - 1.0))]


@_inner
def _summarise(cdf: np.ndarray, first: float, step: float, asked: tuple, out: np.ndarray) -> None:
    """Fill in the summaries. Node k lies at the place `first + k step` of the curve's table."""
    curve, levels, cuts = asked
    base, total, square, before = _value(curve, first), 0.0, 0.0, cdf[0]
    for node in range(1, len(cdf)):
        # Sheppard's correction: mass that is put in the middles of intervals is spread too widely.
        bend = cdf[node - 1] - 2 * cdf[node] + cdf[min(node + 1, len(cdf) - 1)]
        here = cdf[node] - bend / 24
        excess = _value(curve, first + (node - 0.5) * step) - base
        total, square = total + (here - before) * excess, square + (here - before) * excess**2
        before = here
    out[0], out[1] = base + max(total, 0.0), math.sqrt(max(square - total * total, 0.0))
    for q in range(len(levels)):
        out[2 + q] = _value(curve, first + step * _place_of(cdf, levels[q]))
    for q in range(len(cuts)):
        out[2 + len(levels) + q] = 1 - _below(cdf, (cuts[q] - first) / step)


@kernel(inline="always")
def _one_target(
    room: np.ndarray, tile: tuple, c: int, law: tuple, tables: tuple, asked: tuple, out: np.ndarray
) -> None:
    """Choose the grid of scores, work out the distribution function on it, and summarise it."""
    (shift, noise, scale, floor), (folds, scores, ends, steps, starts) = law, tables
    low, high = _span(tile[1], c, tile[2], folds, scores)
    whole = math.sqrt((high - low) ** 2 + (2 * _REACH * noise) ** 2)
    low, high = (low + high - whole) / 2, (low + high + whole) / 2
    # Below the floor all values are equal, so no nodes are spent there.
    low = min(max(low, (floor - shift) / scale - 3 * noise - 0.02, -FARTHEST), FARTHEST)
    cdf, rung = room[: _HALF if high - low < 0.6 * whole else NODES], 0
    while rung < len(steps) - 1 and steps[rung] * (len(cdf) - 2) < high - low:
        rung += 1
    step = steps[rung]
    node = int((low + FARTHEST) / step)
    _mix(cdf, tile, c, ends, starts[rung] + node)
    _blur(cdf, min((noise / step) ** 2, NODES**2))
    _summarise(cdf, shift + scale * (node * step - FARTHEST), scale * step, asked, out)


@_inner
def _one_time(
    room: np.ndarray, tile: tuple, given: tuple, tables: tuple, asked: tuple, out: np.ndarray
) -> None:
    left, scales, shifts, floor = given
    for c in range(len(out)):
        for k in range(len(left)):
            tile[2][k] = left[k, c] * scales[k] + 1e-9
        law = shifts[0, c], shifts[1, c] / shifts[2, c], shifts[2, c], floor
        _one_target(room, tile, c, law, tables, asked, out[c])


@kernel
def tile_summaries(
    stations: tuple, targets: tuple, tables: tuple, asked: tuple, floor: float, out: np.ndarray
) -> None:
    """Fill in `out` (time, target, summary) for up to `TILE` targets; see `Mixture.summaries`."""
    (white, scales), (loadings, left, shifts) = stations, targets
    runs, _, draws, _ = white.shape
    means, sums = np.empty((runs, draws, TILE), np.float32), np.empty((runs, 9, TILE), np.float32)
    room, variances = np.empty(NODES, np.float32), np.empty(runs, np.float32)
    for time in range(white.shape[1]):
        for k in range(len(white)):
            np.dot(white[k, time], loadings[k], means[k])
            _halve(means[k], tables[0][k], sums[k])
        given = left, scales[:, time], shifts[:, time], floor
        _one_time(room, (means, sums, variances), given, tables, asked, out[time])
