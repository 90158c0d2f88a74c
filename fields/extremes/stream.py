"""Random numbers that cost nothing to seed (SplitMix64), as every single draw has its own seed."""

import math
from typing import Any

import numpy as np

from ...likelihoods import caching

kernel = caching.kernel(no_cfunc_wrapper=True)

type Record = Any
"""One element of a structured array: scratch space that kernels share without allocating."""

STREAM = np.dtype([("state", "u8")])


@kernel
def _next_bits(stream: Record) -> np.uint64:
    stream.state += np.uint64(0x9E3779B97F4A7C15)
    bits = stream.state
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def restart(stream: Record, seed: int, draw: int, purpose: int) -> None:
    """Start the stream that belongs to three integers."""
    stream.state = np.uint64(0)
    for key in (seed, draw, purpose):
        stream.state ^= np.uint64(key)
        stream.state = _next_bits(stream)


@kernel
def uniform(stream: Record) -> float:
    """Draw from the open interval (0, 1)."""
    return (float(_next_bits(stream) >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def student(stream: Record, df: float) -> float:
    """Draw a Student variable by Bailey's polar method; a normal one if `df` is infinite."""
    square = -2 * math.log(uniform(stream))
    if df < math.inf:
        square = df * math.expm1(square / df)
    return math.sqrt(square) * math.cos(2 * math.pi * uniform(stream))


@kernel
def pick(stream: Record, odds: np.ndarray) -> int:
    """Draw an index in proportion to its odds; -1 if none is positive."""
    total = 0.0
    for index in range(len(odds)):
        total += odds[index]
    left, chosen = total * uniform(stream), -1
    for index in range(len(odds)):
        if odds[index] > 0 and left > 0:
            chosen = index
            left -= odds[index]
    return chosen
