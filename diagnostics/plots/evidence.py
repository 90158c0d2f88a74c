"""The evidence behind the findings of `screen`."""

from dataclasses import replace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from ...stations.errors import InputError
from ...stations.timeline import TimeAxis
from ..estimators import arguments
from ..validation.screening.expected import Comparison, RainComparison
from ..validation.screening.report import comparisons, suspect
from . import canvas

_CLOSE_UP = 40
"""The most rows that can be told apart in a panel."""


def _window(records: Comparison, site: int, rows: np.ndarray, reason: str) -> slice:
    """Choose the rows to show: a stretch in its setting, or the busiest part of a mistimed one."""
    if reason in ("late", "early") and len(rows) > _CLOSE_UP:
        moves = abs(np.nan_to_num(np.diff(records.scaled(records.values[rows, site]))))
        first = rows[np.convolve(moves, np.ones(_CLOSE_UP - 1), "valid").argmax()]
        return slice(first, first + _CLOSE_UP)
    margin = max(len(rows) // 2, _CLOSE_UP // 4)
    return slice(max(rows[0] - margin, 0), rows[-1] + margin + 1)


def _panel(ax: Axes, records: Comparison, axis: TimeAxis, site: int, finding: Any) -> str:
    """Draw one finding, and say what the vertical axis shows."""
    rows = axis.locate(slice(finding.start, finding.end))
    shown = _window(records, site, rows, finding.reason)
    # Matplotlib knows only the ordinary calendar, so others are drawn in years.
    times = axis.years() if axis.times.dtype == object else axis.times
    own, expected = records.values[shown, site], records.expected[shown, site]
    around, x, what = records.unscaled(expected), times[shown], ""
    if len(x) > 2 * _CLOSE_UP and isinstance(records, RainComparison):
        both = np.isfinite(own + around)
        own, around = (np.where(both, y, 0).cumsum() for y in (own, around))
        what = "Running total of "
    else:
        low, high = (records.unscaled(expected + k * records.spread[shown, site]) for k in (-2, 2))
        if len(x) > 2 * _CLOSE_UP and finding.reason == "level shift":
            own, low, high, around = (y - around for y in (own, low, high, around))
            what = "Departure of "
        ax.fill_between(x, low, high, color=canvas.BLUE, alpha=0.15, lw=0)
    marker = "o" if len(x) <= 2 * _CLOSE_UP else None
    ax.plot(x, around, color=canvas.BLUE, lw=1.4, label="Expected from the neighbours")
    ax.plot(x, own, color=canvas.INK, lw=1, marker=marker, ms=2.5, label="Recorded")
    half = np.median(np.diff(times)) / 2
    first, last = times[[max(rows[0], shown.start), min(rows[-1], shown.stop - 1)]]
    ax.axvspan(first - half, last + half, color=canvas.VERMILION, alpha=0.13, lw=0, label="Suspect")
    if times.dtype.kind == "M":
        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return what


def screening(model: Any, idata: Any, report: pd.DataFrame, *, most: int = 6) -> np.ndarray:
    """Plot suspect records beside what their neighbours imply, in a panel for each finding.

    A long stretch of rain is shown as running totals. Elsewhere a band spans two standard
    deviations about the expected value. Every row of `report` is left out of the neighbours.

    Parameters
    ----------
    model, idata
        As for `screen`.
    report : DataFrame
        From `screen`. Sort it or select rows to choose what is shown.
    most : int
        How many of its first rows to show.

    Returns
    -------
    ndarray of Axes
    """
    compared, data = comparisons(model, idata), model.data
    marks = suspect(data, report).values.reshape(*data.shape[:2], -1)
    chosen = report.head(arguments.count("most", most))
    if chosen.empty or "reason" not in chosen:
        raise InputError("the report has no findings to plot")
    for k, (name, records) in enumerate(compared.items()):
        compared[name] = replace(records, trusted=records.trusted & ~marks[..., k])
    columns = min(len(chosen), 2)
    rows = -(-len(chosen) // columns)
    figure = plt.figure(figsize=(5.5 * columns, 2.6 * rows + 0.4), layout="constrained")
    for k, finding in enumerate(chosen.itertuples()):
        ax = figure.add_subplot(rows, columns, k + 1)
        name = getattr(finding, "variable", next(iter(compared)))
        site = data.indexes["site"].get_loc(str(finding.site))
        what = _panel(ax, compared[name], TimeAxis.of(data), site, finding)
        own = canvas.one_variable(data, name)
        ax.set_ylabel(canvas.with_units(f"{what}\n{name}".strip(), own), fontsize="small")
        ax.set_title(canvas.plain(f"{finding.site}: {finding.reason}"), loc="left", size="medium")
        ax.spines[["top", "right"]].set_visible(False)
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return np.array(figure.axes)
