"""Records with known dependence, and a stand-in for a model, that share no code with geocopula."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from geocopula.stations.observations import observations
from support import network_folder


def on_a_line(values, times=None):
    """Observations from an array (time, site), at sites s0, s1, ... one unit apart."""
    names = [f"s{k}" for k in range(values.shape[1])]
    sites = pd.DataFrame({"x": np.arange(len(names), dtype=float), "y": 0.0}, index=names)
    return observations(pd.DataFrame(values, index=times, columns=names), sites)


def network(name, file):
    folder = network_folder(name)
    values = pd.read_csv(folder / file, index_col="time")
    if values.index.dtype.kind != "i":
        values.index = pd.to_datetime(values.index)
    return observations(values, pd.read_csv(folder / "stations.csv", index_col=0, dtype={0: str}))


def gumbel(coefficient, n, sites=2, seed=0):
    """Max-stable uniforms with this extremal coefficient, by Kanter's positive stable mixture."""
    rng = np.random.default_rng(seed)
    alpha = np.log2(coefficient)
    angle, size = rng.uniform(0, np.pi, (n, 1)), rng.exponential(size=(n, 1))
    stable = np.sin(alpha * angle) / np.sin(angle) ** (1 / alpha)
    stable *= (np.sin((1 - alpha) * angle) / size) ** ((1 - alpha) / alpha)
    return np.exp(-((rng.exponential(size=(n, sites)) / stable) ** alpha))


def gumbel_pickands(power):
    return lambda t: (t**power + (1 - t) ** power) ** (1 / power)


def gaussian(rho, n, sites=2, seed=0):
    """Uniforms whose normal scores have correlation rho^distance."""
    steps = np.abs(np.subtract.outer(np.arange(sites), np.arange(sites)))
    return ndtr(np.random.default_rng(seed).multivariate_normal(np.zeros(sites), rho**steps, n))


def mixture(mixing, theta_x, theta_y, n, sites=2, seed=0):
    stable, inverted = gumbel(theta_x, n, sites, seed), 1 - gumbel(theta_y, n, sites, seed + 1)
    return np.maximum(stable ** (1 / mixing), inverted ** (1 / (1 - mixing)))


def as_rain(uniform, dry):
    return np.maximum(uniform - np.asarray(dry), 0)


class GaussianLine:
    """The verbs of a model that the plots use, for `gaussian` records on a line."""

    def __init__(self, data, rho):
        self.data, self.rho, self.margin = data, rho, None

    def replicate(self, idata, draws=50, random_seed=None):
        times = self.data.sizes["time"]
        values = gaussian(self.rho, draws * times, self.data.size // times, seed=99)
        template = self.data.expand_dims(draw=np.arange(draws))
        return template.copy(data=values.reshape(template.shape)).where(self.data.notnull())

    def dependence(self, idata, measure, distance, *, level=None, draws=200):
        rho = np.linspace(self.rho - 0.01, self.rho + 0.01, draws)[:, None] ** distance
        values = 2 / np.pi * np.arcsin(rho) if measure == "kendall_tau" else 0 * rho + level
        return xr.DataArray(values, dims=("draw", "distance"))

    def pickands(self, idata, distance, weights, draws=200):
        values = np.tile(gumbel_pickands(2)(weights), (draws, 1))
        return xr.DataArray(values, dims=("draw", "weight"))
