"""The full densities against SciPy, and against a plain sum over pre-images."""

import itertools

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.special import logsumexp

from geocopula.likelihoods.branches import BranchSum
from geocopula.likelihoods.elliptical import gaussian_logpdf, student_logpdf
from support.copulas import PYTHON, differences

SITES = 5
UPPER = np.triu_indices(SITES, 1)
RNG = np.random.default_rng(3)
MATRIX = np.corrcoef(RNG.standard_normal((SITES, 12)) + RNG.standard_normal(12))
GAPS = ["00000", "01000", "01000", "10110", "11111", "11101", "00000"]
MISSING = np.array([list(row) for row in GAPS]) == "1"
VALUES = np.where(MISSING, 0, 1.5 * RNG.standard_normal(MISSING.shape))
WEIGHTS = RNG.random(len(MISSING))


def compiled(density, *ranks):
    """Give (correlations above the diagonal, *others) -> terms, and gradients of a weighted sum."""
    inputs = [pt.tensor(shape=(None,) * rank) for rank in (1, *ranks)]
    half = pt.zeros((SITES, SITES))[UPPER].set(inputs[0])
    terms = density(half + half.T + np.eye(SITES), *inputs[1:])
    return pytensor.function(inputs, [terms, *pt.grad(terms @ WEIGHTS, inputs)], mode=PYTHON)


def check(function, args, density):
    """Compare with `density(time, present sites, their correlation)`, and with differences."""
    terms, *slopes = function(*args)
    for time, present in enumerate(~MISSING):
        expected = density(time, present, MATRIX[present][:, present]) if present.any() else 0
        assert terms[time] == pytest.approx(expected, abs=1e-11)
    for k, slope in enumerate(slopes):
        expected = differences(
            lambda x, k=k: function(*args[:k], x, *args[k + 1 :])[0], args[k], 1e-6
        )
        assert slope == pytest.approx(expected @ WEIGHTS, rel=1e-6, abs=1e-7)


def test_gaussian():
    def density(time, present, matrix):
        z = VALUES[time, present]
        return stats.multivariate_normal(cov=matrix).logpdf(z) - stats.norm.logpdf(z).sum()

    function = compiled(lambda matrix, z: gaussian_logpdf(matrix, z * ~MISSING, MISSING), 2)
    check(function, [MATRIX[UPPER], VALUES], density)
    assert np.all(function(np.full(10, -0.6), VALUES)[0] == -np.inf)  # No such matrix exists.


def test_student():
    def density(time, present, matrix):
        return stats.multivariate_t(shape=matrix, df=3.7).logpdf(VALUES[time, present])

    function = compiled(
        lambda matrix, x, df: student_logpdf(matrix, x * ~MISSING, MISSING, df), 2, 0
    )
    check(function, [MATRIX[UPPER], VALUES, 3.7], density)


@pytest.mark.parametrize("gap", [0.3, 9.0])
def test_branch_sum(gap):
    rng = np.random.default_rng(5)
    low = VALUES - gap * rng.random(VALUES.shape)
    features = np.stack([low, VALUES, *rng.standard_normal((2, *VALUES.shape))])

    def density(time, present, matrix):
        law, sites = stats.multivariate_normal(cov=matrix), np.flatnonzero(present)
        choices = np.array(list(itertools.product([0, 1], repeat=len(sites))))
        weights = features[2 + choices, time, sites].sum(axis=1)
        return logsumexp(law.logpdf(features[choices, time, sites]) + weights)

    function = compiled(lambda matrix, x: BranchSum()(matrix, x, MISSING)[0], 3)
    check(function, [MATRIX[UPPER], features], density)
