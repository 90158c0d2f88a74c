"""Pictures of data, fits and predictions. Each takes and returns Matplotlib axes."""

from .calibration import pit_histogram, reliability
from .criterion import decision_criterion
from .curves import dependence, pickands
from .evidence import screening
from .maps import field_map, rain_maps
from .records import margin_quantiles, pairs

__all__ = [
    "decision_criterion",
    "dependence",
    "field_map",
    "margin_quantiles",
    "pairs",
    "pickands",
    "pit_histogram",
    "rain_maps",
    "reliability",
    "screening",
]
