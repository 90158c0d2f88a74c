"""The rules of `suggest`, on records that are made to have one property each."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geocopula as gc

RNG = np.random.default_rng(0)
SITES = pd.DataFrame(RNG.random((14, 3)) * [60, 60, 900], columns=["x", "y", "it's high"])
SITES.index = [f"s{k}" for k in range(14)]
U = gc.Gaussian(gc.PoweredExponential(50, 0.1, 1)).simulate(SITES, 400, random_seed=1).values
Z = stats.norm.ppf(U)
DAYS, HOURS = (pd.date_range("2020-01-01", periods=400, freq=x) for x in "Dh")
YEARS = np.arange(1950, 2010)
LASTING = pd.DataFrame(Z).ewm(alpha=0.3).mean().to_numpy()


def records(values, times=DAYS, **options):
    table = pd.DataFrame(values[: len(times)], times, SITES.index)
    return gc.observations(table, SITES, **options)


def wave(period):
    return 3 * np.sin(2 * np.pi * np.arange(400) / period)[:, None]


CASES = {
    "plain": (records(Z), ["StudentT", "Learned", "Normal"], ["AR1", "harmonics"]),
    "zeros": (records(np.maximum(Z - 0.4, 0) ** 2), ["Rain()"], ["AR1"]),
    "zero degrees": (records(np.round(Z)), ["Normal"], ["Rain"]),
    "seasons": (records(Z + wave(365)), ["harmonics=2"], ["AR1", "'day'"]),
    "days": (records(Z + wave(24), HOURS), ["cycle='day'"], []),
    "memory": (records(LASTING), ["serial=gc.AR1()"], []),
    "gamma": (records(stats.gamma.ppf(U, 3)), ["Gamma"], ["Rain"]),
    "lognormal": (records(np.exp(Z)), ["LogNormal"], []),
    "bounded": (records(np.minimum(85 + 10 * Z, 100)), ["Ranks"], []),
    "maxima": (records(stats.gumbel_r.ppf(U, 30, 8), YEARS), ["ScaleMixture", "GEV"], ["Refl"]),
    "minima": (records(-stats.gumbel_r.ppf(U, 30, 8), YEARS), ["Reflected", "GEV"], []),
    "yearly means": (records(Z + 9, YEARS), ["Normal"], ["GEV", "Learned"]),
    "monthly maxima": (gc.block_maxima(records(Z[:366], DAYS[:366]), "month"), ["GEV"], []),
    "snapshot": (records(Z, DAYS[:1]), ["Gaussian", "Trend"], ["Learned"]),
}


@pytest.mark.filterwarnings("ignore::geocopula.GeocopulaWarning")
@pytest.mark.parametrize("name", CASES)
def test_each_property_leads_to_its_part_whatever_the_records_are_called(name):
    data, wanted, unwanted = CASES[name]
    code = gc.suggest(data.rename("rain_max")).code
    assert [part for part in wanted if part not in code] == []
    assert [part for part in unwanted if part in code] == []


def test_the_printed_code_builds_the_same_model_and_it_fits_and_saves(tmp_path):
    guide = pd.DataFrame(LASTING + RNG.normal(0, 0.5, Z.shape), DAYS, SITES.index)
    data = records(LASTING - SITES["it's high"].to_numpy() / 300, covariates={"model": guide})
    model = gc.suggest(data, covariates=["it's high", "model"])
    assert all(part in model.code for part in ("Sum", "Guided", 'on="it\'s high"'))
    assert model.code in repr(model) and "Reasons" in repr(model)
    assert repr(model).endswith(repr(eval(model.code, {"gc": gc, "data": data})))
    idata = model.fit("importance", random_seed=1, progressbar=False)
    gc.save(tmp_path / "fit.nc", model, idata)
    assert repr(model).endswith(repr(gc.load(tmp_path / "fit.nc")[0]))


def test_a_column_of_the_sites_gives_layers_around_the_least_squares_trend():
    height = SITES["it's high"].to_numpy()
    values = 12 + Z + wave(365) - 0.0065 * height
    model = gc.suggest(records(values), covariates="it's high")
    slope = np.polyfit(height, values.mean(axis=0), 1)[0]
    assert model.margin.loc.slopes["it's high"] == pytest.approx(slope, rel=0.01)
    assert model.margin.scale == pytest.approx(1, abs=0.1) and "Sum" in model.code


def test_several_variables_get_a_margin_each():
    tables = {"heat": Z, "rain": np.maximum(Z[::-1], 0)}
    data = gc.observations(
        {k: pd.DataFrame(x, DAYS, SITES.index) for k, x in tables.items()}, SITES
    )
    margins = gc.suggest(data).margin
    assert [type(margins[name]).__name__ for name in tables] == ["Normal", "Rain"]


@pytest.mark.parametrize(("given", "message"), [(["slope"], "slope"), ({"a": 1}, "list of names")])
def test_unknown_covariates_are_refused(given, message):
    with pytest.raises(gc.InputError, match=message):
        gc.suggest(CASES["plain"][0], covariates=given)
