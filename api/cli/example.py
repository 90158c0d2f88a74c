"""`geocopula example`."""

import argparse
from pathlib import Path
from typing import Any

from ..stations.errors import InputError
from .options import add_command


def add_to(commands: Any) -> argparse.ArgumentParser:
    """Add the command and its flags."""
    parser = add_command(
        commands, "example", "copy a bundled data set into a folder", "emilia_romagna_radar"
    )
    parser.add_argument("name", help="belgium_hourly or emilia_romagna_radar")
    parser.add_argument("--out", metavar="DIR", help="the folder (default the data set's name)")
    return parser


def run(args: argparse.Namespace) -> None:
    """Copy the files, and never over others."""
    from ..stations.examples import example_folder

    folder = Path(args.out or args.name)
    contents = {folder / x.name: x.read_bytes() for x in example_folder(args.name).iterdir()}
    for file, content in contents.items():
        if file.exists() and file.read_bytes() != content:
            raise InputError(f"{file} would be overwritten; choose another folder with --out")
    folder.mkdir(parents=True, exist_ok=True)
    for file, content in sorted(contents.items()):
        file.write_bytes(content)
        print(f"Wrote {file}")
