import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from geocopula.fields import factor_posterior
from geocopula.fields.base import Records
from geocopula.fields.factor import FactorField
from geocopula.likelihoods import factor
from geocopula.likelihoods.factor.loadings import NAMES
from geocopula.likelihoods.factor.score_map import ScoreMap
from geocopula.stations.errors import InputError
from geocopula.stations.geometry import Points
from support import reference

LOADINGS = np.array([[1.4, 0.8, 1.0], [0.8, 0.6, 0.3], [0.5, 0.7, 0.0], [1.0, 0.2, 0.0]])
MODELS = {
    "exponential": (factor.Exponential(), None),
    "pareto": (factor.Pareto(2), None),
    "weibull": (factor.Weibull(0.5), None),
    "noise": (factor.Pareto(2), [0.8, 0.0, 0.4]),
}


def separable(lags):
    return (np.exp(-lags.distance / 3) * 0.4 ** (lags.first_variable != lags.second_variable))[None]


def line(sites, variables):
    return Points.at(np.arange(sites)[:, None] * [1.0, 0, 0], variables)


def field_of(name, draws):
    return FactorField(separable, np.tile(LOADINGS, (draws, 1, 1)), *MODELS[name])


def records_of(points, scores):
    times = len(scores)
    seeds = np.arange(times, dtype=np.uint32)
    return Records(points, scores[None], np.zeros(scores.shape, bool), seeds)


@pytest.mark.parametrize("name", MODELS)
def test_simulation_has_normal_margins_and_the_pair_law(name):
    law, noise = MODELS[name]
    scores = field_of(name, 1).simulate(line(2, 3), 40_000, np.random.default_rng(0))[0]
    assert min(stats.kstest(column, "norm").pvalue for column in scores.T) > 0.002
    for other, variables, r in [(1, (0, 0), np.exp(-1 / 3)), (2, (0, 1), 0.4)]:
        expected = factor.spearman(r, LOADINGS, variables, law=law, noise=noise)
        assert stats.spearmanr(scores[:, [0, other]])[0] == pytest.approx(expected, abs=0.012)


@pytest.mark.parametrize("case", reference("factor_values")["pair_dependence"]["cases"])
def test_simulation_has_the_reference_pearson_correlation(case):
    r, loadings = case["gaussian_correlation"], np.array([case["loadings"][x] for x in NAMES])
    field = FactorField(lambda lags: np.array([[[1, r], [r, 1]]]), loadings[None])
    points = line(2, 2)[2 * np.array(case["variables"]) + [0, 1]]
    scores = field.simulate(points, 200_000, np.random.default_rng(0))[0]
    margins = (np.append(loadings[:, k], 0) for k in case["variables"])
    values = [
        ScoreMap(margin, factor.Exponential()).values(z)
        for margin, z in zip(margins, scores.T, strict=True)
    ]
    assert np.corrcoef(values)[0, 1] == pytest.approx(case["pearson"], abs=0.005)


@pytest.mark.parametrize("case", reference("factor_values")["conditional"]["cases"])
@pytest.mark.parametrize("proposals", [200_000, 0], ids=["rejection", "resampling"])
def test_conditional_law_matches_reference(case, proposals, monkeypatch):
    monkeypatch.setattr(factor_posterior, "_MOST_PROPOSALS", proposals)
    draws, times = 500, 40 if proposals else 10
    matrix, scores = np.array(case["Sigma"]), ndtri(np.array(case["u"], float))
    points, index = line(4, case["n_variables"]), [target["index"] for target in case["targets"]]

    def correlation(lags):
        return (matrix if lags.east.shape[1] == len(matrix) else matrix[:, index])[None]

    loadings = np.tile([case["loadings"][name] for name in NAMES], (draws, 1, 1))
    sampler = FactorField(correlation, loadings).marginal(
        records_of(points, np.tile(scores, (times, 1)))
    )
    u = ndtr(sampler(points[np.array(index)])).reshape(draws * times, -1)
    levels = np.array(case["levels"])
    for found, target in zip(u.T, case["targets"], strict=True):
        shares = np.mean(found[:, None] < target["quantile_u"], axis=0)
        assert (np.abs(shares - levels) < 4 * np.sqrt(levels * (1 - levels) / len(u))).all()
        assert abs(found.mean() - target["mean_u"]) < 4 * found.std() / np.sqrt(len(u))


@pytest.mark.parametrize("name", MODELS)
def test_conditional_draws_give_uniform_pit(name):
    points, rng, draws = line(5, 3), np.random.default_rng(1), 9
    truth = field_of(name, 1).simulate(points, 400, rng)[0]
    hidden = points.site == 2
    scores = np.where(rng.random(truth.shape) < 0.2, np.nan, truth)
    scores[::2, points.variable == 1] = np.nan
    scores[0] = np.nan
    records = records_of(points, scores).at(~hidden)
    found = field_of(name, draws).joint(records, points[hidden])
    # The contrast also tests the dependence between the targets.
    for weights in [*np.eye(3), [1, -1, 0]]:
        ranks = np.sum(found @ weights < truth[:, hidden] @ weights, axis=0)
        assert stats.chisquare(np.bincount(ranks, minlength=draws + 1)).pvalue > 0.002
    assert np.corrcoef(found[..., 0].mean(axis=0), truth[:, 2])[0, 1] > 0.7


@pytest.mark.parametrize("name", MODELS)
def test_draws_depend_on_neither_other_times_nor_other_targets(name):
    points, field = line(4, 3), field_of(name, 5)
    scores = field.simulate(points, 3, np.random.default_rng(0))[0]
    scores[1, :5] = np.nan
    records, targets = records_of(points, scores), Points.at(np.array([[0.5, 1, 0]]), 3, 4)
    whole = field.marginal(records)(targets)
    later = Records(points, scores[None, 1:], records.censored[1:], records.seeds[1:])
    part = pickle.loads(pickle.dumps(field)).marginal(later)(targets[1:])
    np.testing.assert_allclose(part, whole[:, 1:, 1:], atol=1e-9)
    stations = field.joint(records, points)
    seen = ~np.isnan(scores)
    np.testing.assert_allclose(stations[:, seen], np.tile(scores[seen], (5, 1)), atol=1e-3)
    assert np.isfinite(stations).all()


@pytest.mark.parametrize("law", [factor.Exponential(), factor.Pareto(2)])
def test_no_factors_give_kriging(law):
    points, draws = line(2, 1), 400
    field = FactorField(separable, np.zeros((draws, 4, 1)), law)
    found = field.marginal(records_of(points[:1], np.array([[1.5]])))(points[1:])
    r = np.exp(-1 / 3)
    assert (found.mean(), found.var(ddof=1)) == pytest.approx((1.5 * r, 1 - r * r), abs=1e-6)


def test_bad_input_is_named():
    points, field = line(2, 3), field_of("exponential", 2)
    records = records_of(points, np.zeros((1, 6)))
    with pytest.raises(InputError, match="censored"):
        field.marginal(replace(records, censored=~records.censored))
    with pytest.raises(InputError, match="tail"):
        field.marginal(records_of(points, np.full((1, 6), np.inf)))
    with pytest.raises(InputError, match="cover 3 variables"):
        field.joint(records, line(1, 4))
    with pytest.raises(InputError, match="draw, 4, variable"):
        FactorField(separable, LOADINGS)
