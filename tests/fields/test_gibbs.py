"""The sampler of hidden values against rejection and enumeration."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, softmax

from geocopula.fields.gibbs import hidden_values

CHAINS = 3000


def correlation(sites, scale):
    return np.exp(-np.abs(np.subtract.outer(*[np.arange(sites)] * 2)) / scale)


def sampled(matrix, low, high, censored, tilt=0.0, df=np.inf, copies=1, seed=0):
    """Give the first and the fourth draw (2, chain, copy, site) of independent chains.

    The draws between have other bounds, as other posterior draws would.
    """
    record = np.array(np.broadcast_arrays(low, high, tilt), float)
    records = np.tile(record[:, None, None], (1, 4, CHAINS, 1))
    records[:2, 1:3] *= 1.03
    matrices = np.tile(matrix, (4, 1, 1))
    latent, _ = hidden_values(
        matrices,
        np.linalg.inv(matrices),
        records,
        np.tile(np.array(censored, bool), (CHAINS, 1)),
        np.full(4, df),
        copies,
        np.arange(seed, seed + CHAINS, dtype=np.uint32),
    )
    return np.moveaxis(latent[:, [0, 3]], 0, 2)


def assert_same_law(draws, exact):
    """Compare each coordinate, their sum and their spread."""
    for own in draws:
        for ours, theirs in zip(
            *([*x.T, x.sum(axis=1), x.std(axis=1)] for x in (own, exact)), strict=True
        ):
            assert stats.ks_2samp(ours.round(9), theirs.round(9)).pvalue > 1e-4


def given_first(matrix, value, df=np.inf):
    """Draw the other sites given the first."""
    rng, slope = np.random.default_rng(1), matrix[0, 1:]
    noise = rng.multivariate_normal(0 * slope, matrix[1:, 1:] - np.outer(slope, slope), 200_000)
    if np.isfinite(df):
        noise *= np.sqrt((df + value**2) / rng.chisquare(df + 1, (len(noise), 1)))
    return slope * value + noise


@pytest.mark.parametrize("df", [np.inf, 3.0])
@pytest.mark.parametrize("scale", [1.5, 40.0])
def test_dry_records_beside_a_wet_one_and_a_gap(df, scale):
    matrix, high = correlation(5, scale), np.array([0.4, 0.2, np.nan, 0.5, -0.1])
    draws = sampled(matrix, -np.inf, high, [0, 1, 0, 1, 1], df=df)[:, :, 0]
    assert np.all(draws[..., 0] == pytest.approx(0.4)) and np.isnan(draws[..., 2]).all()
    exact = given_first(matrix, 0.4, df)[:, [0, 2, 3]]
    assert_same_law(draws[..., [1, 3, 4]], exact[(exact < high[[1, 3, 4]]).all(axis=1)])


def test_a_bound_far_in_the_tail():
    draws = sampled(np.eye(2), -np.inf, [-30.0, 9.0], [1, 1])[1, :, 0]
    assert stats.kstest(draws[:, 0], stats.truncnorm(-np.inf, -30).cdf).pvalue > 1e-4
    assert stats.kstest(draws[:, 1], ndtr).pvalue > 1e-4


@pytest.mark.parametrize("scale", [0.7, 6.0, 200.0])
def test_hidden_signs_against_enumeration(scale):
    matrix, radii = correlation(6, scale), np.array([1.0, 0.9, 0.3, 0.4, 1.1, 1.2])
    ends, tilt = np.array([-radii - 0.3, radii - 0.3]), np.linspace(-0.6, 0.4, 6)
    choices = np.array(list(itertools.product([0, 1], repeat=6)))
    heights = stats.multivariate_normal(cov=matrix).logpdf(ends[choices, range(6)])
    chances = softmax(heights + choices @ tilt)
    for own in sampled(matrix, *ends, [0] * 6, tilt)[:, :, 0]:
        counts = np.bincount((own > -0.3) @ 2 ** np.arange(6)[::-1], minlength=64)
        assert np.all(abs(counts - CHAINS * chances) < 4.5 * np.sqrt(CHAINS * chances) + 2)


def test_dry_intervals_beside_a_folded_record():
    matrix, radii = correlation(4, 4.0), np.array([1.1, 0.9, 0.7, 1.0])
    low, high = -radii - 0.5, radii - 0.5
    parts = []
    for value in (low[0], high[0]):
        others = given_first(matrix, value)[: int(200_000 * np.exp(-(value**2) / 2))]
        parts.append(
            np.insert(others[((others > low[1:]) & (others < high[1:])).all(1)], 0, value, 1)
        )
    assert_same_law(sampled(matrix, low, high, [0, 1, 1, 1])[:, :, 0], np.vstack(parts))


@pytest.mark.parametrize("copies", [2, 3])
def test_which_copy_holds_two_maxima(copies):
    rho, x, y = 0.7, 0.9, 0.2
    law, spread = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]), np.sqrt(1 - rho**2)
    together = law.pdf([x, y]) * law.cdf([x, y])
    apart = np.prod([stats.norm.pdf(a) * ndtr((b - rho * a) / spread) for a, b in ((x, y), (y, x))])
    for own in sampled(law.cov, -np.inf, [x, y], [0, 0], copies=copies):
        assert own.max(axis=1) == pytest.approx(np.tile([x, y], (CHAINS, 1)))
        holders = own.argmax(axis=1)
        same = np.mean(holders[:, 0] == holders[:, 1])
        assert same == pytest.approx(together / (together + (copies - 1) * apart), abs=0.03)
        assert np.mean(holders[:, 0] == 0) == pytest.approx(1 / copies, abs=0.03)


def test_a_chain_depends_on_its_seed_alone():
    first, second = (
        sampled(correlation(3, 2.0), -np.inf, [0, 1, 0], [1] * 3, seed=k) for k in (0, 1)
    )
    assert np.array_equal(first[:, 1:], second[:, :-1])


def smooth(sites):
    lags = np.abs(np.subtract.outer(*[np.arange(sites)] * 2)) / 12
    return (1 + lags) * np.exp(-lags) + 1e-6 * np.eye(sites)


def test_dry_records_of_a_smooth_field():
    matrix, high = smooth(7), np.array([0.3, 0.35, 0.2, 0.3, 0.4, 0.1, 0.3])
    draws = sampled(matrix, -np.inf, high, [0, 1, 1, 1, 1, 1, 1])[:, :, 0, 1:]
    exact = given_first(matrix, 0.3)
    assert_same_law(draws, exact[(exact < high[1:]).all(axis=1)])


def test_successive_draws_of_a_smooth_field_are_all_but_independent():
    matrix, draws = smooth(40)[None], 400
    records = np.array([[-np.inf], [0.3], [0.0]]).repeat(40, axis=1)[:, None, None]
    dry, seed = np.arange(40)[None] > 0, np.array([1], np.uint32)
    latent, _ = hidden_values(matrix, np.linalg.inv(matrix), records, dry, [np.inf], 1, seed, draws)
    series = latent[0, :, 0, 1:]
    assert max(np.corrcoef(x[1:], x[:-1])[0, 1] for x in series.T) < 0.4
