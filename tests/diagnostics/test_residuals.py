"""The Ljung-Box test of a margin's residuals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats
from scipy.special import ndtr

import geocopula as gc
from geocopula.diagnostics import ljung_box
from support.fields import gaussian_records, observed, square_sites

KNOWN = gc.Gaussian(gc.PoweredExponential(0.5, 0.1, 1))
pytestmark = pytest.mark.filterwarnings("ignore::geocopula.GeocopulaWarning")


def test_it_is_the_textbook_statistic():
    sites = square_sites(3)
    scores = gaussian_records(sites, 80)
    table = ljung_box(gc.Model(observed(ndtr(scores), sites), KNOWN, gc.margins.Uniform()), lags=5)
    for site, x in zip(sites.index, (scores - scores.mean(axis=0)).T, strict=True):
        r = np.correlate(x, x, "full")[80:85] / (x @ x)
        q = 80 * 82 * np.sum(r**2 / (80 - np.arange(1, 6)))
        expected = [80, r[0], q, stats.chi2.sf(q, 5)]
        assert_allclose(table.loc[site], expected)


@pytest.mark.parametrize("dry", [False, True])
def test_it_keeps_its_level_with_gaps_and_zeros(dry):
    sites, rng = square_sites(300), np.random.default_rng(0)
    values = rng.normal(size=(240, 300)).clip(0 if dry else None)
    values[rng.random(values.shape) < 0.3] = np.nan
    data = observed(values, sites).isel(time=np.arange(240) % 40 < 30)
    margin = gc.margins.Rain(climate=False) if dry else gc.margins.Ranks(pooled=True)
    table = ljung_box(gc.Model(data, KNOWN, margin, pairs=gc.Nearest(1)))
    assert 0.05 < np.mean(table["p_value"] < 0.1) < 0.15


def test_an_autoregression_takes_the_correlation_out():
    sites = square_sites(6)
    data = observed(signal.lfilter([1], [1, -0.6], gaussian_records(sites, 300), axis=0), sites)
    data[15:, 0] = np.nan
    before = ljung_box(gc.Model(data, KNOWN))
    after = ljung_box(gc.Model(data, KNOWN, gc.margins.Autoregressive(gc.margins.Ranks())))
    assert np.isnan(before["p_value"]["s0"])
    assert before["p_value"].max() < 1e-9
    assert_allclose(before["lag_1"][1:], 0.6, atol=0.12)
    assert after["p_value"].min() > 0.005
    with pytest.raises(gc.InputError, match="lags=200"):
        ljung_box(gc.Model(data, KNOWN), lags=200)
