"""How quick the gradients, the start-up and the samplers are, beside other packages.

Usage: python benchmarks/speed.py [--data FOLDER] [TABLE ...]

FOLDER holds swiss_rain_maxima/, trentino_daily/ and satellite_temperatures/. Without it, records of
the same sizes are simulated. The tables `peers`, `maps` and `many_sites` need
`pip install ".[bench]"`.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
from many_sites import many_sites
from speed_cases import CASES, apart, cost, maxima, scattered, seconds
from speed_maps import map_errors, maps
from speed_peers import peers
from threadpoolctl import threadpool_limits

import geocopula as gc
from geocopula.likelihoods.simd.ops import SumTerms
from geocopula.stations.errors import GeocopulaWarning

type Rows = Iterator[dict[str, Any]]

README = Path(__file__).parents[1] / "README.md"


def gradients(folder: Path | None) -> Rows:
    """The whole model's gradient at its mode, per pair and time with both records present."""
    for name, case in CASES.items():
        model = case.model(folder)
        gradient, posterior = model.compile_dlogp(), model._posterior
        mode = posterior.space.split(posterior.calibration.mode).values()
        point = {x.name: np.array(value) for x, value in zip(model.value_vars, mode, strict=True)}
        present = model.data.notnull().sum("site").values
        terms = int(np.sum(present * (present - 1) // 2))
        sums = [x.op for x in gradient.f.maker.fgraph.toposort() if isinstance(x.op, SumTerms)]
        scalar, vector = np.sum([op.program.arithmetic() for op in sums], axis=0)
        yield {
            "model": name,
            "terms": terms,
            **cost(partial(gradient, point), terms),
            "target": case.target,
            "vector instructions": vector,
            "scalar instructions": scalar,
        }


def _distinct(sites: int) -> dict[str, Any]:
    copula = gc.ChiSquare(gc.PoweredExponential(150, 0.05, 1), 1)
    data = copula.simulate(scattered(sites, 15 * sites**0.5), 1000, random_seed=1)
    loglik = gc.Model(data, gc.ChiSquare(), gc.margins.Uniform())._posterior.loglik
    gradient = partial(loglik, np.array([150, 0.05, 1, 1]))
    return {"sites": sites, "times": 1000, **cost(gradient, data.size), "target": 16}


def distinct(folder: Path | None) -> Rows:
    """A chi-square gradient on the default pairs, for each record, when no two are equal."""
    yield from (apart(_distinct, sites) for sites in (200, 2000))


def startup(folder: Path | None) -> Rows:
    """The README's example, from starting Python."""
    example = README.read_text("utf-8").split("```python\n")[1].split("```")[0]
    with tempfile.TemporaryDirectory() as caches:
        settings = {"NUMBA_CACHE_DIR": caches, "PYTENSOR_FLAGS": f"base_compiledir={caches}"}
        options = {"env": os.environ | settings | {"MPLBACKEND": "Agg"}, "cwd": caches}
        for state, target in {"empty": 35, "warm": 12}.items():
            before, start = os.times(), time.perf_counter()
            command = [sys.executable, "-c", example]
            subprocess.run(command, check=True, capture_output=True, **options)
            wall, cpu = time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])
            yield {"compile caches": state, "wall s": wall, "target": target, "CPU s": cpu}


def nuts(folder: Path | None) -> Rows:
    """Default fits: leapfrog steps after tuning, for each effective draw of the worst parameter."""
    hourly = gc.load_example("belgium_hourly")
    hourly = hourly.drop_sel(site=hourly.attrs["blocked"].split(","))
    models = {
        name: (maxima(folder), CASES[name].copula) for name in ("Brown-Resnick", "extremal-t")
    }
    models["chi-square, Belgian rain"] = hourly, gc.ChiSquare(), gc.margins.Rain()
    for name, arguments in models.items():
        model = gc.Model(*arguments)
        idata = model.fit(random_seed=1, progressbar=False)
        summary = az.summary(idata, [x.name for x in model.free_RVs], round_to="none")
        steps = idata["sample_stats"]["n_steps"]
        yield {
            "model": name,
            "steps a draw": float(steps.mean()),
            "bulk ESS": summary["ess_bulk"].min(),
            "steps an effective draw": float(steps.sum()) / summary["ess_bulk"].min(),
            "R-hat": summary["r_hat"].max(),
            "divergences": int(idata["sample_stats"]["diverging"].sum()),
        }


def importance(folder: Path | None) -> Rows:
    """Extremal-t by importance sampling, from building the model to 400 effective draws."""

    def fit(pairs: str) -> None:
        model = gc.Model(maxima(folder), gc.ExtremalT(), pairs=pairs)
        found.update(model.fit("importance", random_seed=1, progressbar=False)["posterior"].attrs)

    found: dict[str, Any] = {}
    fit("auto")  # Compiles the kernels.
    for pairs in ("auto", "all"):
        cpu = seconds(partial(fit, pairs))
        yield {
            "pairs": pairs,
            "CPU s": cpu,
            **{k: found[k] for k in ("effective_draws", "pareto_k")},
        }


def main() -> None:
    """Print the tables asked for, or all of them."""
    tables = {
        f.__name__: f
        for f in (
            gradients,
            distinct,
            peers,
            maps,
            map_errors,
            many_sites,
            importance,
            nuts,
            startup,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "tables", nargs="*", choices=list(tables), metavar="TABLE", help=", ".join(tables)
    )
    parser.add_argument("--data", type=lambda text: Path(text).resolve(), metavar="FOLDER")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", GeocopulaWarning)
    print(f"Data: {'Swiss maxima and Trentino rain' if arguments.data else 'simulated'}")
    with threadpool_limits(1):
        for name in arguments.tables or tables:
            rows = pd.DataFrame(tables[name](arguments.data))
            text = rows.to_string(index=False, float_format="{:.3f}".format)
            print(f"\n{tables[name].__doc__}\n{text}", flush=True)


if __name__ == "__main__":
    main()
