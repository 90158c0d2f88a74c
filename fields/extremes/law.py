"""A normal or Student vector at three stations and a target, conditioned one site at a time.

Sets of sites are bit masks. Once a site is observed or drawn, its value is its `mean`.
"""

import math

import numpy as np

from .orthants import bivariate_cdf, cdf, log_pdf, trivariate_normal_cdf
from .stream import Record, kernel, student, uniform

STATIONS = 3
SITES = STATIONS + 1
SUBSETS = 2**STATIONS
TRIES = 100
"""Rejections after which a draw is made by inverting its CDF: slower, and just as exact."""

LAW = np.dtype(
    [("mean", "f8", SITES), ("scale", "f8", (SITES, SITES)), ("df", "f8"), ("bound", "f8", SITES)]
)


@kernel
def _spread(law: Record, site: int) -> float:
    return math.sqrt(max(law.scale[site, site], 1e-30))


@kernel
def log_density(law: Record, site: int, value: float) -> float:
    spread = _spread(law, site)
    return log_pdf((value - law.mean[site]) / spread, law.df) - math.log(spread)


@kernel
def observe(law: Record, site: int, value: float) -> None:
    """Condition on the value at a site."""
    precision = 1 / max(law.scale[site, site], 1e-30)
    error = value - law.mean[site]
    widening = 1.0 if law.df == math.inf else (law.df + error**2 * precision) / (law.df + 1)
    for i in range(SITES):
        if i != site:
            gain = law.scale[i, site] * precision
            law.mean[i] += gain * error
            for k in range(SITES):
                law.scale[i, k] = widening * (law.scale[i, k] - gain * law.scale[site, k])
            law.scale[i, site] = 0.0
    for k in range(SITES):
        law.scale[site, k] = 0.0
    law.mean[site] = value
    law.df += 1


@kernel
def draw(law: Record, sites: int, stream: Record) -> None:
    """Draw the values at some sites, and condition on them."""
    for site in range(SITES):
        if sites >> site & 1:
            observe(law, site, law.mean[site] + _spread(law, site) * student(stream, law.df))


@kernel
def _limit(law: Record, site: int) -> float:
    return (law.bound[site] - law.mean[site]) / _spread(law, site)


@kernel
def _correlation(law: Record, i: int, k: int) -> float:
    return law.scale[i, k] / (_spread(law, i) * _spread(law, k))


@kernel
def first_of(sites: int) -> int:
    """Give the lowest station of a set that is not empty."""
    return 0 if sites & 1 else 1 if sites & 2 else 2


@kernel
def chance_below(law: Record, sites: int) -> float:
    """Give the chance that some stations are all below their bounds; three must be normal."""
    if sites == 0:
        return 1.0
    i = first_of(sites)
    sites ^= 1 << i
    if sites == 0:
        return cdf(_limit(law, i), law.df)
    j = first_of(sites)
    sites ^= 1 << j
    a, b, ab = _limit(law, i), _limit(law, j), _correlation(law, i, j)
    if sites == 0:
        return bivariate_cdf(a, b, ab, law.df)
    k = first_of(sites)
    ac, bc = _correlation(law, i, k), _correlation(law, j, k)
    return trivariate_normal_cdf(a, b, _limit(law, k), ab, ac, bc)


@kernel
def _copy(source: Record, copy: Record) -> None:
    copy.df = source.df
    for i in range(SITES):
        copy.mean[i], copy.bound[i] = source.mean[i], source.bound[i]
        for k in range(SITES):
            copy.scale[i, k] = source.scale[i, k]


@kernel
def _invert_below(law: Record, sites: int, stream: Record) -> bool:
    while sites:
        site = first_of(sites)
        wanted = uniform(stream) * chance_below(law, sites)
        if not wanted > 0:
            return False
        low, high = -40.0, min(math.asinh(_limit(law, site)), 40.0)
        for _ in range(36):
            middle = (low + high) / 2
            law.bound[site] = law.mean[site] + _spread(law, site) * math.sinh(middle)
            low, high = (middle, high) if chance_below(law, sites) < wanted else (low, middle)
        observe(law, site, law.bound[site])
        sites ^= 1 << site
    return True


@kernel
def draw_below(law: Record, sites: int, spare: Record, stream: Record) -> bool:
    """Draw some stations below their bounds. False if the chance of that rounds to zero."""
    _copy(law, spare)
    for _ in range(TRIES):
        draw(law, sites, stream)
        below = True
        for site in range(STATIONS):
            if sites >> site & 1 and law.mean[site] > law.bound[site]:
                below = False
        if below:
            return True
        _copy(spare, law)
    return _invert_below(law, sites, stream)
