"""Dependence measures of bivariate copulas whose parameters are numbers or arrays."""

from typing import Any

import numpy as np
from numpy.polynomial import hermite_e, legendre
from scipy.optimize import elementwise, minimize
from scipy.special import ndtr, ndtri

from ...stations.errors import InputError
from .base import Bivariate
from .folded import ChiSquare


def _mesh() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give pairs of scores and their areas in the unit square, crowded along the diagonal."""
    middle, along = hermite_e.hermegauss(32)
    nodes, across = legendre.leggauss(28)
    stretch = (nodes + 1) * 4.6
    gap, width = 2e-3 * np.sinh(stretch), across * 4.6 * 2e-3 * np.cosh(stretch)
    gap, width = np.r_[-gap, gap], np.r_[width, width]
    area = np.outer(along, width * np.exp(-(gap**2) / 4)).ravel() / (2 * np.pi * np.sqrt(2))
    first, second = ((middle[:, None] / np.sqrt(2) + side * gap / 2).ravel() for side in (1, -1))
    keep = area > 1e-10
    return first[keep], second[keep], area[keep]


_FIRST, _SECOND, _AREA = _mesh()


def _on_mesh(copula: Bivariate, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Give dC/du as (*the parameters' shape, mesh)."""
    parameters = np.broadcast_arrays(*copula.parameters())
    flat = copula.with_parameters(np.reshape(p, (-1, 1)) for p in parameters)
    return np.exp(flat.of_scores("du_formula", first, second)).reshape(*parameters[0].shape, -1)


def kendall_tau(copula: Bivariate) -> Any:
    """Give Kendall's tau, in closed form or else by quadrature, to about 1e-4."""
    exact = copula.exact_tau()
    if exact is not None:
        return exact
    product = _on_mesh(copula, _FIRST, _SECOND) * _on_mesh(copula.swapped(), _SECOND, _FIRST)
    return 1 - 4 * product @ _AREA


def spearman_rho(copula: Bivariate) -> Any:
    """Give Spearman's rho by quadrature, to about 1e-4."""
    shortfall = (_FIRST < _SECOND) - _on_mesh(copula, _FIRST, _SECOND)
    return 1 + 12 * shortfall @ (ndtr(_FIRST) * _AREA)


def tail_coefficients(copula: Bivariate) -> tuple[Any, Any]:
    """Give the limiting coefficients of lower and of upper tail dependence."""
    shape = np.broadcast_shapes(*map(np.shape, copula.parameters()))
    lower, upper, _ = copula.tails()
    return lower + np.zeros(shape), upper + np.zeros(shape)


def asymmetry(copula: Bivariate) -> float:
    """Give 3 sup |C(u, v) - C(v, u)|, which is 0 for an exchangeable copula and at most 1."""

    def gap(u: Any, v: Any) -> Any:
        return abs(
            np.exp(copula.of_scores("cdf_formula", u, v))
            - np.exp(copula.of_scores("cdf_formula", v, u))
        )

    first, second = (x.ravel() for x in np.meshgrid(*[ndtri(np.linspace(0.02, 0.98, 25))] * 2))
    best = gap(first, second).argmax()
    found = minimize(lambda z: -1e3 * gap(*z), [first[best], second[best]], method="Nelder-Mead")
    return float(-3e-3 * found.fun)


def is_attainable(kendall: Any, noncentrality: float = 0.0) -> bool:
    """Say whether a chi-square copula can have this matrix of Kendall's taus.

    Each tau is inverted to a non-negative correlation, or to a negative one if it is itself
    negative, and the matrix of those must be positive semi-definite (Rainville, Proposition 2.5).

    Parameters
    ----------
    kendall : array (site, site)
    noncentrality : float
    """
    tau = np.asarray(kendall, float)
    square = tau.ndim == 2 and len(tau) == tau.shape[1]
    if not square or not np.allclose(tau, tau.T) or not np.allclose(np.diag(tau), 1):
        raise InputError("kendall must be a symmetric matrix with ones on its diagonal")

    def tau_of(rho: np.ndarray) -> np.ndarray:
        return ChiSquare(rho, noncentrality).exact_tau()

    edge = 1 - 1e-15
    negative = np.linspace(-0.999, 0, 1000)
    lowest = negative[tau_of(negative).argmin()]  # Below this, tau rises again.
    target = np.minimum(tau, tau_of(np.array(edge)))
    bracket = np.where(tau < 0, lowest, 0.0), np.where(tau < 0, 0.0, edge)
    found = elementwise.find_root(lambda rho, goal: tau_of(rho) - goal, bracket, args=(target,))
    return bool(np.all(found.success & (tau <= 1)) and np.linalg.eigvalsh(found.x)[0] > -1e-9)
