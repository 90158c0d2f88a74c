"""Which storms made the records of a max-stable process (Dombry, Eyi-Minko and Ribatet 2013).

A *block* is a set of stations whose exact records one storm made. `within` is the set of stations
whose levels no storm may exceed.
"""

import math

from .discs import centre_near, covers, fill_cover
from .law import STATIONS, SUBSETS, chance_below, draw, draw_below, first_of, log_density, observe
from .storms import BROWN_RESNICK, keep_storm, start_law
from .stream import Record, kernel, pick

_DISC_TRIES = 1_000_000


@kernel
def forget(process: Record, changed: int) -> None:
    """Drop what was remembered about the stations whose level has changed."""
    for within in range(SUBSETS):
        if within & changed:
            for block in range(SUBSETS):
                process.intensities[block, within] = math.nan


@kernel
def measure_cover(process: Record) -> None:
    """Find how often a storm reaches each set of stations: without discs, always all."""
    if process.discs:
        fill_cover(process.xy, process.stations, process.cover)
    else:
        for sites in range(SUBSETS):
            process.cover[sites] = sites == process.stations


@kernel
def _pin(process: Record, block: int) -> float:
    """Condition a storm on making a block's records; give its log intensity, per unit of height."""
    law, anchor = process.law, first_of(block)
    start_law(process, anchor)
    log_intensity = -process.level[anchor]
    for site in range(STATIONS):
        rise = process.level[site] - process.level[anchor]
        law.bound[site] = rise if process.kind == BROWN_RESNICK else math.exp(rise / process.df)
        if block >> site & 1 and site != anchor:
            log_intensity += log_density(law, site, law.bound[site])
            if process.kind != BROWN_RESNICK:
                log_intensity += rise / process.df - math.log(process.df)
            observe(law, site, law.bound[site])
    return log_intensity


@kernel
def _intensity(process: Record, block: int, within: int, reached: int) -> float:
    """Give the intensity of the storms that make a block and reach just these stations."""
    if block & ~reached or process.cover[reached] == 0:
        return 0.0
    within &= reached
    if math.isnan(process.intensities[block, within]):
        value = math.exp(_pin(process, block))
        value *= chance_below(process.law, within & ~block)
        process.intensities[block, within] = value if value > 0 else 0.0
    return process.cover[reached] * process.intensities[block, within]


@kernel
def block_weight(process: Record, block: int, within: int) -> float:
    total = 0.0
    for reached in range(SUBSETS):
        total += _intensity(process, block, within, reached)
    return total


@kernel
def _weigh_first_blocks(process: Record, sites: int, within: int) -> float:
    """Set the odds of each block that could hold the first of `sites`, and sum them."""
    total = 0.0
    for block in range(SUBSETS):
        process.odds[block] = 0.0
        if block >> first_of(sites) & 1 and not block & ~sites:
            rest = process.partitions[sites ^ block]
            process.odds[block] = block_weight(process, block, within) * rest
            total += process.odds[block]
    return total


@kernel
def sum_partitions(process: Record, exact: int, within: int) -> float:
    """Sum, over the partitions of the exact stations, the product of their blocks' weights."""
    process.partitions[0] = 1.0
    for sites in range(1, exact + 1):
        if not sites & ~exact:
            process.partitions[sites] = _weigh_first_blocks(process, sites, within)
    return process.partitions[exact]


@kernel
def _place_disc(process: Record, anchor: int, reached: int) -> bool:
    for _ in range(_DISC_TRIES):
        east, north = centre_near(process.xy, anchor, process.stream)
        covered = 0
        for site in range(STATIONS):
            covered |= covers(process.xy, site, east, north) << site
        if covered & process.stations == reached:
            process.centre[process.storms, 0], process.centre[process.storms, 1] = east, north
            return True
    return False


@kernel
def _draw_storm(process: Record, block: int, within: int) -> bool:
    for reached in range(SUBSETS):
        process.odds[reached] = _intensity(process, block, within, reached)
    reached, anchor = pick(process.stream, process.odds), first_of(block)
    if process.discs and not _place_disc(process, anchor, reached):
        return False
    _pin(process, block)
    bounded = within & reached & ~block
    if not draw_below(process.law, bounded, process.spare, process.stream):
        return False
    draw(process.law, process.stations & ~block & ~bounded, process.stream)
    keep_storm(process, anchor, process.level[anchor])
    process.storms += 1
    return True


@kernel
def draw_hitting_storms(process: Record, exact: int, within: int) -> bool:
    """Draw the storms that made the exact records, at all stations. False if none can be found."""
    process.storms = 0
    for site in range(STATIONS):
        process.ceiling[site] = process.level[site]
    sum_partitions(process, exact, within)
    while exact:
        _weigh_first_blocks(process, exact, within)
        block = pick(process.stream, process.odds)
        if block < 0 or not _draw_storm(process, block, within):
            return False
        exact ^= block
    return True
