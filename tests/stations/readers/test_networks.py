"""Real networks, against pandas' reading of the same clean files."""

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from geocopula.stations.checks import findings
from geocopula.stations.readers import read_observations, read_sites
from support import ROOT, network_folder

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CASE_STUDIES = ROOT / "case_studies" / "data"
QUICK = ["belgium_hourly", "brittany_hourly", "dutch_gust_maxima", "swiss_rain_maxima"]
LARGE = [
    *("australia_temperature_pressure", "central_us_daily", "colorado_daily", "colorado_monthly"),
    *("netherlands_daily", "southeast_australia_daily", "southwest_australia_daily"),
    *("trentino_daily", "ushcn_temperature_extremes"),
]


def by_pandas(path, **options):
    return pd.read_csv(path, index_col=0, **options)


def assert_network_is_read(folder):
    stations = by_pandas(folder / "stations.csv", dtype={"site": str})
    paths = [p for p in folder.glob("*.csv*") if p.stem not in ("stations", "suspect_values")]
    assert paths
    for path in paths:
        table, data = by_pandas(path), read_observations(path, folder / "stations.csv")
        times = table.index if table.index.dtype.kind == "i" else pd.to_datetime(table.index)
        assert_array_equal(data, table)
        assert_array_equal(data["time"], times)
        assert data["site"].values.tolist() == list(table.columns)
        for name, column in stations.select_dtypes("number").items():
            assert_array_equal(data[name], column[table.columns])


@pytest.mark.parametrize("name", QUICK + [pytest.param(n, marks=pytest.mark.slow) for n in LARGE])
def test_a_network(name):
    assert_network_is_read(network_folder(name))


def test_the_irish_wind():
    assert_network_is_read(CASE_STUDIES / "irish_wind")


@pytest.mark.parametrize(
    ("name", "value"),
    [("meuse", "zinc"), ("sic97", "rainfall"), ("pacific_northwest_forecast_errors", "pressure")],
)
def test_a_snapshot(name, value):
    folder = CASE_STUDIES / name if (CASE_STUDIES / name).is_dir() else network_folder(name)
    table = by_pandas(folder / "samples.csv")
    data = read_observations(folder / "samples.csv", value=value)
    assert_array_equal(data, [table[value]])
    for other, column in table.drop(columns=value).select_dtypes("number").items():
        assert_array_equal(data[other], column)
    assert findings(data) == []


def test_a_table_of_targets():
    path = CASE_STUDIES / "meuse" / "grid.csv"
    assert_array_equal(read_sites(path)[["x", "y"]], pd.read_csv(path)[["x", "y"]])


def test_the_gross_errors_of_a_real_network_are_found():
    folder = network_folder("southeast_australia_daily")
    (message,) = findings(
        read_observations(folder / "precipitation.csv.gz", folder / "stations.csv")
    )
    assert "999.8 at site 'ASN00058214' at time 2019-09-04" in message
