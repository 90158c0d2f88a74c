"""The branch-free functions against the C library's and SciPy's."""

import numpy as np
import pytest
from scipy import special, stats

from geocopula.likelihoods import elementary, normal, student
from geocopula.likelihoods.simd.ops import apply, on_arrays

SIZES = np.geomspace(1e-300, 700, 3000)
BOTH = np.r_[-SIZES, 0, SIZES, np.linspace(-40, 40, 4001)]


@pytest.mark.parametrize(
    ("formula", "exact", "x"),
    [
        (elementary.exp, np.exp, np.r_[BOTH, -1e4, 1e4, -np.inf, np.inf, np.nan]),
        (elementary.expm1, np.expm1, np.r_[BOTH, -1e4, 1e4, np.nan]),
        (elementary.exprel, special.exprel, BOTH),
        (elementary.log, np.log, np.r_[BOTH, 1 / SIZES, np.inf, np.nan]),
        (elementary.log1p, np.log1p, BOTH[BOTH > -1]),
        (elementary.log1mexp, lambda x: np.log(-np.expm1(x)), -SIZES[SIZES < 0.5]),
        (elementary.softplus, lambda x: np.logaddexp(0, x), BOTH),
        (elementary.asinh, np.arcsinh, SIZES),
    ],
)
def test_elementary(formula, exact, x):
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(apply(formula, x), exact(x), rtol=3e-14)


def test_normal_cdf_and_its_slope():
    x = BOTH[BOTH < 37]
    found, slope = on_arrays(normal.log_cdf, [x], (0,))
    np.testing.assert_allclose(found, special.log_ndtr(x), rtol=5e-13)
    np.testing.assert_allclose(
        slope, np.exp(stats.norm.logpdf(x) - special.log_ndtr(x)), rtol=1e-10
    )


@pytest.mark.parametrize("df", [0.3, 1.0, 2.5, 17.0, 400.0, 1e5])
def test_student_scores_and_quantiles(df):
    z = np.linspace(-8, 8, 161)
    x = apply(student.quantile, z, df)
    np.testing.assert_allclose(special.stdtr(df, -abs(x)), special.ndtr(-abs(z)), rtol=1e-9)
    np.testing.assert_allclose(apply(student.score, x, df), z, atol=1e-10)
