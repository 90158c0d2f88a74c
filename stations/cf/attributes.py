"""Attributes, wherever xarray has put them and however the file spelled them."""

import re
from typing import Any

import numpy as np


def stated(variable: Any, key: str) -> Any:
    """Give an attribute, which decoding may have moved to the encoding."""
    return variable.attrs.get(key, variable.encoding.get(key))


def numbers_in(attribute: Any) -> np.ndarray:
    """Give the numbers of an attribute, which some files write as text."""
    if isinstance(attribute, str):
        return np.array(re.findall(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?", attribute), float)
    numbers = np.ravel([] if attribute is None else attribute)
    return numbers if numbers.dtype.kind in "fiu" else np.zeros(0)
