"""What the stations beyond the nearest three add to a draw, found by kriging the normal scores.

A draw that is exact given three stations keeps its standardised distance from their kriging mean,
and takes the kriging mean and variance of all the nearby stations. For a Gaussian field that
would be exact. A censored record enters by the mean and variance of its truncated law, one record
after another (Mendell and Elston 1974).
"""

import math

import numpy as np

from .orthants import log_pdf, normal_cdf
from .stream import kernel

_LARGEST_SURPRISE = 4.0
"""In standard deviations. Storms have sharp edges, beyond which a record says little."""

_KNOWN = 1e-9
"""A point with less variance left than this is a twin of an earlier one."""

type Law = tuple[np.ndarray, np.ndarray]
"""The mean and the lower triangle of the covariance of some points."""


@kernel
def _start(law: Law, table: np.ndarray, pairs: np.ndarray, order: np.ndarray, size: int) -> None:
    mean, covariance = law
    for i in range(size):
        mean[i], row = 0.0, pairs[order[i]]
        for k in range(i + 1):
            covariance[i, k] = table[row[order[k]]]


@kernel
def _surprise(law: Law, j: int, score: float) -> float:
    return (score - law[0][j]) / math.sqrt(max(law[1][j, j], _KNOWN))


@kernel
def _truncated(limit: float) -> tuple[float, float]:
    """Give the mean of a standard normal below `limit`, and the variance that it has lost."""
    limit = min(max(limit, -30.0), 30.0)
    ratio = math.exp(log_pdf(limit, math.inf)) / normal_cdf(limit)
    return -ratio, ratio * (ratio + limit)


@kernel
def _update(law: Law, j: int, size: int, shift: float, share: float) -> None:
    """Move point j by `shift` standard deviations, and take `share` of its variance away."""
    mean, covariance = law
    if covariance[j, j] > _KNOWN:
        scale, gain = covariance[j, j] ** -0.5, covariance[j]
        for i in range(j + 1, size):
            gain[i] = covariance[i, j] * scale  # The upper triangle is free.
            mean[i] += gain[i] * shift
            row, lost = covariance[i], share * gain[i]
            for k in range(j + 1, i + 1):
                row[k] -= lost * gain[k]


@kernel
def _bounded(surprise: float) -> float:
    return min(max(surprise, -_LARGEST_SURPRISE), _LARGEST_SURPRISE)


@kernel
def _fill_hidden(
    law: Law, drawn: float, values: np.ndarray, exact: np.ndarray, order: np.ndarray, size: int
) -> None:
    """Replace bounds by the means below them, given the draw, which is first in `order`."""
    _update(law, 0, size, drawn, 1.0)
    for j in range(1, size):
        shift = _surprise(law, j, values[order[j]])
        if not exact[order[j]]:
            shift = _truncated(shift)[0]
            spread = math.sqrt(max(law[1][j, j], _KNOWN))
            values[order[j]] = min(law[0][j] + spread * shift, values[order[j]])
        _update(law, j, size, shift, 1.0)


@kernel
def _moved(law: Law, drawn: float, cell: tuple, order: np.ndarray, used: int, size: int) -> float:
    """Carry a draw from the law given the first `used` of `order` to that given all."""
    values, exact, weight = cell
    last = size - 1
    for j in range(used):
        _update(law, j, size, _surprise(law, j, values[order[j]]), 1.0)
    mean, variance, residual = law[0][last], law[1][last, last], _surprise(law, last, drawn)
    if variance <= _KNOWN:
        return drawn
    for j in range(used, last):
        slot = order[j]
        shift, share = _surprise(law, j, values[slot]), 1.0
        if not exact[slot]:
            shift, share = _truncated(shift)
        _update(law, j, size, weight[slot] * _bounded(shift), weight[slot] * share)
    narrowing = math.sqrt(variance) - math.sqrt(max(law[1][last, last], 0.0))
    return drawn + law[0][last] - mean - narrowing * _bounded(residual)


@kernel
def add_farther_stations(
    correlation: np.ndarray,
    layout: tuple[np.ndarray, np.ndarray, np.ndarray],
    records: tuple[np.ndarray, np.ndarray],
    out: np.ndarray,
) -> None:
    """Correct the scores `out` (draw, cell), which were drawn given the `chosen` slots alone."""
    chosen, pairs, weight = layout
    scores, exact = records
    target = weight.shape[1]
    law = (np.empty(target + 1), np.empty((target + 1, target + 1)))
    order, values = np.empty(target + 2, np.int64), np.empty(target)
    order[0], rest = target, order[1:]
    for draw in range(out.shape[0]):
        for cell in range(out.shape[1]):
            used, taken, hidden, drawn = 0, 0, False, out[draw, cell]
            for slot in chosen[draw, cell]:
                if slot < target:
                    rest[used], hidden = slot, hidden or not exact[cell, slot]
                    used, taken = used + 1, taken | 1 << slot
            size = used
            for slot in range(target):
                values[slot] = scores[draw, cell, slot]
                if weight[cell, slot] > 0 and not taken >> slot & 1:
                    rest[size], size = slot, size + 1
            if size == used or math.isnan(drawn):
                continue
            if hidden:
                _start(law, correlation[draw], pairs[cell], order, used + 1)
                _fill_hidden(law, drawn, values, exact[cell], order, used + 1)
            rest[size] = target
            _start(law, correlation[draw], pairs[cell], rest, size + 1)
            own = (values, exact[cell], weight[cell])
            out[draw, cell] = _moved(law, drawn, own, rest, used, size + 1)
