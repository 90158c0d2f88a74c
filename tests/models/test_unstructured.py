"""Rainville's free correlation matrix, and the bivariate Matern model."""

from functools import partial
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import geocopula as gc
from geocopula.models.model import posterior_of
from geocopula.stations.geometry import Points

# No function of distance gives this: the farthest pair is the most alike.
MATRIX = np.array([[1, 0.5, 0.8], [0.5, 1, 0.3], [0.8, 0.3, 1]])
SITES = pd.DataFrame({"x": [0.0, 1, 2], "y": [0, 0.5, 0]}, list("abc"))
UNIFORM, SHIFT = gc.margins.Uniform(), 1.2


def chi_square_records(times):
    z = np.random.default_rng(0).multivariate_normal(np.zeros(3), MATRIX, times)
    return pd.DataFrame(stats.ncx2.cdf((z + SHIFT) ** 2, 1, SHIFT**2), columns=SITES.index)


def chi_square_loglik(u, matrix, shift):
    """Sum the normal density over the signs of the roots."""
    roots = np.sqrt(stats.ncx2.ppf(u, 1, shift**2))
    law = stats.multivariate_normal(cov=matrix)
    joint = sum(law.pdf(signs * roots - shift) for signs in product([-1, 1], repeat=len(matrix)))
    margins = stats.norm.pdf(roots - shift) + stats.norm.pdf(roots + shift)
    return np.log(joint).sum() - np.log(margins).sum()


@pytest.mark.parametrize("likelihood", ["full", "pairwise"])
def test_the_estimate_maximises_the_thesiss_likelihood(likelihood):
    table = chi_square_records(500)
    groups = [[0, 1, 2]] if likelihood == "full" else list(map(list, combinations(range(3), 2)))

    def cost(x):
        matrix = np.array([[1, x[0], x[1]], [x[0], 1, x[2]], [x[1], x[2], 1]])
        parts = ((table.values[:, k], matrix[np.ix_(k, k)]) for k in groups)
        return -sum(chi_square_loglik(*part, x[3]) for part in parts)

    bounds = [(0.4, 0.6), (0.7, 0.85), (0.1, 0.45), (0.5, 2)]
    best = optimize.minimize(cost, [0.5, 0.8, 0.3, SHIFT], bounds=bounds)
    copula, data = gc.ChiSquare(gc.Unstructured()), gc.observations(table, SITES)
    found = gc.Model(data, copula, UNIFORM, likelihood=likelihood).estimate()
    assert found.loglik == pytest.approx(-best.fun, abs=1e-3)
    matrix = gc.Unstructured.matrix(found.params["partials"])
    assert_allclose([*matrix[np.triu_indices(3, 1)], found.params["noncentrality"]], best.x, 0.01)


def test_it_fits_fills_gaps_saves_and_refuses_other_places(tmp_path):
    table = chi_square_records(400)
    truth, table.iloc[:100, 2] = table.values[:100, 2].copy(), np.nan
    model = gc.Model(gc.observations(table, SITES), gc.ChiSquare(gc.Unstructured()), UNIFORM)
    gc.save(tmp_path / "fit.nc", model, model.fit("importance", random_seed=0, progressbar=False))
    model, idata = gc.load(tmp_path / "fit.nc")
    assert idata["posterior"]["pair"].values.tolist() == ["a ~ b", "a ~ c", "b ~ c"]
    matrices = gc.Unstructured.matrix(idata["posterior"]["partials"])
    mean, sd = matrices.mean(("chain", "draw")), matrices.std(("chain", "draw"))
    assert (abs(mean - MATRIX) < 3 * sd + 1e-12).all() and sd.max() < 0.1
    filled = model.predict(idata, draws=50, random_seed=0).values.reshape(50, 400, 3)[:, :100, 2]
    assert np.corrcoef(filled.mean(axis=0), truth)[0, 1] > 0.5
    assert model.simulate(idata, 2).sizes["site"] == 3
    elsewhere = SITES.set_axis(list("def")) + 0.1
    for refused in (model.predict, model.krige, partial(model.simulate, n=2)):
        with pytest.raises(gc.InputError, match="only the correlations of its 3 stations"):
            refused(idata, sites=elsewhere)
    with pytest.raises(gc.InputError, match="nothing of distances"):
        model.dependence(idata, "kendall_tau", 1)


def test_a_given_matrix_is_simulated():
    u = gc.Gaussian(gc.Unstructured.of(MATRIX)).simulate(SITES, 20_000, random_seed=0)
    assert_allclose(np.corrcoef(special.ndtri(u.values.T)), MATRIX, atol=0.02)


@given(st.lists(st.floats(-0.95, 0.95), min_size=10, max_size=10))
def test_any_partials_make_a_matrix_and_are_its_partial_correlations(partials):
    matrix = gc.Unstructured.matrix(partials)
    assert_allclose(gc.Unstructured.of(matrix).partials, partials, atol=1e-7)
    for wanted, (i, j) in zip(partials, combinations(range(5), 2), strict=True):
        inverse = np.linalg.inv(matrix[np.ix_(*[[*range(i), i, j]] * 2)])
        found = -inverse[-1, -2] / np.sqrt(inverse[-1, -1] * inverse[-2, -2])
        assert found == pytest.approx(wanted, abs=1e-7)


def test_bad_matrices_and_too_many_sites_are_refused():
    for matrix in ([[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]], [[1, 0.5], [0.4, 1]], [1, 2]):
        with pytest.raises(gc.InputError, match="positive definite"):
            gc.Unstructured.of(matrix)
    sites = pd.DataFrame({"x": np.arange(21.0), "y": 0.0})
    data = gc.Gaussian(gc.Spherical(5, 0.1)).simulate(sites, 30, random_seed=0)
    with pytest.raises(gc.InputError, match="up to 20 sites.*Learned"):
        gc.Model(data, gc.Gaussian(gc.Unstructured()), UNIFORM)
    with pytest.raises(gc.InputError, match="partials needs one value for each pair"):
        gc.Model(data[:, :4], gc.Gaussian(gc.Unstructured.of(MATRIX)), UNIFORM)


def matern(h, length, order):
    x = np.maximum(h / length, 1e-12)
    return 2 ** (1 - order) / special.gamma(order) * x**order * special.kv(order, x)


def largest_cross_correlation(lengths, orders):
    """Theorem 3 of Gneiting, Kleiber and Schlather in three dimensions, its infimum on a grid."""
    t = np.r_[0, np.geomspace(1e-3, 1e5, 2000)]
    first, second, across = (
        special.gamma(s + 1.5) / special.gamma(s) * r ** (-2 * s) * (r**-2 + t**2) ** -(s + 1.5)
        for r, s in zip(lengths, orders, strict=True)
    )
    return np.sqrt(np.min(first * second / across**2))


def test_the_bivariate_materns_likelihood_and_its_gradient():
    xy = np.random.default_rng(0).random((7, 2))
    sites, h = pd.DataFrame(xy, columns=["x", "y"]), np.linalg.norm(xy[:, None] - xy, axis=-1)
    lengths, orders = (0.2, 0.6, ((2.8 / 0.2**2 + 1.9 / 0.6**2) / 4.7) ** -0.5), (1.3, 0.4, 0.85)
    first, second, across = (matern(h, r, s) for r, s in zip(lengths, orders, strict=True))
    across *= -0.7 * largest_cross_correlation(lengths, orders) * np.sqrt(0.9 * 0.8)
    own = 0.9 * first + 0.1 * np.eye(7), 0.8 * second + 0.2 * np.eye(7)
    law = stats.multivariate_normal(cov=np.block([[own[0], across], [across, own[1]]]))
    z = law.rvs(300, random_state=0)
    tables = {"heat": pd.DataFrame(z[:, :7]), "wind": pd.DataFrame(z[:, 7:])}
    data = gc.observations(tables, sites)
    model = gc.Model(data, gc.Gaussian(gc.BivariateMatern()), gc.margins.Normal(0, 1))
    loglik, truth = posterior_of(model).loglik, np.array([0.2, 0.1, 1.3, 0.6, 0.2, 0.4, -0.7])
    height, gradient = loglik(truth)
    assert height == pytest.approx(law.logpdf(z).sum() - stats.norm.logpdf(z).sum(), abs=0.02)
    slopes = [(loglik(truth + x)[0] - loglik(truth - x)[0]) / 2e-6 for x in 1e-6 * np.eye(7)]
    assert_allclose(gradient, slopes, rtol=1e-3, atol=1e-2)
    idata = model.fit("importance", ess=100, random_seed=0, progressbar=False)
    assert abs(idata["posterior"]["coherence"].mean() + 0.7) < 0.1
    assert np.isfinite(model.predict(idata, sites[:1] + 0.1, draws=4)).all()


@given(st.lists(st.floats(0.05, 2.5), min_size=4, max_size=4), st.sampled_from([-1, 1]))
def test_the_bivariate_matern_is_valid_at_its_bound(numbers, coherence):
    own = [gc.Matern(numbers[0], 0, numbers[1]), gc.Matern(numbers[2], 0, numbers[3])]
    points = Points.at(np.random.default_rng(0).random((40, 3)), variables=2)
    matrix = gc.BivariateMatern(own, coherence)(points, points)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-7
