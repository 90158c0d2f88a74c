import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy import signal, stats
from scipy.spatial.distance import cdist
from scipy.special import ndtr

import geocopula as gc
from geocopula import margins

SITES = pd.DataFrame(np.random.default_rng(0).random((5, 2)), list("abcde"), ["x", "y"])
TARGET = pd.DataFrame({"x": [0.5], "y": [0.5]}, ["new"])
KNOWN = gc.PoweredExponential(0.5, 0, 1)
WEIGHTS = [0.9, -0.6, 0.4]
LMC = gc.LMC(KNOWN, [gc.Matern(0.2, 0.1, 1.5), KNOWN, gc.RationalQuadratic(1, 0.3, 2)], WEIGHTS)
STANDARD = margins.Normal(0, 1)
QUIET = {"random_seed": 1, "progressbar": False}


def dense(sites):
    """The correlation matrix of `LMC`, variable-major."""
    h = cdist(sites, sites)
    own = [0.9 * (1 + h / 0.2) * np.exp(-h / 0.2), np.exp(-h / 0.5), 0.7 * (1 + h**2) ** -2]
    matrix = np.kron(np.outer(WEIGHTS, WEIGHTS), np.exp(-h / 0.5))
    for k, (weight, part) in enumerate(zip(WEIGHTS, own, strict=True)):
        matrix += np.kron(np.diag(np.eye(3)[k]), (1 - weight**2) * np.where(h == 0, 1, part))
    return matrix


def observed(times=None, **values):
    tables = {name: pd.DataFrame(x, times, SITES.index) for name, x in values.items()}
    return gc.observations(tables if len(tables) > 1 else next(iter(tables.values())), SITES)


@pytest.fixture(scope="module")
def gappy():
    """Scores (time, column), with a variable missing at a site, another at a time, and gaps."""
    rng = np.random.default_rng(0)
    z = rng.multivariate_normal(np.zeros(15), dense(SITES), 12)
    z[rng.random(z.shape) < 0.1] = z[:, 6] = z[3, 10:] = np.nan
    return z, observed(**dict(zip("pqr", np.split(z, 3, axis=1), strict=True)))


@pytest.mark.parametrize("df", [np.inf, 4])
def test_the_likelihood_is_that_of_the_dense_matrix(gappy, df):
    copula, expected = gc.Gaussian(LMC) if df == np.inf else gc.StudentT(LMC, df), 0
    for z in gappy[0]:
        seen = ~np.isnan(z)
        x, joint = stats.t.ppf(ndtr(z[seen]), df), dense(SITES)[np.ix_(seen, seen)]
        expected += stats.multivariate_t(shape=joint, df=df).logpdf(x) - stats.t.logpdf(x, df).sum()
    assert gc.Model(gappy[1], copula, STANDARD).estimate().loglik == pytest.approx(expected, 1e-7)


def test_gaussian_prediction_is_simple_cokriging(gappy):
    scales = np.array([1, 10, 0.1])
    margin = {name: margins.Normal(5, scale) for name, scale in zip("pqr", scales, strict=True)}
    model = gc.Model(5 + gappy[1] * scales, gc.Gaussian(LMC), margin)
    z = np.append(gappy[0][3].reshape(3, 5), np.full((3, 1), np.nan), axis=1).ravel()
    matrix, seen = dense(pd.concat([SITES, TARGET])), ~np.isnan(z)
    weights = np.linalg.solve(matrix[np.ix_(seen, seen)], matrix[seen])
    mean, variance = z[seen] @ weights, 1 - np.sum(weights * matrix[seen], axis=0)
    for sites, part in ((None, slice(5)), (TARGET, slice(5, 6))):
        found = model.krige(None, sites, times=[3], draws=1000, **QUIET).isel(time=0)
        for scaled, expected in ((found["mean"] - 5, mean), (found["sd"], np.sqrt(abs(variance)))):
            np.testing.assert_allclose(scaled / scales, expected.reshape(3, 6).T[part], atol=0.08)


@given(st.floats(-1, 1), st.floats(-1, 1), st.floats(0, 2))
def test_cross_dependence_is_the_weighted_common_field(first, second, distance):
    copula = gc.Gaussian(gc.LMC(KNOWN, gc.Matern(3, 0.2, 1.5), [first, second]))
    expected = 2 / np.pi * np.arcsin(first * second * np.exp(-distance / 0.5))
    found = copula.dependence("kendall_tau", distance, variables=(1, 0))
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("likelihood", ["full", "pairwise"])
def test_weights_are_recovered_with_their_signs(likelihood):
    data = gc.Gaussian(LMC).simulate(SITES, 400, random_seed=0)
    copula = gc.Gaussian(gc.LMC(LMC.common, LMC.own))
    found = gc.Model(data, copula, margins.Uniform(), likelihood=likelihood).estimate()
    assert (abs(found.params["weights"] - WEIGHTS) < 3.5 * found.stderr["weights"]).all()
    assert found.stderr["weights"].max() < 0.06


FACTOR = gc.FactorCopula(gc.LMC(KNOWN, KNOWN, [0.7, 0.7]), [1.5, 1.2], [0.3, 0.5], 0, 0)


@pytest.fixture(scope="module")
def opposed():
    scores = stats.norm.ppf(FACTOR.simulate(SITES, 60, random_seed=0))
    return observed(heat=scores[..., 0], pressure=1000 - 5 * scores[..., 1])


def test_a_reflected_variable_is_its_negative_in_the_fit_and_itself_in_predictions(opposed):
    reflected = margins.Reflected(margins.Normal(1000, 5))
    model = gc.Model(opposed, FACTOR, {"heat": STANDARD, "pressure": reflected})
    twin = gc.Model(
        opposed * [1, -1], FACTOR, {"heat": STANDARD, "pressure": margins.Normal(-1000, 5)}
    )
    assert model.estimate().loglik == pytest.approx(twin.estimate().loglik)
    found, negated = (x.predict(None, TARGET, times=[2], draws=20, **QUIET) for x in (model, twin))
    np.testing.assert_allclose(found, negated * [1, -1])


def test_a_needed_or_a_wrong_reflection_is_warned_of(opposed):
    copula, normal = gc.FactorCopula(), margins.Normal()
    margin = {"heat": normal, "pressure": margins.Reflected(normal)}
    with pytest.warns(gc.GeocopulaWarning, match="pressure falls when heat rises"):
        gc.Model(opposed, copula, normal)
    with pytest.warns(gc.GeocopulaWarning, match="drop Reflected"):
        gc.Model(opposed * [1, -1], copula, margin)


HOURS = pd.date_range("2020-06-01", periods=600, freq="h")
CYCLE = 20 + 6 * np.cos(2 * np.pi * HOURS.hour.to_numpy() / 24)[:, None]


def autoregression(weights, errors=lambda z: 0.3 * z):
    scores = stats.norm.ppf(gc.Gaussian(KNOWN).simulate(SITES, len(HOURS), random_seed=0))
    return CYCLE + signal.lfilter([1], np.r_[1, -np.array(weights)], errors(scores), axis=0)


def seasonal_model(values, times=HOURS, lags=2):
    errors = margins.Normal(gc.BySite(harmonics=1, cycle="day"), 0.3)
    data = observed(times, heat=values)
    return gc.Model(data, gc.Gaussian(KNOWN), margins.Autoregressive(errors, lags))


def test_a_persistent_seasonal_series_starts_on_its_cycle():
    model = seasonal_model(autoregression([1.2, -0.25]))
    np.testing.assert_allclose(model._problem.margins.parts[0].weights, [1.2, -0.25], atol=0.05)
    first = model.replicate(None, 30, random_seed=0).isel(time=slice(24))
    assert abs(first.mean(("draw", "site")) - CYCLE[:24, 0]).max() < 1.5
    start = model.krige(None, TARGET, times=HOURS[:1], draws=50, **QUIET)["mean"]
    assert start.item() == pytest.approx(CYCLE[0, 0], abs=1.5)


def test_a_gap_is_forecast_from_the_sites_own_past():
    values = autoregression([0.5, 0.3])
    values[300] = np.nan
    found = seasonal_model(values).krige(None, times=HOURS[300:301], draws=400, **QUIET)
    expected = CYCLE[300] + [0.3, 0.5] @ (values - CYCLE)[298:300]
    np.testing.assert_allclose(found["mean"][0], expected, atol=0.08)
    np.testing.assert_allclose(found["sd"][0], 0.3, atol=0.04)


def test_a_time_left_out_of_the_calendar_is_a_time_without_records():
    values, kept = autoregression([0.5, 0.3]), ~np.isin(np.arange(600), [100, 300, 301, 302])
    blank = seasonal_model(np.where(kept[:, None], values, np.nan))
    found, expected = (
        x._problem.margins.parts[0]._errors
        for x in (seasonal_model(values[kept], HOURS[kept]), blank)
    )
    np.testing.assert_allclose(found, expected[kept], atol=0.01)


def test_a_target_on_a_station_repeats_its_series():
    values = autoregression([0.5, 0.3])[:200]
    found = seasonal_model(values, HOURS[:200]).krige(None, SITES[2:3], draws=10, **QUIET)
    np.testing.assert_allclose(found["mean"][:, 0], values[:, 2], atol=0.05)


@pytest.mark.slow
def test_the_papers_margin_is_recovered():
    law = stats.skewnorm(4, scale=0.5)
    values = autoregression([0.6], lambda z: law.ppf(ndtr(z))) + 2 * SITES["x"].to_numpy()
    loc = gc.Trend("x", harmonics=1, cycle="day")
    margin = margins.Autoregressive(margins.SkewT(loc, gc.Trend(), gc.Trend(), 50))
    found = gc.Model(observed(HOURS, heat=values), gc.Gaussian(KNOWN), margin).estimate().params
    assert found["margin_scale"] == pytest.approx(0.5, abs=0.05)
    assert found["margin_skew"] == pytest.approx(4, abs=1)
    assert found["margin_loc_x"] == pytest.approx(2 * (1 - 0.6), abs=0.1)
    assert found["margin_loc_cos1"] == pytest.approx(6, abs=0.1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda x: gc.Model(x, gc.Gaussian(), {"heat": STANDARD}), "margin names 'heat'"),
        (lambda x: gc.Model(x, gc.ChiSquare()), "for one variable"),
        (lambda x: gc.Model(x, gc.Gaussian(gc.LMC(own=[KNOWN] * 3))), "3 correlations for 2"),
        (lambda x: gc.Model(x[..., 0], gc.Gaussian(gc.LMC())), "several variables"),
        (lambda x: gc.Model(x * [1, np.nan], gc.Gaussian()), "pressure"),
        (lambda x: gc.LMC(weights=[0.5, 1.5]), "weights"),
        (lambda x: gc.LMC(gc.LMC()), "a correlation function"),
        (lambda x: gc.Model(x, gc.Gaussian(), margins.Reflected(), censor=0.5), "censored"),
        (lambda x: gc.Model(x, gc.Gaussian(), margins.Reflected(margins.Reflected())), "twice"),
        (lambda x: margins.Autoregressive(margins.Reflected()), r"Reflected\(Autoregressive"),
        (
            lambda x: gc.Model(x, gc.Gaussian(), margins.Autoregressive(STANDARD, 40)),
            "too few runs",
        ),
    ],
)
def test_bad_arguments_are_named(opposed, build, message):
    with pytest.raises(gc.InputError, match=message):
        build(opposed)
