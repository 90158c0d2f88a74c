"""Madograms, and the extremal coefficient and Pickands function that follow from them."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import xlogy

from ...likelihoods.caching import kernel
from . import arguments
from .madogram_errors import standard_errors
from .pairing import Measured, Pairing
from .ranks import Ranks

TOO_DEPENDENT = "their pairs look more dependent than they are"
_RAW_WITH_TIES = f"{TOO_DEPENDENT}; extremal_coefficient and pickands allow for zeros"


@kernel
def _moments(
    doubled: np.ndarray,
    count: np.ndarray,
    level: np.ndarray,
    exponents: np.ndarray,
    powers: np.ndarray,
) -> np.ndarray:
    """Give the means of |x - y| / 2, x and y, for x = U^m1 and y = V^m2 above a common floor."""
    means = np.empty((len(count), len(exponents), 3))
    for pair in range(len(count)):
        records = count[pair]
        stretch = powers.shape[2] / (2.0 * records + 2.0)
        for k in range(len(exponents)):
            first, second = exponents[k, 0], exponents[k, 1]
            scale_x, scale_y = stretch**first, stretch**second
            floor = level[pair] ** min(first, second) if level[pair] > 0 else 0.0
            gaps = sum_x = sum_y = 0.0
            for record in range(records):
                x = max(scale_x * powers[k, 0, doubled[0, pair, record]], floor)
                y = max(scale_y * powers[k, 1, doubled[1, pair, record]], floor)
                gaps += abs(x - y)
                sum_x += x
                sum_y += y
            means[pair, k, 0] = gaps / (2 * records)
            means[pair, k, 1] = sum_x / records
            means[pair, k, 2] = sum_y / records
    return means


def moments(
    pairing: Pairing, exponents: np.ndarray, censor: float | None = None, *, stderr: bool = False
) -> Measured:
    """Measure (pair, exponent pair, 4): the madogram, both means, and the censoring level.

    With `stderr`, the madogram's standard error comes fifth.
    With a `censor`, even of 0, a pair is censored no lower than the end of its dry records.
    """
    if censor is not None:
        censor = arguments.number("censor", censor, 0, 1 - 1e-9, closed=True)
    exponents = np.ascontiguousarray(exponents, dtype=float)
    # Ranks take few values, so a table saves two calls of pow for each record of each pair.
    size = 2 * pairing.series.shape[1] + 2
    powers = (np.arange(size) / size) ** exponents[..., None]

    def statistic(ranks: Ranks) -> np.ndarray:
        level = np.zeros(len(ranks.count))
        if censor is not None:
            level = np.maximum(ranks.dry_level.max(axis=0), censor)
        means = _moments(ranks.doubled, ranks.count, level, exponents, powers)
        means[level >= ranks.doubled.max(axis=2).min(axis=0) / (2 * ranks.count + 2)] = np.nan
        columns = [means, np.broadcast_to(level[:, None], means.shape[:2])]
        if stderr:
            errors = standard_errors(ranks.doubled, ranks.count, level, exponents, powers)
            columns.append(np.where(np.isnan(means[..., 0]), np.nan, errors))
        return np.dstack(columns)

    return pairing.measure(statistic)


def _corrected(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Apply the endpoint correction of Naveau, Guillou, Cooley and Diebolt (2009)."""
    return (
        values[..., 0]
        - weights / 2 * (1 - values[..., 1])
        - (1 - weights) / 2 * (1 - values[..., 2])
        + (1 - weights + weights**2) / (2 * (1 + weights) * (2 - weights))
    )


def _area(power: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Integrate w^power from `floor` to 1."""
    return (1 - floor ** (power + 1)) / (power + 1)


def _invert(
    madogram: np.ndarray, level: np.ndarray, first: ArrayLike, second: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Find the Pickands function's value, and its slope in a madogram censored at `level`.

    For a max-stable pair max(U^m1, V^m2) has the distribution function w^(A/K), and the madogram
    is the area between that and the mean of the two margins'.
    """
    first, second = np.asarray(first), np.asarray(second)
    floor = level ** np.minimum(first, second)
    area = (_area(1 / first, floor) + _area(1 / second, floor)) / 2 - madogram
    area = np.maximum(area, 1e-12)
    power = 1 / area - 1
    censored = floor > 0
    low, high = np.zeros(censored.sum()), power[censored]
    for _ in range(70):
        middle = (low + high) / 2
        too_low = _area(middle, floor[censored]) > area[censored]
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    power[censored] = high
    k = first * second / (first + second)
    return k * power, k * (power + 1) / (area + xlogy(floor ** (power + 1), floor))


def f_madogram(data: xr.DataArray, *, max_distance: float | None = None) -> pd.DataFrame:
    """Estimate the F-madogram, mean |U - V| / 2: 0 for complete dependence, 1/6 for none.

    Parameters
    ----------
    data : observations
    max_distance : float, optional
        Leave out pairs that are further apart.

    Returns
    -------
    DataFrame
        One row per pair, with `estimate` and `stderr`.
    """
    measured = moments(Pairing(data, max_distance), np.ones((1, 2)), stderr=True)
    measured.report_ties(_RAW_WITH_TIES)
    return measured.table(estimate=measured.values[..., 0], stderr=measured.values[..., 4])


def extremal_coefficient(
    data: xr.DataArray,
    *,
    censor: float = 0.0,
    clip: bool = True,
    max_distance: float | None = None,
) -> pd.DataFrame:
    """Estimate the extremal coefficient by the F-madogram: 1 is complete dependence, 2 none.

    Parameters
    ----------
    data : observations
    censor : float
        Records below this level count only as being below it. A pair with many zeros is censored
        at least up to the end of them.
    clip : bool
        Keep estimates within [1, 2]. Averages over nearly independent pairs are then too low.
    max_distance : float, optional

    Returns
    -------
    DataFrame
        One row per pair, with `estimate`, `stderr` and `censor`, the level.

    Examples
    --------
    >>> sites = pd.DataFrame({"x": [0, 50], "y": [0, 0]})
    >>> maxima = gc.BrownResnick(range=50, smoothness=1).simulate(sites, 5000, random_seed=1)
    >>> gc.diagnostics.extremal_coefficient(maxima)["estimate"].round(1).item()
    1.5
    """
    measured = moments(Pairing(data, max_distance), np.ones((1, 2)), censor or 0.0, stderr=True)
    measured.report_ties(TOO_DEPENDENT, censored=True)
    madogram, level = measured.values[..., 0], measured.values[..., 3]
    half, slope = _invert(madogram, level, 1.0, 1.0)
    return measured.table(
        estimate=np.clip(2 * half, 1, 2) if clip else 2 * half,
        stderr=2 * slope * measured.values[..., 4],
        censor=level,
    )


def lambda_madogram(
    data: xr.DataArray,
    weights: ArrayLike,
    *,
    corrected: bool = False,
    max_distance: float | None = None,
) -> pd.DataFrame:
    """Estimate the lambda-madogram, mean |U^lambda - V^(1 - lambda)| / 2, with U at `site_a`.

    Parameters
    ----------
    data : observations
    weights : float or list of float
        Values of lambda in [0, 1].
    corrected : bool
        Apply the endpoint correction, which lessens the bias of short records.
    max_distance : float, optional

    Returns
    -------
    DataFrame
        One row per pair and `weight`, with `estimate` and `stderr`. The latter estimates the
        asymptotic one from the records; `lambda_madogram_variance` gives it for a known copula.
    """
    weights = arguments.grid("weights", weights, 0, 1, closed=True)
    exponents = np.column_stack([weights, 1 - weights])
    measured = moments(Pairing(data, max_distance), exponents, stderr=True)
    measured.report_ties(_RAW_WITH_TIES)
    values = measured.values
    return measured.table(
        {"weight": weights},
        estimate=_corrected(values, weights) if corrected else values[..., 0],
        stderr=values[..., 4],
    )


def pickands(
    data: xr.DataArray,
    weights: ArrayLike,
    *,
    corrected: bool = True,
    censor: float = 0.0,
    clip: bool = True,
    max_distance: float | None = None,
) -> pd.DataFrame:
    """Estimate the Pickands function A(t), t = log v / log uv, by the lambda-madogram.

    Parameters
    ----------
    data : observations
    weights : float or list of float
        Values of t in [0, 1].
    corrected : bool
        Use the endpoint-corrected madogram, for the pairs that are not censored.
    censor : float
        As in `extremal_coefficient`.
    clip : bool
        Keep estimates within [max(t, 1 - t), 1]. They need not be convex either way.
    max_distance : float, optional

    Returns
    -------
    DataFrame
        One row per pair and `weight`, with `estimate`, `stderr` and `censor`.
    """
    weights = arguments.grid("weights", weights, 0, 1, closed=True)
    at_end = (weights == 0) | (weights == 1)
    inner = np.where(at_end, 0.5, weights)
    exponents = np.column_stack([inner, 1 - inner])
    measured = moments(Pairing(data, max_distance), exponents, censor or 0.0, stderr=True)
    measured.report_ties(TOO_DEPENDENT, censored=True)
    values = measured.values
    level = values[..., 3]
    madogram = np.where(corrected & (level == 0), _corrected(values, inner), values[..., 0])
    estimate, slope = _invert(madogram, level, inner, 1 - inner)
    estimate[at_end & np.isfinite(estimate)] = 1
    clipped = np.clip(estimate, np.maximum(weights, 1 - weights), 1)
    return measured.table(
        {"weight": weights},
        estimate=clipped if clip else estimate,
        stderr=~at_end * slope * values[..., 4],
        censor=level,
    )


def f_lambda_madogram(
    data: xr.DataArray, powers: ArrayLike, *, max_distance: float | None = None
) -> pd.DataFrame:
    """Estimate the F^lambda-madogram, mean |U^lambda - V^lambda| / 2.

    Parameters
    ----------
    data : observations
    powers : float or list of float
        Values of lambda in (0, 50). Larger ones weigh the upper tail more.
    max_distance : float, optional

    Returns
    -------
    DataFrame
        One row per pair and `power`, with `estimate`; `mixture_madogram` is its closed form.
    """
    powers = arguments.grid("powers", powers, 0, 50)
    measured = moments(Pairing(data, max_distance), np.column_stack([powers, powers]))
    measured.report_ties(f"{TOO_DEPENDENT}; mixture_coefficients allows for zeros")
    return measured.table({"power": powers}, estimate=measured.values[..., 0])
