import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from geocopula.stations.axes import grid_dims
from geocopula.stations.cells import Cells
from geocopula.stations.errors import InputError
from geocopula.stations.grids import grid
from geocopula.stations.observations import observations
from support.small_network import sites, wide


def cell_table(raster):
    return Cells.of(raster).table()


def test_cells_tile_the_extent():
    cells = grid(pd.DataFrame({"x": [0, 10], "y": [100, 104]}), 5, padding=0)
    assert_allclose(cells["x"], [1, 3, 5, 7, 9])
    assert_allclose(cells["y"], [101, 103])


def test_cells_are_square_on_the_ground_and_surround_the_sites():
    cells = grid(observations(wide(), sites()), 40)
    assert cells.sizes["lon"] == 40 > cells.sizes["lat"]
    width, height = (cells[axis].diff(axis).values for axis in ("lon", "lat"))
    assert_allclose(width * np.cos(np.radians(50.9)), height[0], rtol=1e-3)
    for axis, column in sites().items():
        assert cells[axis].min() < column.min() < column.max() < cells[axis].max()


@pytest.mark.parametrize("lon", [(179, -179), (179, 181), (359, 1), (-1, 1)])
def test_a_grid_takes_the_short_way_round(lon):
    cells = grid(pd.DataFrame({"lon": lon, "lat": [0, 1]}), 4, padding=0)
    assert_allclose((cells["lon"] - lon[0]) % 360, [0.25, 0.75, 1.25, 1.75])
    assert_allclose(cells["lon"].diff("lon"), 0.5)


def test_a_grid_stops_at_the_pole():
    assert grid(pd.DataFrame({"lon": [0, 60], "lat": [70, 90]}), 50)["lat"].max() <= 90


def test_sites_on_a_line_still_get_an_area():
    assert grid(pd.DataFrame({"x": [0, 1], "y": 0}), 10, padding=0).sizes == {"x": 10, "y": 2}


def test_cells_are_listed_row_by_row_however_a_covariate_is_laid_out():
    cells = xr.Dataset(coords={"x": [1, 2, 3], "y": [10, 20]})
    table = cell_table(cells.assign(across=cells["x"] + cells["y"], down=cells["y"] + cells["x"]))
    assert grid_dims(cells) == ("y", "x")
    assert_array_equal(table["x"], [1, 2, 3, 1, 2, 3])
    assert_array_equal(table[["across", "down"]].T, [table["x"] + table["y"]] * 2)


@pytest.mark.parametrize("lon", [(179, -179), (359.5, 1), (-1, 1), (200, 210), (-170, 170, 0)])
def test_a_grid_is_evenly_spaced_and_can_be_read_back_as_targets(lon):
    cells = grid(pd.DataFrame({"lon": lon, "lat": np.arange(len(lon))}), 30)
    assert_allclose(np.diff(cells["lon"], 2), 0, atol=1e-9)
    assert cell_table(cells)["lon"].abs().max() <= 360


def test_a_raster_may_spell_its_axes_out():
    coords = {"Latitude": [51, 50], "longitude": [4.0]}
    raster = xr.DataArray([[7], [8]], coords, list(coords), "height")
    assert grid_dims(raster) == ("Latitude", "longitude")
    assert cell_table(raster).to_dict("list") == {"lat": [51, 50], "lon": [4, 4], "height": [7, 8]}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: grid(sites(), 1), "at least 2"),
        (lambda: grid(sites(), 2.5), "whole number"),
        (lambda: grid(sites(), padding=-1), "padding"),
        (lambda: grid(sites(), padding=np.nan), "padding"),
        (lambda: grid(sites().assign(lon=4, lat=50)), "different places"),
        (lambda: grid_dims(xr.Dataset(coords={"row": [1]})), "'row'"),
    ],
)
def test_bad_grids(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_cell_size_in_km_or_on_multiples_of_the_crs_unit():
    cells = grid(sites(), cell_size=2)
    assert_allclose(cells["lat"].diff("lat"), 2 / 111.195, rtol=1e-5)
    cells = grid(sites(), cell_size=5000, crs=31370)
    assert_array_equal(np.r_[cells["x"], cells["y"]] % 5000, 2500)
    assert cells.rio.crs == "EPSG:31370"
    assert cells["x"][0] < 68_000 and cells["x"][-1] > 235_000  # Bruges and Liège


def test_a_mask_sets_the_extent_and_marks_the_cells_it_touches():
    triangle = shapely.Polygon([(0, 0), (3, 0), (0, 3)])
    cells = grid(pd.DataFrame({"x": [0, 10], "y": [1, 9]}), cell_size=1, padding=0, mask=triangle)
    assert_array_equal(cells["mask"], [[1, 1, 1], [1, 1, 0], [1, 0, 0]])
