"""Margins: the law of a single record, which carries data to the copula's scale and back."""

from .base import Margin
from .empirical import Ranks, Uniform
from .families import GEV, Exponential, Gamma, LogNormal, Normal, SkewT
from .guided import Guided
from .pareto import GPD
from .rain import Rain
from .variation import BySite, Trend
from .wrappers import Autoregressive, Reflected

__all__ = [
    "GEV",
    "GPD",
    "Autoregressive",
    "BySite",
    "Exponential",
    "Gamma",
    "Guided",
    "LogNormal",
    "Margin",
    "Normal",
    "Rain",
    "Ranks",
    "Reflected",
    "SkewT",
    "Trend",
    "Uniform",
]
