"""What every correlation offers."""

from typing import Any, ClassVar

import numpy as np

from ...stations.geometry import Lags, Points
from ..parameters import Component


class Correlation(Component):
    """The correlation k(a, b) of a latent Gaussian field at two sets of points."""

    anisotropy: Any = None
    learns: ClassVar[bool] = False
    """Whether the stations have correlations of their own, around this one."""

    def at(self, lags: Lags) -> Any:
        """Give the correlation of paired points: a tensor, or an array (draw, ...).

        `lags.first` and `lags.second` are the points, and the rest is what separates them.
        """
        raise NotImplementedError

    def __call__(self, first: Points, second: Points) -> Any:
        """Give the correlation of each point of `first` with each of `second`."""
        return self.at(first.cross(second))

    def network_of(self, matrices: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Turn the function's matrices (draw, point, point) into a simulated network's."""
        return matrices

    def in_space(self) -> bool:
        """Say whether the correlation tells one site from another."""
        return True

    def as_layer(self) -> tuple["Correlation", bool]:
        """Leave any nugget that was not stated to the whole, and say whether there was one."""
        return self, False
