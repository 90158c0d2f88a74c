"""The likelihood of a `Learned` correlation, with the stations' own matrix integrated out."""

from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.stats import wishart

from ...fields.dynamics import depths, window
from ...fields.history import History, as_correlation, learned_matrix
from ...likelihoods.kernel_op import Tensor
from ...likelihoods.student_freedom import FreedomCurve
from ...likelihoods.wishart import wishart_loglik
from ...stations.errors import InputError, argument, listing
from ...stations.neighbours import districts
from ..copulas import Copula
from ..correlations.serial import Serial
from ..inputs.network import Network
from ..margins.base import Levels
from ..margins.stack import Margins
from ..parameters import Values
from .graphs import Likelihood

MOST_COLUMNS = 200
"""Larger networks are cut into groups of neighbours, which are taken as independent."""

_FEWEST_TIMES = 10


class Learning(Likelihood):
    """The density of the completed scores.

    A correlation that follows time is fitted to each time given the one before. `serial=` is too
    rigid for that, since a whole network remembers far longer than its stations' differences do.
    So there the times are taken one by one, and a second term tells of the memory alone.

    Margins give every station a variance of 1, which an inverse Wishart matrix does not have.
    Unless the likelihood is to be `plain`, that is allowed for: the density of such variances is
    divided out, and the posterior is calibrated on simulated networks.
    """

    name = "learned"

    def __init__(
        self, network: Network, copula: Copula, margins: Margins, order: int, plain: bool
    ) -> None:
        self.network, self.margins, self.order = network, margins, order
        self._refuse_unsuitable(vars(copula)["correlation"])
        self.needs_calibration = not (plain or copula.follows_time())
        self._is_serial = bool(order) and not copula.follows_time()
        self._has_df = "df" in copula.domains and not np.isscalar(vars(copula)["df"])
        self._groups = districts(network.stations.positions, MOST_COLUMNS // (order + 1))
        sites = len(network.sites)
        later, low, high = self._entries(order)
        self._diagonal = np.where(low == high, later, 3)
        later, low, high = self._entries(int(copula.follows_time()))
        keys = high * sites + low + sites**2 * (later == 1)
        distinct, self._place = np.unique(keys, return_inverse=True)
        self._lag_one = np.searchsorted(distinct, sites**2)
        points = window(network.points, range(2))
        self.lags = points[distinct % sites].lags(points[distinct // sites])

    def _entries(self, order: int) -> tuple[np.ndarray, ...]:
        """Say of each entry of the matrices how many of its times are the second, and its sites."""
        sites, pairs = len(self.network.sites), []
        for group in self._groups:
            columns = (group + sites * np.arange(order + 1)[:, None]).ravel()
            square = np.broadcast_to(columns, (len(columns),) * 2)
            pairs += [np.stack([x.T.ravel(), x.ravel()]) for x in _whole_and_past(square, order)]
        times, own = np.divmod(np.hstack(pairs), sites)
        return times.sum(axis=0), own.min(axis=0), own.max(axis=0)

    def _refuse_unsuitable(self, learned: Any) -> None:
        if sampled := [p.name for p in self.margins.parameters if p.prior is not None]:
            raise InputError(
                f"Learned needs a margin that is fitted before the copula, and {listing(sampled)} "
                "would be sampled with it; use Ranks(), Rain(), or BySite() in place of Trend()"
            )
        if not self.order and learned.lag_strength is not None:
            raise InputError(
                "lag_strength of Learned needs a memory, such as "
                + argument("serial", "ar1", text="serial=AR1()")
            )
        steps = self.network.steps[self.network.reporting.any(axis=1)]
        if (count := np.sum(depths(steps, self.order) == self.order)) < _FEWEST_TIMES:
            kind = "pairs of consecutive times" if self.order else "times"
            raise InputError(
                f"Learned needs records at {_FEWEST_TIMES} or more {kind}, and there are {count}; "
                "use its correlation function alone"
            )

    def _records(self) -> tuple[np.ndarray, np.ndarray]:
        network, margins = self.network, self.margins
        estimates = margins.parts[0].first_estimates()
        rows, sites = np.arange(len(network.times)), np.arange(len(network.sites))
        scores, censored = margins.scores(estimates, rows, sites)
        return scores[0], censored

    @cached_property
    def history(self) -> History:
        """The completed scores."""
        network = self.network
        return History(*self._records(), network.steps, network.stations.positions, self.order)

    @cached_property
    def _scatters(self) -> list[np.ndarray]:
        return [self.history.scatter(group) for group in self._groups]

    @cached_property
    def _freedom(self) -> FreedomCurve:
        """The evidence on `df`, from each station and the one that is most like it."""
        found = {}
        for group, scatter in zip(self._groups, self._firsts, strict=True):
            alike = as_correlation(scatter) - 2 * np.eye(len(group))
            for own, other in enumerate(alike.argmax(axis=1)):
                found[tuple(sorted(group[[own, other]]))] = alike[own, other]
        return FreedomCurve(*self._records(), np.array(list(found)), np.array(list(found.values())))

    @cached_property
    def _firsts(self) -> list[np.ndarray]:
        """Each group's scatter at one time."""
        return [
            x[: len(own), : len(own)] for x, own in zip(self._scatters, self._groups, strict=True)
        ]

    def _own_arrays(self, levels: Levels, counts: np.ndarray) -> dict[str, np.ndarray]:
        parts = [part.ravel() for x in self._scatters for part in _whole_and_past(x, self.order)]
        arrays = {
            "scatter": np.concatenate(parts),
            "place": self._place,
            "diagonal": self._diagonal,
        }
        return arrays | {"firsts": np.concatenate([x.ravel() for x in self._firsts])}

    def graph(
        self, parts: tuple[Any, Serial | None], margins: tuple, values: Values, arrays: Values
    ) -> Tensor:
        (copula, serial), series = parts, [len(group) for group in self._groups]
        learned, count = copula.correlation, self.history.count
        rho = pt.as_tensor_variable(learned.at(self.lags_in(arrays)))
        strength = pt.as_tensor_variable(learned.strength)
        scale, total = strength * rho[arrays["place"]], 0.0
        if self.needs_calibration:
            total = sum(series) / 2 * pt.log(1 / strength + 1 / (self._worth * count))
        if serial is not None:
            worth, noise = self._worth, self._noise()
            total += wishart_loglik(
                scale, worth * arrays["firsts"], strength, worth * count, series, 0
            )
            beta, strength = pt.mean(pt.as_tensor_variable(serial.lag_one())), pt.constant(1.0)
            scale = noise * pt.as_tensor_variable([1.0, 0.0, 1.0, 0.0])[arrays["diagonal"]]
        elif self.order:
            beta = rho[self._lag_one]
        if self.order:
            ridge = learned.lag_strength * pt.stack([1.0, beta, beta * beta, 0.0])
            scale = scale + ridge[arrays["diagonal"]]
        total = total + wishart_loglik(
            scale, arrays["scatter"], strength, count, series, self.order
        )
        return total + self._freedom(copula.df) if self._has_df else total

    @property
    def _worth(self) -> float:
        """What a time counts for: less than 1 where `serial=` has the times taken one by one."""
        return self.history.worth if self._is_serial else 1.0

    def simulated(self, learned: Any, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Give the same-time scatters of another network, under one draw of the parameters."""
        scatters, count = [], self._worth * self.history.count
        for group in self._groups:
            points = self.network.points[group]
            own = learned.network_of(learned(points, points), rng)[0]
            df = max(count, len(group))
            scatters.append(
                wishart.rvs(df, own / df * self.history.count, random_state=rng).ravel()
            )
        return {"firsts" if self.order else "scatter": np.concatenate(scatters)}

    def _noise(self) -> float:
        """Give a typical variance of a station given the others, as the size of a weak prior."""
        inverses = (np.linalg.inv(x + np.eye(len(x))) for x in self._firsts)
        return float(np.mean([np.sum(1 / np.diag(x)) for x in inverses]) / self.history.count)

    def matrices(self, model: np.ndarray, learned: Any, sites: np.ndarray) -> np.ndarray:
        """Give some sites' covariance (draw, column, column) in a window, given the records."""
        strengths, history = (learned.strength, learned.lag_strength), self.history
        scatter, count = self._worth * history.scatter(sites), self._worth * history.count
        return learned_matrix(model, scatter, self.order, *strengths, count)

    def __str__(self) -> str:
        groups = f", in {len(self._groups)} groups of sites" if len(self._groups) > 1 else ""
        return f"learned, with the stations' own correlations integrated out{groups}"


def _whole_and_past(matrix: np.ndarray, order: int) -> list[np.ndarray]:
    past = len(matrix) // 2
    return [matrix, matrix[:past, :past]] if order else [matrix]
