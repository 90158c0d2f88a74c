"""Screening finds planted and known faults, names them, and leaves sound records alone."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import geocopula as gc
from geocopula.diagnostics.validation.screening.expected import consult
from geocopula.diagnostics.validation.screening.search import stretches
from support import ROOT
from support.stand_ins import gauges, normal_table, rain_table

pytestmark = pytest.mark.filterwarnings("ignore::geocopula.GeocopulaWarning")

SITES = gauges(16).assign(x=lambda table: table.x / 4, y=lambda table: table.y / 4)
RAIN, HEAT = rain_table(SITES, 500), (20 + 4 * normal_table(SITES, 500)).round(1)
KNOWN = gc.Gaussian(gc.PoweredExponential(60, 0.1, 1))
SHARED = ROOT.parent / "shared" / "data"


def model_of(table):
    margin = gc.margins.Rain(climate=False) if table.attrs else gc.margins.Normal(20, 4)
    return gc.Model(gc.observations(table, SITES), KNOWN, margin)


def planted(table, fault):
    """Give the records with a fault at s3, and the fault's first and last rows."""
    series = table["s3"].to_numpy().copy()
    rows = fault(series)
    return table.assign(s3=series), rows


def dry(x):
    x[200:270] = 0
    return 200, 269


def late(x):
    x[1:] = x[:-1].copy()
    return 0, len(x) - 1


def early_for_a_while(x):
    x[100:300] = x[101:301].copy()
    return 100, 299


def slipped(x):
    row = np.argsort(x)[-20]
    x[row] *= 10
    return row, row


def hosed(x):
    x[300:303] = 150, 220, 90
    return 300, 302


def summed(x):
    first = np.lib.stride_tricks.sliding_window_view(x, 4).min(axis=1).argmax()
    x[first : first + 4] = 0, 0, 0, x[first : first + 4].sum()
    return first, first + 3


def summed_after_absence(x):
    first, last = summed(x)
    x[first:last] = np.nan
    return last, last


def quadrupled(x):
    x[250:] *= 4
    return 250, len(x) - 1


def stuck(x):
    x[200:214] = 7.3
    return 200, 213


def raised(x):
    x[320:] += 4
    return 320, len(x) - 1


@pytest.mark.parametrize(
    ("table", "fault", "reason", "slack"),
    [
        (RAIN, dry, "blocked", 8),
        (RAIN, late, "late", 0),
        (RAIN, early_for_a_while, "early", 15),
        (RAIN, slipped, "decimal slip", 0),
        (RAIN, hosed, "outlier", 0),
        (RAIN, summed, "accumulated", 2),
        (RAIN, summed_after_absence, "accumulated", 0),
        (RAIN, quadrupled, "level shift", 15),
        (RAIN, stuck, "stuck", 0),
        (HEAT, late, "late", 0),
        (HEAT, slipped, "decimal slip", 0),
        (HEAT, stuck, "stuck", 0),
        (HEAT, raised, "level shift", 5),
    ],
    ids=lambda x: getattr(x, "__name__", ""),
)
def test_a_planted_fault_comes_first_with_its_reason_and_its_ends(table, fault, reason, slack):
    faulty, rows = planted(table, fault)
    report = gc.screen(model_of(faulty), None)
    first = report.iloc[0]
    assert (first["site"], first["reason"]) == ("s3", reason)
    assert_allclose(table.index.get_indexer([first["start"], first["end"]]), rows, atol=slack)
    assert report.loc[report["site"] != "s3", "records"].sum() < 0.002 * table.size


@pytest.mark.parametrize("table", [RAIN, HEAT], ids=["rain", "heat"])
def test_sound_records_are_left_alone(table):
    assert gc.screen(model_of(table), None)["records"].sum() < 0.002 * table.size


@pytest.mark.parametrize(
    "times",
    [
        range(1500, 2000),
        pd.date_range("1950", periods=500, freq="MS"),
        xr.date_range("2100", periods=500, calendar="360_day", use_cftime=True),
    ],
    ids=["years", "months", "model calendar"],
)
def test_every_kind_of_time_is_screened_masked_and_drawn(times):
    model = model_of(HEAT.assign(s3=5.0).set_axis(times))
    report = gc.screen(model, None).head(1)
    assert report[["site", "reason", "records"]].values.tolist() == [["s3", "stuck", 500]]
    assert gc.mask_suspect(model.data, report).sel(site="s3").isnull().all()
    (ax,) = gc.plots.screening(model, None, report)
    assert len(ax.lines[0].get_xydata()) == 500
    plt.close(ax.figure)


def test_a_gauge_that_is_read_at_another_hour_is_not_called_late():
    blend = RAIN.assign(s3=(0.45 * RAIN["s3"] + 0.55 * RAIN["s3"].shift(fill_value=0)).round(1))
    assert "late" not in gc.screen(model_of(blend), None)["reason"].tolist()


def test_several_variables_are_reported_and_masked_apart():
    data = gc.observations(
        {"a": HEAT, "b": planted(HEAT[::-1].set_axis(HEAT.index), stuck)[0]}, SITES
    )
    known = KNOWN.correlation
    copula = gc.Gaussian(gc.LMC(known, [known, known], weights=[0.1, 0.1]))
    report = gc.screen(gc.Model(data, copula, gc.margins.Normal(20, 4)), None).head(1)
    assert report[["site", "variable", "reason"]].values.tolist() == [["s3", "b", "stuck"]]
    assert gc.mask_suspect(data, report).isnull().sum(["time", "site"]).values.tolist() == [0, 14]


def test_the_belgian_blocked_gauges_are_found():
    rain = gc.load_example("belgium_hourly")
    model = gc.Model(rain, gc.Gaussian(gc.PoweredExponential(150, 0.1, 1)), gc.margins.Rain())
    report = gc.screen(model, None)
    dead = report[report["reason"].isin(["blocked", "never wet"])]
    assert {*rain.attrs["blocked"].split(","), "vlinder13"} <= set(dead["site"])
    (thirteen,) = dead[dead["site"] == "vlinder13"].itertuples()
    assert (thirteen.start.day, thirteen.end.day, thirteen.observed) == (8, 15, 0)
    xr.testing.assert_equal(model.data, gc.load_example("belgium_hourly"))


@pytest.mark.slow
@pytest.mark.skipif(not SHARED.is_dir(), reason="the Australian network is not distributed")
def test_the_known_gross_errors_of_an_australian_network_are_found():
    folder = SHARED / "southeast_australia_daily"
    rain = gc.read_observations(folder / "precipitation.csv.gz", folder / "stations.csv")
    copula = gc.Gaussian(gc.PoweredExponential(600, 0.13, 1.2))
    report = gc.screen(gc.Model(rain, copula, gc.margins.Rain(climate=False)), None)
    kept, known = gc.mask_suspect(rain, report), pd.read_csv(folder / "suspect_values.csv")
    assert all(kept.sel(site=row.site, time=row.time).isnull() for row in known.itertuples())
    assert kept.count() > 0.95 * rain.count()


def test_masking_takes_both_ends_and_changes_nothing_else():
    data = gc.observations(RAIN, SITES)
    report = pd.DataFrame({"site": ["s1", "s2"], "start": ["2020-02", "2020-01-03"]})
    masked = gc.mask_suspect(data, report.assign(end=["2020-02", "2020-01-05"]))
    wanted = RAIN.copy()
    wanted.loc["2020-02", "s1"] = wanted.loc["2020-01-03":"2020-01-05", "s2"] = np.nan
    assert_array_equal(masked, wanted)
    assert data.notnull().all()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"site": "zz", "start": "2020-01-01", "end": "2020-01-02"}, "not in the data: 'zz'"),
        ({"site": "s1", "start": "2020-01-01", "end": None}, "a start and an end"),
        ({"site": "s1", "start": "1990-01-01", "end": "1990-01-02"}, "1990"),
        ({"site": "s1", "start": "2020-03-01", "end": "2020-01-02"}, "2020-03-01"),
        ({"site": "s1"}, "site, start and end"),
    ],
)
def test_a_senseless_report_is_refused(row, message):
    with pytest.raises(gc.InputError, match=message):
        gc.mask_suspect(gc.observations(RAIN, SITES), pd.DataFrame([row]))


def test_too_few_records_are_refused_and_a_lone_station_is_named():
    with pytest.raises(gc.InputError, match="20 or more times"):
        gc.screen(model_of(HEAT[:10]), None)
    far = SITES.assign(x=SITES["x"].where(SITES.index != "s5", 500))
    with pytest.warns(gc.GeocopulaWarning, match="'s5' could not be screened"):
        gc.screen(gc.Model(gc.observations(HEAT, far), KNOWN), None)


def test_the_picture_shows_the_records_beside_what_the_neighbours_imply():
    faulty, (first, last) = planted(HEAT, stuck)
    model = model_of(faulty)
    (ax,) = gc.plots.screening(model, None, gc.screen(model, None), most=1)
    expected, recorded = (line.get_ydata() for line in ax.lines)
    assert ax.get_title("left") == "s3: stuck"
    assert_array_equal(recorded, faulty["s3"][first - 10 : last + 11])
    assert np.corrcoef(expected, HEAT["s3"][first - 10 : last + 11])[0, 1] > 0.75
    plt.close(ax.figure)


def test_the_neighbours_mean_is_ordinary_kriging():
    places = np.array([[0, 0], [10, 0], [0, 12], [-9, -3], [2, -14]])
    alike, values = np.exp(-cdist(places, places) / 40), np.random.default_rng(0).random((1, 5))
    system = np.block([[alike[1:, 1:] + 0.03 * np.eye(4), np.ones((4, 1))], [np.ones(4), 0]])
    weights = np.linalg.solve(system, [*alike[0, 1:], 1])[:4]
    assert_allclose(consult(values, alike).mean[0, 0], weights @ values[0, 1:])


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=25))
def test_stretches_are_disjoint_and_the_first_is_the_best_of_all(weights):
    found = list(stretches(np.array(weights, float)[:, None], 3))
    best = max(sum(weights[i:j]) for j in range(len(weights) + 1) for i in range(j))
    assert (found[0][3] == best) if best >= 3 else not found
    rows = [row for _, first, last, _ in found for row in range(first, last + 1)]
    assert len(rows) == len(set(rows))
    assert all(total == sum(weights[first : last + 1]) for _, first, last, total in found)
