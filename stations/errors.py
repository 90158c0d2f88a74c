"""What geocopula raises and warns with."""

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_FOLDERS = ("api", "stations", "likelihoods", "fields", "models", "diagnostics")
_GO_BETWEENS = ("pymc", "pytensor", "contextlib", "functools")
"""Modules whose frames can lie between a user's call and the code that warns."""


class InputError(ValueError):
    """Data, a file or an argument cannot be used. The message says which, and why."""


class GeocopulaWarning(UserWarning):
    """Something in the data or in a result needs a look before it is trusted."""


@cache
def _not_the_users() -> tuple[str, ...]:
    own = [f"{Path(__file__).parent.parent / folder}{os.sep}" for folder in _FOLDERS]
    files = [spec.origin for spec in map(find_spec, _GO_BETWEENS) if spec and spec.origin]
    # Python 3.12 matches only a prefix that is shorter than the file's name.
    return (*own, *(file.removesuffix("__init__.py").removesuffix("py") for file in files))


def warn(message: str) -> None:
    """Warn at the line of the user's own code."""
    warnings.warn(message, GeocopulaWarning, stacklevel=2, skip_file_prefixes=_not_the_users())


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
