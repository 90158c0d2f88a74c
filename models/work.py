"""Running independent pieces of work on all cores, with a progress bar when they take long."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from ..stations.errors import InputError

_PATIENCE = 2.0
"""Seconds before a progress bar appears."""


def cores() -> int:
    """Count the cores to use: `GEOCOPULA_THREADS`, or else all that this process may run on."""
    asked = os.environ.get("GEOCOPULA_THREADS")
    if asked is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not asked.isdigit() or int(asked) < 1:
        raise InputError(f"GEOCOPULA_THREADS must be a whole number of at least 1, got {asked!r}")
    return int(asked)


_controller = cache(ThreadpoolController)
_limits: list[Any] = []
_limits_lock = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep linear algebra serial: cores go to chains and chunks, and sums keep their order."""
    # The limit is the process's, so whichever thread leaves last must restore the first setting.
    with _limits_lock:
        _limits.append(_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _limits_lock:
            _limits.pop().restore_original_limits()


class _Bar(tqdm):
    monitor_interval = 0  # Its watching thread would outlive the bar, into forked samplers.


@contextmanager
def progress(description: str, total: int, shown: bool = True) -> Iterator[Callable[[int], Any]]:
    """Give a function that counts finished work."""
    watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
    options = {"delay": _PATIENCE, "leave": False, "bar_format": "{l_bar}{bar}| {remaining} left"}
    with _Bar(desc=description, total=total, disable=not (shown and watched), **options) as bar:
        yield bar.update


def in_threads[T, R](
    function: Callable[[T], R], items: Sequence[T], threads: int | None = None
) -> Iterator[R]:
    """Map in order. The first item runs alone, so that kernels are compiled only once."""
    threads = threads or cores()
    yield from map(function, items[: 1 if threads > 1 else None])
    if threads > 1 and len(items) > 1:
        pool = ThreadPoolExecutor(threads)
        try:
            context = copy_context()
            yield from pool.map(lambda item: context.copy().run(function, item), items[1:])
        finally:
            pool.shutdown(cancel_futures=True)
