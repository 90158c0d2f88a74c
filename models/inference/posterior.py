"""A model's posterior density, with what is computed for it once and kept."""

from functools import cached_property
from typing import Any

import numpy as np

from ...stations.errors import InputError
from ..assembly.problem import Problem
from ..parameters.space import Space
from ..work import one_blas_thread
from .calibration import Calibration, calibrate
from .emulation import Emulated, emulated
from .loglik import Loglik


class Posterior:
    """The coordinates, the likelihood as a function, and the calibration, made on first use."""

    def __init__(self, problem: Problem) -> None:
        if problem.latents and problem.calibrated:
            raise InputError("a FactorCopula with latent factors cannot be calibrated")
        self.problem = problem
        self.space = Space([*problem.free, *problem.latents])
        self.loglik = Loglik(problem, self.space)

    @cached_property
    def calibration(self) -> Calibration:
        with one_blas_thread():
            return calibrate(self.loglik)

    @cached_property
    def stand_in(self) -> Emulated | None:
        """What samplers evaluate in place of a costly likelihood, if it can be trusted."""
        if not self.problem.likelihood.costly or self.problem.calibrated:
            return None
        return emulated(self.loglik, self.calibration)

    @property
    def known_calibration(self) -> Calibration | None:
        """The calibration if it has been made."""
        return vars(self).get("calibration")

    def pointwise(self, values: np.ndarray) -> np.ndarray | None:
        """Give each replicate's log density with any latent variables integrated out, if known."""
        problem = self.problem
        if not problem.latents:
            return self.loglik.terms(values)
        draw, points = problem.point(self.space.split(values)), problem.network.points
        copula: Any = problem.bound(draw)[0]
        matrix = copula.correlation.at(points.cross(points))[0]
        scores, densities = self.loglik.records(values)
        terms = copula.integrated(scores, matrix)
        return None if terms is None else terms + densities.sum(axis=1)
