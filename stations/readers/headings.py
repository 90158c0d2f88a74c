"""The headings by which columns are recognised."""

import re
from collections.abc import Iterable, Sequence

from ..sites import axis_of, plain_name

# In each list, an earlier spelling wins over a later one.
SITE = (
    *("site", "siteid", "stationid", "stationsid", "staid", "stnid", "stn", "stationnumber"),
    *("bureauofmeteorologystationnumber", "stationno", "stationcode", "sitecode", "siteno"),
    *("gaugeid", "climateid", "station", "gauge", "gage", "id", "code", "location"),
    *("stationname", "sitename", "name"),
)
DATE = (
    *("datetime", "timestamp", "date", "dates", "yyyymmdd", "messdatum", "datum", "fecha"),
    *("obsdate", "localdate", "valid", "validtime", "timeutc", "datetimeutc", "time", "replicate"),
)
YEAR = ("year", "yyyy", "yr", "jahr")
MONTH = ("month", "mo", "monat")
DAY = ("day", "dy", "dd", "tag")
CLOCK = ("time", "timeutc", "hour", "hh", "hr", "uhrzeit")
DAY_OF_YEAR = ("doy", "dayofyear", "yday", "julianday", "jday")
MINUTE = ("minute",)
ELEVATION = ("elevation", "elev", "altitude", "alt")
ELEMENT = ("variable", "element", "parameter", "datatype")
UNIT = ("unit", "units", "unitofmeasure")
VALUE = ("value", "datavalue")

_KNOWN = frozenset(SITE + DATE + YEAR + MONTH + DAY + CLOCK + MINUTE)
_FLAG = re.compile(r"flag|quality|attributes|^q[nc]?_|^q[nc]$|_qc$", re.IGNORECASE)


def is_known(name: object) -> bool:
    """Say whether a heading is that of a site, a time or a coordinate."""
    return plain_name(name) in _KNOWN or axis_of(name) is not None


def is_flag(name: str) -> bool:
    """Say whether a column qualifies another."""
    return bool(_FLAG.search(name))


def matching(names: Sequence[str], spellings: Iterable[str]) -> list[int]:
    """Give the columns that have one of the spellings, the preferred first."""
    plain = [plain_name(name) for name in names]
    return [k for spelling in spellings for k, name in enumerate(plain) if name == spelling]


def unit_in(name: str) -> str:
    """Give the unit of a heading such as `Rainfall (mm)`."""
    found = re.search(r"[(\[]([^)\]]+)[)\]]$", name)
    return found[1] if found else ""
