"""Numbers as they were written, before single precision blurred them."""

import numpy as np


def as_written(values: np.ndarray) -> np.ndarray:
    """Give 0.1 for the 0.100000001 of single precision, so that it does not exceed 0.1.

    Values are judged by column, since tables of both precisions are joined as doubles. Only a
    column that single precision holds exactly is touched, and only within that precision.
    """
    values = values.astype(float)
    with np.errstate(over="ignore"):
        single = values.astype("float32")
    held = ((single == values) | np.isnan(values)).all(axis=0)
    blurred = held & (np.abs(values) < 1e7) & (np.abs(values) > 1e-15) & (values != np.rint(values))
    exact, found = single[blurred], values[blurred]
    places = -np.floor(np.log10(np.abs(found)))
    for digits in (7, 6):
        power = 10 ** np.maximum(places + digits - 1, 0)
        short = np.rint(exact * power) / power
        found = np.where(short.astype("float32") == exact, short, found)
    values[blurred] = found
    return values


def exceeds(values: np.ndarray, threshold: float | np.ndarray) -> np.ndarray:
    """Mark values over a threshold by more than rounding: 3 * 0.1 does not exceed 0.3.

    The allowance is that of a change of unit in single precision.
    """
    return values > threshold + 3e-7 * np.abs(threshold)
