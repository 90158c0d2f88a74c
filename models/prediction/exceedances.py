"""How high records get, and how often several are high at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ...stations.errors import InputError, argument, listing, subject, warn
from ..assembly.problem import Problem
from ..inputs.targets import Query, Targets, target_table
from ..parameters import Values
from .maps import Summary, numbers

_TARGETS_AT_ONCE = 2000
_FEW_EVENTS = 10


def records_per_year(problem: Problem, given: Any) -> float:
    """Read `per_year`, or else the calendar; times that are not dates are taken as years."""
    if given is not None:
        found = numbers(given, "per_year")
        if len(found) != 1 or found[0] <= 0:
            raise InputError(f"per_year must be a positive number, got {given!r}")
        return float(found[0])
    network = problem.network
    # Annual maxima may be numbered from 0, but they are not often 0 themselves.
    if not network.axis.dated and network.times[0] < 1000 and np.mean(network.values == 0) > 0.1:
        warn(
            "the times are plain numbers and were taken as years, though many records are 0; if "
            "they are days or hours, set " + argument("per_year")
        )
    return network.axis.per_year()


@dataclass(frozen=True)
class ReturnLevels:
    """The values that one record exceeds with some chances, under the margin of one time."""

    problem: Problem
    chances: np.ndarray
    row: int

    @classmethod
    def of(cls, problem: Problem, periods: np.ndarray, per_year: Any, time: Any) -> "ReturnLevels":
        """Check a user's periods and time against the margins."""
        rate, parts = records_per_year(problem, per_year), problem.margins.parts
        if not len(periods) or np.any(periods * rate <= 1):
            raise InputError(
                f"periods must be longer than one record, {1 / rate:.3g} years; got {periods}"
            )
        chances = 1 / (periods * rate)
        if 1 - chances.min() > min(part.highest_level() for part in parts):
            raise InputError(
                f"the margin {problem.spec.margin!r} has no {periods.max():g}-year level; "
                "use one such as " + argument("margin", "gev", text="GEV()")
            )
        rows = problem.network.axis.locate(time)
        if len(rows) > 1 and (time is not None or any(x.changes_with_time() for x in parts)):
            raise InputError(
                "return levels of a margin that changes with time need one " + argument("time")
            )
        return cls(problem, chances, int(rows[0]))

    def summarised(
        self, targets: Targets, summary: Summary, drawn: Values, draws: int, seed: int
    ) -> np.ndarray:
        """Give (statistic, period, target, variable)."""
        network, margins, found = self.problem.network, self.problem.margins, []
        rows = np.full(len(self.chances), self.row)
        for part in np.array_split(np.arange(len(targets)), len(targets) // _TARGETS_AT_ONCE + 1):
            query = Query(targets[part], network.times[rows], network.steps[rows], seed, False)
            # Where exceedances come in clusters, more records pass a level than events do.
            shape = (draws, 1, len(part))
            shares = [np.broadcast_to(x.extremal_index(drawn, query), shape) for x in margins.parts]
            chances = np.minimum(self.chances[:, None] / np.concatenate(shares, axis=2), 1 - 1e-12)
            scores = -ndtri(chances) * margins.signs(len(part))
            found.append(summary(margins.values(scores, drawn, query)))
        return np.concatenate(found, axis=2)


def given_site(problem: Problem, given: Any) -> Targets:
    """Read the place at which an exceedance is taken as known."""
    network = problem.network
    if not isinstance(given, str):
        place = network.targets(target_table(given))
    elif given in network.sites.index:
        place = network.stations[network.sites.index.get_indexer([given])]
    else:
        raise InputError(f"given names no station: {given!r}, not {listing(network.sites.index)}")
    if len(place) != 1:
        raise InputError(f"given must be one site, got {len(place)}")
    return place


def conditional_chances(
    problem: Problem,
    drawn: Values,
    place: Targets,
    targets: Targets,
    level: float,
    variables: tuple[int, int],
) -> np.ndarray:
    """Give the chance (draw, target) of exceeding `level` where `place` does."""
    here, there = (problem.network.points_of(x)[: len(x)] for x in (place, targets))
    lags = here.lags(there)._replace(same_site=np.zeros(len(targets), bool))
    if place.stations is not None and targets.stations is not None:
        lags = lags._replace(same_site=targets.stations == place.stations)
    first, second = (np.array([k]) for k in variables)
    lags = lags._replace(first_variable=first, second_variable=second)
    pair, z = problem.bound(drawn)[0].measures(lags), ndtri(level)
    # A reflected variable is high where the copula's score is low.
    match [problem.margins.parts[k].sign for k in variables]:
        case [1, 1]:
            both = pair.both_exceed(z, z)
        case [-1, -1]:
            both = pair.cdf(-z, -z)
        case [one, other]:
            both = ndtr(-z) - pair.cdf(one * z, other * z)
    return np.clip(both / ndtr(-z), 0, 1)


@dataclass(frozen=True)
class JointEvent:
    """At least `needed` targets exceed their `bounds`: scores, or values if `on_data_scale`."""

    problem: Problem
    targets: Targets
    bounds: np.ndarray
    needed: int
    on_data_scale: bool

    def __post_init__(self) -> None:
        count = len(self.targets)
        if len(self.bounds) not in (1, count):
            raise InputError(
                subject("threshold") + f" must be one value or one for each of the {count} sites, "
                f"got {len(self.bounds)}"
            )
        if self.needed > count:
            raise InputError(f"at_least is {self.needed}, but there are only {count} sites")
        if self.on_data_scale and self.problem.margins.warm_up:
            raise InputError("with an Autoregressive margin, count exceedances in simulate()")

    def frequency(self, draw: Values, samples: int, rng: np.random.Generator) -> np.ndarray:
        """Give, for each variable, its share of so many replicates under one draw."""
        network, margins, count = self.problem.network, self.problem.margins, len(self.targets)
        points = network.points_of(self.targets)
        scores = self.problem.bound(draw)[0].field().simulate(points, samples, rng)
        if self.on_data_scale:
            rows, seed = rng.integers(len(network.times), size=samples), int(rng.integers(2**63))
            query = Query(self.targets, network.times[rows], network.steps[rows], seed, True)
            values = margins.values(scores, draw, query)[0]
        else:
            values = (scores * margins.signs(count)).reshape(samples, -1, count).mT
        return np.mean(np.sum(values > self.bounds[:, None], axis=1) >= self.needed, axis=0)

    def report_if_rare(self, chances: np.ndarray, samples: int) -> None:
        """Warn where the spread of `chances` (draw, variable) is mostly the simulation's own."""
        events = chances.mean(axis=0).min() * samples
        if events < _FEW_EVENTS:
            bounded = any(part.highest_level() < 1 for part in self.problem.margins.parts)
            hint = ", and Ranks() never passes the record" if bounded and self.on_data_scale else ""
            warn(
                f"the event happened {events:.2g} times in {samples:,} samples, too seldom to "
                "measure its chance; raise " + argument("samples") + hint
            )
