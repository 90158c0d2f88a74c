"""What weather services say in and around their tables: units, codes and quality flags."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import listing, warn
from ..sites import plain_name
from . import headings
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
_UNIT_SPELLINGS = {"millimetres": "mm", "graden celsius": "degC", "degrees celsius": "degC"}
_LEGEND_START = r"^[#\s]*(?:\d+-\s?\d+\s+)?"
_FRACTION = re.compile(r"\bin \(?(0\.0*1) ?([^\s)(;,]+(?: Celsius)?)")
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


def _has(table: Table, *names: str) -> bool:
    return set(names) <= {plain_name(name) for name in table.names}


def missing_codes(table: Table) -> tuple[str, ...]:
    """Give the codes that the lines above the header declare."""
    return tuple(_MISSING.findall(table.notes))


def convention(table: Table, column: int, name: str) -> Convention:
    """Give the convention of the variable `name`, whose numbers are in `column`."""
    if _has(table, "element", "datavalue"):
        soil_temperature = re.fullmatch(r"S[NX]\d\d", name)
        scale, units = (0.1, "degC") if soil_temperature else _GHCN_UNITS.get(name, (1.0, ""))
        return Convention(scale, units, missing=("-9999",))
    if _has(table, "stationsid", "messdatum"):
        return Convention(1.0, _DWD_UNITS.get(name.upper(), ""), missing=("-999",))
    entry = _legend_entry(table.notes, name)
    fraction = _FRACTION.search(entry)
    stated = headings.unit_in(name) or (table.units[column] if table.units else "")
    stated = stated or _unit_of_rows(table, name)
    fraction = fraction or _FRACTION.search(f"in {stated}")
    units = fraction[2] if fraction else stated
    if re.search(r"\bcode\b", entry):
        warn(f"{table.source}: the header says that {name} holds codes; declare them with missing=")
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
    return _has(table, "stn", "yyyymmdd") or _has(table, "souid", "date")


def warn_of_tenths(table: Table, name: str, values: np.ndarray) -> None:
    """NOAA's bulk files are in tenths and its exports are not, under the very same headings."""
    if name == "PRCP" and _has(table, "station", "date") and _whole_and_wet(values):
        warn(
            f"{table.source}: PRCP has only whole numbers, as in NOAA's files in tenths of a mm; "
            "if it is one of those, set scale=0.1 (else scale=1)"
        )


def _whole_and_wet(values: np.ndarray) -> bool:
    return np.nansum(values % 1) == 0 and np.nansum(values) > 0


def sites_in_notes(table: Table) -> pd.DataFrame | None:
    """Read the stations that KNMI lists above its exports."""
    if not re.search(r"STN\s+LON\(east\)\s+LAT\(north\)\s+ALT", table.notes):
        return None
    columns = ["site", "lon", "lat", "elevation", "name"]
    sites = pd.DataFrame(_KNMI_STATION.findall(table.notes), columns=columns).set_index("site")
    return sites.astype(dict.fromkeys(columns[1:4], float))


def flagged(table: Table, column: int) -> np.ndarray:
    """Mark the rows that failed the agency's checks, or are only presumed to be zero."""
    name = table.names[column]
    from_ecad = _has(table, "souid") or _has(table, "staid")
    if from_ecad and (flags := table.find(f"Q_{name}")) is not None:
        return table.texts(flags) != "0"
    if (flags := table.find(f"{name}_ATTRIBUTES")) is not None:
        return pd.Series(table.texts(flags)).str.match(r"P,|[^,]?,[A-Z],").to_numpy(bool)
    if _has(table, "element", "datavalue", "qflag", "mflag"):
        measurement, quality = headings.matching(table.names, ("mflag", "qflag"))[:2]
        return (table.texts(measurement) == "P") | (table.texts(quality) != "")
    unread = [
        own
        for k, own in enumerate(table.names)
        if headings.is_flag(own) and len(set(table.cells[:, k])) > 1
    ]
    if unread and not _has(table, "stationsid", "messdatum") and not period_columns(table):
        warn(f"{table.source}: the flags in {listing(unread)} were not applied to {name}")
    return np.zeros(len(table.cells), bool)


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
