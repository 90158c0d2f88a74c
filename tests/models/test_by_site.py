"""Parameters by site: without pooling, on large networks, and with covariates in time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import geocopula as gc
from geocopula import margins
from geocopula.models.margins import surface
from geocopula.models.margins.smoothing import Correlated, Smoother
from geocopula.models.model import posterior_of
from support.fields import gaussian_records, observed, pooled, quick_fit, square_sites

KNOWN = gc.Gaussian(gc.PoweredExponential(0.5, 0.1, 1))
QUIET = {"random_seed": 0, "progressbar": False}


def estimates(model):
    return {k: x[0] for k, x in posterior_of(model).problem.margins.site_draws(1, None).items()}


def test_without_pooling_each_gauge_has_its_own_share_and_mean():
    sites = square_sites(8)
    rain = 8 * np.maximum(gaussian_records(sites, 200) - 0.2, 0) ** 1.5
    rain[60:, 0] = np.nan
    own = gc.BySite(pooled=False)
    model = gc.Model(observed(rain, sites), KNOWN, margins.Rain(margins.Exponential(own), dry=own))
    found, wet = estimates(model), np.sum(rain > 0, axis=0)
    assert_allclose(found["margin_dry"], 1 - wet / np.sum(rain >= 0, axis=0), atol=1e-3)
    assert_allclose(found["margin_scale"], np.nansum(rain, axis=0) / wet, rtol=3e-3)
    together = estimates(gc.Model(model.data, KNOWN, margins.Rain(margins.Exponential())))
    assert together["margin_scale"].std() < found["margin_scale"].std()
    drawn = posterior_of(model).problem.margins.site_draws(400, np.random.default_rng(0))
    spread = np.log(drawn["margin_scale"]).std(axis=0)
    assert_allclose(spread, 1 / np.sqrt(wet), rtol=0.4)


@pytest.mark.parametrize(("most_exact", "tolerance"), [(300, 1e-6), (100, 0.03)])
def test_smoothing_is_dense_kriging(monkeypatch, most_exact, tolerance):
    monkeypatch.setattr(surface, "MOST_EXACT", most_exact)
    sites, rng = square_sites(280), np.random.default_rng(0)
    places, heights = np.c_[sites[["x", "y"]], np.zeros(280)], sites[["elevation"]].values - 500
    apart = cdist(places, places)
    noise = 0.09 * np.where(apart > 0, 0.5 * np.exp(-2 * apart), 1)
    data = gaussian_records(sites, 1, 0.2)[0] + heights[:, 0] / 500
    data += np.linalg.cholesky(noise) @ rng.normal(size=280)
    errors = Correlated(np.full(280, 0.09), places, np.ones((280, 5), bool), 0.5, 2.0)
    ours = Smoother(places, heights, data, errors, 0.5)
    p = ours.process
    prior = p.variance * np.where(apart > 0, (1 - p.nugget) * np.exp(-apart / p.range), 1)
    prior += ours.basis @ ours.basis.T
    gain = np.linalg.solve(prior + noise, prior).T
    assert np.std(ours.mean - gain @ (data - data.mean())) < tolerance
    drawn = ours.draws(rng.normal(size=(2000, 280)) @ np.linalg.cholesky(noise).T, rng)
    assert_allclose(drawn.var(axis=0), np.diag(prior - gain @ prior), rtol=0.2)


def with_reanalysis(sites, times, slopes=0.8):
    """Temperature (time, site) and a covariate that it follows."""
    model = 10 + 5 * gaussian_records(sites, times, 0.2, 0.3, seed=5)
    index = pd.date_range("2001-01-01", periods=times)
    heat = 3 + slopes * model + gaussian_records(sites, times)
    return (pd.DataFrame(x, index, sites.index) for x in (heat, model))


@pytest.mark.parametrize("kind", [gc.Trend, gc.BySite])
def test_a_parameter_follows_a_covariate_in_time(kind):
    sites = square_sites(14)
    heat, model = with_reanalysis(sites, 60)
    data = gc.observations(heat.iloc[:, :10], sites[:10], covariates={"model": model})
    fit = gc.Model(data, KNOWN, margins.Normal(kind("model", "elevation"), 1.0))
    idata = quick_fit(fit, ess=100) if kind is gc.Trend else None
    slope = (idata.posterior if idata else estimates(fit))["margin_loc_model"]
    assert abs(slope.mean() - 0.8) < 0.02
    draws = pooled(fit.predict(idata, sites[10:], covariates={"model": model}, **QUIET))
    errors = (heat.values[:, 10:] - draws.mean(axis=0)) / draws.std(axis=0)
    assert draws.std(axis=0).mean() < 1
    assert 0.8 < errors.std() < 1.2
    model.iloc[3, 11] = np.nan
    maps = fit.krige(idata, sites[10:], covariates={"model": model}, **QUIET)
    assert np.argwhere(maps["mean"].isnull().values).tolist() == [[3, 1]]


def test_each_site_has_its_own_slope():
    sites = square_sites(10)
    slopes = 0.5 + sites["x"].values
    heat, model = with_reanalysis(sites, 200, slopes)
    data = gc.observations(heat, sites, covariates={"model": model})
    found = estimates(gc.Model(data, KNOWN, margins.Normal(gc.BySite("model"), 1.0)))
    assert_allclose(found["margin_loc_model"], slopes, atol=0.05)


def test_what_cannot_follow_a_covariate_in_time_is_named():
    sites = square_sites(4)
    heat, model = with_reanalysis(sites, 40)
    margin = margins.Normal(gc.BySite("model"), 1.0)
    data = gc.observations(heat, sites, covariates={"model": model})
    with pytest.raises(gc.InputError, match="Autoregressive cannot follow 'model'"):
        gc.Model(data, KNOWN, margins.Autoregressive(margin))
    data["model"][2, 1] = np.nan
    with pytest.raises(gc.InputError, match="'s1', time 2001-01-03.*'model' is missing.*Guided"):
        gc.Model(data, KNOWN, margin)
