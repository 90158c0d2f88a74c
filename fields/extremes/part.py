"""The description of one process, which is all that the simulators know of a family."""

from dataclasses import dataclass

import numpy as np

from ...stations.errors import InputError
from ...stations.geometry import Lags
from ..base import LagFunction
from .storms import BROWN_RESNICK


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
