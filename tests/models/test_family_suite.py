"""What every spatial copula must do. A registered family must have a line in FAMILIES."""

import arviz as az
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import ndtr, ndtri

import geocopula as gc
from geocopula.likelihoods.straight_line import straight_line
from support.fields import observed, pooled, quick_fit, square_sites


def correlation(length):
    return gc.PoweredExponential(range=length, nugget=0.1, smoothness=1.2)


def mixture(independent):
    return lambda length: gc.MaxMixture(gc.BrownResnick(length, 1.0), independent, 0.6)


MAX_STABLE = {
    "Smith": lambda length: gc.Smith(length),
    "BrownResnick": lambda length: gc.BrownResnick(length, 1.0),
    "Schlather": lambda length: gc.Schlather(correlation(length)),
    "ExtremalT": lambda length: gc.ExtremalT(correlation(length), 3),
    "TEG": lambda length: gc.TEG(correlation(length), 0.8),
}
FAMILIES = {
    "Gaussian": lambda length: gc.Gaussian(correlation(length)),
    "StudentT": lambda length: gc.StudentT(correlation(length), 4),
    "ChiSquare": lambda length: gc.ChiSquare(correlation(length), 0.7),
    "VTransform": lambda length: gc.VTransform(correlation(length), 1.6),
    "MaxNormal": lambda length: gc.MaxNormal(correlation(length), 3),
    **MAX_STABLE,
    **{f"Inverted{k}": lambda x, make=v: gc.Inverted(make(x)) for k, v in MAX_STABLE.items()},
    "MixedWithInverse": mixture(gc.Inverted(gc.BrownResnick(0.8, 1.0))),
    "MixedWithGaussian": mixture(gc.Gaussian(correlation(0.8))),
    "ScaleMixture": lambda length: gc.ScaleMixture(correlation(length), 0.4),
    "FactorCopula": lambda length: gc.FactorCopula(correlation(length), 0.8, 0.5),
}
# Inversion is written once, so two inverted families stand for the others in a quick run.
SLOW = {"InvertedSmith", "InvertedExtremalT", "InvertedTEG", "MixedWithGaussian", "ScaleMixture"}
LENGTH, SITES = 0.6, square_sites(5, seed=4)
APART = float(np.hypot(*(SITES.iloc[0] - SITES.iloc[1])[["x", "y"]]))


def marked(name):
    marks = [pytest.mark.xdist_group(name), *[pytest.mark.slow] * (name in SLOW)]
    return pytest.param(name, marks=marks)


@pytest.fixture(scope="module", params=map(marked, FAMILIES))
def family(request):
    return FAMILIES[request.param]


@pytest.fixture(scope="module")
def uniforms(family):
    return family(LENGTH).simulate(SITES, 6000, random_seed=2)


@pytest.fixture(scope="module")
def masses(family):
    """The pair density's mass in 4 x 4 cells, by Gauss-Legendre on normal scores."""
    edges = np.array([-5.5, -0.8, 0, 0.8, 5.5])
    nodes, weights = np.polynomial.legendre.leggauss(60)

    def rule(low, high):
        half = (high - low)[..., None] / 2
        z = low[..., None] + half * (nodes + 1)
        return z, half * weights * stats.norm.pdf(z)

    z, outer = (x.reshape(4, 60, 1, 1) for x in rule(edges[:-1], edges[1:]))
    # The inner panels end on the diagonal, where a density may have a cusp.
    cut = np.clip(z[..., 0], edges[:-1], edges[1:])
    others, inner = np.concatenate([rule(edges[:-1], cut), rule(cut, edges[1:])], axis=-1)
    log_density = family(LENGTH).pair(APART).logpdf(ndtr(z), ndtr(others))
    cells = np.exp(log_density.eval(mode="FAST_COMPILE")) * outer * inner
    return ndtr(edges), cells.sum(axis=(1, 3))


@pytest.fixture(scope="module")
def censored_model(family, uniforms):
    """The range is free; censoring brings in the CDF and its derivative, where there are pairs."""
    data = uniforms.isel(time=slice(400)).copy()
    data[::7, 2] = np.nan
    copula = family(None)
    return gc.Model(data, copula, gc.margins.Uniform(), censor=0.3 if copula.has_pairs else None)


def test_every_registered_copula_of_the_package_is_here():
    zoo = gc.extend.registered(gc.extend.Copula).values()
    tested = {type(family(LENGTH)) for family in FAMILIES.values()}
    assert {x for x in zoo if x.__module__.startswith("geocopula")} == tested


@pytest.mark.filterwarnings("ignore:logp of")
def test_logp_of_two_sites_is_the_pairs_density(family):
    u, copula = np.array([[0.3, 0.6], [0.9, 0.8]]), family(LENGTH)
    if not copula.has_pairs:
        pytest.skip("its density given the latent factors is tested with the factor models")
    tensors = [copula.logp(u, SITES[:2]), copula.pair(APART).logpdf(*u.T)]
    assert_allclose(*straight_line([], tensors)(), rtol=1e-4, atol=1e-5)


def test_simulated_margins_are_uniform(uniforms):
    assert min(stats.kstest(column, "uniform").pvalue for column in uniforms.values.T) > 1e-3


def test_density_has_unit_mass_and_uniform_margins(masses):
    edges, cells = masses
    assert_allclose(cells.sum(), 1, atol=1e-4)
    assert_allclose([cells.sum(axis=0), cells.sum(axis=1)], [np.diff(edges)] * 2, atol=1e-4)


def test_simulator_agrees_with_density(uniforms, masses):
    edges, cells = masses
    counts = np.histogram2d(*uniforms.values.T[:2], bins=np.r_[0, edges[1:-1], 1])[0]
    expected = cells / cells.sum() * counts.sum()
    usual = expected > 5
    lumped = [np.r_[x[usual], x[~usual].sum() + 1] for x in (counts, expected)]
    assert stats.chisquare(*lumped).pvalue > 1e-3


def test_gradient_matches_differences(censored_model):
    loglik, step = censored_model._posterior.loglik, 1e-5
    for length in (0.1, LENGTH, 2.0):
        slope = (loglik([length + step])[0] - loglik([length - step])[0]) / (2 * step)
        assert_allclose(loglik([length])[1], slope, rtol=1e-4, atol=1e-3)


def test_posterior_holds_the_true_range(censored_model):
    (row,) = az.summary(quick_fit(censored_model, ess=150), round_to="none").to_dict("records")
    assert abs(row["mean"] - LENGTH) < 3.5 * row["sd"] < LENGTH


def test_conditional_draws_are_calibrated_and_sharp(family, uniforms):
    # Three stations, so that the max-stable conditioning, on three neighbours, leaves none out.
    known, truth = uniforms.values[:300, 1:4], uniforms.values[:300, 0]
    model = gc.Model(observed(known, SITES[1:4]), family(LENGTH), gc.margins.Uniform())
    draws = pooled(model.predict(None, SITES[:1], draws=39, random_seed=2))[..., 0]
    # Three stations in one Smith storm fix the target exactly; such ties are broken at random.
    gaps = ndtri(draws) - ndtri(truth)
    below, tied = (gaps < -1e-3).sum(axis=0), (abs(gaps) <= 1e-3).sum(axis=0)
    ranks = below + np.random.default_rng(0).integers(tied + 1)
    assert stats.chisquare(np.bincount(ranks // 8, minlength=5)).pvalue > 1e-3
    assert np.mean((draws.mean(axis=0) - truth) ** 2) < 0.95 * truth.var()


def test_an_areas_draws_are_the_mean_of_its_cells_joint_draws(family, uniforms):
    data = observed(uniforms.values[:4, 1:4], SITES[1:4])
    model = gc.Model(data, family(LENGTH), gc.margins.Uniform())
    cells = xr.DataArray(np.ones((2, 2)), {"y": [0.3, 0.6], "x": [0.3, 0.6]})
    options = {"draws": 4, "random_seed": 2}
    joint = model.predict(None, cells, **options)
    assert_allclose(model.areal(None, cells, **options)[..., 0], joint.mean("site"))
