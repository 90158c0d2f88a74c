from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import ndtr

import geocopula as gc
from geocopula import diagnostics
from geocopula.diagnostics import plots
from geocopula.stations.errors import GeocopulaWarning, InputError
from geocopula.stations.observations import observations
from support.dependent_records import GaussianLine, as_rain, gaussian, gumbel, on_a_line

HOSTILE = r"_cost in $\oops$"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def data():
    return on_a_line(gaussian(0.8, 600, sites=5))


def labelled(ax, start):
    return next(a for a in ax.get_children() if str(a.get_label()).startswith(start))


def share_in_band(ax, points="Data"):
    band = labelled(ax, "Model").get_paths()[0].vertices
    inside = [
        band[band[:, 0] == x, 1].min() <= y <= band[band[:, 0] == x, 1].max()
        for x, y in labelled(ax, points).get_xydata()
    ]
    return np.mean(inside)


def test_dependence_draws_the_binned_estimates_on_the_given_axes(data):
    given = plt.subplots()[1]
    assert plots.dependence(data, "spearman_rho", bins=3, ax=given) is given
    binned = diagnostics.bin_by_distance(diagnostics.spearman_rho(data), 3)
    np.testing.assert_allclose(
        labelled(given, "Data").get_xydata(), binned[["distance", "estimate"]]
    )
    assert len(labelled(given, "Pairs").get_offsets()) == 10


def test_a_single_pair_has_its_error_bars(data):
    pair, weights = data.isel(site=[0, 1]), [0.3, 0.5]
    ax = plots.dependence(pair, "lambda_madogram", against="weight", weights=weights)
    table = diagnostics.lambda_madogram(pair, weights)
    ends = np.array(labelled(ax, "±2").get_segments())[..., 1]
    np.testing.assert_allclose(ends.T, [table.estimate + k * table.stderr for k in (-2, 2)])
    assert diagnostics.bin_by_distance(diagnostics.f_madogram(data), 1).stderr.isna().all()


@pytest.mark.parametrize("rho, expected", [(0.8, 1), (0.5, 0)])
def test_predictive_band_holds_the_data_of_the_right_model_only(data, rho, expected):
    part = data.isel(site=[3, 0, 1])
    ax = plots.dependence(part, model=GaussianLine(data, rho), draws=30, prob=0.98)
    assert share_in_band(ax) == expected


def test_posterior_bands_are_the_models_own_curves(data):
    own = {"model": GaussianLine(data, 0.8), "band": "posterior"}
    x, y = plots.dependence(data, **own).lines[0].get_data()
    np.testing.assert_allclose(y, 2 / np.pi * np.arcsin(0.8**x), atol=1e-5)
    x, y = (
        plots.dependence(data, "chi", against="level", levels=[0.8, 0.9], **own).lines[0].get_data()
    )
    np.testing.assert_allclose([x, y], [[0.8, 0.9]] * 2)
    x, y = plots.pickands(data, **own).lines[0].get_data()
    np.testing.assert_allclose(y, np.hypot(x, 1 - x))
    with pytest.raises(InputError, match="band='predictive'"):
        plots.dependence(data, "asymmetry", **own)
    with pytest.warns(GeocopulaWarning) as caught:
        plots.dependence(data.copy(data=as_rain(data.values, 0.7)), **own)
    assert "off the copula's own curve" in str(caught[-1].message)


@pytest.fixture(scope="module")
def storms():
    copula = gc.BrownResnick(3, 1)
    uniform = copula.simulate(pd.DataFrame({"x": [0.0, 1, 3, 7], "y": [0.0, 2, 0, 1]}), 500, 0)
    return gc.Model(-np.log(-np.log(uniform)), copula, gc.margins.GEV(0, 1, 0))


@pytest.mark.parametrize("measure", ["chi", "chi_bar"])
def test_a_real_models_band_holds_its_own_records_and_not_their_inverse(storms, measure):
    ask = {"against": "level", "levels": [0.8, 0.9], "bins": 1, "draws": 20, "prob": 0.99}
    for sign, expected in ((1, 1), (-1, 0)):
        ax = plots.dependence(sign * storms.data, measure, model=storms, random_seed=0, **ask)
        assert share_in_band(ax, "distance about") == expected


def test_a_real_models_curve_reaches_the_farthest_pair(storms):
    own = {"model": storms, "band": "posterior", "draws": 2}
    ax = plots.dependence(storms.data, "chi", levels=0.9, **own)
    x, y = ax.lines[0].get_data()
    np.testing.assert_allclose(y, 2 - 2 * ndtr(np.sqrt(x / 6)))
    assert x[-1] == pytest.approx(np.hypot(7, 1)) and ax.get_ylabel() == "χ(u), level 0.9"
    assert labelled(plots.dependence(storms.data, "eta", **own), "Model's limit")
    own["model"] = gc.Model(storms.data, storms.copula, gc.margins.Reflected())
    with pytest.raises(InputError, match="swaps the copula's tails"):
        plots.dependence(storms.data, "chi", **own)


def test_a_real_models_maps_say_what_they_show(storms):
    grid = gc.grid(storms.data, 6)
    levels = storms.return_levels(None, grid, 50, draws=2)
    ax = plots.field_map(levels, stations=storms.data)
    assert ax.get_title("left") == "50-year return level"
    np.testing.assert_allclose(ax.collections[0].get_array(), -np.log(-np.log(0.98)))
    chance = storms.conditional_exceedance(None, "0", grid, level=0.9, draws=1).mean("draw")
    norm = plots.field_map(chance).collections[0].norm
    assert (norm.vmin, norm.vmax) == (0, 1)


def test_ties_are_reported_once_for_all_lags(data):
    with pytest.warns(GeocopulaWarning, match="tied") as caught:
        diagnostics.kendall_tau(data.copy(data=as_rain(data.values, 0.7)), lags=range(3))
    assert len(caught) == 1


def test_each_block_of_variables_is_a_curve_and_names_stay_text(data):
    parts = [data, data.copy(data=gumbel(1.5, 600, 5))]
    both = (
        xr.concat(parts, "variable")
        .assign_coords(variable=[HOSTILE, "b"])
        .transpose(..., "variable")
    )
    ax = plots.dependence(both, "tail_weighted", model=GaussianLine(both, 0.8), draws=3)
    ax.figure.canvas.draw()
    assert sum("cost" in text.get_text() for text in ax.get_legend().get_texts()) == 2


def test_criterion_marks_its_minimum_beside_the_posterior():
    curve = pd.DataFrame({"mixing": [0, 0.3, 1], "criterion": [2, 1, 5]})
    idata = SimpleNamespace(posterior=xr.Dataset({"mixing": ("draw", [0.605] * 9)}))
    ax = plots.decision_criterion(curve, idata)
    assert labelled(ax, "Minimum").get_xydata().tolist() == [[0.3, 1]]
    heights, edges, _ = labelled(ax, "Posterior").get_data()
    assert edges[heights.argmax()] == pytest.approx(0.605, abs=0.05)
    with pytest.raises(InputError, match="no 'mixing'"):
        plots.decision_criterion(curve, SimpleNamespace(posterior=xr.Dataset()))


def test_pairs_put_data_below_and_as_many_simulated_records_above(data):
    axes = plots.pairs(data, on_a_line(gaussian(0.0, 2000, 5)), sites=["s0", "s1"])
    below, above = (axes[k].collections[0].get_offsets() for k in ((1, 0), (0, 1)))
    assert len(below) == len(above) == 600
    assert np.corrcoef(below.T)[0, 1] > 0.75 and abs(np.corrcoef(above.T)[0, 1]) < 0.15
    with pytest.raises(InputError, match="'nowhere'"):
        plots.pairs(data, sites=["s0", "nowhere"])


def test_margin_quantiles_show_a_wrong_margin(data):
    model = GaussianLine(data**2, 0.8)
    ax = plots.margin_quantiles(model, sites="s1", draws=40)
    maxima = model.replicate(None, 40).sel(site="s1").max("time")
    top = [maxima.median(), model.data.sel(site="s1").max()]
    np.testing.assert_allclose(labelled(ax, "Data").get_xydata()[-1], top)
    band = labelled(ax, "Model").get_paths()[0].vertices
    assert band[:, 1].max() == pytest.approx(np.quantile(maxima, 0.95))
    assert share_in_band(ax) < 0.3


def test_calibrated_scores_are_flat_and_on_the_diagonal():
    chance, pit = np.random.default_rng(0).random((2, 10_000, 2))
    observed = np.where(pit < chance, 1.0, 0.0)
    observed[:100] = pit[:100] = np.nan
    dims = ("time", "site")
    scores = xr.Dataset({"observed": (dims, observed), "pit": (dims, pit)})
    heights = [bar.get_height() for bar in plots.pit_histogram(scores).patches]
    np.testing.assert_allclose(heights, 1, atol=0.08)
    with pytest.raises(InputError, match="with thresholds"):
        plots.reliability(scores)
    scores["exceedance"] = xr.DataArray(chance, dims=dims).expand_dims(threshold=[0])
    np.testing.assert_allclose(
        *labelled(plots.reliability(scores), "Above").get_offsets().T, atol=0.03
    )


@pytest.fixture
def rain():
    days = pd.date_range("2020-01-01", periods=2)
    sites = pd.DataFrame({"lon": [1.0, 2, 3], "lat": [59.5, 60, 60.5]}, index=list("abc"))
    gauges = observations(pd.DataFrame([[0, 0, 1], [9, 0, np.nan]], days, sites.index), sites)
    coords = {"time": days, "lat": np.linspace(59, 61, 5), "lon": np.linspace(0, 4, 6)}
    mean = xr.DataArray(np.arange(60).reshape(2, 5, 6) / 10, coords, attrs={"units": "mm"})
    layers = {"mean": mean, "sd": mean.copy(data=mean.values / 2)}
    layers["exceedance"] = (mean / 6).drop_attrs().expand_dims(threshold=[0, 5])
    layers["quantiles"] = mean.expand_dims(quantile=[0.05, 0.95])
    return xr.Dataset(layers), gauges


def test_map_has_true_proportions_units_and_stations_on_its_scale(rain):
    maps, gauges = rain
    ax = plots.field_map(maps, time="2020-01-02", stations=gauges)
    mesh, wet = ax.collections[0], labelled(ax, "Wet")
    np.testing.assert_array_equal(mesh.get_array(), maps["mean"][1])
    assert ax.get_aspect() == pytest.approx(2)
    assert mesh.colorbar.ax.get_ylabel() == "Mean (mm)"
    assert wet.norm is mesh.norm and mesh.norm.vmax == 9
    assert [labelled(ax, k).get_offsets()[0, 0] for k in ("Wet", "Dry", "No record")] == [1, 2, 3]


def test_map_layers_are_named(rain):
    maps = rain[0].isel(time=0)
    periods = rain[0].rename(time="period").assign_coords(period=[10, 100])
    for ax, label in [
        (plots.field_map(maps, "exceedance", threshold=5), "Chance of more than 5 mm"),
        (plots.field_map(maps, "quantiles", quantile=0.95), "95% quantile (mm)"),
        (plots.field_map(periods, period=100, stations=rain[1]), "Mean (mm)"),
        (plots.field_map(rain[1].rename(HOSTILE), time="2020-01-01"), r"\$\oops\$"),
    ]:
        ax.figure.canvas.draw()
        assert ax.collections[0].colorbar.ax.get_ylabel().endswith(label)


@pytest.mark.parametrize("time, title", [(0, ""), (2005, "2005")])
def test_a_snapshot_has_no_time_in_its_title(rain, time, title):
    maps = rain[0].isel(time=[0]).assign_coords(time=[time])
    assert plots.field_map(maps).get_title("left") == title


def test_rain_maps_draw_their_three_layers(rain):
    maps, gauges = rain
    axes = plots.rain_maps(maps, gauges, "2020-01-02")
    layers = (maps["mean"][1], maps["exceedance"][0, 1], maps["sd"][1])
    for ax, layer in zip(axes, layers, strict=True):
        np.testing.assert_array_equal(ax.collections[0].get_array(), layer)
    assert [(text.get_text(), text.xy) for text in axes[0].texts] == [("9", (1, 59.5))]


@pytest.mark.parametrize("east", [0.2, 6])
def test_maps_of_any_shape_stay_within_their_figure(rain, east):
    maps = rain[0].isel(time=1).assign_coords(lon=rain[0]["lon"] * east)
    for figure in (plots.rain_maps(maps)[0].figure, plots.field_map(maps).figure):
        figure.draw_without_rendering()
        drawn = figure.get_tightbbox()
        assert (drawn.min >= 0).all() and (drawn.max <= figure.get_size_inches()).all()


@pytest.mark.parametrize(
    "change",
    [
        lambda maps: maps * 0,
        lambda maps: maps.where(maps["lon"] > 1),
        lambda maps: maps.stack(site=["lat", "lon"]).reset_index("site"),
    ],
    ids=["dry", "masked", "at sites"],
)
def test_rain_maps_of_unusual_predictions_start_their_scales_at_zero(rain, change):
    axes = plots.rain_maps(change(rain[0]), rain[1], "2020-01-01")
    axes[0].figure.canvas.draw()
    assert [ax.collections[0].norm.vmin for ax in axes] == [0, 0, 0]


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda maps: plots.field_map(maps), "choose one time"),
        (lambda maps: plots.field_map(maps, time="2021-01-01"), "not in the data"),
        (lambda maps: plots.field_map(maps, "median"), "what must be one of"),
        (lambda maps: plots.field_map(maps.isel(time=0), threshold=5), "has no threshold"),
        (lambda maps: plots.field_map(maps.isel(time=0), "quantiles", quantile=0.5), "'0.05'"),
        (lambda maps: plots.field_map(maps.assign_coords(variable="a"), variable="b"), "got 'b'"),
        (lambda maps: plots.rain_maps(maps.sel(threshold=[5])), r"thresholds=\[0\]"),
    ],
)
def test_maps_refuse_to_guess(rain, call, message):
    with pytest.raises(InputError, match=message):
        call(rain[0])
