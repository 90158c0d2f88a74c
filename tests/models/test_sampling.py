"""What `fit` samples, and what its draws claim."""

import warnings

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from scipy.special import softmax

import geocopula as gc
from geocopula.likelihoods.bivariate.base import REAL
from geocopula.models.inference.calibration import Calibration
from geocopula.models.inference.density import log_density
from geocopula.models.inference.importance import importance_sample, pareto_smoothed
from geocopula.models.inference.loglik import Loglik
from geocopula.models.inference.results import warn_unless_converged
from geocopula.models.model import posterior_of
from geocopula.models.parameters import Parameter
from geocopula.models.parameters.priors import INTERPRETED, prior
from geocopula.models.parameters.space import Space

QUICK = {"method": "importance", "random_seed": 0, "progressbar": False}


def records(sites, times):
    """Standard normal at every site, with correlation 0.9 exp(-h / 0.5)."""
    rng = np.random.default_rng(0)
    xy, ids = rng.random((sites, 2)), [f"s{k}" for k in range(sites)]
    cov = 0.9 * np.exp(-np.linalg.norm(xy[:, None] - xy, axis=-1) / 0.5) + 0.1 * np.eye(sites)
    values = pd.DataFrame(rng.multivariate_normal(np.zeros(sites), cov, times), columns=ids)
    return gc.observations(values, pd.DataFrame(xy, ids, ["x", "y"]))


def small_model(data=None, length=None, nugget=None, **options):
    copula = gc.Gaussian(gc.PoweredExponential(length, nugget, smoothness=1))
    data = records(6, 60) if data is None else data
    return gc.Model(data, copula, gc.margins.Normal(0, 1), **options)


def nugget_on_a_grid(extra=lambda x: 0):
    """Give the posterior's mean and sd under a flat prior, with SciPy alone."""
    data, grid = records(6, 60), np.linspace(0.001, 0.7, 700)
    xy = np.column_stack([data["x"], data["y"]])
    shape = np.exp(-np.linalg.norm(xy[:, None] - xy, axis=-1) / 0.5)
    laws = (stats.multivariate_normal(cov=(1 - x) * shape + x * np.eye(6)) for x in grid)
    heights = np.array([law.logpdf(data.values).sum() for law in laws]) + extra(grid)
    weights = np.exp(heights - heights.max())
    mean = np.average(grid, weights=weights)
    return mean, np.average((grid - mean) ** 2, weights=weights) ** 0.5


def test_nuts_draws_from_the_posterior():
    model = small_model(length=0.5, nugget=pm.Uniform.dist(0, 1))
    idata = model.fit(chains=2, random_seed=0, progressbar=False)
    (mean, sd), drawn = nugget_on_a_grid(), idata["posterior"]["nugget"]
    assert drawn.shape == (2, 1000) and "diverging" in idata["sample_stats"]
    assert abs(drawn.mean() - mean) < 0.15 * sd and abs(drawn.std() / sd - 1) < 0.12


PRIORS = [
    lambda: pm.Normal.dist(0.5, 1),
    lambda: pm.TruncatedNormal.dist(0.5, 1, lower=0),
    lambda: pm.Truncated.dist(pm.Gamma.dist(2, 2), upper=3),
    lambda: pm.Triangular.dist(0, 2, 0.7),
    lambda: pm.Beta.dist(1, 1),
    lambda: pm.Weibull.dist(2, 1),
    lambda: pm.Pareto.dist(2, 0.1),
    lambda: pm.HalfCauchy.dist(1),
    lambda: pm.Laplace.dist(0.5, 1),
]


@pytest.mark.parametrize(
    "given", [x if k < 3 else pytest.param(x, marks=pytest.mark.slow) for k, x in enumerate(PRIORS)]
)
def test_the_sampled_density_is_pymcs(given):
    model = small_model(length=given())
    density, point = log_density(model, posterior_of(model).space), np.array([-0.3, -1.5])
    named = {x.name: value for x, value in zip(model.value_vars, point, strict=True)}
    height, gradient = density(point)
    assert height == pytest.approx(model.compile_logp(mode=INTERPRETED)(named), rel=1e-12)
    slopes = [(density(point + h)[0] - density(point - h)[0]) / 2e-5 for h in 1e-5 * np.eye(2)]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5)


@pytest.mark.parametrize("kind", ["potential", "observed"])
def test_importance_sampling_counts_added_terms(kind):
    with small_model(length=0.5, nugget=pm.Uniform.dist(0, 1)) as model:
        if kind == "potential":
            pm.Potential("known", pm.logp(pm.Normal.dist(0.5, 0.01), model["nugget"]))
        else:
            pm.Normal("measured", model["nugget"], 0.01, observed=0.5)
        pm.Deterministic("sill", 1 - model["nugget"])
    drawn = model.fit(**QUICK)["posterior"]
    mean, sd = nugget_on_a_grid(stats.norm(0.5, 0.01).logpdf)
    assert abs(drawn["nugget"].mean() - mean) < 0.2 * sd
    np.testing.assert_allclose(drawn["sill"], 1 - drawn["nugget"])


def test_importance_sampling_refuses_added_variables():
    with small_model() as model:
        pm.Normal("offset")
    with pytest.raises(gc.InputError, match="offset"):
        model.fit(**QUICK)


@pytest.mark.parametrize(
    "options",
    [
        QUICK | {"draws": 2 * 10**9},
        QUICK | {"ess": 10**9},
        {"draws": 10**9},
        {"draws": 10**5, "chains": 100},
    ],
)
def test_too_many_draws_are_refused_before_any_work(options):
    model = small_model()
    with pytest.raises(gc.InputError, match="at most"):
        model.fit(**options)
    assert posterior_of(model).known_calibration is None


def test_arviz_does_not_count_copies_of_a_draw():
    idata = small_model(likelihood="pairwise").fit(draws=20_000, **QUICK)
    claimed = az.summary(idata, round_to="none")["ess_bulk"] / idata["posterior"].effective_draws
    assert claimed.between(0.5, 1.5).all()


def test_smoothing_keeps_the_order_of_weights_and_finds_their_tail():
    log_weights = -0.6 * np.log(np.linspace(0, 1, 4001)[1:] - 1 / 8000)  # A Pareto tail of 0.6.
    weights, k_hat = pareto_smoothed(log_weights)
    assert np.all(np.diff(weights) <= 0) and k_hat == pytest.approx(0.6, abs=0.05)


@pytest.mark.parametrize("kept", [[5], range(0, 200, 5)])
def test_times_without_records_change_nothing(kept):
    data = records(12, 200)
    short, padded = (
        small_model(x, nugget=0.1, likelihood="pairwise")
        for x in (data.isel(time=list(kept)), data.where(data["time"].isin(list(kept))))
    )
    # Simulated data sets differ between the two, and resamples do not.
    close = {"rel": 0.3 if len(kept) == 1 else 1e-6}
    precision = [posterior_of(x).calibration.precision.item() for x in (short, padded)]
    assert precision[1] == pytest.approx(precision[0], **close)
    assert padded.estimate().stderr == pytest.approx(short.estimate().stderr, **close)


def test_lone_records_do_not_narrow_the_posterior():
    data = records(12, 200)
    lone = data.where((data["time"] == 5) | (data["site"] == "s0"))
    precision = [
        posterior_of(small_model(x, nugget=0.1, likelihood="pairwise")).calibration.precision.item()
        for x in (data.isel(time=[5]), lone)
    ]
    assert precision[1] == pytest.approx(precision[0], rel=0.3)


def test_importance_sampling_weighs_two_separate_peaks():
    """Ten dimensions, with 30% of the mass on a peak six standard deviations away."""
    far, names = np.r_[[3.0] * 4, np.zeros(6)], list("abcdefghij")

    def height(x):
        logs = np.log([0.7, 0.3]) - np.array([x @ x, (x - far) @ (x - far)]) / 2
        return np.logaddexp(*logs), softmax(logs)[1] * far - x

    flat = prior("Normal", mu=0, sigma=1)
    space = Space([Parameter(name, REAL, np.array(np.nan), flat) for name in names])
    mode = Calibration(np.zeros(10), np.eye(10), np.eye(10), np.zeros(10))
    shares = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x, _ = importance_sample(Loglik(None, space), mode, 1000, 400, rng, False, height)
        shares.append(np.mean(x[:, :4].mean(axis=1) > 1.5))
        assert abs(x[:, 4:].std() - 1) < 0.06
    # The search for peaks is random, and may miss one.
    assert np.median(shares) == pytest.approx(0.3, abs=0.05)


def test_the_calibrated_surface_is_the_models_density():
    model = small_model(length=pm.LogNormal.dist(0, 0.1), likelihood="pairwise")
    posterior = posterior_of(model)
    ours, pymcs = (
        posterior.calibration.surface(posterior.loglik),
        log_density(model, posterior.space),
    )
    point = posterior.calibration.mode + [0.2, -0.5]
    assert ours(point)[0] == pytest.approx(pymcs(point)[0], rel=1e-10)
    np.testing.assert_allclose(ours(point)[1], pymcs(point)[1], rtol=1e-5)


def test_chains_that_failed_are_reported():
    posterior, rng = posterior_of(small_model()), np.random.default_rng(0)
    draws = {"range": rng.random((2, 500)), "nugget": rng.random((2, 500))}
    with warnings.catch_warnings(action="error"):
        warn_unless_converged(az.from_dict({"posterior": draws}), posterior)
    draws["nugget"][0] += 0.5
    flags = {"diverging": np.arange(1000).reshape(2, 500) < 100}
    with pytest.warns(gc.GeocopulaWarning, match="disagree on 'nugget'.*10% of the draws diverged"):
        warn_unless_converged(az.from_dict({"posterior": draws, "sample_stats": flags}), posterior)


def test_the_readmes_fit_converges_with_its_defaults():
    """No seed is given: the sampler's settings must work from any."""
    rain = gc.load_example("belgium_hourly", drop_faulty=True)
    idata = gc.Model(rain, gc.ChiSquare(), margin=gc.margins.Rain()).fit(progressbar=False)
    table = az.summary(idata, kind="diagnostics", round_to="none")
    assert table["r_hat"].max() < 1.01 and table[["ess_bulk", "ess_tail"]].min().min() > 400
    assert idata["sample_stats"]["diverging"].sum() <= 4
