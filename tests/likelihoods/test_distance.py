import mpmath
import numpy as np
import pytest
from scipy import special

from geocopula.likelihoods import distance
from geocopula.likelihoods.simd.ops import on_arrays
from support.copulas import differences


def matern(x, order):
    return 2 ** (1 - order) / special.gamma(order) * x**order * special.kv(order, x)


def overlap(x):
    angle = 2 * np.arccos(min(x / 2, 1))
    return (angle - np.sin(angle)) / np.pi


DECAYS = [
    (distance.powered_exponential, (0.7,), lambda x: np.exp(-(x**0.7)), 1),
    (distance.rational_quadratic, (0.7,), lambda x: (1 + x * x) ** -0.7, 1),
    (distance.semivariogram, (0.2, 1.3), lambda x: 0.2 + x**1.3, 0.2),
    (distance.spherical, (), lambda x: (1 - 1.5 * x + x**3 / 2) * (x < 1), 1),
    (distance.disc_overlap, (), overlap, 1),
    *[
        (distance.matern, (order,), lambda x, order=order: matern(x, order), 1)
        for order in (0.2, 0.5, 1.0, 1.5, 2.5, 7.3)
    ],
]


def at(decay, *args):
    """The value and its derivatives by (east, north, up, ratio, angle, range, *parameters)."""
    return on_arrays(distance.AtLag(decay), args, tuple(range(len(args))))


@pytest.mark.parametrize(("decay", "parameters", "expected", "_"), DECAYS)
def test_values_and_gradients(decay, parameters, expected, _):
    for east, north in [(0.3, -0.1), (6.0, 8.0), (-30.0, 4.0)]:
        along, across = east / 2 + north * 0.75**0.5, east * 0.75**0.5 - north / 2  # Bearing 30.
        point = east, north, 0.2, 0.6, 30.0, 9.0, *parameters
        found = at(decay, *point)
        x = np.linalg.norm([along, across / 0.6, 0.2]) / 9
        assert found[0] == pytest.approx(expected(x), rel=1e-12, abs=1e-15)
        slopes = differences(lambda p: at(decay, *p)[0], point)
        assert found[1:] == pytest.approx(slopes, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize(("decay", "parameters", "_", "expected"), DECAYS)
def test_distance_zero(decay, parameters, _, expected):
    shape = 0.6, 30.0, 9.0, *parameters
    found = at(decay, 0, 0, 0, *shape)
    assert found[0] == pytest.approx(expected)
    assert np.all(found[1:4] == 0)
    assert found[4:] == pytest.approx(differences(lambda p: at(decay, 0, 0, 0, *p)[0], shape))


@pytest.mark.parametrize("east", [18.0, 18.1, 1e6])
def test_discs_do_not_overlap_beyond_a_diameter(east):
    assert at(distance.disc_overlap, east, 0, 0, 1, 0, 9) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("order", [0.05, 0.5, 1.0, 2.5, 40.0])
@pytest.mark.parametrize("x", [1e-9, 0.01, 1.0, 30.0, 900.0])
def test_matern_by_its_order(x, order):
    def exact(s):
        return 2 ** (1 - s) / mpmath.gamma(s) * mpmath.mpf(x) ** s * mpmath.besselk(s, x)

    with mpmath.workdps(40):
        step = mpmath.mpf("1e-12")
        slope = (exact(order + step) - exact(order - step)) / (2 * step)
        expected = float(exact(mpmath.mpf(order))), float(slope)
    found = at(distance.matern, x, 0, 0, 1, 0, 1, order)
    assert found[0] == pytest.approx(expected[0], rel=1e-11, abs=1e-300)
    assert found[-1] == pytest.approx(expected[1], rel=1e-7, abs=1e-9)
