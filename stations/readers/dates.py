"""Dates as people write them. What can be read in two ways is refused."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ..calendars import milliseconds, zone_at
from ..errors import InputError, argument, naming
from ..headings import plain_name
from ..timeline import usual
from ..times import by_local_day, compact_dates, days_of_360, written_years
from .clocks import CLOCK, read_clocks
from .options import Options
from .table import Cell, distinct

# Makes the error for the text at an index.
type Complaint = Callable[[str, int], InputError]

_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
)
MONTH_NUMBERS = {
    name[:length]: number
    for names in _MONTHS
    for number, name in enumerate(names.split(), 1)
    for length in (3, 4, 10)
    if name[:length] != "jui"
} | {"mrz": 3, "mrt": 3, "maj": 5}
_RUN_TOGETHER = re.compile(r"^(\d{8})(?=\d\d:\d\d$|\d\d(\d\d)?Z$)")
_SHORT_YEAR = re.compile(r"\d\d?([-/.])(\d\d?|[A-Za-z]{3})\1\d\d")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)
_YEAR, _DAY, _NAME = r"(?P<year>\d{4})", r"(?P<day>\d\d?)", r"(?P<month>[^\W\d_]{3,10})"
_MONTH = r"(?P<month>\d\d?)"
_ONE_MEANING = [
    rf"{_YEAR}[-/.年M] ?{_MONTH}(?:[-/.月] ?{_DAY})?[日月.]?",
    r"(?P<year>[12]\d{3})(?P<month>[01]\d)(?P<day>[0-3]\d)",
    rf"{_MONTH}[-/]{_YEAR}",
    rf"(?:{_DAY}(?:st|nd|rd|th|\.)?(?:[-/ ]| de )?)?{_NAME}[.,]?(?:[-/ ]| de )?{_YEAR}",
    rf"{_NAME}\.? {_DAY}(?:st|nd|rd|th)?,? {_YEAR}",
    rf"{_YEAR}[-/ ]{_NAME}(?:[-/ ]{_DAY})?",
]
_DAY_FIRST = [re.compile(p) for p in (*_ONE_MEANING, rf"{_DAY}[-/.] ?{_MONTH}[-/.] ?{_YEAR}")]
_MONTH_FIRST = [re.compile(p) for p in (*_ONE_MEANING, rf"{_MONTH}[-/.] ?{_DAY}[-/.] ?{_YEAR}")]
_EPOCHS = {"excel": ("1899-12-30", 86400), "excel1904": ("1904-01-01", 86400), "unix": ("1970", 1)}
_NO_TIME = np.datetime64("NaT", "ms")


def _split(text: str) -> tuple[str, re.Match | None]:
    text = _RUN_TOGETHER.sub(r"\1T", _WEEKDAY.sub("", text))
    clock = CLOCK.search(text)
    # The year of 31 Jan 2024 is no time of day.
    if clock and ":" not in clock[0] and not np.isnat(_either_day(text)):
        clock = None
    return text[: clock.start()] if clock else text, clock


def _either_day(text: str) -> np.datetime64:
    day = _day(text, _DAY_FIRST)
    return _day(text, _MONTH_FIRST) if np.isnat(day) else day


def _day(text: str, patterns: list[re.Pattern]) -> np.datetime64:
    for pattern in patterns:
        if match := pattern.fullmatch(text):
            month, day = plain_name(match["month"]), match.groupdict().get("day") or 1
            try:
                number = MONTH_NUMBERS.get(month) or int(month)
                return np.datetime64(f"{match['year']}-{number:02}-{int(day):02}", "ms")
            except ValueError:
                break
    return _NO_TIME


def looks_like_date(cell: Cell) -> bool:
    """Say whether a cell is a date, in either order of day and month."""
    text = _split(str(cell))[0]
    return not (
        isinstance(cell, float) or re.fullmatch(r"\d+\.\d+", text) or np.isnat(_either_day(text))
    )


def has_short_year(cell: Cell) -> bool:
    """Say whether a cell looks like a date with a two-digit year, which needs a pattern."""
    return bool(_SHORT_YEAR.fullmatch(_split(str(cell))[0]))


def read_times(
    texts: np.ndarray, options: Options, complain: Complaint, owners: np.ndarray | None = None
) -> tuple[np.ndarray, dict[str, str]]:
    """Read times as datetime64, or as integers where they are years or replicate numbers.

    Times with a zone become UTC, unless each of the `owners` has at most one a day. Then their
    usual offset comes with them, as the attribute `time_zone`.
    """
    uniques, codes = distinct(texts)

    def refuse(message: str, index: int) -> InputError:
        return complain(f"the time {uniques[index]!r} " + message, int(np.argmax(codes == index)))

    numbers = pd.to_numeric(pd.Series(uniques), errors="coerce").to_numpy(float)
    if options.date_format:
        local, utc = _formatted(uniques, numbers, options.date_format, refuse)
    elif np.isnan(numbers).any() and (years := written_years(uniques)) is not None:
        return years[codes], {}
    elif _has_30_february(uniques) and (model := days_of_360(uniques)) is not None:
        return model[codes], {}
    elif np.isfinite(numbers).mean() > 0.5:
        return _numbered(numbers, refuse)[codes], {}
    else:
        local, utc = _spelled(uniques, options.dayfirst, refuse)
    if (local != utc).any() and by_local_day(local[codes], utc[codes], owners):
        return local[codes], zone_at(usual(milliseconds(local) - milliseconds(utc)))
    return utc[codes], {}


def _has_30_february(texts: np.ndarray) -> bool:
    return bool(re.search(r"\d{4}(0230|\W0?2\W30)", " ".join(texts)))


def _require(good: np.ndarray, message: str, refuse: Complaint) -> None:
    if not good.all():
        raise refuse(message, int(np.argmin(good)))


def _whole(numbers: np.ndarray, refuse: Complaint) -> np.ndarray:
    _require(
        (np.abs(numbers) < 1e15) & (numbers == np.rint(numbers)),
        naming(
            "is neither a date nor a whole number; for a spreadsheet's day count set "
            "{date_format}, or name another column with {time}",
            date_format="excel",
        ),
        refuse,
    )
    return numbers.astype("int64")


def _numbered(numbers: np.ndarray, refuse: Complaint) -> np.ndarray:
    whole = _whole(numbers, refuse)
    if whole.min() < 10_000 and (whole.max() < 100_000 or whole.min() <= 1):
        return whole
    times = compact_dates(whole)
    _require(
        ~np.isnat(times),
        naming(
            "is not a date like 20240131; set {date_format} for a spreadsheet's day count, "
            "'unix' for seconds since 1970, 'number' to keep it, or a pattern like '%d%m%Y'",
            date_format="excel",
        ),
        refuse,
    )
    return times


def _formatted(
    texts: np.ndarray, numbers: np.ndarray, form: str, refuse: Complaint
) -> tuple[np.ndarray, np.ndarray]:
    """Give times on the local clock and in UTC."""
    if form == "number":
        return (whole := _whole(numbers, refuse)), whole
    option = argument("date_format", form)
    if form in _EPOCHS:
        start, seconds = _EPOCHS[form]
        _require(np.abs(numbers * seconds) < 1e10, "does not match " + option, refuse)
        counted = np.datetime64(start, "s") + np.rint(numbers * seconds).astype("timedelta64[s]")
        return counted, counted
    if "%" not in form:
        raise InputError(
            argument("date_format", text="date_format")
            + " is a pattern like '%d/%m/%y', 'excel', 'excel1904', 'unix' or 'number'; "
            + f"got {form!r}"
        )
    try:
        times = local = pd.to_datetime(texts, format=form, errors="coerce", utc=True).tz_convert(
            None
        )
        if form.endswith("%z"):
            local = pd.to_datetime(texts, format=form[:-2], errors="coerce", exact=False)
    except (ValueError, re.error) as error:
        raise InputError("cannot use " + option + f": {error}") from error
    _require(times.notna(), "does not match " + option, refuse)
    if "%y" in form:
        _require(
            times.year <= pd.Timestamp.now().year,
            "would be in the future, as two-digit years run from 1969 to 2068; write them in full",
            refuse,
        )
    return local.to_numpy(), times.to_numpy()


def _spelled(
    texts: np.ndarray, dayfirst: bool | None, refuse: Complaint
) -> tuple[np.ndarray, np.ndarray]:
    """Give times on the local clock and in UTC."""
    dates, clocks = zip(*map(_split, texts), strict=True)
    hours, ahead = read_clocks(clocks)
    zoned = ~np.isnan(ahead)
    spelled, codes = distinct(np.array(dates, dtype=object))
    days = [_day(text, _DAY_FIRST) for text in spelled]
    turned = [
        day if text[:4].isdigit() else _day(text, _MONTH_FIRST)
        for text, day in zip(spelled, days, strict=True)
    ]
    by_day, by_month = np.array(days)[codes], np.array(turned)[codes]
    if dayfirst is None:
        failures = np.isnat(by_day).sum(), np.isnat(by_month).sum()
        dayfirst = failures[0] <= failures[1]
        # No country writes the month first with dots.
        if failures == (0, 0) and not all("." in text for text in spelled):
            _require(
                by_day == by_month,
                "could have the day or the month first; set "
                + argument("dayfirst", True)
                + " or "
                + argument("dayfirst", False),
                refuse,
            )
    _refuse_half_converted(spelled[codes], by_day, by_month, refuse)
    times = (by_day if dayfirst else by_month) + hours
    _require(
        ~np.isnat(times),
        "is not a valid date, spelled like the others and with a four-digit year; correct it, "
        + naming(
            "or give its pattern, such as {date_format} or '%d-%b-%y %H:%M'", date_format="%d/%m/%y"
        ),
        refuse,
    )
    _require(zoned == zoned[0], "and the first time must both have a time zone, or neither", refuse)
    return times, times - np.nan_to_num(ahead).astype("timedelta64[m]")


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
