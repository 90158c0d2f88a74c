"""Libraries that only some users need."""

from importlib import import_module
from typing import Any

from .errors import InputError


def needed(module: str, purpose: str, extra: str = "geo") -> Any:
    """Import a module of an optional extra, or say how to get it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{purpose} needs {module}: pip install 'geocopula[{extra}]'") from None
