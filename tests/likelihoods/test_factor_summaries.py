import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats
from scipy.special import ndtr, ndtri

from geocopula.likelihoods import factor
from geocopula.likelihoods.factor.loadings import NAMES
from geocopula.stations.errors import InputError
from support import reference

VALUES = reference("factor_values")
FULL = np.array([[1.4, 0.8], [0.8, 0.6], [0.5, 0.3], [1.0, 0.2]])


def model_of(case):
    return case["gaussian_correlation"], np.array([case["loadings"][name] for name in NAMES])


@pytest.mark.parametrize("case", VALUES["pair_dependence"]["cases"])
def test_pair_dependence_matches_reference(case):
    model = (*model_of(case), case["variables"])
    assert factor.spearman(*model) == pytest.approx(case["spearman"], abs=1e-10)
    for tail in ("upper", "lower"):
        limit = factor.tail_coefficient(*model, tail=tail)
        assert limit == pytest.approx(case[f"lambda_{tail}"], abs=1e-10)
        finite = factor.tail_coefficient(*model, tail=tail, probability=case["q"])
        np.testing.assert_allclose(finite, case[f"lambda_{tail}_q"], atol=1e-10, rtol=0)


@pytest.mark.parametrize("case", VALUES["stable_tail_dependence"]["cases"])
def test_stable_tail_dependence_matches_reference(case):
    found = factor.stable_tail_dependence(*np.transpose(case["x"]), *model_of(case), (0, 1))
    np.testing.assert_allclose(found, case["ell"], atol=1e-10, rtol=0)


def test_the_limit_is_that_of_the_copula_where_scales_tie():
    # For the first variable, d / (a + d) equals the second's c / a.
    tied = [[1.0, 1.0], [0.0, 0.0], [0.0, 0.25], [1 / 3, 0.0]]
    finite = factor.tail_coefficient(0.4, tied, (0, 1), probability=1e-5)
    assert factor.tail_coefficient(0.4, tied, (0, 1)) == pytest.approx(finite, abs=1e-5)


@pytest.mark.parametrize("r", [-0.95, 0.0, 0.6, 0.999, 1.0])
def test_no_factors_give_the_gaussian_copula(r):
    none, normal = (
        np.zeros((4, 1)),
        stats.multivariate_normal(cov=[[1, r], [r, 1]], allow_singular=True),
    )
    assert factor.spearman(r, none) == pytest.approx(6 / np.pi * np.arcsin(r / 2), abs=1e-10)
    assert factor.kendall(r, none) == pytest.approx(2 / np.pi * np.arcsin(r), abs=1e-10)
    assert factor.eta(r, none) == pytest.approx((1 + r) / 2)
    expected = normal.cdf(ndtri([0.3, 0.8]))
    assert factor.pair_cdf(0.3, 0.8, r, none) == pytest.approx(expected, abs=1e-7)
    assert factor.tail_coefficient(r, none) == (r == 1)


@pytest.mark.parametrize(
    ("law", "frozen", "noise", "scale"),
    [
        (factor.Exponential(), stats.expon, None, 50),
        (factor.Pareto(2), stats.lomax(2), None, 1),
        (factor.Pareto(3), stats.lomax(3), [0.7, 1.5], 1),
        (factor.Weibull(0.5), stats.weibull_min(0.5), None, 1),
    ],
)
@pytest.mark.parametrize("variables", [(0, 0), (0, 1)])
def test_summaries_match_simulation(law, frozen, noise, scale, variables):
    rng, n, loadings = np.random.default_rng(0), 200_000, scale * FULL
    e = frozen.rvs(size=(4, n, 2), random_state=rng)
    e[:2, :, 1] = e[:2, :, 0]
    w = np.einsum("kv,knv->nv", loadings * [[1], [-1], [1], [-1]], e)[:, variables]
    w += rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], n)
    w += np.take(noise or [0, 0], variables) * frozen.rvs(size=(n, 2), random_state=rng)
    u, model = stats.rankdata(w, axis=0) / n, (0.4, loadings, variables)
    rho = factor.spearman(*model, law=law, noise=noise)
    assert rho == pytest.approx(np.corrcoef(u.T)[0, 1], abs=0.006)
    tau = factor.kendall(*model, law=law, noise=noise)
    assert tau == pytest.approx(stats.kendalltau(*w.T)[0], abs=0.005)
    levels = np.array([[0.1, 0.2], [0.5, 0.5], [0.95, 0.8]])
    found = factor.pair_cdf(*levels.T, *model, law=law, noise=noise)
    np.testing.assert_allclose(found, (u[:, None] < levels).all(axis=2).mean(axis=0), atol=0.002)


@pytest.mark.parametrize(
    "upper",
    [[[1.0, 1.0], [0.5, 0.5]], [[1.0, 1.5], [1.6, 0.0]], [[1.4, 1.0], [2, 3]], [[0, 0], [2, 2]]],
)
def test_eta_is_the_slope_of_the_joint_tail(upper):
    loadings, q = np.insert(upper, [1, 2], 0.0, axis=0), np.array([1e-4, 1e-5])
    joint = q * factor.tail_coefficient(0.0, loadings, (0, 1), probability=q)
    slope = np.log(10) / np.log(joint[0] / joint[1])
    assert factor.eta(0.0, loadings, (0, 1)) == pytest.approx(slope, abs=0.025)


def test_heavy_factors_give_marshall_olkin():
    pareto, weibull = factor.Pareto(3), factor.Weibull(0.5)
    first, second = FULL[0] ** 3 / (FULL[0] ** 3 + FULL[2] ** 3)
    found = factor.stable_tail_dependence(0.4, 1.7, 0.5, FULL, (0, 1), law=pareto)
    assert found == pytest.approx(2.1 - min(0.4 * first, 1.7 * second))
    assert factor.tail_coefficient(0.5, FULL, law=pareto) == pytest.approx(1)
    noisy = factor.tail_coefficient(0.5, [[1.2], [0], [0], [0]], law=pareto, noise=0.9)
    assert noisy == pytest.approx(1 / (1 + 0.75**3))
    assert factor.tail_coefficient(0.5, FULL, (0, 1), law=weibull) == 1
    assert factor.eta(0.5, FULL, (0, 1), law=pareto) == 1
    assert factor.eta(0.5, FULL * [[0], [1], [1], [1]], (0, 1), law=pareto) == 0.5
    assert factor.tail_coefficient(0.5, FULL, (0, 1), law=weibull, tail="lower") == 0


@given(st.floats(0.05, 5), st.floats(0, 1), st.floats(-1, 0.999), st.floats(0.01, 100))
def test_one_variable_gives_husler_reiss(a, share, r, x):
    eta = np.sqrt(2 * (1 - r)) / a
    expected = x * ndtr(eta / 2 + np.log(x) / eta) + ndtr(eta / 2 - np.log(x) / eta)
    found = factor.stable_tail_dependence(x, 1, r, [[a * share], [0.7], [a], [0.2]])
    assert found == pytest.approx(expected, rel=1e-10)


def test_draws_lead_and_edges_are_exact():
    loadings, r = np.stack([FULL, 2 * FULL, 0 * FULL]), np.array([[0.1], [0.5], [0.7]])
    found = factor.pair_cdf([0, 0.3, 1], 0.6, r, loadings, (1, 0))
    single = [factor.pair_cdf(0.6, 0.3, r[k, 0], loadings[k], (0, 1)) for k in range(3)]
    np.testing.assert_allclose(found, [[0, value, 0.6] for value in single], atol=1e-12)
    assert factor.tail_coefficient(0.5, loadings, probability=[0.1, 0.2]).shape == (3, 2)
    np.testing.assert_allclose(factor.stable_tail_dependence(0, 2, r, loadings, (0, 1)), 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"correlation": np.nan}, "correlation"),
        ({"variables": (0, 2)}, "variables"),
        ({"tail": "left"}, "tail"),
        ({"probability": 0}, "probability"),
        ({"loadings": -FULL}, "loadings"),
        ({"loadings": [FULL] * 3, "correlation": [0.1, 0.2]}, "3 draws"),
        ({"noise": 1}, "Pareto"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        factor.tail_coefficient(**{"correlation": 0.5, "loadings": FULL} | change)
