"""The compiled loop over targets. Every field is a max-mixture here, if only of one process."""

import math

import numpy as np

from .component import condition, draw_target, likelihood, prepare_likelihood, set_record
from .law import SITES, STATIONS, SUBSETS
from .orthants import rate_of_score, score_of_rate
from .storms import BROWN_RESNICK
from .stream import Record, kernel, pick, restart

IMPLAUSIBLE = 1e-6
"""Records are refused if they are this much less likely than under independence.

The chance that records from the model itself are refused is below this number.
"""

LARGEST_SCORE = 20.0
"""Up to here, a product of three tail probabilities does not underflow."""

_NUGGET = 1e-9
"""Gives a density to coincident sites, and to collinear ones under Smith's model."""


@kernel
def _allocate(parts: np.ndarray, rates: np.ndarray, exact: int, odds: np.ndarray) -> int:
    """Draw the set of exact records that the first process made; -1 if they are implausible."""
    total, doubt = 0.0, 0.0
    for first in range(SUBSETS):
        weight = 0.0 if first & ~exact else 1.0
        for site in range(STATIONS):
            if exact >> site & 1:
                share = parts[0 if first >> site & 1 else 1].share
                weight *= share * math.exp((1 - share) * rates[site])
            elif parts[0].stations >> site & 1:
                weight *= math.exp(rates[site])
        upper = weight
        for index in range(2):
            if upper > 0 and parts[index].share > 0:
                value, error = likelihood(parts[index], exact ^ first if index else first)
                weight, upper = weight * value, upper * (value + error)
        odds[first] = weight
        total, doubt = total + weight, doubt + (upper - weight)
    return pick(parts[0].stream, odds) if total > max(IMPLAUSIBLE, 1e3 * doubt) else -1


@kernel
def _condition_parts(parts: np.ndarray, rates: np.ndarray, exact: int, odds: np.ndarray) -> bool:
    for index in range(2):
        if parts[index].share > 0:
            for site in range(STATIONS):
                set_record(parts[index], site, parts[index].share * rates[site])
            if exact:
                prepare_likelihood(parts[index])
    first = _allocate(parts, rates, exact, odds) if exact else 0
    if first < 0:
        return False
    for index in range(2):
        own = exact ^ first if index else first
        if parts[index].share > 0 and not condition(parts[index], own):
            return False
    return True


@kernel
def _place(part: Record, table: np.ndarray, cell: tuple, to_discs: np.ndarray) -> None:
    slots, pairs, xy = cell
    for i in range(SITES):
        for k in range(i):
            value = table[pairs[slots[i], slots[k]]]
            value = value + _NUGGET if part.kind == BROWN_RESNICK else value * (1 - _NUGGET)
            part.dependence[i, k] = part.dependence[k, i] = value
    if part.discs:
        for site in range(SITES):
            east, north = xy[slots[site], 0], xy[slots[site], 1]
            for axis in range(2):
                part.xy[site, axis] = to_discs[axis, 0] * east + to_discs[axis, 1] * north


@kernel
def _read_stations(
    parts: np.ndarray, slots: np.ndarray, scores: np.ndarray, exact: np.ndarray, rates: np.ndarray
) -> int:
    """Set the stations in use and their `rates`, and give the set of those that are exact."""
    present, exacts = 0, 0
    for site in range(STATIONS):
        rates[site] = 1.0
        if slots[site] < len(scores):
            present, exacts = present | 1 << site, exacts | exact[slots[site]] << site
            rates[site] = rate_of_score(scores[slots[site]])
    parts[0].stations = parts[1].stations = present
    return exacts


@kernel
def draw_cells(
    parts: np.ndarray,
    parameters: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    layout: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    records: tuple[np.ndarray, np.ndarray, np.ndarray],
    step: int,
    out: np.ndarray,
) -> None:
    """Draw the scores `out` (draw, cell) of the cells in `order`, skipping any -1.

    Those with refused records stay NaN. Successive cells of one `group` share their stations and
    time, and so the work of conditioning.
    """
    shares, dfs, to_discs, tables = parameters
    order, group, chosen, pairs, xy = layout
    scores, exact, seeds = records
    rates, odds, slots = np.empty(STATIONS), np.empty(SUBSETS), np.full(SITES, exact.shape[1])
    for draw in range(out.shape[0]):
        ready, possible = -1, False
        for index in range(len(shares)):
            parts[index].share, parts[index].df = shares[index, draw], dfs[index, draw]
        for cell in order[draw]:
            if cell < 0:
                continue
            for site in range(STATIONS):
                slots[site] = chosen[draw, cell, site]
            for index in range(len(shares)):
                own = (slots, pairs[cell], xy[cell])
                _place(parts[index], tables[index, draw], own, to_discs[index, draw])
            if group[draw, cell] != ready:
                for index in range(2):
                    restart(parts[index].stream, seeds[cell], draw, 4 * step + index)
                exacts = _read_stations(parts, slots, scores[draw, cell], exact[cell], rates)
                ready, possible = group[draw, cell], _condition_parts(parts, rates, exacts, odds)
            if possible:
                rate = math.inf
                for index in range(2):
                    if parts[index].share > 0:
                        restart(parts[index].stream, seeds[cell], draw, 4 * step + 2 + index)
                        rate = min(rate, draw_target(parts[index]) / parts[index].share)
                out[draw, cell] = score_of_rate(rate)
