"""From normal scores to W, with the derivatives that the likelihood needs.

Newton's method runs at Chebyshev nodes only. Scores between them are interpolated, on panels
that are halved until the last coefficients fall below 1e-9.
"""

import math

import numpy as np

from ...stations.errors import InputError
from ..caching import kernel
from .margin import CDF, D_CDF, D_PDF, LAW_SIZE, PDF, SLOPE, evaluate, mixture_terms
from .mills import LOG_SQRT_TAU, inner_options, log_normal_cdf

VALUE, LOG_PDF, BY_SCORE, BY_LOADING, COLUMNS = 0, 1, 2, 4, 14
"""A solution is a row of pairs (w, log f): the values, then their derivatives."""

_ORDER = 16
_ANGLES = np.pi * (np.arange(_ORDER) + 0.5) / _ORDER
_NODES = np.cos(_ANGLES)
_TO_COEFFICIENTS = np.cos(np.outer(np.arange(_ORDER), _ANGLES)) * 2 / _ORDER
_TO_COEFFICIENTS[0] /= 2
_WIDEST_PANEL = 2.5
_TOLERANCE = 1e-9


@kernel(**inner_options)
def _solve(
    score: float,
    start: float,
    loadings: np.ndarray,
    terms: np.ndarray,
    heavy: bool,
    law: np.ndarray,
    row: np.ndarray,
) -> None:
    """Solve for one score, by bracketed Newton steps in asinh(w), which tames heavy tails."""
    side = 1.0 if score <= 0 else -1.0
    target = log_normal_cdf(-abs(score))
    y = math.asinh(side * start) if math.isfinite(start) else 0.0
    low, high, root = -math.inf, math.inf, math.nan
    for _ in range(100):
        evaluate(math.sinh(y), side, loadings, terms, heavy, law)
        step = (target - law[CDF]) * math.exp(law[CDF] - law[PDF]) / math.cosh(y)
        if abs(step) < (1e-7 if heavy else 1e-11) or (high - low < 1e-11 and abs(step) < 1e-7):
            root = math.sinh(y + step)
            law[PDF] += law[SLOPE] * step * math.cosh(y)
            break
        if law[CDF] > target:
            high, y = y, y + (step if -2 < step < 0 else -2.0)
        else:
            low, y = y, y + (step if 0 < step < 2 else 2.0)
        if not low < y < high:
            y = (low + high) / 2
    stretch = math.exp(-score * score / 2 - LOG_SQRT_TAU - law[PDF])
    row[VALUE], row[LOG_PDF] = side * root, law[PDF]
    row[BY_SCORE], row[BY_SCORE + 1] = stretch, side * stretch * law[SLOPE]
    tail_length = math.exp(law[CDF] - law[PDF])
    for k in range(5):
        move = -law[D_CDF + k] * tail_length
        row[BY_LOADING + 2 * k] = side * move
        row[BY_LOADING + 2 * k + 1] = law[D_PDF + k] + law[SLOPE] * move


@kernel(**inner_options)
def _interpolate(
    scores: np.ndarray,
    members: np.ndarray,
    middle: float,
    half: float,
    series: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Sum the Chebyshev series of a panel at its members' scores, by one matrix product."""
    basis = np.empty((_ORDER, len(members)))
    for i in range(len(members)):
        basis[0, i], basis[1, i] = 1.0, (scores[members[i]] - middle) / half
    for k in range(2, _ORDER):
        for i in range(len(members)):
            basis[k, i] = 2 * basis[1, i] * basis[k - 1, i] - basis[k - 2, i]
    found = np.dot(basis.T, series.T)
    for i in range(len(members)):
        member = np.uint64(members[i])
        for column in range(COLUMNS):
            rows[member, column] = found[i, column]


@kernel(**inner_options)
def _fit(solved: np.ndarray, series: np.ndarray) -> bool:
    """Turn solutions at the nodes into Chebyshev series, and say whether those have converged."""
    for column in range(COLUMNS):
        for k in range(_ORDER):
            series[column, k] = 0.0
            for node in range(_ORDER):
                series[column, k] += _TO_COEFFICIENTS[k, node] * solved[node, column]
    for column in (VALUE, LOG_PDF):
        rest = abs(series[column, -1]) + abs(series[column, -2])
        if not rest < _TOLERANCE * (1 + abs(series[column, 0])):
            return False
    return True


@kernel(**inner_options)
def _partition(scores: np.ndarray, order: np.ndarray, start: int, stop: int, pivot: float) -> int:
    for i in range(start, stop):
        # Swapping every time is harmless, and spares a branch that cannot be predicted.
        below = scores[order[i]] < pivot
        order[i], order[start] = order[start], order[i]
        start += below
    return start


@kernel
def _fill_solutions(
    scores: np.ndarray, loadings: np.ndarray, mixing: np.ndarray, rows: np.ndarray
) -> None:
    terms, heavy = mixture_terms(loadings, mixing), len(mixing) > 0
    solved, series = np.empty((_ORDER, COLUMNS)), np.empty((COLUMNS, _ORDER))
    law = np.empty(LAW_SIZE)
    # `ends` is a stack of the panels that remain, as places in `order`.
    order, ends = np.empty(len(scores), np.int64), np.zeros(len(scores) + 1, np.int64)
    for i in range(len(scores)):
        if math.isfinite(scores[i]):
            order[ends[0]] = i
            ends[0] += 1
    start, top = np.int64(0), 0
    while top >= 0:
        stop, low, high = ends[top], math.inf, -math.inf
        for i in range(start, stop):
            low, high = min(low, scores[order[i]]), max(high, scores[order[i]])
        middle, half = (low + high) / 2, max((high - low) / 2, 1e-6)
        few, fitted = stop - start <= _ORDER, False
        if few or 2 * half <= _WIDEST_PANEL:
            guess = before = slope = bend = 0.0
            for k in range(stop - start if few else _ORDER):
                score = scores[order[start + k]] if few else middle + half * _NODES[k]
                row = rows[order[start + k]] if few else solved[k]
                move = 0.0 if few else score - before
                guess += slope * move * (1 + bend * move / 2)
                _solve(score, guess, loadings, terms, heavy, law, row)
                guess, before, slope = row[VALUE], score, row[BY_SCORE]
                bend = -score - row[BY_SCORE + 1]
            fitted = not few and _fit(solved, series)
        if not (few or fitted) and low < middle:
            top += 1
            ends[top] = _partition(scores, order, start, stop, middle)
            continue
        if not few:
            _interpolate(scores, order[start:stop], middle, half, series, rows)
        start, top = stop, top - 1


def solve_scores(scores: np.ndarray, loadings: np.ndarray, mixing: np.ndarray) -> np.ndarray:
    """Give one solution for each finite score of a variable, and zeros for the others."""
    rows = np.zeros((len(scores), COLUMNS))
    _fill_solutions(scores, loadings, mixing, rows)
    return rows


@kernel
def quantiles(
    scores: np.ndarray, loadings: np.ndarray, mixing: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give W (replicate, point), each replicate's sum of log f, and the solutions.

    `loadings` has 4 rows, or 5 with noise. The sum is +inf, and so the copula's log-density -inf,
    where a loading is negative or a score infinite. Solutions are (variable, record, COLUMNS).
    """
    replicates, points = scores.shape
    variables = loadings.shape[1]
    if not 4 <= len(loadings) <= 5 or variables == 0 or points % variables:
        raise InputError("loadings must be (4, variable), with as many points for each variable")
    sites = points // variables
    values, log_pdf = np.empty((replicates, points)), np.zeros(replicates)
    solutions = np.zeros((variables, replicates * sites, COLUMNS))
    records, own, table = np.empty(replicates * sites), np.zeros(5), mixing.copy()
    for variable in range(variables):
        valid = True
        for k in range(len(loadings)):
            valid &= 0 <= loadings[k, variable] < 1e100
            own[k] = loadings[k, variable] if valid else 0.0
        for t in range(replicates):
            for site in range(sites):
                records[t * sites + site] = scores[t, variable * sites + site]
        rows = solutions[variable]
        _fill_solutions(records, own, table, rows)
        for t in range(replicates):
            for site in range(sites):
                i, point = t * sites + site, variable * sites + site
                values[t, point] = math.nan
                if valid and math.isfinite(rows[i, VALUE]) and math.isfinite(records[i]):
                    values[t, point] = rows[i, VALUE]
                    log_pdf[t] += rows[i, LOG_PDF]
                elif not math.isnan(records[i]):
                    log_pdf[t], rows[i] = math.inf, 0.0
    return values, log_pdf, solutions


@kernel
def quantiles_pullback(
    loadings: np.ndarray, solutions: np.ndarray, by_value: np.ndarray, by_log_pdf: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Carry the cotangents of `quantiles` back to the scores and the loadings."""
    by_score, by_loading = np.empty(by_value.shape), np.zeros(loadings.shape)
    sites = by_value.shape[1] // len(solutions)
    for variable in range(len(solutions)):
        for t in range(len(by_value)):
            for site in range(sites):
                row, point = solutions[variable, t * sites + site], variable * sites + site
                first, second = by_value[t, point], by_log_pdf[t]
                by_score[t, point] = first * row[BY_SCORE] + second * row[BY_SCORE + 1]
                for k in range(len(loadings)):
                    at = BY_LOADING + 2 * k
                    by_loading[k, variable] += first * row[at] + second * row[at + 1]
    return by_score, by_loading


@kernel
def log_tails(
    values: np.ndarray, side: float, loadings: np.ndarray, mixing: np.ndarray
) -> np.ndarray:
    """Give log Pr(W < value) if `side` is 1, and log Pr(W > value) if it is -1."""
    terms, law, result = mixture_terms(loadings, mixing), np.empty(LAW_SIZE), np.empty(len(values))
    for i in range(len(values)):
        evaluate(side * values[i], side, loadings, terms, len(mixing) > 0, law)
        result[i] = law[CDF]
    return result
