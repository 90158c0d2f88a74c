"""What trips people up, met where they meet it: in Model, predict and krige."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import geocopula as gc
from support.stand_ins import gauges, normal_table, rain, rain_table, stand_in_posterior

pytestmark = pytest.mark.filterwarnings("error::geocopula.GeocopulaWarning")
margins = gc.margins
DAY = "2020-01-15"
TARGETS = pd.DataFrame({"x": [20.0, 70], "y": [30.0, 55], "elevation": [100.0, 300]}, ["p", "q"])


def refused(message):
    return pytest.raises(gc.InputError, match=message)


def warned(message):
    return pytest.warns(gc.GeocopulaWarning, match=message)


def fixed(length=60.0, nugget=0.1):
    return gc.Gaussian(gc.PoweredExponential(length, nugget, 1))


def simple(sites=None, table=None, copula=None, margin=None):
    """A model whose predictions are simple kriging."""
    data = gc.observations(
        normal_table(gauges()) if table is None else table, gauges() if sites is None else sites
    )
    return gc.Model(data, copula or fixed(), margin or margins.Normal(0, 1))


def kriged(model, sites=TARGETS, idata=None, **options):
    return model.krige(idata, sites, **{"times": DAY, "random_seed": 0} | options)


def mean(model, sites=TARGETS):
    return kriged(model, sites)["mean"].values[0]


def by_hand(sites, values, targets=TARGETS):
    def correlation(a, b):
        return 0.9 * np.exp(-np.hypot(*(a[k].values[:, None] - b[k].values for k in "xy")) / 60)

    matrix = correlation(sites, sites) + 0.1 * np.eye(len(sites))
    return correlation(targets, sites) @ np.linalg.solve(matrix, values)


def in_degrees(table, lon=5.0, lat=45.0):
    return pd.DataFrame({"lon": lon + table["x"] / 80, "lat": lat + table["y"] / 111})


@pytest.fixture(scope="module")
def model():
    return simple()


@pytest.fixture(scope="module")
def fit():
    model = simple(copula=gc.Gaussian(gc.PoweredExponential(smoothness=1)))
    return model, model.fit("importance", draws=40, ess=20, random_seed=0, progressbar=False)


@pytest.fixture(scope="module")
def sloping():
    slope = gc.Trend("elevation", intercept=0, slopes={"elevation": 0.001})
    return simple(margin=margins.Normal(slope, 1))


# The stations


def test_warnings_point_at_the_users_line():
    with warned("no records") as at_building:
        model = simple(table=normal_table(gauges()).assign(s3=np.nan))
    with warned("far outside") as at_kriging:
        kriged(model, TARGETS + 1000)
    assert {warning.filename for warning in [*at_building, *at_kriging]} == {__file__}


def test_two_stations_at_one_place():
    sites, table = gauges(), normal_table(gauges())
    sites.loc["s1"] = sites.loc["s0"]
    with warned("'s0 = s1' have the same coordinates"):
        assert_allclose(mean(simple(sites)), by_hand(sites, table.loc[DAY]), atol=1e-8)
    mixture = gc.MaxMixture(gc.Smith(), gc.Gaussian())
    for copula in (gc.Gaussian(gc.Matern(nugget=0)), gc.BrownResnick(), gc.Smith(), mixture):
        with refused("'s0', 's1' are at the same place.*nugget"):
            simple(sites, copula=copula)


def test_without_a_nugget_two_records_at_one_place_count_as_their_mean():
    sites, table = gauges(), normal_table(gauges())
    sites.loc["s1"] = sites.loc["s0"]
    merged = table.assign(s0=table[["s0", "s1"]].mean(axis=1)).drop(columns="s1")
    with warned("same coordinates"):
        twins = simple(sites, copula=fixed(nugget=0))
    assert_allclose(mean(twins), mean(simple(sites, merged, fixed(nugget=0))), atol=1e-4)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data.isel(site=[0, 1, 1]), "repeat the site ids 's1'"),
        (lambda data: data.isel(time=[0, 1, 1]), "'2020-01-02' occur more than once"),
        (lambda data: np.log(data), "site 's.' has the value '-inf' at time 2020-01-01"),
        (lambda data: data.assign_coords(x=data["x"].where(data["site"] != "s2")), "x must.*'s2'"),
        (lambda data: data.drop_vars(["x", "y"]), "no coordinates"),
        (lambda data: data.isel(site=[0]), "two or more sites, got 's0'"),
        (lambda data: data.isel(time=[]), "empty"),
        (lambda data: data * np.nan, "rain has no records"),
        (lambda data: data * 0, "under 3 records above 0"),
        (lambda data: data.to_pandas(), r"observations\(values, sites\)"),
    ],
)
def test_observations_spoilt_after_reading(spoil, message):
    with refused(message), np.errstate(divide="ignore"):
        gc.Model(spoil(rain()), gc.ChiSquare(), margins.Rain())


def test_the_order_of_sites_times_and_dimensions_does_not_matter(model):
    turned = model.data[::-1, ::-1].T
    assert_allclose(mean(gc.Model(turned, fixed(), margins.Normal(0, 1))), mean(model))
    assert_allclose(mean(simple(gauges()[::-1])), mean(model))


def test_sites_in_one_table_only(model):
    assert_array_equal(mean(simple(pd.concat([TARGETS, gauges()]))), mean(model))
    with refused("'s7' have values but are not in the table of sites"):
        simple(gauges()[:7])


def test_later_changes_to_the_data_do_not_reach_the_model(model):
    data = model.data.copy()
    own = gc.Model(data, fixed(), margins.Normal(0, 1))
    data[:] = 0
    assert_array_equal(mean(own), mean(model))


def test_an_empty_station_is_as_good_as_none():
    table = normal_table(gauges())
    with warned("no records at sites 's7'"):
        model = simple(table=table.assign(s7=np.nan))
    assert_allclose(mean(model), by_hand(gauges()[:7], table.loc[DAY][:7]), atol=1e-8)
    assert_allclose(mean(model, None)[7:], mean(model, gauges()[7:]))


@pytest.mark.parametrize(
    "margin", [margins.Rain(), margins.Rain(margins.Gamma()), margins.Ranks(), margins.Normal()]
)
@pytest.mark.parametrize(
    ("value", "message"), [(0.0, "always 0"), (2.0, "constant"), (np.nan, "no records")]
)
def test_a_dry_constant_or_empty_station_is_named_and_spoils_nothing(margin, value, message):
    table = rain_table(gauges()).assign(s3=value)
    with pytest.warns(gc.GeocopulaWarning) as caught:
        model = simple(table=table, margin=margin)
    assert any(f"{message} at sites 's3'" in str(warning.message) for warning in caught)
    for places in (None, TARGETS):
        found = kriged(model, places)
        assert (abs(found["quantiles"]) < 2 * table.max().max()).all()


@pytest.mark.parametrize("value", [-0.1, -9999])
def test_negative_rain(value):
    data = rain()
    data.loc[DAY, "s2"] = value
    with refused(f"rain is {value} at site 's2', time {DAY}: rain cannot be negative"):
        gc.Model(data, gc.ChiSquare(), margins.Rain())


@pytest.mark.parametrize("code", [-9999, 999.9])
def test_a_code_among_temperatures(model, code):
    data = model.data.copy()
    data.loc[DAY, "s2"] = code
    with warned(f"codes for missing records: {code} at site 's2' at time {DAY}"):
        gc.Model(data, fixed())


@pytest.mark.parametrize(
    ("margin", "message"),
    [
        (margins.Gamma(), r"is 0 at site 's.', time 2020-01-01.*Rain\(wet=Gamma\(\)\)"),
        (margins.LogNormal(), "needs positive values"),
        (margins.Uniform(), "at site 's.', time 2020-01-01.*strictly between 0 and 1"),
        (margins.Normal(gc.Trend("height")), "covariate 'height'.*'elevation'"),
        (margins.Rain, r"call it, with \(\)"),
        ("rain", "margin must be a margin"),
    ],
)
def test_a_margin_that_does_not_suit(margin, message):
    with refused(message):
        gc.Model(rain(), gc.ChiSquare(), margin)


def test_rain_left_to_the_default_margin():
    with warned(r"% of rain is 0.*margins.Rain\(\)"):
        gc.Model(rain(), fixed())


def test_two_stations():
    table = normal_table(gauges())[["s0", "s1"]]
    with warned("the only sites are 's0', 's1'"):
        model = simple(table=table)
    assert_allclose(mean(model, gauges()[:1]), by_hand(gauges()[:2], table.loc[DAY], gauges()[:1]))


def test_no_pair_within_the_cut_off_or_at_the_same_time(model):
    with refused("leaves no pair.*the closest two are"):
        gc.Model(model.data, gc.Gaussian(), pairs=gc.Within(distance=0.5))
    alone = model.data.where(np.arange(40)[:, None] % 8 == np.arange(8))
    with refused("no two paired sites have a record at the same time"):
        gc.Model(alone, gc.Gaussian())


# Units and coordinates


def test_metres_with_a_large_offset_give_what_kilometres_give(fit):
    def moved(table):
        return table.assign(x=1000 * table["x"] + 5e5, y=1000 * table["y"] + 5.6e6)

    model = simple(moved(gauges()), copula=fit[0].copula)
    idata = model.fit("importance", draws=40, ess=20, random_seed=0, progressbar=False)
    assert_allclose(idata["posterior"]["range"], 1000 * fit[1]["posterior"]["range"], rtol=1e-3)
    found, wanted = kriged(model, moved(TARGETS), idata), kriged(fit[0], TARGETS, fit[1])
    assert_allclose(found["quantiles"], wanted["quantiles"], atol=1e-3)
    with refused("fitted to sites .* apart.*same unit"):
        kriged(model, moved(TARGETS), fit[1])
    with warned("'p', 'q' lie far outside.*order and unit"):
        kriged(model, moved(TARGETS) / 1000, idata)


def test_targets_in_kilometres_among_stations_in_metres():
    with warned("are they in km and the stations in metres"):
        kriged(simple(1000 * gauges(), copula=fixed(6e4)))


@pytest.mark.parametrize(
    ("sites", "length"),
    [
        (1000 * gauges(), 60),
        (1000 * gauges(), pm.LogNormal.dist(4, 1)),
        (gauges(), pm.Uniform.dist(1e4, 1e5)),
        (in_degrees(gauges()), 0.5),
    ],
)
def test_a_range_in_another_unit_than_the_sites(sites, length):
    with warned("range .* seems to be in the wrong unit: distances are in"):
        simple(sites, copula=fixed(length))


@pytest.mark.parametrize("lon", [179.4, -0.6, -100])
@pytest.mark.parametrize(("of_stations", "of_targets"), [(0, 180), (180, 0)])
def test_longitudes_in_either_convention_and_across_the_date_line(lon, of_stations, of_targets):
    def wrapped(table, lowest):
        table = in_degrees(table, lon)
        return table.assign(lon=(table["lon"] + lowest) % 360 - lowest)

    margin = margins.Normal(gc.Trend("lon", intercept=0, slopes={"lon": 1}), 1)
    model, wanted = (
        simple(x, margin=margin) for x in (wrapped(gauges(), of_stations), in_degrees(gauges()))
    )
    assert_allclose(mean(model, wrapped(TARGETS, of_targets)), mean(wanted, in_degrees(TARGETS)))
    assert_allclose(*(mean(m, gc.grid(m.data, 4)) for m in (model, wanted)))


def test_targets_with_lon_and_lat_swapped_or_on_other_axes(model):
    spherical, swap = simple(in_degrees(gauges())), {"lon": "lat", "lat": "lon"}
    with warned(r"lie far outside the network: lon 45.\d+, lat 5.\d+ is .* km from"):
        kriged(spherical, in_degrees(TARGETS).rename(columns=swap))
    with warned("far outside"):
        kriged(spherical, gc.grid(spherical.data, 3).rename(swap))
    with refused("lat must be between -90 and 90.*'p'.*swapped"):
        kriged(spherical, in_degrees(TARGETS, 150).rename(columns=swap))
    with refused("the grid has lat 150.*swapped"):
        kriged(spherical, xr.Dataset(coords={"lon": [45, 46], "lat": [150, 151]}))
    with refused("placed by 'lon' and 'lat', so the targets must be"):
        kriged(spherical, TARGETS)
    with refused("placed by 'x' and 'y'"):
        kriged(model, gc.grid(spherical.data, 3))


def test_geodataframes_of_stations_and_targets():
    geopandas = pytest.importorskip("geopandas")

    def points(table):
        table = in_degrees(table)
        places = geopandas.points_from_xy(table["lon"], table["lat"])
        return geopandas.GeoDataFrame(index=table.index, geometry=places, crs=4326)

    wanted = mean(simple(in_degrees(gauges())), in_degrees(TARGETS))
    assert_array_equal(mean(simple(points(gauges())), points(TARGETS)), wanted)
    projected = simple(points(gauges()).to_crs(32631), copula=fixed(6e4))
    assert_allclose(mean(projected, points(TARGETS).to_crs(32631)), wanted, atol=0.01)
    assert_allclose(mean(projected, points(TARGETS)), wanted, atol=0.01)


# The targets


def test_a_target_on_a_station_is_a_new_record(model):
    values = normal_table(gauges()).loc[DAY]
    assert_allclose(mean(model, gauges()), by_hand(gauges(), values, gauges()), atol=1e-8)
    assert_allclose(mean(model, None), values)
    exact = simple(copula=fixed(nugget=0))
    assert_allclose(kriged(exact, gauges())["quantiles"][:, 0], [values] * 3, atol=1e-4)
    twice = gauges().iloc[[0, 0]].reset_index(drop=True)
    assert_allclose(exact.predict(None, twice, times=DAY, draws=4), values["s0"], atol=1e-3)


def test_a_target_far_outside_the_network_gets_the_margin(model):
    far = TARGETS.assign(x=[20, 1e5])
    with warned("targets 'q' lie far outside the network: x 100000, y 55"):
        found = kriged(model, far).sel(site="q")
    assert_allclose([found["mean"], found["sd"]], [[0], [1]], atol=1e-9)
    with warned("'q' lie far outside"):
        model.predict(None, far, times=DAY, draws=2)


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        (TARGETS.assign(y=[1, np.nan]), "y must be a finite number.*'q'"),
        (TARGETS.iloc[[0, 0]], "repeat the site ids 'p'"),
        (TARGETS[:0], "no rows"),
        (TARGETS.values, "a DataFrame with a row for each target.*got ndarray"),
        (TARGETS.loc["p"], "got Series"),
        (100, r"grid\(...\)"),
        (xr.Dataset(coords={"x": [1, np.nan], "y": [1, 2]}), "the grid has x nan"),
        (xr.Dataset(coords={"x": [], "y": [1, 2]}), "x must be one or more numbers"),
        (xr.DataArray(np.ones((2, 2))), "a grid needs the coordinates"),
    ],
)
def test_targets_that_cannot_be_used(model, sites, message):
    for verb in (model.predict, model.krige):
        with refused(message):
            verb(None, sites, times=DAY)


def test_a_covariate_missing_at_a_target(sloping):
    for verb in (sloping.predict, sloping.krige, lambda i, x: sloping.simulate(i, 2, x)):
        with refused("covariate 'elevation' is missing at sites 'q'"):
            verb(None, TARGETS.assign(elevation=[1, np.nan]))
        with refused("needs the covariate 'elevation'"):
            verb(None, TARGETS[["x", "y"]])
    with refused(r"grid.assign\(elevation="):
        kriged(sloping, gc.grid(gauges(), 3))
    with refused("'elevation' is missing at sites 's2'"):
        simple(gauges().assign(elevation=[1, 2, np.nan, 4, 5, 6, 7, 8]), margin=sloping.margin)


def test_a_covariate_with_a_code_or_in_another_unit(sloping):
    with warned("'elevation' runs from .* but reaches -9999 at targets 'q'"):
        kriged(sloping, TARGETS.assign(elevation=[100, -9999]))
    with warned("reaches 5000 at 3 cells"):
        kriged(sloping, xr.Dataset({"elevation": ("y", [5000] * 3)}, {"x": [1], "y": [1, 2, 3]}))


def test_an_elevation_model_as_gis_programs_give_it(sloping):
    heights = [[[100, np.nan, 200], [300, 400, 50]]]
    coords = {"band": [1], "Y": [55.0, 30], "X": [20.0, 50, 70]}
    raster = xr.DataArray(heights, coords, list(coords), "elevation")
    raster.coords["spatial_ref"] = (), 0, {"crs_wkt": "some projection", "GeoTransform": "0 1"}
    with warned("missing at 1 cells, which are left NaN"):
        maps = kriged(sloping, raster.T)
    assert maps["mean"].dims == ("time", "y", "x")
    assert maps["crs"].attrs == {"crs_wkt": "some projection"}
    assert_array_equal(maps["mean"].isnull(), np.isnan(heights))
    corners = maps["mean"].values[0, [1, 0], [0, 2]]
    assert_allclose(corners, mean(sloping, TARGETS.assign(elevation=[300, 200])))
    with warned("missing at 6 cells"):
        assert kriged(sloping, raster * np.nan)["mean"].isnull().all()


def test_other_observations_serve_as_targets(model):
    for places in (model.data, model.data.to_dataset(), xr.Dataset(gauges().rename_axis("site"))):
        assert_array_equal(mean(model, places), mean(model, gauges()))


# Times and options


def test_a_time_that_is_not_in_the_data(model):
    for verb in (model.predict, model.krige):
        with refused("2021-01-15 is not in the data, which run from 2020-01-01 to 2020-02-09"):
            verb(None, TARGETS, times=[DAY, "2021-01-15"])
        with refused("cannot read the time '3'.*look like 2020-01-01"):
            verb(None, TARGETS, times=3)


def test_times_come_back_as_they_were_asked_for(model):
    days = ["2020-02-01", DAY, "2020-02-01"]
    found = kriged(model, times=days)
    assert_array_equal(found["time"], pd.to_datetime(days))
    wanted = by_hand(gauges(), normal_table(gauges()).loc[days].T).T
    assert_allclose(found["mean"], wanted, atol=1e-8)


def test_a_time_without_any_record():
    table = normal_table(gauges())
    table.loc[DAY] = np.nan
    with warned(f"no station has a record at '{DAY}'.*the climate"):
        found = kriged(simple(table=table), draws=2000)
    assert_allclose([found["mean"], found["sd"] - 1], 0, atol=0.06)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantiles": [5, 95]}, "between 0 and 1"),
        ({"quantiles": [0, 1]}, "between 0 and 1"),
        ({"thresholds": [np.nan]}, "thresholds must be a list of finite numbers"),
        ({"thresholds": "heavy"}, "thresholds must"),
        ({"draws": 1}, "at least 2"),
        ({"draws": 1e3}, "whole number"),
        ({"random_seed": -1}, "seed must be"),
        ({"random_seed": "one"}, "seed must be"),
    ],
)
def test_bad_options(model, options, message):
    with refused(message):
        kriged(model, **options)


def test_summaries_beyond_what_the_draws_or_the_ranks_can_show(model):
    with warned("200 draws cannot show a quantile 0.001 from 0 or 1"):
        kriged(model, quantiles=[0.999])
    with warned("ranks never predict beyond the largest record.*exceeding 9 comes out as 0"):
        kriged(simple(margin=margins.Ranks()), thresholds=[1, 9])


# Priors, posteriors and samplers


@pytest.mark.parametrize(
    ("length", "message"),
    [
        (lambda: -5, "range of Matern"),
        (lambda: "50", "must be a number"),
        (lambda: pm.LogNormal, "must be a number"),
        (lambda: pm.Poisson.dist(50), "continuous"),
        (lambda: pm.LogNormal.dist(pm.Normal.dist(4, 1), 1), "has a random argument"),
        (lambda: pm.LogNormal.dist(4, -1), "impossible arguments"),
        (lambda: pm.LogNormal.dist(np.nan, 1), "impossible arguments"),
        (lambda: pm.Uniform.dist(90, 10), "impossible arguments"),
        (lambda: pm.Uniform.dist(-9, -1), "choose a prior on that range"),
        (lambda: pm.LogNormal.dist([3, 4], 1), "needs one value, got 2"),
    ],
)
def test_what_is_no_prior(length, message):
    with refused(message):
        simple(copula=gc.Gaussian(gc.Matern(length())))


def test_a_variable_of_another_model_is_no_prior():
    with pm.Model(), refused(r"write pm.Gamma.dist\(2, 1\)"):
        simple(copula=gc.Gaussian(gc.Matern(pm.LogNormal("range", 4, 1))))


@pytest.mark.parametrize(
    ("copula", "margin", "message"),
    [
        (gc.ChiSquare(gc.PoweredExponential(smoothness=1)), None, "it lacks 'noncentrality'"),
        (gc.Gaussian(gc.PoweredExponential(nugget=0.1, smoothness=1)), None, "it has 'nugget'"),
        (gc.Gaussian(gc.Matern(smoothness=1)), None, "names agree"),
        (gc.Gaussian(gc.PoweredExponential(smoothness=1.9)), None, "names agree"),
        (gc.Schlather(gc.PoweredExponential(smoothness=1)), None, "names agree"),
        (gc.Gaussian(gc.PoweredExponential(smoothness=1)), margins.Normal(0, 2), "names agree"),
    ],
)
def test_a_posterior_from_another_model(fit, copula, margin, message):
    other = simple(copula=copula, margin=margin)
    for verb in (other.predict, other.krige, lambda idata: other.simulate(idata, 2)):
        with refused(f"from another model.*{message}"):
            verb(fit[1])


def test_a_posterior_from_other_days_serves_but_not_its_sites_own_margins():
    copula, table = gc.Gaussian(gc.PoweredExponential(smoothness=1)), normal_table(gauges())
    first, second = (simple(None, x, copula, margins.Normal()) for x in (table, table + 100))
    idata = first.fit("importance", draws=40, ess=20, random_seed=0, progressbar=False)
    with warned("fitted to other records"):
        found = kriged(second, idata=idata)
    assert_allclose(found["mean"], kriged(first, idata=idata)["mean"] + 100, atol=0.1)


def test_what_is_no_posterior(fit):
    model, idata = fit
    samples = idata["posterior"].to_dataset()
    for wrong, message in [
        (None, "'range', 'nugget' must be fitted first"),
        (TARGETS, "must hold a posterior.*got DataFrame"),
        (gc.grid(gauges(), 3), "must hold a posterior"),
        (samples.mean(), "dimensions chain and draw"),
        (samples.isel(draw=[]), "no draws"),
        (samples.assign(nugget=samples["nugget"] + 1), "nugget outside"),
        (samples.assign(range=samples["range"] * np.nan), "range"),
    ]:
        with refused(message):
            kriged(model, idata=wrong)


def test_a_posterior_is_read_by_label():
    table = normal_table(gauges())
    data = gc.observations({"a": table, "b": normal_table(gauges(), seed=1)}, gauges())
    model = gc.Model(data, gc.Gaussian(), margins.Normal(0, 1))
    samples = stand_in_posterior(model)["posterior"].to_dataset()
    turned = samples.isel({samples["weights"].dims[-1]: [1, 0]}).transpose()
    xr.testing.assert_identical(kriged(model, idata=turned), kriged(model, idata=samples))


@pytest.mark.parametrize(
    "options",
    [
        {"nuts_sampler": "numpyro"},
        {"nuts_sampler": "blackjax"},
        {"backend": "jax"},
        {"compile_kwargs": {"backend": "jax"}},
        {"compile_kwargs": {"mode": "JAX"}},
    ],
)
def test_a_back_end_that_cannot_run_the_kernels(fit, options):
    with refused("(?i)(numpyro|jax).* cannot run"):
        fit[0].fit(**options)
