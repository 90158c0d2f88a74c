"""Max-stable, inverted max-stable and max-mixture fields: exact and conditional simulation."""

from .processes import (
    BrownResnickField,
    ExtremalTField,
    InvertedField,
    MaxMixtureField,
    SmithField,
    TEGField,
)

__all__ = [
    "BrownResnickField",
    "ExtremalTField",
    "InvertedField",
    "MaxMixtureField",
    "SmithField",
    "TEGField",
]
