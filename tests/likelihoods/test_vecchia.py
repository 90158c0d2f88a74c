"""Vecchia's forms against dense linear algebra, and tables against the functions in them."""

from functools import cache

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings, strategies as st

from geocopula.likelihoods.interpolation import tabulated
from geocopula.likelihoods.vecchia.forms import VecchiaForms
from geocopula.likelihoods.vecchia.regressions import regressions
from geocopula.likelihoods.vecchia.sets import Groups, Sets
from support.copulas import PYTHON, differences

quick = settings(max_examples=15, deadline=None, derandomize=True)


def problem(sites, neighbours, gaps, seed=0):
    rng = np.random.default_rng(seed)
    positions, missing = rng.random((sites, 2)), rng.random((6, sites)) < gaps
    matrix = 0.9 * np.exp(-np.linalg.norm(positions[:, None] - positions, axis=-1))
    np.fill_diagonal(matrix, 1)
    sets = Sets.in_max_min_order(positions, neighbours)
    layout = missing, sets.members, sets.slots, *Groups.of(sets.members, missing)
    return matrix, sets, rng.standard_normal(missing.shape) * ~missing, layout


def forms(rho, values, layout):
    return np.array(VecchiaForms().kernel()(rho, values, *layout))


def dense(matrix, row, index):
    block = matrix[np.ix_(index, index)]
    return np.array([row[index] @ np.linalg.solve(block, row[index]), np.linalg.slogdet(block)[1]])


@quick
@given(st.integers(2, 40), st.sampled_from([0, 0.2, 0.8]), st.integers(0, 99))
def test_with_all_neighbours_the_forms_are_exact(sites, gaps, seed):
    matrix, sets, values, layout = problem(sites, sites, gaps, seed)
    exact = [dense(matrix, x, np.flatnonzero(~m)) for x, m in zip(values, layout[0], strict=True)]
    np.testing.assert_allclose(forms(matrix[*sets.pairs.T], values, layout).T, exact, atol=1e-9)


@quick
@given(st.integers(2, 40), st.integers(1, 8), st.sampled_from([0, 0.3]))
def test_each_record_is_conditioned_on_the_neighbours_that_are_present(sites, neighbours, gaps):
    matrix, sets, values, layout = problem(sites, neighbours, gaps)
    expected = np.zeros((len(values), 2))
    for time, point in np.argwhere(~layout[0]):
        (own,) = sets.members[sets.members[:, -1] == point]
        own = own[(own >= 0) & ~layout[0][time, own]]
        expected[time] += dense(matrix, values[time], own) - dense(matrix, values[time], own[:-1])
    np.testing.assert_allclose(forms(matrix[*sets.pairs.T], values, layout).T, expected, atol=1e-9)
    assert len(np.unique(sets.pairs, axis=0)) == len(sets.pairs)


def test_the_gradient_matches_differences():
    matrix, sets, values, layout = problem(19, 4, 0.2)
    rho, weights = matrix[*sets.pairs.T], np.random.default_rng(1).standard_normal((2, 6))
    inputs = pt.dvector(), pt.dmatrix()
    total = pt.sum(pt.stack(VecchiaForms()(*inputs, *layout)) * weights)
    by_rho, by_values = pytensor.function(inputs, pt.grad(total, inputs), mode=PYTHON)(rho, values)
    expected = differences(lambda x: np.sum(forms(x, values, layout) * weights), rho, 1e-6)
    np.testing.assert_allclose(by_rho, expected, rtol=1e-5, atol=1e-6)
    expected = differences(lambda x: np.sum(forms(rho, x, layout) * weights), values)
    np.testing.assert_allclose(by_values, expected, atol=1e-6)


def test_a_singular_set_has_no_density():
    _, sets, values, layout = problem(20, 4, 0)
    assert np.all(forms(np.ones(len(sets.pairs)), values, layout)[1] == np.inf)


def test_regressions_are_kriging_weights():
    matrix, sets, _, _ = problem(35, 5, 0)
    found = regressions(matrix[*sets.pairs.T], sets.members, sets.slots)
    for (*near, own), row in zip(sets.members, found, strict=True):
        used = np.array(near) >= 0
        near = np.array(near)[used]
        weights = np.linalg.solve(matrix[np.ix_(near, near)], matrix[near, own])
        np.testing.assert_allclose(row[:-1][used], weights, atol=1e-10)
        assert row[-1] == pytest.approx(1 - weights @ matrix[near, own])


@cache
def wave():
    x, rate = pt.dvector(), pt.dscalar()
    values = tabulated(lambda nodes: pt.stack([pt.sin(rate * nodes), nodes**2]), x)
    return pytensor.function([x, rate], [values, *pt.grad(values.sum(), [x, rate])], mode=PYTHON)


@quick
@given(st.lists(st.floats(-9, 9), min_size=1, max_size=20))
def test_a_table_gives_the_values_and_both_derivatives(x):
    x = np.array(x)
    values, by_x, by_rate = wave()(x, 1.5)
    np.testing.assert_allclose(values, [np.sin(1.5 * x), x**2], atol=1e-10)
    np.testing.assert_allclose(by_x, 1.5 * np.cos(1.5 * x) + 2 * x, atol=1e-7)
    assert by_rate == pytest.approx(np.sum(x * np.cos(1.5 * x)), abs=1e-8)


def test_a_table_keeps_what_is_not_finite_apart():
    values = wave()([np.nan, -np.inf, np.inf, 2.0], 1.0)[0][1]
    np.testing.assert_allclose(values, [np.nan, np.nan, np.nan, 4])
