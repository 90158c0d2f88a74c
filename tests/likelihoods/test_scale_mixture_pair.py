"""The scale mixture's pairs, against sums over the shift itself that share no code with them."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import brentq
from scipy.special import expit, log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from geocopula.likelihoods import bivariate as bv
from support.copulas import differences, differentiated, value


def survival(x, d):
    if d == 0.5:
        return (1 + 2 * x) * np.exp(-2 * x)
    return (d * np.exp(-x / d) - (1 - d) * np.exp(-x / (1 - d))) / (2 * d - 1)


def density(x, d):
    if d == 0.5:
        return 4 * x * np.exp(-2 * x)
    return (np.exp(-x / d) - np.exp(-x / (1 - d))) / (2 * d - 1)


def by_brute_force(u, v, rho, d):
    """Give log dC/du and the log density."""
    x, y = (brentq(lambda s, p=p: survival(s, d) - (1 - p), 0, 60, xtol=1e-15) for p in (u, v))
    grid, step = np.linspace(-45, 30, 4000, retstep=True)
    least, left = min(x, y), min(x, y) * expit(grid)
    weights = np.log(left * expit(-grid) * step / d) - (least - left) / d
    first, second = ((left + (s - least)) / (1 - d) for s in (x, y))
    a, b, spread = -ndtri_exp(-first), -ndtri_exp(-second), np.sqrt(1 - rho**2)
    residual, weights = (b - rho * a) / spread, weights - first - np.log((1 - d) * density(x, d))
    pdf = logsumexp(weights - second + (b**2 - residual**2) / 2)
    return logsumexp(weights + log_ndtr(residual)), pdf - np.log(spread * (1 - d) * density(y, d))


scores, rhos = st.floats(-3, 3.3), st.sampled_from([-0.2, 0, 0.3, 0.7, 0.95])
mixings = st.sampled_from([0.05, 0.2, 0.35, 0.49, 0.5, 0.65, 0.85])


@given(scores, st.sampled_from([-1.2, -0.3, -0.02, 0.02, 0.3, 1.2]), rhos, mixings)
def test_density_and_slope_match_brute_force(z, apart, rho, d):
    u, v, pair = ndtr(z), ndtr(z + apart), bv.ScaleMixture(rho, d)
    found = [value(pair, name, u, v) for name in ("log_du", "logpdf")]
    assert found == pytest.approx(by_brute_force(u, v, rho, d), abs=2e-3)


@pytest.mark.parametrize("d", [0.2, 0.5, 0.8])
def test_the_cdf_and_its_tail_match_a_simulation(d):
    rng, rho, n = np.random.default_rng(1), 0.6, 400_000
    z = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], n).T
    u, v = 1 - survival(d * rng.exponential(size=n) - (1 - d) * log_ndtr(-z), d)
    for a, b in [(0.02, 0.05), (0.3, 0.7), (0.8, 0.8), (0.99, 0.99)]:
        chance = np.exp(value(bv.ScaleMixture(rho, d), "logcdf", a, b))
        assert abs(np.mean((u < a) & (v < b)) - chance) < 4 * np.sqrt(chance * (1 - chance) / n)


@given(scores, scores, rhos, mixings)
def test_the_cdf_has_uniform_margins_and_the_right_slope(first, second, rho, d):
    u, v = ndtr([first, second])
    height, by_u, *_ = differentiated(bv.ScaleMixture(rho, d), "logcdf")(u, v, rho, d)
    assert (
        np.exp(height) * by_u == pytest.approx(np.exp(by_brute_force(u, v, rho, d)[0]), abs=1e-4)
        or abs(u - v) < 1e-12
    )
    assert value(bv.ScaleMixture(rho, d), "logcdf", u, 1.0) == pytest.approx(np.log(u), abs=1e-6)


@pytest.mark.parametrize("name", ["logcdf", "log_du", "logpdf"])
@pytest.mark.parametrize("d", [0.2, 0.5, 0.7])
def test_gradients_match_finite_differences(name, d):
    function = differentiated(bv.ScaleMixture(0.6, d), name)
    for u, v in [(0.3, 0.65), (0.97, 0.8), (0.02, 0.97), (0.01, 0.004)]:
        point = np.array([u, v, 0.6, d])
        expected = differences(lambda x: function(*x)[0], point, 1e-6)
        assert function(*point)[1:] == pytest.approx(expected, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("name", ["logcdf", "log_du", "logpdf"])
def test_no_mixing_is_the_gaussian_copula_and_corners_stay_finite(name):
    u, v = np.array([[0.3, 0.5, 0.02, 0.999], [0.65, 0.5, 0.97, 0.99]])
    expected = value(bv.Gaussian(0.6), name, u, v)
    assert value(bv.ScaleMixture(0.6, 0), name, u, v) == pytest.approx(expected, abs=2e-4)
    edges = [1e-30, 1e-6, 0.5, 1 - 1e-12]
    grid = np.meshgrid(edges, edges, [0, 0.5, 0.9999], [1e-4, 0.5, 0.97])
    assert np.isfinite(differentiated(bv.ScaleMixture(0.6, 0), name)(*grid)).all()


def test_chi_is_the_limit_of_the_joint_tail_and_eta_has_three_pieces():
    pair, z = bv.ScaleMixture(0.5, np.array([0.7, 0.9])), ndtri(1 - 1e-6)
    both = 2e-6 + np.expm1(pair.of_scores("cdf_formula", z, z))
    assert bv.tail_coefficients(pair)[1] == pytest.approx(both / 1e-6, abs=1e-3)
    _, chi, eta = bv.ScaleMixture(0.5, np.array([0.3, 0.45, 0.5, 0.51])).tails()
    assert eta == pytest.approx([0.75, 0.45 / 0.55, 1, 1])
    assert list(chi > 0) == [False, False, False, True]
