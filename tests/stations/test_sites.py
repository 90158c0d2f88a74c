import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from geocopula.stations.errors import InputError
from geocopula.stations.sites import checked_sites
from support.small_network import IDS, LAT, LON, sites


@pytest.mark.parametrize(
    "table",
    [
        sites().rename_axis("site").reset_index(),
        sites().set_axis(["Longitude (deg)", "LAT"], axis=1),
        sites().set_axis(["decimalLongitude", "lat_dd"], axis=1),
        sites().astype(str),
    ],
)
def test_spellings(table):
    found = checked_sites(table)
    assert found.index.tolist() == IDS
    assert_array_equal(found[["lon", "lat"]].T, [LON, LAT])


def test_a_heading_may_say_west_or_south():
    found = checked_sites(sites().set_axis(["Longitude (W)", "Latitude [deg S]"], axis=1))
    assert_array_equal(found, -sites())
    either_way = checked_sites(sites().set_axis(["Longitude (E/W)", "Latitude (N/S)"], axis=1))
    assert_array_equal(either_way, sites())


def test_covariates_become_plain_arrays():
    table = sites().assign(height=pd.array([1, None, 3]), soil=pd.Categorical(["a", None, "b"]))
    found = checked_sites(table)
    assert_array_equal(found["height"].to_numpy(), [1, np.nan, 3])
    assert found["soil"].tolist() == ["a", "", "b"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (sites().set_axis(["A", "B", "A "]), "repeat the site ids 'A'"),
        (sites().set_axis(["A", None, "B"]), "no site id at position 1"),
        (sites().assign(lon=[1, 2, np.nan]), "lon must be a finite number.*'B7'"),
        (sites().assign(lat=[1, 2, np.inf]), "lat must be a finite number.*'inf'.*'B7'"),
        (sites().assign(lon=-33.0, lat=151.0), "151 at site '00123'.*probably swapped"),
        (sites() * 1e4, "name projected coordinates 'x' and 'y'"),
        (sites().set_axis(["x_km", "y_m"], axis=1), "same unit"),
        (sites().rename(columns={"lon": "lng"}).assign(longitude=1), "more than one column"),
        (sites()[["lon"]], "'lon' and 'lat', or 'x' and 'y'"),
        (sites().iloc[:0], "no rows"),
        ([(4, 50)], "got list"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_sites_are_refused_by_name(table, message):
    with pytest.raises(InputError, match=message):
        checked_sites(table)
