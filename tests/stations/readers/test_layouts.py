"""Wide, long and snapshot tables, tables of sites, and the formats that are not text."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from geocopula.stations.errors import GeocopulaWarning, InputError
from geocopula.stations.readers import read_observations, read_sites
from support import small_network as network
from support.small_network import STATIONS, WIDE, assert_is_the_network, long, sites, wide

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_a_long_table_brings_its_coordinates_and_covariates(write):
    table = long().assign(NAME=lambda rows: rows["STATION"] + ", BE", ELEVATION=12.5)
    data = read_observations(write(table.to_csv(index=False)))
    assert_is_the_network(data)
    assert data.name == "PRCP"
    assert data["name"].values.tolist() == ["00123, BE", "Liège, BE", "B7, BE"]
    assert_array_equal(data["elevation"], 12.5)


def test_absent_rows_of_a_long_table_are_missing_and_not_dry(write):
    assert_is_the_network(read_observations(write(long().dropna().to_csv(index=False))))


def test_unfamiliar_headings_are_named_by_options(write):
    table = long()[["STATION", "DATE", "PRCP"]].set_axis(["who", "when", "pluie"], axis=1)
    path = write(table.to_csv(index=False))
    with pytest.raises(InputError, match="site="):
        read_observations(path, sites())
    assert_is_the_network(read_observations(path, sites(), site="who", time="when"))


def test_one_of_several_variables_must_be_chosen(write):
    path = write(long().assign(TMAX=lambda rows: rows["PRCP"] + 1).to_csv(index=False))
    with pytest.raises(InputError, match="value=.*'PRCP', 'TMAX'"):
        read_observations(path)
    assert_is_the_network(read_observations(path, value="prcp"))
    both = read_observations(path, value=["TMAX", "PRCP"])
    assert both["variable"].values.tolist() == ["TMAX", "PRCP"]
    assert_array_equal(both.sel(variable="TMAX"), network.VALUES + 1)


def test_a_table_that_names_the_variable_in_each_row(write):
    table = long().assign(TMAX=9.0).melt(["STATION", "LATITUDE", "LONGITUDE", "DATE"])
    table["unit"] = table["variable"].map({"PRCP": "mm", "TMAX": "degC"})
    data = read_observations(write(table.to_csv(index=False)), value="PRCP")
    assert_is_the_network(data)
    assert data.attrs["units"] == "mm"


@pytest.mark.parametrize("heading", ["station", ""])
def test_a_row_per_site_and_a_column_per_time(write, heading):
    table = wide().set_axis(network.DAYS.strftime("%Y-%m-%d")).T.rename_axis(heading)
    assert_is_the_network(read_observations(write(table.to_csv()), sites()))
    assert_is_the_network(read_observations(write(sites().join(table).to_csv())))


@pytest.mark.parametrize(("corner", "label"), [("time", ""), ("Station", "Date,,,\n")])
def test_rows_of_coordinates_above_a_wide_table(write, corner, label):
    header, body = WIDE.replace("time", corner).split("\n", 1)
    places = "Longitude,4.35,5.57,3.2\nLatitude,50.85,50.63,51.2\n"
    assert_is_the_network(read_observations(write(f"{header}\n{places}{label}{body}")))


def test_a_snapshot_without_ids(write):
    data = read_observations(write("x y zinc\n1 2 3.5\n4 5 6\n"))
    assert data["site"].values.tolist() == ["0", "1"]
    assert_array_equal(data, [[3.5, 6]])
    assert_array_equal(data["y"], [2, 5])


def test_files_by_site_by_time_and_by_variable_are_joined(write):
    table = long()
    for key in ("STATION", "DATE"):
        parts = [part.to_csv(index=False) for _, part in table.groupby(key, sort=False)]
        paths = [write(part, f"{index}.csv") for index, part in enumerate(parts)]
        assert_is_the_network(read_observations(paths))
    snow = write(wide().iloc[:2].to_csv(), "snow.csv")
    both = read_observations({"rain": write(WIDE), "snow": snow}, sites())
    assert_array_equal(both.sel(variable="rain"), network.VALUES)
    assert both.sel(variable="snow")[2].isnull().all()


def test_files_that_disagree_are_refused(write):
    paths = [write(WIDE), write(WIDE.replace("2.25", "9"), "other.csv")]
    with pytest.raises(InputError, match="other.csv: site '00123' has 9 at time 2024-01-14"):
        read_observations(paths, sites())


def test_a_repeated_record_is_refused(write):
    table = long().iloc[[0, 1, 2, 0]]
    with pytest.raises(InputError, match="line 5.*'00123' at time 2024-01-12 is also on line 2"):
        read_observations(write(table.to_csv(index=False)))


def test_a_station_that_moves_is_refused_unless_sites_place_it(write):
    table = long()
    table.loc[2, "LATITUDE"] = 49.0
    path = write(table.to_csv(index=False))
    with pytest.raises(InputError, match="line 4: site '00123' is at .*49.*sites="):
        read_observations(path)
    assert_is_the_network(read_observations(path, sites()))


def test_sites_in_one_table_but_not_the_other(write):
    with pytest.raises(InputError, match="'B7' have values but are not in the table of sites"):
        read_observations(write(WIDE), sites()[:2])
    assert read_observations(write(WIDE), sites()[:2], ignore="B7").shape == (3, 2)
    with pytest.warns(GeocopulaWarning, match="'C' are in the table of sites but not"):
        data = read_observations(write(WIDE), write(STATIONS + "C,,\n", "stations.csv"))
    assert_is_the_network(data)
    with pytest.raises(InputError, match="no coordinates.*sites="):
        read_observations(write(WIDE))


def test_dropped_leading_zeros_are_matched_with_a_warning(write):
    with pytest.warns(GeocopulaWarning, match="'123' were taken for '00123'"):
        assert_is_the_network(read_observations(write(WIDE.replace("00123", "123")), sites()))


def test_ids_that_look_like_something_else_stay_text(write):
    ids = ["NA", "007", "7", "1e3", "x", "y", "date"]
    stations = "id,lon,lat\n" + "".join(f"{site},{k},50\n" for k, site in enumerate(ids))
    records = f"time,{','.join(ids)}\n2024-01-01,0,1,2,3,4,5,6\n"
    data = read_observations(write(records), write(stations, "stations.csv"))
    assert data["site"].values.tolist() == ids
    assert_array_equal(data[0], data["lon"])


@pytest.mark.parametrize(
    "text",
    [
        "ID;Longitude (deg);LAT\n007;-4,5;50,26\n",
        "station_id,lon_dd,lat_dd\n007,-4.5,50.26\n",
        "site,lon,lat\n007,4.5W,50.26 N\n",
        "site,lon,lat\n007,4°30'W,50°15′36″N\n",
        "site,lon,lat\n007,-04:30:00,+50:15:36\n",
        "site,Longitude (°W),Latitude (°N)\n007,4.5,50.26\n",
        "site,Longitude (W),Latitude (N)\n007,-4.5,50.26\n",
    ],
)
def test_coordinates_as_people_write_them(write, text):
    table = read_sites(write(text))
    assert table.index.tolist() == ["007"]
    assert_allclose(table[["lon", "lat"]], [[-4.5, 50.26]], rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STATIONS + "B7,1,2\n", "line 5: site 'B7' is also on line 4"),
        (STATIONS.replace("3.2", ""), "lon must be a finite number.*'B7'"),
        (STATIONS.replace("3.2", "3.2N"), "line 4: lon of site 'B7' is '3.2N'"),
        (STATIONS.replace("51.2", "151.2"), "151.2 at site 'B7'.*swapped"),
        (STATIONS.replace("lon,lat", "x (km),y (m)"), "same unit"),
        (STATIONS.replace("lon,lat", "a,b"), "'lon' and 'lat'"),
    ],
)
def test_a_fault_among_the_sites_names_their_file(write, text, message):
    with pytest.raises(InputError, match=f"stations.csv.*{message}"):
        read_observations(write(WIDE), write(text, "stations.csv"))


def test_codes_apply_to_covariates_and_not_to_coordinates(write):
    table = read_sites(write("site,lon,lat,elevation\nA,-99,40,-99\nB,-98,41,7\n"), missing=-99)
    assert_array_equal(table[["lon", "elevation"]], [[-99, np.nan], [-98, 7]])


@pytest.mark.parametrize("kind", ["excel", "parquet"])
def test_workbooks_and_parquet(tmp_path, kind):
    path = tmp_path / f"rain.{kind.replace('excel', 'xlsx')}"
    getattr(wide(), f"to_{kind}")(path)
    assert_is_the_network(read_observations(path, sites()))
    getattr(long(), f"to_{kind}")(path, index=False)
    assert_is_the_network(read_observations(path))


def test_a_workbook_with_several_sheets(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Notes": ["Checked in May"]}).to_excel(book, sheet_name="Notes")
        wide().to_excel(book, sheet_name="Rain", startrow=2, startcol=1)
        sites().to_excel(book, sheet_name="Stations")
    with pytest.raises(InputError, match="'Rain', 'Stations'.*sheet="):
        read_observations(path, sites())
    stations = read_sites(path, sheet="Stations")
    assert_is_the_network(read_observations(path, stations, sheet="Rain"))


def test_a_formula_never_calculated_is_not_a_gap(tmp_path):
    wide().to_excel(tmp_path / "rain.xlsx")
    book = openpyxl.load_workbook(tmp_path / "rain.xlsx")
    book.active["B2"] = "=1+1"
    book.save(tmp_path / "rain.xlsx")
    with pytest.raises(InputError, match="line 2: site '00123' at time 2024-01-12 is '=1"):
        read_observations(tmp_path / "rain.xlsx", sites())


def time_series():
    return xr.Dataset(
        {
            "pr": (("station", "t"), network.VALUES.T, {"units": "mm"}),
            "longitude": ("station", network.LON),
            "latitude": ("station", network.LAT),
            "code": ("station", network.IDS, {"cf_role": "timeseries_id"}),
        },
        {"t": network.DAYS},
    )


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_cf_time_series(tmp_path, engine):
    packing = {"pr": {"dtype": "int16", "scale_factor": 0.05, "_FillValue": -9999}}
    time_series().to_netcdf(tmp_path / "rain.nc", engine=engine, encoding=packing)
    data = read_observations(tmp_path / "rain.nc")
    assert_is_the_network(data.round(9))
    assert data.attrs["units"] == "mm"


def test_observations_saved_as_netcdf_come_back(write, tmp_path):
    both = read_observations({"rain": write(WIDE), "snow": write(WIDE)}, sites())
    both.to_netcdf(tmp_path / "both.nc")
    with pytest.raises(InputError, match="both.nc.*value=.*'rain', 'snow'"):
        read_observations(tmp_path / "both.nc")
    assert_is_the_network(read_observations(tmp_path / "both.nc", value="snow"))


def test_netcdf_that_is_no_table_of_stations_is_refused(tmp_path):
    gridded = xr.Dataset({"pr": (("lat", "lon"), np.ones((2, 2)))}, {"lat": [0, 1], "lon": [0, 1]})
    gridded.to_netcdf(tmp_path / "rain.nc")
    with pytest.raises(InputError, match="rain.nc.*grid"):
        read_observations(tmp_path / "rain.nc")
