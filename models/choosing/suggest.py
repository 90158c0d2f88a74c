"""A ready model for some records, with its reasons and its code."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...stations.errors import InputError, listing, subject
from ...stations.geometry import Frame, site_table
from ...stations.observations import checked_observations
from ..copulas import Gaussian
from ..inputs.network import Network
from ..model import Model
from ..parameters import Described
from .copula_rules import chosen_dependence
from .margin_rules import chosen_margin
from .traits import Traits


class Suggested(Model):
    """A `Model` that knows the `code` that builds it, and the `reasons` for it."""

    code: str
    reasons: list[str]

    def __repr__(self) -> str:
        wrap = {"width": 96, "initial_indent": "  - ", "subsequent_indent": "    "}
        reasons = [textwrap.fill(x[0].upper() + x[1:] + ".", **wrap) for x in self.reasons]  # type: ignore[arg-type]
        return "\n".join([self.code, "", "Reasons", *reasons, "", super().__repr__()])


def suggest(data: xr.DataArray, covariates: Sequence[str] = ()) -> Model:
    """Choose a good model for some records.

    The choice rests on zeros, skew, bounds, seasons, memory, block maxima, the number of times and
    of sites, and the covariates. The manual's page "Which model?" lists the rules.

    Parameters
    ----------
    data : DataArray
        From `observations` or `read_observations`.
    covariates : list of str
        Those that the model is to use: columns of the sites, such as "elevation", or covariates
        that change with time, such as radar. Targets must then have them too. Of the sites'
        columns, put the most important first.

    Returns
    -------
    Model
        Not yet fitted. Printed, it shows its `code` and its `reasons`.

    Examples
    --------
    >>> rain = gc.load_example("belgium_hourly", drop_faulty=True)
    >>> gc.suggest(rain).margin
    Rain()
    """
    data = checked_observations(data)
    network = Network(data, Frame.around(site_table(data)))
    fixed, guides = _sorted_covariates(network, covariates)
    margins, reasons = {}, []
    for k, name in enumerate(network.variables):
        if np.isnan(network.values[..., k]).all():
            raise InputError(f"{name} has no records")
        traits = Traits(network.values[..., k], network)
        margins[name], own = chosen_margin(traits, fixed, guides)
        reasons += [f"for {name}, {x}" if len(network.variables) > 1 else x for x in own]
    if len(margins) > 1:
        parts: dict[str, Any] = {"copula": Gaussian(), "margin": margins}
        parts |= {} if traits.is_snapshot else {"calibrate": True}
        reasons.append("several variables share a Gaussian field, with one of its own for each")
    else:
        parts, own = chosen_dependence(traits, fixed, guides)
        parts = {"copula": parts.pop("copula"), "margin": margins[name]} | parts
        reasons += own
    if "elevation" in network.sites and "elevation" not in fixed:
        reasons.append("elevation is not used; for a map in hills, pass covariates=['elevation']")
    model = Suggested(data, **parts)
    arguments = ["data", *(f"{name}={_code(part)}" for name, part in parts.items())]
    model.code, model.reasons = _enclosed("gc.Model(", arguments, ")"), reasons
    return model


def _sorted_covariates(network: Network, covariates: Any) -> tuple[list[str], list[str]]:
    """Part the covariates that are the sites' from those that change with time."""
    names = (
        [covariates] if isinstance(covariates, str) else [] if covariates is None else covariates
    )
    if not isinstance(names, list | tuple) or not all(isinstance(x, str) for x in names):
        raise InputError(
            subject("covariates") + " must be a list of names; give their values to the "
            "observations, as in read_observations(..., covariates={'radar': ...})"
        )
    if absent := [x for x in names if not network.has(x)]:
        raise InputError(
            subject("covariates") + f" names {listing(absent)}, but the observations have "
            f"{listing([*network.sites.columns, *network.series], 12)}"
        )
    names = list(dict.fromkeys(names))
    return [x for x in names if x not in network.series], [x for x in names if x in network.series]


def _code(value: Any) -> str:
    """Write a part as the call that makes it, after `import geocopula as gc`."""
    if isinstance(value, dict):
        return _enclosed("{", [f"{k!r}: {_code(x)}" for k, x in value.items()], "}")
    if not isinstance(value, Described):
        return repr(value)
    home = "gc.margins" if ".margins." in type(value).__module__ else "gc"
    return _enclosed(f"{home}.{type(value).__name__}(", value.written(_code), ")")


def _enclosed(opening: str, items: list[str], closing: str) -> str:
    """Put items between brackets: on one line if they fit, and else each on its own."""
    if len(line := opening + ", ".join(items) + closing) <= 80 and "\n" not in line:
        return line
    return "\n".join([opening, *(textwrap.indent(x, "    ") + "," for x in items), closing])
