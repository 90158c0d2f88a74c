"""Compiled kernels whose machine code is cached under all the source that went into it.

Numba's own cache looks only at the file that defines a function. After an upgrade it would run a
kernel's old code, callees and constants included, as long as that one file was unchanged.
"""

import hashlib
import inspect
import logging
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import njit
from numba.core.caching import FunctionCache, IndexDataCacheFile

from .ahead import awaited

_LIBRARIES = ("numba", "numpy", "scipy", "llvmlite", "pytensor", "builtins", "math")
"""Not followed: the caches are keyed on Numba's version, and SciPy is linked when code loads."""


def kernel(function: Callable | None = None, /, **options: Any) -> Any:
    """Compile a function with Numba, and keep its machine code on disk.

    Kernels stay serial, since OpenMP threads would kill forked samplers. `options` go to `njit`.
    """
    if function is None:
        return partial(kernel, **options)
    compiled = njit(function, **{"nogil": True, "error_model": "numpy"} | options)
    if compiled is not function:  # With NUMBA_DISABLE_JIT there is nothing to keep.
        compiled._cache = _DeepCache(function)
    return compiled


class _DeepCache(FunctionCache):
    """Stamps its index on first use, when every function that the kernel calls is defined."""

    def __init__(self, function: Callable) -> None:
        super().__init__(function)
        del self._cache_file

    @cached_property
    def _cache_file(self) -> IndexDataCacheFile:
        stamp = code_digest(self._py_func)
        return IndexDataCacheFile(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = super().load_overload(sig, target_context)
        if found is None and awaited(self._py_func.__module__):
            found = super().load_overload(sig, target_context)
        if found is None:
            _announce()
        return found


@cache
def _announce() -> None:
    """Explain the wait, once in a process. Python shows a warning even if no log is set up."""
    logging.getLogger("geocopula").warning(
        "geocopula is compiling for its first use on this machine; later runs start sooner."
    )


def has_compiled() -> bool:
    """Say whether this process has found a kernel missing from the cache."""
    return _announce.cache_info().currsize > 0


def code_digest(*functions: Callable) -> int:
    """Hash the source, options and constants that the functions reach, through any calls."""
    seen: dict[int, Any] = {}
    parts = [part for x in (kernel, *functions) for part in _ingredients(x, (), seen)]
    return _number(b"".join(parts))


def folder_digest(folder: Path) -> int:
    """Hash a folder's source."""
    return _number(b"".join(_file_hash(str(path)) for path in sorted(folder.glob("*.py"))))


def _number(content: bytes) -> int:
    return int(hashlib.sha256(content).hexdigest()[:15], 16)


@cache
def _file_hash(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes() if Path(path).is_file() else b"").digest()


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_objects(constant)


def _ingredients(value: Any, names: tuple[str, ...], seen: dict[int, Any]) -> Iterator[bytes]:
    """List what a value brings into machine code; `names` are those that its user mentions."""
    if isinstance(value, np.ndarray | np.generic):
        yield repr((value.dtype, value.shape)).encode() + value.tobytes()
    elif value is None or isinstance(value, bool | int | float | complex | str):
        yield repr(value).encode()
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _ingredients(item, names, seen)
    elif isinstance(value, ModuleType):
        if value.__name__.partition(".")[0] not in _LIBRARIES:
            for member in (vars(value).get(name) for name in names):
                yield from () if isinstance(member, ModuleType) else _ingredients(member, (), seen)
    elif id(value) not in seen:
        seen[id(value)] = value
        yield from _of_callable(value, seen)


def _of_callable(value: Any, seen: dict[int, Any]) -> Iterator[bytes]:
    for name, option in sorted(getattr(value, "targetoptions", {}).items()):
        yield repr((name, sorted(option) if isinstance(option, set) else option)).encode()
    yield str(getattr(value, "symbol", "")).encode()  # A function of a C library.
    plain = getattr(value, "py_func", None) or getattr(value, "_defn", value)
    if str(getattr(plain, "__module__", "")).partition(".")[0] in _LIBRARIES:
        return
    if isinstance(plain, type):
        yield _file_hash(inspect.getfile(plain))
    if not isinstance(plain, FunctionType):
        return
    yield _file_hash(plain.__code__.co_filename) + plain.__qualname__.encode()
    if plain is not kernel:
        names = tuple(name for code in _code_objects(plain.__code__) for name in code.co_names)
        used = [plain.__globals__[name] for name in names if name in plain.__globals__]
        closed = [cell.cell_contents for cell in plain.__closure__ or ()]
        yield from _ingredients([used, closed, plain.__defaults__], names, seen)
