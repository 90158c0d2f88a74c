"""Maps on grids as users have them, with outlines, beside the radar; and a catchment's series."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from matplotlib.collections import LineCollection, PathCollection, QuadMesh
from numpy.testing import assert_allclose
from pyproj import Transformer
from shapely import box

import geocopula as gc
from support.rasters import SITES, fixed_model, gauges, layers, slope, stamps

HOURS = stamps("2021-07-14 01:00", 3, "h")
BOX = box(7.1, 50.3, 7.5, 50.7)
TO_UTM = Transformer.from_crs(4326, 25832, always_xy=True).transform


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def drawn(ax, kind):
    return next(x for x in ax.collections if isinstance(x, kind))


def test_gauges_and_outlines_are_moved_into_the_maps_crs():
    model = fixed_model(gauges(HOURS))
    maps = model.krige(None, gc.grid(model.data, 8, crs=25832), times=HOURS[:1], draws=10)
    ax = gc.plots.field_map(maps, stations=model.data, outlines=BOX)
    assert ax.get_aspect() == 1
    assert_allclose(drawn(ax, PathCollection).get_offsets().T, TO_UTM(SITES["lon"], SITES["lat"]))
    assert_allclose(drawn(ax, LineCollection).get_segments()[0][0], TO_UTM(7.5, 50.3))


@pytest.mark.parametrize("kind", ["rioxarray", "mesh"])
def test_degrees_under_other_names_keep_a_true_aspect(kind):
    raster = slope().rename(lon="x", lat="y")
    lat, lon = xr.broadcast(raster["y"], raster["x"])
    mesh = raster.assign_coords(lon=lon, lat=lat).drop_vars(["x", "y"])
    ax = gc.plots.field_map(mesh if kind == "mesh" else raster.rio.write_crs(4326))
    assert_allclose(ax.get_aspect(), 1 / np.cos(np.radians(50.55)))
    corners, values = drawn(ax, QuadMesh).get_coordinates(), drawn(ax, QuadMesh).get_array()
    assert_allclose((corners[1:, 1:] + corners[:-1, :-1]) / 2 @ [100, 1], values)


def test_the_radar_is_shown_in_the_maps_step_unit_and_colours():
    radar = layers([1, 1, 2, 4, 0, 0], stamps("2021-07-14 00:30", 6, "30min"), units="mm/h")
    model = fixed_model(gauges(HOURS, units="mm"))
    maps = model.krige(None, gc.grid(model.data, 6), times=HOURS[1:2], draws=10)
    first, merged, _ = (drawn(ax, QuadMesh) for ax in gc.plots.radar_maps(maps, radar, model.data))
    assert_allclose(first.get_array(), 3)
    assert_allclose(merged.get_array(), maps["mean"][0])
    assert first.norm is merged.norm


def test_the_band_of_a_total_so_far_comes_from_summed_draws():
    values = np.random.default_rng(0).gamma(2, size=(1, 50, 3, 2))
    coords = {"chain": [0], "draw": range(50), "time": HOURS, "area": ["$a$", "b"]}
    ax = gc.plots.areal_series(xr.DataArray(values, coords), "$a$", prob=0.8, cumulative=True)
    low, middle, high = np.quantile(values[0, ..., 0].cumsum(axis=1), [0.1, 0.5, 0.9], axis=0)
    assert_allclose(ax.lines[0].get_ydata(), middle)
    band = np.unique(ax.collections[0].get_paths()[0].vertices[:, 1])
    assert_allclose(band, np.sort([*low, *high]))
    assert ax.get_legend().get_texts()[0].get_text() == r"\$a\$"
    with pytest.raises(gc.InputError, match="no area 'c'"):
        gc.plots.areal_series(xr.DataArray(values, coords), "c")
