"""Bivariate copulas whose log CDF, log partial derivatives and log density are PyTensor tensors."""

from .archimedean import Clayton
from .base import Bivariate
from .composed import Inverted, MaxMixture
from .elliptical import Gaussian, MaxNormal, Student
from .folded import ChiSquare, VTransform
from .max_stable import TEG, ExtremalT, Gumbel, HuslerReiss, Schlather
from .measures import asymmetry, is_attainable, kendall_tau, spearman_rho, tail_coefficients
from .scale_mixture import ScaleMixture

__all__ = [
    "TEG",
    "Bivariate",
    "ChiSquare",
    "Clayton",
    "ExtremalT",
    "Gaussian",
    "Gumbel",
    "HuslerReiss",
    "Inverted",
    "MaxMixture",
    "MaxNormal",
    "ScaleMixture",
    "Schlather",
    "Student",
    "VTransform",
    "asymmetry",
    "is_attainable",
    "kendall_tau",
    "spearman_rho",
    "tail_coefficients",
]
