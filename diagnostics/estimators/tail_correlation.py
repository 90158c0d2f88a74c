"""Tail-weighted dependence (Krupskii and Joe, 2015), and the table of data against model."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri, roots_legendre

from ...stations.observations import checked_observations
from . import arguments
from .concordance import rank_correlation, spearman_rho
from .pairing import FEWEST_RECORDS, Pairing
from .ranks import Ranks
from .simulated import alike

_POWER = 6


def _correlation(x: np.ndarray, y: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Correlate along the last axis; NaN where either does not vary."""
    weight = weight / weight.sum(axis=-1, keepdims=True)
    x, y = (z - np.vecdot(weight, z)[..., None] for z in (x, y))
    cross, var_x, var_y = (np.vecdot(weight * a, b) for a, b in ((x, y), (x, x), (y, y)))
    return cross / np.sqrt(np.where(np.minimum(var_x, var_y) > 1e-24, var_x * var_y, np.nan))


def _tail_correlation(ranks: Ranks, upper: bool, truncation: float) -> np.ndarray:
    score = (ranks.doubled - 1) / (2 * ranks.count[:, None])
    depth = 1 - (1 - score if upper else score) / truncation
    inside = (depth > 1e-12).all(axis=0) & (ranks.doubled[0] > 0)
    first, second = np.square(depth * depth * depth)
    estimate = _correlation(first, second, inside)
    return np.where(inside.sum(axis=1) >= FEWEST_RECORDS, estimate, np.nan)


def _gaussian_value(spearman: float, truncation: float) -> float:
    nodes, weights = roots_legendre(64)
    share = (nodes + 1) / 2
    rho = 2 * np.sin(np.pi * spearman / 6)
    sd, top = np.sqrt(1 - rho**2), ndtri(truncation)
    x = top - 7 * share[:, None]
    high = np.minimum(top, rho * x + 7 * sd)
    width = high - np.minimum(high, rho * x) + 7 * sd
    y = high - width * share
    mass = np.outer(weights, weights) * width * np.exp(-(x**2 + ((y - rho * x) / sd) ** 2) / 2)
    first, second = ((1 - ndtr(z) / truncation) ** _POWER for z in np.broadcast_arrays(x, y))
    return float(_correlation(first.ravel(), second.ravel(), mass.ravel()))


@cache
def gaussian_curve(truncation: float) -> CubicSpline:
    """Give the measure of the Gaussian copula as a function of its Spearman's rho, from -0.8."""
    spearman = 1 - 1.8 * np.linspace(1, 0, 61) ** 2
    values = [_gaussian_value(rho, truncation) for rho in spearman[:-1]]
    return CubicSpline([*spearman[:-1], 1 + 1e-12], [*values, 1], extrapolate=False)


def tail_weighted(
    data: xr.DataArray,
    tail: str = "upper",
    *,
    truncation: float = 0.5,
    max_distance: float | None = None,
) -> pd.DataFrame:
    """Estimate cor((1 - U/p)^6, (1 - V/p)^6 | U < p, V < p), with 1 - U for the upper tail.

    Parameters
    ----------
    data : observations
    tail : {"upper", "lower"}
    truncation : float
        The share p of each record that counts as its tail, in [0.01, 0.5]. For rain it must be
        less than the share of wet records.
    max_distance : float, optional

    Returns
    -------
    DataFrame
        One row per pair, with `estimate` and `gaussian`, the value under the Gaussian copula that
        has the pair's Spearman's rho (NaN with many zeros, which hide that rho).
    """
    upper = arguments.choice("tail", tail, ("upper", "lower")) == "upper"
    truncation = arguments.number("truncation", truncation, 0.01, 0.5, closed=True)
    measured = Pairing(data, max_distance).measure(
        lambda ranks: np.column_stack(
            [_tail_correlation(ranks, upper, truncation), rank_correlation(ranks)]
        )
    )
    hidden = measured.dry_level > (1 - truncation if upper else 0)
    measured.report(
        hidden, f"the {tail} tail of {{}} reaches into zeros or other ties, so those pairs are NaN"
    )
    measured.report_ties("their tail-weighted measures are not the copula's", censored=True)
    estimate, spearman = measured.values.T
    gaussian = gaussian_curve(truncation)(spearman)
    return measured.table(
        estimate=np.where(hidden.any(axis=0), np.nan, estimate),
        gaussian=np.where(measured.dry_level.any(axis=0), np.nan, gaussian),
    )


def _block_summary(block: pd.DataFrame) -> dict[str, float]:
    block = block.dropna(subset=["estimate", "model"])
    gap, cells = block["estimate"] - block["model"], float(len(block))
    if "variable_a" not in block or block["variable_a"].equals(block["variable_b"]):
        # The mean is over the whole matrix: each pair twice, and a diagonal of zeros.
        cells += len({*block["site_a"], *block["site_b"]}) / 2
    return {
        "data": block["estimate"].mean(),
        "model": block["model"].mean(),
        "delta": gap.sum() / (cells or np.nan),
        "abs_delta": gap.abs().sum() / (cells or np.nan),
    }


def delta_table(
    data: xr.DataArray, simulated: xr.DataArray, *, truncation: float = 0.5
) -> pd.DataFrame:
    """Compare Spearman's rho and both tail-weighted measures of data and model.

    Parameters
    ----------
    data : observations
    simulated : observations
        A long simulation at the same sites, such as `model.simulate(idata, 100_000)`.
    truncation : float
        As in `tail_weighted`.

    Returns
    -------
    DataFrame
        One row per `measure` and block of variables. `data` and `model` are means over pairs.
        `delta` is the mean of data - model and `abs_delta` that of its size, over all n^2 pairs of
        sites, the diagonal included, as in Krupskii and Genton.
    """
    data = checked_observations(data)
    simulated = alike(checked_observations(simulated), data, "site")
    estimators = {
        "spearman_rho": spearman_rho,
        "lower_tail_weighted": lambda x: tail_weighted(x, "lower", truncation=truncation),
        "upper_tail_weighted": lambda x: tail_weighted(x, "upper", truncation=truncation),
    }
    pairs = pd.concat(
        estimator(data).assign(model=estimator(simulated)["estimate"], measure=name)
        for name, estimator in estimators.items()
    )
    keys = [key for key in ("variable_a", "variable_b", "measure") if key in pairs]
    return pd.DataFrame(
        dict(zip(keys, labels, strict=True)) | _block_summary(block)
        for labels, block in pairs.groupby(keys, sort=False)
    )
