"""The margins of all variables, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pytensor.tensor as pt

from ...likelihoods.kernel_op import Tensor
from ...stations.errors import InputError, listing, warn
from ..inputs.network import Network
from ..inputs.targets import Query
from ..parameters import Parameter, Values, require
from .base import Fitted, Levels, Margin, Series
from .effects import safe_name
from .totals import sites_differ


@dataclass(frozen=True, eq=False)
class Margins:
    """A fitted margin for each variable. Columns and points are variable-major."""

    parts: list[Fitted]

    @classmethod
    def fit(
        cls, margin: Margin | Mapping[str, Margin], network: Network, censor: float | None
    ) -> Self:
        """Fit one margin to each variable, or each its own."""
        names, parts = network.variables, []
        chosen = margin if isinstance(margin, Mapping) else dict.fromkeys(names, margin)
        if set(chosen) != set(names):
            raise InputError(
                f"margin names {listing(chosen)}, but the variables are {listing(names)}"
            )
        for k, name in enumerate(names):
            require(chosen[name], Margin, "margin", "a margin such as margins.Ranks()")
            if np.isnan(network.values[..., k]).all():
                raise InputError(f"{name} has no records")
            prefix = f"margin_{safe_name(name)}_" if len(names) > 1 else "margin_"
            parts.append(
                chosen[name].fitted_to(
                    Series(network.values[..., k], network, name, prefix, censor)
                )
            )
        return cls(parts)

    def refitted(self, margin: Margin | Mapping[str, Margin], network: Network) -> "Margins":
        """Fit the same margins to other records of the same stations, with the same settings."""
        parts = []
        for k, series in enumerate(part.series for part in self.parts):
            own = margin[series.name] if isinstance(margin, Mapping) else margin
            parts.append(
                own.fitted_to(replace(series, values=network.values[..., k], network=network))
            )
        return Margins(parts)

    @property
    def parameters(self) -> list[Parameter]:
        return [parameter for part in self.parts for parameter in part.parameters]

    @property
    def covariates(self) -> list[str]:
        return list({name: 0 for part in self.parts for name in part.covariates})

    @property
    def optional_covariates(self) -> list[str]:
        """The covariates that every margin can do without."""
        needed = {x for p in self.parts for x in p.covariates if x not in p.optional_covariates}
        return [name for name in self.covariates if name not in needed]

    @property
    def warm_up(self) -> int:
        return max(part.warm_up for part in self.parts)

    def resampled(self, counts: np.ndarray) -> "Margins":
        """Estimate the margins again, with each time counted so often."""
        return Margins([part.resampled(counts) for part in self.parts])

    def levels(self) -> Levels:
        """Group the records (time, column)."""
        indices, bounds, start = [], [], 0
        arrays: dict[str, np.ndarray] = {}
        for k, part in enumerate(self.parts):
            index, censored, own = part.levels()
            indices.append(np.where(index < 0, -1, index + start))
            bounds.append(censored)
            arrays |= {f"margin{k}_{name}": array for name, array in own.items()}
            start += len(censored)
        return Levels(np.hstack(indices), np.concatenate(bounds), arrays)

    def graph(self, values: Values, arrays: Values) -> tuple[Tensor, Tensor | None]:
        """Give the levels' scores, and their log densities if any margin is sampled."""
        graphs = []
        for k, part in enumerate(self.parts):
            own = {
                n.removeprefix(f"margin{k}_"): x
                for n, x in arrays.items()
                if n.startswith(f"margin{k}_")
            }
            graphs.append(part.graph(values, own))
        if len(graphs) == 1:
            return graphs[0]
        scores = pt.concatenate([z for z, _ in graphs])
        if all(density is None for _, density in graphs):
            return scores, None
        return scores, pt.concatenate([z.zeros_like() if f is None else f for z, f in graphs])

    def scores(
        self, draws: Values, rows: np.ndarray, sites: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give scores (draw or 1, time, column), and which are only upper bounds."""
        scores, bounds = zip(*(part.scores(draws, rows, sites) for part in self.parts), strict=True)
        return np.concatenate(np.broadcast_arrays(*scores), axis=-1), np.hstack(bounds)

    def values(self, scores: np.ndarray, draws: Values, query: Query) -> np.ndarray:
        """Carry scores (draw, time, point) to values (draw, time, target, variable)."""
        each = zip(self.parts, np.split(scores, len(self.parts), axis=-1), strict=True)
        values = [part.values(z, draws, query.reseeded(k)) for k, (part, z) in enumerate(each)]
        return np.stack(values, axis=-1)

    def warn_of_sums(self) -> None:
        """Warn where the sites plainly have climates that their margin lacks."""
        for part in (part for part in self.parts if not part.keeps_climates()):
            series = part.series
            scores = part.scores(part.first_estimates(), *map(np.arange, series.values.shape))[0]
            if sites_differ(scores[0], series.network.stations.positions):
                warn(
                    f"the sites differ lastingly in {series.name}, which the margin does not allow "
                    "for, so intervals of sums over time are too narrow; use Rain(), Ranks(), or "
                    "parameters that are BySite()"
                )

    def signs(self, targets: int) -> np.ndarray:
        """Give -1 for each point of a reflected variable, and 1 for the others."""
        return np.repeat([part.sign for part in self.parts], targets)

    def site_draws(self, count: int, rng: np.random.Generator | None) -> dict[str, np.ndarray]:
        """Draw the parameters that were fitted first (draw, site); without `rng`, repeat them."""
        return {k: v for part in self.parts for k, v in part.site_draws(count, rng).items()}
