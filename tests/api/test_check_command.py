import argparse
import inspect
import io
import shlex
import subprocess
import sys

import pytest

from geocopula.cli.check import run as check
from geocopula.cli.reading import add_reading_options, read
from geocopula.stations.errors import GeocopulaWarning, InputError
from geocopula.stations.readers import read_observations
from support.small_network import STATIONS, WIDE, assert_is_the_network


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rain.csv").write_text(WIDE, "utf-8")
    (tmp_path / "stations.csv").write_text(STATIONS, "utf-8")
    return tmp_path


def arguments(line="rain.csv --sites stations.csv"):
    parser = argparse.ArgumentParser()
    add_reading_options(parser)
    assert "--sites" in parser.format_help()
    return parser.parse_args(shlex.split(line))


def test_what_was_read_is_printed(capsys):
    assert check(arguments("rain.csv --sites stations.csv --units mm")) == 0
    assert capsys.readouterr().out.splitlines() == [
        "sites     3: '00123', 'Liège', 'B7'",
        "lon       3.2 to 5.57",
        "lat       50.63 to 51.2",
        "times     3, from 2024-01-12 to 2024-01-14",
        "step      1 day",
        "variable  rain (mm)",
        "missing   1 of 9 (11.1%)",
        "zeros     2 of 8 (25.0%)",
        "range     0 to 1234.5",
        "sum       1257.55",
        "",
        "Nothing looks wrong.",
    ]


@pytest.mark.parametrize(
    ("times", "line"),
    [
        (["2024-01-01", "2024-02-01", "2024-05-01"], "1 month; 2 steps have no row"),
        (["2022-01-01", "2023-01-01", "2024-01-01"], "1 year"),
        (["2024-01-01 00:00", "2024-01-01 00:10", "2024-01-01 00:20"], "10 minutes"),
        (["1990", "1995", "2000"], "5"),
    ],
)
def test_the_step_is_put_in_words(folder, capsys, times, line):
    (folder / "rain.csv").write_text("time,B7\n" + "".join(f"{time},1\n" for time in times))
    check(arguments())
    assert f"step      {line}\n" in capsys.readouterr().out


def test_a_finding_is_printed_once_with_the_flag_that_mends_it(folder, capsys):
    (folder / "rain.csv").write_text(WIDE.replace(",,", ",-9999,"), "utf-8")
    check(arguments())
    report = capsys.readouterr().out
    assert report.count("-9999 at site '00123' at time 2024-01-13") == 1
    assert "--missing=-9999" in report
    with pytest.warns(GeocopulaWarning, match="--missing=-9999"):
        read(arguments())
    assert_is_the_network(read(arguments("rain.csv --sites stations.csv --missing=-9999")))


def test_errors_name_flags(folder):
    (folder / "rain.csv").write_text("date,B7,00123,Liège\n01/02/2024,1,2,3\n", "utf-8")
    with pytest.raises(InputError, match="set --dayfirst or --no-dayfirst"):
        read(arguments())
    assert read(arguments("rain.csv --sites stations.csv --no-dayfirst"))["time"].dt.day == 2


def test_the_file_of_sites_has_flags_of_its_own(folder):
    text = "site;x;y\n00123;1.000;1\nLiège;2.000;5\nB7;4.000;3\n"
    (folder / "stations.csv").write_text(text, "utf-8")
    with pytest.raises(InputError, match="stations.csv.*--sites-decimal=','; say which$"):
        read(arguments())
    assert read(arguments("rain.csv --sites stations.csv --sites-decimal ,"))["x"][0] == 1000


def test_files_by_variable(capsys):
    check(arguments("a=rain.csv b=rain.csv --sites stations.csv"))
    report = capsys.readouterr().out
    assert "variable  a (" in report
    assert "variable  b (" in report


def test_a_terminal_that_has_only_ascii(monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", terminal)
    check(arguments())
    assert rb"Li\xe8ge" in terminal.buffer.getvalue()


def test_every_option_of_the_reader_has_a_flag():
    assert set(inspect.signature(read_observations).parameters) - set(vars(arguments())) == {"path"}


def test_nothing_heavy_is_imported_before_it_is_needed():
    code = "import sys, geocopula.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
