"""The Clayton copula."""

from dataclasses import dataclass
from typing import Any

from .. import normal
from ..elementary import Scaled, exp, expm1, log1p
from ..simd.expression import Expr, where
from .base import POSITIVE, Bivariate, Features


@dataclass(frozen=True)
class Clayton(Bivariate):
    """The Clayton copula, (u^-theta + v^-theta - 1)^(-1/theta).

    Parameters
    ----------
    theta : positive
    """

    theta: Any
    domains = {"theta": POSITIVE}

    def features(self, z: Expr) -> Features:
        return (-self.theta * normal.log_cdf(z),)

    def _log_sum(self, a: Features, b: Features) -> Expr:
        larger, smaller = where(a[0] < b[0], b[0], a[0]), where(a[0] < b[0], a[0], b[0])
        return larger + log1p(-exp(smaller - larger) * expm1(-smaller))

    def cdf_formula(self, a: Features, b: Features) -> Scaled:
        return Scaled.exp(-self._log_sum(a, b) / self.theta)

    def du_formula(self, a: Features, b: Features) -> Scaled:
        return Scaled.exp((1 + 1 / self.theta) * (a[0] - self._log_sum(a, b)))

    def pdf_formula(self, a: Features, b: Features) -> Scaled:
        log_sum = self._log_sum(a, b)
        return Scaled(1 + self.theta, (1 + 1 / self.theta) * (a[0] + b[0] - log_sum) - log_sum)

    def tails(self) -> tuple[Any, Any, Any]:
        return 2 ** (-1 / self.theta), 0, 0.5

    def exact_tau(self) -> Any:
        return self.theta / (self.theta + 2)
