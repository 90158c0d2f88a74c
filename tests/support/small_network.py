"""Three stations and three days, to be written in many ways."""

import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal

IDS = ["00123", "Liège", "B7"]
DAYS = pd.to_datetime(["2024-01-12", "2024-01-13", "2024-01-14"])
VALUES = np.array([[0.0, 1.5, 12.0], [np.nan, 0.3, 1234.5], [2.25, 0.0, 7.0]])
LON, LAT = [4.35, 5.57, 3.2], [50.85, 50.63, 51.2]

STATIONS = "site,lon,lat\n00123,4.35,50.85\nLiège,5.57,50.63\nB7,3.2,51.2\n"
WIDE = "time,00123,Liège,B7\n2024-01-12,0,1.5,12\n2024-01-13,,0.3,1234.5\n2024-01-14,2.25,0,7\n"


def sites():
    return pd.DataFrame({"lon": LON, "lat": LAT}, index=IDS)


def wide():
    return pd.DataFrame(VALUES, DAYS.rename("time"), IDS)


def long():
    rows = [
        (site, lat, lon, day, VALUES[row, column])
        for column, (site, lon, lat) in enumerate(zip(IDS, LON, LAT, strict=True))
        for row, day in enumerate(DAYS)
    ]
    return pd.DataFrame(rows, columns=["STATION", "LATITUDE", "LONGITUDE", "DATE", "PRCP"])


def assert_is_the_network(data):
    assert data.dims == ("time", "site")
    assert data.dtype == float
    assert data["site"].values.tolist() == IDS
    assert_array_equal(data["time"], DAYS)
    assert_array_equal(data, VALUES)
    assert_array_equal(data["lon"], LON)
    assert_array_equal(data["lat"], LAT)
