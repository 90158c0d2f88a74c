"""Calls the kernels of a map once, so that their machine code is in the cache."""

import numpy as np

from .gibbs import hidden_values
from .mixture_sums import TILE, tile_summaries
from .mixtures import Reading, Tables


def warm_up() -> None:
    """Draw one hidden value and summarise one target, with the types that `krige` has."""
    one, record = np.ones((1, 1, 1)), np.reshape([-np.inf, 0, 0], (3, 1, 1, 1))
    hidden_values(one, one, record, np.ones((1, 1), bool), np.array([np.inf]), 1, np.zeros(1))
    tables = Tables.of(1, lambda scores: (np.full(scores.shape, -np.inf), scores), np.asarray)
    stations = np.zeros((1, 1, 1, 1), np.float32), np.ones((1, 1))
    targets = np.zeros((1, 1, TILE), np.float32), np.ones((1, 1)), np.ones((3, 1, 1))
    reading = Reading.of(np.asarray, np.empty(0), np.empty(0))
    tile_summaries(stations, targets, tuple(tables), tuple(reading), 0.0, np.empty((1, 1, 2)))


if __name__ == "__main__":
    warm_up()
