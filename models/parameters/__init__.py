"""The one rule for parameters, and the registry of parts."""

from .components import Component, Described, component, parameter, register, require
from .registry import registered
from .rule import Context, Parameter, Values, check_argument, completed, length_of, per_draw

__all__ = [
    "Component",
    "Context",
    "Described",
    "Parameter",
    "Values",
    "check_argument",
    "completed",
    "component",
    "length_of",
    "parameter",
    "per_draw",
    "register",
    "registered",
    "require",
]
