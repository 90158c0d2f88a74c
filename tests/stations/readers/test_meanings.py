"""Which station, which time, what is missing and in what unit, in files of many makers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from geocopula.stations.errors import GeocopulaWarning, InputError
from geocopula.stations.observations import observations
from geocopula.stations.precision import as_written
from geocopula.stations.readers import read_observations, read_sites
from geocopula.stations.timeline import TimeAxis, label

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAN = np.nan
A = pd.DataFrame({"lon": [5.0], "lat": [50.0]}, ["A"])


def labels(data):
    return [label(time) for time in data["time"].values]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *(("date,hour", f"2024-01-31,{x}") for x in ("0730", "730", "07.30", "7h30", "073000")),
        *(("Data,Hora UTC", f"2024/01/31,{x}") for x in ("0730 UTC", "0730Z", "07:30 UTC")),
        ("Datum,Uhrzeit", "31.01.2024,07:30 Uhr"),
        ("date,time", "20240131,7:30 a.m."),
        *(("time", x) for x in ("2024-01-31 0730", "2024013107:30", "202401310730Z")),
        *(("time", x) for x in ("2024-01-31T07:30:00UTC", "31 janv. 2024 07h30")),
        *(("time", x) for x in ("20240131:0730", "31JAN2024:07:30:00", "2024-01-31 07:30 (UTC)")),
        *(("time", x) for x in ("2024-01-31 02:30 EST", "31 de enero de 2024 7:30")),
        ("datetime,tz_cd", "2024-01-30 23:30,PST"),
        ("date,hour", "2024-01-31,7.5"),
        ("time", "31.01.2024 08:30 MEZ"),
        ("time", "2024-01-31 09:30 UTC+2"),
        ("Jahr,Monat,Tag,Stunde,Minute", "2024,Januar,31,7.0,30"),
    ],
)
def test_hours_as_agencies_spell_them(read_ab, heading, cell):
    assert labels(read_ab(f"{heading},A,B\n{cell},1,2\n")) == ["2024-01-31 07:30:00"]


@pytest.mark.parametrize(
    "hours", [("22:00-23:00", "23:00-24:00"), ("22 - 23", "23 - 00"), ("H22", "H23")]
)
def test_the_end_of_an_hour_is_no_zone(read_ab, hours):
    data = read_ab("date,hour,A,B\n" + "".join(f"2024-01-31,{x},1,2\n" for x in hours))
    assert labels(data) == ["2024-01-31 22:00:00", "2024-01-31 23:00:00"]


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y%m%d"])
def test_a_year_of_360_days_as_text(read_ab, form):
    days = xr.date_range("2300-01-29", periods=40, calendar="360_day", use_cftime=True)
    table = pd.DataFrame(1.0, days.strftime(form), ["A", "B"])
    sites = pd.DataFrame({"x": [0.0, 1], "y": 0.0}, ["A", "B"])
    for data in (
        read_ab(table.to_csv(index_label="date")),
        read_ab(table.stack().rename_axis(["date", "site"]).rename("pr").to_csv()),
        observations(table, sites),
    ):
        assert_array_equal(data["time"], days)
    with pytest.raises(InputError, match="02.?29"):
        observations(table[20:], sites)


def test_hour_24(read_ab):
    data = read_ab("date,A,B\n2023123123,1,2\n2023123124,1,2\n")
    assert labels(data) == ["2023-12-31 23:00:00", "2024-01-01"]
    assert TimeAxis.of(data).stamp == "end"
    daily = read_ab("date,A,B\n2023-12-30 24:00,1,2\n2023-12-31 24:00,1,2\n")
    assert labels(daily) == ["2023-12-30", "2023-12-31"]


@pytest.mark.parametrize("options", [{}, {"date_format": "%Y-%m-%dT%H:%M%z"}])
def test_days_with_a_zone_are_local_days(read_ab, options):
    rows = [f"{s},2024-03-{d}T00:00+0{z}:00,{d}\n" for s, z in ("A1", "B9") for d in (29, 30)]
    data = read_ab("site,date,rain\n" + "".join(rows), **options)
    assert labels(data) == ["2024-03-29", "2024-03-30"]
    assert TimeAxis.of(data).intervals()[0][0] == np.datetime64("2024-03-28T23")


@pytest.mark.parametrize(
    "years",
    [
        *(("2001-02", "2002-03"), ("2001/02", "2002/03"), ("2001-2", "2002-3a")),
        *(("2002*", "2003"), ("2002 (est.)", "2003P"), ("WY2002", "WY2003")),
        ("Winter 2001/2002", "Winter 2002/2003"),
    ],
)
def test_water_years_and_footnotes(read_ab, years):
    first, second = years
    for text in (
        f"Year,A,B\n{first},1,2\n{second},3,4\n",
        f"site,{first},{second}\nA,1,3\nB,2,4\n",
        f"site,season,rain\nA,{first},1\nB,{first},2\nA,{second},3\nB,{second},4\n",
    ):
        data = read_ab(text)
        assert data["time"].values.tolist() == [2002, 2003]
        assert_array_equal(data, [[1, 2], [3, 4]])


def test_the_months_of_a_water_year_are_in_two_calendar_years(read_ab):
    with pytest.raises(InputError, match="'water_year' does not say in which calendar year"):
        read_ab("water_year,month,A,B\n2001,10,1,2\n2001,1,1,2\n")


def test_a_start_and_an_end(read_ab):
    days = [(1, 2), (2, 3), (3, 6), (6, 7)]
    rows = "".join(f"2024-01-0{a} 09:00,2024-01-0{b} 09:00,{a},0\n" for a, b in days)
    with pytest.warns(GeocopulaWarning, match="line 4.*several time steps"):
        data = read_ab("start,end,A,B\n" + rows)
    assert_array_equal(data["time"].dt.day, data[:, 0])
    months = "MESS_DATUM_BEGINN;MESS_DATUM_ENDE;A;B\n20240101;20240131;1;2\n20240201;20240229;1;2\n"
    assert labels(read_ab(months)) == ["2024-01-01", "2024-02-01"]


def repeated(heading, times, numbered=False):
    rows = [f"{4 + k},50,{time},{k}.5" for k in range(3) for time in times]
    rows = [f"{k},{row}" for k, row in enumerate(rows)] if numbered else rows
    return "\n".join(["id," * numbered + f"lon,lat,{heading},rain", *rows])


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize("times", [(20230101, 20230102), (202301, 202302), (1990, 1991)])
def test_repeated_places_under_an_unknown_heading_of_times(write, times, numbered):
    assert read_observations(write(repeated("zzz", times, numbered))).shape == (2, 3)


@pytest.mark.parametrize(
    "times", [(45000, 45001), (1, 2), (1990.04, 1990.12), ("W01", "W02"), ("Jan", "Feb")]
)
def test_repeated_places_with_what_may_be_times_are_no_snapshot(write, times):
    path = write(repeated("zzz", times))
    with pytest.raises(InputError, match="'zzz' may hold times") as refusal:
        read_observations(path, value="rain")
    assert refusal.value.arguments == ("time", "ignore")
    assert read_observations(path, ignore="zzz").shape == (1, 6)


@pytest.mark.parametrize(
    "heading",
    [
        "indicativo;longitud;latitud",
        "Stations_id;Geogr.Laenge;Geogr.Breite",
        "Stationsnummer;Geografische Länge;Geografische Breite",
        "Messstelle;Länge;Breite",
        "NUM_POSTE;LON;LAT",
        "Codice stazione;Longitudine;Latitudine",
        "Código da estação;LONGITUDE;LATITUDE",
        "Stationnummer;Lengtegraad;Breedtegraad",
        "Kod stacji;Długość geograficzna;Szerokość geograficzna",
        "Nummer Station;Rechtswert;Hochwert",
        "ID;X_UTM;Y_UTM",
        "gauge_id;gauge_lon;gauge_lat",
        "station_abbr;X_ETRS89;Y_ETRS89",
        "id;Östliche Länge;Nördliche Breite",
        "id;Hosszúság;Szélesség",
        "id;station's longitude;station's latitude",
        "estación;Este;Norte",
    ],
)
def test_headings_in_other_languages(write, heading):
    table = read_sites(write(f"{heading}\n007;4,5;50,25\n"))
    assert (table.index.tolist(), table.values.tolist()) == (["007"], [[4.5, 50.25]])
    assert list(table.columns) in (["lon", "lat"], ["x", "y"])


def test_any_column_can_be_named(write):
    sites = write("key,p,q,Lon\nA,024109W,413515N,1\n", "sites.csv")
    with pytest.raises(InputError) as refusal:
        read_sites(sites)
    assert refusal.value.arguments == ("lon", "lat", "x", "y")
    data = read_observations(write("date,A\n2024-01-01,1\n"), sites, lon="p", lat="q")
    assert_allclose([data["lon"], data["lat"]], [[-2.685833], [41.5875]], rtol=1e-6)
    snapshot = read_observations(
        write("e,n,lon,lat,zinc\n1,2,5,50,3\n"), x="e", y="n", value="zinc"
    )
    assert "lon" not in snapshot.coords and snapshot["y"] == 2


def test_a_length_beside_a_longitude_is_a_covariate(write):
    assert read_sites(write("id,Longitude,Latitude,Länge\nA,4,50,900\n"))["lon"].item() == 4


SMHI = """Stationsnamn;Stationsnummer;Stationsnät
Berga;A1;SMHIs stationsnät

Tidsperiod (fr.o.m);Tidsperiod (t.o.m);Höjd (meter över havet);Latitud (decimalgrader);Longitud
1961-01-01 00:00:00;2024-06-01 00:00:00;43.1;50.25;-4.5

Från Datum Tid (UTC);Till Datum Tid (UTC);Representativt dygn;Regn;Kvalitet;;Tidsutsnitt:
2024-01-13 06:00:01;2024-01-14 06:00:00;2024-01-13;1.5;G;;Historiska data
2024-01-14 06:00:01;2024-01-15 06:00:00;2024-01-14;0.0;G
"""
TABLE = "date,rain\n2024-01-13,1.5\n2024-01-14,0\n"


@pytest.mark.parametrize(
    "text",
    [
        SMHI,
        "ESTACAO:;BERGA\nCODIGO (WMO):;A1\nLATITUDE:;50,25\nLONGITUDE:;-4,5\nALTITUDE:;43,1\n"
        "DATA DE FUNDACAO:;2000-09-22\nData;CHUVA (mm);\n2024/01/13;1,5;\n2024/01/14;0;\n",
        '"Station Name","BERGA"\n"Latitude","50.25"\n"Longitude","-4.5"\n'
        '"Climate Identifier","A1"\n\n' + TABLE,
        "Station,A1\nLatitude,50.25,Longitude,-4.5\n" + TABLE,
        "# station id: A1\n# latitude = 50°15'N\n# longitude = 4.5 W\n" + TABLE,
        "Station: A1, Lat: 50.25, Lon: -4.5, Elevation: 43 m\n" + TABLE,
        "Station: A1\nLocation 5E 7N, Lat 50.25 Lon -4.50\n" + TABLE.replace(",", " "),
        "Station,A1\nLatitude,50.25,N\nLongitude,4.5,W\n" + TABLE,
        "Station: A1\nLatitude: 50,25\nLongitude: -4,5\n" + TABLE,
        "Station: A1\nLatitude: N 50.25\nLongitude: 4.5 degrees West\n" + TABLE,
        "Station: A1\nLat 50.25 N Lon 4.5 W\n" + TABLE,
        "Estación: A1\nLatitud (N): 50.25\nLongitud (O): 4.5\n" + TABLE,
        "site_id,latitude,longitude,elevation\nA1,50.25,-4.5,43\n\n" + TABLE,
    ],
)
def test_a_station_described_above_its_table(write, text):
    data = read_observations(write(text))
    assert (data["site"].item(), data["lon"].item(), data["lat"].item()) == ("A1", -4.5, 50.25)
    assert (labels(data), data.values.tolist()) == (["2024-01-13", "2024-01-14"], [[1.5], [0]])
    assert read_observations(write(text), A.set_axis(["A1"]))["lon"] == 5


def test_a_place_above_a_table_of_several_sites_is_not_theirs(read_ab):
    assert read_ab("Latitude: 50\nLongitude: 4\ndate,A,B\n2024-01-01,1,2\n").shape == (1, 2)


def test_files_without_ids_are_joined_by_place(write):
    def file(name, year, *places):
        rows = "".join(f"{year}-01-01,{lon},50,{lon}\n" for lon in places)
        return write("date,lon,lat,rain\n" + rows, f"{name}.csv")

    data = read_observations([file("a", 2020, 4), file("b", 2020, 5), file("a2", 2021, 4)])
    assert data["site"].values.tolist() == ["a", "b"]
    assert_array_equal(data, [[4, 5], [4, NAN]])
    data = read_observations([file("one", 2020, 4, 5), file("two", 2021, 6, 5)])
    assert_array_equal(data, [[4, 5, NAN], [NAN, 5, 6]])


@pytest.mark.parametrize("name", ["A.csv", "daily_A_2024.csv"])
def test_a_file_named_for_a_site_of_the_table(write, name):
    assert read_observations(write(TABLE, name), A).values.tolist() == [[1.5], [0]]


def test_the_column_that_holds_the_known_sites_gives_the_ids(read_ab):
    rows = "1,A,2024-01-01,1\n2,A,2024-01-02,2\n3,B,2024-01-01,3\n"
    for head in ("id,name,date,rain\n", "k,who,date,rain\n"):
        assert_array_equal(read_ab(head + rows, value="rain"), [[1, 3], [2, NAN]])


@pytest.mark.parametrize(("heading", "day"), [("Station", 1), ("Station", 2), ("id", 1)])
def test_two_gauges_at_one_place_keep_their_ids(write, heading, day):
    path = write(f"{heading},lon,lat,date,rain\n00,4,50,2000-01-01,1\n01,4,50,2000-01-0{day},2\n")
    assert read_observations(path)["site"].values.tolist() == ["00", "01"]


def test_a_few_repeated_places_with_dates_get_a_warning(write):
    rows = "".join(f"{max(k, 1)},50,2023010{k + 1},1\n" for k in range(6))
    with pytest.warns(GeocopulaWarning, match="'zzz' looks like their times"):
        assert read_observations(write("lon,lat,zzz,rain\n" + rows), value="rain").shape == (1, 6)


def test_prose_above_columns_that_spaces_separate(write):
    head = "Oxford\nLocation: 450900E 207200N, Lat 51.761 Lon -1.262, 63 metres amsl\n"
    head += "Missing data (more than 2 days missing in month) is marked by  ---.\n"
    rows = "".join(
        f"  1853 {month:2} 8.4 {'---' if month == 2 else month}\n" for month in range(1, 13)
    )
    data = read_observations(write(head + "  yyyy mm tmax rain\n" + rows), value="rain")
    assert_array_equal(data[:3, 0], [1, NAN, 3])
    assert (labels(data)[2], data["lon"].item()) == ("1853-03-01", -1.262)


@pytest.mark.parametrize("heading", ["station_id", "ID", "Stations_id", "NUM_POSTE", "code"])
@pytest.mark.parametrize("ids", [[1, 2, 3, 4], [3, 2, 1, 0], list("wxyz")])
def test_an_id_column_wins_over_row_numbers(write, heading, ids):
    table = pd.DataFrame({heading: ids, "lon": [4.0, 5, 6, 7], "lat": 50.0})
    values = pd.DataFrame([[4.0, 5, 6]], pd.to_datetime(["2024-01-01"]), ids[:3])
    for sites in (table, table[:3], table.iloc[[2, 0, 1]]):
        assert_array_equal(observations(values, sites)["lon"], values.iloc[0])
    for sites in (table[:3], write(table[:3].to_csv(), "sites.csv")):
        assert_array_equal(read_observations(write(values.to_csv()), sites)["lon"], values.iloc[0])


def test_row_numbers_serve_only_where_no_column_could():
    table = pd.DataFrame({"lon": [4.0, 5, 6], "lat": 50.0})
    assert_array_equal(
        observations(pd.Series([1, 2], [0, 1]), table.assign(id=[*"abc"]))["lon"], [4, 5]
    )
    assert_array_equal(
        observations(pd.Series([1, 2], [*"cb"]), table.assign(k=[*"abc"]))["lon"], [6, 5]
    )
    with pytest.raises(InputError, match="'0' have values but are not in the table"):
        observations(pd.Series([1, 2], [0, 1]), table.assign(id=[1, 2, 3]))
    with pytest.warns(GeocopulaWarning, match="row numbers.*'k'"):
        data = observations(pd.Series([1, 2], [1, 2]), table.assign(k=[1, 2, 3]))
    assert_array_equal(data["lon"], [4, 5])
    own = table.assign(id=[2, 0, 1], zinc=[7.0, 8, 9])
    assert_array_equal(observations(own["zinc"], own)["lon"], [4, 5, 6])
    assert_array_equal(
        observations(pd.DataFrame([[7, 8, 9]]), own.assign(id=[1, 2, 3]))["lon"], [4, 5, 6]
    )


@pytest.mark.parametrize(
    "head",
    [
        "Samples, 1999\n3\nX\nY\nGrade\n",
        "clustered data\r\n 3 1 1 1\r\nXlocation\r\nYlocation\r\nGrade\r\n",
        "\n3\nEasting    feet\nNorthing   feet\nGrade      ppm\n",
    ],
)
def test_gslib(write, head):
    data = read_observations(write(head + " 1.0  2.0 0.5D+01\n3\t4\t6\n\n", "samples.dat"))
    assert (data.name, data.values.tolist(), data["y"].values.tolist()) == (
        "Grade",
        [[5, 6]],
        [2, 4],
    )
    with pytest.raises(InputError, match="line 7: this GSLIB file names 3 columns"):
        read_observations(write(head + "1 2 3\n4 5\n"))


def test_gsod(write):
    path = write(
        "STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,TEMP,TEMP_ATTRIBUTES,PRCP,PRCP_ATTRIBUTES,FRSHTT\n"
        + "".join(
            f"A,2023-01-0{day},50,4,-999.9,{row},010000\n"
            for day, row in enumerate(["40.1,24,0.10,G", "9999.9,0,0.00,I", "41,4,99.99, "], 1)
        )
    )
    with pytest.warns(GeocopulaWarning, match="left out 1 records.*01-02: flagged"):
        data = read_observations(path, value=["PRCP", "TEMP"])
    assert_array_equal(data[:, 0].T, [[0.1, NAN, NAN], [40.1, NAN, 41]])
    assert data["units"].values.tolist() == ["in", "degF"] and data["elevation"].isnull()


@pytest.mark.parametrize(
    ("head", "good", "bad"),
    [
        ("NUM_POSTE;AAAAMMJJ;RR;QRR", "1", "2"),
        ("site;date;RR;RR_flag", "ok", "Suspect"),
        ("site;date;RR;status", "valid", "invalid"),
        ("site;date;RR;Qualität", "gut", "fehlerhaft"),
        ("Climate ID;Date/Time;Total Precip (mm);Total Precip Flag", "T", "A"),
    ],
)
def test_flags_beside_a_variable(write, head, good, bad):
    with pytest.warns(GeocopulaWarning, match="left out 1 records"):
        data = read_observations(write(f"{head}\nA;20230101;1.5;{good}\nA;20230102;9.5;{bad}\n"), A)
    assert_array_equal(data[:, 0], [1.5, NAN])


def test_flags_beside_each_site(read_ab):
    text = "date,A,A_flag,B,B_flag\n2024-01-01,1,,2,{}\n2024-01-02,9,{},3,\n"
    with pytest.warns(
        GeocopulaWarning, match="left out 1 records, first site 'A' at time 2024-01-02"
    ):
        assert_array_equal(read_ab(text.format("ok", "suspect")), [[1, 2], [NAN, 3]])
    with pytest.warns(GeocopulaWarning, match="'B_flag' were not applied to 'B'"):
        read_ab(text.format("7", ""))
    assert read_ab(text.format("7", "bad"), keep_flagged=True).notnull().all()


@pytest.mark.parametrize(
    "note",
    [
        "NoData: -9",
        "nodata_value -9",
        "Fehlwert: -9",
        "-9 = missing",
        "Missing data are marked by -9.",
    ],
)
def test_codes_that_the_header_declares(read_ab, note):
    assert_array_equal(read_ab(f"# {note}\ndate,A,B\n2024-01-01,-9,12\n"), [[NAN, 12]])


@pytest.mark.parametrize("note", ["Missing values: 12", "N = cloud (-9 = missing)"])
def test_other_numbers_in_the_header_are_no_codes(write, note):
    path = write(f"# {note}\ndate,T,N\n2024-01-01,-9,1\n2024-01-02,12,1\n", "A.csv")
    assert_array_equal(read_observations(path, A, value="T"), [[-9], [12]])


@pytest.mark.parametrize("code", [-666, 9990, 99999.99, -9.99e8, -(2**31), 1e30])
def test_the_advice_on_a_code_works(read_ab, code):
    text = f"date,A,B\n2024-01-01,{code},1013\n"
    with pytest.warns(GeocopulaWarning, match="look like codes") as seen:
        read_ab(text)
    advised = next(x.value for x in seen[0].message.message.parts if not isinstance(x, str))
    assert_array_equal(read_ab(text, missing=advised), [[NAN, 1013]])


@pytest.mark.parametrize(
    "head",
    ["date,A (0.1 mm),B (0.1 mm)\n", "date,A,B\n,0.1 mm,0.1 mm\n", "date,A,B\n,1/10 mm,1/10 mm\n"],
)
def test_a_unit_with_a_factor(read_ab, head):
    data = read_ab(head + "2024-01-01,3,15\n")
    assert (data.values.tolist(), data.attrs["units"]) == ([[0.3, 1.5]], "mm")


def test_discharge_is_no_flag(write):
    path = write("site,date,P,Q_obs\nA,2023-01-01,1,2.5\nA,2023-01-02,1,3.1\n")
    assert read_observations(path, A, value="P").count() == 2


def test_only_a_variables_own_flags_are_warned_of(write):
    path = write("site,date,rain,temp,temp_flag\nA,2023-01-01,1,2,E\nA,2023-01-02,1,2,\n")
    read_observations(path, A, value="rain")
    with pytest.warns(GeocopulaWarning, match="'temp_flag' were not applied"):
        read_observations(path, A, value="temp")


@pytest.mark.parametrize(
    "tenths", ["0.1 &#176;C", "0.1 &deg;C", "1/10 °C", "tenths of degrees Celsius"]
)
def test_a_legend_in_other_spellings(write, tenths):
    data = read_observations(write(f"TG : mean in {tenths}\n\nSTAID,DATE,TG\nA,19850101,112\n"), A)
    assert (data.item(), data.attrs["units"]) == (11.2, "degC")


@pytest.mark.parametrize(
    "text",
    [
        "STATION,DATE,TMAX\nA,2020-01-01,256\n",
        'STATION,DATE,TMIN,TMIN_ATTRIBUTES\nA,2020-01-01,56,",,W"\n',
        "STATION,DATE,AWND\nA,2020-01-01,36\n",
        "site,date,temp (degC*10)\nA,2020-01-01,256\n",
        "site,date,wind_tenths\nA,2020-01-01,36\n",
        "Daily maxima in tenths of a degree\ndate,A\n2020-01-01,256\n",
    ],
)
def test_tenths_are_warned_of_in_any_variable(write, text):
    with pytest.warns(GeocopulaWarning, match="scale=0.1"):
        read_observations(write(text), A)
    read_observations(write(text), A, scale=0.1)


def test_codes_among_the_sites(write):
    sites = write("site,lon,lat,elevation\nA,4,50,-9999\nB,5,50,12\n", "sites.csv")
    records = write("date,A,B\n2024-01-01,1,2\n")
    for read in (lambda: read_sites(sites), lambda: read_observations(records, sites)):
        with pytest.warns(GeocopulaWarning, match="elevation has .* -9999 at site 'A'"):
            read()
    in_memory = pd.read_csv(sites)
    assert_array_equal(read_observations(records, in_memory, missing=-9999)["elevation"], [NAN, 12])
    sites.write_text("# missing value = -9999\n" + sites.read_text())
    assert_array_equal(read_observations(records, sites)["elevation"], [NAN, 12])


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.integers(-999_999, 999_999), min_size=1), st.integers(0, 9))
def test_single_precision_gives_back_what_was_written(digits, places):
    written = np.array([float(f"{k}e-{places}") for k in digits])
    assert_array_equal(as_written(written.astype("float32")), written)
    assert_array_equal(as_written(written), written)


def test_single_precision_in_tables(tmp_path):
    values = pd.DataFrame({"A": np.float32([0.1, -99.9]), "B": [0.1, 1 / 3]}, [1990, 1991])
    sites = pd.DataFrame({"x": [0.0, 1], "y": 0.0}, ["A", "B"])
    assert_array_equal(observations(values[:1], sites), [[0.1, 0.1]])
    values.to_parquet(tmp_path / "rain.parquet")
    data = read_observations(tmp_path / "rain.parquet", sites, missing=-99.9)
    assert_array_equal(data, [[0.1, 0.1], [NAN, 1 / 3]])
