"""How two records depend on each other, over draws of the parameters."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...stations.errors import InputError
from .laws import EXPONENTIAL, Law
from .limits import residual_tail, stable_tail
from .loadings import with_noise
from .pair import Pair

type Tail = Literal["upper", "lower"]


def spearman(
    correlation: ArrayLike,
    loadings: ArrayLike,
    variables: tuple[int, int] = (0, 0),
    *,
    law: Law = EXPONENTIAL,
    noise: ArrayLike | None = None,
) -> np.ndarray:
    """Give Spearman's rho of two records.

    It is accurate to 1e-10 for exponential factors with loadings up to 30. Otherwise it comes
    from fixed quasi-random points, to about 1e-3.

    Parameters
    ----------
    correlation : array_like
        That of the records' Gaussian parts. If the loadings have draws, it is a scalar or has
        them as its first axis.
    loadings : array_like (4, variable) or (draw, 4, variable)
    variables : pair of int
        The variable of each record.
    law : Exponential, Pareto or Weibull
    noise : array_like (variable,) or (draw, variable), optional
        The loading of an upper Pareto factor that each record has to itself.

    Returns
    -------
    ndarray
        Of the correlation's shape, with the draws first.
    """
    return _over_draws(Pair.spearman, [], correlation, loadings, variables, law, noise)


def kendall(
    correlation: ArrayLike,
    loadings: ArrayLike,
    variables: tuple[int, int] = (0, 0),
    *,
    law: Law = EXPONENTIAL,
    noise: ArrayLike | None = None,
) -> np.ndarray:
    """Give Kendall's tau of two records; the arguments are those of `spearman`.

    It comes from fixed quasi-random points: to about 2e-4 for exponential factors, else 3e-3.
    """
    return _over_draws(Pair.kendall, [], correlation, loadings, variables, law, noise)


def eta(
    correlation: ArrayLike,
    loadings: ArrayLike,
    variables: tuple[int, int] = (0, 0),
    *,
    law: Law = EXPONENTIAL,
    noise: ArrayLike | None = None,
) -> np.ndarray:
    """Give the upper tail's eta of Ledford and Tawn; the arguments are those of `spearman`.

    Both records exceed the level 1 - q with a chance of about q^(1 / eta).
    """

    def limit(pair: Pair, r: np.ndarray) -> np.ndarray:
        return residual_tail(pair.vectors, pair.law, r)

    return _over_draws(limit, [], correlation, loadings, variables, law, noise)


def pair_cdf(
    u: ArrayLike,
    v: ArrayLike,
    correlation: ArrayLike,
    loadings: ArrayLike,
    variables: tuple[int, int] = (0, 0),
    *,
    law: Law = EXPONENTIAL,
    noise: ArrayLike | None = None,
) -> np.ndarray:
    """Give the copula of two records.

    For exponential factors the absolute error is 1e-10. For the other laws it is 1e-5 within a
    variable and without noise. Quasi-random points, good to about 5e-4, serve the remaining
    cases, and exponential factors across variables if the largest loading exceeds about
    25 sqrt(1 - correlation^2).

    Parameters
    ----------
    u, v : array_like
        In [0, 1]. They broadcast against `correlation`.
    correlation, loadings, variables, law, noise
        As for `spearman`.
    """
    levels = [_within("u", u, 0, 1), _within("v", v, 0, 1)]
    return _over_draws(Pair.cdf, levels, correlation, loadings, variables, law, noise)


def stable_tail_dependence(
    x: ArrayLike,
    y: ArrayLike,
    correlation: ArrayLike,
    loadings: ArrayLike,
    variables: tuple[int, int] = (0, 0),
    *,
    tail: Tail = "upper",
    law: Law = EXPONENTIAL,
    noise: ArrayLike | None = None,
) -> np.ndarray:
    """Give the limit of Pr(U > 1 - q x or V > 1 - q y) / q as q falls to 0.

    Exponential factors give the Husler-Reiss function within a variable, and across variables
    that have only a common upper factor. The other laws give the Marshall-Olkin function. Across
    variables the correlation is taken to be below 1.

    Parameters
    ----------
    x, y : array_like
        At least 0. They broadcast against `correlation`.
    correlation, loadings, variables, law, noise
        As for `spearman`.
    tail : {"upper", "lower"}
    """
    sign = _sign(tail)

    def limit(pair: Pair, *arguments: np.ndarray) -> np.ndarray:
        return stable_tail(sign * pair.vectors, pair.law, *arguments)

    weights = [_within("x", x, 0, 1e300), _within("y", y, 0, 1e300)]
    return _over_draws(limit, weights, correlation, loadings, variables, law, noise)


def tail_coefficient(
    correlation: ArrayLike,
    loadings: ArrayLike,
    variables: tuple[int, int] = (0, 0),
    *,
    tail: Tail = "upper",
    probability: ArrayLike | None = None,
    law: Law = EXPONENTIAL,
    noise: ArrayLike | None = None,
) -> np.ndarray:
    """Give the chance that one record is extreme, given that the other is.

    Parameters
    ----------
    correlation, loadings, variables, law, noise
        As for `spearman`.
    tail : {"upper", "lower"}
    probability : array_like, optional
        The chance of an extreme, such as 0.05 for either tail: at least 1e-6 for exponential
        factors and 1e-3 for the others. Left out, it gives the limit at 0. Where `pair_cdf` uses
        quasi-random points, the error is about 0.01 at 0.01 and 0.05 at 0.001.
    """
    if probability is None:
        return 2 - stable_tail_dependence(
            1, 1, correlation, loadings, variables, tail=tail, law=law, noise=noise
        )
    q = _within("probability", probability, 1e-3 if law.heavy_tailed else 1e-6, 1)
    u = 1 - q if _sign(tail) > 0 else q
    both = pair_cdf(u, u, correlation, loadings, variables, law=law, noise=noise)
    return (both + 2 * q - 1 if tail == "upper" else both) / q


def _sign(tail: str) -> int:
    if tail not in ("upper", "lower"):
        raise InputError(f"tail must be 'upper' or 'lower'; got {tail!r}")
    return 1 if tail == "upper" else -1


def _within(name: str, values: ArrayLike, low: float, high: float, slack: float = 0) -> np.ndarray:
    array = np.asarray(values, float)
    outside = ~((array >= low - slack) & (array <= high + slack))
    if outside.any():
        raise InputError(f"{name} must lie between {low} and {high}; got {array[outside][0]}")
    return np.clip(array, low, high)


def _over_draws(
    summary: Callable[..., np.ndarray],
    arguments: list[np.ndarray],
    correlation: ArrayLike,
    loadings: ArrayLike,
    variables: tuple[int, int],
    law: Law,
    noise: ArrayLike | None,
) -> np.ndarray:
    tables, r = with_noise(loadings, law, noise), _within("correlation", correlation, -1, 1, 1e-9)
    if len(variables) != 2 or not set(variables) <= set(range(tables.shape[-1])):
        raise InputError(f"variables must be two of 0 to {tables.shape[-1] - 1}; got {variables}")

    def one_draw(table: np.ndarray, *arrays: np.ndarray) -> np.ndarray:
        pair = Pair.of(table, list(variables), law)
        return summary(pair, *(array.flatten() for array in arrays)).reshape(arrays[0].shape)

    if tables.ndim == 2:
        return one_draw(tables, *np.broadcast_arrays(*arguments, r))
    depth = max((argument.ndim for argument in arguments), default=0)
    r = r if r.ndim else r.reshape((1,) * (depth + 1))
    if len(r) not in (1, len(tables)) or depth > r.ndim:
        raise InputError(
            f"correlation needs the loadings' {len(tables)} draws as its first axis, and as many "
            f"axes as the other arguments; got the shape {r.shape}"
        )
    r = np.broadcast_to(r, (len(tables), *r.shape[1:]))
    draws = zip(tables, *np.broadcast_arrays(*arguments, r), strict=True)
    return np.array([one_draw(*draw) for draw in draws])
