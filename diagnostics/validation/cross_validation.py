"""Cross-validation over stations, or over stretches of their records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ...models.inputs.limits import check_count, generator
from ...models.inputs.network import Network
from ...models.inputs.targets import Targets, site_coords
from ...models.model import Model, posterior_of
from ...models.parameters import require
from ...models.prediction.holdout import fold_predictor
from ...models.prediction.maps import Summary
from ...models.prediction.predictor import Predictor
from ...models.work import one_blas_thread, progress
from ...stations.errors import InputError, argument, gathered_reports, naming, subject
from ...stations.precision import exceeds
from .folds import NEVER, gap_folds, station_folds, stretch_numbers
from .scores import Scorer, scored

_JOINT_VALUES = 50_000_000
"""Joint draws that are held at once, while they are added up."""


@dataclass(frozen=True)
class _Cases:
    """What is scored: each held-out record of `rows`, or the sums over runs of those rows.

    Attributes
    ----------
    folds : ndarray of int (time, site)
        For all the data's times.
    starts : ndarray of int, optional
        Where in `rows` each sum begins.
    """

    network: Network
    folds: np.ndarray
    rows: np.ndarray
    starts: np.ndarray | None

    def held(self) -> np.ndarray:
        """Give the held-out records (row, site, variable), and NaN for the others."""
        values, folds = self.network.values[self.rows], self.folds[self.rows]
        return np.where(folds[..., None] == NEVER, np.nan, values)

    def counts(self) -> np.ndarray:
        starts = np.arange(len(self.rows)) if self.starts is None else self.starts
        return np.add.reduceat(np.isfinite(self.held()).astype(int), starts)

    def observed(self) -> np.ndarray:
        if self.starts is None:
            return self.held()
        sums = np.add.reduceat(np.nan_to_num(self.held()), self.starts)
        return np.where(self.counts() > 0, sums, np.nan)

    def fold_of_each(self) -> np.ndarray:
        """Give each case's fold (case, site)."""
        folds = self.folds[self.rows]
        if self.starts is None:
            return folds
        each = np.maximum.reduceat(folds, self.starts)
        repeated = np.repeat(each, np.diff(self.starts, append=len(folds)), axis=0)
        if np.any((folds != repeated) & (folds != NEVER)):
            raise InputError(
                naming("a sum must be held out whole, so each {period} must lie within one of the ")
                + naming("{gaps}; give both the same length")
            )
        return each

    def scores(
        self,
        predictor: Predictor,
        targets: Targets,
        sites: np.ndarray,
        summary: Summary,
        draws: int,
    ) -> np.ndarray:
        """Score the cases at some stations: (score, case, site, variable)."""
        if self.starts is None:
            scorer = Scorer(summary, self.network.values[:, sites])
            return predictor.summaries(targets, self.rows, scorer, summary.size + 3)
        present, observed, parts = np.isfinite(self.held()), self.observed(), []
        pieces = min(-(-draws * present[:, sites].size // _JOINT_VALUES), len(sites))
        for piece in np.array_split(np.arange(len(sites)), pieces):
            values = np.where(present[:, sites[piece]], predictor.joint(targets[piece]), 0)
            sums = np.add.reduceat(values, self.starts, axis=1)
            parts.append(scored(summary, sums, observed[:, sites[piece]]))
        return np.concatenate(parts, axis=2)


def _cases(network: Network, folds: np.ndarray, times: Any, period: Any) -> _Cases:
    rows, starts = network.axis.locate(times), None
    if period is not None:
        rows = np.unique(rows)
        starts = np.unique(stretch_numbers(network, period, "period")[rows], return_index=True)[1]
    cases = _Cases(network, folds, rows, starts)
    if np.isnan(cases.held()).all():
        raise InputError("there is nothing to score: no record of these times is held out")
    return cases


def cross_validate(
    model: Model,
    idata: Any,
    *,
    folds: int | str | Sequence[Sequence[str]] = 10,
    blocks: bool = False,
    gaps: int | str | xr.DataArray | None = None,
    period: int | str | None = None,
    times: Any = None,
    thresholds: Sequence[float] = (),
    level: float = 0.9,
    refit: bool = False,
    draws: int = 200,
    random_seed: Any = 0,
    progressbar: bool = True,
) -> xr.Dataset:
    """Hold out stations or stretches of time, predict them from the rest, and score the result.

    Each fold fits the margins again without its records, and conditions only on the others. The
    copula's posterior is reused, and so is the spread of margin parameters sampled with it; their
    centre is moved to the fold's own mode. `refit=True` reuses nothing.

    Parameters
    ----------
    model : Model
    idata : DataTree or None
    folds : int, "loo" or lists of site ids
        A number deals neighbouring stations into different folds; "loo" holds out one at a time.
    blocks : bool
        Make the folds compact regions instead, which tests prediction far from any station.
    gaps : int, str or DataArray of bool, optional
        Hold out stretches of this many steps, or of a length such as "5D", in place of whole
        stations: the test of gap filling. Each fold takes every `folds`-th stretch of every
        station, at other times for different stations. A DataArray on time, or on time and site,
        marks the records to hold out in a single fold.
    period : int, str or "all", optional
        Score sums over this many steps, over a period such as "30D" or "MS", or over the whole
        record. A sum and its prediction take in only the times that have a held-out record.
    times : optional
        The times to score; all by default.
    thresholds : list of float
        For Brier scores; 0 scores the chance of rain.
    level : float
        Of the central intervals.
    refit : bool
        Fit the copula again in each fold, by importance sampling.
    draws, random_seed, progressbar
        As for `Model.predict`.

    Returns
    -------
    Dataset
        On (time, site[, variable]): `observed`, `mean`, `sd`, `crps`, `pit` (randomised at ties
        such as zeros), `covered`, and by threshold `exceedance` and `brier`. Scores are NaN where
        nothing was observed. A sum stands at its first time, and `records` counts its terms.
        `diagnostics.score_summary` averages the scores.

    Examples
    --------
    >>> heat = gc.load_example("belgium_hourly", "temperature")
    >>> model = gc.Model(heat, gc.Gaussian(gc.PoweredExponential(900, 0.01, 1)))
    >>> scores = gc.cross_validate(model, None, gaps=6, period=6, folds=2, draws=20)
    >>> scores["crps"].shape
    (60, 28)
    """
    require(model, Model, "the first argument of cross_validate", "a Model")
    if not 0 < level < 1:
        raise InputError(subject("level") + f" must lie between 0 and 1, got {level}")
    check_count(draws, "draws", 2)
    whole, rng = posterior_of(model), generator(random_seed)
    network = whole.problem.network
    if refit and whole.problem.latents:
        raise InputError(argument("refit", True) + " cannot sample a FactorCopula's latent factors")
    if gaps is None:  # A held-out station is predicted as a new site.
        labels = station_folds(network, folds, blocks)
        targets = replace(network.stations, stations=None)
    else:
        labels, targets = gap_folds(network, gaps, folds, blocks), network.stations
    cases = _cases(network, labels, times, period)
    summary = Summary.of([(1 - level) / 2, (1 + level) / 2], thresholds)
    fold_of = cases.fold_of_each()
    stacked = np.full((summary.size + 3, *fold_of.shape, len(network.variables)), np.nan)
    numbers = np.unique(fold_of[fold_of != NEVER])
    with (
        one_blas_thread(),
        gathered_reports(),
        progress("Validating", len(numbers), progressbar) as advance,
    ):
        for fold in numbers:
            seed, own = int(rng.integers(2**63)), fold_of == fold
            predictor = fold_predictor(whole, idata, labels == fold, cases.rows, draws, refit, seed)
            sites = np.flatnonzero(own.any(axis=0))
            found = cases.scores(predictor, targets[sites], sites, summary, draws)
            stacked[:, own] = found[:, own[:, sites]]
            advance(1)
    sites = np.flatnonzero((fold_of != NEVER).any(axis=0))
    stacked, fold_of = stacked[:, :, sites], fold_of[:, sites]
    below, ties = stacked[-2:]
    stacked[-2] = (below + rng.random(below.shape) * (ties + 1)) / (draws + 1)
    fold = ("site", fold_of[0]) if gaps is None else (("time", "site"), fold_of)
    scores = _labelled(cases, sites, stacked, summary.thresholds).assign_coords(fold=fold)
    return scores.assign_attrs(level=level, variable=network.variables[0])


def _labelled(
    cases: _Cases, sites: np.ndarray, stacked: np.ndarray, thresholds: np.ndarray
) -> xr.Dataset:
    network, observed = cases.network, cases.observed()[:, sites]
    rows = cases.rows if cases.starts is None else cases.rows[cases.starts]
    mean, sd, low, high = stacked[:4]
    chances, (crps, pit, _) = stacked[4:-3], stacked[-3:]
    coords = {"time": network.times[rows], **site_coords(network.sites.iloc[sites])}

    def array(values: np.ndarray, scored: bool = False) -> xr.DataArray:
        extra = {"threshold": thresholds} if values.ndim > 3 else {}
        if scored or cases.starts is not None:
            values = np.where(np.isnan(observed), np.nan, values)
        found = network.labelled(values, (*extra, "time", "site"), coords | extra)
        return found.drop_attrs(deep=False) if scored or extra else found

    scores = {
        "observed": array(observed),
        "mean": array(mean),
        "sd": array(sd),
        "crps": array(crps),
        "pit": array(pit, True),
        "covered": array((low <= observed) & (observed <= high), True),
        "exceedance": array(chances),
        "brier": array((chances - exceeds(observed, thresholds[:, None, None, None])) ** 2, True),
    }
    if cases.starts is not None:
        scores["records"] = array(cases.counts()[:, sites], True)
    return xr.Dataset(scores)
