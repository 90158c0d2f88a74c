"""Extreme-value models from data to fit: published optima, GEV margins and censoring."""

import warnings

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geocopula as gc
from support import network_folder, reference
from support.fields import observed, quick_fit, square_sites

SMOOTH = gc.PoweredExponential(nugget=0)
STORMS = gc.BrownResnick(30, 1)


def slow(value):
    return pytest.param(value, marks=pytest.mark.slow)


def scattered(count, seed=0):
    places = np.random.default_rng(seed).uniform(0, 100, (count, 3))
    return pd.DataFrame(places, columns=["x", "y", "height"])


def read(name, table):
    folder = network_folder(name)
    return gc.read_observations(folder / f"{table}.csv", sites=folder / "stations.csv")


@pytest.fixture(scope="module")
def swiss():
    return read("swiss_rain_maxima", "rain_max")


def smith_covariance(range, ratio, angle):
    sine, cosine = np.sin(np.radians(angle)), np.cos(np.radians(angle))
    axes = range * np.array([[sine, cosine], [ratio * cosine, -ratio * sine]])
    return (axes.T @ axes)[np.triu_indices(2)]


@pytest.mark.parametrize(
    "name, copula, translated",
    [
        ("smith_isotropic", gc.Smith(), lambda range: [range**2]),
        ("smith_anisotropic", gc.Smith(anisotropy=gc.Anisotropy()), smith_covariance),
        ("schlather", gc.Schlather(SMOOTH), None),
        ("brown_resnick", gc.BrownResnick(), None),
        ("extremal_t", gc.ExtremalT(SMOOTH), None),
    ],
)
def test_estimate_reaches_the_swiss_optimum(swiss, name, copula, translated):
    best = reference("swiss_maxstable")["rank_margin_fits"][name]
    found, sandwich = (
        gc.Model(swiss, copula, pairs="all").estimate(),
        best["sandwich_observed_hessian"],
    )
    assert found.loglik == pytest.approx(best["loglik_copula"], abs=0.05)
    assert found.clic / 2 + found.loglik == pytest.approx(sandwich["penalty"], rel=0.01)
    values = translated(**found.params) if translated else list(found.params.values())
    np.testing.assert_allclose(values, list(best["estimates"].values()), rtol=0.01)
    if not translated:
        errors = list(sandwich["std_err"].values())
        np.testing.assert_allclose(list(found.stderr.values()), errors, rtol=0.02)


def test_estimate_reaches_the_swiss_optimum_with_gev_margins(swiss):
    best = reference("swiss_maxstable")["gev_margin_fit"]["brown_resnick"]
    margin = gc.margins.GEV(gc.Trend("x", "y"), gc.Trend("x", "y"), gc.Trend())
    found = gc.Model(swiss, gc.BrownResnick(), margin, pairs="all").estimate()
    assert found.loglik == pytest.approx(best["loglik_data_scale"], abs=0.05)
    errors = best["sandwich_observed_hessian"]["std_err"]
    for ours, theirs in {"loc_x": "loc_lon", "scale_y": "scale_lat", "shape": "shape"}.items():
        assert found.params[f"margin_{ours}"] == pytest.approx(best["estimates"][theirs], rel=0.01)
        assert found.stderr[f"margin_{ours}"] == pytest.approx(errors[theirs], rel=0.02)


def pair_loglik(u, v, gamma, censor):
    """Sum the censored Husler-Reiss likelihood, by differencing its CDF."""

    def cdf(u, v):
        x, y, width = -np.log(u), -np.log(v), np.sqrt(2 * gamma)
        shift = np.log(x / y) / width
        return np.exp(
            -x * stats.norm.cdf(width / 2 + shift) - y * stats.norm.cdf(width / 2 - shift)
        )

    def sides(w):
        step = 1e-3 * (1 - w)
        exact = w > censor
        return [
            (np.where(exact, w + k * step, censor), np.where(exact, k / 2 / step, 0.5))
            for k in (1, -1)
        ]

    return np.nansum(np.log(sum(cdf(a, b) * p * q for a, p in sides(u) for b, q in sides(v))))


def test_the_censored_likelihood_is_the_four_cases_of_a_pair():
    sites = pd.DataFrame({"x": [0.0, 20, 50], "y": 0.0})
    data = STORMS.simulate(sites, 200, 0).copy()
    data[::7, 1] = np.nan
    expected = 0
    for a, b in ((0, 1), (0, 2), (1, 2)):
        pair = data.isel(site=[a, b]).dropna("time")
        expected += pair_loglik(*pair.values.T, np.ptp(pair["x"].values) / 30, 0.7)
    found = gc.Model(data, STORMS, gc.margins.Uniform(), censor=0.7).estimate().loglik
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("shape", [-0.3, slow(0), slow(0.3)])
def test_a_gev_trend_is_recovered_with_the_literatures_sign(shape):
    uniform = STORMS.simulate(scattered(8), 300, 1)
    loc = 20 + 0.1 * (uniform["height"] - uniform["height"].mean()).values
    data = uniform.copy(data=stats.genextreme.ppf(uniform, -shape, loc, 4))
    margin = gc.margins.GEV(gc.Trend("height"), gc.Trend(), gc.Trend())
    found = gc.Model(data, gc.BrownResnick(), margin).estimate()
    truth = {"loc": 20, "loc_height": 0.1, "scale": 4, "shape": shape}
    for name, value in ({f"margin_{k}": x for k, x in truth.items()} | {"range": 30}).items():
        assert abs(found.params[name] - value) < 3.5 * found.stderr[name], name
    assert found.stderr["margin_shape"] < 0.05


def test_pooled_return_levels_cover_the_truth_at_stations_and_between_them():
    sites, errors, widths = scattered(30), [], []
    for seed in range(12):
        uniform = gc.BrownResnick(10, 1).simulate(sites, 50, seed)
        loc = 25 + 0.1 * uniform["height"].values + 3 * np.sin(uniform["x"].values / 25)
        data = uniform.copy(data=stats.genextreme.ppf(uniform, -0.1, loc, loc / 4))
        margin = gc.margins.GEV(gc.BySite("height"), gc.BySite("height"), gc.BySite())
        model = gc.Model(data.isel(site=slice(20)), gc.BrownResnick(10, 1), margin)
        levels = model.return_levels(None, sites, 50, random_seed=seed).squeeze("period")
        truth = stats.genextreme.isf(1 / 50, -0.1, loc, loc / 4)
        errors.append(((levels["mean"] - truth) / levels["sd"]).values)
        widths.append(levels["sd"].values / truth)
    for part in np.split(np.array(errors), [20], axis=1):
        assert 0.8 < np.mean(np.abs(part) < 1.645) < 0.99
    assert np.mean(widths) < 0.1  # A site's own 50 years give 0.11.


def test_block_maxima_of_daily_records_give_the_daily_laws_return_level():
    days = pd.date_range("1961", "2020-12-31")
    uniform = STORMS.simulate(scattered(6), len(days), 0).assign_coords(time=days)
    daily = uniform.copy(data=stats.gumbel_r.ppf(uniform, 5, 2))
    model = gc.Model(gc.block_maxima(daily), STORMS, gc.margins.GEV())
    levels = model.return_levels(None, periods=20, random_seed=0)
    truth = stats.gumbel_r.ppf(0.95 ** (1 / 365.25), 5, 2)
    assert (abs(levels["mean"] - truth) < 3 * levels["sd"]).all()
    assert levels["sd"].max() < 1.2


def mixture(mixing=None, ranges=(None, None)):
    dependent, base = (gc.BrownResnick(x, 1) for x in ranges)
    return gc.MaxMixture(dependent, gc.Inverted(base), mixing)


@pytest.mark.parametrize("mixing", [slow(0.25), 0.5, slow(0.75)])
def test_the_mixing_weight_is_recovered(mixing):
    data = mixture(mixing, (30, 120)).simulate(scattered(6), 2500, 0)
    found = gc.Model(data, mixture(), gc.margins.Uniform()).estimate()
    assert abs(found.params["mixing"] - mixing) < 3 * found.stderr["mixing"] < 0.2


@pytest.mark.slow
def test_a_part_that_is_noise_leaves_only_a_lower_bound_on_the_weight():
    """With Y independent the mixture is max-stable, and `mixing` trades against the nugget."""
    data = gc.BrownResnick(30, 1, nugget=0.5).simulate(scattered(8), 300, 0)
    copula = gc.MaxMixture(gc.BrownResnick(None, 1, None), gc.Inverted(gc.BrownResnick(None, 1)))
    idata = gc.Model(data, copula).fit(random_seed=0, progressbar=False)
    low, high = idata.posterior["mixing"].quantile([0.05, 0.95])
    assert low > 0.5
    assert high - low > 0.15


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, table", [("swiss_rain_maxima", "rain_max"), ("dutch_gust_maxima", "gust_max")]
)
def test_the_default_fit_converges_on_real_maxima(name, table):
    idata = gc.Model(read(name, table), gc.BrownResnick()).fit(random_seed=1, progressbar=False)
    summary = az.summary(idata, kind="diagnostics", round_to="none")
    assert summary["r_hat"].max() < 1.01
    assert summary[["ess_bulk", "ess_tail"]].min(axis=None) > 400


@pytest.mark.filterwarnings("error:.*millionfold")
@pytest.mark.parametrize(("times", "seed"), [(15, 0), (15, 1), (30, 0), (30, 1)])
def test_equal_ranks_do_not_give_a_mixture_an_endless_likelihood(times, seed):
    data = gc.BrownResnick(0.5, 1).simulate(square_sites(25, seed), times, random_seed=seed)

    def model(**collapsed):
        copula = gc.MaxMixture(gc.BrownResnick(), gc.Inverted(gc.BrownResnick(**collapsed)))
        return gc.Model(data, copula, pairs="all")

    posterior = quick_fit(model(), ess=50).posterior
    assert 0.05 < posterior["dependent_range"].median() < 50
    with warnings.catch_warnings(action="ignore"):
        assert model(range=1e30, smoothness=2).estimate().loglik < model().estimate().loglik + 1


def test_a_range_that_runs_away_is_reported():
    sites = square_sites(6)
    copies = np.random.default_rng(0).random((40, 1)).repeat(6, axis=1)
    with pytest.warns(gc.GeocopulaWarning) as caught:
        gc.Model(observed(copies, sites), gc.Smith()).estimate()
    assert any("'range' grew a millionfold" in str(x.message) for x in caught)


@pytest.mark.parametrize("wrap", [lambda copula: copula, gc.Inverted])
def test_smiths_model_warns_when_it_predicts(wrap):
    copula, sites = wrap(gc.Smith(0.5)), square_sites(4)
    model = gc.Model(copula.simulate(sites[:3], 12, random_seed=1), copula)
    for verb in (model.predict, model.krige):
        with pytest.warns(gc.GeocopulaWarning, match="intervals are too narrow"):
            verb(None, sites[3:], draws=10, progressbar=False)
