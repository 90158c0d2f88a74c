"""The estimators on exact simulations of spatial processes, against their known values."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri, owens_t

from geocopula import diagnostics
from geocopula.fields.extremes import BrownResnickField, InvertedField
from geocopula.stations.geometry import Points
from support.dependent_records import gaussian, on_a_line

STORMS = BrownResnickField(lambda lags: lags.distance[None] / 2)
DISTANCE = np.array([1, 2, 1])
THETA = 2 * ndtr(np.sqrt(DISTANCE) / 2)
RHO = 0.8
N = 200_000


def simulate(field, n, sites=3):
    points = Points.at(np.outer(np.arange(sites), [1.0, 0, 0]))
    return field.simulate(points, n, np.random.default_rng(0))[0]


@pytest.fixture(scope="module")
def kinds():
    """Three processes whose neighbours have about the same Kendall's tau."""
    return {
        "max-stable": on_a_line(simulate(STORMS, N)),
        "gaussian": on_a_line(gaussian(RHO, N, sites=3)),
        "inverted": on_a_line(simulate(InvertedField(STORMS), N)),
    }


def test_max_stable_field_has_its_chi_at_every_level_and_eta_one(kinds):
    data = kinds["max-stable"]
    np.testing.assert_allclose(diagnostics.extremal_coefficient(data).estimate, THETA, atol=0.005)
    chi = diagnostics.chi(data, [0.5, 0.9, 0.99])
    np.testing.assert_allclose(chi.estimate, np.repeat(2 - THETA, 3), atol=0.025)
    np.testing.assert_allclose(diagnostics.eta(data, 0.99, clip=False).estimate, 1, atol=0.05)


def test_inverted_field_has_its_eta(kinds):
    np.testing.assert_allclose(diagnostics.eta(kinds["inverted"]).estimate, 1 / THETA, atol=0.02)
    chi_bar = diagnostics.chi_bar(kinds["inverted"])
    np.testing.assert_allclose(chi_bar.estimate, 2 / THETA - 1, atol=0.02)


def test_gaussian_field_has_its_chi_and_an_eta_short_of_the_limit(kinds):
    rho = RHO**DISTANCE
    diagonal = 0.95 - 2 * owens_t(ndtri(0.95), np.sqrt((1 - rho) / (1 + rho)))
    chi = 2 - np.log(diagonal) / np.log(0.95)
    np.testing.assert_allclose(diagnostics.chi(kinds["gaussian"]).estimate, chi, atol=0.015)
    shortfall = (1 + rho) / 2 - diagnostics.eta(kinds["gaussian"]).estimate
    assert shortfall.between(0.02, 0.08).all()


def test_five_thousand_records_tell_the_three_apart(kinds):
    short = [data.isel(time=slice(5000)) for data in kinds.values()]
    taus = [diagnostics.kendall_tau(data).estimate[0] for data in short]
    assert np.ptp(taus) < 0.06
    chi = [diagnostics.chi(data, 0.98).estimate.mean() for data in short]
    assert (np.diff(chi) < -0.1).all()
    excess = [diagnostics.tail_weighted(data).eval("estimate - gaussian").mean() for data in short]
    assert excess[0] > 0.05 > abs(excess[1]) and excess[2] < -0.05


def test_variance_of_another_pickands_function_agrees_with_monte_carlo():
    def husler_reiss(t):
        odds = np.log(t / (1 - t))
        return t * ndtr(0.5 + odds) + (1 - t) * ndtr(0.5 - odds)

    times, weights = 500, [0.3, 0.5]
    samples = simulate(STORMS, times * 600, sites=2).reshape(times, -1)
    table = diagnostics.lambda_madogram(on_a_line(samples), weights, max_distance=1)
    by_weight = table[table.site_a.str[1:].astype(int) % 2 == 0].groupby("weight")
    exact = np.sqrt(diagnostics.lambda_madogram_variance(husler_reiss, weights) / times)
    np.testing.assert_allclose(by_weight.estimate.std(), exact, rtol=0.1)
    np.testing.assert_allclose(by_weight.stderr.mean(), exact, rtol=0.05)
