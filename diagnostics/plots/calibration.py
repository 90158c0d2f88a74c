"""Whether held-out predictions mean what they say."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...stations.errors import InputError
from ...stations.precision import exceeds
from ..estimators import arguments
from . import canvas


def _scored(scores: xr.Dataset, name: str, variable: str | None) -> xr.DataArray:
    if not isinstance(scores, xr.Dataset) or name not in scores or not scores[name].count():
        hint = " with thresholds" if name == "exceedance" else ""
        raise InputError(f"scores must hold {name!r}: pass the result of cross_validate{hint}")
    return canvas.one_variable(scores[name], variable)


def pit_histogram(
    scores: xr.Dataset, *, bins: int = 10, variable: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot where held-out records fell in their predictive distributions.

    It is flat for calibrated predictions, U-shaped when they are too sure, and humped when too
    vague. Records are dependent, so it is rougher than their number suggests.

    Parameters
    ----------
    scores : Dataset
        From `cross_validate`.
    bins : int
    variable : str, optional
        Needed where there are several.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    pit = _scored(scores, "pit", variable).values
    pit = arguments.numbers("pit", pit[np.isfinite(pit)], 0, 1, closed=True)
    edges = np.linspace(0, 1, arguments.count("bins", bins) + 1)
    ax = canvas.axes(ax, (4.8, 3.8))
    label = f"{pit.size:,} held-out records"
    ax.hist(pit, edges.tolist(), density=True, color=canvas.BLUE, alpha=0.7, ec="w", label=label)
    ax.axhline(1, color="black", linestyle="--", linewidth=1, label="Calibrated")
    ax.margins(y=0.25)
    ax.set(xlabel="Probability integral transform", ylabel="Density", xlim=(0, 1))
    canvas.legend(ax)
    return ax


def reliability(
    scores: xr.Dataset, *, bins: int = 10, variable: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot how often each threshold was exceeded against the chance that was predicted.

    A marker's area grows with the logarithm of the number of records behind it.

    Parameters
    ----------
    scores : Dataset
        From `cross_validate` with `thresholds`.
    bins : int
        Equal classes of predicted chance.
    variable : str, optional
        Needed where there are several.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    observed = _scored(scores, "observed", variable)
    chances = _scored(scores, "exceedance", variable).transpose("threshold", *observed.dims)
    bins = arguments.count("bins", bins)
    ax = canvas.axes(ax, (4.8, 4.6))
    ax.plot([0, 1], [0, 1], "--", color=canvas.GREY, linewidth=1, label="Calibrated")
    for chance, style in zip(chances, canvas.styles(len(chances)), strict=True):
        threshold = chance["threshold"].item()
        known = np.isfinite(chance.values) & np.isfinite(observed.values)
        predicted, happened = chance.values[known], exceeds(observed.values[known], threshold)
        classes = np.minimum((predicted * bins).astype(int), bins - 1)
        _, classes, counts = np.unique(classes, return_inverse=True, return_counts=True)
        x, y = (np.bincount(classes, values) / counts for values in (predicted, happened))
        ax.plot(x, y, color=style["color"], linewidth=1)
        label = f"Above {canvas.amount(threshold, observed)}: {happened.sum():,} times"
        ax.scatter(x, y, s=6 + 18 * np.log10(counts), zorder=3, label=label, **style)
    ax.set(xlabel="Predicted chance", ylabel="Observed frequency", aspect="equal")
    canvas.legend(ax)
    return ax
