import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, strategies as st
from scipy.special import ndtr

from geocopula.likelihoods import bivariate as bv
from geocopula.stations.errors import InputError
from support.copulas import CLASSES, PYTHON, RECORDS, build, differences, differentiated, value

NAMES = ["logcdf", "log_du", "logpdf"]
MIXTURE = bv.MaxMixture(bv.Schlather(0.5), bv.Inverted(bv.HuslerReiss(1.5)), 0.4)
COPULAS = [
    bv.Gaussian(0.6),
    bv.Student(0.6, 3.5),
    bv.ChiSquare(0.8, 1.3),
    bv.VTransform(0.7, 1.6),
    bv.MaxNormal(0.7, 3),
    bv.Clayton(1.5),
    bv.Gumbel(1.8),
    bv.HuslerReiss(0.8),
    bv.Schlather(-0.3),
    bv.TEG(0.6, 0.7),
    bv.ExtremalT(0.55, 3.5),
    bv.Inverted(bv.HuslerReiss(0.3)),
    MIXTURE,
    pytest.param(bv.MaxMixture(bv.Schlather(0.5), bv.Gaussian(0.7), 0.4), marks=pytest.mark.slow),
]
POINTS = [
    (0.3, 0.65),
    (0.5, 0.5),
    (0.02, 0.97),
    (1e-6, 3e-5),
    (1e-40, 1e-30),
    (1e-12, 0.9999),
    (0.99999, 0.9999),
]


def test_every_reference_record_has_a_family():
    assert len(RECORDS) == 80 + 125
    assert {record["family"] for record in RECORDS} == set(CLASSES)


@pytest.mark.parametrize("family", CLASSES)
def test_reference_values(family):
    for record in (r for r in RECORDS if r["family"] == family):
        for name in (*NAMES, "log_dv"):
            found = value(build(record), name, record["u"], record["v"])
            assert found == pytest.approx(record[name], rel=1e-9, abs=1e-9), (name, record)


@pytest.mark.parametrize("copula", COPULAS, ids=repr)
@pytest.mark.parametrize("name", NAMES)
def test_gradients_match_finite_differences(copula, name):
    function = differentiated(copula, name)
    for u, v in POINTS:
        point = np.array([u, v, *copula.parameters()], float)
        scales = np.array([min(u, 1 - u), min(v, 1 - v), *[0.1] * (len(point) - 2)])
        expected = differences(
            lambda x, a=point, b=scales: function(*(a + b * x))[0], 0 * point, 1e-4
        )
        assert function(*point)[1:] * scales == pytest.approx(expected, rel=1e-6, abs=3e-7), (u, v)


@pytest.mark.parametrize(
    ("copula", "index", "direction"),
    [
        (bv.ChiSquare(0.8, 0.0), 1, 1),
        (bv.ChiSquare(0.0, 0.0), 0, 1),
        (bv.MaxNormal(0.7, 1.0), 1, 1),
        (bv.TEG(0.6, 0.0), 1, 1),
        (bv.TEG(0.6, 1.0), 1, -1),
        (bv.Inverted(bv.TEG(0.6, 0.0)), 1, 1),
        (bv.Gumbel(1.0), 0, 1),
        (bv.MaxMixture(MIXTURE.dependent, MIXTURE.independent, 0.0), 2, 1),
        (bv.MaxMixture(MIXTURE.dependent, MIXTURE.independent, 1.0), 2, -1),
    ],
    ids=repr,
)
@pytest.mark.parametrize("name", NAMES)
def test_gradients_at_the_edge_of_the_domain(copula, index, direction, name):
    function = differentiated(copula, name)
    point = np.array([0.3, 0.65, *copula.parameters()])
    height, *slopes = function(*point)
    point[2 + index] += direction * 1e-8
    assert np.isfinite(slopes).all()
    # At mixing 1 the quotient converges only as the step to the power 1 / eta - 1.
    one_sided = direction * (function(*point)[0] - height) / 1e-8
    assert slopes[2 + index] == pytest.approx(one_sided, abs=1e-4)


@pytest.mark.parametrize(
    ("general", "special"),
    [
        (bv.ChiSquare(0.7, 30.0), bv.Gaussian(0.7)),
        (bv.VTransform(0.7, 1.0), bv.ChiSquare(0.7, 0.0)),
        (bv.MaxNormal(-0.4, 1.0), bv.Gaussian(-0.4)),
        (bv.ExtremalT(0.6, 1.0), bv.Schlather(0.6)),
        (bv.TEG(0.6, 0.0), bv.Gaussian(0.0)),
        (bv.MaxMixture(MIXTURE.dependent, MIXTURE.independent, 1.0), MIXTURE.dependent),
        (bv.MaxMixture(MIXTURE.dependent, MIXTURE.independent, 0.0), MIXTURE.independent),
    ],
    ids=repr,
)
@pytest.mark.parametrize("name", NAMES)
def test_special_cases(general, special, name):
    u, v = np.transpose(POINTS[:4])
    assert value(general, name, u, v) == pytest.approx(value(special, name, u, v), abs=1e-9)


@pytest.mark.parametrize("copula", COPULAS, ids=repr)
def test_margins_are_uniform(copula):
    u = np.array([1e-9, 0.3, 0.999])
    assert value(copula, "logcdf", u, 1.0) == pytest.approx(np.log(u), abs=1e-9)


@pytest.mark.parametrize("copula", COPULAS, ids=repr)
@given(st.floats(-6, 4), st.floats(-6, 4))
def test_each_function_is_the_derivative_of_the_one_before(copula, first, second):
    u, v = ndtr([first, second])
    cdf, du, pdf = (differentiated(copula, n)(u, v, *copula.parameters()) for n in NAMES)
    assert np.exp(cdf[0]) * cdf[1] == pytest.approx(np.exp(du[0]), rel=1e-7, abs=1e-9)
    assert np.exp(du[0]) * du[2] == pytest.approx(np.exp(pdf[0]), rel=1e-7, abs=1e-9)


@given(st.floats(-8, 5), st.floats(0, 30), st.floats(0.12, 8))
def test_pre_images_hold_their_probability(z, noncentrality, power):
    for copula in (bv.ChiSquare(0.0, noncentrality), bv.VTransform(0.0, power)):
        level = value(copula, "log_du", 0.3, ndtr(z))  # At rho = 0 this is log v.
        assert level == pytest.approx(np.log(ndtr(z)), abs=1e-10)


def test_arguments_broadcast():
    rho, u = pt.dvector(), np.array([[0.2], [0.7], [0.9]])
    density = bv.Gaussian(rho).logpdf(u, 0.4)
    found = pytensor.function([rho], [density, pt.grad(density.sum(), rho)], mode=PYTHON)(
        [0.1, 0.8]
    )
    expected = differentiated(bv.Gaussian(0), "logpdf")(u, 0.4, [0.1, 0.8])
    assert found[0] == pytest.approx(expected[0])
    assert found[1] == pytest.approx(expected[3].sum(axis=0))
    with pytest.raises(ValueError, match="broadcast"):
        bv.Gaussian(0.5).logpdf(np.full((2, 3), 0.5), np.full((3, 2), 0.5))


def test_bad_input():
    with pytest.raises(InputError, match="rho of Gaussian"):
        bv.Gaussian(1.2)
    with pytest.raises(InputError, match="max-stable"):
        bv.Inverted(bv.Gaussian(0.2))
    with pytest.raises(InputError, match="v must lie in"):
        bv.Gaussian(0.2).logpdf(0.5, [0.5, 12.0])
    function = differentiated(bv.Gaussian(0.5), "logpdf")
    assert function(0.3, 0.4, 1.5)[0] == -np.inf
    assert np.isnan(function([np.nan, 1.2, -0.1], 0.4, 0.5)[0]).all()
