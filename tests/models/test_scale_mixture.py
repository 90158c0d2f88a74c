"""The scale mixture as a model, against a simulator and a density that share no code with it."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq
from scipy.special import expit, logsumexp, ndtr, ndtri_exp

import geocopula as gc
from support.fields import (
    exponential_correlation,
    observed,
    quick_fit,
    scale_mixture_scores,
    square_sites,
)


def dense_logpdf(u, matrix, d):
    """Sum one replicate's Gaussian density over a fine grid of the shared exponential."""

    def survival(x):
        return (d * np.exp(-x / d) - (1 - d) * np.exp(-x / (1 - d))) / (2 * d - 1)

    x = np.array([brentq(lambda s, p=p: survival(s) - (1 - p), 0, 60, xtol=1e-15) for p in u])
    margins = np.log((np.exp(-x / d) - np.exp(-x / (1 - d))) / (2 * d - 1))
    grid, step = np.linspace(-45, 30, 3000, retstep=True)
    left = x.min() * expit(grid)
    weights = np.log(left * expit(-grid) * step / d) - (x.min() - left) / d
    v = (left[:, None] + (x - x.min())) / (1 - d)
    z = -ndtri_exp(-v)
    changes = np.sum(-v - np.log(1 - d) - stats.norm.logpdf(z), axis=1)
    joint = stats.multivariate_normal(cov=matrix).logpdf(z)
    return logsumexp(weights + changes + joint) - margins.sum()


@pytest.mark.slow
@pytest.mark.parametrize("count", [4, 60])
def test_the_full_likelihood_and_its_gradient_match_a_dense_sum(count):
    sites = square_sites(count)
    u = ndtr(scale_mixture_scores(sites, 25, 0.45))
    u[3, 1:], u[4, 2], u[5] = np.nan, np.nan, np.nan
    copula = gc.ScaleMixture(gc.PoweredExponential(nugget=0.1, smoothness=1))
    model = gc.Model(observed(u, sites), copula, gc.margins.Uniform())
    assert model.likelihood == "full"

    def dense(length, d):
        matrix = exponential_correlation(sites, length, 0.1)
        rows = [(row, ~np.isnan(row)) for row in u if np.isfinite(row).sum() > 1]
        return sum(dense_logpdf(row[seen], matrix[seen][:, seen], d) for row, seen in rows)

    for point in np.array([[0.5, 0.02], [0.5, 0.45], [0.2, 0.6], [1.5, 0.85]]):
        value, slopes = model._posterior.loglik(point)
        assert value == pytest.approx(dense(*point), abs=0.02)
        steps = [(dense(*point + x) - dense(*point - x)) / 2e-5 for x in 1e-5 * np.eye(2)]
        assert slopes == pytest.approx(steps, rel=5e-3, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("mixing", [0.35, 0.65])
def test_a_censored_fit_recovers_the_mixing_and_tells_the_kind_of_tail(mixing):
    sites = square_sites(20)
    data = observed(scale_mixture_scores(sites, 1000, mixing), sites)
    copula = gc.ScaleMixture(gc.PoweredExponential(smoothness=1, nugget=0.1))
    drawn = quick_fit(gc.Model(data, copula, censor=0.8), ess=100).posterior["mixing"]
    assert abs(drawn.mean() - mixing) < 3 * drawn.std() < 0.25
    assert abs((drawn > 0.5).mean() - (mixing > 0.5)) < 0.1
