"""The factor copula of Krupskii and Genton: its density, factor laws and dependence summaries.

Each variable is W = Z + a E1 - b E2 + c E3 - d E4. Z is a Gaussian field; the factors E are
constant in space and drawn afresh for each replicate. All variables share E1 and E2, and each has
an E3 and E4 of its own. `loadings` holds a, b, c and d as rows: (4, variable).
"""

from .copula import FactorPair
from .density import latent_count, latent_logpdf, logpdf, score_logpdf
from .estimate import estimate_logpdf
from .laws import Exponential, Law, Pareto, Weibull
from .summaries import eta, kendall, pair_cdf, spearman, stable_tail_dependence, tail_coefficient

__all__ = [
    "Exponential",
    "FactorPair",
    "Law",
    "Pareto",
    "Weibull",
    "estimate_logpdf",
    "eta",
    "kendall",
    "latent_count",
    "latent_logpdf",
    "logpdf",
    "pair_cdf",
    "score_logpdf",
    "spearman",
    "stable_tail_dependence",
    "tail_coefficient",
]
