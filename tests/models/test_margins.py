"""Margins against SciPy's laws, and recovered from simulated records."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.special import ndtr, ndtri_exp

import geocopula as gc
from geocopula import margins
from geocopula.likelihoods import margins as laws
from geocopula.likelihoods.simd.ops import apply, on_arrays
from support.fields import gaussian_records, observed, pooled, quick_fit, square_sites

LAWS = {
    "normal": (laws.Normal(), (3.0, 2.0), stats.norm(3, 2)),
    "lognormal": (laws.LogNormal(), (1.0, 0.5), stats.lognorm(0.5, scale=np.e)),
    "exponential": (laws.Exponential(), (2.0,), stats.expon(scale=2)),
    "gamma": (laws.Gamma(), (2.5, 1.5), stats.gamma(2.5, scale=1.5)),
    "gamma, small shape": (laws.Gamma(), (0.4, 1.5), stats.gamma(0.4, scale=1.5)),
    "frechet": (laws.GEV(), (1.0, 2.0, 0.2), stats.genextreme(-0.2, 1, 2)),
    "gumbel": (laws.GEV(), (1.0, 2.0, 0.0), stats.gumbel_r(1, 2)),
    "nearly gumbel": (laws.GEV(), (1.0, 2.0, 1e-13), stats.gumbel_r(1, 2)),
    "weibull": (laws.GEV(), (1.0, 2.0, -0.1), stats.genextreme(0.1, 1, 2)),
}
KNOWN = gc.Gaussian(gc.PoweredExponential(0.5, 0.1, 1))
SCORES = np.array([-12, -5, -0.3, 0.8, 5, 12])


def values_at(law, z):
    return np.where(z < 0, law.ppf(ndtr(z)), law.isf(ndtr(-z)))


@pytest.mark.parametrize("name", LAWS)
def test_laws_hold_twelve_standard_deviations_out(name):
    law, parameters, oracle = LAWS[name]
    x = values_at(oracle, SCORES)
    scores, densities = apply(law.formula("score_and_logpdf"), x, *parameters)
    assert_allclose(scores, SCORES, rtol=1e-8)
    assert_allclose(densities, oracle.logpdf(x), rtol=1e-8)
    assert_allclose(law.values(SCORES, *parameters), x, rtol=1e-8)


@pytest.mark.parametrize("name", ["gamma", "gumbel", "frechet"])
@given(z=st.floats(-6, 6))
def test_score_gradients_match_differences(name, z):
    law, parameters, oracle = LAWS[name]
    point = np.r_[values_at(oracle, np.array(z)), parameters]
    formula, steps = law.formula("score"), np.diag(1e-6 * np.where(point, np.abs(point), 1))
    slopes = on_arrays(formula, list(point[:, None]), tuple(range(len(point))))[1:]
    change = apply(formula, *(point + steps).T) - apply(formula, *(point - steps).T)
    assert_allclose(np.ravel(slopes), change / (2 * steps.diagonal()), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(("shape", "x", "side"), [(0.5, -3.0, -1), (-0.5, 3.0, 1)])
def test_gev_outside_its_support(shape, x, side):
    arguments = np.array([x]), 0.0, 1.0, shape
    score, density = apply(laws.GEV().formula("score_and_logpdf"), *arguments)
    assert density == -np.inf
    assert score * side > 30


@pytest.mark.parametrize(("skew", "df"), [(0.0, 5.0), (2.0, 4.0), (-6.0, 30.0)])
def test_skew_t_against_quadrature(skew, df):
    def pdf(y):
        return (
            2
            * stats.t.pdf(y, df)
            * stats.t.cdf(skew * y * np.sqrt((df + 1) / (df + y * y)), df + 1)
        )

    x, law = np.array([-8, -1.5, -0.2, 0.3, 2, 9]), laws.SkewT()
    tails = [integrate.quad(pdf, *sorted([y, y * np.inf]), epsabs=0, epsrel=1e-10)[0] for y in x]
    scores, densities = apply(law.formula("score_and_logpdf"), x, 0.0, 1.0, skew, df)
    assert_allclose(scores, -np.sign(x) * ndtri_exp(np.log(tails)), rtol=1e-5)
    assert_allclose(densities, np.log(pdf(x)), rtol=1e-7)
    assert_allclose(law.values(scores, 0.0, 1.0, skew, df), x, rtol=1e-6)


def season(times):
    return np.cos(2 * np.pi * (np.arange(times) + 0.5) / 12)[:, None]


def test_trend_recovers_a_lapse_rate_and_a_season():
    sites = square_sites(12)
    values = 20 - 0.006 * sites["elevation"].values + 5 * season(120)
    data = observed(values + 2 * gaussian_records(sites, 120), sites, "MS")
    margin = margins.Normal(gc.Trend("elevation", harmonics=1), gc.Trend())
    posterior = quick_fit(gc.Model(data, KNOWN, margin)).posterior.to_dataset()
    amplitude = np.hypot(posterior["margin_loc_cos1"], posterior["margin_loc_sin1"])
    found = posterior["margin_loc_elevation"], amplitude, posterior["margin_scale"]
    for draws, truth in zip(found, (-0.006, 5, 2), strict=True):
        assert abs(draws.mean() - truth) < 3.5 * draws.std() < 0.2 * abs(truth)


def test_by_site_reaches_new_sites_with_its_uncertainty():
    sites = square_sites(70, seed=3)
    level = 0.004 * sites["elevation"].values + gaussian_records(sites, 1, 0.3, 0.05, seed=5)[0]
    values = level + 0.5 * gaussian_records(sites, 60)
    margin = margins.Normal(gc.BySite("elevation"))
    model = gc.Model(observed(values[:, :30], sites[:30]), KNOWN, margin)
    maps = model.krige(None, sites[30:], random_seed=0)
    low, _, high = maps["quantiles"].values
    assert 0.82 < np.mean((low < values[:, 30:]) & (values[:, 30:] < high)) < 0.97
    assert np.std(maps["mean"].mean("time") - values[:, 30:].mean(axis=0)) < 0.6 * level.std()


def test_parametric_rain_is_simulated_with_its_seasons():
    sites, chance = square_sites(8), 0.5 + 0.3 * season(600)
    u = ndtr(gaussian_records(sites, 600))
    rain = np.where(u < chance, 0, stats.gamma.ppf((u - chance) / (1 - chance), 0.8, scale=5))
    margin = margins.Rain(margins.Gamma(), dry=gc.BySite(harmonics=1))
    model = gc.Model(observed(rain, sites, "MS"), KNOWN, margin)
    new = model.simulate(None, 3600, random_seed=0)
    dry_share = (new == 0).groupby("time.month").mean(...)
    assert_allclose(dry_share, chance[:12, 0], atol=0.1)
    assert_allclose(new.where(new > 0).mean(), 4, rtol=0.15)


def test_pooled_rain_keeps_the_records_law_and_reaches_beyond_it():
    sites = square_sites(6)
    rain = np.maximum(gaussian_records(sites, 300) - 0.3, 0) ** 2
    model = gc.Model(observed(rain, sites), KNOWN, margins.Rain(climate=False))
    new = model.simulate(None, 20_000, random_seed=0).values
    assert_allclose(np.mean(new == 0), np.mean(rain == 0), atol=0.01)
    assert_allclose(np.quantile(new, [0.7, 0.9, 0.98]), np.quantile(rain, [0.7, 0.9, 0.98]), 0.08)
    assert rain.max() < new.max() < 10 * rain.max()


def test_ranks_at_a_target_borrow_the_nearest_stations_records():
    sites = pd.DataFrame({"x": [0, 0.1, 0.9, 1], "y": 0.0}, index=list("abcd"))
    values = gaussian_records(sites, 50) + [0, 0, 100, 100]
    targets = pd.DataFrame({"x": [0.05, 0.95], "y": 0.0})
    draws = pooled(gc.Model(observed(values, sites), KNOWN).predict(None, targets, random_seed=0))
    assert_allclose(np.median(draws, axis=(0, 1)), [0, 100], atol=1)


def test_a_gamma_margins_mean_stays_sharp_where_its_shape_varies_at_random():
    sites = square_sites(40)
    shape = 4 * np.exp(0.5 * np.random.default_rng(0).standard_normal(40))
    values = stats.gamma.ppf(ndtr(gaussian_records(sites, 200)), shape, scale=10 / shape)
    model = gc.Model(observed(values[:, :30], sites[:30]), KNOWN, margins.Gamma())
    low, _, high = model.krige(None, sites[30:], random_seed=0)["quantiles"].values
    assert 0.85 < np.mean((low < values[:, 30:]) & (values[:, 30:] < high)) < 0.94


@pytest.mark.parametrize("family", [margins.Normal, margins.SkewT, margins.GEV])
def test_pooling_coefficients_that_trade_off_keeps_each_sites_mean(family):
    # In winter alone, the level trades off against the annual cycle, and location against skew.
    sites, rng = square_sites(12), np.random.default_rng(0)
    winters = pd.date_range("1950", periods=600, freq="MS")
    winters = winters[winters.month.isin([11, 12, 1, 2])]
    cycle = np.outer(np.cos(2 * np.pi * winters.dayofyear / 365), rng.normal(-8, 1, 12))
    values = rng.normal(0, 1, 12) + cycle + rng.standard_normal((200, 12))
    data = gc.observations(pd.DataFrame(values, winters, sites.index), sites)
    model = gc.Model(data, gc.Gaussian(gc.Matern(1, 1, 0.5)), family(gc.BySite(harmonics=1)))
    new = model.simulate(None, 6000, random_seed=1)
    errors = new.sel(time=new["time.month"].isin([11, 12, 1, 2])).mean("time") - data.mean("time")
    assert float((errors**2).mean()) ** 0.5 < 0.12  # A site's mean has a standard error of 0.07.
