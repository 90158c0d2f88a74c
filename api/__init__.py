"""Bayesian spatial copulas in PyMC: from station records to maps with honest uncertainty.

The names are loaded on first use, so that the command line answers at once.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

_NAMES = {
    "stations.errors": ("GeocopulaWarning", "InputError"),
    "stations.examples": ("load_example",),
    "stations.grids": ("grid",),
    "stations.observations": ("observations",),
    "stations.pairs": ("Nearest", "Within"),
    "stations.peaks": ("decluster",),
    "stations.readers": ("read_observations", "read_sites"),
    "stations.transforms": ("block_maxima", "difference"),
    "stations.writers": ("write",),
    "models.copulas": (
        *("Gaussian", "StudentT", "ChiSquare", "VTransform", "MaxNormal", "FactorCopula"),
        *("Smith", "BrownResnick", "Schlather", "ExtremalT", "TEG", "Inverted", "MaxMixture"),
        "ScaleMixture",
    ),
    "models.correlations": (
        *("LMC", "AR1", "MA1", "Sum", "Product", "Learned"),
        *("Anisotropy", "Matern", "PoweredExponential", "RationalQuadratic", "Spherical"),
        *("BivariateMatern", "Unstructured"),
    ),
    "models.margins": ("BySite", "Trend"),
    "models.model": ("Model",),
    "models.choosing.suggest": ("suggest",),
    "models.saving.files": ("load", "save"),
    "diagnostics.validation.comparison": ("compare",),
    "diagnostics.validation.cross_validation": ("cross_validate",),
    "diagnostics.validation.nested": ("likelihood_ratio",),
    "diagnostics.validation.screening.report": ("mask_suspect", "screen"),
}
_MODULES = {
    "diagnostics": "diagnostics",
    "extend": "extend",
    "likelihoods": "likelihoods",
    "margins": "models.margins",
    "plots": "diagnostics.plots",
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}

__all__ = sorted([*_HOMES, *_MODULES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{_MODULES[name]}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
