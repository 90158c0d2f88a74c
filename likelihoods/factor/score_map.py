"""Fast conversion between W and its normal score, for simulation."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.special import ndtri_exp

from .laws import Law
from .quantile import BY_SCORE, VALUE, log_tails, solve_scores

_SCORES = np.linspace(-6, 6, 385)


class ScoreMap:
    """The margin of one variable under its five loadings.

    Scores within 6 of zero are interpolated, to about 1e-7 (1e-4 for the heaviest tails), and the
    rest are solved for. The table is fixed, so a value does not depend on which others are
    converted with it.
    """

    def __init__(self, loadings: np.ndarray, law: Law) -> None:
        self._margin = np.array(loadings, float), law.mixing
        rows = solve_scores(_SCORES, *self._margin)
        values, slopes = rows[:, VALUE], rows[:, BY_SCORE]
        self._to_value = CubicHermiteSpline(_SCORES, values, slopes)
        self._to_score = CubicHermiteSpline(values, _SCORES, 1 / slopes)

    def values(self, scores: np.ndarray) -> np.ndarray:
        """Give W at normal scores, keeping NaN."""
        values = self._to_value(scores)
        far = np.abs(scores) > _SCORES[-1]
        if far.any():
            values[far] = solve_scores(scores[far], *self._margin)[:, VALUE]
        return values

    def scores(self, values: np.ndarray) -> np.ndarray:
        """Give the normal scores of values of W."""
        scores = self._to_score(values)
        for side, far in (
            (1.0, values < self._to_score.x[0]),
            (-1.0, values > self._to_score.x[-1]),
        ):
            if far.any():
                scores[far] = side * ndtri_exp(log_tails(values[far], side, *self._margin))
        return scores
