"""Weather services' own files: made-up ones in their formats, and real ones where they are."""

import csv
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from geocopula.stations.errors import GeocopulaWarning, InputError
from geocopula.stations.readers import read_observations, read_sites
from support import network_folder

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAN = np.nan


def place(site):
    return pd.DataFrame({"lon": [5.0], "lat": [50.0]}, index=[site])


def dly_line(element, *days):
    return f"XX000000001202302{element}" + "".join(days) + "-9999   " * (31 - len(days)) + "\n"


DLY = dly_line("PRCP", "    3  7", "    0T 7", "  875 X7", "    0P 7") + dly_line(
    "SNOW", "   20  7"
)


def test_ghcn_daily_with_its_list_of_stations(write):
    listed = "XX000000001  50.1000   -4.2500 -999.9    SOME WHERE                     GSN     1\n"
    stations, path = write(listed, "ghcnd-stations.txt"), write(DLY, "XX000000001.dly")
    with pytest.warns(GeocopulaWarning, match="left out 2 records.*2023-02-03.*keep_flagged"):
        rain = read_observations(path, stations, value="PRCP")
    assert_array_equal(rain[:, 0], [0.3, 0] + [NAN] * 26)
    assert (rain["lon"].item(), rain["lat"].item(), rain.attrs["units"]) == (-4.25, 50.1, "mm")
    assert np.isnan(read_sites(stations)["elevation"]).all()
    assert read_observations(path, stations, value="PRCP", keep_flagged=True)[2] == 87.5
    assert read_observations(path, stations, value="SNOW")[0] == 20


def test_a_cut_ghcn_line_is_refused(write):
    with pytest.raises(InputError, match="line 2.*cut short"):
        read_observations(write(DLY[:-40]), place("XX000000001"), value="SNOW")


def test_noaa_csv_in_tenths_gets_a_warning_and_its_flags_applied(write):
    path = write(
        "STATION,DATE,LATITUDE,LONGITUDE,PRCP,PRCP_ATTRIBUTES\n"
        'A,2020-01-01,50,4,"   25",",,N"\nA,2020-01-02,50,4,"  900",",X,N"\n'
    )
    with pytest.warns(GeocopulaWarning, match="tenths.*scale=0.1"):
        read_observations(path, keep_flagged=True)
    with pytest.warns(GeocopulaWarning, match="2020-01-02: flagged"):
        assert_array_equal(read_observations(path, scale=0.1)[:, 0], [2.5, NAN])


def test_a_legend_gives_the_scale_and_the_trace(write):
    table = "# STN,YYYYMMDD,   RH\n  1,20200101,   -1\n  1,20200102,   15\n  1,20200103,     \n"
    legend = "# RH = Rain (in 0.1 mm) (-1 for <0.05 mm)\n"
    assert_array_equal(read_observations(write(legend + table), place("1"))[:, 0], [0, 1.5, NAN])
    with pytest.raises(InputError, match="tenths.*scale="):
        read_observations(write(table), place("1"))


def test_a_total_over_several_days_is_not_one_day_of_rain(write):
    path = write(
        "Station number,Year,Month,Day,Rainfall (millimetres),"
        "Period over which rainfall was measured (days)\n"
        "01,2020,01,01,1.5,1\n01,2020,01,02,0,\n01,2020,01,03,30.5,2\n01,2020,01,04,2,1\n"
    )
    with pytest.warns(GeocopulaWarning, match="total over several days"):
        assert_array_equal(read_observations(path, place("01"))[:, 0], [1.5, NAN, NAN, 2])


def dly_records(path, element):
    """Go by the positions in NOAA's description of the format."""
    return {
        pd.Timestamp(int(line[11:15]), int(line[15:17]), day + 1): int(field[:5]) / 10
        for line in path.read_text().splitlines()
        for day, field in enumerate(re.findall(".{8}", line[21:]))
        if line[17:21] == element and field[:5] != "-9999" and field[6] == " " and field[5] != "P"
    }


def delimited_records(path, value, divisor, trace):
    lines = path.read_text().splitlines()
    header = re.compile(r'(# )?[\w "]+[,;].*(YYYYMMDD|DATE"?|DATUM|Year)[,;]')
    start = next(k for k, line in enumerate(lines) if header.match(line))
    rows = csv.reader(lines[start:], delimiter=";" if ";" in lines[start] else ",")
    names = [name.strip("# ") for name in next(rows)]
    dates = [
        name for name in names if re.fullmatch("YYYYMMDD|DATE|MESS_DATUM|Year|Month|Day", name)
    ]
    records = {}
    for row in (dict(zip(names, row, strict=True)) for row in rows if len(row) == len(names)):
        if row[value].strip() not in ("", "-999", "-9999"):
            amount = 0 if float(row[value]) == trace else float(row[value]) / divisor
            records[pd.Timestamp("".join(row[name] for name in dates))] = amount
    return records


DWD = "produkt_klima_tag_20171010_20190412_0{}.txt"
REAL_FILES = [
    ("CA006105978.dly", "CA006105978", "PRCP", 10, None),
    ("CA006105978.dly", "CA006105978", "TMIN", 10, None),
    ("USC00411885.dly", "USC00411885", "TMAX", 10, None),
    ("death_valley_2018_full.csv", "USC00042319", "PRCP", 1, None),
    ("sitka_weather_2018_full.csv", "USW00025333", "TMAX", 1, None),
    ("IDCJAC0009_066062_2020_Data.csv", "066062", "Rainfall amount (millimetres)", 1, None),
    ("etmgeg_392.txt", "392", "RH", 10, -1),
    ("etmgeg_392.txt", "392", "TN", 10, None),
    ("etmgeg_392.txt", "392", "UG", 1, None),
    ("knmi_data.txt", "278", "RH", 10, -1),
    ("knmi_data.txt", "278", "TG", 10, None),
    ("neerslaggeg_ESBEEK_831.txt", "831", "RD", 10, None),
    ("RR_SOUID132730.txt", "4970", "RR", 10, None),
    (DWD.format(1550), "1550", "FX", 1, None),
    (DWD.format(5792), "5792", "RSK", 1, None),
]


@pytest.mark.parametrize(("name", "site", "value", "divisor", "trace"), REAL_FILES)
def test_a_real_file_agrees_with_a_parser_written_for_it(name, site, value, divisor, trace):
    warnings.filterwarnings("ignore", ".*(flagged|MDPR)")
    path = network_folder("raw_agency_files") / name
    if path.suffix == ".dly":
        expected = pd.Series(dly_records(path, value)).sort_index()
    else:
        expected = pd.Series(delimited_records(path, value, divisor, trace))
    found = read_observations(path, place(site), value=value).sel(site=site).dropna("time")
    assert len(expected) > 200
    assert_array_equal(found["time"], expected.index)
    assert_allclose(found, expected, rtol=1e-15)


def test_without_options_every_real_file_names_what_it_needs():
    paths = list(network_folder("raw_agency_files").iterdir())
    assert {path.name for path in paths} == {name for name, *_ in REAL_FILES}
    for path in paths:
        with pytest.raises(InputError, match=f"{path.name}.*(value|sites)="):
            read_observations(path)


def test_knmi_gives_the_coordinates_above_its_table():
    data = read_observations(network_folder("raw_agency_files") / "knmi_data.txt", value="RH")
    assert (data["lon"].item(), data["lat"].item(), data.attrs["units"]) == (6.259, 52.435, "mm")
