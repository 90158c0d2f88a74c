import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import least_squares
from scipy.stats import genextreme, rankdata

from geocopula import diagnostics
from geocopula.diagnostics.estimators import madogram_variance, mixture
from geocopula.stations.errors import GeocopulaWarning, InputError
from support import dependent_records as records, reference
from support.dependent_records import as_rain, gumbel, gumbel_pickands, on_a_line

VALUES = reference("madogram_values")


def test_swiss_values_are_those_of_spatialextremes():
    data = records.network("swiss_rain_maxima", "rain_max.csv")
    madograms, coefficients = (
        f(data).set_index(["site_a", "site_b"])
        for f in (diagnostics.f_madogram, diagnostics.extremal_coefficient)
    )
    assert len(madograms) == 3081
    for pair in reference("swiss_maxstable")["f_madogram"]["pairs"]:
        key = tuple(data["site"].values[pair[f"site_{k}"]["column"] - 1] for k in (1, 2))
        assert madograms.loc[key, "distance"] == pytest.approx(pair["distance_km"], abs=1e-5)
        assert madograms.loc[key, "estimate"] == pytest.approx(pair["f_madogram"], abs=1e-10)
        assert coefficients.loc[key, "estimate"] == pytest.approx(pair["extremal_coefficient"])


def test_asymptotic_variances_match_the_reference():
    for case in VALUES["lambda_madogram"]:
        found = diagnostics.lambda_madogram_variance(gumbel_pickands(case["theta"]), case["lambda"])
        assert found == pytest.approx(case["asymptotic_variance"], abs=1e-12, rel=1e-7)
    for case in VALUES["f_madogram"]:
        found = madogram_variance.variance(gumbel_pickands(case["theta"]), 1, 1)
        assert found == pytest.approx(case["asymptotic_variance"], rel=1e-7)


def test_variance_refuses_a_function_that_is_not_pickands():
    with pytest.raises(InputError, match="pickands must give"):
        diagnostics.lambda_madogram_variance(lambda t: 1 + t, 0.5)


@pytest.mark.parametrize("power", sorted({case["theta"] for case in VALUES["lambda_madogram"]}))
def test_lambda_madogram_and_pickands_reach_the_reference(power):
    cases = [case for case in VALUES["lambda_madogram"] if case["theta"] == power]
    data, weights = on_a_line(gumbel(2 ** (1 / power), 50_000)), [c["lambda"] for c in cases]
    found = diagnostics.lambda_madogram(data, weights)
    assert np.all(abs(found.estimate - [c["madogram"] for c in cases]) < 4 * found.stderr + 2e-5)
    limit = np.sqrt([c["asymptotic_variance"] for c in cases])
    np.testing.assert_allclose(found.stderr * np.sqrt(50_000), limit, rtol=0.05, atol=1e-3)
    found = diagnostics.pickands(data, weights).estimate
    np.testing.assert_allclose(found, [c["pickands"] for c in cases], atol=0.008)


@pytest.mark.parametrize("coefficient", [pytest.param(1.3, marks=pytest.mark.slow), 1.6])
@pytest.mark.parametrize(
    "estimator",
    [
        lambda x: diagnostics.lambda_madogram(x, [0.3, 0.5, 0.7], max_distance=1),
        lambda x: diagnostics.pickands(x, [0.3, 0.5, 0.7], clip=False, max_distance=1),
        lambda x: diagnostics.extremal_coefficient(x, max_distance=1).assign(weight=0),
        lambda x: diagnostics.pickands(x.clip(0.7), [0.4, 0.5], clip=False, max_distance=1),
    ],
)
def test_error_bars_agree_with_monte_carlo(estimator, coefficient):
    samples = np.hstack([gumbel(coefficient, 500, seed=seed) for seed in range(600)])
    table = estimator(on_a_line(samples))
    by_weight = table[table.site_a.str[1:].astype(int) % 2 == 0].groupby("weight")
    np.testing.assert_allclose(by_weight.stderr.mean(), by_weight.estimate.std(), rtol=0.1)


def test_lambda_madogram_follows_its_definition():
    values = np.round(gumbel(1.5, 40), 2)
    u, v = rankdata(values, axis=0).T / 41
    plain = np.mean(abs(u**0.2 - v**0.8)) / 2
    shift = 0.84 / (2 * 1.2 * 1.8) - 0.1 * np.mean(1 - u**0.2) - 0.4 * np.mean(1 - v**0.8)
    data = on_a_line(values)
    assert diagnostics.lambda_madogram(data, 0.2).estimate[0] == pytest.approx(plain)
    corrected = diagnostics.lambda_madogram(data, [0, 0.2, 1], corrected=True)
    np.testing.assert_allclose(corrected.estimate, [0.25, plain + shift, 0.25])
    np.testing.assert_array_equal(diagnostics.pickands(data, [0, 1]).estimate, 1)
    found = diagnostics.f_lambda_madogram(data, 3).estimate[0]
    assert found == pytest.approx(np.mean(abs(u**3 - v**3)) / 2)


@pytest.mark.parametrize("coefficient", [1.3, 2])
def test_zeros_are_censored(coefficient):
    rain = on_a_line(as_rain(gumbel(coefficient, 60_000), [0.7, 0.55]))
    found = diagnostics.extremal_coefficient(rain, clip=False).iloc[0]
    assert found.estimate == pytest.approx(coefficient, abs=0.02)
    assert found.censor == pytest.approx(0.7, abs=0.01)
    weights = np.array([0.25, 0.6])
    truth = gumbel_pickands(1 / np.log2(coefficient))(weights)
    np.testing.assert_allclose(diagnostics.pickands(rain, weights).estimate, truth, atol=0.015)
    with pytest.warns(GeocopulaWarning, match="'s0', 's1' are tied"):
        diagnostics.f_madogram(rain)


def test_coarse_rounding_is_reported():
    values = gumbel(1.5, 500, sites=3)
    values[:, 1] = np.round(values[:, 1] * 3)
    with pytest.warns(GeocopulaWarning, match="records of 's1' are tied"):
        diagnostics.extremal_coefficient(on_a_line(values))


@pytest.mark.parametrize("shape, loc, scale", [(0.3, 20, 5), (0, 3, 2), (-1, -1, 1)])
def test_coefficient_on_a_gev_scale(shape, loc, scale):
    data = on_a_line(genextreme.ppf(gumbel(1.5, 100_000), -shape, loc, scale))
    for margin in ({}, {"loc": loc, "scale": scale}):
        found = diagnostics.gev_extremal_coefficient(data, shape, **margin)
        assert found.estimate[0] == pytest.approx(1.5, abs=0.015)
    with pytest.warns(GeocopulaWarning, match="do not follow the GEV"):
        diagnostics.gev_extremal_coefficient(data, shape, loc=loc, scale=2 * scale)


def test_mixture_madogram_matches_the_reference():
    for case in VALUES["f_lambda_madogram"]:
        given = (case[key] for key in ("mixing", "lambda", "theta_x", "theta_y"))
        assert diagnostics.mixture_madogram(*given) == pytest.approx(case["madogram"], abs=1e-12)


def test_censored_mixture_madogram_is_the_area_under_the_diagonal():
    def integrand(u):
        diagonal = u ** (0.4 * 1.3) * (2 * u**0.6 - 1 + (1 - u**0.6) ** 1.7)
        return (u - diagonal) * 3 * u**2

    found = diagnostics.mixture_madogram(0.4, 3, 1.3, 1.7, censor=0.7)
    assert found == pytest.approx(quad(integrand, 0.7, 1)[0], abs=1e-10)


@pytest.mark.parametrize("level", [0.0, 0.7])
@pytest.mark.parametrize("mixing", [0.0, 0.05, 0.5, 0.95, 1.0])
def test_least_squares_are_no_worse_than_scipys(mixing, level):
    rng = np.random.default_rng(1)
    powers = np.array([1.0, 3.0, 1.5])
    exact = diagnostics.mixture_madogram(
        0.5, powers[:, None], *rng.uniform(1, 2, (2, 12)), censor=level
    )
    noisy = exact * rng.normal(1, 0.03, exact.shape)
    fitted = mixture.fit_coefficients(mixing, noisy, np.full(12, level))[0]
    for theta, target in zip(fitted.T, noisy.T, strict=True):

        def residual(theta, target=target):
            implied = diagnostics.mixture_madogram(mixing, powers, *theta, censor=level)
            return 1e3 * (implied - target)[:2]

        best = least_squares(residual, [1.5, 1.5], bounds=(1, 2))
        assert (residual(theta) ** 2).sum() <= 2 * best.cost + 1e-7


def test_of_two_exact_fits_the_true_one_comes_first():
    powers, truth = np.array([[1], [3], [1.5]]), np.array([[1.3, 1.7], [1.6, 1.3]])
    exact = diagnostics.mixture_madogram(0.5, powers, *truth)
    best, other = mixture.fit_coefficients(0.5, exact, np.zeros(2))
    np.testing.assert_allclose(best, truth, atol=1e-4)
    assert (abs(other - truth) > 0.2).all()
    implied = diagnostics.mixture_madogram(0.5, powers[:2], *other)
    np.testing.assert_allclose(implied, exact[:2], atol=1e-6)


@pytest.mark.parametrize("mixing", [0.25, 0.5, 0.75])
def test_exact_madograms_put_the_criterion_at_the_true_weight(mixing):
    cases = [c for c in VALUES["f_lambda_madogram"] if c["model"] == "M1" and c["mixing"] == mixing]
    exact = np.array([[c["madogram"] for c in cases if c["lambda"] == p] for p in (1, 3, 1.5)])
    weights = [0, 0.25, 0.5, 0.75, 1]
    curve = [mixture.criterion(a, exact, np.zeros(exact.shape[1])) for a in weights]
    assert weights[np.argmin(curve)] == mixing


@pytest.mark.parametrize("dry", [0, pytest.param(0.5, marks=pytest.mark.slow)])
def test_mixture_is_recovered_from_records(dry):
    data = on_a_line(as_rain(records.mixture(0.5, 1.3, 1.6, 300_000), dry))
    found = diagnostics.mixture_coefficients(data, 0.5)
    assert list(found.part) == ["dependent", "independent"]
    np.testing.assert_allclose(found.estimate, [1.3, 1.6], atol=0.06)
    assert diagnostics.mixture_coefficients(data, 1).estimate.isna().tolist() == [False, True]
    curve = diagnostics.decision_criterion(data, [0, 0.5, 1])
    assert curve.criterion.idxmin() == 1
