import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from geocopula.stations.errors import InputError
from geocopula.stations.geometry import Frame, Points, axis_names, site_table
from geocopula.stations.observations import observations
from support.small_network import sites, wide


def distance_matrix(sites):
    points = Points.at(Frame.around(sites).positions(sites))
    return points.cross(points).distance


def degrees(places):
    return pd.DataFrame(places, columns=["lon", "lat"], dtype=float)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.floats(-360, 360), st.floats(-90, 90)), min_size=2, max_size=5))
def test_distances_are_the_chords_of_the_haversine_formula(places):
    lon, lat = np.radians(places).T
    haversine = (
        np.sin((lat - lat[:, None]) / 2) ** 2
        + np.cos(lat) * np.cos(lat[:, None]) * np.sin((lon - lon[:, None]) / 2) ** 2
    )
    assert_allclose(distance_matrix(degrees(places)), 2 * 6371 * np.sqrt(haversine), atol=1e-8)


@pytest.mark.parametrize("lon", [(179.5, -179.5), (179.5, 180.5), (359.5, 0.5), (-0.5, 0.5)])
def test_east_stays_east_across_the_date_line_and_greenwich(lon):
    table = degrees([(lon[0], 0), (lon[1], 0)])
    west, east = Frame.around(table).positions(table)
    assert_allclose(east - west, [111.19, 0, 0], atol=0.01)


@pytest.mark.parametrize("lat", [-60, 0, 60])
def test_the_frame_points_east_and_north(lat):
    frame = Frame.around(degrees([(30, lat)]))
    moved = frame.positions(degrees([(30, lat), (30.001, lat), (30, lat + 0.001)]))
    step = 6371 * np.radians(0.001)
    expected = [[0, 0, 0], [step * np.cos(np.radians(lat)), 0, 0], [0, step, 0]]
    assert_allclose(moved, expected, atol=1e-5)
    assert frame.unit == "km"


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1000, 0), (1, 5e6), (1000, 1e12)])
def test_planar_distances_keep_their_unit_at_any_offset(unit, offset):
    table = pd.DataFrame({"x": [0, 3, 0], "y": [0, 4, 0.125]}) * unit + offset
    assert_allclose(distance_matrix(table)[0], np.array([0, 5, 0.125]) * unit, rtol=1e-9)


def test_degrees_win_over_x_and_y():
    assert axis_names(sites().assign(x=0, y=0)) == ("lon", "lat")
    with pytest.raises(InputError, match="found.*'lon', 'y'"):
        axis_names(sites().rename(columns={"lat": "y"}))


def test_the_table_of_sites_comes_back():
    table = sites().assign(elevation=[1.0, 2.0, 3.0])
    assert site_table(observations(wide(), table)).equals(table)


def test_points_are_variable_major_and_a_target_is_its_own_site():
    positions = np.array([[0.0, 0, 0], [3, 4, 0]])
    stations, target = Points.at(positions, 2), Points.at(positions[:1], first_site=2)
    assert_array_equal(stations.variable, [0, 0, 1, 1])
    lags = stations.cross(stations + target)
    assert_array_equal(lags.distance[0], [0, 5, 0, 5, 0])
    assert_array_equal(lags.same_site[0], [True, False, True, False, False])
    lag = stations[:1].lags(stations[3:])
    assert (lag.east, lag.north, lag.first_variable, lag.second_variable) == (3, 4, 0, 1)
