"""Machine code on disk is never used after anything that went into it has changed."""

import re
import subprocess
import sys

from support import ROOT

CALLER = """
import callee
from callee import inner
from geocopula.likelihoods.caching import kernel

@kernel
def outer(x):
    return inner(x) + callee.OFFSET
"""
CALLEE = """
from constants import OFFSET
from geocopula.likelihoods.caching import kernel

@kernel
def inner(x):
    return {} * x
"""
RUN = "from caller import outer; print(outer(1.0), sum(outer.stats.cache_hits.values()))"


def test_a_change_in_another_file_is_compiled_and_no_change_is_not(tmp_path):
    def run(factor, offset):
        (tmp_path / "caller.py").write_text(CALLER)
        (tmp_path / "callee.py").write_text(CALLEE.format(factor))
        (tmp_path / "constants.py").write_text(f"OFFSET = {offset}")
        return subprocess.check_output([sys.executable, "-B", "-c", RUN], cwd=tmp_path, text=True)

    assert run(2, 10).split() == ["12.0", "0"]
    assert run(2, 10).split() == ["12.0", "1"]
    assert run(3, 10).split() == ["13.0", "0"]
    assert run(3, 20).split() == ["23.0", "0"]


def test_no_kernel_uses_numbas_own_cache():
    folders = ("stations", "likelihoods", "fields", "models", "diagnostics")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    assert [x.name for x in files if re.search(r"cache\W+True", x.read_text("utf-8"))] == []
