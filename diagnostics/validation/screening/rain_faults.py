"""The tests for the faults of rain gauges."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit

from .expected import RainComparison, medians
from .faults import mistimed, mistimed_throughout, stuck
from .search import Finding, Search, lasting, run_around, singled_out, stretches, surprise

type RainSearch = Search[RainComparison]

_LONGEST_SUM = 31
"""The steps that an accumulated record can cover."""


def _short_of_rain(search: RainSearch) -> tuple[np.ndarray, np.ndarray]:
    """Mark the records that hold next to none of the neighbours' rain, and give its chance."""
    records, near = search.records, search.records.near
    short = records.values <= records.unscaled(near.mean) / 10
    amount = np.log1p(near.mean / np.sqrt(records.resolution))
    terms = np.stack(
        [np.ones(short.shape), near.wet, amount, np.sqrt(near.scatter) / (near.mean + 1e-9)], -1
    )
    design = np.concatenate([terms, terms * np.sqrt(near.doubt)[..., None]], -1)
    taught = records.trusted & (near.mean > 0) & np.isfinite(records.values)
    step = taught.sum() // 50_000 + 1
    rows, outcome, slopes = design[taught][::step], short[taught][::step], np.zeros(8)
    for _ in range(8):  # A logistic regression, with a little ridge.
        chance = expit(rows @ slopes)
        curvature = (rows.T * chance * (1 - chance)) @ rows + 0.1 * np.eye(8)
        slopes += np.linalg.solve(curvature, rows.T @ (outcome - chance) - 0.1 * slopes)
    chance = np.where(near.mean == 0, 1, expit(design @ slopes).clip(0.02))
    return short, search.only_open(chance)


def accumulated(search: RainSearch) -> Iterator[Finding]:
    """Find a record that holds the rain of the dry or missing ones before it."""
    records = search.records
    values, rain = records.values, records.unscaled(records.expected)
    missed = np.nan_to_num(-np.log(_short_of_rain(search)[1])) * (values == 0)
    for last, site in np.argwhere(search.only_open(records.errors) > 1.5):
        first = run_around(~(values[:, site] > 0), last, last)[0]
        first = max(first, np.searchsorted(records.steps, records.steps[last] - _LONGEST_SUM))
        around = np.nan_to_num(rain[first : last + 1, site])
        owed = np.cumsum(around[::-1])
        # Go back only as far as there is rain to account for.
        back = int(np.searchsorted(owed, min(values[last, site], 0.95 * owed[-1])))
        rows = slice(last - back, last + 1)
        spread = np.nanmax(records.spread[rows, site])
        error = (np.sqrt(values[last, site]) - np.sqrt(owed[back])) / spread
        evidence = missed[rows, site].sum() + surprise(records.errors[last, site]) - error**2 / 2
        # The first reading after an absence is the likeliest of all to be a sum.
        evidence += 6 * np.isnan(values[last - 1, site]) - np.log1p(back)
        if back and abs(error) < 2 and evidence >= search.enough:
            yield Finding(site, last - back, last, "accumulated", evidence, back + 1)


def blocked(search: RainSearch) -> Iterator[Finding]:
    """Find stretches in which a gauge caught next to none of the rain around it."""
    records = search.records
    short, chance = _short_of_rain(search)
    # A blocked gauge may drip at any time, but the more it catches the less it is blocked.
    caught = np.sqrt(records.values / (np.median(records.amounts) + records.resolution))
    weights = np.where(short, np.log(0.05 + 0.95 / chance), -4 * caught + 0 * chance)
    for site, first, last, evidence in stretches(weights / np.sqrt(records.repeats), search.enough):
        first, last = run_around(~(records.values[:, site] > 0), first, last)
        own, around = (
            x[first : last + 1, site] for x in (records.values, records.unscaled(records.expected))
        )
        if np.nansum(own + 0 * around) < np.nansum(around + 0 * own) / 4:
            yield Finding(site, first, last, "blocked", evidence)


def never_wet(search: RainSearch) -> Iterator[Finding]:
    """Find gauges that have no rain at all, though too few records to show that they missed any."""
    chance = _short_of_rain(search)[1]
    for site in np.flatnonzero(~(search.records.values > 0).any(axis=0) & (chance < 1).any(axis=0)):
        evidence = -np.nansum(np.log(chance[:, site]))
        yield Finding(int(site), 0, len(chance) - 1, "never wet", evidence)


def rescaled(search: RainSearch) -> Iterator[Finding]:
    """Find stretches in which a rain gauge reads several times too much or too little."""
    records = search.records
    own, around = search.only_open(records.values), records.unscaled(records.near.mean)
    wet = (own > 0) & (records.near.wet > 0.8) & (own * around > (3 * records.resolution) ** 2)
    ratios = np.log(np.where(wet, own, np.nan) / np.where(wet, around, np.nan))
    slow = pd.DataFrame(ratios).apply(lambda x: x.dropna().rolling(31, 15, center=True).median())
    slow = slow.reindex(range(len(own)))
    noise = medians(1.5 * medians(abs(ratios - slow.to_numpy()))[:, None])[0] + 0.05
    # Of the levels that a gauge keeps for long, the sound one is the nearest to its neighbours'.
    usual = np.clip(0, *slow.quantile([0.25, 0.75]).fillna(0).to_numpy())
    ratios -= usual.clip(-np.log(2.2), np.log(2.2))  # Terrain may explain that much.
    found = lasting(ratios / noise, np.log(1.8) / noise, records.repeats, search.enough)
    for site, first, last, evidence in found:
        size = np.exp(np.nanmedian(ratios[first : last + 1, site]))
        yield Finding(site, first, last, "level shift", evidence, size)


def excessive(search: RainSearch) -> Iterator[Finding]:
    """Find single records far above those of every neighbour."""
    records, values = search.records, search.records.values
    # What the steps on either side lack may have fallen in this one.
    lacking = np.nan_to_num(records.unscaled(records.expected) - values).clip(0)
    rest = values - sum(np.nan_to_num(records.shifted(lacking, lag)) for lag in (1, -1))
    errors = (np.sqrt(rest.clip(0)) - records.expected) / records.spread
    far = (errors > 2) & (values > 1.5 * records.unscaled(records.near.high))
    # A lone shower is common, and a lone cloudburst is not.
    larger = 1 - np.searchsorted(records.amounts, values) / (len(records.amounts) + 1)
    rarity = np.clip(-np.log(larger) - 3.5, -3, 3)
    yield from singled_out(search, np.where(far, surprise(errors) + rarity, np.nan))


TESTS = (stuck, mistimed_throughout, mistimed, accumulated, blocked, never_wet, rescaled, excessive)
