"""The README's and the manual's examples run, their links lead somewhere, and the demo works.

A page's Python blocks run in order, in an empty folder that sees `case_studies/`. A page that holds
`<!-- slow -->` is left to `make test-all`; a block after the line `<!-- not run -->` is only shown.
"""

import re

import matplotlib.pyplot as plt
import pytest

from geocopula.cli import main
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "case_studies/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    return BLOCK.findall(page.read_text("utf-8"))


def case(page):
    slow = "<!-- slow -->" in page.read_text("utf-8")
    return pytest.param(page, id=page.stem, marks=pytest.mark.slow if slow else ())


def run(page):
    names = {}
    for number, code in enumerate(examples(page), 1):
        exec(compile(code, f"{page.name}, example {number}", "exec"), names)
    plt.close("all")
    return names


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    (tmp_path / "case_studies").symlink_to(ROOT / "case_studies", target_is_directory=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("error::geocopula.GeocopulaWarning")
@pytest.mark.parametrize("page", [case(x) for x in PAGES[1:] if examples(x)])
def test_examples_run_without_a_warning(page):
    assert "gc" in run(page)


@pytest.mark.xdist_group("nuts")
def test_readme_example_maps_the_rain():
    maps = run(PAGES[0])["maps"]
    assert maps["quantiles"].min() == 0
    assert maps["exceedance"].min() < 0.3 < 0.9 < maps["exceedance"].max()


@pytest.mark.slow
@pytest.mark.xdist_group("nuts")
def test_demo_prints_the_summary_and_draws_the_picture(tmp_path, capsys):
    assert not main(["demo", "--out", "pictures"])
    assert re.search("blocked.*r_hat.*noncentrality", capsys.readouterr().out, re.DOTALL)
    assert plt.imread(tmp_path / "pictures/rain.png").std() > 0.1


@pytest.mark.parametrize("page", PAGES, ids=lambda x: x.stem)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
