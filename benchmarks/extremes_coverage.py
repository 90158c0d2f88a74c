"""Whether posteriors of extreme-value models recover the truth and mean what they say.

Usage: python benchmarks/extremes_coverage.py [ranks] [known] [mixture] [recovery]
       [scale] [scale-recovery] [--sets N]

Every data set has its own random sites in a square of side 100, and is fitted with default priors
and, but for "known", rank margins.

To keep 200 fits affordable the data sets are small and the posteriors come from
fit(method="importance"), which targets the same calibrated density as NUTS.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

import geocopula as gc

STORMS = {"range": 30.0, "smoothness": 1.0}
PARTS = {"dependent": STORMS, "independent": {"range": 120.0, "smoothness": 1.0}}


def mixture(mixing=None, dependent=None, independent=None):
    inverted = gc.Inverted(gc.BrownResnick(**independent or {}))
    return gc.MaxMixture(gc.BrownResnick(**dependent or {}), inverted, mixing)


def intervals(truth, copula, sites, times, seed, margin=None, censor=None):
    """Simulate and fit one data set: each parameter's 5%, 50% and 95% points, and k-hat."""
    rng = np.random.default_rng(seed)
    places = pd.DataFrame(rng.uniform(0, 100, (sites, 2)), columns=["x", "y"])
    model = gc.Model(truth.simulate(places, times, rng), copula, margin, censor=censor)
    posterior = model.fit("importance", ess=200, random_seed=rng, progressbar=False).posterior
    table = posterior.to_dataset().quantile([0.05, 0.5, 0.95]).to_dataframe().T
    table.columns = ["low", "median", "high"]
    return table.assign(k_hat=posterior.attrs["pareto_k"]).rename_axis("parameter")


def report(title, tables):
    """Print how often the truth lay below, within and above the 90% interval."""
    fits = pd.concat(tables).eval(
        "below = truth < low \n covered = low <= truth <= high \n above = truth > high"
    )
    groups = fits.groupby(["parameter", "truth"], sort=False)
    summary = groups[["low", "median", "high"]].median().join(groups[["below", "covered"]].mean())
    summary = summary.assign(above=groups["above"].mean(), sets=groups.size())
    doubtful = sum(table["k_hat"].iloc[0] > 0.7 for table in tables)
    print(f"\n{title}; k-hat over 0.7 in {doubtful} of {len(tables)} fits")
    print(summary.to_string(float_format="{:.3f}".format), flush=True)


def brown_resnick(sets, margin=None):
    truth = gc.BrownResnick(**STORMS)
    tables = [intervals(truth, gc.BrownResnick(), 15, 50, seed, margin) for seed in range(sets)]
    title = f"Brown-Resnick, 15 sites x 50 times, {margin or gc.margins.Ranks()}"
    report(title, [x.assign(truth=STORMS) for x in tables])


def known_margins(sets):
    """Fit the same data sets without ranking them, to see what the ranks cost."""
    brown_resnick(sets, gc.margins.Uniform())


def mixed(sets):
    """Fit the weight and both ranges; free smoothnesses would double the time."""
    copula = mixture(None, {"smoothness": 1}, {"smoothness": 1})
    truth = {f"{part}_range": own["range"] for part, own in PARTS.items()} | {"mixing": 0.5}
    tables = [intervals(mixture(0.5, **PARTS), copula, 8, 200, seed) for seed in range(sets)]
    title = "Brown-Resnick + inverted Brown-Resnick, 8 sites x 200 times"
    report(title, [x.assign(truth=truth) for x in tables])


def recovery(sets):
    """Fit all five parameters to a few larger data sets; those of weight 1 are max-stable."""
    weights = np.repeat([0.25, 0.5, 0.75, 1.0], max(sets // 66, 1))
    tables = [
        intervals(mixture(a, **PARTS), mixture(), 10, 1500, seed).loc[["mixing"]].assign(truth=a)
        for seed, a in enumerate(weights)
    ]
    report("The same with free smoothnesses, 10 sites x 1500 times", tables)


class HuserWadsworth:
    """The scale mixture, simulated without geocopula."""

    def __init__(self, mixing):
        self.mixing = mixing

    def simulate(self, places, times, rng):
        matrix = np.exp(-cdist(places, places) / STORMS["range"])
        field = -log_ndtr(rng.multivariate_normal(np.zeros(len(places)), matrix, times))
        values = self.mixing * rng.exponential(size=(times, 1)) + (1 - self.mixing) * field
        return gc.observations(pd.DataFrame(values), places)


def scale_mixture(sets, copula, sites, times):
    tables = [
        intervals(HuserWadsworth(a), copula, sites, times, seed, censor=0.8)
        .loc[["mixing"]]
        .assign(truth=a)
        for seed, a in enumerate(np.repeat([0.35, 0.65], sets))
    ]
    report(f"{copula}, {sites} sites x {times} times, censored at 0.8", tables)


def scale_coverage(sets):
    """Fit the weight and the range to many small data sets."""
    copula = gc.ScaleMixture(gc.PoweredExponential(smoothness=1, nugget=0))
    scale_mixture(max(sets // 2, 1), copula, 6, 400)


def scale_recovery(sets):
    """Fit all four parameters to a few larger ones."""
    scale_mixture(max(sets // 66, 1), gc.ScaleMixture(), 20, 1000)


def main():
    studies = {
        "ranks": brown_resnick,
        "known": known_margins,
        "mixture": mixed,
        "recovery": recovery,
        "scale": scale_coverage,
        "scale-recovery": scale_recovery,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", choices=list(studies))
    parser.add_argument("--sets", type=int, default=200)
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "importance sampling is unreliable")  # They are counted.
    warnings.filterwarnings("ignore", "x and y look like degrees")
    for name in arguments.studies or studies:
        studies[name](arguments.sets)


if __name__ == "__main__":
    main()
