"""Maps from a few representative correlations, each shared by a run of draws.

Correlations and weights are what a map costs most, and they vary little over a posterior. The
margins' parameters, the values hidden at the stations and the noise still differ in every draw.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.stats import rankdata

from ...fields.base import Field
from ...fields.mixtures import Reading
from ..inputs.targets import Query
from ..parameters import Values, draw_count, some
from .conditioning import Conditioning, Group
from .predictor import Predictor, Summariser

_FEWEST_RUNS, _MOST_RUNS, _RUN = 8, 64, 25
_LOADINGS = 600_000
"""Values in the weights of one piece of a map: few enough to stay in the processor's cache."""


def _alike(ranks: np.ndarray, draws: np.ndarray, runs: int) -> np.ndarray:
    """Order draws into equal runs of similar ones, by halving along their longest axis."""
    if runs == 1:
        return draws
    centred = ranks[draws] - ranks[draws].mean(axis=0)
    axis = np.linalg.svd(centred, full_matrices=False)[2][0]
    draws = draws[np.argsort(centred @ axis, kind="stable")]
    cut = len(draws) // runs * (runs // 2)
    halves = _alike(ranks, draws[:cut], runs // 2), _alike(ranks, draws[cut:], runs - runs // 2)
    return np.concatenate(halves)


def in_runs(draws: Values, shared: list[str], runs: int) -> dict[str, np.ndarray]:
    """Sort the draws into runs, and give the parameters `shared` their medians in each run."""
    total = draw_count(draws)
    count = total // runs * runs
    values = np.hstack([draws[name].reshape(total, -1) for name in shared])
    kept = np.arange(count) * total // count
    found = some(draws, _alike(rankdata(values, axis=0), kept, runs))
    for name in shared:
        medians = np.median(found[name].reshape(runs, -1, *found[name].shape[1:]), axis=1)
        found[name] = np.repeat(medians, count // runs, axis=0)
    return found


@dataclass(frozen=True, eq=False)
class QuickMaps(Predictor):
    """A predictor for `krige` alone. `runs` is 0 for fields that need every draw's parameters."""

    runs: int = 0

    @classmethod
    def of(cls, plain: Predictor) -> Self:
        """Take over a predictor's draws, rows and seed."""
        problem, draws, count = plain.problem, plain.draws, draw_count(plain.draws)
        if not problem.bound(draws)[0].field().shares_parameters:
            return cls(problem, draws, plain.rows, plain.seed)
        margins = {parameter.name for parameter in problem.margins.parameters}
        shared = [p.name for p in problem.parameters if p.name not in margins]
        runs = min(count, max(count // _RUN, _FEWEST_RUNS), _MOST_RUNS)
        quick = cls(problem, in_runs(draws, shared, runs), plain.rows, plain.seed, runs)
        if quick._curve is None:
            return quick
        # A mixture needs no noise at the targets, and does better with half of the draws.
        index = np.arange(draw_count(quick.draws)).reshape(runs, -1)[:, ::2]
        return replace(quick, draws=some(quick.draws, index.ravel()))

    def field(self, draws: dict, rows: np.ndarray) -> Field:
        each = draw_count(draws) // self.runs if self.runs else 1
        return super().field(some(draws, np.s_[::each]), rows)

    def _batches(self, columns: int) -> list[np.ndarray]:
        return [np.arange(draw_count(self.draws))] if self.runs else super()._batches(columns)

    def _groups(self, conditioning: Conditioning, positions: np.ndarray) -> list[Group]:
        return conditioning.blends(positions)

    @cached_property
    def _curve(self) -> Any:
        """The margin as one curve that targets shift and stretch, if it is one."""
        part, *others = self.problem.margins.parts
        query = self.query(self.problem.network.stations[np.arange(1)], self.rows[:1], False)
        if others or not self.runs or not self.field(self.draws, self.rows[:1]).is_normal_mixture:  # type: ignore[attr-defined]
            return None
        return (found := part.shifted_curve(query)) and found.curve

    def _summariser(
        self, sites: np.ndarray, rows: np.ndarray, reduce: Any
    ) -> tuple[Summariser, int]:
        if self._curve is None:
            return super()._summariser(sites, rows, reduce)
        needed = self.with_history(rows)
        field: Any = self.field(self.draws, needed)
        mixture = field.mixture(self.records(self.draws, needed, sites))
        reading = Reading.of(self._curve, reduce.quantiles, reduce.thresholds)
        margin, order = self.problem.margins.parts[0], np.searchsorted(needed, rows)

        def summarise(query: Query, _: np.ndarray) -> np.ndarray:
            points, law = self.problem.network.points_of(query.targets), margin.shifted_curve(query)
            assert law is not None
            return mixture.summaries(points, law[1:], reading)[:, order, :, None]

        return summarise, _LOADINGS // max(self.runs * len(mixture.kriging.points), len(rows))
