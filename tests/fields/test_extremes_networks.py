"""Extreme-value fields at held-out gauges of real networks. With -s, prints the docs' figures."""

import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from geocopula.fields import extremes
from geocopula.fields.base import Records
from geocopula.stations.geometry import Frame, Points
from support import network_folder, reference

pytestmark = pytest.mark.filterwarnings("always:.*used fewer neighbours")


def swiss_fields(draws, widening=1):
    """Fields fitted to the Swiss maxima. TEG, inverted and mixed ones borrow those parameters."""
    fits = reference("swiss_maxstable")["rank_margin_fits"]
    fits = {name: fit["estimates"] for name, fit in fits.items()}
    fits["smith"] = {"range": np.sqrt(2 * fits["smith_isotropic"]["cov"]), "smooth": 2}
    ones = np.ones(draws)

    def power(name):
        scale, exponent = widening * fits[name]["range"], fits[name]["smooth"]
        return lambda lags: np.multiply.outer(ones, (lags.distance / scale) ** exponent)

    def decay(name):
        return lambda lags: np.exp(-power(name)(lags))

    fields = {
        "brown-resnick": extremes.BrownResnickField(power("brown_resnick")),
        "smith": extremes.SmithField(power("smith")),
        "schlather": extremes.ExtremalTField(decay("schlather"), ones),
        "extremal-t": extremes.ExtremalTField(
            decay("extremal_t"), fits["extremal_t"]["DoF"] * ones
        ),
        "teg": extremes.TEGField(decay("schlather"), 150 * widening * ones),
    }
    fields |= {f"inverted {name}": extremes.InvertedField(base) for name, base in fields.items()}
    parts = fields | {"gaussian": SimpleNamespace(correlation=decay("schlather"))}
    for first, second in MIXTURES:
        mixture = extremes.MaxMixtureField(parts[first], parts[second], ones / 2)
        fields[f"{first} + {second}"] = mixture
    return fields


MIXTURES = [("teg", "inverted teg"), ("brown-resnick", "gaussian")]
BASES = ["brown-resnick", "smith", "schlather", "extremal-t", "teg"]
NAMES = [*BASES, *(f"inverted {name}" for name in BASES), *map(" + ".join, MIXTURES)]


def network(name, table):
    folder = network_folder(name)
    sites = pd.read_csv(folder / "stations.csv", index_col=0)
    return pd.read_csv(folder / table, index_col=0), Points.at(Frame.around(sites).positions(sites))


def swiss_scores():
    rain, sites = network("swiss_rain_maxima", "rain_max.csv")
    return ndtri(rain.rank().to_numpy() / (len(rain) + 1)), sites


def given(sites, scores, censored=False):
    seeds = np.arange(len(scores), dtype=np.uint32)
    return Records(sites, scores[None], np.broadcast_to(censored, scores.shape), seeds)


def draw(field, records, targets):
    sampler = field.marginal(records)
    start = time.process_time()
    drawn = sampler(targets)
    print(f"{1e6 * (time.process_time() - start) / drawn.size:.1f} microseconds a value", end="; ")
    assert np.isfinite(drawn).all()
    return drawn


def swiss_coverage_and_crps(name, nearby, folds=4):
    (scores, sites), field = swiss_scores(), swiss_fields(99)[name]
    field.nearby = nearby
    covered, crps = [], []
    for fold in range(folds):
        held = np.arange(len(sites)) % 4 == fold
        drawn = np.sort(draw(field, given(sites[~held], scores[:, ~held]), sites[held]), axis=0)
        truth = scores[:, held]
        covered.append((drawn[4] < truth) & (truth < drawn[-5]))
        spread = np.tensordot(np.arange(-98, 99, 2), drawn, 1) / (99 * 98)
        crps.append(np.abs(drawn - truth).mean(axis=0) - spread)
    coverage, score = np.hstack(covered).mean(), np.hstack(crps).mean()
    print(f"{name}, {nearby or 3} stations: coverage {coverage:.3f}, CRPS {score:.3f}")
    return coverage, score


def test_intervals_cover_held_out_swiss_maxima():
    assert 0.85 < swiss_coverage_and_crps("brown-resnick", 16, folds=1)[0] < 0.95


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in NAMES if "smith" not in name])
def test_farther_stations_help_on_swiss_maxima(name):
    (_, three), (coverage, more) = (swiss_coverage_and_crps(name, k) for k in (0, 16))
    assert more < 0.99 * three and 0.85 < coverage < 0.95


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("censor", [0, 0.9])
def test_heavy_days_keep_their_frequency_given_dry_censored_and_missing_records(name, censor):
    rain, sites = network("southeast_australia_daily", "precipitation.csv.gz")
    u = (rain.rank(method="max") / (rain.count() + 1)).to_numpy()[::3]
    bound = np.maximum((rain == 0).sum() / (rain.count() + 1), censor).to_numpy()
    scores, held = ndtri(np.maximum(u, bound)), np.arange(len(sites)) % 11 == 0
    records = given(sites, scores, u <= bound).at(~held)
    chance = np.mean(draw(swiss_fields(19, 4)[name], records, sites[held]) > ndtri(0.95), axis=0)
    present = ~np.isnan(u[:, held])
    chance, heavy = chance[present], u[:, held][present] > 0.95
    skill = 1 - np.mean((chance - heavy) ** 2) / heavy.var()
    print(f"{name}: {chance.mean():.3f} against {heavy.mean():.3f}, Brier skill {skill:.2f}")
    assert abs(chance.mean() - heavy.mean()) < 0.01 and skill > 0.3


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_map_follows_the_wetness_of_its_year(name):
    scores, sites = swiss_scores()
    (west, south, _), (east, north, _) = sites.position.min(axis=0), sites.position.max(axis=0)
    cells = np.mgrid[west:east:100j, south:north:100j, 0:1].reshape(3, -1).T
    wettest = scores[[scores.mean(axis=1).argmax()]]
    drawn = draw(swiss_fields(200)[name], given(sites, wettest), Points.at(cells, first_site=99))
    print(f"{name}: mean score {drawn.mean():.2f} against {wettest.mean():.2f}")
    assert abs(drawn.mean() - wettest.mean()) < 0.3 * wettest.mean()
