"""Extreme-value fields against closed forms, and redrawn fields against the originals."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats
from scipy.spatial.distance import pdist
from scipy.special import ndtr, ndtri, owens_t, stdtr

from geocopula.fields.base import LagFunction, Records
from geocopula.fields.extremes import (
    BrownResnickField,
    ExtremalTField,
    InvertedField,
    MaxMixtureField,
    SmithField,
    TEGField,
)
from geocopula.stations.errors import GeocopulaWarning, InputError
from geocopula.stations.geometry import Points

keeps_neighbours = pytest.mark.filterwarnings("error")
may_drop_neighbours = pytest.mark.filterwarnings("ignore:.*used fewer neighbours")
ONE = np.ones(1)


def points(xy, first_site=0):
    xy = np.reshape(xy, (-1, 2))
    return Points.at(np.column_stack([xy, np.zeros(len(xy))]), first_site=first_site)


def power(scale, exponent, nugget=0.0):
    def semivariogram(lags):
        return (
            np.divide.outer(lags.distance.T, np.atleast_1d(scale)).T ** exponent
            + nugget * ~lags.same_site
        )

    return semivariogram


def decay(scale, exponent=1.0):
    return lambda lags: np.exp(-power(scale, exponent)(lags))


def records(stations, scores, censor=-np.inf, seed=0):
    censored = scores[0] < censor
    seeds = np.arange(scores.shape[1], dtype=np.uint32) + seed
    return Records(stations, np.where(censored, censor, scores), censored, seeds)


@dataclass
class PlainGaussian:
    correlation: LagFunction

    def simulate(self, points, n, rng):
        matrices = self.correlation(points.cross(points))
        return np.stack([rng.multivariate_normal(np.zeros(len(m)), m, n) for m in matrices])


def husler_reiss(u, v, gamma):
    x, y, a = -np.log(u), -np.log(v), np.sqrt(2 * gamma)
    return np.exp(-x * ndtr(a / 2 + np.log(x / y) / a) - y * ndtr(a / 2 + np.log(y / x) / a))


def extremal_t(u, v, rho, df):
    x, y, k = -np.log(u), -np.log(v), np.sqrt((df + 1) / (1 - rho**2))
    p, q = (stdtr(df + 1, k * (ratio ** (1 / df) - rho)) for ratio in (x / y, y / x))
    return np.exp(-x * p - y * q)


def teg(u, v, rho, half_distance):
    t = min(half_distance, 1)
    overlap = 2 / np.pi * (np.arccos(t) - t * np.sqrt(1 - t * t))
    return (u * v) ** (1 - overlap) * extremal_t(u, v, rho, 1) ** overlap


def gaussian(u, v, h):
    x, y, rho = ndtri(u), ndtri(v), np.exp(-h / 2)
    wedges = sum(owens_t(a, (b / a - rho) / np.sqrt(1 - rho**2)) for a, b in [(x, y), (y, x)])
    return (u + v - (x * y < 0)) / 2 - wedges


def inverted(field, cdf):
    return InvertedField(field), lambda u, v, h: u + v - 1 + cdf(1 - u, 1 - v, h)


def mixture(first, second, a):
    return (
        MaxMixtureField(first[0], second[0], a * ONE),
        lambda u, v, h: first[1](u**a, v**a, h) * second[1](u ** (1 - a), v ** (1 - a), h),
    )


# Each field, with its bivariate CDF at distance h.
ZOO = {
    "brown-resnick": (BrownResnickField(power(1, 1)), lambda u, v, h: husler_reiss(u, v, h)),
    "smith": (SmithField(power(1, 2)), lambda u, v, h: husler_reiss(u, v, h**2)),
    "schlather": (ExtremalTField(decay(1), ONE), lambda u, v, h: extremal_t(u, v, np.exp(-h), 1)),
    "extremal-t": (
        ExtremalTField(decay(3), 3.5 * ONE),
        lambda u, v, h: extremal_t(u, v, np.exp(-h / 3), 3.5),
    ),
    "teg": (TEGField(decay(2), 0.8 * ONE), lambda u, v, h: teg(u, v, np.exp(-h / 2), h / 1.6)),
}
ZOO |= {f"inverted {name}": inverted(*pair) for name, pair in ZOO.items()}
ZOO["teg + inverted smith"] = mixture(ZOO["teg"], ZOO["inverted smith"], 0.4)
ZOO["brown-resnick + gaussian"] = mixture(
    ZOO["brown-resnick"], (PlainGaussian(decay(2)), gaussian), 0.3
)
every_field = pytest.mark.parametrize("name", ZOO)
SITES = points([[0, 0], [0.6, 0.1], [0.2, 0.7], [0.3, 0.2]])


def assert_frequency(events, chance):
    assert abs(events.mean() - chance) < 4.2 * np.sqrt(chance * (1 - chance) / events.size)


def assert_same_means(first, second):
    """Compare statistics (statistic, replicate) of two versions of the same replicates."""
    difference = np.subtract(first, second, dtype=float)
    error = difference.std(axis=1) / np.sqrt(difference.shape[1])
    np.testing.assert_array_less(np.abs(difference.mean(axis=1)), 4.2 * error + 1e-12)


def joint_statistics(u, others):
    nearness = [f(u - v) for v in others for f in (np.abs, np.sign, lambda d: np.abs(d) < 0.02)]
    return [u, u * u, u > 0.95, u > np.max(others, axis=0), u < np.min(others, axis=0), *nearness]


@every_field
def test_simulation_has_uniform_margins_and_the_bivariate_cdf(name):
    field, cdf = ZOO[name]
    sites = SITES + points([[1.8, 0.2]], 4)
    u = ndtr(field.simulate(sites, 20000, np.random.default_rng(1))[0]).T
    assert min(stats.kstest(row, "uniform").pvalue for row in u) > 1e-4
    for i, k, h in zip(*np.triu_indices(5, 1), pdist(sites.position), strict=True):
        for a, b in [(0.1, 0.2), (0.6, 0.3), (0.9, 0.9)]:
            assert_frequency((u[i] < a) & (u[k] < b), cdf(a, b, h))


def test_each_parameter_draw_has_its_own_extremal_coefficient():
    stretch = np.array([[[1, 0], [0, 1]], [[0, 3], [0.5, 0]]])
    field = TEGField(decay([2, 5]), np.array([0.8, 1]), stretch)
    sites = points([[0, 0], [0, 0.5]])
    scores = field.simulate(sites, 20000, np.random.default_rng(2))
    redrawn = field.marginal(records(sites[:1], scores[..., :1]))(sites[1:])[..., 0]
    for draw, (rho, t) in enumerate([(np.exp(-0.25), 0.5 / 1.6), (np.exp(-0.1), 0.75)]):
        for second in (scores[draw, :, 1], redrawn[draw]):
            assert_frequency((scores[draw, :, 0] < 0) & (second < 0), teg(0.5, 0.5, rho, t))


@every_field
@pytest.mark.parametrize(("score", "censored"), [(-1, False), (2.5, False), (-3, True), (1, True)])
@keeps_neighbours
def test_one_station_gives_the_conditional_cdf(name, score, censored):
    field, cdf = ZOO[name]
    observed = records(SITES[:1], np.full((1, 2500, 1), score - censored), score)
    v = ndtr(field.marginal(observed)(points([[0.4, 0]], 9)).ravel())
    u, step = ndtr(score), 1e-6
    if censored:
        pit = cdf(u, v, 0.4) / u
    else:
        pit = (cdf(u + step, v, 0.4) - cdf(u - step, v, 0.4)) / (2 * step)
    assert stats.kstest(pit, "uniform").pvalue > 1e-4


@every_field
@pytest.mark.parametrize("censor", [-np.inf, 0.3])
@keeps_neighbours
def test_a_redrawn_site_is_like_the_original(name, censor):
    field = ZOO[name][0]
    scores = field.simulate(SITES, 8000, np.random.default_rng(3))
    observed = records(SITES[:3], scores[..., :3], censor)
    redrawn = field.marginal(observed)(SITES[3:])[0, :, 0]
    stations = ndtr(observed.scores[0]).T
    assert_same_means(*(joint_statistics(ndtr(x), stations) for x in (redrawn, scores[0, :, 3])))


@pytest.mark.parametrize("name", ["inverted smith", "inverted teg", "brown-resnick + gaussian"])
@keeps_neighbours
@pytest.mark.slow
def test_rare_censoring_patterns_match_brute_force(name):
    field, sites = ZOO[name][0], SITES
    bounds = np.array([-2.3, -2.0, -2.2])
    scores = field.simulate(sites, 300000, np.random.default_rng(4))[0]
    kept = scores[(scores[:, :3] < bounds).all(axis=1), 3]
    observed = records(sites[:3], np.full((1, 1500, 3), -9.0), bounds)
    assert 100 < len(kept) < 3000
    assert stats.ks_2samp(kept, field.marginal(observed)(sites[3:]).ravel()).pvalue > 1e-3


@every_field
@keeps_neighbours
def test_two_targets_drawn_jointly_are_like_the_originals(name):
    field = ZOO[name][0]
    scores = field.simulate(SITES, 6000, np.random.default_rng(5))
    observed = records(SITES[1:3], scores[..., 1:3], -0.3)
    stations = ndtr(observed.scores[0]).T
    versions = ndtr([field.joint(observed, SITES[::3])[0].T, scores[0].T[::3]])
    assert_same_means(*(joint_statistics(u, [v, *stations]) for u, v in versions))


@may_drop_neighbours
@pytest.mark.parametrize(
    ("name", "documented_error"), [("brown-resnick", 0.04), ("smith", 0.1), ("teg", 0.13)]
)
def test_a_joint_field_stays_within_its_documented_error(name, documented_error):
    field, rng = ZOO[name][0], np.random.default_rng(6)
    stations = points(rng.uniform(0, 2, (12, 2)))
    targets = points(np.mgrid[0:2:8j, 0:2:8j].T, 12)
    scores = field.simulate(stations + targets, 600, rng)
    original, redrawn = scores[..., 12:], field.joint(records(stations, scores[..., :12]), targets)
    assert abs(redrawn.mean() - original.mean()) < 0.05
    assert abs(redrawn.std() - original.std()) < 0.04
    bins = np.digitize(pdist(targets.position), [0.3, 0.6, 1.2])

    def extremal_coefficients(x):
        madogram = np.bincount(bins, pdist(ndtr(x[0]).T, "cityblock") / 1200) / np.bincount(bins)
        return (1 + 2 * madogram) / (1 - 2 * madogram)

    error = extremal_coefficients(redrawn) - extremal_coefficients(original)
    print(name, "error of the extremal coefficient by distance:", error.round(3))
    assert np.abs(error).max() < documented_error


@may_drop_neighbours
def test_draws_do_not_depend_on_how_the_work_is_split(monkeypatch):
    rng = np.random.default_rng(7)
    independent = InvertedField(BrownResnickField(power([1, 2, 3], 1)))
    field = MaxMixtureField(TEGField(decay([1, 2, 3]), np.ones(3)), independent, [0.5, 0, 1])
    stations, targets = points(rng.uniform(0, 2, (7, 2))), points(rng.uniform(0, 2, (30, 2)), 7)
    scores = np.where(rng.random((6, 7)) < 0.3, np.nan, field.simulate(stations, 6, rng))
    observed = records(stations, scores, 0.0)
    late = Records(stations, observed.scores[:, 4:], observed.censored[4:], observed.seeds[4:])
    sampler = field.marginal(observed)
    whole = sampler(targets)
    with ThreadPoolExecutor(2) as pool:
        pieces = list(pool.map(sampler, [targets[i : i + 1] for i in range(30)]))
    np.testing.assert_array_equal(np.concatenate(pieces, axis=-1), whole)
    np.testing.assert_array_equal(field.marginal(late)(targets[::-1]), whole[:, 4:, ::-1])
    together = field.joint(observed, targets)
    np.testing.assert_array_equal(field.joint(late, targets), together[:, 4:])
    monkeypatch.setattr("geocopula.fields.extremes.conditional._SCORES_COPIED_AT_ONCE", 500)
    np.testing.assert_array_equal(field.joint(observed, targets), together)
    monkeypatch.setattr("geocopula.fields.extremes.conditional._VALUES_AT_ONCE", 40)
    np.testing.assert_array_equal(sampler(targets), whole)
    assert np.all(field.marginal(records(stations, scores, 0.0, seed=50))(targets) != whole)


def scattered(count, seed):
    return points(np.random.default_rng(seed).uniform(0, 2, (count, 2)))


def test_a_gaussian_part_alone_is_kriged_from_all_its_stations():
    field = MaxMixtureField(ZOO["teg"][0], PlainGaussian(decay(2)), 0 * ONE)
    sites = scattered(11, 14)
    matrix, scores = decay(2)(sites.cross(sites))[0], np.linspace(-1, 1.5, 10)
    weights = np.linalg.solve(matrix[:10, :10], matrix[10, :10])
    law = stats.norm(weights @ scores, np.sqrt(1 - weights @ matrix[10, :10]))
    observed = records(sites[:10], np.tile(scores, (1, 6000, 1)))
    for drawn in (field.marginal(observed)(sites[10:]), field.joint(observed, sites[10:])):
        assert stats.kstest(drawn.ravel(), law.cdf).pvalue > 1e-3


@may_drop_neighbours
@pytest.mark.parametrize(
    "name", ["brown-resnick", "extremal-t", "teg", "inverted schlather", "brown-resnick + gaussian"]
)
@pytest.mark.parametrize("censor", [-np.inf, 0.5])
def test_farther_stations_keep_the_margin_and_bring_draws_nearer_the_truth(name, censor):
    field, sites = copy.copy(ZOO[name][0]), scattered(24, 15)
    scores = field.simulate(sites, 1500, np.random.default_rng(16))
    observed, truth = records(sites[:20], scores[..., :20], censor), ndtr(scores[..., 20:])
    drawn, field.nearby = ndtr(field.marginal(observed)(sites[20:])), 0
    from_three = ndtr(field.marginal(observed)(sites[20:]))
    for level, slack in [(0.5, 0.03), (0.9, 0.015), (0.99, 0.005)]:
        assert abs(np.mean(drawn > level) - np.mean(truth > level)) < slack
    assert np.mean((drawn - truth) ** 2) < np.mean((from_three - truth) ** 2)


@pytest.mark.parametrize(
    ("name", "error"), [("brown-resnick", 0.03), ("extremal-t", 0.07), ("teg", 0.07)]
)
def test_the_kriging_uses_nearly_the_correlation_of_the_scores(name, error):
    field, sites = ZOO[name][0], points([[0, 0], [0.1, 0], [0.5, 0], [1.2, 0], [4, 0]])
    (part,), lags = field._parts, sites[np.zeros(4, int)].lags(sites[1:])
    simulated = np.corrcoef(field.simulate(sites, 20000, np.random.default_rng(17))[0].T)[0, 1:]
    assert part.score_correlation(part.evaluate(lags), lags)[0] == pytest.approx(
        simulated, abs=error
    )


@may_drop_neighbours
def test_a_map_has_no_steps_where_the_nearest_stations_change():
    field, stations = BrownResnickField(power(np.ones(100), 1)), scattered(30, 18)
    scores = ZOO["brown-resnick"][0].simulate(stations, 1, np.random.default_rng(19))
    line = points(np.linspace([0, 0.9], [2, 1.1], 1000), 30)
    means = field.marginal(records(stations, scores))(line).mean(axis=0).ravel()
    assert np.abs(np.diff(means)).max() < 0.04 * np.ptp(means)


def linear(lags):
    return lags.distance[None]


@keeps_neighbours
def test_fields_and_samplers_survive_pickling_without_repeating_the_records():
    base = BrownResnickField(linear)
    field = MaxMixtureField(base, InvertedField(base), np.linspace(0, 1, 20))
    scores = np.broadcast_to(base.simulate(SITES[:3], 100, np.random.default_rng(12)), (20, 100, 3))
    observed = Records(SITES[:3], scores, scores[0] < 0, np.arange(100, dtype=np.uint32))
    packed = pickle.dumps(pickle.loads(pickle.dumps(field)).marginal(observed))
    assert len(packed) < scores.nbytes / 4
    expected = field.marginal(replace(observed, scores=scores.copy()))(SITES[3:])
    np.testing.assert_array_equal(pickle.loads(packed)(SITES[3:]), expected)


@pytest.mark.parametrize("mixing", [0, 1])
@keeps_neighbours
def test_a_mixture_at_either_end_is_one_of_its_parts(mixing):
    parts = ZOO["inverted smith"], ZOO["teg"]
    field = MaxMixtureField(parts[1][0], parts[0][0], mixing * ONE)
    scores = field.simulate(SITES[:2], 10000, np.random.default_rng(8))
    redrawn = field.marginal(records(SITES[:1], scores[..., :1], -0.5))(SITES[1:2])
    for second in (scores[..., 1], redrawn[..., 0]):
        both = (scores[..., 0] < 0) & (second < 0)
        assert_frequency(both, parts[mixing][1](0.5, 0.5, np.hypot(0.6, 0.1)))


@every_field
def test_a_target_on_a_station_repeats_it_and_coincident_targets_agree(name):
    field = ZOO[name][0]
    observed = records(SITES[:3], field.simulate(SITES[:3], 200, np.random.default_rng(9)), 0.0)
    targets = points([*SITES.position[:, :2], SITES.position[3, :2]], 9)
    for drawn in (field.marginal(observed)(targets)[0], field.joint(observed, targets)[0]):
        known, censored = observed.scores[0], observed.censored
        np.testing.assert_array_equal(drawn[:, :3][~censored], known[~censored])
        assert np.all(drawn[:, :3][censored] < 0)
        np.testing.assert_array_equal(drawn[:, 3], drawn[:, 4])


def test_a_nugget_separates_a_target_from_its_station():
    field = BrownResnickField(power(1, 1, nugget=0.3))
    scores = np.random.default_rng(10).standard_normal((1, 10000, 1))
    drawn = field.marginal(records(SITES[:1], scores))(points([[0, 0]], 9))
    assert_frequency((scores < 0) & (drawn < 0), husler_reiss(0.5, 0.5, 0.3))


@pytest.mark.parametrize("name", ["smith", "inverted smith", "teg", "brown-resnick + gaussian"])
@pytest.mark.parametrize("middle", [0.0, 0.4], ids=["coincident", "collinear"])
@keeps_neighbours
def test_degenerate_stations_still_give_the_right_law(name, middle):
    field, sites = ZOO[name][0], points([[0, 0], [middle, middle], [0.7, 0.7], [0.5, 0.1]])
    scores = field.simulate(sites, 4000, np.random.default_rng(11))
    observed = records(sites[:3], scores[..., :3], -0.5)
    redrawn = field.marginal(observed)(sites[3:])[0, :, 0]
    stations = ndtr(observed.scores[0]).T
    assert_same_means(*(joint_statistics(ndtr(x), stations) for x in (redrawn, scores[0, :, 3])))


@every_field
@keeps_neighbours
def test_missing_records_and_infinite_bounds_say_nothing(name):
    field = ZOO[name][0]
    scores = np.tile([np.nan, np.inf, np.nan], (1, 3000, 1))
    observed = Records(SITES[:3], scores, np.isinf(scores[0]), np.arange(3000, dtype=np.uint32))
    for drawn in (field.marginal(observed)(SITES[3:]), field.joint(observed, SITES[3:])):
        assert stats.kstest(drawn.ravel(), "norm").pvalue > 1e-4


def test_impossible_records_drop_the_farthest_station_with_one_warning():
    field, stations = ZOO["smith"][0], points([[0, 0], [0.1, 0], [0.2, 0]])
    scores = np.tile([0.0, 0.3, -2.0], (1, 50, 1))  # A sharper peak than any storm has.
    target = points([[0.02, 0.05]], 9)
    with pytest.warns(GeocopulaWarning, match="50 of 50 conditional draws") as caught:
        drawn = field.marginal(records(stations, scores))(target)
    assert len(caught) == 1
    expected = field.marginal(records(stations[:2], scores[..., :2]))(target)
    np.testing.assert_array_equal(drawn, expected)


@may_drop_neighbours
@every_field
@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([1e-4, 0.1, 1, 100]))
def test_any_records_give_finite_draws(name, seed, spacing):
    rng = np.random.default_rng(seed)
    sites = points(rng.integers(0, 3, (6, 2)) * spacing)
    scores = rng.choice([-8, -2, 0, 0.5, 8, np.nan], (1, 6, 4))
    observed = Records(sites[:4], scores, rng.random((6, 4)) < 0.4, np.arange(6, dtype=np.uint32))
    field = ZOO[name][0]
    for drawn in (field.marginal(observed)(sites[4:]), field.joint(observed, sites[4:])):
        assert np.abs(drawn).max() < 12


@may_drop_neighbours
@every_field
def test_records_beyond_the_margins_support_give_finite_draws(name):
    field, rng = ZOO[name][0], np.random.default_rng(13)
    scores = rng.choice([-np.inf, -30, 0, 30, np.inf], (1, 40, 3))
    observed = Records(SITES[:3], scores, rng.random((40, 3)) < 0.4, np.arange(40, dtype=np.uint32))
    targets = points(SITES.position[:, :2], 9)
    for drawn in (field.marginal(observed)(targets), field.joint(observed, targets)):
        assert np.isfinite(drawn).all()


def test_bad_arguments_are_named():
    smith = ZOO["smith"][0]
    greedy = SmithField(power(1, 2))
    greedy.neighbours = 4
    for word, call in {
        "df": lambda: ExtremalTField(decay(1), -ONE),
        "radius": lambda: TEGField(decay(1), np.nan * ONE),
        "stretch": lambda: TEGField(decay(1), ONE, np.ones(3)),
        "base": lambda: InvertedField(InvertedField(smith)),
        "independent": lambda: MaxMixtureField(smith, ZOO["schlather"][0], ONE),
        "mixing": lambda: MaxMixtureField(smith, InvertedField(smith), 2 * ONE),
        "neighbours": lambda: greedy.marginal(records(SITES, np.zeros((1, 1, 4)))),
        "semivariogram": lambda: SmithField(power(np.nan, 2)).simulate(SITES, 1, None),
    }.items():
        with pytest.raises(InputError, match=word):
            call()
