"""Local days, model calendars and far dates, from the records to every output."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import geocopula as gc
from geocopula.cli import main

SITES = pd.DataFrame({"lon": [7.0, 7.3, 7.6, 7.2], "lat": [50.2, 50.7, 50.4, 50.9]}, list("abcd"))
COPULA = gc.Gaussian(gc.PoweredExponential(range=60, nugget=0.05, smoothness=1))
AXES = {
    "360_day": (xr.date_range("2051", periods=800, calendar="360_day"), "2051-02-30", 59),
    "noleap": (xr.date_range("0152", periods=800, calendar="noleap"), "0152-03-01", 59),
    "far": (pd.date_range("2500", periods=800, unit="s"), "2500-03-01", 59),
    "zoned": (pd.date_range("2021", periods=800, tz="Asia/Tokyo"), "2021-03-01", 59),
}


def records(times):
    values = np.random.default_rng(0).normal(10, 2, (len(times), 4))
    return gc.observations(pd.DataFrame(values, times, SITES.index), SITES)


@pytest.mark.parametrize(("times", "day", "row"), AXES.values(), ids=AXES)
def test_a_day_is_predicted_saved_and_written_under_its_own_date(times, day, row, tmp_path):
    data = records(times)
    gc.save(tmp_path / "fit.nc", gc.Model(data, COPULA, gc.margins.Normal(10, 2)))
    model, _ = gc.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(model.data, data)
    maps = model.krige(None, times=day, progressbar=False)
    assert_allclose(maps["mean"].values.ravel(), data[row])
    assert_array_equal(maps["time"], data["time"][[row]])
    for name in ("new.nc", "map.nc", "map.csv"):
        verb = ["simulate", "-n", "400"] if "new" in name else ["krige", "--time", day]
        main([verb[0], str(tmp_path / "fit.nc"), *verb[1:], "--out", str(tmp_path / name)])
    assert day in (tmp_path / "map.csv").read_text()
    new = gc.read_observations(tmp_path / "new.nc")
    assert_array_equal(new["time"], model.simulate(None, 400)["time"])


def test_a_masked_season_has_the_return_levels_of_its_own_records():
    data = records(pd.date_range("2000", "2005"))
    model = gc.Model(data.where(data["time"].dt.season == "JJA"), COPULA, gc.margins.Normal(10, 2))
    found, right = (model.return_levels(None, periods=[10], per_year=n) for n in (None, 92))
    assert_allclose(found["mean"], right["mean"], rtol=1e-4)


def test_an_outage_is_not_filled_unannounced():
    data = records(pd.date_range("2021-07-01", periods=20))
    data[13] = np.nan
    with pytest.warns(gc.GeocopulaWarning, match="no station has a record at '2021-07-14'"):
        gc.Model(data, COPULA, gc.margins.Normal(10, 2)).predict(None, draws=2, progressbar=False)


def test_numbered_days_of_rain_are_not_taken_for_years_unannounced():
    model = gc.Model(
        (records(range(200)) - 10).clip(0),
        COPULA,
        gc.margins.Rain(gc.margins.Exponential(6), dry=0.5),
    )
    with pytest.warns(gc.GeocopulaWarning, match="taken as years.*per_year="):
        model.return_levels(None, periods=[10])


@pytest.mark.parametrize("wet", [None, gc.margins.Exponential(6)])
def test_the_rounding_of_a_change_of_unit_does_not_make_a_day_wet(wet):
    tenths = (records(range(200)) - 7).clip(0).round()
    blurred = (tenths * 0.1, (tenths / 864_000).astype("float32") * np.float32(86_400))
    margin = gc.margins.Rain(wet, threshold=0.3)
    for data in blurred:
        assert (data > 0.3).sum() > (tenths > 3).sum() or data.dtype == "float32"
        assert str(gc.Model(data, COPULA, margin)) == str(gc.Model(tenths / 10, COPULA, margin))
