"""pyproject.toml declares what the source imports."""

import re
import sys
import tomllib
from importlib.metadata import packages_distributions

from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
IMPORT = re.compile(r"^( *)(?:import ([\w.]+)(?: as \w+)?$|from (\w[\w.]*) import )", re.M)


def bounds(requirements):
    found = (re.match(r"([\w-]+)(?:\[.*\])?(.*)", x).groups() for x in requirements)
    return dict(found)


def imports():
    """Give each library that is imported, the module, and whether that happens on loading."""
    owners = packages_distributions()
    for folder in ("stations", "likelihoods", "fields", "models", "diagnostics", "api"):
        for file in (ROOT / folder).rglob("*.py"):
            for indent, plain, source in IMPORT.findall(file.read_text("utf-8")):
                top = (module := plain or source).partition(".")[0]
                if top not in {*sys.stdlib_module_names, "geocopula"}:
                    yield owners[top][0].lower().replace("_", "-"), module, not indent


def test_every_imported_library_is_declared_with_a_lower_bound():
    core, extras = bounds(PROJECT["dependencies"]), PROJECT["optional-dependencies"]
    optional, found = bounds([*extras["dask"], *extras["geo"]]), set(imports())
    assert {name for name, _, at_once in found if at_once} - set(core) == set()
    assert {name for name, *_ in found} - set(core | optional) == set()
    assert [name for name, bound in (core | optional).items() if ">=" not in bound] == []


def test_libraries_whose_private_parts_are_used_are_capped():
    private = ("numba.core", "numba.np", "llvmlite", "nutpie.", "pytensor.", "pymc.")
    used = {name for name, module, _ in imports() if module.startswith(private)}
    assert used >= {"numba", "llvmlite"}
    assert [name for name in used if "<" not in bounds(PROJECT["dependencies"])[name]] == []
