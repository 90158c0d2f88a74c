"""Machine code on disk is never used after anything that went into it has changed."""

import os
import re
import subprocess
import sys

import geocopula as gc
from geocopula.fields import gibbs, mixture_sums
from geocopula.fields.warm_up import warm_up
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


AHEAD = """
from geocopula.likelihoods.ahead import compile_ahead
from later.work import double
compile_ahead("later.work")
print(double(2.0), sum(double.stats.cache_hits.values()))
"""
WORK = """
from geocopula.likelihoods.caching import kernel

@kernel
def double(x):
    return 2 * x

if __name__ == "__main__":
    from later.work import double
    double(1.0)
"""


def test_a_kernel_that_another_process_is_compiling_is_waited_for(tmp_path):
    (tmp_path / "later").mkdir()
    (tmp_path / "later" / "work.py").write_text(WORK)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", AHEAD], env=environment, capture_output=True)
    assert (done.stdout.split(), done.stderr) == ([b"4.0", b"1"], b"")


def test_the_warm_up_compiles_what_a_map_needs():
    rain = gc.load_example("belgium_hourly", drop_faulty=True)
    model = gc.Model(rain, gc.ChiSquare(gc.PoweredExponential(50, 0.1, 1), 1), gc.margins.Rain())
    model.krige(None, gc.grid(rain, 20), times=["2022-09-05 20:00"], thresholds=[0])
    kernels = gibbs._chain, mixture_sums.tile_summaries
    known = [list(x.signatures) for x in kernels]
    warm_up()
    assert all(known) and [x.signatures for x in kernels] == known
