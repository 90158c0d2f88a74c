"""The compiled loop over targets. Every field is a max-mixture here, if only of one process."""

import math

import numpy as np

from .component import condition, draw_target, likelihood, prepare_likelihood, set_record
from .law import SITES, STATIONS, SUBSETS
from .orthants import rate_of_score, score_of_rate
from .storms import BROWN_RESNICK
from .stream import Record, kernel, pick, restart

FIRST, SECOND = (np.ascontiguousarray(sites) for sites in np.triu_indices(SITES, 1))
"""The two ends of each pair among the stations and the target."""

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
def _place(
    part: Record, table: np.ndarray, pairs: np.ndarray, xy: np.ndarray, to_discs: np.ndarray
) -> None:
    for pair in range(len(FIRST)):
        i, k, value = FIRST[pair], SECOND[pair], table[pairs[pair]]
        value = value + _NUGGET if part.kind == BROWN_RESNICK else value * (1 - _NUGGET)
        part.dependence[i, k] = part.dependence[k, i] = value
    if part.discs:
        for site in range(SITES):
            for axis in range(2):
                part.xy[site, axis] = (
                    to_discs[axis, 0] * xy[site, 0] + to_discs[axis, 1] * xy[site, 1]
                )


@kernel
def draw_cells(
    parts: np.ndarray,
    parameters: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    layout: tuple[np.ndarray, np.ndarray, np.ndarray],
    records: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    step: int,
    out: np.ndarray,
) -> None:
    """Draw the scores `out` (draw, cell) that are NaN; those with refused records stay NaN.

    A cell is one target at one time. Neighbouring cells of one `group` share their stations and
    time, and so the work of conditioning.
    """
    shares, dfs, to_discs, tables = parameters
    group, pairs, xy = layout
    scores, stations, exact, seeds = records
    rates, odds = np.empty(STATIONS), np.empty(SUBSETS)
    for draw in range(out.shape[0]):
        ready, possible = -1, False
        for index in range(len(shares)):
            parts[index].share, parts[index].df = shares[index, draw], dfs[index, draw]
        for cell in range(out.shape[1]):
            if not math.isnan(out[draw, cell]):
                continue
            for index in range(len(shares)):
                part = parts[index]
                _place(part, tables[index, draw], pairs[cell], xy[cell], to_discs[index, draw])
            if group[cell] != ready:
                for index in range(2):
                    parts[index].stations = stations[cell]
                    restart(parts[index].stream, seeds[cell], draw, 4 * step + index)
                for site in range(STATIONS):
                    rates[site] = rate_of_score(scores[draw, cell, site])
                ready, possible = group[cell], _condition_parts(parts, rates, exact[cell], odds)
            if possible:
                rate = math.inf
                for index in range(2):
                    if parts[index].share > 0:
                        restart(parts[index].stream, seeds[cell], draw, 4 * step + 2 + index)
                        rate = min(rate, draw_target(parts[index]) / parts[index].share)
                out[draw, cell] = score_of_rate(rate)
