"""Scores, comparison and screening."""
