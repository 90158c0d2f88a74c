"""Sites' lasting climates, and margins of stations whose periods differ."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import geocopula as gc
from geocopula import margins
from geocopula.models.margins import surface
from geocopula.models.margins.periods import extended
from geocopula.models.model import posterior_of
from support.fields import gaussian_records, observed, pooled, square_sites

KNOWN = gc.Gaussian(gc.PoweredExponential(0.5, 0.1, 1))
QUIET = {"random_seed": 0, "progressbar": False}


def fitted(model):
    return posterior_of(model).problem.margins.parts[0]


def rain_with(shifts, sites, times, seed=0):
    return 8 * np.maximum(shifts + gaussian_records(sites, times, seed=seed) - 0.3, 0) ** 1.5


def coverage(draws, truth):
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    return np.mean((low <= truth) & (truth <= high))


def totals_covered(values, sites, margin):
    model = gc.Model(observed(values[:, :30], sites[:30]), KNOWN, margin)
    draws = pooled(model.predict(None, sites[30:], draws=60, **QUIET))
    return coverage(draws.sum(axis=1), values[:, 30:].sum(axis=0))


def test_totals_of_rain_are_covered_only_with_a_climate():
    sites = square_sites(110)
    rain = rain_with(0.25 * gaussian_records(sites, 1, 0.3, 0.4, seed=9), sites, 200)
    assert 0.78 < totals_covered(rain, sites, margins.Rain()) < 0.98
    assert totals_covered(rain, sites, margins.Rain(climate=False)) < 0.6


def test_totals_under_ranks_reach_beyond_the_four_neighbours():
    sites = square_sites(150)
    values = gaussian_records(sites, 200) + 0.5 * gaussian_records(sites, 1, 0.3, 0.7, seed=9)
    assert 0.8 < totals_covered(values, sites, margins.Ranks()) < 0.98
    assert totals_covered(values, sites, margins.Ranks(climate=False)) < 0.75


@pytest.mark.parametrize("margin", [margins.Rain(), margins.Ranks()])
@pytest.mark.filterwarnings("ignore:.*ties")
def test_near_targets_share_their_climate_and_far_ones_do_not(margin):
    sites = square_sites(40)
    rain = rain_with(0.4 * gaussian_records(sites, 1, 0.15, 0.02, seed=9), sites, 150)
    model = gc.Model(observed(rain, sites), KNOWN, margin)
    targets = pd.DataFrame({"x": [0.1, 0.1, 0.9], "y": [0.1, 0.1, 0.9]})
    targets = posterior_of(model).problem.network.targets(targets)
    query = replace(fitted(model).query(np.arange(2), np.arange(3)), targets=targets, joint=True)
    values = fitted(model).values(np.full((400, 2, 3), 1.5), {}, query)
    assert_allclose(values[:, 0], values[:, 1])
    alike = np.corrcoef(values[:, 0].T)
    assert alike[0, 1] > 0.95
    assert abs(alike[0, 2]) < 0.2


def test_a_climate_follows_a_covariate():
    sites = square_sites(25)
    rain = rain_with((sites["elevation"].values - 500) / 1500, sites, 300)
    model = gc.Model(observed(rain, sites), KNOWN, margins.Rain(climate="elevation"))
    targets = pd.DataFrame({"x": 0.5, "y": 0.5, "elevation": [100, 900]})
    new = model.simulate(None, 20_000, targets, random_seed=0).mean("time")
    weather = gaussian_records(sites[:1], 20_000)
    truth = 8 * np.maximum(weather + [-4 / 15, 4 / 15] - 0.3, 0) ** 1.5
    assert_allclose(new[1] / new[0], truth[:, 1].mean() / truth[:, 0].mean(), rtol=0.15)
    assert "per elevation" in repr(model)
    with pytest.raises(gc.InputError, match="elevation"):
        model.krige(None, targets[["x", "y"]])


@pytest.mark.filterwarnings("ignore::geocopula.GeocopulaWarning")
def test_neither_a_wet_period_nor_a_blocked_neighbour_makes_a_climate():
    sites = square_sites(20)
    rain = rain_with(np.repeat([[0.7], [-0.7]], 300, axis=0), sites, 600)
    rain[300:, 0], rain[:, 1] = np.nan, 0
    margin = fitted(gc.Model(observed(rain, sites), KNOWN, margins.Rain()))
    shifts = margin.shifted_curve(margin.query(np.arange(1), np.arange(20))).mean[0]
    assert shifts[1] < -1
    assert np.abs(np.delete(shifts, 1) - np.median(shifts)).max() < 0.1


def test_the_curve_for_quick_maps_is_the_law_of_the_draws():
    sites = square_sites(15)
    rain = rain_with(0.3 * gaussian_records(sites, 1, seed=9), sites, 100)
    rain[:, :3] = np.nan
    with pytest.warns(gc.GeocopulaWarning):
        margin = fitted(gc.Model(observed(rain, sites), KNOWN, margins.Rain()))
    query = margin.query(np.arange(1), np.arange(5))
    curve, mean, sd, scale = margin.shifted_curve(query)
    drawn = margin.values(np.full((201, 1, 5), 1.2), {}, query)
    found = np.quantile(drawn[:, 0], [0.1587, 0.5], axis=0, method="hazen")
    assert_allclose(found, curve(mean + np.array([[-1], [0]]) * sd + 1.2 * scale), rtol=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"climate": 3}, "climate of Rain"), ({"climate": "x", "wet": margins.Gamma()}, "BySite")],
)
def test_bad_climates_are_refused(options, message):
    with pytest.raises(gc.InputError, match=message):
        margins.Rain(**options)


@pytest.mark.parametrize(("stations", "tolerance"), [(40, 1e-8), (700, 0.04)])
def test_a_surface_is_dense_kriging(stations, tolerance):
    rng, process = np.random.default_rng(0), surface.Process(1.0, 0.2, 0.1)
    places = np.c_[rng.random((stations + 30, 2)), np.zeros(stations + 30)]
    basis, errors = (
        np.c_[np.ones(len(places)), rng.normal(size=len(places))],
        np.full(stations, 0.1),
    )
    whole = 0.9 * np.exp(-cdist(places, places) / 0.2) + 0.1 * np.eye(len(places)) + basis @ basis.T
    known, new = slice(stations), slice(stations, None)
    system = whole[known, known] + np.diag(errors)
    data = np.linalg.cholesky(system) @ rng.normal(size=stations)
    weights = np.linalg.solve(system, whole[known, new])
    covariance = whole[new, new] - whole[new, known] @ weights
    ours = surface.Surface(process, places[known], basis[known], surface.Independent(errors))
    groups = list(ours.weights(places[new], basis[new]))
    assert np.std(ours.means(data, groups) - data @ weights) < tolerance
    assert_allclose(ours.deviations(groups), np.sqrt(np.diag(covariance)), atol=tolerance)
    drawn = ours.departures(places[new], basis[new], groups, 3000, rng)
    assert_allclose(np.cov(drawn.T), covariance, atol=0.06)


def two_seasons(sites):
    season = -np.cos(2 * np.pi * np.arange(730) / 365)[:, None]
    summer = season[:, 0] > 0.3
    return season, summer, gaussian_records(sites, 730, 5.0, 0.03)


@pytest.mark.parametrize("margin", [margins.Ranks(), margins.Normal(), margins.Gamma()])
def test_a_station_without_summers_has_them_filled(margin):
    sites = square_sites(6)
    season, summer, weather = two_seasons(sites)
    truth = 30 + np.arange(6) + 10 * season + 3 * weather
    copula, covered = gc.Gaussian(gc.PoweredExponential(12, 0.005, 1)), []
    for gaps in summer, np.arange(730) % 3 == 0:  # The second leaves the margin as it is.
        values = truth.copy()
        values[gaps, 2] = np.nan
        model = gc.Model(observed(values, sites), copula, margin)
        draws = pooled(model.predict(None, draws=50, **QUIET))[:, gaps & summer, 2]
        assert abs(draws.mean() - truth[gaps & summer, 2].mean()) < 0.6
        assert ("'s2': brought to the whole period" in repr(model)) == (gaps is summer)
        covered.append(coverage(draws, truth[gaps & summer, 2]))
    assert covered[0] > max(covered[1] - 0.08, 0.75)


def test_a_gauge_without_wet_seasons_has_them_filled():
    sites = square_sites(6)
    season, summer, weather = two_seasons(sites)
    truth = 8 * np.maximum(weather + 0.8 * season - 0.2, 0) ** 1.5
    values = truth.copy()
    values[summer, 2] = np.nan
    copula = gc.Gaussian(gc.PoweredExponential(6, 0.02, 1))
    for margin in margins.Rain(), margins.Rain(margins.Gamma()):
        draws = pooled(
            gc.Model(observed(values, sites), copula, margin).predict(None, draws=20, **QUIET)
        )
        assert_allclose(draws[:, summer, 2].mean(), truth[summer, 2].mean(), rtol=0.15)


def test_a_station_that_shares_no_times_is_named():
    sites = square_sites(4)
    values = gaussian_records(sites, 200)
    values[50:, 2] = values[:50, [0, 1, 3]] = np.nan
    with pytest.warns(gc.GeocopulaWarning, match="'s2'.*share too few times"):
        gc.Model(observed(values, sites), KNOWN)


@given(seed=st.integers(0, 10_000), share=st.floats(0.05, 0.6))
def test_random_gaps_get_no_stand_ins(seed, share):
    sites = square_sites(5)
    values = gaussian_records(sites, 120, seed=seed)
    values[np.random.default_rng(seed).random(values.shape) < share] = np.nan
    found = extended(values, sites[["x", "y"]].values)
    assert np.array_equal(found.values, values, equal_nan=True)


def test_sums_under_one_law_are_doubted_only_where_sites_differ():
    sites = square_sites(15)
    weather, climates = gaussian_records(sites, 200), gaussian_records(sites, 1, 0.1, seed=9)
    one_law, box = margins.Ranks(pooled=True), {"box": shapely.box(0.4, 0.4, 0.6, 0.6)}

    def sums(values, margin):
        model = gc.Model(observed(values, sites), KNOWN, margin)
        model.areal(
            None, box, times=slice("2001-01", "2001-01"), period="1MS", draws=2, max_cells=4
        )

    with pytest.warns(gc.GeocopulaWarning, match="intervals of sums over time are too narrow"):
        sums(weather + 0.5 * climates, one_law)
    with warnings.catch_warnings(action="error"):
        sums(weather, one_law)
        sums(weather + 0.5 * climates, margins.Ranks())
