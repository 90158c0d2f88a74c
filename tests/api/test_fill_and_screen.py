"""fill, screen and suggest as they are typed, and the names that flags take from the registry."""

import shlex
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import geocopula as gc
from geocopula import cli
from geocopula.cli.catalogue import choices
from geocopula.cli.wording import in_flags
from geocopula.cli.zoo import build_model
from geocopula.stations.errors import argument, naming
from support.stand_ins import gauges, normal_table, rain_table

SITES = gauges(10).rename({"s3": "=s3"}).rename_axis("site")
SITES[["x", "y"]] /= 4
KNOWN = "--copula gaussian --fix range=60 --fix nugget=0.1 --fix smoothness=1 --sites stations.csv"


def run(line):
    return cli.main(shlex.split(line))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Heat has one gap. Hourly rain has a gauge that is blocked from midnight to midnight."""
    monkeypatch.chdir(tmp_path)
    heat, rain = normal_table(SITES, 400).round(3), rain_table(SITES, 400)
    heat.iloc[5:8, 0] = np.nan
    rain.iloc[95:122, 3] = [5, *[0] * 25, 5]
    rain.iloc[96:121, [0, 1, 2, *range(4, 10)]] += 3
    rain.index = pd.date_range("2020-01-01", periods=400, freq="h")
    for name, table in {"stations": SITES, "heat": heat, "rain": rain}.items():
        table.to_csv(f"{name}.csv", index_label=table.index.name or "time")
    return tmp_path


def test_fill_keeps_the_records_and_gives_the_gaps_krigings_interval(capsys):
    assert run(f"fill heat.csv {KNOWN} --margin normal --level 0.8 --draws 500 --out f.csv") == 0
    assert "Filled 3 of 4,000 values" in capsys.readouterr().out
    table, heat = pd.read_csv("f.csv"), pd.read_csv("heat.csv", index_col=0)
    assert list(table) == ["time", "site", "value", "filled", "median", "lower", "upper"]
    assert_array_equal(table["filled"], heat.isna().values.ravel())
    for column in ("value", "median", "lower", "upper"):
        assert_array_equal(table[column].where(table["filled"] == 0), heat.values.ravel())
    alike = 0.9 * np.exp(-cdist(*[SITES[["x", "y"]]] * 2) / 60) + 0.1 * np.eye(10)
    weights = np.linalg.solve(alike[1:, 1:], alike[0, 1:])
    mean, sd = heat.values[5:8, 1:] @ weights, np.sqrt(1 - weights @ alike[0, 1:])
    wanted = mean[:, None] + sd * np.array([0, -1.2816, 1.2816])
    assert_allclose(table.query("filled == 1")[["value", "lower", "upper"]], wanted, atol=0.1)


def test_a_report_goes_from_screen_to_fill(capsys):
    assert run(f"screen rain.csv {KNOWN} --out report.csv --picture evidence.png") == 0
    assert "blocked" in capsys.readouterr().out
    assert imread("evidence.png").std() > 0.05
    report = pd.read_csv("report.csv").head(1)
    wanted = [["'=s3", "2020-01-05 00:00:00", "2020-01-06 00:00:00", "blocked"]]
    assert report[["site", "start", "end", "reason"]].values.tolist() == wanted
    report.to_csv("edited.csv", sep=";", index=False, encoding="utf-8-sig")
    assert run(f"fill rain.csv {KNOWN} --mask edited.csv --draws 50 --out f.nc") == 0
    assert "of which 25 replace masked records" in capsys.readouterr().out
    filled = xr.load_dataset("f.nc").transpose("time", "site", ...)
    assert_array_equal(np.argwhere(filled["filled"].values), [[k, 3] for k in range(96, 121)])
    assert filled["value"][96:121, 3].min() > 1
    assert_array_equal(filled["recorded"], gc.read_observations("rain.csv", "stations.csv"))


def test_a_saved_fit_stands_in_for_the_records(capsys):
    assert run(f"fit heat.csv {KNOWN} --out fit.nc") == 0
    assert run("fill fit.nc --out a.csv") == run(f"fill heat.csv {KNOWN} --out b.csv") == 0
    pd.testing.assert_frame_equal(pd.read_csv("a.csv"), pd.read_csv("b.csv"))
    assert run("screen fit.nc --evidence 30 --out r.csv") == 0
    assert "Nothing is suspect" in capsys.readouterr().out
    assert run(f"fill heat.csv {KNOWN} --mask r.csv --out c.csv") == 0
    assert run("fill fit.nc --margin gev --out c.csv") == 1
    assert "holds a fitted model; leave out --margin" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fill heat.csv --out heat.csv", "is also an input"),
        ("fill heat.csv --out f.png", "must end in .csv or .nc"),
        ("fill heat.csv --out f.csv --level 90", "--level must lie between"),
        ("fill heat.csv --out f.csv --suggest", "leave out --copula, --fix"),
        ("fill heat.csv --out f.csv --mask stations.csv", "stations.csv: the report must be"),
        ("fill heat.csv --out f.csv --mask absent.csv", "absent.csv"),
        ("screen heat.csv --picture p.pdf", "--picture must end in .png"),
        ("screen heat.csv --out stations.csv", "is also an input"),
        ("screen heat.csv --evidence 1", "--evidence=1.0 would report chance"),
        ("screen heat.csv --margin '?'", "pooled-ranks, rain-lognormal"),
        ("--import absent.py screen heat.csv", "there is no file 'absent.py'"),
    ],
)
def test_an_error_is_one_line_and_writes_nothing(folder, capsys, line, message):
    before = {file: file.read_bytes() for file in folder.iterdir()}
    assert run(f"{line} {KNOWN}") == 1
    (printed,) = capsys.readouterr().err.splitlines()
    assert message in printed
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_every_name_of_the_first_release_is_still_offered():
    names = {
        "copula": "gaussian student chi-square v-transform max-normal smith brown-resnick "
        "schlather extremal-t teg factor",
        "correlation": "powered-exponential matern rational-quadratic spherical",
        "margin": "ranks uniform rain normal lognormal exponential gamma gev skew-t",
        "serial": "ar1 ma1",
    }
    for kind, text in names.items():
        assert set(text.split()) <= set(choices(kind))
    assert not {"inverted", "max-mixture", "guided"} & {*choices("copula"), *choices("margin")}


def test_a_class_of_ones_own_is_offered_once_it_is_imported(folder, monkeypatch, capsys):
    from geocopula.models.parameters import registry

    monkeypatch.setattr(registry, "_CLASSES", gc.extend.registered())
    (folder / "own_tail.py").write_text(
        "import geocopula as gc\n@gc.extend.register('own_tail')\n"
        "class OwnTail(gc.extend.Isotropic):\n    def decay(self, x): return 1 / (1 + x) ** 3\n"
    )
    line = "fit heat.csv --sites stations.csv --fix range=99 --fix nugget=0.1 --out f.nc"
    assert run(f"{line} --correlation own-tail") == 1
    assert run(f"--import own_tail.py {line} --correlation own-tail") == 0
    assert "OwnTail(range=99" in capsys.readouterr().out
    del sys.modules["own_tail"]


def test_covariates_set_the_climate_or_guide_the_margin():
    line = f"fit rain.csv {KNOWN} --covariates elevation radar=rain.csv --out f.nc"
    args = cli.parser().parse_args(shlex.split(line))
    margin = build_model(args, cli.reading.read(args)).margin
    assert repr(margin) == repr(gc.margins.Guided(gc.margins.Rain(climate=["elevation"]), "radar"))


def test_only_arguments_become_flags_and_only_those_that_the_command_has():
    message = "site 'missing=[1]': " + naming("set {missing} or {chunks}", missing=[-9, "NA"])
    error = gc.InputError(message + ", " + argument("margin", "gev", text="GEV()"))
    assert error.arguments == ("missing", "chunks", "margin")
    assert in_flags(error, {"missing", "margin"}) == (
        "site 'missing=[1]': set --missing=-9 --missing NA or chunks=, --margin gev"
    )


def test_fill_takes_the_model_that_suggest_prints(capsys):
    wanted = gc.suggest(gc.read_observations("heat.csv", "stations.csv"))
    assert run("suggest heat.csv --sites stations.csv") == 0
    assert str(wanted) in capsys.readouterr().out
    assert run("fill heat.csv --sites stations.csv --draws 50 --out f.csv") == 0
    assert str(wanted) in capsys.readouterr().out
    gaps, truth = pd.read_csv("f.csv").query("filled == 1"), normal_table(SITES, 400).iloc[5:8, 0]
    assert (abs(gaps["value"] - truth.values) < gaps["upper"] - gaps["lower"]).all()
    assert (gaps["upper"] - gaps["lower"]).max() < 2  # The climate's own interval is 3.3 wide.
