"""Peaks over a threshold, against worked values, SciPy and pyextremes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from scipy.special import ndtr

import geocopula as gc
from geocopula.margins import GPD
from geocopula.models.model import posterior_of
from support.fields import gaussian_records, observed, pooled, square_sites

APART = gc.Gaussian(gc.PoweredExponential(range=0.3, nugget=1 - 1e-9, smoothness=1))
NEAR = gc.Gaussian(gc.PoweredExponential(range=0.5, nugget=0.1, smoothness=1))


def rain_of(scores, scale=8.0):
    """Dry half of the time, and else generalised Pareto, which it stays over any threshold."""
    return stats.genpareto.isf(np.minimum(2 * ndtr(-scores), 1), 0.1, scale=scale)


def stormy(sites, days, seed=0):
    """Independent sites whose wet days come in spells."""
    noise = np.random.default_rng(seed).standard_normal((days, len(sites)))
    return observed(rain_of(lfilter([0.8], [1, -0.6], noise, axis=0)), sites)


def peaks_of(values, times, threshold, run):
    table = pd.DataFrame({"s0": values}, times, dtype=float)
    found = gc.decluster(gc.observations(table, square_sites(1)), threshold, run=run)
    return found.isel(site=0).to_series().dropna()


def test_a_run_is_counted_on_the_calendar():
    days = pd.date_range("2001-06-01", periods=6)
    assert list(peaks_of([0, 40, 50, 0, 0, 45], days, 30, 2)) == [50, 45]
    assert list(peaks_of([0, 40, 50, 0, 0, 45], days, 30, "3D")) == [50]
    assert list(peaks_of([30, 40, 50, 0, 0, 45], days, 30, 0)) == [40, 50, 45]
    summers = pd.to_datetime(["2001-08-30", "2001-08-31", "2002-06-01", "2002-06-02"])
    assert list(peaks_of([0, 40, 50, 0], summers, 30, 2)) == [40, 50]


@given(st.lists(st.sampled_from([0, 3, 5, 7, 9, np.nan]), max_size=30), st.integers(1, 4))
def test_peaks_are_those_of_pyextremes(values, run):
    extremes = pytest.importorskip("pyextremes")
    values = [8, *values, 0]
    series = pd.Series(values, pd.date_range("2001-01-01", periods=len(values)), dtype=float)
    theirs = extremes.get_extremes(series.dropna(), "POT", threshold=3, r=f"{24 * run}h")
    assert peaks_of(values, series.index, 3, run).to_dict() == theirs.to_dict()


@pytest.mark.parametrize(("shape", "expected"), [(0.1, 106.89), (0, 87.04)])
def test_the_rate_counts_peaks_in_the_years_that_were_observed(shape, expected):
    values = np.tile(np.arange(3652.0)[:, None] % 7, 3) + [0, 1, 2]
    values[50:1550:100], values[51:1550:100], values[1826:, 0] = 45, 40, np.nan
    margin = GPD(scale=10, shape=shape, threshold=30, run=2)
    model = gc.Model(observed(values, square_sites(3)), APART, margin)
    levels = model.return_levels(None, periods=[100], draws=4000, random_seed=1)
    low, middle, high = levels["quantiles"].isel(site=0).values.ravel()
    assert middle == pytest.approx(expected, abs=0.3)
    # 15 peaks leave the rate uncertain by a quarter.
    assert high - low == pytest.approx(3.29 * 15**-0.5 * (10 + shape * (expected - 30)), rel=0.1)


def test_a_common_tail_is_scipys_fit_and_its_gradient_is_right():
    rain = stormy(square_sites(4), 2000)
    model = gc.Model(rain, APART, GPD(0.9, gc.Trend(), gc.Trend()))
    excesses = (rain - rain.quantile(0.9, "time")).values.ravel()
    shape, _, scale = stats.genpareto.fit(excesses[excesses > 0], floc=0)
    found = model.estimate().params
    assert_allclose([found["margin_scale"], found["margin_shape"]], [scale, shape], atol=3e-3)
    loglik = posterior_of(gc.Model(rain, NEAR, GPD(0.9, gc.Trend(), gc.Trend(), run=2))).loglik
    point, steps = np.array([9, 0.15]), 1e-5 * np.eye(2)
    slopes = [(loglik(point + x)[0] - loglik(point - x)[0]) / 2e-5 for x in steps]
    assert_allclose(loglik(point)[1], slopes, rtol=1e-4)


@pytest.mark.parametrize("variation", [gc.Trend(), gc.BySite()])
def test_declustered_levels_are_those_of_pyextremes(variation):
    extremes = pytest.importorskip("pyextremes")
    rain = stormy(square_sites(1), 7305).isel(site=0).to_series()
    analysis = extremes.EVA(rain)
    analysis.get_extremes("POT", threshold=20, r="48h")
    analysis.fit_model("MLE", "genpareto")
    # Shifted copies have the same peaks, so that pooling changes nothing.
    copies = np.column_stack([np.roll(rain.values, 1000 * k) for k in range(3)])
    margin = GPD(None, variation, variation, threshold=20, run="2D")
    model = gc.Model(observed(copies, square_sites(3)), APART, margin)
    idata = model.fit("importance", random_seed=1, progressbar=False) if model.free_RVs else None
    levels = model.return_levels(idata, periods=[2, 20, 100], draws=1000, random_seed=1)
    middle = levels["quantiles"].sel(quantile=0.5).isel(site=0)
    assert_allclose(middle, analysis.get_return_value([2, 20, 100])[0], rtol=0.015)


@pytest.fixture(scope="module")
def hills():
    """Rain whose scale grows with height, with gaps, one short record, and sites left out."""
    sites = square_sites(30)
    scale = 6 * np.exp(sites["elevation"].to_numpy() / 2000)
    values = rain_of(gaussian_records(sites, 3000), scale)
    values[:1000, 1], values[40:, 2] = np.nan, np.nan
    rain = observed(values, sites)
    with pytest.warns(gc.GeocopulaWarning, match="'s2' have under 5 peaks"):
        model = gc.Model(rain[:, :22], NEAR, GPD(0.95, gc.BySite("elevation")))
    return model, sites, rain, scale


def test_levels_hold_the_truth_at_stations_and_between(hills):
    model, sites, _, scale = hills
    truth = stats.genpareto.isf(2 / (50 * 365.25), 0.1, scale=scale)
    for targets, own in [(None, truth[:22]), (sites[22:], truth[22:])]:
        found = model.return_levels(None, targets, [50], quantiles=[0.02, 0.98], random_seed=1)
        low, high = found["quantiles"].squeeze().transpose("quantile", "site").values
        assert np.mean((low < own) & (own < high)) > 0.85
        assert_allclose(found["mean"].squeeze(), own, rtol=0.2)


def test_held_out_days_are_calibrated_and_dry_days_stay_dry(hills):
    model, sites, rain, _ = hills
    drawn = model.predict(None, sites[22:], times=rain["time"][:400], draws=40, random_seed=1)
    draws, truth = pooled(drawn), rain.values[:400, 22:]
    assert np.mean(draws == 0) == pytest.approx(np.mean(truth == 0), abs=0.03)
    assert np.mean(draws > 25) == pytest.approx(np.mean(truth > 25), abs=0.012)
    assert 0.03 < np.mean(truth > np.quantile(draws, 0.95, axis=0, method="weibull")) < 0.065


@pytest.mark.parametrize("shift", [0, -10])
@pytest.mark.parametrize("censor", [None, 0.9])
def test_scores_are_uniform_and_lead_back_to_the_records(shift, censor):
    sites = square_sites(4)
    values = rain_of(gaussian_records(sites, 1000)) + shift * np.random.default_rng(0).random(
        (1000, 4)
    )
    model = gc.Model(observed(values, sites), NEAR, GPD(0.9, run=1), censor=censor)
    (part,) = posterior_of(model).problem.margins.parts
    rows, columns, draws = np.arange(1000), np.arange(4), part.first_estimates()
    scores, bounds = part.scores(draws, rows, columns)
    hidden = values <= np.quantile(values, 0.9, axis=0) if censor else values == 0
    np.testing.assert_array_equal(bounds, hidden)
    assert_allclose(ndtr(scores[0]).min(axis=0), np.maximum(hidden.mean(axis=0), 5e-4))
    assert np.mean(ndtr(scores) > 0.97) == pytest.approx(0.03, abs=0.01)
    back = part.values(scores, draws, part.query(rows, columns))[0]
    assert_allclose(back[~hidden], values[~hidden], rtol=1e-7)
    index, censored, arrays = part.levels()
    assert_allclose(arrays["scores"][index], scores[0])
    assert_allclose(part.resampled(np.ones(1000)).levels().arrays["scores"], arrays["scores"])


def test_a_saved_model_gives_the_same_levels(hills, tmp_path):
    sites = hills[1].assign(alarm=20 + hills[1]["x"])
    margin = GPD(threshold="alarm", shape=0.1, run="2D")
    model = gc.Model(observed(hills[2].values[:, 3:9], sites[3:9]), NEAR, margin)
    gc.save(tmp_path / "fit.nc", model)
    again = gc.load(tmp_path / "fit.nc")[0]
    first, second = (x.return_levels(None, sites[9:], random_seed=1) for x in (model, again))
    assert repr(again.margin) == repr(margin) and first.equals(second)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"level": 30}, "a value in the records' unit is a threshold"),
        ({"level": 0.9, "threshold": 3}, "not both"),
        ({"threshold": np.nan}, "threshold must be a number"),
        ({"threshold": "alarm"}, "'alarm'"),
        ({"threshold": 500}, "5 peaks"),
        ({"threshold": -1}, "whole record"),
        ({"level": 0.999}, "lower level"),
        ({"scale": -1}, "scale of GPD"),
        ({"scale": 1, "shape": -0.5}, "impossible"),
        *(({"run": run}, "run must be") for run in (-1, 1.5, "2", "soon", True)),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(gc.InputError, match=words):
        gc.Model(stormy(square_sites(3), 500), APART, GPD(**options))


@pytest.mark.parametrize(
    ("level", "censor", "words"), [(0.3, None, "threshold is 0"), (0.9, 0.97, "never censored")]
)
def test_a_doubtful_threshold_is_pointed_out(level, censor, words):
    with pytest.warns(gc.GeocopulaWarning, match=words):
        gc.Model(stormy(square_sites(3), 500), APART, GPD(level), censor=censor)
