"""`Learned`, against dense formulas that share no code with it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import multigammaln, ndtr, ndtri

import geocopula as gc
from geocopula.models.assembly import learning
from geocopula.models.model import posterior_of

SITES = pd.DataFrame(np.random.default_rng(0).random((7, 2)) * 50, list("abcdefg"), ["x", "y"])
UNIFORM = gc.margins.Uniform()
PLAIN = {"margin": UNIFORM, "calibrate": False}


def exponential(first, second, reach=30.0, nugget=0.1):
    apart = cdist(first, second)
    return np.where(apart == 0, 1, (1 - nugget) * np.exp(-apart / reach))


def function(reach=30.0):
    return gc.PoweredExponential(reach, 0.1, 1)


def observed(scores, sites=SITES):
    return gc.observations(pd.DataFrame(ndtr(scores), columns=sites.index), sites)


def network(times, rng, strength=15, sites=SITES):
    """Give a network's own covariance, and scores from it."""
    size = len(sites)
    own = stats.invwishart.rvs(strength + size + 1, strength * exponential(sites, sites), 1, rng)
    return own, rng.multivariate_normal(np.zeros(size), own, times)


def one_by_one(scores, model, strength):
    """Give the density as a product of Student laws, each given the replicates before it."""
    total, scale = 0.0, strength * model
    for time, row in enumerate(scores):
        df = strength + 2 + time
        total += stats.multivariate_t(None, scale / df, df).logpdf(row)
        scale = scale + np.outer(row, row)
    return total


def test_the_likelihood_is_a_product_of_student_laws_and_its_gradient_is_right():
    scores = network(40, np.random.default_rng(1))[1]
    loglik = posterior_of(
        gc.Model(observed(scores), gc.Gaussian(gc.Learned(function(None))), **PLAIN)
    ).loglik

    def dense(reach, strength):
        return one_by_one(scores, exponential(SITES, SITES, reach), strength)

    total, gradient = loglik(np.array([22.0, 9.0]))
    assert total == pytest.approx(dense(22, 9), rel=1e-9)
    steps = [(dense(22 + a, 9 + b) - dense(22 - a, 9 - b)) / 2e-4 for a, b in 1e-4 * np.eye(2)]
    np.testing.assert_allclose(gradient, steps, rtol=1e-5)


def test_with_a_memory_the_likelihood_is_that_of_a_bayesian_autoregression():
    scores = network(30, np.random.default_rng(2))[1]
    lasting = gc.Product(function(), gc.PoweredExponential(None, 0, 1, on="time"))
    copula = gc.Gaussian(gc.Learned(lasting, strength=12, lag_strength=50))
    loglik = posterior_of(gc.Model(observed(scores), copula, UNIFORM)).loglik
    # The regression of a time on the one before, under its matrix-normal inverse-Wishart prior.
    model, before, after, size = exponential(SITES, SITES), scores[:-1], scores[1:], len(SITES)
    precision, scale, df = 12 * model + 50 * np.eye(size), 12 * (1 - 0.4**2) * model, 12 + size + 1
    residuals, count = after - 0.4 * before, len(after)
    spread = np.eye(count) + before @ np.linalg.solve(precision, before.T)
    updated = scale + residuals.T @ np.linalg.solve(spread, residuals)
    log_det = lambda x: np.linalg.slogdet(x)[1]  # noqa: E731
    expected = (
        multigammaln((df + count) / 2, size)
        - multigammaln(df / 2, size)
        - count * size / 2 * np.log(np.pi)
        + (df * log_det(scale) - (df + count) * log_det(updated) - size * log_det(spread)) / 2
    )
    assert loglik(np.array([-1 / np.log(0.4)]))[0] == pytest.approx(expected, rel=1e-9)


def test_a_serial_model_finds_the_memory_and_simulates_with_the_right_margins():
    scores = network(800, np.random.default_rng(8), strength=200)[1]
    for time in range(1, len(scores)):
        scores[time] = 0.8 * scores[time - 1] + 0.6 * scores[time]
    copula = gc.Gaussian(gc.Learned(function(None)))
    model = gc.Model(observed(scores), copula, UNIFORM, serial=gc.AR1())
    idata = model.fit("importance", random_seed=1, progressbar=False)
    assert idata.posterior["beta"].mean() == pytest.approx(0.8, abs=0.04)
    assert idata.posterior["range"].mean() == pytest.approx(30, rel=0.3)
    series = ndtri(model.simulate(idata, 20_000, random_seed=1).values)
    np.testing.assert_allclose(series.std(axis=0), 1, atol=0.05)
    assert np.mean(series[1:] * series[:-1]) == pytest.approx(0.8, abs=0.07)


def test_sums_at_a_new_site_allow_for_the_lasting_differences_between_stations():
    rng = np.random.default_rng(9)
    sites = pd.DataFrame(rng.random((70, 2)) * 50, columns=["x", "y"]).rename(index=str)
    scores = rng.multivariate_normal(np.zeros(70), exponential(sites, sites), 121) * np.sqrt(0.5)
    scores = scores[1:] + scores[0]
    model = gc.Model(
        observed(scores[:, :30], sites[:30]), gc.Gaussian(gc.Learned(function(), 30)), UNIFORM
    )
    drawn = model.predict(None, sites[30:], draws=60, random_seed=1, progressbar=False)
    sums = ndtri(drawn.values[0]).sum(axis=1)
    errors = (scores[:, 30:].sum(axis=0) - sums.mean(axis=0)) / sums.std(axis=0)
    assert 0.6 < errors.std() < 1.5
    series = ndtri(model.simulate(None, 2000, sites[30:32], random_seed=1).values)
    assert np.corrcoef(series.T)[0, 1] == pytest.approx(exponential(sites, sites)[30, 31], abs=0.3)


def test_standard_errors_come_from_the_likelihoods_curvature():
    scores = network(40, np.random.default_rng(1))[1]
    found = gc.Model(observed(scores), gc.Gaussian(gc.Learned(function())), **PLAIN).estimate()
    best, matrix = found.params["strength"], exponential(SITES, SITES)
    low, top, high = (one_by_one(scores, matrix, best + step) for step in (-0.1, 0, 0.1))
    assert found.stderr["strength"] == pytest.approx(0.1 / np.sqrt(2 * top - low - high), rel=0.02)


def test_a_large_network_is_learned_in_groups(monkeypatch):
    monkeypatch.setattr(learning, "MOST_COLUMNS", 4)
    scores = network(25, np.random.default_rng(3))[1]
    model = gc.Model(observed(scores), gc.Gaussian(gc.Learned(function())), **PLAIN)
    along = SITES[np.ptp(SITES, axis=0).idxmax()].to_numpy().argsort()
    groups = [
        one_by_one(scores[:, x], exponential(SITES.iloc[x], SITES.iloc[x]), 9)
        for x in (along[:4], along[4:])
    ]
    assert posterior_of(model).loglik(np.array([9.0]))[0] == pytest.approx(sum(groups), rel=1e-9)
    assert "2 groups" in repr(model)


def test_a_gap_is_filled_from_the_posterior_mean_of_the_matrix():
    scores = network(300, np.random.default_rng(4))[1]
    scores[5, 2] = np.nan
    model = gc.Model(observed(scores), gc.Gaussian(gc.Learned(function(), 15)), UNIFORM)
    drawn = model.predict(None, times=5, draws=4000, random_seed=1, progressbar=False)
    whole, others = np.delete(scores, 5, axis=0), np.arange(7) != 2
    matrix = 15 * exponential(SITES, SITES) + whole.T @ whole
    matrix /= 15 + len(whole)
    weights = np.linalg.solve(matrix[np.ix_(others, others)], matrix[others, 2])
    sd, filled = (
        np.sqrt(matrix[2, 2] - weights @ matrix[others, 2]),
        ndtri(drawn.values[0, :, 0, 2]),
    )
    assert filled.mean() == pytest.approx(weights @ scores[5, others], abs=0.08 * sd)
    assert filled.std() == pytest.approx(sd, rel=0.05)
    assert (drawn.values[0, :, 0][:, others] == model.data.values[5, others]).all()


def test_a_new_site_has_le_and_zideks_student_law():
    scores = network(60, np.random.default_rng(5))[1]
    model = gc.Model(observed(scores), gc.Gaussian(gc.Learned(function(), 6)), UNIFORM)
    target = pd.DataFrame({"x": [20.0], "y": [20.0]})
    drawn = model.predict(None, target, times=3, draws=4000, random_seed=1, progressbar=False)
    matrix, towards = exponential(SITES, SITES), exponential(SITES, target)[:, 0]
    weights, form = np.linalg.solve(matrix, towards), scores[3] @ np.linalg.solve(matrix, scores[3])
    sd = np.sqrt((1 - weights @ towards) * (6 + form) / (6 + 7))
    assert ndtri(drawn.values).mean() == pytest.approx(weights @ scores[3], abs=0.06 * sd)
    assert ndtri(drawn.values).std() == pytest.approx(sd, rel=0.08)


@pytest.mark.parametrize("hidden", ["gaps", "dry"])
def test_the_stations_own_correlations_are_found_behind_what_is_hidden(hidden):
    rng = np.random.default_rng(6)
    own = network(1, rng, strength=6)[0]
    own /= np.sqrt(np.outer(np.diag(own), np.diag(own)))
    scores = rng.multivariate_normal(np.zeros(7), own, 3000)
    if hidden == "gaps":
        scores[rng.random(scores.shape) < 0.3] = np.nan
    copula, censor = gc.Gaussian(gc.Learned(function(), 6)), 0.6 if hidden == "dry" else None
    model = gc.Model(observed(scores), copula, UNIFORM, censor=censor)
    simulated = ndtri(model.simulate(None, 20_000, random_seed=1).values)
    assert abs(exponential(SITES, SITES) - own).max() > 0.25
    assert abs(np.corrcoef(simulated.T) - own).max() < 0.07


@pytest.mark.slow
def test_a_student_copula_recovers_its_degrees_of_freedom_and_saves(tmp_path):
    truth = gc.StudentT(gc.Learned(function(), 30), df=5)
    data = truth.simulate(SITES, 1500, random_seed=2)
    data[3, 1] = np.nan
    model = gc.Model(data, gc.StudentT(gc.Learned(function(None))), UNIFORM)
    idata = model.fit("importance", random_seed=1, progressbar=False)
    low, high = idata.posterior["df"].quantile([0.005, 0.995]).values
    assert 3 < low < 5 < high < 10
    gc.save(tmp_path / "fit.nc", model, idata)
    again = gc.load(tmp_path / "fit.nc")
    options = {"times": 3, "draws": 20, "random_seed": 1, "progressbar": False}
    assert again[0].predict(again[1], **options).equals(model.predict(idata, **options))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda data: gc.ChiSquare(gc.Learned()), "not ChiSquare"),
        (lambda data: gc.Sum(gc.Learned(), gc.Matern()), "a part of Sum"),
        (lambda data: gc.LMC(gc.Learned()), "part of LMC"),
        (lambda data: gc.Learned(gc.Learned()), "correlation of Learned"),
        (lambda data: gc.Model(data[:5], gc.Gaussian(gc.Learned())), "10 or more times"),
        (lambda data: gc.Model(data, gc.Gaussian(gc.Learned()), likelihood="pairwise"), "pairwise"),
        (lambda data: gc.Model(data, gc.Gaussian(), likelihood="learned"), "needs a Learned"),
        (
            lambda data: gc.Model(data, gc.Gaussian(gc.Learned()), gc.margins.Normal(gc.Trend())),
            "margin_loc",
        ),
        (lambda data: gc.Gaussian(gc.Learned(function(), 5)).logp(data.values, SITES), "Learned"),
    ],
)
def test_bad_combinations_are_refused_by_name(build, message):
    with pytest.raises(gc.InputError, match=message):
        build(observed(network(20, np.random.default_rng(7))[1]))
