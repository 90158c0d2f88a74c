"""Fill a season that a station never recorded, and score it beside gaps of single days.

    python benchmarks/unequal_periods.py FOLDER

FOLDER is as for rain_skill.py. Each case takes the 730 days with most records, at 12 stations
that are nearly complete. Every fourth station loses May to September; or, for comparison, every
third day, which leaves its margin as it is. Both are scored on the hidden days of those months.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import geocopula as gc

CASES = [
    ("trentino_daily", "tmax", gc.margins.Ranks()),
    ("trentino_daily", "tmax", gc.margins.Normal()),
    ("central_us_daily", "tmin", gc.margins.Ranks()),
    ("irish_wind", "wind_speed", gc.margins.Ranks()),
    ("southwest_australia_daily", "precipitation", gc.margins.Rain()),
]


def records(folder, variable):
    """Read the fullest two years, at the 12 nearly complete stations nearest to the middle."""
    data = gc.read_observations(next(folder.glob(f"{variable}.csv*")), folder / "stations.csv")
    end = int(data.count("site").rolling(time=730).sum().argmax("time")) + 1
    data = data.isel(time=slice(end - 730, end)).dropna("site", thresh=700)
    apart = np.hypot(*(data[x] - data[x].mean() for x in ("lon", "lat")))
    return data.isel(site=np.argsort(apart.values)[:12])


def scores(data, margin, days, season):
    """Give the bias and the coverage of the filled values."""
    hidden = days[:, None] & (np.arange(data.sizes["site"]) % 4 == 0)
    model = gc.Model(data.where(~hidden), gc.Gaussian(), margin, calibrate=False)
    idata = model.fit("importance", ess=20, random_seed=1, progressbar=False)
    draws = model.predict(idata, draws=40, random_seed=1, progressbar=False).values
    scored = hidden & season[:, None] & data.notnull().values
    draws, truth = draws.reshape(-1, *data.shape)[:, scored], data.values[scored]
    low, high = np.quantile(draws, [0.05, 0.95], axis=0, method="weibull")
    return {"bias": np.mean(draws - truth), "covered": np.mean((low <= truth) & (truth <= high))}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder, rows = parser.parse_args().folder, {}
    warnings.simplefilter("ignore", gc.GeocopulaWarning)  # Real networks have suspect gauges.
    for network, variable, margin in CASES:
        data = records(folder / network, variable)
        season = data["time"].dt.month.isin(range(5, 10)).values
        for name, days in {"season": season, "single days": np.arange(730) % 3 == 0}.items():
            rows[network, variable, repr(margin), name] = scores(data, margin, days, season)
    print(pd.DataFrame(rows).T.unstack().to_string(float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
