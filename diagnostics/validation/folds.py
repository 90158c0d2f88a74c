"""Which records a cross-validation holds out together, and which it adds up."""

from collections.abc import Collection
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from ...models.inputs.limits import check_count
from ...models.inputs.network import Network
from ...stations.errors import InputError, argument, listing, naming, subject
from ...stations.neighbours import districts
from ...stations.periods import Periods

NEVER = -1
"""The fold of a record that is not held out."""


def _blocks(positions: np.ndarray, count: int) -> list[np.ndarray]:
    """Cut a network into compact blocks of nearly equal size."""
    if count == 1:
        return [np.arange(len(positions))]
    order = np.argsort(positions[:, np.ptp(positions, axis=0).argmax()], kind="stable")
    halves = np.split(order, [len(order) * (count // 2) // count])
    shares = zip(halves, (count // 2, count - count // 2), strict=True)
    return [half[part] for half, share in shares for part in _blocks(positions[half], share)]


def _is_list(value: Any) -> bool:
    return isinstance(value, Collection) and not isinstance(value, str) and len(value) > 0


def _groups(network: Network, folds: Any, blocks: bool) -> list[np.ndarray]:
    positions, ids = network.stations.positions, network.sites.index
    if isinstance(folds, Integral) or (isinstance(folds, str) and folds == "loo"):
        count = len(ids) if isinstance(folds, str) else min(int(folds), len(ids))
        check_count(count, "folds", 2)
        if blocks:
            return _blocks(positions, count)
        order = np.concatenate(districts(positions, 1))  # Neighbours fall into different folds.
        return [order[k::count] for k in range(count)]
    if not _is_list(folds) or not all(map(_is_list, folds)):
        raise InputError(
            subject("folds")
            + f" must be a number, 'loo', or lists of site ids like [['a', 'b']]; got {folds!r}"
        )
    named = [str(site) for fold in folds for site in fold]
    if unknown := sorted(set(named) - set(ids)):
        raise InputError(
            subject("folds") + f" names sites that are not in the data: {listing(unknown)}"
        )
    if len(set(named)) < len(named):
        raise InputError(
            subject("folds")
            + f" repeats the sites {listing({x for x in named if named.count(x) > 1})}"
        )
    return [ids.get_indexer([str(site) for site in fold]) for fold in folds]


def station_folds(network: Network, folds: Any, blocks: bool) -> np.ndarray:
    """Give each record's fold (time, site), the same for all the records of a station."""
    labels = np.full(len(network.sites), NEVER)
    for fold, sites in enumerate(_groups(network, folds, blocks)):
        labels[sites] = fold
    return np.broadcast_to(labels, network.reporting.shape)


def stretch_numbers(network: Network, length: Any, name: str) -> np.ndarray:
    """Number the times by the stretch they lie in: of so many steps, a frequency, or "all"."""
    return Periods.of(network.axis, np.arange(len(network.axis)), length, name).numbers


def _marked(network: Network, marks: xr.DataArray) -> np.ndarray:
    records = xr.DataArray(network.reporting, {x: network.data[x].values for x in ("time", "site")})
    if marks.dtype != bool or not set(marks.dims) <= set(records.dims) & set(marks.indexes):
        raise InputError(
            subject("gaps") + " must be True or False for each labelled time, or time and site"
        )
    for dim in marks.dims:
        if len(unknown := marks.indexes[dim].difference(records.indexes[dim])):
            raise InputError(
                subject("gaps") + f" has {dim}s that are not in the data: {listing(unknown)}"
            )
    marks = marks.reset_coords(drop=True).reindex_like(records, fill_value=False)
    return marks.broadcast_like(records).transpose("time", "site").values


def gap_folds(network: Network, gaps: Any, folds: Any, blocks: bool) -> np.ndarray:
    """Give each record's fold (time, site), the same through a stretch of a station's record."""
    if blocks:
        raise InputError(naming("{blocks} holds out regions and {gaps} times; choose one"))
    if isinstance(gaps, xr.DataArray):
        return np.where(_marked(network, gaps), 0, NEVER)
    if not isinstance(folds, Integral):
        raise InputError(naming("with {gaps}, folds must be a number") + f"; got {folds!r}")
    check_count(int(folds), "folds", 2)
    stretches = stretch_numbers(network, gaps, "gaps")
    if stretches[-1] == 0:
        raise InputError(argument("gaps", gaps) + " would hold out whole records; shorten it")
    # Stations take turns in an order that is the same for every model, and ignores their places.
    turns = np.random.default_rng(0).permutation(len(network.sites))
    return (stretches[:, None] + turns) % int(folds)
