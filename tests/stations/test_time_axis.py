"""What the times of observations mean: zones, calendars, seasons and reading hours."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from geocopula.stations.errors import GeocopulaWarning, InputError
from geocopula.stations.observations import observations
from geocopula.stations.timeline import TimeAxis, label
from geocopula.stations.transforms import block_maxima, difference

pytestmark = pytest.mark.filterwarnings("error")
SITES = pd.DataFrame({"x": [0.0, 1, 2], "y": [0.0, 1, 0]}, index=list("abc"))
DECADE = pd.date_range("2000", "2009-12-31")


def table(times):
    """Each record is the number of its row."""
    return pd.DataFrame({site: np.arange(len(times), dtype=float) for site in "abc"}, times)


def data(times):
    return observations(table(times), SITES)


def model_days(calendar, start="2000-01-01", periods=1100):
    return xr.date_range(start, periods=periods, calendar=calendar, use_cftime=True)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Pacific/Auckland", "America/Denver", "+05:30"])
@pytest.mark.parametrize("hour", [0, 7, 23])
def test_a_daily_record_belongs_to_its_local_day(zone, hour):
    days = pd.date_range("2020-01-01", "2020-12-31")
    zoned = (days + pd.Timedelta(hours=hour)).tz_localize(zone)
    records = data(zoned)
    axis = TimeAxis.of(records)
    assert_array_equal(axis.steps, np.arange(366))
    for asked in ("2020-07-01", zoned[182], zoned[182].tz_convert("UTC"), days[182]):
        assert axis.locate(asked).tolist() == [182]
    assert_array_equal(
        block_maxima(records, "month")[:, 0], np.cumsum(days.days_in_month[::31]) - 1
    )
    assert_array_equal(axis.intervals()[0], zoned.tz_convert(None))
    assert_array_equal(data(zoned.astype(str))["time"], records["time"])


def test_hourly_records_stay_in_utc_through_a_change_of_clocks():
    hours = pd.date_range("2020-10-24", periods=72, freq="h", tz="Europe/Berlin")
    assert_array_equal(data(hours)["time"], hours.tz_convert(None))


@pytest.mark.parametrize(
    ("times", "kept", "rate"),
    [
        (DECADE, lambda t: t.year > 0, 365.24),
        (DECADE, lambda t: t.month.isin([6, 7, 8]), 92),
        (DECADE, lambda t: t.month.isin([11, 12, 1, 2, 3]), 152),
        (DECADE, lambda t: t.month.isin([1, 7]), 62),
        (pd.date_range("2000", periods=120, freq="MS"), lambda t: t.month.isin([6, 7, 8]), 3),
        (pd.date_range("2000", periods=30, freq="YS"), lambda t: t.year > 0, 1),
        (pd.date_range("2000", "2003", freq="h"), lambda t: t.month == 9, 720),
        (pd.date_range("2000", "2001", freq="h"), lambda t: t.hour < 12, 4383),
        (pd.date_range("2000", "2003", freq="h"), lambda t: t.hour == 9, 365.24),
    ],
)
def test_records_per_year_are_those_that_exist(times, kept, rate):
    assert_allclose(TimeAxis(times.values, kept(times)).per_year(), rate, rtol=0.005)
    assert_allclose(TimeAxis(times.values[kept(times)]).per_year(), rate, rtol=0.005)


def test_lost_records_do_not_lower_the_rate():
    kept = (DECADE.year != 2004) & (np.random.default_rng(0).random(len(DECADE)) < 0.9)
    assert_allclose(TimeAxis(DECADE.values, kept).per_year(), 365.24, rtol=1e-3)


def test_a_rate_that_the_records_leave_open_is_asked_for():
    events = np.random.default_rng(0).random(len(DECADE)) < 0.3
    with pytest.raises(InputError, match="per_year"):
        TimeAxis(DECADE.values[events]).per_year()
    for kept in (events, DECADE[:366].quarter == 3):
        with pytest.warns(GeocopulaWarning, match="per_year"):
            TimeAxis(DECADE.values[: len(kept)], kept).per_year()


@pytest.mark.parametrize("steps", [("D", "h"), ("3h", "h"), ("h", "6h")])
def test_no_year_is_lost_to_a_change_of_step(steps):
    early = pd.date_range("2000", "2003", freq=steps[0], inclusive="left")
    records = data(early.append(pd.date_range("2003", "2005", freq=steps[1], inclusive="left")))
    with pytest.warns(GeocopulaWarning, match="step changes from .* at 2003-01-01"):
        assert block_maxima(records)["time"].values.tolist() == list(range(2000, 2005))
    with pytest.raises(InputError, match="step changes.*per_year"):
        TimeAxis.of(records).per_year()


def test_empty_rows_do_not_set_the_step():
    padded = observations(table(DECADE[:731]).asfreq("6h"), SITES)
    assert block_maxima(padded).values[:, 0].tolist() == [365, 730]
    assert (difference(padded) == 1).all()


def test_a_site_without_any_maximum_is_named():
    values = table(DECADE)
    values.iloc[::2, 1] = np.nan
    with pytest.warns(GeocopulaWarning, match="sites 'b' have no maximum"):
        block_maxima(observations(values, SITES))


@pytest.mark.parametrize(
    ("step", "shifts", "zone"),
    [
        ("D", ["7h", "8h", "7h"], None),
        ("D", ["0h", "9h", "18h"], None),
        ("D", ["7h", "12h", "9h"], "Australia/Brisbane"),
        ("h", ["0min", "-7min", "0min"], None),
        ("MS", ["0D", "14D", "27D"], None),
    ],
)
def test_sites_read_at_different_times_share_their_rows(step, shifts, zone):
    plain = table(pd.date_range("2020", periods=40, freq=step))
    own = [plain[site].shift(freq=shift) for site, shift in zip("abc", shifts, strict=True)]
    with pytest.warns(GeocopulaWarning, match="read at different times"):
        joined = observations(pd.concat(own, axis=1, sort=True).tz_localize(zone), SITES)
    assert_array_equal(joined, plain)
    assert_array_equal(joined["time"], plain.index)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from(["10min", "h", "D", "MS"]), st.floats(0.05, 0.9), st.integers(0, 999))
def test_gaps_at_random_never_move_a_record(step, share, seed):
    values = table(pd.date_range("2020", periods=200, freq=step))
    values = values.mask(np.random.default_rng(seed).random(values.shape) < share * 0.7)
    assert_array_equal(observations(values, SITES), values)


@pytest.mark.parametrize(
    ("labels", "meant"),
    [
        ([20000228, 20000229], ["2000-02-28", "2000-02-29"]),
        ([20000228.0, 20000229.0], ["2000-02-28", "2000-02-29"]),
        (["200011", "200012"], ["2000-11-01", "2000-12-01"]),
        ([2000123123, 2000123124], ["2000-12-31 23:00:00", "2001-01-01"]),
        (["1999-00", "2000-01", "2001-02"], ["2000", "2001", "2002"]),
        (["2001/2002", "2002/2003"], ["2002", "2003"]),
        (["2001-02", "2001-03"], ["2001-02-01", "2001-03-01"]),
        (["WY2001", "2002*", "2003 (a)", "2004¹"], ["2001", "2002", "2003", "2004"]),
        ([100001, 100002], ["100001", "100002"]),
    ],
)
def test_labels_that_mean_dates_or_years(labels, meant):
    assert [label(time) for time in data(labels)["time"].values] == meant


@pytest.mark.parametrize(
    ("calendar", "days"), [("noleap", 365), ("360_day", 360), ("all_leap", 366)]
)
@pytest.mark.parametrize("year", [2000, 150, 2900])
def test_model_calendars(calendar, days, year):
    times = model_days(calendar, f"{year:04}-01-01")
    records = data(times[:1099])
    axis = TimeAxis.of(records)
    assert_array_equal(axis.steps, np.arange(1099))
    assert axis.per_year() == pytest.approx(days)
    assert axis.following(1)[0] == times[-1]
    assert axis.phase()[5] == axis.phase()[5 + days]
    assert axis.locate([times[7], f"{year + 1:04}-01-01"]).tolist() == [7, days]
    assert len(axis.locate(slice(f"{year:04}", f"{year:04}"))) == days
    maxima = block_maxima(records)
    assert maxima["time"].values.tolist() == [year, year + 1, year + 2]
    assert maxima.values[:, 0].tolist() == [days - 1, 2 * days - 1, 3 * days - 1]


def test_a_date_of_another_calendar():
    assert TimeAxis.of(data(model_days("360_day"))).locate("2000-02-30").tolist() == [59]
    with pytest.raises(InputError, match="2000-02-29"):
        TimeAxis.of(data(model_days("noleap"))).locate("2000-02-29")


def test_far_dates_of_the_everyday_calendar():
    axis = TimeAxis.of(data(model_days("standard", "2900-01-01")))
    assert axis.times.dtype.kind == "M"
    assert axis.locate("2900-02-01").tolist() == [31]


def test_the_position_of_any_time():
    axis = TimeAxis(DECADE.values[[0, 1, 2, 5]])
    asked = np.array(["1999-12-31", "2000-01-02T12", "2000-01-04", "2000-01-09"], "datetime64[s]")
    assert_allclose(axis.position(asked), [-1, 1.5, 3, 8])
