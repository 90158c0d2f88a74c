"""The records themselves beside a model's: pairs of ranks, and a margin's quantiles."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy.special import ndtri

from ...stations.errors import InputError, listing
from ...stations.observations import checked_observations
from ..estimators import arguments
from ..estimators.ranks import order_codes, rank_pairs
from ..estimators.simulated import alike
from . import canvas

_MOST_DOTS = 3000
_MOST_SERIES = 8


def _at_sites(data: xr.DataArray, sites: str | Sequence[str]) -> xr.DataArray:
    wanted = np.atleast_1d(np.asarray(sites, object)).astype(str)
    absent = np.setdiff1d(wanted, data["site"].values)
    if absent.size or not wanted.size:
        raise InputError(
            f"sites must be among {listing(data['site'].values)}; got {listing(absent) or 'none'}"
        )
    return data.sel(site=wanted)


def _series(data: xr.DataArray) -> np.ndarray:
    return data.transpose(..., "site", "time").values.reshape(-1, data.sizes["time"])


def _draw_ranks(ax: Axes, pair: np.ndarray, most: int, normal: bool, colour: str) -> int:
    """Draw two series' ranks and say how many. Zeros, being unordered, are spread and greyed."""
    codes = order_codes(pair)
    ranks = rank_pairs(np.stack([codes, codes]), int(codes.max()), np.array([[0], [1]]))
    count = int(ranks.count[0])
    rng = np.random.default_rng(0)
    rank = ranks.doubled[:, 0, rng.permutation(count)[:most]] / 2
    dry = rank <= ranks.dry
    level = np.where(dry, 0.5 + rng.random(rank.shape) * ranks.dry, rank) / (count + 1)
    x, y = ndtri(level) if normal else level
    shown = len(x)
    ax.scatter(
        x,
        y,
        s=np.clip(1500 / max(shown, 1), 2, 14),
        c=np.where(dry.any(axis=0), "#C4C4C4", colour),
        alpha=0.6,
        linewidths=0,
        rasterized=True,
    )
    return shown


def pairs(
    data: xr.DataArray,
    simulated: xr.DataArray | None = None,
    *,
    sites: Sequence[str] | None = None,
    scale: str = "normal",
    axes: np.ndarray | None = None,
) -> np.ndarray:
    """Plot pairs of ranks: the data below the diagonal, and simulated records above it.

    Mirrored panels have the same sites on the same axes, and equally many dots, at most 3000.
    Grey dots involve a zero, and are spread at random over the ranks that the zeros share.

    Parameters
    ----------
    data : observations
    simulated : observations, optional
        Such as `model.simulate(idata, n)`.
    sites : list of str, optional
        By default the first four, or the first two with several variables.
    scale : {"normal", "uniform"}
        On normal scores a Gaussian copula is an ellipse, and tail dependence a sharp corner.
    axes : square array of Axes, optional

    Returns
    -------
    ndarray of Axes
    """
    data = checked_observations(data)
    normal = arguments.choice("scale", scale, ("normal", "uniform")) == "normal"
    first = data["site"].values[: max(1, 4 // data.sizes.get("variable", 1))].tolist()
    data = _at_sites(data, first if sites is None else sites)
    names = [str(site) for site in data["site"].values]
    if "variable" in data.dims:
        names = [f"{variable}\n{site}" for variable in data["variable"].values for site in names]
    size = len(names)
    if not 2 <= size <= _MOST_SERIES or data.sizes["time"] < 2:
        raise InputError(
            f"a pairs plot takes 2 to {_MOST_SERIES} series over time; got {size} series and "
            f"{data.sizes['time']} times"
        )
    observed = _series(data)
    if simulated is not None:
        modelled = _series(alike(checked_observations(simulated), data, "site"))
    if axes is None:
        side = 1 + 1.6 * size
        axes = plt.subplots(size, size, figsize=(side, side), layout="constrained")[1]
        where = "" if simulated is None else ": data below the diagonal, model above"
        axes[0, 0].figure.suptitle(("Normal scores" if normal else "Ranks") + where)
    if np.shape(axes) != (size, size):
        raise InputError(f"axes must have the shape {(size, size)}; got {np.shape(axes)}")
    reach = ndtri(1 - 0.4 / (data.sizes["time"] + 1))
    limits = (-reach, reach) if normal else (0, 1)
    for (row, column), ax in np.ndenumerate(axes):
        ax.set(xlim=limits, ylim=limits, aspect="equal")
        ax.tick_params(labelsize="small", labelleft=column == 0, labelbottom=row == size - 1)
        if row == column or (row < column and simulated is None):
            ax.set_axis_off()
    for k, name in enumerate(names):
        ax = axes[k, k]
        ax.text(0.5, 0.5, canvas.plain(name), ha="center", va="center", transform=ax.transAxes)
    for x, y in zip(*np.triu_indices(size, 1), strict=True):
        shown = _draw_ranks(axes[y, x], observed[[x, y]], _MOST_DOTS, normal, canvas.BLUE)
        if simulated is not None:
            # As many records as the data have, so that the ranks reach equally far.
            records = np.isfinite(observed[[x, y]]).all(axis=0).sum()
            kept = np.random.default_rng(0).permutation(modelled.shape[1])[: max(records, 1)]
            _draw_ranks(axes[x, y], modelled[[x, y]][:, kept], shown, normal, canvas.VERMILION)
    return axes


def margin_quantiles(
    model: Any,
    idata: Any = None,
    *,
    sites: str | Sequence[str] | None = None,
    variable: str | None = None,
    draws: int = 100,
    prob: float = 0.9,
    random_seed: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the data's quantiles against those of replicated data sets, with their band.

    Parameters
    ----------
    model, idata
        A model and its posterior.
    sites : str or list of str, optional
        The sites whose records are pooled; by default all.
    variable : str, optional
        Needed where there are several.
    draws : int
        Replicated data sets. They have the model's dependence, which widens the band.
    prob : float
        The band's probability, at each quantile by itself.
    random_seed : int, optional
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    levels, draws = canvas.central_levels(prob), arguments.count("draws", draws)
    data = canvas.one_variable(checked_observations(model.data), variable)
    data = data if sites is None else _at_sites(data, sites)
    present = np.isfinite(data.values)
    if not present.any():
        raise InputError(f"the sites {listing(data['site'].values)} have no records")
    replicates = model.replicate(idata, draws=draws, random_seed=random_seed)
    replicates = alike(replicates, data, "site").transpose("draw", "time", "site")
    # Every record in both tails, and fewer in the middle, where they would overlap.
    count = present.sum()
    from_end = np.rint(np.geomspace(1, (count + 1) / 2, 150)).astype(int)
    kept = np.unique([from_end - 1, count - from_end])
    observed = np.sort(data.values[present])[kept]
    low, median, high = np.quantile(np.sort(replicates.values[:, present])[:, kept], levels, axis=0)

    ax = canvas.axes(ax, (4.8, 4.6))
    label = f"Model, {prob:.0%} predictive band"
    ax.fill_between(median, low, high, color=canvas.VERMILION, alpha=0.25, lw=0, label=label)
    ax.plot(median, median, color=canvas.VERMILION, linewidth=1.2)
    where = "all sites" if sites is None else listing(data["site"].values, most=3)
    ax.plot(median, observed, "o", ms=3.5, color=canvas.BLUE, label=canvas.plain(f"Data, {where}"))
    # A heavy tail's band would flatten the records, so it may run off the top.
    bottom, top = min(observed[0], median[0]), max(observed[-1], median[-1])
    if high[-1] > (limit := top + 0.3 * (top - bottom)):
        ax.set_ylim(min(bottom, low[0]) - 0.05 * (top - bottom), limit)
    ax.set_xlabel(canvas.with_units("Model's quantile", data))
    ax.set_ylabel(canvas.with_units("Observed quantile", data))
    canvas.legend(ax)
    return ax
