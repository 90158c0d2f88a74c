"""How often the 90% posterior intervals of layers, memory and `Learned` hold the true values.

    python benchmarks/network_coverage.py [--runs 50]
    python benchmarks/network_coverage.py --size

Each run draws 15 sites and 300 times with NumPy and SciPy alone, and fits by importance sampling.
`--size` instead times `gc.suggest` on 200 stations and 30 years of days, with 5% of gaps.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial.distance import cdist

import geocopula as gc

RANGE, NUGGET, STRENGTH, BETA, DF = 40, 0.15, 40, 0.5, 6


def exponential(on=None):
    return gc.PoweredExponential(smoothness=1, on=on)


def network(rng, count):
    sites = pd.DataFrame(rng.random((count, 3)) * [100, 100, 1500], columns=["x", "y", "height"])
    return sites, np.exp(-cdist(sites[["x", "y"]], sites[["x", "y"]]) / RANGE)


def with_nugget(matrix):
    return (1 - NUGGET) * matrix + NUGGET * np.eye(len(matrix))


def series(matrix, rng, times=300, beta=0.0):
    values = rng.multivariate_normal(np.zeros(len(matrix)), matrix, times, method="cholesky")
    for row in range(1, times):
        values[row] = beta * values[row - 1] + np.sqrt(1 - beta**2) * values[row]
    return values


def own_matrix(matrix, rng, strength=STRENGTH):
    own = stats.invwishart.rvs(strength + len(matrix) + 1, strength * with_nugget(matrix), 1, rng)
    return own / np.sqrt(np.outer(np.diag(own), np.diag(own)))


def model_of(u, sites, copula, **options):
    data = gc.observations(pd.DataFrame(u, columns=sites.index), sites)
    return gc.Model(data, copula, gc.margins.Uniform(), **options)


def layers(sites, matrix, rng):
    alike = np.exp(-cdist(sites[["height"]], sites[["height"]]) / 500)
    u = stats.norm.cdf(series(with_nugget((matrix + 0.5 * alike) / 1.5), rng))
    copula = gc.Gaussian(gc.Sum(exponential(), exponential("height")))
    truth = {"layer_0_range": RANGE, "layer_1_range": 500, "weights": 0.5, "nugget": NUGGET}
    return model_of(u, sites, copula), truth


def in_time(sites, matrix, rng):
    lasting, fresh = series(matrix, rng, beta=BETA), rng.standard_normal((300, len(sites)))
    u = stats.norm.cdf(np.sqrt(1 - NUGGET) * lasting + np.sqrt(NUGGET) * fresh)
    copula = gc.Gaussian(gc.Product(exponential(), exponential("time")))
    truth = {"factor_0_range": RANGE, "factor_1_range": -1 / np.log(BETA), "nugget": NUGGET}
    return model_of(u, sites, copula), truth


LEARNED = {"range": RANGE, "nugget": NUGGET, "strength": STRENGTH}


def learned(sites, matrix, rng, **options):
    u = stats.norm.cdf(series(own_matrix(matrix, rng), rng))
    return model_of(u, sites, gc.Gaussian(gc.Learned(exponential())), **options), LEARNED


def learned_dry(sites, matrix, rng):
    return learned(sites, matrix, rng, censor=0.6)


def learned_student_with_gaps(sites, matrix, rng):
    values = series(own_matrix(matrix, rng), rng) * np.sqrt(DF / rng.chisquare(DF, (300, 1)))
    u = np.where(rng.random(values.shape) < 0.2, np.nan, stats.t.cdf(values, DF))
    return model_of(u, sites, gc.StudentT(gc.Learned(exponential()))), LEARNED | {"df": DF}


def learned_with_memory(sites, matrix, rng):
    u = stats.norm.cdf(series(own_matrix(matrix, rng), rng, beta=BETA))
    copula = gc.Gaussian(gc.Learned(exponential()))
    return model_of(u, sites, copula, serial=gc.AR1()), LEARNED | {"beta": BETA}


CASES = [layers, in_time, learned, learned_dry, learned_student_with_gaps, learned_with_memory]


def covered(case, run):
    rng = np.random.default_rng(run)
    model, truth = case(*network(rng, 15), rng)
    posterior = model.fit("importance", ess=150, random_seed=run, progressbar=False).posterior
    levels = {name: np.mean(posterior[name].values < x) for name, x in truth.items()}
    return {name: 0.05 < level < 0.95 for name, level in levels.items()}


def size():
    rng, days = np.random.default_rng(0), pd.date_range("1991-01-01", "2020-12-31")
    sites, matrix = network(rng, 200)
    values = series(own_matrix(matrix, rng, 300), rng, len(days), BETA)
    values[rng.random((len(days) // 5 + 1, 200)).repeat(5, axis=0)[: len(days)] < 0.05] = np.nan
    for name, records in {"temperature": values, "rain": np.maximum(values - 0.4, 0) ** 2}.items():
        clock = [time.process_time()]
        model = gc.suggest(gc.observations(pd.DataFrame(records, days, sites.index), sites))
        idata = model.fit("importance", random_seed=1, progressbar=False)
        clock.append(time.process_time())
        model.predict(idata, times=slice("2000", "2000"), random_seed=1, progressbar=False)
        fit, fill = np.diff([*clock, time.process_time()])
        print(f"{name}: {fit:.0f} CPU seconds to fit, {fill:.0f} to fill a year with 200 draws")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--size", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore", gc.GeocopulaWarning)
    for case in [] if args.size else CASES:
        shares = pd.DataFrame([covered(case, run) for run in range(args.runs)]).mean()
        print(f"{case.__name__}:", ", ".join(f"{k} {x:.2f}" for k, x in shares.items()), flush=True)
    if args.size:
        size()


if __name__ == "__main__":
    main()
