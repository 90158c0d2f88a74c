"""The methods that the copulas are scored against. They share no code with geocopula.

- `kriging_draws`: ordinary kriging with one correlation for all times, and a mean and a variance
  for each time. The correlation is a powered exponential with a nugget, fitted by restricted
  maximum likelihood.
- `drift_kriging`: the same with an exponential correlation, and a slope on a covariate each time.
- `neighbour_regression`: each station's regression on its best correlated neighbours.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import expit, ndtri

EARTH_RADIUS = 6371.0
FITTED_TIMES = 300
LEVELS = (np.arange(200) + 0.5) / 200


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


def _regressions(values, design, matrix):
    """Fit each time's records (time, site) by generalised least squares, without the missing."""
    seen = np.isfinite(values)
    patterns, which = np.unique(seen, axis=0, return_inverse=True)
    both = patterns[:, :, None] & patterns[:, None]
    padded = np.where(both, matrix, np.eye(len(matrix)))
    precision = (np.linalg.inv(padded) * both)[which]
    weighted = precision @ design
    gram = design.T @ weighted + 1e-6 * np.eye(design.shape[1])
    slopes = np.linalg.solve(gram, weighted.mT @ np.nan_to_num(values)[..., None])[..., 0]
    residuals = np.nan_to_num(values - slopes @ design.T)
    freedom = (seen.sum(axis=1) - design.shape[1]).clip(1)
    variance = np.einsum("ti,tij,tj->t", residuals, precision, residuals) / freedom
    deviance = freedom * np.log(variance + 1e-300) + np.linalg.slogdet(gram)[1]
    deviance += np.linalg.slogdet(padded)[1][which]
    return precision, gram, slopes, residuals, variance, deviance


def drift_kriging(train, test, covariate):
    """Give even quantiles (draw, time, site) of `test`, by kriging with a covariate as drift."""
    values, here = train.values, positions(train)
    distance, across = cdist(here, here), cdist(positions(test), here)
    design, wanted = (
        np.column_stack([np.ones(x.sizes["site"]), x[covariate]]) for x in (train, test)
    )

    def alike(apart, theta):
        return (1 - theta[1]) * np.exp(-apart / np.exp(theta[0]))

    def fit(rows, theta):
        return _regressions(rows, design, alike(distance, theta) + theta[1] * np.eye(len(here)))

    varied = np.array([row for row in values if len(np.unique(row[np.isfinite(row)])) > 2])
    middle = np.log(distance.mean())
    theta = minimize(
        lambda theta: fit(varied, theta)[-1].mean(),
        [middle - 1, 0.2],
        method="L-BFGS-B",
        bounds=[(middle - 5, middle + 3), (0.002, 0.98)],
    ).x
    precision, gram, slopes, residuals, variance, _ = fit(values, theta)
    links = alike(across, theta)
    weights = links @ precision
    left = wanted - weights @ design
    share = 1 - (weights * links).sum(axis=-1) + (left @ np.linalg.inv(gram) * left).sum(axis=-1)
    means = slopes @ wanted.T + (weights @ residuals[..., None])[..., 0]
    return means + np.sqrt(variance[:, None] * share) * ndtri(LEVELS)[:, None, None]


def neighbour_regression(data, power=1.0):
    """Give even quantiles (draw, time, site) of the missing records, and 0 for the others.

    Each station's records, raised to `power`, are regressed on its eight best correlated
    neighbours', whose own gaps are filled in four rounds. The spread is that of the residuals: for
    a power below 1, those of the 80 times with the nearest fitted values.
    """
    values = data.values if power == 1 else data.values**power
    gaps = np.isnan(values)
    filled = np.where(gaps, np.nanmean(values), values)
    reported = ~gaps.all(axis=1)
    level = np.full((len(values), 1), np.nanmean(values))
    level[reported] = np.nanmean(values[reported], axis=1, keepdims=True)
    filled[gaps] = (level + np.nanmean(values - level, axis=0))[gaps]
    draws = np.zeros((len(LEVELS), *values.shape))
    for rounds_left in reversed(range(4)):
        for site, alike in enumerate(np.corrcoef(filled.T)):
            design = np.column_stack([np.ones(len(values)), filled[:, np.argsort(-alike)[1:9]]])
            seen = ~gaps[:, site]
            known, own = design[seen], values[seen, site]
            ridge = np.diag(1e-3 * len(own) * known.var(axis=0))
            fitted = design @ np.linalg.solve(known.T @ known + ridge, known.T @ own)
            filled[~seen, site], residuals = fitted[~seen], own - fitted[seen]
            if rounds_left or seen.all():
                continue
            if power == 1:
                spread = np.quantile(residuals, LEVELS)[:, None]
            else:
                nearest = np.argsort(abs(fitted[~seen, None] - fitted[seen]))[:, :80]
                spread = np.quantile(residuals[nearest], LEVELS, axis=1)
            draws[:, ~seen, site] = fitted[~seen] + spread
    return draws if power == 1 else draws.clip(0) ** (1 / power)


def crps(draws, observed, independent=True):
    """Give each record's CRPS from draws on axis 0: random ones, or else even quantiles."""
    count = len(draws)
    weights = (2 * np.arange(count) + 1 - count) / (count * (count - independent))
    return np.abs(draws - observed).mean(axis=0) - np.tensordot(weights, np.sort(draws, axis=0), 1)
