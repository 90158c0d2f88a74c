"""What stored numbers stand for: packing, fill values and valid ranges.

Each step takes variables that xarray has decoded, and also those that it has not.
"""

import warnings

import numpy as np
import xarray as xr

from ..precision import as_written
from .attributes import numbers_in, stated
from .times import with_times

# What netCDF leaves in cells that were never written. Bytes have no such value.
_NEVER_WRITTEN = {
    **{"i2": -32767, "i4": -2147483647, "i8": -9223372036854775806, "u2": 65535},
    **{"u4": 4294967295, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36},
}


def decoded(dataset: xr.Dataset) -> xr.Dataset:
    """Unpack values, blank those that are fill or out of range, and read text and times."""
    zoned = {k: x for k, x in dataset.variables.items() if not isinstance(x.dtype, np.dtype)}
    # Several missing values are allowed, and xarray reads them rightly.
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        plain = xr.decode_cf(
            dataset.drop_vars(zoned).copy(), decode_times=False, decode_timedelta=False
        )
    shared = [numbers_in(dataset.attrs.get(key)) for key in ("missing_value", "_FillValue")]
    changed = with_times(
        {
            name: _values(x, np.concatenate(shared) if name in plain.data_vars else np.zeros(0))
            for name, x in plain.variables.items()
        }
    )
    changed |= zoned
    coords = {
        name: changed.pop(name) for name in (*plain.coords, *dataset.coords) if name in changed
    }
    return xr.Dataset(changed, coords, dataset.attrs)


def _with(variable: xr.Variable, values: np.ndarray) -> xr.Variable:
    return xr.Variable(variable.dims, values, dict(variable.attrs), dict(variable.encoding))


def _values(variable: xr.Variable, codes: np.ndarray) -> xr.Variable:
    if isinstance(variable, xr.IndexVariable) and variable.dtype.kind not in "fiuSO":
        return variable
    values = variable.values
    if values.dtype.kind in "SO" and values.size and isinstance(values.flat[0], bytes):
        values = np.vectorize(_text, [object])(values)
    elif values.dtype.kind in "fiu":
        values = _unpacked(values, variable, codes)
    return _with(variable, values)


def _text(cell: object) -> object:
    if not isinstance(cell, bytes):
        return cell
    try:
        return cell.decode().strip("\0 ")
    except UnicodeDecodeError:
        return cell.decode("latin-1").strip("\0 ")


def _unpacked(values: np.ndarray, variable: xr.Variable, codes: np.ndarray) -> np.ndarray:
    """Blank what the stored numbers rule out, and take the packing's error out of the rest."""
    encoding = variable.encoding
    scale, offset = (
        np.ravel(encoding.get(*x))[0] for x in (("scale_factor", 1), ("add_offset", 0))
    )
    stored_as = np.dtype(encoding.get("dtype", values.dtype))
    stored = values if (scale, offset) == (1, 0) else (values.astype(float) - offset) / scale
    packed = stored is not values and stored_as.kind in "iu"
    stored = np.rint(stored) if packed else stored
    out = _out_of_range(values, stored, variable, stored_as)
    if "_FillValue" not in encoding and "dtype" in encoding:
        out |= stored == _NEVER_WRITTEN.get(stored_as.str[1:], np.nan)
    # Values that were changed since they were read no longer sit on the packing's steps.
    if packed and not (np.abs(stored * scale + offset - values) > 0.01 * abs(scale)).any():
        scale, offset = as_written(np.array([scale, offset], float))
        values = stored * scale + offset
        decimals = [k for k in range(8) if (round(scale, k), round(offset, k)) == (scale, offset)]
        values = values.round(decimals[0]) if decimals else values
    for code in (*codes, *numbers_in(stated(variable, "missing_value"))):
        out |= np.isclose(stored, code, rtol=1e-7, atol=0)
        if not float(code).is_integer():  # Which no packed number can be.
            out |= np.isclose(values, code, rtol=1e-7, atol=0)
    return np.where(out, np.nan, values) if out.any() else values


def _out_of_range(
    values: np.ndarray, stored: np.ndarray, variable: xr.Variable, stored_as: np.dtype
) -> np.ndarray:
    low, high, both = (
        numbers_in(variable.attrs.get(f"valid_{x}")) for x in ("min", "max", "range")
    )
    out = np.zeros(values.shape, bool)
    for limits, sign in ((both[:1], -1), (both[1:2], 1), (low, -1), (high, 1)):
        if limits.dtype.kind == "i" and str(stated(variable, "_Unsigned")).lower() == "true":
            limits = limits.astype(f"u{stored_as.itemsize}")
        # CF wants limits in the stored type; many files of packed integers give floats, unpacked.
        compared = values if limits.dtype.kind == "f" and stored_as.kind in "iu" else stored
        for limit in limits.astype(float):
            out |= sign * (compared - limit) > 1e-6 * abs(limit) * (limits.dtype.kind == "f")
    return out
