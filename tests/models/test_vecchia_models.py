"""Models with Vecchia's likelihood, against the full one and against the truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import ndtri

import geocopula as gc
from geocopula.fields import gaussian
from geocopula.models.assembly import vecchia
from geocopula.models.inference import emulation
from geocopula.models.model import posterior_of

pytestmark = pytest.mark.filterwarnings("ignore:.*has no records")
TRUTH = gc.PoweredExponential(0.3, 0.1, 1)


def records(sites, times, gaps=0.0, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.random((sites, 3)), columns=["x", "y", "height"])
    data = ndtri(gc.Gaussian(TRUTH).simulate(table, times, rng))
    return (10 + 2 * data + 3 * data["height"]).where(rng.random(data.shape) >= gaps)


def at_start(model):
    posterior = posterior_of(model)
    values = posterior.space(posterior.space.start).values[0]
    return posterior.loglik.terms(values), posterior.loglik(values)[1]


def trend():
    return gc.margins.Normal(gc.margins.Trend("height"), gc.margins.Trend())


@pytest.mark.parametrize(
    "copula", [gc.Gaussian(), gc.StudentT(gc.Sum(gc.PoweredExponential(), gc.PoweredExponential()))]
)
def test_with_all_neighbours_it_is_the_full_likelihood(copula):
    data = records(45, 6, gaps=0.2)
    data[:, 3] = np.nan
    with pytest.warns(gc.GeocopulaWarning, match="no records"):
        full = gc.Model(data, copula, trend(), likelihood="full")
        near = gc.Model(data, copula, trend(), likelihood="vecchia", pairs=gc.Nearest(44))
    for ours, theirs in zip(at_start(near), at_start(full), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-10)


def test_many_sites_choose_it_and_find_the_truth(tmp_path):
    data = records(600, 2, gaps=0.05)
    assert "Vecchia, with 30 neighbours" in repr(gc.Model(data, gc.Gaussian(), trend()))
    model = gc.Model(data, gc.Gaussian(), trend(), likelihood="vecchia", pairs=gc.Nearest(12))
    idata = model.fit("importance", ess=100, draws=200, random_seed=0, progressbar=False)
    truth = {"range": 0.3, "nugget": 0.1, "smoothness": 1, "margin_loc_height": 3}
    for name, value in truth.items():
        assert abs(idata["posterior"][name].mean() - value) < 3.5 * idata["posterior"][name].std()
    gc.save(tmp_path / "fit.nc", model, idata)
    assert gc.load(tmp_path / "fit.nc")[0].likelihood == "vecchia"


def test_times_that_depend_on_one_another_keep_the_calibrated_pairs():
    data = records(600, 60)
    fresh = [data.copy(data=np.random.default_rng(k).permutation(data.values)) for k in range(5)]
    # By chance one independent series in forty looks dependent.
    assert sum(gc.Model(x, gc.Gaussian()).likelihood == "vecchia" for x in fresh) >= 4
    assert gc.Model(data.cumsum("time"), gc.Gaussian()).likelihood == "pairwise"


@pytest.mark.parametrize(
    ("copula", "options", "words"),
    [
        (gc.ChiSquare(), {}, "ChiSquare"),
        (gc.Gaussian(gc.Product(gc.Matern(), gc.Matern(on="time"))), {}, "follows time.*Product"),
        (gc.Gaussian(), {"censor": 0.5}, "censored"),
        (gc.Gaussian(), {"serial": gc.AR1()}, "serial"),
        (gc.Gaussian(), {"pairs": "all"}, "Nearest"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(copula, options, words):
    with pytest.raises(gc.InputError, match=f"no Vecchia likelihood.*{words}"):
        gc.Model(records(8, 30), copula, likelihood="vecchia", **options)


@pytest.mark.parametrize("df", [None, 3.0])
def test_joint_draws_given_many_stations_have_the_exact_law(df, monkeypatch):
    monkeypatch.setattr(gaussian, "MOST_EXACT", 20)
    sites = pd.DataFrame(np.random.default_rng(0).random((60, 2)), columns=["x", "y"])
    copula = gc.StudentT(TRUTH, df) if df else gc.Gaussian(TRUTH)
    data, law = copula.simulate(sites, 2, 1), stats.t(df) if df else stats.norm
    data[0, :6], data[1, 4:12] = np.nan, np.nan
    draws = gc.Model(data, copula, gc.margins.Uniform()).predict(None, draws=1000, random_seed=0)
    matrix = 0.9 * np.exp(-cdist(sites, sites) / 0.3) + 0.1 * np.eye(60)
    for x, found in zip(law.ppf(data), law.ppf(draws[0]).swapaxes(0, 1), strict=True):
        gap, seen = np.isnan(x), ~np.isnan(x)
        solved = np.linalg.solve(matrix[seen][:, seen], np.c_[matrix[seen][:, gap], x[seen]])
        covariance = matrix[gap][:, gap] - matrix[gap][:, seen] @ solved[:, :-1]
        covariance *= (df + x[seen] @ solved[:, -1]) / (df + seen.sum() - 2) if df else 1
        white = np.linalg.solve(
            np.linalg.cholesky(covariance), (found[:, gap] - x[seen] @ solved[:, :-1]).T
        )
        np.testing.assert_allclose(white.mean(axis=1), 0, atol=0.15)
        np.testing.assert_allclose(np.cov(white), np.eye(gap.sum()), atol=0.17)


def test_a_polynomial_stands_in_for_a_costly_likelihood_only_if_it_fits(monkeypatch):
    monkeypatch.setattr(vecchia, "_CHEAP", 0)
    options = {"likelihood": "vecchia", "pairs": gc.Nearest(8)}
    model = gc.Model(records(900, 20), gc.Gaussian(), trend(), **options)
    drawn = model.fit(draws=150, tune=150, chains=1, random_seed=0, progressbar=False)["posterior"]
    posterior = posterior_of(model)
    values = np.column_stack([drawn[p.name][0] for p in posterior.space.parameters])
    errors = [posterior.loglik.terms(x).sum() - posterior.stand_in(x)[0] for x in values]
    assert np.std(errors) < 0.2 and drawn.attrs["emulation_error"] < 0.2
    far = posterior.space(posterior.calibration.mode + 1).values[0]
    for point in (values[0], far):
        steps = 1e-6 * np.eye(len(point))
        slopes = [
            posterior.stand_in(point + h)[0] - posterior.stand_in(point - h)[0] for h in steps
        ]
        np.testing.assert_allclose(
            posterior.stand_in(point)[1], np.divide(slopes, 2e-6), 1e-4, 1e-2
        )

    monkeypatch.setattr(emulation, "_TOLERANCE", 0)
    monkeypatch.setattr(emulation, "_ROUNDS", 1)
    with pytest.warns(gc.GeocopulaWarning, match="each draw needs the exact one"):
        assert emulation.emulated(posterior.loglik, posterior.calibration) is None
