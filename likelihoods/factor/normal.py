"""The Gaussian part of the density, over the observed entries of each replicate.

With Q the inverse of the observed block of the correlation matrix and B the indicator matrix of
the variables, the factors see a replicate w only through s = B'Qw and P = B'QB. The full matrix
is inverted once; a replicate with m gaps then costs the inverse of an m x m block of that.
"""

import math

import numpy as np

from ...stations.errors import InputError
from ..caching import kernel
from ..lapack import inverse_of_block
from .mills import LOG_SQRT_TAU, inner_options, summing_options


@kernel(**summing_options)
def _dot(first: np.ndarray, second: np.ndarray, start: int, stop: int) -> float:
    total = 0.0
    for k in range(np.uint64(start), np.uint64(stop)):
        total += first[k] * second[k]
    return total


@kernel(**inner_options)
def _find_gaps(missing: np.ndarray, t: int, gaps: np.ndarray) -> tuple[int, bool]:
    """List a replicate's gaps in `gaps`; give their count, and whether the pattern is new."""
    count, changed = 0, t == 0
    for point in range(missing.shape[1]):
        changed |= missing[t, point] != missing[t - 1, point]
        if missing[t, point]:
            gaps[count] = point
            count += 1
    return count, changed


@kernel(**inner_options)
def _drop_gaps(
    product: np.ndarray, precision: np.ndarray, gaps: np.ndarray, covariance: np.ndarray
) -> None:
    """Turn a product with the full precision into one with that of the observed block."""
    count = len(covariance)
    if count == 0:
        return
    fills = np.zeros(count)
    for i in range(count):
        for j in range(count):
            fills[i] += covariance[i, j] * product[gaps[j]]
    for i in range(count):
        fill, row = fills[i], precision[gaps[i]]
        for point in range(len(product)):
            product[point] -= fill * row[point]
    for i in range(count):
        product[gaps[i]] = 0.0


@kernel
def normal_forms(
    values: np.ndarray, correlation: np.ndarray, variable_count: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Give each replicate's normal log-density, s and P, and what the pullback needs.

    That is the products [Qw, QB]' (replicate, 1 + variable, point), the full precision and the
    gaps. A matrix that is not positive definite gives -inf, and zeros for the rest.
    """
    replicates, points = values.shape
    if correlation.shape[0] != points or correlation.shape[1] != points:
        raise InputError("the correlation matrix must have one row and column for each point")
    variables = variable_count[()]
    sites = points // variables
    log_pdf, linear = np.empty(replicates), np.zeros((replicates, variables))
    quadratic = np.zeros((replicates, variables, variables))
    products = np.zeros((replicates, 1 + variables, points))
    missing = np.empty((replicates, points), np.bool_)
    symmetric, known = np.empty((points, points)), np.zeros((replicates + variables, points))
    for i in range(points):
        known[replicates + i // sites, i] = 1.0
        for j in range(points):
            symmetric[i, j] = (correlation[i, j] + correlation[j, i]) / 2
    for t in range(replicates):
        log_pdf[t] = -math.inf
        for i in range(points):
            missing[t, i] = math.isnan(values[t, i])
            known[t, i] = 0.0 if missing[t, i] else values[t, i]
    precision, log_determinant = inverse_of_block(symmetric, np.arange(points))
    if math.isinf(log_determinant):
        return log_pdf, linear, quadratic, products, precision, missing
    full, gaps = np.dot(known, precision), np.empty(points, np.int64)
    covariance, correction = np.empty((0, 0)), 0.0
    for t in range(replicates):
        count, changed = _find_gaps(missing, t, gaps)
        if changed:
            covariance, correction = inverse_of_block(precision, gaps[:count])
        for row in range(1 + variables):
            product = products[t, row]
            source = full[replicates + row - 1 if row else t]
            for i in range(points):
                product[i] = source[i]
            _drop_gaps(product, precision, gaps, covariance)
            sums = quadratic[t, row - 1] if row else linear[t]
            for variable in range(variables):
                sums[variable] = _dot(product, known[replicates + variable], np.int64(0), points)
        square = _dot(known[t], products[t, 0], np.int64(0), points)
        value = -(log_determinant + correction + square) / 2 - (points - count) * LOG_SQRT_TAU
        if math.isfinite(value):
            log_pdf[t] = value if count < points else 0.0
    return log_pdf, linear, quadratic, products, precision, missing


@kernel(**inner_options)
def _summed_precision(
    precision: np.ndarray, missing: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Add up the replicates' weighted precisions, each padded with zeros at its gaps."""
    points = len(precision)
    spread, gaps = np.zeros((points, points)), np.empty(points, np.int64)
    covariance, total, gappy = np.empty((0, 0)), 0.0, False
    for t in range(len(missing)):
        count, changed = _find_gaps(missing, t, gaps)
        if changed:
            covariance = inverse_of_block(precision, gaps[:count])[0]
        total += weights[t]
        gappy |= count > 0 and precision[0, 0] > 0
        for i in range(count):
            for j in range(count):
                spread[gaps[i], gaps[j]] += weights[t] * covariance[i, j]
    lost = np.dot(precision, np.dot(spread, precision)) if gappy else np.zeros((points, points))
    for i in range(points):
        for j in range(points):
            lost[i, j] = total * precision[i, j] - lost[i, j]
    return lost


@kernel
def normal_forms_pullback(
    products: np.ndarray,
    precision: np.ndarray,
    missing: np.ndarray,
    by_log_pdf: np.ndarray,
    by_linear: np.ndarray,
    by_quadratic: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Carry the cotangents of `normal_forms` back to the values and the matrix."""
    replicates, rows, points = products.shape
    by_value = np.empty((replicates, points))
    left, right = np.empty((points, replicates * rows)), np.zeros((replicates * rows, points))
    for t in range(replicates):
        for row in range(rows):
            for i in range(points):
                left[i, t * rows + row] = products[t, row, i]
        for i in range(points):
            by_value[t, i] = -by_log_pdf[t] * products[t, 0, i]
            right[t * rows, i] = by_log_pdf[t] * products[t, 0, i] / 2
        for row in range(1, rows):
            for i in range(points):
                pull = by_linear[t, row - 1] * products[t, row, i]
                by_value[t, i] += pull
                right[t * rows, i] -= pull
            for other in range(1, rows):
                weight = by_quadratic[t, row - 1, other - 1]
                for i in range(points):
                    right[t * rows + row, i] -= weight * products[t, other, i]
    outer = np.dot(left, right)
    by_matrix = _summed_precision(precision, missing, by_log_pdf)
    for i in range(points):
        for j in range(points):
            by_matrix[i, j] = (outer[i, j] + outer[j, i] - by_matrix[i, j]) / 2
    return by_value, by_matrix
