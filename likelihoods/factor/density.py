"""The log-density of the factor copula, as PyTensor graphs."""

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.graph import Constant, Variable

from ...stations.errors import InputError
from ..kernel_op import Tensor
from .integral import TOO_MANY_VARIABLES
from .laws import EXPONENTIAL, Law
from .loadings import NAMES, check_noise_law, check_values, factor_layout
from .ops import LogIntegral, NormalForms, Quantiles, ToExponential


def logpdf(
    u: Tensor,
    correlation: Tensor,
    upper_common: Tensor,
    lower_common: Tensor,
    upper_own: Tensor,
    lower_own: Tensor,
) -> Tensor:
    """Give the log-density of the exponential factor copula, for one or two variables.

    This is the copula of W = Z + a E1 - b E2 + c E3 - d E4 (Krupskii and Genton), where Z is
    Gaussian, all variables share the standard exponentials E1 and E2, and each variable has an
    E3 and E4 of its own. The result is accurate to about 1e-8.

    Parameters
    ----------
    u : tensor_like (replicate, point)
        In (0, 1), with all sites of the first variable first. NaN is missing.
    correlation : tensor_like (point, point)
        The correlation matrix of Z.
    upper_common, lower_common, upper_own, lower_own : tensor_like (variable,)
        The loadings a, b, c and d, at least 0. A scalar serves every variable.

    Returns
    -------
    tensor (replicate,)
        Differentiable once in every argument; the derivative in a loading that is exactly 0 is
        given as 0. It is -inf if the matrix is not positive definite or a tensor is out of range.

    Raises
    ------
    InputError
        For three or more variables, which need `latent_logpdf`, and for arrays out of range.
    """
    if not isinstance(u, Variable):
        u = np.asarray(u, float)
        outside = (u <= 0) | (u >= 1)
        if outside.any():
            raise InputError(f"u must lie strictly between 0 and 1; got {u[outside][0]}")
    given = (upper_common, lower_common, upper_own, lower_own)
    rows = [pt.atleast_1d(_loading(name, row)) for name, row in zip(NAMES, given, strict=True)]
    lengths = {row.type.shape[0] for row in rows} - {None, 1}
    if len(lengths) > 1 or any(row.ndim > 1 for row in rows):
        shapes = [row.type.shape for row in rows]
        raise InputError(f"each loading needs one value per variable; got the shapes {shapes}")
    u = pt.as_tensor_variable(u).astype("float64")
    missing = pt.isnan(u)
    scores = to_scores(pt.clip(pt.where(missing, 0.5, u), 0, 1))
    loadings = pt.stack(pt.broadcast_arrays(*rows))
    return score_logpdf(pt.where(missing, np.nan, scores), correlation, loadings)


def to_scores(u: Tensor) -> Tensor:
    """Give Phi^-1(u)."""
    return -np.sqrt(2) * pt.erfcinv(2 * u)


def score_logpdf(scores: Tensor, correlation: Tensor, loadings: Tensor) -> Tensor:
    """Give `logpdf` at u = Phi(scores), keeping both tails. It is still the copula's density.

    Parameters
    ----------
    scores : tensor_like (replicate, point)
    correlation : tensor_like (point, point)
    loadings : tensor_like (4, variable)
        Upper common, lower common, upper own and lower own.
    """
    scores, correlation, loadings = checked_tensors(scores, correlation, loadings)
    if (loadings.type.shape[1] or 0) > 2:
        raise InputError(TOO_MANY_VARIABLES)
    values, log_margins, _ = Quantiles()(scores, loadings, EXPONENTIAL.mixing)
    log_normal, linear, quadratic, *_ = NormalForms()(values, correlation, loadings.shape[1])
    return log_normal + LogIntegral()(linear, quadratic, loadings)[0] - log_margins


def latent_count(active: ArrayLike, noisy_points: int = 0) -> int:
    """Count the columns of `latent_logpdf`'s latent values.

    Parameters
    ----------
    active : array_like of bool (4, variable)
        False where a loading is fixed at 0.
    noisy_points : int
        With noise, the number of points (sites times variables).
    """
    return len(factor_layout(_mask(active))[0]) + noisy_points


def latent_logpdf(
    scores: Tensor,
    correlation: Tensor,
    loadings: Tensor,
    latent: Tensor,
    law: Law = EXPONENTIAL,
    noise: Tensor | None = None,
    *,
    active: ArrayLike | None = None,
) -> Tensor:
    """Give the log-density of u = Phi(scores) given the factors, for any law and any variables.

    The mean of its exponential over standard normal `latent` is the copula's density. It is
    not a pointwise likelihood for LOO: `estimate_logpdf` is.

    Parameters
    ----------
    scores, correlation, loadings
        As for `score_logpdf`.
    latent : tensor_like (replicate, `latent_count`)
        The normal scores of the factors: the common ones, the upper own, the lower own, and
        then the noise of each point.
    law : Exponential, Pareto or Weibull
    noise : tensor_like (variable,), optional
        The loading of an upper Pareto factor that each point has to itself.
    active : array_like of bool (4, variable), optional
        Loadings marked False count as 0, and a factor without loadings has no column.

    Returns
    -------
    tensor (replicate,)
    """
    scores, correlation, loadings = checked_tensors(scores, correlation, loadings)
    variables = loadings.type.shape[1]
    if active is None and variables is None:
        raise InputError("give `active`, or loadings whose number of variables is known")
    mask = _mask(np.ones((4, variables)) if active is None else active, variables)
    rows, signs = factor_layout(mask)
    variables, sites = mask.shape[1], scores.shape[1] // mask.shape[1]
    latent = _checked_latent(latent, scores, len(rows), noise is not None)
    factors = law.from_exponential(ToExponential()(latent)[0], pt)
    shift = pt.repeat(factors[:, : len(rows)] @ (loadings[rows] * signs), sites, axis=1)
    loadings = loadings * mask
    if noise is not None:
        check_noise_law(law)
        noise = pt.broadcast_to(_loading("noise", noise), (variables,))
        shift += factors[:, len(rows) :] * pt.repeat(noise, sites)
        loadings = pt.concatenate([loadings, noise[None]])
    values, log_margins, _ = Quantiles()(scores, loadings, law.mixing)
    # An overflowing factor must not turn a record into NaN, which would pass for a gap.
    shift = pt.where(pt.isnan(shift), np.inf, shift)
    return NormalForms()(values - shift, correlation, 1)[0] - log_margins


def checked_tensors(scores: Tensor, correlation: Tensor, loadings: Tensor) -> list[Tensor]:
    """Check what is known before the graph runs: static shapes, and the values of arrays."""
    tensors = [_tensor(scores), _tensor(correlation), _loading("loadings", loadings)]
    shapes = [tensor.type.shape for tensor in tensors]
    if any(len(shape) != 2 for shape in shapes) or not _shapes_agree(*shapes):
        raise InputError(
            "expected records (replicate, point), correlation (point, point) and loadings "
            f"(4, variable), with as many points for each variable; got the shapes {shapes}"
        )
    if not isinstance(correlation, Variable):
        matrix = np.asarray(correlation, float)
        if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
            raise InputError("correlation must be symmetric, with ones on its diagonal")
    return tensors


def _shapes_agree(scores: tuple, correlation: tuple, loadings: tuple) -> bool:
    points = {scores[1], *correlation} - {None}
    divides = all(count % (loadings[1] or 1) == 0 for count in points)
    return len(points) <= 1 and divides and loadings[0] in (4, None)


def _tensor(values: Tensor) -> Tensor:
    return pt.as_tensor_variable(values).astype("float64")


def _loading(name: str, values: Tensor) -> Tensor:
    tensor = pt.as_tensor_variable(values, dtype="float64")
    if isinstance(tensor, Constant):
        check_values(name, tensor.data)
    return _tensor(tensor)


def _mask(active: ArrayLike, variables: int | None = None) -> np.ndarray:
    mask = np.asarray(active, bool)
    if mask.ndim != 2 or mask.shape != (4, variables or mask.shape[1]):
        raise InputError(f"active must have the loadings' shape (4, variable); got {mask.shape}")
    return mask


def _checked_latent(latent: Tensor, scores: Tensor, factors: int, noisy: bool) -> Tensor:
    latent = _tensor(latent)
    replicates, points = scores.type.shape
    expected = (replicates, points and factors + points * noisy)
    if latent.ndim != 2 or any(
        None not in pair and pair[0] != pair[1]
        for pair in zip(latent.type.shape, expected, strict=True)
    ):
        raise InputError(f"latent must have the shape {expected}; got {latent.type.shape}")
    return pt.specify_shape(latent, (None, factors + scores.shape[1] * int(noisy)))
