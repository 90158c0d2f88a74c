"""New, unconditional records on the data's scale."""

import numpy as np

from ..inputs.targets import Query, Targets
from ..parameters import Values
from .problem import Problem


def draw_count(draws: Values) -> int:
    """Count the draws in a set of values."""
    return len(next(iter(draws.values())))


def simulated(
    problem: Problem,
    draws: Values,
    targets: Targets,
    times: np.ndarray,
    steps: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw records (draw, time, target, variable)."""
    warm_up = problem.margins.warm_up
    times = np.concatenate([np.repeat(times[:1], warm_up), times])
    steps = np.r_[steps[0] + np.arange(-warm_up, 0), steps]
    copula, serial = problem.bound(draws)
    field = copula.field(
        serial.memory(steps, problem.network.stations.positions) if serial else None
    )
    scores = field.simulate(problem.network.points_of(targets), len(times), rng)
    query = Query(targets, times, steps, int(rng.integers(2**32)), joint=True)
    return problem.margins.values(scores, draws, query)[:, warm_up:]


def replicated(problem: Problem, draws: Values, rng: np.random.Generator) -> np.ndarray:
    """Draw data sets like the observed one, with its gaps: (draw, time, site, variable)."""
    network = problem.network
    values = simulated(problem, draws, network.stations, network.times, network.steps, rng)
    return np.where(np.isnan(network.values), np.nan, values)
