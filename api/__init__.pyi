"""The public names, for type checkers and editors; `__init__.py` loads them lazily."""

from . import diagnostics as diagnostics, extend as extend, likelihoods as likelihoods
from .diagnostics import plots as plots
from .diagnostics.validation.comparison import compare as compare
from .diagnostics.validation.cross_validation import cross_validate as cross_validate
from .diagnostics.validation.nested import likelihood_ratio as likelihood_ratio
from .models import margins as margins
from .models.choosing.suggest import suggest as suggest
from .models.copulas import (
    TEG as TEG,
    BrownResnick as BrownResnick,
    ChiSquare as ChiSquare,
    ExtremalT as ExtremalT,
    FactorCopula as FactorCopula,
    Gaussian as Gaussian,
    Inverted as Inverted,
    MaxMixture as MaxMixture,
    MaxNormal as MaxNormal,
    ScaleMixture as ScaleMixture,
    Schlather as Schlather,
    Smith as Smith,
    StudentT as StudentT,
    VTransform as VTransform,
)
from .models.correlations import (
    AR1 as AR1,
    LMC as LMC,
    MA1 as MA1,
    Anisotropy as Anisotropy,
    BivariateMatern as BivariateMatern,
    Learned as Learned,
    Matern as Matern,
    PoweredExponential as PoweredExponential,
    Product as Product,
    RationalQuadratic as RationalQuadratic,
    Spherical as Spherical,
    Sum as Sum,
    Unstructured as Unstructured,
)
from .models.margins import BySite as BySite, Trend as Trend
from .models.model import Model as Model
from .models.saving.files import load as load, save as save
from .stations.errors import GeocopulaWarning as GeocopulaWarning, InputError as InputError
from .stations.examples import load_example as load_example
from .stations.grids import grid as grid
from .stations.observations import observations as observations
from .stations.pairs import Nearest as Nearest, Within as Within
from .stations.peaks import decluster as decluster
from .stations.readers import read_observations as read_observations, read_sites as read_sites
from .stations.transforms import block_maxima as block_maxima, difference as difference
from .stations.writers import write as write

__version__: str
from .diagnostics.validation.screening.report import mask_suspect as mask_suspect, screen as screen
