"""Record what a release promises: its interface, its manual's examples and fits that it saved.

Run it with that release installed, and give the folder of its source:

    PYTHONPATH=tests python tests/promises/make_fixtures.py path/to/release

The files of a published release are never made again; a later one gets a folder of its own.
"""

import json
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from scipy.spatial.distance import cdist

import geocopula as gc
from geocopula.likelihoods.factor import Pareto, Weibull
from promises import fits, interface

FOLDER = Path(__file__).parent / f"release-{gc.__version__}"


def records():
    """Give normal, positive, rainy and two-variable records of six sites, with a gap."""
    rng = np.random.default_rng(0)
    x, y, height = rng.uniform(0, 100, (3, 6))
    sites = pd.DataFrame({"x": x, "y": y, "elevation": 5 * height}, [f"s{k}" for k in range(6)])
    root = np.linalg.cholesky(0.9 * np.exp(-cdist(*[sites[["x", "y"]]] * 2) / 60) + 0.1 * np.eye(6))
    days = pd.date_range("2020-01-01", periods=30)
    a, b = (pd.DataFrame(rng.standard_normal((30, 6)) @ root.T, days, sites.index) for _ in "ab")
    a.iloc[3, 2] = np.nan
    tables = a, np.exp(a), (4 * a.clip(lower=0) ** 1.5).round(1), {"a": a, "b": 0.6 * a + 0.8 * b}
    return [gc.observations(table, sites) for table in tables]


def zoo():
    """Give the arguments of models that between them hold every part."""
    plain, positive, wet, two = records()
    m, matern = gc.margins, gc.Matern(smoothness=0.5)
    height = gc.Trend("elevation", slopes={"elevation": pm.Normal.dist(0, 0.01)})
    oblong = gc.Matern(pm.LogNormal.dist(4, 1), smoothness=0.5, anisotropy=gc.Anisotropy(angle=30))
    lmc = gc.LMC(own=[gc.PoweredExponential(), gc.Matern(smoothness=1.5)], weights=[0.8, None])
    pooled, uniform = m.Ranks(pooled=True), positive / (1 + positive)
    storms = gc.MaxMixture(gc.TEG(), gc.Inverted(gc.Smith()))
    maxima = gc.MaxMixture(gc.Schlather(), gc.Inverted(gc.BrownResnick()))
    student, ar1 = gc.StudentT(gc.RationalQuadratic()), gc.AR1(gc.BySite())
    factor = gc.FactorCopula(matern, factors=Pareto(4), noise=0.1)
    return {
        "gaussian": (plain, gc.Gaussian(oblong), m.Normal(height, gc.BySite()), {}),
        "rain": (wet, gc.ChiSquare(), m.Rain(), {"calibrate": "auto"}),
        "rain-ma1": (wet, gc.ChiSquare(), m.Rain(threshold=0.1), {"serial": gc.MA1()}),
        "rain-gamma-ar1": (wet, gc.VTransform(), m.Rain(m.Gamma()), {"serial": ar1}),
        "autoregressive": (plain, gc.Gaussian(gc.Spherical()), m.Autoregressive(m.Normal()), {}),
        "student": (plain, student, m.SkewT(0, 1, 0.5, 6), {"pairs": gc.Within(quantile=0.8)}),
        "max-normal": (positive, gc.MaxNormal(copies=3), m.LogNormal(), {"pairs": gc.Nearest(2)}),
        "extremal-t": (plain, gc.ExtremalT(df=3), m.GEV(shape=0.05), {"pairs": "all"}),
        "teg-smith": (uniform, storms, m.Uniform(), {"censor": 0.5}),
        "schlather-brown-resnick": (positive, maxima, m.Exponential(1.5), {}),
        "lmc": (two, gc.Gaussian(lmc), {"a": m.Ranks(), "b": m.Reflected()}, {}),
        "factor": (two, gc.FactorCopula(), pooled, {}),
        "factor-pareto": (plain, factor, pooled, {}),
        "factor-weibull": (plain, gc.FactorCopula(matern, factors=Weibull(0.8)), pooled, {}),
    }


def write(name, content):
    """Write a dict as JSON, one entry a line."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
    (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def record_fit(name, data, copula, margin, options):
    model = gc.Model(data, copula, margin, **{"calibrate": False} | options)
    latent = "factor_scores" in model.named_vars  # Only NUTS can draw these.
    how = {"tune": 15, "chains": 1} if latent else {"method": "importance", "ess": 10}
    idata = model.fit(**how, draws=10 if latent else 20, random_seed=0, progressbar=False)
    gc.save(FOLDER / f"{name}.nc", model, idata)
    rng, start = np.random.default_rng(0), model.initial_point(0)
    points = [
        {k: (v + rng.normal(0, 0.01, np.shape(v))).tolist() for k, v in start.items()} for _ in "ab"
    ]
    drawn = fits.predictions(model, idata)
    found = {
        "printout": repr(model),
        "data_sum": float(model.data.sum()),
        "posterior_sums": fits.posterior_sums(idata),
        "points": points,
        "log_densities": fits.log_densities(model, points),
        "predictions": [[float(f"{x:.6g}") for x in column] for column in drawn.T],
    }
    write(name, found)


def main(source, *names):
    FOLDER.mkdir(exist_ok=True)
    write("signatures", interface.signatures())
    write("flags", interface.flags())
    pages = [Path(source) / "README.md", *sorted(Path(source).glob("docs/*.md"))]
    block = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
    blocks = {page.stem: block.findall(page.read_text("utf-8")) for page in pages}
    write("examples", {name: code for name, code in blocks.items() if code})
    warnings.simplefilter("ignore", gc.GeocopulaWarning)
    for name, parts in zoo().items():
        if name in names or not names:
            print(name, flush=True)
            record_fit(name, *parts)


if __name__ == "__main__":
    main(*sys.argv[1:])
