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
    gram = design.mT @ weighted + 1e-6 * np.eye(design.shape[-1])
    slopes = np.linalg.solve(gram, weighted.mT @ np.nan_to_num(values)[..., None])[..., 0]
    residuals = np.nan_to_num(values - (design @ slopes[..., None])[..., 0])
    freedom = (seen.sum(axis=1) - design.shape[-1]).clip(1)
    variance = np.einsum("ti,tij,tj->t", residuals, precision, residuals) / freedom
    deviance = freedom * np.log(variance + 1e-300) + np.linalg.slogdet(gram)[1]
    deviance += np.linalg.slogdet(padded)[1][which]
    return precision, gram, slopes, residuals, variance, deviance


def _design(data, covariate, power):
    """Give 1 and the covariate, if there is one: (time, site, term)."""
    drifts = [data[covariate].values ** power] if covariate else []
    return np.stack(np.broadcast_arrays(np.ones(data.shape), *drifts), axis=-1)


def drift_kriging(train, test, covariate, power=1.0):
    """Give even quantiles (draw, time, site) of `test`, by kriging with a covariate as drift.

    The records and the covariate are first raised to `power`.
    """
    design, wanted = (_design(x, covariate, power) for x in (train, test))
    values, here = train.values**power + 0 * design[..., -1], positions(train)
    design = np.nan_to_num(design)
    distance, across = cdist(here, here), cdist(positions(test), here)

    def alike(apart, theta):
        return (1 - theta[1]) * np.exp(-apart / np.exp(theta[0]))

    def fit(rows, theta):
        matrix = alike(distance, theta) + theta[1] * np.eye(len(here))
        return _regressions(values[rows], design[rows], matrix)

    varied = [len(np.unique(row[np.isfinite(row)])) > 1 for row in values]
    middle = np.log(distance.mean())
    theta = minimize(
        lambda theta: fit(varied, theta)[-1].mean(),
        [middle - 1, 0.2],
        method="L-BFGS-B",
        bounds=[(middle - 5, middle + 3), (0.002, 0.98)],
    ).x
    precision, gram, slopes, residuals, variance, _ = fit(slice(None), theta)
    links = alike(across, theta)
    weights = links @ precision
    left = wanted - weights @ design
    # A radar that is dry at every gauge leaves its slope unknown, and that adds no spread.
    inverse = np.linalg.pinv(gram, rtol=1e-5 if power != 1 else 1e-15)
    share = 1 - (weights * links).sum(axis=-1) + (left @ inverse * left).sum(axis=-1)
    means = (wanted @ slopes[..., None] + weights @ residuals[..., None])[..., 0]
    draws = means + np.sqrt(variance[:, None] * share) * ndtri(LEVELS)[:, None, None]
    return draws if power == 1 else draws.clip(0) ** (1 / power)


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
