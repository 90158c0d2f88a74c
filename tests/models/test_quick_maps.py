"""Quick maps against many plain draws, and the mixture's sums against exact integrals."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings, strategies as st
from scipy import stats
from scipy.special import ndtr

import geocopula as gc
from geocopula.fields.base import Records
from geocopula.fields.gaussian import GaussianField
from geocopula.fields.mixtures import Reading
from geocopula.models.prediction.conditioning import Conditioning
from geocopula.models.prediction.quick_maps import in_runs
from geocopula.stations.geometry import Points
from support.stand_ins import gauges, normal_table, rain, stand_in_posterior

pytestmark = pytest.mark.filterwarnings("ignore::geocopula.GeocopulaWarning")
margins, slow = gc.margins, pytest.mark.slow
KNOWN = gc.PoweredExponential(60, 0.1, 1)


def mixture_of(rho, score):
    """One station with a known score, and a target that has the correlation `rho` with it."""
    field = GaussianField(lambda lags: np.where(lags.same_site, 1, rho)[None], None)
    exact, seeds = np.zeros((1, 1), bool), np.zeros(1, np.uint32)
    return field.mixture(
        Records(Points.at(np.zeros((1, 3))), np.full((1, 1, 1), score), exact, seeds)
    )


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.floats(0, 0.995), st.floats(-2, 3), st.floats(-1, 1), st.floats(0, 0.4), st.floats(0.3, 1)
)
def test_summaries_of_a_censored_normal_law(rho, score, shift, noise, scale):
    reading = Reading.of(
        lambda z: np.maximum(z, 0), np.array([0.05, 0.5, 0.95]), np.array([0, 1.0])
    )
    target = Points.at(np.ones((1, 3)), first_site=1)
    found = mixture_of(rho, score).summaries(target, (shift, noise, scale), reading)[:, 0, 0]
    mean, sd = shift + scale * rho * score, np.hypot(noise, scale * np.sqrt(1 - rho**2))
    chance, height = ndtr(mean / sd), sd * stats.norm.pdf(mean / sd)
    first, second = mean * chance + height, (mean**2 + sd**2) * chance + mean * height
    quantiles = np.maximum(stats.norm.ppf([0.05, 0.5, 0.95], mean, sd), 0)
    exact = [first, np.sqrt(max(second - first**2, 0)), *quantiles]
    np.testing.assert_allclose(found[:5], exact, atol=0.02 * sd + 1e-3)
    np.testing.assert_allclose(found[5:], ndtr((mean - np.array([0, 1])) / sd), atol=0.005)


def with_radar():
    data = rain(20, 60)
    noise = np.random.default_rng(0).lognormal(0, 0.7, data.shape)
    radar = (data.fillna(0) + 0.2).to_pandas() * noise
    data = gc.observations(data.to_pandas(), gauges(20), covariates={"radar": radar})
    return gc.Model(data, gc.Gaussian(), margins.Guided(margins.Rain(), "radar"))


def high(sites):
    return sites.assign(height=np.random.default_rng(len(sites)).random(len(sites)))


def wet(copula, **options):
    return gc.Model(
        gc.observations(rain(20, 60).to_pandas(), high(gauges(20))),
        copula,
        margins.Rain(),
        **options,
    )


MODELS = {
    "chi-square": lambda: wet(gc.ChiSquare()),
    "two modes": lambda: wet(gc.ChiSquare(gc.PoweredExponential(300, 0.001, 1), 0.2)),
    "radar": with_radar,
    "memory": lambda: wet(gc.Gaussian(), serial=gc.AR1()),
    "layers": lambda: wet(gc.StudentT(gc.Sum(KNOWN, gc.PoweredExponential(on="height")), 4)),
    "learned": lambda: wet(gc.Gaussian(gc.Learned(KNOWN, 20))),
    "copies": lambda: wet(gc.MaxNormal()),
    "trend": lambda: gc.Model(
        gc.observations(normal_table(gauges(20)), gauges(20)),
        gc.Gaussian(),
        margins.Normal(margins.Trend("x"), margins.Trend()),
    ),
}
RARER = ("memory", "layers", "learned", "copies")


@pytest.mark.parametrize("name", [pytest.param(x, marks=[slow] * (x in RARER)) for x in MODELS])
def test_quick_maps_agree_with_many_plain_draws(name):
    model, targets = (
        MODELS[name](),
        high(pd.concat([gauges(30, 1), gauges(20)[:6] + 0.01], ignore_index=True)),
    )
    idata = stand_in_posterior(model) if model.free_RVs else None
    times = model.data["time"].values[np.argsort(model.data.mean("site").values)[[-25, -12, -2]]]
    options = {"times": times, "thresholds": [0, 1]}
    if name == "radar":
        guide = np.random.default_rng(1).lognormal(-1, 1, (3, len(targets)))
        options["covariates"] = {"radar": pd.DataFrame(guide, times, targets.index)}
    quick = model.krige(idata, targets, random_seed=0, **options)
    plain = model.krige(idata, targets, random_seed=1, draws=3000, method="draws", **options)
    errors = (quick["mean"] - plain["mean"]) / plain["sd"].clip(0.05)
    assert (errors**2).mean() ** 0.5 < 0.06
    assert abs(quick["exceedance"] - plain["exceedance"]).max() < (
        0.09 if name == "copies" else 0.06
    )
    for ours, theirs in (
        (quick["sd"], plain["sd"]),
        (quick["quantiles"][2], plain["quantiles"][2]),
    ):
        assert abs(ours.sum() / theirs.sum() - 1) < 0.06


def test_runs_share_typical_values_and_keep_the_others():
    rng = np.random.default_rng(0)
    draws = {"a": rng.normal(size=200), "own": np.arange(200)}
    draws["b"] = np.exp(draws["a"] + 0.3 * rng.normal(size=200))
    found = in_runs(draws, ["a", "b"], 8)
    assert sorted(found["own"]) == list(range(200)) and len(set(found["a"])) == 8
    assert np.corrcoef(found["a"], draws["a"][found["own"]])[0, 1] > 0.93


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 999))
def test_the_shares_of_districts_add_up_and_never_jump(seed):
    rng = np.random.default_rng(seed)
    stations, line = rng.random((400, 2)), np.linspace(*rng.random((2, 2)), 20_000)
    total = np.zeros(len(line))
    for near, own, shares in Conditioning(np.arange(400), stations, False).blends(line):
        along = np.bincount(own, shares, len(line))
        assert abs(np.diff(along)).max() < 0.05 and len(near) < 200
        total += along
    np.testing.assert_allclose(total, 1)


def test_a_map_of_a_large_network_has_no_seams():
    model = gc.Model(rain(400, 40), gc.Gaussian(KNOWN), margins.Rain())
    line = xr.Dataset(coords={"x": np.linspace(0, 100, 4000), "y": [50.0, 50.01]})
    time = model.data["time"][[abs((model.data > 0).mean("site") - 0.4).values.argmin()]]

    def kink(method):
        maps = model.krige(None, line, times=time, random_seed=0, method=method, draws=100)
        return abs((maps["mean"].diff("x", 2)) / maps["sd"].mean()).max()

    assert kink("quick") < 0.03 < kink("draws")


def test_an_unknown_method_is_refused():
    with pytest.raises(gc.InputError, match="'quick' or 'draws', got 'plain'"):
        wet(gc.Gaussian(KNOWN)).krige(None, gauges(3), method="plain")


def test_lazy_maps_with_a_lazy_gridded_covariate():
    pytest.importorskip("dask")
    model, side = with_radar(), np.linspace(0, 100, 12)
    times = model.data["time"].values[[5, 30]]
    values = np.random.default_rng(0).lognormal(0, 1, (2, 12, 12))
    values[0, :3] = np.nan  # Beyond the radar's reach.
    radar = xr.DataArray(values, {"time": times, "y": side, "x": side}, name="radar")

    def krige(source, **options):
        options |= {"times": times, "thresholds": [0], "covariates": {"radar": source}}
        return model.krige(stand_in_posterior(model), radar, random_seed=0, **options)

    lazy = krige(radar.chunk(time=1, x=5), chunks={"time": 1, "x": 7, "y": 5})
    assert lazy["mean"].chunks and np.isfinite((eager := krige(radar))["mean"]).all()
    xr.testing.assert_allclose(lazy.compute(), eager, rtol=1e-6, atol=1e-9)
