"""Cross-validation over stations."""

from collections.abc import Sequence
from numbers import Integral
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
from ...models.work import one_blas_thread, progress
from ...stations.errors import InputError, gathered_reports, listing
from ...stations.neighbours import districts
from .scores import Scorer


def _blocks(positions: np.ndarray, count: int) -> list[np.ndarray]:
    """Cut a network into compact blocks of nearly equal size."""
    if count == 1:
        return [np.arange(len(positions))]
    order = np.argsort(positions[:, np.ptp(positions, axis=0).argmax()], kind="stable")
    halves = np.split(order, [len(order) * (count // 2) // count])
    shares = zip(halves, (count // 2, count - count // 2), strict=True)
    return [half[part] for half, share in shares for part in _blocks(positions[half], share)]


def _folds(network: Network, folds: Any, blocks: bool) -> list[np.ndarray]:
    positions, ids = network.stations.positions, network.sites.index
    if isinstance(folds, Integral) or (isinstance(folds, str) and folds == "loo"):
        count = len(ids) if isinstance(folds, str) else min(int(folds), len(ids))
        check_count(count, "folds", 2)
        if blocks:
            return _blocks(positions, count)
        order = np.concatenate(districts(positions, 1))  # Neighbours fall into different folds.
        return [order[k::count] for k in range(count)]
    if (
        isinstance(folds, str)
        or not len(folds)
        or any(isinstance(fold, str) or not len(fold) for fold in folds)
    ):
        raise InputError(
            f"folds must be a number, 'loo', or lists of site ids like [['a', 'b']]; got {folds!r}"
        )
    named = [str(site) for fold in folds for site in fold]
    if unknown := sorted(set(named) - set(ids)):
        raise InputError(f"folds names sites that are not in the data: {listing(unknown)}")
    if len(set(named)) < len(named):
        raise InputError(
            f"folds repeats the sites {listing({x for x in named if named.count(x) > 1})}"
        )
    return [ids.get_indexer([str(site) for site in fold]) for fold in folds]


def cross_validate(
    model: Model,
    idata: Any,
    *,
    folds: int | str | Sequence[Sequence[str]] = 10,
    blocks: bool = False,
    times: Any = None,
    thresholds: Sequence[float] = (),
    level: float = 0.9,
    refit: bool = False,
    draws: int = 200,
    random_seed: Any = 0,
    progressbar: bool = True,
) -> xr.Dataset:
    """Predict held-out stations from the others, and score the predictions.

    Each fold fits the margins again without its stations, and conditions only on the others. The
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
        nothing was observed. `diagnostics.score_summary` averages them.
    """
    require(model, Model, "the first argument of cross_validate", "a Model")
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, got {level}")
    check_count(draws, "draws", 2)
    network, rng = posterior_of(model).problem.network, generator(random_seed)
    if refit and posterior_of(model).problem.latents:
        raise InputError("refit=True cannot sample a FactorCopula's latent factors")
    rows, groups = network.axis.locate(times), _folds(network, folds, blocks)
    summary, parts = Summary.of([(1 - level) / 2, (1 + level) / 2], thresholds), []
    with (
        one_blas_thread(),
        gathered_reports(),
        progress("Validating", len(groups), progressbar) as advance,
    ):
        for held in groups:
            predictor = fold_predictor(
                posterior_of(model), idata, held, rows, draws, refit, int(rng.integers(2**63))
            )
            targets = Targets(network.sites.iloc[held], network.stations.positions[held])
            parts.append(
                predictor.summaries(
                    targets, rows, Scorer(summary, network.values[:, held]), summary.size + 3
                )
            )
            advance(1)
    order = np.argsort(np.concatenate(groups))
    sites, stacked = np.concatenate(groups)[order], np.concatenate(parts, axis=2)[:, :, order]
    below, ties = stacked[-2:]
    stacked[-2] = (below + rng.random(below.shape) * (ties + 1)) / (draws + 1)
    fold = np.repeat(np.arange(len(groups)), list(map(len, groups)))[order]
    scores = _labelled(network, rows, sites, stacked, summary.thresholds).assign_coords(
        fold=("site", fold)
    )
    return scores.assign_attrs(level=level, variable=network.variables[0])


def _labelled(
    network: Network,
    rows: np.ndarray,
    sites: np.ndarray,
    stacked: np.ndarray,
    thresholds: np.ndarray,
) -> xr.Dataset:
    observed = network.values[np.ix_(rows, sites)]
    mean, sd, low, high = stacked[:4]
    chances, (crps, pit, _) = stacked[4:-3], stacked[-3:]
    coords = {"time": network.times[rows], **site_coords(network.sites.iloc[sites])}

    def array(values: np.ndarray, scored: bool = False) -> xr.DataArray:
        extra = {"threshold": thresholds} if values.ndim > 3 else {}
        values = np.where(np.isnan(observed), np.nan, values) if scored else values
        found = network.labelled(values, (*extra, "time", "site"), coords | extra)
        return found.drop_attrs(deep=False) if scored or extra else found

    return xr.Dataset(
        {
            "observed": array(observed),
            "mean": array(mean),
            "sd": array(sd),
            "crps": array(crps),
            "pit": array(pit, True),
            "covered": array((low <= observed) & (observed <= high), True),
            "exceedance": array(chances),
            "brier": array((chances - (observed > thresholds[:, None, None, None])) ** 2, True),
        }
    )
