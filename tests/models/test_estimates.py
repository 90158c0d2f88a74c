"""What `estimate` doubts, and the likelihood-ratio test."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geocopula as gc

XY = np.random.default_rng(0).random((8, 2))
SITES, NORMAL = pd.DataFrame(XY, columns=["x", "y"]), gc.margins.Normal(0, 1)
DECAY = np.exp(-np.linalg.norm(XY[:, None] - XY, axis=-1) / 0.5)


def records(matrix, times=200, seed=0):
    z = np.random.default_rng(seed).multivariate_normal(np.zeros(8), matrix, times)
    return gc.observations(pd.DataFrame(z), SITES)


def model(data, length=None, nugget=None, smoothness=1, **options):
    copula = gc.Gaussian(gc.PoweredExponential(length, nugget, smoothness))
    return gc.Model(data, copula, NORMAL, **options)


def doubts_of(fitted):
    with pytest.warns(gc.GeocopulaWarning) as caught:
        found = fitted.estimate()
    for name, doubt in found.doubts.items():
        assert f"{name} {doubt}" in str(caught[-1].message) and doubt in repr(found)
    return found.doubts


@pytest.mark.parametrize("likelihood", ["full", "pairwise"])
def test_a_sound_estimate_is_silent(likelihood):
    with warnings.catch_warnings(action="error"):
        found = model(records(0.8 * DECAY + 0.2 * np.eye(8)), likelihood=likelihood).estimate()
    assert found.doubts == {}


def test_an_estimate_at_its_bound_is_named():
    smooth = np.exp(-((np.linalg.norm(XY[:, None] - XY, axis=-1) / 0.5) ** 1.6))
    assert doubts_of(model(records(smooth))) == {"nugget": "is at its bound, 0"}


def test_a_range_that_the_network_cannot_see_is_named():
    apart = np.linalg.norm(XY[:, None] - XY, axis=-1)
    rising = 0.5 + 0.1 * apart + 0.5 * np.eye(8)
    assert "any larger value" in doubts_of(model(records(rising)))["range"]


def test_parameters_that_trade_off_are_named():
    """Two sites have one correlation, which cannot give both a range and a nugget."""
    found = doubts_of(model(records(0.8 * DECAY + 0.2 * np.eye(8))[:, :2]))
    assert "not identified" in found["range"] and "not identified" in found["nugget"]


def test_inside_its_domain_the_ratio_is_chi_squared():
    data = records(DECAY, seed=3)
    found = gc.likelihood_ratio(model(data, 0.5, 0), model(data, None, 0), random_seed=0)

    def loglik(length):
        return stats.multivariate_normal(cov=DECAY ** (0.5 / length)).logpdf(data.values).sum()

    statistic = 2 * (max(map(loglik, np.linspace(0.4, 0.6, 401))) - loglik(0.5))
    assert (found["statistic"], found["added_parameters"]) == (pytest.approx(statistic, 1e-2), 1)
    assert stats.binomtest(10, found["simulations"], stats.chi2.sf(statistic, 1)).pvalue > 0.01


def test_a_real_nugget_is_found():
    data = records(0.8 * DECAY + 0.2 * np.eye(8))
    found = gc.likelihood_ratio(model(data, nugget=0), model(data), 39, random_seed=0)
    assert (found["p_value"], found["simulations"]) == (1 / 40, 39)


@pytest.mark.slow
def test_the_test_keeps_its_level_on_a_bound_with_a_pairwise_likelihood():
    def tested(seed):
        models = [model(records(DECAY, 60, seed), nugget=x, pairs="all") for x in (0, None)]
        return gc.likelihood_ratio(*models, 19, random_seed=seed)

    found = pd.DataFrame(map(tested, range(30)))
    assert stats.binomtest(sum(found["p_value"] <= 0.25), 30, 0.25).pvalue > 0.01
    assert stats.binomtest(sum(found["statistic"] < 0.02), 30, 0.5).pvalue > 0.01


def test_what_has_no_likelihood_ratio_is_refused():
    data = records(DECAY)
    small, large = model(data, nugget=0), model(data)
    for arguments, message in [
        ((large, small), "pass the special case first"),
        ((small, model(data, likelihood="pairwise")), "pairwise likelihood cannot be ranked"),
        ((small, model(data[1:])), "different records"),
        ((small, large.copula), "larger must be a Model"),
        ((small, large, 0), "simulations must be"),
    ]:
        with pytest.raises(gc.InputError, match=message):
            gc.likelihood_ratio(*arguments)


def test_memory_that_the_models_lack_is_warned_of():
    data = records(DECAY, 50).isel(time=np.arange(200) // 4).assign_coords(time=np.arange(200))
    with pytest.warns(gc.GeocopulaWarning) as caught:
        gc.likelihood_ratio(model(data, nugget=0), model(data), 1)
    assert any("p-value is too small" in str(x.message) for x in caught)
