"""GeoTIFF as GDAL reads it back, netCDF as CF defines it, and CSV as a spreadsheet splits it."""

import csv
import io
import re

import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Transformer
from shapely import box

import geocopula as gc
from geocopula.stations.writers.tables import as_written
from support.rasters import SITES, fixed_model, gauges, slope, stamps

RADOLAN = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +R=6370040 +units=km"
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=39.25 +lon_0=18 +datum=WGS84"
HOURS = stamps("2021-07-14", 3, "h")


def numbered(crs=None, **axes):
    shape = [len(x) for x in axes.values()]
    raster = xr.DataArray(np.arange(np.prod(shape), dtype=float).reshape(shape), axes)
    return raster.rio.write_crs(crs) if crs else raster


def opened(folder, results):
    gc.write(folder / "map.tif", results)
    return rasterio.open(folder / "map.tif")


@pytest.mark.parametrize("unit", [1, 1000])
def test_the_corner_is_half_a_cell_from_the_first_centre(unit, tmp_path):
    raster = numbered(25832, y=np.array([568e4, 565e4]) / unit, x=np.array([41e4, 44e4]) / unit)
    raster["x"].attrs["units"] = "km" if unit > 1 else "m"
    with opened(tmp_path, raster) as file:
        assert_allclose(file.transform[:6], [30_000, 0, 395_000, 0, -30_000, 5_695_000])
        assert file.crs.to_epsg() == 25832
        assert_array_equal(file.read(1), raster)


@pytest.mark.parametrize("chunks", [None, {"time": 2}])
def test_a_map_is_north_up_with_nodata_and_named_bands(chunks, tmp_path):
    model = fixed_model(gauges(HOURS, units="mm"))
    cells = gc.grid(model.data, 9, mask=box(7, 50.2, 7.6, 50.9) - box(7, 50.2, 7.3, 50.5))
    options = {"quantiles": [0.9], "thresholds": [0], "draws": 10, "random_seed": 0}
    maps = model.krige(None, cells, chunks=chunks, **options)
    with opened(tmp_path, maps) as file:
        assert file.transform.e < 0 and np.isnan(file.nodata) and file.crs.to_epsg() == 4326
        assert file.descriptions[2::3] == tuple(
            f"{name} 2021-07-14T02:00:00" for name in ("mean", "sd", "quantile_0.9", "exceedance_0")
        )
        assert file.units[::3] == ("mm", "mm", "mm", "1")
        table = maps["sd"].isel(time=2).to_series()
        found = [x[5] for x in file.sample([(lon, lat) for lat, lon in table.index])]
    assert_allclose(found, table, rtol=1e-6)
    assert 0 < table.isna().mean() < 0.5


def test_longitudes_are_rolled_and_other_uneven_axes_refused(tmp_path):
    with opened(tmp_path, numbered(lat=[1, 0], lon=[0.15, 0.45, 359.55, 359.85])) as file:
        assert_allclose([file.xy(0, k)[0] for k in range(4)], [-0.45, -0.15, 0.15, 0.45])
        assert_array_equal(file.read(1)[0], [2, 3, 0, 1])
    with opened(tmp_path, numbered(lat=[1, 0], lon=[45, 135, 225, 315])) as file:
        assert (file.bounds.left, file.read(1)[0].tolist()) == (-180, [2, 3, 0, 1])
    with pytest.raises(gc.InputError, match="lon is not evenly spaced"):
        gc.write(tmp_path / "uneven.tif", numbered(lat=[1, 0], lon=[0, 1, 3]))
    assert [x.name for x in tmp_path.iterdir()] == ["map.tif"]


def test_a_crs_in_km_and_a_single_row_keep_their_place(tmp_path):
    raster = numbered(RADOLAN, y=[-4260.0, -4262], x=[-210.0, -208, -206]).rio.write_transform()
    maps = fixed_model(gauges(HOURS)).krige(None, raster[:1], draws=10)
    with opened(tmp_path, maps["mean"].sum("time")) as file:
        found = Transformer.from_crs(file.crs, 4326).transform(file.bounds.left, file.bounds.top)
    assert_allclose(found, Transformer.from_crs(RADOLAN, 4326).transform(-211, -4259))


def test_what_a_geotiff_cannot_place_is_refused_or_warned_of(tmp_path):
    plain, path = numbered(y=[0.0, 1], x=[0.0, 1]), tmp_path / "map.tif"
    mesh = plain.assign_coords(lon=plain + 7, lat=plain + 50)
    for results, message in (
        (plain.rio.write_crs(ROTATED), "cannot hold the CRS"),
        (mesh, "longitudes and latitudes"),
        (gauges(HOURS), "on a grid"),
    ):
        with pytest.raises(gc.InputError, match=message):
            gc.write(path, results)
    with pytest.warns(gc.GeocopulaWarning, match="states no CRS"):
        gc.write(path, plain)


def test_a_geotiff_with_times_serves_as_a_covariate(tmp_path):
    radar = slope().expand_dims(time=HOURS) + xr.DataArray([0, 1, 2], {"time": HOURS})
    gc.write(tmp_path / "radar.tif", radar)
    data = gauges(HOURS, {"file": tmp_path / "radar.tif", "grid": radar})
    assert_allclose(data["file"], data["grid"], rtol=1e-6)


def results_of_each_kind():
    sites = SITES.assign(name=["Liège", None, "b", "c"], code=[1, 2, 3, 2**40])
    model = fixed_model(gauges(HOURS, sites=sites, units="mm"))
    local = fixed_model(gauges(pd.date_range("2021-03-27", periods=3, tz="Europe/Berlin")))
    far = fixed_model(gauges(xr.date_range("2400-02-28", periods=3, calendar="360_day")))
    options = {"draws": 10, "thresholds": [1]}
    return {
        "degrees": model.krige(None, slope(), **options),
        "projected": model.krige(None, gc.grid(model.data, 4, crs=25832), **options),
        "sites": model.krige(None, sites, **options),
        "draws": model.predict(None, draws=2),
        "areas": model.areal(None, {"Ahr": box(7, 50.3, 7.2, 50.5)}, draws=2, grid=slope()),
        "records": model.data,
        "local": local.krige(None, **options),
        "calendar": far.krige(None, slope(), **options),
    }


@pytest.mark.filterwarnings("ignore:Unable to decode time")
def test_netcdf_follows_cf_and_reads_back(tmp_path):
    for kind, results in results_of_each_kind().items():
        gc.write(path := tmp_path / f"{kind}.nc", results)
        raw, back = xr.load_dataset(path, decode_cf=False), xr.load_dataset(path)
        assert raw.attrs["Conventions"] == "CF-1.8"
        for name, x in raw.variables.items():
            assert x.dtype.str[1:] in ("S1", "i1", "i4", "f4", "f8"), (kind, name)
            assert {"long_name", "standard_name"} & {*x.attrs}, (kind, name)
            assert name not in ("lon", "lat", "x", "y", "time") or "units" in x.attrs, (kind, name)
        layer = results["mean"] if isinstance(results, xr.Dataset) else results
        assert_array_equal(back[layer.name], layer)
        for dim in layer.dims:
            assert_array_equal(back[dim], layer[dim])
    assert xr.load_dataset(tmp_path / "projected.nc")["mean"].rio.crs == "EPSG:25832"
    with rasterio.open(f"netcdf:{tmp_path / 'projected.nc'}:mean") as file:
        assert file.crs.to_epsg() == 25832


def test_csv_has_local_days_model_calendars_and_a_column_for_each_threshold(tmp_path):
    kinds = results_of_each_kind()
    for kind, day in (("local", "2021-03-29"), ("calendar", "2400-02-30")):
        gc.write(tmp_path / "a.csv", kinds[kind])
        assert pd.read_csv(tmp_path / "a.csv")["time"].iloc[-1] == day
    thresholds = [101325.1, 101325.4, 0.1, 0.1 + 1e-12]
    gc.write(tmp_path / "a.csv", fixed_model(gauges(HOURS)).krige(None, thresholds=thresholds))
    names = pd.read_csv(tmp_path / "a.csv").filter(like="exceedance_").columns
    assert [float(name.partition("_")[2]) for name in names] == thresholds


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.text('=+-@;,|\t\n" a1', min_size=1, max_size=7))
def test_no_separator_makes_a_formula_of_text(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "text.csv"
    gc.write(path, pd.DataFrame({"first": [text], f"{text}": [1], "last": [text]}))
    written = path.read_bytes().decode()
    for separator in ",;\t|":
        for cell in (
            x for row in csv.reader(io.StringIO(written), delimiter=separator) for x in row
        ):
            assert not re.match(r"\s*([=@]|[+-](?!1+([;,|\t\n\"]|$)))", cell), (separator, written)
    assert as_written(list(csv.reader(io.StringIO(written)))[1][0]) == text


@pytest.mark.parametrize(
    ("path", "results", "message"),
    [
        ("a.xlsx", slope(), "must end in"),
        (slope(), "a.tif", "path first"),
        ("a.nc", SITES, "Dataset"),
    ],
)
def test_bad_arguments(path, results, message):
    with pytest.raises(gc.InputError, match=message):
        gc.write(path, results)
