"""The plots, importable as `geocopula.plots`."""

import sys

from .diagnostics import plots
from .diagnostics.plots import *  # noqa: F403  (for type checkers)

sys.modules[__name__] = plots
