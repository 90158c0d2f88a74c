"""Summaries of a target's law, without drawing the target.

Given the parameters and the values hidden at the stations, a target's latent value is normal. So
its law is a mixture, with one part for each draw. Draws that share their parameters differ in their
means alone, and are merged into two normal parts. The mixture's distribution function is then
summed on a grid of scores, from which all summaries are read.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..stations.geometry import Points
from .kriging import Kriging
from .mixture_sums import FARTHEST, NODES, SQUEEZE, TILE, tile_summaries

_STEPS = 2 ** (np.arange(11) / 2) / 64
"""The spacings of the grids of scores. Each target takes the finest that spans its law."""

_LATENT_NODES = 2048
_DENSITY, _EDGE = 1024, 9


class Tables(NamedTuple):
    """How each group's latent values give scores.

    Attributes
    ----------
    folds : ndarray (group,)
        The latent value with the lowest score.
    scores : ndarray (group, node)
        On a grid of latent values.
    ends : ndarray (group x 2 x node,)
        The low and the high latent value of each score, on all the grids in turn.
    steps, starts : ndarray (grid,)
    """

    folds: np.ndarray
    scores: np.ndarray
    ends: np.ndarray
    steps: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, groups: int, pre_images: Callable, scores: Callable) -> Self:
        """Tabulate a field's two functions, which take and give (group, 1, point)."""
        grids = [np.arange(int(2 * FARTHEST / x) + NODES + 1) * x - FARTHEST for x in _STEPS]
        nodes = np.tile(np.concatenate(grids).clip(max=2 * FARTHEST), (groups, 1, 1))
        ends = np.concatenate(np.broadcast_arrays(*pre_images(nodes)[:2]), axis=1).clip(-1e15, 1e15)
        squeezed = (np.arange(_LATENT_NODES) + 0.5) * (2 / _LATENT_NODES) - 1
        latent = np.tile(SQUEEZE * squeezed / (1 - abs(squeezed)), (groups, 1, 1))
        found = np.nan_to_num(scores(latent)[:, 0], nan=FARTHEST).clip(-FARTHEST, FARTHEST)
        starts = np.cumsum([0, *map(len, grids)])
        folds, ends = (x.astype(np.float32).ravel() for x in (ends[..., 0].mean(axis=1), ends))
        return cls(folds, np.ascontiguousarray(found), ends, _STEPS, starts)


class Reading(NamedTuple):
    """A rising curve from scores to values, as a table, with what is to be read off it."""

    curve: np.ndarray
    levels: np.ndarray
    cuts: np.ndarray

    @classmethod
    def of(cls, curve: Callable, levels: np.ndarray, thresholds: np.ndarray) -> Self:
        """Ask for the quantiles at `levels`, and the chances of exceeding `thresholds`."""
        values = np.array(curve((np.arange(2 * _EDGE * _DENSITY) + 0.5) / _DENSITY - _EDGE), float)
        cuts = np.searchsorted(values, thresholds, side="right").astype(float)
        cuts[cuts == 0], cuts[cuts == len(values)] = -np.inf, np.inf
        return cls(values, np.array(levels, float), cuts)


@dataclass(frozen=True, eq=False)
class Mixture:
    """The law of any target, given draws of the latent values at the stations.

    Attributes
    ----------
    white : ndarray of float32 (group, time, draw, station)
        Those values, made independent.
    scales : ndarray (group, time)
        The mean square of the field's scale.
    """

    kriging: Kriging
    tables: Tables
    white: np.ndarray
    scales: np.ndarray

    @classmethod
    def of(cls, kriging: Kriging, tables: Tables, latent: np.ndarray, scales: np.ndarray) -> Self:
        """Arrange the latent values (draw, time, station) and the scales (draw, time, 1)."""
        shape = len(tables.folds), -1, latent.shape[1]
        white = kriging.whitened(latent).reshape(*shape, latent.shape[2]).swapaxes(1, 2)
        squares = np.mean(scales.reshape(shape) ** 2, axis=1)
        return cls(kriging, tables, np.ascontiguousarray(white, np.float32), squares)

    def summaries(self, targets: Points, shifts: tuple, reading: Reading) -> np.ndarray:
        """Summarise curve(shift + scale score): (summary, time, target).

        `shifts` are the mean and sd of the normal shift, and the scale, each (time, target). The
        summaries are the mean, the sd, the quantiles and the chances.
        """
        loadings = self.kriging.loadings(targets)
        left = np.maximum(1 - np.einsum("dst,dst->dt", loadings, loadings), 0)
        shape = self.white.shape[1], len(targets)
        places = np.stack([np.broadcast_to(x, shape) for x in shifts]) * float(_DENSITY)
        places[0] += _EDGE * _DENSITY
        if not (np.isfinite(places).all() and np.isfinite(left + self.white.sum()).all()):
            raise FloatingPointError("a target's law is not finite; try krige(method='draws')")
        floor = float(np.searchsorted(reading.curve, reading.curve[0], side="right"))
        out = np.empty((2 + len(reading.levels) + len(reading.cuts), *shape))
        tile = np.zeros((*loadings.shape[:2], TILE), np.float32)
        for start in range(0, len(targets), TILE):
            own, count = np.s_[..., start : start + TILE], min(TILE, len(targets) - start)
            tile[..., :count], found = loadings[own], np.empty((shape[0], count, len(out)))
            given = tile, left[own].copy(), places[own].copy()
            tile_summaries(
                (self.white, self.scales), given, tuple(self.tables), tuple(reading), floor, found
            )
            out[own] = found.transpose(2, 0, 1)
        return out
