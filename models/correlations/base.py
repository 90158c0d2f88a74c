"""What every correlation offers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...stations.errors import InputError, listing
from ...stations.geometry import Lags, Points
from ..parameters import Component


class Correlation(Component):
    """The correlation k(a, b) of a latent Gaussian field at two sets of points."""

    anisotropy: Any = None

    def at(self, lags: Lags) -> Any:
        """Give the correlation of paired points: a tensor, or an array (draw, ...).

        `lags.first` and `lags.second` are the points, and the rest is what separates them.
        """
        raise NotImplementedError

    def __call__(self, first: Points, second: Points) -> Any:
        """Give the correlation of each point of `first` with each of `second`."""
        return self.at(first.cross(second))

    def in_space(self) -> bool:
        """Say whether the correlation tells one site from another."""
        return True

    def as_layer(self) -> tuple["Correlation", bool]:
        """Leave any nugget that was not stated to the whole, and say whether there was one."""
        return self, False


def site_columns(table: pd.DataFrame, names: Sequence[str]) -> dict[str, np.ndarray]:
    """Read the columns that a correlation follows; "time" is none of the sites'."""
    columns = {}
    for name in (name for name in names if name != "time"):
        if name not in table or table[name].dtype.kind not in "biuf":
            raise InputError(
                f"on={name!r} needs a column of numbers with that name for the sites, which "
                f"have {listing(table.columns, 9)}"
            )
        columns[name] = table[name].to_numpy(float)
        if (gaps := ~np.isfinite(columns[name])).any():
            raise InputError(f"on={name!r}: it is missing at sites {listing(table.index[gaps])}")
    return columns
