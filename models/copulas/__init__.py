"""The zoo of spatial copulas."""

from .base import Copula
from .extremes import TEG, BrownResnick, ExtremalT, Inverted, MaxMixture, Schlather, Smith
from .factor import FactorCopula
from .gaussian import ChiSquare, Gaussian, MaxNormal, StudentT, VTransform
from .scale_mixture import ScaleMixture

__all__ = [
    "TEG",
    "BrownResnick",
    "ChiSquare",
    "Copula",
    "ExtremalT",
    "FactorCopula",
    "Gaussian",
    "Inverted",
    "MaxMixture",
    "MaxNormal",
    "ScaleMixture",
    "Schlather",
    "Smith",
    "StudentT",
    "VTransform",
]
