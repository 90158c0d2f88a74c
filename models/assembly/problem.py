"""A model without PyMC: records, fitted margins, parameters and the likelihood's graph."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from ...likelihoods.branches import MOST_SITES
from ...likelihoods.kernel_op import Tensor
from ...stations.errors import InputError, argument, listing, subject
from ...stations.pairs import NearAndFar, PairRule, pair_rule
from ..copulas import Copula
from ..correlations.serial import Serial
from ..inputs.limits import MOST_FULL_OPERATIONS, check_terms
from ..inputs.network import Network
from ..margins import Margin
from ..margins.stack import Margins
from ..parameters import Context, Described, Parameter, Values, completed, require
from ..parameters.priors import Prior
from . import vecchia
from .graphs import Full, Likelihood, Pairwise
from .learning import Learning

_QUICK_OPERATIONS = 1.5e8
"""Up to here `likelihood="auto"` is full: some 10 ms a gradient."""


@dataclass(frozen=True, eq=False, repr=False)
class Specification(Described):
    """The arguments of a `Model`, other than its data."""

    copula: Copula
    margin: Margin | Mapping[str, Margin]
    pairs: str | PairRule
    censor: float | None
    serial: Serial | None
    likelihood: str
    calibrate: bool | str

    def __post_init__(self) -> None:
        require(self.copula, Copula, "copula", "a copula such as Gaussian() or ChiSquare()")
        require(self.serial, Serial | None, "serial", "MA1() or AR1()")
        pair_rule(self.pairs)
        if self.censor is not None and not (isinstance(self.censor, Real) and 0 < self.censor < 1):
            raise InputError(
                subject("censor")
                + f" must be a level between 0 and 1, such as 0.9; got {self.censor!r}"
            )
        if self.likelihood not in ("auto", "full", "pairwise", "vecchia", "learned"):
            raise InputError(
                subject("likelihood") + " must be 'auto', 'full', 'pairwise' or 'vecchia', "
                f"got {self.likelihood!r}"
            )
        if self.calibrate not in ("auto", True, False):
            raise InputError(
                subject("calibrate") + f" must be 'auto', True or False, got {self.calibrate!r}"
            )
        if self.serial is not None and self.copula.follows_time():
            raise InputError(
                argument("serial", text=f"serial={self.serial!r}")
                + " and "
                + argument("on", "time")
                + " both describe the memory; keep one of them"
            )
        if self.serial is not None and not self.copula.has_memory:
            raise InputError(
                argument("serial", text=f"serial={self.serial!r}")
                + " needs Gaussian, StudentT, ChiSquare, VTransform or MaxNormal, not "
                f"{type(self.copula).__name__}; without it, calibration still allows for "
                "serial dependence"
            )
        self._check_learning()

    def _check_learning(self) -> None:
        if not self.copula.learns():
            if self.likelihood == "learned":
                raise InputError(argument("likelihood", "learned") + " needs a Learned correlation")
            return
        ruled_out = {
            argument("likelihood", self.likelihood): self.likelihood in ("pairwise", "vecchia"),
            argument("pairs", text=f"pairs={self.pairs}"): not isinstance(
                pair_rule(self.pairs), NearAndFar
            ),
            argument("calibrate", True) + " with on='time'": self.calibrate is True
            and self.copula.follows_time(),
        }
        if given := [text for text, holds in ruled_out.items() if holds]:
            raise InputError("Learned has a likelihood of its own, which rules out " + given[0])


class Problem:
    """Everything that fitting and prediction need.

    `priors` replaces the priors of the parameters that it names: a saved model keeps the
    defaults of its day.
    """

    def __init__(
        self, network: Network, spec: Specification, priors: Mapping[str, Prior] = {}
    ) -> None:
        if len(network.sites) < 2:
            raise InputError(
                f"a spatial model needs two or more sites, got {listing(network.sites.index)}"
            )
        follows = tuple(name for name in spec.copula.follows() if name != "time")
        self.network = network = replace(network, follows=follows)
        self.spec = spec
        variables = len(network.variables)
        self.copula = spec.copula.resolved(variables)
        self.serial = spec.serial.resolved(variables) if spec.serial else None
        if self.copula.follows_time() and variables > 1:
            raise InputError(
                argument("on", "time")
                + " is for one variable; for several, use "
                + argument("serial", "ar1", text="serial=AR1()")
            )
        if self.links_times and not np.any(np.diff(network.steps) == 1):
            asked = f"serial={spec.serial!r}" if self.serial else "on='time'"
            raise InputError(f"{asked} needs consecutive times, and the data have none")
        self.margins = Margins.fit(spec.margin, network, spec.censor)
        self.learning = None
        if self.copula.learns():
            order, plain = int(self.links_times), spec.calibrate is False
            self.learning = Learning(network, self.copula, self.margins, order, plain)
        self.likelihood = self.learning or self._chosen_likelihood()
        self.parameters = [
            replace(p, prior=priors.get(p.name, p.prior)) for p in self._parameters()
        ]
        self.free = [parameter for parameter in self.parameters if parameter.prior is not None]
        self.latents = self.copula.latents(network.times, len(network.points))

    @property
    def links_times(self) -> bool:
        """Whether the copula ties records to those before and after."""
        return self.serial is not None or self.copula.follows_time()

    @property
    def completes(self) -> bool:
        """Whether gaps are drawn from more than the field at their own time."""
        return self.links_times or self.learning is not None

    @property
    def covariates(self) -> list[str]:
        """What the margins and the copula need to know of a target."""
        return list(dict.fromkeys([*self.margins.covariates, *self.network.follows]))

    @property
    def optional_covariates(self) -> list[str]:
        """Those among them that may be missing."""
        return [x for x in self.margins.optional_covariates if x not in self.network.follows]

    def _parameters(self) -> list[Parameter]:
        network, sites = self.network, list(self.network.sites.index)
        context = Context(
            network.variables,
            sites,
            network.distance,
            network.direction,
            network.spread,
            self.links_times,
        )
        parts = [part for part in (self.copula, self.serial) if part is not None]
        found = [p for part in parts for p in part.parameters(context)] + self.margins.parameters
        names = [p.name for p in found] + list(self.margins.site_draws(0, None))
        if repeated := {name for name in names if names.count(name) > 1}:
            raise InputError(
                f"two parameters would be named {listing(repeated)}; rename a variable or covariate"
            )
        return found

    def _chosen_likelihood(self) -> Likelihood:
        spec, levels, rule = self.spec, self.margins.levels(), pair_rule(self.spec.pairs)
        censored, missing = bool(levels.censored.any()), levels.index < 0
        no_vecchia = vecchia.obstacle(self.copula, self.serial is not None, levels, rule)
        if spec.likelihood == "vecchia":
            if no_vecchia:
                raise InputError(f"there is no Vecchia likelihood for {no_vecchia}")
            return vecchia.Vecchia(self.network, rule, missing)
        cost, name = self.copula.full_cost(missing), type(spec.copula).__name__
        obstacles = {
            "dry or censored records": censored,
            "serial dependence": self.links_times,
            f"{name} at {missing.shape[1]} sites (Gaussian, StudentT and FactorCopula have one, "
            f"and ChiSquare and VTransform up to {MOST_SITES} sites)": cost is None,
            "so many sites and times": (cost or 0) > MOST_FULL_OPERATIONS,
            f"a choice of pairs (pairs={rule})": not isinstance(rule, NearAndFar),
        }
        obstacle = next((text for text, holds in obstacles.items() if holds), None)
        if not self.copula.has_pairs and (obstacle or spec.likelihood == "pairwise"):
            raise InputError(
                f"{name} has only a full likelihood, which rules out {obstacle or 'pairs'}"
            )
        if spec.likelihood == "full" and obstacle:
            other = "'pairwise'" if no_vecchia else "'pairwise' or 'vecchia'"
            raise InputError(
                f"there is no full likelihood for {obstacle}; use "
                + argument("likelihood", text=f"likelihood={other}")
            )
        quick = spec.likelihood == "auto" and not obstacle and (cost or 0) <= _QUICK_OPERATIONS
        if quick or spec.likelihood == "full" or not self.copula.has_pairs:
            return Full(self.network)
        open_choice = spec.likelihood == "auto" and isinstance(rule, NearAndFar)
        if open_choice and not no_vecchia and vecchia.beats_pairs(self.network, missing):
            return vecchia.Vecchia(self.network, rule, missing)
        if str(rule) == "all":  # Before the pairs are listed, which might itself be too much.
            check_terms(missing.shape[1] * (missing.shape[1] - 1) // 2, len(missing))
        return Pairwise(self.network, rule, self.copula, self.serial is not None, levels)

    @property
    def calibrated(self) -> bool:
        """Whether the likelihood is to be adjusted."""
        asked = self.spec.calibrate
        return bool(self.free) and (
            self.likelihood.needs_calibration if asked == "auto" else bool(asked)
        )

    def arrays_for(
        self, margins: Margins, counts: np.ndarray | None = None
    ) -> dict[str, np.ndarray]:
        """Give the graph's inputs for other margins or records, or for counted times."""
        counts = np.ones(len(self.network.times)) if counts is None else counts
        return self.likelihood.arrays(margins.levels(), counts)

    @cached_property
    def arrays(self) -> dict[str, np.ndarray]:
        """The graph's inputs for the data."""
        return self.arrays_for(self.margins)

    @cached_property
    def index(self) -> np.ndarray:
        """Each record's level (time, column); -1 is missing."""
        return self.margins.levels().index

    def bound(self, values: Values) -> tuple[Copula, Serial | None]:
        """Bind the copula and the serial dependence to a full set of values."""
        return self.copula.bound(values), self.serial.bound(values) if self.serial else None

    def loglik(self, free: Values, arrays: Values) -> Tensor:
        """Build the log-likelihood: one term if pairwise, else one a replicate."""
        values = completed(self.parameters, free)
        return self.likelihood.graph(
            self.bound(values), self.margins.graph(values, arrays), values, arrays
        )

    def point(self, free: Values) -> dict[str, np.ndarray]:
        """Turn one value of each free parameter into one complete draw."""
        draw = {p.name: np.asarray(free[p.name])[None] for p in self.free}
        return completed(self.parameters, draw | self.margins.site_draws(1, None), 1)

    def with_values(self, values: np.ndarray) -> Network:
        """Give the same network with other records (time, site, variable)."""
        data = self.network.data
        return replace(self.network, data=data.copy(data=values.reshape(data.shape)))

    @property
    def remembers(self) -> bool:
        """Whether the copula or a margin has a memory."""
        return self.links_times or self.margins.warm_up > 0

    @cached_property
    def ahead(self) -> "Problem":
        """The same model, to predict with, on a calendar that is one empty step longer."""
        other, network = copy.copy(self), self.network.one_step_longer
        other.network, other.margins = (
            network,
            Margins.fit(self.spec.margin, network, self.spec.censor),
        )
        return other

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("arrays", "index", "ahead")
        }
