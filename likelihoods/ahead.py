"""Compiling kernels that will be needed later, on a core that would otherwise be idle.

Numba compiles one function at a time in a process, so this takes a second one. It leaves nothing
but machine code in the cache, and ends with the process that started it.
"""

import atexit
import os
import subprocess
import sys
from contextlib import suppress

_PATIENCE = 120
_started: dict[str, tuple[int, subprocess.Popen]] = {}


def compile_ahead(module: str) -> None:
    """Run, once, a module that calls the kernels of its package."""
    package = module.rpartition(".")[0]
    # In a program that embeds Python, the executable is that program.
    if package in _started or not os.path.basename(sys.executable or "").startswith("python"):
        return
    with suppress(OSError):
        nothing = subprocess.DEVNULL
        command = [sys.executable, "-P", "-m", module]
        process = subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing)
        _started[package] = os.getpid(), process
        atexit.register(_stop, process)


def _stop(process: subprocess.Popen) -> None:
    process.terminate()
    process.wait()


def awaited(module: str) -> bool:
    """Wait for any process that is compiling a module's package; say whether there was one."""
    owner, process = _started.get(module.rpartition(".")[0], (None, None))
    if process is None or owner != os.getpid() or process.poll() is not None:
        return False
    try:
        process.wait(_PATIENCE)
    except subprocess.TimeoutExpired:
        _stop(process)
    return True
