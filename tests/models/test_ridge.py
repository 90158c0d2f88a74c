"""The coordinates in which NUTS samples an LMC of two variables."""

import arviz as az
import numpy as np
import pytest
from numpy.testing import assert_allclose

import geocopula as gc
from geocopula.models.inference.mode_search import Peak, curvature
from geocopula.models.inference.ridge import Ridge, Softened
from support.stand_ins import gauges


def bent_funnel(x):
    """x0 is standard normal; x1 follows its square, ever more loosely; x2 follows x1."""
    width = 0.1 * np.exp(x[0] / 2)
    a, b = (x[1] - x[0] ** 2) / width, x[2] - x[1]
    slope = [-x[0] + a * a / 2 + 2 * a * x[0] / width - 0.5, b - a / width, -b]
    return -(x[0] ** 2 + a * a + b * b + x[0]) / 2, np.array(slope)


TOP = np.array([-0.5, 0.25, 0.25])
PEAK = Peak(TOP, curvature(bent_funnel, TOP))
RIDGE = Ridge.through(bent_funnel, PEAK, np.array([1.0, 0, 0]))


def differenced(function, point):
    return np.array([(function(point + h) - function(point - h)) / 2e-6 for h in 1e-6 * np.eye(3)])


@pytest.mark.parametrize("chart", [RIDGE, Softened.around(PEAK, np.array([1, 0, 1], bool))[0]])
@pytest.mark.parametrize("point", [[0.3, -1, 0.5], [-2.6, 0.2, 2], [12, 0.1, -0.4]])
def test_a_chart_keeps_the_law_even_beyond_what_was_traced(chart, point):
    point, surface = np.array(point), chart.surface(bent_funnel)

    def constant(x):
        volume = np.linalg.slogdet(differenced(chart.point, x))[1]
        return surface(x)[0] - bent_funnel(chart.point(x))[0] - volume

    assert constant(point) == pytest.approx(constant(np.zeros(3)), abs=1e-5)
    assert_allclose(surface(point)[1], differenced(lambda x: surface(x)[0], point), 1e-4, 1e-4)


def test_across_the_ridge_the_law_is_standard_normal():
    for point in np.random.default_rng(0).normal(size=(20, 3)) * [2, 1, 1]:
        assert_allclose(RIDGE.surface(bent_funnel)(point)[1][1:], -point[1:], atol=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("weights", [[0.7, 0.7], [0.7, -0.7]])
def test_an_lmc_of_alike_fields_mixes(weights):
    def field(length=None):
        return gc.PoweredExponential(length, nugget=0, smoothness=1)

    truth = gc.Gaussian(gc.LMC(field(45), [field(125), field(100)], weights))
    data = truth.simulate(gauges(12), 150, random_seed=0)
    model = gc.Model(data, gc.Gaussian(gc.LMC(field(), field())), gc.margins.Uniform())
    idata = model.fit(chains=2, random_seed=0, progressbar=False)
    table = az.summary(idata, round_to="none")
    assert table["ess_bulk"].min() > 400 and not idata["sample_stats"]["diverging"].any()
    weighted = az.summary(model.fit("importance", ess=1000, random_seed=0), round_to="none")
    assert_allclose((table["mean"] - weighted["mean"]) / table["sd"], 0, atol=0.25)
