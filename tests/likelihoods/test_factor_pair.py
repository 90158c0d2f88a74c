import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.special import ndtri

import geocopula as gc
from geocopula.likelihoods import bivariate, factor

PLAIN = pytensor.compile.mode.Mode(linker="py", optimizer=None)
FULL = np.array([[1.4, 0.8], [0.8, 0.6], [0.5, 0.3], [1.0, 0.2]])
U, V = np.array([0.02, 0.3, 0.5, 0.9, 0.995]), np.array([0.05, 0.35, 0.5, 0.2, 0.99])


def value(tensor):
    return np.exp(tensor.eval(mode=PLAIN))


@pytest.mark.parametrize(("rho", "variables"), [(0.5, (0, 1)), (-0.3, (1, 0)), (0.97, (0, 0))])
def test_the_four_functions_are_derivatives_of_one_another(rho, variables):
    pair, step = factor.FactorPair(rho, FULL, variables), np.array([[1e-6], [-1e-6]])
    for integral, derivative in [
        (pair.logcdf(U + step, V), pair.log_du(U, V)),
        (pair.logcdf(U, V + step), pair.log_dv(U, V)),
        (pair.log_du(U, V + step), pair.logpdf(U, V)),
    ]:
        slope = np.subtract(*value(integral)) / 2e-6
        np.testing.assert_allclose(slope, value(derivative), rtol=3e-5, atol=2e-6)


def test_without_factors_it_is_the_gaussian_pair_far_into_the_tails():
    rho, u, v = np.array([[0.2], [0.999]]), np.append(U, 1e-12), np.append(V, 0.6)
    pair = factor.FactorPair(rho, np.zeros((4, 1)))
    expected = stats.norm.logcdf((ndtri(u) - rho * ndtri(v)) / np.sqrt(1 - rho**2))
    np.testing.assert_allclose(pair.log_dv(u, v).eval(mode=PLAIN), expected, 1e-5, 1e-6)


def test_the_cdf_has_gradients():
    pair, (u, v) = factor.FactorPair(0.5, FULL, (0, 1)), pt.dvectors("u", "v")
    slopes = pytensor.grad(pt.exp(pair.logcdf(u, v)).sum(), [u, v])
    found = pytensor.function([u, v], slopes, mode=PLAIN)(U, V)
    np.testing.assert_allclose(found, [value(pair.log_du(U, V)), value(pair.log_dv(U, V))], 1e-8)


def test_a_copula_gives_its_pair():
    copula = gc.FactorCopula(gc.PoweredExponential(2, 0, 1), 1.2, 0.5)
    pair = copula.pair(1.0)
    upper = 2 * stats.norm.cdf(-np.sqrt((1 - np.exp(-0.5)) / 2) / 1.2)
    assert bivariate.tail_coefficients(pair)[1] == pytest.approx(upper)
    assert bivariate.kendall_tau(pair) == pytest.approx(copula.dependence("kendall_tau", 1.0))
    assert bivariate.spearman_rho(pair) == pytest.approx(
        copula.dependence("spearman_rho", 1.0), abs=2e-4
    )
    with pytest.raises(gc.InputError, match="no exact density"):
        gc.FactorCopula(copula.correlation, 1, 1, factors=factor.Pareto(3)).pair(1.0)
