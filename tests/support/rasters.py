"""Small grids and gauges whose right values can be worked out by hand."""

import numpy as np
import pandas as pd
import xarray as xr

import geocopula as gc

SITES = pd.DataFrame({"lon": [7.0, 7.3, 7.6, 7.2], "lat": [50.2, 50.7, 50.4, 50.9]}, list("abcd"))
LON, LAT = np.arange(6.9, 7.75, 0.1), np.arange(51.0, 50.05, -0.1)


def stamps(start, count, step):
    return pd.date_range(start, periods=count, freq=step)


def layers(values, times, **attrs):
    """A grid over `SITES` with the same value everywhere at each time."""
    values = np.broadcast_to(np.reshape(values, (-1, 1, 1)), (len(times), len(LAT), len(LON)))
    coords = {"time": times, "lat": LAT, "lon": LON}
    return xr.DataArray(values.astype(float), coords, name="radar", attrs=attrs)


def slope():
    """A grid whose value tells its place: 100 lon + lat."""
    return xr.DataArray(100 * LON + LAT[:, None], {"lat": LAT, "lon": LON}, name="elevation")


def gauges(times, covariates=None, sites=SITES, **attrs):
    table = pd.DataFrame(
        np.random.default_rng(0).gamma(1, size=(len(times), 4)), times, sites.index
    )
    table.attrs = attrs
    return gc.observations(table, sites, covariates=covariates)


def fixed_model(data, margin=None, range=60, nugget=0.05):
    copula = gc.Gaussian(gc.PoweredExponential(range=range, nugget=nugget, smoothness=1))
    return gc.Model(data, copula, margin or gc.margins.Normal(0, 1))
