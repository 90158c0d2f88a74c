"""A margin of one's own, written as a user would."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import ndtr

import geocopula as gc
from geocopula.extend import POSITIVE, REAL, exp, log, power
from support.fields import gaussian_records, observed, pooled, quick_fit, square_sites

KNOWN = gc.Gaussian(gc.PoweredExponential(0.5, 0.1, 1))
QUIET = {"random_seed": 0, "progressbar": False}


@gc.extend.register("tests.weibull")
class Weibull(gc.extend.Distribution):
    domains = {"shape": POSITIVE, "scale": POSITIVE}
    support = POSITIVE

    def guess(self, values):
        return {"shape": 1, "scale": values.mean()}

    def cdf(self, x, shape, scale):
        return 1 - exp(-power(x / scale, shape))

    def logpdf(self, x, shape, scale):
        return log(shape / scale) + (shape - 1) * log(x / scale) - power(x / scale, shape)


class Logistic(gc.extend.Distribution):
    domains = {"centre": REAL, "width": POSITIVE}

    def guess(self, values):
        return {"centre": values.mean(), "width": values.std()}

    def cdf(self, x, centre, width):
        return 1 / (1 + exp((centre - x) / width))

    def logpdf(self, x, centre, width):
        return (centre - x) / width - log(width) - 2 * log(1 + exp((centre - x) / width))


def weibull_records(sites, times):
    scale = 5 * np.exp(sites["elevation"].values / 2000)
    return stats.weibull_min(1.8, scale=scale).ppf(ndtr(gaussian_records(sites, times)))


def test_it_fits_prints_kriges_saves_and_loads(tmp_path):
    sites = square_sites(10)
    margin = Weibull(scale=gc.BySite("elevation"))
    model = gc.Model(observed(weibull_records(sites, 400), sites), gc.Gaussian(), margin)
    assert "Weibull(scale=BySite('elevation'))" in repr(model)
    idata = quick_fit(model, ess=50)
    assert_allclose(idata.posterior["margin_shape"].mean(), 1.8, rtol=0.08)
    targets = pd.DataFrame({"x": [0.3, 0.6], "y": 0.5, "elevation": [100, 900]})
    maps = model.krige(idata, targets, draws=40, **QUIET)
    expected = stats.weibull_min(1.8, scale=5 * np.exp([0.05, 0.45])).mean()
    assert_allclose(maps["mean"].mean("time"), expected, rtol=0.1)
    gc.save(tmp_path / "fit.nc", model, idata)
    again, posterior = gc.load(tmp_path / "fit.nc")
    assert_allclose(again.krige(posterior, targets, draws=40, **QUIET)["mean"], maps["mean"])


@pytest.mark.slow
def test_its_parameters_can_be_sampled_with_the_copula():
    sites = square_sites(8)
    margin = Weibull(gc.Trend(), gc.Trend("elevation", link="log"))
    idata = quick_fit(gc.Model(observed(weibull_records(sites, 300), sites), KNOWN, margin))
    for name, truth in {"margin_shape": 1.8, "margin_scale_elevation": 1 / 2000}.items():
        assert abs(idata.posterior[name].mean() - truth) < 3 * idata.posterior[name].std()


@pytest.mark.slow
def test_it_serves_as_the_amounts_of_rain():
    sites = square_sites(6)
    model = gc.Model(
        observed(weibull_records(sites, 20), sites),
        KNOWN,
        gc.margins.Rain(Weibull(0.8, 4.0), dry=0.6),
    )
    rain = model.simulate(None, 3000, sites[:1], random_seed=0).values.ravel()
    assert abs(np.mean(rain == 0) - 0.6) < 0.03
    assert stats.kstest(rain[rain > 0], stats.weibull_min(0.8, scale=4).cdf).pvalue > 0.01


@given(shape=st.floats(0.3, 8), scale=st.floats(1e-3, 1e4))
def test_quantiles_are_solved_for_far_from_the_records(shape, scale):
    z = np.linspace(-5, 5, 21)
    found = Weibull().law(np.arange(1.0, 9)).values(z, np.full(21, shape), np.full(21, scale))
    assert_allclose(found, stats.weibull_min(shape, scale=scale).ppf(ndtr(z)), rtol=1e-5)


@pytest.mark.slow
def test_a_law_on_the_whole_line_predicts_as_scipy_says():
    sites = square_sites(5)
    truth = stats.logistic(1013, 0.5)
    scores = gaussian_records(sites, 30)
    ours, plain = (
        pooled(gc.Model(observed(x, sites), KNOWN, m).predict(None, sites + 0.1, **QUIET))
        for x, m in (
            (truth.ppf(ndtr(scores)), Logistic(1013, 0.5)),
            (ndtr(scores), gc.margins.Uniform()),
        )
    )
    assert_allclose(ours, truth.ppf(plain), atol=1e-6)


def test_mistakes_are_named():
    class Unscaled(Weibull):
        def logpdf(self, x, shape, scale):
            return super().logpdf(x, shape, scale) + log(scale)

    class WithNumpy(Weibull):
        def cdf(self, x, shape, scale):
            return 1 - np.exp(-x / scale)

    class Forgetful(Weibull):
        def guess(self, values):
            return {"scale": 1}

    sites = square_sites(4)
    data = observed(weibull_records(sites, 30), sites)
    for kind, message in (
        (Unscaled, "logpdf of Unscaled does not match its cdf"),
        (WithNumpy, "cdf of WithNumpy .* functions of gc.extend"),
        (Forgetful, "guess of Forgetful"),
    ):
        with pytest.raises(gc.InputError, match=message):
            gc.Model(data, KNOWN, kind())
    with pytest.raises(gc.InputError, match="site 's0'.*needs positive values"):
        gc.Model(data - 100, KNOWN, Weibull())
    with pytest.raises(gc.InputError, match="wet of Rain"):
        gc.margins.Rain(Logistic())
