"""The summaries of a model, against the papers' closed forms and SciPy."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, strategies as st
from scipy import stats

import geocopula as gc

SITES = pd.DataFrame({"x": [0.0, 10, 25, 60], "y": 0.0, "height": [1.0, 3, 2, 6]}, list("abcd"))
DISTANCES = np.array([1.0, 10, 25, 60])
STORMS, BROAD = gc.BrownResnick(30, 1), gc.BrownResnick(90, 1.5)
EXPONENTIAL = gc.PoweredExponential(40, 0, 1)
GEV = stats.genextreme(-0.2, 20, 5)
KNOWN = gc.margins.GEV(20, 5, 0.2)


def husler_reiss(gamma):
    return 2 * stats.norm.cdf(np.sqrt(gamma / 2))


def records(times=range(30)):
    values = GEV.rvs((len(times), len(SITES)), np.random.default_rng(0))
    return gc.observations(pd.DataFrame(values, times, SITES.index), SITES)


def posterior(**draws):
    return xr.Dataset({name: (("chain", "draw"), [values]) for name, values in draws.items()})


@pytest.fixture(scope="module")
def model():
    return gc.Model(records(), STORMS, KNOWN)


def extremal_coefficients():
    rho, reach = np.exp(-DISTANCES / 40), np.minimum(DISTANCES / 50, 1)
    overlap = 2 / np.pi * (np.arccos(reach) - reach * np.sqrt(1 - reach**2))
    return [
        (STORMS, husler_reiss(DISTANCES / 30)),
        (gc.BrownResnick(30, 1, nugget=0.3), husler_reiss(0.3 + DISTANCES / 30)),
        (gc.Smith(15), 2 * stats.norm.cdf(DISTANCES / 30)),
        (gc.Schlather(EXPONENTIAL), 1 + np.sqrt((1 - rho) / 2)),
        (gc.TEG(EXPONENTIAL, 25), 2 - overlap * (1 - np.sqrt((1 - rho) / 2))),
        (gc.ExtremalT(EXPONENTIAL, 3), 2 * stats.t.cdf(np.sqrt(4 * (1 - rho) / (1 + rho)), 4)),
    ]


@pytest.mark.parametrize("copula, theta", extremal_coefficients(), ids=lambda x: type(x).__name__)
def test_max_stable_coefficients_are_the_closed_forms_at_every_level(copula, theta):
    for level in (None, 0.3, 0.9999):
        found = copula.dependence("extremal_coefficient", DISTANCES, level=level)
        np.testing.assert_allclose(found, theta, rtol=1e-7)
    np.testing.assert_allclose(copula.dependence("chi", DISTANCES), 2 - theta, atol=1e-9)
    np.testing.assert_array_equal(copula.dependence("eta", DISTANCES), np.where(theta < 2, 1, 0.5))
    inverted = gc.Inverted(copula)
    np.testing.assert_allclose(inverted.dependence("eta", DISTANCES), 1 / theta)
    np.testing.assert_allclose(inverted.dependence("lower_tail", DISTANCES), 2 - theta, atol=1e-9)
    assert not inverted.dependence("chi", DISTANCES).any()


def test_a_mixture_is_asymptotically_dependent_only_within_its_discs():
    discs, theta = extremal_coefficients()[4]
    mixture = gc.MaxMixture(discs, gc.Inverted(BROAD), 0.4)
    np.testing.assert_allclose(mixture.dependence("chi", DISTANCES), 0.4 * (2 - theta), atol=1e-9)
    beyond = 1 / husler_reiss((60 / 90) ** 1.5)
    np.testing.assert_allclose(mixture.dependence("eta", DISTANCES), [1, 1, 1, beyond])


def test_each_posterior_draw_gives_its_own_curve():
    ranges = np.array([10.0, 30, 90])
    fitted, idata = gc.Model(records(), gc.BrownResnick(smoothness=1)), posterior(range=ranges)
    theta = fitted.dependence(idata, "extremal_coefficient", DISTANCES, draws=3)
    assert theta.dims == ("draw", "distance")
    np.testing.assert_allclose(theta, husler_reiss(DISTANCES / ranges[:, None]))
    reach = fitted.effective_range(idata, 0.3, draws=3).values
    np.testing.assert_allclose(reach / ranges, reach[0] / ranges[0], rtol=1e-4)
    pair = gc.BrownResnick(10, 1).simulate(SITES[:2].assign(x=[0, reach[0]]), 20_000, 0)
    assert stats.kendalltau(*pair.values.T).statistic == pytest.approx(0.3, abs=0.015)


def test_effective_range_is_0_or_infinite_where_tau_never_crosses():
    assert gc.Schlather(EXPONENTIAL).effective_range(0.2) == np.inf
    assert gc.BrownResnick(30, 1, nugget=9).effective_range(0.2) == 0


def test_anisotropy_stretches_distance_across_the_main_axis():
    copula = gc.BrownResnick(30, 1, anisotropy=gc.Anisotropy(0.25, 30))
    for bearing, stretch in ((30, 1), (210, 1), (120, 4)):
        found = copula.dependence("extremal_coefficient", DISTANCES, bearing=bearing)
        np.testing.assert_allclose(found, husler_reiss(stretch * DISTANCES / 30))
    with pytest.raises(gc.InputError, match="bearing"):
        copula.dependence("chi", 1)


@given(st.floats(0.01, 300), st.floats(0.001, 0.999))
def test_pickands_is_husler_and_reiss_function(model, distance, weight):
    width = np.sqrt(2 * distance / 30)
    shift = np.log(weight / (1 - weight)) / width
    inner = stats.norm.cdf([width / 2 + shift, width / 2 - shift]) @ [weight, 1 - weight]
    found = model.pickands(None, distance, [0, weight, 1], draws=1)
    np.testing.assert_allclose(found, [[1, inner, 1]], rtol=1e-9)


@pytest.mark.parametrize("mixing", [0, 0.3, 1])
@pytest.mark.parametrize("level", [0.5, 0.99, 0.99999])
def test_conditional_exceedance_is_abu_awwads_formula(mixing, level):
    fitted = gc.Model(records(), gc.MaxMixture(STORMS, gc.Inverted(BROAD), mixing))
    x, theta_x = -np.log(level), husler_reiss(SITES["x"] / 30)
    theta_y, rest = husler_reiss((SITES["x"] / 90) ** 1.5), np.exp(-(1 - mixing) * x)
    both = 1 - 2 * level + np.exp(-mixing * theta_x * x) * (2 * rest - 1 + (1 - rest) ** theta_y)
    found = fitted.conditional_exceedance(None, "a", level=level, draws=1)
    np.testing.assert_allclose(found[0], both / (1 - level), atol=1e-8)


def test_only_a_station_itself_is_certain_to_exceed_with_it():
    fitted = gc.Model(records(), gc.BrownResnick(30, 1, nugget=0.5))
    ask = {"level": 0.99999, "draws": 1}
    assert fitted.conditional_exceedance(None, "b", **ask)[0, 1] == pytest.approx(1)
    twin = fitted.conditional_exceedance(None, "b", SITES.loc[["b"]], **ask).item()
    assert twin == pytest.approx(2 - husler_reiss(0.5), abs=1e-4)


def test_conditional_exceedance_on_a_grid_is_a_map(model):
    grid = xr.Dataset(coords={"y": [0.0, 5], "x": [1.0, 20, 50]})
    found = model.conditional_exceedance(None, SITES.loc[["b"]], grid, level=0.99999, draws=1)
    assert found.dims == ("draw", "y", "x")
    expected = 2 - husler_reiss(np.hypot(grid["y"], grid["x"] - 10) / 30)
    np.testing.assert_allclose(found[0], expected, atol=1e-4)


def test_a_reflected_variable_exceeds_in_the_copulas_lower_tail():
    fitted = gc.Model(records(), STORMS, gc.margins.Reflected(KNOWN))
    both = 0.1 ** husler_reiss(SITES["x"].values / 30)
    found = fitted.conditional_exceedance(None, "a", level=0.9, draws=1)
    np.testing.assert_allclose(found[0], both / 0.1)
    joint = fitted.joint_exceedance(None, SITES[:2], level=0.9, draws=2, random_seed=0)
    assert joint.mean() == pytest.approx(both[1], abs=0.004)
    np.testing.assert_allclose(fitted.return_levels(None, periods=10)["mean"], GEV.ppf(0.9))


def test_exceedance_across_variables_minds_which_one_is_reflected():
    data = xr.concat([records(), -records()], "variable").assign_coords(variable=["t", "p"])
    both = gc.PoweredExponential(40, 0, 1)
    copula = gc.Gaussian(gc.LMC(both, [both, both], [0.8, 0.7]))
    margins = {"t": gc.margins.Ranks(), "p": gc.margins.Reflected()}
    fitted = gc.Model(data.transpose(..., "variable"), copula, margins)
    tau = fitted.dependence(None, "kendall_tau", 10, variables=("t", "p"), draws=1).item()
    rho, z = -np.sin(np.pi / 2 * tau), stats.norm.ppf(0.2)
    expected = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([z, z]) / 0.2
    assert rho < -0.3
    for pair in (("t", "p"), ("p", "t")):
        found = fitted.conditional_exceedance(None, "a", level=0.8, variables=pair, draws=1)
        assert found.sel(site="b").item() == pytest.approx(expected, abs=1e-4)


def test_joint_exceedance_of_a_pair_follows_its_copula(model):
    ask = {"sites": SITES.loc[["a", "c"]], "draws": 5, "random_seed": 0}
    neither = 0.9 ** husler_reiss(25 / 30)
    for event in ({"level": 0.9}, {"threshold": GEV.ppf(0.9)}):
        both = model.joint_exceedance(None, **event, **ask)
        either = model.joint_exceedance(None, **event, **ask, at_least=1)
        assert both.mean() == pytest.approx(neither - 0.8, abs=0.003)
        assert either.mean() == pytest.approx(1 - neither, abs=0.004)


def test_labelled_thresholds_go_to_their_sites(model):
    ask = {"sites": SITES[:3], "draws": 1, "samples": 2000, "random_seed": 0}
    labelled = pd.Series({"c": 30.0, "a": 18, "d": 99, "b": 25})
    expected = model.joint_exceedance(None, threshold=[18, 25, 30], **ask)
    for threshold in (labelled, labelled.to_dict(), labelled.rename_axis("site").to_xarray()):
        assert model.joint_exceedance(None, threshold=threshold, **ask) == expected


def test_an_event_too_rare_to_simulate_is_not_passed_off_as_impossible():
    with pytest.warns(gc.GeocopulaWarning, match="0 times.*never passes the record"):
        gc.Model(records(), STORMS).joint_exceedance(None, threshold=500, draws=1, samples=100)


def test_return_levels_are_the_quantiles_of_each_draws_gev():
    margin = gc.margins.GEV(gc.Trend("height", degree=1), 5, gc.Trend())
    shapes, periods = np.array([-0.2, 0, 0.3]), np.array([2, 100])
    idata = posterior(
        margin_loc=[20.0] * 3,
        margin_loc_height=[2.0] * 3,
        margin_loc_time=[0.1] * 3,
        margin_shape=shapes,
    )
    fitted, targets = gc.Model(records(), STORMS, margin), SITES[:2].assign(height=[0.0, 9])
    each = [1 / 6, 1 / 2, 5 / 6]  # The levels that three draws stand for.
    found = fitted.return_levels(idata, targets, periods, time=29, quantiles=each, draws=3)
    loc = 20 + 2 * (targets["height"].values - 3) + 0.1 * 14.5
    expected = stats.genextreme.isf(1 / periods[:, None], -shapes[:, None, None], loc, 5)
    np.testing.assert_allclose(found["quantiles"], expected)
    for time in (None, [0, 29]):
        with pytest.raises(gc.InputError, match="one time="):
            fitted.return_levels(idata, time=time)


@pytest.mark.parametrize("step, per_year", [("D", 365.2425), ("MS", 12), ("YS", 1)])
def test_records_a_year_are_read_from_the_calendar(step, per_year):
    fitted = gc.Model(records(pd.date_range("2000", periods=49, freq=step)), STORMS, KNOWN)
    found = fitted.return_levels(None, periods=50)["mean"]
    np.testing.assert_allclose(found, GEV.isf(1 / 50 / per_year), rtol=1e-4)


def test_a_seasons_records_a_year_are_counted_or_given():
    months = pd.date_range("2000", periods=120, freq="MS")
    fitted = gc.Model(records(months[months.quarter == 3]), STORMS, KNOWN)
    for options, per_year in [({}, 3), ({"per_year": 2}, 2)]:
        found = fitted.return_levels(None, periods=10, **options)["mean"]
        np.testing.assert_allclose(found, GEV.isf(1 / 10 / per_year), rtol=1e-4)


def test_ranks_have_no_return_level_beyond_the_record():
    with pytest.raises(gc.InputError, match="100-year"):
        gc.Model(records(), STORMS).return_levels(None)


@pytest.mark.parametrize(
    "method, arguments, word",
    [
        ("dependence", {"measure": "theta", "distance": 1}, "measure"),
        ("dependence", {"measure": "chi", "distance": -1}, "distance"),
        ("dependence", {"measure": "chi", "distance": 1, "level": 95}, "level"),
        ("dependence", {"measure": "chi", "distance": 1, "bearing": np.nan}, "bearing"),
        ("dependence", {"measure": "kendall_tau", "distance": 1, "level": 0.9}, "no level"),
        ("effective_range", {"tau": 2}, "tau"),
        ("pickands", {"distance": [1, 2], "weights": [0.2, 0.5]}, "one number"),
        ("pickands", {"distance": 1, "weights": 2}, "weights"),
        ("return_levels", {"periods": 1}, "longer than one record"),
        ("return_levels", {"per_year": 0}, "per_year"),
        ("conditional_exceedance", {"given": "z", "level": 0.9}, "'z'"),
        ("conditional_exceedance", {"given": SITES, "level": 0.9}, "one site"),
        ("conditional_exceedance", {"given": "a", "level": "high"}, "level"),
        ("joint_exceedance", {}, "either level or threshold"),
        ("joint_exceedance", {"level": 0.9, "at_least": 5}, "at_least"),
        ("joint_exceedance", {"threshold": [1, 2]}, "4 sites"),
        ("joint_exceedance", {"threshold": {"a": 1}}, "'b'"),
    ],
)
def test_bad_arguments_are_named(model, method, arguments, word):
    with pytest.raises(gc.InputError, match=word):
        getattr(model, method)(None, **arguments)
