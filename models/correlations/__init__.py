"""How alike two points are."""

from .base import Correlation
from .coregionalization import LMC, BivariateMatern
from .isotropic import (
    Anisotropy,
    Isotropic,
    Matern,
    PoweredExponential,
    RationalQuadratic,
    Spherical,
)
from .layers import Product, Sum
from .learned import Learned
from .serial import AR1, MA1
from .unstructured import Unstructured

__all__ = [
    "AR1",
    "LMC",
    "MA1",
    "Anisotropy",
    "BivariateMatern",
    "Correlation",
    "Isotropic",
    "Learned",
    "Matern",
    "PoweredExponential",
    "Product",
    "RationalQuadratic",
    "Spherical",
    "Sum",
    "Unstructured",
]
