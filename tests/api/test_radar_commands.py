"""From the bundled gauges and radar to a GeoTIFF and a catchment's total, by commands."""

import contextlib
import shlex

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from matplotlib.image import imread
from numpy.testing import assert_allclose
from shapely import Polygon

import geocopula as gc
from geocopula import cli

RADAR = "--covariates radar=radar.nc --draws 20"
TIME = "2022-09-17T09:00"
BASIN = Polygon([(10.9, 44.2), (11.1, 44.15), (11.15, 44.35), (10.95, 44.3)])


def run(line):
    return cli.main(shlex.split(line))


@pytest.fixture(scope="module", autouse=True)
def folder(tmp_path_factory):
    with contextlib.chdir(folder := tmp_path_factory.mktemp("radar")):
        assert run("example emilia_romagna_radar --out .") == 0
        basin = gpd.GeoDataFrame({"name": ["=basin"]}, geometry=[BASIN], crs=4326)
        basin.to_crs(32632).to_file("basin.gpkg")
        fixed = "--copula gaussian --fix range=20 --fix nugget=0.3 --fix smoothness=1"
        data = "precipitation.csv --sites stations.csv --units mm --covariates radar=radar.nc"
        assert run(f"fit {data} {fixed} --out fit.nc") == 0
        yield folder


def test_the_example_is_credited_and_overwrites_nothing(folder):
    rain = gc.load_example("emilia_romagna_radar")
    assert rain["radar"].shape == (11, 280) and "CC BY 4.0" in rain.attrs["credit"]
    assert_allclose(gc.load("fit.nc")[0].data["radar"], rain["radar"])
    (folder / "README.md").write_text("my notes")
    assert run("example emilia_romagna_radar --out .") == 1
    assert (folder / "README.md").read_text() == "my notes"


def test_a_geotiff_on_the_radars_cells_within_a_mask():
    assert run(f"krige fit.nc {RADAR} --mask basin.gpkg --time {TIME} --out map.tif") == 0
    model, radar = gc.load("fit.nc")[0], gc.load_example("emilia_romagna_radar", "radar")
    wanted = model.krige(None, gc.grid(radar, mask=BASIN), times=TIME, draws=20, random_seed=0)
    with rasterio.open("map.tif") as file:
        assert_allclose(file.res, [0.01265, 0.009], rtol=1e-3)
        assert_allclose(file.read(1)[::-1], wanted["mean"][0], rtol=1e-5)
        assert 0.3 < np.isnan(file.read(1)).mean() < 0.6


def test_a_simulation_on_a_projected_grid():
    grid = "--cell-size 2000 --crs EPSG:32632 --mask basin.gpkg --covariates radar=radar.nc"
    assert run(f"simulate fit.nc -n 2 {grid} --out new.tif") == 0
    with rasterio.open("new.tif") as file:
        assert (file.crs.to_epsg(), file.res, file.count) == (32632, (2000, 2000), 2)


def test_totals_as_a_table_and_as_draws():
    for name in ("totals.csv", "totals.nc"):
        assert run(f"areal fit.nc basin.gpkg {RADAR} --period all --thresholds 3 --out {name}") == 0
    row, draws = pd.read_csv("totals.csv").iloc[0], xr.load_dataset("totals.nc")["draws"]
    assert (row["area"], row["steps"], row["coverage"]) == ("'=basin", 11, 1)
    assert_allclose([row["mean"], row["exceedance_3"]], [draws.mean(), (draws > 3).mean()])
    assert row["quantile_0.05"] < row["mean"] < row["quantile_0.95"]


@pytest.mark.parametrize(
    "line", [f"krige fit.nc --mask basin.gpkg --time {TIME}", "areal fit.nc basin.gpkg"]
)
def test_pictures(line):
    assert run(f"{line} {RADAR} --out picture.png") == 0
    assert np.mean(np.ptp(imread("picture.png")[..., :3], axis=-1) > 0.1) > 0.02


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("krige fit.nc --out a.tif", "--covariates"),
        ("krige fit.nc --covariates radar --out a.tif", "NAME=FILE"),
        (f"krige fit.nc {RADAR} --targets stations.csv --out a.tif", "on a grid"),
        (f"krige fit.nc {RADAR} --out radar.nc", "also an input"),
        (f"areal fit.nc basin.gpkg {RADAR} --how share --out a.csv", "--how share and --threshold"),
    ],
)
def test_mistakes(line, message, capsys):
    assert run(line) == 1
    assert message in capsys.readouterr().err
