"""Checks of the arguments that several estimators and plots take."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from ...stations.errors import InputError, listing, subject


def numbers(
    name: str, given: ArrayLike, low: float, high: float, *, closed: bool = False
) -> np.ndarray:
    """Give a number or an array as floats, all between `low` and `high`."""
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(subject(name) + f" must be numeric; got {given!r}") from None
    inside = (values >= low) & (values <= high) if closed else (values > low) & (values < high)
    if not inside.all():
        interval = f"[{low:g}, {high:g}]" if closed else f"({low:g}, {high:g})"
        raise InputError(subject(name) + f" must lie in {interval}; got {listing(values[~inside])}")
    return values


def number(name: str, given: float, low: float, high: float, *, closed: bool = False) -> float:
    """Give a single number between `low` and `high`."""
    values = numbers(name, given, low, high, closed=closed)
    if values.ndim:
        raise InputError(subject(name) + f" must be a single number; got {given!r}")
    return float(values)


def grid(
    name: str, given: ArrayLike, low: float, high: float, *, closed: bool = False
) -> np.ndarray:
    """Give a number or a list of distinct ones as a 1-D array."""
    values = np.atleast_1d(numbers(name, given, low, high, closed=closed))
    if values.ndim > 1 or not 0 < len(np.unique(values)) == len(values):
        raise InputError(
            subject(name) + f" must be a number or a list of distinct numbers; got {given!r}"
        )
    return values


def count(name: str, given: int) -> int:
    """Give a positive whole number."""
    value = number(name, given, 0, np.inf)
    if not value.is_integer():
        raise InputError(subject(name) + f" must be a whole number; got {given!r}")
    return int(value)


def choice(name: str, given: str, options: Collection[str]) -> str:
    """Give one of the options."""
    if given not in list(options):
        raise InputError(
            subject(name) + f" must be one of {listing(options, most=30)}; got {given!r}"
        )
    return given
