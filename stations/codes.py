"""What marks a record as missing or bad: numbers such as -9999, and the words of flags."""

import re

import numpy as np

from .headings import plain_name

_NINES = [float(f"0.{'9' * n}e{power}") for n in range(3, 8) for power in range(2, 11)]
_LIMITS = (32767, -32767, -32768, 2**31 - 1, 1 - 2**31, -(2**31))
_CODES = (
    *(sign * code for code in (*_NINES, 1e9, 1e10, 1e12, 1e15) for sign in (1, -1)),
    *(-99, -666, -777, -888, -6666, -6999, -7777, -8888, -9998, *_LIMITS),
)
# These are common enough as real values to count only where they pile up.
_RARER_CODES = (99, -9, -9.9, -9.99, 888, 888.8, 8888, 9998, 6999, 7777, 65535, 255)
_FILL_VALUES_FROM = 1e19
_PILE, _MANY = 3, 50
_BAD = re.compile(
    r"(?<!no)(?<!not)(?:bad|fail|suspe[ck]t|suspicious|erro|invalid|missing|doubt|dubious|question"
    r"|reject|wrong|spike|outof|outside|nonfunctional|unreliable|inconsistent|(?<!de)fault|poor"
    r"|notvalid|notgood|fehl|falsch|ungultig|zweifel|douteu|manquant|sospe[ct]|dudos|mancant|ongeldig)"
)
_SOUND = re.compile(
    r"good|pass|valid|^ok|correct|accept|approved|^no|checked|verified|measured|observed|original"
    r"|raw|trace|unknown|^gut|^bon|^buen|^buon"
)


def is_bad(meaning: str) -> bool:
    """Say whether a flag, in words, rules its record out."""
    return bool(_BAD.search(plain_name(meaning)))


def is_sound(meaning: str) -> bool:
    """Say whether a flag, in words, gives no cause for doubt."""
    return bool(_SOUND.search(plain_name(meaning)))


def coded(values: np.ndarray) -> np.ndarray:
    """Mark the usual codes where they are far from all else, and piles where nothing else is.

    So 999.9 hPa stays a real pressure, and 99.9% a real humidity.
    """
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    # Single precision, because files that store it hold -99.9 only roughly.
    single = np.clip(distinct, -_FILL_VALUES_FROM, _FILL_VALUES_FROM).astype("float32")
    usual = np.isin(single, np.array(_CODES, "float32")) | (np.abs(distinct) >= _FILL_VALUES_FROM)
    listed = usual | np.isin(single, np.array(_RARER_CODES, "float32"))
    others = distinct[~usual]
    top = others.max(initial=0) * (1.2 if len(others) >= _MANY else 2)
    marks = usual & ((distinct < 1.5 * others.min(initial=0)) | (distinct > top))
    piles = (counts >= _PILE) & ~marks
    levels, repeats = distinct[~listed], counts[~listed]
    for k in np.flatnonzero(piles & listed) if len(levels) > 5 else ():
        marks[k] = _piles_up(distinct[k], counts[k], levels, repeats)
    if len(rest := np.flatnonzero(~marks)) >= _MANY:
        # Any number can serve as a code, but many zeros are dry days.
        for k, inner in ((rest[0], rest[1:]), (rest[-1], rest[:-1])):
            rare = piles[k] and max(counts[k], counts[distinct == 0].sum()) < 0.2 * counts.sum()
            marks[k] = rare and _stands_apart(distinct[k], distinct[inner], 0.25)
    return np.isin(values, distinct[marks])


def _stands_apart(code: float, levels: np.ndarray, share: float) -> bool:
    """Say whether a value is beyond the others by a share of their range, or alone below zero."""
    beyond = max(levels[0] - code, code - levels[-1])
    far = beyond > share * np.ptp(levels) or code <= -1 < 0 <= levels[0]
    return bool(far and beyond > 3 * np.median(np.diff(levels)))


def _piles_up(code: float, count: int, levels: np.ndarray, counts: np.ndarray) -> bool:
    """Say whether a value is repeated well beyond the others' range, or far more than they are."""
    if _stands_apart(code, levels, 0.1):
        return True
    # Observers favour whole numbers, so those are compared with their like.
    near = np.abs(levels - code) < abs(code) / 2
    alike = np.flatnonzero(near & ((levels % 1 == 0) | (code % 1 != 0)))
    nearest = alike[np.argsort(np.abs(levels[alike] - code))[:20]]
    no_ceiling = abs(code) > 100 or (abs(code) >= 99 and levels[-1] > 105)
    return bool(no_ceiling and count > 2.5 * counts[nearest].max(initial=2))
