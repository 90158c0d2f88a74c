"""A model's log density against SciPy, written out pair by pair."""

from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import ndtr, ndtri

import geocopula as gc
from geocopula import margins
from support.fields import exponential_correlation, gaussian_records, observed, square_sites

SITES = square_sites(4)
MATRIX = exponential_correlation(SITES, 0.5, 0.1)
CORRELATION = gc.PoweredExponential(0.5, 0.1, 1)


def with_gaps(values):
    values = values.copy()
    values[[1, 4, 4, 7], [0, 1, 2, 3]] = np.nan
    return values


LATENT = with_gaps(gaussian_records(SITES, 12))


def pair_term(a, b, dry_a, dry_b, rho):
    """The four cases of a Gaussian pair, at normal scores."""
    if np.isnan(a) or np.isnan(b):
        return 0.0
    joint = stats.multivariate_normal(cov=[[1, rho], [rho, 1]], abseps=1e-10)
    if dry_a and dry_b:
        return joint.logcdf([a, b])
    if dry_a or dry_b:
        bound, exact = (a, b) if dry_a else (b, a)
        return stats.norm.logcdf(bound, rho * exact, np.sqrt(1 - rho**2))
    return joint.logpdf([a, b]) - stats.norm.logpdf([a, b]).sum()


def pairwise(scores, dry):
    return sum(
        pair_term(z[i], z[j], d[i], d[j], MATRIX[i, j])
        for z, d in zip(scores, dry, strict=True)
        for i, j in combinations(range(len(SITES)), 2)
    )


def by_replicate(density, values):
    seen = ~np.isnan(values)
    return sum(density(x[s], MATRIX[np.ix_(s, s)]) for x, s in zip(values, seen, strict=True))


def loglik(values, copula=None, margin=None, **options):
    copula, margin = copula or gc.Gaussian(CORRELATION), margin or margins.Uniform()
    return gc.Model(observed(values, SITES), copula, margin, **options).estimate().loglik


def test_full_gaussian_with_gaps():
    def density(z, matrix):
        return stats.multivariate_normal(cov=matrix).logpdf(z) - stats.norm.logpdf(z).sum()

    assert_allclose(loglik(ndtr(LATENT)), by_replicate(density, LATENT), rtol=1e-9)


def test_full_student_with_gaps():
    def density(u, matrix):
        x = stats.t.ppf(u, 4)
        return stats.multivariate_t(shape=matrix, df=4).logpdf(x) - stats.t.logpdf(x, 4).sum()

    found = loglik(ndtr(LATENT), gc.StudentT(CORRELATION, 4))
    assert_allclose(found, by_replicate(density, ndtr(LATENT)), rtol=1e-7)


def test_full_chi_square_sums_over_signs():
    def density(u, matrix):
        root, law = np.sqrt(stats.ncx2.ppf(u, 1, 0.49)), stats.multivariate_normal(cov=matrix)
        joint = sum(law.pdf(signs * root - 0.7) for signs in product((-1, 1), repeat=len(u)))
        return np.log(joint / np.prod(stats.norm.pdf(root - 0.7) + stats.norm.pdf(root + 0.7)))

    found = loglik(ndtr(LATENT), gc.ChiSquare(CORRELATION, 0.7))
    assert_allclose(found, by_replicate(density, ndtr(LATENT)), rtol=1e-7)


def test_ranks_are_average_ranks_of_each_site():
    values = LATENT.round()
    u = stats.rankdata(values, axis=0, nan_policy="omit") / (np.isfinite(values).sum(axis=0) + 1)
    found = loglik(values + np.arange(4) * 10, margin=margins.Ranks(), pairs="all")
    assert_allclose(found, pairwise(ndtri(u), np.zeros(u.shape)), rtol=1e-9)


def test_censored_records_count_only_as_below_the_level():
    found = loglik(ndtr(LATENT), censor=0.6)
    assert_allclose(found, pairwise(np.maximum(LATENT, ndtri(0.6)), ndtr(LATENT) < 0.6), rtol=1e-5)


@pytest.mark.parametrize("threshold", [0, 0.2])
def test_rain_has_four_cases_and_gaps_are_not_dry(threshold):
    dry = ndtr(LATENT) <= 0.4
    rain = np.where(dry, threshold, threshold + stats.expon.ppf((ndtr(LATENT) - 0.4) / 0.6, 0, 3))
    margin = margins.Rain(margins.Exponential(3), threshold, dry=0.4)
    assert_allclose(
        loglik(rain, margin=margin), pairwise(np.maximum(LATENT, ndtri(0.4)), dry), rtol=1e-5
    )


@pytest.mark.parametrize(("serial", "rho"), [(gc.MA1(0.5), 0.4), (gc.AR1(0.5), 0.5)])
def test_serial_terms_skip_a_gap_in_the_calendar(serial, rho):
    data = observed(ndtr(LATENT), SITES).drop_isel(time=5)
    model = gc.Model(data, gc.Gaussian(CORRELATION), margins.Uniform(), serial=serial)
    in_time = sum(
        pair_term(*LATENT[[t, t + 1], site], False, False, rho)
        for t in set(range(11)) - {4, 5}
        for site in range(4)
    )
    scores = np.delete(LATENT, 5, axis=0)
    expected = pairwise(scores, np.zeros(scores.shape)) + in_time
    assert_allclose(model.estimate().loglik, expected, rtol=1e-9)


def test_sampled_margins_add_their_density():
    values = 10 + 2 * LATENT
    margin = margins.Normal(gc.Trend(), gc.Trend())
    found = gc.Model(observed(values, SITES), gc.Gaussian(CORRELATION), margin).estimate()

    def at(loc, scale):
        law = stats.multivariate_normal
        return by_replicate(lambda x, m: law(cov=scale**2 * m).logpdf(x - loc), values)

    loc, scale = found.params["margin_loc"], found.params["margin_scale"]
    assert_allclose(found.loglik, at(loc, scale), rtol=1e-9)
    assert all(at(loc + a, scale + b) < found.loglik for a, b in product((-0.05, 0.05), repeat=2))


@pytest.mark.filterwarnings("ignore:x and y look like degrees")
@settings(max_examples=6)
@given(st.permutations(range(4)), st.floats(0.01, 1000), st.floats(-1e5, 1e5))
def test_order_unit_and_origin_of_the_sites_do_not_matter(order, unit, origin):
    sites = (SITES[["x", "y"]] * unit + origin).iloc[order]
    copula = gc.Gaussian(gc.PoweredExponential(0.5 * unit, 0.1, 1))
    model = gc.Model(observed(ndtr(LATENT)[:, order], sites), copula, margins.Uniform())
    assert_allclose(model.estimate().loglik, loglik(ndtr(LATENT)), rtol=1e-6)


@pytest.mark.parametrize(
    ("correlation", "expected"),
    [
        (gc.PoweredExponential(2, 0.1, 1.5), np.exp(-(1.5**1.5))),
        (gc.Matern(2, 0.1, 1.5), 2.5 * np.exp(-1.5)),
        (gc.RationalQuadratic(2, 0.1, 0.7), 3.25**-0.7),
    ],
)
def test_correlation_functions(correlation, expected):
    tau = gc.Gaussian(correlation).dependence("kendall_tau", 3)
    assert_allclose(np.sin(tau * np.pi / 2), 0.9 * expected)


@pytest.mark.parametrize("kind", [gc.PoweredExponential, gc.Matern, gc.RationalQuadratic])
def test_anisotropy_angle_is_clockwise_from_north(kind):
    plain = gc.Gaussian(kind(2, 0.1, 0.5))
    stretched = gc.Gaussian(kind(2, 0.1, 0.5, anisotropy=gc.Anisotropy(0.25, 30)))
    found = [stretched.dependence("kendall_tau", 1, bearing=x) for x in (30, 210, 120)]
    assert_allclose(found, plain.dependence("kendall_tau", [1, 1, 4]))
    sites = SITES[:3].assign(x=[0, 0.5, -0.5], y=[0, 0.75**0.5, 0.75**0.5])  # Bearings 30, -30.
    tau = stretched.simulate(sites, 1000, random_seed=0).to_pandas().corr("kendall").iloc[0]
    assert abs(tau.iloc[1] - found[0]) < 0.06 < tau.iloc[1] - tau.iloc[2]


@pytest.mark.parametrize(
    ("copula", "expected"),
    [
        (gc.ChiSquare(gc.Matern(78.42, 0.1, 0.5), 2.11), 83.41),
        (gc.ChiSquare(gc.RationalQuadratic(150, 0, 0.5), 1.3), 404.77),
    ],
)
def test_effective_ranges_of_the_thesis(copula, expected):
    assert_allclose(copula.effective_range(), expected, atol=0.01)
