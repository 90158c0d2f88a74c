"""Bayesian spatial copulas."""
