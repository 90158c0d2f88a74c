"""What the user has said about a file, to settle what the file itself leaves open."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ..errors import InputError


def as_texts(option: object) -> tuple[str, ...]:
    """Give an option that may be absent, one item or several as a tuple of text."""
    if option is None:
        return ()
    return tuple(str(item).strip() for item in np.atleast_1d(np.array(option, dtype=object)))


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

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ','; got {self.decimal!r}")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise InputError(f"separator must be one character like ';'; got {self.separator!r}")
        if self.dayfirst not in (None, True, False):
            raise InputError(f"dayfirst must be True or False; got {self.dayfirst!r}")
        if self.scale is not None and not (
            isinstance(self.scale, Real) and 0 < self.scale < math.inf
        ):
            raise InputError(f"scale must be a positive number; got {self.scale!r}")
        if both := set(self.missing) & set(self.trace):
            raise InputError(f"{both.pop()!r} cannot be both a missing code and a trace mark")
