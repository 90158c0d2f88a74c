"""Tables in memory mean what the same tables mean in a file."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_array_equal

from geocopula.stations.checks import findings
from geocopula.stations.errors import GeocopulaWarning, InputError
from geocopula.stations.observations import observations
from geocopula.stations.timeline import TimeAxis
from geocopula.stations.transforms import block_maxima

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SITES = pd.DataFrame({"lon": [7.0, 7.3, 7.6], "lat": [50.2, 50.7, 50.4]}, list("CAB"))
DAYS = pd.date_range("2020-01-01", periods=4)


def wide(times, sites="CAB", seed=0):
    values = np.random.default_rng(seed).gamma(2, 2, (len(times), len(sites))).round(1)
    return pd.DataFrame(values, times, list(sites))


def long(times=DAYS):
    rows = wide(times).stack().rename("rain").rename_axis(["when", "station"]).reset_index()
    return rows.join(SITES.assign(height=[1.0, 2, 3]), on="station")


FORMS = {
    "ids and places": lambda rows: observations(rows),
    "places alone": lambda rows: observations(rows.drop(columns="station")),
    "ids alone": lambda rows: observations(rows[["when", "station", "rain"]], SITES),
    "two levels": lambda rows: observations(rows.set_index(["station", "when"])["rain"], SITES),
    "a column of times": lambda rows: observations(
        rows.pivot(index="when", columns="station", values="rain")[[*"CAB"]].reset_index(
            names="date"
        ),
        SITES,
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "times", [DAYS, DAYS.tz_localize("Asia/Tokyo"), DAYS.astype(str), 20200101 + np.arange(4)]
)
def test_a_row_for_each_site_and_time(form, times):
    data = FORMS[form](long(times))
    assert_array_equal(data, wide(DAYS))
    assert_array_equal(data["time"], DAYS)
    assert_array_equal(data["lon"], SITES["lon"])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.permutations(range(12)), st.integers(0, 3))
def test_rows_in_any_order_and_absent(order, absent):
    rows = long().iloc[order[absent:]]
    data = observations(rows)
    assert data.count() == len(rows)
    cells = data.sel(time=xr.DataArray(rows["when"].values), site=xr.DataArray([*rows["station"]]))
    assert_array_equal([cells, cells["height"]], rows[["rain", "height"]].T)


def test_the_other_columns_of_a_long_table():
    rows = long().rename(columns={"when": "date"}).assign(year=2020, day=lambda x: x["date"].dt.day)
    assert_array_equal(observations(rows), wide(DAYS))
    with pytest.warns(GeocopulaWarning, match="'rain_flag' were not applied"):
        observations(rows.assign(rain_flag=np.arange(12) // 11))
    with pytest.raises(InputError, match="the value 'T'"):
        observations(rows.assign(snow=["T", *"12345678901"]))


def test_a_year_and_month_of_each_site_are_covariates():
    sites = SITES.assign(year=[1990, 1991, 1992], month=[1, 2, 3])
    snapshot = observations(wide([0]), sites).isel(time=0, drop=True)
    assert observations(snapshot)["month"].values.tolist() == [1, 2, 3]


def test_points_with_times():
    gpd = pytest.importorskip("geopandas")
    rows = long()
    points = gpd.GeoDataFrame(
        rows[["when", "rain"]], geometry=gpd.points_from_xy(rows.lon, rows.lat), crs=4326
    )
    assert_array_equal(observations(points), wide(DAYS))


@pytest.mark.parametrize("times", [DAYS, range(1990, 1994), 20200101 + np.arange(4)])
def test_a_column_of_a_long_table_is_no_snapshot(times):
    rows = long(times).drop(columns="station")
    with pytest.raises(InputError, match="places repeat and 'when' looks like their times"):
        observations(rows["rain"], rows)
    with pytest.raises(InputError, match="two rows at time"):
        observations(pd.concat([rows, rows[:1]]))


def test_sites_that_are_called_like_coordinates():
    values = pd.DataFrame({"time": DAYS, "x": [0, 0, 1.0, 2], "y": [0, 0, 3.0, 4]})
    assert observations(values, SITES[:2].set_axis(["x", "y"])).shape == (4, 2)


def test_zones_and_intervals_as_labels():
    zoned = xr.DataArray(wide(DAYS.tz_localize("Asia/Tokyo")), dims=("time", "site"))
    for values in (zoned, wide(pd.interval_range(DAYS[0], periods=4))):
        assert_array_equal(observations(values, SITES)["time"], DAYS)


def test_local_midnights_that_were_written_in_utc():
    days = pd.date_range("2020-03-20", periods=20, tz="Europe/Berlin")
    for times in (days.tz_convert("UTC"), days.tz_convert(None)):
        assert "local midnight written in UTC" in findings(observations(wide(times), SITES))[0]
    for times in (days, days.tz_localize(None) + pd.Timedelta("7h")):
        assert findings(observations(wide(times), SITES)) == []


def test_a_daily_gauge_among_hourly_ones():
    values = wide(pd.date_range("2020", periods=24 * 60, freq="h"))
    values.loc[(values.index.hour != 7) & (values.index.month == 2), "A"] = np.nan
    (message,) = findings(observations(values, SITES))
    assert "'A' has a longer step than elsewhere: 1 day from 2020-02-01 07:00" in message


@pytest.mark.parametrize("minutes", [[420, 840, 1260], [360, 720, 1080], None])
def test_an_observers_hours(minutes):
    days = pd.date_range("2001", "2002-12-31")
    if minutes is None:
        times = days + pd.to_timedelta(np.random.default_rng(0).integers(360, 540, 730), "min")
    else:
        times = days.repeat(3) + pd.to_timedelta(np.tile(minutes, 730), "min")
    data = observations(wide(times), SITES)
    assert TimeAxis.of(data).per_year() == pytest.approx(len(times) / 2, rel=0.01)
    assert_array_equal(block_maxima(data), wide(times).groupby(times.year).max())


def test_annual_maxima_with_their_own_dates():
    rng, starts = np.random.default_rng(0), pd.date_range("1990", periods=20, freq="YS")
    own = [wide(starts + pd.to_timedelta(rng.integers(365, size=20), "D"), x) for x in "CAB"]
    with pytest.warns(GeocopulaWarning, match="read at different times"):
        data = observations(pd.concat(own, axis=1, sort=True), SITES)
    assert_array_equal(data, np.hstack(own))
    assert TimeAxis.of(data).per_year() == pytest.approx(1, rel=0.001)
