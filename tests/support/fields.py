"""Small made-up networks, and records simulated without geocopula."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, ndtri

import geocopula as gc


def square_sites(count, seed=0):
    """Sites in the unit square, with an elevation."""
    x, y, elevation = np.random.default_rng(seed).random((3, count))
    ids = [f"s{k}" for k in range(count)]
    return pd.DataFrame({"x": x, "y": y, "elevation": 1000 * elevation}, index=ids)


def exponential_correlation(sites, length, nugget):
    apart = cdist(sites[["x", "y"]], sites[["x", "y"]])
    return (1 - nugget) * np.exp(-apart / length) + nugget * np.eye(len(sites))


def gaussian_records(sites, times, length=0.5, nugget=0.1, seed=0):
    """A standard Gaussian field (time, site)."""
    root = np.linalg.cholesky(exponential_correlation(sites, length, nugget))
    return np.random.default_rng(seed).standard_normal((times, len(sites))) @ root.T


def scale_mixture_scores(sites, times, mixing, seed=0, **field):
    """Huser and Wadsworth's process (time, site), as normal scores; `mixing` is not 1/2."""
    shift = np.random.default_rng([seed, 1]).exponential(size=(times, 1))
    a, b = mixing, 1 - mixing
    x = a * shift - b * log_ndtr(-gaussian_records(sites, times, seed=seed, **field))
    return -ndtri((a * np.exp(-x / a) - b * np.exp(-x / b)) / (a - b))


def observed(values, sites, step="D"):
    times = pd.date_range("2001-01-01", periods=len(values), freq=step)
    return gc.observations(pd.DataFrame(values, times, sites.index), sites)


def quick_fit(model, **options):
    return model.fit("importance", **({"random_seed": 1, "progressbar": False} | options))


def pooled(draws):
    """The draws of `predict`, without the chain dimension."""
    return draws.values.reshape(-1, *draws.shape[2:])
