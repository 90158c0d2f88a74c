"""Madogram fits of a max-mixture (Abu-Awwad, Maume-Deschamps and Ribereau)."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_minimum
from scipy.special import beta, betainc

from ...stations.errors import InputError
from . import arguments
from .madograms import TOO_DEPENDENT, moments
from .pairing import Measured, Pairing

_STEP = 1e-6
# A squared misfit below this is the solver's error, not the data's.
_EXACT = 1e-13


class Powers(NamedTuple):
    """The values of lambda whose madograms are `fitted`, and the one that is then `judged`."""

    fitted: np.ndarray
    judged: float

    @classmethod
    def of(cls, powers: ArrayLike, judged_power: float) -> Self:
        """Check a user's choice."""
        fitted = arguments.grid("powers", powers, 0, np.inf)
        judged = arguments.number("judged_power", judged_power, 0, np.inf)
        if len(fitted) < 2:
            raise InputError(f"powers must be two or more, to fit two coefficients; got {powers!r}")
        if judged in fitted:
            raise InputError(
                f"judged_power must not be among the powers that are fitted: {judged:g}"
            )
        return cls(fitted, judged)


_PAPERS = Powers(np.array([1.0, 3.0]), 1.5)


def _madogram(
    mixing: np.ndarray | float,
    power: np.ndarray | float,
    theta_x: np.ndarray,
    theta_y: np.ndarray,
    level: np.ndarray,
) -> np.ndarray:
    """Integrate (u - C(u, u)) d(u^power) from `level` to 1."""
    rest = 1 - mixing
    safe_rest = np.where(rest > 0, rest, 1)
    s = mixing * theta_x + power
    inverted = beta(s / safe_rest, theta_y + 1) / safe_rest
    if level.any():
        inverted = inverted * betainc(theta_y + 1, s / safe_rest, 1 - level**safe_rest)
    whole, cross, stable = ((1 - level**k) / k for k in (1 + power, s + rest, s))
    return power * (whole - 2 * cross + stable - np.where(rest > 0, inverted, 0))


def mixture_madogram(
    mixing: ArrayLike,
    power: ArrayLike,
    theta_x: ArrayLike,
    theta_y: ArrayLike,
    *,
    censor: ArrayLike = 0.0,
) -> np.ndarray:
    """Give the F^lambda-madogram of a max-mixture in closed form. Arguments broadcast.

    Parameters
    ----------
    mixing : float or array
        The weight a of the max-stable part, in [0, 1].
    power : float or array
        Lambda, positive.
    theta_x, theta_y : float or array
        Extremal coefficients of the max-stable part and of the process that is inverted.
    censor : float or array
        U and V are raised to this level where they fall below it.
    """
    return _madogram(
        arguments.numbers("mixing", mixing, 0, 1, closed=True),
        arguments.numbers("power", power, 0, np.inf),
        arguments.numbers("theta_x", theta_x, 1, 2, closed=True),
        arguments.numbers("theta_y", theta_y, 1, 2, closed=True),
        arguments.numbers("censor", censor, 0, 1, closed=True),
    )


def _profile(
    mixing: float, powers: np.ndarray, angle: np.ndarray, level: np.ndarray, *madograms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit the coefficient of the heavier part by Gauss-Newton, with the other at an `angle`.

    The `madograms` are those at the `powers`. Gives the misfit and both thetas.
    """
    theta = np.tile(1.5 + np.sin(angle) / 2, (2, 1))
    free = 0 if mixing > 0.4 else 1
    theta[free] = 1.5

    def residual(at: np.ndarray) -> np.ndarray:
        return _madogram(mixing, powers[:, None], at[0], at[1], level) - madograms

    for _ in range(4):
        now = residual(theta)
        slope = (residual(theta + _STEP * np.eye(2)[:, [free]]) - now) / _STEP
        step = -(now * slope).sum(axis=0) / np.maximum((slope**2).sum(axis=0), 1e-300)
        theta[free] = np.clip(theta[free] + step, 1, 2)
    return (residual(theta) ** 2).sum(axis=0), theta


def _local_fits(
    mixing: float, powers: np.ndarray, madograms: np.ndarray, level: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the pair, the misfit and the thetas of every local minimum, for all pairs at once.

    The misfit is a long, nearly flat valley, so it is searched along its floor. Writing the
    position there as a sine makes a dip at either end of the grid a bracket too.
    """

    def misfit(angle: np.ndarray, *pairs: np.ndarray) -> np.ndarray:
        return _profile(mixing, powers, angle, *pairs)[0]

    columns = np.vstack([level, madograms])
    angles, spacing = np.linspace(-np.pi / 2, np.pi / 2, 17, retstep=True)
    coarse = np.array([misfit(np.full(len(level), angle), *columns) for angle in angles])
    rise = np.diff(coarse, axis=0, prepend=np.inf, append=np.inf)
    dip, pair = np.nonzero((rise[:-1] < 0) & (rise[1:] >= 0))
    start, pairs = angles[dip], tuple(columns[:, pair])
    found = find_minimum(
        misfit, (start - spacing, start, start + spacing), args=pairs, tolerances={"xatol": 1e-5}
    )
    return pair, *_profile(mixing, powers, np.where(found.success, found.x, start), *pairs)


def fit_coefficients(
    mixing: float, madograms: np.ndarray, level: np.ndarray, powers: Powers = _PAPERS
) -> tuple[np.ndarray, np.ndarray]:
    """Fit (theta_x, theta_y) in [1, 2]^2 to madograms (power, pair): fitted powers, then judged.

    Two equations often have two exact solutions. The one nearer to the judged madogram comes
    first; the other is NaN where there is none.
    """
    known = np.flatnonzero(np.isfinite(madograms).all(axis=0))
    index, misfit, theta = _local_fits(mixing, powers.fitted, madograms[:-1, known], level[known])
    pair = known[index]
    miss = np.abs(
        _madogram(mixing, powers.judged, theta[0], theta[1], level[pair]) - madograms[-1, pair]
    )
    order = np.lexsort([miss, np.maximum(misfit, _EXACT), pair])
    leads = np.diff(pair[order], prepend=-1) > 0
    chosen, rivals = order[leads], order[~leads & (misfit[order] <= _EXACT)]
    best, other = np.full((2, 2, len(level)), np.nan)
    best[:, pair[chosen]], other[:, pair[rivals]] = theta[:, chosen], theta[:, rivals]
    return best, other


def criterion(
    mixing: float, madograms: np.ndarray, level: np.ndarray, powers: Powers = _PAPERS
) -> float:
    """Give DC(a) from madograms (power, pair): the fitted powers, then the judged one."""
    theta_x, theta_y = fit_coefficients(mixing, madograms, level, powers)[0]
    implied = _madogram(mixing, powers.judged, theta_x, theta_y, level)
    return float(((madograms[-1] / implied - 1) ** 2).sum())


def _measure(
    pairing: Pairing, censor: float, powers: Powers
) -> tuple[Measured, np.ndarray, np.ndarray]:
    each = np.append(powers.fitted, powers.judged)
    measured = moments(pairing, np.column_stack([each, each]), censor or 0.0)
    measured.report_ties(TOO_DEPENDENT, censored=True)
    return measured, measured.values[..., 0].T, measured.values[:, 0, 3]


def mixture_coefficients(
    data: xr.DataArray,
    mixing: float,
    *,
    censor: float = 0.0,
    max_distance: float | None = None,
    powers: ArrayLike = (1, 3),
    judged_power: float = 1.5,
) -> pd.DataFrame:
    """Fit both extremal coefficients of a max-mixture to its madograms, by least squares.

    Two different fits are often both exact. The madogram at `judged_power` chooses between them,
    and with a few thousand records it often chooses wrongly: look at `alternative` too.

    Parameters
    ----------
    data : observations
    mixing : float
        The weight a of the max-stable part, taken as known.
    censor : float
        As in `extremal_coefficient`.
    max_distance : float, optional
    powers, judged_power
        As in `decision_criterion`.

    Returns
    -------
    DataFrame
        One row per pair and `part`, with `estimate`, `alternative` (the other exact fit, or NaN)
        and `censor`. The part "dependent" is theta_X (NaN at a = 0), and "independent" is theta_Y
        (NaN at a = 1).
    """
    mixing = arguments.number("mixing", mixing, 0, 1, closed=True)
    chosen = Powers.of(powers, judged_power)
    measured, madograms, level = _measure(Pairing(data, max_distance), censor, chosen)
    best, other = fit_coefficients(mixing, madograms, level, chosen)
    return measured.table(
        {"part": ["dependent", "independent"]},
        estimate=np.where([mixing > 0, mixing < 1], best.T, np.nan),
        alternative=other.T,
        censor=level,
    )


def decision_criterion(
    data: xr.DataArray,
    mixing: ArrayLike | None = None,
    *,
    censor: float = 0.0,
    max_distance: float | None = None,
    powers: ArrayLike = (1, 3),
    judged_power: float = 1.5,
) -> pd.DataFrame:
    """Give the curve DC(a): how badly a max-mixture of weight a predicts a third madogram.

    Its minimum tends to lie below the true weight, far below when that is over 1/2, and for
    max-stable data a whole range of weights fits exactly. Read it as a rough lower bound, and
    estimate `mixing` by fitting a `MaxMixture`.

    Parameters
    ----------
    data : observations of one variable
    mixing : list of float, optional
        The weights to try; by default 0 to 1 in steps of 0.02.
    censor : float
        As in `extremal_coefficient`.
    max_distance : float, optional
    powers : list of float
        The values of lambda, two or more, to whose madograms the coefficients are fitted.
    judged_power : float
        Another value, at which those fits are judged.

    Returns
    -------
    DataFrame
        One row per `mixing`, with the `criterion` and the number of `pairs` that it sums over.
    """
    weights = np.arange(51) / 50 if mixing is None else mixing
    weights = arguments.grid("mixing", weights, 0, 1, closed=True)
    pairing, chosen = Pairing(data, max_distance), Powers.of(powers, judged_power)
    if pairing.data.sizes.get("variable", 1) > 1:
        raise InputError("decision_criterion takes one variable: use data.sel(variable=...)")
    _, madograms, level = _measure(pairing, censor, chosen)
    # Identical series fit every weight, with a relative error of 0 / 0.
    used = madograms[-1] > 0
    if not used.any():
        raise InputError("no pair of sites has enough differing records in common")
    values = [criterion(weight, madograms[:, used], level[used], chosen) for weight in weights]
    return pd.DataFrame({"mixing": weights, "criterion": values, "pairs": used.sum()})
