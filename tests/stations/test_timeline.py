import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from geocopula.stations.errors import InputError, listing
from geocopula.stations.timeline import TimeAxis, label

DAYS = pd.date_range("2024-02-27", periods=4).to_numpy()


def steps(times):
    return TimeAxis(times).steps


def continued(times, n):
    return TimeAxis(times).following(n)


def locate(times, wanted):
    return TimeAxis(times).locate(wanted)


@pytest.mark.parametrize("step", ["5min", "h", "D", "W", "28D", "MS", "ME", "QS", "YS"])
def test_steps_count_absent_rows(step):
    kept = np.delete(np.arange(40), [3, 4, 20])
    assert_array_equal(steps(pd.date_range("2000", periods=40, freq=step).to_numpy()[kept]), kept)


def test_steps_of_numbers():
    assert steps(np.array([1990, 1995, 2000, 2010])).tolist() == [0, 1, 2, 4]
    assert steps(np.array([7])).tolist() == [0]


@pytest.mark.parametrize("step", ["10min", "h", "D", "W", "28D", "MS", "ME", "QE", "YS", "YE"])
def test_a_record_is_continued_at_its_step(step):
    times = pd.date_range("2000", periods=40, freq=step).to_numpy()
    assert_array_equal(continued(times[:30], 10), times[30:])


@pytest.mark.parametrize(
    ("times", "following"),
    [
        (["2023-11-15 09:00", "2023-12-15 09:00"], ["2024-01-15 09:00", "2024-02-15 09:00"]),
        (["2022-12-31", "2023-01-31", "2023-02-28"], ["2023-03-31", "2023-04-30"]),
        (["2024-01-01", "2024-01-02", "2024-01-03", "2024-02-28"], ["2024-02-29", "2024-03-01"]),
        (["2260-01-01", "2261-01-01"], ["2262-01-01", "2263-01-01"]),
        (["2024-06-01"], ["2024-06-01", "2024-06-01"]),
    ],
)
def test_months_gaps_far_years_and_a_snapshot_are_continued(times, following):
    found = continued(np.array(times, "datetime64[ns]"), 2)
    assert_array_equal(found.astype("datetime64[s]"), np.array(following, "datetime64[s]"))


def test_a_day_stands_for_its_one_reading():
    assert locate(DAYS + np.timedelta64(9, "h"), ["2024-02-29"]).tolist() == [2]
    with pytest.raises(InputError, match="2024-02-27 is not in the data"):
        locate(DAYS[0] + np.array([9, 21], "timedelta64[h]"), "2024-02-27")


def test_a_slice_includes_both_its_ends():
    hours = pd.date_range("2024-02-28", periods=72, freq="h").to_numpy()
    assert_array_equal(locate(hours, slice("2024-02-29", "2024-02")), np.arange(24, 48))
    assert_array_equal(locate(hours, slice(None, "2024-02-28 04:00", 2)), [0, 2, 4])
    assert_array_equal(locate(np.array([1990, 1992, 1994]), slice(1991, 1994)), [1, 2])
    with pytest.raises(InputError, match="no time from 2025 to None"):
        locate(hours, slice("2025", None))


def test_years_are_continued():
    assert continued(np.array([1990, 1992, 1994]), 2).tolist() == [1996, 1998]


def test_decimal_years_and_phases():
    times = pd.to_datetime(["2023-07-01 06:00", "2024-07-01 18:00"]).to_numpy()
    assert_allclose(TimeAxis(times).years(), [2023.5, 2024.5], atol=0.005)
    assert_allclose(TimeAxis(times).phase("year"), 0.5)
    assert_allclose(TimeAxis(times).phase("day"), [0.25, 0.75])
    with pytest.raises(InputError, match="needs dates"):
        TimeAxis(np.array([1990])).phase()


@pytest.mark.parametrize(
    "wanted",
    [
        "2024-02-29",
        ["2024-02-29T01:00+01:00"],
        datetime.date(2024, 2, 29),
        pd.Timestamp("2024-02-29"),
        DAYS[2:3],
    ],
)
def test_a_time_is_located_however_it_is_given(wanted):
    assert locate(DAYS, wanted).tolist() == [2]


def test_years_and_every_time_are_located():
    assert locate(np.array([1990, 1991]), ["1991", 1990]).tolist() == [1, 0]
    assert locate(DAYS, None).tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ("2025-01-01", "2025-01-01 is not in the data.*2024-02-27 to 2024-03-01"),
        ("01/03/2024", "cannot read the time '01/03/2024'"),
        ([], "empty"),
    ],
)
def test_a_time_that_is_not_in_the_data(wanted, message):
    with pytest.raises(InputError, match=message):
        locate(DAYS, wanted)


def test_times_and_lists_in_messages():
    assert label(DAYS[0]) == "2024-02-27"
    assert label(np.datetime64("2024-02-27T06")) == "2024-02-27 06:00:00"
    assert listing(range(4), 2) == "'0', '1' and 2 more"
