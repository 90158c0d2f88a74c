"""The search for neighbours, against sorting all distances."""

import numpy as np
from hypothesis import given, settings, strategies as st
from scipy.spatial.distance import cdist

from geocopula.stations.neighbours import Neighbourhood

quick = settings(max_examples=25, deadline=None, derandomize=True)


@st.composite
def networks(draw):
    """Scattered, or on a coarse lattice with ties and twins, or in order along a line."""
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    positions = rng.random((draw(st.integers(1, 80)), 3))
    return draw(st.sampled_from([positions, positions.round(1) * [1, 1, 0], np.sort(positions, 0)]))


@quick
@given(networks())
def test_each_point_of_the_order_is_the_farthest_from_those_before(positions):
    order = Neighbourhood(positions).coarse_to_fine()
    assert sorted(order) == list(range(len(positions)))
    distances = cdist(positions[order], positions[order])
    for k in range(1, len(order)):
        gaps = distances[k:, :k].min(axis=1)
        assert gaps[0] >= gaps.max() - 1e-12


@quick
@given(networks(), st.integers(1, 12))
def test_predecessors_are_the_nearest_earlier_points(positions, count):
    distances = cdist(positions, positions)
    for k, row in enumerate(Neighbourhood(positions).predecessors(count)):
        near = row[row >= 0]
        assert len(set(near)) == min(k, count)
        assert np.all(near < k)
        np.testing.assert_allclose(distances[k, near], np.sort(distances[k, :k])[:count])


@quick
@given(networks())
def test_only_usable_stations_are_found(positions):
    rng = np.random.default_rng(0)
    targets, usable = rng.random((5, 3)), rng.random((3, len(positions))) < [[0], [0.1], [0.8]]
    usable = usable[[0, 1, 2, 1]]
    found = Neighbourhood(positions).nearest_usable(targets, 4, usable)
    for mask, rows in zip(usable, found, strict=True):
        for distances, row in zip(cdist(targets, positions), rows, strict=True):
            assert mask[row[row >= 0]].all()
            np.testing.assert_allclose(distances[row[row >= 0]], np.sort(distances[mask])[:4])
