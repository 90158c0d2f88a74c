"""The generated machine code against the same formulas in plain NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from geocopula.likelihoods import bivariate as bv, distance, elementary, normal
from geocopula.likelihoods.simd.expression import either, newton, sqrt, where
from geocopula.likelihoods.simd.ops import on_arrays
from geocopula.likelihoods.simd.plain import evaluate


def every_operation(x, y):
    root = newton(lambda guess: guess * guess - (1 + x * x), 1 + abs(x), 6)
    mixed = where((x < y) & (y <= 1) | (x > 2), elementary.exp(-x * y), sqrt(y) / root)
    return mixed, elementary.log(y) + normal.score(-y)


def two_ways(x, y):
    return either(x < 3, (x + y) * (x - y), x * x - y * y)


def agree(formula, *args, rtol=1e-11):
    wanted = tuple(range(len(args)))
    expected = evaluate(formula, args, wanted)
    np.testing.assert_allclose(on_arrays(formula, args, wanted), expected, rtol=rtol, atol=1e-11)


def test_the_plain_evaluator_is_ordinary_arithmetic():
    x = np.array([-700, -3, 1e-9, 0.4, 30, 700])
    np.testing.assert_allclose(evaluate(elementary.exp, [x], [0]), [np.exp(x)] * 2, rtol=1e-14)
    x = np.exp(x)
    np.testing.assert_allclose(evaluate(elementary.log, [x], [0]), [np.log(x), 1 / x], rtol=1e-14)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.sampled_from([every_operation, two_ways]), st.integers(2, 600), st.integers(0, 99))
def test_compiled_code_agrees_at_any_length(formula, length, seed):
    rng = np.random.default_rng(seed)
    agree(formula, rng.normal(0, 1.5, length), rng.uniform(0.01, 4, length))


@pytest.mark.slow
@pytest.mark.parametrize("copula", [bv.ChiSquare(0.7, 1.2), bv.HuslerReiss(0.8)], ids=repr)
def test_compiled_densities_agree(copula):
    def density(first, second, *parameters):
        family = copula.with_parameters(iter(parameters))
        return family.pdf_formula(family.features(first), family.features(second)).quick_log()

    agree(density, *np.random.default_rng(0).normal(0, 2, (2, 40)), *copula.parameters(), rtol=1e-8)


@pytest.mark.slow
def test_shared_arguments_are_hoisted_correctly():
    agree(distance.matern, np.linspace(0, 9, 50), 0.8, rtol=1e-7)
