"""What looks wrong in observations that are well formed."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from .calendars import label
from .codes import coded
from .errors import argument, listing, naming
from .geometry import Frame, site_table
from .headings import is_known
from .neighbours import Neighbourhood
from .site_checks import site_findings
from .time_checks import time_findings

_RAIN_NAME = re.compile(r"(?<![a-z])(rain|precip|prcp|ppt|(pr|rr|rsk)(?![a-z]))", re.IGNORECASE)
_SIGNED_NAME = re.compile(r"diff|anom|resid|error|change|log|index|score", re.IGNORECASE)
_NEIGHBOURS = 5
_FEW_RECORDS = 5
_ENOUGH_RECORDS = 20
# What turns records into their neighbours' unit, as a factor and a shift.
_CONVERSIONS = {
    "in tenths": (0.1, 0),
    "in hundredths, or in Pa": (0.01, 0),
    "in a unit ten times as large": (10, 0),
    "in a unit a hundred times as large": (100, 0),
    "in inches of mercury": (33.8639, 0),
    "in degrees Fahrenheit": (5 / 9, -160 / 9),
    "in degrees Celsius, among Fahrenheit": (1.8, 32),
    "in kelvin": (1, -273.15),
    "in degrees Celsius, among kelvin": (1, 273.15),
}


def findings(data: xr.DataArray) -> list[str]:
    """Describe what looks wrong in observations, in one message for each kind of trouble.

    Parameters
    ----------
    data : DataArray
        As given by `observations`.
    """
    sites = site_table(data)
    messages = site_findings(sites)
    messages += _covariate_codes(data)
    messages += time_findings(data)
    for records in _variables(data):
        messages += _codes(records)
        plain = records.without(records.coded)
        messages += [message for check in _RECORD_CHECKS for message in check(plain)]
    return messages


def code_findings(data: xr.DataArray) -> list[str]:
    """Describe the values that are probably codes for a missing record."""
    own = [message for records in _variables(data) for message in _codes(records)]
    return own + _covariate_codes(data)


def site_code_findings(sites: pd.DataFrame) -> list[str]:
    """Describe the values in a table of sites that are probably codes."""
    # Any degrees may be real ones, and labels may be any numbers.
    names = [x for x in sites.select_dtypes("number") if not is_known(x) or x in ("x", "y")]
    columns = (_Records(str(x), sites[x].to_numpy(float)[None], np.zeros(1), sites) for x in names)
    return [message for column in columns for message in _codes(column)]


def _covariate_codes(data: xr.DataArray) -> list[str]:
    sites = site_table(data)
    series = [
        _Records(str(name), x.transpose("time", "site").values, data["time"].values, sites)
        for name, x in data.coords.items()
        if {*x.dims} == {"time", "site"} and x.dtype.kind in "fi"
    ]
    return site_code_findings(sites) + [message for each in series for message in _codes(each)]


@dataclass
class _Records:
    """One variable's values, (time, site)."""

    name: str
    values: np.ndarray
    times: np.ndarray
    sites: pd.DataFrame

    @cached_property
    def present(self) -> np.ndarray:
        return self.values[~np.isnan(self.values)]

    @cached_property
    def coded(self) -> np.ndarray:
        return coded(self.values)

    @cached_property
    def is_rain(self) -> bool:
        """Whether the values are amounts, by their name or by their many zeros."""
        negative = self.present[self.present < 0]
        zeros, positive = (self.present == 0).sum(), (self.present > 0).sum()
        few_negative = len(negative) <= 0.05 * positive or len(np.unique(negative)) == 1
        if _SIGNED_NAME.search(self.name):
            return False
        if _RAIN_NAME.search(self.name):
            return bool(few_negative or len(negative) < 0.5 * positive)
        return few_negative and zeros > 0.2 * len(self.present)

    @cached_property
    def neighbours(self) -> np.ndarray:
        """The nearest other sites of each site, among those with records."""
        positions = Frame.around(self.sites).positions(self.sites)
        live = np.flatnonzero(~np.isnan(self.values).all(axis=0))
        found = live[Neighbourhood(positions[live]).nearest(positions, _NEIGHBOURS + 1)[1]]
        itself_last = np.argsort(found == np.arange(len(found))[:, None], axis=1, stable=True)
        return np.take_along_axis(found, itself_last, axis=1)[:, :-1]

    def without(self, dropped: np.ndarray) -> "_Records":
        return _Records(self.name, np.where(dropped, np.nan, self.values), self.times, self.sites)

    def cite(self, marked: np.ndarray, most: int = 3) -> str:
        """Name the site, time and value of the largest few marked records."""
        rows, columns = np.nonzero(marked)
        first = np.argsort(-np.abs(self.values[marked]), stable=True)[:most]
        cited = ", ".join(
            f"{self.values[row, column]:.10g} at site {self.sites.index[column]!r}"
            + (f" at time {label(self.times[row])}" if len(self.times) > 1 else "")
            for row, column in zip(rows[first], columns[first], strict=True)
        )
        return cited + (f" and {len(rows) - most} more" if len(rows) > most else "")


def _variables(data: xr.DataArray) -> Iterator[_Records]:
    names = data["variable"].values if "variable" in data.dims else [data.name or "value"]
    values = data.transpose("time", "site", ...).values
    values = values.reshape(*values.shape[:2], -1)
    for index, name in enumerate(names):
        yield _Records(str(name), values[..., index], data["time"].values, site_table(data))


def _codes(records: _Records) -> Iterator[str]:
    if records.coded.any():
        written = np.unique(records.values[records.coded])[:5].tolist()
        codes = [int(code) if code.is_integer() and abs(code) < 1e15 else code for code in written]
        yield (
            f"{records.name} has what look like codes for missing records: "
            f"{records.cite(records.coded)}. Read the file with "
            + argument("missing", codes)
            + ", or replace them with NaN"
        )


def _flat_sites(records: _Records) -> Iterator[str]:
    ids, values = records.sites.index, records.values
    counts = (~np.isnan(values)).sum(axis=0)
    if (counts == 0).any():
        yield f"{records.name} has no records at sites {listing(ids[counts == 0])}"
    if len(values) == 1 and len(records.present) > 1 and np.ptp(records.present) == 0:
        yield f"{records.name} is {records.present[0]:g} at every site"
    level = np.fmax.reduce(values, axis=0)
    flat = (level == np.fmin.reduce(values, axis=0)) & (counts >= _FEW_RECORDS)
    dry = flat & (level == 0) & records.is_rain
    if dry.any() and len(values) >= _ENOUGH_RECORDS:  # One storm may well miss a gauge.
        yield (
            f"{records.name} is always 0 at sites {listing(ids[dry])}; "
            "an always-dry gauge may be blocked, or have gaps written as 0"
        )
    if (stuck := flat & ~dry).any():
        yield (
            f"{records.name} is constant at sites {listing(ids[stuck])} "
            f"(always {level[stuck][0]:g} at the first)"
        )


def _negative_rain(records: _Records) -> Iterator[str]:
    if records.is_rain and (negative := records.values < 0).any():
        yield (
            f"{records.name} looks like rain but has negative values: {records.cite(negative)}. "
            + naming("If they are codes, read the file with {missing} or {trace}")
        )


def _far_bound(excess: np.ndarray) -> float:
    """Give a level far beyond the upper tail, the farther the heavier that tail is."""
    share = np.clip(3 / len(excess), 0.001, 0.05)
    inner, outer = np.quantile(excess, [1 - 3 * share, 1 - share], method="lower")
    return outer * max(4, (outer / inner) ** 4) if inner > 0 else np.inf


def _outliers(records: _Records) -> Iterator[str]:
    """Find values far beyond the whole network's tail, with nothing like them nearby."""
    sample = records.present[records.present > 0] if records.is_rain else records.present
    if len(sample) < _ENOUGH_RECORDS:
        return
    centre = np.median(sample)
    excess = records.values - centre
    far = excess > _far_bound(sample - centre)
    if not records.is_rain:
        far |= -excess > max(_far_bound(centre - sample), np.quantile(sample, 0.95) - centre)
    for row, column in np.argwhere(far):
        # Neighbours may book the same storm a step earlier or later.
        nearby = excess[max(row - 1, 0) : row + 2, records.neighbours[column]]
        far[row, column] = not (nearby / excess[row, column] > 0.25).any()
    if far.any():
        yield f"{records.name} has gross outliers that no nearby site shares: {records.cite(far)}"


def _odd_totals(records: _Records) -> Iterator[str]:
    """Compare each gauge's total with its neighbours', over the times that they share."""
    if not records.is_rain or len(records.present) == 0 or records.neighbours.shape[1] < 3:
        return
    series = np.ascontiguousarray(records.values.T)
    seen, amounts = ~np.isnan(series), np.fmax(series, 0)
    ratios = np.ones(records.neighbours.T.shape)
    for ratio, other in zip(ratios, records.neighbours.T, strict=True):
        theirs = amounts[other] * seen
        telling = np.count_nonzero(theirs, axis=1) >= _ENOUGH_RECORDS
        own = np.einsum("st,st->s", amounts, seen[other])
        np.divide(own, theirs.sum(axis=1), out=ratio, where=telling)
    typical = np.median(ratios, axis=0)
    for odd, amount, cause in (
        ((typical > 0) & (typical < 1 / 7), "under a seventh of", "blocked, or in another unit"),
        (typical > 7, "over seven times", "in another unit"),
    ):
        if odd.any():
            yield (
                f"{records.name} totals {amount} its neighbours' at sites "
                f"{listing(records.sites.index[odd])}; they may be {cause}"
            )


def _odd_units(records: _Records) -> Iterator[str]:
    """Find sites far from their neighbours' records, which a change of unit brings close."""
    if records.is_rain or len(records.present) == 0 or records.neighbours.shape[1] < 3:
        return
    sample = records.values[:: len(records.values) // 500 + 1]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Empty rows.
        around = np.nanmedian(sample[:, records.neighbours], axis=2)
        shared = ~np.isnan(sample + around)
        around, own = (np.where(shared, x, np.nan) for x in (around, sample))
        spread, apart = np.nanstd(around, axis=0), np.nanmedian(np.abs(own - around), axis=0)
        odd = (apart > 2 * spread) | (np.abs(np.log10(np.nanstd(own, axis=0) / spread)) > 0.8)
        odd &= (shared.sum(axis=0) >= _ENOUGH_RECORDS) & (spread > 0)
    for unit, (factor, shift) in _CONVERSIONS.items() if odd.any() else ():
        converted = factor * own[:, odd] + shift
        left = np.nanmedian(np.abs(converted - around[:, odd]), axis=0)
        alike = np.abs(np.log(np.nanstd(converted, axis=0) / spread[odd] + 1e-9)) < 0.4
        if (fits := alike & (left < np.minimum(apart[odd] / 4, 1.5 * spread[odd]))).any():
            yield (
                f"{records.name} at sites {listing(records.sites.index[odd][fits])} is far from "
                f"its neighbours', and would agree with them if it were {unit}; check the unit"
            )


def _copied_sites(records: _Records) -> Iterator[str]:
    first_with: dict[bytes, str] = {}
    copies = []
    for site, series in zip(records.sites.index, records.values.T, strict=True):
        original = first_with.setdefault(series.tobytes(), site)
        if (
            original != site
            and len(series) > _FEW_RECORDS
            and len(np.unique(series)) > _FEW_RECORDS
        ):
            copies.append(f"{original} = {site}")
    if copies:
        yield f"{records.name} has the very same records at sites {listing(copies)}"


_RECORD_CHECKS = (
    _flat_sites,
    _negative_rain,
    _outliers,
    _odd_totals,
    _odd_units,
    _copied_sites,
)
