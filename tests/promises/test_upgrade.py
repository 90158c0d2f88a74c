"""Installing over release 0.1.0 leaves none of its machine code in use."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig

import pytest
from numpy.testing import assert_allclose

from promises.fits import FOLDER
from support import ROOT

RELEASE = "6a5c3c5"
SCRIPT = """
import json, sys
import geocopula as gc
from promises import fits

assert gc.__file__.startswith(sys.prefix), gc.__file__
model, idata = gc.load(fits.FOLDER / "rain-ma1.nc")
points = json.loads((fits.FOLDER / "rain-ma1.json").read_text())["points"]
pair = gc.Gaussian(gc.Matern(50, nugget=0.1, smoothness=1.2)).pair(30).logpdf(0.3, 0.8)
values = [*fits.log_densities(model, points), float(pair.eval())]
print(json.dumps([*values, *fits.predictions(model, idata).mean(axis=0)]))
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def release_source(folder):
    """Unpack the release from the history, or skip the test."""
    archive = folder / "release.tar"
    command = ["git", "-C", ROOT, "archive", "--output", archive, RELEASE]
    if not shutil.which("git") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip(f"the history of this checkout does not reach the release, {RELEASE}")
    shutil.unpack_archive(archive, folder / "release", filter="data")
    return folder / "release"


def empty_environment(folder):
    """Make a virtual environment that sees this one's libraries, after its own."""
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    own = sysconfig.get_path("purelib", "venv", {"base": folder})
    libraries = [path for path in sys.path if path.endswith("site-packages")]
    with open(f"{own}/libraries.pth", "w") as file:
        file.write("\n".join([*libraries, str(ROOT / "tests")]))
    return f"{sysconfig.get_path('scripts', 'venv', {'base': folder})}/python"


@pytest.mark.slow
def test_an_upgrade_with_warm_caches_gives_what_cold_caches_give(tmp_path):
    old, python = release_source(tmp_path), empty_environment(tmp_path / "venv")
    junk = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__", "case_studies")
    new = shutil.copytree(ROOT, tmp_path / "new", ignore=junk)
    plain = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}

    def results(caches, **more):
        settings = plain | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path / caches}"} | more
        return json.loads(run(python, "-c", SCRIPT, cwd=tmp_path, env=settings))

    run(python, "-m", "pip", "install", "--no-deps", "--force-reinstall", old)
    before = results("warm")
    assert list((tmp_path / "venv").rglob("*.nbi")), "the release left no machine code"
    run(python, "-m", "pip", "install", "--no-deps", "--force-reinstall", new)
    upgraded = results("warm")
    assert_allclose(upgraded, results("cold", NUMBA_CACHE_DIR=str(tmp_path / "cold")), rtol=1e-10)
    assert_allclose(upgraded[:3], before[:3], rtol=1e-6)
    recorded = json.loads((FOLDER / "rain-ma1.json").read_text("utf-8"))["log_densities"]
    assert_allclose(upgraded[:2], recorded, rtol=1e-6)
