"""What people fit these models for, each over posterior draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from ..stations.errors import InputError, listing
from ..stations.geometry import Points
from ..stations.timeline import locate
from .draws import select_draws, some
from .limits import check_count, check_draws, check_maps
from .maps import Layout, Summary, checked_targets, numbers
from .measures import check_level, effective_range, lags_along, measured
from .problem import Problem
from .targets import Request, Targets, site_coords, target_count, target_table


class Summaries:
    """The methods of `Model` that describe dependence and extremes."""

    _problem: Problem

    def _draws(self, idata: Any, draws: int) -> dict[str, np.ndarray]:
        return select_draws(self._problem, idata, draws, np.random.default_rng(0))[0]

    def _variable_pair(self, variables: Any) -> tuple[int, int]:
        names = self._problem.network.variables
        if variables is None and len(names) == 1:
            return 0, 0
        pair = (variables, variables) if isinstance(variables, str) else tuple(variables or ())
        if len(pair) != 2 or not set(pair) <= set(names):
            raise InputError(f"variables must name two of {listing(names)}, got {variables!r}")
        return names.index(pair[0]), names.index(pair[1])

    def dependence(
        self,
        idata: Any,
        measure: str,
        distance: Any,
        *,
        level: float | None = None,
        bearing: float | None = None,
        variables: Any = None,
        draws: int = 200,
    ) -> xr.DataArray:
        """Give a measure of dependence between two sites, against their distance.

        Parameters
        ----------
        idata : DataTree or None
        measure : str
            "kendall_tau", "spearman_rho", "lower_tail", "upper_tail", "extremal_coefficient",
            "chi", "chi_bar" or "eta".
        distance : float or list of float
        level : float, optional
            Without it the tail measures are limits. At a level u, "upper_tail" is the chance
            that one site exceeds u given that the other does, "extremal_coefficient" is
            log C(u, u) / log u, and "chi" is 2 less that.
        bearing : float, optional
            In degrees clockwise from north; needed with anisotropy.
        variables : pair of str, optional
            With several variables, the one at each site.
        draws : int

        Returns
        -------
        DataArray (draw, distance)
        """
        copula, distance = (
            self._problem.bound(self._draws(idata, draws))[0],
            numbers(distance, "distance"),
        )
        lags = lags_along(copula, distance, bearing, self._variable_pair(variables))
        values = measured(copula._measures(lags), measure, level)
        return xr.DataArray(values, {"draw": np.arange(draws), "distance": distance}, name=measure)

    def effective_range(
        self,
        idata: Any,
        tau: float = 0.2,
        *,
        bearing: float | None = None,
        variables: Any = None,
        draws: int = 200,
    ) -> xr.DataArray:
        """Give, for each draw, the distance at which Kendall's tau falls to `tau`.

        It is 0 if tau starts lower, and inf if it never falls so far. The other arguments are
        those of `dependence`.
        """
        copula = self._problem.bound(self._draws(idata, draws))[0]
        values = effective_range(copula, tau, bearing, self._variable_pair(variables), draws)
        return xr.DataArray(values, {"draw": np.arange(draws)}, name="effective_range")

    def pickands(
        self,
        idata: Any,
        distance: float,
        weights: Any,
        draws: int = 200,
        *,
        bearing: float | None = None,
        variables: Any = None,
    ) -> xr.DataArray:
        """Give the Pickands function A(w) = l(1 - w, w) at one distance: (draw, weight).

        l is the stable tail dependence function, of a max-stable copula or of a `FactorCopula`'s
        upper tail. The other arguments are those of `dependence`.
        """
        copula, weights = (
            self._problem.bound(self._draws(idata, draws))[0],
            numbers(weights, "weights"),
        )
        if np.any((weights < 0) | (weights > 1)):
            raise InputError(f"weights must lie between 0 and 1, got {weights}")
        lags = lags_along(
            copula, np.full(len(weights), distance), bearing, self._variable_pair(variables)
        )
        values = copula._measures(lags).pickands(weights)
        return xr.DataArray(values, {"draw": np.arange(draws), "weight": weights}, name="pickands")

    def return_levels(
        self,
        idata: Any,
        sites: Any = None,
        periods: Sequence[float] = (10, 50, 100),
        *,
        per_year: float = 1,
        time: Any = None,
        quantiles: Sequence[float] = (0.05, 0.5, 0.95),
        thresholds: Sequence[float] = (),
        draws: int = 200,
        random_seed: Any = None,
    ) -> xr.Dataset:
        """Map the values that are exceeded once in so many years, on average.

        Parameters
        ----------
        idata, sites, quantiles, thresholds, draws, random_seed
            As for `krige`.
        periods : list of float
            In years.
        per_year : float
            Records a year: 1 for annual maxima, 365.25 for daily records.
        time : optional
            One of the data's times. It is needed if the margin changes with time.

        Returns
        -------
        Dataset
            As from `krige`, with `period` in place of `time`. The spread is the posterior's.
        """
        problem, network, periods = (
            self._problem,
            self._problem.network,
            numbers(periods, "periods"),
        )
        if not np.all(periods * per_year > 1):
            raise InputError(
                f"periods must be longer than one record, {1 / per_year:g} years; got {periods}"
            )
        chances = 1 / (periods * per_year)
        if 1 - chances.min() > min(part.highest_level() for part in problem.margins.parts):
            raise InputError(
                f"the margin {problem.spec.margin!r} has no {periods.max():g}-year level; use one such as GEV()"
            )
        if time is None and any(part.changes_with_time() for part in problem.margins.parts):
            raise InputError("the margin changes with time, so return levels need time=")
        summary, rng = Summary.of(quantiles, thresholds), np.random.default_rng(random_seed)
        check_count(draws, "draws", 2)
        check_maps(
            summary.size * len(periods), 1 if sites is None else target_count(sites), lazy=False
        )
        layout, drawn = Layout(problem, sites), select_draws(problem, idata, draws, rng)[0]
        rows = np.repeat(locate(network.times, time)[:1], len(periods))
        seed = int(rng.integers(2**63))

        def at(targets: Targets) -> np.ndarray:
            shape = draws, len(periods), len(targets) * len(network.variables)
            scores = np.broadcast_to(-ndtri(chances)[:, None], shape) * problem.margins.signs(
                len(targets)
            )
            return summary(
                problem.margins.values(
                    scores, drawn, Request(targets, network.times[rows], rows, seed, False)
                )
            )

        def compute(targets: Targets) -> np.ndarray:
            parts = np.array_split(np.arange(len(targets)), len(targets) // 2000 + 1)
            return np.concatenate([at(targets[part]) for part in parts], axis=2)

        return layout.dataset(layout.filled(compute), summary, {"period": periods})

    def conditional_exceedance(
        self,
        idata: Any,
        given: Any,
        sites: Any = None,
        *,
        level: float,
        variables: Any = None,
        draws: int = 200,
    ) -> xr.DataArray:
        """Give the chance that each site exceeds its own `level` when one place exceeds its own.

        Parameters
        ----------
        idata, sites, draws
            As for `predict`.
        given : str or DataFrame
            A station's id, or a table of one site.
        level : float
            A probability, such as 0.99.
        variables : pair of str, optional
            With several variables, that at `given` and that at the sites.

        Returns
        -------
        DataArray (draw, site)
        """
        problem, network, z = self._problem, self._problem.network, ndtri(level)
        check_level(level)
        check_draws(draws, 1 if sites is None else target_count(sites), "conditional_exceedance")
        if isinstance(given, str) and given not in network.sites.index:
            raise InputError(
                f"given must be a station or a table of one site; there is no station {given!r}"
            )
        place = network.targets(
            network.sites.loc[[given]] if isinstance(given, str) else target_table(given)
        )
        if len(place) != 1:
            raise InputError(f"given must be one site, got {len(place)}")
        targets = network.stations if sites is None else network.targets(target_table(sites))
        first, second = self._variable_pair(variables)
        lags = Points.at(place.positions).lags(Points.at(targets.positions, first_site=1))
        itself = (
            (targets.table.index == given)
            if sites is None and isinstance(given, str)
            else lags.same_site
        )
        lags = lags._replace(
            same_site=itself, first_variable=np.array([first]), second_variable=np.array([second])
        )
        chance = problem.bound(self._draws(idata, draws))[0]._measures(lags).both_exceed(
            z, z
        ) / ndtr(-z)
        coords = {"draw": np.arange(draws), **site_coords(targets.table)}
        return xr.DataArray(
            np.minimum(chance, 1), coords, ("draw", "site"), "conditional_exceedance"
        )

    def joint_exceedance(
        self,
        idata: Any,
        sites: Any = None,
        *,
        level: float | None = None,
        threshold: Any = None,
        at_least: int | None = None,
        samples: int = 20_000,
        draws: int = 100,
        random_seed: Any = None,
    ) -> xr.DataArray:
        """Give the chance that several sites exceed together, by simulation.

        Parameters
        ----------
        idata, sites, draws, random_seed
            As for `predict`.
        level : float, optional
            Each site exceeds its own quantile of this probability.
        threshold : float or one for each site, optional
            Or each exceeds this value, at a random one of the data's times.
        at_least : int, optional
            How many sites must exceed; all by default.
        samples : int
            Replicates for each draw. A chance p has the standard error sqrt(p / samples).

        Returns
        -------
        DataArray (draw[, variable])
        """
        problem, network, rng = (
            self._problem,
            self._problem.network,
            np.random.default_rng(random_seed),
        )
        if (level is None) == (threshold is None):
            raise InputError("joint_exceedance needs either level or threshold, and not both")
        if threshold is not None and problem.margins.warm_up:
            raise InputError(
                "with an Autoregressive margin, count exceedances in simulate() instead"
            )
        check_count(samples, "samples")
        check_draws(
            samples,
            len(network.sites) if sites is None else target_count(sites),
            "joint_exceedance",
        )
        targets = checked_targets(problem, sites)
        needed = len(targets) if at_least is None else at_least
        check_count(needed, "at_least")
        if level is not None:
            check_level(level)
        bounds = ndtri([level]) if threshold is None else numbers(threshold, "threshold")
        if len(bounds) not in (1, len(targets)) or needed > len(targets):
            raise InputError(f"threshold and at_least must suit the {len(targets)} sites")
        points, chances = Points.at(targets.positions, len(network.variables)), []
        drawn = select_draws(problem, idata, draws, rng)[0]
        for draw in (some(drawn, [k]) for k in range(draws)):
            scores = problem.bound(draw)[0]._field().simulate(points, samples, rng)
            if threshold is None:
                values = (
                    (scores * problem.margins.signs(len(targets)))
                    .reshape(samples, -1, len(targets))
                    .mT
                )
            else:
                rows = rng.integers(len(network.times), size=samples)
                request = Request(
                    targets, network.times[rows], rows, int(rng.integers(2**63)), True
                )
                values = problem.margins.values(scores, draw, request)[0]
            chances.append(np.mean(np.sum(values > bounds[:, None], axis=1) >= needed, axis=0))
        found = network.labelled(np.array(chances), ("draw",), {"draw": np.arange(draws)})
        return found.rename("joint_exceedance").drop_attrs()
