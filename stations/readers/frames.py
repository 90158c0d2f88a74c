"""What a reader gives: a table by time and site for each variable."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import naming, warn
from .table import Table

FLAGGED = naming("flagged; {keep_flagged} keeps them", keep_flagged=True)


@dataclass(frozen=True)
class Records:
    """What one file holds: a table (time, site) for each variable, and perhaps the sites.

    Sites are `unnamed` where the file gives only their places.
    """

    values: dict[str, pd.DataFrame]
    sites: pd.DataFrame | None
    named_by_file: bool = False
    headings: tuple[str, ...] = ()
    unnamed: bool = False


def frame_of(
    values: np.ndarray, times: np.ndarray, ids: Collection[str], **attrs: str
) -> pd.DataFrame:
    """Label values, and keep those of the attributes that say something."""
    frame = pd.DataFrame(values, index=times, columns=pd.Index(ids, dtype=str))
    frame.attrs.update({key: text for key, text in attrs.items() if text})
    return frame


def without(
    table: Table, values: np.ndarray, marks: np.ndarray, reason: str, describe: Callable[..., str]
) -> np.ndarray:
    """Blank the marked records, and say how many there were and why."""
    if len(lost := np.argwhere(marks & ~np.isnan(values))):
        warn(f"{table.source}: left out {len(lost)} records, first {describe(*lost[0])}: " + reason)
    return np.where(marks, np.nan, values)


def refuse_repeats(
    table: Table, keys: pd.Index, describe: Callable[[int], str], advice: str = ""
) -> None:
    """Refuse two rows with the same key, naming both lines."""
    if keys.has_duplicates:
        row = int(np.argmax(keys.duplicated()))
        first = np.argmax(keys.isin([keys[row]]))
        raise table.error(f"{describe(row)} is also on line {table.lines[first]}" + advice, row)
