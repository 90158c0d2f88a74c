"""Which copula suits a network, and why."""

from typing import Any

from ..copulas import Gaussian, ScaleMixture, StudentT
from ..correlations import AR1, Learned, PoweredExponential, Product, Sum
from .margin_rules import FEWEST_FOR_LAYERS, MANY_ZEROS
from .traits import Traits

_DF = 20
"""Fitted degrees of freedom follow the tails, and fall too low to predict ordinary times well."""

_MANY_SITES = 2000
_LEAST_MEMORY, _LEAST_MEMORY_OF_RAIN = 0.3, 0.6


def chosen_dependence(
    traits: Traits, fixed: list[str], guides: list[str]
) -> tuple[dict[str, Any], list[str]]:
    """Give a model's arguments for one variable, other than its margin, and the reasons."""
    sites, is_rain = len(traits.network.sites), traits.zeros > MANY_ZEROS
    if traits.extremes:
        return {"copula": ScaleMixture()}, [
            "ScaleMixture finds out whether extremes strike together"
        ]
    if traits.is_snapshot:
        correlation: Any = PoweredExponential(smoothness=1) if sites > _MANY_SITES else None
        return {"copula": Gaussian(correlation)}, [
            "so few times cannot tell one copula from another"
        ]
    options: dict[str, Any] = {}
    correlation, guided_rain = None, is_rain and bool(guides)
    reasons = ["a Student scale lets the intervals widen at times when the stations disagree"]
    if fixed and not is_rain and sites >= FEWEST_FOR_LAYERS:
        correlation = _layers(fixed[0])
        reasons.append(f"a layer in {fixed[0]!r} lets its effect change from time to time")
    if traits.can_learn and not guided_rain:
        # Calibration is linear, and would throw the layers' draws off their curved ridges.
        options |= {"calibrate": False} if correlation else {}
        correlation = Learned(correlation)
        reasons.append(f"{traits.times:,} times are enough to learn the stations' own correlations")
    if traits.memory > (_LEAST_MEMORY_OF_RAIN if is_rain else _LEAST_MEMORY) and not guided_rain:
        options["serial"] = AR1()
        reasons.append(f"each time is like the last (correlation {traits.memory:.2f})")
    return {"copula": StudentT(correlation, _DF), **options}, reasons


def _layers(name: str) -> Sum:
    # The smoothness is free, since a lapse rate is near a straight line and an inversion is not.
    free = PoweredExponential(on=name)
    return Sum(PoweredExponential(), free, Product(PoweredExponential(smoothness=1), free))
