"""Prediction against kriging, rejection sampling and gstat."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import ndtr

import geocopula as gc
from geocopula import margins
from support import ROOT, reference
from support.fields import (
    exponential_correlation,
    gaussian_records,
    observed,
    pooled,
    quick_fit,
    square_sites,
)

CORRELATION = gc.PoweredExponential(0.5, 0.1, 1)
SITES = square_sites(6)


def test_simple_kriging_of_meuse_matches_gstat():
    expected = pd.DataFrame(reference("kriging")["meuse_simple_kriging"]["targets"])
    samples = pd.read_csv(ROOT / "case_studies/data/meuse/samples.csv", index_col="site")
    data = gc.observations(np.log(samples["zinc"]), samples[["x", "y"]] * 1000)
    copula = gc.Gaussian(gc.Matern(range=400, nugget=0.05 / 0.65, smoothness=0.5))
    model = gc.Model(data, copula, margins.Normal(5.9, 0.65**0.5))
    maps = model.krige(None, expected[["x", "y"]], draws=2000, random_seed=0).squeeze("time")
    assert_allclose(maps["mean"], expected["mean"], atol=1e-6)
    assert_allclose(maps["sd"] ** 2, expected["variance"], rtol=2e-3)


@pytest.mark.filterwarnings("ignore:targets 's5' lie far")
def test_joint_draws_have_the_conditional_covariance():
    values, matrix = gaussian_records(SITES, 1), exponential_correlation(SITES, 0.5, 0.1)
    model = gc.Model(
        observed(values[:, :3], SITES[:3]), gc.Gaussian(CORRELATION), margins.Normal(0, 1)
    )
    draws = pooled(model.predict(None, SITES[3:], draws=8000, random_seed=0))[:, 0]
    weights = np.linalg.solve(matrix[:3, :3], matrix[:3, 3:])
    assert_allclose(draws.mean(axis=0), values[0, :3] @ weights, atol=0.04)
    assert_allclose(np.cov(draws.T), matrix[3:, 3:] - matrix[3:, :3] @ weights, atol=0.04)


def test_dry_and_wet_neighbours_condition_as_rejection_sampling_does():
    sites = pd.DataFrame({"x": [0, 0.2, 0.1, 0.1], "y": [0, 0, 0.2, 0.05]}, index=list("abcd"))
    latent = gaussian_records(sites, 1_500_000)
    u = ndtr(abs(latent + 0.5) - 0.5) - ndtr(-abs(latent + 0.5) - 0.5)
    rain = stats.expon.ppf(np.maximum(u - 0.5, 0) / 0.5)
    kept = rain[(rain[:, :2] == 0).all(axis=1) & (abs(rain[:, 2] - 1) < 0.05), 3]
    records = observed(np.tile([0, 0, 1.0], (3, 1)), sites[:3])
    margin = margins.Rain(margins.Exponential(1), dry=0.5)
    model = gc.Model(records, gc.ChiSquare(CORRELATION, 0.5), margin)
    maps = model.krige(None, sites[3:], thresholds=[0, 0.5], draws=3000, random_seed=0)
    found = maps["exceedance"].mean(("time", "site"))
    assert_allclose(found, [np.mean(kept > 0), np.mean(kept > 0.5)], atol=0.02)


@pytest.fixture(scope="module")
def rain():
    values = np.maximum(gaussian_records(SITES, 80) - 0.2, 0) ** 2
    values[values[:, 1] > 1, 0] = np.nan  # The gaps are at wet times.
    return observed(values, SITES)


@pytest.mark.parametrize("family", [gc.ChiSquare, gc.StudentT, gc.VTransform, gc.MaxNormal])
def test_rain_is_never_negative_and_gaps_are_filled_as_wet_as_they_were(rain, family):
    model = gc.Model(rain, family(gc.PoweredExponential(None, 0.1, 1)), margins.Rain())
    draws = pooled(model.predict(quick_fit(model, ess=100), draws=100, random_seed=0))
    gaps = rain.isnull().values
    assert_array_equal(draws[0][~gaps], rain.values[~gaps])
    assert draws[:, gaps].min() == 0
    assert np.mean(draws[:, gaps] > 0) > np.mean(rain.values[~gaps] > 0) + 0.1


def test_prediction_carries_the_posteriors_uncertainty():
    data, far = observed(gaussian_records(SITES, 1), SITES), pd.DataFrame({"x": [0.5], "y": [1.5]})
    copula = gc.Gaussian(gc.PoweredExponential(0.5, 1, 1))
    model = gc.Model(data, copula, margins.Normal(pm.Normal.dist(0, 100), 1))
    maps = model.krige(quick_fit(model, ess=2000, draws=2000), far, draws=2000, random_seed=0)
    assert_allclose(maps["sd"], np.sqrt(1 + 1 / 6), rtol=0.03)


def test_results_do_not_depend_on_the_thread_count(rain, monkeypatch):
    found = []
    for threads in ("1", "3"):
        monkeypatch.setenv("GEOCOPULA_THREADS", threads)
        model = gc.Model(rain, gc.ChiSquare(gc.PoweredExponential(None, 0.1, 1)), margins.Rain())
        idata = quick_fit(model, ess=100)
        found.append(model.predict(idata, square_sites(3, seed=1), draws=20, random_seed=0))
    assert_array_equal(*found)
