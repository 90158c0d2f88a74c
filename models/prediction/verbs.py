"""A model's verbs that give values: at new sites, on maps, or for new times."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...stations.errors import InputError, gathered_reports
from ..assembly.new_records import replicated, simulated
from ..assembly.problem import Problem
from ..inputs.limits import check_count, check_draws, check_maps, generator
from ..inputs.regions import Regions
from ..inputs.targets import Targets, site_coords
from ..parameters import some
from ..work import one_blas_thread
from .areal import Reduction, areal_draws, checked_periods, labelled_areas
from .dask_maps import lazy_summaries
from .maps import Summary
from .posterior_draws import select_draws
from .quick_maps import QuickMaps
from .request import Request, chosen_rows, warn_if_unresolved

_MOST_SIMULATED_DRAWS = 50


class Predictive:
    """The predictive methods of `Model`."""

    _problem: Problem

    def _request(
        self, sites: Any, times: Any, draws: int, seed: Any, covariates: Any, crs: Any
    ) -> Request:
        return Request.at(
            self._problem, sites, times, draws=draws, seed=seed, covariates=covariates, crs=crs
        )

    def predict(
        self,
        idata: Any,
        sites: Any = None,
        *,
        times: Any = None,
        draws: int = 200,
        random_seed: Any = None,
        progressbar: bool = True,
        covariates: Mapping[str, Any] | None = None,
        crs: Any = None,
    ) -> xr.DataArray:
        """Draw records at the targets jointly, given the observations.

        Parameters
        ----------
        idata : DataTree or None
            The posterior; None if every parameter is fixed.
        sites : DataFrame, GeoDataFrame, grid, raster file or None
            A target is a new record at its coordinates, even on top of a station. None means
            the stations themselves: their records are kept and their gaps filled.
        times : optional
            One or more of the data's times, or a slice of them; all by default. A model with a
            memory uses the times before and after, and also takes the step after the last.
        draws : int
            In all. They are spread evenly over the posterior, in its chains if they divide.
        random_seed : int or Generator, optional
        progressbar : bool
        covariates : dict, optional
            The model's covariates at the targets, by name, as for `observations`. They need not
            be given where `sites` holds them. Cells of a grid that lack one are left NaN.
        crs : optional
            The CRS of `sites` and of covariates that state none; by default the stations'.

        Returns
        -------
        DataArray (chain, draw, time, site[, variable])

        Examples
        --------
        >>> rain = gc.load_example("belgium_hourly", drop_faulty=True)
        >>> model = gc.Model(rain, gc.Gaussian(gc.Matern(200, 0.1, 0.5)), gc.margins.Rain())
        >>> towns = pd.DataFrame({"lon": [3.72, 4.40], "lat": [51.05, 51.22]})
        >>> draws = model.predict(None, towns, times=["2022-09-05 20:00"], draws=100)
        >>> dict(draws.sizes)
        {'chain': 1, 'draw': 100, 'time': 1, 'site': 2}
        """
        request = self._request(sites, times, draws, random_seed, covariates, crs)
        check_draws(request.values_per_place(draws), len(request.places), "predict")
        layout, (predictor, chains) = request.placed(), request.predictor(idata)
        values = layout.listed(lambda targets: predictor.joint(targets, progressbar))
        first = {"chain": np.arange(chains), "draw": np.arange(draws // chains)}
        shaped = values.reshape(chains, -1, *values.shape[1:])
        return layout.along_sites(shaped, first | {"time": request.times})

    def krige(
        self,
        idata: Any,
        sites: Any = None,
        *,
        times: Any = None,
        quantiles: Sequence[float] = (0.05, 0.5, 0.95),
        thresholds: Sequence[float] = (),
        draws: int = 200,
        chunks: Any = None,
        random_seed: Any = None,
        progressbar: bool = True,
        covariates: Mapping[str, Any] | None = None,
        crs: Any = None,
        method: str = "quick",
    ) -> xr.Dataset:
        """Summarise each target's predictive law, at a cost linear in the targets.

        Parameters
        ----------
        idata, sites, times, draws, random_seed, progressbar, covariates, crs
            As for `predict`.
        quantiles : list of float
        thresholds : list of float
            Exceedance is strict, so 0 gives the chance of rain.
        chunks : "auto", int or dict, optional
            Give lazy Dask arrays, in chunks of this many targets (cells a side, on a grid), or
            of these sizes by dimension.
        method : {"quick", "draws"}
            "quick" lets every 25 similar draws share one correlation, and blends the groups of
            stations in a large network. "draws" works out each draw by itself, as is always done
            at the stations. It is up to twenty times slower, and serves as a check.

        Returns
        -------
        Dataset
            `mean`, `sd`, `quantiles` and `exceedance`, on (time, site), or for a grid on
            (time, lat, lon) or (time, y, x); `variable` comes last.

        Examples
        --------
        >>> rain = gc.load_example("belgium_hourly", drop_faulty=True)
        >>> model = gc.Model(rain, gc.Gaussian(gc.Matern(200, 0.1, 0.5)), gc.margins.Rain())
        >>> maps = model.krige(None, gc.grid(rain, 20), times=["2022-09-05 20:00"], thresholds=[0])
        >>> maps["exceedance"].sel(threshold=0).dims  # the chance of rain
        ('time', 'lat', 'lon')
        """
        summary = Summary.of(quantiles, thresholds)
        check_count(draws, "draws", 2)
        if method not in ("quick", "draws"):
            raise InputError(f"method must be 'quick' or 'draws', got {method!r}")
        request = self._request(sites, times, draws, random_seed, covariates, crs)
        size = request.values_per_place(summary.size)
        check_maps(size, len(request.places), lazy=chunks is not None)
        warn_if_unresolved(self._problem, summary.quantiles, summary.thresholds, draws)
        layout, predictor, rows = request.placed(), request.predictor(idata)[0], request.rows
        if method == "quick" and sites is not None:
            predictor = QuickMaps.of(predictor)
        if chunks is None:
            stacked = layout.filled(
                lambda x: predictor.summaries(x, rows, summary, summary.size, shown=progressbar)
            )
        else:
            stacked = lazy_summaries(predictor, layout, summary, chunks)
        return layout.dataset(stacked, summary, {"time": request.times})

    def areal(
        self,
        idata: Any,
        areas: Any,
        *,
        times: Any = None,
        period: int | str | None = None,
        how: str = "mean",
        threshold: float | None = None,
        over_time: str = "sum",
        draws: int = 200,
        random_seed: Any = None,
        progressbar: bool = True,
        covariates: Mapping[str, Any] | None = None,
        crs: Any = None,
        grid: Any = None,
        max_cells: int = 5000,
    ) -> xr.DataArray:
        """Draw the mean over catchments or other areas, jointly, given the observations.

        Parameters
        ----------
        idata, times, draws, random_seed, progressbar, covariates
            As for `predict`.
        areas : GeoDataFrame, vector file, shapely polygons or raster of labels
            Named by their index, or by a column `area`, `name` or `id`. In a raster each whole
            number is an area; nodata is none, and so is 0 in a raster without nodata.
        period : str or int, optional
            Add up each cell's values over a pandas frequency such as "1D" or "MS", over so many
            steps, or over "all". `how` is then taken of these totals.
        how : {"mean", "max", "min", "share"}
            Over the area's cells. "share" is the part of it that is above `threshold`.
        threshold : float, optional
        over_time : {"sum", "mean"}
            What is taken over a period.
        crs : optional
            The CRS of areas and covariates that state none; by default the stations'.
        grid : grid or raster file, optional
            The cells that are drawn. By default they are those of the finest covariate, split if
            an area has fewer than 16, or else some 400 that are laid over the areas.
        max_cells : int
            Beyond this many cells, the largest areas are sampled in every k-th row and column.

        Returns
        -------
        DataArray (chain, draw, time, area[, variable])
            For each area `cells` counts the cells drawn, and `coverage` is the share of it that
            has values. With a period, `steps` counts the times in each.

        Examples
        --------
        >>> from shapely import box
        >>> heat = gc.load_example("belgium_hourly", "temperature")
        >>> model = gc.Model(heat, gc.Gaussian(gc.PoweredExponential(300, 0.02, 1)))
        >>> ghent = {"Ghent": box(3.6, 50.95, 3.85, 51.15)}
        >>> model.areal(None, ghent, times=["2022-09-05 12:00"], draws=20).sizes["area"]
        1
        """
        problem, network = self._problem, self._problem.network
        reduction, rows = Reduction.of(how, threshold, over_time), chosen_rows(network, times)
        check_count(max_cells, "max_cells")
        rising = np.unique(rows)
        periods = checked_periods(network, rising, period, over_time)
        if period is not None and not problem.learning:  # Its errors last, whatever the margin.
            problem.margins.warn_of_sums()
        asked = {"rows": rising, "draws": draws, "seed": random_seed}
        request, cut, ground = Request.over(
            problem, areas, grid, max_cells, covariates=covariates, crs=crs, **asked
        )
        check_draws(draws * len(periods.labels) * len(network.variables), len(cut), "areal")
        targets, usable = request.placed().places.block()
        check_draws(1, len(targets), "areal")
        regions, (predictor, chains) = Regions.of(cut, ground, usable), request.predictor(idata)
        reduction.review(cut)
        values = areal_draws(predictor, targets, regions, periods, reduction, progressbar)
        found = labelled_areas(
            network, values.reshape(chains, -1, *values.shape[1:]), regions, periods.labels
        )
        found = reduction.described(found)
        if period is None:
            return found.isel(time=rising.searchsorted(rows))
        found.attrs.pop("time_stamp", None)
        return found.assign_coords(steps=("time", periods.counts))

    def simulate(
        self,
        idata: Any,
        n: int,
        sites: Any = None,
        random_seed: Any = None,
        *,
        covariates: Mapping[str, Any] | None = None,
        crs: Any = None,
    ) -> xr.DataArray:
        """Draw new records that do not depend on the observed ones: a weather generator.

        The times continue the data's calendar, or are the first `n` of a covariate that has
        other times. A serially dependent series comes from one
        posterior draw; independent replicates come in runs from up to 50.

        Parameters
        ----------
        idata, sites, random_seed, covariates, crs
            As for `predict`.
        n : int
            How many times.

        Returns
        -------
        DataArray (time, site[, variable])

        Examples
        --------
        >>> rain = gc.load_example("belgium_hourly", drop_faulty=True)
        >>> model = gc.Model(rain, gc.Gaussian(gc.Matern(200, 0.1, 0.5)), gc.margins.Rain())
        >>> weather = model.simulate(None, 5000, random_seed=1)
        >>> print(f"{float((weather == 0).mean()):.1f} of the hours are dry")
        0.9 of the hours are dry
        """
        problem, network = self._problem, self._problem.network
        check_count(n, "n")
        request = Request.of(problem, sites, seed=random_seed, covariates=covariates, crs=crs)
        check_draws(n * len(network.variables), len(request.places), "simulate")
        times, steps, rng = request.new_times(n), np.arange(n), request.rng
        layout = request.placed(times, lenient=True)
        runs = (
            1 if problem.links_times or problem.margins.warm_up else min(n, _MOST_SIMULATED_DRAWS)
        )
        drawn = select_draws(problem, idata, runs, rng, spaced=False)[0]

        def records(targets: Targets) -> np.ndarray:
            parts = enumerate(np.array_split(steps, runs))
            return np.concatenate(
                [
                    simulated(problem, some(drawn, [k]), targets, times[x], x, rng)[0]
                    for k, x in parts
                ]
            )

        with one_blas_thread(), gathered_reports():
            values = layout.listed(records)
        return layout.along_sites(values, {"time": times if len(network.times) > 1 else steps})

    def replicate(self, idata: Any, draws: int = 50, random_seed: Any = None) -> xr.DataArray:
        """Simulate the data set again, with its times and gaps, once for each posterior draw.

        Returns
        -------
        DataArray (draw, time, site[, variable])

        Examples
        --------
        >>> rain = gc.load_example("belgium_hourly", drop_faulty=True)
        >>> model = gc.Model(rain, gc.Gaussian(gc.Matern(200, 0.1, 0.5)), gc.margins.Rain())
        >>> model.replicate(None, draws=5).shape
        (5, 359, 20)
        """
        network, rng = self._problem.network, generator(random_seed)
        check_count(draws, "draws")
        check_draws(draws * network.values[:, 0].size, len(network.sites), "replicate")
        drawn = select_draws(self._problem, idata, draws, rng)[0]
        with one_blas_thread(), gathered_reports():
            values = [replicated(self._problem, some(drawn, [k]), rng)[0] for k in range(draws)]
        coords = {"draw": np.arange(draws), "time": network.times, **site_coords(network.sites)}
        return network.labelled(np.stack(values), ("draw", "time", "site"), coords)
