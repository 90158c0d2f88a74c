"""Which stations a random disc covers. Positions are in units of its radius."""

import math

import numpy as np

from .law import STATIONS, SUBSETS
from .stream import Record, kernel, uniform


@kernel
def _common_area(xy: np.ndarray, sites: int) -> float:
    """Give the area shared by the discs about some stations, by Green's theorem on its arcs."""
    area = 0.0
    for i in range(STATIONS):
        if not sites >> i & 1:
            continue
        middle, half = 0.0, math.pi  # The arc of circle i that lies within all the other discs.
        for k in range(STATIONS):
            if k == i or not sites >> k & 1:
                continue
            east, north = xy[k, 0] - xy[i, 0], xy[k, 1] - xy[i, 1]
            distance = math.sqrt(east**2 + north**2)
            if distance >= 2:
                return 0.0
            if distance == 0:  # Coincident circles count once.
                half = 0.0 if k < i else half
                continue
            bearing, reach = math.atan2(north, east), math.acos(distance / 2)
            middle = bearing if half == math.pi else middle
            turn = (bearing - middle + math.pi) % (2 * math.pi) - math.pi
            start, end = max(-half, turn - reach), min(half, turn + reach)
            middle, half = middle + (start + end) / 2, max((end - start) / 2, 0.0)
        east, north = xy[i, 0] - xy[0, 0], xy[i, 1] - xy[0, 1]
        area += half + math.sin(half) * (east * math.cos(middle) + north * math.sin(middle))
    return area


@kernel
def fill_cover(xy: np.ndarray, stations: int, cover: np.ndarray) -> None:
    """Measure, for each set, the centres whose disc covers it and no other station, in discs."""
    for sites in range(SUBSETS):
        cover[sites] = _common_area(xy, sites) / math.pi if 0 < sites <= stations else 0.0
    for site in range(STATIONS):
        for sites in range(1, SUBSETS):
            if not sites >> site & 1:
                cover[sites] -= cover[sites | 1 << site]
    for sites in range(SUBSETS):
        if cover[sites] < 1e-13:  # Rounding must not make an impossible disc possible.
            cover[sites] = 0.0


@kernel
def centre_near(xy: np.ndarray, site: int, stream: Record) -> tuple[float, float]:
    """Draw the centre of a disc that covers a site."""
    distance, angle = math.sqrt(uniform(stream)), 2 * math.pi * uniform(stream)
    return xy[site, 0] + distance * math.cos(angle), xy[site, 1] + distance * math.sin(angle)


@kernel
def covers(xy: np.ndarray, site: int, east: float, north: float) -> bool:
    return (xy[site, 0] - east) ** 2 + (xy[site, 1] - north) ** 2 <= 1
