"""One max-stable, inverted or Gaussian process, given records that are exact or upper bounds.

Values come and go as *rates*, -log u. Stations outside the set `exact` are upper bounds, which
inversion turns into lower bounds on the max-stable process underneath.
"""

import math

from .hitting import block_weight, draw_hitting_storms, forget, measure_cover, sum_partitions
from .law import (
    STATIONS,
    SUBSETS,
    TRIES,
    chance_below,
    draw_below,
    first_of,
    log_density,
    observe,
)
from .orthants import log_pdf, rate_of_score, score_of_rate
from .storms import (
    GAUSSIAN,
    NO_ANCHOR,
    TARGET,
    extend_to_target,
    highest_at,
    keep_storm,
    start_law,
)
from .stream import Record, kernel, uniform

_ROUNDING = 1e-13


@kernel
def _invert(rate: float) -> float:
    """Turn -log u into -log(1 - u)."""
    return -math.log(-math.expm1(-rate)) if rate < math.log(2) else -math.log1p(-math.exp(-rate))


@kernel
def set_record(process: Record, site: int, rate: float) -> None:
    rate = max(rate, 1e-100)
    if process.kind == GAUSSIAN:
        process.level[site] = score_of_rate(rate)
    else:
        process.level[site] = -math.log(_invert(rate) if process.inverted else rate)


@kernel
def prepare_likelihood(process: Record) -> None:
    """Call this after setting the records, if any is exact."""
    measure_cover(process)
    forget(process, process.stations)


@kernel
def _pin_gaussian(process: Record, exact: int) -> float:
    """Condition on the exact records, and give their log copula density."""
    start_law(process, NO_ANCHOR)
    total = 0.0
    for site in range(STATIONS):
        score = process.law.bound[site] = process.level[site]
        if exact >> site & 1:
            total += log_density(process.law, site, score) - log_pdf(score, math.inf)
            observe(process.law, site, score)
    return total


@kernel
def _max_stable_terms(process: Record, exact: int, within: int) -> tuple[float, float]:
    """Give (a, b) such that the copula at `within`, differentiated at `exact`, is a exp(b)."""
    factor, exponent = sum_partitions(process, exact, within), 0.0
    for site in range(STATIONS):
        if within >> site & 1:
            exponent -= block_weight(process, 1 << site, within)
        if exact >> site & 1:
            rate = math.exp(-process.level[site])
            factor, exponent = factor / rate, exponent + rate
    return factor, exponent


@kernel
def likelihood(process: Record, exact: int) -> tuple[float, float]:
    """Give the copula, differentiated at the exact stations, and the error from cancellation."""
    censored = process.stations & ~exact
    if process.kind == GAUSSIAN:
        density = math.exp(_pin_gaussian(process, exact))
        return density * chance_below(process.law, censored), 0.0
    if not process.inverted:
        factor, exponent = _max_stable_terms(process, exact, process.stations)
        return factor * math.exp(exponent), 0.0
    total, largest = 0.0, 0.0
    for sites in range(SUBSETS):
        if not sites & ~censored:
            factor, exponent = _max_stable_terms(process, exact, exact | sites)
            # Without exact records the ones cancel, so they are left out.
            term = factor * math.exp(exponent) if exact else math.expm1(exponent)
            total += -term if (sites ^ sites >> 1 ^ sites >> 2) & 1 else term
            largest = max(largest, abs(term))
    return max(total, 0.0), _ROUNDING * largest


@kernel
def _clears_lower_bounds(process: Record, exact: int) -> bool:
    """Draw the process at the other stations, as long as it stays above their levels."""
    for site in range(STATIONS):
        if (process.stations & ~exact) >> site & 1:
            process.ceiling[site] = highest_at(process, site, exact)
            if process.ceiling[site] < process.level[site]:
                return False
            exact |= 1 << site
    return True


@kernel
def _impute_lower_bound(process: Record, exact: int, site: int) -> bool:
    """Replace a lower bound by a value, inverting its survival function given the other records."""
    total, error = likelihood(process, exact)
    if not total > 1e3 * error:
        return False
    wanted, bound = uniform(process.stream) * total, process.level[site]
    low, high = 0.0, 1.0  # The bound over the value, on the Frechet scale.
    for _ in range(26):
        middle = (low + high) / 2
        process.level[site] = bound - math.log(middle)
        forget(process, 1 << site)
        low, high = (middle, high) if likelihood(process, exact)[0] < wanted else (low, middle)
    return True


@kernel
def _condition_inverted(process: Record, exact: int) -> bool:
    for _ in range(TRIES):
        if draw_hitting_storms(process, exact, exact) and _clears_lower_bounds(process, exact):
            return True
    prepare_likelihood(process)
    while exact != process.stations:
        site = first_of(process.stations & ~exact)
        if not _impute_lower_bound(process, exact, site):
            return False
        exact |= 1 << site
    return draw_hitting_storms(process, exact, exact)


@kernel
def condition(process: Record, exact: int) -> bool:
    """Draw all that any target needs to know of the stations. False if that proves impossible."""
    if process.inverted:
        return _condition_inverted(process, exact)
    if process.kind != GAUSSIAN:
        return draw_hitting_storms(process, exact, process.stations)
    _pin_gaussian(process, exact)
    found = draw_below(process.law, process.stations & ~exact, process.spare, process.stream)
    process.storms = 0
    keep_storm(process, NO_ANCHOR, 0.0)
    process.storms = 1
    return found


@kernel
def draw_target(process: Record) -> float:
    """Draw the rate at the target, leaving the conditioned process ready for another target."""
    extend_to_target(process)
    if process.kind == GAUSSIAN:
        return rate_of_score(process.shape[0, TARGET])
    storms = process.storms
    rate = math.exp(-highest_at(process, TARGET, process.stations))
    process.storms = storms
    return _invert(rate) if process.inverted else rate
