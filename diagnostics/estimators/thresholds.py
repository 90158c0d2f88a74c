"""Generalised Pareto fits over a range of thresholds, for choosing one."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...likelihoods.margins import GeneralisedPareto
from ...models.margins.regression import Regression
from ...stations.errors import InputError, argument
from ...stations.observations import checked_observations
from ...stations.peaks import cluster_peaks, run_steps, site_quantiles
from ...stations.timeline import TimeAxis
from . import arguments

_FEWEST_PEAKS = 15
LEVELS = (0.8, 0.85, 0.9, 0.93, 0.95, 0.96, 0.97, 0.98, 0.985, 0.99, 0.993, 0.995, 0.997)
_WIDE = 30.0
"""The standard deviation of a prior on the log scale and the shape, which moves neither."""


def _packed(excesses: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Give each site's peaks as a row, padded with NaN."""
    counts = peaks.sum(axis=0)
    packed = np.full((len(counts), counts.max()), np.nan)
    packed[np.arange(counts.max()) < counts[:, None]] = excesses.T[peaks.T]
    return packed


def _fits(excesses: np.ndarray, thresholds: np.ndarray) -> dict[str, np.ndarray]:
    """Fit each row by maximum likelihood; the errors are from the observed information."""
    mean, counts = np.nanmean(excesses, axis=1), np.isfinite(excesses).sum(axis=1)
    design = np.full((1, excesses.shape[1], 1), _WIDE)
    solution = Regression(
        GeneralisedPareto(),
        ("log", "identity"),
        excesses,
        np.zeros(excesses.shape, bool),
        [np.log(mean)[:, None], np.zeros((1, 1))],
        [design, design],
    ).solve(np.zeros((len(mean), 2)))
    estimates, covariance = (
        _WIDE * solution.coefficients,
        _WIDE**2 * np.linalg.inv(solution.information),
    )
    unbounded = estimates[:, 1] < -0.99  # From a shape of -1 down the likelihood has no maximum.
    estimates[unbounded], covariance[unbounded] = np.nan, np.nan
    scale, shape = mean * np.exp(estimates[:, 0]), estimates[:, 1]
    slopes = np.column_stack([scale, -thresholds])
    return {
        "mean_excess": mean,
        "mean_excess_stderr": np.nanstd(excesses, axis=1, ddof=1) / np.sqrt(counts),
        "scale": scale,
        "shape": shape,
        "shape_stderr": np.sqrt(covariance[:, 1, 1]),
        "modified_scale": scale - shape * thresholds,
        "modified_scale_stderr": np.sqrt(np.einsum("si,sij,sj->s", slopes, covariance, slopes)),
    }


def threshold_stability(
    data: xr.DataArray, levels: ArrayLike = LEVELS, *, run: int | str = 0
) -> pd.DataFrame:
    """Fit a generalised Pareto tail to each site alone, over its quantile at each of some levels.

    Above a good threshold, the shape and the modified scale (scale - shape * threshold) stay
    constant and the mean excess is a straight line in the threshold. The standard errors take
    the peaks as independent.

    Parameters
    ----------
    data : observations of one variable
    levels : list of float
        By default from 0.8 to 0.997.
    run : int or str
        As in `margins.GPD`.

    Returns
    -------
    DataFrame
        One row per `site` and `level` with 15 peaks or more, with `threshold`, `peaks`,
        `extremal_index` and `scale`, and with `mean_excess`, `shape` and `modified_scale`, each
        of which has a `_stderr` too.

    Examples
    --------
    >>> rain = gc.load_example("belgium_hourly", "precipitation", drop_faulty=True)
    >>> table = gc.diagnostics.threshold_stability(rain, [0.9, 0.93])
    >>> table.groupby("level")["threshold"].median().is_monotonic_increasing
    True
    """
    data, levels = checked_observations(data), np.sort(arguments.grid("levels", levels, 0, 1))
    if "variable" in data.dims:
        raise InputError("threshold_stability takes one variable: use data.sel(variable=...)")
    values, axis, tables = data.values, TimeAxis.of(data), []
    steps = run_steps(run, axis)
    for level, thresholds in zip(levels, site_quantiles(values, levels), strict=True):
        over = values > thresholds
        peaks = cluster_peaks(values, over, axis.steps, steps)
        counts = peaks.sum(axis=0)
        if len(kept := np.flatnonzero(counts >= _FEWEST_PEAKS)):
            columns = {"threshold": thresholds[kept], "peaks": counts[kept]}
            columns["extremal_index"] = counts[kept] / over.sum(axis=0)[kept]
            columns |= _fits(_packed(values - thresholds, peaks)[kept], thresholds[kept])
            sites = data["site"].values[kept]
            tables.append(pd.DataFrame({"site": sites, "level": level, **columns}, kept))
    if not tables:
        raise InputError(f"no site has {_FEWEST_PEAKS} peaks; give lower " + argument("levels"))
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
