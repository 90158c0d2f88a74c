"""What weather services say in and around their tables: units, codes and quality flags."""

import re

import numpy as np
import pandas as pd

from ..errors import warn
from ..headings import plain_name
from .legends import (
    Convention,
    either_scale,
    missing_codes,
    stated_convention,
    warn_of_stated_tenths,
)
from .table import Table

_GHCN_UNITS = {
    **dict.fromkeys(("PRCP", "MDPR", "EVAP", "MDEV", "WESD", "WESF", "THIC"), (0.1, "mm")),
    **dict.fromkeys(("TMAX", "TMIN", "TAVG", "TOBS", "TAXN", "ADPT", "AWBT"), (0.1, "degC")),
    **dict.fromkeys(("MNPN", "MXPN", "MDTN", "MDTX"), (0.1, "degC")),
    **dict.fromkeys(("AWND", "WSF1", "WSF2", "WSF5", "WSFG", "WSFI", "WSFM"), (0.1, "m/s")),
    **dict.fromkeys(("ASLP", "ASTP"), (0.1, "hPa")),
    **dict.fromkeys(("SNOW", "SNWD"), (1.0, "mm")),
}
_DWD_UNITS = {
    "RSK": "mm",
    "PM": "hPa",
    **dict.fromkeys(("TMK", "TXK", "TNK", "TGK"), "degC"),
    **dict.fromkeys(("FX", "FM"), "m/s"),
}
_GSOD = {
    **dict.fromkeys(("TEMP", "DEWP", "MAX", "MIN"), ("degF", "9999.9")),
    **dict.fromkeys(("WDSP", "MXSPD", "GUST"), ("knots", "999.9")),
    **{"SLP": ("hPa", "9999.9"), "VISIB": ("miles", "999.9")},
    **{"PRCP": ("in", "99.99"), "SNDP": ("in", "999.9")},
}
_KNMI_STATION = re.compile(
    r"^#\s*(\d+):?\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s+(-?[\d.]+)\s+(.+)$", re.MULTILINE
)


def has(table: Table, *names: str) -> bool:
    """Recognise a service's file by some of its headings."""
    return set(names) <= {plain_name(name) for name in table.names}


def from_dwd(table: Table) -> bool:
    """Recognise the products of the German weather service."""
    return any(has(table, "stationsid", time) for time in ("messdatum", "messdatumbeginn"))


def covariate_codes(table: Table) -> tuple[str, ...]:
    """Give the codes for a missing height and the like."""
    from_noaa = has(table, "station", "date", "latitude", "elevation")
    return (
        missing_codes(table) + ("-999.9",) * from_noaa + ("-999",) * (from_noaa or from_dwd(table))
    )


def convention(table: Table, column: int, name: str) -> Convention:
    """Give the convention of the variable `name`, whose numbers are in `column`."""
    if has(table, "element", "datavalue"):
        soil_temperature = re.fullmatch(r"S[NX]\d\d", name)
        scale, units = (0.1, "degC") if soil_temperature else _GHCN_UNITS.get(name, (1.0, ""))
        return Convention(scale, units, missing=("-9999",))
    if from_dwd(table):
        return Convention(1.0, _DWD_UNITS.get(name.upper(), ""), missing=("-999",))
    if has(table, "frshtt") and name.upper() in _GSOD:
        units, code = _GSOD[name.upper()]
        return Convention(1.0, units, missing=(code,))
    return stated_convention(table, column, name)


def usually_in_tenths(table: Table) -> bool:
    """Recognise the columns of KNMI and ECA&D, should their legend have been cut off."""
    return has(table, "stn", "yyyymmdd") or has(table, "souid", "date")


def warn_of_tenths(table: Table, name: str, unit: str, values: np.ndarray) -> None:
    """NOAA's bulk files are in tenths and its exports are not, under the very same headings."""
    scale, units = _GHCN_UNITS.get(name, (1.0, ""))
    if scale == 1 or unit or not has(table, "station", "date"):
        warn_of_stated_tenths(table, name, unit)
        return
    own = {x: pd.unique(table.texts(k)) for k, x in enumerate(table.names) if x in _GHCN_UNITS}
    if any(re.search(r"\d[.,]\d", cell) for cells in own.values() for cell in cells):
        return
    # Exports in degrees Fahrenheit have whole numbers too, unless they also hold rain or wind.
    others = [x for x, cells in own.items() if _GHCN_UNITS[x][1] != "degC" and {*cells} - {"", "0"}]
    flags = has(table, plain_name(f"{name}_ATTRIBUTES"))
    largest = np.nanmax(np.abs(values), initial=0)
    if largest > (135 if units == "degC" and not (others or flags) else 0):
        warn(
            f"{table.source}: {name} has only whole numbers, as in NOAA's files in tenths of a "
            f"{units}; if it is one of those, set " + either_scale(0.1)
        )


def sites_in_notes(table: Table) -> pd.DataFrame | None:
    """Read the stations that KNMI lists above its exports."""
    if not re.search(r"STN\s+LON\(east\)\s+LAT\(north\)\s+ALT", table.notes):
        return None
    columns = ["site", "lon", "lat", "elevation", "name"]
    sites = pd.DataFrame(_KNMI_STATION.findall(table.notes), columns=columns).set_index("site")
    return sites.astype(dict.fromkeys(columns[1:4], float))


def period_columns(table: Table) -> list[int]:
    """Find the columns that give the number of days a record covers."""
    prefixes = ("periodoverwhich", "daysofaccumulation")
    return [k for k, name in enumerate(table.names) if plain_name(name).startswith(prefixes)]


def accumulated(table: Table, ids: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Mark the Bureau of Meteorology's totals over several days, and the days they cover."""
    marked = np.zeros(len(times), bool)
    for column in period_columns(table) if times.dtype.kind == "M" else ():
        days = pd.to_numeric(table.texts(column), errors="coerce")
        for row in np.flatnonzero(days > 1):
            before = (times[row] - times) / np.timedelta64(1, "D")
            marked |= (ids == ids[row]) & (before >= 0) & (before < days[row])
    return marked
