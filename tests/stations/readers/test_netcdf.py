"""The layouts and attributes of the CF conventions, chapters 2, 4, 7, 8 and 9 and appendix H."""

import bz2
import gzip
import lzma
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import CRS

from geocopula.stations.errors import GeocopulaWarning, InputError
from geocopula.stations.observations import observations
from geocopula.stations.readers import read_observations
from geocopula.stations.timeline import TimeAxis, label
from geocopula.stations.transforms import block_maxima

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAN = np.nan
RAIN = np.array([[1.5, NAN], [2, NAN], [3, 30], [NAN, 40.1]])
WHEN, WHO = np.nonzero(~np.isnan(RAIN))
BY_SITE = np.argsort(WHO, stable=True)
DAYS = {"units": "days since 2020-01-01", "standard_name": "time"}
ID = {"cf_role": "timeseries_id"}
EAST, NORTH = {"units": "degrees_east"}, {"standard_name": "latitude"}
PLACES = {
    "a": ("n", [4.0, 5.0], EAST),
    "b": ("n", [50.0, 51.0], NORTH),
    "c": ("n", [b"Li\xc3\xa8ge", b"B"], ID),
}
LAYOUTS = {
    "orthogonal": {**PLACES, "pr": (("n", "t"), RAIN.T), "t": ("t", range(4), DAYS)},
    "auxiliary time": {**PLACES, "pr": (("t", "n"), RAIN), "when": ("t", range(4), DAYS)},
    "one level": {
        **PLACES,
        "pr": (("n", "t", "z"), RAIN.T[..., None]),
        "t": ("t", range(4), DAYS),
        "opened": ("n", [-900, -800], {"units": DAYS["units"]}),
    },
    "incomplete": {
        **PLACES,
        "pr": (("n", "obs"), [[1.5, 2, 3], [30, 40.1, NAN]]),
        "t": (("n", "obs"), [[0, 1, 2], [2, 3, -9]], DAYS | {"_FillValue": -9}),
    },
    "contiguous": {
        **PLACES,
        "pr": ("obs", RAIN[WHEN, WHO][BY_SITE]),
        "t": ("obs", WHEN[BY_SITE], DAYS),
        "size": ("n", [3, 2], {"sample_dimension": "obs"}),
    },
    "indexed, with precise places and room to spare": {
        "a": ("n", [4.0, 5.0, NAN], EAST),
        "b": ("n", [50.0, 51.0, NAN], NORTH),
        "c": ("n", ["Liège", "B", ""], ID),
        "precise": ("obs", np.arange(6.0), EAST),
        "pr": ("obs", [*RAIN[WHEN, WHO], NAN]),
        "t": ("obs", [*WHEN, NAN], DAYS),
        "of": ("obs", [*WHO, -1], {"instance_dimension": "n", "_FillValue": -1}),
    },
    "points": {
        "a": ("obs", 4.0 + WHO, EAST),
        "b": ("obs", 50.0 + WHO, NORTH),
        "station_id": ("obs", np.array(["Liège", "B"])[WHO]),
        "pr": ("obs", RAIN[WHEN, WHO]),
        "t": ("obs", WHEN, DAYS),
    },
    "ragged profiles of one level": {
        **PLACES,
        "pr": ("obs", RAIN[WHEN, WHO]),
        "z": ("obs", np.full(5, 2.0), {"positive": "up"}),
        "t": ("profile", WHEN, DAYS),
        "of": ("profile", WHO, {"instance_dimension": "n"}),
        "size": ("profile", np.ones(5, int), {"sample_dimension": "obs"}),
    },
    "cells gathered from a grid": {
        "lon": ("lon", [4.0, 5.0]),
        "lat": ("lat", [51.0, 50.0]),
        "n": ("n", [2, 1], {"compress": "lat lon"}),
        "c": PLACES["c"],
        "pr": (("t", "n"), RAIN),
        "t": ("t", range(4), DAYS),
    },
    "days as numbers": {**PLACES, "pr": (("t", "n"), RAIN), "date": ("t", 20200101 + np.arange(4))},
    "points with days as numbers": {
        "a": ("obs", 4.0 + WHO, EAST),
        "b": ("obs", 50.0 + WHO, NORTH),
        "station_id": ("obs", np.array(["Liège", "B"])[WHO]),
        "pr": ("obs", RAIN[WHEN, WHO]),
        "date": ("obs", 20200101 + WHEN),
    },
    "year, month and day": {
        **PLACES,
        "pr": (("t", "n"), RAIN),
        **{
            k: ("t", x)
            for k, x in {"year": [2020] * 4, "month": [1] * 4, "day": [1, 2, 3, 4]}.items()
        },
    },
    "ids without a role": {
        "Longitude": ("n", [4.0, 5.0]),
        "Latitude": ("n", [50.0, 51.0]),
        "n": ("n", [0, 1]),
        "station_name": ("n", ["Liège", "B"]),
        "pr": (("t", "n"), RAIN),
        "t": ("t", [b"2020-01-01", b"2020-01-02", b"2020-01-03", b"2020-01-04"]),
    },
}


@pytest.fixture
def saved(tmp_path):
    def saved(variables, name="rain.nc", attrs=None, **options):
        xr.Dataset(variables, attrs=attrs).to_netcdf(
            tmp_path / name, **{"engine": "h5netcdf"} | options
        )
        return tmp_path / name

    return saved


def assert_is_the_rain(data):
    assert data["site"].values.tolist() == ["Liège", "B"]
    assert_array_equal(data["time"], pd.date_range("2020", periods=4))
    assert_array_equal(data, RAIN)
    assert_array_equal([data["lon"], data["lat"]], [[4, 5], [50, 51]])


@pytest.mark.parametrize("variables", LAYOUTS.values(), ids=LAYOUTS)
def test_each_layout_in_a_file_and_in_memory(saved, variables):
    assert_is_the_rain(read_observations(saved(variables, engine="scipy")))
    assert_is_the_rain(read_observations(path := saved(variables)))
    assert_is_the_rain(observations(xr.load_dataset(path, engine="h5netcdf")))


@pytest.mark.parametrize("form", ["scalars", "grid cell", "attributes", "file name", "repeated"])
def test_a_file_for_each_station(saved, form):
    paths = []
    for k, site in enumerate(["Liège", "B"]):
        own = {"pr": ("t", RAIN[:, k]), "t": ("t", range(4), DAYS)}
        place, attrs = {"lon": 4.0 + k, "lat": 50.0 + k}, {}
        if form == "attributes":
            place, attrs = {}, place | {"station_id": site}
        elif form == "grid cell":
            own["pr"] = (("t", "lat", "lon"), RAIN[:, k, None, None])
            place = {axis: (axis, [x]) for axis, x in place.items()}
        elif form == "repeated":
            own["time"] = ("time", *own.pop("t")[1:])
            own["pr"] = ("time", RAIN[:, k])
            place = {axis: ("time", [x] * 4) for axis, x in place.items()}
        elif form == "scalars":
            place["name"] = ((), site, ID)
        paths.append(saved(own | place, f"{k if attrs or 'name' in place else site}.nc", attrs))
    assert_is_the_rain(read_observations(paths))


def test_points_without_ids(saved):
    points = {k: x for k, x in LAYOUTS["points"].items() if k != "station_id"}
    assert_array_equal(read_observations(saved(points)), RAIN)
    samples = points | {"a": ("obs", np.arange(5.0), EAST)}
    assert read_observations(saved(samples)).shape == (4, 5)
    assert read_observations(saved(samples), ignore="t").shape == (1, 5)


def test_any_variable_can_be_named(saved):
    unmarked = {k: x[:2] for k, x in PLACES.items()}
    path = saved(LAYOUTS["orthogonal"] | unmarked)
    assert_is_the_rain(read_observations(path, lon="a", lat="b", site="c"))


def test_variables_in_a_group(saved):
    saved(PLACES)
    records = {k: LAYOUTS["orthogonal"][k] for k in ("pr", "t")}
    assert_is_the_rain(read_observations(saved(records, group="daily", mode="a")))


@pytest.mark.parametrize(
    ("layout", "change", "message"),
    [
        ("contiguous", {"size": ("n", [3, 9], {"sample_dimension": "obs"})}, "counts 12"),
        ("contiguous", {"t": ("obs", [0, 0, 2, 2, 3], DAYS)}, "'Liège' has two values"),
        ("orthogonal", {"t": ("t", range(4), DAYS | {"calendar": "lunar"})}, "cannot read 't'"),
        ("orthogonal", {"a": (("n", "t"), np.eye(2, 4), EAST)}, "lon changes with time"),
        ("incomplete", {"pr": (("n", "obs", "z"), np.ones((2, 3, 2)))}, "varies along 'z'"),
    ],
)
def test_a_broken_layout_is_refused(saved, layout, change, message):
    with pytest.raises(InputError, match=f"rain.nc.*{message}"):
        read_observations(saved(LAYOUTS[layout] | change))


def series(values, attrs=None, times=None, **more):
    values = np.asarray(values)
    return {
        **PLACES,
        "pr": (("t", "n"), np.stack([values, values], axis=1), attrs or {}),
        "t": times or ("t", range(len(values)), DAYS),
        **more,
    }


I2, F4 = np.int16, np.float32


@pytest.mark.parametrize(
    ("stored", "attrs", "meant"),
    [
        (I2([1, 3, 7]), {"scale_factor": F4(0.1)}, [0.1, 0.3, 0.7]),
        (
            I2([1, -3, 7]),
            {"scale_factor": F4(0.01), "add_offset": F4(273.15)},
            [273.16, 273.12, 273.22],
        ),
        (I2([1, -32767, 7]), {"scale_factor": 0.1}, [0.1, NAN, 0.7]),
        (
            I2([-1, 5000, 5001]),
            {"scale_factor": 0.1, "valid_range": I2([0, 5000])},
            [NAN, 500, NAN],
        ),
        (I2([-1, 5000, 5001]), {"scale_factor": 0.1, "valid_max": 500.0}, [-0.1, 500, NAN]),
        (np.int8([1, -56, -1]), {"_Unsigned": "true", "_FillValue": np.int8(-1)}, [1, 200, NAN]),
        (
            np.int8([1, -56, -2]),
            {"_Unsigned": "true", "valid_range": np.int8([0, -6])},
            [1, 200, NAN],
        ),
        (F4([10, 900, 2000]), {"scale_factor": F4(0.1), "valid_max": F4(1000)}, [1, 90, NAN]),
        (I2([1, -999, 7]), {"scale_factor": 0.1, "missing_value": -99.9}, [0.1, NAN, 0.7]),
        ([1.0, -9, 900], {"missing_value": "-9", "valid_range": "-20, 500"}, [1, NAN, NAN]),
        ([1.0, -9, -8], {"missing_value": -9.0, "_FillValue": -8.0}, [1, NAN, NAN]),
        (F4([0.1, 0.3, -5]), {"valid_min": F4(0.1)}, [0.1, 0.3, NAN]),
        (F4([0.1, -99.9, 1013.25]), {"missing_value": F4(-99.9)}, [0.1, NAN, 1013.25]),
    ],
)
@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
def test_packing_fill_values_and_valid_ranges(saved, stored, attrs, meant):
    path = saved(series(stored, attrs))
    assert_array_equal(read_observations(path)[:, 0], meant)
    assert_array_equal(observations(xr.load_dataset(path, engine="h5netcdf"))[:, 0], meant)


def test_cells_that_were_never_written(saved):
    path = saved(series(F4([1, 9.969209968386869e36])), encoding={"pr": {"_FillValue": None}})
    assert_array_equal(read_observations(path)[:, 0], [1, NAN])


def test_options_on_packed_values(saved):
    height = {"height": ("n", [-999.0, 12])}
    path = saved(series(I2([15, -999, -1]), {"scale_factor": 0.1, "units": "mm"}, **height))
    for scale, first in ((None, 1.5), (0.1, 1.5), (1, 15), (0.01, 0.15)):
        data = read_observations(path, scale=scale, missing=-999, trace=-1)
        assert_array_equal(data[:, 0], [first, NAN, 0])
        assert ("units" in data.attrs) == (first == 1.5)
    assert_array_equal(data["height"], [NAN, 12])


@pytest.mark.parametrize(
    "coding",
    [
        {"flag_values": [0, 1, 2], "flag_meanings": "good not_evaluated suspect"},
        {"flag_masks": [1, 2], "flag_meanings": "checked range_test_failed"},
        {"flag_masks": [3, 3], "flag_values": [1, 2], "flag_meanings": "no_error bad"},
    ],
)
def test_ancillary_flags(saved, coding):
    flags = {"qc": (("n", "t"), [[0, 1, 2], [0, 0, 0]], coding)}
    path = saved(series([1.0, 2, 3], {"ancillary_variables": "qc"}, **flags))
    with pytest.warns(GeocopulaWarning, match="left out 1 records of pr.*keep_flagged"):
        assert_array_equal(read_observations(path).T, [[1, 2, NAN], [1, 2, 3]])
    assert read_observations(path, keep_flagged=True).notnull().all()


@pytest.mark.parametrize(
    ("counts", "attrs", "meant"),
    [
        (F4(43829 + np.arange(1, 4) / 24), {"units": "days since 1900-1-1"}, "2020-01-01 02:00:00"),
        (
            F4(1577836800 + 3600 * np.arange(3)),
            {"units": "seconds since 1970-01-01"},
            "2020-01-01 01:00:00",
        ),
        (np.arange(3) / 144, {"units": "days since 2020-01-01T00:00:00Z"}, "2020-01-01 00:10:00"),
        ([0, 1, 2], {"units": "days since 2020-01-01 00:00:00 +10:00"}, "2020-01-02"),
        ([0, 1, 2], {"units": "hours since 2020-01-01 00:00:00 -06:00"}, "2020-01-01 07:00:00"),
        ([0, 59, 60], {"units": "days since 2020-01-01", "calendar": "360_day"}, "2020-02-30"),
        ([0, 59, 60], {"units": "days since 2020-01-01", "calendar": "365_day"}, "2020-03-01"),
        ([0, 365, 366], {"units": "days since 2900-01-01"}, "2901-01-01"),
        ([0, 737426, 737427], {"units": "days since 1-1-1"}, "2020-01-01"),
    ],
)
@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
def test_times_as_they_are_counted(saved, counts, attrs, meant):
    path = saved(series([1.0, 2, 3], times=("t", counts, attrs)))
    assert label(read_observations(path)["time"].values[1]) == meant
    opened = xr.load_dataset(path, engine="h5netcdf")
    assert label(observations(opened)["time"].values[1]) == meant


@pytest.mark.parametrize(
    ("counts", "units"),
    [
        ([20200101.5, 20200102.5], "day as %Y%m%d.%f"),
        ([0, 1], "Days Since 2020/01/01 12:00"),
        ([0.5, 1.5], "days since 20200101"),
        ([2458850, 2458851], "days since -4713-01-01 12:00:00"),
    ],
)
def test_other_ways_to_count(saved, counts, units):
    data = read_observations(saved(series([1.0, 2], times=("t", counts, {"units": units}))))
    assert_array_equal(data["time"], pd.date_range("2020-01-01 12:00", periods=2))


def test_local_days_keep_their_offset(saved):
    times = ("t", [0, 1], {"units": "days since 2020-01-01 00:00 +09:30"})
    axis = TimeAxis.of(read_observations(saved(series([1.0, 2], times=times))))
    assert axis.intervals()[0][0] == np.datetime64("2019-12-31T14:30")


def test_a_count_that_cannot_be_read_is_no_replicate(saved):
    with pytest.raises(InputError, match="cannot read 't' as times"):
        read_observations(saved(series([1.0], times=("t", [0], {"units": "days since 1 May"}))))


def test_flags_that_are_not_linked_or_not_explained(saved):
    qc = (("n", "t"), [[0, 1], [0, 0]])
    coding = {"flag_values": [0, 1], "flag_meanings": "good bad"}
    with pytest.warns(GeocopulaWarning, match="left out 1 records"):
        assert read_observations(saved(series([1.0, 2], pr_qc=(*qc, coding))))[1, 0].isnull()
    with pytest.warns(GeocopulaWarning, match="pr_qc flags as '1' were kept"):
        read_observations(saved(series([1.0, 2], pr_qc=qc)))


def test_a_grid_mapping_and_a_unit_with_a_factor(saved):
    plane = {k: ("n", [4e5, 5e6], {"axis": axis}) for k, axis in zip("ab", "XY", strict=True)}
    attrs = {"grid_mapping": "crs", "units": "0.1 mm"}
    data = read_observations(
        saved(series([3, 15], attrs, crs=((), 0, CRS(25832).to_cf()), **plane))
    )
    assert CRS(data["spatial_ref"].attrs["crs_wkt"]).to_epsg() == 25832
    assert (data[:, 0].values.tolist(), data.attrs["units"]) == ([0.3, 1.5], "mm")


def test_months_since_are_the_calendars(saved):
    path = saved(series([1.0, 2], times=("t", [0.5, 13.5], {"units": "months since 1960-01-01"})))
    assert_array_equal(read_observations(path)["time"], pd.to_datetime(["1960-01", "1961-02"]))


def bounded(saved, edges, stamps):
    times = ("t", stamps, {"units": "hours since 2020-01-01", "bounds": "edges"})
    pairs = (("t", "two"), np.stack([edges[:-1], edges[1:]], axis=1))
    return saved(series(np.arange(len(stamps), dtype=float), times=times, edges=pairs))


@pytest.mark.parametrize("start", [0, 9, -1])
@pytest.mark.parametrize("into", [0, 12, 24])
def test_a_day_is_the_one_that_its_bounds_cover(saved, start, into):
    edges = start + 24 * np.arange(4)
    data = read_observations(bounded(saved, edges, edges[:-1] + into))
    assert_array_equal(data["time"].dt.floor("D"), pd.date_range("2020", periods=3))
    assert_array_equal(
        TimeAxis.of(data).intervals()[0], np.datetime64("2020-01-01T00") + edges[:-1]
    )


def test_a_month_stamped_at_its_end(saved):
    edges = 24 * np.array([0, 31, 60, 91])
    times = read_observations(bounded(saved, edges, edges[1:]))["time"]
    assert_array_equal(times, pd.date_range("2020", periods=3, freq="MS"))


def test_the_hour_up_to_midnight_is_in_the_old_month(saved):
    edges = np.arange(24 * 60 + 1)
    data = read_observations(bounded(saved, edges, edges[1:]))
    assert_array_equal(block_maxima(data, "month")[:, 0], [24 * 31 - 1, 24 * 60 - 1])
    assert TimeAxis.of(data).intervals()[0][0] == np.datetime64("2020")


def test_a_total_over_several_days_is_left_out(saved):
    edges = 24 * np.array([0, 1, 2, 5, 6])
    with pytest.warns(GeocopulaWarning, match="left out 2 records.*several time steps"):
        assert_allclose(read_observations(bounded(saved, edges, edges[1:]))[:, 0], [0, 1, 3])


@pytest.mark.parametrize("packing", [gzip, bz2, lzma, zipfile], ids=lambda x: x.__name__)
def test_compressed_text_has_a_limit(write, packing):
    text = b"x,y,zinc\n" + b"1,2,3\n" * 1000
    if packing is zipfile:
        with zipfile.ZipFile(path := write(b""), "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("samples.csv", text)
    else:
        path = write(packing.compress(text))
    with pytest.raises(InputError, match="limit of 6,000 bytes") as refusal:
        read_observations(path, max_bytes=6000)
    assert refusal.value.arguments == ("max_bytes",)
    assert read_observations(path, max_bytes=6009).size == 1000


def test_netcdf_is_measured_before_it_is_read(saved, tmp_path):
    with h5py.File(path := saved(LAYOUTS["orthogonal"]), "a") as file:
        file.create_dataset("vast", (10**6, 10**6), "f8", chunks=(10, 10))
    with pytest.raises(InputError, match="limit of 250,000,000 bytes"):
        read_observations(path)
    with h5py.File(path := saved(LAYOUTS["orthogonal"]), "a") as file:
        file.create_dataset("other", (4,), "u1", external=[(str(tmp_path / "notes.txt"), 0, 4)])
    with pytest.raises(InputError, match="'other' in other files"):
        read_observations(path)


@pytest.mark.parametrize(
    ("zone", "kept"), [("Asia/Tokyo", True), ("+01:00", True), ("local time", False)]
)
def test_a_zone_comes_back_if_it_is_one(saved, zone, kept):
    data = read_observations(saved(series([1.0, 2], {"time_zone": zone, "time_stamp": "noon"})))
    assert data.attrs == ({"time_zone": zone} if kept else {})


def test_a_sheet_has_a_limit_on_its_cells(tmp_path):
    pd.DataFrame(np.ones((100, 2))).to_excel(path := tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(path)
    book.active["XFD1"] = "stray"
    book.save(path)
    with pytest.raises(InputError, match="limit of 1,000,000 bytes"):
        read_observations(path, max_bytes=10**6)


def test_samples_that_each_have_their_own_time_and_place(write):
    samples = pd.DataFrame({"time": pd.date_range("2020", periods=8000), "x": range(8000)})
    path = write(samples.assign(y=0, zinc=1.5).to_csv(index=False))
    with pytest.raises(InputError, match="too large a table.*ignore="):
        read_observations(path)
    assert read_observations(path, ignore="time").shape == (1, 8000)
