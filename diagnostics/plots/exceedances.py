"""P-P plots of conditional exceedances at sites that were left out (Abu-Awwad's Figure 15)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ...stations.errors import InputError, listing
from ...stations.geometry import Frame, site_table
from ...stations.neighbours import Neighbourhood
from ...stations.observations import checked_observations
from ..estimators import arguments, mixture_exceedance
from ..estimators.exceedances import extremogram
from . import canvas

_LEVELS = (0.8, 0.85, 0.9, 0.925, 0.95, 0.97, 0.98, 0.99)
_LOOKS: dict[str, dict] = {
    "Model-free": {},
    "Model": {"linestyle": ":", "markerfacecolor": "white"},
}


def _nearest_others(data: xr.DataArray, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the distance to each held-out site's nearest other one, and that site's id."""
    table = site_table(data)
    positions, out = Frame.around(table).positions(table), table.index.isin(held)
    if not len(held) or not set(held) <= set(table.index) or (~out).sum() < 2:
        raise InputError(
            f"sites must be some of {listing(table.index)}, and leave two; got {listing(held)}"
        )
    gaps, index = Neighbourhood(positions[~out]).nearest(
        positions[table.index.get_indexer(held)], 1
    )
    return gaps[:, 0], table.index[~out][index[:, 0]].to_numpy()


def conditional_exceedance(
    data: xr.DataArray,
    sites: Sequence[str],
    mixing: float,
    *,
    levels: ArrayLike = _LEVELS,
    window: float | None = None,
    censor: float = 0.0,
    model: Any = None,
    idata: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot predicted against observed chances that a site exceeds when its nearest neighbour does.

    Each left-out site gives one curve over the levels, from the other sites' records alone. It
    lies on the diagonal where the prediction is right.

    Parameters
    ----------
    data : observations of one variable
    sites : list of str
        The sites to leave out.
    mixing, levels, window, censor
        As in `diagnostics.conditional_exceedance`, which gives the model-free curves.
    model, idata : optional
        A fitted model without anisotropy, whose posterior mean is drawn too. For a fair test,
        fit it without `sites`.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    data, held = checked_observations(data), np.atleast_1d(np.asarray(sites, object)).astype(str)
    levels = np.sort(arguments.grid("levels", levels, 0, 1))
    distances, neighbours = _nearest_others(data, held)
    table = mixture_exceedance.conditional_exceedance(
        data.drop_sel(site=held), mixing, distances, levels, window=window, censor=censor
    )
    curves = {"Model-free": table["estimate"].to_numpy().reshape(len(held), -1)}
    if model is not None:
        drawn = [model.dependence(idata, "upper_tail", distances, level=x) for x in levels]
        curves["Model"] = np.mean(drawn, axis=1).T
    ax = canvas.axes(ax, (5.2, 5))
    for k, (site, style) in enumerate(zip(held, canvas.styles(len(held)), strict=True)):
        seen = extremogram(data.sel(site=[neighbours[k], site]), levels)["estimate"]
        for name, chances in curves.items():
            label = canvas.plain(site) if name == "Model-free" else None
            ax.plot(seen, chances[k], linewidth=1, label=label, **style, **_LOOKS[name])
    for name in curves if model is not None else ():
        ax.plot([], [], color=canvas.GREY, marker="o", linewidth=1, label=name, **_LOOKS[name])
    low, high = min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1])
    ax.plot([low, high], [low, high], color=canvas.GREY, linewidth=0.8, zorder=0)
    ax.set(xlim=(low, high), ylim=(low, high), aspect="equal")
    ax.set(xlabel="Observed chance", ylabel="Predicted chance")
    ax.set_title(f"Conditional exceedance at levels {levels[0]:g} to {levels[-1]:g}")
    canvas.legend(ax)
    return ax
