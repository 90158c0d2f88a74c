"""Vecchia's likelihood: the full one, with each record conditioned on a few nearby ones."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...likelihoods.kernel_op import Tensor
from ...likelihoods.vecchia.forms import VecchiaForms
from ...likelihoods.vecchia.sets import Groups, Sets
from ...stations.errors import InputError, argument
from ...stations.pairs import NearAndFar, Nearest, PairRule
from ..copulas import Copula
from ..inputs.limits import MOST_TERMS
from ..inputs.network import Network
from ..inputs.resampling import persistence
from ..margins.base import Levels
from ..parameters import Values
from .graphs import Full

_LAYOUT = ("missing", "members", "slots", "group_rows", "group_starts", "group_times")
_FEWEST_COLUMNS = 200
_FEW_TIMES = 20
_CHEAP = 1_000_000
_MOST_SYSTEMS = 300_000
"""So many small systems take about half a second a gradient."""


class Vecchia(Full):
    """The joint density of each replicate, at a cost linear in the sites."""

    name = "vecchia"

    def __init__(self, network: Network, rule: PairRule, missing: np.ndarray) -> None:
        seen = np.flatnonzero(~missing.all(axis=0))
        usual = 30 if len(seen) <= 10_000 else 20
        self.neighbours = min(getattr(rule, "k", usual), len(seen) - 1)
        if len(seen) * max(self.neighbours**2 // 2, len(missing)) > MOST_TERMS:
            raise InputError(
                f"{len(seen):,} series with {self.neighbours} neighbours each, at {len(missing):,} "
                f"times, exceed the limit of {MOST_TERMS:,} terms; choose fewer neighbours, such "
                "as " + argument("pairs", 10, text="pairs=Nearest(10)") + ", or fewer times"
            )
        members, self.slots, pairs = Sets.in_max_min_order(
            network.points.position[seen], self.neighbours
        )
        self.members = np.where(members < 0, -1, seen[members]).astype(np.int32)
        self.lags = network.points[seen[pairs[:, 0]]].lags(network.points[seen[pairs[:, 1]]])
        self.costly = len(seen) * self.neighbours * (self.neighbours + len(missing)) > _CHEAP
        # With few replicates LOO is refused, and their densities would cost as much as the fit.
        self.pointwise = len(missing) >= 10 and not self.costly

    def _layout(self, missing: np.ndarray) -> dict[str, np.ndarray]:
        arrays = missing, self.members, self.slots, *Groups.of(self.members, missing)
        return dict(zip(_LAYOUT, arrays, strict=True))

    def matrix(self, copula: Any, arrays: Values) -> Tensor:
        """Give only the correlations that the sets need, as a vector."""
        return copula.rho(self.lags_in(arrays))

    def _forms(self, arrays: Values) -> Callable:
        layout = [arrays[name] for name in _LAYOUT[1:]]
        return lambda rho, values, missing: VecchiaForms()(rho, values, missing, *layout)

    def __str__(self) -> str:
        return f"Vecchia, with {self.neighbours} neighbours of each site"


def obstacle(copula: Copula, has_serial: bool, levels: Levels, rule: PairRule) -> str | None:
    """Name what rules Vecchia's likelihood out, if anything does."""
    found = {
        f"{type(copula).__name__} (Gaussian and StudentT have one)": not copula.elliptical,
        f"a correlation that follows time, as on='time' does in {copula!r}": copula.follows_time(),
        "dry or censored records": levels.censored.any(),
        "serial dependence": has_serial,
        f"the pairs {rule}; Nearest(k) sets its number of neighbours": not isinstance(
            rule, NearAndFar | Nearest
        ),
    }
    return next((text for text, holds in found.items() if holds), None)


def beats_pairs(network: Network, missing: np.ndarray) -> bool:
    """Say whether it is the better choice where a full likelihood is too slow.

    It uses the records better and needs no calibration. But it takes the times as independent,
    and solves its systems again for each pattern of gaps.
    """
    times, columns = missing.shape
    if columns <= _FEWEST_COLUMNS or times < _FEW_TIMES:
        return columns > _FEWEST_COLUMNS
    patterns = len({row.tobytes() for row in missing})
    affordable = patterns * columns <= max(_MOST_SYSTEMS, columns) and missing.size <= MOST_TERMS
    return affordable and persistence(network.values[..., 0], network.steps) < 0.3
