"""Margins that follow radar or a reanalysis, on records whose true law is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import geocopula as gc
from geocopula import margins
from geocopula.margins import Guided
from geocopula.models.model import posterior_of
from support.fields import (
    exponential_correlation,
    gaussian_records,
    pooled,
    quick_fit,
    square_sites,
)

KNOWN = gc.Gaussian(gc.PoweredExponential(0.5, 0.1, 1))
QUIET = {"random_seed": 0, "progressbar": False}
SITES, TIMES, FITTED = square_sites(30), pd.date_range("2001-01-01", periods=120), 20
PATTERN = gaussian_records(SITES, len(TIMES), 0.1, 0.3, seed=5)
REST = gaussian_records(SITES, len(TIMES))
RAIN = 8 * np.maximum(0.8 * PATTERN + 0.6 * REST - 0.2, 0) ** 1.5
RADAR = np.maximum(PATTERN + 0.8, 0) ** 2


def tables(**arrays):
    return {name: pd.DataFrame(x, TIMES, SITES.index) for name, x in arrays.items()}


def model_of(values, margin, copula=KNOWN, **guides):
    records = tables(x=values)["x"].iloc[:, :FITTED]
    data = gc.observations(records, SITES[:FITTED], covariates=tables(**guides))
    return gc.Model(data, copula, margin)


def predicted(values, margin, **guides):
    model = model_of(values, margin, **guides)
    return pooled(
        model.predict(None, SITES[FITTED:], covariates=tables(**guides), draws=40, **QUIET)
    )


def error(draws, values):
    return np.sqrt(np.mean((draws.mean(axis=0) - values[:, FITTED:]) ** 2, axis=1))


def scores_of(model):
    return posterior_of(model).problem.margins.scores({}, np.arange(len(TIMES)), np.arange(FITTED))


def test_the_copula_sees_what_the_radar_leaves():
    (scores,), dry = scores_of(model_of(RAIN, Guided(margins.Rain(), "radar"), radar=RADAR))
    assert np.array_equal(dry, RAIN[:, :FITTED] == 0)
    seen = ~dry & (RADAR[:, :FITTED] > 0)
    assert np.std(scores[seen] - REST[:, :FITTED][seen]) < 0.2


def test_radar_sharpens_rain_and_its_intervals_stay_honest():
    guided = predicted(RAIN, Guided(margins.Rain(), "radar"), radar=RADAR)
    assert error(guided, RAIN).mean() < 0.6 * error(predicted(RAIN, margins.Rain()), RAIN).mean()
    assert 0.01 < np.mean(RAIN[:, FITTED:] > guided.max(axis=0)) < 0.04  # 1 in 41, if wet.
    assert abs(np.mean(guided == 0) - np.mean(RAIN[:, FITTED:] == 0)) < 0.03


def test_a_guide_that_knows_only_the_day_does_no_harm():
    satellite = np.exp(np.random.default_rng(0).normal(size=RAIN.shape)) * RAIN.mean(1)[:, None]
    guided = predicted(RAIN, Guided(margins.Rain(), "satellite"), satellite=satellite)
    assert error(guided, RAIN).mean() < 1.02 * error(predicted(RAIN, margins.Rain()), RAIN).mean()


@pytest.mark.parametrize("margin", [margins.Normal(), margins.Ranks()])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_reanalysis_guides_temperature_nearly_as_well_as_the_truth(margin, sign):
    heat = 12 + 4 * PATTERN + 2 * REST
    draws = predicted(heat, Guided(margin, "era"), era=280 + sign * 3 * PATTERN)
    whole = exponential_correlation(SITES, 0.5, 0.1)
    weights = np.linalg.solve(whole[:FITTED, :FITTED], whole[:FITTED, FITTED:])
    best = 2 * np.std(REST[:, :FITTED] @ weights - REST[:, FITTED:])
    misses = draws.mean(axis=0) - heat[:, FITTED:]
    assert misses.std() < 1.15 * best
    assert 0.8 < np.std(misses / draws.std(axis=0)) < 1.2


@pytest.mark.filterwarnings("ignore:the covariate")
def test_where_guides_are_missing_the_others_serve():
    radar, satellite = RADAR.copy(), np.exp(PATTERN + gaussian_records(SITES, 120, 0.01, seed=3))
    radar[60:], satellite[90:] = np.nan, np.nan
    margin = Guided(margins.Rain(), "radar", "satellite")
    both = error(predicted(RAIN, margin, radar=radar, satellite=satellite), RAIN)
    one = error(predicted(RAIN, Guided(margins.Rain(), "satellite"), satellite=satellite), RAIN)
    none = error(predicted(RAIN, margins.Rain()), RAIN)
    assert both[:60].mean() < 0.8 * one[:60].mean()
    assert_allclose(both[60:90].mean(), one[60:90].mean(), rtol=0.02)
    assert_allclose(both[90:].mean(), none[90:].mean(), rtol=0.03)
    assert "radar is missing at 50%" in repr(
        model_of(RAIN, margin, radar=radar, satellite=satellite)
    )


@settings(max_examples=5)
@given(factor=st.floats(0.01, 100), power=st.floats(0.5, 2))
def test_the_radars_unit_and_bias_hardly_matter(factor, power):
    margin = Guided(margins.Rain(climate=False), "radar")
    ours, theirs = (
        scores_of(model_of(RAIN, margin, radar=x))[0] for x in (RADAR, factor * RADAR**power)
    )
    assert np.std(ours - theirs) < 0.01


@pytest.mark.slow
def test_a_sampled_margin_under_a_guide_has_a_true_density():
    heat = 12 + 4 * PATTERN + 2 * REST
    margin = Guided(margins.Normal(gc.Trend(), gc.Trend()), "era")
    posterior = posterior_of(model_of(heat, margin, era=PATTERN))
    matrix = exponential_correlation(SITES[:FITTED], 0.5, 0.1)

    def scores(loc, scale):
        part, draws = posterior.problem.margins.parts[0], {"margin_loc": loc, "margin_scale": scale}
        everything = np.arange(len(TIMES)), np.arange(FITTED)
        return part.scores({k: np.array([x]) for k, x in draws.items()}, *everything)[0][0]

    def dense(loc, scale):
        """The scores are linear in the records, with a slope that a shift of `loc` shows."""
        z = scores(loc, scale)
        slope = scores(loc - 1, scale) - z
        return stats.multivariate_normal(cov=matrix).logpdf(z).sum() + np.log(slope).sum()

    for point in (12.0, 4.5), (11.5, 5.0):
        assert_allclose(posterior.loglik(np.array(point))[0], dense(*point), rtol=1e-6)


def test_it_is_saved_with_its_guides(tmp_path):
    model = model_of(RAIN, Guided(margins.Rain(), "radar"), gc.Gaussian(), radar=RADAR)
    gc.save(tmp_path / "fit.nc", model, idata := quick_fit(model, ess=20))
    again, posterior = gc.load(tmp_path / "fit.nc")
    asked = {"times": TIMES[:3], "covariates": tables(radar=RADAR), "draws": 10, **QUIET}
    assert_allclose(
        again.predict(posterior, SITES[25:], **asked), model.predict(idata, SITES[25:], **asked)
    )


@pytest.mark.filterwarnings("ignore:a single time")
def test_a_snapshot_with_just_enough_wet_gauges_is_fitted():
    wet = np.flatnonzero(np.sum(RAIN > 0, axis=1) == 11)[0]
    whole = tables(x=RAIN, radar=RADAR)
    data = gc.observations(whole["x"].iloc[[wet]], SITES, covariates={"radar": whole["radar"]})
    idata = quick_fit(gc.Model(data, gc.Gaussian(), Guided(margins.Rain(), "radar")), ess=20)
    assert np.isfinite(idata.posterior["range"]).all()


def test_bad_guides_are_named():
    with pytest.raises(gc.InputError, match="names of covariates"):
        Guided(margins.Rain(), RADAR)
    with pytest.raises(gc.InputError, match="all guides in one"):
        Guided(Guided(margins.Rain(), "a"), "b")
    margin = Guided(margins.Rain(), "radar")
    with pytest.raises(gc.InputError, match="'radar'"):
        model_of(RAIN, margin, satellite=RADAR)
    with pytest.raises(gc.InputError, match="'radar' is 0 at every record"):
        model_of(RAIN, margin, radar=0 * RADAR)
    with pytest.raises(gc.InputError, match="'radar' is known at 0 records"):
        model_of(RAIN, margin, radar=np.where(RAIN > 0, np.nan, RADAR))
    with pytest.raises(gc.InputError, match="needs the covariate 'radar'"):
        model_of(RAIN, margin, radar=RADAR).predict(None, SITES[FITTED:])
