"""What a file says in words of its units, its tenths and its codes."""

import html
import re
from dataclasses import dataclass

import pandas as pd

from .. import headings
from ..errors import argument, listing, naming, warn
from .table import Table

_UNIT_SPELLINGS = {"millimetres": "mm", "graden celsius": "degC", "degrees celsius": "degC"}
_LEGEND_START = r"^[#\s]*(?:\d+-\s?\d+\s+)?"
_FRACTION = re.compile(r"(?:\bin \(?|\()(0\.0*1) ?\*? ?([^\s\d)(;,][^\s)(;,]*(?: Celsius)?)")
_TENTHS = re.compile(
    r"\b(?:1/10|0,1|tenths?(?: of(?: an?)?)?|zehntel|dixi[eè]mes de) ?(?=[^\W\d]|°)", re.I
)
_SPEAKS_OF_TENTHS = re.compile(r"(?:\bin |[(\[:] ?)(0\.0*1) ?(?:mm|°|deg|hPa|m/s|K\b|C\b)")
_TIMES_TEN = re.compile(r"(?<![a-z])tenths|(?:[*×/]|(?<![a-z])x) ?10(0?)(?![\d.]| ?m)", re.I)
_TRACE = re.compile(r"\((-\d+) (?:for|voor) ?<")
# Other numbers after such words are more likely to count the gaps.
_CODE = r"(-\d+(?:\.\d+)?(?:e\+?\d+)?|[6-9]{2}[\d.]*\d|99|32767|65535|1e\+?\d+|--+|\*+)"
_ABSENT = (
    r"(?:missing|no[ _-]?data|_?fill_?value|fehlwerte?|fehlkennung|valeurs? manquantes?"
    r"|(?:valor|dato)s? (?:faltante|ausente)s?|dat[oi] mancant[ei]|ontbrekende waarden?)"
)
_DECLARED = re.compile(
    rf"{_ABSENT}(?:[ _](?:data|values?|codes?|flag|indicator))*(?: \([^)]*\))?(?: is| are)?"
    rf"(?: \w+ed (?:by|as|with)| set to)?\s*[=:]?[\s,;]*['\"]?{_CODE}(?![\d%]| ?%| \w)"
    rf"|(?<![\w.]){_CODE}['\"]? ?(?:=|:|means|indicates|denotes|for) ?['\"]?{_ABSENT}"
    r"|missing(?: value| code)+(?: is|\s*[=:])\s*(\d+(?:\.\d+)?)\b(?! \w)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Convention:
    """How a column's numbers are meant. A scale of None is a file that does not say."""

    scale: float | None = None
    units: str = ""
    missing: tuple[str, ...] = ()
    trace: tuple[str, ...] = ()


def _declared(text: str) -> tuple[str, ...]:
    return tuple(map("".join, _DECLARED.findall(text)))


def _general_notes(table: Table) -> list[str]:
    """Give the lines above the table, but for those that are the legend of one column."""
    legends = ((x, re.match(rf"{_LEGEND_START}(\w+)\s*[=:]", x)) for x in table.notes.split("\n"))
    return [x for x, legend in legends if not (legend and table.find(legend[1]) is not None)]


def missing_codes(table: Table) -> tuple[str, ...]:
    """Give the codes that the lines above the header declare for all columns."""
    return tuple(code for line in _general_notes(table) for code in _declared(line))


def _evened(text: str) -> str:
    """Write tenths and degree signs in one way."""
    return _TENTHS.sub("0.1 ", html.unescape(text))


def split_unit(unit: str) -> tuple[float | None, str]:
    """Split a unit such as `0.1 mm` or `1/10 °C` into its factor, if it has one, and the rest."""
    if fraction := _FRACTION.match(_evened(f"({unit}")):
        rest = _evened(unit).removeprefix(fraction[1]).strip(" *").replace("°C", "degC")
        return float(fraction[1]), _UNIT_SPELLINGS.get(rest.lower(), rest)
    return None, _UNIT_SPELLINGS.get(unit.lower(), unit)


def stated_convention(table: Table, column: int, name: str) -> Convention:
    """Read a variable's line of the legend, or else the unit in its heading or beside it."""
    entry = _legend_entry(_evened(table.notes), name)
    if fraction := _FRACTION.search(entry):
        unit = f"{fraction[1]} {fraction[2]}"
    else:
        unit = headings.unit_in(name) or (table.units[column] if table.units else "")
    scale, unit = split_unit(unit or _unit_of_rows(table, name))
    if re.search(r"\bcode\b", entry) and not _declared(entry):
        warn(
            f"{table.source}: the header says that {name} holds codes; "
            + naming("declare them with {missing}")
        )
    missing = missing_codes(table) + _declared(entry)
    return Convention(scale or (1.0 if entry else None), unit, missing, (*_TRACE.findall(entry),))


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


def warn_of_stated_tenths(table: Table, name: str, unit: str = "") -> None:
    """Point to a title, heading or unit that speaks of tenths, but not so as to settle it."""
    doubts = [
        (x, 0.01 if found[1] else 0.1) for x in (unit, name) if (found := _TIMES_TEN.search(x))
    ]
    for line in _general_notes(table):
        if found := _SPEAKS_OF_TENTHS.search(_evened(line)):
            doubts.append((line.strip("#,; "), float(found[1])))
    for words, scale in doubts[:1]:
        warn(
            f"{table.source}: the header says {words!r}; if that is the unit of {name}, set "
            + either_scale(scale)
        )


def either_scale(scale: float) -> str:
    """Advise a scale, and the one that silences the doubt."""
    return argument("scale", scale) + " (else " + argument("scale", 1) + ")"
