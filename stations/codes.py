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
_PILE = 3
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
    """Mark the usual codes where they are far from all else, or pile up where nothing else does.

    So 999.9 hPa stays a real pressure, and 99.9% a real humidity.
    """
    # Single precision, because files that store it hold -99.9 only roughly.
    single = np.clip(values, -_FILL_VALUES_FROM, _FILL_VALUES_FROM).astype("float32")
    usual = np.isin(single, np.array(_CODES, "float32")) | (np.abs(values) >= _FILL_VALUES_FROM)
    suspect = usual | np.isin(single, np.array(_RARER_CODES, "float32"))
    if not suspect.any():
        return suspect
    others = values[~usual & ~np.isnan(values)]
    marks = usual & ((values < 1.5 * others.min(initial=0)) | (values > 2 * others.max(initial=0)))
    codes, repeats = np.unique(single[suspect & ~marks], return_counts=True)
    if (repeats >= _PILE).any():
        levels, counts = np.unique(values[~suspect & ~np.isnan(values)], return_counts=True)
        for code, count in zip(codes, repeats, strict=True):
            if count >= _PILE and len(levels) > 5 and _piles_up(code, count, levels, counts):
                marks |= single == code
    return marks


def _piles_up(code: float, count: int, levels: np.ndarray, counts: np.ndarray) -> bool:
    """Say whether a value is repeated well beyond the others' range, or far more than they are."""
    beyond = max(levels[0] - code, code - levels[-1])
    if beyond > 0:
        return beyond > max(0.1 * np.ptp(levels), 3 * np.median(np.diff(levels)))
    # Observers favour whole numbers, so those are compared with their like.
    near = np.abs(levels - code) < abs(code) / 2
    alike = np.flatnonzero(near & ((levels % 1 == 0) | (code % 1 != 0)))
    nearest = alike[np.argsort(np.abs(levels[alike] - code))[:20]]
    return abs(code) > 100 and count > 2.5 * counts[nearest].max(initial=2)
