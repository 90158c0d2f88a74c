"""Whether a margin leaves its records uncorrelated in time."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_ndtr
from scipy.stats import chi2, norm

from ...models.inputs.limits import check_count
from ...models.model import Model, posterior_of
from ...models.parameters import require
from ...models.prediction.posterior_draws import select_draws
from ...stations.errors import InputError


def ljung_box(model: Model, idata: Any = None, lags: int = 10) -> pd.DataFrame:
    """Test each station's residuals for correlation in time, by the test of Ljung and Box.

    A residual is a record's normal score under the margin, so seasons, trends and an
    autoregression in the margin are taken out, and the model's `serial=` is not. A dry or censored
    record gets the mean score below its bound. Lags are counted on the calendar, across gaps.

    Parameters
    ----------
    model : Model
    idata : DataTree, optional
        For the posterior means of the margin's sampled parameters. Without it, they are as
        estimated before the copula.
    lags : int
        How many autocorrelations are tested together, which is also the degrees of freedom.

    Returns
    -------
    DataFrame
        A row for each site, or each variable and site: `records`, the autocorrelation `lag_1`,
        `statistic` and `p_value`. A small `p_value` means that correlation is left. It is NaN for
        a site with no more than twice `lags` records, or with one repeated value.

    Examples
    --------
    >>> heat = gc.load_example("belgium_hourly", "temperature", drop_faulty=True)
    >>> table = gc.diagnostics.ljung_box(gc.Model(heat, gc.Gaussian(), serial=gc.AR1()))
    >>> bool(table["p_value"].max() < 0.001)
    True
    """
    require(model, Model, "model", "a Model")
    check_count(lags, "lags")
    problem = posterior_of(model).problem
    network = problem.network
    if len(network.times) <= 2 * lags:
        raise InputError(f"lags={lags} needs over {2 * lags} times, got {len(network.times)}")
    draws = None
    if idata is not None:
        drawn = select_draws(problem, idata, 200, np.random.default_rng(0))[0]
        draws = {name: values.mean(axis=0, keepdims=True) for name, values in drawn.items()}
    tables = {}
    for name, part in zip(network.variables, problem.margins.parts, strict=True):
        everything = map(np.arange, part.series.values.shape)
        (scores,), bounds = part.scores(draws or part.first_estimates(), *everything)
        residuals = np.where(bounds, -np.exp(norm.logpdf(scores) - log_ndtr(scores)), scores)
        tables[name] = _tested(residuals, network.steps, lags).set_axis(network.sites.index)
    table = pd.concat(tables, names=["variable", "site"])
    return table if "variable" in network.data.dims else table.droplevel("variable")


def _tested(residuals: np.ndarray, steps: np.ndarray, lags: int) -> pd.DataFrame:
    """Test series (time, site). Each lag's variance follows from the pairs that it has."""
    present = ~np.isnan(residuals)
    counts = present.sum(axis=0)
    centred = np.nan_to_num(residuals - np.nansum(residuals, axis=0) / counts.clip(1))
    squares = np.sum(centred**2, axis=0)
    squares[(counts <= 2 * lags) | (squares < 1e-12)] = np.nan
    sums, pairs = np.empty((2, lags, len(counts)))
    for k in range(lags):
        _, late, early = np.intersect1d(steps, steps + k + 1, return_indices=True)
        sums[k] = np.sum(centred[late] * centred[early], axis=0) / squares
        pairs[k] = np.sum(present[late] & present[early], axis=0)
    statistic = counts * (counts + 2) * np.sum(sums**2 / pairs.clip(1), axis=0)
    first = sums[0] * (counts - 1) / np.where(pairs[0] > 0, pairs[0], np.nan)
    chance = chi2.sf(statistic, np.count_nonzero(pairs, axis=0))
    return pd.DataFrame(
        {"records": counts, "lag_1": first, "statistic": statistic, "p_value": chance}
    )
