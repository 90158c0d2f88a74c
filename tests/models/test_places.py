"""The verbs on grids, in other CRSs and with covariates, as users have them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from shapely import box

import geocopula as gc
from support.fields import square_sites
from support.rasters import LAT, LON, SITES, fixed_model, gauges, layers, slope, stamps

pytestmark = pytest.mark.filterwarnings("error::geocopula.GeocopulaWarning")

HOURS = stamps("2021-07-14 01:00", 12, "h")
POINTS = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*SITES.values.T), index=SITES.index, crs=4326)
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=39.25 +lon_0=18 +datum=WGS84"
BOX = box(7.05, 50.25, 7.55, 50.75)
SAME = {"draws": 10, "random_seed": 1}


def following(name, source):
    """A model whose field is a covariate."""
    data = gauges(HOURS, {name: source})
    level = gc.Trend(name, intercept=float(data[name].mean()), slopes={name: 1})
    records = data.copy(data=1e-6 * data + data[name])
    return fixed_model(records, gc.margins.Normal(level, 1e-6))


@pytest.mark.parametrize("stations", [4326, 25832, 31467, ROTATED])
def test_targets_in_any_crs_get_the_same_value(stations):
    metres = stations in (25832, 31467)
    model = fixed_model(gauges(HOURS, sites=POINTS.to_crs(stations)), range=60 * 1000**metres)
    town = gpd.GeoDataFrame(geometry=gpd.points_from_xy([7.25], [50.5]), crs=4326)
    right = fixed_model(gauges(HOURS)).krige(None, town, **SAME)["mean"]
    for crs in (4326, 25833, ROTATED):
        assert_allclose(model.krige(None, town.to_crs(crs), **SAME)["mean"], right, atol=5e-3)
    bare = town.to_crs(25833).get_coordinates()
    assert_allclose(model.krige(None, bare, crs=25833, **SAME)["mean"], right, atol=5e-3)
    with pytest.raises(gc.InputError, match="states the CRS"):
        model.krige(None, town.to_crs(25833), crs=25832)


def test_maps_keep_the_grids_crs_and_coordinates_through_arithmetic():
    cells = slope().rio.write_crs(4326).rio.set_spatial_dims("lon", "lat").rio.reproject(25832)
    maps = fixed_model(gauges(HOURS)).krige(None, cells, **SAME)
    for derived in (maps["mean"].sum("time"), 2 * maps["sd"], maps.isel(time=0)["mean"]):
        assert derived.rio.crs == "EPSG:25832"
        assert derived.rio.transform().almost_equals(cells.rio.transform(), 1e-6)


def test_a_grid_that_only_its_mesh_places_keeps_it():
    lat, lon = xr.broadcast(slope()["lat"], slope()["lon"])
    cells = xr.Dataset({"lon": (("y", "x"), lon.values), "lat": (("y", "x"), lat.values)})
    model = fixed_model(gauges(HOURS))
    maps = model.krige(None, cells.assign_coords(x=range(len(LON)), y=range(len(LAT))), **SAME)
    assert_array_equal(maps["lon"], lon)
    assert_allclose(maps["mean"], model.krige(None, slope(), **SAME)["mean"], atol=1e-6)


def test_a_packed_and_clipped_terrain_grid_serves_every_verb():
    model, terrain = following("elevation", slope()), slope().rio.write_crs(4326)
    clipped = terrain.rio.set_spatial_dims("lon", "lat").rio.clip(
        [BOX.buffer(-0.06, 1).union(box(7.05, 50.25, 7.15, 50.35))]
    )
    packed = (clipped * 10).fillna(-1).round().astype("int16")
    packed = packed.assign_attrs(scale_factor=0.1, _FillValue=-1).drop_encoding()
    assert clipped.isnull().any()
    verbs = {
        "krige": lambda: model.krige(None, packed, **SAME)["mean"][0],
        "lazily": lambda: model.krige(None, packed, chunks=2, **SAME)["mean"][0],
        "predict": lambda: model.predict(None, packed, **SAME)[0, 0, 0],
        "simulate": lambda: model.simulate(None, 1, packed)[0],
        "levels": lambda: model.return_levels(None, packed, [2], per_year=1)["mean"][0],
    }
    for verb in verbs.values():
        with pytest.warns(gc.GeocopulaWarning, match="left NaN"):
            assert_allclose(np.ravel(verb()), clipped.values.ravel(), atol=1e-3)
    with pytest.warns(gc.GeocopulaWarning, match="left NaN"):
        assert model.joint_exceedance(None, packed, level=0.1, samples=200, draws=2).min() > 0
    assert model.conditional_exceedance(None, "a", packed, level=0.9, draws=2).notnull().any()
    mean = model.areal(None, clipped.notnull(), covariates={"elevation": packed}, **SAME)
    assert_allclose(mean, float(clipped.weighted(np.cos(np.radians(clipped["lat"]))).mean()), 1e-6)


def test_a_correlation_in_height_takes_it_from_the_grid():
    layer = gc.PoweredExponential(50, 0, 1, on="elevation")
    model = gc.Model(gauges(HOURS, {"elevation": slope()}), gc.Gaussian(layer))
    chances = model.conditional_exceedance(None, "a", slope(), level=0.9, draws=1)[0]
    assert (chances.diff("lon")[:, 1:] < 0).all()


def test_a_covariate_in_time_is_taken_at_the_targets_and_times():
    radar = layers(np.arange(12), HOURS) + slope()
    model, times = following("radar", radar), HOURS[[7, 2]]
    cells = gc.grid(model.data, cell_size=4000, crs=25832, padding=0)
    maps = model.krige(None, cells, times=times, covariates={"radar": radar}, **SAME)
    assert_allclose(maps["mean"][0] - maps["mean"][1], 5, atol=1e-4)
    on_itself = model.krige(None, radar.rename("radar"), times=times, chunks=4, **SAME)
    assert_allclose(on_itself["mean"], radar.sel(time=times), atol=1e-4)
    with pytest.raises(gc.InputError, match="needs the covariate 'radar'"):
        model.krige(None, cells)


@pytest.mark.parametrize("index", [9, [9]])
def test_a_layer_of_another_time_is_refused(index):
    radar = layers(np.arange(12), HOURS)
    model, layer = following("radar", radar), radar.isel(time=index)
    for options in ({}, {"covariates": {"radar": layer}}):
        with pytest.raises(gc.InputError, match=r"03:00.*stamped 2021-07-14 10:00"):
            model.krige(None, layer, times=["2021-07-14 03:00"], **options)


@pytest.fixture(scope="module")
def showers():
    """A radar that the gauges follow, and that is dry at all of them in the last hour."""
    rng, axis = np.random.default_rng(0), (np.arange(20) + 0.5) / 20
    hours, sites = stamps("2021-07-14 01:00", 40, "h"), square_sites(15, seed=1)
    values = rng.gamma(1, 2, (40, 20, 20)) * (rng.random((40, 20, 20)) < 0.6)
    values[-1] = 0
    radar = xr.DataArray(values, {"time": hours, "y": axis, "x": axis}, name="radar")
    seen = radar.sel(x=sites["x"].to_xarray(), y=sites["y"].to_xarray(), method="nearest")
    table = pd.DataFrame(seen.values * rng.lognormal(0.2, 0.2, seen.shape), hours, sites.index)
    radar[-1, 0, 0] = 5
    data = gc.observations(table.round(1), sites, covariates={"radar": radar})
    return fixed_model(data, gc.margins.Guided(gc.margins.Rain(), "radar"), 0.2, 0.5), radar


def test_a_shower_that_no_gauge_saw(showers):
    model, radar = showers
    mean = model.krige(None, radar, times=radar["time"][-1:], random_seed=0)["mean"][0]
    assert 3 < mean[0, 0] < 10 and mean.values.ravel()[1:].max() < 0.3


def test_a_guides_gaps_are_reported_and_filled_from_the_gauges(showers):
    model, radar = showers
    with pytest.warns(gc.GeocopulaWarning, match="missing at 40 cells, where the gauges alone"):
        maps = model.krige(None, radar.where(radar["x"] > 0.1), times=radar["time"][:1], **SAME)
    assert maps["mean"].notnull().all()


def test_covariates_and_the_crs_survive_saving_and_cross_validation(showers, tmp_path):
    model, radar = showers
    gc.save(tmp_path / "fit.nc", model)
    xr.testing.assert_identical(gc.load(tmp_path / "fit.nc")[0].data, model.data)
    alone = fixed_model(model.data, gc.margins.Rain(), 0.2, 0.5)
    guided, plain = (
        gc.cross_validate(x, None, folds=2, **SAME)["crps"].mean() for x in (model, alone)
    )
    assert guided < 0.5 * plain
    projected = fixed_model(gauges(HOURS, sites=POINTS.to_crs(25832)), range=60_000)
    gc.save(tmp_path / "fit.nc", projected)
    loaded = gc.load(tmp_path / "fit.nc")[0]
    xr.testing.assert_identical(*(x.krige(None, slope(), **SAME) for x in (loaded, projected)))


def test_a_wide_grid_around_the_stations_is_not_taken_for_a_mistake():
    model = fixed_model(gauges(HOURS[:1]))
    wide = xr.Dataset(coords={"lon": np.arange(0, 15, 0.25), "lat": np.arange(47, 55, 0.25)})
    model.krige(None, wide, **SAME)
    with pytest.warns(gc.GeocopulaWarning, match="far outside"):
        model.krige(None, wide.rename(lon="lat", lat="lon"), **SAME)
