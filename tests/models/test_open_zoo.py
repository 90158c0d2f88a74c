"""A correlation, a margin and a copula of one's own, from the manual, in a script elsewhere."""

import re
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

import geocopula as gc
from support import ROOT
from support.fields import square_sites

SITES = square_sites(5, seed=1)
SCRIPT = """
import numpy as np, pandas as pd
sites = pd.DataFrame(np.random.default_rng(0).random((6, 2)) * 60, columns=["x", "y"])
u = copula.simulate(sites, 300, random_seed=1)
free = GeometricGaussian(CubicTail(range=60, nugget=0))
model = gc.Model(10 + np.log(u / (1 - u)), free, margin)
idata = model.fit("importance", random_seed=1)
gc.save("own.nc", model, idata)
model, idata = gc.load("own.nc")
maps = model.krige(idata, sites[:1] + 0.01, times=[0, 1], draws=40)
error = abs(maps["mean"][:, 0] - model.data[:2, 0].values).max().item()
print(model, "RESULT", float(idata.posterior["sill"].mean()), error)
"""


@gc.extend.register("tests.cauchy")
class Cauchy(gc.extend.Isotropic):
    tail: object = gc.extend.parameter(gc.extend.POSITIVE, None, 2.0)

    def decay(self, x):
        return gc.extend.power(1 + x, -self.tail)


def test_a_correlation_of_ones_own_kriges_as_its_formula_says():
    copula = gc.Gaussian(Cauchy(range=0.7, nugget=0.2, tail=1.5))
    data = copula.simulate(SITES[1:], 2, random_seed=1)
    maps = gc.Model(data, copula, gc.margins.Uniform()).krige(None, SITES[:1], draws=2000)
    places = SITES[["x", "y"]]
    matrix = 0.8 * (1 + cdist(places, places) / 0.7) ** -1.5 + 0.2 * np.eye(5)
    means = ndtri(data.values) @ np.linalg.solve(matrix[1:, 1:], matrix[0, 1:])
    np.testing.assert_allclose(maps["quantiles"].sel(quantile=0.5)[:, 0], ndtr(means), atol=0.01)


def test_a_name_cannot_be_taken_twice():
    with pytest.raises(gc.InputError, match="'Matern' is taken"):
        gc.extend.register("Matern")(type("Mine", (gc.extend.Isotropic,), {}))


def test_an_unregistered_class_is_not_saved(tmp_path):
    unknown = type("Unknown", (Cauchy,), {})
    data = gc.Gaussian(Cauchy(1, 0)).simulate(SITES, 15, random_seed=1)
    with pytest.raises(gc.InputError, match="register"):
        gc.save(tmp_path / "fit.nc", gc.Model(data, gc.Gaussian(unknown(1, 0))))


@pytest.mark.slow
def test_the_manuals_parts_work_in_a_script_and_its_file_names_them(tmp_path):
    page = (ROOT / "docs/how-to/add-a-model.md").read_text("utf-8")
    blocks = re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    (tmp_path / "mine.py").write_text("\n".join([*blocks, SCRIPT]))
    run = subprocess.run([sys.executable, "mine.py"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "GeometricGaussian(correlation=CubicTail(" in run.stdout and "Logistic(" in run.stdout
    sill, error = map(float, run.stdout.rpartition("RESULT")[2].split())
    assert sill == pytest.approx(2, rel=0.25) and error < 0.3
    with pytest.raises(gc.InputError, match="geometric_gaussian|cubic_tail"):
        gc.load(tmp_path / "own.nc")
