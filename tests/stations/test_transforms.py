import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_array_equal

from geocopula.stations.errors import GeocopulaWarning, InputError
from geocopula.stations.observations import observations
from geocopula.stations.transforms import block_maxima, difference
from support.small_network import IDS, sites


def records(start, count, step="D", seed=0):
    times = pd.date_range(start, periods=count, freq=step)
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(count, 3)), times, IDS)


def data(table):
    return observations(table, sites())


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.sampled_from(["h", "D", "MS", "ME", "YS"]),
    st.integers(1, 12),
    st.sets(st.integers(1, 38), max_size=6),
)
def test_a_difference_never_reaches_across_absent_rows(step, lag, absent):
    table = records("2000-01-01", 40, step)
    kept = table.drop(table.index[list(absent)])
    expected = kept.reindex(table.index).diff(lag)[lag:]
    assert_array_equal(difference(data(kept), lag), expected[expected.index.isin(kept.index)])


def test_differences_of_years_and_of_several_variables():
    table = records("2000", 4).set_axis([1990, 1991, 1992, 1995])
    change = difference(data({"a": table, "b": 2 * table}))
    assert change["time"].values.tolist() == [1991, 1992, 1995]
    assert_array_equal(change.sel(variable="b")[:2], 2 * table.diff()[1:3])
    assert change[2].isnull().all()


@pytest.mark.parametrize("lag", [0, 1.5, 10])
def test_a_bad_lag(lag):
    with pytest.raises(InputError, match="lag"):
        difference(data(records("2000", 10)), lag)


@pytest.mark.parametrize(
    ("block", "options", "period", "complete"),
    [
        ("year", {}, "Y", slice(0, 3)),
        ("year", {"start_month": 10}, "Y-SEP", slice(1, 3)),
        ("season", {}, "Q-NOV", slice(1, 12)),
        ("month", {}, "M", slice(0, 36)),
    ],
)
def test_maxima_agree_with_pandas(block, options, period, complete):
    table = records("2000-01-01", 1096)
    expected = table.groupby(table.index.to_period(period)).max().iloc[complete]
    maxima = block_maxima(data(table), block, **options)
    assert_array_equal(maxima, expected)
    labels = expected.index.year if block == "year" else expected.index.start_time
    assert_array_equal(maxima["time"], labels)


def test_a_winter_belongs_to_the_year_in_which_it_ends():
    table = records("2000-01-01", 1096)
    maxima = block_maxima(data(table), "NDJFM")
    assert maxima["time"].values.tolist() == [2001, 2002]
    assert_array_equal(maxima[0], table["2000-11":"2001-03"].max())


@pytest.mark.parametrize(("step", "count"), [("h", 8784), ("W", 52), ("MS", 12), ("QS", 4)])
def test_a_full_year_is_complete_at_any_step(step, count):
    table = records("2000-01-01", count, step)
    assert_array_equal(block_maxima(data(table), min_coverage=1), [table.max()])


def test_gaps_and_absent_rows_count_against_a_block():
    table = records("2001-04-01", 91)
    table.iloc[:3, 0] = table.iloc[:4, 1] = np.nan
    with pytest.warns(GeocopulaWarning, match="blocks '2001-05-01' are left out"):
        maxima = block_maxima(data(table.drop(table.index[35:39])), "month")
    assert maxima["time"].dt.month.values.tolist() == [4, 6]
    assert maxima[0].isnull().values.tolist() == [False, True, False]


def test_maxima_of_several_variables():
    table = records("2001-01-01", 365)
    maxima = block_maxima(data({"high": table, "low": -table}))
    assert_array_equal(maxima[0].T, [table.max(), -table.min()])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (records("2000", 50), {}, "the best has 0.14"),
        (records("2000", 50), {"block": "JJA"}, "none of the times"),
        (records("2000", 50), {"block": "week"}, "'week'"),
        (records("2000", 50), {"min_coverage": 90}, "min_coverage"),
        (records("2000", 50), {"block": "month", "start_month": 3}, "start_month"),
        (records("2000", 5, "YS"), {"block": "month"}, "longer than a block"),
        (records("2000", 5).reset_index(drop=True), {}, "dates"),
    ],
)
def test_bad_blocks(table, options, message):
    with pytest.raises(InputError, match=message):
        block_maxima(data(table), **options)
