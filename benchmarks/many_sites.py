"""A posterior and predictions from a hundred thousand sites, beside GPBoost.

Usage: python benchmarks/many_sites.py [--data FOLDER] [--share 0.1 1] [--peer-share 0.1]

FOLDER holds satellite_temperatures/samples.csv.gz (Heaton and others, 2019), with the columns lon,
lat, temperature and set. Without it a field of the same size is simulated. A share below 1 keeps a
central strip of the image. Both models have an exponential correlation, a nugget, a linear trend
and 20 neighbours. Each row is measured in a process of its own, on one thread.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm
from speed_cases import apart

import geocopula as gc

LEVELS = 0.025, 0.975


def image(folder: Path | None, share: float) -> pd.DataFrame:
    """Give the cells of the image, or of a simulated one with clouds over three tenths of it."""
    if folder:
        table = pd.read_csv(folder / "satellite_temperatures" / "samples.csv.gz", index_col=0)
    else:
        lon, lat = np.meshgrid(np.linspace(-95.9, -91.3, 500), np.linspace(34.3, 37.1, 300))
        table = pd.DataFrame({"lon": lon.ravel(), "lat": lat.ravel()})
    offsets = abs(table["lon"] - table["lon"].median())
    table = table[offsets <= offsets.quantile(share)].copy()
    if not folder:
        field = gc.Gaussian(gc.PoweredExponential(12, 0.01, 1)).simulate(table, 2, random_seed=0)
        table["temperature"] = 45 + 2.5 * norm.ppf(field[0]) - 2 * (table["lon"] + 93)
        table["set"] = np.where(field[1] > 0.7, "test", "train")
    return table


def ours(train: pd.DataFrame, test: pd.DataFrame) -> Iterator[Any]:
    """Fit by the default NUTS, and then give the mean, sd and interval."""
    data = gc.observations(
        pd.DataFrame([train["temperature"].values], columns=train.index), train[["lon", "lat"]]
    )
    margin = gc.margins.Normal(gc.margins.Trend("lon", "lat"), gc.margins.Trend())
    copula = gc.Gaussian(gc.PoweredExponential(smoothness=1))
    model = gc.Model(data, copula, margin, likelihood="vecchia", pairs=gc.Nearest(20))
    yield (idata := model.fit(random_seed=1, progressbar=False))
    maps = model.krige(
        idata, test[["lon", "lat"]], quantiles=LEVELS, random_seed=1, progressbar=False
    )
    yield maps["mean"].values[0], maps["sd"].values[0], *maps["quantiles"].values[:, 0]


def gpboost(train: pd.DataFrame, test: pd.DataFrame) -> Iterator[Any]:
    """Do the same with GPBoost's point estimate."""
    from gpboost import GPModel

    known, wanted = (x[["lon", "lat"]].to_numpy() for x in (train, test))
    terms = [np.insert(x - known.mean(axis=0), 0, 1, axis=1) for x in (known, wanted)]
    options = {"gp_approx": "vecchia", "num_neighbors": 20, "num_parallel_threads": 1}
    model = GPModel(gp_coords=known, cov_function="exponential", **options)
    yield model.fit(y=train["temperature"].to_numpy(), X=terms[0])
    found = model.predict(gp_coords_pred=wanted, X_pred=terms[1], predict_var=True)
    sd = np.sqrt(found["var"])
    yield found["mu"], sd, *(norm.ppf(level, found["mu"], sd) for level in LEVELS)


def measured(route: Any, folder: Path | None, share: float) -> dict[str, Any]:
    """Time a route and score it. The CRPS is that of a normal law with its mean and sd."""
    table = image(folder, share)
    train, test = (table[table["set"] == name] for name in ("train", "test"))
    steps, start = route(train, test), time.process_time()
    next(steps)
    fitted, (mean, sd, low, high) = time.process_time(), next(steps)
    truth = test["temperature"].to_numpy()
    z = (truth - mean) / sd
    return {
        "route": "geocopula" if route is ours else "GPBoost",
        "sites": len(train),
        "targets": len(test),
        "fit, CPU s": fitted - start,
        "predict, CPU s": time.process_time() - fitted,
        "RMSE": np.sqrt(np.mean((truth - mean) ** 2)),
        "CRPS": np.mean(sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)),
        "95% cover": np.mean((low <= truth) & (truth <= high)),
    }


def many_sites(
    folder: Path | None,
    shares: tuple[float, ...] = (0.1, 1),
    peer_shares: tuple[float, ...] = (0.1, 1),
) -> Iterator[dict[str, Any]]:
    """Satellite temperatures, and a tenth of them: a posterior beside GPBoost's point estimate."""
    for share in sorted({*shares, *peer_shares}):
        for route in [ours] * (share in shares) + [gpboost] * (share in peer_shares):
            yield apart(measured, route, folder, share)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    for name in ("--share", "--peer-share"):
        parser.add_argument(name, type=float, nargs="*", default=[0.1, 1])
    arguments = parser.parse_args()
    rows = many_sites(arguments.data, tuple(arguments.share), tuple(arguments.peer_share))
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3f}".format))
