"""The kriging that the copulas are scored against. It shares no code with geocopula.

Ordinary kriging with one correlation for all times, and a mean and a variance for each time. The
correlation is a powered exponential with a nugget, fitted by restricted maximum likelihood.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import expit, ndtri

EARTH_RADIUS = 6371.0
FITTED_TIMES = 300


def positions(data):
    """Give Cartesian coordinates (site, axis) of observations; in km for lon and lat."""
    if "lon" not in data.coords:
        return np.column_stack([data["x"], data["y"]])
    lon, lat = np.radians(data["lon"].values), np.radians(data["lat"].values)
    axes = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    return EARTH_RADIUS * np.column_stack(axes)


def correlation(distance, theta):
    """Between two different records; theta is the unconstrained range, nugget and power."""
    return expit(-theta[1]) * np.exp(-((distance / np.exp(theta[0])) ** (2 * expit(theta[2]))))


def _least_squares(row, distance, theta):
    """Give the Cholesky factor, R^-1 1, the mean and the variance of one time's records."""
    matrix = correlation(distance, theta)
    np.fill_diagonal(matrix, 1 + 1e-9)
    factor = cho_factor(matrix)
    ones = cho_solve(factor, np.ones(len(row)))
    mean = ones @ row / ones.sum()
    return factor, ones, mean, (row - mean) @ cho_solve(factor, row - mean) / max(len(row) - 1, 1)


def fit_correlation(values, distance):
    """Maximise the restricted likelihood over times at which the records differ."""
    rows = [row for row in values if len(np.unique(row[np.isfinite(row)])) > 2]
    rows = rows[:: -(-len(rows) // FITTED_TIMES)]

    def cost(theta):
        total = 0.0
        for row in rows:
            seen = np.isfinite(row)
            factor, ones, _, variance = _least_squares(row[seen], distance[seen][:, seen], theta)
            total += (seen.sum() - 1) * np.log(variance) + np.log(ones.sum())
            total += 2 * np.log(factor[0].diagonal()).sum()
        return total / len(rows)

    middle = np.log(np.median(distance))
    bounds = [(middle - 6, middle + 6), (-8, 4), (-3, 4)]
    return minimize(cost, [middle, -2, 0], method="L-BFGS-B", bounds=bounds).x


def kriging_draws(train, test, power=1.0, draws=200):
    """Give evenly spaced quantiles (draw, time, site) of the records of `test`, from `train`.

    Both are observations at the same times. The records are raised to `power` (0.5 for
    square-root kriging), kriged, clipped at zero and transformed back.
    """
    values, here, there = train.values**power, positions(train), positions(test)
    distance, across = cdist(here, here), cdist(here, there)
    theta = fit_correlation(values, distance)
    means, variances = np.full((2, len(values), len(there)), np.nan)
    for time, row in enumerate(values):
        if (seen := np.isfinite(row)).any():
            factor, ones, mean, variance = _least_squares(row[seen], distance[seen][:, seen], theta)
            links = correlation(across[seen], theta)
            weights = cho_solve(factor, links)
            means[time] = mean + (row[seen] - mean) @ weights
            left = 1 - (weights * links).sum(axis=0) + (1 - ones @ links) ** 2 / ones.sum()
            variances[time] = variance * left
    scores = ndtri((np.arange(draws) + 0.5) / draws)[:, None, None]
    return (means + scores * np.sqrt(variances.clip(0))).clip(0) ** (1 / power)


def crps(draws, observed, independent=True):
    """Give each record's CRPS from draws on axis 0: random ones, or else even quantiles."""
    count = len(draws)
    weights = (2 * np.arange(count) + 1 - count) / (count * (count - independent))
    return np.abs(draws - observed).mean(axis=0) - np.tensordot(weights, np.sort(draws, axis=0), 1)
