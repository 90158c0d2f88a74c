"""fit, krige, validate and simulate, as they are typed."""

import csv
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_array_equal

import geocopula as gc
from geocopula import cli
from geocopula.cli.zoo import build_model
from support.stand_ins import gauges, normal_table, rain_table

DAY = "2020-01-15"
FIT = "fit rain.csv --sites stations.csv --method importance"
KNOWN = "--fix range=60 --fix nugget=0.1 --fix smoothness=1"


def run(line):
    try:
        return cli.main(shlex.split(line))
    except SystemExit as stop:
        return stop.code


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder, planar = tmp_path_factory.mktemp("commands"), gauges().rename_axis("site")
    sites = planar.assign(lon=5 + planar["x"] / 80, lat=45 + planar["y"] / 111)
    sites.drop(columns=["x", "y"]).round(4).to_csv(folder / "stations.csv")
    rain_table(planar).to_csv(folder / "rain.csv", index_label="date")
    for seed, name in enumerate("ab"):
        normal_table(planar, seed=seed).round(2).to_csv(folder / f"{name}.csv", index_label="date")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert run(f"{FIT} --units mm --fix smoothness=1 --draws 100 --out fit.nc") == 0
        sloping = f"--margin normal --covariates elevation {KNOWN} --out sloping.nc"
        assert run(f"fit a.csv --sites stations.csv {sloping}") == 0
    return folder


@pytest.fixture(autouse=True)
def folder(originals, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(originals, tmp_path / "copy"))
    return tmp_path / "copy"


def test_fit_prints_the_model_and_saves_what_the_library_would_find(capsys):
    assert run(f"{FIT} --copula gaussian --correlation matern --fix smoothness=0.5 --out f.nc") == 0
    printed = capsys.readouterr().out
    assert "Gaussian(correlation=Matern(smoothness=0.5))" in printed
    assert "\nrange " in printed
    data = gc.read_observations("rain.csv", "stations.csv")
    model = gc.Model(data, gc.Gaussian(gc.Matern(smoothness=0.5)), gc.margins.Rain())
    wanted = model.fit("importance", random_seed=0, progressbar=False)
    xr.testing.assert_equal(gc.load("f.nc")[1]["posterior"], wanted["posterior"])


@pytest.mark.parametrize(
    ("flags", "described"),
    [
        ("", ["ChiSquare(", "Rain()"]),
        ("--margin rain-gamma --dry-below 0.2", ["Rain(wet=Gamma(), threshold=0.2)"]),
        ("--serial ma1 --pairs 3 --no-calibrate", ["MA1()", "Nearest(k=3)", "not calibrated"]),
        ("--correlation spherical --fix range=80", ["Spherical(range=80)"]),
        ("--copula max-normal --fix copies=3 --anisotropy", ["copies=3", "angle ~"]),
        (
            "--copula teg+inverted-smith --fix dependent_radius=40 --margin ranks --censor 0.8",
            ["MaxMixture(dependent=TEG(", "dependent_radius = 40", "censored at 0.8"],
        ),
    ],
)
def test_flags_describe_the_model(flags, described):
    args = cli.parser().parse_args(shlex.split(f"{FIT} --out f.nc {flags}"))
    text = repr(build_model(args, gc.read_observations("rain.csv", "stations.csv")))
    assert all(part in text for part in described), text


def test_netcdf_maps_follow_cf_and_hold_the_librarys_numbers():
    assert run(f"krige fit.nc --time {DAY}..2020-01-16 --grid 6 --thresholds 0 5 --out m.nc") == 0
    maps, (model, idata) = xr.load_dataset("m.nc"), gc.load("fit.nc")
    options = {"times": [DAY, "2020-01-16"], "thresholds": [0, 5], "random_seed": 0}
    wanted = model.krige(idata, gc.grid(model.data, 6), **options)
    xr.testing.assert_equal(maps.set_coords("crs"), wanted)
    assert maps["exceedance"].dims == ("threshold", "time", "lat", "lon")
    assert (maps["mean"].units, maps["mean"].grid_mapping) == ("mm", "crs")
    assert (maps["lon"].units, maps["lat"].units) == ("degrees_east", "degrees_north")
    assert maps["crs"].grid_mapping_name == "latitude_longitude"
    assert "_FillValue" not in maps["lon"].encoding


def test_several_variables_get_layers_of_their_own():
    parts = [KNOWN.replace("fix ", f"fix {part}_") for part in ("common", "own_0", "own_1")]
    flags = f"--sites stations.csv {' '.join(parts)} --fix weights=0.7 --units K"
    assert run(f"fit a=a.csv b=b.csv {flags} --out two.nc") == 0
    assert run(f"krige two.nc --time {DAY} --grid 4 --thresholds 1 --out m.nc") == 0
    maps, model = xr.load_dataset("m.nc"), gc.load("two.nc")[0]
    wanted = model.krige(None, gc.grid(model.data, 4), times=DAY, random_seed=0)
    assert_array_equal(maps["b_mean"], wanted["mean"].sel(variable="b"))
    assert (maps["b_sd"].units, maps["a_exceedance"].units) == ("K", "1")
    assert maps["b_sd"].grid_mapping == "crs"
    assert run("simulate two.nc -n 3 --out new.csv") == 0
    found = gc.read_observations("new.csv", value=["a", "b"])
    assert_allclose(found, model.simulate(None, 3, random_seed=0), rtol=1e-9)


def test_a_table_keeps_text_as_text(folder):
    rows = ["007", "=SUM(A1)", "-12", "+x", "@home", '"Wéir, ""A"""', "1e5"]
    lines = [f"{name},5.5,{45.1 + k / 10:.1f},={k}" for k, name in enumerate(rows)]
    (folder / "t.csv").write_text("\n".join(["site,lon,lat,=note", *lines]), "utf-8")
    assert run("krige fit.nc --targets t.csv --time 2020-02 --thresholds 0 --out m.csv") == 0
    with open("m.csv", encoding="utf-8") as file:
        table = list(csv.DictReader(file))
    assert len(table) == 9 * 7
    ids = ["007", "'=SUM(A1)", "-12", "'+x", "'@home", 'Wéir, "A"', "1e5"]
    assert [row["site"] for row in table[:7]] == ids
    assert [table[1][key] for key in ("time", "lat", "'=note")] == ["2020-02-01", "45.2", "'=1"]
    model, idata = gc.load("fit.nc")
    wanted = model.krige(idata, gc.read_sites("t.csv"), times="2020-02-01", random_seed=0)
    assert_allclose([float(row["quantile_0.95"]) for row in table[:7]], wanted["quantiles"][2, 0])


def test_a_grid_from_gdal_brings_its_covariate_and_its_holes(capsys):
    heights = [[100, np.nan], [200, 300]]
    cells = xr.Dataset({"Band1": (("lat", "lon"), heights)}, {"lat": [45.6, 45.2], "lon": [5.2, 6]})
    cells.to_netcdf("dem.nc", engine="scipy", encoding={"Band1": {"_FillValue": -9999}})
    assert run(f"krige sloping.nc --targets dem.nc --time {DAY} --out m.nc") == 0
    assert "warning: taking Band1 as the covariate 'elevation'" in capsys.readouterr().err
    maps = xr.load_dataset("m.nc")
    assert_array_equal(maps["mean"][0].isnull(), np.isnan(heights))
    assert_array_equal(maps["lat"], cells["lat"])


@pytest.mark.parametrize("flags", ["", "--thresholds 2 5"])
def test_a_picture(flags):
    assert run(f"krige fit.nc --time {DAY} --grid 8 --draws 20 {flags} --out m.png") == 0
    pixels = imread("m.png")[..., :3]
    assert np.mean(np.ptp(pixels, axis=-1) > 0.1) > 0.15  # Much of it is in colour.


def test_validate_prints_the_mean_of_what_it_writes(capsys):
    assert run("validate fit.nc --folds 2 --time 2020-02 --thresholds 0 --out s.csv") == 0
    heading, _, row, *_ = capsys.readouterr().out.splitlines()
    printed = dict(zip(heading.split(), map(float, row.split()[1:]), strict=True))
    scores = pd.read_csv("s.csv")
    assert printed["records"] == len(scores) == 9 * 8
    for name in ("crps", "brier_0"):
        assert printed[name] == pytest.approx(scores[name].mean(), rel=1e-3)


@pytest.mark.parametrize("name", ["new.csv", "new.nc"])
def test_simulated_records_can_be_read_again(name):
    assert run(f"simulate fit.nc -n 5 --seed 3 --out {name}") == 0
    (model, idata), found = gc.load("fit.nc"), gc.read_observations(name)
    assert_allclose(found, model.simulate(idata, 5, random_seed=3), rtol=1e-9)
    assert_array_equal(found["time"], pd.date_range("2020-02-10", periods=5))
    assert_array_equal(found["lon"], model.data["lon"])


def test_records_simulated_on_a_grid_are_maps():
    assert run("simulate fit.nc -n 2 --grid 5 --out new.nc") == 0
    (model, idata), maps = gc.load("fit.nc"), xr.load_dataset("new.nc")["rain"]
    wanted = model.simulate(idata, 2, gc.grid(model.data, 5), 0)
    assert (maps.dims, maps.grid_mapping) == (("time", "lat", "lon"), "crs")
    assert_array_equal(maps.sel(lon=wanted["lon"].variable, lat=wanted["lat"].variable), wanted)


@pytest.mark.parametrize("name", ["long.csv", "long.nc"])
def test_ten_thousand_years_are_simulated(name):
    table = normal_table(gauges(2)).set_axis(pd.date_range("2001", periods=40, freq="YS"))
    with pytest.warns(gc.GeocopulaWarning, match="only sites"):
        model = gc.Model(gc.observations(table, gauges(2)), gc.load("sloping.nc")[0].copula)
    gc.save("years.nc", model)
    assert run(f"simulate years.nc -n 10000 --out {name}") == 0
    if name.endswith("csv"):
        assert pd.read_csv(name)["time"].iloc[-1].startswith("12040-01-01")
    else:
        times = xr.load_dataset(name, decode_times=xr.coders.CFDatetimeCoder(time_unit="s"))["time"]
        assert times.values[-1] == np.datetime64("12040-01-01")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{FIT} --out rain.csv", "is also an input"),
        (f"{FIT} --out absent/f.nc", "there is no folder"),
        (f"{FIT} --out f.nc --margin gamma", "site 's1', time 2020-01-01"),
        (f"{FIT} --out f.nc --margin gamma", "for zeros use --margin rain-gamma"),
        (f"{FIT} --out f.nc --margin uniform", "try --margin ranks"),
        (f"{FIT} --out f.nc --copula gumbel", "choose from gaussian"),
        (f"{FIT} --out f.nc --fix rang=3", "--fix names rang"),
        (f"{FIT} --out f.nc --fix range", "NAME=VALUE"),
        (f"{FIT} --out f.nc --fix nugget=2", "nugget"),
        (f"{FIT} --out f.nc --censor 90", "--censor must be a level"),
        (f"{FIT} --out f.nc --pairs near", "--pairs must be auto, all or a number"),
        (f"{FIT} --out f.nc --harmonics 1", "need a parametric --margin"),
        ("fit rain.csv --out f.nc", "as --sites"),
        ("krige rain.csv --out m.nc", "not a fit saved by geocopula"),
        ("krige fit.nc --out fit.nc", "is also an input"),
        ("krige fit.nc --out m.pdf", "--out must end in "),
        ("krige fit.nc --out m.png --time 2020-01", "as in --time '2020-01-01'"),
        ("krige fit.nc --out m.nc --time 2021-01-01", "the time 2021-01-01 is not in the data"),
        ("krige fit.nc --out m.nc --time 15/01/2020", "times look like 2020-01-01"),
        ("krige fit.nc --out m.nc --grid 3000", "fewer times with --time"),
        ("krige fit.nc --out m.nc --targets sloping.nc", "sloping.nc: a grid needs"),
        ("krige fit.nc --out m.nc --targets absent.nc", "there is no file"),
        ("krige sloping.nc --out m.nc", "'elevation', as a number for each cell of the grid: give"),
        ("validate fit.nc --folds 1", "folds must be"),
        ("simulate fit.nc -n 0 --out s.csv", "at least 1"),
    ],
)
def test_an_error_is_one_line_and_writes_nothing(folder, capsys, line, message):
    before = {file: file.read_bytes() for file in folder.iterdir()}
    assert run(line) == 1
    (printed,) = capsys.readouterr().err.splitlines()
    assert printed.startswith("error: ")
    assert message in printed
    assert "--debug" not in printed
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_a_warning_names_flags(folder, capsys):
    (folder / "rain.csv").write_text((folder / "rain.csv").read_text().replace(",0.2,", ",-1,"))
    assert run(f"{FIT} {KNOWN} --out f.nc") == 0
    assert "read the file with --missing or --trace" in capsys.readouterr().err


@pytest.mark.parametrize("line", ["", "krige fit.nc", "validate fit.nc --seed -1", "map fit.nc"])
def test_bad_usage(capsys, line):
    assert run(line) == 2
    assert "usage: geocopula" in capsys.readouterr().err


def test_an_interruption_and_a_bug(monkeypatch, capsys):
    def fail(*_, **__):
        raise failure

    monkeypatch.setattr(gc.Model, "krige", fail)
    failure = KeyboardInterrupt()
    assert run("krige fit.nc --out m.nc") == 130
    failure = ZeroDivisionError("oops")
    assert run("krige fit.nc --out m.nc") == 1
    assert "error: oops (ZeroDivisionError; `geocopula --debug`" in capsys.readouterr().err
    with pytest.raises(ZeroDivisionError):
        run("--debug krige fit.nc --out m.nc")


@pytest.mark.parametrize("command", ["check", "fit", "krige", "validate", "simulate"])
def test_help_loads_no_library_and_its_examples_parse(command):
    line = [sys.executable, "-X", "importtime", "-m", "geocopula", command, "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "numpy" not in done.stderr
    examples = done.stdout.partition("for example:")[2].strip().splitlines()
    assert {cli.parser().parse_args(text.split()[1:]).command for text in examples} == {command}
