import math
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from geocopula.stations.errors import InputError
from geocopula.stations.pairs import Nearest, Within, pair_rule, spacings


def scattered(count, seed=0):
    return np.random.default_rng(seed).uniform(size=(count, 3)) * [1, 1, 0]


def chosen(rule, positions):
    return [tuple(pair) for pair in pair_rule(rule).select(positions)]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(2, 15), st.integers(1, 20), st.floats(0.01, 1))
def test_rules_agree_with_a_search_through_every_pair(count, k, quantile):
    positions = scattered(count, seed=k)
    every = list(combinations(range(count), 2))
    length = {(i, j): math.dist(positions[i], positions[j]) for i, j in every}
    around = [sorted((p for p in every if site in p), key=length.get) for site in range(count)]
    cutoff = np.quantile(list(length.values()), quantile)
    close = [pair for pair in every if length[pair] <= cutoff]
    assert chosen("all", positions) == chosen("auto", positions) == every
    assert chosen(Nearest(k), positions) == sorted({p for pairs in around for p in pairs[:k]})
    assert chosen(Within(quantile=quantile), positions) == close
    assert chosen(Within(distance=cutoff), positions) == close
    assert spacings(positions) == pytest.approx([length[pairs[0]] for pairs in around])


def test_the_default_is_linear_and_keeps_near_and_far_pairs():
    positions = scattered(1000)
    pairs = chosen("auto", positions)
    assert len(pairs) <= 9 * len(positions)
    assert set(chosen(Nearest(5), positions)) <= set(pairs)
    assert sum(math.dist(positions[i], positions[j]) > 0.25 for i, j in pairs) > len(positions)


def test_the_default_ignores_the_order_and_the_unit_of_the_sites():
    positions, order = scattered(300), np.random.default_rng(1).permutation(300)
    shuffled = pair_rule("auto").select(1000 * positions[order])
    assert sorted(map(tuple, np.sort(order[shuffled]))) == chosen("auto", positions)


def test_sites_at_one_place_pair_with_each_other():
    assert (0, 1) in chosen(Nearest(1), scattered(5)[[0, 0, 1, 2]])


def test_a_quantile_of_very_many_sites_comes_from_a_sample():
    count = len(Within(quantile=0.001).select(scattered(6000)))
    assert count == pytest.approx(0.001 * 6000 * 5999 / 2, rel=0.08)


def test_one_site_has_no_pairs_and_few_sites_have_all():
    assert chosen(Nearest(9), scattered(3)) == [(0, 1), (0, 2), (1, 2)]
    with pytest.raises(InputError, match="two or more"):
        Nearest(1).select(scattered(1))


def test_no_pair_within_the_cut_off():
    with pytest.raises(InputError, match="distance=4.*the closest two are 5 apart"):
        Within(distance=4).select(np.array([[0.0, 0, 0], [3, 4, 0]]))


@pytest.mark.parametrize(
    "make",
    [
        lambda: Nearest(0),
        lambda: Nearest(1.5),
        lambda: Within(),
        lambda: Within(distance=1, quantile=0.5),
        lambda: Within(quantile=50),
        lambda: Within(distance=math.nan),
        lambda: Within(distance="50 km"),
        lambda: pair_rule("nearest"),
    ],
)
def test_bad_rules(make):
    with pytest.raises(InputError, match="Nearest|Within"):
        make()
