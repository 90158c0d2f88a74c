"""Choosing a model from what the records are like."""
