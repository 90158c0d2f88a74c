"""Any estimator against distance, level or lag, with a model's band over it."""

import warnings
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from ... import diagnostics
from ...models.margins import Reflected
from ...stations.errors import GeocopulaWarning, InputError, argument, warn
from ...stations.observations import checked_observations
from ..estimators import arguments
from ..estimators.binning import KEYS, bin_by_distance, sectors
from ..estimators.pairing import Pairing
from ..estimators.simulated import alike
from . import canvas

_MOST_DOTS = 5000
_MOST_TICKS = 7


class _Measure(NamedTuple):
    label: str
    independence: float | None = None
    of_copula: str | None = None


_MEASURES = {
    "kendall_tau": _Measure("Kendall's τ", 0, "kendall_tau"),
    "spearman_rho": _Measure("Spearman's ρ", 0, "spearman_rho"),
    "extremal_coefficient": _Measure("Extremal coefficient θ", 2, "extremal_coefficient"),
    "gev_extremal_coefficient": _Measure("Extremal coefficient θ", 2, "extremal_coefficient"),
    "mixture_coefficients": _Measure("Extremal coefficient θ of each part", 2),
    "f_madogram": _Measure("F-madogram", 1 / 6),
    "lambda_madogram": _Measure("λ-madogram"),
    "f_lambda_madogram": _Measure(r"$F^\lambda$-madogram"),
    "pickands": _Measure("Pickands function A(t)", 1),
    "chi": _Measure("χ(u)", 0, "chi"),
    "chi_bar": _Measure(r"$\bar\chi$(u)", 0, "chi_bar"),
    "extremogram": _Measure("Extremogram"),
    "cross_extremogram": _Measure("Cross extremogram"),
    "hill_extremogram": _Measure("Extrapolated extremogram"),
    "eta": _Measure("Coefficient of tail dependence η", 0.5, "eta"),
    "extreme_variogram": _Measure("Extreme variogram 2 (1 − η)", 1),
    "tail_weighted": _Measure("Tail-weighted dependence", 0),
    "asymmetry": _Measure("Asymmetry"),
}
_AXIS_LABELS = {"level": "Level u", "lag": "Lag (time steps)", "weight": "Weight", "power": "Power"}


def _replicated(
    data: xr.DataArray,
    replicates: xr.DataArray,
    table: pd.DataFrame,
    estimator: Callable[[xr.DataArray], pd.DataFrame],
    binner: Callable[[pd.DataFrame], pd.DataFrame],
) -> pd.DataFrame:
    """Bin each replicate's estimates, over the pairs that have one in the data."""
    replicates = alike(replicates, data, "site", "time").drop_vars("draw", errors="ignore")
    known = table["estimate"].notna()
    with warnings.catch_warnings():
        # The data have given these warnings once already.
        warnings.simplefilter("ignore", GeocopulaWarning)
        tables = (estimator(records) for records in replicates.transpose("draw", ...))
        return pd.concat(binner(t.assign(estimate=t["estimate"].where(known))) for t in tables)


def _own_curve(
    model: Any,
    idata: Any,
    measure: str,
    curve: pd.DataFrame,
    against: str,
    draws: int,
    farthest: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Give positions, and the draws (draw, position) of the copula's own value there."""
    if measure == "pickands" and against == "weight":
        weights = np.linspace(0, 1, 41)
        return weights, model.pickands(idata, curve["distance"].mean(), weights, draws=draws).values
    name = _MEASURES[measure].of_copula
    if name is None or {"lag", "direction", "variable_a"} & set(curve):
        raise InputError(
            f"the copula has no curve of its own for this {measure}, nor for any measure by lag, "
            "direction or several variables; use " + argument("band", "predictive")
        )
    own = partial(model.dependence, idata, name, draws=draws)
    if against == "level":
        distance, levels = np.array([curve["distance"].mean()]), curve["level"].to_numpy()
        return levels, np.hstack([own(distance, level=level).values for level in levels])
    distance = np.linspace(0.1, 1, 40) ** 2 * farthest
    level = curve["level"].iloc[0] if "level" in curve else None
    return distance, own(distance, level=level).values


def _check_like_copula(data: xr.DataArray, measure: str, model: Any) -> None:
    if isinstance(model.margin, Reflected) and measure not in ("kendall_tau", "spearman_rho"):
        raise InputError(
            "a Reflected margin swaps the copula's tails; use " + argument("band", "predictive")
        )
    if measure in ("kendall_tau", "spearman_rho", "gev_extremal_coefficient"):
        measured = Pairing(data).measure(lambda ranks: ranks.count)
        if measured.dry_level.any():
            warn(
                f"zeros keep {measure} off the copula's own curve; use "
                + argument("band", "predictive")
            )


def _draw_band(ax: Axes, x: ArrayLike, quantiles: np.ndarray, colour: Any, label: str) -> None:
    low, median, high = quantiles
    ax.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0, label=label)
    ax.plot(x, median, color=colour, linewidth=1.2)


def _apart(distance: float, unit: str) -> str:
    rounded = f"{float(f'{distance:.2g}'):g}"
    words = f"about {rounded} km apart" if unit == "km" else f"distance about {rounded}"
    return words if distance else "same place"


def _name(curve: pd.DataFrame, keys: list[str], unit: str) -> str:
    first = curve.iloc[0]
    words = {key: f"{key} {first[key]}" for key in keys if key != "variable_b"}
    if "variable_a" in keys:
        words["variable_a"] = " with ".join(dict.fromkeys(first[["variable_a", "variable_b"]]))
    if "part" in keys:
        words["part"] = f"{first['part']} part"
    if "direction" in keys:
        words["direction"] = f"{first['direction']:g}° from north"
    if "bin" in keys:
        words["bin"] = _apart(curve["distance"].mean(), unit)
    return canvas.plain(", ".join(words.values()) or "Data, binned")


def _split(table: pd.DataFrame, keys: list[str]) -> dict[Hashable, pd.DataFrame]:
    return dict(iter(table.groupby(keys))) if keys else {(): table}


def dependence(
    data: xr.DataArray,
    measure: str = "kendall_tau",
    *,
    model: Any = None,
    idata: Any = None,
    band: str = "predictive",
    against: str = "distance",
    bins: ArrayLike | None = None,
    directions: int | None = None,
    draws: int = 50,
    prob: float = 0.9,
    random_seed: Any = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Plot a measure of dependence: each pair, the means over classes of distance, and a model.

    A class of one pair has error bars, if the estimator gives a standard error.

    Parameters
    ----------
    data : observations
        With a `model`, its data or a selection from them.
    measure : str
        The name of an estimator in `geocopula.diagnostics`.
    model, idata : optional
        A model and its posterior, to draw a band from.
    band : {"predictive", "posterior"}
        "predictive" runs the same estimator and binning on replicated data sets, so the data's
        means should lie in it. "posterior" is the copula's own curve, without sampling noise.
    against : {"distance", "level", "lag", "weight", "power"}
        The horizontal axis. Against any but distance, each class of distance is a curve.
    bins, directions
        As in `bin_by_distance`; by default 10 classes against distance and 3 otherwise.
    draws : int
        Posterior draws behind the band.
    prob : float
        The band's probability, at each point by itself.
    random_seed : int, optional
    ax : Axes, optional
    **options
        For the estimator, such as `levels=[0.9, 0.95]`, `lags=range(5)` or `tail="lower"`.

    Returns
    -------
    Axes
    """
    data = checked_observations(data)
    if data.sizes.get("variable") == 1:
        data = data.isel(variable=0)
    about = _MEASURES[arguments.choice("measure", measure, _MEASURES)]
    predictive = arguments.choice("band", band, ("predictive", "posterior")) == "predictive"
    levels, draws = canvas.central_levels(prob), arguments.count("draws", draws)
    if model is None and idata is not None:
        raise InputError("idata needs the model that it came from: pass model too")
    estimator = partial(getattr(diagnostics, measure), **options)
    table = estimator(data)
    arguments.choice("against", against, [x for x in ("distance", *_AXIS_LABELS) if x in table])
    by_distance = against == "distance"
    bins = (10 if by_distance else 3) if bins is None else bins
    binner = partial(bin_by_distance, bins=bins, directions=directions)
    binned = binner(table)
    if binned.empty:
        raise InputError(f"no pair within the bins has an estimate of {measure}")
    along = "bin" if by_distance else against
    keys = [key for key in (*KEYS, "bin") if key in binned and key != along]
    # What all curves share belongs on the axis, not in the legend.
    shared = [key for key in keys if key in _AXIS_LABELS and binned[key].nunique() == 1]
    named = [key for key in keys if key not in shared]
    curves, unit = _split(binned, keys), canvas.distance_unit(data)

    bands = {}
    if model is not None and predictive:
        replicates = model.replicate(idata, draws=draws, random_seed=random_seed)
        for key, rows in _split(
            _replicated(data, replicates, table, estimator, binner), keys
        ).items():
            quantiles = rows.groupby(along)["estimate"].quantile(levels).unstack()
            bands[key] = curves[key][against], quantiles.reindex(curves[key][along]).to_numpy().T
    elif model is not None:
        _check_like_copula(data, measure, model)
        farthest = table["distance"].max()
        for key, curve in curves.items():
            x, values = _own_curve(model, idata, measure, curve, against, draws, farthest)
            bands[key] = x, np.quantile(values, levels, axis=0)

    ax = canvas.axes(ax)
    if directions is not None:
        table["direction"] = sectors(table["bearing"], directions)
    if by_distance:
        _draw_pairs(ax, table, keys, list(curves))
    for (key, curve), style in zip(curves.items(), canvas.styles(len(curves)), strict=True):
        alone = len(curves) == 1
        if key in bands:
            colour = canvas.VERMILION if alone else style["color"]
            subject = "Model's limit" if measure == "eta" and not predictive else "Model"
            _draw_band(ax, *bands[key], colour, f"{subject}, {prob:.0%} {band} band")
        _draw_means(ax, curve, against, _name(curve, named, unit), style, joined=not bands)
    if about.independence is not None:
        ax.axhline(about.independence, color=canvas.GREY, ls=":", lw=1, label="Independence")
    notes = [f"{options['tail']} tail"] if "tail" in options else []
    notes += [f"{key} {binned[key].iloc[0]:g}" for key in shared]
    ax.set_ylabel(", ".join([about.label, *notes]))
    _label_horizontal(ax, against, binned[against], unit)
    canvas.legend(ax)
    return ax


def _label_horizontal(ax: Axes, against: str, positions: pd.Series, unit: str) -> None:
    ax.set_xlabel(_AXIS_LABELS.get(against, f"Distance ({unit})"))
    if against != "level":
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=against == "lag"))
        return
    # The levels that matter most crowd against 1.
    ax.set_xscale("logit")
    levels = np.unique(positions)
    shown = levels[:: -(-len(levels) // _MOST_TICKS)]
    ax.set_xticks(shown, [f"{level:.4g}" for level in shown])
    ax.xaxis.set_minor_locator(NullLocator())


def _draw_pairs(ax: Axes, table: pd.DataFrame, keys: list[str], order: list[Hashable]) -> None:
    """Draw a dot for each pair, or for a fixed sample where they would merge into a blot."""
    shown = table.sample(_MOST_DOTS, random_state=0) if len(table) > _MOST_DOTS else table
    label = "Pairs" if shown is table else f"Pairs ({_MOST_DOTS:,} of {len(table):,})"
    groups = _split(shown, keys)
    alpha = float(np.clip(8 / np.sqrt(len(shown)), 0.12, 0.45))
    for key, style in zip(order, canvas.styles(len(order)), strict=True):
        if key in groups:
            colour = canvas.GREY if len(order) == 1 else style["color"]
            x, y = groups[key][["distance", "estimate"]].to_numpy().T
            ax.scatter(x, y, s=7, color=colour, alpha=alpha, lw=0, rasterized=True, label=label)


def _draw_means(
    ax: Axes, curve: pd.DataFrame, against: str, label: str, style: dict, *, joined: bool
) -> None:
    line = "-" if joined else "none"
    ax.plot(curve[against], curve["estimate"], ls=line, mec="white", label=label, zorder=3, **style)
    if "stderr" in curve and curve["stderr"].notna().any():
        low, high = (curve["estimate"] + reach * curve["stderr"] for reach in (-2, 2))
        ax.vlines(curve[against], low, high, style["color"], lw=1, label="±2 standard errors")
    if "gaussian" in curve and curve["gaussian"].notna().any():
        label = "Gaussian copula with the same ρ"
        ax.plot(curve[against], curve["gaussian"], "--", color=style["color"], label=label)


def pickands(
    data: xr.DataArray, *, bins: ArrayLike = 3, ax: Axes | None = None, **options: Any
) -> Axes:
    """Plot a Pickands function for each class of distance, in the triangle that bounds them.

    Parameters
    ----------
    data : observations
    bins : int or list of float
        As in `bin_by_distance`.
    ax : Axes, optional
    **options
        For `dependence`, such as `model`, `idata` and `band`, and for the estimator.

    Returns
    -------
    Axes
    """
    options = {"weights": np.linspace(0, 1, 21)} | options
    ax = dependence(data, "pickands", against="weight", bins=bins, ax=ax, **options)
    ax.plot([0, 0.5, 1], [1, 0.5, 1], "--", color=canvas.GREY, lw=1, label="Complete dependence")
    ax.set_xlabel("t")
    canvas.legend(ax)
    return ax
