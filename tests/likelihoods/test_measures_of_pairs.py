import numpy as np
import pytest
from scipy import integrate, stats

from geocopula.likelihoods import bivariate as bv
from geocopula.stations.errors import InputError
from support.copulas import value


def sample_measures(x, y):
    return stats.kendalltau(x, y)[0], stats.spearmanr(x, y)[0]


def correlated(rho, shape):
    x, noise = np.random.default_rng(0).standard_normal((2, *shape))
    return x, rho * x + np.sqrt(1 - rho**2) * noise


def test_spearman_of_the_gaussian_copula():
    rho = np.array([[-0.7, 0.0, 0.3], [0.9, 0.99, 0.9999]])
    expected = 6 / np.pi * np.arcsin(rho / 2)
    assert bv.spearman_rho(bv.Gaussian(rho)) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("theta", [1.0, 1.5, 4.0, 20.0])
def test_max_stable_measures_from_the_pickands_function(theta):
    def pickands(w):
        return (w**theta + (1 - w) ** theta) ** (1 / theta)

    spearman = 12 * integrate.quad(lambda w: (1 + pickands(w)) ** -2, 0, 1, points=[0.5])[0] - 3
    copula = bv.Gumbel(theta)
    assert bv.spearman_rho(copula) == pytest.approx(spearman, abs=1e-4)
    assert bv.tail_coefficients(copula) == pytest.approx((0, 2 - 2 * pickands(0.5)), abs=1e-12)


def test_kendall_by_quadrature():
    rho = np.array([-0.6, 0.2, 0.8, 0.995])
    tau = 2 / np.pi * np.arcsin(rho)
    assert bv.kendall_tau(bv.VTransform(rho, 1.0)) == pytest.approx(tau**2, abs=1e-3)
    assert bv.kendall_tau(bv.ChiSquare(rho, 0.0)) == pytest.approx(tau**2, abs=1e-12)


def test_chi_square_against_simulation():
    x, y = correlated(0.8, [200_000])
    copula = bv.ChiSquare(0.8, 0.3, 1.5)
    found = bv.kendall_tau(copula), bv.spearman_rho(copula)
    assert found == pytest.approx(sample_measures((x + 0.3) ** 2, (y + 1.5) ** 2), abs=0.006)


@pytest.mark.parametrize(
    "copula", [bv.Student(0.6, 3.0), bv.Clayton(2.0), bv.Inverted(bv.Gumbel(2.0))], ids=repr
)
def test_lower_tail_coefficient_is_the_limit(copula):
    limit = np.exp(value(copula, "logcdf", 1e-30, 1e-30)) / 1e-30
    assert bv.tail_coefficients(copula)[0] == pytest.approx(limit, rel=1e-6)


def test_upper_tail_coefficient_of_a_mixture_is_the_limit():
    copula, level = (
        bv.MaxMixture(bv.Schlather(0.5), bv.Inverted(bv.HuslerReiss(3.0)), 0.4),
        1 - 1e-7,
    )
    limit = 2 - value(copula, "logcdf", level, level) / np.log(level)
    assert bv.tail_coefficients(copula)[1] == pytest.approx(limit, abs=1e-4)


def test_asymmetry():
    copula, grid = bv.ChiSquare(0.9, 0.0, 2.0), np.linspace(0.005, 0.995, 100)
    table = np.exp(value(copula, "logcdf", grid[:, None], grid))
    assert bv.asymmetry(copula) == pytest.approx(3 * np.abs(table - table.T).max(), rel=2e-3)
    assert bv.asymmetry(bv.ChiSquare(0.9, 1.0, 1.0)) < 1e-9


def test_attainable_kendall_matrices():
    def taus(a, b, c):
        return (2 / np.pi * np.arcsin([[1, a, b], [a, 1, c], [b, c, 1]])) ** 2

    # With correlations 0.9 and 0.9, the third must be at least 2 * 0.81 - 1.
    assert bv.is_attainable(taus(0.9, 0.9, 0.63))
    assert not bv.is_attainable(taus(0.9, 0.9, 0.61))
    assert not bv.is_attainable([[1, -0.2], [-0.2, 1]])
    assert bv.is_attainable([[1, -0.2], [-0.2, 1]], noncentrality=2.0)
    with pytest.raises(InputError, match="symmetric"):
        bv.is_attainable([[1, 0.2], [0.3, 1]])
    with pytest.raises(InputError, match="symmetric"):
        bv.is_attainable(np.ones((2, 3)))
