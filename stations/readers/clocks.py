"""Times of day and time zones, as agencies spell them."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..calendars import ZONES

CLOCK = re.compile(
    r"(?:T|_|,? +|(?<=\d{4}):|(?<=-\d\d-\d\d):)(?P<hour>\d\d|\d(?=[-:.hu ]|[AP]|\d\d(?!\d)))"
    r"(?:[:.hu]?(?P<minute>\d\d)(?:[:.]?(?P<second>[0-5]\d(?:\.\d+)?))?)?"
    r" ?(?:h|hs|hrs?|uhr|uur)? ?(?:(?P<half>[AP])\.? ?M\.?)? ?\(?(?:LST|LT)?"
    rf"(?P<zone>{'|'.join(ZONES)})?(?: ?(?P<sign>[+-]) ?(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r"\)?(?:\[[\w/+-]+\])?$",
    re.IGNORECASE,
)
_DAY = np.timedelta64(1, "D")


def read_clocks(clocks: Sequence[re.Match | None]) -> tuple[np.ndarray, np.ndarray]:
    """Give each time since midnight, and the minutes by which it is ahead of UTC, or NaN."""
    hours = np.array([_since_midnight(clock) for clock in clocks])
    ahead = np.array([_ahead(clock) for clock in clocks], float)
    if len(hours) > 1 and (hours == _DAY).all():
        hours -= hours  # A day's record that is closed at 24:00 is that day's.
    # In 07:00-08:00 the second time is an end, and no offset: it moves with the first.
    lengths = (-ahead - hours / np.timedelta64(1, "m")) % 1440
    if np.ptp(lengths) == 0 and np.ptp(ahead) > 0 and (ahead <= 0).all():
        ahead[:] = np.nan
    return hours, ahead


def _since_midnight(clock: re.Match | None) -> np.timedelta64:
    """Give the time of day on the local clock. 24:00 ends the day."""
    if clock is None:
        return np.timedelta64(0, "ms")
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    if minute > 59 or 60 * hour + minute > 1440 or (clock["half"] and hour > 12):
        return np.timedelta64("NaT", "ms")
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].upper() == "P")
    seconds = 3600 * hour + 60 * minute + float(clock["second"] or 0)
    return np.timedelta64(round(1000 * seconds), "ms")


def _ahead(clock: re.Match | None) -> float | None:
    if not clock or not (clock["zone"] or clock["sign"]):
        return None
    offset = 60 * int(clock["hours"] or 0) + int(clock["minutes"] or 0)
    zone = 60 * ZONES[(clock["zone"] or "Z").upper()]
    return zone - offset if clock["sign"] == "-" else zone + offset


def with_colons(hour: pd.Series, minute: pd.Series | None = None) -> pd.Series:
    """Write a column of hours such as 7, H07, 7.5, 730 or 0730 as times of day."""
    hour = hour.str.replace(r"^[Hh](?=\d)", "", regex=True)
    if minute is not None:
        return hour.str.removesuffix(".0") + ":" + minute.str.removesuffix(".0").str.zfill(2)
    numbers = pd.to_numeric(hour.str.replace(",", "."), errors="coerce")
    # Half past seven is 7.5 or 7.50 only if no other cell says 7.30.
    if (numbers * 4 % 1 == 0).all() and (numbers % 1 > 0).any():
        whole, minutes = (x.astype(int).astype(str) for x in divmod(numbers * 60, 60))
        return (whole + ":" + minutes.str.zfill(2)).astype(object)
    hour = hour.str.removesuffix(".0")
    if not hour.str.isdigit().all():
        return hour
    width = hour.str.len().max()
    if width <= 2:
        return hour + ":00"
    return hour.str.zfill(width + width % 2).str.replace(r"(\d\d)(?=\d)", r"\1:", regex=True)
