"""The examples in the docstrings give what they show. Those that compile graphs are slow."""

import ast
import doctest
import re
from importlib import import_module

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import geocopula as gc
from support import ROOT

FOLDERS = ["stations", "likelihoods", "fields", "models", "diagnostics", "api"]
COMPILES = r"\.(fit|estimate|dependence|areal|\w+_exceedance)\("
DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef)


def module_name(file):
    parts = file.relative_to(ROOT).with_suffix("").parts
    return ".".join(["geocopula", *parts[parts[0] == "api" :]]).removesuffix(".__init__")


def docstrings():
    """Read the examples from the source, so that collecting them imports nothing."""
    for file in sorted(file for name in FOLDERS for file in (ROOT / name).rglob("*.py")):
        source = file.read_text("utf-8")
        for node in ast.walk(ast.parse(source)) if ">>>" in source else ():
            if isinstance(node, DOCUMENTED) and ">>>" in (text := ast.get_docstring(node) or ""):
                name = f"{file.stem}.{getattr(node, 'name', 'module')}"
                marks = pytest.mark.slow if re.search(COMPILES, text) else ()
                yield pytest.param(module_name(file), text, id=name, marks=marks)


@pytest.mark.parametrize(("module", "text"), list(docstrings()))
def test_example_gives_what_it_shows(module, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = vars(import_module(module)) | {"gc": gc, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(text, names, module, None, None)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    outcome = runner.run(example, out=report.append)
    plt.close("all")
    assert not outcome.failed, "".join(report)
