"""What is refused or warned of when a model is asked for values."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ...stations.errors import listing, warn
from ...stations.timeline import label
from ..assembly.problem import Problem
from ..inputs.network import Network
from ..inputs.targets import Targets, target_count


def site_count(network: Network, sites: Any) -> int:
    """Count the targets of a `sites` argument, in which None stands for the stations."""
    return len(network.sites) if sites is None else target_count(sites)


def chosen_rows(network: Network, times: Any) -> np.ndarray:
    """Find the times asked for, and warn of those at which nothing was recorded."""
    rows = network.axis.locate(times)
    silent = rows[~network.reporting[rows].any(axis=1)]
    if len(silent):
        warn(
            f"no station has a record at {listing(map(label, network.times[silent]), 3)}, so the "
            "prediction there shows the climate, or what the model remembers, and not what happened"
        )
    return rows


def warn_if_misplaced(network: Network, targets: Targets) -> None:
    """Warn of targets that are far from the network, or that seem to be in another unit."""
    gaps = KDTree(network.stations.positions).query(targets.positions)[0]
    if (far := gaps > network.width).any():
        place = targets.table[list(network.frame.axes)].iloc[gaps.argmax()]
        warn(
            f"targets {listing(targets.table.index[far], 3)} lie far outside the network: "
            f"{', '.join(f'{axis} {x:.8g}' for axis, x in place.items())} is {gaps.max():.4g} "
            f"{network.frame.unit} from the nearest station, and the network is only "
            f"{network.width:.4g} across. Check the coordinates' order and unit"
        )
    elif not network.frame.spherical:
        # Near the origin, kilometres mistaken for metres fall inside the network, in one dot.
        scaled = 1000 * targets.table[["x", "y"]].to_numpy(float)
        reach = np.linalg.norm(scaled - network.frame.centre, axis=1).max()
        if reach < network.width < 10 * np.linalg.norm(np.ptp(scaled, axis=0)):
            warn(
                f"the targets all lie within {np.abs(scaled).max() / 1000:.4g} of the origin, in a "
                f"network {network.width:.4g} across; are they in km and the stations in metres?"
            )


def warn_if_extrapolating(network: Network, name: str, values: pd.Series | np.ndarray) -> None:
    """Warn of a covariate that is far beyond the stations': in another unit, or a no-data code."""
    if name in network.frame.axes:
        return
    own, flat = network.sites[name], np.ravel(values).astype(float)
    beyond = np.nan_to_num(np.maximum(own.min() - flat, flat - own.max()), posinf=0)
    if (wild := beyond > 2 * (own.max() - own.min())).any():
        where = f"{wild.sum():,} cells"
        if isinstance(values, pd.Series):
            where = f"targets {listing(values.index[wild], 3)}"
        warn(
            f"the covariate {name!r} runs from {own.min():g} to {own.max():g} at the stations, but "
            f"reaches {flat[beyond.argmax()]:g} at {where}. Check its unit, and make codes for "
            "missing values NaN"
        )


def warn_if_unresolved(
    problem: Problem, quantiles: np.ndarray, thresholds: np.ndarray, draws: int
) -> None:
    """Warn of summaries that the draws or the margin cannot reach."""
    rarest = np.minimum(quantiles, 1 - quantiles).min(initial=0.5)
    if rarest * draws < 0.5 - 1e-9 and draws >= 10:
        warn(
            f"{draws} draws cannot show a quantile {rarest:g} from 0 or 1, so it is given as the "
            "most extreme draw; ask for more draws"
        )
    part, *others = problem.margins.parts
    # Several variables share their thresholds, of which some will suit only one of them.
    if len(thresholds) and not others and 0 < part.highest_level() < 1:
        top = np.nanmax(problem.network.values)
        if thresholds.max() >= top:
            warn(
                f"ranks never predict beyond the largest record, {top:g}, so the chance of "
                f"exceeding {thresholds.max():g} comes out as 0; use a margin with a tail, such as "
                "Rain() or GEV()"
            )
