"""The fused pairwise Op against a sum over every pair and time."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

from geocopula.likelihoods import bivariate as bv
from geocopula.likelihoods.pairwise import collect_terms, density_counts, pairwise_loglik
from support.copulas import PYTHON, RECORDS, build, differences, value


class Network:
    """Five sites with ties, gaps, unequal bounds, resample weights and a lagged link."""

    def __init__(self, times):
        rng = np.random.default_rng(1)
        self.scores = np.r_[rng.uniform(-1, 0, 5), rng.uniform(0, 2.5, 40)]
        self.censored = np.arange(45) < 5
        self.index = np.where(
            rng.random((times, 5)) < 0.4, range(5), rng.integers(5, 45, (times, 5))
        )
        self.index[rng.random((times, 5)) < 0.15] = -1
        self.index[:, 3] = -1
        self.links = np.array([[0, 1, 0], [0, 3, 0], [2, 4, 0], [1, 2, 0], [2, 2, 1], [3, 4, 0]])
        self.weights = rng.integers(0, 3, (2, times)).astype(float)
        self.terms = collect_terms(self.index, self.censored, self.links, self.weights, 3)

    def listed(self):
        """Give each term's link, two levels and weight."""
        rows = [
            (k, self.index[time - lag, a], self.index[time, b], int(self.weights[lag, time]))
            for k, (a, b, lag) in enumerate(self.links)
            for time in range(lag, len(self.index))
        ]
        return np.array([row for row in rows if min(row) >= 0])


def fused(copula, terms, levels=0):
    """Give (scores, *parameters) -> the log-likelihood and its gradients."""
    inputs = [pt.tensor(shape=(None,) * np.ndim(x)) for x in ([0], *copula.parameters())]
    total = pairwise_loglik(copula.with_parameters(iter(inputs[1:])), inputs[0], terms, levels)
    return pytensor.function(inputs, [total, *pt.grad(total, inputs)], mode=PYTHON)


def dense(copula, network, scores):
    link, a, b, weight = network.listed().T
    own = copula.with_parameters(x[link] if np.ndim(x) else x for x in copula.parameters())
    names = ["logpdf", "log_du", "log_dv", "logcdf"]
    table = [value(own, name, ndtr(scores[a]), ndtr(scores[b])) for name in names]
    return weight @ np.choose(2 * network.censored[a] + network.censored[b], table)


RHO = np.array([0.9, 0.5, -0.2, 0.6, 0.3, 0.1])
GAMMA = np.array([0.1, 0.5, 2.0, 9.0, 0.7, 1.0])
CHI_SQUARE = bv.ChiSquare(RHO, 0.9)
COPULAS = [
    bv.Gaussian(RHO),
    CHI_SQUARE,
    bv.HuslerReiss(GAMMA),
    bv.Schlather(RHO),
    bv.MaxMixture(bv.Schlather(RHO), bv.Inverted(bv.HuslerReiss(GAMMA)), 0.4),
    *(
        pytest.param(copula, marks=pytest.mark.slow)
        for copula in (
            bv.Student(RHO, 4.5),
            bv.VTransform(RHO, 1.6),
            bv.MaxNormal(RHO, 2.0),
            bv.ExtremalT(RHO, 3.5),
            bv.Inverted(bv.TEG(RHO, np.abs(RHO[::-1]))),
            bv.MaxMixture(bv.HuslerReiss(GAMMA), bv.Gaussian(RHO), 0.6),
        )
    ),
]


@pytest.mark.parametrize("copula", COPULAS, ids=lambda copula: type(copula).__name__)
def test_value_and_gradients(copula):
    network = Network(700)  # Enough for links that span tiles, and tiles that span links.
    function, args = fused(copula, network.terms), [network.scores, *copula.parameters()]
    total, *slopes = function(*args)
    assert total == pytest.approx(dense(copula, network, network.scores), rel=1e-11)
    for k, slope in enumerate(slopes):
        expected = differences(
            lambda x, k=k: function(*args[:k], x, *args[k + 1 :])[0], args[k], 1e-6
        )
        assert slope == pytest.approx(expected, rel=1e-6, abs=2e-5)


def chi_square_term(rho, a, scores, dry):
    """The four-case rain density on the copula's scale, from SciPy's laws alone."""
    radii = np.sqrt(stats.ncx2.ppf(ndtr(scores), 1, a * a))
    ends = [np.array([-r - a, r - a]) for r in radii]
    if dry[0] and not dry[1]:
        ends.reverse()
    heights = [stats.norm.pdf(x).sum() for x in ends]

    def inside(x):
        return stats.norm.pdf(x) * np.diff(ndtr((ends[1] - rho * x) / np.sqrt(1 - rho**2)))[0]

    if all(dry):
        return integrate.quad(inside, *ends[0], epsabs=1e-13)[0]
    if any(dry):
        return sum(map(inside, ends[0])) / heights[0]
    law = stats.multivariate_normal(cov=[[1, rho], [rho, 1]])
    return law.pdf([(x, y) for x in ends[0] for y in ends[1]]).sum() / np.prod(heights)


def test_chi_square_rain_against_scipy():
    network = Network(40)
    expected = sum(
        weight
        * np.log(chi_square_term(RHO[link], 0.9, network.scores[levels], network.censored[levels]))
        for link, *levels, weight in network.listed()
    )
    found = fused(CHI_SQUARE, network.terms)(network.scores, RHO, 0.9)[0]
    assert found == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    "copula",
    [
        bv.HuslerReiss(GAMMA * 1e-3),
        bv.ChiSquare(1 - GAMMA * 1e-4, 0.9),
        bv.MaxMixture(bv.Schlather(RHO), bv.Inverted(bv.HuslerReiss(GAMMA * 1e-3)), 0.0),
    ],
    ids=lambda copula: type(copula).__name__,
)
def test_terms_too_small_for_plain_arithmetic(copula):
    network = Network(700)
    total, *slopes = fused(copula, network.terms)(network.scores, *copula.parameters())
    assert total < -1e5
    assert total == pytest.approx(dense(copula, network, network.scores), rel=1e-10)
    assert all(np.isfinite(slope).all() for slope in slopes)


@pytest.mark.parametrize(
    "family",
    [
        name
        if name in ("gaussian", "chi_square", "husler_reiss", "schlather")
        else pytest.param(name, marks=pytest.mark.slow)
        for name in sorted({record["family"] for record in RECORDS})
    ],
)
def test_reference_values(family):
    for record in (r for r in RECORDS if r["family"] == family):
        copula = build(record)
        if copula.swapped() is not copula:
            continue
        if family in ("gaussian", "chi_square", "husler_reiss", "schlather"):
            first, *rest = copula.parameters()
            copula = copula.with_parameters(iter([np.array([first]), *rest]))
        for name, bounds in {"logpdf": [0, 0], "log_du": [0, 1], "logcdf": [1, 1]}.items():
            one = np.array([[0, 1]]), np.array(bounds, bool), np.array([[0, 1, 0]]), np.ones((2, 1))
            function = fused(copula, collect_terms(*one, 3))
            found = function(ndtri([record["u"], record["v"]]), *copula.parameters())[0]
            assert found == pytest.approx(record[name], rel=1e-9, abs=1e-9), (name, record)


def test_equal_terms_are_merged_and_counted():
    network = Network(700)
    _, a, b, weight = network.listed().T
    assert len(network.terms[2].weights) == 4  # One dry-dry term for each link with records.
    assert sum(case.weights.sum() for case in network.terms) == weight.sum()
    uses = (np.bincount(a, weight) + np.bincount(b, weight)) * ~network.censored
    assert density_counts(network.terms, 45) == pytest.approx(uses)


@pytest.mark.parametrize(
    "copula",
    [
        bv.ChiSquare(RHO[:3], 0.9),
        pytest.param(bv.VTransform(RHO[:3], 2.5), marks=pytest.mark.slow),
        pytest.param(bv.Student(RHO[:3], 2.5), marks=pytest.mark.slow),
    ],
    ids=lambda copula: type(copula).__name__,
)
def test_distinct_records_read_in_runs_and_off_a_table(copula):
    rng = np.random.default_rng(2)
    index, scores = np.arange(1500).reshape(3, 500).T, rng.normal(0, 1.5, 1500)
    index[rng.random(index.shape) < 0.01] = -1
    links, free = np.array([[0, 1, 0], [1, 2, 0], [2, 2, 1]]), np.zeros(1500, bool)
    terms = collect_terms(index, free, links, np.ones((2, 500)), 1)
    found = fused(copula, terms, levels=10**6)(scores, *copula.parameters())
    shuffled = np.r_[rng.permutation(1500), -1]
    terms = collect_terms(shuffled[index], free, links, np.ones((2, 500)), 1)
    expected = fused(copula, terms)(scores[np.argsort(shuffled[:-1])], *copula.parameters())
    assert found[0] == pytest.approx(expected[0], rel=1e-8)
    assert found[1] == pytest.approx(expected[1][shuffled[:-1]], rel=1e-4, abs=1e-4)
    assert np.hstack(found[2:]) == pytest.approx(np.hstack(expected[2:]), rel=1e-7)
