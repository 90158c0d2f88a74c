"""Pictures of data, fits and predictions. Each takes and returns Matplotlib axes."""

from .areas import areal_series
from .calibration import pit_histogram, reliability
from .criterion import decision_criterion
from .curves import dependence, pickands
from .evidence import screening
from .exceedances import conditional_exceedance
from .maps import field_map, rain_maps
from .radar import radar_maps
from .records import margin_quantiles, pairs
from .thresholds import threshold_stability

__all__ = [
    "areal_series",
    "conditional_exceedance",
    "decision_criterion",
    "dependence",
    "field_map",
    "margin_quantiles",
    "pairs",
    "pickands",
    "pit_histogram",
    "radar_maps",
    "rain_maps",
    "reliability",
    "screening",
    "threshold_stability",
]
