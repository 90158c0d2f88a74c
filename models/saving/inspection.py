"""A look at an HDF5 file's structure before any of its arrays is read.

HDF5 lets a file point to other files, name filters that are loaded as plugins, and declare arrays
of any size without storing them. `save` uses none of that, so `load` refuses it.
"""

import math
from collections.abc import Iterator
from typing import Any

import h5netcdf
import h5py
import numpy as np

from ...stations.errors import InputError, argument

MOST_BYTES = 4 * 2**30

_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}
_BEST_PACKING = 1100
"""Deflate cannot pack tighter than 1032 to 1."""
_BARE_DIMENSION = b"This is a netCDF dimension but not a netCDF variable"
_MOST_PIECES = 64
"""Of an attribute of variable length, each of which may be as long as the file."""
_TEXT, _OBJECT, _ENTRY = 32, 256, 16_384
"""The bytes that Python may need for a character of JSON, a string or a date, and a variable."""


class TooLarge(InputError):
    """The file is sound, but over the limit."""


def check_structure(root: h5py.File, name: str, max_bytes: int) -> None:
    """Raise a ValueError unless a file is self-contained, and `TooLarge` if over the limit."""
    total = 0
    for entry in _entries(root):
        for size in _sizes(entry):
            if (total := total + size) > max_bytes:
                raise TooLarge(
                    f"{name!r} would unpack to more than the limit of {max_bytes:,} bytes; if you "
                    "trust it and have the memory, raise " + argument("max_bytes")
                )
    with h5netcdf.File(root.filename) as netcdf:
        _check_shapes(netcdf, root)


def _check_shapes(group: Any, stored: h5py.Group) -> None:
    """netCDF pads an array to the lengths of its dimensions, whatever it holds."""
    for name, variable in group.variables.items():
        held = stored.get(f"_nc4_non_coord_{name}") or stored[name]
        if variable.shape != held.shape:
            raise ValueError(f"{held.name!r} declares values that it does not hold")
    for name, inner in group.groups.items():
        _check_shapes(inner, stored[name])


def _entries(root: h5py.File) -> Iterator[Any]:
    """List every group and array, each reached by exactly one ordinary link."""
    waiting, seen = [root["/"]], {root["/"].id}
    while waiting:
        yield (entry := waiting.pop())
        for key in entry if isinstance(entry, h5py.Group) else ():
            # Asking for the link's kind does not follow it.
            if entry.id.links.get_info(key.encode()).type != h5py.h5l.TYPE_HARD:
                raise ValueError(f"{key!r} is a link to another place or file")
            if (child := entry[key]).id in seen:
                raise ValueError(f"{key!r} is in it twice")
            seen.add(child.id)
            waiting.append(child)


def _sizes(entry: Any) -> Iterator[int]:
    """Bound the memory that an entry will take, reading only its texts, and those one by one."""
    yield _ENTRY
    for key in set(entry.attrs) - {"REFERENCE_LIST"}:  # netCDF's readers skip that one.
        held = entry.attrs.get_id(key)
        count = math.prod(held.shape) if held.shape is not None else 0
        if not held.dtype.hasobject:
            yield _TEXT * count * held.dtype.itemsize
        elif held.dtype.kind == "O" and count <= _MOST_PIECES:
            yield _TEXT * _length(entry.attrs[key])
        else:
            raise ValueError(f"the attribute {key!r} of {entry.name!r} has too many parts")
    if isinstance(entry, h5py.Dataset):
        _check_storage(entry)
        yield _array_size(entry)


def _length(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return sum(map(_length, value.flat)) if value.dtype.hasobject else value.nbytes
    return len(value) if isinstance(value, str | bytes) else 1


def _check_storage(array: h5py.Dataset) -> None:
    settings = array.id.get_create_plist()
    if settings.get_external_count() or array.is_virtual:
        raise ValueError(f"{array.name!r} takes its values from another file")
    if {settings.get_filter(k)[0] for k in range(settings.get_nfilters())} - _FILTERS:
        raise ValueError(f"{array.name!r} is packed by an unknown filter")


def _array_size(array: h5py.Dataset) -> int:
    count, kind = array.size or 0, array.dtype.kind
    if kind == "O" and count <= _MOST_PIECES:
        return _TEXT * _length(array[()])
    if kind not in "biufcS":
        raise ValueError(f"{array.name!r} is neither numbers nor characters")
    label = array.attrs.get("NAME")
    if array.is_scale and isinstance(label, bytes) and label.startswith(_BARE_DIMENSION):
        return 0
    if count * array.dtype.itemsize > _BEST_PACKING * max(array.id.get_storage_size(), 1):
        raise ValueError(f"{array.name!r} declares {count:,} values that it does not hold")
    chunk = math.prod(array.chunks or (0,)) * array.dtype.itemsize
    if kind == "S":
        strings = math.prod(array.shape[:-1]) if array.dtype.itemsize == 1 else count
        return _TEXT * count * array.dtype.itemsize + _OBJECT * strings + chunk
    each = _OBJECT if {"calendar", "units"} & set(array.attrs) else max(8, array.dtype.itemsize)
    return each * count + chunk
