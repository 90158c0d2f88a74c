"""What all the plots share: axes, colours, legends and safe text."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...stations.errors import InputError, listing
from ...stations.geometry import Frame, site_table
from ..estimators import arguments

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION = "#0072B2", "#D55E00"
_PALETTE = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY, INK = "#6B6B6B", "#222222"
_MARKERS = "os^Dv<>"


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.2)) -> Axes:
    """Give the user's axes, or those of a new figure."""
    if ax is None:
        ax = plt.subplots(figsize=size, layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def styles(count: int) -> list[dict]:
    """Give a colour and a marker to each of several curves."""
    colours = _PALETTE if count <= len(_PALETTE) else plt.cm.viridis(np.linspace(0, 0.9, count))
    return [{"color": colours[k], "marker": _MARKERS[k % len(_MARKERS)]} for k in range(count)]


def plain(text: object) -> str:
    """Keep a user's text as it is: `$` would start a formula, and `_` hide a legend entry."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def legend(ax: Axes) -> None:
    """Add a legend that has each label once, in grey if it stands for several colours."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    box = ax.legend(entries.values(), entries, fontsize="small", framealpha=0.85, edgecolor="none")
    for label, key in zip(entries, filter(None, box.legend_handles), strict=True):
        key.set_alpha(max(entries[label].get_alpha() or 1, 0.3))
        if labels.count(label) > 1:
            key.set(color=GREY)


def distance_unit(data: xr.DataArray) -> str:
    """Name the unit of the observations' distances."""
    return Frame.around(site_table(data)).unit


def _units(values: xr.DataArray) -> str:
    return values["units"].item() if "units" in values.coords else values.attrs.get("units", "")


def with_units(label: str, values: xr.DataArray) -> str:
    """Add the units of one variable's values to a label, where they are known."""
    return plain(f"{label} ({_units(values)})" if _units(values) else label)


def amount(value: float, values: xr.DataArray) -> str:
    """Write a number in the units of one variable's values."""
    return plain(f"{value:g} {_units(values) or ''}".strip())


def one_variable(values: xr.DataArray, variable: str | None) -> xr.DataArray:
    """Select a variable, which may go unnamed if it is the only one."""
    if "variable" not in values.coords:
        return values
    names = list(np.atleast_1d(values["variable"].values))
    if variable is None and len(names) > 1:
        raise InputError(f"choose a variable: one of {listing(names)}")
    name = names[0] if variable is None else arguments.choice("variable", variable, names)
    return values.sel(variable=name) if "variable" in values.dims else values


def central_levels(prob: float) -> np.ndarray:
    """Give the levels of a central interval's ends, and of the median between them."""
    return 0.5 + np.array([-0.5, 0, 0.5]) * arguments.number("prob", prob, 0, 1)
