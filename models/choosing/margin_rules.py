"""Which margin suits a variable, and why."""

from typing import Any

import numpy as np

from ..margins import GEV, BySite, Gamma, Guided, LogNormal, Normal, Rain, Ranks, Reflected, Trend
from ..margins.variation import covariate_values
from .traits import Traits

MANY_ZEROS, FEWEST_FOR_LAYERS = 0.01, 12


def chosen_margin(traits: Traits, fixed: list[str], guides: list[str]) -> tuple[Any, list[str]]:
    """Give a margin and its reasons. `fixed` covariates are the sites'; `guides` change."""
    is_free = (
        traits.zeros > MANY_ZEROS or (traits.zeros > 0 and traits.is_snapshot) or traits.ceiling
    )
    if is_free and (traits.is_snapshot or traits.zeros <= MANY_ZEROS):
        fixed, guides = [], [*guides, *fixed]  # Ranks follow a covariate only as a guide.
    margin, reasons = (_from_ranks if is_free else _parametric)(traits, fixed)
    in_layers = fixed and traits.can_learn and len(traits.network.sites) >= FEWEST_FOR_LAYERS
    if in_layers and not (guides or is_free or traits.extremes or traits.nears_zero):
        margin = _common_normal(traits, fixed)
        reasons.append(
            "all sites share one least-squares trend and the copula carries their differences, "
            "which maps better; without covariates each has its own, which fills gaps better"
        )
    if fixed:
        reasons.append(f"the margin follows {_names(fixed)}")
    if guides:
        margin = Guided(margin, *guides)
        reasons.append(f"the margin is moved by {_names(guides)}, as far as that helps")
    return Reflected(margin) if traits.extremes < 0 and not is_free else margin, reasons


def _names(covariates: list[str]) -> str:
    return " and ".join(map(repr, covariates))


def _from_ranks(traits: Traits, fixed: list[str]) -> tuple[Any, list[str]]:
    if traits.zeros > MANY_ZEROS or not traits.ceiling:
        reason = f"{traits.zeros:.0%} of the records are 0 and none is below, so they count as dry"
        return Rain(climate=fixed or True), [reason]
    return Ranks(), [f"the records press against {traits.ceiling:g}, and ranks stay within bounds"]


def _parametric(traits: Traits, fixed: list[str]) -> tuple[Any, list[str]]:
    if traits.extremes:
        law: Any = GEV(BySite(*fixed), BySite(*fixed)) if fixed else GEV()
        kind = "maxima" if traits.extremes > 0 else "minima"
        reason = f"the records look like block {kind} (skewness {traits.skewness():.2f})"
        return law, [reason]
    level, spread, reasons = _variation(traits, fixed)
    if not traits.nears_zero:
        reason = f"the records have no bound in sight (skewness {traits.skewness():.2f})"
        return Normal(level, spread), [reason, *reasons]
    reasons.insert(0, f"the records are positive and skewed ({traits.skewness():.2f})")
    if traits.is_snapshot or traits.skewness(1 / 3) > 0.5:
        law = LogNormal(level, spread)
    else:
        law = Gamma(BySite(), level)
    return Rain(law) if traits.zeros else law, reasons


def _variation(traits: Traits, fixed: list[str]) -> tuple[Any, Any, list[str]]:
    """Say how the level and the spread vary."""
    if traits.is_snapshot:
        return (
            Trend(*fixed),
            Trend(),
            ["there are too few times to give each site a law of its own"],
        )
    cycle, harmonics, share = traits.cycle
    if not harmonics:
        return BySite(*fixed), BySite(), []
    level = BySite(*fixed, harmonics=harmonics, cycle=cycle)
    reason = f"the cycle of the {cycle} explains {share:.0%} of the network's mean"
    return level, BySite(), [reason]


def _common_normal(traits: Traits, fixed: list[str]) -> Normal:
    """Fit one trend to all records, and write it in numbers, as `Learned` needs."""
    network, (cycle, harmonics, _) = traits.network, traits.cycle
    trend = Trend(*fixed, harmonics=harmonics, cycle=cycle)
    times, sites = np.nonzero(~np.isnan(traits.values))
    columns = covariate_values(network.sites, fixed, network)
    terms = (columns - columns.mean(axis=0))[sites], trend.of_times(network.times, network)[times]
    design, values = np.column_stack([np.ones(len(times)), *terms]), traits.values[times, sites]
    fitted = np.linalg.lstsq(design, values)[0]
    sd = np.std(values - design @ fitted)
    sizes = np.r_[1, design[:, 1:].std(axis=0)].clip(1e-12)
    digits = np.ceil(np.log10(1000 * sizes / sd)).astype(int)  # Each term to a thousandth of sd.
    intercept, *slopes = (round(float(x), k) for x, k in zip(fitted, digits, strict=True))
    named = dict(zip([*fixed, *trend.time_names()], slopes, strict=True))
    level = Trend(*fixed, harmonics=harmonics, cycle=cycle, intercept=intercept, slopes=named)
    return Normal(level, round(float(sd), digits[0]))
