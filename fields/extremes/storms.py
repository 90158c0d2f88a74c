"""The storms (spectral functions) of one max-stable process around a target.

Heights are logarithms of unit Frechet values. A storm has a `size`, its height at its `anchor`
site, and a latent `shape`, which is a normal vector (Brown-Resnick) or a Student one (extremal-t).
"""

import math

import numpy as np

from .discs import centre_near, covers
from .law import LAW, SITES, STATIONS, SUBSETS, draw, observe
from .stream import STREAM, Record, kernel, uniform

BROWN_RESNICK, EXTREMAL_T, GAUSSIAN = range(3)
# NumPy integers, because Numba compiles a function anew for each Python constant passed to it.
TARGET, NO_ANCHOR = np.int64(STATIONS), np.int64(-1)

PROCESS = np.dtype(
    [
        ("kind", "i8"),
        ("inverted", "?"),
        ("discs", "?"),
        ("df", "f8"),
        ("share", "f8"),  # Its weight in a max-mixture.
        ("stations", "i8"),  # The set of stations in use.
        ("dependence", "f8", (SITES, SITES)),  # Semivariogram or correlation.
        ("xy", "f8", (SITES, 2)),
        ("level", "f8", STATIONS),  # The records, as heights; as scores if Gaussian.
        ("ceiling", "f8", STATIONS),  # What storms not yet drawn stay below.
        ("storms", "i8"),
        ("anchor", "i8", SITES),
        ("size", "f8", SITES),
        ("shape", "f8", (SITES, SITES)),
        ("centre", "f8", (SITES, 2)),
        ("cover", "f8", SUBSETS),
        ("intensities", "f8", (SUBSETS, SUBSETS)),  # Remembered values, else NaN.
        ("partitions", "f8", SUBSETS),
        ("odds", "f8", SUBSETS),
        ("law", LAW),
        ("spare", LAW),
        ("stream", STREAM),
    ],
    align=True,
)


@kernel
def start_law(process: Record, anchor: int) -> None:
    """Set up the law of the shape of a storm, seen from a site; or that of a Gaussian field."""
    law, between = process.law, process.dependence
    law.df = process.df + 1
    for i in range(SITES):
        if process.kind == BROWN_RESNICK:
            law.mean[i] = -between[i, anchor]
            for k in range(SITES):
                law.scale[i, k] = between[i, anchor] + between[k, anchor] - between[i, k]
        elif process.kind == EXTREMAL_T:
            law.mean[i] = between[i, anchor]
            for k in range(SITES):
                law.scale[i, k] = (between[i, k] - between[i, anchor] * between[k, anchor]) / law.df
        else:
            law.mean[i] = 0.0
            for k in range(SITES):
                law.scale[i, k] = between[i, k]
        law.scale[i, i] *= 1 + 1e-13  # Outweighs rounding where a semivariogram is huge.


@kernel
def keep_storm(process: Record, anchor: int, size: float) -> None:
    """Write the drawn shape into the first free slot. It counts once `storms` is raised."""
    slot = process.storms
    process.anchor[slot], process.size[slot] = anchor, size
    for site in range(STATIONS):
        process.shape[slot, site] = process.law.mean[site]


@kernel
def _height(process: Record, storm: int, site: int) -> float:
    shape = process.shape[storm, site]
    if process.kind == BROWN_RESNICK:
        return process.size[storm] + shape
    east, north = process.centre[storm, 0], process.centre[storm, 1]
    if shape <= 0 or (process.discs and not covers(process.xy, site, east, north)):
        return -math.inf
    return process.size[storm] + process.df * math.log(shape)


@kernel
def extend_to_target(process: Record) -> None:
    """Draw each storm's shape at the target, given its shape at the stations."""
    for storm in range(process.storms):
        anchor = process.anchor[storm]
        start_law(process, anchor)
        for site in range(STATIONS):
            if process.stations >> site & 1 and site != anchor:
                observe(process.law, site, process.shape[storm, site])
        draw(process.law, 1 << TARGET, process.stream)
        process.shape[storm, TARGET] = process.law.mean[TARGET]


@kernel
def highest_at(process: Record, site: int, bounded: int) -> float:
    """Draw the process at a site, where new storms must stay below the `bounded` stations.

    This is one step of Dombry, Engelke and Oesting (2016). A new storm that wins is kept.
    """
    highest, slot = -math.inf, process.storms
    for storm in range(slot):
        highest = max(highest, _height(process, storm, site))
    arrival = 0.0
    while True:
        arrival -= math.log(uniform(process.stream))
        size = -math.log(arrival)
        if not size > highest:
            return highest
        start_law(process, site)
        draw(process.law, process.stations & ~(1 << site), process.stream)
        keep_storm(process, site, size)
        if process.discs:
            east, north = centre_near(process.xy, site, process.stream)
            process.centre[slot, 0], process.centre[slot, 1] = east, north
        hidden = True
        for station in range(STATIONS):
            if bounded >> station & 1:
                hidden &= not _height(process, slot, station) > process.ceiling[station]
        if hidden:
            process.storms += 1
            return size
