"""An ordinary file gives what a clean one gives; an ambiguous or broken one says why not."""

import bz2
import gzip
import io
import lzma
import math
import re
import unicodedata
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_array_equal

from geocopula.stations.errors import GeocopulaWarning, InputError
from geocopula.stations.readers import read_observations
from geocopula.stations.readers.numbers import number, numbers
from support.small_network import STATIONS, WIDE, assert_is_the_network, sites

pytestmark = pytest.mark.filterwarnings("error")

HEADER, BODY = WIDE.split("\n", 1)
GERMAN = WIDE.replace(",", ";").replace(".", ",")


def zipped(*texts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for index, text in enumerate(texts):
            archive.writestr(f"{index}.csv", text)
    return buffer.getvalue()


def dated(form):
    return re.sub(r"2024-01-(\d\d)", lambda day: form.format(day[1]), WIDE)


ORDINARY = {
    "clean": WIDE,
    "byte-order mark": WIDE.encode("utf-8-sig"),
    "utf-16": WIDE.encode("utf-16"),
    "utf-16 unmarked": WIDE.encode("utf-16-be"),
    "utf-32": WIDE.encode("utf-32"),
    "decomposed accents": unicodedata.normalize("NFD", WIDE),
    "windows": WIDE.replace("\n", "\r\n"),
    "doubled returns": WIDE.replace("\n", "\r\r\n"),
    "old mac": WIDE.replace("\n", "\r"),
    "no last line end": WIDE.strip(),
    "gzip": gzip.compress(WIDE.encode(), mtime=0),
    "bzip2": bz2.compress(WIDE.encode(), 1),
    "xz": lzma.compress(WIDE.encode()),
    "zip": zipped(WIDE),
    "tabs": WIDE.replace(",", "\t"),
    "bars": WIDE.replace(",", "|"),
    "spaces": WIDE.replace(",,", ",NA,").replace(",", "   "),
    "padded": WIDE.replace(",", " , "),
    "quoted": "\n".join('"' + row.replace(",", '","') + '"' for row in WIDE.splitlines()),
    "declared separator": "sep=;\n" + GERMAN,
    "decimal comma": GERMAN,
    "thousands point": GERMAN.replace("1234", "1.234"),
    "thousands space": GERMAN.replace("1234", "1\xa0234"),
    "thousands comma": WIDE.replace("1234.5", '"1,234.5"'),
    "exponent": WIDE.replace("1234.5", "1.2345E+03"),
    "full-width digits": WIDE.replace("2.25", "２．２５"),
    "n/a": WIDE.replace(",,", ",#N/A,"),
    "titles": "Daily rain, Belgium\nExported: 2024-02-01\n\n" + WIDE,
    "padded title": "Daily rain,,,\n,,,\n" + WIDE + ",,,\n",
    "blank rows": WIDE.replace("\n", "\n\n  \n"),
    "comments": f"# rain\n{HEADER}\n# checked\n{BODY}",
    "footnote": WIDE + "\nSource: the met office\n",
    "repeated header": WIDE.replace("2024-01-14", f"{HEADER}\n2024-01-14"),
    "units row": f"{HEADER}\n,mm,mm,mm\n{BODY}",
    "units in headings": f"time,00123 (mm),Liège (mm),B7 (mm)\n{BODY}",
    "trailing separator": WIDE.replace("\n", ",\n"),
    "capitals": WIDE.upper(),
    "unnamed times": WIDE.removeprefix("time"),
    "row numbers": "\n".join(f"{k or ''},{row}" for k, row in enumerate(WIDE.splitlines())),
    "rows reversed": "\n".join([HEADER, *BODY.splitlines()[::-1]]),
    "year, month, day": dated("2024,1,{}").replace("time", "Year,Month,Day"),
    "yyyy, mm, dd": dated("2024,01,{}").replace("time", "YYYY,MM,DD"),
    **{
        form: dated(form)
        for form in (
            *("{}/01/2024", "1/{}/2024", "{}.01.2024", "2024/1/{}", "202401{}", "{}-Jan-2024"),
            *('"January {}, 2024"', "2024-01-{}T00:00:00Z", "2024-01-{} 01:00+01:00"),
            *("1/{}/2024 12:00 AM", "2024-01-{}T00", "202401{}T0000", "2024年1月{}日"),
        )
    },
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_reads_like_the_clean_one(write, name):
    stations = write(STATIONS, "stations.csv")
    assert_is_the_network(read_observations(write(ORDINARY[name]), stations))


def test_a_western_code_page_is_read_with_a_warning(write):
    with pytest.warns(GeocopulaWarning, match="cp1252.*Liège"):
        assert_is_the_network(read_observations(write(WIDE.encode("cp1252")), sites()))


def test_another_code_page_must_be_named(write):
    path = write("site,lon,lat,rain\nМосква,37.6,55.7,1\n".encode("cp1251"))
    with pytest.raises(InputError, match="line 2.*encoding="):
        read_observations(path)
    assert read_observations(path, encoding="cp1251")["site"].item() == "Москва"


def test_totals_and_remarks_are_left_out_with_a_warning(write):
    with pytest.warns(GeocopulaWarning, match="line 5.*'Total'"):
        assert_is_the_network(read_observations(write(WIDE + "Total,2.25,1.8,1253.5\n"), sites()))
    remarked = f"{HEADER},Remarks\n" + BODY.replace("\n", ",checked\n")
    with pytest.warns(GeocopulaWarning, match="'Remarks'"):
        assert_is_the_network(read_observations(write(remarked), sites()))


@pytest.mark.parametrize(
    ("cells", "cause", "options", "time"),
    [
        ("01/02/2024", "dayfirst=True", {"dayfirst": True}, "2024-02-01"),
        ("01/02/2024", "dayfirst=False", {"dayfirst": False}, "2024-01-02"),
        ("13/02/24", "date_format=", {"date_format": "%d/%m/%y"}, "2024-02-13"),
        ("45292", "'excel'", {"date_format": "excel"}, "2024-01-01"),
        ("45292.75", "'excel'", {"date_format": "excel"}, "2024-01-01 18:00"),
        ("43830", "'excel'", {"date_format": "excel1904"}, "2024-01-01"),
        ("1704067200", "'unix'", {"date_format": "unix"}, "2024-01-01"),
    ],
)
def test_an_ambiguous_date_names_the_option_that_settles_it(read_ab, cells, cause, options, time):
    text = f"date,A,B\n{cells},1,2\n"
    with pytest.raises(InputError, match=f"line 2.*{cells}.*{cause}"):
        read_ab(text)
    assert read_ab(text, **options)["time"].values[0] == pd.Timestamp(time)


def test_an_ambiguous_number_names_the_option_that_settles_it(read_ab):
    text = "date;A;B\n2024-01-01;1.250;2\n"
    with pytest.raises(InputError, match="line 2.*'1.250'.*decimal="):
        read_ab(text)
    assert read_ab(text, decimal=".")[0, 0] == 1.25
    assert read_ab(text, decimal=",")[0, 0] == 1250


def test_a_column_whose_mark_only_other_columns_show_gets_a_warning(write):
    with pytest.warns(GeocopulaWarning, match="'4.351' in 'x' was read as 4351"):
        read_observations(write("site;x;y;rain\nA;4.351;50.123;1,5\nB;5.123;51.123;2,5\n"))


def test_the_decimal_mark_is_found_however_late_it_first_shows(read_ab, monkeypatch):
    monkeypatch.setattr("geocopula.stations.readers.numbers._CELLS_SAMPLED", 2)
    data = read_ab("time;A;B\n1;1,250;0\n2;0;0\n3;0;0\n4;0,5;0\n")
    assert_array_equal(data[:, 0], [1.25, 0, 0, 0.5])


@pytest.mark.parametrize(
    ("text", "options", "times"),
    [
        ("date,hour\n2024-01-01,23\n2024-01-01,24", {}, ["2024-01-01 23:00", "2024-01-02 00:00"]),
        (
            "date,time\n2024-01-01,930\n2024-01-01,1400",
            {},
            ["2024-01-01 09:30", "2024-01-01 14:00"],
        ),
        ("year,month\n2023,Dec\n2024,Jan", {}, ["2023-12-01", "2024-01-01"]),
        (
            "time\n2020-10-25 02:00+02:00\n2020-10-25 02:00+01:00",
            {},
            ["2020-10-25 00:00", "2020-10-25 01:00"],
        ),
        (
            "year,doy\n2024,60\n2024,61",
            {"time": ["year", "doy"], "date_format": "%Y %j"},
            ["2024-02-29", "2024-03-01"],
        ),
    ],
)
def test_times_in_parts_and_zones(read_ab, text, options, times):
    header, *rows = text.split("\n")
    data = read_ab(f"{header},A,B\n" + "".join(f"{row},1,2\n" for row in rows), **options)
    assert_array_equal(data["time"], pd.to_datetime(times))


def test_codes_and_traces(read_ab):
    text = "year,A,B\n1990,-9999.0,T\n1991,m,-1\n1992,3,25\n"
    data = read_ab(text, missing=[-9999, "M"], trace=["T", -1], scale=0.1, units="mm")
    assert_array_equal(data, [[np.nan, 0], [np.nan, 0], [0.3, 2.5]])
    assert data["time"].values.tolist() == [1990, 1991, 1992]
    assert data.attrs["units"] == "mm"


def test_a_code_is_missing_only_if_the_file_or_the_user_says_so(read_ab):
    text = "date,A,B\n2024-01-01,-9999,2\n"
    with pytest.warns(GeocopulaWarning, match=r"-9999 at site 'A'.*missing=\[-9999\]"):
        read_ab(text)
    assert_array_equal(read_ab("# Missing value: -9999\n" + text), [[np.nan, 2]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (",,\n,,\n", "no header"),
        ("date,A,B\n", "no rows"),
        ("2024-01-01,1,2\n2024-01-02,1,2\n", "no header"),
        ("date,A,B\n2024-01-01,1,2\n2024-01-02,1", "line 3.*cut short"),
        ("date,A,B\n2024-01-01,1,5,2,5\n", "line 2.*no heading"),
        ('date,A,B\n2024-01-01,"1"2,2\n', "line 2.*quotation mark"),
        ("date,A,B\n2024-01-01,T,2\n", "line 2: site 'A' at time 2024-01-01 is 'T'.*trace='T'"),
        ("date,A,B\n2024-01-01,1,inf\n2024-01-02,1,1\n", "site 'B' at time 2024-01-01 is 'inf'"),
        ("date,A,B\n2024-01-01,1,1e999\n", "site 'B' at time 2024-01-01 is '1e999'"),
        ("date;A;B\n2024-01-01;1,5;2,5\n2024-01-02;1.5;2\n", "line 3.*'1.5'.*decimal="),
        ("date,A,B\n2024-01-01,1,2\n2024-02-30,1,2\n", "line 3.*'2024-02-30'"),
        ("date,A,B\n13/01/2024,1,2\n01/14/2024,1,2\n", "line 3.*not a valid date"),
        ("date,A,B\n2024-12-01,1,2\n13/01/2024,1,2\n", "line 2.*swapped its day and month"),
        ("date,A,B\n2024-01-01 00:00Z,1,2\n2024-01-01 01:00,1,2\n", "time zone"),
        ("date,A,B\n2024-01-01,1,2\n2024-01-01,1,3\n", "line 3.*2024-01-01 is also on line 2"),
        ("date,A,A\n2024-01-01,1,2\n", "more than one column is named 'A'"),
        ("date,A,B\n,mm,in\n2024-01-01,1,2\n", "different units"),
        ("site,date,value,unit\nA,2024-01-01,1,mm\nB,2024-01-01,1,in\n", "different units"),
        ("site,when,rain\nA,1/13/20,1\nB,1/14/20,3\n", "'1/13/20'.*date_format="),
        ("site,year,day,rain\nA,2020,1,1\nB,2020,2,2\n", "no month.*%j"),
        ("site,month,day,rain\nA,1,1,1\nB,2,2,2\n", "no year"),
        (gzip.compress(WIDE.encode(), mtime=0)[:-12], "cut short"),
        (zipped(WIDE, WIDE), "several files"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as plain xlsx"),
        (b"\x89PNG" + bytes(range(256)), "not text"),
        (b"PAR1 and no more", "as Parquet"),
        (b"\x89HDF and no more", "as netCDF"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_a_broken_file_is_refused_by_name(read_ab, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        read_ab(content)
    assert "rain.csv" in str(refusal.value)


@pytest.mark.parametrize(
    "option",
    [
        {"decimal": ";"},
        {"separator": ";;"},
        {"scale": 0},
        {"scale": "tenths"},
        {"dayfirst": "no"},
        {"date_format": "dmy"},
        {"header": 9},
        {"time": "when"},
        {"site": "gauge"},
        {"value": "snow"},
        {"ignore": "C"},
        {"ignore": ["A", "B"]},
        {"missing": "T", "trace": "T"},
    ],
    ids=str,
)
def test_a_bad_option_is_refused_by_name(read_ab, option):
    with pytest.raises(InputError, match=next(iter(option))):
        read_ab("date,A,B\n2024-01-01,1,2\n", **option)


def test_a_path_that_is_no_file(tmp_path):
    for path, message in [(tmp_path / "no.csv", "no.csv"), (tmp_path, "read"), (3, "path")]:
        with pytest.raises(InputError, match=message):
            read_observations(path, sites())


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.lists(st.text("0123456789.,-+eE '−２a", max_size=8) | st.floats(allow_nan=False)),
    st.sampled_from(".,"),
)
def test_many_cells_are_read_like_one(cells, decimal):
    one_by_one = [number(cell, decimal) for cell in cells]
    expected = [math.nan if value is None else value for value in one_by_one]
    assert_array_equal(numbers(np.array(cells, dtype=object), decimal), expected)
