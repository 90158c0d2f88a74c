"""The limit of a pair's joint upper tail, for one draw of the loadings."""

import numpy as np
from scipy.special import erfcx, ndtr

from .laws import Law

_CIRCLE = 0.02 * np.exp(1j * np.pi * (np.arange(8) + 0.5) / 8)


def stable_tail(
    vectors: np.ndarray, law: Law, x: np.ndarray, y: np.ndarray, r: np.ndarray
) -> np.ndarray:
    """Give the stable tail dependence function, from the signed loadings (factor, 2)."""
    limit = (
        _marshall_olkin(vectors, law, x, y) if law.heavy_tailed else _exponential(vectors, x, y, r)
    )
    identical = (r == 1) & (vectors[:, 0] == vectors[:, 1]).all()
    return np.where(identical, np.maximum(x, y), limit)


def residual_tail(vectors: np.ndarray, law: Law, r: np.ndarray) -> np.ndarray:
    """Give Ledford and Tawn's eta: a joint extreme costs 1 / eta times as much as a single one.

    A cost is minus the log of a chance. The cheapest joint extreme takes a shared factor just far
    enough for one entry, or not at all, and leaves the rest to the entries' largest factors.
    """
    rising = np.maximum(vectors, 0)
    largest = rising.max(axis=0, initial=0)
    if not largest.all():
        return np.where(largest.any(), 0.5, (1 + r) / 2)
    costs = [2.0]
    for shares in rising[rising.all(axis=1)] / largest:
        for share in shares:
            sizes = np.append(1 - shares / share, 1 / share)
            costs.append(np.sum(sizes[sizes > 0] ** law.tail_power))
    return np.full(r.shape, 1 / min(costs))


def _marshall_olkin(vectors: np.ndarray, law: Law, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """One factor alone causes an extreme, which is joint if both entries load on it."""
    rising = np.maximum(vectors, 0)
    if not rising.any(axis=0).all():
        return x + y
    shares = law.tail_shares(rising / rising.max(axis=0))
    shares /= shares.sum(axis=0)
    return x + y - np.minimum(x[:, None] * shares[:, 0], y[:, None] * shares[:, 1]).sum(axis=1)


def _exponential(vectors: np.ndarray, x: np.ndarray, y: np.ndarray, r: np.ndarray) -> np.ndarray:
    """Husler-Reiss, with the other factors added to its normal variable.

    This extends Proposition 1 of Krupskii and Genton to models with lower factors.
    """
    if not (vectors > 0).all(axis=1).any():
        return x + y
    leader = vectors.min(axis=1).argmax()
    a = vectors[leader]
    others = np.delete(vectors, leader, axis=0) / a
    # A factor on both entries alike cancels from the limit, even if it ties with the leader.
    others = others[others[:, 0] != others[:, 1]]
    if (others >= 1).any():
        return x + y
    eta = np.sqrt((1 / a[0] - 1 / a[1]) ** 2 + 2 * (1 - r) / a.prod())
    eta = np.maximum(eta, 1e-14)
    weights = np.maximum([x, y], 1e-300)
    logs = np.log(weights) + np.log1p(-others).sum(axis=0)[:, None]
    total = np.zeros(len(x))
    for own, other in ((0, 1), (1, 0)):
        scales = (others[:, other] - others[:, own]) / (1 - others[:, own])
        total += weights[own] * _sum_cdf(logs[own] - logs[other] + eta**2 / 2, eta, scales)
    return np.clip(total, np.maximum(x, y), x + y)


def _sum_cdf(z: np.ndarray, eta: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Give Pr(eta N + sum of scales times exponentials < z).

    Partial fractions are 0/0 at tied scales. The result is analytic in them, so it equals its
    mean over a small circle in the complex plane, on which none tie.
    """
    total = ndtr(z / eta)
    moved = scales[:, None] * np.exp(np.arange(len(scales))[:, None] * _CIRCLE)
    z, eta = z[:, None], eta[:, None]
    for k, sign in enumerate(np.sign(scales)):
        weight = np.prod(moved[k] / (moved[k] - np.delete(moved, k, axis=0)), axis=0)
        rate = sign / moved[k]
        gap = rate * eta - sign * z / eta
        side = np.where(gap.real > 0, 1, -1)
        smoothed = side * np.exp(-((z / eta) ** 2) / 2) * erfcx(side * gap / np.sqrt(2)) / 2
        smoothed += np.exp(np.where(side > 0, -np.inf, rate * (rate * eta**2 / 2 - sign * z)))
        total -= sign * (weight * smoothed).real.mean(axis=1)
    return total
