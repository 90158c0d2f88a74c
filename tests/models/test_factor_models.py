import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, settings, strategies as st
from scipy import optimize, stats
from scipy.spatial.distance import cdist

import geocopula as gc
from geocopula.likelihoods.factor import Exponential, Pareto, Weibull

Uniform = gc.margins.Uniform
SITES = pd.DataFrame(np.random.default_rng(0).random((6, 2)), list("abcdef"), ["x", "y"])
KNOWN = gc.PoweredExponential(0.5, 0, 1)
LMC = gc.LMC(KNOWN, gc.PoweredExponential(1, 0, 1), [0.8, 0.6])
LMC3 = gc.LMC(KNOWN, KNOWN, [0.8, 0.6, -0.3])
LOADINGS = {"upper_common": [1.5, 1.2], "lower_common": [0.5, 0.7]}
OWN = {"upper_own": [0.6, 0], "lower_own": [1.1, 0]}
THREE = {"upper_common": [1.2, 0.8, 1.0], "lower_common": [0.5, 1.0, 0.7]}
COMMON_ONLY = {"upper_own": 0, "lower_own": 0}
QUIET = {"random_seed": 1, "progressbar": False}


@pytest.fixture(scope="module")
def two():
    truth = gc.FactorCopula(LMC, **LOADINGS, **OWN)
    return truth.simulate(SITES, 150, random_seed=1, variables=["heat", "drought"])


@pytest.fixture(scope="module")
def fit(two):
    model = gc.Model(two, gc.FactorCopula(LMC), Uniform())
    return model, model.fit("importance", draws=300, ess=150, **QUIET)


def by_quadrature(u, loading, law):
    """The log density of one replicate of Z + loading E, from SciPy alone."""
    normal = stats.multivariate_normal(cov=np.exp(-cdist(SITES[:3], SITES[:3]) / 0.5))
    nodes, weights = np.polynomial.legendre.leggauss(400)
    shifts, weights = (
        loading * law.isf(((nodes + 1) / 2) ** 4),
        2 * weights * ((nodes + 1) / 2) ** 3,
    )
    w = np.array(
        [
            optimize.brentq(lambda x, p=p: weights @ stats.norm.cdf(x - shifts) - p, -9, 99)
            for p in u
        ]
    )
    margins = stats.norm.pdf(w[:, None] - shifts) @ weights
    return np.log(weights @ normal.pdf(w - shifts[:, None]) / margins.prod())


def test_one_variable_has_the_density_of_its_definition():
    copula = gc.FactorCopula(KNOWN, 1.3, 0)
    data = copula.simulate(SITES[:3], 5, random_seed=0)
    expected = sum(by_quadrature(u, 1.3, stats.expon) for u in data.values)
    assert gc.Model(data, copula, Uniform()).estimate().loglik == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("law", "frozen"), [(Pareto(3), stats.lomax(3)), (Weibull(0.6), stats.weibull_min(0.6))]
)
def test_latent_factors_are_integrated_out_of_the_pointwise_likelihood(law, frozen):
    data = gc.FactorCopula(KNOWN, 1.3, 0, factors=law).simulate(SITES[:3], 12, random_seed=0)
    model = gc.Model(data, gc.FactorCopula(KNOWN, lower_common=0, factors=law), Uniform())
    found = model._posterior.pointwise(np.r_[1.3, np.zeros(12)])
    np.testing.assert_allclose(found, [by_quadrature(u, 1.3, frozen) for u in data.values], 0, 0.12)


def test_an_unseen_third_variable_leaves_the_exact_likelihood_of_two():
    data = gc.FactorCopula(LMC3, **THREE, **COMMON_ONLY).simulate(SITES, 12, random_seed=0)
    data[1:, :, 2] = np.nan
    three = gc.Model(data, gc.FactorCopula(LMC3, **COMMON_ONLY), Uniform())._posterior
    found = three.pointwise(np.r_[*THREE.values(), np.zeros(24)])[1:].sum()
    first = {name: values[:2] for name, values in THREE.items()}
    copula = gc.FactorCopula(gc.LMC(KNOWN, KNOWN, [0.8, 0.6]), **first, **COMMON_ONLY)
    expected = gc.Model(data[1:, :, :2], copula, Uniform()).estimate().loglik
    assert found == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize(
    ("given", "sizes"),
    [
        ({}, [2, 2, 1, 1]),
        (COMMON_ONLY, [2, 2, 0, 0]),
        ({"upper_own": [0, None], "lower_own": [0, None]}, [2, 2, 1, 1]),
        ({"upper_own": pm.HalfNormal.dist(), "lower_own": [None, None]}, [2, 2, 2, 2]),
    ],
    ids=["restricted", "common only", "other order", "full"],
)
def test_the_variants_have_their_free_loadings(two, given, sizes):
    model = gc.Model(two, gc.FactorCopula(LMC, **given), Uniform())
    free = {p.name: p.size for p in model._problem.free}
    assert [free.get(name, 0) for name in LOADINGS | OWN] == sizes
    assert "noise" not in repr(model)


def test_the_posterior_holds_the_truth_and_suits_arviz(fit):
    table = az.summary(fit[1], round_to="none")
    for name, values in (LOADINGS | OWN).items():
        for variable, value in zip(["heat", "drought"], values, strict=True):
            if value:
                row = table.loc[f"{name}[{variable}]"]
                assert abs(row["mean"] - value) < 3 * row["sd"] < 1


def test_loo_prefers_the_factor_copula_on_its_own_data(two, fit):
    rival = gc.Model(two, gc.Gaussian(gc.LMC(*[gc.PoweredExponential(None, 0, 1)] * 2)), Uniform())
    table = az.compare({"factor": fit[1], "Gaussian": rival.fit("importance", ess=100, **QUIET)})
    assert table.index[0] == "factor"
    assert abs(table.loc["Gaussian", "elpd_diff"]) > 2 * table.loc["Gaussian", "dse"]


def test_summaries_follow_each_draw(fit):
    model, idata = fit
    drawn = model._draws(idata, 20)
    largest = np.maximum(drawn["upper_common"], drawn["upper_own"])[:, 0]
    eta = np.sqrt(2 * (1 - 0.64 * np.exp(-0.6) - 0.36 * np.exp(-0.3))) / largest
    found = model.dependence(idata, "upper_tail", 0.3, variables="heat", draws=20)
    np.testing.assert_allclose(found[:, 0], 2 * stats.norm.sf(eta / 2))
    husler_reiss = sum(w * stats.norm.cdf(eta / 2 + np.log(w / (1 - w)) / eta) for w in (0.2, 0.8))
    found = model.pickands(idata, 0.3, [0.2], 20, variables="heat")
    np.testing.assert_allclose(found[:, 0], husler_reiss)


@pytest.mark.parametrize(
    ("measure", "estimator"), [("spearman_rho", stats.spearmanr), ("kendall_tau", stats.kendalltau)]
)
def test_rank_correlations_across_variables_match_the_models_simulation(fit, measure, estimator):
    model, idata = fit
    new = model.simulate(idata, 20_000, pd.DataFrame({"x": [0, 0.4], "y": 0.0}), random_seed=0)
    found = model.dependence(idata, measure, 0.4, variables=("heat", "drought"), draws=50).mean()
    assert found == pytest.approx(estimator(new[:, 0, 0], new[:, 1, 1])[0], abs=0.025)


def test_factors_keep_tau_from_falling_to_zero():
    copula = gc.FactorCopula(KNOWN, 0.5, 0.3)
    assert copula.effective_range(0.05) == np.inf
    assert copula.dependence("kendall_tau", copula.effective_range(0.4)) == pytest.approx(0.4, 1e-3)


@given(st.lists(st.floats(0.05, 3), min_size=4, max_size=4), st.floats(0, 2))
@settings(max_examples=10)
def test_tau_and_rho_obey_their_inequalities(loadings, distance):
    copula = gc.FactorCopula(KNOWN, *loadings)
    tau, rho = (copula.dependence(x, distance) for x in ("kendall_tau", "spearman_rho"))
    assert (3 * tau - 1) / 2 - 1e-3 <= rho <= (1 + 2 * tau - tau**2) / 2 + 1e-3


def test_a_prediction_has_the_conditional_law_of_the_pair():
    copula, place = gc.FactorCopula(KNOWN, 1.3, 0.4), pd.DataFrame({"x": [0.3], "y": [0.0]})
    sites = pd.DataFrame({"x": [0.0, 1], "y": 0.0}, ["a", "b"])
    data = gc.observations(pd.DataFrame({"a": [0.97, 0.4], "b": [np.nan, 0.5]}), sites)
    found = gc.Model(data, copula, Uniform()).krige(
        None, place, times=[0], thresholds=[0.8, 0.95], draws=4000, **QUIET
    )
    levels = 0.97 + np.array([-1e-4, 1e-4])
    for threshold, chance in zip([0.8, 0.95], found["exceedance"].values.ravel(), strict=True):
        cdf = gc.likelihoods.factor.pair_cdf(
            levels, threshold, np.exp(-0.6), [[1.3], [0.4], [0], [0]]
        )
        assert chance == pytest.approx(1 - np.diff(cdf)[0] / 2e-4, abs=0.02)


def test_a_variable_missing_at_a_station_is_filled_from_the_other(two):
    hidden = two.copy()
    hidden.loc[:, "c", "drought"] = np.nan
    hidden.loc[::3, :, "heat"] = np.nan
    model = gc.Model(hidden, gc.FactorCopula(LMC, **LOADINGS, **OWN), Uniform())
    filled = model.predict(None, draws=39, **QUIET).isel(chain=0)
    assert (filled.where(hidden.notnull()) - hidden).fillna(0).pipe(abs).max() == 0
    ranks = (filled < two).sum("draw").sel(site="c", variable="drought")
    assert stats.kstest((ranks + 0.5) / 40, "uniform").pvalue > 0.01
    assert filled.sel(site="c", variable="drought").std("draw").mean() < 0.15


def test_a_record_exceeds_with_itself_even_with_noise():
    copula = gc.FactorCopula(KNOWN, 1, 0, factors=Pareto(3), noise=2)
    model = gc.Model(copula.simulate(SITES, 12, random_seed=0), copula, Uniform())
    chances = model.conditional_exceedance(None, "a", level=0.9, draws=1)[0]
    assert chances[0] == pytest.approx(1) and chances[1:].max() < 0.5
    assert "noise = [2]" in repr(model)


@pytest.mark.parametrize("pooled", [False, True])
def test_ranks_are_warned_of(two, pooled):
    with pytest.warns(gc.GeocopulaWarning, match="ranks bias"):
        gc.Model(two, gc.FactorCopula(), gc.margins.Ranks(pooled))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"upper_common": [1, 2, 3]}, "upper_common needs one value for each"),
        ({"lower_own": -1}, "lower_own"),
        ({"noise": 1}, "Pareto"),
        ({"factors": Exponential}, "call it"),
        ({"correlation": KNOWN}, "LMC"),
    ],
)
def test_bad_arguments_are_named(two, given, message):
    with pytest.raises(gc.InputError, match=message):
        gc.Model(two, gc.FactorCopula(**given), Uniform())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("correlation", "truth", "fixed"),
    [
        (LMC, LOADINGS, COMMON_ONLY),
        (LMC3, THREE, COMMON_ONLY),
        (KNOWN, {"upper_common": 1.5, "lower_common": 0.8}, {"factors": Weibull(0.7)}),
        (KNOWN, {"upper_common": 2.0, "noise": 1.0}, {"factors": Pareto(3), "lower_common": 0}),
    ],
    ids=["exact", "three variables", "Weibull", "Pareto noise"],
)
def test_nuts_recovers_the_loadings(correlation, truth, fixed):
    data = gc.FactorCopula(correlation, **truth, **fixed).simulate(SITES, 60, random_seed=1)
    model = gc.Model(data, gc.FactorCopula(correlation, **dict.fromkeys(truth), **fixed), Uniform())
    idata = model.fit(chains=2, draws=200, tune=200, **QUIET)
    table = az.summary(idata, var_names=list(truth), round_to="none")
    assert (abs(table["mean"] - np.hstack(list(truth.values()))) < 3.5 * table["sd"]).all()
    assert table["r_hat"].max() < 1.1
    assert ("log_likelihood" in idata.children) == ("noise" not in truth)
    scores = gc.cross_validate(model, idata, folds=2, draws=40, progressbar=False)
    assert scores["covered"].mean() == pytest.approx(0.88, abs=0.07)
