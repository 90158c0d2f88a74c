"""Conditional exceedances of a max-mixture, without a model of its parts (Abu-Awwad's 5.1)."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...stations.errors import InputError, argument
from ...stations.observations import checked_observations
from . import arguments
from .mixture import mixture_coefficients


def exceedance_chance(
    mixing: float, theta_x: float, theta_y: float, level: np.ndarray
) -> np.ndarray:
    """Give Pr(V > level | U > level), in a form that keeps its digits as the level nears 1."""
    rate, above = -np.log(level), 1 - level
    both = above**2 + level**2 * np.expm1(mixing * (2 - theta_x) * rate)
    if mixing < 1:
        own = -np.expm1(-(1 - mixing) * rate)
        both -= level ** (mixing * theta_x) * own**theta_y * np.expm1((2 - theta_y) * np.log(own))
    return both / above


def conditional_exceedance(
    data: xr.DataArray,
    mixing: float,
    distance: ArrayLike,
    levels: ArrayLike = 0.95,
    *,
    window: float | None = None,
    censor: float = 0.0,
    powers: ArrayLike = (1, 3),
    judged_power: float = 1.5,
) -> pd.DataFrame:
    """Estimate the chance that a site exceeds its level when one at some distance does.

    It assumes a max-mixture but no family for its parts: their extremal coefficients are those of
    `mixture_coefficients`, averaged over the pairs at about that distance. Unlike `extremogram`,
    it reaches levels beyond the record.

    Parameters
    ----------
    data : observations of one variable
    mixing : float
        The weight a of the max-stable part, such as the minimum of `decision_criterion`.
    distance : float or list of float
    levels : float or list of float
        Values of u in (0, 1).
    window : float, optional
        Pairs count if their distance is within this of `distance`; by default a fifth of it.
    censor, powers, judged_power
        As in `decision_criterion`.

    Returns
    -------
    DataFrame
        One row per `distance` and `level`, with `estimate`, `theta_x`, `theta_y` and the number
        of `pairs`.

    Examples
    --------
    >>> heat = gc.load_example("belgium_hourly", "temperature")
    >>> found = gc.diagnostics.conditional_exceedance(heat, 0.3, 50, [0.9, 0.999])
    >>> found["estimate"].is_monotonic_decreasing
    True
    """
    data = checked_observations(data)
    if data.sizes.get("variable", 1) > 1:
        raise InputError("conditional_exceedance takes one variable: use data.sel(variable=...)")
    distances = arguments.numbers("distance", distance, 0, np.inf).ravel()
    levels = arguments.grid("levels", levels, 0, 1)
    if not len(distances):
        raise InputError("distance is empty")
    widths = distances / 5
    if window is not None:
        widths[:] = arguments.number("window", window, 0, np.inf)
    fits = mixture_coefficients(
        data,
        mixing,
        censor=censor,
        max_distance=max(distances + widths),
        powers=powers,
        judged_power=judged_power,
    )
    apart, thetas = fits["distance"].to_numpy()[::2], fits["estimate"].to_numpy().reshape(-1, 2)
    known, tables = np.isfinite(thetas).any(axis=1), []
    for centre, width in zip(distances, widths, strict=True):
        if not (near := known & (np.abs(apart - centre) <= width)).any():
            raise InputError(
                f"no pair of sites with records is {centre:.4g} ± {width:.4g} apart; widen "
                + argument("window")
            )
        theta_x, theta_y = thetas[near].mean(axis=0)
        chance = exceedance_chance(mixing, theta_x if mixing else 2, theta_y, levels)
        columns = {"estimate": chance, "theta_x": theta_x, "theta_y": theta_y, "pairs": near.sum()}
        tables.append(pd.DataFrame({"distance": centre, "level": levels, **columns}))
    return pd.concat(tables, ignore_index=True)
