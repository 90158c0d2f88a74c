import pickle
from functools import cache

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, strategies as st
from scipy import integrate, stats
from scipy.special import logsumexp, ndtr, ndtri, ndtri_exp

from geocopula.likelihoods import factor
from geocopula.likelihoods.factor import estimate
from geocopula.likelihoods.factor.loadings import NAMES
from geocopula.likelihoods.factor.quantile import LOG_PDF, VALUE, log_tails, quantiles, solve_scores
from geocopula.likelihoods.factor.score_map import ScoreMap
from geocopula.stations.errors import InputError
from support import reference

VALUES = reference("factor_values")
JOINT = {case["name"]: case for case in VALUES["joint"]["cases"]}
EXPONENTIAL = factor.Exponential()
# Runs the kernels as they are, without compiling the graph around them.
PLAIN = pytensor.compile.mode.Mode(linker="py", optimizer=None)


def loadings_of(case):
    return np.array([case["loadings"][name] for name in NAMES])


def arguments_of(name):
    case = JOINT[name]
    u = np.array([point["u"] for point in case["points"]], float)
    return ndtri(u), np.array(case["Sigma"]), loadings_of(case)


@cache
def compiled(mode):
    inputs, weights = pt.dmatrices("scores", "correlation", "loadings"), pt.dvector()
    terms = factor.score_logpdf(*inputs)
    outputs = [terms, *pytensor.grad((terms * weights).sum(), inputs)]
    return pytensor.function([*inputs, weights], outputs, mode=mode)


def exact(*arrays, weights=None, mode=PLAIN):
    """The terms, and the gradients of their weighted sum."""
    weights = np.ones(len(arrays[0])) if weights is None else weights
    # Another memory layout would compile the kernels again.
    return compiled(mode)(*map(np.ascontiguousarray, arrays), weights)


def assert_gradients(total, arguments, gradients, seed=0):
    """Difference along a direction that keeps zeros, gaps and symmetry as they are."""
    rng = np.random.default_rng(seed)
    for k, (argument, gradient) in enumerate(zip(arguments, gradients, strict=True)):
        direction = np.nan_to_num(argument) * rng.normal(size=argument.shape)
        ends = [
            total(*arguments[:k], argument + step * direction, *arguments[k + 1 :])
            for step in (1e-5, -1e-5)
        ]
        expected = (ends[0] - ends[1]) / 2e-5
        assert np.sum(gradient * direction) == pytest.approx(expected, rel=2e-5, abs=2e-5)


@pytest.mark.parametrize("case", VALUES["marginal"]["cases"], ids=lambda case: case["name"])
def test_margin_matches_reference(case):
    margin, z = (np.append(loadings_of(case), 0.0), EXPONENTIAL.mixing), np.array(case["z"])
    scores = np.append(ndtri(case["u"]), -ndtri(case["upper_tail_probability"]))
    lower, upper = np.array(case["log_cdf"]), np.array(case["log_sf"])
    at_z = np.where(lower < upper, ndtri_exp(lower), -ndtri_exp(upper))
    for found, expected in [
        (log_tails(z, 1.0, *margin), lower),
        (log_tails(z, -1.0, *margin), upper),
        (solve_scores(at_z, *margin)[:, LOG_PDF], case["log_pdf"]),
        (solve_scores(scores, *margin)[:, VALUE], case["quantile"] + case["upper_tail_quantile"]),
    ]:
        np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("name", [name for name in JOINT if name != "p3_full"])
@pytest.mark.parametrize("copies", [1, 40], ids=["solved", "interpolated"])
def test_density_and_gradient_match_reference(name, copies):
    scores, correlation, loadings = arguments_of(name)
    others = np.random.default_rng(0).normal(size=((copies - 1) * 5, scores.shape[1]))
    scores = np.vstack([scores, others])
    for k, point in enumerate(JOINT[name]["points"]):
        terms, *_, gradient = exact(scores, correlation, loadings, weights=np.eye(len(scores))[k])
        assert terms[k] == pytest.approx(point["copula_log_density"], abs=1e-8, rel=0)
        if "copula_gradient_loadings" in point:
            expected = [point["copula_gradient_loadings"][row] for row in NAMES]
            free = loadings > 0
            np.testing.assert_allclose(
                gradient[free], np.array(expected, float)[free], atol=1e-6, rtol=0
            )


@pytest.mark.parametrize("name", [name for name in JOINT if name != "p3_full"])
def test_gradients_match_differences(name):
    arguments = arguments_of(name)
    weights = np.linspace(0.5, 2, len(arguments[0]))
    gradients = exact(*arguments, weights=weights)[1:]
    assert_gradients(lambda *moved: exact(*moved)[0] @ weights, arguments, gradients)


@pytest.mark.slow
@pytest.mark.filterwarnings("error:.*object mode")
def test_the_graph_compiles_without_python():
    arguments = arguments_of("p2_missing")
    for found, expected in zip(exact(*arguments, mode="NUMBA"), exact(*arguments), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-10)


def test_logpdf_takes_uniforms_and_pickles():
    scores, correlation, loadings = arguments_of("p2_missing")
    u = pt.dmatrix()
    terms = factor.logpdf(u, correlation, *loadings)
    graph = pickle.loads(pickle.dumps(([u], [terms, pytensor.grad(terms.sum(), u)])))
    found, by_u = pytensor.function(*graph, mode=PLAIN)(ndtr(scores))
    expected, by_score, *_ = exact(scores, correlation, loadings)
    np.testing.assert_allclose(found, expected, atol=1e-7)
    np.testing.assert_allclose(by_u * np.nan_to_num(stats.norm.pdf(scores)), by_score, atol=1e-6)


LOADING = st.one_of(st.sampled_from([0.0, 0.5, 1.0, 1e-6]), st.floats(0.05, 4))
LOADINGS = st.lists(LOADING, min_size=8, max_size=8).map(lambda x: np.reshape(x, (4, 2)))


@given(LOADINGS)
def test_reflection_and_order_of_variables_do_not_matter(loadings):
    scores, correlation, _ = arguments_of("p2_missing")
    order = np.roll(np.arange(len(correlation)), len(correlation) // 2)
    mirrored = -scores[:, order], correlation[np.ix_(order, order)], loadings[[1, 0, 3, 2], ::-1]
    expected = exact(scores, correlation, loadings)[0]
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(exact(*mirrored)[0], expected, atol=1e-6)


@given(LOADINGS)
def test_a_gap_is_its_record_integrated_out(loadings):
    scores, correlation, _ = arguments_of("p2_full")
    grid = np.linspace(-7, 7, 701)
    rows = np.tile(scores[0], (len(grid) + 1, 1))
    rows[:, 1] = [np.nan, *grid]
    terms = exact(rows, correlation, loadings)[0]
    total = logsumexp(terms[1:] + stats.norm.logpdf(grid), b=grid[1] - grid[0])
    assert total == pytest.approx(terms[0], abs=1e-6)


@pytest.mark.parametrize(
    ("argument", "value"),
    [(0, np.inf), (1, 2.0), (1, np.nan), (2, -0.1), (2, np.nan), (2, np.inf), (2, 1e200)],
)
def test_a_bad_proposal_has_no_density(argument, value):
    arguments = arguments_of("p2_full")
    arguments[argument][(slice(None), 1) if argument == 0 else (0, 1)] = value
    assert (exact(*arguments)[0] == -np.inf).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: factor.logpdf([[0.5, 1.0]], np.eye(2), 1, 1, 0, 0), "strictly between"),
        (lambda: factor.logpdf([[0.5, 0.2]], np.eye(2), 1, -1, 0, 0), "lower_common"),
        (lambda: factor.logpdf([[0.5, 0.2]], np.eye(3), 1, 1, 0, 0), "shapes"),
        (lambda: factor.logpdf([[0.5, 0.2]], 2 * np.eye(2), 1, 1, 0, 0), "diagonal"),
        (lambda: factor.score_logpdf(*arguments_of("p3_full")), "one or two variables"),
        (lambda: factor.latent_logpdf(*arguments_of("p3_full"), np.zeros((1, 1))), "latent"),
        (lambda: factor.estimate_logpdf(*arguments_of("p3_full"), samples=0), "samples"),
        (lambda: factor.Pareto(0.5), "between 1 and 50"),
        (lambda: factor.Weibull("heavy"), "must be a number"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("name", JOINT)
def test_fourier_inversion_matches_reference(name):
    expected = [point["copula_log_density"] for point in JOINT[name]["points"]]
    found = factor.estimate_logpdf(*arguments_of(name), samples=2**15, tolerance=1e-11)
    np.testing.assert_allclose(found, expected, atol=1e-8, rtol=0)
    np.testing.assert_allclose(factor.estimate_logpdf(*arguments_of(name)), expected, atol=1e-3)


@pytest.mark.parametrize("name", JOINT)
def test_quantiles_and_joint_density_match_reference(name):
    scores, _, loadings = arguments_of(name)
    values, log_margins, _ = quantiles(scores, loadings, EXPONENTIAL.mixing)
    for point, w, margins in zip(JOINT[name]["points"], values, log_margins, strict=True):
        np.testing.assert_allclose(w, np.array(point["w"], float), atol=1e-8, rtol=0)
        expected = point["joint_log_density"] - point["copula_log_density"]
        assert margins == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("name", JOINT)
def test_importance_sampling_matches_reference(name, monkeypatch):
    monkeypatch.setattr(estimate, "_NODES_PER_SAMPLE", 0)
    expected = [point["copula_log_density"] for point in JOINT[name]["points"]]
    found = factor.estimate_logpdf(*arguments_of(name), samples=2**15, random_seed=1)
    np.testing.assert_allclose(found, expected, atol=0.06)


HEAVY = [
    (factor.Pareto(1.5), stats.lomax(1.5)),
    (factor.Pareto(8), stats.lomax(8)),
    (factor.Weibull(0.4), stats.weibull_min(0.4)),
    (factor.Weibull(0.85), stats.weibull_min(0.85)),
]


@pytest.mark.parametrize(("law", "frozen"), HEAVY)
def test_heavy_margin_matches_quadrature(law, frozen):
    scores = np.array([-4, -1, 0.5, 2, 4, 5.9, 7])
    margin = ScoreMap(np.array([0.8, 0, 0, 0, 0]), law)
    values = margin.values(scores)
    for score, w in zip(scores, values, strict=True):
        tail = integrate.fixed_quad(
            lambda z, w=w: stats.norm.pdf(z) * frozen.sf((w - z) / 0.8), -12, min(w, 12), n=400
        )[0]
        assert -ndtri(tail + ndtr(-w)) == pytest.approx(score, abs=2e-4 if score < 6 else 1e-3)
    np.testing.assert_allclose(margin.scores(values), scores, atol=1e-5)


@pytest.mark.parametrize(("law", "frozen"), HEAVY)
def test_heavy_margin_with_tied_factors_matches_simulation(law, frozen):
    rng, loadings = np.random.default_rng(0), np.array([1.0, 1.0, 1.0, 0.3, 0.5])
    values = frozen.rvs((100_000, 5), rng) @ (loadings * [1, -1, 1, -1, 1])
    scores = ScoreMap(loadings, law).scores(values + rng.normal(size=len(values)))
    assert stats.kstest(scores, "norm").pvalue > 0.01


@pytest.mark.parametrize(
    ("law", "name"),
    [(EXPONENTIAL, "p2_missing"), (HEAVY[0][0], "p2_full"), (HEAVY[2][0], "p2_restricted")],
)
def test_latent_density_averages_to_the_density(law, name):
    scores, correlation, loadings = arguments_of(name)
    count = factor.latent_count(loadings > 0)
    latent = ndtri(stats.qmc.Sobol(count, rng=0).random_base2(15))
    rows = np.tile(scores[0], (len(latent), 1))
    terms = factor.latent_logpdf(rows, correlation, loadings, latent, law, active=loadings > 0)
    found = logsumexp(terms.eval(mode=PLAIN)) - np.log(len(latent))
    expected = factor.estimate_logpdf(
        scores[:1], correlation, loadings, law, samples=2**16, random_seed=0
    )
    assert found == pytest.approx(expected[0], abs=0.04)


@pytest.mark.parametrize(
    ("law", "noisy"), [(EXPONENTIAL, False), (factor.Pareto(3), True), (HEAVY[2][0], False)]
)
def test_latent_gradients_match_differences(law, noisy):
    scores, correlation, loadings = arguments_of("p3_full")
    scores[0, 1] = np.nan
    count = factor.latent_count(np.ones((4, 3)), noisy * len(correlation))
    latent = np.random.default_rng(0).normal(size=(len(scores), count))
    arguments = [scores, correlation, loadings, latent] + [np.array([0.3, 0.5, 0.2])] * noisy
    inputs = [pt.tensor(shape=argument.shape) for argument in arguments]
    total = factor.latent_logpdf(*inputs[:4], law, *inputs[4:]).sum()
    function = pytensor.function(inputs, [total, *pytensor.grad(total, inputs)], mode=PLAIN)
    assert_gradients(lambda *moved: function(*moved)[0], arguments, function(*arguments)[1:])
