"""What geocopula raises and warns with."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from string import Formatter
from typing import Any

_FOLDERS = ("api", "stations", "likelihoods", "fields", "models", "diagnostics")
_GO_BETWEENS = ("pymc", "pytensor", "contextlib", "functools")
"""Modules whose frames can lie between a user's call and the code that warns."""


@dataclass(frozen=True)
class Mention:
    """An argument in a message: its name, any value that is advised, and its words in Python."""

    name: str
    value: Any
    text: str

    def __str__(self) -> str:
        return self.text


class Message(str):
    """Text that knows which arguments it speaks of.

    It keeps them when joined to other text by `+`. An f-string keeps the words alone.
    """

    parts: tuple[str | Mention, ...]

    def __new__(cls, *pieces: object) -> "Message":
        parts = [
            part
            for piece in pieces
            for part in (piece.parts if isinstance(piece, Message) else [piece])
        ]
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(x if isinstance(x, Mention) else str(x) for x in parts)
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)

    def spelled(self, spell: Callable[[Mention], str]) -> str:
        """Give the text with each argument in other words, such as a command's flags."""
        return "".join(spell(x) if isinstance(x, Mention) else x for x in self.parts)


def argument(name: str, value: Any = None, text: str | None = None) -> Message:
    """Speak of an argument, as `name=value`, or as `name=` with no value, or in the words `text`.

    >>> "try " + argument("margin", "ranks", text="Ranks()") + " or " + argument("censor", 0.9)
    'try Ranks() or censor=0.9'
    """
    written = f"{name}={'' if value is None else repr(value)}"
    return Message(Mention(name, value, written if text is None else text))


def subject(name: str) -> Message:
    """Speak of an argument by its bare name.

    >>> subject("draws") + " must be a whole number"
    'draws must be a whole number'
    """
    return argument(name, text=name)


def naming(template: str, /, **values: Any) -> Message:
    """Speak of each argument in braces. The template must hold none of the user's text.

    >>> naming("name the column with {time}, or set {header}", header=2)
    'name the column with time=, or set header=2'
    """
    return Message(
        *(
            words + argument(name, values.get(name)) if name else words
            for words, name, _, _ in Formatter().parse(template)
        )
    )


class _Speaking(Exception):
    @property
    def message(self) -> Message:
        """The text, which keeps its arguments when it is added to other text."""
        return Message(*self.args[:1])

    @property
    def arguments(self) -> tuple[str, ...]:
        """The names of the arguments that the message speaks of."""
        return tuple(dict.fromkeys(x.name for x in self.message.parts if isinstance(x, Mention)))


class InputError(_Speaking, ValueError):
    """Data, a file or an argument cannot be used. The message says which, and why.

    Its attribute `arguments` holds the names of the arguments that the message advises on.
    """


class GeocopulaWarning(_Speaking, UserWarning):
    """Something in the data or in a result needs a look before it is trusted."""


@cache
def _not_the_users() -> tuple[str, ...]:
    own = [f"{Path(__file__).parent.parent / folder}{os.sep}" for folder in _FOLDERS]
    files = [spec.origin for spec in map(find_spec, _GO_BETWEENS) if spec and spec.origin]
    # Python 3.12 matches only a prefix that is shorter than the file's name.
    return (*own, *(file.removesuffix("__init__.py").removesuffix("py") for file in files))


def warn(message: str) -> None:
    """Warn at the line of the user's own code."""
    warnings.warn(GeocopulaWarning(message), stacklevel=2, skip_file_prefixes=_not_the_users())


_reports: ContextVar[list[tuple[str, int, int]] | None] = ContextVar("reports", default=None)


def report(what: str, count: int, total: int) -> None:
    """Warn that `count` of `total` things needed a fallback, unless a caller gathers the counts."""
    if (gathered := _reports.get()) is not None:
        gathered.append((what, count, total))
    elif count:
        warn(f"{count} of {total} {what}")


@contextmanager
def gathered_reports() -> Iterator[None]:
    """Add up the reports of many pieces of work, and give each kind once."""
    found: list[tuple[str, int, int]] = []
    token = _reports.set(found)
    try:
        yield
    finally:
        _reports.reset(token)
    for what in dict.fromkeys(entry[0] for entry in found):
        report(what, *(sum(entry[k] for entry in found if entry[0] == what) for k in (1, 2)))  # type: ignore[misc]


def listing(items: Iterable[object], most: int = 5) -> str:
    """Quote the first few items for a message, and count the rest."""
    names = [repr(str(item)) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
