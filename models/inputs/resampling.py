"""Serial dependence of records, and resamples of their times that respect it."""

import numpy as np


def lag_one_correlation(series: np.ndarray, steps: np.ndarray) -> float:
    """Correlate consecutive values of a series with gaps; 0 unless that is clearly not chance."""
    follows = np.flatnonzero(np.diff(steps) == 1)
    pairs = np.column_stack([series[follows], series[follows + 1]])
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    if len(pairs) < 10 or pairs.std(axis=0).min() < 1e-12:
        return 0.0
    rho = np.corrcoef(pairs.T)[0, 1]
    return float(rho) if abs(rho) > 2.5 / np.sqrt(len(pairs)) else 0.0


def persistence(scores: np.ndarray, steps: np.ndarray) -> float:
    """Give the larger lag-one correlation of the network's mean score and of its spread."""
    masked = np.ma.masked_invalid(scores)
    summaries = masked.mean(axis=1), masked.std(axis=1)
    return max(abs(lag_one_correlation(x.filled(np.nan), steps)) for x in summaries)


def block_length(scores: np.ndarray, steps: np.ndarray) -> int:
    """Choose the length that is best for an AR(1) series (Politis and White), leaving 8 blocks."""
    rho, times = min(persistence(scores, steps), 0.99), len(steps)
    best = (1.5 * times) ** (1 / 3) * (2 * rho / (1 - rho**2)) ** (2 / 3)
    return int(np.clip(np.ceil(best), 1, max(times // 8, 1)))


def resample_counts(times: int, length: int, rng: np.random.Generator) -> np.ndarray:
    """Count how often each time is in a circular block resample."""
    starts = rng.integers(times, size=-(-times // length))
    rows = (starts[:, None] + np.arange(length)).ravel()[:times] % times
    return np.bincount(rows, minlength=times).astype(float)
