"""What geocopula raises and warns with."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path

_FOLDERS = ("api", "stations", "likelihoods", "fields", "models", "diagnostics")
_ROOT = Path(__file__).parent.parent
_OWN_FILES = tuple(f"{_ROOT / folder}{os.sep}" for folder in _FOLDERS)


class InputError(ValueError):
    """Data, a file or an argument cannot be used. The message says which, and why."""


class GeocopulaWarning(UserWarning):
    """Something in the data or in a result needs a look before it is trusted."""


def warn(message: str) -> None:
    """Warn at the line of the user's own code."""
    warnings.warn(message, GeocopulaWarning, stacklevel=2, skip_file_prefixes=_OWN_FILES)


def listing(items: Iterable[object], most: int = 5) -> str:
    """Quote the first few items for a message, and count the rest."""
    names = [repr(str(item)) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
