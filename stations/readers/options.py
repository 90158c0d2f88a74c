"""What the user has said about a file, to settle what the file itself leaves open."""

import math
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from ..errors import InputError, argument


def as_texts(option: object) -> tuple[str, ...]:
    """Give an option that may be absent, one item or several as a tuple of text."""
    if option is None:
        return ()
    return tuple(str(item).strip() for item in np.atleast_1d(np.array(option, dtype=object)))


def named_axes(**columns: str | None) -> dict[str, str]:
    """Keep the axes for which the user named a column."""
    return {axis: name for axis, name in columns.items() if name is not None}


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `read_observations`, which documents them."""

    value: tuple[str, ...] = ()
    time: tuple[str, ...] = ()
    site: str | None = None
    ignore: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    trace: tuple[str, ...] = ()
    scale: float | None = None
    keep_flagged: bool = False
    dayfirst: bool | None = None
    date_format: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    header: int | None = None
    sheet: str | None = None
    axes: dict[str, str] = field(default_factory=dict)
    max_bytes: int | None = None

    def __post_init__(self) -> None:
        scale, separator, most = self.scale, self.separator, self.max_bytes
        for name, sound, wanted in (
            ("decimal", self.decimal in (".", ","), "'.' or ','"),
            (
                "separator",
                len(separator or "") == 1 and separator not in (*'"\r\n',),
                "one character like ';'",
            ),
            ("dayfirst", self.dayfirst in (True, False), "True or False"),
            ("scale", isinstance(scale, Real) and 0 < scale < math.inf, "a positive number"),
            ("max_bytes", isinstance(most, Real) and most > 0, "a positive number"),
        ):
            if (given := getattr(self, name)) is not None and not sound:
                raise InputError(argument(name, text=name) + f" must be {wanted}; got {given!r}")
        if both := set(self.missing) & set(self.trace):
            raise InputError(f"{both.pop()!r} cannot be both a missing code and a trace mark")
