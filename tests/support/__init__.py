"""What several test modules share."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
NETWORKS = ROOT.parent / "shared" / "data"


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def network_folder(name):
    """The folder of a data set that may not be redistributed; skips the test without it."""
    if not (NETWORKS / name).is_dir():
        pytest.skip(f"the data set {name} may not be redistributed and is not on this machine")
    return NETWORKS / name
