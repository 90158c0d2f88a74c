"""The stamps by which a posterior is recognised as a model's own."""

import zlib

import numpy as np

from ..parameters import Component
from ..parameters.registry import name_of
from .problem import Problem

FINGERPRINT = "model_fingerprint"
SPACING = "site_spacing"


def _outline(part: Component) -> list:
    """List a part's class, its settings that are not parameters, and its own parts."""
    children = list(part.children(""))
    others = {*part.domains, *(name for name, *_ in children)}
    settings = [f"{name}={x}" for name, x in part.arguments().items() if name not in others]
    return [
        name_of(type(part)) or type(part).__name__,
        settings,
        *(_outline(child) for *_, child, _ in children),
    ]


def fingerprint(problem: Problem) -> int:
    """Sum up what gives a posterior's parameters their meaning: families and fixed values."""
    parts = [_outline(part) for part in (problem.copula, problem.serial) if part is not None]
    laws = [part.family() for part in problem.margins.parts]
    fixed = [(p.name, p.fixed.tolist()) for p in problem.parameters if p.prior is None]
    return zlib.crc32(repr([parts, laws, fixed, problem.network.frame.axes]).encode()) >> 1


def stamps(problem: Problem) -> dict[str, np.generic]:
    """Give the constant data by which a posterior is later recognised as this model's."""
    return {
        FINGERPRINT: np.int32(fingerprint(problem)),
        SPACING: np.float64(problem.network.distance),
    }
