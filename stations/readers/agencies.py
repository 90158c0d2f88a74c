"""What weather services say in and around their tables: units, codes and quality flags."""

import html
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .. import headings
from ..errors import argument, listing, naming, warn
from ..headings import plain_name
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
_UNIT_SPELLINGS = {"millimetres": "mm", "graden celsius": "degC", "degrees celsius": "degC"}
_LEGEND_START = r"^[#\s]*(?:\d+-\s?\d+\s+)?"
_FRACTION = re.compile(r"\bin \(?(0\.0*1) ?([^\s)(;,]+(?: Celsius)?)")
_TENTHS = re.compile(
    r"\b(?:1/10|0,1|tenths?(?: of(?: an?)?)?|zehntel|dixi[eè]mes de) ?(?=[^\W\d]|°)", re.I
)
_TRACE = re.compile(r"\((-\d+) (?:for|voor) ?<")
_MISSING = re.compile(
    r"missing(?: value)?(?: code)?(?: is|\s*[=:])\s*(-?\d+(?:\.\d+)?)\b(?! \w)", re.IGNORECASE
)
_KNMI_STATION = re.compile(
    r"^#\s*(\d+):?\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s+(-?[\d.]+)\s+(.+)$", re.MULTILINE
)


@dataclass(frozen=True)
class Convention:
    """How a column's numbers are meant. A scale of None is a file that does not say."""

    scale: float | None = None
    units: str = ""
    missing: tuple[str, ...] = ()
    trace: tuple[str, ...] = ()


def has(table: Table, *names: str) -> bool:
    """Recognise a service's file by some of its headings."""
    return set(names) <= {plain_name(name) for name in table.names}


def missing_codes(table: Table) -> tuple[str, ...]:
    """Give the codes that the lines above the header declare."""
    return tuple(_MISSING.findall(table.notes))


def covariate_codes(table: Table) -> tuple[str, ...]:
    """Give the codes for a missing height and the like."""
    from_noaa = has(table, "station", "date", "latitude", "elevation")
    from_dwd = has(table, "stationsid", "messdatum")
    return missing_codes(table) + ("-999.9",) * from_noaa + ("-999",) * (from_noaa or from_dwd)


def _notes(table: Table) -> str:
    """Give the lines above the table, with tenths and degree signs written in one way."""
    return _TENTHS.sub("0.1 ", html.unescape(table.notes))


def convention(table: Table, column: int, name: str) -> Convention:
    """Give the convention of the variable `name`, whose numbers are in `column`."""
    if has(table, "element", "datavalue"):
        soil_temperature = re.fullmatch(r"S[NX]\d\d", name)
        scale, units = (0.1, "degC") if soil_temperature else _GHCN_UNITS.get(name, (1.0, ""))
        return Convention(scale, units, missing=("-9999",))
    if has(table, "stationsid", "messdatum"):
        return Convention(1.0, _DWD_UNITS.get(name.upper(), ""), missing=("-999",))
    if has(table, "frshtt") and name.upper() in _GSOD:
        units, code = _GSOD[name.upper()]
        return Convention(1.0, units, missing=(code,))
    entry = _legend_entry(_notes(table), name)
    fraction = _FRACTION.search(entry) or _FRACTION.search(entry.replace("(0.1", "in 0.1"))
    stated = headings.unit_in(name) or (table.units[column] if table.units else "")
    stated = stated or _unit_of_rows(table, name)
    fraction = fraction or _FRACTION.search(f"in {stated}")
    units = fraction[2].replace("°C", "degC") if fraction else stated
    if re.search(r"\bcode\b", entry):
        warn(
            f"{table.source}: the header says that {name} holds codes; "
            + naming("declare them with {missing}")
        )
    return Convention(
        float(fraction[1]) if fraction else 1.0 if entry else None,
        _UNIT_SPELLINGS.get(units.lower(), units),
        missing_codes(table),
        tuple(_TRACE.findall(entry)),
    )


def _unit_of_rows(table: Table, name: str) -> str:
    """Give the unit that a column repeats in every row."""
    for column in headings.matching(table.names, headings.UNIT)[:1]:
        units = [unit for unit in pd.unique(table.texts(column)) if unit]
        if len(units) > 1:
            raise table.error(f"{name} has different units, {listing(units)}; convert them to one")
        return "".join(units)
    return ""


def _legend_entry(notes: str, name: str) -> str:
    """Find a line such as `RH = rain (in 0.1 mm)`, with the indented lines that continue it."""
    pattern = rf"{_LEGEND_START}{re.escape(name)}\s*[=:](.*(?:\n(?!{_LEGEND_START}\w+\s*[=:]).*)?)"
    found = re.search(pattern, notes, re.MULTILINE | re.IGNORECASE)
    return found[1] if found else ""


def usually_in_tenths(table: Table) -> bool:
    """Recognise the columns of KNMI and ECA&D, should their legend have been cut off."""
    return has(table, "stn", "yyyymmdd") or has(table, "souid", "date")


def warn_of_tenths(table: Table, name: str, values: np.ndarray) -> None:
    """NOAA's bulk files are in tenths and its exports are not, under the very same headings."""
    scale, units = _GHCN_UNITS.get(name, (1.0, ""))
    if scale == 1 or not has(table, "station", "date"):
        warn_of_stated_tenths(table, name)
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
            f"{units}; if it is one of those, set " + _either_scale(0.1)
        )


def warn_of_stated_tenths(table: Table, name: str) -> None:
    """Point to a title that speaks of tenths, and not in a legend of some other column."""
    for line in _notes(table).split("\n"):
        legend = re.match(rf"{_LEGEND_START}(\w+)\s*[=:]", line)
        found = re.search(r"(?:\bin |[(\[:] ?)(0\.0*1) ?(?:mm|°|deg|hPa|m/s|K\b|C\b)", line)
        if found and not (legend and table.find(legend[1]) is not None):
            warn(
                f"{table.source}: the header says {line.strip('#,; ')!r}; if that is the unit of "
                f"{name}, set " + _either_scale(float(found[1]))
            )
            return


def _either_scale(scale: float) -> str:
    return argument("scale", scale) + " (else " + argument("scale", 1) + ")"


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
