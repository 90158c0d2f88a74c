"""How often calibrated 90% intervals hold the truth, over small simulated rain data sets.

    python benchmarks/rain_coverage.py [--sets 400]

Each set has 14 new random sites in the unit square and 120 times, 30% of them dry. The rain is
simulated here, without geocopula, and fitted with `Rain()` and default priors.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial.distance import cdist
from tqdm import trange

import geocopula as gc

TRUTH = pd.Series({"range": 0.5, "nugget": 0.1, "noncentrality": 1.3})
SITES, TIMES, DRY = 14, 120, 0.3


def simulated_rain(rng):
    """Draw chi-square rain with an exponential correlation and gamma amounts."""
    sites = pd.DataFrame(rng.random((SITES, 2)), columns=["x", "y"])
    matrix = (1 - TRUTH["nugget"]) * np.exp(-cdist(sites, sites) / TRUTH["range"])
    np.fill_diagonal(matrix, 1)
    latent = rng.multivariate_normal(np.zeros(SITES), matrix, TIMES)
    u = stats.ncx2.cdf((latent + TRUTH["noncentrality"]) ** 2, 1, TRUTH["noncentrality"] ** 2)
    rain = stats.gamma.ppf(np.maximum(u - DRY, 0) / (1 - DRY), 0.8, scale=5)
    return gc.observations(pd.DataFrame(rain), sites)


def interval(rain, seed, calibrate):
    """Give the posterior's 5%, 50% and 95% points (quantile, parameter)."""
    copula = gc.ChiSquare(gc.PoweredExponential(smoothness=1))
    model = gc.Model(rain, copula, gc.margins.Rain(), calibrate=calibrate)
    posterior = model.fit("importance", ess=200, random_seed=seed, progressbar=False).posterior
    return np.transpose([posterior[name].quantile([0.05, 0.5, 0.95]) for name in TRUTH.index])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sets", type=int, default=400)
    parser.add_argument("--uncalibrated", action="store_true")
    args = parser.parse_args()
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = [
            interval(simulated_rain(np.random.default_rng(seed)), seed, not args.uncalibrated)
            for seed in trange(args.sets, leave=False)
        ]
    low, median, high = np.transpose(found, (1, 0, 2))
    columns = {
        "truth": TRUTH,
        "typical median": np.median(median, axis=0),
        "coverage": np.mean((low <= TRUTH.values) & (TRUTH.values <= high), axis=0),
    }
    print(pd.DataFrame(columns).round(3))
    doubtful = sum("unreliable" in str(x.message) for x in caught)
    print(f"{args.sets} data sets; importance sampling warned in {doubtful}, which are included")


if __name__ == "__main__":
    main()
