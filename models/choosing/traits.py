"""The properties of one variable's records that the choice of a model rests on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import skew

from ..inputs.network import Network
from ..inputs.resampling import lag_one_correlation
from ..margins import BySite

FEW_TIMES = 10
_FEWEST_FOR_CYCLES, _LEAST_EXPLAINED = 48, 0.05
_SAMPLE = 200_000
_FEWEST_TO_LEARN, _MOST_TO_LEARN, _MOST_SITES_TO_LEARN = 100, 5_000_000, 1000


@dataclass(frozen=True, eq=False)
class Traits:
    """Measures of the records `values` (time, site)."""

    values: np.ndarray
    network: Network

    @cached_property
    def present(self) -> np.ndarray:
        return self.values[~np.isnan(self.values)]

    @cached_property
    def times(self) -> int:
        """The number of times with records."""
        return int(np.sum(~np.isnan(self.values).all(axis=1)))

    @property
    def is_snapshot(self) -> bool:
        return self.times < FEW_TIMES

    @cached_property
    def zeros(self) -> float:
        """The share of zeros, if no record is below 0."""
        return float(np.mean(self.present == 0)) if self.present.min() >= 0 else 0.0

    @cached_property
    def ceiling(self) -> float | None:
        """An upper bound that the records press against, such as 100% humidity."""
        top, low = self.present.max(), self.present.min()
        piled = np.mean(self.present == top) > max(0.01, 3 / len(self.present))
        near = any(low >= 0 and 0.97 * bound <= top <= bound for bound in (1, 100))
        return float(top) if piled or (near and self.skewness() < -0.3) else None

    def _anomalies(self, values: np.ndarray) -> np.ma.MaskedArray:
        masked = np.ma.masked_invalid(values)
        axis = None if self.is_snapshot else 0
        return (masked - masked.mean(axis)) / masked.std(axis)

    def skewness(self, power: float = 1.0) -> float:
        """Give the skewness within sites, of a power of the records."""
        sample = self._anomalies(self.values**power).compressed()
        return float(skew(sample[:: len(sample) // _SAMPLE + 1])) if len(sample) > 2 else 0.0

    @cached_property
    def nears_zero(self) -> bool:
        """Whether the records are positive and skewed, and a normal law would go below 0."""
        masked, axis = np.ma.masked_invalid(self.values), None if self.is_snapshot else 0
        close = np.ma.median(masked.mean(axis) / masked.std(axis)) < 3
        return bool(self.present.min() >= 0 and close and self.skewness() > 0.3)

    @cached_property
    def extremes(self) -> int:
        """1 for block maxima, -1 for block minima, and else 0."""
        axis, times = self.network.axis, self.network.times
        if axis.duration is not None:
            days = axis.duration.days
        else:
            days = 365 * bool(not axis.dated and 1600 < times[0] < times[-1] < 2400)
        method = str(self.network.data.attrs.get("cell_methods", "")).rpartition("time:")[2].strip()
        if self.is_snapshot or self.zeros > 0.01 or days < 28:
            return 0
        if method in ("maximum", "minimum"):
            return 1 if method == "maximum" else -1
        return int(np.sign(self.skewness())) if days > 360 and abs(self.skewness()) > 0.4 else 0

    @cached_property
    def _mean(self) -> np.ndarray:
        return self._anomalies(self.values).mean(axis=1).filled(np.nan)

    def _less_cycle(self, cycle: str, harmonics: int) -> np.ndarray:
        waves = BySite(harmonics=harmonics, cycle=cycle).of_times(self.network.times, self.network)
        design, seen = np.insert(waves, 0, 1, axis=1), ~np.isnan(self._mean)
        return self._mean - design @ np.linalg.lstsq(design[seen], self._mean[seen])[0]

    @cached_property
    def cycle(self) -> tuple[str, int, float]:
        """The stronger cycle, of the year or the day; its harmonics; its share of variance."""
        axis, found = self.network.axis, [("year", 0, 0.0)]
        if not axis.dated or self.times < _FEWEST_FOR_CYCLES:
            return found[0]
        for cycle in ("year", "day"):
            twelfths = len(np.unique((12 * axis.phase(cycle)[~np.isnan(self._mean)]).astype(int)))
            if harmonics := (twelfths >= 4) + (twelfths >= 8):
                share = 1 - np.nanvar(self._less_cycle(cycle, harmonics)) / np.nanvar(self._mean)
                found += [(cycle, harmonics, float(share))] * bool(share > _LEAST_EXPLAINED)
        return max(found, key=lambda x: x[2])

    @property
    def can_learn(self) -> bool:
        """Whether there are enough times for `Learned`, and not so many records that it is slow."""
        small = (
            len(self.network.sites) <= _MOST_SITES_TO_LEARN and self.values.size <= _MOST_TO_LEARN
        )
        return small and self.times >= _FEWEST_TO_LEARN

    @cached_property
    def memory(self) -> float:
        """The lag-one correlation of the network's mean, without its cycle."""
        return lag_one_correlation(self._less_cycle(*self.cycle[:2]), self.network.steps)
