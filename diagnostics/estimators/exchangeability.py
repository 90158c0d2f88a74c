"""How far a pair's copula is from being the same with its sites swapped."""

import numpy as np
import pandas as pd
import xarray as xr

from ...likelihoods.caching import kernel
from .pairing import Pairing
from .ranks import Ranks

_MOST_CELLS = 100


@kernel
def _spans(doubled: np.ndarray, start: int, cells: int) -> np.ndarray:
    """Give the ends of each record's tie, in cells of a grid from rank `start` up."""
    count = len(doubled)
    sizes = np.zeros(2 * count + 1, np.int32)
    for rank in doubled:
        sizes[rank] += 1
    spans = np.empty((count, 2))
    for record in range(count):
        middle, half = (doubled[record] - 1) / 2 - start, sizes[doubled[record]] / 2
        spans[record, 0] = (middle - half) * cells / (count - start)
        spans[record, 1] = (middle + half) * cells / (count - start)
    return spans


@kernel
def _share_in(cell: int, low: float, high: float) -> float:
    """Cell k is (k - 1, k], but cell 0 takes everything below the grid."""
    bottom = max(low, cell - 1.0) if cell else low
    return (min(high, cell) - bottom) / (high - low)


@kernel
def _largest_gap(first: np.ndarray, second: np.ndarray, cells: int) -> float:
    """Give n max |C(u, v) - C(v, u)|, with each record spread evenly over its ties."""
    mass = np.zeros((cells + 1, cells + 1))
    for record in range(len(first)):
        u_low, u_high = first[record, 0], first[record, 1]
        v_low, v_high = second[record, 0], second[record, 1]
        for i in range(max(0, int(u_low + 1)), max(0, int(np.ceil(u_high))) + 1):
            for j in range(max(0, int(v_low + 1)), max(0, int(np.ceil(v_high))) + 1):
                share = _share_in(i, u_low, u_high) * _share_in(j, v_low, v_high)
                mass[i, j] += share
                mass[j, i] -= share
    largest, below = 0.0, np.zeros(cells + 1)
    for i in range(cells + 1):
        row = 0.0
        for j in range(cells + 1):
            row += mass[i, j]
            below[j] += row
            largest = max(largest, abs(below[j]))
    return largest


def _asymmetries(ranks: Ranks) -> np.ndarray:
    gaps = np.full(len(ranks.count), np.nan)
    starts = ranks.dry.max(axis=0)
    for pair in np.flatnonzero(starts < ranks.count):
        count, start = ranks.count[pair], starts[pair]
        cells = min(count - start, _MOST_CELLS)
        first, second = (_spans(side[pair, :count], start, cells) for side in ranks.doubled)
        gaps[pair] = _largest_gap(first, second, cells)
    return 3 * gaps / ranks.count


def asymmetry(data: xr.DataArray, *, max_distance: float | None = None) -> pd.DataFrame:
    """Estimate 3 sup |C(u, v) - C(v, u)|, from 0 for an exchangeable pair to 1.

    The supremum is over a grid of at most 100 by 100 levels, above a pair's zeros. Noise alone
    makes it positive, by up to about 2 / sqrt(records): judge it against simulated records.

    Parameters
    ----------
    data : observations
    max_distance : float, optional

    Returns
    -------
    DataFrame
        One row per pair, with `estimate`.
    """
    measured = Pairing(data, max_distance).measure(_asymmetries)
    return measured.table(estimate=measured.values)
