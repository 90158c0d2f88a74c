"""The scale mixture's full density: for each replicate, one integral of Gaussian densities.

The variable is t, the Gaussian value behind the replicate's smallest record. Many sites can pin it
down sharply, so two coarse scans find where the integrand lives before it is summed.
"""

from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from .elementary import log
from .elliptical import gaussian_logpdf
from .kernel_op import Tensor
from .shifted_exponential import exponential_of_score, score_of_exponential, shift_rate
from .simd.expression import Expr, maximum
from .simd.ops import apply

_SCAN = np.linspace(0, 1, 12)
_SCANS = 2
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(22)
_DEPTH = 14.0
"""The integrand is left out where it is under exp(-depth) of its top."""

EVALUATIONS = _SCANS * len(_SCAN) + len(_NODES)
"""How many Gaussian densities a replicate costs."""


def _by_node(t: Expr, top: Expr, count: Expr, mixing: Expr) -> tuple[Expr, Expr]:
    """Give the smallest record's V, and the integrand's log factors that depend on it alone."""
    (height, _, hazard), rate = exponential_of_score(t), shift_rate(mixing)
    shift = exponential_of_score(top)[0] - height
    return height, log(rate * hazard) - rate * shift - count * height


def _widest(top: Expr, mixing: Expr) -> Expr:
    """Give how far below its top t can plausibly be."""
    lowest = exponential_of_score(top)[0] - 150 / shift_rate(mixing)
    by_shift = top - score_of_exponential(maximum(lowest, 1e-280))
    return -maximum(-by_shift, -8 - maximum(top, 0))


class _Replicates(NamedTuple):
    """Records (time, site) as their `gaps` above the smallest, whose unshifted score is `top`."""

    matrix: Tensor
    gaps: Tensor
    top: Tensor
    missing: Tensor
    mixing: Tensor

    def heights(self, depths: Tensor, nodes: int) -> Tensor:
        """Give the log integrand at t = top - `depths` (time, node)."""
        top, count = (pt.repeat(x, nodes) for x in (self.top, pt.sum(~self.missing, axis=1)))
        least, own = apply(_by_node, top - depths.ravel(), top, count, self.mixing)
        missing = pt.repeat(self.missing, nodes, axis=0)
        scores = apply(score_of_exponential, pt.repeat(self.gaps, nodes, axis=0) + least[:, None])
        copula = gaussian_logpdf(self.matrix, pt.where(missing, 0.0, scores), missing)
        return (own + copula).reshape((-1, nodes))

    def window(self) -> tuple[Tensor, Tensor]:
        """Give the least depth and the width (time, 1) of the range that matters."""
        width = apply(_widest, self.top, self.mixing)[:, None]
        start = pt.zeros_like(width)
        for _ in range(_SCANS):
            heights = self.heights(start + width * _SCAN, len(_SCAN))
            matters = heights >= heights.max(axis=1, keepdims=True) - _DEPTH
            first = pt.where(matters, np.r_[0, _SCAN[:-1]], 1.0).min(axis=1, keepdims=True)
            last = pt.where(matters, np.r_[_SCAN[1:], 1], 0.0).max(axis=1, keepdims=True)
            start, width = start + width * first, width * (last - first)
        return disconnected_grad(start), disconnected_grad(width)


def scale_mixture_logpdf(
    matrix: Tensor, values: Tensor, unshifted: Tensor, missing: Tensor, mixing: Tensor
) -> Tensor:
    """Give the joint log density of each row of `values`, which is 0 for an empty row.

    `unshifted` are their scores as unit exponentials. Both may hold anything finite at gaps.
    """
    rows, smallest = pt.arange(values.shape[0]), pt.where(missing, np.inf, values).argmin(axis=1)
    gaps = values - values[rows, smallest][:, None]
    gaps = pt.where((gaps > 0) & ~missing, gaps, 0.0)
    replicates = _Replicates(matrix, gaps, unshifted[rows, smallest], missing, mixing)
    start, width = replicates.window()
    heights = replicates.heights(start + width * (_NODES + 1) / 2, len(_NODES))
    top = disconnected_grad(heights.max(axis=1))
    total = pt.sum(pt.exp(heights - top[:, None]) * (_WEIGHTS / 2) * width, axis=1)
    return pt.where(missing.all(axis=1), 0.0, top + pt.log(total) - gaps.sum(axis=1))
