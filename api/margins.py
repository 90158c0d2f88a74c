"""The margins, importable as `geocopula.margins`."""

import sys

from .models import margins
from .models.margins import *  # noqa: F403  (for type checkers)

sys.modules[__name__] = margins
