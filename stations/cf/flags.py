"""The flags of a netCDF variable, and the records that they rule out."""

import re
from typing import Any

import numpy as np
import xarray as xr

from ..codes import is_bad, is_sound
from ..errors import listing, naming, warn
from ..headings import is_flag
from .attributes import stated


def flagged(dataset: xr.Dataset, name: str) -> xr.DataArray | None:
    """Mark the records of a variable that its ancillary flags call bad, if it has such flags."""
    marks = None
    for other in (name, *qualifiers(dataset, name)):
        flags = dataset[other]
        if not set(flags.dims) <= set(dataset[name].dims):
            continue
        unread = []
        for meaning, holds in _meanings(flags, other != name).items():
            if is_bad(meaning):
                marks = holds if marks is None else marks | holds
            elif (holds & dataset[name].notnull()).any() and not is_sound(meaning):
                unread.append(meaning)
        if unread:
            warn(
                f"records of {name} that {other} flags as {listing(unread)} were kept; blank them "
                + naming("if they are bad, or set {keep_flagged}", keep_flagged=True)
            )
    return marks


def qualifiers(dataset: xr.Dataset, name: str) -> list[str]:
    """Name the variables that describe the quality of another."""
    named = str(stated(dataset[name], "ancillary_variables") or "").split()
    alike = re.compile(rf"{re.escape(name)}_\w+|(qc?|flag)_?{re.escape(name)}", re.IGNORECASE)
    named += [str(x) for x in dataset.data_vars if alike.fullmatch(str(x)) and _flags(dataset[x])]
    return [other for other in dict.fromkeys(named) if other in dataset.variables and other != name]


def _flags(array: xr.DataArray) -> bool:
    said = "flag_meanings" in array.attrs or "flag" in str(array.attrs.get("standard_name"))
    return said or is_flag(str(array.name))


def _meanings(flags: xr.DataArray, ancillary: bool) -> dict[str, xr.DataArray]:
    """Mark where each meaning holds, by values, by bits, or by values within bits."""
    if "flag_meanings" not in flags.attrs:
        # Without a legend, all that can be told is which flags are not the usual one.
        held = flags.to_series().value_counts().index[1:] if ancillary and _flags(flags) else []
        return {str(flag): flags == flag for flag in held[:20]}
    meanings = str(flags.attrs["flag_meanings"]).split()
    codes, masks = (
        _listed(flags.attrs.get(key), len(meanings)) for key in ("flag_values", "flag_masks")
    )
    if codes is None and masks is None:
        return dict.fromkeys(meanings, flags.notnull())
    if flags.dtype.kind not in "fiu":
        return {
            x: flags.astype(str) == str(code)
            for x, code in zip(meanings, codes or (), strict=False)
        }
    whole, found = flags.fillna(0).astype("int64"), {}
    for k, meaning in enumerate(meanings):
        bits = whole if masks is None else whole & int(masks[k])
        holds = bits != 0 if codes is None else bits == int(codes[k])
        found[meaning] = holds & (flags == whole)
    return found


def _listed(attribute: Any, count: int) -> list | None:
    if isinstance(attribute, str):
        attribute = re.findall(r"-?\d+(?=b?\b)|\w+", re.sub(r"(?<=\d)b\b", "", attribute))
    return None if attribute is None or np.size(attribute) != count else list(np.ravel(attribute))
