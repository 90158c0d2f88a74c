"""Dates as people write them. What can be read in two ways is refused."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ..errors import InputError
from .options import Options
from .table import Cell, distinct

# Makes the error for the text at an index.
type Complaint = Callable[[str, int], InputError]

_MONTHS = "january february march april may june july august september october november december"
MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)
}
_CLOCK = re.compile(
    r"(?:T|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|GMT|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$",
    re.IGNORECASE,
)
_BARE_CLOCK = re.compile(r"(?:(?<=\d)T|(?<=\d-\d\d-\d\d) )(\d\d)(\d\d)?(\d\d)?(?=Z?$)")
_SHORT_YEAR = re.compile(r"\d\d?([-/.])(\d\d?|[A-Za-z]{3})\1\d\d")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)
_YEAR, _DAY, _NAME = r"(?P<year>\d{4})", r"(?P<day>\d\d?)", r"(?P<month>[A-Za-z]{3,9})"
_MONTH = r"(?P<month>\d\d?)"
_ONE_MEANING = [
    rf"{_YEAR}[-/.年] ?{_MONTH}(?:[-/.月] ?{_DAY})?[日月.]?",
    r"(?P<year>[12]\d{3})(?P<month>[01]\d)(?P<day>[0-3]\d)",
    rf"{_MONTH}[-/]{_YEAR}",
    rf"(?:{_DAY}(?:st|nd|rd|th|\.)?[-/ ]?)?{_NAME}[.,]?[-/ ]?{_YEAR}",
    rf"{_NAME}\.? {_DAY}(?:st|nd|rd|th)?,? {_YEAR}",
    rf"{_YEAR}[-/ ]{_NAME}(?:[-/ ]{_DAY})?",
]
_DAY_FIRST = [re.compile(p) for p in (*_ONE_MEANING, rf"{_DAY}[-/.] ?{_MONTH}[-/.] ?{_YEAR}")]
_MONTH_FIRST = [re.compile(p) for p in (*_ONE_MEANING, rf"{_MONTH}[-/.] ?{_DAY}[-/.] ?{_YEAR}")]
_COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_EPOCHS = {"excel": ("1899-12-30", 86400), "excel1904": ("1904-01-01", 86400), "unix": ("1970", 1)}
_NO_TIME = np.datetime64("NaT", "ms")


def _split(text: str) -> tuple[str, re.Match | None]:
    text = _BARE_CLOCK.sub(lambda bare: "T" + ":".join(bare.groups("00")), text)
    clock = _CLOCK.search(text)
    return _WEEKDAY.sub("", text[: clock.start()] if clock else text), clock


def _day(text: str, patterns: list[re.Pattern]) -> np.datetime64:
    for pattern in patterns:
        if match := pattern.fullmatch(text):
            month, day = match["month"].lower(), match.groupdict().get("day") or 1
            try:
                month = MONTH_NUMBERS.get(month) or int(month)
                return np.datetime64(f"{match['year']}-{month:02}-{int(day):02}", "ms")
            except ValueError:
                break
    return _NO_TIME


def looks_like_date(cell: Cell) -> bool:
    """Say whether a cell is a date, in either order of day and month."""
    text = _split(str(cell))[0]
    return not isinstance(cell, float) and not (
        np.isnat(_day(text, _DAY_FIRST))
        and np.isnat(_day(text, _MONTH_FIRST))
        or re.fullmatch(r"\d+\.\d+", text)
    )


def has_short_year(cell: Cell) -> bool:
    """Say whether a cell looks like a date with a two-digit year, which needs a pattern."""
    return bool(_SHORT_YEAR.fullmatch(_split(str(cell))[0]))


def _since_midnight(clock: re.Match | None) -> np.timedelta64:
    """Give the time of day, in UTC if it has a zone. 24:00 ends the day."""
    if clock is None:
        return np.timedelta64(0, "ms")
    hour, minute = int(clock["hour"]), int(clock["minute"])
    if minute > 59 or 60 * hour + minute > 1440 or (clock["half"] and hour > 12):
        return np.timedelta64("NaT", "ms")
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].upper() == "PM")
    if clock["sign"]:
        minute -= int(clock["sign"] + "1") * (60 * int(clock["hours"]) + int(clock["minutes"] or 0))
    return np.timedelta64(
        round(1000 * (3600 * hour + 60 * minute + float(clock["second"] or 0))), "ms"
    )


def read_times(texts: np.ndarray, options: Options, complain: Complaint) -> np.ndarray:
    """Read times as datetime64, or as integers where they are years or replicate numbers."""
    uniques, codes = distinct(texts)

    def refuse(message: str, index: int) -> InputError:
        return complain(f"the time {uniques[index]!r} {message}", int(np.argmax(codes == index)))

    numbers = pd.to_numeric(pd.Series(uniques), errors="coerce").to_numpy(float)
    if options.date_format:
        times = _formatted(uniques, numbers, options.date_format, refuse)
    elif np.isfinite(numbers).mean() > 0.5:
        times = _numbered(numbers, refuse)
    else:
        times = _spelled(uniques, options.dayfirst, refuse)
    return times[codes]


def _require(good: np.ndarray, message: str, refuse: Complaint) -> None:
    if not good.all():
        raise refuse(message, int(np.argmin(good)))


def _whole(numbers: np.ndarray, refuse: Complaint) -> np.ndarray:
    _require(
        (np.abs(numbers) < 1e15) & (numbers == np.rint(numbers)),
        "is neither a date nor a whole number; for a spreadsheet's day count set "
        "date_format='excel', or name another column with time=",
        refuse,
    )
    return numbers.astype("int64")


def _numbered(numbers: np.ndarray, refuse: Complaint) -> np.ndarray:
    whole = _whole(numbers, refuse)
    if whole.min() < 10_000 and (whole.max() < 100_000 or whole.min() <= 1):
        return whole
    digits = pd.Index(whole).astype(str)
    length = len(digits[0])
    dated = np.zeros(len(whole), bool)
    if length in _COMPACT:
        times = pd.to_datetime(digits, format=_COMPACT[length], errors="coerce")
        dated = (digits.str.len() == length) & (times.year > 1700) & (times.year < 2200)
    _require(
        dated,
        "is not a date like 20240131; set date_format='excel' for a spreadsheet's day count, "
        "'unix' for seconds since 1970, 'number' to keep it, or a pattern like '%d%m%Y'",
        refuse,
    )
    return times.to_numpy()


def _formatted(texts: np.ndarray, numbers: np.ndarray, form: str, refuse: Complaint) -> np.ndarray:
    if form == "number":
        return _whole(numbers, refuse)
    mismatch = f"does not match date_format={form!r}"
    if form in _EPOCHS:
        start, seconds = _EPOCHS[form]
        _require(np.abs(numbers * seconds) < 1e10, mismatch, refuse)
        return np.datetime64(start, "s") + np.rint(numbers * seconds).astype("timedelta64[s]")
    if "%" not in form:
        raise InputError(
            f"date_format is a pattern like '%d/%m/%y', 'excel', 'excel1904', 'unix' or 'number'; "
            f"got {form!r}"
        )
    try:
        times = pd.to_datetime(texts, format=form, errors="coerce", utc=True).tz_convert(None)
    except (ValueError, re.error) as error:
        raise InputError(f"cannot use date_format={form!r}: {error}") from error
    _require(times.notna(), mismatch, refuse)
    if "%y" in form:
        _require(
            times.year <= pd.Timestamp.now().year,
            "would be in the future, as two-digit years run from 1969 to 2068; write them in full",
            refuse,
        )
    return times.to_numpy()


def _spelled(texts: np.ndarray, dayfirst: bool | None, refuse: Complaint) -> np.ndarray:
    dates, clocks = zip(*map(_split, texts), strict=True)
    zoned = np.array([bool(clock and clock["zone"]) for clock in clocks])
    spelled, codes = distinct(np.array(dates, dtype=object))
    by_day, by_month = (
        np.array([_day(text, order) for text in spelled])[codes]
        for order in (_DAY_FIRST, _MONTH_FIRST)
    )
    if dayfirst is None:
        failures = np.isnat(by_day).sum(), np.isnat(by_month).sum()
        dayfirst = failures[0] <= failures[1]
        # No country writes the month first with dots.
        if failures == (0, 0) and not all("." in text for text in spelled):
            _require(
                by_day == by_month,
                "could have the day or the month first; set dayfirst=True or dayfirst=False",
                refuse,
            )
    _refuse_half_converted(spelled[codes], by_day, by_month, refuse)
    times = (by_day if dayfirst else by_month) + np.array([_since_midnight(c) for c in clocks])
    _require(
        ~np.isnat(times),
        "is not a valid date, spelled like the others and with a four-digit year; correct it, "
        "or give its pattern, such as date_format='%d/%m/%y' or '%d-%b-%y %H:%M'",
        refuse,
    )
    _require(zoned == zoned[0], "and the first time must both have a time zone, or neither", refuse)
    return times


def _refuse_half_converted(
    texts: np.ndarray, by_day: np.ndarray, by_month: np.ndarray, refuse: Complaint
) -> None:
    """A spreadsheet set to the other order swaps days up to 12 with months and keeps the rest."""
    left_as_text = np.isnat(by_day) != np.isnat(by_month)
    if left_as_text.any():
        converted = pd.Series(texts).str.match(r"\d{4}").to_numpy() & ~np.isnat(by_day)
        dates = pd.DatetimeIndex(by_day)
        _require(
            ~(converted & (dates.day != dates.month)) | (dates.day[converted] > 12).any(),
            f"stands among dates like {texts[left_as_text][0]!r}, so a spreadsheet may have "
            "swapped its day and month; check the dates and write them all one way",
            refuse,
        )
