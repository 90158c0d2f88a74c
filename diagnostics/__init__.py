"""Estimators of dependence between pairs of sites, to look at before and after fitting.

Each takes observations and gives a tidy table with one row per pair: `site_a`, `site_b`, with
several variables also `variable_a` and `variable_b`, `distance`, `bearing`, `estimate`, `stderr`
where there is one, and `records`, the number of times that both have.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .estimators.binning import bin_by_distance
from .estimators.concordance import kendall_tau, spearman_rho
from .estimators.exceedances import chi, chi_bar, cross_extremogram, extremogram
from .estimators.exchangeability import asymmetry
from .estimators.gev_madogram import gev_extremal_coefficient
from .estimators.hill import eta, extreme_variogram, hill_extremogram
from .estimators.madogram_variance import lambda_madogram_variance
from .estimators.madograms import (
    extremal_coefficient,
    f_lambda_madogram,
    f_madogram,
    lambda_madogram,
    pickands,
)
from .estimators.mixture import decision_criterion, mixture_coefficients, mixture_madogram
from .estimators.mixture_exceedance import conditional_exceedance
from .estimators.tail_correlation import delta_table, tail_weighted
from .validation.scores import score_summary

if TYPE_CHECKING:
    from .estimators.thresholds import threshold_stability
    from .validation.residuals import ljung_box

_WITH_PYMC = {"ljung_box": "validation.residuals", "threshold_stability": "estimators.thresholds"}
"""These are loaded on first use, since PyMC takes seconds to import."""

__all__ = [
    "asymmetry",
    "bin_by_distance",
    "chi",
    "chi_bar",
    "conditional_exceedance",
    "cross_extremogram",
    "decision_criterion",
    "delta_table",
    "eta",
    "extremal_coefficient",
    "extreme_variogram",
    "extremogram",
    "f_lambda_madogram",
    "f_madogram",
    "gev_extremal_coefficient",
    "hill_extremogram",
    "kendall_tau",
    "lambda_madogram",
    "lambda_madogram_variance",
    "ljung_box",
    "mixture_coefficients",
    "mixture_madogram",
    "pickands",
    "score_summary",
    "spearman_rho",
    "tail_weighted",
    "threshold_stability",
]


def __getattr__(name: str) -> Any:
    if name in _WITH_PYMC:
        return getattr(import_module(f".{_WITH_PYMC[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
