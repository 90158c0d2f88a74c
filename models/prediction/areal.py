"""Joint draws reduced over areas, a block of times at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np
import xarray as xr

from ...stations.areas import Areas
from ...stations.calendars import DAY, label
from ...stations.errors import (
    InputError,
    argument,
    gathered_reports,
    listing,
    naming,
    report,
    subject,
    warn,
)
from ...stations.periods import Periods
from ...stations.quantities import quantity
from ...stations.timeline import TimeAxis
from ..inputs.network import Network
from ..inputs.regions import Regions
from ..inputs.targets import Targets
from ..parameters import draw_count
from ..work import in_threads, one_blas_thread, progress
from .predictor import Predictor

_BLOCK = 366
"""Times that are drawn at once. Each block factors the correlations again."""

_LEAD = 48
"""Earlier times drawn again before a block, so that a field with memory runs on across it."""


_END_STAMPED = (
    ". If each time is the end of its record's interval, set attrs['time_stamp'] = 'end' on the "
    "observations"
)


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    if not (gaps := np.isnan(values)).any():
        return values @ (weights / weights.sum())
    with np.errstate(invalid="ignore"):
        return np.where(gaps, 0, values) @ weights / (~gaps @ weights)


_OVER_CELLS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "mean": _mean,
    "max": lambda values, _: np.fmax.reduce(values, axis=-1),
    "min": lambda values, _: np.fmin.reduce(values, axis=-1),
    "share": _mean,
}


@dataclass(frozen=True)
class Reduction:
    """What is taken over each cell's times, and then over an area's cells."""

    how: str
    threshold: float | None
    over_time: str

    @classmethod
    def of(cls, how: Any, threshold: Any, over_time: Any) -> Self:
        """Check a user's arguments."""
        for name, value, known in (
            ("how", how, _OVER_CELLS),
            ("over_time", over_time, ("sum", "mean")),
        ):
            if not isinstance(value, str) or value not in known:
                raise InputError(
                    argument(name, text=name) + f" must be one of {listing(known)}; got {value!r}"
                )
        if (how == "share") != (threshold is not None):
            raise InputError(naming("{how} and {threshold} go together", how="share"))
        if threshold is not None and not (
            isinstance(threshold, Real) and np.isfinite(float(threshold))
        ):
            raise InputError(
                subject("threshold") + f" must be one finite number, got {threshold!r}"
            )
        return cls(how, None if threshold is None else float(threshold), over_time)

    def __call__(self, values: np.ndarray, regions: Regions) -> np.ndarray:
        """Reduce (draw, time, cell, variable) to (draw, time, area, variable)."""
        gaps = np.isnan(values)
        report(
            "values in the areas are missing with their covariate; results are of the other cells",
            int(gaps.sum()),
            gaps.size,
        )
        if self.threshold is not None:
            values = np.where(gaps, np.nan, values > self.threshold)
        values = values.swapaxes(2, 3)
        result = np.full((*values.shape[:-1], len(regions.members)), np.nan)
        for k, (members, weights) in enumerate(zip(regions.members, regions.weights, strict=True)):
            if len(members):
                result[..., k] = _OVER_CELLS[self.how](values.take(members, axis=-1), weights)
        return result.swapaxes(2, 3)

    def review(self, areas: Areas) -> None:
        """Warn that a sample of the cells misses the extremes among the others."""
        if self.how in ("max", "min") and areas.sampled:
            warn(
                f"the {self.how} is of a regular sample of the areas' cells, so it is less extreme "
                + naming("than that of all; raise {max_cells}")
            )

    def described(self, found: xr.DataArray) -> xr.DataArray:
        """Say in a result's attributes what it is."""
        name = found.name or "the records"
        if self.threshold is None:
            return found.assign_attrs(long_name=f"areal {self.how} of {name}")
        found = found.drop_vars("units", errors="ignore").rename("share")
        return found.assign_attrs(
            long_name=f"share with {name} above {self.threshold:g}", units="1"
        )


def labelled_areas(
    network: Network, values: np.ndarray, regions: Regions, times: np.ndarray
) -> xr.DataArray:
    """Label values (chain, draw, time, area, variable)."""
    chain, draw = map(np.arange, values.shape[:2])
    axes = {"chain": chain, "draw": draw, "time": times, "area": regions.names.to_numpy()}
    about = {
        "coverage": ("area", regions.coverage, {"long_name": "share with values", "units": "1"}),
        "cells": ("area", [len(x) for x in regions.members], {"long_name": "cells drawn"}),
    }
    return network.labelled(values, tuple(axes), axes | about)


def _adds_up(unit: object, axis: TimeAxis) -> bool:
    """Say whether records may be amounts. A rate is one if it is per step, as daily mm/day are."""
    own = quantity(unit, of_rain=unit == "m")
    if own.kind == "rate" and axis.duration is not None:
        return bool(np.isclose(own.factor * axis.duration.total_seconds() / 3600, [1, 25.4]).any())
    return own.kind in ("", "depth", "rate")


def checked_periods(network: Network, rows: np.ndarray, period: Any, over_time: str) -> Periods:
    """Group rising rows, and warn of periods that lack times and of sums that are no totals."""
    axis = network.axis
    if period is None:
        return Periods(np.arange(len(rows)), axis.times[rows], np.ones(len(rows)))
    periods = Periods.of(axis, rows, period)
    if (periods.lengths < 0.9).all():
        raise InputError(f"the period {period!r} is shorter than the records' {axis.describe()}")
    if over_time == "sum" and not _adds_up(unit := network.data.attrs.get("units"), axis):
        warn(
            f"records in {unit} do not add up to a total; "
            + naming("for the period's mean, pass {over_time}", over_time="mean")
        )
    if (short := periods.counts < np.floor(periods.lengths + 0.1)).any():
        first = np.argmax(short)
        one_short = not axis.stamp and np.isclose(periods.lengths[0] - periods.counts[0], 1)
        one_short = bool(
            one_short and isinstance(period, str) and 0 < axis.step < DAY and not axis.by_month
        )
        warn(
            f"the periods {listing(map(label, periods.labels[short]), 3)} lack times (the first "
            f"has {periods.counts[first]} of {periods.lengths[first]:.0f}), so their results are "
            "only of those they have, whose number is `steps`" + _END_STAMPED * one_short
        )
    return periods


def _sums(
    blocks: Iterator[np.ndarray], periods: Periods
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Add up blocks (draw, time, ...); give the periods that have ended, with their sums."""
    start, carried, numbers = 0, None, np.append(periods.numbers, -1)
    for values in blocks:
        own = numbers[start : (start := start + values.shape[1])]
        found, firsts = np.unique(own, return_index=True)
        sums = values if len(found) == len(own) else np.add.reduceat(values, firsts, axis=1)
        if carried is not None:
            sums[:, 0] += carried
        ended = len(found) - (numbers[start] == own[-1])
        carried = sums[:, -1].copy() if ended < len(found) else None
        yield found[:ended], sums[:, :ended]


def areal_draws(
    predictor: Predictor,
    targets: Targets,
    regions: Regions,
    periods: Periods,
    reduction: Reduction,
    shown: bool,
) -> np.ndarray:
    """Give (draw, period, area, variable), for a predictor whose rows rise.

    Randomness is tied to a time's row and to a part of the draws. So all blocks of a part share
    what lasts, such as a place's own climate.
    """
    rows, count, counts = predictor.rows, draw_count(predictor.draws), periods.counts
    lead = _LEAD if predictor.problem.links_times else 0
    blocks = [
        (replace(predictor, rows=rows[max(start - lead, 0) : start + _BLOCK]), min(start, lead))
        for start in range(0, len(rows), _BLOCK)
    ]
    parts = blocks[0][0].parts(targets)
    variables = len(predictor.problem.network.variables)
    result = np.empty((count, len(counts), len(regions.members), variables))

    def run(key: int) -> None:
        drawn = (block.together(targets, parts[key], key)[:, skip:] for block, skip in blocks)
        for ended, sums in _sums(drawn, periods):
            if reduction.over_time == "mean":
                sums /= counts[ended, None, None]
            result[parts[key][:, None], ended] = reduction(sums, regions)
            advance(len(parts[key]))

    total = count * len(blocks)
    with one_blas_thread(), gathered_reports(), progress("Predicting", total, shown) as advance:
        list(in_threads(run, range(len(parts))))
    return result
