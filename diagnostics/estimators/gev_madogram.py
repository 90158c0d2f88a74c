"""The extremal coefficient from the ordinary madogram on a GEV scale (Ouoba et al., 2023)."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import gamma, inv_boxcox
from scipy.stats import genextreme

from ...stations.errors import InputError, warn
from . import arguments
from .madograms import TOO_DEPENDENT
from .pairing import Pairing
from .ranks import Ranks


def _rank_madogram(ranks: Ranks, shape: float) -> np.ndarray:
    uniform = np.maximum(ranks.doubled, 1) / (2 * ranks.count[:, None] + 2)
    first, second = genextreme.ppf(uniform, -shape)
    return np.abs(first - second).sum(axis=1) / (2 * ranks.count)


def _summed_gaps(pairing: Pairing) -> np.ndarray:
    gaps = (np.abs(np.subtract(*pairing.series[members])) for members in pairing.batches())
    return np.concatenate([np.nansum(batch, axis=1) for batch in gaps])


def _report_other_margins(pairing: Pairing, loc: float, scale: float, shape: float) -> None:
    """Warn of series whose mean level is further from 1/2 than chance allows, or their spread."""
    level = genextreme.cdf(pairing.series, -shape, loc, scale)
    records = np.sqrt(np.maximum(np.isfinite(level).sum(axis=1), 1))
    # Both have mean 0 and variance 1 for uniform levels.
    shift = np.nansum(np.sqrt(12) * (level - 0.5), axis=1) / records
    spread = np.nansum(np.sqrt(48) * (np.abs(level - 0.5) - 0.25), axis=1) / records
    misfits = np.flatnonzero(np.hypot(shift, spread) > 5)
    if misfits.size:
        warn(
            f"the records of {pairing.names(misfits)} do not follow the GEV given, so their "
            "extremal coefficients are wrong; leave out loc and scale to go through ranks"
        )


def gev_extremal_coefficient(
    data: xr.DataArray,
    shape: float = 0.0,
    *,
    loc: float | None = None,
    scale: float | None = None,
    clip: bool = True,
    max_distance: float | None = None,
) -> pd.DataFrame:
    """Estimate the extremal coefficient from mean |Z1 - Z2| / 2 on a common GEV margin.

    Parameters
    ----------
    data : observations
    shape : float
        Below 1, and positive for a heavy tail. 0 is Gumbel's margin; -1, with `loc=-1` and
        `scale=1`, is the standard Weibull margin exp(z).
    loc, scale : float, optional
        The margin that all sites share. Without them, ranks are moved to the GEV scale.
    clip : bool
        Keep estimates within [1, 2].
    max_distance : float, optional

    Returns
    -------
    DataFrame
        One row per pair, with `estimate` and the `madogram` in units of the scale.
    """
    shape = arguments.number("shape", shape, -np.inf, 1)
    if (loc is None) != (scale is None):
        raise InputError("give both loc and scale, or neither")
    pairing = Pairing(data, max_distance)
    if loc is None or scale is None:
        measured = pairing.measure(lambda ranks: _rank_madogram(ranks, shape))
        madogram = measured.values
    else:
        loc = arguments.number("loc", loc, -np.inf, np.inf)
        scale = arguments.number("scale", scale, 0, np.inf)
        _report_other_margins(pairing, loc, scale, shape)
        measured = pairing.measure(lambda ranks: ranks.count)
        madogram = _summed_gaps(pairing) / (2 * scale * measured.values)
    measured.report_ties(f"{TOO_DEPENDENT}; extremal_coefficient allows for zeros")
    scaled = madogram / gamma(1 - shape)
    estimate = np.where(shape * scaled <= -1, np.inf, inv_boxcox(scaled, shape))
    return measured.table(estimate=np.clip(estimate, 1, 2) if clip else estimate, madogram=madogram)
