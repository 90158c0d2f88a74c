"""Other packages, and plain PyTensor graphs, on the maxima that geocopula is timed on."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from scipy.stats import rankdata
from speed_cases import cost, maxima

from geocopula.likelihoods import bivariate

SCALE, SMOOTHNESS = 35.0, 0.65


class Pairs:
    """The ranks (time, pair) at the two ends of every pair, and the pairs' lags."""

    def __init__(self, folder: Path | None) -> None:
        data = maxima(folder)
        ranks = rankdata(data.values, axis=0) / (len(data) + 1)
        first, second = np.triu_indices(data.sizes["site"], 1)
        positions = np.column_stack([data["x"], data["y"]])
        self.u, self.v = ranks[:, first], ranks[:, second]
        self.lags = positions[first] - positions[second]
        self.distance = np.hypot(*self.lags.T)
        self.gamma = (self.distance / SCALE) ** SMOOTHNESS

    def row(self, name: str, function: Callable, copula: bivariate.Bivariate) -> dict[str, Any]:
        """Time a log-likelihood, and compare it with geocopula's."""
        ours = copula.logpdf(self.u, self.v).sum().eval(mode="FAST_COMPILE")
        difference = f"{abs(function() / ours - 1):.0e}"
        return {"route": name, **cost(function, self.u.size), "relative difference": difference}


def _brown_resnick(x: Any, y: Any, gamma: Any) -> Any:
    width = pt.sqrt(2 * gamma)
    w = width / 2 + np.log(x / y) / width
    p, q = (pt.erfc(-z / np.sqrt(2)) / 2 for z in (w, width - w))
    mixed = pt.exp(-w * w / 2) / (np.sqrt(2 * np.pi) * width * y)
    return pt.log(p * q + mixed) + x * (1 - p) + y * (1 - q)


def _schlather(x: Any, y: Any, gamma: Any) -> Any:
    rho = pt.exp(-gamma)
    root = pt.sqrt(x * x + y * y - 2 * rho * x * y)
    p, q = (1 + (x - rho * y) / root) / 2, (1 + (y - rho * x) / root) / 2
    return pt.log(p * q + (1 - rho * rho) * x * y / (2 * root**3)) + (x + y - root) / 2


def _plain_graphs(pairs: Pairs) -> Iterator[dict[str, Any]]:
    for name, density, copula in (
        ("Brown-Resnick", _brown_resnick, bivariate.HuslerReiss(pairs.gamma)),
        ("Schlather", _schlather, bivariate.Schlather(np.exp(-pairs.gamma))),
    ):
        theta = pt.dvector()
        gamma = (pairs.distance / theta[0]) ** theta[1]
        total = density(-np.log(pairs.u), -np.log(pairs.v), gamma).sum()
        graph = pytensor.function([theta], [total, pt.grad(total, theta)])
        route = f"{name}, plain PyTensor, with gradient"
        yield pairs.row(route, lambda graph=graph: graph([SCALE, SMOOTHNESS])[0], copula)


def _spatial_extremes(pairs: Pairs) -> Iterator[dict[str, Any]]:
    from spatial_extremes import BrownResnickModel
    from spatial_extremes.models._shared import de_haan_bivariate_logpdf

    first, second = -1 / np.log(pairs.u), -1 / np.log(pairs.v)
    margins = sum(np.sum(-2 * np.log(z) - 1 / z) for z in (first, second))
    model, copula = BrownResnickModel(SCALE, SMOOTHNESS), bivariate.HuslerReiss(pairs.gamma)

    def by_pair() -> float:
        each = zip(first.T, second.T, pairs.lags, strict=True)
        return sum(model.bivariate_logpdf(*args).sum() for args in each) - margins

    def at_once() -> float:
        return de_haan_bivariate_logpdf(first, second, np.sqrt(2 * pairs.gamma)).sum() - margins

    yield pairs.row("Brown-Resnick, spatial-extremes, as its fitter", by_pair, copula)
    yield pairs.row("Brown-Resnick, spatial-extremes, private function", at_once, copula)


def _pyvinecopulib(pairs: Pairs) -> Iterator[dict[str, Any]]:
    from pyvinecopulib import Bicop, BicopFamily

    rows = np.asfortranarray(np.column_stack([pairs.u.ravel(), pairs.v.ravel()]))
    peer = Bicop(BicopFamily.student, parameters=np.array([[0.6], [4.5]]))
    yield pairs.row(
        "Student, pyvinecopulib", lambda: peer.loglik(rows), bivariate.Student(0.6, 4.5)
    )


def peers(folder: Path | None) -> Iterator[dict[str, Any]]:
    """The same log-likelihoods elsewhere, per pair and time; the packages give no gradient."""
    pairs = Pairs(folder)
    for rows in (_plain_graphs, _spatial_extremes, _pyvinecopulib):
        yield from rows(pairs)
