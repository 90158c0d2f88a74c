"""A margin that follows radar, a satellite product or a reanalysis."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...stations.errors import InputError, argument
from ..inputs.network import Network
from ..parameters import register, require
from .base import Fitted, Margin, Series
from .guidance import Guide
from .shifted import FEWEST_GUIDED, Shifted
from .wrappers import Autoregressive, Reflected


@register("margins.Guided")
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Guided(Margin):
    """A margin that is moved, at each place and time, by what radar or another guide shows there.

    A record's normal score under `margin` is regressed on the guides', and the copula describes
    what they leave unexplained. A guide may have any unit and any bias. It gets weight only as far
    as it helps to predict a station beyond what its neighbours say, so a weak one does no harm.
    Where some guides are missing the others are used, and where all are, `margin` alone.

    Parameters
    ----------
    margin : a margin
        The law of a record when no guide is known, such as `Rain()` or `Normal()`.
    *guides : str
        Names of covariates of the observations. They may vary in time.

    Examples
    --------
    >>> gc.margins.Guided(gc.margins.Rain(), "radar", "satellite")
    Guided(Rain(), 'radar', 'satellite')
    """

    margin: Margin
    guides: tuple[str, ...]

    def __init__(self, margin: Margin, *guides: Any) -> None:
        require(margin, Margin, "the first argument of Guided", "a margin such as Rain()")
        if isinstance(margin, Guided | Reflected | Autoregressive):
            raise InputError(
                f"Guided cannot take {margin!r}; list all guides in one Guided, put Reflected "
                "outside it, and for memory use "
                + argument("serial", "ar1", text="serial=AR1() on the Model")
            )
        if len(guides) == 1 and isinstance(guides[0], list | tuple):
            guides = tuple(guides[0])
        if not guides or not all(isinstance(x, str) for x in guides):
            raise InputError(
                "Guided needs the names of covariates, as in Guided(Rain(), 'radar'); give the "
                "values to the observations, with "
                + argument("covariates", text="covariates={'radar': ...}")
            )
        if len(set(guides)) < len(guides) or len(guides) > 8:
            raise InputError(f"Guided takes up to 8 guides, each once; got {list(guides)}")
        vars(self).update(margin=margin, guides=guides)

    @classmethod
    def from_arguments(cls, arguments: dict[str, Any]) -> Self:
        """Build it from what a saved file holds."""
        return cls(arguments["margin"], *arguments["guides"])

    def __repr__(self) -> str:
        return f"Guided({', '.join(map(repr, (self.margin, *self.guides)))})"

    def fitted_to(self, series: Series) -> Fitted:
        inner, climate = self.margin.fitted_to(series), self.margin.climate_covariates()
        if isinstance(inner, Shifted):
            inner = inner.inner
        everything = (np.arange(n) for n in series.values.shape)
        scores, bounds = inner.scores(inner.first_estimates(), *everything)
        exact, guides = ~np.isnan(scores[0]) & ~bounds, []
        for name in self.guides:
            values = series.network.covariate(name)
            # Records simulated for calibration may have fewer, and then go without the guide.
            count = series.tuned(("guided", name), (exact & np.isfinite(values)).sum)
            if count < FEWEST_GUIDED:
                raise InputError(
                    f"the guide {name!r} is known at {count} records of {series.name} that are not "
                    f"dry, and Guided needs {FEWEST_GUIDED}; check its times and places"
                )
            guides.append(Guide(name, values, series, bool(bounds.any()) or inner.least_wet() > 0))
        return Shifted(inner, climate, guides)

    def seasons(self, times: np.ndarray, network: Network) -> np.ndarray:
        raise InputError(
            "Autoregressive cannot take Guided; use "
            + argument("serial", "ar1", text="serial=AR1() on the Model")
        )
