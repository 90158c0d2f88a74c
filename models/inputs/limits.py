"""The largest requests that are served. A larger one is refused before any work is done."""

from numbers import Integral
from typing import Any

import numpy as np

from ...stations.errors import InputError, argument, subject

MOST_TERMS = 300_000_000
MOST_FULL_OPERATIONS = 2e11
MOST_JOINT_TARGETS = 250_000
MOST_JOINT_STATIONS = 5_000
MOST_VALUES = 300_000_000
MOST_CELLS = 100_000_000
MOST_DRAWS = 1_000_000
MOST_CHUNKS = 1_000_000
MOST_HARMONICS = 200
MOST_DEGREE = 30


def check_count(value: object, name: str, least: int = 1, most: int | None = None) -> None:
    """Refuse what is not a whole number from `least` to `most`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(
            subject(name) + f" must be a whole number of at least {least}, got {value!r}"
        )
    if most is not None and int(value) > most:
        raise InputError(subject(name) + f" must be at most {most:,}, got {value!r}")


def generator(seed: Any) -> np.random.Generator:
    """Read a `random_seed` argument."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"the seed must be a whole number of at least 0, or a Generator; got {seed!r}"
        ) from None


def check_terms(pairs: int, times: int) -> None:
    """Refuse a pairwise likelihood that would not fit in memory."""
    if pairs * times > MOST_TERMS:
        raise InputError(
            f"{pairs:,} pairs at {times:,} times exceed the limit of {MOST_TERMS:,} terms; "
            "choose fewer pairs, such as "
            + argument("pairs", 4, text="pairs=Nearest(4)")
            + ", or fewer times"
        )


def check_draws(per_target: int, targets: int, verb: str) -> None:
    """Refuse joint draws that would take too long or not fit in memory."""
    if targets > MOST_JOINT_TARGETS:
        raise InputError(
            f"{verb} draws all targets jointly, at most {MOST_JOINT_TARGETS:,} of them, and got "
            f"{targets:,}; take a coarser grid, or use krige, which maps each target on its own"
        )
    if per_target * targets > MOST_VALUES:
        raise InputError(
            f"{verb} would return {per_target * targets:,} values, over the limit of "
            f"{MOST_VALUES:,}; ask for fewer times, draws or sites, or use krige"
        )


def check_conditioning(columns: int) -> None:
    """Refuse joint draws given more stations than can be factored for every draw."""
    if columns > MOST_JOINT_STATIONS:
        raise InputError(
            f"predict would condition on {columns:,} series at once, over the limit of "
            f"{MOST_JOINT_STATIONS:,}; predict one region at a time, or use krige"
        )


def check_chunks(count: int, largest: int) -> None:
    """Refuse more chunks than a scheduler can hold, or one larger than memory."""
    if count > MOST_CHUNKS or largest > MOST_VALUES:
        raise InputError(
            subject("chunks")
            + f" gives {count:,} chunks of up to {largest:,} values, and the limits are "
            f"{MOST_CHUNKS:,} chunks and {MOST_VALUES:,} values; pass other sizes, such as "
            "chunks={'time': 16, 'lat': 500, 'lon': 500}, or choose "
            + argument("times", text="times=[...]")
        )


def check_maps(per_target: int, targets: int, lazy: bool) -> None:
    """Refuse maps that would not fit in memory."""
    if targets > MOST_CELLS:
        raise InputError(
            f"{targets:,} targets exceed the limit of {MOST_CELLS:,}; krige them in tiles"
        )
    if not lazy and per_target * targets > MOST_VALUES:
        raise InputError(
            f"these maps hold {per_target * targets:,} values, over the limit of {MOST_VALUES:,}; "
            "choose fewer cells, or fewer times with "
            + argument("times")
            + "; or in Python pass "
            + argument("chunks")
            + " and write the result to Zarr"
        )
