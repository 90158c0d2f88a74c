"""Random pairs, against closed-form CDFs and a construction that share no code with them."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import stats

from geocopula.likelihoods import bivariate as bv
from geocopula.stations.errors import InputError


def clayton(theta):
    return bv.Clayton(theta), lambda u, v: (u**-theta + v**-theta - 1) ** (-1 / theta)


def gumbel(theta):
    def cdf(u, v):
        return np.exp(-(((-np.log(u)) ** theta + (-np.log(v)) ** theta) ** (1 / theta)))

    return bv.Gumbel(theta), cdf


@pytest.mark.parametrize(
    ("copula", "cdf"), [clayton(0.4), clayton(12), gumbel(1), gumbel(1.8), gumbel(15)]
)
def test_archimedean_draws_have_the_closed_form_cdf(copula, cdf):
    u, v = copula.simulate(20_000, random_seed=1).T
    assert min(stats.kstest(x, "uniform").pvalue for x in (u, v)) > 1e-3
    for a, b in [(0.02, 0.02), (0.3, 0.6), (0.6, 0.3), (0.5, 0.5), (0.97, 0.97)]:
        chance = cdf(a, b)
        assert abs(np.mean((u < a) & (v < b)) - chance) < 4 * np.sqrt(
            chance * (1 - chance) / len(u)
        )


def test_chi_square_draws_are_like_squared_normals():
    u, v = bv.ChiSquare(0.8, 0.7).simulate(10_000, random_seed=2).T
    normals = np.random.default_rng(3).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 10_000)
    a, b = stats.ncx2.cdf((normals.T + 0.7) ** 2, 1, 0.49)
    for combine in (np.minimum, np.maximum, np.subtract):
        assert stats.ks_2samp(combine(u, v), combine(a, b)).pvalue > 1e-3


def test_parameters_broadcast_and_a_seed_repeats():
    copula = bv.Clayton(np.array([1.0, 6.0]))
    drawn = copula.simulate(4000, random_seed=4)
    taus = [stats.kendalltau(*drawn[:, k].T).statistic for k in range(2)]
    assert taus == pytest.approx([1 / 3, 3 / 4], abs=0.03)
    np.testing.assert_array_equal(drawn, copula.simulate(4000, random_seed=4))


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="n must be"):
        bv.Gumbel(2.0).simulate(0)
    with pytest.raises(InputError, match="needs numbers"):
        bv.Gumbel(pt.dscalar()).simulate(3)
