"""Readers of observations and site tables, from files as people have them."""

from .read import read_observations, read_sites

__all__ = ["read_observations", "read_sites"]
