"""Whatever the standard library writes, in any dialect, is read back to the last bit."""

import csv
import datetime
import gzip
import io
import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_array_equal

from geocopula.stations.errors import InputError
from geocopula.stations.readers import read_observations

pytestmark = pytest.mark.filterwarnings("ignore::geocopula.stations.errors.GeocopulaWarning")

IDS = st.from_regex(r'0[0-9]{1,4}|[A-Zé中][a-z0-9 ,;"]{0,5}[0-9]', fullmatch=True)
VALUES = st.just(math.nan) | st.just(0.0) | st.floats(-1e6, 1e6) | st.integers(0, 999).map(float)
DAYS = st.dates(datetime.date(1800, 1, 1), datetime.date(2100, 1, 1))
DATE_FORMS = {"%Y-%m-%d": None, "%Y%m%d": None, "%d.%m.%Y": None, "%d %b %Y": None}
DATE_FORMS |= {"%d/%m/%Y": True, "%m/%d/%Y": False}
DIALECTS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "decimal": st.sampled_from(".,"),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "line_end": st.sampled_from(["\n", "\r\n"]),
        "title": st.sampled_from(["", "Rain at our gauges\n\n"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
        "gzip": st.booleans(),
    }
)


@st.composite
def networks(draw):
    ids = draw(st.lists(IDS, min_size=2, max_size=4, unique_by=str.casefold))
    days = draw(st.lists(DAYS, min_size=1, max_size=4, unique=True))
    values = np.array([[draw(VALUES) for _ in ids] for _ in days])
    values[0] = np.nan_to_num(values[0])
    places = np.array([[draw(st.floats(-180, 180)), draw(st.floats(-90, 90))] for _ in ids])
    return ids, days, values, places


def save(path, rows, dialect):
    def cell(value):
        if isinstance(value, str):
            return value
        return "" if math.isnan(value) else repr(float(value)).replace(".", dialect["decimal"])

    text = io.StringIO()
    csv.writer(
        text,
        delimiter=dialect["separator"],
        quoting=dialect["quoting"],
        lineterminator=dialect["line_end"],
    ).writerows([map(cell, row) for row in rows])
    raw = (dialect["title"] + text.getvalue()).encode(dialect["encoding"])
    path.write_bytes(gzip.compress(raw) if dialect["gzip"] else raw)
    return path


@settings(max_examples=60, derandomize=True, deadline=None)
@given(networks(), DIALECTS, st.sampled_from(list(DATE_FORMS)), st.booleans())
def test_round_trip(tmp_path_factory, network, dialect, date_form, long):
    ids, days, values, places = network
    folder = tmp_path_factory.getbasetemp()
    dates = [day.strftime(date_form) for day in days]
    if long:
        stations = None
        rows = [["Station", "Lon", "Lat", "Date", "Rain"]] + [
            [site, *places[column], date, values[row, column]]
            for row, date in enumerate(dates)
            for column, site in enumerate(ids)
        ]
    else:
        table = [["id", "lon", "lat"]] + [[site, *places[k]] for k, site in enumerate(ids)]
        stations = save(folder / "stations.csv", table, dialect)
        rows = [["date", *ids]] + [[date, *values[k]] for k, date in enumerate(dates)]
    path = save(folder / "rain.csv", rows, dialect)
    try:
        data = read_observations(path, stations, dayfirst=DATE_FORMS[date_form])
    except InputError as error:
        assert "say which" in str(error)
        data = read_observations(
            path, stations, dayfirst=DATE_FORMS[date_form], decimal=dialect["decimal"]
        )
    assert data["site"].values.tolist() == ids
    assert_array_equal(data["time"], np.array(sorted(days), "datetime64[D]"))
    assert_array_equal(data, values[np.argsort(days)])
    assert_array_equal(np.column_stack([data["lon"], data["lat"]]), places)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 99), st.sampled_from(',;\n"# .-/:T0\0')), max_size=5))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, edits):
    text = list("site,lon,lat,date,rain\nA,4.5,50,2024-01-13,1.5\nB,5,51.5,2024-01-13 06:00,0\n")
    for position, character in edits:
        text[position % len(text)] = character
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text("".join(text))
    try:
        assert read_observations(path).dims == ("time", "site")
    except InputError as error:
        assert "damaged.csv" in str(error)
