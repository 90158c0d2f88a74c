"""What looks wrong in the places of a network."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .errors import listing
from .geometry import Frame, axis_names
from .neighbours import Neighbourhood


def site_findings(sites: pd.DataFrame) -> list[str]:
    """Describe what looks wrong in a table of sites."""
    checks = (_few_sites, _shared_places, _stray_sites, _mistaken_axes, _split_degrees)
    return [message for check in checks for message in check(sites)]


def _few_sites(sites: pd.DataFrame) -> Iterator[str]:
    if len(sites) < 3:
        yield (
            f"the only sites are {listing(sites.index)}; "
            "it takes three or more to see how dependence falls with distance"
        )


def _shared_places(sites: pd.DataFrame) -> Iterator[str]:
    positions = Frame.around(sites).positions(sites)
    # The tolerance makes longitudes -10 and 350 one place.
    tolerance = 1e-9 * max(np.abs(positions).max(), axis_names(sites)[0] == "lon")
    distances, nearest = Neighbourhood(positions).nearest(positions, 5)
    shared = np.flatnonzero((distances <= tolerance).sum(axis=1) > 1)
    close = [sorted(nearest[site, distances[site] <= tolerance]) for site in shared]
    groups = [group for site, group in zip(shared, close, strict=True) if group[0] == site]
    if groups:
        named = (" = ".join(sites.index[group[:5]]) for group in groups)
        yield (
            f"sites {listing(named)} have the same coordinates ({_place(sites, groups[0][0])}); "
            "only a nugget lets their records differ"
        )


def _place(sites: pd.DataFrame, row: int) -> str:
    return ", ".join(f"{axis} {sites[axis].iloc[row]:.8g}" for axis in axis_names(sites))


def _stray_sites(sites: pd.DataFrame) -> Iterator[str]:
    if len(sites) < 5:
        return
    frame = Frame.around(sites)
    positions = frame.positions(sites)
    centre = np.median(positions, axis=0)
    distances = np.linalg.norm(positions - centre, axis=1)
    reach = 15 * np.quantile(distances, 0.9, method="lower")
    stray = np.flatnonzero(distances > reach)
    if reach > 0 and len(stray):
        turned = sites.iloc[stray].rename(
            columns=dict(zip(frame.axes, frame.axes[::-1], strict=True))
        )
        swapped = (np.linalg.norm(frame.positions(turned) - centre, axis=1) < reach).all()
        cause = (
            "{} and {} are probably swapped there".format(*frame.axes)
            if swapped
            else "check the signs and units of their coordinates"
        )
        yield (
            f"sites {listing(sites.index[stray])} lie far from all the others "
            f"({_place(sites, stray[0])}); {cause}"
        )


def _split_degrees(sites: pd.DataFrame) -> Iterator[str]:
    """Find the minutes or the hemispheres of coordinates in columns of their own."""
    if axis_names(sites)[0] != "lon" or (sites[["lon", "lat"]] < 0).any(axis=None):
        return
    held = {
        str(name): set(column) for name, column in sites.select_dtypes(exclude="number").items()
    }
    sides = [[x for x, cells in held.items() if cells <= {*pair}] for pair in ("NS", "EW")]
    parts = [x for each in sides for x in each if all(sides) and held[x] & {"S", "W"}]
    if (sites[["lon", "lat"]] % 1 == 0).all(axis=None):
        parts += [x for x in sites if re.fullmatch(r"(?i)(lat|lon)\w*[ _]?min\w*", str(x))]
    if parts:
        yield (
            f"the columns {listing(parts)} look like parts of the coordinates, and were not used; "
            "give lon and lat as signed decimal degrees"
        )


def _mistaken_axes(sites: pd.DataFrame) -> Iterator[str]:
    axes = axis_names(sites)
    first, second = sites[list(axes)].to_numpy(float).T
    example = f"site {sites.index[0]!r} has {_place(sites, 0)}"
    if axes[0] == "lon":
        if (np.abs(first) < 60).all() and ((second < -60) | (second > 72)).all():
            yield f"unless the network is polar, lon and lat are swapped: {example}"
    elif (
        ((first >= -180) & (first <= 360) & (np.abs(second) <= 90)).all()
        # Planar coordinates this small usually start near their origin; latitudes do not.
        and np.abs(second).min() > max(10, np.ptp(second))
        and (second % 1 != 0).any()
        and len(sites) >= 3
    ):
        yield (
            f"x and y look like degrees ({example}); if they are, name them 'lon' and 'lat', "
            "or east-west distances will be too long"
        )
