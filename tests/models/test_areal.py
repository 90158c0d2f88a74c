"""Means over areas: the weights, the joint law, periods, and bounded memory."""

import tracemalloc

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from shapely import box

import geocopula as gc
from geocopula.models.prediction import areal as areal_module
from geocopula.stations.areas import Areas
from geocopula.stations.cells import Cells
from geocopula.stations.shapes import Shapes
from support.rasters import SITES, fixed_model, gauges, slope, stamps

PLANE = pd.DataFrame({"x": [0, 3000, 0, 3000.0], "y": [0, 0, 3000, 3000.0]}, list("abcd"))
WORLD = pd.DataFrame({"lon": [-170, 10, 20, 100.0], "lat": [40, 55, 75, 50.0]}, list("abcd"))
BOX = box(7.1, 50.3, 7.5, 50.7)


def copy_of(raster, sites=PLANE, crs=None):
    """Give `areal` of a model whose field is the raster itself."""
    heights = np.linspace(-3000, 3000, 4)
    data = gc.observations(pd.Series(heights, sites.index), sites.assign(h=heights), crs=crs)
    margin = gc.margins.Normal(gc.Trend("h", intercept=0, slopes={"h": 1}), 1e-6)
    model = fixed_model(data, margin, range=60 if sites is SITES else 10_000)
    return lambda areas, **options: model.areal(
        None, areas, covariates={"h": raster}, draws=2, **options
    ).mean(("chain", "draw", "time"))


def kilometres(values):
    y, x = (500 + 1000.0 * np.arange(n) for n in np.shape(values))
    return xr.DataArray(np.array(values, float), {"y": y, "x": x})


def test_a_polygon_smaller_than_a_cell():
    found = copy_of(kilometres([[1, 2, 3], [4, 7, 5], [6, 8, 9]]))(box(1010, 1010, 1110, 1110))
    assert_allclose([found, found["coverage"]], [[7], [1]], atol=1e-4)


def test_a_hole_is_left_out():
    areal, ring = copy_of(kilometres([[1, 1, 1], [1, 10, 1], [1, 1, 1]])), box(0, 0, 3000, 3000)
    areas = {"holed": ring - box(1000, 1000, 2000, 2000), "whole": ring}
    assert_allclose(areal(areas), [1, 2], atol=1e-4)
    assert_allclose(areal(areas, how="max"), [1, 10], atol=1e-4)
    assert_allclose(areal(areas, how="share", threshold=5), [0, 1 / 9], atol=1e-6)


def test_cells_without_a_value_lower_the_coverage():
    areal = copy_of(kilometres([[4, np.nan], [1, 1]]))
    with pytest.warns(gc.GeocopulaWarning) as seen:
        found = areal({"half": box(500, 0, 1500, 1000), "off": box(-3000, 0, -2000, 1000)})
    assert any("'half', 'off'" in str(x.message) for x in seen)
    assert_allclose([found, found["coverage"]], [[4, np.nan], [0.5, 0]], atol=1e-4)


@pytest.mark.parametrize("as_labels", [False, True])
def test_cells_in_degrees_shrink_towards_the_pole(as_labels):
    bands = xr.DataArray([[10.0, 10], [0, 0]], {"lat": [65, 55], "lon": [5, 15]})
    areas = xr.ones_like(bands) if as_labels else box(0, 50, 20, 70)
    assert_allclose(copy_of(bands, WORLD)(areas), 4.2423, atol=1e-4)


@pytest.mark.filterwarnings("ignore:targets")
@pytest.mark.parametrize("first", [-180, 0])
def test_longitudes_go_round(first):
    lon = np.arange(first, first + 360, 10.0)
    column = xr.DataArray(100.0 * (lon == first) * np.ones((2, 1)), {"lat": [50, 60], "lon": lon})
    areas = [box(first + 185, 50, first + 195, 55), box(first - 15, 50, first + 5, 55)]
    areas.append(box(first + 355, 50, first + 360, 55) | box(first, 50, first + 15, 55))
    assert_allclose(copy_of(column, WORLD)(areas), [0, 50, 50], atol=1e-4)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_shares_are_those_of_intersections(seed, flip_x, flip_y):
    rng = np.random.default_rng(seed)
    x, y = np.arange(6.0)[:: -1 if flip_x else 1], 2 * np.arange(4.0)[:: -1 if flip_y else 1]
    shapes = Shapes.of(shapely.Polygon(rng.uniform(-1, 7, (5, 2))), PLANE).polygons()
    (cover,) = Areas.of_shapes(shapes, Cells.of(xr.Dataset(coords={"x": x, "y": y}))).covers
    found = np.zeros((4, 6))
    found[*cover.index] = cover.shares
    squares = box(x - 0.5, y[:, None] - 1, x + 0.5, y[:, None] + 1)
    assert_allclose(
        2 * found, shapely.area(shapely.intersection(squares, shapes.geometries[0])), atol=1e-5
    )


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".shp"])
def test_polygons_in_another_crs_and_in_files(suffix, tmp_path):
    table = gpd.GeoDataFrame({"NAME": ["Ahr"]}, geometry=[BOX.segmentize(0.01)], crs=4326)
    table.to_crs(31467).to_file(tmp_path / f"areas{suffix}")
    found = copy_of(slope(), SITES)(tmp_path / f"areas{suffix}")
    assert_allclose(found.sel(area="Ahr"), 780.5, atol=2e-3)


def test_a_grid_known_only_by_its_mesh():
    row, column = np.mgrid[:30, :30]
    lon, lat = 6.9 + 0.03 * column - 0.005 * row, 50.1 + 0.025 * row + 0.004 * column
    mesh = {"lon": (("j", "i"), lon), "lat": (("j", "i"), lat)}
    found = copy_of(xr.DataArray(100 * lon + lat, mesh, ("j", "i")), SITES)(BOX)
    assert_allclose([found, found["coverage"]], [[780.5], [1]], atol=0.02)


def test_geojson_in_the_stations_own_coordinates(tmp_path):
    (tmp_path / "a.geojson").write_text(shapely.to_geojson(box(0, 0, 50, 50)))
    assert_allclose(copy_of(kilometres([[3, 1], [1, 1]]))(tmp_path / "a.geojson"), 3, atol=1e-4)


def test_labels_and_a_regular_sample_of_many_cells():
    heights = kilometres(np.add.outer(np.arange(60), np.arange(60)))
    labels = xr.zeros_like(heights, int) + (heights["x"] > 9000) * 7
    labels[0, 0] = 2
    areal = copy_of(heights, PLANE * 20)
    found = areal(labels, max_cells=400)
    assert found["area"].values.tolist() == [2, 7] and found["cells"].sum() <= 400
    assert_allclose(found, [0, 29.5 + 34], atol=0.5)
    with pytest.warns(gc.GeocopulaWarning, match="max_cells"):
        areal(labels, max_cells=400, how="max")


@pytest.mark.filterwarnings("ignore:targets")
def test_the_mean_of_two_correlated_cells():
    data = gc.observations(pd.Series([0.1, -0.2, 1, -2], PLANE.index), PLANE + 1e6)
    model = fixed_model(data, range=1000 / np.log(2), nugget=0)
    draws = model.areal(None, kilometres([[1, 1], [0, 0]]), draws=8000, random_seed=0)
    assert_allclose(draws.std(), 0.866, atol=0.02)


def test_the_law_is_that_of_block_kriging():
    z = np.array([1.0, -0.5, 2.0, 0.3])
    model = fixed_model(gc.observations(pd.Series(z, PLANE.index), PLANE), range=2500, nugget=0.3)
    draws = model.areal(None, box(200, 100, 2200, 1100), draws=400, random_seed=0, max_cells=300)
    points = np.r_[PLANE, np.random.default_rng(0).uniform([200, 100], [2200, 1100], (1000, 2))]
    matrix = 0.7 * np.exp(-cdist(points, points) / 2500) + 0.3 * np.eye(len(points))
    towards = matrix[:4, 4:].mean(axis=1)
    weights = np.linalg.solve(matrix[:4, :4], towards)
    sd = np.sqrt(matrix[4:, 4:].mean() - weights @ towards)
    assert_allclose([draws.mean(), draws.std()], [weights @ z, sd], atol=3 * sd / 20)


def test_parts_add_up_to_the_whole_and_hours_to_days(monkeypatch):
    model = fixed_model(gauges(stamps("2021-07-14", 72, "h")))
    halves = {"west": box(7.1, 50.3, 7.3, 50.7), "east": box(7.3, 50.3, 7.5, 50.7), "all": BOX}
    options = {"draws": 4, "random_seed": 1, "max_cells": 200}
    hours = model.areal(None, halves, **options)
    assert hours.dims == ("chain", "draw", "time", "area")
    assert_allclose(hours[..., :2].mean("area"), hours[..., 2], atol=1e-6)
    monkeypatch.setattr(areal_module, "_BLOCK", 17)
    days = model.areal(None, halves, period="1D", **options)
    xr.testing.assert_allclose(days.drop_vars("steps"), hours.resample(time="1D").sum())
    means = model.areal(None, halves, period=24, over_time="mean", **options)
    assert_allclose(means, days / 24)
    assert_allclose(
        model.areal(None, halves, period="all", **options), days.sum("time", keepdims=True)
    )


def test_memory_and_a_lasting_climate_run_on_across_blocks(monkeypatch):
    data = gauges(stamps("2021-07-14", 120, "h"))
    copula = gc.Gaussian(gc.PoweredExponential(60, 0.1, 1))
    model = gc.Model(data * [1, 2, 0.5, 1], copula, gc.margins.Ranks(), serial=gc.AR1(0.7))
    options = {"draws": 4, "random_seed": 1, "grid": slope()}
    whole = model.areal(None, BOX, **options)
    monkeypatch.setattr(areal_module, "_BLOCK", 60)
    assert_allclose(model.areal(None, BOX, **options), whole, atol=1e-4)


@pytest.mark.parametrize(
    ("times", "period", "steps", "short"),
    [
        (stamps("2021-07-14 06:00", 42, "h"), "1D", [18, 24], "2021-07-14'"),
        (stamps("2021-01-01", 59, "D").delete(40), "MS", [31, 27], "27 of 28"),
        (stamps("2021-01-01", 58, "D"), "ME", [31, 27], "27 of 28"),
        (xr.date_range("2021-01-01", periods=59, calendar="360_day"), "MS", [30, 29], "29 of 30"),
    ],
)
def test_periods_that_lack_times_are_named(times, period, steps, short):
    with pytest.warns(gc.GeocopulaWarning, match=short) as seen:
        found = fixed_model(gauges(times)).areal(None, BOX, period=period, draws=1, grid=slope())
    assert_array_equal(found["steps"], steps)
    assert len(seen) == 1


@pytest.mark.parametrize(("unit", "adds_up"), [("mm/h", True), ("mm/day", False), ("degC", False)])
def test_a_sum_that_is_no_total_is_warned_of(unit, adds_up, recwarn):
    model = fixed_model(gauges(stamps("2021-07-14", 6, "h"), units=unit))
    model.areal(None, BOX, period=3, draws=1, grid=slope())
    assert any("over_time='mean'" in str(x.message) for x in recwarn) != adds_up


def test_several_variables_in_times_as_they_were_asked():
    data = gc.load_example(variable=["temperature", "humidity"]).isel(time=slice(24))
    part = gc.PoweredExponential(300, 0.05, 1)
    model = gc.Model(data, gc.Gaussian(gc.LMC(part, [part, part], 0.5)))
    cells, times = gc.grid(data, 3, mask=box(3.6, 50.9, 3.9, 51.1)), data["time"].values[[4, 1]]
    found = model.areal(None, cells, times=times, how="max", draws=4, random_seed=0)
    joint = model.predict(None, cells, times=times, draws=4, random_seed=0)
    assert_allclose(found.isel(area=0), joint.max("site"))


def test_an_hour_that_ends_at_midnight_is_the_old_days():
    model = fixed_model(gauges(stamps("2021-07-14 01:00", 24, "h"), time_stamp="end"))
    assert model.areal(None, BOX, period="1D", draws=1, grid=slope())["steps"].item() == 24
    unstated = fixed_model(model.data.drop_attrs())
    with pytest.warns(gc.GeocopulaWarning, match="23 of 24.*time_stamp"):
        unstated.areal(None, BOX, period="1D", draws=1, grid=slope())


def test_memory_does_not_grow_with_the_times():
    peaks = []
    for count in (400, 2400):
        model = fixed_model(gauges(stamps("2001", count, "D")))
        tracemalloc.start()
        model.areal(None, BOX, period="all", draws=2, max_cells=600)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize(
    ("areas", "options", "message"),
    [
        (BOX, {"how": "median"}, "how must be one of"),
        (BOX, {"how": "share"}, "threshold"),
        (BOX, {"period": "fortnight"}, "period must be"),
        (BOX, {"period": "10min"}, "shorter than"),
        (box(8, 40, 9, 41), {"grid": slope()}, "outside the grid"),
        (box(4e5, 5e6, 5e5, 6e6), {}, "state their CRS"),
        ({"well": shapely.Point(7.2, 50.5)}, {}, "'well' are not polygons"),
        (gpd.GeoSeries([BOX, BOX], ["a", "a"]), {}, "named 'a'"),
        (slope(), {}, "whole numbers"),
        (SITES, {}, "GeoDataFrame"),
        ("absent.gpkg", {}, "no file"),
    ],
)
def test_bad_requests(areas, options, message):
    with pytest.raises(gc.InputError, match=message):
        fixed_model(gauges(stamps("2021", 3, "h"))).areal(None, areas, **options)
