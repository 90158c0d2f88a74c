"""Standard errors of madograms, from the records themselves.

The asymptotic variance is that of a record's influence: its own gap |x - y|, plus what it does to
the other records' gaps by pushing their ranks up. Estimating that needs no family of copulas.
"""

import numpy as np

from ...likelihoods.caching import kernel


@kernel
def _group(doubled: np.ndarray, group: np.ndarray, ranks: np.ndarray, shares: np.ndarray) -> int:
    """Number the distinct ranks upwards; note each record's group, and each group's 1 / size."""
    tally = np.zeros(2 * len(doubled) + 1, np.int32)
    for rank in doubled:
        tally[rank] += 1
    groups = 0
    for rank in range(len(tally)):
        if tally[rank]:
            ranks[groups], shares[groups] = rank, 1 / tally[rank]
            tally[rank] = groups
            groups += 1
    for record in range(len(doubled)):
        group[record] = tally[doubled[record]]
    return groups


@kernel
def _pushes(values: np.ndarray, shares: np.ndarray, signs: np.ndarray, groups: int) -> None:
    """Replace each group's summed signs of x - y by the mean sign's integral up to its value.

    Steps between values stand in for the power's slope, which is unbounded at 0. A sign that never
    changes then cancels the gap exactly, as it should: such a madogram is a constant.
    """
    total, before = 0.0, signs[0] * shares[0]
    signs[0] = 0.0
    for group in range(1, groups):
        sign = signs[group] * shares[group]
        total += (values[group] - values[group - 1]) * (sign + before) / 2
        signs[group], before = total, sign


@kernel
def _influence_sd(
    group: np.ndarray, values: np.ndarray, shares: np.ndarray, signs: np.ndarray, groups: np.ndarray
) -> float:
    records = group.shape[1]
    signs[:] = 0.0
    for record in range(records):
        a, b = group[0, record], group[1, record]
        gap = values[0, a] - values[1, b]
        sign = (gap > 0) - (gap < 0)
        signs[0, a] += sign
        signs[1, b] += sign
    for side in range(2):
        _pushes(values[side], shares[side], signs[side], groups[side])
    total = squares = 0.0
    for record in range(records):
        a, b = group[0, record], group[1, record]
        influence = (abs(values[0, a] - values[1, b]) - signs[0, a] + signs[1, b]) / 2
        total += influence
        squares += influence**2
    return np.sqrt(max(squares - total**2 / records, 0.0) / (records - 1))


@kernel
def standard_errors(
    doubled: np.ndarray,
    count: np.ndarray,
    level: np.ndarray,
    exponents: np.ndarray,
    powers: np.ndarray,
) -> np.ndarray:
    """Give those of the madograms (pair, exponent pair); `powers` is the table of `moments`."""
    errors = np.empty((len(count), len(exponents)))
    for pair in range(len(count)):
        records = count[pair]
        if records < 2:
            errors[pair] = np.nan
            continue
        group, ranks = np.empty((2, records), np.uint32), np.empty((2, records), np.uint32)
        shares, values = np.empty((2, records)), np.empty((2, records))
        signs, groups = np.empty((2, records)), np.empty(2, np.int64)
        for side in range(2):
            own = doubled[side, pair, :records]
            groups[side] = _group(own, group[side], ranks[side], shares[side])
        stretch = powers.shape[2] / (2.0 * records + 2.0)
        for k in range(len(exponents)):
            floor = level[pair] ** min(exponents[k, 0], exponents[k, 1]) if level[pair] else 0.0
            for side in range(2):
                scale = stretch ** exponents[k, side]
                for j in range(groups[side]):
                    values[side, j] = max(scale * powers[k, side, ranks[side, j]], floor)
            errors[pair, k] = _influence_sd(group, values, shares, signs, groups) / np.sqrt(records)
    return errors
