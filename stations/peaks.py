"""Records over a threshold, and the peaks of their clusters."""

import warnings
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .errors import InputError, argument, subject
from .observations import checked_observations
from .timeline import TimeAxis


def check_threshold(level: Any, threshold: Any) -> None:
    """Refuse a `level` that is no probability, or one beside a `threshold`."""
    if level is not None and threshold is not None:
        raise InputError(
            "give " + argument("level") + " or " + argument("threshold") + ", not both"
        )
    if level is not None and not (isinstance(level, Real) and 0 < float(level) < 1):
        raise InputError(
            subject("level")
            + f" must be a probability such as 0.95, got {level!r}; a value in the records' "
            "unit is a " + argument("threshold")
        )
    is_number = isinstance(threshold, Real) and np.isfinite(float(threshold))
    if not (threshold is None or is_number or isinstance(threshold, str)):
        raise InputError(
            subject("threshold") + f" must be a number or a column of the sites, got {threshold!r}"
        )


def run_length(run: Any) -> int | pd.Timedelta:
    """Read `run` as a count of steps or as a length of time."""
    if isinstance(run, Integral) and not isinstance(run, bool) and int(run) >= 0:
        return int(run)
    try:
        # A bare number in a string would be read as nanoseconds.
        length = pd.Timedelta(run) if isinstance(run, str) and run[-1:].isalpha() else pd.NaT
    except ValueError:
        length = pd.NaT
    if not length >= pd.Timedelta(0):
        raise InputError(f"run must be a whole number of steps or a time such as '2D', got {run!r}")
    return length


def run_steps(run: Any, axis: TimeAxis) -> int:
    """Give `run` in whole steps."""
    if isinstance(length := run_length(run), int):
        return length
    if axis.duration is None:
        raise InputError(
            argument("run", run) + " needs dates as times; give it as a number of steps"
        )
    return int(length / axis.duration + 1e-9)


def site_quantiles(values: np.ndarray, level: Any) -> np.ndarray:
    """Give the quantiles of the columns of (time, site); NaN for an empty one."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanquantile(values, level, axis=0)


def cluster_peaks(values: np.ndarray, over: np.ndarray, steps: np.ndarray, run: int) -> np.ndarray:
    """Mark the first highest record of each cluster of the records `over` (time, site).

    A cluster ends after `run` steps without an exceedance. Steps are the calendar's, so gaps and
    absent rows count among them.
    """
    sites, rows = np.nonzero(over.T)
    starts = np.ones(len(rows), bool)
    starts[1:] = (np.diff(sites) > 0) | (np.diff(steps[rows]) > run)
    highest = np.lexsort([-values[rows, sites], np.cumsum(starts)])[starts]
    peaks = np.zeros(over.shape, bool)
    peaks[rows[highest], sites[highest]] = True
    return peaks


def decluster(
    data: xr.DataArray,
    threshold: float | str | None = None,
    *,
    level: float | None = None,
    run: int | str = 1,
) -> xr.DataArray:
    """Keep the peak of each cluster of records over a threshold (runs declustering).

    This is for looking at the peaks. To fit them, give the whole record to `margins.GPD`.

    Parameters
    ----------
    data : DataArray
        Observations of one variable.
    threshold : float or str, optional
        A value, or the column of the sites that has one for each. Records must exceed it.
    level : float, optional
        Or each site's own quantile of this probability.
    run : int or str
        A cluster ends after so many steps, or so long a time such as "2D", without an
        exceedance. 0 keeps every exceedance.

    Returns
    -------
    DataArray
        Like the data, with NaN but for the peaks, and with each site's `threshold` as a coordinate.

    Examples
    --------
    >>> values = pd.DataFrame({"a": [0, 40, 50, 0, 0, 45]}, pd.date_range("2001-06-01", periods=6))
    >>> rain = gc.observations(values, pd.DataFrame({"x": [0], "y": [0]}, ["a"]))
    >>> gc.decluster(rain, 30, run=2).to_series().dropna().tolist()
    [50.0, 45.0]
    """
    data = checked_observations(data)
    check_threshold(level, threshold)
    if "variable" in data.dims:
        raise InputError("decluster takes one variable: use data.sel(variable=...)")
    if level is None and threshold is None:
        raise InputError("decluster needs " + argument("threshold") + " or " + argument("level"))
    values, axis = data.values, TimeAxis.of(data)
    bounds = site_quantiles(values, level) if threshold is None else _given(data, threshold)
    peaks = cluster_peaks(values, values > bounds, axis.steps, run_steps(run, axis))
    return data.copy(data=np.where(peaks, values, np.nan)).assign_coords(threshold=("site", bounds))


def _given(data: xr.DataArray, threshold: float | str) -> np.ndarray:
    if not isinstance(threshold, str):
        return np.full(data.sizes["site"], float(threshold))
    column = data.coords.get(threshold)
    if column is None or column.dims != ("site",) or column.dtype.kind not in "iuf":
        raise InputError(argument("threshold", threshold) + " names no numeric column of the sites")
    if len(lacking := data["site"].values[column.isnull().values]):
        raise InputError(f"the threshold {threshold!r} is missing at site {str(lacking[0])!r}")
    return column.values.astype(float)
