"""Two records of the exponential factor copula, as a bivariate copula."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph import Apply, Op, Variable
from scipy.special import ndtr

from ..bivariate.base import CORRELATION, Bivariate
from ..kernel_op import Tensor
from .density import score_logpdf, to_scores
from .mills import LOG_SQRT_TAU
from .summaries import eta, kendall, pair_cdf, tail_coefficient

# A trapezoid rule on (0, 12) whose nodes crowd at 0, for a function that falls at an unknown rate.
_GRID = np.linspace(-5, 2.6, 58)
_OFFSETS = np.exp(_GRID - np.exp(-_GRID - 2))
_LOG_WIDTHS = np.log(_OFFSETS * (1 + np.exp(-_GRID - 2)) * (_GRID[1] - _GRID[0]))
_EDGE = 1e-150


@dataclass(frozen=True, eq=False)
class FactorPair(Bivariate):
    """The copula of two records under exponential factors, as `FactorCopula.pair` gives it.

    Its parameters are numbers, so it is differentiable in u and v only. The density is exact, and
    the conditional laws integrate it to about 1e-6. The cdf has the absolute error of `pair_cdf`.

    Parameters
    ----------
    rho : float or array
        The correlation of the records' Gaussian parts.
    loadings : array (4, variable)
    variables : pair of int
        The variable of each record.
    """

    rho: Any
    loadings: np.ndarray
    variables: tuple[int, int] = (0, 0)
    domains = {"rho": CORRELATION}

    def parts(self) -> dict[str, Any]:
        return {"rho": self.rho}

    def with_parameters(self, parameters: Iterator[Any]) -> Self:
        return replace(self, rho=next(parameters))

    def swapped(self) -> Self:
        return replace(self, variables=self.variables[::-1])

    @property
    def _model(self) -> tuple[Any, np.ndarray, tuple[int, int]]:
        return self.rho, self.loadings, self.variables

    def tails(self) -> tuple[Any, Any, Any]:
        lower, upper = tail_coefficient(*self._model, tail="lower"), tail_coefficient(*self._model)
        return lower, upper, eta(*self._model)

    def exact_tau(self) -> Any:
        return kendall(*self._model)

    def tensor(self, function: str, u: Any, v: Any) -> Tensor:
        scores = []
        for level in (pt.as_tensor_variable(x, dtype="float64") for x in (u, v)):
            score = to_scores(pt.clip(level, _EDGE, 1 - 2**-53))
            scores.append(pt.where((level >= 0) & (level <= 1), score, np.nan))
        return self.of_scores(function, *scores)

    def of_scores(self, function: str, first: Any, second: Any) -> Any:
        """Treat each correlation on its own, since the kernels take one matrix at a time."""
        given = (pt.as_tensor_variable(x, dtype="float64") for x in (first, second, self.rho))
        x, y, rho = pt.broadcast_arrays(*given)
        result = pt.full((x.size,), np.nan)
        for value in np.unique(self.rho):
            at = pt.nonzero((pt.eq(rho, value) & ~pt.isnan(x + y)).ravel())[0]
            one = replace(self, rho=float(value))
            result = result[at].set(getattr(one, function)(x.ravel()[at], y.ravel()[at]))
        result = result.reshape(x.shape)
        symbolic = isinstance(first, Variable) or isinstance(second, Variable)
        return result if symbolic else result.eval(mode=Mode("py", None))

    # Unlike other families' formulas, these three take vectors of scores and give logarithms.

    def pdf_formula(self, a: Tensor, b: Tensor) -> Tensor:
        columns = list(dict.fromkeys(self.variables))
        matrix = np.array([[1, self.rho], [self.rho, 1]])
        return score_logpdf(pt.stack([a, b], axis=1), matrix, self.loadings[:, columns])

    def du_formula(self, a: Tensor, b: Tensor) -> Tensor:
        """Integrate the conditional density from `b` downhill, so that no peak is missed."""

        def density(scores: Tensor) -> Tensor:
            terms = self.pdf_formula(pt.repeat(a, scores.shape[1]), scores.ravel())
            return terms.reshape(scores.shape) - scores**2 / 2 - LOG_SQRT_TAU

        near = density(b[:, None] + np.array([-1e-4, 1e-4]))
        rising = near[:, 0] < near[:, 1]
        nodes = b[:, None] + pt.where(rising, -1.0, 1.0)[:, None] * _OFFSETS
        tail = pt.logsumexp(density(nodes) + _LOG_WIDTHS, axis=1)
        return pt.where(rising, tail, pt.log1mexp(tail))

    def cdf_formula(self, a: Tensor, b: Tensor) -> Tensor:
        return _LogCdf(self)(a, b)


class _LogCdf(Op):
    """Two vectors of scores -> log C. It runs in Python."""

    itypes, otypes = [pt.dvector, pt.dvector], [pt.dvector]

    def __init__(self, pair: FactorPair) -> None:
        self.pair = pair

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list]) -> None:
        u, v = ndtr(inputs)
        with np.errstate(divide="ignore"):
            outputs[0][0] = np.log(pair_cdf(u, v, *self.pair._model))

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        slopes = self.pair.du_formula(*inputs), self.pair.swapped().du_formula(*inputs[::-1])
        return [
            cotangents[0] * pt.exp(slope - z**2 / 2 - LOG_SQRT_TAU - outputs[0])
            for slope, z in zip(slopes, inputs, strict=True)
        ]
