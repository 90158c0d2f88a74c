"""`geocopula check`."""

import argparse
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from .options import add_command
from .reading import add_reading_options, read_with_notes
from .wording import in_flags

if TYPE_CHECKING:
    import xarray as xr


def add_to(commands: Any) -> argparse.ArgumentParser:
    """Add the command and its flags."""
    summary = "show what was read from a file, and what looks wrong"
    parser = add_command(commands, "check", summary, "rain.csv --sites stations.csv")
    add_reading_options(parser)
    return parser


def run(args: argparse.Namespace) -> int:
    """Print what was read and what looks wrong. Data that can be read give the exit code 0."""
    from ..stations.checks import findings

    data, notes = read_with_notes(args)
    messages = dict.fromkeys(in_flags(x, vars(args)) for x in [*notes, *findings(data)])
    lines = [f"{title:<10}{text}" for title, text in _summary(data)]
    lines += ["", "To look at:" if messages else "Nothing looks wrong."]
    lines += [f"- {message}" for message in messages]
    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join(lines).encode(encoding, "backslashreplace").decode(encoding))
    return 0


def _summary(data: "xr.DataArray") -> Iterator[tuple[str, str]]:
    from ..stations.errors import listing
    from ..stations.geometry import axis_names, site_table
    from ..stations.timeline import label

    sites, times = site_table(data), data["time"].values
    axes = axis_names(sites)
    yield "sites", f"{len(sites)}: {listing(sites.index)}"
    for axis in axes:
        yield axis, f"{sites[axis].min():.8g} to {sites[axis].max():.8g}"
    if others := sorted(set(sites.columns) - set(axes)):
        yield "site data", listing(others, 20)
    if len(times) == 1:
        yield "times", f"1 (a snapshot, at time {label(times[0])})"
    else:
        yield "times", f"{len(times)}, from {label(times[0])} to {label(times[-1])}"
        yield "step", _step(data)
    for variable in data.transpose("variable", ...) if "variable" in data.dims else [data]:
        yield from _variable_summary(variable)


def _step(data: "xr.DataArray") -> str:
    from ..stations.timeline import TimeAxis

    axis = TimeAxis.of(data)
    absent = axis.steps[-1] + 1 - len(axis)
    remarks = [
        axis.describe(),
        absent and f"{absent} steps have no row",
        axis.times.dtype == object and f"calendar {axis.calendar}",
        axis.zone and f"local days of {axis.zone}",
        axis.stamp and f"each time is the {axis.stamp} of its interval",
    ]
    return "; ".join(map(str, filter(None, remarks)))


def _variable_summary(array: "xr.DataArray") -> Iterator[tuple[str, str]]:
    from ..stations.observations import checked_observations

    data = checked_observations(array)
    present = data.values[data.notnull().values]
    gaps, zeros = data.size - len(present), (present == 0).sum()
    yield "variable", f"{data.name} ({data.attrs.get('units') or 'unit not stated'})"
    yield "missing", f"{gaps} of {data.size} ({gaps / data.size:.1%})"
    if len(present):
        yield "zeros", f"{zeros} of {len(present)} ({zeros / len(present):.1%})"
        yield "range", f"{present.min():.8g} to {present.max():.8g}"
        yield "sum", f"{present.sum():.10g}"
