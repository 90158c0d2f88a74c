"""The extreme-value fields."""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ...stations.errors import InputError
from ...stations.geometry import Points
from ..base import Field, LagFunction, Records, Sampler
from .conditional import Conditioned
from .part import Part
from .storms import BROWN_RESNICK, EXTREMAL_T, GAUSSIAN
from .unconditional import simulate_max_stable


def _positive(name: str, values: np.ndarray) -> np.ndarray:
    values = np.atleast_1d(np.asarray(values, float))
    if values.ndim != 1 or not np.all(np.isfinite(values) & (values > 0)):
        raise InputError(f"{name} must be one positive, finite number per draw; got {values}")
    return values


class _ExtremeField(Field):
    """A field that is conditioned on the nearest stations with a record at each time."""

    picks_neighbours = True
    neighbours = 3
    """How many stations a target is conditioned on exactly: 1, 2 or 3."""
    nearby = 16
    """How many stations in all then correct that draw, by kriging; 0 for none."""

    _parts: tuple[Part, ...]

    def joint(self, records: Records, targets: Points) -> np.ndarray:
        """Draw the targets from coarse to fine, each given the nearest stations and targets."""
        return self._given(records).joint(targets)

    def marginal(self, records: Records) -> Sampler:
        """Prepare to draw each target, given its nearest stations."""
        return self._given(records).marginal

    def _given(self, records: Records) -> Conditioned:
        return Conditioned(self._parts, self.neighbours, self.nearby, records)


class _MaxStableField(_ExtremeField):
    def simulate(self, points: Points, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw `n` exact, independent replicates: scores (draw, n, point)."""
        return simulate_max_stable(self._parts[0], points, n, rng)


def _max_stable_part(name: str, field: Field) -> Part:
    if not isinstance(field, _MaxStableField):
        raise InputError(f"{name} must be a max-stable field; got {type(field).__name__}")
    return field._parts[0]


class BrownResnickField(_MaxStableField):
    """The Brown-Resnick process, whose storms are log-Gaussian.

    Parameters
    ----------
    semivariogram : LagFunction
        Half the variance of the Gaussian increments, nugget included.
    """

    def __init__(self, semivariogram: LagFunction) -> None:
        self._parts = (Part(BROWN_RESNICK, semivariogram),)


class SmithField(BrownResnickField):
    """Smith's process of Gaussian-shaped storms: the singular case of Brown-Resnick.

    Parameters
    ----------
    semivariogram : LagFunction
        h' S^-1 h / 2, for storms of covariance S.
    """

    nearby = 0  # Three records fix one of its storms, which leaves kriging nothing to add.


class ExtremalTField(_MaxStableField):
    """The extremal-t process, whose storms are powers of a Gaussian field's positive part.

    Parameters
    ----------
    correlation : LagFunction
    df : ndarray (draw,)
        The power; 1 gives Schlather's process.
    """

    def __init__(self, correlation: LagFunction, df: np.ndarray) -> None:
        self._parts = (Part(EXTREMAL_T, correlation, _positive("df", df)),)


class TEGField(_MaxStableField):
    """The truncated extremal Gaussian process: Schlather's storms, each cut to a random disc.

    Parameters
    ----------
    correlation : LagFunction
    radius : ndarray (draw,)
    stretch : ndarray (draw, 2, 2), optional
        The discs lie in the plane of ``stretch @ (east, north)``, so that storms are ellipses.
    """

    def __init__(
        self, correlation: LagFunction, radius: np.ndarray, stretch: np.ndarray | None = None
    ) -> None:
        stretch = np.eye(2) if stretch is None else np.asarray(stretch, float)
        if stretch.ndim > 3 or stretch.shape[-2:] != (2, 2) or not np.isfinite(stretch).all():
            raise InputError(f"stretch must be a finite 2 x 2 matrix per draw; got {stretch}")
        to_discs = stretch / _positive("radius", radius)[:, None, None]
        self._parts = (Part(EXTREMAL_T, correlation, 1.0, to_discs),)


class InvertedField(_ExtremeField):
    """A max-stable field turned upside down, which makes its highs asymptotically independent.

    Parameters
    ----------
    base : Field
        A max-stable field.
    """

    def __init__(self, base: Field) -> None:
        self._parts = (replace(_max_stable_part("base", base), inverted=True),)
        self._base, self.nearby = base, base.nearby  # type: ignore[attr-defined]

    def simulate(self, points: Points, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw `n` exact, independent replicates: scores (draw, n, point)."""
        return -self._base.simulate(points, n, rng)


def _independent_part(field: Field) -> Part:
    if isinstance(field, InvertedField):
        return field._parts[0]
    if not hasattr(field, "correlation"):
        raise InputError(
            f"independent must be an inverted or a Gaussian field; got {type(field).__name__}"
        )
    return Part(GAUSSIAN, field.correlation)


class MaxMixtureField(_ExtremeField):
    """The field max(a X, (1 - a) Y), where X and Y are independent and unit Frechet.

    Parameters
    ----------
    dependent : Field
        X, a max-stable field.
    independent : Field
        Y: an `InvertedField`, or a Gaussian field, which is known by its attribute `correlation`.
    mixing : ndarray (draw,)
        a, from 0 to 1.
    """

    def __init__(self, dependent: Field, independent: Field, mixing: np.ndarray) -> None:
        mixing = np.atleast_1d(np.asarray(mixing, float))
        if mixing.ndim != 1 or not np.all((mixing >= 0) & (mixing <= 1)):
            raise InputError(f"mixing must be one number from 0 to 1 per draw; got {mixing}")
        self._parts = (
            replace(_max_stable_part("dependent", dependent), share=mixing),
            replace(_independent_part(independent), share=1 - mixing),
        )
        self._fields = (dependent, independent)

    def simulate(self, points: Points, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw `n` exact, independent replicates: scores (draw, n, point)."""
        with np.errstate(divide="ignore"):
            first, second = (
                log_ndtr(field.simulate(points, n, rng)) / np.reshape(part.share, (-1, 1, 1))
                for field, part in zip(self._fields, self._parts, strict=True)
            )
        return ndtri_exp(np.maximum(first, second))
