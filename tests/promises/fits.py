"""What is asked of a saved fit, by the release that wrote it and by today's code alike."""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parent / "release-0.1.0"
TARGETS = pd.DataFrame(
    {"x": [20.0, 70], "y": [30.0, 55], "elevation": [100.0, 300]}, index=["a", "b"]
)
DRAWS = 200


def log_densities(model, points):
    """Give the log prior plus log-likelihood at each point."""
    logp = model.compile_logp(mode="FAST_COMPILE")
    return [float(logp({k: np.asarray(v) for k, v in point.items()})) for point in points]


def predictions(model, idata):
    """Give predictive draws as (draw, value), at two targets and two times."""
    times = model.data["time"][2:4]
    drawn = model.predict(
        idata, TARGETS, times=times, draws=DRAWS, random_seed=1, progressbar=False
    )
    return drawn.values.reshape(DRAWS, -1)


def posterior_sums(idata):
    """Give the sum of every numeric array in every group."""
    return {
        f"{group.path}/{name}": float(array.sum())
        for group in idata.subtree
        for name, array in group.data_vars.items()
        if array.dtype.kind in "fiub"
    }
