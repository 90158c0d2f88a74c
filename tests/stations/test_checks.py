"""Each fault, put into a sound network, gives one message that says where it is."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from geocopula.stations.checks import findings
from geocopula.stations.examples import load_example
from geocopula.stations.observations import observations


@pytest.fixture
def sites():
    places = np.random.default_rng(0).uniform([4, 50], [6, 51], (12, 2))
    return pd.DataFrame(places, [f"S{k}" for k in range(12)], ["lon", "lat"])


@pytest.fixture
def rain(sites):
    rng = np.random.default_rng(1)
    latent = rng.normal(size=(200, 1)) + 0.5 * rng.normal(size=(200, 12))
    days = pd.date_range("2024-01-01", periods=200)
    return pd.DataFrame(np.round(5 * np.fmax(latent, 0) ** 2, 1), days, sites.index)


def found(values, sites, name="rain"):
    with warnings.catch_warnings(action="ignore"):
        return findings(observations(values, sites).rename(name))


def assert_only(messages, pattern):
    assert len(messages) == 1, messages
    assert re.search(pattern, messages[0]), messages[0]


def test_sound_data_have_no_findings(rain, sites):
    assert found(rain, sites) == []
    assert found(rain.max(), sites) == []
    assert found(rain.diff(), sites, "rain_difference") == []
    assert found(rain, sites.set_axis(["x", "y"], axis=1) * 1e5) == []


@pytest.mark.parametrize("lon", [359.0, 179.0, 190.0])
def test_any_range_of_longitudes_is_sound(rain, sites, lon):
    moved = (sites["lon"] - 4 + lon) % 360
    assert found(rain, sites.assign(lon=moved)) == []
    assert found(rain, sites.assign(lon=(moved + 180) % 360 - 180)) == []


def test_a_real_pressure_is_no_code(rain, sites):
    pressure = 990 + rain.rank() / 5 + np.arange(12)
    pressure.iloc[5, 5] = 999.9
    assert found(pressure, sites, "pressure") == []


@pytest.mark.parametrize(
    ("value", "pattern"),
    [
        (-9999, "codes.*-9999 at site 'S3' at time 2024-01-11.*missing="),
        (999.9, "codes.*999.9 at site 'S3' at time 2024-01-11"),
        (-0.1, "negative values: -0.1 at site 'S3' at time 2024-01-11"),
        (850, "outliers.*850 at site 'S3' at time 2024-01-11"),
    ],
)
def test_a_bad_record(rain, sites, value, pattern):
    rain.iloc[10, 3] = value
    assert_only(found(rain, sites), pattern)


def test_a_storm_that_neighbours_share_is_no_outlier(rain, sites):
    rain.iloc[10] = 400
    rain.iloc[10, 3] = 850
    assert found(rain, sites) == []


@pytest.mark.parametrize(
    ("series", "pattern"),
    [
        (lambda rain: 0.0, "always 0 at sites 'S3'"),
        (lambda rain: 2.5, "constant at sites 'S3'.*2.5"),
        (lambda rain: np.nan, "no records at sites 'S3'"),
        (lambda rain: rain["S3"] / 25.4, "under a seventh.*'S3'.*another unit"),
        (lambda rain: rain["S1"], "same records at sites 'S1 = S3'"),
    ],
)
def test_a_bad_station(rain, sites, series, pattern):
    assert_only(found(rain.assign(S3=series), sites), pattern)


def test_a_gauge_in_tenths(rain, sites):
    messages = found(rain.assign(S3=rain["S3"] * 10), sites)
    assert any(re.search("over seven times.*'S3'", message) for message in messages)


def test_a_finding_names_its_variable(rain, sites):
    assert_only(found({"rain": rain, "snow": rain.assign(S3=np.nan)}, sites), "^snow has no")


def test_a_flat_snapshot(sites):
    assert_only(found(pd.Series(0.0, sites.index), sites), "0 at every site")


def test_a_snapshot_whose_samples_have_their_own_dates(rain, sites):
    assert_only(found((rain[:12] + 1).where(np.eye(12, dtype=bool)), sites), "at the same time")


@pytest.mark.parametrize("count", [1, 2])
def test_one_or_two_stations(rain, sites, count):
    assert_only(found(rain.iloc[:, :count], sites), "the only sites are 'S0'")


@pytest.mark.parametrize("turn", [0, -360])
def test_duplicate_coordinates(rain, sites, turn):
    sites.loc["S3"] = sites.loc["S1"] + [turn, 0]
    assert_only(found(rain, sites), "'S1 = S3' have the same coordinates")


def test_one_site_with_lon_and_lat_swapped(rain, sites):
    sites.loc["S3"] = sites.loc["S3"].to_numpy()[::-1]
    assert_only(found(rain, sites), "'S3' lie far.*probably swapped")


def test_every_site_with_lon_and_lat_swapped(rain, sites):
    in_ohio = pd.DataFrame({"lon": sites["lat"] - 10, "lat": sites["lon"] - 88})
    assert_only(found(rain, in_ohio), "lon and lat are swapped: site 'S0'")


def test_one_site_in_metres_among_kilometres(rain, sites):
    planar = sites.set_axis(["x", "y"], axis=1) * 100
    planar.loc["S3"] *= 1000
    assert_only(found(rain, planar), "'S3' lie far.*units")


def test_degrees_under_the_names_x_and_y(rain, sites):
    assert_only(found(rain, sites.set_axis(["x", "y"], axis=1)), "look like degrees")


def test_the_blocked_gauges_of_the_example_are_found():
    rain = load_example()
    assert sorted(re.findall(r"vlinder\d\d", str(findings(rain)))) == rain.blocked.split(",")


@pytest.mark.parametrize(("code", "largest"), [(999, 583), (99.9, 80), (888, 700), (999, 3000)])
def test_a_code_that_piles_up_among_large_values(rain, sites, code, largest):
    blurred = rain * np.random.default_rng(2).uniform(0.9, 1.1, rain.shape)
    totals = (blurred * largest / blurred.max(axis=None)).round(1)
    totals.iloc[10:16, 3] = code
    assert any(re.search(f"codes.*{code} at site 'S3'", x) for x in found(totals, sites))


@pytest.mark.parametrize(("centre", "code"), [(1013, 0), (10, -88.8), (10, 77.7), (40, -1)])
def test_any_number_that_piles_up_far_from_the_rest(rain, sites, centre, code):
    values = (0 * rain + np.random.default_rng(2).normal(centre, 8, rain.shape)).round(1)
    assert found(values, sites, "value") == []
    values.iloc[10:40, 3] = code
    assert_only(found(values, sites, "value"), f"codes.*{code} at site 'S3'")


def test_a_ceiling_is_no_code(rain, sites):
    humidity = (40 + rain.rank() / 3 + np.arange(12) / 10).clip(upper=99.9).round(1)
    assert found(humidity, sites, "humidity") == []


@pytest.mark.parametrize(
    ("convert", "unit"),
    [
        (lambda c: 10 * c, "tenths"),
        (lambda c: 1.8 * c + 32, "Fahrenheit"),
        (lambda c: c + 273.15, "kelvin"),
    ],
)
def test_a_thermometer_in_another_unit(rain, sites, convert, unit):
    rng = np.random.default_rng(2)
    celsius = 0 * rain + rng.normal(10, 6, (200, 1)) + rng.normal(size=rain.shape)
    assert found(celsius.assign(S3=celsius["S3"] - 15), sites, "tmax") == []
    messages = found(celsius.assign(S3=convert(celsius["S3"])), sites, "tmax")
    assert any(re.search(f"'S3' is far from.*{unit}", x) for x in messages)


def test_sites_that_never_share_a_time(rain, sites):
    apart = rain.copy()
    apart.iloc[::2, :2] = apart.iloc[1::2, 2:] = np.nan
    assert_only(found(apart, sites), "'S0', 'S1' is never recorded at the same time")


def test_parts_of_coordinates_in_columns_of_their_own(rain, sites):
    assert_only(found(rain, sites.assign(ns="N", ew="W")), "'ew' look like parts of the coord")
    assert found(rain, sites.assign(irrigated="S")) == []
    assert "'lat_min' look like parts" in str(found(rain, sites.round().assign(lat_min=30)))
