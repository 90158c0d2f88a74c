"""A correlation matrix with no structure: a parameter for each pair of stations."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import Variable

from ...likelihoods.bivariate.base import Domain
from ...stations.errors import InputError
from ...stations.geometry import Lags
from ..parameters import Context, length_of, register
from ..parameters.priors import Prior, prior
from .base import Correlation

MOST_SITES = 20
"""Up to here the default pairwise likelihood takes every pair."""


def _sites_for(pairs: int) -> int:
    if (sites := (1 + math.isqrt(1 + 8 * pairs)) // 2) * (sites - 1) != 2 * pairs or sites < 2:
        raise InputError(f"Unstructured needs a value for each pair of sites, and got {pairs}")
    return sites


def _matrix(partials: Any, sites: int) -> Any:
    """Build correlations from a canonical vine (Lewandowski, Kurowicka and Joe, 2009)."""
    library: Any = pt if isinstance(partials, Variable) else np
    first, second = np.triu_indices(sites, 1)
    index = np.zeros((sites, sites), int)
    index[second, first] = np.arange(len(first))
    lower = partials[..., index] * np.tri(sites, k=-1)
    # What the earlier sites leave unexplained of each site's standard deviation.
    left = library.exp(library.log1p(-(lower**2)) @ np.tri(sites, k=-1).T / 2)
    factor = (lower + np.eye(sites)) * left
    return factor @ factor.mT


@register("Unstructured")
class Unstructured(Correlation):
    """A free correlation for each pair of up to 20 stations, whatever their distance.

    This is Rainville's model of section 2.6. It serves every copula that takes a correlation, by
    full or by pairwise likelihood. It fills gaps and simulates at the stations, and says nothing
    of any other place.

    Parameters
    ----------
    partials : numbers or priors, optional
        For the pairs (0, 1), (0, 2), ..., (1, 2), ...: their correlation given all sites before
        the first of the two. Any values in (-1, 1) make a valid matrix. `Unstructured.matrix`
        turns them into correlations, and `Unstructured.of` does the reverse.

    Examples
    --------
    >>> known = gc.Unstructured.of([[1, 0.8, 0.6], [0.8, 1, 0.6], [0.6, 0.6, 1]])
    >>> known
    Unstructured(partials=[0.8, 0.6, 0.25])
    >>> gc.Unstructured.matrix(known.partials)[2].round(2)
    array([0.6, 0.6, 1. ])
    """

    partials: Any = None
    domains = {"partials": Domain(-1, 1, "()")}

    @classmethod
    def of(cls, matrix: Any) -> Self:
        """Fix the correlations at those of a matrix, with the sites in the data's order."""
        given = np.asarray(matrix, float)
        square = given.ndim == 2 and len(given) == given.shape[1] > 1
        valid = square and np.allclose(given, given.T) and np.allclose(np.diag(given), 1)
        if not valid or np.linalg.eigvalsh(given)[0] <= 1e-12:
            raise InputError(
                "a correlation matrix is symmetric and positive definite, with 1 on its diagonal"
            )
        factor = np.linalg.cholesky(given)
        left = np.cumsum(factor[:, ::-1] ** 2, axis=1)[:, ::-1]
        first, second = np.triu_indices(len(given), 1)
        return cls((factor[second, first] / np.sqrt(left[second, first])).tolist())

    @staticmethod
    def matrix(partials: Any) -> Any:
        """Give the correlation matrix, in the order of the data's sites.

        Parameters
        ----------
        partials : array or DataArray
            `estimate.params["partials"]`, or `idata["posterior"]["partials"]`, whose dimension
            `pair` becomes `first_site` and `second_site`.
        """
        if isinstance(partials, xr.DataArray):
            dims = {
                "input_core_dims": [["pair"]],
                "output_core_dims": [["first_site", "second_site"]],
            }
            return xr.apply_ufunc(Unstructured.matrix, partials, **dims).rename("correlation")  # type: ignore[arg-type]
        values = np.atleast_1d(np.asarray(partials, float))
        return _matrix(values, _sites_for(values.shape[-1]))

    def labels(self, name: str, context: Context) -> tuple[str, Sequence]:
        given = length_of(self.partials)
        sites = list(context.sites or range(_sites_for(given[0] if given else 1)))
        if len(sites) > MOST_SITES:
            raise InputError(
                f"Unstructured is for up to {MOST_SITES} sites, and there are {len(sites)}; "
                "Learned gives Gaussian and StudentT the stations' own correlations at any number"
            )
        return "pair", [f"{a} ~ {b}" for k, a in enumerate(sites) for b in sites[k + 1 :]]

    def default_prior(self, name: str, context: Context) -> Prior:
        # The first site's correlations are positive. The chi-square copula barely tells a
        # correlation from its negative, and the search starts from the prior's centre.
        sites = _sites_for(len(self.labels(name, context)[1]))
        later = np.triu_indices(sites, 1)[0] > 0
        shapes = {"alpha": np.where(later, 3, 2), "beta": np.where(later, 2, 1.5)}
        return prior("ScaledBeta", **shapes, lower=-1 * later, upper=1)

    def at(self, lags: Lags) -> Any:
        partials = self.partials
        sites = _sites_for(getattr(partials, "type", partials).shape[-1] or 0)
        points = lags.first, lags.second
        if any(x is None or x.site.max(initial=0) >= sites for x in points):
            raise InputError(
                f"Unstructured knows only the correlations of its {sites} stations, and nothing "
                "of distances or other places; for those use a correlation function, or Learned"
            )
        first, second = (x.site for x in points if x is not None)
        matrix = _matrix(partials, sites)
        flat = matrix.reshape((*tuple(matrix.shape)[:-2], sites**2))
        return flat[..., first * sites + second]
