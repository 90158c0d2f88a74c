"""The time of each row of a table, from one column or several."""

import numpy as np
import pandas as pd

from ..alignment import bounded, overlong
from ..calendars import ZONES
from ..errors import warn
from ..headings import plain_name
from ..times import written_years
from .clocks import with_colons
from .dates import MONTH_NUMBERS, looks_like_date, read_times
from .options import Options
from .roles import Roles
from .table import Table


def row_times(
    table: Table, roles: Roles, options: Options, owners: np.ndarray | None = None
) -> tuple[Table, np.ndarray, dict[str, str]]:
    """Give the rows that are single records, their times, and what is known of their intervals."""
    texts = _time_texts(table, roles.time, options)
    times, zone = read_times(texts, options, table.error, owners)
    if roles.end is None:
        spelled = pd.Series(pd.unique(texts), dtype=object)
        late = spelled.str.contains(r"[ T]24:?00|^\d{8}24(?:00)?$")
        # Hours that run from 1 to 24 are those that end then.
        return table, times, {"time_stamp": "end"} if late.any() and not late.all() else zone
    ends = read_times(table.texts(roles.end), options, table.error, owners)[0]
    if (ends == times).mean() > 0.5:  # The last day is included.
        ends = ends + np.timedelta64(1, "D")
    if (long := overlong(times, ends)).any():
        warn(
            f"{table.source}: left out {long.sum()} rows, first line {table.lines[long][0]}: each "
            "covers several time steps"
        )
    times, said = bounded(times[~long], times[~long], ends[~long])
    return table.rows(~long), times, zone | said


def _time_texts(table: Table, columns: list[int], options: Options) -> np.ndarray:
    parts = [pd.Series(table.texts(k), dtype=object) for k in columns]
    if len(parts) > 1 and not options.date_format:
        zone = [parts.pop()] if parts[-1][0] in ZONES else []
        if len(parts) > 1 and not looks_like_date(parts[0][0]):
            parts = [_date(*parts[:3]), *parts[3:]]
        if len(parts) > 1:
            parts = [parts[0].str.removesuffix(" 00:00:00"), with_colons(*parts[1:3])]
        parts += zone if ":" in parts[-1][0] else []
    return (parts[0].str.cat(parts[1:], sep=" ") if len(parts) > 1 else parts[0]).to_numpy(object)


def _date(year: pd.Series, month: pd.Series, day: pd.Series | None = None) -> pd.Series:
    spelled = year.unique()
    if not year.str.contains(r"\d\D+\d\d").any() and (years := written_years(spelled)) is not None:
        year = year.map(dict(zip(spelled, years.astype(str), strict=True))).astype(object)
    month = month.map(lambda text: str(MONTH_NUMBERS.get(plain_name(text), text)))
    date = year + "-" + month.str.removesuffix(".0")
    return date if day is None else date + "-" + day.str.removesuffix(".0")
