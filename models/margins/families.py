"""Parametric margins. Each parameter is a number, a prior, a `Trend` or a `BySite`."""

from typing import Any, ClassVar

import numpy as np

from ...likelihoods import margins as laws
from ...likelihoods.bivariate.base import POSITIVE, REAL, Domain
from ...stations.errors import InputError, argument
from ..inputs.network import Network
from ..parameters import register
from .base import Fitted, Margin, Series
from .parametric import fit_law
from .variation import Guess, Role, Trend, Variation, check_variation


class Family(Margin):
    """A law, the domains of its parameters, and rough values for them."""

    domains: ClassVar[dict[str, Domain]]
    support: ClassVar[Domain] = REAL
    law_class: ClassVar[type[laws.Law]]

    def __post_init__(self) -> None:
        for name, domain in self.domains.items():
            check_variation(getattr(self, name), domain, f"{name} of {type(self).__name__}")

    def law(self, values: np.ndarray) -> laws.Law:
        """Give the formulas, for records like these."""
        return self.law_class()

    def guesses(self, values: np.ndarray) -> list[Guess]:
        """Give a rough value of each parameter, in the order of `domains`."""
        raise NotImplementedError

    def roles(self, values: np.ndarray) -> list[Role]:
        """List the parameters, with what was given and what is guessed for each."""
        guesses = zip(self.domains.items(), self.guesses(values), strict=True)
        return [Role(name, getattr(self, name), domain, guess) for (name, domain), guess in guesses]

    def fitted_to(self, series: Series) -> Fitted:
        present, name = series.values[~np.isnan(series.values)], type(self).__name__
        low, high, _ = self.support
        series.refuse(
            (series.values <= low) | (series.values >= high),
            f"{name} needs positive values; for zeros use "
            + argument("margin", f"rain-{name.lower()}", text=f"Rain(wet={name}())")
            if self.support == POSITIVE
            else f"{name} needs values between {low:g} and {high:g}",
        )
        if np.ptp(present) == 0 and self.arguments().keys() != self.domains.keys():
            raise InputError(
                f"{series.name} is {present[0]:g} throughout, so {self!r} cannot be fitted"
            )
        return fit_law(self.law(present), self.roles(present), series)

    def seasons(self, times: np.ndarray, network: Network) -> np.ndarray:
        names = [x for x in ("loc", "scale") if x in self.domains] or self.domains
        level = next((x for name in names if (x := getattr(self, name))), None)
        return (level if isinstance(level, Variation) else Trend()).of_times(times, network)


def _location_and_scale(values: np.ndarray) -> list[Guess]:
    sd = float(values.std()) or 1.0
    return [Guess(values.mean(), 3 * sd), Guess(sd, 1.0)]


@register("margins.Normal")
class Normal(Family):
    """The normal law.

    Parameters
    ----------
    loc, scale : number, prior, Trend or BySite, optional
        The mean and the standard deviation. Left out, each is `BySite()`, or `Trend()` with
        fewer than 10 times.

    Examples
    --------
    >>> heat = gc.load_example("belgium_hourly", "temperature")
    >>> margin = gc.margins.Normal(loc=16, scale=4)
    >>> model = gc.Model(heat, gc.Gaussian(gc.Spherical(5, 0.5)), margin, serial=gc.AR1(0.1))
    >>> round(float(model.simulate(None, 1000, random_seed=1).std()))
    4
    """

    loc: Any = None
    scale: Any = None
    domains = {"loc": REAL, "scale": POSITIVE}
    law_class = laws.Normal

    def guesses(self, values: np.ndarray) -> list[Guess]:
        return _location_and_scale(values)


@register("margins.LogNormal")
class LogNormal(Family):
    """The law whose logarithm is normal.

    Parameters
    ----------
    loc, scale : number, prior, Trend or BySite, optional
        The mean and the standard deviation of the logarithm.

    Examples
    --------
    Concentrations that depend on the distance to a river, a column of the sites:

    >>> margin = gc.margins.LogNormal(loc=gc.Trend("river_distance"))
    """

    loc: Any = None
    scale: Any = None
    domains = {"loc": REAL, "scale": POSITIVE}
    support = POSITIVE
    law_class = laws.LogNormal

    def guesses(self, values: np.ndarray) -> list[Guess]:
        return _location_and_scale(np.log(values))


@register("margins.Exponential")
class Exponential(Family):
    """The exponential law.

    Parameters
    ----------
    scale : number, prior, Trend or BySite, optional
        The mean.

    Examples
    --------
    >>> margin = gc.margins.Rain(wet=gc.margins.Exponential(scale=gc.BySite("elevation")))
    """

    scale: Any = None
    domains = {"scale": POSITIVE}
    support = POSITIVE
    law_class = laws.Exponential

    def guesses(self, values: np.ndarray) -> list[Guess]:
        return [Guess(values.mean(), 1.0)]


@register("margins.Gamma")
class Gamma(Family):
    """The gamma law, whose mean is shape times scale.

    Parameters
    ----------
    shape, scale : number, prior, Trend or BySite, optional

    Examples
    --------
    Wet amounts whose size follows the seasons:

    >>> margin = gc.margins.Rain(gc.margins.Gamma(scale=gc.BySite(harmonics=2)))
    """

    shape: Any = None
    scale: Any = None
    domains = {"shape": POSITIVE, "scale": POSITIVE}
    support = POSITIVE
    law_class = laws.Gamma

    def guesses(self, values: np.ndarray) -> list[Guess]:
        scale = values.var() / values.mean() or 1.0
        return [Guess(values.mean() / scale, 1.0), Guess(scale, 1.0)]


@register("margins.GEV")
class GEV(Family):
    """The generalised extreme-value law, exp(-(1 + shape (x - loc) / scale)^(-1 / shape)).

    Parameters
    ----------
    loc, scale, shape : number, prior, Trend or BySite, optional
        A positive shape is a heavy upper tail, as in the literature; SciPy's `c` is its negative.

    Examples
    --------
    Maxima that rise with height, with one shape for all the sites:

    >>> margin = gc.margins.GEV(loc=gc.BySite("elevation"), scale=gc.BySite(), shape=gc.Trend())
    """

    loc: Any = None
    scale: Any = None
    shape: Any = None
    domains = {"loc": REAL, "scale": POSITIVE, "shape": REAL}
    law_class = laws.GEV

    def guesses(self, values: np.ndarray) -> list[Guess]:
        low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
        # The second bound keeps the lowest record within reach of a Gumbel law.
        scale = max((high - low) / 1.573 or values.std() or 1.0, (middle - values.min()) / 4)
        return [Guess(middle - 0.367 * scale, 4 * scale), Guess(scale, 1.0), Guess(0.0, 0.25)]


@register("margins.SkewT")
class SkewT(Family):
    """The skew-t law of Azzalini and Capitanio.

    Parameters
    ----------
    loc, scale, skew, df : number, prior, Trend or BySite, optional
        With skew 0 it is Student's law. Left out, `skew` and `df` vary as the others do.

    Examples
    --------
    Temperatures with seasons, and one skew and tail weight for all the sites:

    >>> margin = gc.margins.SkewT(gc.BySite(harmonics=2), skew=gc.Trend(), df=gc.Trend())
    """

    loc: Any = None
    scale: Any = None
    skew: Any = None
    df: Any = None
    domains = {"loc": REAL, "scale": POSITIVE, "skew": REAL, "df": POSITIVE}

    def law(self, values: np.ndarray) -> laws.Law:
        varies = self.df is None or (isinstance(self.df, Variation) and self.df.varies())
        return laws.SkewT(common_df=not varies)

    def guesses(self, values: np.ndarray) -> list[Guess]:
        # At skew 0 the likelihood is flat in the skew, so the search starts to one side.
        side = 0.3 if values.mean() >= np.median(values) else -0.3
        return [*_location_and_scale(values), Guess(side, 2.0), Guess(8.0, 0.8)]
