import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from geocopula.stations.errors import GeocopulaWarning, InputError
from geocopula.stations.examples import load_example
from geocopula.stations.observations import checked_observations, observations
from support.small_network import DAYS, IDS, LAT, LON, VALUES, assert_is_the_network, sites, wide

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    "values",
    [
        wide(),
        wide().iloc[::-1],
        wide().reset_index(),
        wide().set_axis(DAYS.strftime("%Y-%m-%d")),
        wide().set_axis(DAYS.date),
        wide().to_period("D"),
        wide().tz_localize("UTC").tz_convert("Asia/Tokyo"),
        wide().astype("Float64"),
        wide().astype(object),
        xr.DataArray(VALUES.T, {"station": IDS, "date": DAYS}, ("station", "date")),
    ],
)
def test_tables_in_many_forms(values):
    assert_is_the_network(observations(values, sites().iloc[::-1]))


def test_the_inputs_are_neither_changed_nor_shared():
    table, places = wide(), sites()
    observations(table, places)[:] = -1
    assert table.equals(wide())
    assert places.equals(sites())


def test_a_series_is_a_snapshot():
    assert observations(pd.Series([1, 2, 3], IDS), sites()).shape == (1, 3)
    assert_array_equal(observations(wide().iloc[2], sites())["time"], DAYS[2:])


def test_variables_are_aligned_by_label():
    data = observations({"rain": wide(), "snow": wide().iloc[1:, ::-1].drop(columns="B7")}, sites())
    assert data.dims == ("time", "site", "variable")
    assert_array_equal(data.sel(variable="snow")[1:, :2], VALUES[1:, :2])
    assert data.sel(variable="snow").count() == 3
    assert_is_the_network(checked_observations(data.sel(variable="rain")))


def test_a_dataset_brings_its_own_coordinates():
    dataset = xr.Dataset(
        {"pr": (("time", "id"), VALUES), "Longitude": ("id", LON), "Latitude": ("id", LAT)},
        {"time": DAYS, "id": IDS},
    )
    assert_is_the_network(observations(dataset))
    assert observations(dataset.assign(tas=dataset["pr"])).shape == (3, 3, 2)


def test_stacked_cells_are_sites():
    cells = xr.DataArray([[1.0, 2.0], [3.0, 4.0]], {"lat": [50, 51], "lon": [4, 5]})
    data = observations(cells.stack(site=("lat", "lon")))
    assert_array_equal(data, [[1, 2, 3, 4]])
    assert_array_equal(data["lon"], [4, 5, 4, 5])


@pytest.mark.parametrize(("crs", "axes"), [(4326, ("lon", "lat")), (28992, ("x", "y"))])
def test_a_geodataframe(crs, axes):
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(LON, LAT)
    table = geopandas.GeoDataFrame({"zinc": [1, 2, 3]}, index=IDS, geometry=points, crs=crs)
    for data in (observations(table), observations(table["zinc"], table)):
        assert_array_equal(data, [[1, 2, 3]])
        assert_array_equal([data[axis] for axis in axes], [LON, LAT])
    with pytest.raises(InputError, match="'zinc', 'lead'"):
        observations(table.assign(lead=0))
    with pytest.raises(InputError, match="not a point"):
        observations(table.set_geometry(points.buffer(1), crs=crs))


def test_numbers_as_ids_match_their_text():
    data = observations(wide().set_axis([1, 2, 3], axis=1), sites().set_axis(["3", "2", "1"]))
    assert_array_equal(data["lon"], LON[::-1])


def with_value(value):
    table = wide().astype(object)
    table.iloc[1, 2] = value
    return table


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (wide().iloc[[0, 1, 1]], "'2024-01-13' occur more than once"),
        (wide().iloc[:, [0, 2, 2]], "repeat the site ids 'B7'"),
        (wide().rename(columns={"B7": "b7"}), "'b7' have values but are not in the table"),
        (with_value(np.inf).astype(float), "site 'B7' has the value 'inf' at time 2024-01-13"),
        (with_value("T"), "site 'B7' has the value 'T' at time 2024-01-13"),
        (wide().T, r"values\.T"),
        (wide().iloc[:0], "empty"),
        (wide().set_axis(["01/02/2024", "02/02/2024", "03/02/2024"]), "'01/02/2024'"),
        (wide().set_axis([0.5, 1.5, 2.5]), "'0.5'"),
        (wide().set_axis([DAYS[0], pd.NaT, DAYS[2]]), "position 1 is missing"),
        (wide().stack(), "site ids, not a MultiIndex"),
        (wide().stack().to_frame(), "times need one level"),
        (VALUES, "got ndarray"),
        ({}, "no variable"),
        ({"a": wide(), "b": wide().reset_index(drop=True)}, "mix dates and numbers"),
        (xr.DataArray(VALUES), "which of the dimensions"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_values_are_refused_by_name(values, message):
    with pytest.raises(InputError, match=message):
        observations(values, sites())


def test_a_site_without_records_may_be_faulty_but_none_with_them():
    extra = pd.concat([sites(), pd.DataFrame({"lon": [np.nan], "lat": [999.0]}, ["C"])])
    assert_is_the_network(observations(wide(), extra))
    with pytest.raises(InputError, match="no coordinates"):
        observations(wide())
    with pytest.raises(InputError, match="'time'.*reserved"):
        observations(wide(), sites().assign(time=1))


@pytest.mark.parametrize("code", [-9999, -999.9, np.float32(-99.9), 9.96921e36])
def test_a_missing_value_code_gets_a_warning(code):
    with pytest.warns(GeocopulaWarning, match="at site 'B7' at time 2024-01-13") as caught:
        observations(with_value(float(code)), sites())
    assert caught[0].filename == __file__


def test_selections_are_still_observations():
    data = observations(wide(), sites())
    assert_is_the_network(checked_observations(data.T.isel(time=[2, 0, 1])))
    assert checked_observations(data.isel(time=1)).identical(data.isel(time=[1]))
    assert checked_observations(data.isel(site=1)).identical(data.isel(site=[1]))
    with pytest.raises(InputError, match="got DataFrame"):
        checked_observations(wide())
    with pytest.raises(InputError, match="dimensions"):
        checked_observations(data.expand_dims("member"))


def test_the_example():
    rain = load_example()
    assert (rain.shape, rain.name, rain.attrs["units"]) == ((359, 28), "precipitation", "mm")
    totals = rain.sum("time").to_series()
    assert list(totals.index[totals < 5]) == rain.attrs["blocked"].split(",")
    assert list(load_example(drop_faulty=True)["site"]) == list(totals.index[totals > 12])
    assert load_example(variable=["temperature", "pressure"]).shape == (359, 28, 2)
    for arguments in (["mars"], ["belgium_hourly", "snow"]):
        with pytest.raises(InputError, match=f"{arguments[-1]}.*choose from"):
            load_example(*arguments)


def test_variables_may_be_joined_along_a_pandas_index():
    table = pd.DataFrame({"a": [1.0, 2.0], "b": [3.0, 4.0]})
    one = observations(table, pd.DataFrame({"x": [0, 1], "y": [0, 0]}, ["a", "b"]))
    both = xr.concat([one, -one], pd.Index(["up", "down"], name="variable"))
    assert list(observations(both)["variable"].values) == ["up", "down"]
