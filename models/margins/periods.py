"""Bringing stations whose records cover different periods to the network's whole period.

A station that lacks its summers has a distribution that is too cold. So, only to estimate its
margin, each of its gaps gets a stand-in: the station's own record from a time at which a
neighbour read much as it did during the gap.
"""

from typing import NamedTuple

import numpy as np

from ...stations.neighbours import Neighbourhood

_FEWEST_SHARED = 10
_CANDIDATES, _DONORS, _ANALOGUES = 30, 6, 7
_SMALL_GAPS = 0.03
_SMALL_BIAS, _CHANCE = 0.05, 3.5
"""A bias is corrected if it exceeds so many standard deviations, and so many standard errors."""


class Extended(NamedTuple):
    """Records with stand-ins (time, site), and the sites that could not be corrected safely."""

    values: np.ndarray
    doubtful: np.ndarray


def _analogues(
    own: np.ndarray, other: np.ndarray, wanted: np.ndarray, rho: float, rng: np.random.Generator
) -> np.ndarray:
    """Give a value of `own` for each `wanted` value of `other`, from their shared records.

    Beyond the shared range the two are taken to move in the ratio of their spreads. A regression
    would shrink that ratio by their noise, and so fill a missing summer too cold.
    """
    order = np.lexsort([rng.random(len(own)), other])
    own, other = own[order], other[order]
    first, last = (np.searchsorted(other, wanted, side) for side in ("left", "right"))  # type: ignore[call-overload]
    reach = min(max(_ANALOGUES, len(own) // 40), len(own) // 4)
    picks = rng.integers((first - reach).clip(0), (last + reach).clip(max=len(own)))
    slope = own.std() / other.std() * min(1, rho / 0.7)
    # Where the neighbour has ties, as when it is dry, a tied time serves as it stands.
    tied = last - first > reach
    picks = np.where(tied, rng.integers(first, np.maximum(last, first + 1)), picks)
    picks = picks.clip(max=len(own) - 1)
    moved = own[picks] + slope * (wanted - other[picks])
    at_floor = (own[picks] == own.min()) & (np.mean(own == own.min()) > 0.1)
    return np.where(at_floor, own[picks], moved)


def _donors(own: np.ndarray, others: np.ndarray, gaps: np.ndarray) -> list[tuple[float, int]]:
    """List the nearest columns that share times with `own` and reach its gaps, best first."""
    found = []
    for k, other in enumerate(others.T):
        shared = ~np.isnan(own + other)
        if shared.sum() < _FEWEST_SHARED or np.isnan(other[gaps]).all():
            continue
        varied = np.ptp(own[shared]) > 0 and np.ptp(other[shared]) > 0
        found.append((np.corrcoef(own[shared], other[shared])[0, 1] if varied else 0.0, k))
        gaps = gaps & np.isnan(other) if len(found) >= _DONORS else gaps
    return sorted(found, reverse=True)


def _differ(series: np.ndarray, gaps: np.ndarray, strictness: float = 1.0) -> bool:
    """Say whether any series (time, column) has another level or spread during the `gaps`."""
    present = ~np.isnan(series)
    inside, count = present[gaps].sum(axis=0), present.sum(axis=0).clip(1)
    for _ in ("level", "spread"):
        centred = np.where(present, series - np.where(present, series, 0).sum(axis=0) / count, 0)
        sd = np.sqrt(np.sum(centred**2, axis=0) / count) + 1e-300
        bias = abs(centred[gaps].sum(axis=0)) / (count - inside).clip(1) / sd
        errors = bias * np.sqrt(count * (count - inside) / inside.clip(1))
        if np.any((bias > strictness * _SMALL_BIAS) & (errors > strictness * _CHANCE)):
            return True
        series = abs(centred)
    return False


def _stand_ins(own: np.ndarray, others: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, bool]:
    """Give a site's series with stand-ins if it needs them, and say whether to doubt it."""
    nearest = np.where((gaps | ~np.isnan(own))[:, None], others[:, :_DONORS], np.nan)
    lacking = [np.isnan(nearest[rows]).mean(axis=0) for rows in (gaps, ~np.isnan(own))]
    if np.any((lacking[0] < 0.1) & (lacking[1] < 0.3)) and not _differ(nearest, gaps, 0.7):
        return own, False  # Most sites end here, which keeps a large network quick.
    filled, rng, unlinked = own.copy(), np.random.default_rng(0), gaps.copy()
    for rho, k in _donors(own, others, gaps):
        other = others[:, k]
        shared, wanted = ~np.isnan(own + other), np.isnan(filled) & ~np.isnan(other)
        unlinked &= np.isnan(other)
        if rho > 0.3 and wanted.any():
            filled[wanted] = _analogues(own[shared], other[shared], other[wanted], rho, rng)
    records, stand_ins = own[~np.isnan(own)], filled[np.isnan(own) & ~np.isnan(filled)]
    apart = bool(unlinked.sum() > len(records) and not np.isnan(others[unlinked]).all())
    if not len(stand_ins) or not _differ(filled[:, None], gaps):
        return own, apart and not len(stand_ins)
    outside = np.sum((stand_ins < records.min()) | (stand_ins > records.max()))
    return filled, bool(outside > len(records))


def extended(values: np.ndarray, positions: np.ndarray) -> Extended:
    """Give stand-ins to the sites whose gaps are unlike their records. Others stay as they are."""
    present = ~np.isnan(values)
    period, counts = present.any(axis=1), present.sum(axis=0)
    short = np.flatnonzero((counts >= _FEWEST_SHARED) & (counts < (1 - _SMALL_GAPS) * period.sum()))
    found = Extended(values.copy() if len(short) else values, np.zeros(len(counts), bool))
    if not len(short):
        return found
    near = Neighbourhood(positions).nearest(positions[short], _CANDIDATES + 1)[1]
    for site, others in zip(short, near, strict=True):
        found.values[:, site], found.doubtful[site] = _stand_ins(
            values[:, site], values[:, others[others != site]], period & ~present[:, site]
        )
    if (lowest := np.nanmin(values)) >= 0:  # A variable that is never negative must stay so.
        np.maximum(found.values, lowest / 2, out=found.values)
    return found
