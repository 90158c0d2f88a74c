"""The description of one process, which is all that the simulators know of a family."""

from dataclasses import dataclass

import numpy as np

from ...stations.errors import InputError
from ...stations.geometry import Lags
from ..base import LagFunction
from .storms import BROWN_RESNICK, GAUSSIAN


@dataclass(frozen=True)
class Part:
    """A max-stable, inverted or Gaussian process. Its arrays broadcast along the draws."""

    kind: int
    dependence: LagFunction
    df: np.ndarray | float = np.inf
    to_discs: np.ndarray | None = None
    """Maps (east, north) to the plane where storms are discs of radius 1."""
    inverted: bool = False
    share: np.ndarray | float = 1.0
    """Its weight in a max-mixture."""

    @property
    def complete(self) -> float:
        """The dependence between a point and itself."""
        return 0.0 if self.kind == BROWN_RESNICK else 1.0

    def evaluate(self, lags: Lags) -> np.ndarray:
        """Give the semivariogram or correlation, checked: (draw, *the lags' shape)."""
        values = np.asarray(self.dependence(lags), float)
        if self.kind == BROWN_RESNICK:
            name, valid = "semivariogram", np.isfinite(values) & (values >= 0)
        else:
            name, valid = "correlation", np.abs(values) <= 1 + 1e-12
        if not valid.all():
            raise InputError(f"the {name} takes the impossible value {values[~valid][0]}")
        return values if self.kind == BROWN_RESNICK else np.clip(values, -1, 1)

    def score_correlation(self, dependence: np.ndarray, lags: Lags) -> np.ndarray:
        """Approximate the correlation of the normal scores (draw, pair) from `evaluate`'s values.

        For Brown-Resnick the error is at most 0.012. An extremal-t process counts as the
        Brown-Resnick one that it nears as `df` grows. Unlike a table of exact values, these
        exponentials of a semivariogram are sure to be positive definite.
        """
        if self.kind == GAUSSIAN:
            return dependence
        gamma = dependence
        if self.kind != BROWN_RESNICK:
            gamma = (np.reshape(self.df, (-1, 1)) + 1) * (1 - dependence)
        found = 0.16 * np.exp(-2.8 * gamma) + 0.84 * np.exp(-0.357 * gamma)
        if self.to_discs is None:
            return found
        apart = np.linalg.norm(self.to_discs @ np.stack([lags.east, lags.north]), axis=1)
        half = np.minimum(apart / 2, 1)
        return found * (np.arccos(half) - half * np.sqrt(1 - half * half)) * 2 / np.pi
