"""The likelihood ratio of two models, on records and on data sets simulated from the smaller."""

from collections.abc import Iterator

import numpy as np

from ..assembly.new_records import replicated
from ..margins.stack import Margins
from ..parameters.space import Space
from ..work import in_threads
from .loglik import Loglik, surface_of
from .maximum_likelihood import Estimate
from .mode_search import Peak, climb, definite, polish, search, whitened


class _Refit:
    """Maximises one model's likelihood for other records, with the graph that it has."""

    def __init__(self, loglik: Loglik) -> None:
        self.loglik, self.problem = loglik, loglik.problem
        if self.problem.free:
            # The posterior's mode is off every bound, where a climb could not start.
            surface = loglik.surface(loglik.space)
            mode, precision, _ = polish(surface, search(surface, loglik.space, 1))
            self.space, placed = Space(self.problem.free, flat=True), loglik.space(mode)
            point = self.space.unconstrained(placed.values[0])
            stretch = self.space(point).slopes[0] / placed.slopes[0]
            self.start = Peak(point, definite(precision) * np.outer(stretch, stretch))

    def __call__(self, records: np.ndarray) -> float:
        problem, spec = self.problem, self.problem.spec
        arrays = problem.arrays_for(
            Margins.fit(spec.margin, problem.with_values(records), spec.censor)
        )
        if not problem.free:
            return float(self.loglik.terms(np.empty(0), arrays).sum())
        surface = surface_of(lambda values: self.loglik(values, arrays), self.space)
        return climb(whitened(surface, self.start)[0], np.zeros(self.space.size))[0]


def null_statistics(
    smaller: Loglik, larger: Loglik, fitted: Estimate, seeds: list[np.random.Generator]
) -> Iterator[float]:
    """Give twice the log of the ratio for each data set drawn from the smaller model's fit."""
    draw, refits = smaller.problem.point(fitted.params), (_Refit(smaller), _Refit(larger))

    def statistic(rng: np.random.Generator) -> float:
        records = replicated(smaller.problem, draw, rng)[0]
        return 2 * (refits[1](records) - refits[0](records))

    return in_threads(statistic, seeds)
