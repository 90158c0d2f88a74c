"""A model's verbs that give values: at new sites, on maps, or for new times."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...stations.errors import gathered_reports
from ..assembly.new_records import replicated, simulated
from ..assembly.problem import Problem
from ..inputs.limits import check_count, check_draws, check_maps, generator
from ..inputs.targets import site_coords
from ..work import one_blas_thread
from .dask_maps import lazy_summaries
from .maps import Layout, Summary, checked_targets
from .posterior_draws import select_draws, some
from .predictor import Predictor
from .request import chosen_rows, site_count, warn_if_misplaced, warn_if_unresolved

_MOST_SIMULATED_DRAWS = 50


class Predictive:
    """The predictive methods of `Model`."""

    _problem: Problem

    def _predictor(
        self, idata: Any, rows: np.ndarray, draws: int, seed: Any
    ) -> tuple[Predictor, int]:
        rng = generator(seed)
        key = int(rng.integers(2**63))
        drawn, chains = select_draws(self._problem, idata, draws, rng)
        return Predictor(self._problem, drawn, rows, key), chains

    def predict(
        self,
        idata: Any,
        sites: Any = None,
        *,
        times: Any = None,
        draws: int = 200,
        random_seed: Any = None,
        progressbar: bool = True,
    ) -> xr.DataArray:
        """Draw records at the targets jointly, given the observations.

        Parameters
        ----------
        idata : DataTree or None
            The posterior; None if every parameter is fixed.
        sites : DataFrame, grid or None
            A target is a new record at its coordinates, even on top of a station. None means
            the stations themselves: their records are kept and their gaps filled.
        times : optional
            One or more of the data's times, or a slice of them; all by default.
        draws : int
            In all. They are spread evenly over the posterior, in its chains if they divide.
        random_seed : int or Generator, optional
        progressbar : bool

        Returns
        -------
        DataArray (chain, draw, time, site[, variable])
        """
        network = self._problem.network
        rows = chosen_rows(network, times)
        check_count(draws, "draws")
        check_draws(
            draws * len(rows) * len(network.variables), site_count(network, sites), "predict"
        )
        targets = checked_targets(self._problem, sites)
        warn_if_misplaced(network, targets)
        predictor, chains = self._predictor(idata, rows, draws, random_seed)
        values = predictor.joint(targets, progressbar)
        coords = {
            "chain": np.arange(chains),
            "draw": np.arange(draws // chains),
            "time": network.times[rows],
        }
        shaped = values.reshape(chains, -1, *values.shape[1:])
        return network.labelled(shaped, (*coords, "site"), coords | site_coords(targets.table))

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
    ) -> xr.Dataset:
        """Summarise each target's predictive law, at a cost linear in the targets.

        Parameters
        ----------
        idata, sites, times, draws, random_seed, progressbar
            As for `predict`.
        quantiles : list of float
        thresholds : list of float
            Exceedance is strict, so 0 gives the chance of rain.
        chunks : "auto", int or dict, optional
            Give lazy Dask arrays, in chunks of this many targets (cells a side, on a grid), or
            of these sizes by dimension.

        Returns
        -------
        Dataset
            `mean`, `sd`, `quantiles` and `exceedance`, on (time, site), or for a grid on
            (time, lat, lon) or (time, y, x); `variable` comes last.
        """
        network, summary = self._problem.network, Summary.of(quantiles, thresholds)
        rows = chosen_rows(network, times)
        check_count(draws, "draws", 2)
        per_target = summary.size * len(rows) * len(network.variables)
        check_maps(per_target, site_count(network, sites), lazy=chunks is not None)
        warn_if_unresolved(self._problem, summary.quantiles, summary.thresholds, draws)
        layout = Layout(self._problem, sites)
        predictor = self._predictor(idata, rows, draws, random_seed)[0]
        if chunks is None:
            stacked = layout.filled(
                lambda x: predictor.summaries(x, rows, summary, summary.size, shown=progressbar)
            )
        else:
            stacked = lazy_summaries(predictor, layout, summary, chunks)
        return layout.dataset(stacked, summary, {"time": network.times[rows]})

    def simulate(
        self, idata: Any, n: int, sites: Any = None, random_seed: Any = None
    ) -> xr.DataArray:
        """Draw new records that do not depend on the observed ones: a weather generator.

        The times continue the data's calendar. A serially dependent series comes from one
        posterior draw; independent replicates come in runs from up to 50.

        Parameters
        ----------
        idata, sites, random_seed
            As for `predict`.
        n : int
            How many times.

        Returns
        -------
        DataArray (time, site[, variable])
        """
        problem, network, rng = self._problem, self._problem.network, generator(random_seed)
        check_count(n, "n")
        check_draws(n * len(network.variables), site_count(network, sites), "simulate")
        targets, steps = checked_targets(problem, sites), np.arange(n)
        times = network.axis.following(n)
        runs = 1 if problem.serial or problem.margins.warm_up else min(n, _MOST_SIMULATED_DRAWS)
        drawn = select_draws(problem, idata, runs, rng, spaced=False)[0]
        with one_blas_thread(), gathered_reports():
            values = [
                simulated(problem, some(drawn, [k]), targets, times[rows], rows, rng)[0]
                for k, rows in enumerate(np.array_split(steps, runs))
            ]
        coords = {"time": times if len(network.times) > 1 else steps, **site_coords(targets.table)}
        return network.labelled(np.concatenate(values), ("time", "site"), coords)

    def replicate(self, idata: Any, draws: int = 50, random_seed: Any = None) -> xr.DataArray:
        """Simulate the data set again, with its times and gaps, once for each posterior draw.

        Returns
        -------
        DataArray (draw, time, site[, variable])
        """
        network, rng = self._problem.network, generator(random_seed)
        check_count(draws, "draws")
        check_draws(draws * network.values[:, 0].size, len(network.sites), "replicate")
        drawn = select_draws(self._problem, idata, draws, rng)[0]
        with one_blas_thread(), gathered_reports():
            values = [replicated(self._problem, some(drawn, [k]), rng)[0] for k in range(draws)]
        coords = {"draw": np.arange(draws), "time": network.times, **site_coords(network.sites)}
        return network.labelled(np.stack(values), ("draw", "time", "site"), coords)
