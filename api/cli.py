"""The `geocopula` command. Nothing heavy is imported until a command runs."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from . import __version__
from .commands_check import add_reading_options
from .wording import in_flags
from .zoo import add_model_options

_EXAMPLES = {
    "check": ["rain.csv --sites stations.csv"],
    "fit": [
        "rain.csv --sites stations.csv --out fit.nc",
        "maxima.csv --sites stations.csv --copula brown-resnick --margin gev --out fit.nc",
    ],
    "krige": [
        "fit.nc --time 2016-07-09 --out map.png",
        "fit.nc --time 2016-07 --grid 200 --thresholds 0 20 --out maps.nc",
        "fit.nc --targets wells.csv --out wells-rain.csv",
    ],
    "validate": ["fit.nc --thresholds 0"],
    "simulate": ["fit.nc -n 3650 --out records.csv"],
}


def _command(commands: Any, name: str, module: str, summary: str) -> argparse.ArgumentParser:
    examples = "".join(f"\n  geocopula {name} {line}" for line in _EXAMPLES.get(name, ()))
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=examples and f"for example:{examples}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(module=module)
    return parser


def _whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 0")
    return int(text)


def _add_seed(parser: Any) -> None:
    parser.add_argument(
        "--seed", type=_whole_number, default=0, help="of the random numbers (default 0)"
    )


def _add_fit_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", help="a file written by `geocopula fit`")
    _add_seed(parser)


def _add_prediction(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--time",
        action="append",
        help="a time of the data, a whole day, month or year, or FIRST..LAST; may be repeated "
        "(default all)",
    )
    parser.add_argument(
        "--thresholds",
        type=float,
        nargs="+",
        default=[],
        metavar="X",
        help="values whose chance of being exceeded is wanted; 0 is the chance of rain",
    )
    parser.add_argument("--draws", type=int, default=200, help="predictive draws (default 200)")


def _add_targets(parser: argparse.ArgumentParser, default: str) -> None:
    targets = parser.add_mutually_exclusive_group()
    targets.add_argument(
        "--grid", type=int, metavar="N", help="a grid with N cells along its longer side"
    )
    targets.add_argument(
        "--targets",
        metavar="FILE",
        help=f"a table of sites, or a netCDF grid, with any covariates (default {default})",
    )


def _add_fitting(commands: Any) -> None:
    demo = _command(
        commands, "demo", "commands_demo", "fit the bundled Belgian rain and map one wet hour"
    )
    demo.add_argument(
        "--out", default="out", metavar="DIR", help="where the picture goes (default out)"
    )
    add_reading_options(
        _command(
            commands,
            "check",
            "commands_check",
            "show what was read from a file, and what looks wrong",
        )
    )
    fit = _command(commands, "fit", "commands_fit", "fit a model, and save it with its posterior")
    fit.add_argument("--out", required=True, metavar="FILE", help="the netCDF file to write")
    add_model_options(fit)
    sampling = fit.add_argument_group("sampling")
    sampling.add_argument(
        "--method",
        choices=["nuts", "importance"],
        default="nuts",
        help="importance is a quick look (default nuts)",
    )
    sampling.add_argument(
        "--draws", type=int, default=1000, help="for each chain; nuts runs four (default 1000)"
    )
    _add_seed(sampling)
    add_reading_options(fit)


def _add_predicting(commands: Any) -> None:
    krige = _command(commands, "krige", "commands_predict", "map a fit's predictions")
    _add_fit_file(krige)
    krige.add_argument("--out", required=True, metavar="FILE", help="ending in .nc, .csv or .png")
    _add_targets(krige, "--grid 100")
    _add_prediction(krige)
    krige.add_argument(
        "--quantiles",
        type=float,
        nargs="+",
        default=[0.05, 0.5, 0.95],
        metavar="P",
        help="levels between 0 and 1 (default 0.05 0.5 0.95)",
    )
    validate = _command(
        commands, "validate", "commands_predict", "score a fit at held-out stations"
    )
    _add_fit_file(validate)
    validate.add_argument(
        "--out", metavar="FILE", help="every record's scores, ending in .nc or .csv"
    )
    validate.add_argument(
        "--folds", type=int, default=10, help="groups of stations, held out in turn (default 10)"
    )
    validate.add_argument("--blocks", action="store_true", help="hold out whole regions")
    _add_prediction(validate)
    simulate = _command(commands, "simulate", "commands_predict", "generate new records from a fit")
    _add_fit_file(simulate)
    simulate.add_argument("--out", required=True, metavar="FILE", help="ending in .nc or .csv")
    simulate.add_argument("-n", type=int, required=True, help="how many times")
    _add_targets(simulate, "the stations")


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
    _add_fitting(commands)
    _add_predicting(commands)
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
            return getattr(import_module(f".{args.module}", __package__), args.command)(args) or 0
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    except Exception as error:
        if args.debug:
            raise
        from .stations.errors import InputError

        expected = isinstance(error, InputError | OSError)
        rest = "" if expected else f" ({type(error).__name__}; `geocopula --debug` shows where)"
        print(f"error: {in_flags(error)}{rest}", file=sys.stderr)
        return 1
