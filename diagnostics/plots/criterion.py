"""The decision criterion of a max-mixture, beside the posterior of its weight."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...stations.errors import InputError
from . import canvas


def decision_criterion(curve: pd.DataFrame, idata: Any = None, *, ax: Axes | None = None) -> Axes:
    """Plot DC(a), whose minimum tends to be too low, and the posterior of `mixing`.

    Parameters
    ----------
    curve : DataFrame
        From `geocopula.diagnostics.decision_criterion`.
    idata : DataTree, optional
        The fit of a `MaxMixture`; its `mixing` is drawn as a histogram along the bottom.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    if not isinstance(curve, pd.DataFrame) or not {"mixing", "criterion"} <= set(curve):
        raise InputError("curve must be the table that diagnostics.decision_criterion(data) gives")
    if idata is not None and "mixing" not in idata.posterior:
        raise InputError("the posterior has no 'mixing': fit a MaxMixture in which it is free")
    ax = canvas.axes(ax)
    curve = curve.sort_values("mixing", ignore_index=True)
    weight, lowest = curve.loc[curve["criterion"].idxmin(), ["mixing", "criterion"]]
    ax.plot(curve["mixing"], curve["criterion"], color=canvas.BLUE, label="DC(a)")
    label = f"Minimum at {weight:g}, which tends to be too low"
    ax.plot(weight, lowest, "o", color=canvas.BLUE, label=label)
    if idata is not None:
        counts, edges = np.histogram(np.ravel(idata.posterior["mixing"]), 20)
        ax.stairs(
            0.4 * counts / counts.max(),
            edges,
            fill=True,
            color=canvas.VERMILION,
            alpha=0.4,
            transform=ax.get_xaxis_transform(),
            label="Posterior of mixing",
        )
    if lowest > 0:
        ax.set_yscale("log")
        ax.set_ylim(lowest / 1.5, curve["criterion"].max() * 1.5)
    ax.set(xlabel="Weight a of the max-stable part", ylabel="Decision criterion", xlim=(0, 1))
    canvas.legend(ax)
    return ax
