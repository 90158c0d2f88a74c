"""Small records and posteriors that cost nothing, for tests of what surrounds the fitting."""

import arviz as az
import numpy as np
import pandas as pd
from pymc.distributions.distribution import support_point
from scipy.spatial.distance import cdist

import geocopula as gc
from geocopula.models.parameters.priors import evaluated


def gauges(count=8, seed=0):
    """Sites s0, s1, ... in a square of 100 km."""
    x, y, height = np.random.default_rng(seed).uniform(0, 100, (3, count))
    ids = [f"s{k}" for k in range(count)]
    return pd.DataFrame({"x": x, "y": y, "elevation": 5 * height}, ids)


def normal_table(sites, days=40, seed=0):
    """Standard normal records from 1 January 2020, with correlation 0.9 exp(-distance / 60)."""
    apart = cdist(*[sites[["x", "y"]]] * 2)
    root = np.linalg.cholesky(0.9 * np.exp(-apart / 60) + 0.1 * np.eye(len(sites)))
    values = np.random.default_rng(seed).standard_normal((days, len(sites))) @ root.T
    return pd.DataFrame(values, pd.date_range("2020-01-01", periods=days), sites.index)


def rain_table(sites, days=40, seed=0):
    table = (4 * normal_table(sites, days, seed).clip(lower=0) ** 1.5).round(1)
    table.attrs = {"name": "rain", "units": "mm"}
    return table


def rain(count=8, days=40):
    return gc.observations(rain_table(gauges(count), days), gauges(count))


def stand_in_posterior(model, draws=4):
    """Two chains within 2% of where the search for the mode would start."""
    rng, parameters = np.random.default_rng(0), model._problem.free
    centres = evaluated([support_point(model[p.name]) for p in parameters])
    posterior = {
        p.name: (centre if p.start is None else p.start)
        * rng.uniform(0.98, 1, (2, draws, *p.shape))
        for p, centre in zip(parameters, centres, strict=True)
    }
    coords = {dim: list(labels) for p in parameters for dim, labels in p.coords.items()}
    dims = {p.name: list(p.coords) for p in parameters}
    return az.from_dict({"posterior": posterior}, coords=coords, dims=dims)
