"""Fits over a range of thresholds, against SciPy's fits and densities."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import geocopula as gc
from support.copulas import differences
from support.fields import observed, square_sites


@pytest.fixture(scope="module")
def rain():
    values = stats.genpareto.rvs([-0.2, 0, 0.25], scale=5, size=(6000, 3), random_state=1)
    values[:5900, 1] = np.nan
    return observed(values, square_sites(3))


def standard_errors(excesses, threshold, estimates):
    """Give those of the modified scale and the shape, from the curvature of SciPy's density."""

    def cost(x):
        return -stats.genpareto.logpdf(excesses, x[1], scale=x[0] + x[1] * threshold).sum()

    curvature = differences(lambda x: differences(cost, x, 1e-4), estimates, 1e-4)
    return np.sqrt(np.diag(np.linalg.inv(curvature)))


@pytest.mark.parametrize("run", [0, 3])
def test_each_row_is_scipys_fit_to_the_peaks(rain, run):
    table = gc.diagnostics.threshold_stability(rain, [0.97, 0.9], run=run)
    assert list(table["site"]) == ["s0", "s0", "s2", "s2"]
    for row in table.itertuples():
        peaks = gc.decluster(rain, level=row.level, run=run).sel(site=row.site).dropna("time")
        excesses = peaks.values - row.threshold
        shape, _, scale = stats.genpareto.fit(excesses, floc=0)
        assert (row.shape, row.scale) == pytest.approx((shape, scale), rel=2e-3, abs=2e-3)
        assert (row.peaks, row.mean_excess) == pytest.approx((len(peaks), excesses.mean()))
        errors = standard_errors(excesses, row.threshold, [scale - shape * row.threshold, shape])
        assert (row.modified_scale_stderr, row.shape_stderr) == pytest.approx(errors, rel=0.02)


def test_the_plots_draw_the_table(rain):
    table = gc.diagnostics.threshold_stability(rain)
    own = table[table["site"] == "s2"]
    shapes = gc.plots.threshold_stability(rain, "s2")[1].lines[0].get_xydata()
    np.testing.assert_allclose(shapes, own[["threshold", "shape"]], atol=1e-9)
    means = gc.plots.threshold_stability(rain.drop_sel(site="s1"), levels=[0.9, 0.95])[0]
    expected = table.groupby("level")["mean_excess"].median()[[0.9, 0.95]]
    np.testing.assert_allclose(means.lines[0].get_ydata(), expected)
    plt.close("all")


def test_bad_arguments_are_named(rain):
    with pytest.raises(gc.InputError, match="lower levels"):
        gc.diagnostics.threshold_stability(rain, 0.9999)
    with pytest.raises(gc.InputError, match="site must be"):
        gc.plots.threshold_stability(rain, "nowhere")
