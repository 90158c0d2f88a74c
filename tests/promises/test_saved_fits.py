"""Fits saved by release 0.1.0 open whole, and mean what they meant."""

import json
import re
from dataclasses import is_dataclass
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ks_2samp

import geocopula as gc
from promises import fits, interface

pytestmark = pytest.mark.filterwarnings("ignore::geocopula.GeocopulaWarning")
NAMES = sorted(file.stem for file in fits.FOLDER.glob("*.nc"))
QUICK = ("gaussian", "rain-ma1")
"""The others compile kernels of their own, which takes seconds each."""
SOME_SLOW = [pytest.param(x, marks=() if x in QUICK else pytest.mark.slow) for x in NAMES]


def recorded(name):
    return json.loads((fits.FOLDER / f"{name}.json").read_text("utf-8"))


@cache
def opened(name):
    return gc.load(fits.FOLDER / f"{name}.nc")


def test_the_fits_hold_every_part_of_the_release():
    paths = [x for x in recorded("signatures") if re.fullmatch(r"(gc|margins)\.\w+", x)]
    parts = {x.split(".")[1] for x in paths if is_dataclass(interface.resolve(x))} - {"Margin"}
    files = b"".join((fits.FOLDER / f"{name}.nc").read_bytes() for name in NAMES)
    printed = " ".join(recorded(name)["printout"] for name in NAMES) + files.decode("latin-1")
    assert len(parts) > 30
    assert [part for part in parts if not re.search(rf"\b{part}\b", printed)] == []


@pytest.mark.parametrize("name", SOME_SLOW)
def test_records_posterior_and_priors_come_back(name):
    (model, idata), then = opened(name), recorded(name)
    assert float(model.data.sum()) == pytest.approx(then["data_sum"], rel=1e-12)
    sums = fits.posterior_sums(idata)
    sums.pop("/sample_stats/divergence_message", None)  # The release saved empty text as NaN.
    assert sums == pytest.approx(then["posterior_sums"], rel=1e-12)
    priors = [" ".join(line.split()) for line in then["printout"].splitlines() if "~" in line]
    assert priors
    assert [line for line in priors if line not in " ".join(repr(model).split())] == []


@pytest.mark.parametrize("name", [x for x in SOME_SLOW if x.values != ("rain",)])
def test_the_log_density_is_the_same(name):
    # "rain" is left out because each release calibrates afresh.
    then = recorded(name)
    found = fits.log_densities(opened(name)[0], then["points"])
    assert_allclose(found, then["log_densities"], rtol=1e-6)


@pytest.mark.parametrize("name", SOME_SLOW)
def test_predictions_have_the_same_law(name):
    then, now = np.array(recorded(name)["predictions"]), fits.predictions(*opened(name)).T
    assert now.shape == then.shape
    rounded = np.vectorize(lambda x: float(f"{x:.6g}"))(now)  # As recorded, so that ties stay ties.
    assert ks_2samp(then, rounded, axis=1).pvalue.min() > 1e-4
