import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import xarray as xr
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import CRS, Transformer

import geocopula as gc
from geocopula.stations import sources
from geocopula.stations.observations import checked_observations
from geocopula.stations.quantities import quantity
from support import network_folder
from support.rasters import SITES, gauges, layers, slope, stamps

pytestmark = pytest.mark.filterwarnings("error::geocopula.GeocopulaWarning")

THREE_HOURLY, HALF_HOURS = (
    stamps("2021-07-01 03:00", 4, "3h"),
    stamps("2021-07-01 00:30", 24, "30min"),
)
HOURS = stamps("2021-07-01 01:00", 72, "h")
AT_SITES = 100 * SITES["lon"] + SITES["lat"]


def sampled(source, times=HOURS[:3], **options):
    return gauges(times, {"radar": source}, **options)["radar"]


@pytest.mark.parametrize(
    ("value", "unit", "right"),
    [
        (2, "mm/h", 6),
        (2, "mm", 12),
        (2 / 3600, "kg m-2 s-1", 6),
        (0.002, "m", 12),
        (48, "mm day**-1", 6),
    ],
)
def test_six_half_hours_make_one_record(value, unit, right):
    found = sampled(layers(value, HALF_HOURS, units=unit), THREE_HOURLY, units="mm")
    assert_allclose(found, right)
    assert found.attrs["units"] == "mm"


def test_a_covariate_takes_the_records_unit():
    assert_allclose(sampled(layers(25.4, HOURS, units="mm"), units="inches"), 1)
    assert_allclose(sampled(layers(1, HALF_HOURS, units="mm"), THREE_HOURLY, units="mm/h"), 2)
    kelvin = layers(273.15 + np.arange(72), HOURS, units="K")
    assert_allclose(sampled(kelvin, THREE_HOURLY, units="degC")[:, 0], [2, 5, 8, 11])
    assert_allclose(sampled(kelvin, stamps("2021-07-01", 2, "D"), units="°C")[:, 0], [11.5, 35.5])


@pytest.mark.parametrize("unit", ["dBZ", "K", "furlongs", "", "m/s", "1"])
def test_other_units_are_no_rain(unit):
    assert not quantity(unit).is_rain


@given(st.sampled_from([5, 10, 15, 30]), st.integers(2, 6), st.integers(0, 3))
def test_sums_are_those_of_pandas(minutes, ratio, skipped):
    fine = stamps("2021-07-01", 5 * ratio + 1, f"{minutes}min")[1:]
    series = pd.Series(np.random.default_rng(ratio).gamma(1, size=len(fine)), fine)
    right = series.resample(f"{minutes * ratio}min", closed="right", label="right").sum()[skipped:]
    source = layers(series, fine, units="mm", cell_methods="time: sum")[::-1]
    assert_allclose(sampled(source, right.index)[:, 0], right)


@pytest.mark.parametrize(
    ("source", "times", "message"),
    [
        (layers(1, HALF_HOURS), THREE_HOURLY, "'radar' has a step of 30 min .* 3 h, and its unit"),
        (layers(1, HALF_HOURS, units="furlongs"), THREE_HOURLY, "'furlongs'"),
        (layers(30, HOURS, units="dBZ"), HOURS, "reflectivity in dBZ"),
        (layers(1, THREE_HOURLY, units="mm"), HOURS, "3 h, which is longer than the records' 1 h"),
        (layers(1, HOURS - pd.Timedelta("10min"), units="mm"), THREE_HOURLY, "do not fit"),
        (layers(1, stamps("2021-07-01 10:00", 1, "h")), HOURS[:3], "stamped 2021-07-01 10:00"),
        (layers(1, stamps("2021-07-01 10:00", 1, "h"))[0], HOURS[:3], "does not cover"),
        (layers(1, [1, 2, 3]), HOURS, "are numbers"),
        (layers(1, HOURS).expand_dims(member=2), HOURS, "further dimension 'member'"),
        (slope().assign_coords(lon=slope()["lon"] + 20), HOURS, "all sites lie outside"),
        (slope().rename(lon="x", lat="y"), HOURS, "no CRS links them"),
        (xr.Dataset({"a": slope(), "b": slope()}), HOURS, "holds 'a', 'b'"),
        ("absent.tif", HOURS, "no file 'absent.tif'"),
        ([1, 2], HOURS, "got list"),
    ],
)
def test_what_cannot_be_matched_is_refused_by_name(source, times, message):
    with pytest.raises(gc.InputError, match=message):
        sampled(source, times)


def test_a_missing_layer_is_not_taken_as_dry():
    with pytest.warns(gc.GeocopulaWarning, match="1 of 4 times.*06:00"):
        found = sampled(layers(1, HALF_HOURS.delete(8), units="mm"), THREE_HOURLY)
    assert_array_equal(found[:, 0], [6, np.nan, 6, 6])


def stamped_at_start(values):
    starts = HOURS - pd.Timedelta("1h")
    data = layers(values, starts, units="mm").to_dataset()
    data["time"].attrs["bounds"] = "edges"
    data["time"].encoding["units"] = "hours since 2021-01-01"
    return data.assign(edges=(("time", "nv"), np.c_[starts, HOURS]))


def test_stated_bounds_say_which_record_a_layer_belongs_to(tmp_path):
    source = stamped_at_start(np.arange(72) % 5)
    source.to_netcdf(tmp_path / "radar.nc")
    with xr.open_dataset(tmp_path / "radar.nc") as opened:
        for form in (source, tmp_path / "radar.nc", opened["radar"]):
            assert_array_equal(sampled(form)[:, 0], [0, 1, 2])


def test_a_source_one_step_off_is_warned_of():
    records = gauges(HOURS).to_pandas()
    assert_array_equal(sampled(records, HOURS), records)
    with pytest.warns(gc.GeocopulaWarning, match="moved one step later"):
        sampled(records.shift(-1), HOURS)


def test_days_are_local_and_follow_the_reading_hour():
    source = layers(
        np.arange(72) == 22, HOURS, units="mm", cell_methods="time: sum"
    )  # To 23:00 UTC.
    days = stamps("2021-07-02", 2, "D")
    assert_array_equal(sampled(source, days)[:, 0], [0, 0])
    assert_array_equal(sampled(source, days.tz_localize("Europe/Berlin"))[:, 0], [1, 0])
    assert_array_equal(sampled(source, days + pd.Timedelta("9h"))[:, 0], [1, 0])
    noon = layers([3, 4], days + pd.Timedelta("12h"), units="mm/day")
    assert_allclose(sampled(noon, days)[:, 0], [3, 4])


def test_running_totals_are_refused():
    times = stamps("2021-07-01 23:00", 3, "h")
    with pytest.raises(gc.InputError, match="running totals: it only ever falls at 01:00"):
        sampled(layers([4, 5, 0.5], times, units="mm"), times)
    amounts = np.random.default_rng(1).gamma(1, size=(3, 24))
    with pytest.raises(gc.InputError, match="running totals"):
        sampled(layers(amounts.cumsum(axis=1), HOURS + pd.Timedelta("6h"), units="mm"), HOURS[8:])
    assert_allclose(sampled(layers(amounts, HOURS, units="mm"), HOURS)[:, 0], amounts.ravel())


def test_nodata_undetect_and_packing(tmp_path):
    stored = xr.full_like(slope(), 5, "uint8")
    stored[8, 1], stored[3, 4] = 255, 0
    right = [np.nan, 0, 2, 2]
    odim = stored.assign_attrs(nodata=255, undetect=0, gain=0.5, offset=-0.5)
    assert_array_equal(sampled(odim), right)
    cf = stored.assign_attrs(_FillValue=255, _Undetect=0, scale_factor=0.5, add_offset=-0.5)
    assert_array_equal(sampled(cf), right)
    cf.to_netcdf(tmp_path / "packed.nc")
    assert_array_equal(sampled(tmp_path / "packed.nc"), right)
    assert_array_equal(sampled(stored.assign_attrs(valid_range=[1, 254])), [np.nan, np.nan, 5, 5])
    assert_array_equal(sampled(layers([-999, 1, 2], HOURS[:3], units="mm"))[:, 0], [np.nan, 1, 2])


def test_a_station_outside_the_grid_is_named():
    with pytest.warns(gc.GeocopulaWarning, match="sites 'c' lie outside the grid of .*'radar'"):
        found = sampled(slope().sel(lon=slice(None, 7.45)))
    assert_allclose(found, AT_SITES.mask(SITES.index == "c"))


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif"])
def test_files_are_read_by_window(suffix, tmp_path, monkeypatch):
    path, raster = tmp_path / f"dem{suffix}", slope().rename(lon="x", lat="y").rio.write_crs(4326)
    if suffix == ".zarr":
        raster.to_zarr(path, consolidated=False)
    else:
        (raster.to_netcdf if suffix == ".nc" else raster.rio.to_raster)(path)
    monkeypatch.setattr(sources, "MOST_HELD", 8)
    assert not sources.Source.of("radar", path).values._in_memory
    assert_allclose(sampled(path), AT_SITES)


def test_a_grid_larger_than_memory_is_sampled():
    import dask.array

    axes = {
        "time": HOURS[:3],
        "lat": np.linspace(-89, 89, 30_000),
        "lon": np.linspace(0, 359, 60_000),
    }
    world = xr.DataArray(dask.array.ones((3, 30_000, 60_000), chunks=(3, 1000, 1000)), axes)
    assert_array_equal(sampled(world), 1)


def test_without_the_extra_the_error_names_it(tmp_path, monkeypatch):
    slope().rename(lon="x", lat="y").rio.to_raster(tmp_path / "dem.tif")
    monkeypatch.setitem(sys.modules, rioxarray.__name__, None)
    with pytest.raises(gc.InputError, match=r"geocopula\[geo\]"):
        sampled(tmp_path / "dem.tif")


def eastings(crs, scale=1.0, step=500.0):
    """A projected grid whose value is its x, and the x of the sites."""
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(SITES["lon"], SITES["lat"])
    east, north = (np.arange(v.min() - 4.2 * step, v.max() + 4 * step, step) for v in (x, y))
    return xr.DataArray(east + 0 * north[:, None], {"y": north / scale, "x": east / scale}), x


def test_a_crs_whose_first_axis_is_north():
    site = pd.DataFrame({"lon": [8.4], "lat": [50.2]})
    data = gc.observations(pd.Series([1.0]), site, crs="EPSG:31467")
    assert_allclose([data["x"].item(), data["y"].item()], [3_457_236, 5_562_825], atol=3, rtol=0)
    raster, x = eastings(31467)
    assert_allclose(sampled(raster.rio.write_crs(31467)), x, atol=250, rtol=0)


def test_axes_in_km_with_a_crs_in_metres():
    raster, x = eastings(25832, 1000)
    raster["x"].attrs["units"] = raster["y"].attrs["units"] = "km"
    assert_allclose(sampled(raster.rio.write_crs(25832)), x, atol=250, rtol=0)


def test_a_proj_string_in_an_attribute_even_of_the_file(tmp_path):
    proj = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +R=6370040 +units=km"
    raster, x = eastings(proj, step=0.5)
    assert_allclose(sampled(raster.assign_attrs(proj_string=proj)), x, atol=0.25)
    xr.Dataset({"RY": raster}, attrs={"proj_string": proj}).to_netcdf(tmp_path / "radar.nc")
    with xr.open_dataset(tmp_path / "radar.nc") as opened:
        assert_allclose(sampled(opened["RY"]), x, atol=0.25)


def test_a_rotated_grid_by_its_mapping_or_by_its_mesh():
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    mapping = {"grid_mapping_name": "rotated_latitude_longitude", **pole}
    crs = CRS.from_cf(mapping)
    raster, x = eastings(crs, step=0.02)
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(
        *np.meshgrid(raster["x"], raster["y"])
    )
    rotated = raster.rename(x="rlon", y="rlat").assign_coords(rotated_pole=((), 0, mapping))
    assert_allclose(sampled(rotated), x, atol=0.01)
    dims = ("south_north", "west_east")
    meshed = xr.DataArray(raster.values, {"XLONG": (dims, lon), "XLAT": (dims, lat)}, dims)
    assert_array_equal(sampled(meshed), sampled(rotated))
    with pytest.warns(gc.GeocopulaWarning, match="sites 'c' lie outside"):
        sampled(meshed[:, :-8])


def test_a_geotiff_that_is_turned_against_its_crs(tmp_path):
    turned = rasterio.Affine(800, 600, 300_000, 600, -800, 5_620_000)
    east, _ = turned @ tuple(np.mgrid[:200, :200][::-1] + 0.5)
    profile = {"width": 200, "height": 200, "count": 1, "dtype": "float64", "crs": "EPSG:25832"}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", transform=turned, **profile) as file:
        file.write(east, 1)
    data = gauges(HOURS, {"east": tmp_path / "a.tif"})
    right = Transformer.from_crs(4326, 25832).transform(SITES["lat"], SITES["lon"])[0]
    assert_allclose(data["east"], right, atol=700)


def test_projected_stations_on_a_grid_in_degrees():
    points = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*SITES.T.values), crs=4326)
    assert_allclose(sampled(slope(), sites=points.to_crs(25832)), AT_SITES)


def test_longitudes_from_0_to_360():
    world = xr.DataArray(np.arange(360.0) + np.zeros((2, 1)), {"lat": [50, 51], "lon": range(360)})
    assert_array_equal(
        sampled(world, sites=SITES.assign(lon=[-1, -0.4, 0.4, -170])), [359, 0, 0, 190]
    )


def test_covariates_stay_with_the_observations():
    table = gauges(HOURS).to_pandas()
    data = gauges(HOURS, {"radar": table.iloc[::-1, ::-1], "elevation": slope()}, units="mm")
    for part in (data.T[::-1, 5:9], data.sel(site="b"), data.isel(time=3), 2 * data / 2):
        kept = checked_observations(part)
        assert_allclose(kept["radar"].broadcast_like(kept), kept)
        assert_allclose(kept["elevation"], AT_SITES[kept["site"].values])
    assert_array_equal(gc.observations({"a": data, "b": data})["radar"], data)
    assert "radar" not in gc.block_maxima(data, "month", min_coverage=0).coords


@pytest.mark.parametrize("name", ["germany_radar", "gothenburg_radar", "emilia_romagna_radar"])
def test_real_radar_is_sampled_as_its_providers_table(name):
    folder = network_folder(name)
    sources = {"radar": folder / "radar.nc", "table": folder / "radar.csv"}
    data = gc.read_observations(
        folder / "precipitation.csv", folder / "stations.csv", covariates=sources
    )
    assert (abs(data["radar"] - data["table"]) > 0.011).mean() < 0.005
