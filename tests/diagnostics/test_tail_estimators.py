import numpy as np
import pytest
import xarray as xr
from scipy.stats import rankdata

from geocopula import diagnostics
from geocopula.diagnostics.estimators.tail_correlation import gaussian_curve
from geocopula.stations.errors import GeocopulaWarning, InputError
from support import reference
from support.dependent_records import as_rain, gaussian, gumbel, on_a_line

N = 200_000


def value(estimator, data, *args, **kwargs):
    return estimator(data, *args, **kwargs).estimate.to_numpy()


@pytest.fixture(scope="module")
def stable():
    return on_a_line(gumbel(1.5, N))


def test_max_stable_records(stable):
    np.testing.assert_allclose(value(diagnostics.chi, stable, [0.5, 0.9, 0.99]), 0.5, atol=0.025)
    assert value(diagnostics.eta, stable, 0.99, clip=False) == pytest.approx(1, abs=0.06)
    assert value(diagnostics.extremogram, stable, 0.99) == pytest.approx(0.5, abs=0.03)
    lower = value(diagnostics.extremogram, stable, tail="lower")
    assert lower == pytest.approx(0.05**0.5, abs=0.015)


def test_inverted_records(stable):
    inverted = stable.copy(data=1 - stable.values)
    fit = diagnostics.eta(inverted).iloc[0]
    assert fit.estimate == pytest.approx(1 / 1.5, abs=3 * fit.stderr)
    assert fit.constant == pytest.approx(1, abs=0.1)
    np.testing.assert_allclose(value(diagnostics.chi_bar, inverted, [0.8, 0.98]), 1 / 3, atol=0.02)
    assert value(diagnostics.extreme_variogram, inverted) == pytest.approx(2 / 3, abs=0.04)
    assert value(diagnostics.hill_extremogram, inverted, 0.9999) == pytest.approx(0.01, rel=0.25)


def test_three_kinds_of_dependence_with_one_tau_are_told_apart():
    stable = gumbel(2**0.5, 20_000)
    kinds = [on_a_line(x) for x in (stable, gaussian(0.5**0.5, 20_000), 1 - stable)]
    np.testing.assert_allclose([value(diagnostics.kendall_tau, x) for x in kinds], 0.5, atol=0.015)
    chi = [value(diagnostics.chi, x, 0.98)[0] for x in kinds]
    assert chi[0] > chi[1] + 0.1 > chi[2] + 0.2
    excess = [
        diagnostics.tail_weighted(x, tail).eval("estimate - gaussian")[0]
        for x in kinds
        for tail in ("lower", "upper")
    ]
    assert np.sign(np.round(np.divide(excess, 0.1))).tolist() == [-1, 1, 0, 0, 1, -1]


def test_frechet_scale_overstates_eta_as_known():
    data = on_a_line(gaussian(0.0, N))
    assert value(diagnostics.eta, data) == pytest.approx(0.5, abs=0.012)
    assert value(diagnostics.eta, data, scale="frechet") == pytest.approx(0.543, abs=0.012)


def test_rounding_does_not_bias_eta():
    rounded = np.round(-np.log(gumbel(1.5, N)) * 4)
    assert value(diagnostics.eta, on_a_line(rounded)) == pytest.approx(1 / 1.5, abs=0.025)


def test_identical_short_series_give_exactly_one():
    data = on_a_line(np.tile(np.arange(47.0), (2, 1)).T)
    for estimator in (diagnostics.chi, diagnostics.chi_bar, diagnostics.extremogram):
        assert value(estimator, data, 0.9) == pytest.approx(1)


@pytest.mark.parametrize(
    "estimator", [diagnostics.chi, diagnostics.chi_bar, diagnostics.extremogram, diagnostics.eta]
)
def test_zeros_change_nothing_above_them_and_give_nan_among_them(estimator):
    uniform = gumbel(1.5, 2000)
    rain = on_a_line(as_rain(uniform, [0.3, 0.7]))
    assert value(estimator, rain, 0.9) == pytest.approx(value(estimator, on_a_line(uniform), 0.9))
    with pytest.warns(GeocopulaWarning, match="tied records of 's1',"):
        assert np.isnan(value(estimator, rain, 0.65))


def test_no_joint_exceedance_is_reported():
    data = on_a_line(np.column_stack([np.arange(100.0), -np.arange(100.0)]))
    with pytest.warns(GeocopulaWarning, match="never both above"):
        assert np.isnan(value(diagnostics.chi_bar, data))


def test_cross_extremogram_has_all_blocks_and_the_known_limit():
    uniform = gumbel(2**0.5, N, sites=4)
    parts = [on_a_line(uniform[:, :2]), on_a_line(uniform[:, 2:])]
    data = xr.concat(parts, "variable").assign_coords(variable=["wind", "rain"])
    table = diagnostics.cross_extremogram(data, 0.99, 0.98)
    assert table.groupby(["variable_a", "variable_b"]).size().tolist() == [2, 4, 4, 2]
    np.testing.assert_allclose(table.estimate, 3 - 5**0.5, atol=0.03)


def test_tail_weighted_follows_its_definition():
    values = gumbel(1.5, 301)
    u = 1 - (rankdata(values, axis=0) - 0.5) / 301
    expected = np.corrcoef((1 - 2 * u[(u < 0.5).all(axis=1)].T) ** 6)[0, 1]
    assert value(diagnostics.tail_weighted, on_a_line(values)) == pytest.approx(expected)
    assert value(diagnostics.tail_weighted, on_a_line(-values), "lower") == pytest.approx(expected)


def test_gaussian_tail_weighted_matches_the_reference():
    for case in reference("factor_values")["tail_weighted_gaussian"]["cases"]:
        assert gaussian_curve(0.5)(case["spearman"]) == pytest.approx(case["value"], abs=1e-6)


def test_tail_weighted_refuses_a_tail_among_zeros():
    uniform = gumbel(1.5, 1000)
    rain = on_a_line(as_rain(uniform, 0.7))
    for tail in ("upper", "lower"):
        with pytest.warns(GeocopulaWarning, match="reaches into zeros"):
            assert np.isnan(value(diagnostics.tail_weighted, rain, tail))
    wet, whole = (
        value(diagnostics.tail_weighted, x, truncation=0.2) for x in (rain, on_a_line(uniform))
    )
    assert wet == pytest.approx(whole)


def test_delta_table_averages_over_the_whole_matrix():
    observed, simulated = gumbel(1.4, 2000, sites=4), gaussian(0.8, 5000, sites=4)
    shuffled = on_a_line(simulated).isel(site=[2, 0, 3, 1])
    table = diagnostics.delta_table(on_a_line(observed), shuffled).set_index("measure")
    gap = np.subtract(*(np.corrcoef(rankdata(x, axis=0).T) for x in (observed, simulated)))
    assert table.delta["spearman_rho"] == pytest.approx(gap.mean())
    assert table.abs_delta["spearman_rho"] == pytest.approx(abs(gap).mean())
    assert table.delta["upper_tail_weighted"] > 0.1 > 0 > table.delta["lower_tail_weighted"]
    with pytest.raises(InputError, match="lack the site 's3'"):
        diagnostics.delta_table(on_a_line(observed), on_a_line(simulated[:, :3]))


def test_asymmetry_is_the_supremum_of_the_empirical_copula():
    values = gumbel(1.5, 60)
    below = rankdata(values, axis=0)[..., None] <= np.arange(61)
    copula = (below[:, 0, :, None] & below[:, 1, None, :]).mean(axis=0)
    expected = 3 * abs(copula - copula.T).max()
    assert value(diagnostics.asymmetry, on_a_line(values)) == pytest.approx(expected)


def test_asymmetry_reaches_one_and_is_not_made_by_zeros():
    u = np.arange(99.0)
    shifted = on_a_line(np.column_stack([u, (u + 33) % 99]))
    assert value(diagnostics.asymmetry, shifted) == pytest.approx(1)
    rain = on_a_line(as_rain(gumbel(1.2, 20_000), [0.3, 0.7]))
    assert value(diagnostics.asymmetry, rain) < 0.015
