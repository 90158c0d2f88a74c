"""New, unconditional records on the data's scale."""

import numpy as np

from ..inputs.targets import Query, Targets
from ..parameters import Values
from .problem import Problem
from .space_time import SpaceTime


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
    scores = SpaceTime(problem, draws).simulate(targets, steps, rng)
    query = Query(targets, times, steps, int(rng.integers(2**32)), joint=True)
    return problem.margins.values(scores, draws, query)[:, warm_up:]


def replicated(problem: Problem, draws: Values, rng: np.random.Generator) -> np.ndarray:
    """Draw data sets like the observed one, with its gaps: (draw, time, site, variable)."""
    network = problem.network
    values = simulated(problem, draws, network.stations, network.times, network.steps, rng)
    return np.where(np.isnan(network.values), np.nan, values)
