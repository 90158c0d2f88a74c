"""The `geocopula` command. Nothing heavy is imported until a command runs.

Each command is a module with `add_to(commands)`, which adds its parser, and `run(args)`.
"""

import argparse
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from pathlib import Path

from .. import __version__
from ..stations.errors import InputError
from . import areal, check, demo, example, fill, fit, krige, screen, simulate, suggest, validate
from .wording import in_flags

_COMMANDS = (demo, example, check, suggest, screen, fill, fit, krige, areal, validate, simulate)


def parser() -> argparse.ArgumentParser:
    """Build the parser of all commands."""
    top = argparse.ArgumentParser(
        prog="geocopula",
        description="From station records to maps with honest uncertainty, by spatial copulas.",
        epilog="Start with check; then screen and fill, or fit and krige. Each has its own --help. "
        "Exit codes: 0 done, 1 bad input or failure, 2 bad usage, 130 interrupted.",
    )
    top.add_argument("--version", action="version", version=f"geocopula {__version__}")
    top.add_argument("--debug", action="store_true", help="show tracebacks")
    top.add_argument(
        "--import",
        dest="imports",
        action="append",
        default=[],
        metavar="MODULE",
        help="first run a Python module or file that registers models of your own; may be repeated",
    )
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for command in _COMMANDS:
        command.add_to(commands).set_defaults(run=command.run)
    return top


def _show_warning(args: argparse.Namespace, message: object, *_: object, **__: object) -> None:
    print(f"warning: {in_flags(message, vars(args))}", file=sys.stderr)


def _import(name: str) -> None:
    """Import a module by its name or its file, so that the classes in it register themselves."""
    is_file = name.endswith(".py")
    if is_file and not Path(name).is_file():
        raise InputError(f"there is no file {name!r}")
    sys.path.insert(0, str(Path(name).absolute().parent))
    try:
        import_module(Path(name).stem if is_file else name)
    except ImportError as error:
        raise InputError(f"cannot import {name!r}: {error}") from error
    finally:
        sys.path.pop(0)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit code."""
    args = parser().parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):  # A name that the terminal cannot show is no failure.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, args)
            for name in args.imports:
                _import(name)
            return args.run(args) or 0
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    except Exception as error:
        if args.debug:
            raise
        expected = isinstance(error, InputError | OSError)
        rest = "" if expected else f" ({type(error).__name__}; `geocopula --debug` shows where)"
        print(f"error: {in_flags(error, vars(args))}{rest}", file=sys.stderr)
        return 1
