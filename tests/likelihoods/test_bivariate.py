import pickle
import warnings

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, strategies as st
from scipy.special import log_ndtr

from geocopula.likelihoods import bivariate as bv
from geocopula.stations.errors import InputError
from support import reference

CLASSES = {
    "gaussian": bv.Gaussian,
    "student": bv.Student,
    "chi_square": bv.ChiSquare,
    "v_transform": bv.VTransform,
    "max_normal": bv.MaxNormal,
    "clayton": bv.Clayton,
    "gumbel": bv.Gumbel,
    "husler_reiss": bv.HuslerReiss,
    "schlather": bv.Schlather,
    "teg": bv.TEG,
    "extremal_t": bv.ExtremalT,
    "inverted": bv.Inverted,
    "max_mixture": bv.MaxMixture,
}
RECORDS = reference("chi_square_values") + reference("extremes_values")
FUNCTIONS = ("logcdf", "log_du", "log_dv", "logpdf")
PYTHON = pytensor.compile.mode.Mode("py", None)


def build(record):
    params = {k: build(v) if isinstance(v, dict) else v for k, v in record["params"].items()}
    if record["family"] == "max_mixture":  # The reference names the family to be inverted.
        params["independent"] = bv.Inverted(params["independent"])
    return CLASSES[record["family"]](**params)


@pytest.mark.parametrize("family", CLASSES)
def test_reference_values(family):
    for record in (r for r in RECORDS if r["family"] == family):
        outputs = [getattr(build(record), name)(record["u"], record["v"]) for name in FUNCTIONS]
        expected = [record[name] for name in FUNCTIONS]
        values = pytensor.function([], outputs, mode=PYTHON)()
        assert values == pytest.approx(expected, rel=1e-9, abs=1e-9), record


GRADIENT_CASES = [
    bv.Gaussian(0.6),
    bv.Student(0.6, 3.5),
    bv.ChiSquare(0.8, 1.3),
    bv.VTransform(0.7, 1.6),
    bv.MaxNormal(0.7, 3),
    bv.Clayton(1.5),
    bv.Gumbel(1.8),
    bv.HuslerReiss(0.8),
    bv.TEG(0.6, 0.7),
    bv.ExtremalT(0.55, 3.5),
    bv.Inverted(bv.Schlather(0.5)),
    bv.MaxMixture(bv.HuslerReiss(0.5), bv.Inverted(bv.HuslerReiss(1.5)), 0.4),
    bv.MaxMixture(bv.Schlather(0.5), bv.Gaussian(0.7), 0.4),
]


def differentiated(copula, name):
    inputs = [pt.dscalar() for _ in range(2 + len(copula._parameters()))]
    value = getattr(copula._with(iter(inputs[2:])), name)(*inputs[:2])
    return pytensor.function(inputs, [value, *pt.grad(value, inputs)], mode=PYTHON)


@pytest.mark.parametrize("copula", GRADIENT_CASES, ids=repr)
@pytest.mark.parametrize("name", ["logcdf", "log_du", "logpdf"])
def test_gradients_match_finite_differences(copula, name):
    function = differentiated(copula, name)
    for u, v in [(0.3, 0.65), (0.5, 0.5), (1e-6, 3e-5), (0.02, 0.97), (0.99999, 0.9999)]:
        point = np.array([u, v, *copula._parameters()], float)
        scales = np.array([min(u, 1 - u), min(v, 1 - v), *[1.0] * (len(point) - 2)])
        for step, scale, slope in zip(
            np.diag(1e-5 * scales), scales, function(*point)[1:], strict=True
        ):
            change = (function(*(point + step))[0] - function(*(point - step))[0]) / 2e-5
            assert slope * scale == pytest.approx(change, rel=2e-5, abs=2e-6), (u, v, step)


@pytest.mark.parametrize(
    ("copula", "index", "direction"),
    [
        (bv.ChiSquare(0.8, 0.0), 1, 1),
        (bv.TEG(0.6, 0.0), 1, 1),
        (bv.Gumbel(1.0), 0, 1),
        (bv.MaxMixture(bv.HuslerReiss(0.5), bv.Inverted(bv.HuslerReiss(1.5)), 0.0), 2, 1),
        (bv.MaxMixture(bv.HuslerReiss(0.5), bv.Inverted(bv.HuslerReiss(1.5)), 1.0), 2, -1),
    ],
    ids=repr,
)
@pytest.mark.parametrize("name", ["logcdf", "log_du", "logpdf"])
def test_gradients_at_the_edge_of_the_domain(copula, index, direction, name):
    function = differentiated(copula, name)
    point = np.array([0.3, 0.65, *copula._parameters()])
    value, *slopes = function(*point)
    point[2 + index] += direction * 1e-9
    assert np.isfinite(slopes).all()
    one_sided = direction * (function(*point)[0] - value) / 1e-9
    assert slopes[2 + index] == pytest.approx(one_sided, abs=0.02)


def test_ops_broadcast_compile_without_objects_and_pickle():
    rho, u = pt.dvector(), np.array([[0.2], [0.7], [0.9]])
    value = bv.ChiSquare(rho, 1.3).logpdf(u, 0.4)
    outputs = [value, pt.grad(value.sum(), rho)]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        compiled = pytensor.function([rho], outputs, mode="NUMBA")
        results = pickle.loads(pickle.dumps(compiled))([0.1, 0.8])
    plain = pytensor.function([rho], outputs, mode=PYTHON)([0.1, 0.8])
    assert results[0].shape == (3, 2)
    assert results[0][2, 1] == pytest.approx(
        bv.ChiSquare(0.8, 1.3).logpdf(0.9, 0.4).eval(mode=PYTHON)
    )
    for a, b in zip(results, plain, strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-12)


def test_bad_parameters():
    with pytest.raises(InputError, match="rho of Gaussian"):
        bv.Gaussian(1.2)
    with pytest.raises(InputError, match="max-stable"):
        bv.Inverted(bv.Gaussian(0.2))
    assert differentiated(bv.Gaussian(0.5), "logpdf")(0.3, 0.4, 1.5)[0] == -np.inf


@pytest.mark.parametrize("copula", GRADIENT_CASES, ids=repr)
def test_margins_are_uniform_at_the_edge(copula):
    assert differentiated(copula, "logcdf")(0.3, 1.0, *copula._parameters())[0] == pytest.approx(
        np.log(0.3)
    )


@given(st.floats(-8, 8), st.floats(0, 30), st.floats(0.12, 8))
def test_pre_images_hold_their_probability(z, noncentrality, power):
    for copula in (bv.ChiSquare(0.0, noncentrality), bv.VTransform(0.0, power)):
        level = copula._of_scores("_du", 0.3, z)  # At rho = 0 this is log v.
        expected = log_ndtr(z)
        assert level == pytest.approx(expected, abs=1e-10)
