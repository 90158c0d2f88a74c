"""The loops that feed a program with tiles of data. One compiled copy serves every formula.

`sizes` is a program's (constants, input rows, values, wanted arguments). Indices are unsigned
where it matters: Numba's check for negative ones would keep LLVM from vectorising.
"""

import numpy as np
from numba import literal_unroll, uint64
from numba.extending import overload

from ..caching import kernel
from ..large_arrays import large_empty, large_zeros
from .codegen import LANES, TILE
from .program import run

_summing = {"fastmath": {"reassoc", "contract"}}
_per_tile = {**_summing, "_nrt": False}
"""For what allocates nothing: counting references to its views would cost more than its work."""

_SHORTEST_RUN = 24

PAIR, SHARED = 2, 3
"""Kinds of argument; 0 and 1 are features of the first and of the second record."""


@kernel
def _workspace(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows = sizes[1] + sizes[2] * (1 + sizes[3])
    memory = np.empty(rows * TILE + 8)
    skip = (-np.int64(memory.ctypes.data) // 8) % 8  # Start on a cache line.
    return np.empty(sizes[0] + 1), memory[skip : skip + rows * TILE].reshape(rows, TILE)


@kernel
def _prepare(address: int, constants: np.ndarray, tile: np.ndarray, shared: np.ndarray) -> None:
    for k in range(len(shared)):
        constants[k] = shared[k]
    run(address, constants, tile, 0)


@kernel(**_per_tile)
def _evaluate(address: int, constants: np.ndarray, tile: np.ndarray, rows: int, count: int) -> None:
    blocks = (count + LANES - 1) // LANES
    for row in range(rows):  # Spare lanes repeat the last element, which is valid input.
        for k in range(count, blocks * LANES):
            tile[row, k] = tile[row, count - 1]
    run(address, constants, tile, blocks)


@kernel
def map_rows(address: int, sizes: np.ndarray, shared: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Apply a program to `rows` (row, group or 1, element), with `shared` (group, argument)."""
    constants, tile = _workspace(sizes)
    inputs, groups, length = rows.shape
    outputs = len(tile) - inputs
    results = large_empty(outputs, len(shared) * length).reshape(outputs, len(shared), length)
    for group in range(len(shared)):
        _prepare(address, constants, tile, shared[group])
        for start in range(0, length, TILE):
            count = min(TILE, length - start)
            for row in range(inputs):
                for k in range(count):
                    tile[row, k] = rows[row, uint64(group % groups), uint64(start + k)]
            _evaluate(address, constants, tile, inputs, count)
            for row in range(len(results)):
                for k in range(count):
                    results[row, group, uint64(start + k)] = tile[uint64(inputs + row), k]
    return results


def stacked(rows: tuple[np.ndarray, ...]) -> np.ndarray:
    """Stack equally long vectors, of any layout, as the rows of a new matrix."""
    return np.array(rows) if rows else np.empty((0, 1))


@overload(stacked)
def _stacked(rows):  # type: ignore[no-untyped-def]  # Numba compares the two signatures.
    def stack(rows):  # type: ignore[no-untyped-def]
        matrix = large_empty(len(rows), len(rows[0]))
        index = 0
        for row in literal_unroll(rows):
            _put(matrix, index, row)
            index += 1  # noqa: SIM113  (enumerate cannot be unrolled)
        return matrix

    return stack if len(rows) else lambda rows: np.empty((0, 1))


@kernel
def _put(matrix: np.ndarray, index: int, row: np.ndarray) -> None:
    if len(row) != matrix.shape[1]:
        raise ValueError("the arguments of a formula differ in length")
    for k in range(len(row)):
        matrix[index, k] = row[k]


@kernel(**_summing)
def contract(partials: np.ndarray, cotangent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pull a cotangent (value, element) back to each wanted argument: by element, and summed."""
    values, length = cotangent.shape
    pulled = large_zeros(len(partials) // values, length)
    totals = np.zeros(len(pulled))
    for row in range(len(partials)):
        target, weights, total = pulled[row // values], cotangent[row % values], 0.0
        for k in range(length):
            share = partials[row, k] * weights[k] if weights[k] != 0 else 0.0
            target[k] += share
            total += share
        totals[row // values] += total
    return pulled, totals


@kernel(**_per_tile)
def _weighted_sum(values: np.ndarray, weights: np.ndarray, start: int, stop: int) -> float:
    total = 0.0
    for k in range(uint64(start), uint64(stop)):
        total += values[k] * weights[k]
    return total


@kernel(**_per_tile)
def _find_runs(index: np.ndarray, runs: np.ndarray) -> None:
    """Note how many runs of consecutive numbers there are, then their bounds; 0 if they are short.

    Distinct records come in such runs, which are copied with vector instructions.
    """
    breaks = 0
    for k in range(uint64(1), uint64(len(index))):
        breaks += index[k] != index[k - uint64(1)] + 1
    runs[0], runs[1] = 0, 0
    if _SHORTEST_RUN * breaks < len(index):
        for k in range(1, len(index) + 1) if breaks else range(len(index), len(index) + 1):
            if k == len(index) or index[k] != index[k - 1] + 1:
                runs[0] += 1
                runs[runs[0] + 1] = k


@kernel(**_per_tile)
def _gather(tile: np.ndarray, sources: np.ndarray, inputs: tuple, span: tuple) -> None:
    (features, links, starts, levels), (start, stop, first, last, runs) = inputs, span
    for slot in range(len(sources)):
        kind, row, into = sources[slot, 0], sources[slot, 1], tile[slot]
        if kind < PAIR:
            table, index = features[row], levels[kind][start:stop]
            for k in range(0 if runs[kind, 0] else len(index)):
                into[k] = table[index[k]]
            for turn in range(1, runs[kind, 0] + 1):
                head, level = uint64(runs[kind, turn]), uint64(index[runs[kind, turn]])
                for j in range(uint64(runs[kind, turn + 1]) - head):
                    into[head + j] = table[level + j]
            continue
        for pair in range(first, last):
            low, high = max(starts[pair], start) - start, min(starts[pair + 1], stop) - start
            link = links[row, pair]
            for k in range(uint64(low), uint64(high)):
                into[k] = link


@kernel(**_per_tile)
def _scatter(
    partials: np.ndarray, targets: np.ndarray, terms: tuple, span: tuple, sums: tuple
) -> None:
    (starts, levels, weights), (start, stop, first, last, runs) = terms, span
    (by_shared, by_feature, by_link), weight = sums, weights[start:stop]
    for slot in range(len(targets)):
        kind, row, partial = targets[slot, 0], targets[slot, 1], partials[slot]
        if kind < PAIR:
            table, index = by_feature[row], levels[kind][start:stop]
            for k in range(0 if runs[kind, 0] else len(index)):
                table[index[k]] += weight[k] * partial[k]
            for turn in range(1, runs[kind, 0] + 1):
                head, level = uint64(runs[kind, turn]), uint64(index[runs[kind, turn]])
                for j in range(uint64(runs[kind, turn + 1]) - head):
                    table[level + j] += weight[head + j] * partial[head + j]
        elif kind == SHARED:
            by_shared[row] += _weighted_sum(partial, weight, 0, len(weight))
        else:
            for pair in range(first, last):
                low, high = max(starts[pair], start) - start, min(starts[pair + 1], stop) - start
                by_link[row, pair] += _weighted_sum(partial, weight, low, high)


@kernel(**_summing)
def sum_terms(
    address: int,
    sizes: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    shared: np.ndarray,
    features: np.ndarray,
    links: np.ndarray,
    starts: np.ndarray,
    levels: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Sum a program over weighted pairs of records, with its gradient, in one pass.

    The terms of pair `p` are `starts[p]:starts[p + 1]`; `levels` (2, term) says which columns of
    `features` their two records are. `sources` and `targets` give (kind, row) for each input and
    each partial derivative.
    """
    constants, tile = _workspace(sizes)
    _prepare(address, constants, tile, shared)
    total, by_shared = np.zeros(1), np.zeros(len(shared))
    by_feature, by_link = large_zeros(*features.shape), large_zeros(*links.shape)
    first, inputs, runs = 0, len(sources), np.empty((PAIR, TILE), np.int64)
    values, partials = tile[inputs], tile[inputs + 1 :]
    for start in range(0, len(weights), TILE):
        stop = min(start + TILE, len(weights))
        while starts[first + 1] <= start:
            first += 1
        last = first
        while starts[last] < stop:
            last += 1
        for kind in range(PAIR):
            _find_runs(levels[kind][start:stop], runs[kind])
        span = start, stop, first, last, runs
        _gather(tile, sources, (features, links, starts, levels), span)
        _evaluate(address, constants, tile, inputs, stop - start)
        total[0] += _weighted_sum(values, weights[start:stop], 0, stop - start)
        _scatter(
            partials, targets, (starts, levels, weights), span, (by_shared, by_feature, by_link)
        )
    return total, by_shared, by_feature, by_link
