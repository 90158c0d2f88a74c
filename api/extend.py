"""The bases, and the arithmetic, for a correlation, a margin or a copula of your own.

Formulas are traced once, then differentiated and compiled. So they use plain arithmetic and the
functions here, and `where` in place of `if`.
"""

from .fields import extremes
from .fields.base import Field, Records
from .fields.gaussian import GaussianField
from .likelihoods import bivariate
from .likelihoods.bivariate import Bivariate
from .likelihoods.bivariate.base import CORRELATION, NON_NEGATIVE, POSITIVE, REAL, SHARE, Domain
from .likelihoods.elementary import Scaled, exp, expm1, log, log1p, power
from .likelihoods.simd.expression import maximum, minimum, sqrt, where
from .models.copulas.base import Copula, Correlated
from .models.copulas.gaussian import GaussianBased
from .models.correlations import Correlation, Isotropic
from .models.margins import Margin
from .models.margins.distribution import Distribution
from .models.parameters import parameter, per_draw, register, registered

__all__ = [
    "CORRELATION",
    "NON_NEGATIVE",
    "POSITIVE",
    "REAL",
    "SHARE",
    "Bivariate",
    "Copula",
    "Correlated",
    "Correlation",
    "Distribution",
    "Domain",
    "Field",
    "GaussianBased",
    "GaussianField",
    "Isotropic",
    "Margin",
    "Records",
    "Scaled",
    "bivariate",
    "exp",
    "expm1",
    "extremes",
    "log",
    "log1p",
    "maximum",
    "minimum",
    "parameter",
    "per_draw",
    "power",
    "register",
    "registered",
    "sqrt",
    "where",
]
