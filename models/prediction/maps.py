"""Summaries of predictive draws, laid out as labelled maps, at once or lazily."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...stations.errors import InputError, subject
from ...stations.precision import exceeds


def numbers(values: Any, name: str) -> np.ndarray:
    """Read one number or several."""
    try:
        found = np.atleast_1d(np.asarray(values, float))
    except (TypeError, ValueError):
        found = np.array([np.nan])
    if found.ndim != 1 or not np.isfinite(found).all():
        raise InputError(f"{name} must be a list of finite numbers, got {values!r}")
    return found


@dataclass(frozen=True)
class Summary:
    """Reduces draws to their mean, standard deviation, quantiles and chances of exceedance."""

    quantiles: np.ndarray
    thresholds: np.ndarray

    @classmethod
    def of(cls, quantiles: Any, thresholds: Any) -> "Summary":
        """Check a user's levels and thresholds."""
        quantiles, thresholds = (() if x is None else x for x in (quantiles, thresholds))
        levels = numbers(quantiles, "quantiles")
        if np.any((levels <= 0) | (levels >= 1)):
            raise InputError(
                subject("quantiles") + f" must lie between 0 and 1, like 0.95; got {levels}"
            )
        return cls(pd.unique(levels), pd.unique(numbers(thresholds, "thresholds")))

    @property
    def size(self) -> int:
        return 2 + len(self.quantiles) + len(self.thresholds)

    def __call__(self, draws: np.ndarray, *_: np.ndarray) -> np.ndarray:
        ordered, count = np.moveaxis(draws, 0, -1).copy(), len(draws)
        ordered.sort(axis=-1)
        # Draws are stratified, so the k-th stands for the level (k + 1/2) / count.
        positions = np.clip(self.quantiles * count - 0.5, 0, count - 1)
        ends = [(ordered[..., int(x)], ordered[..., int(np.ceil(x))], x % 1) for x in positions]
        quantiles = [low + share * (high - low) for low, high, share in ends]
        chances = [np.count_nonzero(exceeds(ordered, x), axis=-1) / count for x in self.thresholds]
        return np.stack([ordered.mean(axis=-1), ordered.std(axis=-1, ddof=1), *quantiles, *chances])
