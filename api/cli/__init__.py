"""The `geocopula` command. Nothing heavy is imported until a command runs.

Each command is a module with `add_to(commands)`, which adds its parser, and `run(args)`.
"""

import argparse
import sys
import warnings
from collections.abc import Sequence

from .. import __version__
from ..stations.errors import InputError
from . import check, demo, fit, krige, simulate, validate
from .wording import in_flags

_COMMANDS = (demo, check, fit, krige, validate, simulate)


def parser() -> argparse.ArgumentParser:
    """Build the parser of all commands."""
    top = argparse.ArgumentParser(
        prog="geocopula",
        description="From station records to maps with honest uncertainty, by spatial copulas.",
        epilog="Start with check, then fit, then krige; each has its own --help. "
        "Exit codes: 0 done, 1 bad input or failure, 2 bad usage, 130 interrupted.",
    )
    top.add_argument("--version", action="version", version=f"geocopula {__version__}")
    top.add_argument("--debug", action="store_true", help="show tracebacks")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for command in _COMMANDS:
        command.add_to(commands).set_defaults(run=command.run)
    return top


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"warning: {in_flags(message)}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit code."""
    args = parser().parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):  # A name that the terminal cannot show is no failure.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return args.run(args) or 0
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    except Exception as error:
        if args.debug:
            raise
        expected = isinstance(error, InputError | OSError)
        rest = "" if expected else f" ({type(error).__name__}; `geocopula --debug` shows where)"
        print(f"error: {in_flags(error)}{rest}", file=sys.stderr)
        return 1
