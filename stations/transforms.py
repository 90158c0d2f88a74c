"""Steps between raw records and a model: differences and block maxima."""

from numbers import Integral

import numpy as np
import pandas as pd
import xarray as xr

from . import calendars
from .calendars import label
from .errors import InputError, argument, listing, subject, warn
from .observations import checked_observations
from .timeline import TimeAxis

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

    Examples
    --------
    >>> heat = gc.load_example("belgium_hourly", "temperature")
    >>> change = gc.difference(heat, lag=24)  # since the same hour of the day before
    >>> heat.sizes["time"] - change.sizes["time"]
    24
    """
    data = checked_observations(data)
    if not isinstance(lag, Integral) or lag < 1:
        raise InputError(f"lag must be a whole number of steps, 1 or more; got {lag!r}")
    axis = TimeAxis.of(data)
    if axis.change_of_step:
        warn(f"{axis.change_of_step}; lag counts steps of {axis.recorded.describe()}")
    if axis.recorded.describe() != axis.describe():
        data, axis = data.isel(time=axis.has_records), axis.recorded
    position = axis.steps
    earlier = pd.Index(position).get_indexer(position - lag)
    if (earlier < 0).all():
        raise InputError(
            f"no two of the {len(position)} times are " + argument("lag", lag) + " steps apart"
        )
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
        block's first day. Blocks in which no site has a maximum are left out. A warning names
        those that had records, unless the record begins or ends in them, and any site left empty.

    Examples
    --------
    >>> days = pd.date_range("2000-10-01", "2002-09-30")
    >>> values = pd.DataFrame({"a": np.arange(730.0), "b": np.arange(730.0) % 100}, days)
    >>> data = gc.observations(values, pd.DataFrame({"x": [0, 1], "y": [0, 0]}, ["a", "b"]))
    >>> gc.block_maxima(data, start_month=10).to_pandas()
    site      a     b
    time
    2001  364.0  99.0
    2002  729.0  99.0
    """
    data = checked_observations(data)
    axis = TimeAxis.of(data)
    if len(axis.recorded) < len(axis):
        data, axis = data.isel(time=axis.has_records), axis.recorded
    if not axis.dated or len(axis) < 2:
        raise InputError(
            f"block maxima need a series of dates; the times begin {label(axis.times[0])}"
        )
    if not 0 <= min_coverage <= 1:
        raise InputError(f"min_coverage must be between 0 and 1; got {min_coverage!r}")
    first, length, period = _block_months(block, start_month)
    months = calendars.months(axis.covered())
    into_block = (months - first) % period
    inside = into_block < length
    if not inside.any():
        raise InputError("none of the times falls in " + argument("block", block))
    starts, rows = np.unique((months - into_block)[inside], return_index=True)
    values = data.values[inside]
    shares = _shares(axis, months - into_block, length)[inside]
    coverage = np.add.reduceat((~np.isnan(values).T * shares).T, rows) + 1e-9
    maxima = np.where(coverage >= min_coverage, np.fmax.reduceat(values, rows), np.nan)
    if np.isnan(maxima).all():
        raise InputError(
            f"no {block!r} block has "
            + argument("min_coverage", min_coverage)
            + " of its records at any site; "
            f"the best has {coverage.max():.2f}"
        )
    labels = (starts + length - 1) // 12 + 1970
    if period != 12:
        labels = calendars.dates_at(calendars.month_starts(starts, axis.times), axis.times)
    result = data.isel(time=rows).copy(data=maxima).assign_coords(time=labels)
    result = result.drop_vars(
        [k for k, c in result.coords.items() if "time" in c.dims and k != "time"]
    )
    result.attrs = {k: v for k, v in data.attrs.items() if k != "time_stamp"}
    result.attrs["cell_methods"] = "time: maximum"
    _announce_losses(data, result, min_coverage)
    if axis.change_of_step:
        warn(f"{axis.change_of_step}, so the maxima are of records of different lengths")
    return result.dropna("time", how="all").rename(f"{data.name}_max")


def _announce_losses(data: xr.DataArray, maxima: xr.DataArray, min_coverage: float) -> None:
    """Name the blocks and the sites that have records and yet no maximum."""
    reason = "for want of " + argument("min_coverage", min_coverage) + " of their records"
    kept = maxima.notnull().values.reshape(len(maxima), -1).any(axis=1)
    if len(lost := maxima["time"].values[1:-1][~kept[1:-1]]):
        warn(f"the blocks {listing(map(label, lost))} are left out, {reason}")
    emptied = data.notnull().any("time") & maxima.isnull().all("time")
    if len(lost := data["site"].values[emptied.values.reshape(len(emptied), -1).any(axis=1)]):
        warn(f"sites {listing(lost)} have no maximum in any block, {reason}")


def _block_months(block: str, start_month: int) -> tuple[int, int, int]:
    """Give a block's first month (January is 0), its length, and the months until the next."""
    if start_month not in range(1, 13) or (start_month != 1 and block != "year"):
        raise InputError(
            subject("start_month") + f" is 1 to 12, for block='year' only; got {start_month!r}"
        )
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


def _shares(axis: TimeAxis, starts: np.ndarray, months: int) -> np.ndarray:
    """Give the share of its block that each record stands for, at the step then in force."""
    length = months
    if not axis.by_month:
        ends, begins = (calendars.month_starts(k, axis.times) for k in (starts + months, starts))
        length = ends - begins
    counts = np.floor(length * axis.share_of_day / axis.steps_in_force + 1e-6)
    if counts.min() < 1:
        raise InputError(f"the records are {axis.describe()} apart, which is longer than a block")
    return 1 / counts
