"""A `Model` is a PyMC model: PyMC's and ArviZ's own functions work on it."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri

import geocopula as gc
from support.fields import gaussian_records, observed, quick_fit, square_sites

pytestmark = pytest.mark.xdist_group("nuts")  # They share one compiled graph with the demo.
NAMES = ["range", "nugget", "smoothness", "noncentrality"]


@pytest.fixture(scope="module")
def model():
    sites = square_sites(8)
    rain = np.maximum((gaussian_records(sites, 150) + 1) ** 2 - 1, 0)
    rain[::9, 2] = np.nan
    return gc.Model(observed(rain, sites), gc.ChiSquare(), gc.margins.Rain())


@pytest.fixture(scope="module")
def idata(model):
    # Chains differ between processors, and more draws keep chance out of R-hat.
    return model.fit(draws=3000, random_seed=1, progressbar=False)


def assert_same_posterior(first, second):
    for name in NAMES:
        a, b = (x.posterior[name].values for x in (first, second))
        levels = [0.05, 0.25, 0.5, 0.75, 0.95]
        found = [np.mean(a < x) for x in np.quantile(b, levels)]
        # Monte Carlo error is about 0.11 at the outer levels.
        assert_allclose(ndtri(found), ndtri(levels), atol=0.4, err_msg=name)


def test_fit_converges_and_importance_sampling_agrees(model, idata):
    summary = az.summary(idata, round_to="none")
    assert sorted(summary.index) == sorted(NAMES)
    assert summary["r_hat"].max() < 1.01
    assert summary["ess_bulk"].min() > 800
    assert idata.sample_stats["diverging"].mean() < 0.002
    assert_same_posterior(idata, quick_fit(model, ess=1000))


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_plain_sample_in_two_processes_gives_the_same_posterior(model, idata, sampler):
    options = {"draws": 1000, "tune": 400, "chains": 2, "cores": 2, "progressbar": False}
    assert_same_posterior(
        idata, pm.sample(model=model, nuts_sampler=sampler, random_seed=1, **options)
    )


@pytest.mark.filterwarnings("error:The following trace variables were implicitly frozen")
@pytest.mark.parametrize("quick", [False, True])
def test_predictive_sampling_and_arviz_plots(model, idata, quick):
    idata = quick_fit(model) if quick else idata
    prior = pm.sample_prior_predictive(20, model=model, random_seed=1)
    assert prior.prior_predictive["records"].shape == (1, 20, 150, 8)
    some = idata.isel(draw=slice(10))
    pm.sample_posterior_predictive(some, model, random_seed=1, extend_inferencedata=True)
    new = some.posterior_predictive["records"]
    assert_allclose((new == 0).mean(), (model.data == 0).sum() / model.data.count(), atol=0.03)
    assert len(az.plot_trace(idata).viz["figure"].item().axes) >= len(NAMES)
    assert az.plot_ppc_dist(some, kind="ecdf", num_samples=10).viz["figure"].item().axes[0].lines
    plt.close("all")


@pytest.mark.slow
def test_find_map_lands_inside_the_posterior(model, idata):
    found = pm.find_MAP(model=model, progressbar=False)
    for name in NAMES:
        assert 0.03 < (idata.posterior[name] < found[name]).mean() < 0.97


def test_a_pairwise_likelihood_is_not_offered_to_loo(idata):
    assert "log_likelihood" not in idata.children


def test_printing_shows_the_parts_and_every_prior(model):
    text = repr(model)
    for part in ("8 sites", "ChiSquare", "Rain", "pairwise", "units of x and y"):
        assert part in text
    assert all(f"{name} ~ " in text for name in NAMES)


def test_a_model_built_inside_another_stays_apart_and_priors_are_copied(model):
    prior = pm.Gamma.dist(2, 1)
    with pm.Model() as outer:
        inner = gc.Model(model.data, gc.ChiSquare(gc.Matern(prior, 0.1, 0.5), prior), model.margin)
    assert not outer.free_RVs
    assert prior.name is None
    assert [x.name for x in inner.free_RVs] == ["range", "noncentrality"]
    first, second = pm.draw(inner.free_RVs, random_seed=0, mode="FAST_COMPILE")
    assert first != second


def test_an_unbounded_parameter_works_when_no_prior_is_a_default():
    sites = square_sites(5)
    data = observed(3 + gaussian_records(sites, 30), sites)
    margin = gc.margins.Normal(pm.Normal.dist(0, 10), 1)
    model = gc.Model(data, gc.Gaussian(gc.Matern(0.5, 0.1, 0.5)), margin)
    logp, (name,) = model.compile_logp(mode="FAST_COMPILE"), model.initial_point()
    assert np.isfinite(logp({name: np.array(0.0)}))
    assert logp({name: np.array(0.0)}) > logp({name: np.array(100.0)})
