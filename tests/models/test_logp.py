"""`copula.logp`, against SciPy and finite differences."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import geocopula as gc
from geocopula.likelihoods.straight_line import straight_line
from support.fields import square_sites

SITES = square_sites(4, seed=2).assign(height=[10.0, 400, 150, 700])
APART = cdist(SITES[["x", "y"]], SITES[["x", "y"]])
U = np.random.default_rng(0).uniform(0.05, 0.95, (3, 4))
U[1, 2] = np.nan


def exponential(reach, **options):
    return gc.PoweredExponential(reach, options.pop("nugget", None), 1, **options)


def value(tensor):
    return straight_line([], [tensor])()[0]


def dense(matrix, df):
    terms = []
    for row in U:
        seen = ~np.isnan(row)
        own, one = matrix[np.ix_(seen, seen)], stats.t(df) if df else stats.norm()
        joint = stats.multivariate_t(None, own, df) if df else stats.multivariate_normal(None, own)
        terms.append(joint.logpdf(one.ppf(row[seen])) - one.logpdf(one.ppf(row[seen])).sum())
    return terms


@pytest.mark.parametrize("df", [None, 4])
def test_layers_in_distance_and_height_have_scipys_density(df):
    high = exponential(300, on="height")
    layers = gc.Sum(
        exponential(0.9), high, gc.Product(exponential(0.2), high), weights=[3, 1, 2], nugget=0.1
    )
    alike = np.exp(-cdist(SITES[["height"]], SITES[["height"]]) / 300)
    matrix = 0.9 * (3 * np.exp(-APART / 0.9) + alike + 2 * np.exp(-APART / 0.2) * alike) / 6
    copula = gc.StudentT(layers, df) if df else gc.Gaussian(layers)
    expected = dense(matrix + 0.1 * np.eye(4), df)
    np.testing.assert_allclose(value(copula.logp(U, SITES)), expected, rtol=1e-8)


def test_gradients_by_the_parameters_and_the_uniforms_match_differences():
    reach, u = pt.dscalar(), pt.dmatrix()
    total = gc.Gaussian(exponential(reach, nugget=0.1)).logp(u, SITES).sum()
    function = straight_line([reach, u], [total, *pt.grad(total, [reach, u])])
    _, by_reach, by_u = function(np.array(0.6), U)
    step = 1e-6 * (np.arange(12).reshape(3, 4) == 7)
    changes = [
        function(np.array(0.6 + a), U + b)[0] - function(np.array(0.6 - a), U - b)[0]
        for a, b in ((1e-6, 0), (0, step))
    ]
    np.testing.assert_allclose([by_reach, by_u[1, 3]], np.array(changes) / 2e-6, rtol=1e-5)
    assert by_u[1, 2] == 0


def test_a_pairwise_density_sums_its_pairs_and_says_that_it_is_not_calibrated():
    copula = gc.BrownResnick(0.5, 1)
    with pytest.warns(gc.GeocopulaWarning, match="not calibrated"):
        terms = value(copula.logp(U, SITES))
    first, second = np.triu_indices(4, 1)
    pairs = copula.pair(APART[first, second]).logpdf(
        np.nan_to_num(U, nan=0.5)[:, first], np.nan_to_num(U, nan=0.5)[:, second]
    )
    both = ~np.isnan(U[:, first] + U[:, second])
    np.testing.assert_allclose(terms, (value(pairs) * both).sum(axis=1), rtol=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gc.Gaussian().logp(U, SITES), "range"),
        (lambda: gc.Gaussian(exponential(1, nugget=0)).logp(U + 1, SITES), "must lie in"),
        (lambda: gc.Gaussian(exponential(1, nugget=0)).logp(U[:, :3], SITES), "4 sites"),
        (lambda: gc.Gaussian(exponential(1, nugget=0, on="slope")).logp(U, SITES), "slope"),
        (lambda: gc.Sum(gc.Matern()), "two or more"),
        (lambda: gc.Sum(gc.Matern(), gc.Matern(), weights=[1]), "2 layers"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(gc.InputError, match=message):
        call()


def test_a_model_refuses_a_tensor_and_a_target_without_the_column():
    data = gc.Gaussian(exponential(1, nugget=0.1)).simulate(SITES, 20, random_seed=1)
    with pytest.raises(gc.InputError, match="range"):
        gc.Model(data, gc.Gaussian(exponential(pt.exp(pm.Normal.dist(pt.dscalar())))))
    layers = gc.Product(exponential(1), exponential(300, on="height"), nugget=0.1)
    with pytest.raises(gc.InputError, match="height"):
        gc.Model(data, gc.Gaussian(layers)).predict(None, SITES[["x", "y"]])
