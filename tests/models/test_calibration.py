"""Calibrated posteriors and sandwich errors against the spread of repeated estimates."""

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import pdist
from scipy.special import ndtr

import geocopula as gc
from geocopula import margins
from support.fields import (
    gaussian_records,
    observed,
    quick_fit,
    square_sites,
)

SITES = square_sites(14)
FIRST, SECOND = np.triu_indices(len(SITES), 1)
APART = pdist(SITES[["x", "y"]])


def pairwise_range(scores):
    """Maximise the Gaussian pairwise likelihood, from its sufficient statistics."""
    moments = scores.T @ scores
    squares, products = (
        moments.diagonal()[FIRST] + moments.diagonal()[SECOND],
        moments[FIRST, SECOND],
    )

    def cost(length):
        rho = 0.9 * np.exp(-APART / length)
        return np.sum(
            len(scores) * np.log(1 - rho**2) + (squares - 2 * rho * products) / (1 - rho**2)
        )

    return minimize_scalar(cost, bounds=(0.02, 10)).x


def repeated_estimates(times):
    sets = np.split(gaussian_records(SITES, 200 * times, seed=1), 200)
    return np.array([pairwise_range(scores) for scores in sets])


def model_of(scores, length=None, **options):
    copula = gc.Gaussian(gc.PoweredExponential(length, 0.1, 1))
    return gc.Model(
        observed(ndtr(scores), SITES), copula, margins.Uniform(), pairs="all", **options
    )


def spread(model):
    return float(quick_fit(model).posterior["range"].std())


@pytest.fixture(scope="module")
def scores():
    return gaussian_records(SITES, 300)


def test_estimate_and_its_sandwich_error(scores):
    found = model_of(scores).estimate()
    assert_allclose(found.params["range"], pairwise_range(scores), rtol=1e-3)
    assert_allclose(found.stderr["range"], repeated_estimates(300).std(), rtol=0.25)
    assert found.clic > -2 * found.loglik + 2


def test_calibration_gives_the_estimates_real_spread(scores):
    real = repeated_estimates(300).std()
    assert_allclose(spread(model_of(scores)), real, rtol=0.25)
    assert spread(model_of(scores, calibrate=False)) < 0.6 * real


def test_repeating_each_record_adds_little_information(scores):
    assert spread(model_of(scores.repeat(4, axis=0))) > 0.8 * spread(model_of(scores))


def test_few_replicates_are_calibrated_by_simulation(scores):
    model = model_of(scores[:12])
    found = np.log(quick_fit(model).posterior["range"]).std()
    assert "simulated data sets" in repr(model)
    assert_allclose(found, np.log(repeated_estimates(12)).std(), rtol=0.35)


def test_an_informative_prior_pulls_as_far_as_its_precision_says(scores):
    alone = np.log(quick_fit(model_of(scores)).posterior["range"])
    mean, sd = float(alone.mean()), float(alone.std())
    both = quick_fit(model_of(scores, pm.LogNormal.dist(mean + 3 * sd, sd))).posterior["range"]
    assert_allclose((np.log(both).mean() - mean) / sd, 1.5, atol=0.3)
    assert_allclose(np.log(both).std() / sd, 0.5**0.5, atol=0.12)


def test_default_priors_give_the_same_answer_in_metres_and_kilometres(scores):
    def posterior(unit):
        model = gc.Model(observed(scores, SITES * unit), gc.Gaussian(), pairs="all")
        return quick_fit(model).posterior

    km, metres = posterior(1), posterior(1000)
    assert_allclose(metres["range"].mean(), 1000 * km["range"].mean(), rtol=0.01)
    assert_allclose(metres["nugget"].mean(), km["nugget"].mean(), rtol=0.02)
