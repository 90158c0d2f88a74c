"""Numbers such as -9999 that stand for a missing value without the file saying so."""

import numpy as np

_NINES = (99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999)
_CODES = (*_NINES, *(-code for code in _NINES), -99, -888, -8888, -9998, -32768, -32767, 32767)
# These are common enough as real values to count only where they pile up.
_RARER_CODES = (99, -9, -9.9, -9.99, 888, 888.8, 8888, 9998, -777, -7777, -6999, 65535, 255)
_FILL_VALUES_FROM = 1e19
_PILE = 3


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
