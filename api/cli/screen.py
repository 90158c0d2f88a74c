"""`geocopula screen`."""

import argparse
from typing import TYPE_CHECKING, Any

import geocopula as gc

from ..stations.errors import InputError
from .fit import add_sampling_options, quiet_fit, saved_fit
from .options import add_command, ending, refuse_overwriting
from .reading import add_reading_options, input_files, read
from .zoo import add_model_options, build_model

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_PRINTED, _DRAWN = 20, 12


def add_to(commands: Any) -> argparse.ArgumentParser:
    """Add the command and its flags."""
    parser = add_command(
        commands,
        "screen",
        "report the records that the other stations contradict",
        "rain.csv --sites stations.csv --out report.csv --picture evidence.png",
        "fit.nc --evidence 20",
    )
    parser.add_argument("--out", metavar="FILE", help="the whole report, ending in .csv")
    parser.add_argument(
        "--picture", metavar="FILE", help=f"the {_DRAWN} strongest findings, ending in .png"
    )
    parser.add_argument(
        "--evidence", type=float, default=10, help="raise it for a shorter report (default 10)"
    )
    add_model_options(parser)
    add_sampling_options(parser, "importance")
    add_reading_options(parser)
    return parser


def written(report: "pd.DataFrame", data: "xr.DataArray") -> "pd.DataFrame":
    """Put a report's times in words. Among hours, a date alone would stand for its whole day."""
    from ..stations.timeline import TimeAxis, label

    axis = TimeAxis.of(data)
    hourly = axis.dated and any(":" in label(time) for time in axis.times[:50])

    def words(time: Any) -> str:
        text = label(time)
        return f"{text} 00:00:00" if hourly and ":" not in text else text

    return report.assign(
        **{end: [words(x) for x in report[end].values] for end in ("start", "end")}
    )


def read_report(name: str) -> "pd.DataFrame":
    """Read a report that `screen` wrote, perhaps edited in a spreadsheet since."""
    import pandas as pd

    from ..stations.writers.tables import as_written

    try:
        with open(name, encoding="utf-8-sig") as file:
            report = pd.read_csv(file, sep=None, engine="python", dtype=str, keep_default_na=False)
    except OSError:
        raise
    except Exception as error:  # Its parsers complain in many ways.
        raise InputError(f"{name} is not a UTF-8 table of site, start and end ({error})") from error
    return report.map(as_written).replace("", None).dropna(how="all")


def _summary(report: "pd.DataFrame", data: "xr.DataArray") -> str:
    if report.empty:
        return "Nothing is suspect."
    total, kept = int(data.count()), int(gc.mask_suspect(data, report).count())
    table = written(report.head(_PRINTED), data).drop(columns="detail")
    rest = f"\nand {len(report) - _PRINTED} more" if len(report) > _PRINTED else ""
    reasons = ", ".join(f"{count} {x}" for x, count in report["reason"].value_counts().items())
    return (
        f"{table.to_string(index=False, float_format='{:.1f}'.format)}{rest}\n\n"
        f"Findings: {reasons}.\nThey hold {total - kept:,} of {total:,} records "
        f"({1 - kept / total:.1%}), at {report['site'].nunique()} of {data.sizes['site']} stations."
    )


def _draw(name: str, model: "gc.Model", idata: Any, report: "pd.DataFrame") -> None:
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    from ..stations.writing import replacing

    figure = gc.plots.screening(model, idata, report, most=_DRAWN)[0].figure
    with replacing(name) as draft:
        figure.savefig(draft, dpi=130, format="png")
    pyplot.close(figure)


def run(args: argparse.Namespace) -> None:
    """Print the findings, and write them. Findings are no failure, so the exit code is 0."""
    for option, name, allowed in (("--out", args.out, ".csv"), ("--picture", args.picture, ".png")):
        if name:
            ending(option, name, allowed)
            refuse_overwriting(name, *input_files(args))
    if (fit := saved_fit(args)) is None:
        model = build_model(args, read(args))
        fit = model, quiet_fit(args, model)
    report, data = gc.screen(*fit, evidence=args.evidence), fit[0].data
    print(_summary(report, data))
    if args.out:
        gc.write(args.out, written(report, data).round({"evidence": 1, "expected": 4}))
        print(f"Wrote {args.out}")
    if args.picture and not report.empty:
        _draw(args.picture, *fit, report)
        print(f"Wrote {args.picture}")
