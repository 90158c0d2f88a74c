"""Which maximum-likelihood estimates sit at a bound, or are not determined by the records."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..parameters import Parameter
from .loglik import Loglik

_FLAT = 0.5
"""A loss of log-likelihood that is within one standard error."""
_NEAR = 1e-2
_FAR = 1e3
_WIDE = 3.0


def doubts(loglik: Loglik, values: np.ndarray, errors: np.ndarray, unit: float) -> dict[str, str]:
    """Describe each doubtful element, by name.

    `errors` is NaN where the likelihood has no curvature, and `unit` is how much of its height is
    worth one unit of a true log-likelihood.
    """
    space, height = loglik.space, loglik.terms(values).sum()
    typical = space(space.start).values[0]

    def is_flat(k: int, other: float) -> bool:
        moved = np.where(np.arange(len(values)) == k, other, values)
        return bool(height - loglik.terms(moved).sum() < _FLAT * unit)

    elements = [(p, f"[{k}]" if p.shape else "") for p in space.parameters for k in range(p.size)]
    found = {
        p.name + index: _doubt(p, values[k], errors[k], typical[k], partial(is_flat, k))
        for k, (p, index) in enumerate(elements)
    }
    return {name: doubt for name, doubt in found.items() if doubt}


def _doubt(
    parameter: Parameter, value: float, error: float, typical: float, is_flat: Callable
) -> str | None:
    low, high, _ = parameter.domain
    loose = f"is not identified: at {value:.3g}"
    if np.isinf(low):
        return f"{loose}, it has no effect" if error > _FAR * parameter.unit else None
    scale = high - low if np.isfinite(high) else typical - low
    if np.isinf(high) and is_flat(low + _FAR * max(value - low, scale)):
        return f"{loose}, it fits no better than any larger value"
    if np.isnan(error):
        bound = low if value - low < high - value else high
        if abs(value - bound) < _NEAR * scale:
            return f"is at its bound, {bound:g}"
        return f"{loose}, it has no effect"
    if error > (scale if np.isfinite(high) else _WIDE * max(value - low, scale)):
        return f"{loose}, it trades off against other parameters or has almost no effect"
    return None
