import json
import os
import pickle
import shutil
import subprocess
import sys
from dataclasses import fields, is_dataclass
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import geocopula as gc
from geocopula.likelihoods.factor import Pareto
from geocopula.models.parameters.priors import FAMILIES, evaluated
from geocopula.models.parameters.registry import registered
from geocopula.models.parameters.scaled_beta import ScaledBeta
from geocopula.models.saving import encoding
from support.stand_ins import gauges, normal_table, rain, stand_in_posterior

pytestmark = pytest.mark.filterwarnings("ignore::geocopula.GeocopulaWarning")
margins = gc.margins
SAVED = Path(__file__).parent / "saved"
TARGETS = pd.DataFrame({"x": [20.0, 70], "y": [30.0, 55], "elevation": [100.0, 300]})


@pytest.fixture(scope="module")
def fit():
    model = gc.Model(rain(), gc.Gaussian(gc.Matern(smoothness=0.5)), margins.Rain())
    return model, model.fit("importance", draws=40, ess=20, random_seed=0, progressbar=False)


@pytest.fixture
def file(fit, tmp_path):
    gc.save(tmp_path / "fit.nc", *fit)
    return tmp_path / "fit.nc"


def zoo():
    """Every class that a file can name, in some model."""
    sites = gauges(6)
    table = normal_table(sites, 30)
    table.iloc[3, 2] = np.nan
    plain, positive = gc.observations(table, sites), gc.observations(np.exp(table), sites)
    two = gc.observations({"a": table, "b": table + normal_table(sites, 30, 1)}, sites)
    wet, height = rain(6, 30), gc.Trend("elevation", slopes={"elevation": pm.Normal.dist(0, 0.01)})
    oblong = gc.Matern(pm.LogNormal.dist(4, 1), smoothness=0.5, anisotropy=gc.Anisotropy(angle=30))
    lmc = gc.LMC(own=[gc.PoweredExponential(), gc.Matern(smoothness=1.5)], weights=[0.8, None])
    pooled = margins.Ranks(pooled=True)
    return [
        gc.Model(plain, gc.Gaussian(oblong), margins.Normal(height, gc.BySite())),
        gc.Model(plain, gc.Gaussian(gc.Spherical()), margins.Autoregressive(margins.Normal())),
        gc.Model(plain, gc.StudentT(gc.RationalQuadratic()), pairs=gc.Within(quantile=0.8)),
        gc.Model(wet, gc.ChiSquare(), margins.Rain(threshold=0.1), serial=gc.MA1()),
        gc.Model(wet, gc.VTransform(), margins.Rain(margins.Gamma()), serial=gc.AR1(gc.BySite())),
        gc.Model(positive, gc.MaxNormal(copies=3), margins.LogNormal(), pairs=gc.Nearest(2)),
        gc.Model(plain, gc.Smith(), margins.GEV(shape=0.05), pairs="all"),
        gc.Model(plain, gc.BrownResnick(nugget=None), censor=0.5),
        gc.Model(positive, gc.Schlather(), margins.Exponential(1.5)),
        gc.Model(plain, gc.ExtremalT(df=3), margins.SkewT(0, 1, 0.5, 6)),
        gc.Model(positive / (1 + positive), gc.TEG(), margins.Uniform()),
        gc.Model(plain, gc.Inverted(gc.BrownResnick())),
        gc.Model(plain, gc.MaxMixture(gc.Smith(), gc.Inverted(gc.Smith()))),
        gc.Model(two, gc.Gaussian(lmc), {"a": margins.Ranks(), "b": margins.Reflected()}),
        gc.Model(two, gc.FactorCopula(), pooled),
        gc.Model(plain, gc.FactorCopula(factors=Pareto(4), noise=0.1), pooled),
    ]


PREDICT = """
def predictions(model, idata):
    places = model.data.isel(site=[0, 1]).assign_coords(x=("site", [20.0, 70]))
    options = {"times": model.data["time"][2:4], "draws": 4, "random_seed": 1}
    maps = model.krige(idata, places, **options)
    arrays = model.predict(idata, places, **options), maps["mean"], maps["quantiles"]
    return [repr(model), *(array.values.tobytes().hex() for array in arrays)]
"""


def test_every_family_predicts_the_same_bits_in_a_new_process(tmp_path):
    scope, expected = {}, []
    exec(PREDICT, scope)
    for k, model in enumerate(zoo()):
        idata = stand_in_posterior(model)
        gc.save(tmp_path / f"{k}.nc", model, idata)
        expected.append(scope["predictions"](model, idata))
        assert np.isfinite(np.frombuffer(bytes.fromhex("".join(expected[-1][1:])))).all()
    script = f"""{PREDICT}
import json, geocopula
print(json.dumps([predictions(*geocopula.load(f"{{k}}.nc")) for k in range({len(expected)})]))
"""
    other = os.environ | {"GEOCOPULA_THREADS": "3", "PYTHONHASHSEED": "random"}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=other, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    for found, wanted in zip(json.loads(done.stdout), expected, strict=True):
        assert found == wanted, wanted[0]


def test_every_public_part_has_a_name_in_the_format():
    public = [getattr(gc, name) for name in gc.__all__]
    assert {x for x in public if is_dataclass(x)} <= set(registered().values())


def test_data_posterior_and_calibration_come_back(fit, file):
    model, idata = gc.load(file)
    xr.testing.assert_identical(model.data, fit[0].data)
    xr.testing.assert_identical(idata, fit[1])
    assert "calibrated on" in repr(model) == repr(fit[0])
    again = model.fit("importance", draws=40, ess=20, random_seed=0, progressbar=False)
    xr.testing.assert_equal(again["posterior"], fit[1]["posterior"])


def test_a_model_is_saved_without_a_posterior_and_again_after_loading(fit, tmp_path):
    gc.save(tmp_path / "first.nc", fit[0])
    gc.save(tmp_path / "first.nc", *gc.load(tmp_path / "first.nc"))
    model, idata = gc.load(tmp_path / "first.nc")
    assert idata is None
    assert repr(model) == repr(fit[0])


def test_other_groups_and_odd_attributes_are_kept(fit, tmp_path):
    idata = fit[1].copy()
    flags = xr.DataArray([[True, False]], dims=("chain", "step"), attrs={"note": None})
    idata["sample_stats"] = xr.Dataset({"diverging": flags}, attrs={"settings": {"a": [1, True]}})
    idata["predictions"] = fit[0].predict(fit[1], TARGETS, draws=2).to_dataset()
    gc.save(tmp_path / "fit.nc", fit[0], idata)
    xr.testing.assert_identical(gc.load(tmp_path / "fit.nc")[1], idata)


@pytest.mark.parametrize(
    "times",
    [np.arange(1990, 2020), pd.date_range("1500", periods=30, freq="YS", unit="s")]
    + [pd.date_range("2024-01-01 00:00:00.25", periods=30, freq="1500ms")],
)
def test_odd_names_times_and_covariates(tmp_path, times):
    ids = ["007", "Liège/Bierset", "東京", 'a "b", c', "=1+1", "nan", "x" * 300, "a\nb"]
    sites = gauges().set_axis(ids)
    sites = sites.assign(**{"land/use": ["wood", None] * 4, "gap": np.nan, "flag": True})
    sites["since"] = pd.to_datetime(["2001-02-03", None] * 4)
    table = normal_table(sites, 30).set_axis(times)
    data = gc.observations({"t° max": table, "a/b": table + 1}, sites)
    model = gc.Model(data, gc.Gaussian(), margins.Normal(), serial=gc.AR1(gc.BySite()))
    idata = stand_in_posterior(model)
    idata["observed_data"] = data.reset_coords(drop=True).to_dataset(name="records")
    gc.save(tmp_path / "fit.nc", model, idata)
    loaded = gc.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded[0].data, data)
    xr.testing.assert_identical(loaded[1], idata)


PRIORS = [
    pm.Normal.dist(1, tau=4),
    pm.LogNormal.dist(1, 2),
    pm.TruncatedNormal.dist(1, 2, lower=-1),
    pm.LogitNormal.dist(1, 2),
    pm.HalfNormal.dist(3),
    pm.Uniform.dist(-1, 3),
    pm.Triangular.dist(lower=0, upper=3, c=1),
    pm.Beta.dist(mu=0.3, sigma=0.1),
    pm.Kumaraswamy.dist(2, 3),
    pm.Exponential.dist(lam=4),
    pm.Gamma.dist(2, 0.1),
    pm.InverseGamma.dist(3, 2),
    pm.Weibull.dist(2, 3),
    pm.Pareto.dist(3, 0.1),
    pm.StudentT.dist(4, mu=1, sigma=2),
    pm.HalfStudentT.dist(4, 2),
    pm.Cauchy.dist(1, 2),
    pm.HalfCauchy.dist(3),
    pm.Laplace.dist(1, 2),
    pm.Logistic.dist(1, 2),
    ScaledBeta.dist(2, 3, -1, 1),
    pm.Truncated.dist(pm.Gamma.dist(2, 0.1), upper=5),
]


@pytest.mark.parametrize(("family", "dist"), list(zip([*FAMILIES, "Gamma"], PRIORS, strict=True)))
def test_each_family_of_priors_keeps_its_density(family, dist):
    stored = json.loads(json.dumps(encoding.to_json(dist)))
    assert stored["prior"] == family
    points = np.array([0.2, 0.5, 0.9, 6])
    found, wanted = (pm.logp(x, points) for x in (encoding.from_json(stored), dist))
    with np.errstate(all="ignore"):
        assert_allclose(*evaluated([found, wanted]), rtol=1e-13)


def test_priors_that_were_cut_or_are_vectors(tmp_path):
    table = normal_table(gauges())
    data = gc.observations({"a": table, "b": table + normal_table(gauges(), seed=1)}, gauges())
    common = gc.Matern(pm.Normal.dist(50, 40), pm.LogitNormal.dist(-1, 1), pm.Cauchy.dist(1, 1))
    model = gc.Model(data, gc.Gaussian(gc.LMC(common, weights=pm.Beta.dist([2, 3], 2))))
    gc.save(tmp_path / "fit.nc", model)
    loaded = gc.load(tmp_path / "fit.nc")[0]
    assert "cut to (0, inf)" in repr(loaded) == repr(model)
    assert "Beta(alpha=[2, 3], beta=2)" in repr(loaded)
    far = np.outer([-30, 30], np.ones(loaded._posterior.space.size))
    assert np.isfinite(loaded._posterior.space(far).logp).all()


@pytest.mark.parametrize(
    ("name", "dist"),
    [
        ("Wald", pm.Wald.dist(50, 100)),
        ("Mixture", pm.Mixture.dist([0.5, 0.5], pm.LogNormal.dist([3, 4], 1))),
        ("HalfFlat", pm.HalfFlat.dist()),
    ],
)
def test_other_priors_are_refused_by_name(tmp_path, name, dist):
    model = gc.Model(rain(), gc.Gaussian(gc.Matern(dist)), margins.Rain())
    assert name in repr(model)
    with pytest.raises(gc.InputError, match=f"a {name} prior cannot be saved.*LogNormal"):
        gc.save(tmp_path / "fit.nc", model)
    assert not list(tmp_path.iterdir())


def test_what_a_file_cannot_hold_is_refused(fit, tmp_path):
    class Mine(gc.Gaussian):
        pass

    path, extended = tmp_path / "fit.nc", gc.Model(rain(), gc.Gaussian(), margins.Rain())
    with extended:
        pm.Potential("extra", -extended["range"])
    odd = fit[1].copy()
    odd["notes"] = xr.Dataset({"a": ("k", np.array([{}, 1], object))})
    for arguments, message in [
        ((path, extended), "added to the model: 'extra'"),
        ((path, gc.Model(rain(), Mine(), margins.Rain())), "Mine is not a class of geocopula"),
        ((path, gc.Model(rain(), gc.ChiSquare(), margins.Rain()), fit[1]), "another model"),
        ((path, fit[0], odd), "netCDF cannot store"),
        ((path, fit[0], fit[1]["posterior"]), "the whole DataTree"),
        ((path, fit[1], fit[0]), "must be a Model"),
        ((*fit, path), "the path first"),
        ((tmp_path / "absent" / "fit.nc", *fit), "there is no folder"),
        ((tmp_path, *fit), "it is a folder"),
    ]:
        with pytest.raises(gc.InputError, match=message):
            gc.save(*arguments)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
def test_an_interrupted_write_leaves_the_old_file_whole(fit, file, monkeypatch, failure):
    def half_written(tree, path, **options):
        Path(path).write_bytes(before[:1000])
        raise failure

    before = file.read_bytes()
    monkeypatch.setattr(xr.DataTree, "to_netcdf", half_written)
    with pytest.raises(failure):
        gc.save(file, *fit)
    assert file.read_bytes() == before
    assert list(file.parent.iterdir()) == [file]


def test_a_file_that_is_cut_short_or_foreign(fit, file):
    whole = file.read_bytes()
    for content in (b"", whole[:100], whole[: len(whole) // 2], whole[:-10], b"a,b\n1,2\n"):
        file.write_bytes(content)
        with pytest.raises(gc.InputError, match="fit.nc.* is not a fit.*damaged"):
            gc.load(file)
    fit[1].to_netcdf(other := file.with_name("arviz.nc"))
    with pytest.raises(gc.InputError, match="arviz.nc.* is not a fit saved by gc.save"):
        gc.load(other)
    with pytest.raises(gc.InputError, match="there is no file"):
        gc.load(file.with_name("absent.nc"))


@pytest.mark.parametrize("name", ["geocopula/records", "geocopula/description", "posterior/range"])
def test_one_wrong_bit_is_noticed(file, name):
    with h5py.File(file) as root:
        chunk = root[name].id.get_chunk_info(0)
    content = bytearray(file.read_bytes())
    content[chunk.byte_offset + chunk.size // 2] ^= 1
    file.write_bytes(content)
    with pytest.raises(gc.InputError, match="damaged"):
        gc.load(file)


def test_a_newer_format_asks_for_an_upgrade(file):
    with h5py.File(file, "r+") as root:
        root.attrs["geocopula_format"] = 2
    with pytest.raises(gc.InputError, match="has format 2.*upgrade"):
        gc.load(file)


def test_another_release_calibrates_again_and_still_knows_the_posterior(fit, file):
    with h5py.File(file, "r+") as root:
        root.attrs["geocopula_version"] = "0.0.1"
        root["constant_data/model_fingerprint"][()] = 1
    model, idata = gc.load(file)
    assert "calibrated when first used" in repr(model)
    found, wanted = (
        m.predict(i, TARGETS, draws=4, random_seed=0) for m, i in ((model, idata), fit)
    )
    assert_array_equal(found, wanted)


def rewrite(file, old, new):
    tree = xr.load_datatree(file)
    text = tree["geocopula/description"].item()
    assert old in text
    tree["geocopula/description"] = xr.DataArray([text.replace(old, new)], dims="text")
    tree.to_netcdf(file)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"class": "Gaussian"', '"class": "pathlib.Path"', "unknown class 'pathlib.Path'"),
        ('"prior": "Beta"', '"prior": "sample"', "unknown prior 'sample'"),
        ('"range": null', "\"range\": \"open('ran', 'w')\"", "range of Matern must be a number"),
        ('"copula"', '"unheard_of"', "unheard_of"),
        ('"parameters": {"range": null', '"parameters": {"range": 5', "but its model has"),
        ('"priors"', '"other"', "it lacks 'priors'"),
    ],
)
def test_a_description_builds_only_listed_classes(file, monkeypatch, old, new, message):
    monkeypatch.chdir(file.parent)
    rewrite(file, old, new)
    with pytest.raises(gc.InputError, match=f"cannot be loaded.*{message}"):
        gc.load(file)
    assert list(file.parent.iterdir()) == [file]


def test_a_pickle_is_not_run(tmp_path):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    (tmp_path / "fit.nc").write_bytes(pickle.dumps(Marker()))
    with pytest.raises(gc.InputError, match="not a fit"):
        gc.load(tmp_path / "fit.nc")
    assert not (tmp_path / "ran").exists()


def test_no_class_or_argument_of_format_1_is_gone():
    promised = json.loads((SAVED / "version-1.json").read_text())
    assert set(promised["priors"]) <= set(FAMILIES)
    for name, arguments in promised["classes"].items():
        assert set(arguments) <= {field.name for field in fields(registered()[name])}, name


def test_the_file_of_format_1(tmp_path):
    """Never write this file again: it stands for the files that users keep."""
    model, idata = gc.load(shutil.copy(SAVED / "version-1.nc", tmp_path))
    wanted = json.loads((SAVED / "version-1.json").read_text())
    data, posterior = model.data, idata["posterior"]
    assert (data.name, data.attrs["units"], data.shape) == ("rain", "mm", (60, 8))
    assert data["site"].values[:2].tolist() == ["007", "Liège"]
    assert data["time"][-1] == np.datetime64("2020-02-29")
    assert (int(data.isnull().sum()), float(data.sum())) == (1, pytest.approx(wanted["total"]))
    assert repr(model.copula) == (
        "ChiSquare(correlation=Matern(range=LogNormal(mu=4, sigma=1), smoothness=0.5))"
    )
    assert repr(model.margin) == "Rain(threshold=0.1, climate=False)"
    assert "nugget ~ Beta(alpha=1.2, beta=5)" in repr(model)
    assert {k: float(x.mean()) for k, x in posterior.items()} == pytest.approx(wanted["posterior"])
    maps = model.krige(
        idata, TARGETS, times=wanted["time"], thresholds=0, draws=4000, random_seed=0
    )
    # Later releases may spend their random numbers otherwise, so only the law is held fixed.
    assert_allclose(maps["mean"][0], wanted["mean"], rtol=0.06)
    assert_allclose(maps["exceedance"][0, 0], wanted["chance"], atol=0.03)
