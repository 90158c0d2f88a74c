"""Gaussian-based fields: kriging, sequential draws and memory."""

import warnings

import numpy as np
import pytest
from scipy import stats

from geocopula.fields.base import Records
from geocopula.fields.gaussian import MOST_EXACT, GaussianField
from geocopula.fields.memory import Autoregression, MovingAverage
from geocopula.fields.sequential import extend
from geocopula.stations.errors import GeocopulaWarning, gathered_reports
from geocopula.stations.geometry import Points


def scattered(count, first_site=0):
    positions = np.random.default_rng(count).random((count, 3)) * [10, 10, 0]
    return Points.at(positions, first_site=first_site)


def exponential(scale, nugget=0.1, draws=1):
    def correlation(lags):
        rho = np.where(lags.same_site, 1, (1 - nugget) * np.exp(-lags.distance / scale))
        return np.broadcast_to(rho, (draws, *rho.shape))

    return correlation


def matrix_of(correlation, points):
    return correlation(points.cross(points))[0]


def test_conditional_draws_are_simple_kriging():
    stations, targets, times = scattered(6), scattered(3, 6), 4000
    record = np.array([1.2, np.nan, -0.4, 0.3, np.nan, 2.0])
    known, matrix = np.flatnonzero(~np.isnan(record)), matrix_of(exponential(6), stations + targets)
    weights = np.linalg.solve(matrix[np.ix_(known, known)], matrix[known, 6:])
    mean, covariance = record[known] @ weights, matrix[6:, 6:] - matrix[6:, known] @ weights
    scores, censored = np.tile(record, (1, times, 1)), np.zeros((times, 6), bool)
    records = Records(stations, scores, censored, np.arange(times, dtype=np.uint32))
    field = GaussianField(exponential(6), None)

    joint = field.joint(records, targets)[0]
    assert joint.mean(axis=0) == pytest.approx(mean, abs=0.045)
    assert np.cov(joint.T) == pytest.approx(covariance, abs=0.045)
    sampler = field.marginal(records)
    alone = sampler(targets)[0]
    assert stats.kstest((alone[:, 0] - mean[0]) / covariance[0, 0] ** 0.5, "norm").pvalue > 1e-3
    assert sampler(targets[1:2])[0] == pytest.approx(alone[:, 1:2])


@pytest.mark.parametrize(("scale", "nugget"), [(0.5, 0.0), (3.0, 0.0), (3.0, 0.3), (30.0, 0.1)])
def test_sequential_draws_have_nearly_the_right_correlation(scale, nugget):
    points, correlation = scattered(900), exponential(scale, nugget)
    matrix, basis = matrix_of(correlation, points), np.eye(900)[None]
    head = basis[..., :150] @ np.linalg.cholesky(matrix[:150, :150]).T
    # The map from noise to values is linear, so its image of a basis gives the exact covariance.
    root = np.concatenate([head, extend(correlation, points, head, basis[..., 150:])], -1)[0]
    assert np.abs(root.T @ root - matrix).max() < 0.04


def test_many_points_come_back_in_their_order():
    points, correlation = scattered(MOST_EXACT + 200), exponential(2.0)
    draws = GaussianField(correlation, None).simulate(points, 600, np.random.default_rng(0))[0]
    error = np.corrcoef(draws.T) - matrix_of(correlation, points)
    assert np.sqrt(np.mean(error**2)) < 1.2 / np.sqrt(600)


def with_betas(kind, betas, steps):
    return kind(steps, lambda points: np.array(betas)[None, None, points.site])


@pytest.mark.parametrize(
    ("kind", "at_lags"),
    [(MovingAverage, lambda b: [b / (1 + b * b), 0 * b]), (Autoregression, lambda b: [b, b * b])],
)
def test_memory_keeps_space_and_respects_gaps(kind, at_lags):
    steps = np.flatnonzero(np.arange(30_000) % 3 < 2)  # Steps of one and of two, in turn.
    points, betas, correlation = scattered(3), np.array([0.3, 0.5, 0.7]), exponential(8.0)
    field = GaussianField(correlation, with_betas(kind, betas, steps))
    draws = field.simulate(points, len(steps), np.random.default_rng(0))[0]
    assert np.cov(draws.T) == pytest.approx(matrix_of(correlation, points), abs=0.03)
    products = draws[1:] * draws[:-1]
    for start, expected in enumerate(at_lags(betas)):
        assert products[start::2].mean(axis=0) == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize(("rho", "size"), [(0.55, "0.01 to 0.1"), (0.9, "more than 0.1")])
def test_impossible_betas_are_reported_once_on_the_fields_scale(rho, size):
    # Filters with betas 0 and sqrt(3) / 2 leave two sites a correlation of at most a half.
    memory = with_betas(Autoregression, [0, 0.75**0.5], np.arange(5))
    with (
        pytest.warns(GeocopulaWarning, match=f"3 of 4 draws .* off by {size} at") as caught,
        gathered_reports(),
    ):
        for own in (0.4, rho, rho, rho):
            noise = memory.innovations(np.array([[[1, own], [own, 1]]]), scattered(2))
    assert len(caught) == 1
    assert noise == pytest.approx(np.ones((1, 2, 2)))


def test_a_common_beta_is_always_possible():
    memory, points = with_betas(Autoregression, [0.95] * 40, np.arange(5)), scattered(40)
    matrix = exponential(1e4, 0.0)(points.cross(points))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert memory.innovations(matrix, points) == pytest.approx(matrix)
