"""Scoring predictive draws against what was observed."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from ...stations.errors import InputError

if TYPE_CHECKING:  # Importing it would load PyMC for the estimators too.
    from ...models.prediction.maps import Summary


def crps(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Give the continuous ranked probability score of draws along the first axis."""
    ordered = np.sort(draws, axis=0)
    weights = (2 * np.arange(len(draws)) + 1 - len(draws)) / len(draws) ** 2
    return np.abs(ordered - observed).mean(axis=0) - np.tensordot(weights, ordered, 1)


def scored(summary: "Summary", draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Reduce draws to a `Summary`, the CRPS and the numbers of draws below and at the record."""
    counts = (draws < observed).sum(axis=0), (draws == observed).sum(axis=0)
    return np.concatenate([summary(draws), [crps(draws, observed), *counts]])


@dataclass(frozen=True)
class Scorer:
    """Scores each piece of a prediction against its own records (time, target, variable)."""

    summary: "Summary"
    observed: np.ndarray

    def __call__(self, draws: np.ndarray, rows: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return scored(self.summary, draws, self.observed[np.ix_(rows, targets)])


def score_summary(scores: xr.Dataset) -> pd.DataFrame:
    """Average the result of `cross_validate` over its records.

    Returns
    -------
    DataFrame
        A row for each variable, with `crps`, `rmse`, `coverage`, `pit_coverage`, a `brier_<t>` for
        each threshold t, and `records`. Intervals that end at 0 hold every dry record, so for
        rain `pit_coverage`, the share of PIT values in the central interval, is the fair check.
    """
    if not isinstance(scores, xr.Dataset) or "crps" not in scores:
        raise InputError("score_summary needs the Dataset that cross_validate returns")
    if "variable" not in scores.dims:
        scores = scores.expand_dims(variable=[scores.attrs["variable"]])
    over, inside = ("time", "site"), abs(scores["pit"] - 0.5) <= scores.attrs["level"] / 2
    columns = {
        "crps": scores["crps"].mean(over),
        "rmse": ((scores["mean"] - scores["observed"]) ** 2).mean(over) ** 0.5,
        "coverage": scores["covered"].mean(over),
        "pit_coverage": inside.where(scores["pit"].notnull()).mean(over),
        **{
            f"brier_{t:g}": scores["brier"].sel(threshold=t).mean(over)
            for t in scores["threshold"].values
        },
        "records": scores["crps"].count(over),
    }
    return pd.DataFrame({name: column.to_series() for name, column in columns.items()})
