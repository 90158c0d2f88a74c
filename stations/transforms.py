"""Steps between raw records and a model: differences and block maxima."""

from numbers import Integral

import numpy as np
import pandas as pd
import xarray as xr

from .errors import InputError
from .observations import checked_observations
from .timeline import is_dated, label, steps

_MONTH_INITIALS = "JFMAMJJASOND"


def difference(data: xr.DataArray, lag: int = 1) -> xr.DataArray:
    """Subtract from each record the one `lag` steps earlier.

    On monthly data, lag 1 removes a trend and lag 12 the seasonal cycle; apply it twice for both.
    Steps are counted on the calendar, so a difference never reaches across absent rows.

    Parameters
    ----------
    data : DataArray
        Observations.
    lag : int
        In the record's usual time step.

    Returns
    -------
    DataArray
        Without the first `lag` steps, and NaN where either record is missing or absent.
    """
    data = checked_observations(data)
    if not isinstance(lag, Integral) or lag < 1:
        raise InputError(f"lag must be a whole number of steps, 1 or more; got {lag!r}")
    position = steps(data["time"].values)
    earlier = pd.Index(position).get_indexer(position - lag)
    if (earlier < 0).all():
        raise InputError(f"no two of the {len(position)} times are lag={lag} steps apart")
    change = data.values - data.values[earlier]
    change[earlier < 0] = np.nan
    return data.copy(data=change).isel(time=position >= lag).rename(f"{data.name}_difference")


def block_maxima(
    data: xr.DataArray, block: str = "year", *, min_coverage: float = 0.9, start_month: int = 1
) -> xr.DataArray:
    """Take each site's largest record in every year, season or month.

    Parameters
    ----------
    data : DataArray
        Observations with dates as times.
    block : str
        `"year"`, `"month"`, `"season"` (DJF, MAM, JJA and SON in turn), or one season a year, by
        the initials of two or more consecutive months, such as `"JJA"` or `"NDJFM"`.
    min_coverage : float
        A site's maximum is NaN where it has less than this share of the block's records. Absent
        rows count as missing, and so do the parts of a block before and after the record.
    start_month : int
        The first month of a `"year"`: 10 gives water years from October to September.

    Returns
    -------
    DataArray
        With one block a year, `time` is the year in which the block ends; otherwise it is the
        block's first day. Blocks in which no site has a maximum are left out.
    """
    data = checked_observations(data)
    times = data["time"].values
    if not is_dated(times) or len(times) < 2:
        raise InputError(f"block maxima need a series of dates; the times begin {label(times[0])}")
    if not 0 <= min_coverage <= 1:
        raise InputError(f"min_coverage must be between 0 and 1; got {min_coverage!r}")
    first, length, period = _block_months(block, start_month)
    months = times.astype("datetime64[M]")
    into_block = (months.astype(int) - first) % period
    inside = into_block < length
    if not inside.any():
        raise InputError(f"none of the times falls in block={block!r}")
    starts, rows = np.unique(
        (months - into_block.astype("timedelta64[M]"))[inside], return_index=True
    )
    values = data.values[inside]
    counts = np.add.reduceat(~np.isnan(values), rows, dtype=int)
    coverage = (counts.T / _full_counts(times, starts, length)).T
    maxima = np.where(coverage >= min_coverage, np.fmax.reduceat(values, rows), np.nan)
    if np.isnan(maxima).all():
        raise InputError(
            f"no {block!r} block has min_coverage={min_coverage:g} of its records at any site; "
            f"the best has {coverage.max():.2f}"
        )
    last_years = (starts + np.timedelta64(length - 1, "M")).astype("datetime64[Y]").astype(
        int
    ) + 1970
    labels = last_years if period == 12 else starts.astype(times.dtype)
    result = data.isel(time=rows).copy(data=maxima).assign_coords(time=labels)
    return result.dropna("time", how="all").rename(f"{data.name}_max")


def _block_months(block: str, start_month: int) -> tuple[int, int, int]:
    """Give a block's first month (January is 0), its length, and the months until the next."""
    if start_month not in range(1, 13) or (start_month != 1 and block != "year"):
        raise InputError(f"start_month is 1 to 12, for block='year' only; got {start_month!r}")
    named = {"year": (int(start_month) - 1, 12, 12), "season": (11, 3, 3), "month": (0, 1, 1)}
    if block in named:
        return named[block]
    initials = str(block).upper()
    first = (2 * _MONTH_INITIALS).find(initials)
    if first < 0 or not 2 <= len(initials) <= 12:
        raise InputError(
            "block must be 'year', 'season', 'month' or the initials of consecutive months, "
            f"such as 'JJA'; got {block!r}"
        )
    return first, len(initials), 12


def _full_counts(times: np.ndarray, starts: np.ndarray, months: int) -> np.ndarray:
    """Count the records of complete blocks, at the record's usual step."""
    gaps = np.diff(times) / np.timedelta64(1, "D")
    step = np.median(gaps[np.diff(steps(times)) == 1])
    ends = starts + np.timedelta64(months, "M")
    days = ends.astype("datetime64[D]") - starts.astype("datetime64[D]")
    if step > 28:
        counts = np.full(len(starts), months // round(step / 30.44))
    else:
        counts = np.floor(days.astype(int) / step + 1e-6)
    if counts.min() < 1:
        raise InputError(f"the records are {step:g} days apart, which is longer than a block")
    return counts
