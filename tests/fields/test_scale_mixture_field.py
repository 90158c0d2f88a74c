"""The scale mixture's conditional draws, against an independent simulator."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from geocopula.fields.base import Records
from geocopula.fields.scale_mixture import ScaleMixtureField
from geocopula.stations.geometry import Points
from support.fields import scale_mixture_scores, square_sites

SITES = square_sites(9)
POINTS = Points.at(np.column_stack([SITES["x"], SITES["y"], np.zeros(9)]))


def field(mixing, draws):
    def correlation(lags):
        values = np.where(lags.same_site, 1, 0.9 * np.exp(-lags.distance / 0.5))
        return np.broadcast_to(values, (draws, *values.shape))

    return ScaleMixtureField(correlation, np.full(draws, mixing))


def statistics(u, stations):
    top, mean = stations.max(axis=1), stations.mean(axis=1)
    return np.array([u, u * u, u > 0.95, u > top, u * mean, abs(u - mean), (u > 0.9) & (top > 0.9)])


@pytest.mark.parametrize("mixing", [0.35, 0.65])
@pytest.mark.parametrize("censor", [-np.inf, 0.8])
def test_a_redrawn_site_is_like_the_original(mixing, censor):
    scores = scale_mixture_scores(SITES, 3000, mixing)
    seen = np.where(np.random.default_rng(1).random((3000, 8)) < 0.1, np.nan, scores[:, :8])
    seen[0] = np.nan
    bounded = np.broadcast_to(np.maximum(seen, censor), (2, *seen.shape))
    records = Records(POINTS[:8], bounded, seen < censor, np.arange(3000, dtype=np.uint32))
    stations = ndtr(np.nan_to_num(bounded[0]))
    drawn = field(mixing, 2).joint(records, POINTS[8:])[1, :, 0]
    gap = statistics(ndtr(drawn), stations) - statistics(ndtr(scores[:, 8]), stations)
    np.testing.assert_array_less(abs(gap.mean(axis=1)), 4 * gap.std(axis=1) / np.sqrt(3000))


@pytest.mark.parametrize("mixing", [0.35, 0.65])
def test_the_chain_forgets_its_state_when_every_record_is_censored(mixing):
    scores = scale_mixture_scores(SITES, 20000, mixing)
    kept = scores[(scores[:, :8] < 0.8).all(axis=1), 8]
    bounds = np.full((3000, 1, 8), 0.8)
    records = Records(POINTS[:8], bounds, np.ones((1, 8), bool), np.zeros(1, np.uint32))
    drawn = field(mixing, 3000).marginal(records)(POINTS[8:]).ravel()
    assert np.corrcoef(drawn[1:], drawn[:-1])[0, 1] < 0.3
    assert stats.ks_2samp(kept, drawn[::3]).pvalue > 1e-3


def test_simulation_matches_the_independent_simulator():
    own = field(0.6, 1).simulate(POINTS, 4000, np.random.default_rng(2))[0]
    other = scale_mixture_scores(SITES, 4000, 0.6)
    for reduce in (np.min, np.max, np.ptp):
        assert stats.ks_2samp(reduce(own, axis=1), reduce(other, axis=1)).pvalue > 1e-3


@pytest.mark.parametrize("mixing", [0, 0.5, 0.99])
def test_records_beyond_the_margins_support_give_finite_draws(mixing):
    rng = np.random.default_rng(3)
    scores = np.broadcast_to(rng.choice([-np.inf, -30, 0, 30, np.inf], (40, 4)), (2, 40, 4))
    records = Records(POINTS[:4], scores, rng.random((40, 4)) < 0.4, np.arange(40, dtype=np.uint32))
    assert np.isfinite(field(mixing, 2).marginal(records)(POINTS[4:])).all()
