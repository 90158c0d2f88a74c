"""How loadings are laid out and checked, and which factors they stand for."""

import numpy as np
from numpy.typing import ArrayLike

from ...stations.errors import InputError
from .laws import Law, Pareto

NAMES = ("upper_common", "lower_common", "upper_own", "lower_own")

NEGLIGIBLE = 1e-12
"""A smaller loading counts as zero."""


def factor_layout(active: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List the factors that a boolean (4, variable) mask leaves, the common ones first.

    Gives each factor's row of the loadings, and its sign on each variable (factor, variable).
    """
    own = np.eye(active.shape[1])
    rows = np.repeat(np.arange(4), [1, 1, len(own), len(own)])
    signs = np.vstack([active[0], active[1], own * active[2], own * active[3]])
    kept = signs.any(axis=1)
    return rows[kept], (signs * (-1.0) ** rows[:, None])[kept]


def factor_vectors(loadings: np.ndarray) -> np.ndarray:
    """Give what a unit of each factor adds to each variable: (..., factor, variable)."""
    rows, signs = factor_layout((loadings > 0).reshape(-1, *loadings.shape[-2:]).any(axis=0))
    return loadings[..., rows, :] * signs


def check_values(name: str, values: np.ndarray) -> None:
    """Refuse loadings that are negative or not finite."""
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        raise InputError(f"{name} must be finite and at least 0; got {values[bad][0]}")


def check_noise_law(law: Law) -> None:
    """Refuse site-wise noise with factors whose tail limit would be unknown."""
    if not isinstance(law, Pareto):
        raise InputError(f"noise needs Pareto factors; got {law}")


def with_noise(loadings: ArrayLike, law: Law, noise: ArrayLike | None) -> np.ndarray:
    """Check loadings (..., 4, variable) and append the noise's as a fifth row."""
    table = np.asarray(loadings, float)
    if table.ndim not in (2, 3) or table.shape[-2] != 4:
        raise InputError(
            f"loadings must have the shape (4, variable) or (draw, 4, variable); got {table.shape}"
        )
    check_values("loadings", table)
    row = np.zeros_like(table[..., :1, :])
    if noise is not None:
        check_noise_law(law)
        try:
            row[..., 0, :] = noise
        except ValueError:
            raise InputError(
                f"noise of shape {np.shape(noise)} does not fit loadings of shape {table.shape}"
            ) from None
        check_values("noise", row)
    table = np.concatenate([table, row], axis=-2)
    return np.where(table < NEGLIGIBLE, 0.0, table)
