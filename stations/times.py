"""The time axis of observations: datetimes, or whole numbers such as years."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .errors import InputError, listing
from .timeline import label

_ISO_DATE = r"\d{4}-\d\d(-\d\d([T ].*)?)?"
_NANOSECOND_YEARS = range(1678, 2262)


def _parsed(index: pd.Index) -> pd.Index:
    """Read labels that have only one meaning: whole numbers and ISO dates."""
    text = index.astype(str).str.strip()
    if text.str.fullmatch(r"-?\d+(\.0*)?").all():
        return pd.Index(pd.to_numeric(text)).astype("int64")
    times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    bad = times.isna() | ~text.str.fullmatch(_ISO_DATE)
    if bad.any():
        raise InputError(
            f"times must be datetimes, ISO dates or whole numbers; got {listing(text[bad], 3)}. "
            "Rows are times and columns are sites. Convert other dates with "
            "pd.to_datetime(..., format=...), or number the rows with reset_index(drop=True)"
        )
    return times


def checked_times(labels: Iterable[object]) -> np.ndarray:
    """Give distinct times as int64, or as datetime64 in UTC where they had a time zone."""
    if isinstance(labels, pd.MultiIndex):
        raise InputError("times need one level, not a MultiIndex; unstack the sites into columns")
    index = pd.Index(labels)
    if index.hasnans:
        raise InputError(f"the time at position {np.argmax(index.isna())} is missing")
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.dtype.kind not in "iuM":
        index = _parsed(index)
    if index.dtype.kind == "M":
        index = index.tz_convert(None) if index.tz else index
        fits = index.min().year in _NANOSECOND_YEARS and index.max().year in _NANOSECOND_YEARS
        times = index.as_unit("ns" if fits else "s").to_numpy()
    else:
        times = index.to_numpy("int64")
    if not index.is_unique:
        repeated = map(label, np.unique(times[index.duplicated()]))
        raise InputError(f"the times {listing(repeated)} occur more than once")
    return times
