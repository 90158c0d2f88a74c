"""A margin whose normal scores are moved: by each site's lasting climate, and by guides.

The copula sees w, where the inner margin's score is  line(guides) + shift(site) + scale * w.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pytensor.tensor as pt

from ...likelihoods.kernel_op import Tensor
from ..inputs.targets import Query
from ..parameters import Values
from .base import Fitted, Levels, ShiftedCurve, numbered, score_levels
from .climate import Climate
from .guidance import Guide, Line, guide_line
from .totals import FEWEST_TIMES, Totals
from .wrappers import Wrapped

FEWEST_GUIDED = 10
"""A set of guides needs so many exact records for each of its guides."""

_BOUND_STEP = 0.05


@dataclass(frozen=True)
class _Shift:
    """What moves the score where some of the `guides`, given by their places, are present."""

    guides: tuple[int, ...]
    line: Line
    climate: Climate | None

    def means(self, terms: list[list[np.ndarray]]) -> np.ndarray:
        """Give the line's value (draw or 1, time or 1, site or 1), from the terms of all guides."""
        total = np.full((1, 1, 1), self.line.intercept)
        own = [term for k in self.guides for term in terms[k]]
        return sum((slope * x for slope, x in zip(self.line.slopes, own, strict=True)), total)


class Shifted(Wrapped):
    """Moves the scores of `inner`.

    Parameters
    ----------
    climate : list of str, or None
        The covariates that the sites' lasting shifts follow; None for no such shifts.
    guides : list of Guide
        Each set of them that is present somewhere gets a line and a climate of its own.
    """

    def __init__(
        self, inner: Fitted, climate: Sequence[str] | None, guides: Sequence[Guide] = ()
    ) -> None:
        super().__init__(inner)
        self.climate, self.guides = climate, guides
        needed, names = [*inner.covariates, *(climate or ())], [guide.name for guide in guides]
        self.covariates = list(dict.fromkeys([*needed, *names]))
        self.optional_covariates = [name for name in names if name not in needed]
        self._shifts: dict[tuple[int, ...], _Shift] = {}
        self._everything = tuple(np.arange(n) for n in self.series.values.shape)

    def _shift(self, guides: tuple[int, ...]) -> _Shift:
        if guides not in self._shifts:
            self._shifts[guides] = self._fitted(guides)
        return self._shifts[guides]

    def _fitted(self, guides: tuple[int, ...]) -> _Shift:
        network, draws = self.series.network, self.first_estimates()
        scores, bounds = self.inner.scores(draws, *self._everything)
        shift, means = _Shift(guides, Line(0.0, np.empty(0), 1.0), None), np.zeros((1, 1))
        if guides:
            terms = self._terms(draws, self.query(*self._everything))
            own = [np.broadcast_to(x, scores.shape)[0] for k in guides for x in terms[k]]
            exact = [np.isfinite(scores[0] + terms[k][0][0]) & ~bounds for k in guides]
            if np.all(exact, axis=0).sum() < FEWEST_GUIDED * len(guides):
                rarest = guides[np.argmin(np.sum(exact, axis=(1, 2)))]
                return self._shift(tuple(k for k in guides if k != rarest))
            line = guide_line(self.series, scores[0], bounds, np.stack(own, -1), guides)
            shift = replace(shift, line=line)
            means = shift.means(terms)[0]
        scores = scores[0] + 0 * means
        # Without guides, a margin that differs by site has the sites' climates already.
        wanted = self.climate is not None and (guides or self._curve is not None)
        present = ~np.isnan(scores)
        if not wanted or present.any(axis=1).sum() < FEWEST_TIMES or present.any(axis=0).sum() < 2:
            return shift
        totals = Totals(*self._amounts(scores, bounds), means, network.stations.positions)
        climate, scale = Climate.fitted(
            totals,
            self.series,
            self.climate or (),
            shift.line.scale,
            tuple(self.guides[k].name for k in guides),
        )
        return _Shift(guides, shift.line._replace(scale=scale), climate)

    @cached_property
    def _curve(self) -> Callable[[np.ndarray], np.ndarray] | None:
        found = self.inner.shifted_curve(self.query(*self._everything))
        return found and found.curve

    def _amounts(self, scores: np.ndarray, bounds: np.ndarray) -> tuple[Callable, np.ndarray]:
        """Give a rising, non-negative function of the score to total, and the records' values."""
        if (curve := self._curve) is not None:
            values = np.where(self.series.values < self.inner.least_wet(), 0, self.series.values)
            top = np.quantile(values[values > 0], 0.998)  # A gross error must not make a climate.
            return lambda z: np.minimum(curve(z), top), np.minimum(values, top) + 0 * scores
        floor = scores[bounds & ~np.isnan(scores)].max(initial=-np.inf)

        def amount(z: np.ndarray) -> np.ndarray:
            return np.exp(z / 10) if np.isinf(floor) else np.maximum(z - floor, 0) ** 1.5

        return amount, amount(scores)

    def _terms(self, draws: Values, query: Query) -> list[list[np.ndarray]]:
        """Give each guide's terms, which must not move with the parameters that are sampled."""
        sampled = [p for p in self.parameters if p.prior is not None]
        held = {**draws, **{p.name: np.full_like(draws[p.name], p.start) for p in sampled}}
        return [guide.terms(self.inner, held, query) for guide in self.guides]

    def _cases(
        self, draws: Values, query: Query
    ) -> Iterator[tuple[np.ndarray, _Shift, np.ndarray]]:
        """Give where (time, target) each set of guides is present, its shift and its line."""
        terms = self._terms(draws, query)
        present = sum((~np.isnan(x[0][0]) << k for k, x in enumerate(terms)), np.zeros((1, 1), int))
        for code in np.flatnonzero(np.bincount(present.ravel())):
            shift = self._shift(tuple(k for k in range(len(terms)) if code >> k & 1))
            yield present == code, shift, shift.means(terms)

    def _moments(self, draws: Values, query: Query) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean (draw or 1, time or 1, site) and the scale of the scores at stations."""
        means, scales = np.zeros((1, 1, len(query.targets))), np.ones((1, 1))
        for where, shift, line in self._cases(draws, query):
            lasting = shift.climate.shifts[query.targets.stations] if shift.climate else 0
            means = np.where(where, line + lasting, means)
            scales = np.where(where, shift.line.scale, scales)
        return means, scales

    def scores(
        self, draws: Values, rows: np.ndarray, sites: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        scores, bounds = self.inner.scores(draws, rows, sites)
        means, scales = self._moments(draws, self.query(rows, sites))
        return (scores - means) / scales, bounds

    def values(self, scores: np.ndarray, draws: Values, query: Query) -> np.ndarray:
        moved = scores
        for where, shift, line in self._cases(draws, query):
            lasting = shift.climate.draws(len(scores), query)[:, None] if shift.climate else 0
            own = shift.line.scale * scores + (line + lasting)
            moved = own if where.all() else np.where(where, own, moved)
        return self.inner.values(moved, draws, query)

    def shifted_curve(self, query: Query) -> ShiftedCurve | None:
        if (found := self.inner.shifted_curve(query)) is None:
            return None
        for where, shift, line in self._cases({}, query):
            mean, sd = shift.climate.moments(query.targets) if shift.climate else (0.0, 0.0)
            parts = zip((line[0] + mean, sd, shift.line.scale), found[1:], strict=True)
            found = ShiftedCurve(found.curve, *(np.where(where, x, old) for x, old in parts))
        return found

    @property
    def _is_known(self) -> bool:
        return all(parameter.prior is None for parameter in self.parameters)

    @cached_property
    def _grouped(self) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        """Give each record's level, and the row and site of the middle record of each level."""
        values, draws = self.series.values, self.first_estimates()
        present = ~np.isnan(values)
        rows, sites = np.nonzero(present)
        kinds = numbered(present, values[present])[1][present].astype(float) * values.shape[1]
        (scores,), bounds = self.scores(draws, *self._everything)
        # Pairs of dry records are the commonest and the dearest, so close bounds count as one.
        merged = bounds & bool(self.guides) & self._is_known
        keys = np.where(merged, np.round(scores / _BOUND_STEP), scores)[present]
        index = numbered(present, kinds + sites + 1j * keys)[1]
        sizes = np.bincount(index[present])
        example = np.lexsort([scores[present], index[present]])[np.cumsum(sizes) - (sizes + 1) // 2]
        return index, (rows[example], sites[example])

    def levels(self) -> Levels:
        (index, examples), draws = self._grouped, self.first_estimates()
        if self._is_known:
            scores, bounds = self.scores(draws, *self._everything)
            return score_levels(index, scores[0][examples], bounds[examples])
        inner, (means, scales) = (
            self.inner.levels(),
            self._moments(draws, self.query(*self._everything)),
        )
        picks = inner.index[examples].astype(np.int64)
        means, scales = (np.broadcast_to(x, index.shape)[examples] for x in (means[0], scales))
        own = {
            "picks": picks,
            "means": means,
            "scales": scales,
            "unbounded": ~inner.censored[picks],
        }
        return Levels(index, inner.censored[picks], inner.arrays | own)

    def graph(self, values: Values, arrays: Values) -> tuple[Tensor, Tensor | None]:
        scores, densities = self.inner.graph(values, arrays)
        if densities is None:
            return scores, None
        before = scores[arrays["picks"]]
        after = (before - arrays["means"]) / arrays["scales"]
        stretch = (before**2 - after**2) / 2 - pt.log(arrays["scales"])
        return after, densities[arrays["picks"]] + pt.where(arrays["unbounded"], stretch, 0.0)

    def resampled(self, counts: np.ndarray) -> Self:
        self._grouped  # noqa: B018  (computed once, for all copies)
        other = copy.copy(self)
        other.inner = self.inner.resampled(counts)
        other._shifts = {
            guides: replace(shift, climate=shift.climate and shift.climate.resampled(counts))
            for guides, shift in list(self._shifts.items())
        }
        return other

    def keeps_climates(self) -> bool:
        return (
            self.inner.keeps_climates()
            or self._shift(tuple(range(len(self.guides)))).climate is not None
        )

    def changes_with_time(self) -> bool:
        return self.inner.changes_with_time() or any(guide.varies for guide in self.guides)

    def family(self) -> str:
        return "".join(f"guided by {guide.name} " for guide in self.guides) + self.inner.family()

    def notes(self) -> list[str]:
        found, prefix = self.inner.notes(), self.series.prefix
        shift = self._shift(tuple(range(len(self.guides))))
        if shift.guides:
            names = [name for k in shift.guides for name in self.guides[k].names]
            slopes = "".join(
                f" {x:+.2f} {k}" for k, x in zip(names, shift.line.slopes, strict=True)
            )
            line = f"{shift.line.intercept:.2f}{slopes}, sd {shift.line.scale:.2f}"
            found.append(f"{prefix}score = {line}, fitted first")
        found += [
            f"{guide.name} is missing at {100 * guide.missing:.2g}% of the records"
            for guide in self.guides
            if guide.missing
        ]
        if shift.climate:
            found.append(f"{prefix}climate[site]: {shift.climate}, fitted first")
        return found
