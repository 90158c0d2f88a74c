"""The one rule for parameters, and the registry of parts."""

from .components import Component, Described, component, parameter, register, require
from .registry import registered
from .rule import (
    Context,
    Parameter,
    Values,
    check_argument,
    completed,
    draw_count,
    length_of,
    per_draw,
    some,
)

__all__ = [
    "Component",
    "Context",
    "Described",
    "Parameter",
    "Values",
    "check_argument",
    "completed",
    "component",
    "draw_count",
    "length_of",
    "parameter",
    "per_draw",
    "register",
    "registered",
    "require",
    "some",
]
