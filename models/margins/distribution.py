"""The base of a parametric margin of one's own: two formulas and a first guess."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtr

from ...likelihoods import normal
from ...likelihoods.bivariate.base import POSITIVE, REAL, Domain
from ...likelihoods.elementary import log
from ...likelihoods.margins import Law
from ...likelihoods.simd.expression import Expr, as_expr, maximum
from ...likelihoods.simd.ops import apply
from ...stations.errors import InputError, listing
from ..parameters import component
from ..parameters.registry import name_of
from .families import Family
from .variation import CHANCE, Guess

_TINY = 1e-300


class Distribution(Family):
    """A continuous law of your own, which then does all that `margins.Normal` does.

    List its parameters in `domains`, and write `guess`, `cdf` and `logpdf`. Each parameter becomes
    an argument that takes a number, a prior, a `Trend` or a `BySite`. Quantiles are solved for.

    Attributes
    ----------
    domains : dict
        `REAL`, `POSITIVE` or `Domain(0, 1, "()")` for each parameter, in the order in which the
        formulas take them.
    support : Domain
        The values that a record can take. With `POSITIVE` it can be the `wet` of `Rain`.

    Examples
    --------
    >>> from geocopula.extend import POSITIVE, Distribution, exp, log, register
    >>> @register("rayleigh")
    ... class Rayleigh(Distribution):
    ...     domains = {"scale": POSITIVE}
    ...     support = POSITIVE
    ...
    ...     def guess(self, values):
    ...         return {"scale": values.mean()}
    ...
    ...     def cdf(self, x, scale):
    ...         return 1 - exp(-((x / scale) ** 2) / 2)
    ...
    ...     def logpdf(self, x, scale):
    ...         return log(x / scale**2) - (x / scale) ** 2 / 2
    >>> Rayleigh(scale=gc.BySite("elevation"))
    Rayleigh(scale=BySite('elevation'))
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        domains = vars(cls).get("domains", {})
        if odd := [name for name, x in domains.items() if x not in (REAL, POSITIVE, CHANCE)]:
            raise InputError(
                f"the domain of {listing(odd)} in {cls.__name__} must be REAL, POSITIVE or "
                "Domain(0, 1, '()')"
            )
        cls.__annotations__ = dict.fromkeys(domains, Any) | cls.__annotations__
        for name in domains:
            setattr(cls, name, vars(cls).get(name))
        component(cls)

    @abstractmethod
    def guess(self, values: np.ndarray) -> dict[str, float]:
        """Give a rough value of each parameter from all records; default priors centre on it."""

    @abstractmethod
    def cdf(self, x: Any, *parameters: Any) -> Any:
        """Give Pr(X <= x), in plain arithmetic and the functions of `gc.extend`."""

    @abstractmethod
    def logpdf(self, x: Any, *parameters: Any) -> Any:
        """Give the log density."""

    def sf(self, x: Any, *parameters: Any) -> Any:
        """Give Pr(X > x). Write it out if chances below 1e-12 must keep their digits."""
        return maximum(1 - self.cdf(x, *parameters), 2.0**-54)

    def law(self, values: np.ndarray) -> Law:
        law = _Own(type(self), float(np.median(values)), float(values.std()) or 1.0)
        law.check(values, [guess.value for guess in self.guesses(values)])
        return law

    def guesses(self, values: np.ndarray) -> list[Guess]:
        found, name = self.guess(values), type(self).__name__
        if not isinstance(found, dict) or set(found) != set(self.domains):
            raise InputError(f"guess of {name} must give a dict of {listing(self.domains)}")
        for key, domain in self.domains.items():
            domain.check(found[key], f"the guess of {key} in {name}")
        wide = max(3 * float(values.std()), 1.0)
        return [Guess(float(found[k]), wide if x == REAL else 1.0) for k, x in self.domains.items()]


@dataclass(frozen=True)
class _Own(Law):
    """A `Distribution`'s formulas. The search for quantiles starts from the records' spread."""

    family: type[Distribution]
    centre: float = field(compare=False)
    spread: float = field(compare=False)

    @property
    def stamp(self) -> str:  # type: ignore[override]
        return name_of(self.family) or self.family.__name__

    def _call(self, method: str, *args: Expr) -> Expr:
        try:
            return as_expr(getattr(self.family(), method)(*args))
        except TypeError as error:
            raise InputError(
                f"{method} of {self.family.__name__} must take (x, "
                f"{', '.join(self.family.domains)}), and use only arithmetic and the functions of "
                f"gc.extend, with where() in place of if ({error})"
            ) from error

    def score(self, x: Expr, *parameters: Expr) -> Expr:
        tails = (log(maximum(self._call(k, x, *parameters), _TINY)) for k in ("cdf", "sf"))
        return normal.score_of_tails(*tails)

    def logpdf(self, x: Expr, *parameters: Expr) -> Expr:
        return self._call("logpdf", x, *parameters)

    def _scored(self, x: np.ndarray, parameters: Any) -> tuple[np.ndarray, np.ndarray]:
        return apply(self.formula("score_and_logpdf"), x, *parameters)

    def check(self, values: np.ndarray, parameters: list[float]) -> None:
        """Refuse a density that is not the slope of the cdf: it would fit wrongly, in silence."""
        x = np.quantile(values, np.linspace(0.1, 0.9, 17))
        step = 1e-5 * np.minimum(self.spread, _room(x, self.family.support))
        (low, _), (high, _), (_, logpdf) = (
            self._scored(x + k * step, parameters) for k in (-1, 1, 0)
        )
        slope = (ndtr(high) - ndtr(low)) / (2 * step)
        agree = np.isclose(slope, np.exp(logpdf), rtol=1e-3, atol=1e-6 / self.spread)
        if agree.mean() < 0.8:  # A kink may lie at a few of the points.
            k = np.argmin(agree)
            raise InputError(
                f"logpdf of {self.family.__name__} does not match its cdf: at x = {x[k]:g}, with "
                f"the guessed parameters, the density is {np.exp(logpdf[k]):.5g} but the slope of "
                f"the cdf is {slope[k]:.5g}"
            )

    def _stretched(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Map the real line onto the support, and give the map's slope."""
        low, high, _ = self.family.support
        if np.isinf(low) and np.isinf(high):
            return self.centre + self.spread * np.sinh(t), self.spread * np.cosh(t)
        if np.isfinite(high - low):
            share = 1 / (1 + np.exp(-t))
            return low + (high - low) * share, (high - low) * share * (1 - share)
        end, side = (low, 1) if np.isfinite(low) else (high, -1)
        gap = abs(self.centre - end) * np.exp(side * t)
        return end + side * gap, gap

    def values(self, z: np.ndarray, *parameters: Any) -> np.ndarray:
        """Solve by Newton's method, and halve a bracket wherever that would leave it."""
        shape = np.broadcast_shapes(z.shape, *map(np.shape, parameters))
        t, low, high = np.zeros(shape), np.full(shape, -60.0), np.full(shape, 60.0)
        z = np.broadcast_to(z, shape)
        for _ in range(60):
            x, slope = self._stretched(t)
            score, logpdf = self._scored(x, parameters)
            low, high = np.where(score <= z, t, low), np.where(score <= z, high, t)
            with np.errstate(all="ignore"):
                step = (z - score) / (np.exp(logpdf + score**2 / 2 + normal.LOG_ROOT_2PI) * slope)
            # Far out a cdf rounds to 0 or 1, and its score no longer goes with the density.
            sound = (low <= t + step) & (t + step <= high) & (np.abs(score) < 7.5)
            step = np.where(sound, step, (low + high) / 2 - t).clip(-1 - abs(t), 1 + abs(t))
            t += step
            if np.abs(step).max(initial=0) < 1e-7:
                break
        return np.where(np.isnan(z + sum(parameters)), np.nan, self._stretched(t)[0])


def _room(x: np.ndarray, support: Domain) -> np.ndarray:
    return np.minimum(x - support.low, support.high - x)
