"""Prediction from the times before and after, against a dense Gaussian calculation."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings, strategies as st
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

import geocopula as gc
from geocopula.fields.dynamics import Dynamics

PLACES = np.random.default_rng(0).random((5, 2)) * 50
SITES = pd.DataFrame(PLACES[:4], list("abcd"), ["x", "y"])
NEW = pd.DataFrame(PLACES[4:], ["new"], ["x", "y"])
DAYS = pd.date_range("2020-01-01", periods=24)
QUIET = {"random_seed": 1, "progressbar": False}

SPACE = np.exp(-cdist(PLACES, PLACES) / 40)
NOISY = 0.8 * SPACE + 0.2 * np.eye(5)
APART = abs(np.arange(25) - np.arange(25)[:, None])


def exponential(reach, nugget=None, on=None):
    return gc.PoweredExponential(reach, nugget, 1, on=on)


LAYERS = gc.Sum(
    exponential(40),
    gc.Product(exponential(10), exponential(3, on="time")),
    weights=[1, 2],
    nugget=0.1,
)
MODELS = {
    "AR1": (exponential(40, 0.2), gc.AR1(0.8), np.kron(0.8**APART, NOISY)),
    "MA1": (exponential(40, 0.2), gc.MA1(0.5), np.kron((APART == 0) + 0.4 * (APART == 1), NOISY)),
    "layers": (
        LAYERS,
        None,
        0.3 * np.kron(APART == 0, SPACE)
        + 0.6 * np.kron(np.exp(-APART / 3), SPACE**4)
        + 0.1 * np.eye(125),
    ),
}


def case(name, **options):
    """Give a model, its scores (25 days, 5 sites) with NaN where unknown, and their covariance."""
    correlation, serial, matrix = MODELS[name]
    scores = np.random.default_rng(3).multivariate_normal(np.zeros(125), matrix).reshape(25, 5)
    scores[24], scores[:, 4], scores[8:13, 1], scores[10], scores[0, 2] = [np.nan] * 5
    table = pd.DataFrame(ndtr(scores[:24, :4]), DAYS, SITES.index)
    data = gc.observations(table.drop(DAYS[10]), SITES)
    return (
        gc.Model(data, gc.Gaussian(correlation), gc.margins.Uniform(), serial=serial, **options),
        scores,
        matrix,
    )


def conditional(scores, matrix):
    seen = ~np.isnan(scores.ravel())
    weights = np.linalg.solve(matrix[np.ix_(seen, seen)], matrix[seen]).T
    return (weights @ scores.ravel()[seen]).reshape(25, 5), matrix - weights @ matrix[seen]


def assert_law(drawn, cells, scores, matrix, jointly=0.06):
    mean, covariance = conditional(scores, matrix)
    covariance = covariance[np.ix_(*[np.ravel_multi_index(cells, (25, 5))] * 2)]
    sd = np.sqrt(np.diag(covariance))
    assert abs((drawn.mean(axis=0) - mean[cells]) / sd).max() < 0.08
    np.testing.assert_allclose(drawn.std(axis=0), sd, rtol=0.05)
    assert abs(np.corrcoef(drawn.T) - covariance / np.outer(sd, sd)).max() < jointly


@pytest.mark.parametrize("name", MODELS)
def test_gaps_are_drawn_together_from_all_times(name):
    model, scores, matrix = case(name)
    drawn = model.predict(None, draws=4000, **QUIET).reindex(time=DAYS)[0].values
    cells = np.array([0, 8, 9, 11, 12]), np.array([2, 1, 1, 1, 1])
    assert_law(ndtri(drawn[:, *cells]), cells, scores, matrix)
    seen = ~np.isnan(scores[:24, :4])
    assert (drawn[:, seen] == model.data.reindex(time=DAYS).values[seen]).all()


@pytest.mark.parametrize("name", MODELS)
def test_a_new_site_and_the_next_day_follow_the_dense_law(name):
    model, scores, matrix = case(name)
    drawn = model.predict(None, NEW, times=DAYS[[8, 9, 11, 20]], draws=4000, **QUIET)
    cells = np.array([8, 9, 11, 20]), np.full(4, 4)
    assert_law(ndtri(drawn.values[0, ..., 0]), cells, scores, matrix, jointly=0.15)
    ahead = model.predict(None, times="2020-01-25", draws=4000, **QUIET)
    assert ahead["time"].values == np.datetime64("2020-01-25")
    assert_law(ndtri(ahead.values[0, :, 0]), (np.full(4, 24), np.arange(4)), scores, matrix)
    with pytest.raises(gc.InputError, match="2020-01-26"):
        model.predict(None, times="2020-01-26")


def test_a_summary_does_not_depend_on_the_other_times_asked_for():
    model, scores, matrix = case("layers")
    one, some = (model.krige(None, times=x, draws=2000, **QUIET) for x in (DAYS[9], DAYS[[2, 9]]))
    xr.testing.assert_allclose(one.isel(time=0), some.isel(time=1), rtol=1e-5)
    median = ndtri(one["quantiles"].sel(quantile=0.5, site="b").item())
    assert median == pytest.approx(conditional(scores, matrix)[0][9, 1], abs=0.08)


def test_a_model_without_a_memory_does_not_go_beyond_the_record():
    model = gc.Model(case("AR1")[0].data, gc.Gaussian(exponential(40, 0.2)), gc.margins.Uniform())
    with pytest.raises(gc.InputError, match="2020-01-25"):
        model.predict(None, times="2020-01-25")


@pytest.mark.parametrize("df", [np.inf, 4.0])
def test_dry_records_and_heavy_tails_agree_with_rejection_sampling(df):
    rng, space = np.random.default_rng(4), NOISY[:2, :2]
    values = np.array([[0.3, np.nan], [0.0, -0.2], [np.nan, 0.5]])
    censored, count = ~np.isnan(values), 200_000
    white = rng.multivariate_normal(np.zeros(2), space, (count, 3))
    white *= np.sqrt(df / rng.chisquare(df, (count, 3, 1))) if df < np.inf else 1
    for time in (1, 2):
        white[:, time] = 0.6 * white[:, time - 1] + 0.8 * white[:, time]
    kept = white[~(white > values).any(axis=(1, 2))]
    dynamics = Dynamics(np.kron([[1, 0.6], [0.6, 1]], space)[None], 1)
    drawn = dynamics.complete(np.tile(values, (30_000, 1, 1)), censored, np.arange(3), df, 1)
    levels = [0.1, 0.5, 0.9]
    np.testing.assert_allclose(
        np.quantile(drawn, levels, 0), np.quantile(kept, levels, 0), atol=0.09
    )


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 3), st.floats(0.1, 0.9), st.integers(0, 999))
def test_any_pattern_of_gaps_and_breaks_has_the_dense_mean(order, share, seed):
    rng = np.random.default_rng(seed)
    steps = np.cumsum(rng.choice([1, 1, 1, 5], 8))
    runs, beta = np.cumsum(np.diff(steps, prepend=0) > 1), 0.7 * bool(order)
    in_time = beta ** abs(steps - steps[:, None]) * (runs == runs[:, None])
    matrix, gaps = np.kron(in_time, NOISY), rng.random(40) < share
    values = np.where(gaps, np.nan, rng.normal(size=40))
    dynamics = Dynamics(np.kron(beta ** APART[: order + 1, : order + 1], NOISY)[None], order)
    # The same noise with the records' signs turned leaves twice the mean.
    drawn = [
        dynamics.complete(x.reshape(1, 8, 5), False, steps, np.inf, 1) for x in (values, -values)
    ]
    mean = matrix[:, ~gaps] @ np.linalg.solve(matrix[np.ix_(~gaps, ~gaps)], values[~gaps])
    np.testing.assert_allclose((drawn[0] - drawn[1]).ravel() / 2, mean, atol=1e-7)


def test_simulated_series_have_the_layers_correlations_and_a_fit_finds_them():
    data = gc.Gaussian(LAYERS).simulate(SITES, 6000, random_seed=1)
    scores = np.lib.stride_tricks.sliding_window_view(ndtri(data.values), 3, axis=0)
    cells = (np.arange(3)[:, None] * 5 + np.arange(4)).ravel()
    seen = np.corrcoef(scores.mT.reshape(-1, 12).T)
    assert abs(seen - MODELS["layers"][2][np.ix_(cells, cells)]).max() < 0.06
    lasting = gc.Product(exponential(10), exponential(None, on="time"))
    free = gc.Sum(exponential(40), lasting, weights=[1, 2], nugget=0.1)
    estimate = gc.Model(data, gc.Gaussian(free), gc.margins.Uniform()).estimate()
    assert estimate.params["layer_1_factor_1_range"] == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize(
    "copula",
    [
        lambda x: gc.ChiSquare(x, 1.5),
        lambda x: gc.StudentT(x, 6),
        lambda x: gc.MaxNormal(x),
    ],
)
def test_a_memory_fills_gaps_better_and_honestly_in_other_families(copula):
    space = exponential(40, 0.3)
    lasting = copula(gc.Product(space, exponential(6, 0, on="time")))
    truth = lasting.simulate(SITES, 500, random_seed=2)
    hidden = np.random.default_rng(5).random(truth.shape) < 0.15
    errors = []
    for each in (copula(space), lasting):
        model = gc.Model(truth.where(~hidden), each, gc.margins.Uniform())
        drawn = model.predict(None, draws=60, **QUIET).values[0][:, hidden]
        errors.append(np.mean(abs(np.median(drawn, axis=0) - truth.values[hidden])))
    low, high = np.quantile(drawn, [0.05, 0.95], axis=0, method="weibull")
    assert 0.84 < np.mean((low < truth.values[hidden]) & (truth.values[hidden] < high)) < 0.98
    assert errors[1] < 0.8 * errors[0]


def test_two_memories_or_a_memory_alone_are_refused():
    with pytest.raises(gc.InputError, match="both describe the memory"):
        gc.Model(case("AR1")[0].data, gc.Gaussian(LAYERS), serial=gc.AR1())
    with pytest.raises(gc.InputError, match="all sites alike"):
        gc.Gaussian(gc.Matern(on="time"))
    with pytest.raises(gc.InputError, match="not Schlather"):
        gc.Schlather(LAYERS)
