"""Draw the pictures of docs/which-model.md, from simulated fields and case_studies/data.

Usage: python scripts/draw_docs_images.py
"""

from io import BytesIO
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from PIL import Image
from scipy.special import ndtri

import geocopula as gc

ROOT = Path(__file__).parents[1]
LEVELS = [0.5, 0.75, 0.9, 0.96, 0.99]
CORRELATION = gc.PoweredExponential(range=1 / np.log(1 / 0.75), nugget=0, smoothness=1)
STORMS = gc.BrownResnick(range=2, smoothness=1)
# Each has a Kendall's tau of 0.54 at distance 1.
KINDS = {
    "Gaussian": gc.Gaussian(CORRELATION),
    "StudentT, 3 df": gc.StudentT(CORRELATION, df=3),
    "BrownResnick": STORMS,
    "Inverted(BrownResnick)": gc.Inverted(STORMS),
}


def save(figure, name):
    """Write a PNG with a small palette, which is a third of the size."""
    buffer = BytesIO()
    figure.savefig(buffer, dpi=80)
    small = Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(ROOT / "docs" / "images" / f"{name}.png", optimize=True)


def kinds():
    pair = pd.DataFrame({"x": [0.0, 1.0], "y": 0.0})
    figure, axes = plt.subplots(2, 4, figsize=(11, 5.2), sharey="row", layout="constrained")
    for (name, copula), (upper, lower) in zip(KINDS.items(), axes.T, strict=True):
        data = copula.simulate(pair, 50_000, random_seed=1)
        scores = ndtri(data[:3000].values)
        upper.scatter(*scores.T, s=3, color="#0072B2", alpha=0.5, linewidths=0)
        upper.set(title=name, xlim=(-4, 4), ylim=(-4, 4), xlabel="Normal score, first site")
        gc.plots.dependence(data, "chi", against="level", levels=LEVELS, ax=lower)
        lower.get_legend().remove()
        lower.label_outer()
    axes[0, 0].set_ylabel("Second site")
    save(figure, "kinds")


def irish_wind():
    folder = ROOT / "case_studies" / "data" / "irish_wind"
    wind = gc.read_observations(folder / "wind_speed.csv", sites=folder / "stations.csv")
    wind = wind.sel(time=wind["time"].dt.month.isin([11, 12, 1, 2, 3]))
    copulas = {"BrownResnick": gc.BrownResnick(), "Gaussian": gc.Gaussian()}
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.6), sharey=True, layout="constrained")
    for (name, copula), ax in zip(copulas.items(), axes, strict=True):
        model = gc.Model(wind, copula, likelihood="pairwise")
        idata = model.fit("importance", random_seed=1, progressbar=False)
        band = {"model": model, "idata": idata, "random_seed": 1}
        gc.plots.dependence(wind, "chi", against="level", levels=LEVELS, bins=2, ax=ax, **band)
        ax.set_title(name)
        ax.label_outer()
    save(figure, "irish-wind")


if __name__ == "__main__":
    kinds()
    irish_wind()
