"""Exact simulation of max-stable processes (Dombry, Engelke and Oesting 2016)."""

import math

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri_exp

from ...stations.geometry import Points
from ..base import square_root
from .discs import covers
from .part import Part
from .storms import BROWN_RESNICK
from .stream import kernel

type Process = tuple[np.ndarray, np.ndarray, float, np.ndarray, np.ndarray]
"""Dependence, its Gaussian root, df (infinite for Brown-Resnick), positions in units of a disc's
radius (empty without discs), and each site's order of visit: earlier sites first, nearest first."""


@kernel
def _add_storm(
    process: Process,
    anchor: int,
    size: float,
    rng: np.random.Generator,
    scratch: tuple[np.ndarray, np.ndarray],
    heights: np.ndarray,
) -> None:
    """Draw a storm of a given log height at `anchor`; add it unless it tops an earlier site."""
    dependence, root, df, xy, nearest = process
    noise, storm = scratch
    for k in range(len(noise)):
        noise[k] = rng.standard_normal()
    at_anchor = np.dot(root[anchor], noise)
    spread = 1 / math.sqrt(2 * rng.standard_gamma((df + 1) / 2)) if df < math.inf else 1.0
    distance, angle = math.sqrt(rng.random()), 2 * math.pi * rng.random()
    east, north = distance * math.cos(angle), distance * math.sin(angle)
    for site in nearest[anchor]:
        storm[site] = -math.inf
        if len(xy) and not covers(xy, site, xy[anchor, 0] + east, xy[anchor, 1] + north):
            continue
        between, value = dependence[anchor, site], np.dot(root[site], noise)
        if df == math.inf:
            storm[site] = size + (value - at_anchor) - between
        else:
            shape = between + (value - between * at_anchor) * spread
            storm[site] = size + df * math.log(max(shape, 0.0))
        if site < anchor and storm[site] > heights[site]:
            return  # Most storms end here after a few sites, before they have cost much.
    for site in range(anchor, len(heights)):
        heights[site] = max(heights[site], storm[site])


@kernel
def _fill_heights(process: Process, rng: np.random.Generator, fields: np.ndarray) -> None:
    """Raise `fields` (replicate, site), which start at -inf, to log unit Frechet values."""
    count, rank = process[1].shape
    scratch = (np.empty(rank), np.empty(count))
    for replicate in range(len(fields)):
        heights = fields[replicate]
        for anchor in range(count):
            arrival = rng.standard_exponential()
            while -math.log(arrival) > heights[anchor]:
                _add_storm(process, anchor, -math.log(arrival), rng, scratch, heights)
                arrival += rng.standard_exponential()


def _gaussian_root(part: Part, dependence: np.ndarray) -> np.ndarray:
    """Factor the covariance of the Gaussian field behind the storms, less its null columns."""
    covariance = dependence
    if part.kind == BROWN_RESNICK:
        # Only increments matter, so adding a constant is free, and makes the matrix regular.
        covariance = dependence[0] + dependence[0, :, None] - dependence + 1
    root = square_root(covariance)
    variances = np.sum(root**2, axis=0)
    return np.ascontiguousarray(root[:, variances > 1e-14 * variances.max()])


def simulate_max_stable(part: Part, points: Points, n: int, rng: np.random.Generator) -> np.ndarray:
    """Draw scores (draw, n, point)."""
    dependence = part.evaluate(points.cross(points))
    discs = part.to_discs is not None
    to_discs = np.zeros((1, 2, 2)) if part.to_discs is None else part.to_discs
    (draws,) = np.broadcast_shapes(len(dependence), np.shape(part.df), len(to_discs))
    heights = np.full((draws, n, len(points)), -np.inf)
    if not heights.size:
        return heights
    distances = cdist(points.position, points.position)
    distances[np.triu_indices(len(points))] = np.inf
    nearest = np.argsort(distances, axis=1)
    plane = points.position[:, :2] if discs else np.empty((0, 2))
    for fields, between, df, matrix in zip(
        heights,
        np.broadcast_to(dependence, (draws, *dependence.shape[1:])),
        np.broadcast_to(part.df, draws),
        np.broadcast_to(to_discs, (draws, 2, 2)),
        strict=True,
    ):
        between = np.array(between, order="C")
        root, xy = _gaussian_root(part, between), plane @ matrix.T
        _fill_heights((between, root, df, xy, nearest), rng, fields)
    return ndtri_exp(-np.exp(-heights))
