"""The numerical pieces of extreme-value simulation, against SciPy and brute force."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import integrate, special, stats

from geocopula.fields.extremes import discs, law, orthants, stream

limits = st.floats(-6, 6)
dfs = st.sampled_from([1.2, 2.0, 5.4, 80.0, np.inf])


@given(st.floats(-20, 20))
def test_scores_and_rates_keep_both_tails(score):
    rate = orthants.rate_of_score(score)
    assert rate == pytest.approx(-special.log_ndtr(score), rel=1e-12, abs=0)
    assert orthants.score_of_rate(rate) == pytest.approx(score, abs=1e-11)


@given(st.floats(-30, 30), dfs)
def test_student_cdf(x, df):
    assert orthants.cdf(x, df) == pytest.approx(special.stdtr(df, x), rel=1e-10, abs=0)


@given(limits, limits, st.floats(-0.99, 0.99), dfs)
def test_bivariate_cdf_integrates_the_conditional_cdf(h, k, rho, df):
    def integrand(u):
        x = special.stdtrit(df, u)
        widening = (df + x * x) / (df + 1) if df < np.inf else 1
        return special.stdtr(df + 1, (max(h, k) - rho * x) / np.sqrt((1 - rho**2) * widening))

    expected = integrate.tanhsinh(integrand, 0, special.stdtr(df, min(h, k)), minlevel=6).integral
    assert orthants.bivariate_cdf(h, k, rho, df) == pytest.approx(expected, abs=1e-11)


@given(st.tuples(limits, limits, limits), st.tuples(*[st.floats(-0.9, 0.999)] * 3))
def test_trivariate_cdf_of_a_one_factor_model(bounds, loadings):
    x, (a, b, c) = np.linspace(-9, 9, 4001), loadings
    load = np.array(loadings)[:, None]
    given_factor = special.ndtr((np.array(bounds)[:, None] - load * x) / np.sqrt(1 - load**2))
    expected = np.trapezoid(stats.norm.pdf(x) * given_factor.prod(axis=0), x)
    found = orthants.trivariate_normal_cdf(*bounds, a * b, a * c, b * c)
    assert found == pytest.approx(expected, abs=1e-8)


@given(st.lists(st.integers(-6, 6), min_size=6, max_size=6))
def test_disc_cover_matches_counted_cells(coordinates):
    xy, cover = np.reshape(coordinates, (3, 2)) / 6, np.empty(8)
    discs.fill_cover(xy, 7, cover)
    axis = np.arange(-2, 2, 0.01) + 0.005
    sets = sum(
        (np.hypot(axis[:, None] - x, axis - y) <= 1) << site for site, (x, y) in enumerate(xy)
    )
    counted = np.bincount(sets.ravel(), minlength=8) * 0.01**2 / np.pi
    np.testing.assert_allclose(cover[1:], counted[1:], atol=2e-3)


@pytest.mark.parametrize(("df", "bound"), [(np.inf, -3.5), (2.5, -30.0)])
def test_truncated_draws_are_exact_where_rejection_fails(df, bound):
    own, spare = np.zeros(2, law.LAW).view(np.recarray)
    state = np.zeros(1, stream.STREAM).view(np.recarray)[0]
    draws = np.empty((1500, 2))
    for row in draws:
        own["mean"], own["df"], own["bound"], own["scale"] = 0, df, bound, (np.eye(4) + 1) / 2
        assert law.draw_below(own, 3, spare, state)
        row[:] = own["mean"][:2]
    total = orthants.bivariate_cdf(bound, bound, 0.5, df)
    assert total < 1e-4 and draws.max() <= bound
    for values in (draws[:, 0], draws[:, 1]):
        pit = [orthants.bivariate_cdf(x, bound, 0.5, df) / total for x in values]
        assert stats.kstest(pit, "uniform").pvalue > 1e-3
