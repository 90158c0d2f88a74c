"""Vecchia's approximation: each point is conditioned on its nearest predecessors alone.

`sets` says who is conditioned on whom, `regressions` solves those small systems many at a time,
and `forms` makes a log density of them, with its gradient.
"""
