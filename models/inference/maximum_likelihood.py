"""Maximum likelihood, without priors."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...stations.errors import InputError, warn
from ..parameters.space import Space
from .identification import doubts
from .loglik import Loglik
from .mode_search import climb, definite, polish, search
from .score_variance import Variability


@dataclass(frozen=True, repr=False)
class Estimate:
    """A maximum-likelihood fit.

    Attributes
    ----------
    params, stderr : dict
        The free parameters by name, and their sandwich standard errors. Margins fitted first
        count as known. The error is NaN for an estimate at the edge of its domain.
    loglik : float
        The copula's alone, plus the margins' where they are fitted jointly.
    clic : float
        -2 loglik + 2 trace(J H^-1); lower is better.
    doubts : dict
        For each estimate that is at a bound or that the records do not determine, which it is.
    """

    params: dict[str, Any]
    stderr: dict[str, Any]
    loglik: float
    clic: float
    doubts: dict[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        rows = {
            name + (f"[{k}]" if np.ndim(value) else ""): row
            for name, value in self.params.items()
            for k, row in enumerate(zip(np.ravel(value), np.ravel(self.stderr[name]), strict=True))
        }
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "stderr"])
        text = table.to_string(float_format="{:.4g}".format)
        notes = "".join(f"\n{name} {doubt}" for name, doubt in self.doubts.items())
        return f"{text}\nloglik {self.loglik:.2f}, CLIC {self.clic:.2f}{notes}"


def estimate(loglik: Loglik) -> Estimate:
    """Maximise the likelihood, starting from the posterior mode."""
    problem = loglik.problem
    if problem.latents:
        raise InputError(
            "this FactorCopula has latent factors, so no likelihood to maximise; use fit()"
        )
    if not problem.free:
        height = float(loglik.terms(np.empty(0)).sum())
        return Estimate({}, {}, height, -2 * height)
    start = search(loglik.surface(loglik.space), loglik.space, problem.copula.search_starts)
    space = Space(problem.free, flat=True)
    surface = loglik.surface(space)
    point = climb(surface, space.unconstrained(loglik.space(start).values[0]))[1]
    point, information, gain = polish(surface, point)
    if gain > 0.05:
        warn(f"estimate() stopped about {gain:.2g} log-likelihood units short of a maximum")
    values, slopes = (x[0] for x in space(point)[:2])
    # Where the likelihood is flat in the unconstrained coordinate, the estimate is at an edge.
    inside = np.diag(information) > 1e-2
    inside |= np.repeat(
        [np.isinf(p.domain.low) for p in problem.free], [p.size for p in problem.free]
    )
    block = np.ix_(inside, inside)
    spread = information[block]
    if not problem.learning:  # Its times are not independent terms, so it has no sandwich.
        spread = (Variability(loglik, values).with_margins_known() * np.outer(slopes, slopes))[
            block
        ]
    inverse, errors = np.linalg.inv(definite(information[block])), np.full(len(values), np.nan)
    errors[inside] = np.sqrt(np.diag(inverse @ spread @ inverse)) * np.abs(slopes[inside])
    height = loglik(values)[0]
    params, stderr = (
        {k: v if v.ndim else float(v) for k, v in space.split(x).items()} for x in (values, errors)
    )
    penalty = float(np.trace(spread @ inverse))
    # A composite likelihood overstates its evidence by about its penalty for one parameter.
    unit = max(penalty / max(int(inside.sum()), 1), 1)
    plain = np.full(len(values), np.nan)
    plain[inside] = np.sqrt(np.diag(inverse)) * np.abs(slopes[inside])
    found = doubts(loglik, values, np.fmax(errors, plain), unit)
    return Estimate(params, stderr, height, -2 * height + 2 * penalty, found)


def warn_of(doubts: dict[str, str]) -> None:
    """Say in one warning which estimates cannot be read at face value."""
    if doubts:
        listed = [f"{name} {doubt}" for name, doubt in doubts.items()]
        rest = f"; and {len(listed) - 6} more, listed in doubts" if len(listed) > 6 else ""
        warn(
            f"{'; '.join(listed[:6])}{rest}. Such estimates have no valid standard errors: fix "
            "them, simplify the model, or use fit(), whose priors hold them"
        )
