"""The tests for faults in any kind of record."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .expected import medians
from .search import Finding, Search, lasting, mistiming, singled_out, stretches, surprise

_ENDS_A_RUN = -1e3


def stuck(search: Search) -> Iterator[Finding]:
    """Find one value repeated, more often than that value ever is, while the neighbours move."""
    records = search.records
    values = search.only_open(np.where(records.dry, np.inf, records.values))
    before = pd.DataFrame(values).ffill().shift().to_numpy()
    known = np.isfinite(values + before)
    same = known & (values == before)
    # Some values do last: fog, a calm, one tip of the bucket an hour. Ask the other stations.
    pairs = pd.DataFrame(
        {"value": before[known], "site": np.nonzero(known)[1], "same": same[known]}
    )
    everywhere, own = (pairs.groupby(by)["same"].transform for by in ("value", ["value", "site"]))
    overall = np.median(same.sum(axis=0) / (known.sum(axis=0) + 1)) / 2 + 0.02
    chance = (everywhere("sum") - own("sum") + 5 * overall) / (everywhere("size") - own("size") + 5)
    weights = np.where(np.isnan(values), 0, _ENDS_A_RUN)
    weights[same] = -np.log(chance.to_numpy()[same[known]]) / 2
    for site, second, last, evidence in stretches(weights, search.enough):
        first = np.flatnonzero(np.isfinite(values[:second, site]))[-1]
        moved, spread = (x[first : last + 1, site] for x in (records.near.mean, records.spread))
        if np.fmax.reduce(moved) - np.fmin.reduce(moved) > 2 * medians(spread[:, None])[0]:
            yield Finding(site, first, last, "stuck", evidence)


def _belongs_elsewhere(own: np.ndarray, now: np.ndarray, then: np.ndarray) -> bool:
    """Say whether records follow another time's alone.

    A gauge that is read at another hour than its neighbours follows a blend of two days.
    """
    seen = np.isfinite(own + now + then)
    design = np.column_stack([now, then, np.ones(len(own))])[seen]
    slopes = np.linalg.lstsq(design, own[seen])[0]
    return bool(slopes[1] > 2.5 * max(slopes[0], 0))


def mistimed_throughout(search: Search) -> Iterator[Finding]:
    """Find whole series that correlate better with the neighbours' records of another time."""
    records, lags = search.records, (0, *search.lags)
    own = pd.DataFrame(search.only_open(records.scaled(records.values)))
    around = np.array([records.shifted(records.near.mean, lag) for lag in lags])
    with np.errstate(invalid="ignore", divide="ignore"):
        alike = [own.corrwith(pd.DataFrame(x)).fillna(0).clip(0, 0.99999) for x in around]
    misfit = np.log1p(-np.square(alike))
    telling = (own.notna() & ~records.dry).sum().to_numpy()
    evidence = (misfit[0] - misfit.min(axis=0)) * telling / 4
    for site in np.flatnonzero(evidence >= search.enough).tolist():
        best, series = int(misfit[:, site].argmin()), own[site].to_numpy()
        # A fault of part of the record is left to `mistimed`, which finds its ends.
        parts = np.array_split(np.flatnonzero(np.isfinite(series)), 3)
        if all(_belongs_elsewhere(series[x], *around[[0, best]][:, x, site]) for x in parts):
            yield mistiming(site, 0, len(own) - 1, evidence[site], lags[best])


def _reach(gains: np.ndarray) -> int:
    """Count the rows that a stretch should grow by: all, unless they speak against it."""
    sums = np.r_[0, np.cumsum(gains - 0.05)]
    return len(gains) if sums[-1] > sums.max() - 2 else int(sums.argmax())


def mistimed(search: Search) -> Iterator[Finding]:
    """Find stretches that agree far better with the neighbours' records of another time."""
    records, found = search.records, []
    own = search.only_open(records.scaled(records.values))
    floor, repeats = medians(records.spread**2), records.repeats
    now, blank = ((own - x) ** 2 + floor for x in (records.expected, medians(own)))
    for lag in search.lags:
        moved = records.shifted(records.expected, lag)
        then = (own - moved) ** 2 + floor
        # Rain that is absent says nothing of when it fell, so a gain must also beat a blank.
        gain = np.minimum(np.log(now / then), np.log(blank / then).clip(0))
        weights = np.where(gain > 0, gain, 3 * gain) / repeats
        for site, first, last, evidence in stretches(weights, 2 * search.enough):
            plain = np.nan_to_num(np.log(now[:, site] / then[:, site]))
            first, last = first - _reach(plain[:first][::-1]), last + _reach(plain[last + 1 :])
            series = (x[first : last + 1, site] for x in (own, records.expected, moved))
            if _belongs_elsewhere(*series):
                found.append(mistiming(site, first, last, evidence / 2, lag))
    yield from sorted(found, key=lambda finding: -finding.evidence)


def shifted(search: Search) -> Iterator[Finding]:
    """Find stretches in which a station keeps another distance from its neighbours than usual."""
    records = search.records
    errors = search.only_open(records.values - records.expected)
    repeats = records.repeats
    window = int(15 * repeats)
    slow = pd.DataFrame(errors).rolling(window, window // 2, center=True).median().to_numpy()
    usual = np.array([_commonest(column) for column in slow.T])
    noise = 1.5 * medians(abs(errors - slow)) + records.resolution / 2
    # Sound stations drift apart with the weather and the seasons, the more so the noisier they are.
    drift = 1.5 * medians(medians(abs(slow - usual) / noise)[:, None], 0)[0]
    found = lasting((errors - usual) / noise, max(1, 2.5 * drift), repeats, 2 * search.enough)
    for site, first, last, evidence in found:
        size = np.nanmedian(errors[first : last + 1, site]) - usual[site]
        yield Finding(site, first, last, "level shift", evidence / 2, size)


def _commonest(values: np.ndarray) -> float:
    """Give the middle of the shortest range that holds two fifths of the values."""
    ordered = np.sort(values[np.isfinite(values)])
    if len(ordered) == 0:
        return np.nan
    count = 2 * len(ordered) // 5
    return ordered[np.argmin(ordered[count:] - ordered[: len(ordered) - count]) + count // 2]


def outlying(search: Search) -> Iterator[Finding]:
    """Find single records that lie far beyond those of every neighbour."""
    records, near = search.records, search.records.near
    beyond = np.where(records.errors > 0, near.high, near.low) - near.mean
    far = abs(records.errors) > abs(beyond) / records.spread + 4
    yield from singled_out(search, np.where(far, surprise(records.errors), np.nan))


TESTS = (stuck, mistimed_throughout, mistimed, shifted, outlying)
