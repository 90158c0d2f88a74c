"""Cross-validation and the ranking of models."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import geocopula as gc
from geocopula import margins
from geocopula.diagnostics.validation.scores import crps
from support.fields import (
    exponential_correlation,
    gaussian_records,
    observed,
    quick_fit,
    square_sites,
)

SITES = square_sites(8)
VALUES = gaussian_records(SITES, 200)
KNOWN = gc.Gaussian(gc.PoweredExponential(0.5, 0.1, 1))
FREE = gc.PoweredExponential(None, 0.1, 1)


@given(st.lists(st.floats(-100, 100), min_size=1, max_size=12), st.floats(-100, 100))
def test_crps_is_the_integral_of_the_squared_error_of_the_cdf(draws, record):
    knots = np.sort([*draws, record])
    error = np.mean(np.array(draws)[:, None] <= knots[:-1], axis=0) - (record <= knots[:-1])
    assert_allclose(crps(np.array(draws), record), error**2 @ np.diff(knots), atol=1e-9)


def test_scores_are_those_of_leave_one_out_kriging():
    model = gc.Model(observed(VALUES, SITES), KNOWN, margins.Normal(0, 1))
    scores = gc.cross_validate(model, None, folds="loo", thresholds=[1], draws=400)
    precision = np.linalg.inv(exponential_correlation(SITES, 0.5, 0.1))
    sd = precision.diagonal() ** -0.5
    z = VALUES @ precision * sd
    exact = sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    assert_allclose(scores["mean"], VALUES - z * sd, atol=1e-6)
    assert_allclose(scores["crps"], exact, atol=0.01)
    assert_allclose(scores["pit"], stats.norm.cdf(z), atol=0.01)
    brier = (stats.norm.sf(1, VALUES - z * sd, sd) - (VALUES > 1)) ** 2
    (row,) = gc.diagnostics.score_summary(scores).to_dict("records")
    expected = np.sqrt(np.mean((z * sd) ** 2)), np.mean(abs(z) < 1.645), brier.mean()
    assert_allclose([row["rmse"], row["coverage"], row["brier_1"]], expected, atol=0.005)


@pytest.mark.parametrize(
    ("margin", "refit"),
    [
        (margins.Ranks(pooled=True), False),
        (margins.Normal(), False),
        (margins.Normal(gc.Trend(), 1), True),
    ],
)
def test_held_out_records_reach_neither_margins_nor_conditioning(margin, refit):
    means = []
    for shift in (0, 1):
        model = gc.Model(observed(VALUES + shift * (SITES.index == "s2"), SITES), KNOWN, margin)
        means.append(gc.cross_validate(model, None, folds=[["s2"]], refit=refit, draws=20)["mean"])
    assert_allclose(*means, atol=1e-6)


def test_reused_margin_draws_are_moved_to_the_folds_own_mode():
    means = []
    for shift in (0, 3):
        data = observed(VALUES + shift * (SITES.index == "s2"), SITES)
        model = gc.Model(data, KNOWN, margins.Normal(gc.Trend(), 1))
        means.append(gc.cross_validate(model, quick_fit(model), folds=[["s2"]])["mean"])
    assert_allclose(*means, atol=2e-3)


def dense_law(held, row):
    """The mean and the covariance of some sites' records, given the others' at one time."""
    precision = np.linalg.inv(exponential_correlation(SITES, 0.5, 0.1))
    covariance = np.linalg.inv(precision[np.ix_(held, held)])
    return -covariance @ precision[np.ix_(held, ~held)] @ row[~held], covariance


def test_gaps_hold_out_every_record_once_in_stretches():
    model = gc.Model(observed(VALUES, SITES), KNOWN, margins.Normal(0, 1))
    scores = gc.cross_validate(model, None, gaps=5, folds=4, draws=400)
    folds = scores["fold"].values
    assert np.ptp(folds.reshape(40, 5, 8), axis=1).max() == 0
    assert (np.diff(folds[::5], axis=0) != 0).all()
    assert_array_equal(np.sort(folds), np.tile(np.repeat(range(4), 2), (200, 1)))
    for time, fold in [(0, 0), (77, 3), (199, 1)]:
        mean, covariance = dense_law(held := folds[time] == fold, VALUES[time])
        assert_allclose(scores["mean"][time, held], mean, atol=0.15)  # Four standard errors.
        assert_allclose(scores["sd"][time, held], covariance.diagonal() ** 0.5, rtol=0.15)
    assert scores["covered"].mean() == pytest.approx(0.9, abs=0.025)


def test_marked_records_reach_neither_margins_nor_conditioning():
    data = observed(VALUES, SITES)
    marks = (data["time"] < data["time"][20]) & (data["site"] == "s2")
    first, second = (
        gc.cross_validate(gc.Model(data + shift * marks, KNOWN), None, gaps=marks, draws=20)
        for shift in (0, 5)
    )
    assert (first["site"].item(), first["crps"].count()) == ("s2", 20)
    assert_allclose(first["mean"], second["mean"])


def test_sums_are_scored_over_the_times_that_have_records():
    table = pd.DataFrame(VALUES, pd.date_range("2021-01-01", periods=200), SITES.index)
    table.loc["2021-02-01":"2021-03-10", "s2"] = np.nan
    model = gc.Model(gc.observations(table, SITES), KNOWN, margins.Normal(0, 1))
    scores = gc.cross_validate(model, None, folds=[["s2"]], period="MS", draws=2000).squeeze("site")
    laws = [dense_law(SITES.index == "s2", row) for row in VALUES]
    means = pd.Series([mean.item() for mean, _ in laws], table.index).where(table["s2"].notna())
    counts = table["s2"].resample("MS").count().replace(0, np.nan)
    assert_array_equal(scores["time"], counts.index)
    assert_allclose(scores["records"], counts)
    assert_allclose(scores["observed"], table["s2"].resample("MS").sum(min_count=1))
    assert_allclose(scores["mean"], means.resample("MS").sum(min_count=1), atol=0.35)
    assert_allclose(scores["sd"], np.sqrt(counts * laws[0][1].item()), rtol=0.06)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gaps": 5, "period": 7}, "each period= must lie within one of the gaps="),
        ({"gaps": 5, "blocks": True}, "choose one"),
        ({"gaps": 5, "folds": "loo"}, "folds must be a number"),
        ({"gaps": 200}, "whole records"),
        ({"gaps": "soon"}, "gaps must be a number of time steps.*got 'soon'"),
        ({"period": 0}, "period must be a number"),
        ({"gaps": xr.DataArray([True], {"site": ["nowhere"]})}, "not in the data: 'nowhere'"),
        ({"gaps": xr.DataArray([False], {"site": ["s1"]})}, "nothing to score"),
    ],
)
def test_senseless_holdouts_are_refused(options, message):
    with pytest.raises(gc.InputError, match=message):
        gc.cross_validate(gc.Model(observed(VALUES, SITES), KNOWN), None, **options)


def test_blocks_are_compact():
    line = SITES.assign(x=[3, 0, 7, 1, 6, 2, 5, 4], y=0)
    model = gc.Model(observed(VALUES, line), KNOWN)
    scores = gc.cross_validate(model, None, folds=2, blocks=True, draws=4)
    assert_array_equal(scores["fold"], line["x"] > 3)


def test_pit_of_rain_is_uniform_in_spite_of_its_zeros():
    model = gc.Model(observed(np.maximum(VALUES - 0.3, 0), SITES), KNOWN, margins.Rain())
    pit = gc.cross_validate(model, None, folds=4, draws=100)["pit"].values
    assert_allclose(np.histogram(pit, 4, (0, 1))[0] / pit.size, 0.25, atol=0.04)


@pytest.fixture(scope="module")
def student_data():
    return observed(VALUES / np.sqrt(np.random.default_rng(1).chisquare(3, (200, 1))), SITES)


def fitted(data, copula, **options):
    model = gc.Model(data, copula, **options)
    return model, quick_fit(model, draws=400)


def test_loo_prefers_student_on_student_data(student_data):
    fits = {kind.__name__: fitted(student_data, kind(FREE)) for kind in (gc.Gaussian, gc.StudentT)}
    table = az.compare({name: idata for name, (_, idata) in fits.items()})
    assert table.index[0] == "StudentT"
    assert abs(table["elpd_diff"].iloc[1]) > 3 * table["dse"].iloc[1]
    assert gc.compare(fits).attrs["method"] == "loo"


def test_pairwise_models_are_ranked_by_clic_and_never_against_full_ones(student_data):
    fits = {
        kind.__name__: fitted(student_data, kind(FREE), pairs="all")
        for kind in (gc.Gaussian, gc.StudentT)
    }
    table = gc.compare(fits)
    assert (table.attrs["method"], table.index[0]) == ("clic", "StudentT")
    fits["full"] = fitted(student_data, gc.Gaussian(FREE))
    with pytest.raises(gc.InputError, match="pairwise likelihood cannot be ranked against a full"):
        gc.compare(fits, "clic")
    assert gc.compare(fits, folds=2, draws=20).attrs["method"] == "cv"


@pytest.mark.parametrize("method", ["loo", "clic"])
@pytest.mark.parametrize("rival", [(gc.Trend(), gc.Trend()), (gc.Trend(), gc.BySite())])
def test_margins_are_never_ranked_on_the_records_that_they_were_fitted_to(method, rival):
    laws = {"by site": margins.Normal(gc.BySite(), gc.Trend()), "rival": margins.Normal(*rival)}
    fits = {name: (gc.Model(observed(VALUES, SITES), KNOWN, x), None) for name, x in laws.items()}
    with pytest.raises(gc.InputError, match="not sampled with the copula.*method='cv'"):
        gc.compare(fits, method)


def test_loo_is_not_run_on_a_calibrated_likelihood(student_data):
    fits = {
        kind.__name__: fitted(student_data, kind(FREE), calibrate=True)
        for kind in (gc.Gaussian, gc.StudentT)
    }
    assert gc.compare(fits).attrs["method"] == "clic"
    with pytest.raises(gc.InputError, match="a calibrated likelihood"):
        gc.compare(fits, "loo")
    model, idata = fits["Gaussian"]
    assert "log_likelihood" not in idata
    assert pm.logp(model["records"], model.rvs_to_values[model["records"]]).ndim == 0


@pytest.mark.parametrize("options", [{}, {"gaps": 10}, {"period": 5}])
def test_held_out_records_keep_their_own_covariate_in_time(options):
    """The records are a guide plus a little noise, so a misplaced guide would show."""
    guide = observed(np.random.default_rng(1).standard_normal(VALUES.shape), SITES)
    data = (guide + 0.1 * VALUES).assign_coords(radar=(("time", "site"), guide.values))
    model = gc.Model(data, KNOWN, margins.Guided(margins.Normal(0, 1), "radar"))
    scores = gc.cross_validate(
        model, None, folds=2, times=data["time"].values[50:150], draws=20, **options
    )
    assert (scores["mean"] - scores["observed"]).std() < 0.2 * scores["observed"].std()


def test_learned_correlations_never_see_the_hidden_records_and_are_ranked_by_validation():
    copula = gc.Gaussian(gc.Learned(KNOWN.correlation, 20))
    data = observed(VALUES, SITES)
    hidden = (data["time"] < data["time"][60]) & (data["site"] == data["site"][0].item())
    models = [gc.Model(x, copula, margins.Normal(0, 1)) for x in (data, data.where(~hidden, -data))]
    first, second = (gc.cross_validate(x, None, gaps=hidden, draws=20)["mean"] for x in models)
    assert_array_equal(first, second)
    with pytest.raises(gc.InputError, match="a Learned likelihood"):
        gc.compare(dict.fromkeys("ab", (models[0], None)), "clic")
