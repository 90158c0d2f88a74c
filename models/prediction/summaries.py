"""What people fit these models for, each over posterior draws."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from ...stations.errors import InputError, listing, subject
from ..assembly.problem import Problem
from ..copulas import Copula
from ..copulas.measures import check_level, effective_range, lags_along, measured
from ..inputs.limits import check_count, check_draws, check_maps, generator
from ..inputs.places import Places
from ..parameters import some
from ..work import one_blas_thread
from .exceedances import JointEvent, ReturnLevels, conditional_chances, given_site
from .layout import Layout
from .maps import Summary, numbers
from .posterior_draws import select_draws
from .request import Request


class Summaries:
    """The methods of `Model` that describe dependence and extremes."""

    _problem: Problem

    def _draws(self, idata: Any, draws: int) -> dict[str, np.ndarray]:
        return select_draws(self._problem, idata, draws, np.random.default_rng(0))[0]

    def _drawn_copula(self, idata: Any, draws: int) -> Copula:
        return self._problem.bound(self._draws(idata, draws))[0]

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

        It is the copula's: the tails of a `Reflected` variable are swapped.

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
            log C(u, u) / log u, "chi" is 2 less that, and "eta" is
            log(1 - u) / log Pr(both exceed u).
        bearing : float, optional
            In degrees clockwise from north; needed with anisotropy.
        variables : pair of str, optional
            With several variables, the one at each site.
        draws : int

        Returns
        -------
        DataArray (draw, distance)

        Examples
        --------
        >>> rain = gc.load_example("belgium_hourly", drop_faulty=True)
        >>> model = gc.Model(rain, gc.Gaussian(gc.Matern(200, 0.1, 0.5)), gc.margins.Rain())
        >>> model.dependence(None, "kendall_tau", [10, 100]).mean("draw").values.round(2)
        array([0.65, 0.37])
        """
        copula, distance = self._drawn_copula(idata, draws), numbers(distance, "distance")
        lags = lags_along(copula, distance, bearing, self._variable_pair(variables))
        values = measured(copula.measures(lags), measure, level)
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

        Examples
        --------
        >>> rain = gc.load_example("belgium_hourly", drop_faulty=True)
        >>> model = gc.Model(rain, gc.Gaussian(gc.Matern(200, 0.1, 0.5)), gc.margins.Rain())
        >>> round(float(model.effective_range(None).mean()))  # km
        214
        """
        copula = self._drawn_copula(idata, draws)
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
        copula, weights = self._drawn_copula(idata, draws), numbers(weights, "weights")
        if np.any((weights < 0) | (weights > 1)):
            raise InputError(f"weights must lie between 0 and 1, got {weights}")
        if len(numbers(distance, "distance")) != 1:
            raise InputError(f"distance must be one number, got {distance!r}")
        distances = np.full(len(weights), distance)
        lags = lags_along(copula, distances, bearing, self._variable_pair(variables))
        values = copula.measures(lags).pickands(weights)
        return xr.DataArray(values, {"draw": np.arange(draws), "weight": weights}, name="pickands")

    def return_levels(
        self,
        idata: Any,
        sites: Any = None,
        periods: Sequence[float] = (10, 50, 100),
        *,
        per_year: float | None = None,
        time: Any = None,
        quantiles: Sequence[float] = (0.05, 0.5, 0.95),
        thresholds: Sequence[float] = (),
        draws: int = 200,
        random_seed: Any = None,
        covariates: Mapping[str, Any] | None = None,
        crs: Any = None,
    ) -> xr.Dataset:
        """Map the values that are exceeded once in so many years, on average.

        Parameters
        ----------
        idata, sites, quantiles, thresholds, draws, random_seed, covariates, crs
            As for `krige`.
        periods : list of float
            In years.
        per_year : float, optional
            Records a year. By default it is read from dates that fill the calendar, and is 1
            where the times are numbers, such as the years of annual maxima.
        time : optional
            One of the data's times, needed if the margin changes with time. The levels are those
            of a climate in which every record had that time's margin.

        Returns
        -------
        Dataset
            As from `krige`, with `period` in place of `time`. The spread is the posterior's.

        Examples
        --------
        >>> sites = pd.DataFrame({"x": [0, 10, 30], "y": [0, 20, 5]})
        >>> maxima = np.random.default_rng(1).gumbel(30, 10, (40, 3))
        >>> values = pd.DataFrame(maxima, range(1980, 2020))
        >>> margin = gc.margins.GEV(loc=30, scale=10, shape=0)
        >>> model = gc.Model(gc.observations(values, sites), gc.BrownResnick(50, 1), margin)
        >>> model.return_levels(None, sites[:1], periods=[10, 100])["mean"].values.round(1)
        array([[52.5],
               [76. ]])
        """
        problem, years = self._problem, numbers(periods, "periods")
        levels = ReturnLevels.of(problem, years, per_year, time)
        summary, rng = Summary.of(quantiles, thresholds), generator(random_seed)
        check_count(draws, "draws", 2)
        rows = problem.network.axis.locate(time)
        request = Request.of(problem, sites, rows=rows, covariates=covariates, crs=crs)
        check_maps(summary.size * len(years), len(request.places), lazy=False)
        layout, drawn = request.placed(lenient=True), select_draws(problem, idata, draws, rng)[0]
        seed = int(rng.integers(2**63))
        stacked = layout.filled(lambda x: levels.summarised(x, summary, drawn, draws, seed))
        return layout.dataset(stacked, summary, {"period": years})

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
        DataArray (draw, site), or for a grid (draw, lat, lon) or (draw, y, x)

        Examples
        --------
        >>> rain = gc.load_example("belgium_hourly", drop_faulty=True)
        >>> model = gc.Model(rain, gc.Gaussian(gc.Matern(200, 0.1, 0.5)), gc.margins.Rain())
        >>> towns = pd.DataFrame({"lon": [3.72, 4.40], "lat": [51.05, 51.22]})
        >>> chance = model.conditional_exceedance(None, towns[:1], towns[1:], level=0.99)
        >>> round(float(chance.mean()), 2)
        0.26
        """
        problem, places = (
            self._problem,
            Places(self._problem.network, sites, self._problem.network.follows),
        )
        check_level(level)
        check_draws(draws, len(places), "conditional_exceedance")
        places.prepare()
        place, pair = given_site(problem, given), self._variable_pair(variables)
        drawn = self._draws(idata, draws)
        chances = Layout(problem, places).filled(
            lambda x: conditional_chances(problem, drawn, place, x, level, pair)[..., None]
        )
        coords, dims = {"draw": np.arange(draws), **places.coords()}, ("draw", *places.sizes)
        return xr.DataArray(chances[..., 0], coords, dims, "conditional_exceedance")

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
            Or each exceeds this value, at a random one of the data's times. A dict, Series or
            DataArray is matched to the sites by label.
        at_least : int, optional
            How many sites must exceed; all by default.
        samples : int
            Replicates for each draw. A chance p has the standard error sqrt(p / samples), which
            adds to the spread of the draws. An event seen under ten times gives a warning.

        Returns
        -------
        DataArray (draw[, variable])

        Examples
        --------
        >>> rain = gc.load_example("belgium_hourly", drop_faulty=True)
        >>> model = gc.Model(rain, gc.Gaussian(gc.Matern(200, 0.1, 0.5)), gc.margins.Rain())
        >>> towns = pd.DataFrame({"lon": [3.72, 4.40], "lat": [51.05, 51.22]})
        >>> chance = model.joint_exceedance(None, towns, threshold=0, random_seed=1)
        >>> round(float(chance.mean()), 1)  # that both towns are wet in an hour
        0.1
        """
        problem, rng = self._problem, generator(random_seed)
        if (level is None) == (threshold is None):
            raise InputError("joint_exceedance needs either level or threshold, and not both")
        check_count(samples, "samples")
        request = Request.of(problem, sites)
        check_draws(samples, len(request.places), "joint_exceedance")
        targets = request.placed(lenient=True).places.block()[0]
        needed = len(targets) if at_least is None else at_least
        check_count(needed, "at_least")
        if level is None:
            bounds = _by_site(threshold, targets.table.index)
        else:
            check_level(level)
            bounds = ndtri([level])
        event = JointEvent(problem, targets, bounds, needed, on_data_scale=level is None)
        drawn = select_draws(problem, idata, draws, rng)[0]
        with one_blas_thread():
            chances = np.array(
                [event.frequency(some(drawn, [k]), samples, rng) for k in range(draws)]
            )
        event.report_if_rare(chances, samples)
        found = problem.network.labelled(chances, ("draw",), {"draw": np.arange(draws)})
        return found.rename("joint_exceedance").drop_attrs()


def _by_site(threshold: Any, sites: pd.Index) -> np.ndarray:
    """Read thresholds in the sites' order; those labelled by site are matched by label."""
    if isinstance(threshold, xr.DataArray) and threshold.dims == ("site",):
        threshold = threshold.to_series()
    if isinstance(threshold, pd.Series | dict):
        labelled = pd.Series(threshold).rename(str)
        if len(absent := sites.difference(labelled.index)):
            raise InputError(
                subject("threshold") + f" has no value for the sites {listing(absent)}"
            )
        threshold = labelled[sites]
    return numbers(threshold, "threshold")
