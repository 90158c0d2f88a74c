"""Running independent pieces of work on all cores, with a progress bar when they take long."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any

from rich.console import Console
from rich.progress import Progress
from threadpoolctl import ThreadpoolController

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


@contextmanager
def progress(description: str, total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Give a function that counts finished work."""
    bar = Progress(console=Console(stderr=True), transient=True)
    task, started = bar.add_task(description, total=total), time.monotonic()
    shown = shown and (bar.console.is_terminal or bar.console.is_jupyter)
    with ExitStack() as stack:

        def advance(amount: int) -> None:
            bar.advance(task, amount)
            if shown and not bar.live.is_started and time.monotonic() - started > _PATIENCE:
                stack.enter_context(bar)

        yield advance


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
