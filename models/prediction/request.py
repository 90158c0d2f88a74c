"""What a verb is asked for, checked once."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...stations.areas import Areas
from ...stations.covariates import checked_covariates
from ...stations.crs import checked_crs
from ...stations.errors import InputError, argument, listing, warn
from ...stations.sources import Source
from ...stations.timeline import TimeAxis, label
from ...stations.times import kind_of
from ..assembly.problem import Problem
from ..inputs.limits import check_count, generator
from ..inputs.network import Network
from ..inputs.places import Places
from ..inputs.regions import chosen_areas
from .layout import Layout
from .posterior_draws import select_draws
from .predictor import Predictor


@dataclass(frozen=True, eq=False)
class Request:
    """The places, times, covariates, draws and seed of one call, checked and placed.

    Attributes
    ----------
    rows : ndarray of int
        The times asked for, as rows of the data.
    fitted : Problem, optional
        What the posterior belongs to, if `problem` goes one step beyond its records.
    """

    problem: Problem
    places: Places
    rows: np.ndarray
    draws: int
    rng: np.random.Generator
    fitted: Problem | None = None

    @classmethod
    def of(
        cls,
        problem: Problem,
        sites: Any,
        *,
        rows: np.ndarray | None = None,
        draws: int = 1,
        seed: Any = None,
        covariates: Any = None,
        crs: object = None,
    ) -> Self:
        """Check the arguments, without yet reading a covariate or listing a grid's cells."""
        check_count(draws, "draws")
        places = Places(
            problem.network, sites, problem.covariates, problem.optional_covariates, covariates, crs
        )
        rows = np.arange(len(problem.network.times)) if rows is None else rows
        return cls(problem, places, rows, draws, generator(seed))

    @classmethod
    def at(cls, problem: Problem, sites: Any, times: Any, **rest: Any) -> Self:
        """Ask for some of the data's times or, if the model has a memory, for the next one."""
        try:
            return cls.of(problem, sites, rows=chosen_rows(problem.network, times), **rest)
        except InputError:
            if not (problem.remembers and _reaches_ahead(problem.network, times)):
                raise
        rows = problem.network.one_step_longer.axis.locate(times)
        return replace(cls.of(problem.ahead, sites, rows=rows, **rest), fitted=problem)

    @classmethod
    def over(
        cls,
        problem: Problem,
        areas: Any,
        grid: Any,
        most: int,
        *,
        covariates: Any,
        crs: object,
        **rest: Any,
    ) -> tuple[Self, Areas, list[np.ndarray]]:
        """Ask for the cells that stand for areas; give also their sizes on the ground, by area."""
        network, sources = problem.network, dict(checked_covariates(covariates))
        needed = [name for name in sources if name in problem.covariates]
        for name in needed:
            sources[name] = Source.of(name, sources[name]).assuming(checked_crs(crs) or network.crs)
        grids = [sources[name].cells for name in needed if sources[name].cells]
        whole = chosen_areas(network, areas, grid, grids, most, crs)
        kept = whole.thinned(most)
        ground, cut = [kept.cells.ground(x.index) for x in kept.covers], kept.window()
        return cls.of(problem, cut.cells, covariates=sources, crs=crs, **rest), cut, ground

    @property
    def times(self) -> np.ndarray:
        """The times asked for."""
        return self.problem.network.times[self.rows]

    def values_per_place(self, each_time: int) -> int:
        """Count the numbers that one place gets over all the times and variables."""
        return each_time * len(self.rows) * len(self.problem.network.variables)

    def placed(self, times: np.ndarray | None = None, *, lenient: bool = False) -> Layout:
        """Match the covariates to the times, once the request's size has been accepted."""
        self.places.prepare(self.times if times is None else times, lenient=lenient)
        return Layout(self.problem, self.places)

    def predictor(self, idata: Any) -> tuple[Predictor, int]:
        """Choose the posterior's draws, and say how many chains they come in."""
        if doubt := self.problem.copula.doubt_about_prediction():
            warn(doubt)
        key = int(self.rng.integers(2**63))
        drawn, chains = select_draws(self.fitted or self.problem, idata, self.draws, self.rng)
        return Predictor(self.problem, drawn, self.rows, key), chains

    def new_times(self, n: int) -> np.ndarray:
        """Give the times of a simulation: those after the data, unless a covariate has others."""
        axis, own = self.problem.network.axis, self.places.own_times()
        following = axis.following(n)
        if own is None or kind_of(own) != kind_of(axis.times) or own[-1] >= following[-1] > own[0]:
            return following
        first, last = axis.position(own[[0, -1]])
        if np.floor(last + 0.5) - np.ceil(first - 1e-9) + 1 < n:
            raise InputError(
                f"the covariates, from {label(own[0])} to {label(own[-1])}, cover fewer than the "
                + argument("n", n)
                + " times to be simulated"
            )
        return _in_step(axis, own, n)


def _in_step(axis: TimeAxis, own: np.ndarray, n: int) -> np.ndarray:
    """Give the first `n` times of a covariate, or of the records' step if its own is shorter."""
    position = axis.position(own)
    if len(own) < 2 or np.median(np.diff(position)) > 0.85:
        return own[:n]
    whole = own[np.isclose(position, np.rint(position))]
    return whole[int(len(whole) > n and whole[0] == own[0]) :][:n]


def _reaches_ahead(network: Network, times: Any) -> bool:
    try:
        return times is not None and len(network.times) in network.one_step_longer.axis.locate(
            times
        )
    except InputError:
        return False


def chosen_rows(network: Network, times: Any) -> np.ndarray:
    """Find the times asked for, and warn of those at which nothing was recorded."""
    rows = network.axis.locate(times)
    silent = rows[~network.reporting[rows].any(axis=1)]
    if len(silent):
        warn(
            f"no station has a record at {listing(map(label, network.times[silent]), 3)}, so the "
            "prediction there shows the climate, or what the model remembers, and not what happened"
        )
    return rows


def warn_if_unresolved(
    problem: Problem, quantiles: np.ndarray, thresholds: np.ndarray, draws: int
) -> None:
    """Warn of summaries that the draws or the margin cannot reach."""
    rarest = np.minimum(quantiles, 1 - quantiles).min(initial=0.5)
    if rarest * draws < 0.5 - 1e-9 and draws >= 10:
        warn(
            f"{draws} draws cannot show a quantile {rarest:g} from 0 or 1, so it is given as the "
            "most extreme draw; ask for more draws"
        )
    part, *others = problem.margins.parts
    # Several variables share their thresholds, of which some will suit only one of them.
    if len(thresholds) and not others and 0 < part.highest_level() < 1:
        top = np.nanmax(problem.network.values)
        if thresholds.max() >= top:
            warn(
                f"ranks never predict beyond the largest record, {top:g}, so the chance of "
                f"exceeding {thresholds.max():g} comes out as 0; use a margin with a tail, such as "
                + argument("margin", "rain", text="Rain()")
                + " or "
                + argument("margin", "gev", text="GEV()")
            )
